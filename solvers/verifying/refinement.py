"""Iterative refinement: HiGHS solves for the error in its own answer, magnified until its tolerances can see it.

The method is that of Gleixner, Steffy and Wolter (2016) for linear programs, here in floating point.
"""

from dataclasses import dataclass, replace

import highspy
import numpy as np

from ...models.extensive import LinearProgram, with_row_columns
from ...support.arrays import Floats
from ..runtime import highs
from .bounds import dual_bound, meets
from .feasibility import ROUNDING, TIGHT, TOLERANCE, miss_price, row_errors, tidied

_ROUNDS = 8
_LARGEST_COST = 1e9


@dataclass(frozen=True, eq=False)
class Point:
    """A solution, its error and the price of its misses, and multipliers with the bound that they prove."""

    values: Floats
    error: float
    price: float
    duals: Floats
    bound: float

    @classmethod
    def tested(cls, lp: LinearProgram, values: Floats, duals: Floats) -> "Point":
        values, error = tidied(lp, values)
        proof = dual_bound(lp, duals, values, TIGHT)
        return cls(
            values,
            error,
            float(miss_price(lp, values)) if ROUNDING < error < 1 else 0.0,
            proof.duals,
            float(proof.bound),
        )

    def optimal(self, lp: LinearProgram) -> bool:
        return self.error <= TIGHT and meets(lp, self.values, self.bound)

    def misses_show(self, lp: LinearProgram) -> bool:
        return self.price > 0 and not meets(lp, self.values, float(lp.cost @ self.values) + self.price)


def refined(lp: LinearProgram, solver: highspy.Highs, until: float | None) -> Point:
    """The answer that `solver` holds, corrected until it is optimal to the last digits, or nothing more helps."""
    found = solver.getSolution()
    point = best = Point.tested(lp, np.array(found.col_value), np.array(found.row_dual))
    corrector = None
    for _ in range(_ROUNDS):
        closed = point.optimal(lp) and (corrector or meets(lp, point.values, point.bound, TOLERANCE))
        if closed and not point.misses_show(lp):
            return point
        corrector = corrector or _Corrector(lp, solver, until)
        if (corrected := corrector.corrected(point)) is None:
            break
        point = corrected
        if not best.optimal(lp) and point.error <= max(best.error, TIGHT):
            best = point
    return point if point.optimal(lp) else best


class _Corrector:
    """The program in the steps from a point. Each row's activity is a column, whose cost is the row's multiplier."""

    def __init__(self, lp: LinearProgram, solver: highspy.Highs, until: float | None) -> None:
        rows = len(lp.rhs)
        nothing = np.zeros(rows)
        slack = replace(with_row_columns(lp, -1.0), rhs=nothing, below=nothing, above=nothing)
        self.lp, self.until = lp, until
        # A correction takes few steps. On numbers past its precision the simplex method can go round for ever.
        self.solver = highs.load(slack, presolve="off", simplex_iteration_limit=rows + 1000)
        self.basis = solver.getBasis()
        self.basis.col_status = [*self.basis.col_status, *self.basis.row_status]
        self.basis.row_status = [highspy.HighsBasisStatus.kLower] * rows

    def corrected(self, point: Point) -> Point | None:
        lp, values, duals = self.lp, point.values, point.duals
        aim = ROUNDING if point.error <= TIGHT and point.misses_show(lp) else TIGHT
        activity, noise = lp.times(values), aim / 2 * lp.times(values, absolute=True)
        down, up = (
            np.append(bound - values, np.where(np.abs(side - activity) <= 2 * noise, 0.0, side - activity))
            for bound, side in ((lp.lower, lp.rhs - lp.below), (lp.upper, lp.rhs + lp.above))
        )
        reduced, terms = lp.cost - lp.weighing(duals), np.abs(lp.cost) + lp.weighing(duals, absolute=True)
        cost = np.append(np.where(np.abs(reduced) <= TIGHT / 100 * terms, 0.0, reduced), duals)
        primal = _magnifier(np.maximum(down, -up))
        dual = _magnifier(np.where(np.where(cost > 0, down < 0, up > 0), np.abs(cost), 0.0))
        # Rows that depend on each other disagree by their rounding, which the largest of them must then take up.
        give = np.append(np.zeros(len(values)), np.where(row_errors(lp, values) <= aim / 2, noise, 0.0))
        for wide, tall, slack in ((primal, dual, 0.0), (primal, dual, give), (1.0, dual, 0.0), (primal, 1.0, give)):
            lower, upper = wide * (down - slack), wide * (up + slack)
            if (found := self._solved(np.clip(tall * cost, -_LARGEST_COST, _LARGEST_COST), lower, upper)) is not None:
                own = slice(len(values))
                step = np.array(found.col_value)[own]
                moved = np.where(step == lower[own], lp.lower, _sum(values, step / wide))
                moved = np.where(step == upper[own], lp.upper, moved)
                return Point.tested(lp, moved, _sum(duals, np.array(found.row_dual) / tall))
        return None

    def _solved(self, cost: Floats, lower: Floats, upper: Floats) -> highspy.HighsSolution | None:
        solver, columns = self.solver, np.arange(len(cost), dtype=np.int32)
        solver.changeColsCost(len(cost), columns, cost)
        if solver.changeColsBounds(len(cost), columns, lower, upper) == highspy.HighsStatus.kError:
            return None
        if self.basis.valid:
            solver.setBasis(self.basis)
        if not highs.has_point(solver, highs.run_until(solver, self.until)):
            return None
        self.basis = solver.getBasis()
        return solver.getSolution()


def _magnifier(errors: Floats) -> float:
    """The power of two that brings the largest error near 1."""
    largest = errors.max(initial=0.0)
    return float(2.0 ** -np.round(np.log2(largest))) if 1e-250 < largest < np.inf else 1.0


def _sum(old: Floats, step: Floats) -> Floats:
    """Where a step all but cancels a value, the rest is rounding."""
    new = old + step
    return np.where(np.abs(new) <= TIGHT * np.abs(step), 0.0, new)
