"""Completing a solution that leaves values open, such as a first stage alone, by solving for the rest."""

import warnings
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ....models import Problem
from ....models.extensive import by_stage, extensive_form, with_row_columns
from ....models.problem import ProgramProblem
from ....models.program import StochasticProgram
from ....models.sampling import ImplicitProblem
from ....support.arrays import Floats
from ...runtime.clock import Clock
from ...runtime.task import Unverified
from ...solution import Solution
from ...solving import solve
from ...verifying.integers import solve_verified
from .measuring import Measure, Miss
from .nodes import place_name

_LEAST_SECONDS, _SDDP_GAP = 1.0, 0.05
_MOST_TO_EXPLAIN = 200_000


def seconds_left(clock: Clock) -> float | None:
    """The limit for a solve of our own. It always gets a moment, so that a short limit still has an answer."""
    return None if clock.end() is None else max(clock.left(), _LEAST_SECONDS)


def gap_for(problem: Problem) -> float | None:
    """Samples can show no solution optimal, so SDDP is spared the long end of its way to the usual gap."""
    stages = problem.implicit.stages if isinstance(problem, ImplicitProblem) else problem.program().stages
    return _SDDP_GAP if stages > 2 and not problem.expandable() else None


def completed(measure: Measure, clock: Clock, seed: int, leeway: Floats | float = 0.0) -> Solution:
    """The best solution whose given values are within `leeway` of the measured ones, by the method that suits."""
    problem, hold = measure.problem, _holding(measure, leeway)
    held: Problem
    if isinstance(problem, ImplicitProblem):
        held = ImplicitProblem(problem.implicit.transformed(hold))
    else:
        held = ProgramProblem(hold(measure.placed.program))
    held.kept_probabilities = problem.kept_probabilities
    with warnings.catch_warnings(action="ignore"):
        # Half of the time is kept for the problem's own optimum.
        return solve(held, gap=gap_for(held), time_limit=(left := seconds_left(clock)) and left / 2, seed=seed)


def _holding(measure: Measure, leeway: Floats | float) -> partial[StochasticProgram]:
    placed, values = measure.placed, np.where(measure.open, np.nan, measure.values)
    leeway = np.where(measure.lp.integer, measure.rounding, leeway)
    ends = (values - leeway, values + leeway)
    lows, highs = (by_stage(placed.program, end) if placed.has_later_stages else [end[None]] for end in ends)
    return partial(_held, lows, highs)


def _held(lows: list[Floats], highs: list[Floats], program: StochasticProgram) -> StochasticProgram:
    """The program with tighter bounds in its first stages, from a table for each. NaN leaves a bound as it is."""
    core, levels, entries = program.core, list(program.levels), list(program.entries)
    data = core.data.copy()
    for stage, (low, high) in enumerate(zip(lows, highs, strict=True)):
        columns = np.arange(len(core.columns))[core.stage_columns(stage)]
        places = np.concatenate([core.span["lower"].start + columns, core.span["upper"].start + columns])
        table = np.hstack(
            [np.fmax(program.numbers("lower", stage), low), np.fmin(program.numbers("upper", stage), high)]
        )
        kept, random = ~np.isin(entries[stage], places), np.full(len(places), len(table) > 1)
        data[places] = table[0]
        levels[stage] = replace(levels[stage], values=np.hstack([levels[stage].values[:, kept], table[:, random]]))
        entries[stage] = np.append(entries[stage][kept], places[random])
    return replace(program, core=replace(core, data=data), levels=tuple(levels), entries=tuple(entries))


def least_miss(measure: Measure, until: float | None) -> Miss:
    """Where no completion is feasible, the worst row of the one that misses least in all, if that is quick to find."""
    problem, program = measure.problem, measure.placed.program
    if problem.expandable() and program.size <= _MOST_TO_EXPLAIN:
        lp = extensive_form(_holding(measure, 0.0)(program))
        columns, rows = len(lp.cost), len(lp.rhs)
        elastic = with_row_columns(with_row_columns(lp, 1.0), -1.0)
        with suppress(Unverified):
            found = solve_verified(replace(elastic, cost=np.append(np.zeros(columns), np.ones(2 * rows))), until)
            if found.values is not None and (misses := found.values[columns:].reshape(2, rows).sum(axis=0)).any():
                where = place_name(problem, program, "row", int(misses.argmax()))
                return Miss(float(misses.max()), where, False, int(np.count_nonzero(misses)))
    return Miss(allowed=False)
