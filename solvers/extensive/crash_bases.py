"""Bases from which the simplex method has little left to do."""

from dataclasses import replace

import highspy
import numpy as np

from ...models.extensive import LinearProgram
from ...models.program import StochasticProgram
from ...support.arrays import Floats
from ..runtime import highs

MANY_STAGES = 2_000
_WINDOW, _LOOK_AHEAD = 400, 60
_ACTIVE = 1e-8
_MOST_PIVOTS = 10_000
"""Past this many, a solution is so degenerate that it is no better a start than none."""


def basis_at(
    lp: LinearProgram, values: Floats, rounding: Floats | float, until: float | None
) -> highspy.HighsBasis | None:
    """An optimal basis, if `values` are an optimal solution up to their `rounding`.

    A solution is optimal if no direction that its active rows and bounds allow lowers the cost. That is a program
    with every right-hand side 0, and with most columns free and most rows gone, so presolve leaves little of it.
    """
    near = rounding + _ACTIVE * (1 + np.abs(values))
    activity, row_near = lp.times(values) - lp.rhs, lp.times(near, absolute=True)
    directions = replace(
        lp,
        lower=np.where(values - lp.lower <= near, 0.0, -np.inf),
        upper=np.where(lp.upper - values <= near, 0.0, np.inf),
        rhs=np.zeros(len(lp.rhs)),
        below=np.where(activity + lp.below <= row_near, 0.0, np.inf),
        above=np.where(lp.above - activity <= row_near, 0.0, np.inf),
    )
    solver = highs.load(directions, allow_unbounded_or_infeasible=True, simplex_iteration_limit=_MOST_PIVOTS)
    return solver.getBasis() if highs.run_until(solver, until, stopping=False) == highs.Model.kOptimal else None


def is_long_path(program: StochasticProgram) -> bool:
    return program.scenarios == 1 and program.stages >= MANY_STAGES and not program.core.integer.any()


def basis_of_path(program: StochasticProgram, lp: LinearProgram, until: float | None) -> highspy.HighsBasis | None:
    """For one long scenario, a crash basis that is nearly optimal, from solving a rolling window of stages.

    From a cold start both the number of pivots and the cost of each grow with the stages.
    """
    if not is_long_path(program):
        return None
    values, column_status, row_status = np.zeros(len(lp.cost)), [], []
    for first in range(0, program.stages, _WINDOW):
        edges = [first, first + _WINDOW, first + _WINDOW + _LOOK_AHEAD]
        (left, kept, right), (top, held, end) = (
            stages.searchsorted(edges) for stages in (program.core.column_stage, program.core.row_stage)
        )
        entries = slice(lp.row_start[top], lp.row_start[end])
        own = lp.entry_column[entries] >= left
        window = LinearProgram(
            lp.cost[left:right],
            lp.lower[left:right],
            lp.upper[left:right],
            lp.integer[left:right],
            (lp.rhs - lp.times(values))[top:end],
            lp.below[top:end],
            lp.above[top:end],
            lp.entry_row[entries][own].searchsorted(np.arange(top, end + 1)),
            lp.entry_column[entries][own] - left,
            lp.entry_value[entries][own],
        )
        if highs.run_until(solver := highs.load(window), until, stopping=False) != highs.Model.kOptimal:
            return None
        values[left:kept] = solver.getSolution().col_value[: kept - left]
        column_status += (found := solver.getBasis()).col_status[: kept - left]
        row_status += found.row_status[: held - top]
    basis = highspy.HighsBasis()
    basis.col_status, basis.row_status, basis.alien, basis.valid = column_status, row_status, True, True
    return basis
