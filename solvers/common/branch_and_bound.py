"""The tree of a best-first branch and bound (Land and Doig), which branches by pseudocosts (Benichou et al.).

The tree only keeps the books. Its user takes a node, bounds it in its own way, and then closes it, reopens it or
branches on it.
"""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...support.arrays import Floats

INTEGRALITY = 1e-6
"""How far from a whole number a relaxation's value may be, and still count as one."""


def whole_bounds(lower: Floats, upper: Floats, integer: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """Columns' bounds, rounded inward for the integers."""
    return np.where(integer, np.ceil(lower - 1e-9), lower), np.where(integer, np.floor(upper + 1e-9), upper)


class Node(NamedTuple):
    """A box of columns. Branching moved a `column` this `distance` from the parent's solution, down if negative."""

    bound: float
    order: int
    lower: Floats
    upper: Floats
    column: int = 0
    distance: float = 0.0


class Tree:
    """The open nodes, and the least bound of those that were closed. The bounds of integers must be whole."""

    def __init__(self, lower: Floats, upper: Floats, integer: NDArray[np.bool_], bound: float = -math.inf) -> None:
        self._integer, self._order, self._closed = integer, itertools.count(0, -1), math.inf
        self._open = [Node(bound, next(self._order), lower, upper)]
        # Down and up: what a unit of each column has added to bounds in all, and how often it was tried.
        self._gains, self._trials = np.zeros((2, 2, len(lower)))

    def __len__(self) -> int:
        return len(self._open)

    @property
    def open_bound(self) -> float:
        return self._open[0].bound if self._open else math.inf

    @property
    def bound(self) -> float:
        """It holds for the whole box whenever no node is taken out."""
        return min(self._closed, self.open_bound)

    def take(self) -> Node:
        """The open node of least bound, and of those the newest."""
        return heapq.heappop(self._open)

    def close(self, bound: float) -> None:
        self._closed = min(self._closed, bound)

    def reopen(self, node: Node) -> None:
        heapq.heappush(self._open, node._replace(distance=0.0))

    def free(self, node: Node) -> NDArray[np.bool_]:
        """The integers that a node leaves to branch on."""
        return self._integer & (node.lower < node.upper)

    def learn(self, node: Node, bound: float) -> None:
        """Update the pseudocosts with the bound of a node's own relaxation."""
        if node.distance and math.isfinite(bound - node.bound):
            self._gains[int(node.distance > 0), node.column] += max(bound - node.bound, 0.0) / abs(node.distance)
            self._trials[int(node.distance > 0), node.column] += 1

    def branch(self, node: Node, x: Floats) -> None:
        """Split a node at x, on the column that promises most both ways. Untaught, that is the most fractional."""
        usual = self._gains.sum() / self._trials.sum() if self._gains.any() else 1.0
        rates = np.where(self._trials > 0, self._gains / self._trials.clip(min=1), usual) + 1e-6 * usual
        column = int(np.where(self.free(node), rates.prod(axis=0) * (x % 1) * (1 - x % 1), -1.0).argmax())
        end = min(math.floor(x[column]), node.upper[column] - 1)
        self.split(node, column, end, end + 1, x[column])

    def split(self, node: Node, column: int, below: float, above: float, value: float = math.nan) -> None:
        """Into a node where a column is at most `below`, and one where it is at least `above`. It was at `value`."""
        upper, lower = node.upper.copy(), node.lower.copy()
        upper[column], lower[column] = below, above
        for ends, end in (((node.lower, upper), below), ((lower, node.upper), above)):
            distance = end - value if abs(end - value) > INTEGRALITY else 0.0
            heapq.heappush(self._open, Node(node.bound, next(self._order), *ends, column, distance))
