"""On hostile numbers every method is right or says that it is unsure. The benchmark runs many more seeds."""

import math

import pytest
from exact import exact_minimum
from hostile import KINDS, SEEDS, hostile_problem, judged, trial, verdicts
from pytest import approx
from random_smps import random_sample

from pegsc.models.extensive import extensive_form
from pegsc.solvers import load_problem, solve


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(SEEDS))
def test_no_method_is_wrong(kind, seed):
    found = trial(kind, seed)
    assert set(found.values()) <= ({"right"} if kind == "fair-cash" else {"right", "unsure"}), found
    assert found["compact"] == "right" or kind in ("near-miss", "large")


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS[:6])
def test_the_default_method_is_right(kind):
    found = {seed: verdicts(hostile_problem(kind, seed), ["compact"])["compact"] for seed in range(SEEDS, 15)}
    assert set(found.values()) == {"right"}, found


def test_a_huge_penalty_that_is_not_paid_leaves_no_rounding_in_sddps_value():
    assert verdicts(hostile_problem("penalty", 211), ["sddp"]) == {"sddp": "right"}


@pytest.mark.slow
def test_an_interior_point_solve_that_never_converges_is_ended():
    assert verdicts(hostile_problem("large", 22), ["compact"], large=True)["compact"] in ("right", "unsure")


@pytest.mark.slow
def test_a_cut_over_thousands_of_outcomes_allows_for_the_rounding_of_their_sum():
    assert verdicts(hostile_problem("large", 61), ["sddp"], large=True)["sddp"] in ("right", "unsure")


@pytest.mark.parametrize("seed", [5, 11, 23, 32, 76, 87])
def test_a_value_that_comes_without_its_solution_rests_on_no_near_miss(seed):
    found = verdicts(hostile_problem("near-miss", seed), ["sddp", "sample"])
    assert set(found.values()) <= {"right", "unsure"}, found


@pytest.mark.parametrize("seed", range(3))
def test_exact_arithmetic_agrees_with_another_solver_on_moderate_numbers(seed, tmp_path):
    sample = random_sample(seed, stages=2, integers=False)
    program = load_problem(sample.save(tmp_path, "INDEP")).tree_program()
    assert program.sign * exact_minimum(extensive_form(program)) == approx(sample.optimum(), rel=1e-7)


@pytest.mark.parametrize("truth", [-108389.0, -108391.0, math.inf, -math.inf])
def test_the_judge_finds_an_answer_wrong(truth):
    assert judged(solve("farmer"), truth, -1) not in ("right", "unsure")
