"""The cuts that approximate one stage's cost-to-go, and which new ones are worth adding."""

import numpy as np

from ....support.arrays import Floats, Indices
from ...common.cut_pool import CutPool
from ...verifying.stage_bounds import CANCELLED
from .envelope import Envelope, highest

IDLE_SOLVES_PER_CUT = 4
IDLE_SOLVES = 10_000
_COMPARED = 400
CLEARANCE = 1e-13
"""A decision stays this share of its terms above a cut, lest rounding put it on the wrong side of a steep one."""


class Cuts(CutPool):
    """A pool of optimality cuts on the outgoing state, and the feasibility cuts, which are never dropped.

    cost-to-go >= optimality cut . (1, state)        0 >= feasibility cut . (1, state)

    A solve may leave the cost-to-go up to `leeway` under a cut, which weakens the cut that it gives and makes nothing
    false. `edition` changes with anything but the appending of optimality cuts.
    """

    def __init__(self, states: int) -> None:
        super().__init__(states)
        self.feasibility, self.edition, self.leeway = self.table, 0, 0.0
        self._envelope: Envelope | None = None

    @property
    def optimality(self) -> Floats:
        return self.table

    @property
    def envelope(self) -> Envelope:
        if self._envelope is None or not self._envelope.is_of(self.table, self.leeway):
            self._envelope = Envelope(self.table, self.leeway)
        return self._envelope

    def add_feasibility(self, cuts: Floats) -> None:
        if len(cuts):
            self.feasibility = np.vstack([self.feasibility, cuts])
            self.edition += 1

    def wanted(self, ranks: int) -> np.ndarray:
        """The optimality cuts that were binding lately, on one of so many ranks."""
        return self.idle <= max(IDLE_SOLVES, IDLE_SOLVES_PER_CUT * len(self.table)) / ranks

    def keep(self, wanted: np.ndarray) -> None:
        super().keep(wanted)
        self.edition += 1


def height(cuts: Floats, states: Floats, search: Envelope | None = None) -> Floats:
    """The highest cut at each state."""
    if not len(cuts):
        return np.full(len(states), -np.inf)
    points = np.column_stack([np.ones(len(states)), states])
    return np.einsum("ij,ij->i", cuts[search.highest(points) if search else highest(cuts, points, 0.0)], points)


def worth_adding(cuts: Floats, states: Floats, old: Floats, least: float) -> Indices:
    """Of a cut for each state, which rise there by `least` over the `old` height and over each other.

    Many are compared in groups of like height, since only the cuts of near states can serve for each other.
    """
    points = np.column_stack([np.ones(len(states)), states])
    values = np.einsum("ij,ij->i", cuts, points)
    needed = values - least - CANCELLED * (1e3 * abs(values) + np.einsum("ij,ij->i", abs(cuts), abs(points)))
    rising, kept = np.flatnonzero(needed > old), []
    for group in np.array_split(rising[values[rising].argsort(kind="stable")], 1 + len(rising) // _COMPARED):
        order = group[np.argsort((old - values)[group], kind="stable")]
        unserved = np.ones(len(order), dtype=bool)
        for at, left in enumerate(cuts[order] @ points[order].T < needed[order]):
            if unserved[at]:
                kept.append(order[at])
                unserved &= left
    return np.array(kept, dtype=np.intp)


def alike(nodes: Indices, table: Floats) -> tuple[Indices, Indices]:
    """The first of each group of rows that are of one node and differ only by rounding, and each row's group."""
    mantissa, exponent = np.frexp(np.column_stack([nodes, table]))
    rounded = np.ascontiguousarray(np.ldexp((mantissa * 2.0**42).round(), exponent - 42) + 0.0)
    keys = rounded.view(np.dtype((np.void, rounded.itemsize * rounded.shape[1]))).ravel()
    return np.unique(keys, return_index=True, return_inverse=True)[1:]
