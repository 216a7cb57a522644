"""The distributions that a stage's random numbers follow: listed outcomes, SciPy's distributions, and mixtures of them.

Each turns `dimensions` uniform numbers into `width` values. A stage is a tuple of independent distributions.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..scenario_trees.levels import Level
from ..support.arrays import Floats, Indices

UNDRAWN_TAIL = 1e-16
"""No draw comes from further out in a tail than this share of it."""

THINNEST_TAIL = 1e-10
"""The chance of the outermost slice into which a tail is cut."""
_MOST_RARE, _MOST_WHITENED = 32, 200


class Stratum(NamedTuple):
    """A part of a distribution, with its probability.

    A tail has a `depth`: the share of it that its outermost slice should hold. It lies further out, the nearer the
    uniform number at `axis` is to 0.
    """

    chance: float
    distribution: "Distribution"
    depth: float | None = None
    axis: int = 0


@dataclass(frozen=True, eq=False)
class Outcomes:
    """A row of `values` for each outcome. Quantiles take them by size, unless they are `ranked` already."""

    values: Floats
    probability: Floats
    ranked: bool = False

    dimensions = 1

    @property
    def width(self) -> int:
        return self.values.shape[1]

    @property
    def count(self) -> int | None:
        return len(self.probability)

    @property
    def level(self) -> Level:
        return Level(self.values, self.probability)

    def quantiles(self, shares: Floats) -> Floats:
        order = self._order[self.probability[self._order] > 0]
        ends = np.cumsum(self.probability[order])
        return self.values[order[ends.searchsorted(shares[:, 0] * ends[-1], "right").clip(max=len(order) - 1)]]

    def ends(self) -> Floats:
        """The least and the greatest outcome."""
        return self.values[self._order[[0, -1]]]

    def strata(self, share: float) -> list[Stratum]:
        """The common outcomes, and then those rarer than `share`: each alone if they are few, and else every tail."""
        chance = self.probability / self.probability.sum()
        rare = np.flatnonzero(chance < share)
        if len(rare) <= _MOST_RARE and len(rare) < len(chance):
            found = [Stratum(float(chance[at]), Outcomes(self.values[[at]], np.ones(1))) for at in rare]
        else:
            (beyond, measure), found = self._extremes, []
            rare = rare[(beyond[rare] <= share) & (chance[rare] > 0)]
            rare = rare[np.argsort(beyond[rare], kind="stable")][: np.count_nonzero(chance) - 1]
            for tail in (rare[measure[rare] == at] for at in np.unique(measure[rare])):
                total, outcomes = float(chance[tail].sum()), Outcomes(self.values[tail], chance[tail], ranked=True)
                found.append(Stratum(total, outcomes, max(float(chance[tail[0]]), THINNEST_TAIL * share) / total))
        common = np.setdiff1d(np.arange(len(chance)), rare)
        return [Stratum(float(chance[common].sum()), Outcomes(self.values[common], chance[common])), *found]

    def shares(self, values: Floats) -> tuple[Floats, Floats]:
        """For one column, the least and the greatest share whose quantile is each of these values."""
        ends = np.append(0.0, np.cumsum(self.probability[self._order])) / self.probability.sum()
        ranked = self.values[self._order, 0]
        return ends[ranked.searchsorted(values)], ends[ranked.searchsorted(values, "right")]

    def trimmed(self, _tail: float) -> "Outcomes":
        return self

    def beyond(self) -> Floats:
        return self.values[:0]

    def changed(self, shift: Any, factor: Any) -> "Outcomes":
        """The distribution of shift + factor * value."""
        return Outcomes(shift + factor * self.values, self.probability)

    @cached_property
    def _scores(self) -> Floats:
        """How far each value lies from its column's median, in units of the mean distance."""
        values = self.values.clip(-1e30, 1e30)
        distance = values - np.median(values, axis=0)
        return distance / abs(distance).mean(axis=0).clip(min=1e-300)

    @cached_property
    def _order(self) -> Any:
        return np.arange(len(self.values)) if self.ranked else np.argsort(self._scores.sum(axis=1), kind="stable")

    @cached_property
    def _extremes(self) -> tuple[Floats, Indices]:
        """For each outcome, the least chance of one as extreme by any measure, and the number of that measure.

        The measures are each column, from either end, and rarity. With several columns they also are their sum, and
        the Mahalanobis distance, which finds an outcome that breaks the usual relation between them.
        """
        scores, chance = self._scores, self.probability / self.probability.sum()
        signed = [*scores.T, *[scores.sum(axis=1)] * (self.width > 1)]
        measures = [*signed, *(-measure for measure in signed), chance]
        if 1 < self.width <= _MOST_WHITENED:
            centred = scores - chance @ scores
            precision = np.linalg.pinv((centred.T * chance) @ centred, hermitian=True)
            measures.append(-((centred @ precision) * centred).sum(axis=1))
        least, which = np.full(len(chance), np.inf), np.zeros(len(chance), dtype=np.intp)
        for at, measure in enumerate(measures):
            group = np.unique(measure, return_inverse=True)[1]
            beyond = np.cumsum(np.bincount(group, chance))[group]
            which[beyond < least] = at
            least = np.minimum(least, beyond)
        return least, which


