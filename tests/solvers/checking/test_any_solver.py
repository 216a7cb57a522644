"""Solvers that are named or described, in `check` and in `solve`, and who is wrong when answers differ."""

import csv
import json
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from pytest import approx
from small_smps import bounds, small

from pegsc.errors import InputError
from pegsc.models import newsvendor
from pegsc.solvers import CommandSolver, check, load_problem, solve
from pegsc.solvers.checking import comparing, traits
from pegsc.solvers.extensive import other_solvers
from pegsc.solvers.outside import catalogue
from pegsc.solvers.outside.backend import Reply

pytestmark = pytest.mark.filterwarnings("ignore::pegsc.errors.PegscWarning")

LOTS = Path(__file__).with_name("solutions") / "lots.lp"
BY_NAME = {solver.name.lower(): solver for solver in catalogue.SOLVERS}
FOR_SOLVE = ["scip", "glpk", "cbc", "gurobi", "cplex", "xpress"]
# The best is 4, with all bought now.
TINY = "min\n now + 3 later\nst\n need: now + later >= 4\nend\n"


def at_hand(name):
    if absence := BY_NAME[name].absence:
        pytest.skip(absence)
    return name


def scripted(code, **fields):
    command = [sys.executable, "-S", "-c", f"import os, sys\n{code}", "{file}", "{solution}"]
    return CommandSolver("mine", command, ["lp"], r"Optimal value: *(\S+)", **fields)


def on_tiny(solver, **options):
    Path("tiny.lp").write_text(TINY)
    agreement = check("tiny.lp", solver=solver, **options)
    return agreement, agreement.checks[0]


def answering(objective, now, later):
    values = f"now {now}\\nlater {later}\\n"
    return scripted(f"print('Optimal value: {objective}'); open(sys.argv[2], 'w').write('{values}')")


def test_every_declared_trait_has_a_test():
    declared = {trait for solver in catalogue.SOLVERS for trait in (*solver.declines, *solver.misreads)}
    assert declared == set(traits.TRAITS)


def test_only_the_named_solvers_are_asked(pegsc):
    done = pegsc("check", "farmer", "--solver", at_hand("glpsol"), at_hand("clp").upper(), "--json")
    assert (done.status, {made["solver"] for made in done.json["checks"]}) == (0, {"glpsol", "clp"})
    done = pegsc("check", "farmer", "--solver", "gurobbi")
    assert done.status == 2 and "Did you mean 'gurobi'" in done.err


def test_a_commercial_solver_that_is_absent_is_listed_only_if_named(monkeypatch):
    absent = replace(BY_NAME["gurobi"], module="absent_solver")
    monkeypatch.setattr(catalogue, "COMMERCIAL", [absent])
    monkeypatch.setattr(catalogue, "SOLVERS", [*catalogue.FREE, absent])
    assert absent not in catalogue.usual()
    agreement = check("farmer", solver="gurobi")
    assert agreement.agree is None and "not installed" in agreement.checks[0].note


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cbc", "highs", "gurobi", "cplex", "xpress"])
def test_each_added_solver_confirms_integers_and_a_lack_of_optimum(name, tmp_path):
    solver = [replace(BY_NAME[at_hand(name)], formats=("mps",))]
    cases = {"optimal": [bounds("UI BND NOW 4.5")], "infeasible": [bounds("UP BND NOW 1", "UP BND LATER 1")]}
    for status, edits in (cases | {"unbounded": [("COST                 3", "COST -3")]}).items():
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(catalogue, "chosen", lambda *_: solver)
            agreement = check(small(tmp_path, *edits), solver=name)
        excused = name == "cbc" and "stand for infinity" in agreement.checks[0].note
        assert (agreement.agree, agreement.status) == (None if excused else True, status)


