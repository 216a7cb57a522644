"""One subproblem in HiGHS, for the solves that incumbents and bounds rest on. Each answer is tested."""

import math
import time
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import highspy
import numpy as np

from ...errors import InputError
from ...models.equilibration import is_well_scaled
from ...models.extensive import LinearProgram, copies, extensive_form
from ...support.arrays import Floats, Indices
from ..runtime import highs
from ..runtime.clock import Clock, OutOfTime
from ..runtime.mpisppy_scenarios import Scenarios
from ..runtime.outcome import Status
from ..runtime.task import Unverified
from ..verifying.feasibility import TIGHT, feasibility_error, snapped
from ..verifying.integers import Hints, solve_verified
from ..verifying.linear import Answer, Unfinished, solve_linear
from ..verifying.refinement import refined

_LEAST_SECONDS, _LARGEST_WEIGHTED_COST = 0.03, 1e7
_LONGER = (2, 8, 32, 128)


class Proposal(NamedTuple):
    """A subproblem's `decisions` on the nonanticipative columns, and their true `cost`.

    `bound` is on the cost with the weights added. The status is `limit` where nothing could be verified.
    """

    status: Status
    bound: float = -math.inf
    cost: float = math.inf
    decisions: Floats | None = None


class Effort(NamedTuple):
    """With integers, a solve ends at a relative `gap`, or after some `seconds` if it has a solution by then.

    One that is `needed`, since there is no incumbent yet, gets longer if it has none.
    """

    clock: Clock
    gap: float = 0.0
    seconds: float = math.inf
    needed: bool = False


