"""Growing a scenario tree from the confidence intervals of a forecast (Soto Lima, 2007).

Nested central intervals cut the forecast's distribution into slices. Each slice becomes a child, whose value is the
slice's midpoint or conditional mean, and whose probability is its share of the mass inside the widest interval.
`matched` moves and stretches the conditional means until they have the forecast's own mean and variance.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..errors import InputError, suggest
from ..support.arrays import Floats
from .flow_tree import FlowTree
from .lags import psi_weights
from .levels import Level, certain, expand, node_counts, refuse_large
from .outlook import Outlook
from .shocks import Quantiles

MAX_BRANCHES = 1000
MAX_GROWN_DAYS = 1000
WIDEST_LEVEL = 0.9973
CHOICES = {"representative": ("midpoint", "mean", "matched"), "spread": ("forecast-error", "one-step")}


@dataclass(frozen=True)
class TreeRule:
    """The `[tree]` table of an instance: `branching` gives the children of each node for days 2, 3, .."""

    branching: Sequence[int]
    levels: Mapping[int, Sequence[float]] = field(default_factory=dict)
    representative: str = "midpoint"
    spread: str = "forecast-error"

    def __post_init__(self) -> None:
        if len(self.branching) >= MAX_GROWN_DAYS:
            raise InputError(f"branching makes {self.days:,} days, past the limit of {MAX_GROWN_DAYS:,}.")
        for count in self.branching:
            if not 1 <= count <= MAX_BRANCHES or count != int(count):
                raise InputError(f"branching must be whole numbers from 1 to {MAX_BRANCHES:,}, not {count}.")
        for key, choices in CHOICES.items():
            if (value := getattr(self, key)) not in choices:
                raise InputError(f"{key} cannot be {value!r}. {suggest(value, choices)}")
        for count, levels in self.levels.items():
            if len(levels) != math.ceil(count / 2):
                raise InputError(f"levels for {count} branches must list {math.ceil(count / 2)}, not {len(levels)}.")
            if not (np.diff([0, *levels, 1]) > 1e-12).all():
                raise InputError(f"levels for {count} branches must rise, between 0 and 1: write 95% as 0.95.")

    @property
    def days(self) -> int:
        return len(self.branching) + 1

    def slices(self, count: int, shocks: Quantiles) -> tuple[Floats, Floats]:
        """The standardised shocks of `count` siblings, highest first, and their probabilities."""
        if count == 1:
            return np.zeros(1), np.ones(1)
        default = (0.6, 0.8, WIDEST_LEVEL) if count == 5 else WIDEST_LEVEL * np.arange(count, 0, -2)[::-1] / count
        half = np.array(self.levels.get(count, default)) / 2
        cuts = 0.5 + np.concatenate([half[::-1], [0.0] * (1 - count % 2), -half])
        if self.representative != "midpoint":
            values = np.array([shocks.mean_between(low, high) for high, low in zip(cuts, cuts[1:], strict=False)])
        else:
            edges = np.array([shocks.quantile(cut) for cut in cuts])
            if count % 2 == 0:
                edges[count // 2] = np.clip(0.0, edges[count // 2 + 1], edges[count // 2 - 1])
            values = (edges[:-1] + edges[1:]) / 2
        probability = -np.diff(cuts) / (cuts[0] - cuts[-1])
        if self.representative == "matched":
            values -= probability @ values
            values /= math.sqrt(probability @ values**2) or 1.0
        values[np.abs(values) < 1e-12] = 0.0
        return values, probability


@dataclass(frozen=True, eq=False)
class RatePath:
    """A day's interest rate is `expected + weight * distance`, where distance[t] = ar distance[t-1] + shock[t]."""

    expected: Floats
    weight: Floats
    ar: float


