"""Long backward passes: when they are planned, and that a run with them still brackets the optimum."""

import math

import pytest
from lattice_cases import hydrothermal

from pegsc.solvers import solve
from pegsc.solvers.sddp import long_passes
from pegsc.solvers.sddp.long_passes import LongPasses


def planned(passes, work, excess, most=math.inf):
    passes.plan(work, excess, most)
    return max(iter(lambda: passes.next() if passes.planned else None, None), default=0)


def test_a_pass_is_as_long_as_the_gap_needs_and_grows_by_steps():
    passes = LongPasses(stages=30, states=12)
    first = planned(passes, 2_000, 10.0)
    assert 2_000 < first < 8_000
    assert 4 * first <= (second := planned(passes, 6_000, 2.0)) <= 5 * first
    assert second < planned(passes, 20_000, 1e9) <= 8 * second


@pytest.mark.parametrize(
    "stages, states, work, excess, most",
    [
        (3, 12, 5_000, 9, 1e9),
        (30, 1, 5_000, 9, 1e9),
        (30, 12, 100, 9, 1e9),
        (30, 12, 5_000, 1.1, 1e9),
        (30, 12, 5_000, 9, 900),
    ],
    ids=["few stages", "a narrow state", "early", "nearly closed", "no time"],
)
def test_no_pass_is_long_where_that_would_not_pay(stages, states, work, excess, most):
    assert planned(LongPasses(stages, states), work, excess, most) == 0


@pytest.mark.slow
def test_a_run_with_long_passes_brackets_the_optimum(monkeypatch):
    taken, usual = [], LongPasses.next
    monkeypatch.setattr(long_passes, "_FIRST_WORK", 50)
    monkeypatch.setattr(LongPasses, "next", lambda self: taken.append(usual(self)) or taken[-1])
    problem = hydrothermal(9, outcomes=3)
    found, optimum = solve(problem, "sddp", gap=1e-5, iterations=30), solve(problem, "compact").objective
    assert any(taken) and found.word is None
    assert optimum * (1 - 1e-3) <= found.bound <= optimum * (1 + 1e-9)
    assert optimum * (1 - 1e-9) <= found.objective + found.objective_error <= optimum * (1 + 1e-3)