@dataclass(frozen=True, eq=False)
class ScipyDistribution:
    """shift + factor * X, where X follows a SciPy distribution between its quantiles `low` and `high`."""

    scipy: Any
    shift: float = 0.0
    factor: float = 1.0
    low: float = 0.0
    high: float = 1.0

    dimensions, width, count = 1, 1, None

    def quantiles(self, shares: Floats) -> Floats:
        inside = (self.low + shares * (self.high - self.low)).clip(UNDRAWN_TAIL, 1 - UNDRAWN_TAIL)
        inverse = getattr(self.scipy, "ppf", None) or self.scipy.icdf
        return self.shift + self.factor * np.asarray(inverse(inside), dtype=float)

    def ends(self) -> Floats:
        """The ends of its range. One that is infinite is replaced by the furthest value that can be drawn."""
        exact = self.shift + self.factor * np.array(self.scipy.support(), dtype=float)[:, None]
        whole = np.isfinite(exact) & [[self.low == 0], [self.high == 1]]
        return np.sort(np.where(whole, exact, self.quantiles(np.array([[0.0], [1.0]]))), axis=0)

    def trimmed(self, tail: float) -> "ScipyDistribution":
        """Without this much of each tail that never ends."""
        endless = np.isinf(self.scipy.support())
        return replace(self, low=tail * float(endless[0]), high=1 - tail * float(endless[1]))

    def beyond(self) -> Floats:
        """For each tail that never ends, a value far past any that can be drawn."""
        low, middle, high = replace(self, low=0.0, high=1.0).quantiles(np.array([[0.0], [0.5], [1.0]]))
        return (middle + 10 * (np.array([low, high]) - middle))[np.isinf(self.scipy.support())]

    def strata(self, share: float) -> list[Stratum]:
        """The middle, and then both tails."""
        share = min(share, 0.25)
        low, high = self.low + share * (self.high - self.low), self.high - share * (self.high - self.low)
        tails = replace(self, high=low), replace(self, low=self.high, high=high)
        middle = Stratum(1 - 2 * share, replace(self, low=low, high=high))
        return [middle, *(Stratum(share, tail, min(THINNEST_TAIL / share, 1.0)) for tail in tails)]

    def shares(self, values: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest share whose quantile is each of these values. They differ where it is discrete."""
        plain = (values - self.shift) / self.factor
        least, most = (self.scipy.cdf(plain + side * 1e-12 * (abs(plain) + 1)) for side in (-1, 1))
        return (least - self.low) / (self.high - self.low), (most - self.low) / (self.high - self.low)

    def changed(self, shift: Any, factor: Any) -> "Outcomes | ScipyDistribution":
        """The distribution of shift + factor * value."""
        shift, factor = float(np.squeeze(shift)), float(np.squeeze(factor))
        if not factor:
            return Outcomes(np.array([[shift]]), np.ones(1))
        return replace(self, shift=shift + factor * self.shift, factor=factor * self.factor)


@dataclass(frozen=True, eq=False)
class Mixture:
    """One of several cases is drawn, and then its own independent distributions."""

    cases: "tuple[tuple[Distribution, ...], ...]"
    probability: Floats

    count = None

    @property
    def width(self) -> int:
        return sum(distribution.width for distribution in self.cases[0])

    @property
    def dimensions(self) -> int:
        return 1 + max(sum(distribution.dimensions for distribution in case) for case in self.cases)

    def quantiles(self, shares: Floats) -> Floats:
        drawn, values = self._choice.quantiles(shares)[:, 0], np.empty((len(shares), self.width))
        for at, case in enumerate(self.cases):
            values[drawn == at] = joint_quantiles(case, shares[drawn == at, 1:])
        return values

    def ends(self) -> Floats:
        every = np.vstack([np.hstack([distribution.ends() for distribution in case]) for case in self.cases])
        return Outcomes(every, np.ones(len(every))).ends()

    def strata(self, share: float) -> list[Stratum]:
        """The common strata of the common cases together, and then every other stratum of every case."""
        chances = self.probability / self.probability.sum()
        common, rare = [], list[Stratum]()
        for chance, case in zip(chances.tolist(), self.cases, strict=True):
            weight, usual, axis = chance, tuple[Distribution, ...](), 1
            for at, distribution in enumerate(case):
                middle, *others = distribution.strata(share)
                for other in others:
                    alone = Mixture(((*usual, other.distribution, *case[at + 1 :]),), np.ones(1))
                    rare.append(Stratum(weight * other.chance, alone, other.depth, axis + other.axis))
                weight, usual = weight * middle.chance, (*usual, middle.distribution)
                axis += distribution.dimensions
            if chance >= min(share, chances.max()):
                common.append((weight, usual))
            else:
                rare.append(Stratum(weight, Mixture((usual,), np.ones(1)), axis=min(1, axis - 1)))
        weights, cases = zip(*common, strict=True)
        return [Stratum(sum(weights), Mixture(cases, np.array(weights))), *rare]

    def trimmed(self, tail: float) -> "Mixture":
        return replace(
            self, cases=tuple(tuple(distribution.trimmed(tail) for distribution in case) for case in self.cases)
        )

    def beyond(self) -> Floats:
        return np.vstack([far_outcomes(case) for case in self.cases])

    @cached_property
    def _choice(self) -> Outcomes:
        return Outcomes(np.arange(len(self.cases), dtype=float)[:, None], self.probability)


Distribution = Outcomes | ScipyDistribution | Mixture


def joint_quantiles(distributions: Sequence[Distribution], shares: Floats) -> Floats:
    """The values of independent distributions side by side, with a row for each row of `shares`."""
    values, used = [np.empty((len(shares), 0))], 0
    for distribution in distributions:
        values.append(distribution.quantiles(shares[:, used : used + distribution.dimensions]))
        used += distribution.dimensions
    return np.hstack(values)


def median(distributions: Sequence[Distribution]) -> Floats:
    return joint_quantiles(
        distributions, np.full((1, sum(distribution.dimensions for distribution in distributions)), 0.5)
    )


def one_at_a_time(distributions: Sequence[Distribution], values: Sequence[Floats]) -> Floats:
    """Outcomes in which one distribution takes a row of its `values`, and all the others their medians."""
    table, row, column = np.tile(median(distributions), (sum(map(len, values)), 1)), 0, 0
    for distribution, own in zip(distributions, values, strict=True):
        table[row : row + len(own), column : column + distribution.width] = own
        row, column = row + len(own), column + distribution.width
    return table


def far_outcomes(distributions: Sequence[Distribution]) -> Floats:
    """An outcome far out along each tail that never ends."""
    return one_at_a_time(distributions, [distribution.beyond() for distribution in distributions])
