"""A small block of integers alone, solved for all its outcomes at once by listing its solutions.

HiGHS needs milliseconds for the least integer program. Looking through such a list takes a microsecond.
"""

import math
from typing import NamedTuple

import numpy as np

from ....support.arrays import Floats, Indices
from ...verifying.feasibility import EPSILON, TIGHT
from ..blocks import Block, summing
from ..subproblem_results import Valued

_MOST_POINTS, _MOST_NUMBERS = 2_000, 5_000_000


class Enumeration(NamedTuple):
    """The first stage reaches the block only through its `tenders` times x, each the side of one inequality.

    `points` are the block's solutions. In an outcome each has a cost, and `needs` so much of each tender.
    The cost is inf where a row without the first stage rules the point out.
    """

    points: Floats
    costs: Floats
    tenders: Floats
    needs: Floats

    def cheapest(self, offered: Floats) -> tuple[Floats, Indices]:
        """For each outcome, the least cost with these values of the tenders, and its point."""
        costs = np.where((self.needs <= offered[:, None, None]).all(axis=0), self.costs, math.inf)
        best = costs.argmin(axis=1)
        return costs[np.arange(len(best)), best], best

    def offered(self, x: Floats) -> Floats:
        """The tenders' values, with the benefit of rounding."""
        return self.tenders @ x + TIGHT / 4 * (abs(self.tenders) @ abs(x))

    def valued(self, block: Block, x: Floats) -> Valued:
        costs, best = self.cheapest(self.offered(x))
        return Valued(costs, abs(self.points[best] * block.costs()).sum(axis=1), self.points[best])


def enumerated(block: Block) -> Enumeration | None:
    """None unless all the block's columns are integers, it has few solutions, and its technology is certain."""
    if not block.integer.all() or len(block.random_technology.place):
        return None
    height, technology = len(block.rhs), block.technology.toarray()
    linked, random = technology.any(axis=1), np.append(block.random_rhs.row, block.random_recourse.row)
    points = _points(block, np.setdiff1d(np.flatnonzero(~linked), random))
    if points is None or not 0 < len(block) * len(points) * height <= _MOST_NUMBERS:
        return None
    place, row, column = block.random_recourse
    products, shape = block.values[:, None, place] * points[:, column], (len(block), len(points), height)
    by_row = summing(row, height).toarray()
    sides = block.sides(np.zeros(technology.shape[1]))[:, None]
    left = np.broadcast_to(sides - points @ block.recourse.T - products @ by_row, shape)
    rounding = 4 * EPSILON * (abs(sides) + abs(points) @ abs(block.recourse.T) + abs(products) @ by_row)
    needs = np.dstack([left - block.below, -left - block.above])
    needs = np.where(abs(needs) <= np.tile(rounding, 2), 0.0, needs).transpose(2, 0, 1)
    costs = np.where((needs[np.tile(~linked, 2)] <= 0).all(axis=0), block.costs() @ points.T, math.inf)
    kept = np.tile(linked, 2) & np.isfinite(np.append(block.below, block.above))
    return Enumeration(points, costs, np.vstack([technology, -technology])[kept], np.ascontiguousarray(needs[kept]))


def _points(block: Block, rows: Indices) -> Floats | None:
    """The whole points that meet some certain rows, built a column at a time. None if there are too many."""
    if not (block.upper - block.lower < _MOST_POINTS).all() or len(block.cost) * len(rows) > _MOST_NUMBERS:
        return None
    matrix = block.recourse[rows].toarray()
    least, most = np.sort([matrix * block.lower, matrix * block.upper], axis=0)
    slack = 1e-9 * (abs(least) + abs(most)).sum(axis=1)
    low, high = (block.rhs - block.below)[rows] - slack, (block.rhs + block.above)[rows] + slack
    points = np.empty((1, 0))
    for at, (lower, upper) in enumerate(zip(block.lower, block.upper, strict=True)):
        values = np.arange(lower, upper + 1)
        if len(points) * len(values) > 4 * _MOST_POINTS:
            return None
        points = np.column_stack([points.repeat(len(values), axis=0), np.tile(values, len(points))])
        used, later = points @ matrix[:, : at + 1].T, slice(at + 1, None)
        points = points[((used + least[:, later].sum(1) <= high) & (used + most[:, later].sum(1) >= low)).all(axis=1)]
    return points if len(points) <= _MOST_POINTS else None
