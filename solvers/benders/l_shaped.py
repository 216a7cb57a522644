"""The multicut L-shaped method (Van Slyke and Wets; Birge and Louveaux), within a trust region."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...support.arrays import Floats
from ..runtime.clock import OutOfTime
from ..runtime.task import Unverified
from ..verifying.feasibility import TIGHT, TOLERANCE
from .distributed import SecondStage
from .integers.recourse import integer_cuts
from .master import Master, Trial
from .recourse import UnboundedRecourse
from .trust_region import TrustRegion
from .two_stage import TwoStages

EXACT = 1e-8
"""The gap that is aimed at unless another is asked for."""
GRACE_SECONDS = 3.0
_MOST_REPEATS = 3
_SWEEPS_TO_AN_INCUMBENT, _TIME_TO_AN_INCUMBENT = 200, 0.3


@dataclass(frozen=True)
class Goal:
    """`report` takes the sweeps so far, the bound and the best value. `start` is a first stage near the best.

    If `patient`, the search goes a few seconds past the time limit to have an incumbent and a bound to show.
    If it must `certify`, it gives the duals that prove its bound. That is only for a program without integers.
    """

    gap: float = EXACT
    sweeps: int | None = None
    keep_columns: bool = False
    start: Floats | None = None
    patient: bool = True
    report: Callable[[int, float, float], None] = lambda *_: None
    certify: bool = False


class LShaped:
    """A sweep solves every outcome's subproblem after one first stage, and so is one iteration.

    `value` is what the duals make of the `incumbent`, and `terms` is the size of the terms in that value.
    """

    def __init__(self, stages: TwoStages, second: SecondStage, goal: Goal) -> None:
        self.stages, self.first, self.second, self.goal, self.clock = stages, stages.first, second, goal, second.clock
        if goal.certify:
            second.keep_history()
        self.master = Master(stages.first, second.groups, self.clock)
        self.sweeps, self.bound, self.value, self.terms = 0, -math.inf, math.inf, 0.0
        self.incumbent: Floats | None = None
        self.seen: set[bytes] = set()
        self.recourse_gap = goal.gap / 4
        now, until = time.time(), self.clock.end() or math.inf
        self._due = now + _TIME_TO_AN_INCUMBENT * (until - now)

    def forget_incumbent(self) -> None:
        self.value, self.incumbent, self.seen, self.recourse_gap = math.inf, None, set(), 0.0

    def closed(self, bound: float, value: float, gap: float) -> bool:
        """A value of 0 is judged by the terms that cancel in it."""
        if math.isinf(bound) or math.isinf(value):
            return bound == math.inf
        if value - bound <= max(gap, TOLERANCE) * min(abs(value), abs(bound)):
            return True
        rounding = max(100 * TIGHT * self.terms, TOLERANCE * self.stages.grain)
        return max(abs(value), abs(bound)) <= rounding or value - bound <= TIGHT / 10 * self.terms

    @property
    def finished(self) -> bool:
        return self.closed(self.bound, self.value, self.goal.gap)

    @property
    def overdue(self) -> bool:
        """Integer recourse is solved late, since it is dear. But a search that is stopped should have an incumbent."""
        most = min(_SWEEPS_TO_AN_INCUMBENT, (self.goal.sweeps or math.inf) // 2)
        return self.second.integer and self.incumbent is None and (self.sweeps >= most or time.time() > self._due)

    def raise_bound(self, bound: float | None) -> None:
        self.bound = max(self.bound, -math.inf if bound is None else bound)

    def offer(self, x: Floats, value: float, shares: Floats) -> bool:
        """Take x as the incumbent if it is better, and say whether it is. `shares` add up to its recourse cost."""
        if better := value < self.value:
            self.incumbent, self.value = x, value
            self.terms = float(abs(self.first.cost) @ abs(x) + abs(shares).sum())
        self.clock.overtime = GRACE_SECONDS * (self.goal.patient and self.incumbent is None)
        return better

    def sweep(self, x: Floats, exact: bool = False) -> float:
        """Solve the second stage after x, take its cuts, and return the whole cost that they prove there.

        Unless it is `exact`, integer recourse is relaxed.
        """
        self.count_iteration()
        cuts, feasibility_cuts = self.second.sweep(x)
        self.master.add(cuts, feasibility_cuts, x, self.second.latest)
        shares = cuts[:, 0] + cuts[:, 1:] @ x
        value = attained = math.inf if len(feasibility_cuts) else float(self.first.cost @ x + shares.sum())
        if value == -math.inf:
            raise Unverified("the duals behind a cut could not be verified.")
        if self.second.integer:
            attained = math.inf
            if exact and value < self.value:
                share = abs(value) / (abs(value) + abs(shares).sum() or 1.0)
                shortfall = self.second.enforce_integers(self.recourse_gap * share, self.value - value)
                self.master.add(*integer_cuts(self.stages, x, cuts, shortfall.proven), x)
                value, attained = value + float(shortfall.proven.sum()), value + shortfall.attained
        if not (x[self.first.integer] % 1).any() and self.offer(x, attained, shares):
            self.second.keep()
        self.seen.add(x.tobytes())
        self.goal.report(self.sweeps, self.bound, self.value)
        return value

    def relaxed(self, start: Floats, gap: float) -> None:
        """Minimise with integers relaxed."""
        self._descend(TrustRegion(start, self.first.lower, self.first.upper), gap, whole=True)

    def with_integers_of(self, x: Floats, exact: bool) -> float:
        """Minimise over the other columns, until no better solution can be there. Returns a bound on those that are."""
        if self.first.integer.all():
            return self.sweep(x, exact)
        lower, upper = (np.where(self.first.integer, x, end) for end in (self.first.lower, self.first.upper))
        return self._descend(TrustRegion(x, lower, upper), self.goal.gap / 2, whole=False, exact=exact)

    def proven(self, lower: Floats, upper: Floats) -> float:
        """What the cuts prove between these bounds. Where they let the cost fall for ever, that way is explored."""
        found = self.master.bound(lower, upper)
        if found.status == "infeasible":
            return math.inf
        if self.goal.certify and self.master.complete:
            self.master.note_support(found)
        if found.status == "unbounded" and self.master.complete:
            self._explore(lower, upper)
        return found.bound if found.bound is not None and self.master.complete else -math.inf

    def count_iteration(self) -> None:
        self.clock.tick()
        if self.goal.sweeps is not None and self.sweeps >= self.goal.sweeps:
            raise OutOfTime
        self.sweeps += 1

    def _descend(self, region: TrustRegion, gap: float, whole: bool, exact: bool = False) -> float:
        """Returns a bound between the region's own bounds, which are the problem's if it is `whole`.

        It ends with the gap open if the master offers nothing new.
        """
        trial, bound, repeats = Trial(region.centre, -math.inf), self.bound, 0
        began, next_bound = self.sweeps, self.sweeps + (1 if whole else 4)
        while True:
            if region.learn(trial, self.sweep(trial.x, exact)):
                self.master.drop_idle()
                if self.goal.certify:
                    self.second.forget(self.master.by_sweep())
            if whole and self.overdue and self.master.complete:
                return bound
            target = region.value if whole else min(region.value, self.value)
            found = self.master.minimum(*region.box)
            if self._spent(found, target, gap) or self.sweeps >= next_bound:
                bound = max(bound, now := self.proven(region.lower, region.upper))
                self.raise_bound(bound if whole else None)
                if self.closed(bound, target, gap):
                    return bound
                next_bound = self.sweeps + (1 if now == -math.inf else 2 + (self.sweeps - began) // 2)
                if now == -math.inf:
                    found = self.master.minimum(*region.box)
            while self._spent(found, target, gap / 2) and region.widen():
                found = self.master.minimum(*region.box)
            if found is None or (repeats := repeats + (found.x.tobytes() in self.seen)) >= _MOST_REPEATS:
                return bound
            trial = found

    def _spent(self, found: Trial | None, target: float, gap: float) -> bool:
        """Whether the box promises nothing better."""
        return found is None or (self.master.complete and self.closed(found.value, target, gap))

    def _explore(self, lower: Floats, upper: Floats) -> None:
        """The second stage, far along a direction, gives cuts that close it, or else shows that nothing does."""
        if (direction := self.master.direction(lower, upper)) is None or direction.value >= 0:
            raise Unverified("whether the cost can fall for ever could not be verified.")
        self.count_iteration()
        cuts, feasibility_cuts = self.second.sweep(direction.x, recession=True)
        self.master.add(cuts, feasibility_cuts, sweep=self.second.latest)
        rates = np.append(self.first.cost * direction.x, cuts[:, 1:] * direction.x)
        if not len(feasibility_cuts) and rates.sum() < -TIGHT * abs(rates).sum():
            later = self.second.solution(recession=True)
            own = self.first.cost * direction.x
            if own.sum() + later.cost < -TOLERANCE * (abs(own).sum() + later.terms):
                raise UnboundedRecourse
            raise Unverified("whether the cost can fall for ever could not be verified.")
