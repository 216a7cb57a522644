"""Dividing a tree into the subproblems of progressive hedging."""

from dataclasses import dataclass

import numpy as np

from ...models.program import StochasticProgram
from ...scenario_trees.levels import reach
from ..runtime.task import Refused

_USUAL_BUNDLES, _INTEGER_ENTRIES = 10, 1_500


@dataclass(frozen=True)
class Split:
    """The tree is cut at a stage, and each subproblem holds the whole subtrees of a run of that stage's nodes."""

    cut: int
    members: tuple[range, ...]

    def share(self, rank: int, ranks: int) -> range:
        """Which subproblems a rank holds, as mpi-sppy deals them."""
        each = len(self.members) / ranks
        return range(int(rank * each), len(self.members) if rank == ranks - 1 else int((rank + 1) * each))


def split_tree(program: StochasticProgram, ranks: int, bundles: int | None) -> Split:
    """Cut at the first stage that has enough nodes. Few large bundles agree in far fewer iterations than many small."""
    wanted = min(max(bundles or 2, ranks), program.scenarios)
    cut = next(stage for stage, count in enumerate(program.counts) if count >= wanted)
    nodes = program.counts[cut]
    if not reach(program.levels)[cut].all():
        raise Refused(f"{program.name}: progressive hedging cannot weigh a scenario of probability 0. Remove it.")
    # mpi-sppy can bundle only subtrees that meet in the root alone.
    count = nodes
    if cut == 0 or program.counts[cut - 1] == 1:
        count = min(nodes, wanted if bundles else ranks * -(-_usual_bundles(program, nodes) // ranks))
    edges = np.linspace(0, nodes, count + 1).round().astype(int).tolist()
    return Split(cut, tuple(range(first, stop) for first, stop in zip(edges, edges[1:], strict=False)))


def _usual_bundles(program: StochasticProgram, nodes: int) -> int:
    """With integers there may be more, since the work of a branch and bound grows far faster than its size."""
    if not program.core.integer.any():
        return _USUAL_BUNDLES
    entries = int(
        np.bincount(program.core.row_stage[program.core.entry_row], minlength=program.stages) @ program.counts
    )
    return max(_USUAL_BUNDLES, nodes // max(1, nodes * _INTEGER_ENTRIES // max(entries, 1)))
