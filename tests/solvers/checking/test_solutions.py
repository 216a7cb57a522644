"""`check --solution`: each solver's own files, tables, mpi-sppy's files, and a first stage alone."""

import gzip
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from random_smps import KINDS, random_sample
from real_solutions import WRITERS, gurobi, highs, scip, with_one_value_changed
from small_smps import bounds, small

from pegsc.errors import InputError
from pegsc.models import farmer
from pegsc.solvers import check, load_problem, solve
from pegsc.solvers.checking.solutions import judging
from pegsc.writers import write

pytestmark = pytest.mark.filterwarnings("ignore::pegsc.errors.PegscWarning")

STORED = Path(__file__).with_name("solutions")
LOTS = STORED / "lots.lp"
OPTIMA = {"farmer": 108390, "six-day": 0.053419185, "thirty-days": 0.4737163, LOTS: 133.6}


def saved(text, name="solution.csv"):
    Path(name).write_text(text)
    return name


def acres(wheat, corn, beets):
    return saved(f"variable,value\nacres[wheat],{wheat}\nacres[corn],{corn}\nacres[beets],{beets}\n")


def assert_accepted_until_changed(problem, text, kind, optimum, files=None):
    good = check(problem, solution=saved(text, "good"), files=files)
    assert (good.agree, good.feasible, good.solution_objective) == (True, True, approx(optimum, rel=2e-5))
    assert not any("states" in note for note in good.notes)
    bad = check(problem, solution=saved(with_one_value_changed(text, kind), "bad"), files=files)
    assert (bad.agree, bad.feasible) == (False, False) and bad.worst_row in bad.message and bad.violation > 0


@pytest.mark.slow
@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize(
    "name, format", list(zip(OPTIMA, ["mps", "lp", "mps", "lp"], strict=True)), ids=[*list(OPTIMA)[:3], "lots"]
)
def test_a_solvers_own_file_is_accepted_until_one_value_is_changed(name, format, kind):
    problem = load_problem(name)
    WRITERS[kind][0](str(write(problem, format, "out").files[0]), "answer")
    files = "out" if format == "lp" else None
    assert_accepted_until_changed(problem, Path("answer").read_text(), kind, OPTIMA[name], files)


@pytest.mark.parametrize("file", sorted(file.name for file in STORED.iterdir() if file != LOTS))
def test_stored_files_of_commercial_solvers_are_read(file):
    problem = "farmer" if file.startswith("farmer") else LOTS
    assert_accepted_until_changed(problem, (STORED / file).read_text(), file.split(".")[1], OPTIMA[problem])


@pytest.mark.parametrize("seed", range(8))
def test_solutions_of_random_programs_are_accepted_in_six_digits(seed, tmp_path):
    sample = random_sample(seed, kinds=KINDS, block_size=2)
    problem = load_problem(sample.save(tmp_path, "BLOCKS"))
    highs(str(write(problem, "lp", "out").files[0]), "answer", style=seed % 2)
    found = check(problem, solution="answer", files="out")
    assert (found.agree, found.solution_objective) == (True, approx(sample.optimum(), rel=1e-4))


@pytest.mark.parametrize("options", [{}, {"unscaled": True}])
@pytest.mark.parametrize("files", [None, "out"])
def test_the_scales_of_written_files_are_undone(files, options, tmp_path):
    """Orders count in millions, and what is bought later in millionths."""
    edits = ("COST                 1 ", "COST 1e6 "), ("NEED                 1\n    LATER", "NEED 1e6\n    LATER")
    edits += (("3   NEED                 1", "3e-6 NEED 1e-6"),)
    problem = load_problem(small(tmp_path, *edits))
    written = write(problem, "mps", "out", **options)
    assert options or written.column_scales or written.amount_scale != 1
    highs(str(written.files[0]), "answer")
    found = check(problem, solution="answer", files=files)
    assert (found.agree, found.solution_objective) == (True, approx(6))


