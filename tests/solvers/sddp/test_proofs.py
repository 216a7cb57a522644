"""The certificate of SDDP's bound, the duals that outcomes share, and the interval of the policy's value."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from lattice_cases import hydrothermal, lots, random_lattice, reservoir, reservoir_optimum
from pytest import approx
from test_sddp import trained

from pegsc.models import from_pyomo
from pegsc.models.core import Address, Column, Row, assemble
from pegsc.models.problem import ProgramProblem
from pegsc.models.program import StochasticProgram, linking_columns
from pegsc.models.stages import with_cuts
from pegsc.scenario_trees import Node
from pegsc.scenario_trees.levels import Level, certain
from pegsc.solvers import solve
from pegsc.solvers.runtime.clock import NO_LIMIT
from pegsc.solvers.sddp import method, search
from pegsc.solvers.sddp.headway import Headway
from pegsc.solvers.sddp.paths import EXTREMES
from pegsc.solvers.sddp.subproblems.cuts import Cuts, height
from pegsc.solvers.sddp.subproblems.solved import DualLog
from pegsc.solvers.verifying.cuts import CutVerifier
from pegsc.solvers.verifying.integers import solve_verified
from pegsc.solvers.verifying.stage_bounds import StageDuals
from pegsc.support.intervals import mean_and_error


def test_cuts_that_the_method_raises_on_its_own_prove_nothing(monkeypatch):
    add = Cuts.add
    monkeypatch.setattr(Cuts, "add", lambda self, cuts: add(self, cuts + 5.0 * (np.arange(cuts.shape[1]) == 0)))
    found = solve(reservoir(4), "sddp", iterations=4)
    assert found.status == "limit" and (found.bound is None or found.bound <= reservoir_optimum(4) + 1e-6)


def test_the_certificate_of_another_program_proves_nothing(monkeypatch):
    honest, kept = method.solve, []
    monkeypatch.setattr(method, "solve", lambda task: kept.append(honest(task)) or kept[0])
    assert solve(reservoir(4), "sddp", gap=1e-8).status == "optimal"
    program = reservoir(4).program()
    wetter = tuple(replace(level, values=level.values + 1) for level in program.levels)
    assert solve(ProgramProblem(replace(program, levels=wetter)), "sddp", gap=1e-8).bound is None


@pytest.mark.parametrize("make", [lambda: random_lattice(2), lambda: reservoir(3), lambda: lots(3)])
def test_any_duals_at_all_give_a_minorant(make):
    """Of the last stage's value, which is found afresh at other states."""
    program, random = make().program(), np.random.default_rng(0)
    verifier, at = CutVerifier(program), program.stages - 1
    stage, count = verifier.stages[at], 12
    outcomes, (states, others) = (
        random.integers(len(stage.level), size=count),
        random.uniform(0, 12, (2, count, stage.incoming)),
    )

    def guesses(size):
        values, none = random.random((size, len(stage.lp.cost))), np.zeros((size, 0), int)
        return StageDuals(values, random.uniform(-2, 0.2, (size, len(stage.lp.rhs))), none, none + 0.0)

    if program.core.integer.any():
        slopes = -random.uniform(0, 5, states.shape)
        found, _ = verifier.lagrangian(at, outcomes, states, slopes, lambda own, _: (0.0 * own, guesses(len(own))))
    else:
        found = verifier.benders(at, outcomes, states, duals := guesses(count), np.zeros(count, bool), quick=True)
        assert found.value == approx(verifier.benders(at, outcomes, states, duals, found.farkas).value)
    assert np.isfinite(found.value).sum() > 3
    for outcome, state, other, value, slope in zip(outcomes, states, others, found.value, found.slope, strict=True):
        lp = with_cuts(stage.given(other, stage.outcomes[outcome]), stage, np.empty((0, 1)), 0)
        assert value + slope @ (other - state) <= solve_verified(replace(lp, integer=stage.integer)).objective + 1e-9


def test_merged_merit_orders_give_what_highs_gives_and_duals_that_prove_it():
    graph = trained(hydrothermal(3, 20, plants=50), 2)
    layer, random, log = graph.layers[1], np.random.default_rng(0), DualLog()
    (solver,), states, picks = layer.relaxations, random.uniform(0, 60, (40, 8)), random.integers(20, size=40)
    solver.cuts.leeway, shown = 0.0, layer.stage.outgoing
    found, proven = solver.batches[0][1].solve(states, layer.stage.outcomes[picks], shown, log)
    assert proven.all() and solver.batches[0][1].free < 15
    assert found.value == approx(solver.highs.solve(states, layer.stage.outcomes[picks], shown).value, rel=1e-8)


@pytest.mark.slow
def test_no_decision_lies_under_a_cut():
    """Rounding once made a basic row look violated at the first stage, which then never saw its new cuts."""
    graph = trained(hydrothermal(24), 3)
    root = graph.root(NO_LIMIT)
    state = root.columns[:, graph.layers[0].stage.outgoing]
    first = (
        graph.layers[0]
        .relaxations[0]
        .solve(state[:, :0], graph.layers[0].stage.outcomes, graph.layers[0].stage.outgoing)
    )
    assert root.cost_to_go == approx(height(graph.cuts[0].optimality, state), rel=1e-9)
    assert first.value == approx(root.value, rel=1e-9)


