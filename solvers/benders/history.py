"""The duals behind the master's cuts. Mixed by the master's own multipliers, they prove its bound to the verifier."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats, Indices
from .blocks import Block


class Support(NamedTuple):
    """What a `bound` of the master rests on: multipliers of the `first` stage's rows, and of its cuts.

    `optimality` has the weight of each group's cut from each sweep. `feasibility` knows a cut by its bytes.
    """

    bound: float
    first: Floats
    optimality: Mapping[int, Floats]
    feasibility: Mapping[bytes, float]


class _Record(NamedTuple):
    """Some outcomes, and for each `which` row of the `table` its duals are."""

    outcomes: Indices
    table: Floats
    which: Indices

    def part(self, wanted: np.ndarray) -> "_Record":
        rows, which = np.unique(self.which[wanted], return_inverse=True)
        return _Record(self.outcomes[wanted], self.table[rows], which)


class History:
    """Of one rank's outcomes of a block. `group` numbers each one's group among those of all blocks."""

    def __init__(self, block: Block, group: Indices) -> None:
        self.block, self.group, self._records = block, group, dict[int, _Record]()
        self.rays: dict[bytes, tuple[int, Floats]] = {}

    def note(self, sweep: int, table: Floats, which: Indices) -> None:
        self._records[sweep] = _Record(np.arange(len(which)), table, which)

    def forget(self, alive: Mapping[int, Floats]) -> None:
        """Keep only the duals of the groups that have an entry above zero, for each sweep that is listed."""
        for sweep, record in list(self._records.items()):
            if sweep not in alive:
                del self._records[sweep]
            elif 2 * (wanted := alive[sweep][self.group[record.outcomes]] > 0).sum() < len(wanted):
                self._records[sweep] = record.part(wanted)

    def mixed(self, support: Support) -> tuple[Floats, dict[bytes, tuple[int, Floats]]]:
        """Each outcome's duals times its probability; and the outcome and the Farkas ray of each feasibility cut."""
        duals = np.zeros((len(self.block), len(self.block.rhs)))
        for sweep, weights in support.optimality.items():
            record = self._records[sweep].part(weights[self.group[self._records[sweep].outcomes]] > 0)
            shares = weights[self.group[record.outcomes]] * self.block.probability[record.outcomes]
            duals[record.outcomes] += shares[:, None] * record.table[record.which]
        return duals, {cut: self.rays[cut] for cut in support.feasibility if cut in self.rays}
