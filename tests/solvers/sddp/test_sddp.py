import json
import math
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cases import in_unit, plain_optimum, random_grown, random_unit

from pegsc.errors import InputError
from pegsc.instances import load_instance
from pegsc.models.core import Address, Column, Row, assemble
from pegsc.models.problem import ProgramProblem
from pegsc.models.program import StochasticProgram, linking_columns
from pegsc.models.scaling import in_units, natural_units
from pegsc.scenario_trees import TreeRule
from pegsc.scenario_trees.levels import Level
from pegsc.solvers import solve
from pegsc.solvers.runtime.clock import Clock
from pegsc.solvers.runtime.task import Team
from pegsc.solvers.sddp.passes import PolicyGraph
from pegsc.solvers.sddp.paths import EXTREMES
from pegsc.solvers.sddp.subproblems import cuts as sddp_cuts
from pegsc.solvers.sddp.training import Training
from pegsc.support.intervals import mean_and_error

WIDE_78125, WIDE_3125 = 0.04192687196, 0.02793468019


def assert_closes_on(solution, optimum, sense=1, within=0.005):
    """No step's bound crosses the optimum, and the last is near it. `sense` is 1 for a maximum."""
    bounds = np.array([step.bound for step in solution.steps if step.bound is not None])
    assert solution.acceptable
    assert (sense * (bounds - optimum) >= -1e-8 * (abs(optimum) + 1e-3)).all()
    assert solution.bound == pytest.approx(optimum, rel=within, abs=1e-9)
    assert sense * (solution.objective - optimum) <= solution.objective_error + 1e-7 * (abs(optimum) + 1e-3)


def trained(problem, iterations, seed=0):
    program = problem.independent_program()
    graph = PolicyGraph(in_units(program, natural_units(program, weighted=False)))
    training = Training(graph, Team(None, lambda step: None, lambda: False), Clock(), seed, 0)
    training.start(Clock())
    for _ in range(iterations):
        training.iterate(graph.root())
    return graph


def random_program(seed, kinds, early=False):
    """Rows reach two stages back. Some columns are free and no slack is added, so any verdict can come out."""
    random = np.random.default_rng(seed)
    stages, columns, rows, numbers, drawn = int(random.integers(2, 5)), [], [], {}, []
    for stage in range(stages):
        columns += [Column(f"x{stage}_{at}", stage) for at in range(4)]
        for column in columns[-4:]:
            numbers[Address("cost", column=column.name)] = random.uniform(-1, 3)
            numbers[Address("lower", column=column.name)] = random.choice([0, -5, -math.inf], p=[0.6, 0.35, 0.05])
            numbers[Address("upper", column=column.name)] = random.choice([20, math.inf], p=[0.7, 0.3])
        for at in range(2):
            rows.append(
                Row(f"r{stage}_{at}", stage, *[(0, 0), (0, math.inf), (math.inf, 0), (0, 4)][random.integers(4)])
            )
            numbers[Address("rhs", rows[-1].name)] = random.uniform(1, 9)
            for column in columns[-12:]:
                if random.random() < (0.85 if column.stage == stage else 0.25):
                    numbers[Address("matrix", rows[-1].name, column.name)] = random.uniform(-1, 2)
    core, positions = assemble(columns, rows, numbers)
    levels = []
    for stage in range(stages):
        needed = {stage, stage + 1} if early else {stage}
        able = [at for address, at in positions.items() if address.kind in kinds and np.isfinite(core.data[at])]
        able = [at for at in able if core.data_stage[at] in needed and stage and not any(at in old for old in drawn)]
        drawn.append(random.permutation(np.array(able, dtype=np.intp))[:3])
        count = int(random.integers(2, 4)) if len(drawn[-1]) else 1
        values = core.data[drawn[-1]] + random.uniform(-0.7, 0.7, (count, len(drawn[-1])))
        levels.append(Level(values, random.dirichlet(np.full(count, 3.0))))
    return ProgramProblem(StochasticProgram(f"p{seed}", core, tuple(levels), tuple(drawn), linking_columns(core)))