@pytest.mark.skipif(not shutil.which("glpsol"), reason="glpsol is not installed")
def test_a_solvers_file_adds_a_solver_and_runs_no_shell(pegsc):
    Path("my tools").mkdir()
    Path("my tools/run.py").write_text(
        "import subprocess, sys\nassert sys.argv[2] == '; touch hacked'\n"
        "subprocess.run(['glpsol', '--freemps', sys.argv[1], '-o', sys.argv[3] + '.txt'])\n"
        "print('Optimal value: 0\\nOptimal value:', open(sys.argv[3] + '.txt').read().split('OBJ =')[1].split()[0])"
    )
    command = json.dumps([sys.executable, "-S", "run.py", "{file}", "; touch hacked", "{solution}"])
    Path("my tools/solvers.toml").write_text(
        f"[mine]\ncommand = {command}\nformats = ['mps']\nobjective = 'Optimal value: *(\\S+)'\n"
    )
    done = pegsc("check", "farmer", "--solvers", "my tools/solvers.toml", "--solver", "mine", "--json")
    assert (done.status, [made["objective"] for made in done.json["checks"]]) == (0, [108390])
    assert not list(Path().rglob("hacked"))


def test_a_described_solver_gets_the_scenarios_of_many_stages():
    code = "print('Optimal value:', -5341.9185 * ('SCENARIOS' in open(sys.argv[1]).read()))"
    smi = CommandSolver(
        "smi", [sys.executable, "-S", "-c", f"import sys; {code}", "{stoch}"], ["smps"], r"value: (\S+)"
    )
    (made,) = check("six-day", solver=smi).checks
    assert (made.format, made.kind, made.agrees) == ("smps", "outside", True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "code, agrees, note",
    [
        ("print('Optimal value: 4')", True, ""),
        ("print('Optimal value: 3.5')", False, "a proof that no solution is so good"),
        ("print('Optimal value: 4.5')", False, "a verified solution that is better"),
        ("print('No feasible point')", False, "a verified solution that is better"),
        ("import time; time.sleep(60)", None, "no answer within"),
        ("print('Optimal value: 4', flush=True); os.kill(os.getpid(), 9)", None, "crashed with signal 9"),
        ("print('Optimal value: 4'); sys.exit('error: no memory')", None, "crashed with exit status 1: error: no mem"),
        ("pass", None, "printed nothing"),
        ("print('Done.')", None, "nothing that matches"),
        ("print('Optimal value: nan')", None, "no plain number"),
        ("print('Optimal value: 4,000')", None, "no plain number"),
    ],
)
def test_a_solver_that_lies_hangs_crashes_or_prints_nothing_is_reported_as_that(code, agrees, note):
    agreement, made = on_tiny(scripted(code, infeasible="No feasible"), time_limit=0.2 if "sleep" in code else 60)
    assert (agreement.agree, made.agrees, made.wrong) == (agrees, agrees, "solver" if agrees is False else None)
    assert note in made.note and (agrees is not False or "mine is wrong" in agreement.message)


@pytest.mark.parametrize("printed, agrees", [("1.33333", True), ("1.33", None), ("1.33335", False), ("1", False)])
def test_the_digits_of_a_printed_objective_are_allowed_for(printed, agrees):
    Path("third.lp").write_text("min\n x\nst\n 3 x >= 4\nend\n")
    assert check("third.lp", solver=scripted(f"print('Optimal value: {printed}')")).agree is agrees


@pytest.mark.parametrize(
    "objective, values, note",
    [
        (3, (3, 0), "not feasible: it misses need by 1"),
        (4, (3, 0), "not feasible: it misses need by 1"),
        (12, (0, 4), "worth 12, which is not the optimum"),
        (4, (0, 4), "worth 12, which is not the optimum"),
        (3, (4, 0), "worth 4, not what it says"),
    ],
)
def test_a_solvers_own_solution_convicts_it(objective, values, note):
    agreement, made = on_tiny(answering(objective, *values))
    assert (agreement.agree, made.wrong) == (False, "solver") and note in made.note


