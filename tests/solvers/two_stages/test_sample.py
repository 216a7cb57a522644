import math
import os
import signal
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats
from two_stage_cases import bakery, bakery_file, bakery_optimum, random_case, shops

from pegsc.errors import InputError, PegscWarning
from pegsc.models.distributions import Outcomes, ScipyDistribution
from pegsc.models.scaling import Units
from pegsc.solvers import solve
from pegsc.solvers.problems import load_problem
from pegsc.solvers.sample import method, rounds
from pegsc.solvers.sample.stratified import Sampler, _stratified
from pegsc.solvers.sample.tails import JointTail


def assert_holds(found, optimum, gap=0.01):
    assert (found.status, found.method, found.bound) == ("within-gap", "sample", None)
    low, high = found.interval
    assert low <= optimum <= high <= low + gap * min(abs(low), abs(high))


@pytest.mark.slow
def test_a_normal_demand_is_sampled_by_default_and_never_called_proven(tmp_path, pegsc):
    path = bakery_file(tmp_path, "NORMAL", 20, 16)
    found = pegsc("solve", path, "--gap", 0.005, "--json").json
    assert (found["method"], found["status"], found["bound"]) == ("sample", "within-gap", None)
    assert found["interval"][0] < 49.517 < found["interval"][1] < 1.005 * found["interval"][0]
    assert found["first_stage"]["BAKE"] == pytest.approx(stats.norm(20, 4).ppf(5 / 7), abs=0.3)
    text = pegsc("solve", path).out
    assert "95%" in text
    assert not any(word in text.replace("not proven", "") for word in ("proven", "optimal"))


@pytest.mark.parametrize(
    ("distribution", "numbers", "mean", "variance"),
    [
        ("NORMAL", (20, 16), 20, 16),
        ("UNIFORM", (10, 22), 16, 12),
        ("GAMMA", (2, 9), 18, 36),
        ("BETA", (2, 6), 0.25, 1 / 48),
        ("LOGNORM", (1, 0.04), math.exp(1.02), math.expm1(0.04) * math.exp(2.04)),
    ],
)
def test_a_written_sample_has_the_moments_of_each_smps_distribution(
    distribution, numbers, mean, variance, tmp_path, pegsc
):
    assert not pegsc(
        "write", bakery_file(tmp_path, distribution, *numbers), "--sample", 400, "--unscaled", "--out", "s"
    ).status
    lines = [line.split() for line in next((tmp_path / "s").glob("*.sto")).read_text().splitlines()]
    drawn = [float(line[2]) for line in lines if line[1:2] == ["NEED"]]
    assert (np.mean(drawn), np.var(drawn)) == (pytest.approx(mean, rel=0.005), pytest.approx(variance, rel=0.05))


