"""Models as they are: mpi-sppy's modules, held to its own extensive form, and files with a `problem()`."""

import importlib
import itertools
import math
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from mpisppy.scenario_tree import ScenarioNode
from mpisppy.utils import sputils
from pytest import approx

from pegsc.errors import InputError, PegscWarning
from pegsc.models.compiling.scenario_program import from_scenarios
from pegsc.solvers import load_problem, solve
from pegsc.writers import write

# Fire 30 at 2 each, as buying at 7 is dearer even if it is needed only half the time.
CREATOR = """
import pyomo.environ as pyo
from mpisppy.utils import sputils

def scenario_names_creator(num_scens, start=None):
    return [f"scen{i}" for i in range(num_scens)]

def scenario_creator(name):
    print("building", name)
    m = pyo.ConcreteModel(name)
    m.fire, m.buy = pyo.Var(bounds=(0, 90)), pyo.Var(bounds=(0, 90))
    m.cover = pyo.Constraint(expr=m.fire + m.buy >= {"scen0": 12, "scen1": 30}[name])
    m.cost = pyo.Objective(expr=2 * m.fire + 7 * m.buy)
    sputils.attach_root_node(m, 2 * m.fire, [m.fire])
    m._mpisppy_probability = 0.5
    return m
"""
OWN = """
from pegsc.models import newsvendor

def problem(cost=10, most_sold=30):
    return newsvendor(cost=cost, demands=[10, most_sold])
"""


def own_extensive_form(names, creator, **keywords):
    form = sputils.create_EF(names, creator, keywords, suppress_warnings=True)
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(form, options={"mip_rel_gap": 0}))
    return pyo.value(form.EF_Obj)


def through_smps(problem, folder):
    written = write(problem, "smps", folder)
    return solve(written.files[-1]).objective * written.objective_scale


@pytest.mark.parametrize(
    "example, flags, count, keywords",
    [
        ("farmer", "--num-scens 3", 3, {"num_scens": 3}),
        ("farmer", "--num-scens 7 --crops-multiplier 2 --farmer-maximize", 7, {"crops_multiplier": 2, "sense": -1}),
        ("aircond", "--branching-factors=3,2,2", 12, {"branching_factors": [3, 2, 2]}),
        ("aircond", "--branching-factors=2,2 --start-ups", 4, {"branching_factors": [2, 2], "start_ups": True}),
    ],
)
@pytest.mark.slow
def test_packaged_examples_give_mpi_sppys_own_optimum(example, flags, count, keywords, tmp_path):
    module = importlib.import_module(f"mpisppy.tests.examples.{example}")
    defaults = {key: value for key, (_, value) in getattr(module, "parms", {}).items()}
    optimum = own_extensive_form(module.scenario_names_creator(count), module.scenario_creator, **defaults | keywords)
    flags = [word.replace(",", " ") for word in flags.split()]
    for source in (module.__name__, module.__file__):
        problem = load_problem(source, flags=flags)
        found = solve(problem)
        assert (found.objective, found.scenarios) == (approx(optimum, rel=1e-8), count)
    assert problem.program().stages == 1 + len(keywords.get("branching_factors", [count]))
    assert through_smps(problem, tmp_path) == approx(optimum, rel=1e-8)


def test_a_stages_own_variables_go_to_that_stage_though_no_node_lists_them():
    core = load_problem("mpisppy.tests.examples.aircond", flags=["--branching-factors", *"222"]).program().core
    assert core.column_stage.tolist() == [int(name.removeprefix("stage_model_")[0]) - 1 for name in core.columns]