@pytest.mark.slow
def test_a_better_feasible_solution_convicts_pegsc(monkeypatch):
    def mistaken(*arguments, **options):
        return replace(solve(*arguments, **options), objective=12.0, bound=12.0)

    monkeypatch.setattr(comparing, "solve", mistaken)
    for solver in (answering(4, 4, 0), at_hand("glpsol"), at_hand("cbc"), at_hand("scip")):
        agreement, made = on_tiny(solver)
        assert (agreement.agree, made.wrong) == (False, "pegsc") and "pegsc is wrong" in agreement.message


@pytest.mark.parametrize("land", ["400", "600"])
def test_an_edited_file_is_blamed_and_not_the_solver(land, pegsc):
    pegsc("write", "farmer", "--format", "lp", "--out", "out")
    Path("out/farmer.lp").write_text(Path("out/farmer.lp").read_text().replace("<= 500", f"<= {land}"))
    (made,) = check("farmer", files="out", solver=at_hand("glpsol")).checks
    assert (made.agrees, made.wrong) == (False, "file")


@pytest.mark.parametrize(
    "text, complaint",
    [
        ("", "describes no solver"),
        ('command = ["a", "{file}"]', "belongs to no solver"),
        ('[a]\ncommand = "a {file}"\nformats = ["mps"]\nobjective = "(.)"', "list of words"),
        ('[a]\ncommand = ["a"]\nformats = ["mps"]\nobjective = "(.)"', "never names the file"),
        ('[a]\ncommand = ["a", "{fiel}"]\nformats = ["mps"]\nobjective = "(.)"', "Did you mean 'file'"),
        ('[a]\ncommand = ["a", "{core}"]\nformats = ["mps"]\nobjective = "(.)"', "format mps lacks"),
        ('[a]\ncommand = ["a", "{file}"]\nformats = ["nl"]\nobjective = "(.)"', "formats cannot be 'nl'"),
        ('[a]\ncommand = ["a", "{file}"]\nformats = ["mps"]\nobjective = "."', "needs one group"),
        ('[a]\ncommand = ["a", "{file}"]\nformats = ["mps"]\nobjective = "("', "not a regular expression"),
        ('[a]\ncommand = ["a", "{file}"]\nformats = ["mps"]', "objective is missing"),
        ('[a]\ncommand = ["a", "{file}"]\nformat = ["mps"]', "Did you mean 'formats'"),
    ],
)
def test_a_faulty_solvers_file_is_one_line(text, complaint, pegsc):
    Path("solvers.toml").write_text(text)
    done = pegsc("check", "farmer", "--solvers", "solvers.toml")
    assert (done.status, done.err.count("\n")) == (2, 1) and complaint in done.err and "solvers.toml" in done.err


def test_a_manifest_gives_a_table_for_a_paper(pegsc):
    pegsc("generate", "month", "--days", "3", "--days", "4", "--format", "mps", "--out", "family")
    words = "--solver", f"{at_hand('glpsol')},{at_hand('clp')}"
    assert pegsc("check", "family/manifest.csv", *words, "--out", "table.csv").status == 0
    rows, listed = (
        list(csv.DictReader(Path(name).read_text().splitlines())) for name in ("table.csv", "family/manifest.csv")
    )
    optima = {row["file"]: float(row["objective"]) for row in listed}
    assert sorted((Path(row["file"]).name, row["solver"]) for row in rows) == [
        (a, b) for a in optima for b in ("clp", "glpsol")
    ]
    for row in rows:
        assert (row["status"], float(row["objective"])) == ("optimal", approx(optima[Path(row["file"]).name]))
        assert 0 < float(row["seconds"]) < 60
    assert pegsc("check", "family/manifest.csv", "--out", "family/manifest.csv").status == 2


@pytest.mark.slow
@pytest.mark.parametrize("name", [*FOR_SOLVE, "appsi_highs"])
def test_solve_takes_any_solver(name, pegsc):
    name = at_hand(name) if name in BY_NAME else name
    found = pegsc("solve", "six-day", "--solver", name, "--json").json
    assert (found["status"], found["solver"], found["word"]) == ("optimal", name, None)
    assert found["objective"] == approx(0.053419185, rel=1e-7)
    whole = solve(LOTS, solver=name)
    assert (whole.status, whole.objective, whole.word.lower()) == ("optimal", approx(133.6), name)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*FOR_SOLVE, "highs"])
