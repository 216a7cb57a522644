"""Where a solver's duals or a sample of paths would mislead, SDDP is right or claims nothing."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from cases import plain_optimum, random_grown
from pytest import approx

from pegsc.models import from_pyomo
from pegsc.scenario_trees import Node, TreeRule
from pegsc.solvers import solve
from pegsc.solvers.sddp.subproblems import dual_simplex, highs_stage
from pegsc.solvers.sddp.subproblems.envelope import Envelope

STAGES = 14


def test_a_penalty_of_a_million_leaves_the_bound_true(pegsc):
    path = Path(__file__).with_name("sddp-bound.toml")
    found = pegsc("solve", path, "--method", "sddp", "--gap", 1e-7, "--json").json
    assert found["status"] == "optimal"
    assert (found["objective"], found["bound"]) == approx((0.0533280737, 0.0533280737), rel=1e-7)
    assert found["first_stage"]["invest"] == approx(86.37, abs=0.005)


@pytest.mark.parametrize("spoiled", ["batches", "highs"])
def test_false_duals_give_no_false_bound(spoiled, monkeypatch):
    """A batch's inverses are off by 5%, or the duals that HiGHS first gives."""
    inverted, tested, calls = dual_simplex.BatchStage._inverted, highs_stage.tested, []

    def false_inverse(self, rows):
        calls.append(bases := inverted(self, rows))
        return bases._replace(inverse=1.05 * bases.inverse)

    def false_duals(stage, given, cuts, feasibility, values, duals, dearest):
        calls.append(duals)
        return tested(stage, given, cuts, feasibility, values, duals * (1.05 if len(duals) > 1 else 1), dearest)

    if spoiled == "batches":
        monkeypatch.setattr(dual_simplex.BatchStage, "_inverted", false_inverse)
    else:
        monkeypatch.setattr("pegsc.solvers.sddp.subproblems.stage_solver._MOST_PRICES", 0)
        monkeypatch.setattr(highs_stage, "tested", false_duals)
    found = solve("farmer", "sddp", gap=1e-7)
    assert calls and all(step.bound is None or step.bound >= 108390 - 1e-4 for step in found.steps)
    assert found.bound == approx(108390, rel=1e-6)


def debts(rare_stages, tally=False, endless=False):
    """Ten is bought at each stage, on average. At some, with a chance of 1e-5, a debt of 2 arises.

    What exceeds all but 1 of the most debt costs 100 in expectation, or if there is an `endless` gain is forbidden.
    A `tally` of the demands gives every node a state of its own.
    """
    m, stages, last = pyo.ConcreteModel("rare"), range(STAGES), STAGES - 1
    m.demand = pyo.Param(stages, mutable=True, initialize=10)
    m.hit = pyo.Param(stages, mutable=True, initialize=0)
    m.buy, m.debt, m.tally = (pyo.Var(stages, bounds=(0, None)) for _ in range(3))
    m.over, m.gain = pyo.Var(bounds=(0, 0 if endless else None)), pyo.Var(bounds=(0, None if endless else 0))
    m.need = pyo.Constraint(stages, rule=lambda m, t: m.buy[t] == m.demand[t])
    m.carry = pyo.Constraint(stages, rule=lambda m, t: m.debt[t] == (m.debt[t - 1] if t else 0) + m.hit[t])
    m.count = pyo.Constraint(
        stages, rule=lambda m, t: m.tally[t] == (0.3 * m.tally[t - 1] + m.buy[t]) * int(tally) if t else m.tally[t] == 0
    )
    m.limit = pyo.Constraint(expr=m.over >= m.debt[last] - (2 * len(rare_stages) - 1))
    m.cost = pyo.Objective(expr=sum(m.buy.values()) + 100 * 1e5 ** len(rare_stages) * m.over - m.gain)
    tree = []
    for t in stages[1:]:
        chances = (0.5 - 5e-6, 1e-5, 0.5 - 5e-6) if t in rare_stages else (1 / 3,) * 3
        values = [{"demand": {t: size}, "hit": {t: 2 * (size == 10 and t in rare_stages)}} for size in (5, 10, 15)]
        tree.append([Node(str(at), None, chances[at], values[at]) for at in range(3)])
    return from_pyomo(m, [[m.buy[t], m.debt[t], m.tally[t]] + [m.over, m.gain] * (t == last) for t in stages], tree)


@pytest.mark.parametrize("seed", range(2))
def test_a_rare_and_costly_outcome_is_found(seed):
    found = solve(debts([1]), "sddp", seed=seed)
    assert (found.status, found.objective, found.bound) == ("optimal", approx(240), approx(240))


