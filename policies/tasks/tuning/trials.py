"""Scoring candidates on one set of paths, which makes their differences precise (common random numbers)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....support.arrays import Floats
from ...ledger import Progress, Scenarios, play, prefixed, watched
from ...ledger.policy import Parameters
from .space import SearchSpace


@dataclass(frozen=True)
class Candidate:
    """Parameters that a search tried, and their mean results on its `paths`."""

    parameters: Parameters
    paths: int
    utility: float
    corrected_utility: float
    risk: float


@dataclass(frozen=True, eq=False)
class Trial:
    """A candidate's result, in units that make 1 a large change.

    `slack` is that of the chance constraint in its quantile form: how far the minimum could rise before the risk passed
    its limit. It is negative over the limit, and unlike the risk itself it has a slope everywhere.
    """

    point: Floats
    value: float
    slack: float

    @property
    def rank(self) -> tuple[float, float]:
        """Any candidate within the limit beats all that are over it."""
        return min(self.slack, 0.0), self.value


class Trials:
    """Scores a point when called with it, and adds each new candidate to `steps`.

    `unavoidable` marks the paths that have a bad day under any policy. `share` is the risk allowed on others, or None.
    """

    def __init__(
        self,
        space: SearchSpace,
        blocks: Sequence[Scenarios],
        unavoidable: Sequence[np.ndarray],
        share: float | None,
        progress: Progress,
        steps: list[Candidate],
    ) -> None:
        self.space, self.limited = space, share is not None
        self._blocks, self._progress, self._steps = blocks, progress, steps
        self._avoidable = ~np.concatenate(unavoidable[: len(blocks)])
        self._allowed = int((share or 0.0) * len(self._avoidable))
        treasury = blocks[0].treasury
        rates = [abs(treasury.schedule(name, 0, treasury.days)) for name in ("interest_rate", "invest_fee")]
        self._unit = space.spread * float(rates[0].sum() or rates[1].sum() or treasury.penalty or 1.0)
        self._tried: dict[bytes, Trial] = {}

    def __len__(self) -> int:
        return len(self._tried)

    @property
    def best(self) -> Trial:
        return max(self._tried.values(), key=lambda trial: trial.rank)

    def __call__(self, point: Floats) -> Trial:
        point = np.clip(point, *self.space.bounds)
        if (key := point.tobytes()) not in self._tried:
            self._tried[key] = self._trial(point)
        return self._tried[key]

    def _trial(self, point: Floats) -> Trial:
        step = f"candidate {len(self) + 1:,} on {len(self._avoidable):,} paths"
        self._progress(step)
        policy = self.space.at(point)
        decider = watched(policy, prefixed(self._progress, step)) if policy.rule.few_paths else policy
        utility, corrected, headrooms = 0.0, 0.0, []
        for scenarios in self._blocks:
            book = play(scenarios, decider)
            utility, corrected = utility + float(book.utility.sum()), corrected + float(book.corrected_utility.sum())
            headrooms.append(book.headroom)
        every, paths = np.concatenate(headrooms), len(self._avoidable)
        risk, headroom = float((every < 0).mean()), every[self._avoidable]
        self._steps.append(Candidate(policy.parameters, paths, utility / paths, corrected / paths, risk))
        binds = self.limited and self._allowed < len(headroom)
        slack = float(np.partition(headroom, self._allowed)[self._allowed]) / self.space.spread if binds else np.inf
        # Rounded, so that the last bits, which differ from one unit of money to another, steer nothing.
        return Trial(point, round((utility if self.limited else corrected) / paths / self._unit, 9), slack)
