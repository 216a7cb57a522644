import math
import os
import signal

import numpy as np
import pytest
from hostile import hostile_problem, verdicts
from random_smps import random_sample
from scipy import stats
from two_stage_cases import KINDS, bakery, random_case, shops

from pegsc.errors import InputError
from pegsc.solvers import solve
from pegsc.solvers.benders import distributed, highs_subproblems, l_shaped, recourse, search
from pegsc.solvers.benders.bunching import Bunching
from pegsc.solvers.benders.integers import branch_and_cut
from pegsc.solvers.benders.subproblem_results import Multipliers
from pegsc.solvers.verifying.linear import Answer, Unfinished


def first_stage(found):
    return list(found.first_stage.values())


def assert_solved(case, **risk):
    found = solve(case.problem(), "benders", **risk)
    truth = case.optimum(None, *risk.values())
    assert found.status == {math.inf: "infeasible", -math.inf: "unbounded"}.get(truth, "optimal")
    if found.acceptable:
        assert found.bound == pytest.approx(truth, rel=1e-6)
        assert found.objective == pytest.approx(truth, rel=1e-6)
        assert case.optimum(first_stage(found), *risk.values()) == pytest.approx(truth, rel=1e-6)
    return found


@pytest.mark.parametrize("scenarios", [3, 40], ids=["one by one", "together"])
@pytest.mark.parametrize("kinds", [*([kind] for kind in KINDS), KINDS], ids=[*KINDS, "all"])
def test_each_kind_of_random_number(kinds, scenarios):
    assert assert_solved(random_case(scenarios + len(kinds[0]), kinds, scenarios)).acceptable


@pytest.mark.slow
def test_feasibility_cuts_and_verdicts():
    cases = [random_case(seed, KINDS[: 1 + seed % 4], 20, False, bounded=seed % 2 == 0, spread=3) for seed in range(16)]
    assert {assert_solved(case).status for case in cases} == {"optimal", "infeasible", "unbounded"}


@pytest.mark.parametrize("nodes", [0, 3_000], ids=["by HiGHS", "in one tree"])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_an_integer_first_stage(seed, nodes, monkeypatch):
    monkeypatch.setattr(branch_and_cut, "_MOST_IDLE_NODES", nodes)
    found = assert_solved(random_case(seed, scenarios=8, complete=seed < 2, integers=True, size=(8, 5, 6)))
    assert all(value == round(value) for value in first_stage(found)[:4])


def test_an_unbounded_problem_with_integers():
    case = random_case(4, ["rhs", "cost", "lower"], 3, False, integers=True, bounded=False, size=(8, 10, 14))
    assert assert_solved(case).status == "unbounded"


@pytest.mark.parametrize(("seed", "level", "weight"), [(0, 0.9, 1.0), (1, 0.5, 0.3), (2, 0.99, 0.9)])
def test_cvar(seed, level, weight):
    assert assert_solved(random_case(seed, complete=seed != 1), cvar=level, cvar_weight=weight).acceptable


@pytest.mark.parametrize("seed", range(4))
def test_smps_files_with_ranges_offsets_and_either_sense(seed, tmp_path):
    sample = random_sample(seed, stages=2, integers=False, block_size=3)
    found = solve(sample.save(tmp_path, "BLOCKS"), "benders")
    assert (found.status, found.objective) == ("optimal", pytest.approx(sample.optimum()))


@pytest.mark.parametrize("kind", ["penalty", "units", "entries", "big-m", "cash"])
@pytest.mark.slow
def test_hostile_numbers_give_no_wrong_answer(kind):
    found = [verdict for seed in range(14) for verdict in verdicts(hostile_problem(kind, seed), ["benders"]).values()]
    assert "right" in found
    assert set(found) <= {"right", "unsure"}


def test_wrong_duals_from_the_quick_solver_do_not_reach_the_answer(monkeypatch):
    class Careless(Bunching):
        def solve(self, x, tick):
            answers = super().solve(x, tick)
            return answers._replace(duals=Multipliers(1.5 * answers.duals.table, answers.duals.which))

    monkeypatch.setattr(recourse, "Bunching", Careless)
    assert assert_solved(random_case(0, ["rhs"], 12, size=(2, 2, 2))).acceptable


