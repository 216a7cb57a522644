"""Branch and bound (Land and Doig) for thousands of small programs at once, depth first.

The books of `branch_and_bound.Tree` cost some 50 microseconds a node, which is ten times a small relaxation that is
solved in a batch. So here the open nodes of all the trees are rows of a few arrays.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...support.arrays import Floats, Indices

_WHOLE, _CLOSED = 1e-13, 1e-10
_NODES_A_WAVE = 64


class Relaxed(NamedTuple):
    """Relaxations: a `bound` on each, and its solution's `value`, `integers` and `record`, which is kept if it wins.

    A value is +inf where there is no solution, and -inf where it is unknown.
    """

    bound: Floats
    value: Floats
    integers: Floats
    record: Floats


class Searched(NamedTuple):
    """Each tree's bound, its incumbent's value and record, and whether it was searched to the end."""

    bound: Floats
    value: Floats
    record: Floats
    finished: NDArray[np.bool_]


def branch_and_bound(
    lower: Floats, upper: Floats, relax: Callable[[Indices, Floats, Floats], Relaxed], most_nodes: int
) -> Searched:
    """Each row of `lower` and `upper` is a program's box of integers. `relax` takes programs' numbers and boxes."""
    count = len(lower)
    owner, inherited = np.arange(count), np.full(count, -np.inf)
    bound, value = np.full((2, count), np.inf)
    nodes, finished, record = np.zeros(count), np.ones(count, dtype=bool), None
    while len(owner):
        # The nodes are sorted by tree, and within one the newest come first.
        now = np.arange(len(owner)) - owner.searchsorted(owner) < max(2, _NODES_A_WAVE // count)
        own, low, high = owner[now], lower[now], upper[now]
        found = relax(own, low, high)
        record = np.zeros((count, found.record.shape[1])) if record is None else record
        nodes += np.bincount(own, minlength=count)
        proven, x = np.maximum(found.bound, inherited[now]), found.integers.clip(low, high)
        distance = abs(x - x.round())
        leaf = (distance <= _WHOLE * (1 + abs(x))).all(axis=1) | ~np.isfinite(found.value)
        better = np.flatnonzero(leaf & (found.value < value[own]))
        better = better[np.argsort(-found.value[better], kind="stable")]
        value[own[better]], record[own[better]] = found.value[better], found.record[better]
        np.minimum.at(bound, own[leaf], proven[leaf])

        split = np.flatnonzero(~leaf)
        column = distance[split].argmax(axis=1) if len(split) else split
        each, floor = np.arange(len(split)), np.floor(x[split, column])
        raised, lowered = low[split], high[split]
        raised[each, column], lowered[each, column] = floor + 1, floor
        owner = np.concatenate([own[split], own[split], owner[~now]])
        inherited = np.concatenate([proven[split], proven[split], inherited[~now]])
        lower, upper = np.vstack([raised, low[split], lower[~now]]), np.vstack([high[split], lowered, upper[~now]])
        pruned = inherited >= np.where(value > 0, value * (1 - _CLOSED), value * (1 + _CLOSED))[owner]
        left = ~pruned & (nodes[owner] >= most_nodes)
        finished[owner[left]] = False
        np.minimum.at(bound, owner[pruned | left], inherited[pruned | left])
        order = np.flatnonzero(~(pruned | left))
        order = order[np.argsort(owner[order], kind="stable")]
        owner, inherited, lower, upper = owner[order], inherited[order], lower[order], upper[order]
    return Searched(bound, value, np.empty((0, 0)) if record is None else record, finished)
