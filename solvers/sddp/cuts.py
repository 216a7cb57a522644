"""What one stage knows of the future: planes under its expected cost, and walls round the states that have one."""

import numpy as np

from ...support.arrays import Floats, Indices
from .envelope import highest

IDLE_SOLVES_PER_CUT = 4
IDLE_SOLVES = 10_000
CANCELLED = 1e-14
"""A sum that is no more than this share of its terms is rounding."""
ROUNDING = 1e-15
"""A cut is lowered by this share of the terms that made it, which may have cancelled."""
CLEARANCE = 1e-13
"""A decision stays this share of its terms above a plane, lest rounding put it on the wrong side of a steep one."""
_GONE = -(2**40)


class Cuts:
    """Each row is an intercept and then a slope for each column of the outgoing state.

    future >= plane . (1, state)        0 >= wall . (1, state)

    A solve may leave the future up to `leeway` under a plane, which weakens its cut and makes nothing false.
    `clock` counts the stage's solves, and `used` says when each plane last bound one. `serials` number the planes
    for good. `edition` changes when planes are removed or walls added; otherwise planes are only appended.
    """

    def __init__(self, states: int) -> None:
        self.planes, self.walls = np.empty((2, 0, states + 1))
        self.used, self.serials = np.empty((2, 0), dtype=np.intp)
        self.clock = self.edition = self.made = 0
        self.leeway = 0.0

    def add_planes(self, planes: Floats) -> None:
        self.planes = np.vstack([self.planes, planes])
        self.used = np.append(self.used, np.full(len(planes), self.clock))
        self.serials = np.append(self.serials, self.made + np.arange(len(planes)))
        self.made += len(planes)

    def add_walls(self, walls: Floats) -> None:
        if len(walls):
            self.walls = np.vstack([self.walls, walls])
            self.edition += 1

    def places(self, serials: Indices) -> Indices:
        """Where the planes with these serial numbers are now: far below zero for those that were dropped."""
        found = self.serials.searchsorted(serials)
        return np.where(np.append(self.serials, -1)[found] == serials, found, _GONE)

    def note_solves(self, count: int, binding: Indices) -> None:
        self.clock += count
        self.used[binding] = self.clock

    def wanted(self, ranks: int) -> np.ndarray:
        """The planes that bound a solve lately, on one of so many ranks."""
        return self.used >= self.clock - max(IDLE_SOLVES, IDLE_SOLVES_PER_CUT * len(self.planes)) / ranks

    def keep(self, wanted: np.ndarray) -> None:
        """Drop the other planes, once there are enough of them to repay rebuilding the stage."""
        if wanted.sum() < 0.95 * len(wanted):
            self.planes, self.used, self.serials = self.planes[wanted], self.used[wanted], self.serials[wanted]
            self.edition += 1


def product(left: Floats, right: Floats) -> Floats:
    """A matrix product in which terms that cancel but for rounding give zero."""
    found = left @ right
    return found * (abs(found) > CANCELLED * (abs(left) @ abs(right)))


def through(states: Floats, values: Floats, slopes: Floats) -> Floats:
    """The cuts that have these values and slopes at these states, or lie just under."""
    terms = abs(values) + np.einsum("ij,ij->i", abs(slopes), abs(states))
    return np.column_stack([values - np.einsum("ij,ij->i", slopes, states) - ROUNDING * terms, slopes])


def height(cuts: Floats, states: Floats, leeway: float = 0.0) -> Floats:
    """The highest cut at each state."""
    if not len(cuts):
        return np.full(len(states), -np.inf)
    points = np.column_stack([np.ones(len(states)), states])
    return np.einsum("ij,ij->i", cuts[highest(cuts, points, leeway)], points)


def worth_adding(cuts: Floats, states: Floats, old: Floats, least: float) -> Floats:
    """Of a cut for each state, those that rise there by `least` over the `old` height and over each other."""
    points = np.column_stack([np.ones(len(states)), states])
    values = np.einsum("ij,ij->i", cuts, points)
    needed = values - least - CANCELLED * (1e3 * abs(values) + np.einsum("ij,ij->i", abs(cuts), abs(points)))
    order = np.argsort(old - values, kind="stable")
    order = order[needed[order] > old[order]]
    leaves = cuts[order] @ points[order].T < needed[order]
    unserved, kept = np.ones(len(order), dtype=bool), []
    for at, left in enumerate(leaves):
        if unserved[at]:
            kept.append(at)
            unserved &= left
    return cuts[order[kept]]


def alike(table: Floats) -> tuple[Indices, Indices]:
    """The first of each group of rows that differ only by rounding, and each row's group."""
    mantissa, exponent = np.frexp(np.column_stack([np.ones(len(table)), table]))
    rounded = np.ascontiguousarray(np.ldexp((mantissa * 2.0**42).round(), exponent - 42) + 0.0)
    keys = rounded.view(np.dtype((np.void, rounded.itemsize * rounded.shape[1]))).ravel()
    return np.unique(keys, return_index=True, return_inverse=True)[1:]


def distinct(table: Floats) -> Floats:
    return table[np.sort(alike(table)[0])]