@pytest.mark.slow
@pytest.mark.parametrize("rare_stages", [[1], [1, 5]])
def test_a_sample_without_spread_claims_no_gap(rare_stages):
    found = solve(debts(rare_stages, tally=True), "sddp", iterations=12)
    assert found.bound <= 240 + 1e-6
    if found.objective is None:
        assert (found.status, found.gap) == ("limit", None)
    else:
        assert found.objective_error > 0 and abs(found.objective - 240) <= 2 * found.objective_error


def test_a_gain_without_limit_is_not_unbounded_if_a_rare_outcome_is_infeasible():
    assert solve(debts([1], endless=True), "sddp").status == "infeasible"


@pytest.mark.filterwarnings("ignore:.*unbounded on its own")
@pytest.mark.parametrize("method", ["sddp", "ph"])
@pytest.mark.parametrize("cap, status, optimum", [(10, "optimal", approx(10)), (math.inf, "unbounded", None)])
def test_it_is_unbounded_only_if_no_outcome_has_a_cap(method, cap, status, optimum):
    m = pyo.ConcreteModel("cap")
    m.cap = pyo.Param(mutable=True, initialize=10)
    m.sell, m.ship = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, m.cap))
    m.shipped = pyo.Constraint(expr=m.ship >= m.sell)
    m.gain = pyo.Objective(expr=2 * m.sell - m.ship, sense=pyo.maximize)
    outcomes = [Node("tight", None, 0.5, {"cap": cap}), Node("free", None, 0.5, {"cap": math.inf})]
    found = solve(from_pyomo(m, [m.sell, m.ship], [outcomes]), method)
    assert (found.status, found.objective) == (status, optimum)


def test_continuous_stages_are_sampled_and_the_bound_is_called_the_samples(pegsc):
    """Two days of a baker, who bakes at 1 the day before or at 4 on the day, for a demand from 0 to 100."""
    Path("two.cor").write_text(
        "NAME TWO\nROWS\n N COST\n G NEED1\n G NEED2\nCOLUMNS\n EARLY1 COST 1 NEED1 1\n LATE1 COST 4 NEED1 1\n"
        " EARLY2 COST 1 NEED2 1\n LATE2 COST 4 NEED2 1\nRHS\n RHS NEED1 50 NEED2 50\nENDATA\n"
    )
    Path("two.tim").write_text("TIME TWO\nPERIODS\n EARLY1 COST P1\n LATE1 NEED1 P2\n LATE2 NEED2 P3\nENDATA\n")
    Path("two.sto").write_text("STOCH TWO\nINDEP UNIFORM\n RHS NEED1 0 P2 100\n RHS NEED2 0 P3 100\nENDATA\n")
    done = pegsc("solve", "two.cor", "--gap", 1e-6, "--json")
    assert (done.json["method"], done.json["status"], done.json["sample"]) == ("sddp", "within-gap", 100)
    assert done.json["bound"] == approx(2 * (75 + 4 * 25**2 / 200), rel=0.005)
    assert "the sample's" in done.err and "proven" not in pegsc("solve", "two.cor").out


@pytest.mark.parametrize("seed", [0, 2, 4])
def test_aversion_to_risk_on_a_cash_tree(seed):
    instance = replace(random_grown(seed, days=5), rule=TreeRule([2, 3, 2, 2]))
    whole = solve(instance, "compact", cvar=0.7, cvar_weight=0.6)
    found = solve(instance, "sddp", cvar=0.7, cvar_weight=0.6, gap=1e-6)
    assert found.bound == approx(whole.objective, rel=3e-6) and whole.objective < plain_optimum(instance)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["thirty-days-deposits", "thirty-days-yearly", "thirty-days-scheduled"])
def test_a_treasurys_terms(name):
    optima = {"deposits": 0.5529405007, "yearly": 0.5189304222, "scheduled": 0.39442665}
    assert solve(name, "sddp", gap=1e-7).objective == approx(optima[name.split("-")[-1]], rel=1e-6)


@pytest.mark.parametrize("directions", [1, 6])
def test_the_search_of_many_planes_loses_little_whether_or_not_they_have_an_order(directions):
    """The planes touch a bowl, which is steep in one direction or in all."""
    random, leeway = np.random.default_rng(0), 0.002
    curvature = np.where(np.arange(6) < directions, 1.0, 0.01)
    touching, states = random.normal(size=(2, 3000, 6))
    planes = np.column_stack([-(touching**2) @ curvature, 2 * touching * curvature])
    points = np.column_stack([np.ones(len(states)), states])
    envelope, heights = Envelope(planes, leeway), points @ planes.T
    lost = heights.max(axis=1) - heights[np.arange(len(points)), envelope.highest(points)]
    assert lost.mean() < 2 * leeway
