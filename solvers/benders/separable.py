"""The second stage, split into blocks that share no row or column, each with only the outcomes that it can tell apart.

Twenty shops with two demands each have a million scenarios, but are twenty blocks with two outcomes.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from ...models.core import Address, Row, unused_name
from ...models.program import StochasticProgram
from ...scenario_trees.levels import Level
from ...support.arrays import Floats, Indices
from ..common.branch_and_bound import whole_bounds
from .blocks import INFINITE, Block, Entries, distinct


def merged(block: Block, level: Level) -> tuple[Block, Indices]:
    """The block with the distinct outcomes that a level gives it, and which of them each of the level's is."""
    values = level.values[:, block.sources]
    first, same = distinct(values)
    return block.having(values[first], np.bincount(same, level.probability).astype(float)).with_finite_sides(), same


def infinite(numbers: Floats) -> Floats:
    """What solvers take for infinite, made so."""
    return np.where(abs(numbers) >= INFINITE, np.copysign(math.inf, numbers), numbers)


def finite_sides(rhs: Floats, below: Floats, above: Floats) -> tuple[Floats, Floats, Floats]:
    """The same rows with finite right-hand sides: one that an infinite side lifts is infinitely wide."""
    below, above = infinite(below), infinite(above)
    lifted = ((rhs >= INFINITE) & np.isinf(below)) | ((rhs <= -INFINITE) & np.isinf(above))
    sides = np.where(lifted, 0.0, rhs.clip(-INFINITE, INFINITE))
    return sides, np.where(lifted, math.inf, below), np.where(lifted, math.inf, above)


def with_bounds_as_rows(program: StochasticProgram) -> StochasticProgram:
    """The program in which each random bound of the second stage is a row with a random right-hand side."""
    core, rows, moved = program.core, [], dict[int, int]()
    numbers: dict[Address, float] = {}
    taken = set(core.rows)
    for place, position in enumerate(program.entries[1].tolist()):
        if core.span["lower"].start <= position < core.span["upper"].stop:
            address = core.address(position)
            taken.add(name := unused_name(f"{address.column}.{address.kind}", taken))
            low = address.kind == "lower"
            rows.append(Row(name, 1, 0.0 if low else math.inf, math.inf if low else 0.0))
            numbers |= {address: -math.inf if low else math.inf, Address("matrix", name, address.column): 1.0}
            moved[place] = len(core.rows) + len(moved)
    if not moved:
        return program
    wider = program.extended([], rows, numbers)
    entries = wider.entries[1].copy()
    entries[list(moved)] = list(moved.values())
    return replace(wider, entries=(wider.entries[0], entries))


def split(program: StochasticProgram) -> list[Block]:
    """The blocks of a two-stage program with no random bound, as yet without outcomes. The certain ones are one."""
    # Ranks are given their blocks, and start sooner without this import.
    from scipy.sparse.csgraph import connected_components

    core, positions = program.core, program.entries[1]
    columns, rows = core.stage_columns(1), core.stage_rows(1)
    height, width, first = rows.stop - rows.start, columns.stop - columns.start, columns.start
    data = infinite(core.data)
    data[positions] = 0.0
    own = core.stage_entries(1)
    entry_row, entry_column = core.entry_row[own] - rows.start, core.entry_column[own]
    whole = sparse.csr_array((data[core.span["matrix"]][own], (entry_row, entry_column)), (height, first + width))
    whole.eliminate_zeros()
    rhs, below, above = finite_sides(data[core.span["rhs"]][rows], core.below[rows], core.above[rows])
    inside = entry_column >= first
    links = (np.ones(inside.sum()), (entry_row[inside], height + entry_column[inside] - first))
    label = connected_components(sparse.coo_array(links, shape=(height + width,) * 2), directed=False)[1]

    def random(span: slice, start: int) -> tuple[Indices, Indices]:
        places = np.flatnonzero((span.start <= positions) & (positions < span.stop))
        return places, positions[places] - span.start - start

    (sides, side_rows), (costs, cost_columns) = random(core.span["rhs"], rows.start), random(core.span["cost"], first)
    entries, at = random(core.span["matrix"], own.start)
    row, column = np.zeros((2, len(positions)), dtype=np.intp)
    row[sides], column[costs], row[entries], column[entries] = side_rows, cost_columns, entry_row[at], entry_column[at]
    recourse, technology = entries[column[entries] >= first], entries[column[entries] < first]
    column[recourse] -= first
    owner = label[row] if height else np.zeros(len(positions), dtype=label.dtype)
    owner[costs] = label[height + cost_columns]
    label[~np.isin(label, owner)] = -1

    def block(number: int) -> Block:
        my_rows, mine = np.flatnonzero(label[:height] == number), np.flatnonzero(label[height:] == number)
        sources, matrix = np.flatnonzero(owner == number), whole[my_rows]

        def of(places: Indices, local: bool = True) -> Entries:
            places = places[owner[places] == number]
            across = mine.searchsorted(column[places]) if local else column[places]
            return Entries(sources.searchsorted(places), my_rows.searchsorted(row[places]), across)

        cost, lower, upper = (data[core.span[kind]][first + mine] for kind in ("cost", "lower", "upper"))
        integer = core.integer[first + mine]
        lower, upper = whole_bounds(lower, upper, integer)
        return Block(
            mine, my_rows, cost, lower, upper, integer, rhs[my_rows], below[my_rows], above[my_rows],
            matrix[:, first + mine], matrix[:, :first], of(sides), of(costs), of(recourse), of(technology, False),
            sources, np.empty((0, len(sources))), np.empty(0),
        )  # fmt: skip

    return [block(number) for number in np.unique(label).tolist() or [-1]]