@dataclass(frozen=True, eq=False)
class GrownTree:
    """A grown tree, not yet built: each day's expected flow, and one independent level of shocks a day.

    A node's flow is the expected one, plus the shocks on its path as `ar` and `ma` carry them forward. With `rates`,
    a level's second value is the shock to the interest rate.
    """

    expected: Floats
    levels: tuple[Level, ...]
    ar: tuple[float, ...] = ()
    ma: tuple[float, ...] = ()
    rates: RatePath | None = None

    @property
    def days(self) -> int:
        return len(self.levels)

    @property
    def columns(self) -> tuple[str, ...]:
        return ("interest_rate",) if self.rates else ()

    @property
    def rates_persist(self) -> bool:
        """Whether a day's rate depends on the day before's, which only a built tree can hold."""
        return bool(self.rates and self.rates.ar and any(np.ptp(level.values[:, 1]) for level in self.levels[:-1]))

    def by_node(self, term: str, usual: Floats) -> list[Floats]:
        """A term at each outcome of each day, where rates do not persist."""
        if self.rates and term in self.columns:
            days = zip(self.levels, self.rates.expected, self.rates.weight, strict=True)
            return [expected + weight * level.values[:, 1] for level, expected, weight in days]
        return [np.full(len(level), value) for level, value in zip(self.levels, usual, strict=True)]

    def extreme_flows(self, day: int, sign: float) -> Floats:
        """The flows up to a day, counted from 0, whose sum is the highest (`sign` 1) or the lowest (-1)."""
        weights, (lowest, highest) = self._weights[: day + 1], self._extreme_shocks[:, : day + 1]
        shocks = np.where(sign * np.cumsum(weights)[::-1] > 0, highest, lowest)
        return self.expected[: day + 1] + np.convolve(shocks, weights)[: day + 1]

    def total_range(self) -> tuple[Floats, Floats]:
        """The lowest and the highest sum of the flows up to each day."""
        low, high = ([self.extreme_flows(day, sign).sum() for day in range(self.days)] for sign in (-1, 1))
        return np.array(low), np.array(high)

    def built(self, name: str = "tree") -> FlowTree:
        """The tree with every node and its flow. One past the node limit is refused."""
        counts = node_counts(self.levels)
        lattice = any(level.transition is not None for level in self.levels)
        other = "needs" if lattice else "and writing smps-indep need"
        remedy = f"Use fewer branches or days. Solving by --method sddp {other} no built tree."
        refuse_large(name, sum(counts), counts[-1], remedy)
        levels, shocks, distance = [], expand(self.levels), np.zeros((1, 1))
        flows = carried_forward(self.expected[:, None], self._weights[:, None, None], shocks)
        for day, (level, values) in enumerate(zip(shocks, flows, strict=True)):
            if self.rates:
                distance = self.rates.ar * distance[level.parents] + level.values[:, 1:]
                values = np.hstack([values, self.rates.expected[day] + self.rates.weight[day] * distance])
            levels.append(Level(values, level.probability, level.parent))
        return FlowTree(tuple(levels), columns=self.columns)

    @cached_property
    def _weights(self) -> Floats:
        return psi_weights(self.ar, self.ma, self.days)

    @cached_property
    def _extreme_shocks(self) -> Floats:
        return np.array([(level.values[:, 0].min(), level.values[:, 0].max()) for level in self.levels]).T


def carried_forward(expected: Floats, responses: Floats, shocks: Sequence[Level]) -> Iterator[Floats]:
    """Each stage's values at its nodes: the expected ones, plus the response to every shock on the way to the node.

    `expected` has a row a stage, `responses[j]` is the matrix of impulse responses after j stages, and `shocks` is
    an expanded tree whose first values are the shocks.
    """
    ahead = expected[None]
    for level in shocks:
        own = level.values[:, : expected.shape[1]]
        ahead = ahead[level.parents] + np.einsum("nj,tij->nti", own, responses[: ahead.shape[1]])
        yield ahead[:, 0].copy()
        ahead = ahead[:, 1:]


def grow(outlook: Outlook, rule: TreeRule) -> GrownTree:
    """Cut each day's forecast into slices by nested confidence intervals, and make each slice a child."""
    if len(outlook.expected) != rule.days:
        raise InputError(f"branching makes {rule.days} days, but the forecast has {len(outlook.expected)}.")
    spreads = outlook.sd if rule.spread == "forecast-error" else np.sqrt(outlook.variance)
    slices = {count: rule.slices(int(count), outlook.shocks) for count in set(rule.branching)}
    levels = [certain([0.0])]
    for count, spread in zip(rule.branching, spreads, strict=True):
        shocks, probability = slices[count]
        levels.append(Level(spread * shocks[:, None], probability))
    return GrownTree(outlook.expected, tuple(levels), outlook.ar, outlook.ma)
