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
    """One sample's figure. `unseen` is how far it would move if one draw went to the other end of its stratum.

    For each distribution, `rare_costs` is what its rare strata add to the figure, and `rare_unseen` their `unseen`.
    """

    figure: float
    unseen: float = 0.0
    rare_costs: Floats = np.zeros(0)
    rare_unseen: Floats = np.zeros(0)


class Estimate(NamedTuple):
    mean: float
    error: float


def estimate(replicates: Sequence[Replicate]) -> Estimate:
    """Student's interval, but no narrower than three draws in them all could make it.

    Well-spread samples can agree exactly and all be wrong, so their spread alone is not enough.
    """
    figures, unseen = np.array([each[:2] for each in replicates]).T
    count = len(figures)
    spread = half_width(float(figures.std(ddof=1)), count, student_quantile(count, _ONE_SIDE))
    return Estimate(float(figures.mean()), max(spread, 3 * float(unseen.max()) / count))


def doubts(replicates: Sequence[Replicate]) -> Floats:
    """For each distribution, about how much its rare strata add to the error of the estimate."""
    spread = np.std([each.rare_costs for each in replicates], axis=0)
    return np.maximum(spread, 3 * np.max([each.rare_unseen for each in replicates], axis=0) / len(replicates))


def lower_replicate(sample: Sample, found: Result) -> Replicate:
    """On average a sample's optimum is below the true one, and so is any bound on it."""
    assert found.recourse is not None
    return _replicate(found.bound, sample, [own.costs for own in found.recourse.blocks])


def upper_replicate(sample: Sample, second: SecondStage, x: Floats) -> tuple[Replicate, Floats]:
    """The cost of x, and some outcomes in which it has no feasible second stage. With any, the cost is infinite."""
    if (recourse := second.evaluate(x)) is None:
        failed = np.zeros(len(sample.values), dtype=bool)
        for drawn, outcomes, shut in zip(
            sample.drawn, sample.stages.outcomes, second.infeasible_outcomes(), strict=True
        ):
            failed |= np.isin(outcomes, shut) & drawn
        return Replicate(math.inf), sample.values[failed][:20]
    cost = float(sample.stages.first.cost @ x) + recourse.cost
    return _replicate(cost, sample, [own.costs for own in recourse.blocks]), sample.values[:0]


def _replicate(figure: float, sample: Sample, block_costs: Sequence[Floats]) -> Replicate:
    """The cost within a slice of a tail may be as far from its draw's as the draws on either side are.

    Where the common draws show no spread at all, the corners say how much there may be.
    """
    ranges, total = [0.0], np.zeros(len(sample.values))
    for drawn, outcomes, own in zip(sample.drawn, sample.stages.outcomes, block_costs, strict=True):
        if drawn and np.isfinite(own).all():
            total += (costs := own[outcomes])
            common = costs[: sample.size]
            wider = np.append(common, costs[sample.corners])
            ranges.append(float(np.ptp(wider if np.ptp(common) <= 1e-9 * abs(wider).max() else common)))
    common = total[: sample.size]
    rare_costs, rare_unseen = np.zeros((2, sample.sources))
    for source, rows, tail in sample.runs:
        costs, weights = total[rows], sample.weights[rows]
        rare_costs[source] += weights @ (costs - common.mean())
        if tail:
            jumps = abs(np.diff(costs, prepend=costs[0].clip(common.min(), common.max()), append=costs[-1]))
            rare_unseen[source] = max(rare_unseen[source], (weights * np.maximum(jumps[:-1], jumps[1:])).max())
    return Replicate(figure, math.hypot(math.hypot(*ranges) / sample.size, *rare_unseen), rare_costs, rare_unseen)