def test_a_first_stage_alone_is_completed_and_priced(pegsc):
    done = pegsc("check", "farmer", "--solution", acres(120, 80, 300), "--json")
    assert (done.status, done.json["agree"], done.json["feasible"], done.json["violation"]) == (1, False, True, 0)
    assert (done.json["solution_objective"], done.json["objective"]) == approx((107240, 108390))
    assert done.json["solution_gap"] == approx(1150 / 108390) and "1.06%" in done.err
    assert pegsc("check", "farmer", "--solution", acres(170, 80, 250)).status == 0


@pytest.mark.parametrize(
    "values, row, size",
    [
        ((200, 200, 200), "land", 100),
        ((170.1, 80, 250), "land", 0.1),
        ((-5, 80, 250), "lower bound of acres[wheat]", 5),
    ],
)
def test_the_worst_row_is_named(values, row, size):
    found = check("farmer", solution=acres(*values))
    assert (found.agree, found.feasible, found.violation) == (False, False, approx(size)) and row in found.worst_row


def test_a_first_stage_that_nothing_can_follow_is_infeasible(tmp_path):
    core = small(tmp_path, bounds("UP BND LATER 1"))
    found = check(core, solution=saved("variable,value\nNOW,3\n"))
    assert (found.feasible, found.worst_row, found.violation) == (False, "NEED at node 2", approx(2))
    assert check(core, solution=saved("variable,value\nNOW,5\n")).solution_objective == approx(5 + 3 / 2)


def test_a_cash_problem_takes_its_own_names_and_its_own_plan(pegsc):
    first = pegsc("solve", "six-day", "--out", "plan.csv", "--json").json["first_stage"]
    table = "variable,value\n" + "".join(f"{name},{value}\n" for name, value in first.items())
    assert check("six-day", solution=saved(table)).agree and check("six-day", solution="plan.csv").agree
    assert check("six-day", solution=saved("variable,value\ninvest,500\nwithdraw,0\n")).feasible is False
    spoiled = check("six-day", solution=saved(Path("plan.csv").read_text().replace("86.494", "86.6")))
    assert (spoiled.feasible, spoiled.violation) == (False, approx(0.106))


@pytest.mark.parametrize("name", ["plan.csv", "plan.xlsx"])
def test_the_plan_that_solve_writes_is_a_solution(name):
    solve("financial-planning").write_plan(name)
    assert check("financial-planning", solution=name).agree


@pytest.mark.slow
def test_a_first_stage_is_priced_by_sampling_where_scenarios_cannot_be_listed(tmp_path):
    """With a demand uniform on 0 to 6, buying x costs x + (6 - x)^2 / 4, which is least at 4."""
    core = small(tmp_path, sto="STOCH\nINDEP UNIFORM\n RHS NEED 0 TWO 6\nENDATA\n")
    poor, best = (check(core, solution=saved(f"variable,value\nNOW,{now}\n")) for now in (1, 4))
    assert (poor.agree, poor.feasible, best.agree, best.feasible) == (False, True, None, True)
    assert poor.solution_objective == approx(7.25, abs=2 * poor.solution_error) and 0 < poor.solution_error < 0.1


@pytest.mark.parametrize(
    "text",
    [
        "Variable;Value\nacres[wheat];170,0\nacres[corn];80\nacres[beets];250\n",
        "Plan for 2027\n\nvalue,note,variable\n170,,acres[wheat]\n80,dry,acres[corn]\n250,,acres[beets]\n",
        "acres[wheat],170\nacres[corn],80\nacres[beets],250\n",
        "# by hand\nacres_wheat 170\nacres_corn 80\nacres_beets 2.5e2\n",
        "variable\tvalue\nacres_wheat_0\t170\nacres_corn_0\t80\nacres_beets_0\t250\n",
    ],
)
def test_a_table_is_read_however_it_was_saved(text):
    Path("packed").write_bytes(gzip.compress(text.encode("utf-16")))
    assert check("farmer", solution=saved(text)).agree and check("farmer", solution="packed").agree