class Bundle:
    """The scenarios of one subproblem, with probabilities that sum to 1.

    `values` and `duals` are those of the latest solve, and `relaxed` the latest solution of a Lagrangian relaxation.
    """

    def __init__(self, scenarios: Scenarios, members: range) -> None:
        weights = scenarios.probability[members.start : members.stop]
        self.program = scenarios.program.subtree(scenarios.cut, members.start, members.stop, weights / weights.sum())
        self.edges = np.cumsum([0, *map(len, scenarios.shared)])
        # Each member has its own copy of a shared column, and rows tie the others to the first one's.
        origin = copies(self.program, self.program.core.column_stage)
        order, shared = np.argsort(origin, kind="stable"), np.concatenate(scenarios.shared)
        own = order[origin[order].searchsorted(shared)[:, None] + np.arange(len(members))]
        self.nonants, self.lp = own[:, 0].astype(np.int32), _tied(extensive_form(self.program), own)
        self.values = np.empty(0)
        self.duals: Floats | None = None
        self.relaxed: Floats | None = None

    def price(self, decisions: Floats, effort: Effort) -> Proposal:
        """The least cost with these decisions."""
        lp = self.lp
        fixed = decisions.clip(lp.lower[self.nonants], lp.upper[self.nonants])
        return self._proposal(effort, lp.cost[self.nonants], fixed, fixed, pricing=True)

    def relax(self, weights: Floats | float, effort: Effort, box: float = math.inf, doubting: bool = False) -> Proposal:
        """The best decisions at these weights. A finite `box` stands in for infinite bounds, and proves nothing.

        Unless `doubting`, HiGHS's word is taken that there is no optimum.
        """
        lower, upper = self.lp.lower[self.nonants], self.lp.upper[self.nonants]
        ends = (
            np.where(np.isinf(lower), np.minimum(upper, 0) - box, lower),
            np.where(np.isinf(upper), np.maximum(lower, 0) + box, upper),
        )
        found = self._proposal(effort, self.lp.cost[self.nonants] + weights, *ends, doubting)
        return found if box == math.inf else found._replace(bound=-math.inf)

    def _proposal(
        self, effort: Effort, cost: Floats, lower: Floats, upper: Floats, doubting: bool = False, pricing: bool = False
    ) -> Proposal:
        numbers = {name: getattr(self.lp, name).copy() for name in ("cost", "lower", "upper")}
        for whole, part in zip(numbers.values(), (cost, lower, upper), strict=True):
            whole[self.nonants] = part
        lp, found = replace(self.lp, **numbers), Answer("limit")
        try:
            with suppress(OutOfTime):
                until = effort.clock.tick()
                if np.isfinite(cost).all() and lp.integer.any():
                    found = self._priced(lp, effort) if pricing else self._lagrangian(lp, effort)
                elif np.isfinite(cost).all():
                    found = self._warm(lp, until, doubting) or solve_linear(lp, until)
        except Unfinished as error:
            found = error.answer
        except Unverified:
            pass
        bound = -math.inf if found.bound is None else found.bound
        if found.values is None:
            return Proposal(found.status, bound)
        self.values, self.duals = found.values, found.duals
        return Proposal("optimal", bound, float(self.lp.cost @ found.values), found.values[self.nonants])

    def _priced(self, lp: LinearProgram, effort: Effort) -> Answer:
        """The linear relaxation often settles it."""
        relaxation, until = replace(lp, integer=lp.integer & False), effort.clock.tick()
        try:
            found = self._warm(relaxation, until, False) or solve_linear(relaxation, until)
        except Unverified:
            # Such decisions lie on the edge of the feasible ones, and are best repaired.
            return Answer("infeasible")
        if found.values is None:
            return found
        if (
            abs((whole := snapped(lp, found.values)) - found.values).max() <= TIGHT
            and feasibility_error(lp, whole) <= TIGHT
        ):
            return replace(found, values=whole)
        for longer in _LONGER if effort.needed else _LONGER[:1]:
            found = self._branched(lp, effort._replace(seconds=longer * max(effort.seconds, _LEAST_SECONDS)), None)
            if found.status != "limit" or found.values is not None:
                break
        return found

    def _lagrangian(self, lp: LinearProgram, effort: Effort) -> Answer:
        """If its seconds give no solution and bound, those of the linear relaxation will do."""
        if effort.seconds >= _LEAST_SECONDS:
            found = self._branched(lp, effort, self.relaxed)
            if found.status != "limit" or not (found.values is None or found.bound is None):
                self.relaxed = found.values
                return found
        return solve_linear(lp, effort.clock.tick())

    def _branched(self, lp: LinearProgram, effort: Effort, start: Floats | None) -> Answer:
        well_scaled = is_well_scaled(self.lp) and abs(lp.cost).max() <= _LARGEST_WEIGHTED_COST
        until = min(effort.clock.tick() or math.inf, time.time() + effort.seconds)
        hints = Hints(start, subproblem=True, well_scaled=well_scaled)
        return solve_verified(lp, until if until < math.inf else None, effort.gap, hints)

    @cached_property
    def _solver(self) -> highspy.Highs:
        return highs.load(replace(self.lp, integer=self.lp.integer & False))

    def _warm(self, lp: LinearProgram, until: float | None, doubting: bool) -> Answer | None:
        """From the last basis, or None if that gives no answer that passes."""
        if abs(lp.cost).max(initial=0) >= 1e19:
            return None
        with suppress(InputError):
            solver, nonants = self._solver, self.nonants
            solver.changeColsCost(len(nonants), nonants, lp.cost[nonants])
            solver.changeColsBounds(len(nonants), nonants, lp.lower[nonants], lp.upper[nonants])
            ending = highs.run_until(solver, until)
            if highs.has_point(solver, ending) and (point := refined(lp, solver, until)).optimal(lp):
                return Answer("optimal", None, point.bound, point.values, point.duals)
            if not doubting and ending in (highs.Model.kInfeasible, highs.Model.kUnbounded):
                return Answer("infeasible" if ending == highs.Model.kInfeasible else "unbounded")
        return None

    @cached_property
    def _projector(self) -> highspy.Highs:
        """The constraints alone, and for each nonanticipative column: its value = target + over - under."""
        projector = highs.load(replace(self.lp, cost=np.zeros_like(self.lp.cost)), mip_rel_gap=0.05)
        count, first = len(self.nonants), len(self.lp.cost)
        projector.addVars(3 * count, np.zeros(3 * count), np.full(3 * count, np.inf))
        columns = np.column_stack([self.nonants, first + np.arange(3 * count).reshape(3, count).T]).astype(np.int32)
        zeros, starts = np.zeros(count), np.arange(count, dtype=np.int32) * 4
        projector.addRows(count, zeros, zeros, columns.size, starts, columns.ravel(), np.tile([1.0, -1, -1, 1], count))
        return projector

    def nearest(self, target: Floats, run: int, clock: Clock) -> tuple[float, Floats | None]:
        """The feasible decisions of one run nearest to the given ones, with earlier runs fixed, and their distance."""
        count, place = len(target), np.arange(len(target))
        helpers = (len(self.lp.cost) + np.arange(3 * count)).astype(np.int32)
        slack = np.tile(np.where(place < self.edges[run], 0.0, np.inf), 2)
        counted = np.tile((self.edges[run] <= place) & (place < self.edges[run + 1]), 2)
        with suppress(InputError, OutOfTime):
            until = clock.tick()
            projector = self._projector
            projector.changeColsBounds(
                3 * count, helpers, np.append(target, np.zeros(2 * count)), np.append(target, slack)
            )
            projector.changeColsCost(2 * count, helpers[count:], counted.astype(float))
            if highs.run_until(projector, until) == highs.Model.kOptimal:
                found = highs.column_values(projector)[self.nonants[self.edges[run] : self.edges[run + 1]]]
                return projector.getObjectiveValue(), found
        return np.inf, None


def _tied(lp: LinearProgram, columns: Indices) -> LinearProgram:
    """The program in which each row of `columns` has one value."""
    pairs = np.column_stack([np.repeat(columns[:, 0], columns.shape[1] - 1), columns[:, 1:].ravel()])
    zeros = np.zeros(len(pairs))
    return replace(
        lp,
        rhs=np.append(lp.rhs, zeros),
        below=np.append(lp.below, zeros),
        above=np.append(lp.above, zeros),
        row_start=np.append(lp.row_start, lp.row_start[-1] + 2 + 2 * np.arange(len(pairs))),
        entry_column=np.append(lp.entry_column, pairs),
        entry_value=np.append(lp.entry_value, np.tile([1.0, -1.0], len(pairs))),
    )