def test_an_option_that_a_solver_lacks_is_one_line(name, pegsc):
    done = pegsc("solve", "farmer", "--solver", at_hand(name), "--solver-option", "nonsense=1")
    assert (done.status, done.err.count("\n")) == (2, 1) and "nonsense" in done.err


@pytest.mark.slow
def test_an_option_reaches_the_solver():
    options = {"simplex_iteration_limit": 1, "presolve": "off"}
    found = solve("farmer", solver_options=options)
    assert found.status == "limit" and "iteration limit" in found.message


@pytest.mark.slow
@pytest.mark.parametrize("name", ["gurobi", "cplex", "xpress"])
def test_a_size_limit_is_one_line(name, pegsc):
    done = pegsc("solve", "wide-3125", "--solver", at_hand(name))
    if done.status == 0:
        pytest.skip("this licence has no size limit")
    assert (done.status, done.err.count("\n")) == (2, 1) and "licence" in done.err


@pytest.mark.parametrize(
    "words, complaint",
    [
        ("--solver gurobbi", "Did you mean 'gurobi'"),
        ("--solver baron", "not installed"),
        ("--solver scip --method benders", "--solver goes with --method compact"),
        ("--solver-option threads", "KEY=VALUE"),
    ],
)
def test_a_solver_that_cannot_serve_is_one_line(words, complaint, pegsc):
    done = pegsc("solve", "farmer", *words.split())
    assert (done.status, done.err.count("\n")) == (2, 1) and complaint in done.err


@pytest.mark.parametrize("lie", ["poor", "infeasible", "misses"])
def test_a_solver_that_lies_to_solve_does_not_pass_the_verifier(lie, monkeypatch):
    def lying(_choice, lp, *_):
        values = {"poor": [0.0, lp.rhs[0] / lp.entry_value[1]], "misses": [lp.rhs[0] / lp.entry_value[0] / 2, 0.0]}
        return Reply("Liar", "infeasible") if lie == "infeasible" else Reply("Liar", "optimal", values=values[lie])

    monkeypatch.setattr(other_solvers, "ask", lying)
    Path("tiny.lp").write_text(TINY)
    found = solve(load_problem("tiny.lp"), solver="liar")
    assert (found.status, found.unverified, found.objective) == ("limit", True, 12 if lie == "poor" else None)


def test_a_described_solver_is_refused_as_it_is_made():
    with pytest.raises(InputError, match="list of words"):
        CommandSolver("mine", "solver {file}", ["mps"], "(.)")


def test_a_policy_graph_written_earlier_goes_to_the_solvers_as_its_extensive_form(pegsc):
    pegsc("write", "farmer", "--format", "sof", "--out", "out")
    (made,) = check("farmer", files="out", solver=at_hand("glpsol")).checks
    assert (made.source, made.objective, made.agrees) == ("rewritten", approx(108390), True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "words", ["shop.py --solver glpsol clp -- --cost 20", "--solver glpsol clp shop.py -- --cost 20"]
)
def test_several_solvers_follow_one_flag_beside_a_models_own(words, pegsc):
    Path("shop.py").write_text("from pegsc.models import newsvendor\ndef problem(cost=1): return newsvendor(cost=cost)")
    names = {at_hand("glpsol"), at_hand("clp")}
    done = pegsc("check", "--json", *words.split())
    assert (done.status, {made["solver"] for made in done.json["checks"]}) == (0, names)
    assert done.json["objective"] == approx(solve(newsvendor(cost=20)).objective)


def test_a_solver_that_was_asked_for_and_gave_no_answer_is_named():
    mute = CommandSolver("mute", ["true", "{file}"], ["mps"], objective=r"(\S+)")
    found = check("farmer", solver=[at_hand("glpsol"), "dimacs-solver", mute])
    assert found.notes == ("dimacs-solver was not asked: it reads only dimacs.", "mute confirmed nothing.")
