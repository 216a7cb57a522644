"""Moving through a program's stages, whether they are a tree, a lattice or independent.

What the future depends on after a stage is its *Markov state*: the node of a tree, the state of a lattice, or 0.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...errors import InputError
from ...scenario_trees.generation.clustering import clusters, group_means, masses, standardised
from ...scenario_trees.levels import MAX_NODES, Level
from ...support.arrays import Floats, Indices

_BLOCK, _MOST_OUTCOMES = 2_000_000, 5_000_000


def too_large(name: str) -> InputError:
    return InputError(
        f"{name}: the tree that the rolling horizon looks ahead on is too large to build. "
        "Give a shorter --param horizon=H, or fewer outcomes with --param branches=K or --param depth=N."
    )


def markov_states(level: Level) -> Indices:
    """The Markov state that each row of a level leads to."""
    return level.states if level.parent is None else np.arange(len(level))


def _arcs(level: Level) -> tuple[Indices, Indices, Floats]:
    """Each Markov state above with each row that can follow it, and the probability of that, sorted by the state."""
    if level.parent is not None:
        return level.parent, np.arange(len(level)), level.probability
    above, rows = np.nonzero(level.chances)
    return above, rows, level.chances[above, rows]


def successors(level: Level, states: Indices) -> tuple[Indices, Indices, Floats]:
    """Each pair of a place in `states` and a row of the level that can follow that state, and its probability."""
    above, rows, chances = _arcs(level)
    first, stop = above.searchsorted(states), above.searchsorted(states, side="right")
    place = np.repeat(np.arange(len(states)), stop - first)
    arcs = first[place] + np.arange(len(place)) - place.searchsorted(place)
    return place, rows[arcs], chances[arcs]


def most_successors(level: Level) -> int:
    return int(np.bincount(_arcs(level)[0]).max())


def drawn(level: Level, states: Indices, uniforms: Floats) -> Indices:
    """A row of the level to follow each of the states, by the inverse of its distribution function."""
    above, rows, chances = _arcs(level)
    first, stop = above.searchsorted(states), above.searchsorted(states, side="right")
    total = np.append(0.0, np.cumsum(chances))
    arcs = total.searchsorted(total[first] + uniforms * (total[stop] - total[first]), side="right") - 1
    return rows[arcs.clip(first, stop - 1)]


def nearest(level: Level, states: Indices | None, values: Floats) -> Indices:
    """The row of the level that is nearest to each row of values, with every column in its standard deviations.

    In a tree it is a child of the state above, if that is known. In a lattice, equals go by their chance after it.
    """
    if level.parent is None and level.markov_states == 1:
        return np.zeros(len(values), dtype=np.intp)
    finite = np.isfinite(level.values).all(axis=0) & np.isfinite(values).all(axis=0)
    varies = finite & (level.values != level.values[0]).any(axis=0)
    sd = level.values[:, varies].std(axis=0)
    listed, points, found = level.values[:, varies] / sd, values[:, varies] / sd, np.empty(len(values), dtype=np.intp)
    for state in [None] if states is None else np.unique(states):
        own = np.arange(len(values)) if state is None else np.flatnonzero(states == state)
        rows, chances = np.arange(len(level)), level.probability
        if state is not None and level.parent is None:
            chances = level.chances[state]
        elif state is not None:
            _, rows, chances = successors(level, np.array([state]))
        rows = rows[np.argsort(-chances, kind="stable")]
        for part in np.array_split(own, 1 + len(own) * listed[rows].size // _BLOCK):
            found[part] = rows[((points[part, None] - listed[rows]) ** 2).sum(axis=2).argmin(axis=1)]
    return found


def lookahead(levels: Sequence[Level], state: int, limits: Sequence[int | None], name: str) -> list[Level]:
    """The expanded tree of some levels after a Markov state, with at most so many children to a node at each.

    Outcomes past a limit are clustered, and a cluster stands at its conditional mean. A node then holds a distribution
    over Markov states, kept as triples of node, state and weight. Once a stage has a limit, all later ones need one.
    """
    nodes, states, weights, tree = np.zeros(1, dtype=np.intp), np.array([state]), np.ones(1), list[Level]()
    for level, limit in zip(levels, limits, strict=True):
        size = sum(map(len, tree)) + int(np.diff(_arcs(level)[0].searchsorted([states, states + 1]), axis=0).sum())
        if size > (MAX_NODES if limit is None else _MOST_OUTCOMES):
            raise too_large(name)
        place, rows, chances = successors(level, states)
        parent, rows, chances = _merged(nodes[place], rows, weights[place] * chances)
        child = np.arange(len(rows)) if limit is None else _clustered(level.values, parent, rows, chances, limit)
        mass = masses(child, chances)
        values = level.values[rows] if limit is None else group_means(level.values[rows], chances, child)
        tree.append(Level(values, mass, parent[np.unique(child, return_index=True)[1]]))
        nodes, states, weights = _merged(child, markov_states(level)[rows], chances / mass[child])
    return tree


def _merged(nodes: Indices, items: Indices, weights: Floats) -> tuple[Indices, Indices, Floats]:
    """The same triples sorted by node, with those of one node and item added up, and those with no weight left out."""
    width, kept = int(items.max()) + 1, weights > 0
    pairs, group = np.unique(nodes[kept] * width + items[kept], return_inverse=True)
    return pairs // width, pairs % width, masses(group, weights[kept])


def _clustered(values: Floats, parent: Indices, rows: Indices, chances: Floats, limit: int) -> Indices:
    """The child that each of its parent's rows goes into."""
    if limit == 1:
        return parent
    points = standardised(values[:, np.isfinite(values).all(axis=0)], np.full(len(values), 1 / len(values)))
    child, made, seen = np.empty_like(parent), 0, dict[bytes, Indices]()
    for first, stop in pairwise(parent.searchsorted(np.arange(parent[-1] + 2))):
        own, shares = rows[first:stop], chances[first:stop]
        if (key := own.tobytes() + shares.round(12).tobytes()) not in seen:
            few = len(own) <= limit
            seen[key] = (
                np.arange(len(own)) if few else clusters(points[own], shares, limit, 1, np.random.default_rng(0))
            )
        child[first:stop], made = made + seen[key], made + seen[key].max() + 1
    return child
