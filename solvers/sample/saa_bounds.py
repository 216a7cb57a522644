"""The statistical bounds of sample average approximation (Mak, Morton and Wood, 1999).

The mean of several samples' optima estimates a lower bound, and one solution's cost on fresh samples an upper bound.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats
from ...support.intervals import half_width, student_quantile
from ..benders.distributed import SecondStage
from ..benders.search import Result
from .stratified import Sample

_ONE_SIDE = 0.99
"""Each end is set at 99% and not 97.5%, since the search looks several times and stops at the first narrow interval."""


class Replicate(NamedTuple):
    """One sample's figure. `unseen` is how far its mean would move if one common draw went to the other extreme."""

    figure: float
    unseen: float


class Estimate(NamedTuple):
    mean: float
    error: float


def estimate(replicates: Sequence[Replicate]) -> Estimate:
    """Student's interval, but no narrower than three draws in them all could make it.

    Well-spread samples can agree exactly and all be wrong, so their spread alone is not enough.
    """
    figures, unseen = np.array(replicates).T
    count = len(figures)
    spread = half_width(float(figures.std(ddof=1)), count, student_quantile(count, _ONE_SIDE))
    return Estimate(float(figures.mean()), max(spread, 3 * float(unseen.max()) / count))


def lower_replicate(sample: Sample, found: Result) -> Replicate:
    """On average a sample's optimum is below the true one, and so is any bound on it."""
    assert found.recourse is not None
    return Replicate(found.bound, _unseen(sample, [plans.costs for plans in found.recourse.blocks]))


def upper_replicate(sample: Sample, second: SecondStage, x: Floats) -> tuple[Replicate, Floats]:
    """The cost of x, and some outcomes in which it has no feasible second stage. With any, the cost is infinite."""
    if len(second.sweep(x).feasibility):
        failed = np.zeros(len(sample.values), dtype=bool)
        for drawn, outcomes, shut in zip(
            sample.drawn, sample.stages.outcomes, second.infeasible_outcomes(), strict=True
        ):
            failed |= np.isin(outcomes, shut) & drawn
        return Replicate(math.inf, 0.0), sample.values[failed][:20]
    second.keep()
    plans = second.solution()
    cost = float(sample.stages.first.cost @ x) + plans.cost
    return Replicate(cost, _unseen(sample, [own.costs for own in plans.blocks])), sample.values[:0]


def _unseen(sample: Sample, costs: Sequence[Floats]) -> float:
    """Where the common draws show no spread at all, the corners say how much there may be."""
    ranges = [0.0]
    for drawn, outcomes, own in zip(sample.drawn, sample.stages.outcomes, costs, strict=True):
        if drawn and np.isfinite(own).all():
            common, wider = own[outcomes[: sample.size]], own[outcomes[: sample.size + sample.corners]]
            flat = np.ptp(common) <= 1e-9 * abs(wider).max()
            ranges.append(float(np.ptp(wider if flat else common)))
    return math.hypot(*ranges) / sample.size