@pytest.mark.parametrize("integers", [False, True])
def test_a_stopped_run_has_a_plan_and_a_bound(integers):
    case = random_case(5, integers=integers, size=(8, 10, 14))
    found = solve(case.problem(), "benders", iterations=2)
    assert found.status == "limit"
    assert found.bound <= case.optimum() < found.objective
    assert found.objective == pytest.approx(case.optimum(first_stage(found)))


def test_a_passed_time_limit_still_gives_a_plan_and_a_bound(monkeypatch):
    for module in (l_shaped, search):
        monkeypatch.setattr(module, "GRACE_SECONDS", 60.0)
    case = random_case(5, size=(8, 10, 14))
    found = solve(case.problem(), "benders", time_limit=1e-6)
    assert (found.status, found.steps[-1].iteration) == ("limit", 1)
    assert "time limit" in found.message
    assert found.bound <= case.optimum() < found.objective


def test_ctrl_c_keeps_the_best_plan():
    case = random_case(5, size=(8, 10, 14))

    pressed = []

    def press(step):
        if step.iteration == 2 and not pressed:
            pressed.append(os.kill(os.getpid(), signal.SIGINT))

    found = solve(case.problem(), "benders", progress=press)
    assert (found.status, "interrupted" in found.message) == ("limit", True)
    assert found.bound <= case.optimum() < found.objective


@pytest.mark.slow
def test_two_ranks_give_the_plan_of_every_scenario():
    case = random_case(1, scenarios=41, complete=False)
    found = solve(case.problem(), "benders", ranks=2)
    assert (found.status, found.objective) == ("optimal", pytest.approx(case.optimum()))
    assert len({row["node"] for row in found.plan()}) == 42


@pytest.mark.parametrize(("count", "optimum"), [(17, 836.4), (20, 984.0)])
@pytest.mark.slow
def test_independent_shops_are_solved_apart(count, optimum, tmp_path, pegsc):
    found = pegsc("solve", shops(tmp_path, count), "--method", "benders", "--json").json
    assert (found["status"], found["scenarios"]) == ("optimal", 2**count)
    assert (found["objective"], found["bound"]) == pytest.approx((optimum, optimum))


def test_what_it_does_not_take_is_refused_with_a_method_that_does(tmp_path):
    with pytest.raises(InputError, match=r"has 6 stages, and this method takes two.*compact"):
        solve("six-day", "benders")
    with pytest.raises(
        InputError, match=r"has integers, such as X12, and depends on X\d+, which is not binary.*compact"
    ):
        solve(random_sample(0, stages=2, integers=True).save(tmp_path, "INDEP"), "benders")
    with pytest.raises(InputError, match=r"cannot be listed.*sample"):
        solve(bakery(stats.norm(20, 4)), "benders")


@pytest.mark.filterwarnings("ignore::pegsc.errors.PegscWarning")
@pytest.mark.slow
def test_public_optima(public_data):
    rows = np.genfromtxt(public_data / "optima.csv", dtype=str, delimiter=",", usecols=(0, 1, 3))
    known = {name: float(optimum) for name, stages, optimum in rows if stages == "2" and "sslp" not in name}
    known |= {"large/gbd/gbd.smps": 1655.627848, "large/env_8232/env_8232.smps": 22438.89396}
    assert {name: solve(public_data / name, "benders").objective for name in known} == pytest.approx(known, rel=1e-7)


@pytest.mark.parametrize("complete", [True, False])
def test_the_bound_is_worked_out_afresh_from_the_duals(complete, monkeypatch):
    case = random_case(1, scenarios=12, complete=complete)
    assert assert_solved(case).word is None
    duals = distributed.SecondStage.duals
    monkeypatch.setattr(distributed.SecondStage, "duals", lambda *given: [0.9 * table for table in duals(*given)])
    found = solve(case.problem(), "benders")
    assert found.status == "limit" and (found.bound is None or found.bound < case.optimum() - 1e-3)


def test_an_outcome_whose_optimum_is_all_but_zero_needs_no_proof_to_a_share_of_that(monkeypatch):
    def unfinished(objective, bound):
        def solve_linear(*_):
            raise Unfinished(Answer("limit", objective, bound, np.ones(2), np.ones(1)))

        monkeypatch.setattr(highs_subproblems, "solve_linear", solve_linear)
        return highs_subproblems._solved(None, None)

    assert unfinished(7.28e-9, 7.27e-9).values.tolist() == [1, 1]
    with pytest.raises(Unfinished):
        unfinished(7.28, 7.27)
