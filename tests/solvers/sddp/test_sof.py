"""StochOptFormat: SDDP.jl's files, small graphs whose optima are worked out here, and our own files read back."""

import copy
import gzip
import json
from pathlib import Path

import pyomo.environ as pyo
import pytest
from lattice_cases import random_lattice, reservoir, reservoir_optimum
from pytest import approx
from test_sddp import random_program

from pegsc.errors import InputError, PegscWarning
from pegsc.models import from_pyomo
from pegsc.scenario_trees import Node
from pegsc.solvers import load_problem, solve
from pegsc.writers import write


def affine(constant=0.0, **terms):
    listed = [{"variable": name, "coefficient": value} for name, value in terms.items()]
    return {"type": "ScalarAffineFunction", "terms": listed, "constant": constant}


def quadratic(linear, *products):
    listed = [{"coefficient": value, "variable_1": one, "variable_2": other} for value, one, other in products]
    return {
        "type": "ScalarQuadraticFunction",
        "affine_terms": linear["terms"],
        "quadratic_terms": listed,
        "constant": 0,
    }


def subproblem(objective, rows=(), random=(), extra=()):
    constraints = [{"function": function, "set": {"type": "GreaterThan", "lower": 0}} for function in rows]
    constraints += [
        {"function": {"type": "Variable", "name": name}, "set": {"type": "Interval", "lower": 0, "upper": 10}}
        for name in ("out", *extra)
    ]
    model = {
        "version": {"major": 1, "minor": 2},
        "variables": [{"name": name} for name in ("in", "out", *random, *extra)],
        "objective": {"sense": "min", "function": objective},
        "constraints": constraints,
    }
    return {"state_variables": {"x": {"in": "in", "out": "out"}}, "random_variables": list(random), "subproblem": model}


def shop():
    """With 1 in stock, buy more at 1. Then meet a demand of 2 or 6 from stock, or at 3 a unit: the optimum is 5."""
    demands = [{"probability": 0.5, "support": {"d": size}} for size in (2, 6)]
    return {
        "version": {"major": 1, "minor": 0},
        "root": {"state_variables": {"x": 1}, "successors": {"buy": 1}},
        "nodes": {
            "buy": {"subproblem": "buy", "successors": {"sell": 1}},
            "sell": {"subproblem": "sell", "realizations": demands},
        },
        "subproblems": {
            "buy": subproblem(affine(out=1, **{"in": -1}), [affine(out=1, **{"in": -1})]),
            "sell": subproblem(affine(late=3), [affine(late=1, d=-1, **{"in": 1})], ["d"], ["late"]),
        },
    }


def changed(*changes):
    graph = shop()
    for place, value in zip(changes[::2], changes[1::2], strict=True):
        *steps, key = (int(step) if step.isdigit() else step for step in place.split("/"))
        part = graph
        for step in steps:
            part = part[step]
        part[key] = copy.deepcopy(value)
    Path("shop.sof.json").write_text(json.dumps(graph))
    return "shop.sof.json"


SELL = "subproblems/sell/subproblem"
FREE = {"subproblem": "free"}, subproblem(affine(7.0))