def random_creator(seed):
    """An uneven tree in which any number may be revealed at any stage, and only some variables are listed."""
    random = np.random.default_rng(seed)
    depth = int(random.integers(1, 4))
    paths = [path for path in itertools.product(range(3), repeat=depth) if random.random() < 0.7] or [(0,) * depth]
    paths = [paths[at] for at in random.permutation(len(paths))[:8]]
    chances = random.dirichlet(np.ones(len(paths)))

    def creator(name):
        path, form, drawn = paths[int(name)], np.random.default_rng(seed), itertools.count()

        def number(low, high):
            known = path[: form.integers(depth + 1) if form.random() < 0.3 else 0]
            return np.random.default_rng([seed, next(drawn), *(step + 1 for step in known)]).uniform(low, high)

        m = pyo.ConcreteModel()
        m.x = pyo.Var(range(8), bounds=lambda *_: (number(-1, 0), number(5, 9)))
        m.sums, m.rows = pyo.Var(range(2)), pyo.ConstraintList()
        m.x[0].domain = pyo.Integers
        for at in range(5):
            body = sum(max(number(-0.5, 2), 0) * m.x[column] for column in form.choice(8, 2, replace=False))
            if at < 2:
                m.rows.add(number(1, 2) * m.sums[at] == body + m.x[at] + number(0, 1))
            else:
                cap = number(2, 12)
                m.rows.add((number(-9, -8), body + 0.5 * m.sums[at % 2], math.inf if cap > 10 else cap))
        value = sum(number(-1, 3) * variable for variable in [*m.x.values(), *m.sums.values()]) + number(0, 5)
        m.value = pyo.Objective(expr=value, sense=pyo.maximize if seed % 2 else pyo.minimize)
        nodes = ["_".join(map(str, ("ROOT", *path[:stage]))) for stage in range(depth)]
        m._mpisppy_node_list = [ScenarioNode(node, 1, at + 1, 0, [m.x[at]], m) for at, node in enumerate(nodes)]
        m._mpisppy_probability = chances[int(name)]
        return m

    return [str(at) for at in range(len(paths))], creator


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_random_models_give_mpi_sppys_own_optimum(seed, tmp_path):
    names, creator = random_creator(seed)
    problem = from_scenarios("random", ((name, creator(name)) for name in names))
    found, optimum = solve(problem), approx(own_extensive_form(names, creator), rel=1e-7)
    assert (found.objective, list(found.first_stage)) == (optimum, ["x[0]"])
    assert through_smps(problem, tmp_path) == optimum


@pytest.mark.parametrize("name", ["creator.py", "creator", "../{}/creator"])
def test_a_module_by_path_or_by_name_is_solved_and_written(name, pegsc):
    Path("creator.py").write_text(CREATOR)
    name = name.format(Path.cwd().name)
    done = pegsc("solve", name, "--json", "--", "--num-scens", 2)
    assert (done.json["objective"], done.json["first_stage"]) == (approx(60), approx({"fire": 30}))
    written = pegsc("write", name, "--out", "out", "--json", "--", "--num-scens", 2).json
    assert solve("out/creator.smps").objective * written["objective_scale"] == approx(60)


@pytest.mark.parametrize(
    "line, complaint",
    [
        ("m.more = pyo.Var()", "the variable more is absent in scen0, but continuous in scen1"),
        ("m.buy.domain = pyo.Integers", "the variable buy is continuous in scen0, but integer in scen1"),
        ("m.cap = pyo.Constraint(expr=m.buy <= 5)", "the constraint cap is absent in scen0, but <= in scen1"),
        ("m.cover.set_value(m.buy == 5)", "the constraint cover is >= in scen0, but == in scen1"),
        ("m.cost.sense = pyo.maximize", "only one of scen0 and scen1 maximises"),
        ("sputils.attach_root_node(m, 0, [m.buy])", "fire is listed by the node of stage 1 in scen0, but listed by no"),
        ("m.cost.set_value(m.buy**2)", "scenario scen1: cost is not linear"),
        ("m.rule = pyo.LogicalConstraint(expr=pyo.atleast(1, True))", "rule is of type LogicalConstraint"),
        ("del m._mpisppy_node_list", "scenario scen1: it has no _mpisppy_node_list"),
        ("m._mpisppy_probability = 0.3", "probabilities sum to 0.8"),
        ("1 / 0", "model.py, line 16: the model stopped with ZeroDivisionError"),
        ("raise SystemExit(3)", "model.py, line 16: the model stopped with SystemExit"),
        ("m = (", "model.py, line 16: the model stopped with SyntaxError"),
    ],
)
def test_a_module_that_cannot_be_taken_is_refused_by_name(line, complaint, tmp_path):
    (tmp_path / "model.py").write_text(CREATOR.replace("    return m", f"    if name == 'scen1': {line}\n    return m"))
    with pytest.raises(InputError, match=complaint):
        load_problem(tmp_path / "model.py", flags=["--num-scens", "2"])


