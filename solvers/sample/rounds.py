"""One round of sampling: solve several samples, choose the best of their solutions, and value it on fresh ones.

The ranks take whole samples in turn. A sample depends only on the seed and its number, not on who solves it.
"""

import math
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...errors import PegscError
from ...support.arrays import Floats
from ..benders.blocks import distinct
from ..benders.distributed import SecondStage
from ..benders.l_shaped import Goal
from ..benders.recourse import UnboundedRecourse
from ..benders.search import minimise
from ..benders.two_stage import TwoStages
from ..runtime.clock import Clock, OutOfTime
from ..runtime.outcome import Status
from ..runtime.task import Settings, Team
from ..verifying.feasibility import TOLERANCE, feasibility_error
from .saa_bounds import Estimate, Replicate, doubts, estimate, lower_replicate, upper_replicate
from .stratified import Sample, Sampler

Item = TypeVar("Item")
Result = TypeVar("Result")

REPLICATES = 12
FRESH = 4
"""How many times larger the samples that value a solution are than those that are solved."""
_TAILS_SHARE = 16
"""A distribution's tails are cut finer until they take up less than one part in so many of the gap."""
_TRIAL_SAMPLES = range(10_000, 10_004)
"""The numbers of the samples on which the pilot solution shows which tails are costly."""
_SOLVING, _CHOOSING, _VALUING, _PILOT = range(4)


class Round(NamedTuple):
    """`status` is `within-gap` if every sample was solved. `upper` is None if `x` failed in a fresh outcome."""

    status: Status
    x: Floats | None = None
    lower: Estimate | None = None
    upper: Estimate | None = None
    restricted: bool = False

    @property
    def interval(self) -> tuple[float, float] | None:
        """For the optimum. It takes in both estimates, should chance have put them in the wrong order."""
        if self.lower is None or self.upper is None:
            return None
        low = min(self.lower.mean - self.lower.error, self.upper.mean - self.upper.error)
        return low, max(self.upper.mean + self.upper.error, self.lower.mean)


class _Solved(NamedTuple):
    status: Status
    x: Floats | None = None
    bound: Replicate | None = None
    restricted: bool = False


class Rounds:
    """`pilot` is the solution of one sample that the ranks solve together, and from which the first round starts."""

    def __init__(self, sampler: Sampler, settings: Settings, team: Team) -> None:
        self.sampler, self.settings, self.team, self.done = sampler, settings, team, 0
        self._alone, self._numbers = replace(team, comm=None), range(max(REPLICATES, team.size))
        self.clock = Clock(settings.until, team.interrupted)
        self.pilot: Floats | None = None

    def run_round(self, size: int, start: Floats | None, gap: float) -> Round:
        """Solve samples of this size to within `gap`, from the best solution so far. Raises OutOfTime."""
        self.done += 1
        if start is None:
            sample = self.sampler.draw(size, self._random(_PILOT, 0))
            start = self.pilot = minimise(sample.stages, self.team, self.settings.until, Goal(gap)).x
        if start is not None:
            self.sampler.seek_joint_tail(partial(self._outcome_costs, start))
            if self.done == 1:
                self.value(start, size, _TRIAL_SAMPLES)
        solved = self._shared(lambda number: self._solve(self._draw(size, _SOLVING, number), start, gap), self._numbers)
        statuses = {each.status for each in solved}
        if "infeasible" in statuses or "unbounded" in statuses:
            return Round("infeasible" if "infeasible" in statuses else "unbounded")
        lower = estimate([each.bound for each in solved if each.bound])
        x = self._best(size, [each.x for each in solved if each.x is not None], start)
        upper = self.value(x, FRESH * size, self._numbers)
        return Round("within-gap", x, lower, upper, upper is None or any(each.restricted for each in solved))

    def value(self, x: Floats, size: int, numbers: range) -> Estimate | None:
        """The cost of x on fresh samples. None if it fails in some outcome, which all later samples then include.

        Tails that add much to its error are cut finer from then on.
        """
        valued = self._shared(lambda number: self._value(self._draw(size, _VALUING, number), x), numbers)
        self.sampler.required = np.vstack([self.sampler.required, *(failed for _, failed in valued)])
        costs = [cost for cost, _ in valued]
        if not all(math.isfinite(cost.figure) for cost in costs):
            return None
        found = estimate(costs)
        self.sampler.refine(doubts(costs), self.settings.gap * abs(found.mean) / _TAILS_SHARE)
        return found

    def second_stage(self, stages: TwoStages) -> SecondStage:
        """On this rank alone."""
        return SecondStage(stages.blocks, stages.groups, self._alone, copy(self.clock))

    def _outcome_costs(self, x: Floats, stages: TwoStages) -> Floats | None:
        second = self.second_stage(stages)
        if len(second.sweep(x).feasibility):
            return None
        second.keep()
        blocks = zip(second.solution().blocks, stages.outcomes, strict=True)
        costs = np.sum([own.costs[outcomes] for own, outcomes in blocks], axis=0)
        return costs if np.isfinite(costs).all() else None

    def _random(self, purpose: int, number: int) -> np.random.Generator:
        return np.random.default_rng((self.settings.seed, self.done, purpose, number))

    def _draw(self, size: int, purpose: int, number: int) -> Sample:
        self.clock.tick()
        return self.sampler.draw(size, self._random(purpose, number))

    def _solve(self, sample: Sample, start: Floats | None, gap: float) -> _Solved:
        found = minimise(sample.stages, self._alone, self.settings.until, Goal(gap, start=start, patient=False))
        if found.status == "limit":
            raise OutOfTime
        if found.x is None:
            return _Solved(found.status)
        return _Solved(found.status, found.x, lower_replicate(sample, found), found.restricted)

    def _best(self, size: int, solutions: list[Floats], start: Floats | None) -> Floats:
        """The solutions, their mean and the last best are compared on one sample, which is then not used again."""
        stages = self.sampler.draw(2 * size, self._random(_CHOOSING, 0)).stages
        table = np.array([np.mean(solutions, axis=0), *solutions, *([] if start is None else [start])])
        table[0] = np.where((table[1:] == table[1]).all(axis=0), table[1], table[0])
        candidates = [x for x in table[distinct(table)[0]] if feasibility_error(stages.first, x) <= TOLERANCE]
        second = self.second_stage(stages)

        def cost(x: Floats) -> float:
            if second.integer:
                return math.inf if (found := second.evaluate(x)) is None else float(stages.first.cost @ x) + found.cost
            cuts, feasibility_cuts = second.sweep(x)
            return (
                math.inf
                if len(feasibility_cuts)
                else float(stages.first.cost @ x + (cuts[:, 0] + cuts[:, 1:] @ x).sum())
            )

        return candidates[int(np.argmin(self._shared(cost, candidates))) if len(candidates) > 1 else 0]

    def _value(self, sample: Sample, x: Floats) -> tuple[Replicate, Floats]:
        return upper_replicate(sample, self.second_stage(sample.stages), x)

    def _shared(self, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """Each item's result, on every rank. What one rank raises, all do."""
        found: list[tuple[int, Any]] = []
        try:
            for at in range(self.team.rank, len(items), self.team.size):
                found.append((at, work(items[at])))
        except (PegscError, OutOfTime, UnboundedRecourse) as error:
            found.append((-1, error))
        found = sorted(self.team.gathered(found), key=lambda pair: pair[0])
        if found[0][0] < 0:
            raise found[0][1]
        return [result for _, result in found]
