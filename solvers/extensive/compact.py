"""The extensive form, or deterministic equivalent, handed straight to HiGHS.

It is compact: each node has one copy of its stage's columns, so nonanticipativity needs no rows.
"""

from typing import Any

import highspy
import numpy as np

from ...models.extensive import LinearProgram, by_stage, copies, extensive_form, stacked, weighted_costs
from ...models.program import StochasticProgram
from ..runtime import highs
from ..runtime.outcome import Outcome
from ..runtime.task import Task, Unverified
from ..verifying.integers import Unfinished, solve_verified
from ..verifying.linear import PRIMAL_SIMPLEX, Answer
from .crash_bases import MANY_STAGES, basis_at, basis_of_path, is_long_path

INTERIOR_POINT = "interior point"
_SMALL_NODE, _MANY_ROWS = 30, 10_000


def solve(task: Task) -> Outcome:
    program = task.scaled
    lp, until = extensive_form(program), task.settings.until
    if not task.settings.solver.is_default:
        from .other_solvers import solve_outside

        return solve_outside(task, lp)
    options: dict[str, Any] = {"solver": "ipm"} if algorithm(task.program) == INTERIOR_POINT else {}
    if basis := _given_basis(task, lp) or basis_of_path(program, lp, until):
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
    if program.stages >= MANY_STAGES:
        return "simplex" if is_long_path(program) else INTERIOR_POINT
    rows, entries = len(core.rows[core.stage_rows(last)]), program.sizes[core.span["matrix"]][core.stage_entries(last)]
    many_small = rows <= _SMALL_NODE and rows * program.scenarios >= _MANY_ROWS
    return INTERIOR_POINT if many_small and 3 * np.sum(entries != 1) >= len(entries) else "simplex"


def _given_basis(task: Task, lp: LinearProgram) -> highspy.HighsBasis | None:
    if task.settings.start is None:
        return None
    core = task.program.core
    unit = task.units.of_columns(core.columns)[copies(task.program, core.column_stage)]
    values, rounding = (part / unit for part in task.settings.start)
    return basis_at(lp, values, rounding, task.settings.until)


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
