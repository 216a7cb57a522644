"""The master problem: the first stage, with a column for each group's recourse cost, which cuts bound from below."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import highspy
import numpy as np

from ...errors import InputError
from ...models.extensive import LinearProgram
from ...support.arrays import Floats, Indices
from ..common.cut_pool import CutPool
from ..runtime import highs
from ..runtime.clock import Clock, OutOfTime
from ..runtime.task import Unverified
from ..verifying.bounds import dual_bound, meets, proves_infeasible
from ..verifying.feasibility import TOLERANCE, feasibility_error, shortened, tidied
from ..verifying.linear import Answer, solve_linear
from .cuts import DUAL_TOLERANCE
from .history import Support

_QUICK: dict[str, Any] = {
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-9,
    "simplex_dual_edge_weight_strategy": 1,
}
IDLE_SOLVES = 10
_SPECK = 1e-7


class Trial(NamedTuple):
    """A first stage, and its cost as the cuts have it."""

    x: Floats
    value: float


class Master:
    """Each cut of the `pool` is an optimality cut of the group that owns it, or a feasibility cut if that is -1.

    A group's column is its share of the expected cost, times the number of groups, so that it is of the size of one
    outcome's. HiGHS solves from its last basis. If `careful`, or if that fails, the verifier's own solver does.
    """

    def __init__(self, first: LinearProgram, groups: int, clock: Clock) -> None:
        self.first, self.groups, self.clock, self.width = first, groups, clock, len(first.cost)
        self.pool, self.careful, self._held = CutPool(self.width), False, np.zeros(groups, dtype=bool)
        self._solver: highspy.Highs | None = None
        self._loaded = 0
        self.support: Support | None = None
        self._supporting, self._origins = np.empty((2, 0), dtype=np.intp)
        self._program: LinearProgram | None = None

    def add(self, cuts: Floats, feasibility_cuts: Floats, x: Floats | None = None, sweep: int = 0) -> None:
        """Take a sweep's feasibility cuts, and the optimality cuts that are proven and, at x, above the others."""
        wanted = np.isfinite(cuts[:, 0])
        if x is not None:
            new = cuts[:, 0] + cuts[:, 1:] @ x
            wanted &= new - 1e-13 * abs(np.where(wanted, new, 0.0)) > self.shares(x)
        self._held |= wanted
        self._program = None
        self.pool.add(cuts[wanted], np.flatnonzero(wanted))
        self.pool.add(feasibility_cuts, -1)
        self._origins = np.append(self._origins, np.full(wanted.sum() + len(feasibility_cuts), sweep))

    def drop_idle(self) -> None:
        """Forget the cuts that have long been slack, but for those that the best bound rests on."""
        idle = (self.pool.idle > IDLE_SOLVES) & (self.pool.owner >= 0) & ~np.isin(self.pool.serials, self._supporting)
        if idle.any() and self._solver is not None:
            rows = len(self.first.rhs) + np.flatnonzero(idle).astype(np.int32)
            self._solver.deleteRows(len(rows), rows)
            self.pool.keep(~idle)
            self._loaded, self._program = self._loaded - len(rows), None

    def by_sweep(self, weights: Floats | float = 1.0) -> dict[int, Floats]:
        """The optimality cuts' weights, as a row over the groups for each sweep that has any."""
        weights = np.broadcast_to(weights, self.pool.owner.shape)
        used = (self.pool.owner >= 0) & (weights > 0)
        sweeps, rows = np.unique(self._origins[self.pool.serials[used]], return_inverse=True)
        table = np.zeros((len(sweeps), self.groups))
        table[rows, self.pool.owner[used]] = weights[used]
        return dict(zip(sweeps.tolist(), table, strict=True))

    def note_support(self, found: Answer) -> None:
        """Keep the multipliers of an answer of `bound`, if it is the best so far."""
        if found.duals is None or found.bound is None or (self.support and found.bound <= self.support.bound):
            return
        first, own = np.split(found.duals, [len(self.first.rhs)])
        feasibility = {
            self.pool.table[at].tobytes(): own[at] for at in np.flatnonzero((self.pool.owner < 0) & (own > 0))
        }
        self.support = Support(found.bound, first, self.by_sweep(own * self.groups), feasibility)
        self._supporting = self.pool.serials[own > 0]

    def shares(self, x: Floats) -> Floats:
        """Each group's part of the expected cost, as the cuts have it."""
        most = np.full(self.groups + 1, -math.inf)
        np.maximum.at(most, self.pool.owner, self.pool.table[:, 0] + self.pool.table[:, 1:] @ x)
        return most[:-1]

    def trial(self, values: Floats) -> Trial:
        x = values[: self.width]
        return Trial(x, float(self.first.cost @ x + self.shares(x).sum()))

    @property
    def complete(self) -> bool:
        """Whether every group has a cut. Until then the others count as free, and nothing is proven."""
        return bool(self._held.all())

    def program(self, lower: Floats, upper: Floats, integer: bool = False) -> LinearProgram:
        self._program, (low, high) = self._program or self._built(), self._bounds(lower, upper)
        return replace(self._program, lower=low, upper=high, integer=self._program.integer & integer)

    def _built(self) -> LinearProgram:
        first, (sides, start, columns, entries) = self.first, self._rows(0)
        low, high = self._bounds(first.lower, first.upper)
        return LinearProgram(
            cost=np.append(first.cost, np.full(self.groups, 1 / self.groups)),
            lower=low,
            upper=high,
            integer=np.append(first.integer, np.zeros(self.groups, dtype=bool)),
            rhs=np.append(first.rhs, sides),
            below=np.append(first.below, 0.0 * sides),
            above=np.append(first.above, np.full(len(sides), math.inf)),
            row_start=np.append(first.row_start[:-1], first.row_start[-1] + start),
            entry_column=np.append(first.entry_column, columns),
            entry_value=np.append(first.entry_value, entries),
        )

    def minimum(self, lower: Floats, upper: Floats) -> Trial | None:
        """The best first stage in a box, with integers relaxed, or None if the box holds none."""
        if (solution := self._quickly(lower, upper)) is not None:
            self.pool.note_solves(1, np.array(solution.row_dual[len(self.first.rhs) :]) != 0)
            relaxed = replace(self.first, integer=np.zeros(self.width, dtype=bool))
            x, error = tidied(relaxed, shortened(np.array(solution.col_value[: self.width])))
            if error <= TOLERANCE:
                return self._rounded(self.trial(x), relaxed)
        found = self._carefully(self.program(lower, upper))
        return None if found.values is None else self.trial(found.values)

    def bound(self, lower: Floats, upper: Floats) -> Answer:
        """What the cuts prove between these bounds, with integers relaxed. The next solve starts as if from before."""
        basis = self._solver and self._solver.getBasis()
        found = self._proven(lower, upper)
        if basis and basis.valid and self._solver and len(basis.row_status) == self._solver.getNumRow():
            self._solver.setBasis(basis)
        return found

    def relaxation(self, lower: Floats, upper: Floats) -> tuple[float, Floats | None]:
        """What the cuts prove at a node of a tree, and the first stage that comes nearest to that."""
        try:
            found = self._proven(lower, upper)
        except Unverified:
            return -math.inf, None
        if found.values is None or found.bound is None:
            return math.inf if found.status == "infeasible" else -math.inf, None
        return found.bound, found.values[: self.width].clip(lower, upper)

    def direction(self, lower: Floats, upper: Floats) -> Trial | None:
        """The direction, with no entry past 1, in which the cuts let the cost fall fastest for ever."""
        lp = self.program(np.where(np.isinf(lower), -1.0, 0.0), np.where(np.isinf(upper), 1.0, 0.0))
        below, above = (np.where(np.isinf(width), width, 0.0) for width in (lp.below, lp.above))
        found = self._carefully(replace(lp, rhs=np.zeros(len(lp.rhs)), below=below, above=above))
        return None if found.values is None else Trial(found.values[: self.width], float(lp.cost @ found.values))

    def _rounded(self, trial: Trial, relaxed: LinearProgram) -> Trial:
        """Without the values that only rounding keeps from zero, which would fill the second stage with their like."""
        x = np.where(abs(trial.x) < _SPECK, 0.0, trial.x).clip(relaxed.lower, relaxed.upper)
        if (x == trial.x).all() or feasibility_error(relaxed, x) > TOLERANCE / 10:
            return trial
        cuts, other = self.pool.table[self.pool.owner < 0], self.trial(x)
        inside = (cuts[:, 0] + cuts[:, 1:] @ x <= TOLERANCE / 100 * (abs(cuts[:, 1:]) @ abs(x))).all()
        return other if inside and other.value <= trial.value + TOLERANCE * abs(trial.value) else trial

    def _proven(self, lower: Floats, upper: Floats) -> Answer:
        lp, solution = self.program(lower, upper), self._quickly(lower, upper)
        if solution is not None:
            values, duals = np.array(solution.col_value), np.array(solution.row_dual)
            own, cuts = duals[len(self.first.rhs) :], self.pool.owner >= 0
            self.pool.note_solves(0, own != 0)
            # A group's column is free, so nothing is proven unless its cuts' duals add up to its cost exactly.
            sums = np.bincount(self.pool.owner[cuts], own.clip(min=0.0, out=own)[cuts], self.groups) * self.groups
            own[cuts] /= np.where(sums > 0, sums, 1.0)[self.pool.owner[cuts]]
            proof = dual_bound(lp, duals, values, DUAL_TOLERANCE)
            if meets(lp, values, bound := float(proof.bound), TOLERANCE):
                return Answer("optimal", bound, bound, values, proof.duals)
        elif self._solver and not self.careful and self._solver.getModelStatus() == highs.Model.kInfeasible:
            ray = highs.dual_ray(self._solver)
            if ray is not None and proves_infeasible(lp, ray):
                return Answer("infeasible")
        return self._carefully(lp)

    def _carefully(self, lp: LinearProgram) -> Answer:
        found = solve_linear(lp, self.clock.end())
        if found.status == "limit":
            raise OutOfTime
        return found

    def _quickly(self, lower: Floats, upper: Floats) -> highspy.HighsSolution | None:
        if self.careful:
            return None
        try:
            if self._solver is None:
                self._solver = highs.load(self.program(lower, upper), **_QUICK)
            elif self._loaded < len(self.pool.table):
                sides, start, columns, entries = self._rows(self._loaded)
                places = start[:-1].astype(np.int32), columns.astype(np.int32)
                added = self._solver.addRows(
                    len(sides), sides, np.full(len(sides), math.inf), len(entries), *places, entries
                )
                if added == highspy.HighsStatus.kError:
                    raise InputError
            self._loaded, (low, high) = len(self.pool.table), self._bounds(lower, upper)
            self._solver.changeColsBounds(len(low), np.arange(len(low), dtype=np.int32), low, high)
            self._solver.setOptionValue(
                "simplex_iteration_limit", 1_000 + 20 * (len(self.pool.table) + len(self.first.rhs) + len(low))
            )
            ending = highs.run_until(self._solver, self.clock.end())
        except InputError:
            self.careful, self._solver = True, None
            return None
        except OutOfTime:
            self._solver = None
            raise
        return self._solver.getSolution() if highs.has_point(self._solver, ending) else None

    def _bounds(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        free = np.where(self._held, math.inf, 0.0)
        return np.append(lower, -free), np.append(upper, free)

    def _rows(self, first: int) -> tuple[Floats, Indices, Indices, Floats]:
        """From a row of the table on: their lower sides, and their entries in compressed rows."""
        owner = self.pool.owner[first:]
        table = self.pool.table[first:] * np.where(owner < 0, 1.0, self.groups)[:, None]
        entries = np.column_stack([-table[:, 1:], owner >= 0])
        rows, columns = np.nonzero(entries)
        start = rows.searchsorted(np.arange(len(table) + 1))
        return table[:, 0], start, columns + np.where(columns == self.width, owner[rows], 0), entries[rows, columns]
