"""The certificate of a two-stage linear program's bound: a dual solution, given block by block.

It is a dual solution of the extensive form, which need never be built. The blocks are made afresh from the problem.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...models.extensive import LinearProgram
from ...support.arrays import Floats
from ..benders.blocks import Block, summing
from ..benders.cuts import batches
from ..benders.two_stage import stages_of
from ..runtime.task import Task
from .bounds import dual_bound
from .feasibility import EPSILON


@dataclass(frozen=True, eq=False)
class BlockDuals:
    """Multipliers of the `first` stage's rows, and for each block a table with those of each outcome's rows.

    They are for costs that are weighted by probability. The solution `x`, and each block's `values` if there are any,
    say only how far to charge for rounding.
    """

    first: Floats
    blocks: Sequence[Floats]
    x: Floats | None
    values: Sequence[Floats | None]

    def bound(self, task: Task) -> float:
        stages = stages_of(task)
        shapes = [(len(stages.first.rhs),), *((len(block), len(block.rhs)) for block in stages.blocks)]
        if shapes != [duals.shape for duals in (self.first, *self.blocks)]:
            return -math.inf
        total = sum(
            map(_block_terms, stages.blocks, self.blocks, self.values), np.zeros((2, 1 + len(stages.first.cost)))
        )
        (constant, *prices), (size, *sizes) = total
        # The rising and the falling terms are kept apart, so that what cancels between them is seen to be rounding.
        lp = _with_rows(stages.first, np.array([np.add(prices, sizes), np.subtract(prices, sizes)]) / 2)
        bound = float(dual_bound(lp, np.append(self.first, [1.0, 1.0]), self.x, far=False).bound)
        bound += constant - 2 * EPSILON * size
        return bound if math.isfinite(bound) else -math.inf


def _block_terms(block: Block, duals: Floats, values: Floats | None) -> Floats:
    """What a block's duals add to the bound and take from each first-stage cost, and the sizes of those terms."""
    width, (place, row, column) = block.technology.shape[1], block.random_technology
    found = np.zeros((2, 1 + width))
    for part in batches(block, len(block)):
        lp = block.program(np.arange(*part.indices(len(block))))
        lp = replace(lp, cost=lp.cost * block.probability[part, None], rhs=block.sides(np.zeros(width), part))
        bounds, sound, _ = dual_bound(lp, duals[part], None if values is None else values[part], far=False)
        products, targets = sound[:, row] * block.values[part][:, place], summing(column, width)
        found[0] += np.append(bounds.sum(), sound.sum(0) @ block.technology + products.sum(0) @ targets)
        found[1] += np.append(
            abs(bounds).sum(), abs(sound).sum(0) @ abs(block.technology) + abs(products).sum(0) @ targets
        )
    return found


def _with_rows(lp: LinearProgram, table: Floats) -> LinearProgram:
    """With an equation for each row of the table, whose right-hand side is zero."""
    count, width = table.shape
    return replace(
        lp,
        **{name: np.append(getattr(lp, name), np.zeros(count)) for name in ("rhs", "below", "above")},
        row_start=np.append(lp.row_start, lp.row_start[-1] + width * np.arange(1, count + 1)),
        entry_column=np.append(lp.entry_column, np.tile(np.arange(width), count)),
        entry_value=np.append(lp.entry_value, table),
    )