@pytest.mark.parametrize(
    ("distribution", "numbers", "cause"),
    [("NORMAL", (20, -1), "variance"), ("UNIFORM", (9, 3), "lower end first"), ("GAMMA", (0, 2), "above 0")],
)
def test_impossible_parameters_are_refused(distribution, numbers, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        load_problem(bakery_file(tmp_path, distribution, *numbers))


@pytest.mark.slow
@pytest.mark.parametrize("demand", [stats.lognorm(0.5, scale=20), stats.poisson(20)], ids=["lognormal", "Poisson"])
def test_scipy_distributions(demand):
    assert_holds(solve(bakery(demand), gap=0.02), bakery_optimum(demand), 0.02)


def test_a_random_cost_and_a_random_entry():
    # With a demand of 10, b loaves cost 2b + 7 E max(10 - crust b, 0) = 2.875 b + 350 / b - 35.
    found = solve(bakery(10.0, price=stats.uniform(5, 4), crust=stats.uniform(0.5, 1)), gap=0.03)
    assert_holds(found, 2 * math.sqrt(2.875 * 350) - 35, 0.03)


def test_cvar_of_a_distribution():
    # Baking b of a demand that is even on (10, 30) costs 2b + 7 (30 - b)^2 / 20 in the worse half, least at 30 - 20/7.
    assert_holds(solve(bakery(stats.uniform(10, 20)), cvar=0.5), 60 - 20 / 7)


def test_a_rare_disaster_is_counted():
    usual = stats.uniform(10, 20)
    found = solve(bakery([(1 - 1e-7, usual), (1e-7, 1e8)]))
    assert_holds(found, bakery_optimum(usual) + 70)


def test_a_sample_weighs_every_tail_as_its_distribution_does():
    demand = stats.lognorm(1.0, scale=20)
    sampler, random = Sampler(bakery(demand).implicit, Units()), np.random.default_rng(0)
    blocks = [sampler.draw(32, random).stages.blocks[0] for _ in range(30)]
    far = demand.isf(1e-5)
    assert [block.probability.sum() for block in blocks] == pytest.approx([1.0] * 30)
    assert np.mean([block.probability @ block.values[:, 0] for block in blocks]) == pytest.approx(
        demand.mean(), rel=0.03
    )
    excess = np.mean([block.probability @ (block.values[:, 0] - far).clip(min=0) for block in blocks])
    assert excess == pytest.approx(integrate.quad(demand.sf, far, 100 * far)[0], rel=0.5)


@pytest.mark.slow
def test_intervals_hold_the_optimum_over_seeds():
    demand = stats.expon(scale=20)
    problem, optimum = bakery(demand), 40 * (1 + math.log(3.5))
    intervals = [solve(problem, gap=0.5, seed=seed).interval for seed in range(5)]
    assert len(set(intervals)) == 5
    assert all(low <= optimum <= high for low, high in intervals)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_loss_in_the_short_tail_of_a_skewed_list_is_counted(seed):
    path = Path(__file__).parents[1] / "verifying" / "programs" / "lowtail.cor.gz"
    assert_holds(solve(path, "sample", seed=seed), 21.318416)


@pytest.mark.parametrize("fineness", [0, 3])
def test_every_column_of_a_list_has_both_its_ends_in_a_sample(fineness):
    random = np.random.default_rng(1)
    values = random.lognormal(0, 1, (3000, 3)) * [1, -1, 1e-3]
    outcomes = Outcomes(values, np.full(3000, 1 / 3000))
    drawn, weights, _ = _stratified([outcomes.strata(1 / 64)], [outcomes], np.array([fineness]), 64, random)
    assert weights.sum() == pytest.approx(1)
    assert (drawn.min(axis=0) == values.min(axis=0)).all() and (drawn.max(axis=0) == values.max(axis=0)).all()


@pytest.mark.parametrize("part", [stats.norm(), stats.poisson(9)], ids=["normal", "Poisson"])
def test_a_joint_tail_gets_its_true_chance(part):
    """Four numbers whose sum passes a level once in about 10,000 draws."""
    total = stats.norm(0, 2) if part.mean() == 0 else stats.poisson(36)
    parts, random, level = [ScipyDistribution(part)] * 4, np.random.default_rng(0), total.isf(1e-4)
    tail, strata, chances = JointTail(parts, np.full(4, 0.5)), [each.strata(1 / 64) for each in parts], []
    for _ in range(20):
        values, weights, _ = _stratified(strata, parts, np.full(4, 2), 32, random)
        more, own = tail.draw(32, 5, random)
        weights = np.append(weights * (1 - tail.claim(values, 32, random)), own)
        chances.append(weights @ (np.vstack([values, more]).sum(axis=1) > level))
    assert np.mean(chances) == pytest.approx(total.sf(level), rel=0.1)


def test_a_listed_problem_can_be_sampled_with_integers():
    case = random_case(2, ["rhs", "cost"], 500, integers=True, size=(2, 2, 2))
    assert_holds(solve(case.problem(), "sample", gap=0.2), case.optimum(), 0.2)


def test_a_million_scenarios_of_independent_shops(tmp_path):
    assert_holds(solve(shops(tmp_path, 20)), 984.0, 1e-5)


def test_a_plan_survives_the_worst_outcome_of_a_bounded_demand():
    with pytest.warns(PegscWarning, match="some first stages leave the second stage infeasible"):
        found = solve(bakery(stats.uniform(10, 20), most_bought=2))
    assert found.first_stage["bake"] == pytest.approx(28)
    assert_holds(found, 56 + 7 * 0.1)


def test_no_plan_survives_an_endless_demand(tmp_path):
    path = bakery_file(tmp_path, "NORMAL", 20, 16)
    path.write_text(path.read_text().replace("ENDATA", "BOUNDS\n UP BND BUY 2\nENDATA"))
    with pytest.warns(PegscWarning, match="tail that never ends"):
        assert solve(path).status == "infeasible"
    assert "may be infeasible" in solve(bakery(stats.norm(20, 4), most_bought=2)).message


def test_a_limit_that_only_a_freak_draw_would_reach_gets_an_answer_and_a_warning():
    demand = stats.norm(20, 4)
    with pytest.warns(PegscWarning, match="1e-16 of each such tail was left out"):
        assert_holds(solve(bakery(demand, most_bought=100)), bakery_optimum(demand))


@pytest.mark.slow
def test_ranks_do_not_change_the_answer():
    problem = bakery(stats.uniform(10, 20))
    assert solve(problem, ranks=2).interval == pytest.approx(solve(problem).interval, rel=1e-6)


def test_a_limit_gives_the_interval_so_far():
    demand = stats.norm(20, 4)
    found = solve(bakery(demand), gap=1e-6, iterations=1)
    assert found.status == "limit"
    assert found.interval[0] < bakery_optimum(demand) < found.interval[1]


def test_ctrl_c_in_the_first_round_gives_a_plan_and_its_value(monkeypatch):
    solved = rounds.Rounds._solve

    def interrupted(self, *arguments):
        monkeypatch.setattr(rounds.Rounds, "_solve", solved)
        os.kill(os.getpid(), signal.SIGINT)
        raise method.OutOfTime

    monkeypatch.setattr(rounds.Rounds, "_solve", interrupted)
    found = solve(bakery(stats.uniform(10, 20)))
    baked = found.first_stage["bake"]
    assert (found.status, found.interval, "interrupted" in found.message) == ("limit", None, True)
    assert found.objective == pytest.approx(2 * baked + 7 * (30 - baked) ** 2 / 40, abs=found.objective_error)


@pytest.mark.parametrize(
    ("demand", "cause"),
    [(stats.cauchy(), "no finite mean"), (stats.gamma, "no parameters"), (stats.dirichlet([1, 1]), "several numbers")],
)
def test_unusable_distributions_are_refused(demand, cause):
    with pytest.raises(InputError, match=cause):
        bakery(demand)
