"""Two-stage programs with integer recourse, against the enumeration of every whole point."""

import math
from dataclasses import replace

import numpy as np
import pytest
from integer_cases import integer_case
from pytest import approx

from pegsc.errors import InputError
from pegsc.solvers import solve, value
from pegsc.solvers.benders.distributed import SecondStage
from pegsc.solvers.benders.integers import branch_and_cut
from pegsc.solvers.benders.two_stage import two_stages
from pegsc.solvers.ph import stalling
from pegsc.solvers.runtime.clock import Clock
from pegsc.solvers.runtime.task import Team

KINDS = [(first, complete) for first in ("binary", "general", "continuous") for complete in (True, False)]
DECOMPOSED = [kind for kind in KINDS if kind[0] == "binary" or not kind[1]]
ALONE = Team(None, print, lambda: False)


def assert_agrees(case, found, gap=0.0):
    optimum = case.optimum()
    if optimum == math.inf:
        assert found.status == "infeasible"
        return
    assert found.acceptable and found.bound <= optimum + 1e-6
    assert found.objective == approx(optimum, rel=gap, abs=1e-6)
    assert case.value(list(found.first_stage.values())) <= found.objective + 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("first", "complete"), DECOMPOSED)
def test_benders_agrees_with_enumeration(first, complete, seed):
    case = integer_case(seed, first, complete, scenarios=20 if seed == 5 else 5)
    assert_agrees(case, solve(case.problem(), "benders"))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["compact", "ef", "ph"])
@pytest.mark.parametrize(("seed", "kind"), list(enumerate(KINDS)))
def test_the_other_methods_agree_with_enumeration(seed, kind, method):
    case = integer_case(seed, *kind, scenarios=3)
    assert_agrees(case, solve(case.problem(), method, gap=0.0))


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(KINDS)))
def test_sampling_holds_the_optimum(seed, kind):
    case = integer_case(seed, *kind)
    found = solve(case.problem(), "sample")
    if (optimum := case.optimum()) == math.inf:
        assert found.status == "infeasible"
    else:
        assert found.interval[0] - 1e-9 <= optimum <= found.interval[1] + 1e-9
        assert found.objective == approx(optimum, abs=1e-5)


def test_the_cases_include_first_stages_that_only_integers_rule_out():
    cases = [integer_case(seed, "binary", False, scenarios=5) for seed in range(5)]
    outcomes = {(math.isinf(case.value(x)), len(second_stage(case).sweep(x).feasibility) > 0)
                for case in cases for x in case.first_stages()[::3]}  # fmt: skip
    assert outcomes == {(False, False), (True, False), (True, True)}


def second_stage(case, lifted=False):
    stages = two_stages(case.problem().program())
    return SecondStage(stages.blocks, stages.groups, ALONE, Clock(), stages.first if lifted else None)


@pytest.mark.parametrize("seed", range(4))
def test_a_lifted_cut_is_stronger_and_stays_under_the_relaxed_cost(seed):
    case = integer_case(seed, scenarios=3)
    plain, lifted, points = second_stage(case), second_stage(case, lifted=True), np.array(case.first_stages())
    costs, gains = [plain.sweep(x).optimality.sum(axis=0) @ [1, *x] for x in points], []
    for x in (points[0], points[-1], np.full(5, 0.3)):
        before, after = (np.insert(points, 0, 1, 1) @ own.sweep(x).optimality.sum(0) for own in (plain, lifted))
        assert (after <= np.add(costs, 1e-9)).all()
        gains.append((after - before).max())
    assert max(gains) > 1e-3


def test_highs_can_take_over_the_master(monkeypatch):
    monkeypatch.setattr(branch_and_cut, "_MOST_IDLE_NODES", 0)
    for seed in range(2):
        assert_agrees(case := integer_case(seed, complete=seed == 0), solve(case.problem(), "benders"))


@pytest.mark.parametrize("first", ["binary", "continuous"])
def test_a_gap_is_kept(first):
    case = integer_case(1, first, first == "binary", scenarios=12)
    assert_agrees(case, solve(case.problem(), "benders", gap=0.1), gap=0.1)


def test_a_stopped_search_has_an_incumbent_whose_recourse_is_whole():
    case = integer_case(1, scenarios=8)
    found = solve(case.problem(), "benders", iterations=1)
    assert found.bound <= case.optimum() + 1e-9
    assert found.objective == approx(case.value(list(found.first_stage.values())))


def test_a_scenario_of_no_probability_must_still_be_feasible():
    case = integer_case(1, complete=False)
    case = replace(case, chances=np.array([0, 0.5, 0, 0.5, 0, 0]))
    feasible = [x for x in case.first_stages() if np.isfinite(case.scenario_costs(x)).all()]
    assert solve(case.problem(), "benders").objective == approx(min(map(case.value, feasible)))


@pytest.mark.slow
def test_two_ranks_share_the_integer_programs():
    case = integer_case(7, scenarios=9)
    assert_agrees(case, solve(case.problem(), "benders", ranks=2))


def test_a_first_stage_that_no_decomposition_takes_is_refused():
    with pytest.raises(InputError, match=r"integers, such as y0, and depends on x0, which is not binary.*compact"):
        solve(integer_case(0, "continuous").problem(), "benders")


@pytest.mark.parametrize(("first", "complete", "seed"), [("binary", True, 2), ("continuous", False, 3)])
def test_the_values_of_information_and_of_the_stochastic_solution(first, complete, seed):
    case = integer_case(seed, first, complete)
    found, costs = value(case.problem()), np.array([case.scenario_costs(x) for x in case.first_stages()])
    assert (found.rp, found.ws) == approx((case.optimum(), case.chances @ costs.min(axis=0)))
    assert found.eev is None or found.eev >= found.rp - 1e-9
    assert first != "binary" or np.isclose(costs @ case.chances, found.eev).any()


@pytest.mark.slow
def test_a_stalled_extensive_form_hands_over_to_progressive_hedging(monkeypatch):
    def at_once(watch, _bound, _objective):
        watch.stalled = True
        return True

    case = integer_case(1, "general", scenarios=3)
    assert solve(case.problem()).method == "compact"
    monkeypatch.setattr(stalling._Watch, "__call__", at_once)
    assert_agrees(case, found := solve(case.problem()))
    assert (found.method, found.reason) == ("ph", "the gap of its extensive form stalled")


@pytest.mark.parametrize(("gaps", "stalled"), [((5, 4.9), True), ((5, 2), False), ((0.05, 0.05), False)])
def test_only_a_wide_gap_that_hardly_narrows_has_stalled(gaps, stalled, monkeypatch):
    now = [0.0]
    monkeypatch.setattr(stalling, "time", type("Clock", (), {"time": lambda: now[0]}))
    watch = stalling._Watch(until=100.0)
    for now[0], gap in zip((10.0, 50.0), gaps, strict=True):
        watch(100.0, 100.0 + gap)
    assert watch.stalled == stalled


@pytest.mark.slow
@pytest.mark.parametrize(("name", "optimum"), [("sslp_15_45_10", -260.5), ("dcap233_200", 1834.565)])
def test_siplib_by_default(name, optimum, public_data):
    found = solve(public_data / "integer" / f"{name}.cor.gz")
    assert (found.method, found.status, found.objective) == ("benders", "optimal", approx(optimum, abs=1e-3))
