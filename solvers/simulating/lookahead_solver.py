"""One lookahead of the rolling horizon, solved again and again from new states and outcomes."""

from collections.abc import Iterator

import numpy as np

from ...errors import NoAnswerError
from ...models.core import Kind
from ...models.extensive import LinearProgram
from ...support.arrays import Floats
from ..runtime import highs
from ..runtime.task import Unverified
from ..verifying.feasibility import miss_price, row_misses, snapped
from ..verifying.integers import solve_verified
from ..verifying.linear import Unfinished
from .windows import Form

_NEGLIGIBLE = 1e-9
_BOUNDS: tuple[Kind, ...] = ("lower", "upper")
_CHANGED: tuple[Kind, ...] = ("rhs", "cost", "matrix")


class LookaheadSolver:
    """It is held in HiGHS, so that each path starts from the basis of the one before.

    `present` is its first stage alone, and `weight` what its costs were multiplied by. `place` begins any error.
    """

    def __init__(self, form: Form, present: Form, weight: float, place: str) -> None:
        self.form, self._present, self._weight, self._place = form, present, weight, place
        self.highs = highs.load(form.lp)

    def solve(self, states: Floats, known: Floats, duals: bool) -> tuple[Floats, Floats]:
        """The present stage's columns and duals for each state, or NaN where there is no solution."""
        present, solver = self._present.given(states, known), self.highs
        width, height = len(present.integer), len(present.below)
        values, prices = np.full((len(states), width), np.nan), np.zeros((len(states), height))
        for at, _ in enumerate(self._loaded(states, known)):
            solver.run()
            if solver.getModelStatus() == highs.Model.kOptimal:
                solution = solver.getSolution()
                values[at] = solution.col_value[:width]
                if duals:
                    prices[at] = solution.row_dual[:height]
        values = snapped(present, values)
        for at in np.flatnonzero(_doubtful(present, values)).tolist():
            values[at], prices[at] = self._verified(self.form.given(states[at], known[at]), width, height)
        return values[:, states.shape[1] :], prices / self._weight

    def _loaded(self, states: Floats, known: Floats) -> Iterator[None]:
        """Give HiGHS each state and its known values in turn."""
        form, lp, solver = self.form, self.form.lp, self.highs
        bounded = np.union1d(np.arange(states.shape[1]), np.append(form.places["lower"][1], form.places["upper"][1]))
        bounds = np.tile(np.array([lp.lower, lp.upper])[:, None, bounded], (1, len(states), 1))
        for table, (where, values) in zip(bounds, (form.changes(kind, known) for kind in _BOUNDS), strict=True):
            table[:, bounded.searchsorted(where)], table[:, : states.shape[1]] = values, states
        (rows, sides), (priced, costs), (entries, numbers) = (form.changes(kind, known) for kind in _CHANGED)
        low, high = sides - lp.below[rows], sides + lp.above[rows]
        cells = list(zip(lp.entry_row[entries].tolist(), lp.entry_column[entries].tolist(), strict=True))
        bounded_at, priced_at = bounded.astype(np.int32), priced.astype(np.int32)
        for at in range(len(states)):
            solver.changeColsBounds(len(bounded), bounded_at, bounds[0][at], bounds[1][at])
            if len(rows):
                highs.set_sides(solver, rows, low[at], high[at])
            if len(priced):
                solver.changeColsCost(len(priced), priced_at, costs[at])
            for (row, column), number in zip(cells, numbers[at].tolist(), strict=True) if cells else ():
                solver.changeCoeff(row, column, number)
            yield

    def _verified(self, lp: LinearProgram, width: int, height: int) -> tuple[Floats | float, Floats | float]:
        try:
            answer = solve_verified(lp)
        except Unfinished as unproven:
            answer = unproven.answer
        except Unverified as doubt:
            raise NoAnswerError(f"{self._place}, {doubt} Narrow the range of the model's numbers.") from None
        if answer.status == "unbounded":
            raise NoAnswerError(
                f"{self._place}, the lookahead is unbounded. If only later stages bound a decision, "
                "give a longer horizon, or --param tail=mean."
            )
        if answer.values is None:
            return np.nan, np.nan
        return answer.values[:width], 0.0 if answer.duals is None else answer.duals[:height]


def _doubtful(present: LinearProgram, values: Floats) -> np.ndarray:
    """Where HiGHS gave no solution, or one that misses a row by enough to matter, as its tolerance allows it to."""
    failed = np.isnan(values).any(axis=1)
    values = np.nan_to_num(values)
    missed, terms = row_misses(present, values)
    price = miss_price(present, values)
    costly = price > _NEGLIGIBLE * (1 + (abs(present.cost) * abs(values)).sum(axis=1))
    return failed | costly | (missed > _NEGLIGIBLE * (1 + terms)).any(axis=1)