@pytest.mark.parametrize(
    "text, complaint",
    [
        ("variable,value\nacres[wheat],170\nacres[corn],80\n", r"no value for 'acres\[beets\]'"),
        ("variable,value\nacres[wheet],170\n", r"Did you mean 'acres\[wheat\]'"),
        ("variable,value\nacres[wheat],170\nacres[corn],80\nacres[beets],250\nacres[corn],8\n", "two values"),
        ("variable,value\nacres[wheat],170,5\nacres[corn],80\nacres[beets],250\n", "line 2"),
        ("variable,value\nacres[wheat],\nacres[corn],80\nacres[beets],250\n", "line 2"),
        ("variable,value\nacres[wheat],170\nbuy[corn],0\n", "later stage"),
        ("node,variable,value\n9,acres[wheat],170\n", "no node or scenario '9'"),
        ("# Objective value = 1\nacres_wheat_0 nan\n", "no finite number"),
        ("solution status: infeasible\nno solution available\n", "holds no solution"),
        ("s bas 1 2 f f 0\nj 1 b 1 0\nj 2 b 1 0\n", "2 values"),
        ("s 5\nf 1 2 5\n", "no network"),
        ("Dear treasurer,\nall is well.\n", "no solution that is known"),
        ("", "no solution that is known"),
    ],
)
def test_what_is_no_solution_of_the_problem_is_refused(text, complaint):
    with pytest.raises(InputError, match=complaint):
        check("farmer", solution=saved(text))


THIRDS = "max\n x + 2 y\nst\n a: 3 x + 3 y <= 200\n b: 7 y <= 100\nend"


@pytest.mark.parametrize(
    "x, y, agree",
    [("52.381", "14.2857", True), ("52.38", "14.29", True), ("52.3809524", "14.2857143", True)]
    + [("52.3819524", "14.2857143", False), ("52.4", "14.3", False), ("52.38", "14.31", False)],
)
def test_the_digits_that_were_printed_are_allowed_for_and_no_more(x, y, agree):
    assert check(saved(THIRDS, "thirds.lp"), solution=saved(f"variable,value\nx,{x}\ny,{y}\n")).agree is agree


def test_a_miss_within_the_tolerances_counts_by_its_price():
    """A cent more is needed than can be stocked, at a penalty of a million."""
    problem = saved(
        "min\n 1e6 short + z\nst\n need: x + short >= 1000000000.01\nbounds\n x <= 1e9\n z = 1\nend", "cent.lp"
    )
    found = check(problem, solution=saved("variable,value\nx,1e9\nshort,0\nz,1\n"))
    assert (found.feasible, found.worst_row, found.objective) == (False, "need", approx(10001, rel=1e-5))


def test_an_integer_that_is_nearly_zero_opens_no_big_m():
    problem = saved("min\n 100 on + x\nst\n need: x >= 5\n link: x - 1e7 on <= 0\nbinary\n on\nend", "big.lp")
    found = check(problem, solution=saved("variable,value\non,5e-7\nx,5\n"))
    assert (found.feasible, found.worst_row, found.violation) == (False, "link", approx(5))


def test_a_better_feasible_solution_convicts_pegsc(monkeypatch):
    best = solve("farmer")
    best.write_plan("plan.csv")
    poor = best.__class__(**vars(best) | {"objective": 107240.0, "bound": 107240.0})
    monkeypatch.setattr(judging, "solve_as_chosen", lambda *_: poor)
    found = check("farmer", solution="plan.csv")
    assert (found.agree, found.feasible, found.checks[0].wrong) == (False, True, "pegsc")


def test_an_objective_that_is_not_that_of_the_values_is_remarked_on():
    found = check(
        LOTS,
        solution=saved((STORED / "lots.gurobi").read_text().replace("= 1.336", "= 1.2").replace("= 133.6", "= 120")),
    )
    assert found.solution_objective == approx(133.6) and "states an objective of 120" in found.notes[0]