@pytest.mark.slow
def test_shared_duals_bracket_the_optimum(monkeypatch):
    monkeypatch.setattr("pegsc.solvers.sddp.training.Training.visits_all", False)
    problem = hydrothermal(4, 14, plants=12, demand=340)
    graph, optimum = trained(problem, 6), solve(problem, "sddp", gap=1e-6)
    assert len(graph.layers[2].pool) > 0 and optimum.status == "optimal"
    root = graph.root()
    exact, costs = (
        graph.whole(root, 3000).costs[0],
        graph.forward(root, graph.paths(np.random.default_rng(0), 2000)).costs,
    )
    mean, error = mean_and_error(costs[EXTREMES:])
    assert root.bound[0] <= exact <= 1.01 * root.bound[0] and abs(mean - exact) <= 1.5 * error


def test_a_demand_one_cent_over_a_capacity_of_a_billion_is_not_missed():
    columns, rows = [Column("x", 0), Column("y", 1), Column("s", 1)], [Row("use", 1, np.inf), Row("need", 1, 0, np.inf)]
    numbers = {Address("cost", column="x"): -1e-6, Address("cost", column="s"): 1e6, Address("upper", column="x"): 1e9}
    entries = {("use", "x"): -1, ("use", "y"): 1, ("need", "y"): 1, ("need", "s"): 1}
    numbers |= {Address("matrix", *place): value for place, value in entries.items()} | {Address("rhs", "need"): 0}
    core, places = assemble(columns, rows, numbers)
    levels = certain(), Level(np.array([[5e8], [1e9 + 0.01]]), np.array([0.9, 0.1]))
    random = np.empty(0, np.intp), np.array([places[Address("rhs", "need")]])
    found = solve(ProgramProblem(StochasticProgram("cent", core, levels, random, linking_columns(core))), "sddp")
    optimum = -1000 + 1e5 * (1e9 + 0.01 - 1e9)
    assert found.objective in (None, approx(optimum, abs=1e-9)) and (
        found.bound is None or found.bound <= optimum + 1e-9
    )
    assert found.status == "limit" or found.objective is not None


def test_a_run_with_no_time_left_still_has_a_value(monkeypatch):
    """As on a busy machine: the time for paths with their siblings is gone."""
    last = search.last_simulation
    monkeypatch.setattr(
        search, "last_simulation", lambda *given: last(*given[:2], replace(NO_LIMIT, until=search.time.time()), 9.0)
    )
    monkeypatch.setattr("pegsc.solvers.sddp.policy_value._OVERTIME", 60.0)
    found = solve(hydrothermal(8), "sddp", iterations=1)
    assert found.bound < found.objective + found.objective_error and "left time for only 10 paths" in found.message


def test_a_run_that_stops_improving_is_noticed():
    rising, frozen = Headway(), Headway()
    for work in range(1, 60):
        rising.note(work, 100 - 50 / work, 101.0)
        frozen.note(work, 90.0, 101.0)
    assert frozen.is_under(1e-4, 25) and not rising.is_under(1e-4, 25) and not frozen.is_under(1e-4, 40)


def exposure(shape, side, outcomes=40):
    """A level carries on over three shocks. What passes a far limit on one side costs dearly, unless hedged early."""
    shares = (np.arange(outcomes) + 0.5) / outcomes
    shocks = {
        "skewed": -np.log(1 - shares),
        "bimodal": 4 * (shares > 0.9) + np.log(shares / (1 - shares)) / 4,
        "heavy": np.tan(0.95 * np.pi * (shares - 0.5)),
    }[shape]
    shocks = side * (shocks - shocks.mean()) / shocks.std()
    limit = np.quantile(np.add.outer(np.add.outer(0.64 * shocks, 0.8 * shocks), shocks), 0.995)
    m, days = pyo.ConcreteModel("exposure"), range(4)
    m.shock, m.level = pyo.Param(days, mutable=True, initialize=0.0), pyo.Var(days)
    m.hedge, m.over = pyo.Var(days, bounds=(0, 0.3)), pyo.Var(days, bounds=(0, None))
    m.move = pyo.Constraint(
        days, rule=lambda m, t: m.level[t] == (0.8 * m.level[t - 1] - m.hedge[t - 1] if t else 0) + m.shock[t]
    )
    m.limit = pyo.Constraint(days, rule=lambda m, t: m.over[t] >= m.level[t] - limit)
    m.cost = pyo.Objective(expr=sum(10 * m.hedge[t] + 500 * m.over[t] for t in days))
    tree = [[Node("shock", None, 1 / outcomes, {"shock": {t: shock}}) for shock in shocks] for t in days[1:]]
    return from_pyomo(m, [[m.level[t], m.hedge[t], m.over[t]] for t in days], tree)


@pytest.mark.slow
@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("shape", ["skewed", "bimodal", "heavy"])
def test_the_interval_holds_with_the_loss_in_either_tail(shape, side, monkeypatch):
    """200 samples of the fewest paths that a finished run takes, for a policy after a single iteration."""
    monkeypatch.setattr("pegsc.solvers.sddp.training._FIRST_PATHS", 4)
    graph = trained(exposure(shape, side), 1)
    root = graph.root()
    exact = graph.whole(root, 10_000).costs[0]
    samples = graph.forward(root, graph.paths(np.random.default_rng(0), 200 * 1000)).costs[EXTREMES:].reshape(200, -1)
    covered = np.mean([abs(mean - exact) <= error for mean, error in map(mean_and_error, samples)])
    print(shape, side, covered, exact, root.bound)
    assert exact > root.bound[0] + 1e-6 and covered >= 0.93
