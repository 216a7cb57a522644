"""Lifting optimality cuts for binary first-stage columns, after Wentges.

Take a row whose only first-stage column is a binary, such as a facility's capacity. With the other duals held, its
own can be chosen anew for each of the binary's two values, which is a continuous knapsack problem. Rows that share
no recourse column gain independently, so a cut may add all their gains. A closed facility's slope then falls from its
capacity times the best price to what it could really serve.
"""

import numpy as np

from ....models.extensive import LinearProgram
from ....support.arrays import Floats, Indices
from ...common.branch_and_bound import whole_bounds
from ...verifying.feasibility import TOLERANCE
from .. import cuts
from ..blocks import Block, summing


class Lifting:
    """The `rows` of a block that can be lifted, each with its binary among the `columns` of the first stage."""

    def __init__(self, block: Block, first: LinearProgram) -> None:
        self.block, self._ends = block, whole_bounds(first.lower, first.upper, first.integer)
        binary = first.integer & (self._ends[1] == self._ends[0] + 1)
        linked, own = block.program(0, np.zeros(len(binary))), block.program(0)
        outside = linked.entry_column >= len(block.cost)
        links, columns = linked.entry_row[outside], block.used[linked.entry_column[outside] - len(block.cost)]
        single = (np.bincount(links)[links] == 1) & binary[columns]
        taken, chosen = np.zeros(len(block.cost), dtype=bool), []
        for at in np.flatnonzero(single).tolist():
            members = own.entry_column[own.row_start[links[at]] : own.row_start[links[at] + 1]]
            if len(members) and not taken[members].any():
                taken[members] = True
                chosen.append(at)
        self.rows, self.columns = links[chosen], columns[chosen]
        # Each row's entries, padded to one length.
        lengths = np.diff(own.row_start)[self.rows]
        self._real = np.arange(lengths.max(initial=0)) < lengths[:, None]
        self._entries: Indices = np.where(self._real, own.row_start[self.rows, None] + self._real.cumsum(1) - 1, 0)

    def gains(self, duals: Floats, x: Floats) -> Floats:
        """For each outcome with its duals at x, the intercept and slopes to add to its cut. They add 0 at a whole x."""
        block, (lower, upper) = self.block, self._ends
        down, up = np.zeros((2, len(block), len(self.rows)))
        for part in cuts.batches(block, len(block)):
            knapsacks = self._knapsacks(np.arange(*part.indices(len(block))), duals[part])
            for gain, end in ((down, lower), (up, upper)):
                sides = block.sides(np.where(np.isfinite(end), end, 0.0), part)[:, self.rows]
                at, row = np.nonzero(np.broadcast_to((x != end)[self.columns], sides.shape))
                gain[part][at, row] = _gain(sides[at, row], *(table[at, row] for table in knapsacks))
        slopes = (up - down) @ summing(self.columns, len(x))
        return np.column_stack([down.sum(axis=1) - (up - down) @ lower[self.columns], slopes])

    def _knapsacks(self, outcomes: Indices, duals: Floats) -> tuple[Floats, ...]:
        """By outcome, row and entry: reduced costs, entries, lower and upper bounds. The row's slack comes last."""
        block, lp = self.block, self.block.program(outcomes)
        reduced, terms = lp.cost - lp.weighing(duals), abs(lp.cost) + lp.weighing(duals, absolute=True)
        reduced[abs(reduced) <= cuts.DUAL_TOLERANCE * terms] = 0.0
        columns, shape = lp.entry_column[self._entries], (len(outcomes), *self._entries.shape)
        own = reduced[:, columns], lp.entry_value[..., self._entries], block.lower[columns], block.upper[columns]
        slack = duals[:, self.rows], -np.ones(len(self.rows)), -block.below[self.rows], block.above[self.rows]
        return tuple(
            np.dstack([np.broadcast_to(np.where(self._real, table, 0.0), shape), np.broadcast_to(last, shape[:2])])
            for table, last in zip(own, slack, strict=True)
        )


def _gain(sides: Floats, reduced: Floats, entries: Floats, lower: Floats, upper: Floats) -> Floats:
    """By how much the best dual of each row `entries . y = side` beats the present one.

    The bound is concave in that dual. Its slope falls each time a reduced cost passes zero and its column changes ends.
    """
    gains = np.zeros(len(sides))
    with np.errstate(invalid="ignore", divide="ignore"):
        for sign in (1.0, -1.0):
            rates = sign * entries
            ends = np.where((reduced > 0) | ((reduced == 0) & (rates < 0)), lower, upper)
            slope = sign * sides - np.where(rates == 0, 0.0, rates * ends).sum(axis=1)
            at = np.flatnonzero((slope > 0) & np.isfinite(slope))
            passes = reduced[at] * rates[at] > 0
            steps = np.where(passes, reduced[at] / rates[at], 0.0)
            falls = np.where(passes, abs(rates[at]) * (upper[at] - lower[at]), 0.0)
            order = steps.argsort(axis=1)
            steps, falls = np.take_along_axis(steps, order, axis=1), np.take_along_axis(falls, order, axis=1)
            slopes = np.column_stack([slope[at], slope[at, None] - falls[:, :-1].cumsum(axis=1)])
            gains[at] = (slopes.clip(min=0.0) * np.diff(steps, axis=1, prepend=0.0)).sum(axis=1)
    return np.where(np.isfinite(gains), gains * (1 - TOLERANCE), 0.0)