@pytest.mark.parametrize(
    "problem, files", [("thirty-days", None), ("thirty-days", "out"), ("out/thirty-days.min", None)]
)
@pytest.mark.parametrize("kind", ["lines", "glpk", "glpk-report"])
def test_flows_are_those_of_a_dimacs_file(kind, problem, files):
    written = write(load_problem("thirty-days"), "dimacs", "out")
    optimum = OPTIMA["thirty-days"] / (written.objective_scale if problem.endswith("min") else 1)
    if kind == "lines":
        solve(written.files[0]).write_plan("answer.sol")
        text = Path("answer.sol").read_text()
        assert check(problem, solution="answer.sol", files=files).solution_objective == approx(optimum)
        assert check(problem, solution=saved(text.rstrip() + "1\n"), files=files).feasible is False
    else:
        WRITERS[kind][0](str(written.files[0]), "answer")
        assert_accepted_until_changed(problem, Path("answer").read_text(), kind, optimum, files)


@pytest.mark.parametrize("lines, cost", [("f 1 2 5\nf 1 2 3", 5 * 7 + 3 * 2), ("f 1 2 8", 4 * 7 + 4 * 2)])
def test_arcs_that_run_side_by_side_take_their_flows_in_order_or_by_cost(lines, cost):
    network = saved("p min 2 2\nn 1 8\nn 2 -8\na 1 2 0 9 7\na 1 2 0 4 2\n", "two.min")
    assert check(network, solution=saved(f"c by hand\ns {cost}\n{lines}\n")).solution_objective == cost


@pytest.mark.parametrize("name, format", [("farmer", "smps"), ("six-day-grown", "smps-indep")])
def test_scips_solution_of_smps_files_is_read(name, format):
    scip(str(write(load_problem(name), format, "out").files[-1]), "answer")
    found = check(name, solution="answer", files="out")
    assert found.agree and any("only its first stage" in note for note in found.notes) == (name != "farmer")
    if name == "farmer":
        spoiled = Path("answer").read_text().replace(" 5000 ", " 5001 ")
        assert check("out", solution=saved(spoiled)).worst_row.endswith("at node 2")


MODULE = """
import pyomo.environ as pyo
from mpisppy.utils import sputils

def scenario_names_creator(num_scens, start=None):
    return ["wet", "dry"]

def scenario_creator(name):
    m = pyo.ConcreteModel(name)
    m.buy, m.unused = pyo.Var(bounds=(0, 90)), pyo.Var()
    m.fire = pyo.Var([(1, "a"), (2, "b")], bounds=(0, 20))
    m.cover = pyo.Constraint(expr=sum(m.fire.values()) + m.buy >= {"wet": 12, "dry": 30}[name])
    m.first = pyo.Expression(expr=2 * m.fire[1, "a"] + 3 * m.fire[2, "b"])
    m.cost = pyo.Objective(expr=m.first + 7 * m.buy)
    sputils.attach_root_node(m, m.first, [m.fire])
    m._mpisppy_probability = 0.5
    return m
"""


@pytest.mark.slow
def test_all_of_mpisppys_files_are_read():
    import pyomo.environ as pyo
    from mpisppy.utils import sputils

    form = sputils.create_EF(["wet", "dry"], runpy.run_path(saved(MODULE, "fires.py"))["scenario_creator"])
    pyo.SolverFactory("highs").solve(form)
    form.wet.unused.value = form.dry.unused.value = 0
    sputils.write_ef_first_stage_solution(form, "first.csv")
    sputils.ef_nonants_csv(form, "xhat.csv")
    sputils.ef_ROOT_nonants_npy_serializer(form, "first.npy")
    sputils.write_ef_tree_solution(form, "soldir")
    problem = load_problem("fires.py", flags=["--num-scens", "2"])
    for file in ("first.csv", "xhat.csv", "first.npy", "soldir"):
        found = check(problem, solution=file)
        assert (found.agree, found.solution_objective) == (True, approx(2 * 20 + 3 * 10)), file
    np.save("first.npy", [10.0, 20.0])
    assert check(problem, solution="first.npy").solution_objective == approx(2 * 10 + 3 * 20)
    saved(Path("soldir/wet.csv").read_text().replace("10.0", "11.0"), "soldir/wet.csv")
    assert check(problem, solution="soldir").worst_row == "the nonanticipativity of fire[2,b]"


