"""The extensive form, or deterministic equivalent, handed straight to HiGHS.

It is compact: each node has one copy of its stage's columns, so nonanticipativity needs no rows.
"""

from typing import Any

import highspy
import numpy as np

from ...models.extensive import LinearProgram, by_stage, extensive_form, stacked, weighted_costs
from ...models.program import StochasticProgram
from ..runtime import highs
from ..runtime.outcome import Outcome
from ..runtime.task import Task, Unverified
from ..verifying.integers import Unfinished, solve_verified
from ..verifying.linear import PRIMAL_SIMPLEX, Answer

INTERIOR_POINT = "interior point"
_SMALL_NODE, _MANY_ROWS, _MANY_STAGES = 30, 10_000, 2_000
_WINDOW, _LOOK_AHEAD = 400, 60


def solve(task: Task) -> Outcome:
    program = task.scaled
    lp, until = extensive_form(program), task.settings.until
    options: dict[str, Any] = {"solver": "ipm"} if algorithm(task.program) == INTERIOR_POINT else {}
    if basis := _starting_basis(program, lp, until):
        options = {"basis": basis, "simplex_strategy": PRIMAL_SIMPLEX}
    try:
        return _outcome(program, solve_verified(lp, until, task.gap, **options))
    except Unfinished as error:
        raise Unverified(str(error), _outcome(program, error.answer)) from None


def algorithm(program: StochasticProgram) -> str:
    """Which of HiGHS's algorithms suits the extensive form.

    The simplex method slows with the square of the number of stages, and of nodes unless they are much like a
    network, whose entries are 1 or -1. The interior point method slows with the size of each node.
    """
    core, last = program.core, program.stages - 1
    if core.integer.any():
        return "branch and bound"
    if program.stages >= _MANY_STAGES:
        return "simplex" if _is_long_path(program) else INTERIOR_POINT
    rows, entries = len(core.rows[core.stage_rows(last)]), program.sizes[core.span["matrix"]][core.stage_entries(last)]
    many_small = rows <= _SMALL_NODE and rows * program.scenarios >= _MANY_ROWS
    return INTERIOR_POINT if many_small and 3 * np.sum(entries != 1) >= len(entries) else "simplex"


def _is_long_path(program: StochasticProgram) -> bool:
    return program.scenarios == 1 and program.stages >= _MANY_STAGES and not program.core.integer.any()


def _starting_basis(program: StochasticProgram, lp: LinearProgram, until: float | None) -> highspy.HighsBasis | None:
    """For one long scenario, a crash basis that is nearly optimal, from solving a rolling window of stages.

    From a cold start both the number of pivots and the cost of each grow with the stages.
    """
    if not _is_long_path(program):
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


def _outcome(program: StochasticProgram, answer: Answer) -> Outcome:
    values = None if answer.values is None else by_stage(program, answer.values)
    word = "HiGHS" if program.core.integer.any() else None
    return Outcome(answer.status, answer.objective, answer.bound, values, duals=answer.duals, word=word)


class CompactSolver:
    """HiGHS holding the extensive form of an expanded program, which is best scaled first."""

    def __init__(self, program: StochasticProgram) -> None:
        self.program = program
        self.lp = extensive_form(program)
        self.highs = highs.load(self.lp)
        self._rhs, self._cost = self.lp.rhs, self.lp.cost

    def update(self, program: StochasticProgram) -> None:
        """Take the right-hand sides and costs of a program that differs in nothing else. The next solve is warm."""
        rhs, cost = stacked(program, "rhs"), weighted_costs(program)
        if len(rows := np.flatnonzero(rhs != self._rhs)):
            lower, upper = rhs[rows] - self.lp.below[rows], rhs[rows] + self.lp.above[rows]
            highs.set_sides(self.highs, rows, lower, upper)
        if len(columns := np.flatnonzero(cost != self._cost)):
            self.highs.changeColsCost(len(columns), columns.astype(np.int32), cost[columns])
        self.program, self._rhs, self._cost = program, rhs, cost