@pytest.mark.parametrize("method", ["compact", "sddp"])
@pytest.mark.parametrize(
    ("changes", "optimum"),
    [
        ((), 5),
        # Discounted by half, a late unit costs 0.75 on average: buy up to 2, and pay 1 + 0.5 * 0.5 * 3 * 4.
        (("nodes/buy/successors/sell", 0.5), 4),
        # A first node that is random, with 1 in stock: 0.5 * 3 * (1 + 5).
        (("root/successors", {"sell": 1}), 9),
        # The price is the demand: buy up to 6. The square of d counts half, which adds 0.5 * (4 + 36).
        ((f"{SELL}/objective/function", quadratic(affine(), (1, "d", "late"), (2, "d", "d"))), 25),
        # Half the time another subproblem, which costs 7, takes the place of the sale.
        (("nodes/buy/successors", {"sell": 0.5, "free": 0.5}, "nodes/free", FREE[0], "subproblems/free", FREE[1]), 7.5),
        # The same, but after a sale too: paths of different lengths, which all end in that cost.
        (
            ("nodes/buy/successors", {"sell": 0.5, "free": 0.5}, "nodes/sell/successors", {"free": 1})
            + ("nodes/free", FREE[0], "subproblems/free", FREE[1]),
            11,
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*no path reaches")
def test_small_graphs(changes, optimum, method):
    assert solve(changed(*changes), method, gap=1e-8 if method == "sddp" else None).objective == approx(optimum)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (("nodes/sell/successors", {"buy": 0.9}), "has a cycle, (buy -> sell -> buy|sell -> buy -> sell)"),
        ((f"{SELL}/objective/function", quadratic(affine(), (1, "out", "late"))), "out and late, which is nonlinear"),
        ((f"{SELL}/objective/function", {"type": "ScalarNonlinearFunction"}), "ScalarNonlinearFunction, which is non"),
        ((f"{SELL}/constraints/0/set", {"type": "SecondOrderCone"}), "constraints/0/set is the set SecondOrderCone"),
        ((f"{SELL}/objective/sense", "max"), "minimises in some subproblems and maximises in others"),
        ((f"{SELL}/objective/function", affine(lat=1)), "names 'lat', which is not among"),
        (("nodes/buy/successors", {"sel": 1}), "leads to 'sel', which is no node"),
        (("nodes/sell/realizations/0/probability", 0.3), "realizations of nodes/sell sum to 0.8"),
        (("nodes/sell/realizations/0/support", {}), "support has no 'd'"),
        (("nodes/sell/realizations/0/support/d", "2"), "must be a finite number"),
        (("root/state_variables/y", 0), "differ in 'y'"),
        (("version/major", 2), "versions 0.1 to 1.0 are read"),
        (("name", json.loads("[" * 200 + "]" * 200)), "nested past the limit of 100"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(changes, cause):
    with pytest.raises(InputError, match=cause):
        load_problem(changed(*changes))


def test_damaged_or_huge_text_is_refused(monkeypatch):
    text = json.dumps(shop())
    for damaged, cause in (
        (text[:-9], "not whole JSON"),
        ("[" * 100_000, "nested past"),
        (text.replace('"buy": {"subproblem"', '"sell": {"subproblem"'), "the key 'sell' twice"),
        ("[]", "not StochOptFormat"),
    ):
        Path("bad.sof.json").write_text(damaged)
        with pytest.raises(InputError, match=cause):
            load_problem("bad.sof.json")
    monkeypatch.setattr("pegsc.readers.sof.fields.MAX_MEGABYTES", 1)
    Path("big.sof.json.gz").write_bytes(gzip.compress(text.encode() + b" " * 1_000_000))
    with pytest.raises(InputError, match="past the limit of 1 MB"):
        load_problem("big.sof.json.gz")


def test_a_node_that_is_not_reached_is_named():
    with pytest.warns(PegscWarning, match="no path reaches the node 'buy'"):
        load_problem(changed("root/successors", {"sell": 1}))


def test_validation_scenarios_may_hold_values_that_are_no_outcome(pegsc):
    paths = [[{"node": "buy"}, {"node": "sell", "support": {"d": size}}] for size in (1, 9)]
    pegsc("solve", file := changed("validation_scenarios", paths), "--cuts", "cuts.json", "--gap", 1e-8)
    found = pegsc("evaluate", file, "--policy", "cuts.json", "--paths", "validation", "--json").json
    assert found["objective"] == approx(5 + 0.5 * 3 * 3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "method", "optimum"),
    [
        ("news_vendor.sof.json", "sddp", approx(5)),
        ("electric.sof.json", "sddp", approx(381.8533, abs=1e-4)),
        ("sldp_example_two_3.sof.json.gz", "compact", approx(-59.3333, abs=1e-4)),
        ("generation_expansion.sof.json.gz", "sddp", approx(2_078_860, abs=1000)),
    ],
)
def test_public_files(public_data, name, method, optimum):
    found = solve(public_data / "sof" / name, method, gap=1e-7)
    assert (found.status, found.objective, found.bound) == ("optimal", optimum, optimum)


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        *(lambda name=name: load_problem(name) for name in ("farmer", "six-day", "six-day-grown")),
        lambda: random_lattice(3),
        lambda: random_lattice(1, integers=True, most_stages=3),
        *(lambda seed=seed: random_program(seed, ["rhs", "lower", "upper", "cost", "matrix"]) for seed in range(4)),
        *(lambda kind=kind: random_program(2, [kind], early=True) for kind in ("rhs", "cost")),
    ],
)
def test_a_written_file_keeps_its_optimum(make):
    problem = make()
    before, after = solve(problem, "compact"), solve(write(problem, "sof", "out").files[0], "compact")
    assert (after.status, after.objective) == (before.status, approx(before.objective))


@pytest.mark.slow
def test_a_long_chain_is_written_without_its_tree():
    (file,) = write(reservoir(24), "sof", "out").files
    assert len(json.loads(file.read_text())["nodes"]) == 1 + 3 * 23
    assert solve(file).bound == approx(reservoir_optimum(24), rel=0.01)


@pytest.mark.slow
def test_written_files_pass_the_schema(public_data):
    """The schema refers to MathOptFormat's for a subproblem, which is not among the data."""
    jsonschema = pytest.importorskip("jsonschema")
    schema = json.loads((public_data / "sof" / "sof-1.schema.json").read_text())
    schema["properties"]["subproblems"]["additionalProperties"]["properties"]["subproblem"] = {"type": "object"}
    for problem in (load_problem("farmer"), load_problem("six-day"), random_lattice(1, integers=True, most_stages=3)):
        jsonschema.Draft7Validator(schema).validate(json.loads(write(problem, "sof", "out").files[0].read_text()))


def test_a_bound_that_only_some_outcomes_have_is_written():
    """Selling earns 1 a unit, up to 2 units in one outcome and up to the 10 in stock in the other."""
    m = pyo.ConcreteModel("cap")
    m.most = pyo.Param(mutable=True, initialize=1)
    m.stock, m.sell = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, m.most))
    m.held, m.gain = pyo.Constraint(expr=m.sell <= m.stock), pyo.Objective(expr=m.sell, sense=pyo.maximize)
    outcomes = [[Node(str(most), None, 0.5, {"most": most}) for most in (2, float("inf"))]]
    (file,) = write(from_pyomo(m, [m.stock, m.sell], outcomes), "sof", "out").files
    assert "Infinity" not in file.read_text() and solve(file).objective == approx(6)