def test_the_decisions_of_all_but_the_last_stage_are_completed():
    """All is kept in bonds, which earn 14% in good times and 12% in bad. Each unit short of 80 costs 4."""
    problem, lines = load_problem("financial-planning"), ["# mpi-sppy xhat: nonant tree, node-local variable names"]
    names = [[name for name in problem.program().core.columns if "stocks" in name][at] for at in range(3)]
    problem.source_labels = [[f"n{stage}_{at}" for at in range(2**stage)] for stage in range(4)]
    lines += [f"{node}, {name}, 0" for name, nodes in zip(names, problem.source_labels, strict=False) for node in nodes]
    lines += [f"ROOT, {names[0].replace('stocks', 'bonds')}, 55"]
    wealth = [55 * 1.14**good * 1.12 ** (3 - good) for good in (0, 1, 1, 1, 2, 2, 2, 3)]
    utility = np.mean([max(each - 80, 0) - 4 * max(80 - each, 0) for each in wealth])
    assert check(problem, solution=saved("\n".join(lines))).solution_objective == approx(utility)


def test_a_sparse_file_with_no_values_is_all_zeros():
    assert check("farmer", solution=saved("objective value: 0\n")).feasible is False


@pytest.mark.slow
@pytest.mark.parametrize("style", [0, 1])
def test_the_optimum_of_a_large_problem_is_found_from_the_solution(style, monkeypatch):
    monkeypatch.setattr(judging, "_WORTH_A_START", 0)
    problem = load_problem("six-day-grown")
    highs(str(write(problem, "mps", "out").files[0]), "answer", style)
    found = check(problem, solution="answer")
    assert (found.agree, found.objective) == (True, approx(0.05341916, rel=1e-6))
    all_bought = "objective value: 98000\n" + "".join(f"buy_wheat_{n} 200\nbuy_corn_{n} 240\n" for n in (1, 2, 3))
    other = check("farmer", solution=saved(all_bought))
    assert (other.feasible, other.objective, other.solution_objective) == (True, approx(108390), approx(-98000))


def run_mpisppy(*words):
    """Its extensive form, which writes answer.csv, answer.npy and answer_soldir."""
    driver = [sys.executable, "-m", "mpisppy.generic_cylinders", *words, "--EF", "--EF-solver-name", "highs"]
    done = subprocess.run([*driver, "--solution-base-name", "answer"], capture_output=True, text=True, check=True)
    return float(done.stdout.partition("EF objective:")[2].split()[0])


@pytest.mark.slow
def test_mpisppy_saves_fewer_variables_than_its_root_shares():
    module = "mpisppy.tests.examples.aircond"
    optimum = run_mpisppy("--module-name", module, "--branching-factors", "3 2")
    problem = load_problem(module, flags=["--branching-factors", "3 2"])
    for file in ("answer.csv", "answer.npy", "answer_soldir"):
        found = check(problem, solution=file)
        assert (found.agree, found.solution_objective) == (True, approx(optimum)), file


@pytest.mark.slow
@pytest.mark.parametrize("name", ["newsvendor", "farmer"])
def test_mpisppys_solutions_of_our_smps_files_are_mapped_back(name):
    """The newsvendor's first stage has no row, so its files have a column that the problem lacks."""
    pytest.importorskip("mip")
    scale = write(load_problem(name), "smps", "out").objective_scale
    optimum = scale * run_mpisppy("--smps-dir", "out")
    for file in ("answer.csv", "answer.npy", "answer_soldir"):
        found = check(name, solution=file, files="out")
        assert (found.agree, found.solution_objective) == (True, approx(optimum)), file