@pytest.mark.parametrize(
    "words, complaint",
    [
        ("creator.py", "give --num-scens 3"),
        ("creator.py -- --scens 2", "unrecognized arguments: --scens 2. Its flags go after --, and are --num-scens"),
        ("creator.py -- --num-scens two", "two"),
        ("own.py -- --cots 2", "Did you mean 'cost'"),
        ("own.py -- 2", "follows no flag"),
        ("empty.py", "neither scenario_creator"),
        ("absent.py", "no such file"),
        ("farmer -- --num-scens 2", "is no Python model"),
        ("numpy", "neither a file nor a built-in"),
        ("numpy.absent", "no module of that name"),
    ],
)
def test_a_wrong_name_or_flag_is_one_line(words, complaint, pegsc):
    for name, text in {"creator.py": CREATOR, "own.py": OWN, "empty.py": ""}.items():
        Path(name).write_text(text)
    done = pegsc("write", *words.split())
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1) and complaint in done.err


def test_what_a_module_leaves_open_or_cannot_use_gets_a_warning(tmp_path):
    (tmp_path / "model.py").write_text(CREATOR.replace("m._mpisppy_probability = 0.5", "del m._mpisppy_probability"))
    with pytest.warns(PegscWarning) as caught:
        problem = load_problem(tmp_path / "model.py", flags=["--num-scens", "2", "--max-iterations", "5"])
    assert ["--max-iterations" in str(caught[0].message), "equally likely" in str(caught[1].message)] == [True] * 2
    assert solve(problem).objective == approx(60)


def test_a_module_with_flags_goes_before_a_built_in_namesake_and_may_read_the_drivers_options(pegsc):
    Path("farmer.py").write_text(
        f"{CREATOR}\ndef kw_creator(cfg):\n    return cfg.scenarios_per_bundle or cfg.EF or {{}}"
    )
    assert pegsc("solve", "farmer", "--json", "--", "--num-scens", 2).json["objective"] == approx(60)


def test_a_callback_on_the_extensive_form_is_honoured_or_refused(tmp_path):
    callback = "\ndef ef_dict_callback(form, cfg):\n    form[{!r}] = {}"
    (file := tmp_path / "model.py").write_text(
        CREATOR + callback.format("scenario_creator", "lambda _: scenario_creator('scen0')")
    )
    assert solve(load_problem(file, flags=["--num-scens", "2"])).objective == approx(24)
    file.write_text(CREATOR + callback.format("extensions", "object"))
    with pytest.raises(InputError, match="ef_dict_callback adds extensions"):
        load_problem(file, flags=["--num-scens", "2"])


def test_a_file_with_a_problem_function_takes_its_arguments_as_flags(pegsc):
    Path("own.py").write_text(OWN)
    assert pegsc("solve", "own.py", "--json").json["first_stage"] == approx({"buy": 30})
    assert pegsc("solve", "own.py", "--json", "--", "--cost", 20).json["first_stage"] == approx({"buy": 10})
    assert pegsc("solve", "own.py", "--json", "--", "--most-sold=40").json["first_stage"] == approx({"buy": 40})
    assert "is an input" in pegsc("solve", "own.py", "--out", "own.py").err


BESIDE_ITSELF = """
import os
_create = scenario_creator

def scenario_creator(name):
    with open(os.path.dirname(__file__) + os.sep + "price.txt") as file:
        model = _create(name)
        model.cost.expr += float(file.read())
    return model
"""
FIRST_LACKS_A_PROBABILITY = """
_create = scenario_creator

def scenario_creator(name):
    model = _create(name)
    del model._mpisppy_probability
    if name != "scen0":
        model._mpisppy_probability = "uniform"
    return model
"""
READS_THE_DRIVERS_OPTIONS = """
def kw_creator(cfg):
    assert (cfg.solution_base_name, cfg.mmw_num_batches, cfg.admm, cfg.pickle_bundles_dir) == (None, None, False, None)
    assert (cfg.module_name, cfg.max_iterations) == ("model", 7)
    return {}
"""


@pytest.mark.filterwarnings("ignore::pegsc.errors.PegscWarning")
@pytest.mark.parametrize(
    ("text", "optimum"),
    [(BESIDE_ITSELF, 65), (FIRST_LACKS_A_PROBABILITY, 60), (READS_THE_DRIVERS_OPTIONS, 60)],
    ids=["a file beside it, as sizes has", "no first probability, as hydro has", "the whole cfg"],
)
def test_a_module_runs_as_under_mpi_sppys_driver(text, optimum, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model.py").write_text(CREATOR + text)
    Path("price.txt").write_text("5")
    problem = load_problem("model.py", flags=["--num-scens", "2", "--max-iterations", "7"])
    assert solve(problem).objective == approx(optimum)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["model.py", "price.txt"]
