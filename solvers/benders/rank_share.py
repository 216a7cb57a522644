"""One rank's share of the second stage: some outcomes of every block."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from ...models.extensive import LinearProgram
from ...support.arrays import Floats, Indices
from .blocks import Block
from .history import History, Support
from .integers.recourse import Shortfall
from .recourse import BlockRecourse, Sweep
from .subproblem_results import Tick, Valued


class RankShare:
    """Of each block's outcomes, every `size`th from the `rank`th. Cuts from all ranks add up to the groups' own."""

    def __init__(
        self, blocks: Sequence[Block], groups: Sequence[Indices], rank: int, size: int, first: LinearProgram | None
    ) -> None:
        self.parts: list[BlockRecourse | None] = []
        self._rank, self._size, self._groups, self.sweeps = rank, size, groups, 0
        self._counts = [int(group.max()) + 1 for group in groups]
        for at, (block, group) in enumerate(zip(blocks, groups, strict=True)):
            mine = share(at, rank, size)
            part = block.part(mine)
            weights = sparse.csr_array(
                (part.probability, (group[mine], np.arange(len(part)))), (self._counts[at], len(part))
            )
            weights.eliminate_zeros()
            self.parts.append(BlockRecourse(part, weights, first=first) if len(part) else None)

    @cached_property
    def _recession(self) -> list[BlockRecourse | None]:
        parts = [part and BlockRecourse(part.block, part.groups, recession=True) for part in self.parts]
        for part, own in zip(parts, self.parts, strict=True):
            if part and own:
                part.history = own.history
        return parts

    def sweep(self, tick: Tick, x: Floats, recession: bool = False) -> Sweep:
        self.sweeps += 1
        found = [
            part.sweep(x, tick, self.sweeps)
            if part
            else Sweep(np.zeros((count, 1 + len(x))), np.empty((0, 1 + len(x))))
            for part, count in zip(self._recession if recession else self.parts, self._counts, strict=True)
        ]
        return Sweep(*map(np.vstack, zip(*found, strict=True)))

    def enforce_integers(self, tick: Tick, gap: float, rooms: Floats) -> Shortfall:
        found, room = list[Shortfall](), float(rooms[self._rank])
        for part, count in zip(self.parts, self._counts, strict=True):
            if part and part.block.integer.any():
                found.append(part.enforce_integers(tick, gap, room))
                room = room - added if (added := found[-1].proven.sum()) < math.inf else -math.inf
            else:
                found.append(Shortfall(np.zeros(count), 0.0))
        return Shortfall(np.concatenate([own.proven for own in found]), sum(own.attained for own in found))

    def bounded_by(self, _tick: Tick, duals: Sequence[Floats], values: Sequence[Floats], width: int) -> Floats:
        self.sweeps += 1
        each = zip(self.parts, duals, values, self._counts, strict=True)
        return np.vstack(
            [
                part.bounded_by(own, solution, self.sweeps) if part else np.zeros((count, 1 + width))
                for part, own, solution, count in each
            ]
        )

    def keep_history(self, _tick: Tick) -> None:
        for at, (part, group) in enumerate(zip(self.parts, self._groups, strict=True)):
            if part:
                part.history = History(part.block, sum(self._counts[:at]) + group[share(at, self._rank, self._size)])

    def forget(self, _tick: Tick, alive: Mapping[int, Floats]) -> None:
        for part in self.parts:
            if part and part.history:
                part.history.forget(alive)

    def mixed(self, _tick: Tick, support: Support) -> list[tuple[Floats, dict[bytes, tuple[int, Floats]]] | None]:
        return [part.history.mixed(support) if part and part.history else None for part in self.parts]

    def keep(self, _tick: Tick) -> None:
        """Remember the last sweep as the incumbent's."""
        for part in filter(None, self.parts):
            part.best = part.last

    def valued(self, tick: Tick, recession: bool, keep_columns: bool) -> list[Valued | None]:
        """The solutions of the best sweep, or of the last one along a direction."""
        parts = self._recession if recession else self.parts
        return [
            part.valued(part.last if recession else part.best, tick, keep_columns) if part else None for part in parts
        ]

    def infeasible_outcomes(self, _tick: Tick) -> list[Indices]:
        return [part.last.failed if part else np.empty(0, dtype=np.intp) for part in self.parts]

    def doubts(self, _tick: Tick) -> int:
        return sum(len(part.doubted) for part in self.parts if part)

    def drop_costs(self, _tick: Tick) -> None:
        self.parts = [part and BlockRecourse(part.block.without_costs(), part.groups) for part in self.parts]
        vars(self).pop("_recession", None)


def share(block: int, rank: int, size: int) -> slice:
    """The outcomes of a block that a rank solves. Blocks begin with different ranks, as some have only one."""
    return slice((rank + block) % size, None, size)