def test_a_first_stage_may_leave_out_what_an_equation_fixes():
    stocks, bonds = load_problem("financial-planning").program().core.columns[:2]
    found = check("financial-planning", solution=saved(f'variable,value\n"{stocks}",55\n'))
    assert found.solution_objective == approx(-1.963098, rel=1e-6) and bonds in found.notes[0]
    assert check("financial-planning", solution=saved(f'variable,value\n"{stocks}",56\n')).feasible is False


def test_the_plan_of_an_averse_problem_is_a_solution_of_it(pegsc):
    """The worst of three scenarios is the one with low yields, for which the best plan earns 59,950."""
    flags = ("--cvar", 0.7, "--cvar-weight", 1)
    pegsc("solve", "farmer", *flags, "--out", "plan.csv")
    done = pegsc("check", "farmer", *flags, "--solution", "plan.csv", "--json")
    assert (done.status, done.json["solution_objective"]) == (0, approx(59_950))
    pegsc("solve", "farmer", "--out", "plan.csv")
    done = pegsc("check", "farmer", *flags, "--solution", "plan.csv", "--json")
    assert (done.status, done.json["solution_objective"]) == (1, approx(48_820))


@pytest.mark.parametrize(
    "text",
    [
        '{"acres[wheat]": 120, "acres[corn]": 80.0, "acres[beets]": 3e2}',
        '{"status": "optimal", "first_stage": {"acres[wheat]": 120, "acres[corn]": 80, "acres[beets]": 300}}',
        "acres[wheat] = 120\nacres[corn] = 80\nacres[beets] = 300\n",
        "variable;value\nacres(wheat);120\nacres[ corn ];80\nacres['beets'];300\n",
        "```csv\nvariable,value\nacres[wheat],120\nacres[corn],80\nacres[beets],300\n```\n",
    ],
)
def test_names_and_values_as_scripts_print_them(text):
    assert check("farmer", solution=saved(text)).solution_objective == approx(107_240)


@pytest.mark.parametrize("text", ["{}", '{"first_stage": null}', '{"acres[wheat]": "120"}', '{"acres[wheat]": 1'])
def test_json_that_is_no_solution_is_refused(text):
    with pytest.raises(InputError, match="JSON"):
        check("farmer", solution=saved(text))


def test_a_first_stage_is_not_guessed_among_files_of_different_units():
    problem = farmer(land=5e8, need={"wheat": 2e8, "corn": 2.4e8}, quota={"beets": 6e9})
    scale = write(problem, "mps", "out").amount_scale
    write(problem, "sof", "out")
    file = acres(120e6 / scale, 80e6 / scale, 300e6 / scale)
    assert scale != 1 and check(problem, solution=file, files="out").solution_objective == approx(107_240e6)
    write(problem, "lp", "out", unscaled=True)
    with pytest.raises(InputError, match="units differ"):
        check(problem, solution=file, files="out")


def test_gurobis_start_file_gives_the_integers_alone():
    gurobi(str(LOTS), "answer", ".mst")
    found = check(LOTS, solution="answer")
    assert (found.agree, found.solution_objective) == (True, approx(OPTIMA[LOTS]))


def test_xpress_escapes_a_name_in_an_lp_file_but_not_in_its_solution():
    problem = saved("max\n x@5B1@5D\nst\n a: x@5B1@5D <= 2\nend", "escaped.lp")
    assert check(problem, solution=saved("NAME escaped\n C x[1] 2\nENDATA\n")).agree


def test_a_fixed_column_that_is_left_out_takes_no_scale():
    problem = load_problem(saved("min\n x + y\nst\n a: x + y >= 5e8\n b: x <= 9e8\nbounds\n y = 2e8\nend", "big.lp"))
    scale = write(problem, "mps", "out").amount_scale
    found = check(problem, solution=saved(f"variable,value\nx,{3e8 / scale}\n"), files="out")
    assert scale != 1 and (found.agree, found.solution_objective) == (True, approx(5e8))
