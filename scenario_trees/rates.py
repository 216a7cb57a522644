"""Random interest rates on a grown tree."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..support.arrays import Floats
from .growth import GrownTree, RatePath, TreeRule, grow
from .lattices import autoregressive_levels
from .levels import Level, markov_levels, product
from .outlook import Outlook

MAX_RATE_STATES = 256
"""The most Markov states that a day may have where each path of rates has its own."""


@dataclass(frozen=True)
class RateRule:
    """The `[rates]` table: the rate's distance from the instance's is an AR(1), with normal shocks of size `sigma`.

    `sigma` is daily or yearly, as the instance's rate is. `branching` is for days 2, 3, .., or one number for all.
    """

    sigma: float
    branching: int | Sequence[int]
    ar: float = 0.0

    def __post_init__(self) -> None:
        if not 0 <= self.sigma < np.inf:
            raise InputError(f"sigma must be a finite number of 0 or more, not {self.sigma:g}.")
        if not -1 <= self.ar <= 1:
            raise InputError(f"ar must be from -1 to 1, not {self.ar:g}.")
        TreeRule(np.atleast_1d(self.branching).tolist())


def with_rates(tree: GrownTree, rule: TreeRule, rates: RateRule, expected: Floats, weight: Floats) -> GrownTree:
    """The tree with a child for every pair of flow and rate. `weight` turns the unit of sigma into each day's rate."""
    later = tree.days - 1
    branching = list(rates.branching) if isinstance(rates.branching, Sequence) else [rates.branching] * later
    if len(branching) != later:
        raise InputError(
            f"[rates] branching lists {len(branching)} days, but [tree] has {later}. Give as many, or one number."
        )
    ahead = Outlook(np.zeros(tree.days), np.full(later, rates.sigma**2), (rates.ar,))
    shocks = grow(ahead, replace(rule, branching=branching))
    levels = tuple(product(pair) for pair in zip(tree.levels, shocks.levels, strict=True))
    return replace(tree, levels=levels, rates=RatePath(expected, weight, rates.ar))


def rate_paths(tree: GrownTree) -> int:
    """How many different paths the rate can take."""
    return math.prod(len(_factors(level)[1]) for level in tree.levels)


def on_lattice(tree: GrownTree) -> GrownTree:
    """A tree whose rates persist, with its flows still independent and the rate's distance as a Markov state.

    With up to `MAX_RATE_STATES` paths of rates, each has its own states, and the problem is the same. Past that they
    recombine, by Rouwenhorst's method, into as many states as the rate has branches. Every state then keeps the
    tree's conditional mean and variance of the next day's rate.
    """
    assert tree.rates is not None
    flows, shocks = zip(*map(_factors, tree.levels), strict=True)
    if rate_paths(tree) > MAX_RATE_STATES:
        sigmas = [math.sqrt(level.probability @ level.values[:, 0] ** 2) for level in shocks[1:]]
        rates = autoregressive_levels(tree.rates.ar, sigmas, [len(level) for level in shocks[1:]])
    else:
        distance, stages = np.zeros(1), []
        for level in shocks:
            transition = np.kron(np.eye(len(distance)), level.probability)
            distance = np.add.outer(tree.rates.ar * distance, level.values[:, 0]).ravel()
            stages.append((distance[:, None], transition, np.arange(len(distance))))
        rates = markov_levels(stages)
    levels = tuple(product(pair) for pair in zip(flows, rates, strict=True))
    return replace(tree, levels=levels, rates=replace(tree.rates, ar=0.0))


def _factors(level: Level) -> tuple[Level, Level]:
    """The flow's shocks and the rate's, of which a day's level is the product."""
    count = len(np.unique(level.values[:, 1]))
    chances = level.probability.reshape(-1, count)
    return Level(level.values[::count, :1], chances.sum(axis=1)), Level(level.values[:count, 1:], chances.sum(axis=0))
