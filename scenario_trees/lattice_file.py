"""Lattices and independent stages in a tree file, which then has a `stage` column and a row for each transition.

A node is listed once for each parent, with its probability after that parent. The parent `*` stands for them all.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..errors import InputError, suggest
from ..files.tables import MAX_ROWS
from ..files.text import PathLike
from ..support.arrays import Floats
from .levels import MAX_VALUES, Level, markov_levels
from .nodes import normalised
from .tables import Table, label_of
from .tree import ScenarioTree, cells_of

EVERY = "*"


def lattice_rows(tree: ScenarioTree, path: PathLike) -> Iterator[Sequence[object]]:
    written = 0
    for stage, (level, names) in enumerate(zip(tree.levels, tree.names, strict=True)):
        parents: list[tuple[str | None, int]] = [(EVERY if stage else None, 0)]
        if len(level.chances) > 1:
            parents = list(zip(tree.names[stage - 1], tree.levels[stage - 1].states.tolist(), strict=True))
        cells = list(cells_of(level))
        for parent, state in parents:
            chances = level.chances[state].tolist()
            rows = [(stage + 1, names[at], parent, chance, *cells[at]) for at, chance in enumerate(chances) if chance]
            if (written := written + len(rows)) >= MAX_ROWS:
                raise InputError(f"{path}: the lattice has more transitions than the limit of {MAX_ROWS:,} rows.")
            yield from rows


def lists_lattice(table: Table) -> bool:
    if not {"stage", "node", "parent"} <= {*table.keys}:
        return False
    nodes, parents = (table.cells(table.keys.index(key)) for key in ("node", "parent"))
    return EVERY in parents or len(set(nodes)) < len(nodes)


def lattice_levels(table: Table, probabilities: Floats, values: Floats) -> tuple[tuple[Level, ...], tuple[str, ...]]:
    """The levels of a table's transitions, and the nodes' names in that order. Two stages may use the same names."""
    path, lines = table.path, table.lines
    nodes, parents = (list(map(label_of, table.cells(table.keys.index(key)))) for key in ("node", "parent"))
    stages = table.numbers([at := table.keys.index("stage")], required=[at])[:, 0]
    if not np.array_equal(numbers := np.unique(stages), np.arange(1, len(numbers) + 1)) or sum(stages == 1) != 1:
        raise InputError(f"{path}: number the stages from 1 with no gap, and give stage 1 one row.")
    root = int(stages.argmin())
    parts, above = [(values[[root]], np.ones((1, 1)))], {nodes[root]: 0}
    labels = [nodes[root]]
    for stage in range(2, len(numbers) + 1):
        rows, first = np.flatnonzero(stages == stage).tolist(), dict[str, int]()
        for row in rows:
            if not np.array_equal(values[row], values[first.setdefault(nodes[row], row)], equal_nan=True):
                raise InputError(
                    f"{path}, line {lines[row]}: node {nodes[row]!r} has other values than before. Rename it."
                )
            if parents[row] != EVERY and parents[row] not in above:
                cause = f"the parent {parents[row]!r} is no node of stage {stage - 1}"
                raise InputError(f"{path}, line {lines[row]}: {cause}. {suggest(parents[row], above)}")
        shared = all(parents[row] == EVERY for row in rows)
        if len(first) * (1 if shared else len(above)) > MAX_VALUES:
            raise InputError(f"{path}: stage {stage} passes the limit of {MAX_VALUES:,} transitions.")
        places, transition = (
            dict(zip(first, range(len(first)), strict=True)),
            np.zeros((1 if shared else len(above), len(first))),
        )
        for row in rows:
            transition[above.get(parents[row], slice(None)), places[nodes[row]]] += probabilities[row]
        for own, parent in zip(transition, [EVERY] if shared else above, strict=True):
            own[:] = normalised(own, f"{path}: the probabilities of stage {stage} after {parent!r}")
        parts.append((values[list(first.values())], transition))
        above, labels = places, [*labels, *first]
    # A stage's nodes are Markov states only if the next stage tells them apart.
    matter = [len(transition) > 1 for _, transition in parts[1:]] + [False]
    levels = markov_levels([(*part, np.arange(len(part[0])) * own) for part, own in zip(parts, matter, strict=True)])
    return levels, tuple(labels) if len(set(labels)) == len(labels) else ()
