"""The cut pool of the decomposition methods: Benders's master problem and each node of SDDP keep their cuts in one."""

import numpy as np
from numpy.typing import NDArray

from ...support.arrays import Floats, Indices

_DROPPED = -(2**40)


class CutPool:
    """Each row of `table` is a cut: an intercept, and then a slope for each of so many columns.

    `owner` says whose cost a cut bounds, where there are several. `serials` number the cuts for good, since dropping
    some moves the others. `idle` is for how many solves each has been slack.
    """

    def __init__(self, columns: int) -> None:
        self.table = np.empty((0, 1 + columns))
        self.owner, self.serials, self._last_binding = np.empty((3, 0), dtype=np.intp)
        self._solves = self._made = 0

    def add(self, cuts: Floats, owner: Indices | int = 0) -> None:
        self.table = np.vstack([self.table, cuts])
        self.owner = np.append(self.owner, np.broadcast_to(owner, len(cuts)))
        self.serials = np.append(self.serials, self._made + np.arange(len(cuts)))
        self._last_binding = np.append(self._last_binding, np.full(len(cuts), self._solves))
        self._made += len(cuts)

    def note_solves(self, count: int, binding: Indices | NDArray[np.bool_]) -> None:
        self._solves += count
        self._last_binding[binding] = self._solves

    @property
    def idle(self) -> Indices:
        return self._solves - self._last_binding

    def keep(self, wanted: NDArray[np.bool_]) -> None:
        self.table, self.owner, self.serials = self.table[wanted], self.owner[wanted], self.serials[wanted]
        self._last_binding = self._last_binding[wanted]

    def places(self, serials: Indices) -> Indices:
        """Where the cuts with these serial numbers are now: far below zero for those that were dropped."""
        found = self.serials.searchsorted(serials)
        return np.where(np.append(self.serials, -1)[found] == serials, found, _DROPPED)
