"""Random interest rates on a grown tree."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..support.arrays import Floats
from .growth import GrownTree, RatePath, TreeRule, grow
from .levels import product
from .outlook import Outlook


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