def test_the_bound_closes_on_wide_78125():
    solution = solve("wide-78125", "sddp", gap=0.002)
    assert_closes_on(solution, WIDE_78125)
    assert solution.first_stage["invest"] == pytest.approx(34.9427, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_random_grown_trees_in_any_unit(seed):
    instance, unit = random_grown(seed, days=4 + seed % 3), random_unit(seed)
    solution = solve(in_unit(instance, unit), "sddp", gap=1e-6)
    if solve(instance).status == "infeasible":
        assert solution.status == "infeasible"
    else:
        assert_closes_on(solution, plain_optimum(instance) * unit, within=2e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kinds", "early"),
    [(["rhs"], False), (["rhs"], True), (["rhs", "lower", "upper"], False), (["cost", "matrix"], False)],
)
def test_any_program_gets_the_verdict_of_its_extensive_form(kinds, early):
    verdicts = set()
    for seed in range(40):
        problem = random_program(seed, kinds, early)
        exact = solve(problem, "compact")
        solution = solve(problem, "sddp", gap=1e-7, iterations=200)
        verdicts.add(exact.status)
        if exact.status == "optimal":
            assert_closes_on(solution, exact.objective, sense=-1, within=1e-6)
        else:
            assert solution.status == exact.status, seed
    assert verdicts == {"optimal", "infeasible", "unbounded"}


@pytest.mark.parametrize(
    ("name", "optimum"), [("pltexpA3_6", -13.96936764), ("lands3_indep", 719.2066666667), ("fxm2_16", 18416.759028)]
)
def test_public_files(public_data, name, optimum):
    assert_closes_on(solve(public_data / "smps" / name / f"{name}.smps", "sddp", gap=1e-6), optimum, -1, 2e-6)


@pytest.mark.parametrize(("name", "optimum"), [("farmer", 108390), ("financial-planning", -1.5140846428)])
def test_textbook_models(name, optimum):
    assert_closes_on(solve(name, "sddp", gap=1e-6), optimum, within=2e-6)


def test_dropping_idle_cuts_keeps_the_answer(monkeypatch):
    kept = sum(len(cuts.optimality) for cuts in trained(load_instance("wide-3125"), 12).cuts)
    monkeypatch.setattr(sddp_cuts, "IDLE_SOLVES", 300)
    assert sum(len(cuts.optimality) for cuts in trained(load_instance("wide-3125"), 12).cuts) < kept
    assert_closes_on(solve("wide-3125", "sddp", gap=1e-3), WIDE_3125)


@pytest.mark.parametrize(
    ("name", "penalty", "delay"), [("month", 0.002, 2), ("month-ar", 0.004, 0), ("month", None, 3)]
)
def test_batches_give_what_highs_gives(name, penalty, delay):
    month = load_instance(name)
    terms = replace(month.terms, shortfall_penalty=penalty, delay=delay, opening_cash=350.0)
    graph = trained(replace(month, terms=terms, rule=TreeRule([3] * 7)), 8)
    random, root = np.random.default_rng(0), graph.root()
    visited = graph.forward(root, graph.paths(random, 30), 30).trials
    for layer, (_, states, _, _) in zip(graph.layers[1:], visited, strict=True):
        (solver,) = layer.relaxations
        states, near = (states + random.normal(0, 20, states.shape) for _ in range(2))
        outcomes, shown = solver.stage.outcomes[random.integers(3, size=len(states))], solver.stage.outgoing
        peer, solver.cuts.leeway = solver.highs, 0.0
        (found, proven), truth = (
            solver.batches[0][1].solve(states, outcomes, shown),
            peer.solve(states, outcomes, shown),
        )
        assert (proven == np.isfinite(truth.value)).all()
        assert found.value[proven] == pytest.approx(truth.value[proven], rel=1e-8, abs=1e-6)
        # Slopes may differ at a kink, but each must be that of a plane under the value.
        plane = found.value + np.einsum("ij,ij->i", found.slope, near - states)
        assert (plane <= peer.solve(near, outcomes, shown).value + 1e-5)[proven].all()


@pytest.mark.slow
def test_the_interval_covers_the_exact_value_about_95_times_in_100():
    covered = []
    for seed in range(6):
        graph = trained(load_instance("wide-3125"), 3 + seed, seed)
        root, random = graph.root(), np.random.default_rng(seed)
        exact = graph.whole(root, 3125).costs[0]
        samples = graph.forward(root, graph.paths(random, 100 * 4000)).costs[EXTREMES:].reshape(100, -1)
        covered += [abs(mean - exact) <= error for mean, error in map(mean_and_error, samples)]
    assert 0.93 <= np.mean(covered) <= 0.985


def test_plain_paths_have_the_same_mean_and_more_noise():
    graph = trained(load_instance("wide-3125"), 5)
    root, picks = graph.root(), graph.paths(np.random.default_rng(0), 20_000)
    exact, plain = graph.whole(root, 3125).costs[0], graph.walk(root, picks).costs[EXTREMES:]
    assert abs(plain.mean() - exact) < 3 * plain.std() / math.sqrt(len(plain))
    assert plain.std() > 3 * graph.forward(root, picks).costs[EXTREMES:].std()


def test_the_interval_allows_for_a_heavy_tail():
    samples = np.random.default_rng(0).lognormal(0, 1.5, (3000, 200))
    truth = math.exp(1.5**2 / 2)
    normal = np.mean(abs(samples.mean(axis=1) - truth) <= 1.96 * samples.std(axis=1) / math.sqrt(200))
    assert normal < 0.9 < np.mean([abs(mean - truth) <= error for mean, error in map(mean_and_error, samples)])


@pytest.mark.slow
def test_it_is_the_default_for_thirty_days_and_counts_the_gap_from_the_far_end(pegsc):
    done = pegsc("solve", "month-ar", "--gap", 0.1, "--plot", "closing.png", "--json")
    found = done.json
    assert (done.status, found["method"], found["status"], found["scenarios"]) == (0, "sddp", "within-gap", 5**29)
    assert found["objective_error"] > 0
    far_end = found["objective"] - found["objective_error"]
    assert found["gap"] == pytest.approx((found["bound"] - far_end) / found["objective"])
    assert found["gap"] <= 0.1
    assert found["bound"] >= 0.196 and far_end <= 0.2021
    assert Path("closing.png").stat().st_size > 5000


@pytest.mark.slow
@pytest.mark.parametrize("limit", [("--iterations", 2), ("--time-limit", 0.01)])
def test_a_limit_gives_the_best_result_so_far(pegsc, limit, monkeypatch):
    # A busy machine must not use up the moments that are allowed beyond the limit.
    monkeypatch.setattr("pegsc.solvers.sddp.search._LAST_SECONDS", 60.0)
    for module in ("choosing", "solving"):
        monkeypatch.setattr(f"pegsc.solvers.{module}.SECONDS_TO_FINISH", 60.0)
    done = pegsc("solve", "month-ar", *limit, "--json")
    assert (done.status, done.json["status"]) == (1, "limit")
    assert done.json["objective"] < 0.196 < done.json["bound"]
    assert set(done.json["first_stage"]) == {"invest", "withdraw"}
    assert "limit of" in done.err


@pytest.mark.slow
@pytest.mark.parametrize("ranks, ending", [(1, signal.SIGINT), (2, signal.SIGINT), (1, signal.SIGTERM)])
def test_ctrl_c_or_a_termination_gives_the_best_result_so_far_and_saves_it(tmp_path, ranks, ending):
    words = ["solve", "month", "--gap", "0", "--ranks", str(ranks), "--cuts", "cuts.json", "--json"]
    with subprocess.Popen(
        [sys.executable, "-m", "pegsc.cli", *words],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        assert process.stderr.readline().startswith("iteration")
        process.send_signal(ending)
        out, err = process.communicate(timeout=60)
    assert (process.returncode, json.loads(out)["status"]) == (1, "limit")
    assert json.loads(out)["bound"] > 0.063
    assert "interrupted" in err
    assert len(json.loads((tmp_path / "cuts.json").read_text())["stages"]) == 29


@pytest.mark.slow
def test_two_ranks_close_on_the_optimum():
    assert_closes_on(solve("wide-78125", "sddp", gap=0.004, ranks=2), WIDE_78125)


@pytest.mark.slow
def test_the_same_seed_gives_the_same_result():
    first, again, other = (solve("wide-78125", "sddp", iterations=4, seed=seed).bound for seed in (1, 1, 2))
    assert first == again != other


def test_a_hard_minimum_that_fails_only_in_a_rare_scenario_is_named():
    month = load_instance("month-ar")
    solution = solve(replace(month, terms=replace(month.terms, shortfall_penalty=None, opening_cash=1000.0)))
    assert (solution.status, solution.method) == ("infeasible", "sddp")
    day, wealth, deviation, variance = 1, 1000 + 20 + 2.12, 2.12 - 1.9, 0.0
    while wealth >= 70:
        variance = 0.38**2 * variance + 10.63769**2
        deviation = 0.38 * deviation - 2.14076 * math.sqrt(variance)
        day, wealth = day + 1, wealth + 1.9 + deviation
    assert f"on day {day} " in solution.message and "shortfall_penalty" in solution.message


def test_a_low_penalty_is_unbounded():
    month = load_instance("month-ar")
    solution = solve(replace(month, terms=replace(month.terms, shortfall_penalty=1e-5)))
    assert solution.status == "unbounded"
    assert "too low to outweigh the interest" in solution.message


def test_dependent_trees_are_refused_by_name():
    with pytest.raises(InputError, match="the tree is dependent"):
        solve("six-day", "sddp")
    with pytest.raises(InputError, match="dependent: the cost of x.* is revealed before"):
        solve(
            next(p for p in (random_program(s, ["cost"], True) for s in range(9)) if p.program().reveals_early), "sddp"
        )
