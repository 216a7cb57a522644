"""A tree stored one level at a time in arrays, so that a large one costs no object per node."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError, count_text
from ..support.arrays import Floats, Indices

MAX_NODES = 500_000
MAX_VALUES = 50_000_000


@dataclass(frozen=True, eq=False)
class Level:
    """The nodes at one depth: a row of `values` each, and a `probability` conditional on the parent.

    `parent` points into the level above and never decreases, which keeps the leaves in depth-first order.
    Without it the level lists outcomes that the nodes above share. They are *stagewise independent* unless there is
    a `transition`, which makes it a level of a *lattice*: outcome k follows Markov state m of the level above with the
    probability `transition[m, k]`, and is itself in the Markov state `state[k]`. `probability` is then the marginal.
    """

    values: Floats
    probability: Floats
    parent: Indices | None = None
    transition: Floats | None = None
    state: Indices | None = None

    def __len__(self) -> int:
        return len(self.probability)

    @property
    def parents(self) -> Indices:
        """`parent`, in a tree that has been expanded."""
        assert self.parent is not None
        return self.parent

    @property
    def chances(self) -> Floats:
        """`transition`, which for an independent level is the one row of its probabilities."""
        return self.probability[None] if self.transition is None else self.transition

    @property
    def states(self) -> Indices:
        """`state`, which for an independent level is 0 throughout."""
        return np.zeros(len(self), dtype=np.intp) if self.state is None else self.state

    @property
    def markov_states(self) -> int:
        return 1 if self.state is None else int(self.state.max()) + 1


def certain(values: Floats | Sequence[float] = ()) -> Level:
    """An independent level with one outcome."""
    return Level(np.array(values, dtype=float).reshape(1, -1), np.ones(1))


def markov_levels(stages: Sequence[tuple[Floats, Floats, Indices]]) -> tuple[Level, ...]:
    """A lattice from each stage's `values`, `transition` and `state`. Nothing depends on the last stage's states."""
    levels, shares = [], np.ones(1)
    for at, (values, transition, state) in enumerate(stages, 1):
        probability, state = shares @ transition, state * (at < len(stages))
        independent = len(transition) == 1 and not state.any()
        levels.append(
            Level(values, probability) if independent else Level(values, probability, None, transition, state)
        )
        shares = np.bincount(state, probability) / probability.sum()
    return tuple(levels)


def node_counts(levels: Sequence[Level]) -> list[int]:
    """How many nodes each level has once expanded."""
    counts, in_state = [], [1]
    for level in levels:
        if level.transition is None:
            in_state = [len(level) * (sum(in_state) if level.parent is None else 1)]
        else:
            # The counts pass any machine integer, so they are Python's.
            branches = (level.transition > 0) @ np.eye(level.markov_states)[level.states]
            in_state = (np.array(in_state, dtype=object) @ branches.astype(int).astype(object)).tolist()
        counts.append(sum(in_state))
    return counts


def refuse_large(name: str, nodes: int, scenarios: int, remedy: str) -> None:
    """Raise if a tree of this size may not be built."""
    if nodes > MAX_NODES:
        raise InputError(
            f"{name}: the tree has {count_text(scenarios)} scenarios and {count_text(nodes)} nodes, "
            f"past the limit of {MAX_NODES:,} nodes. {remedy}"
        )


def expand(levels: Sequence[Level]) -> tuple[Level, ...]:
    """The same tree with every node listed. The caller has checked its size."""
    expanded, state = [], np.zeros(1, dtype=np.intp)
    for level in levels:
        if level.transition is not None:
            parent, pick = _branches(level.transition, state)
            expanded.append(Level(level.values[pick], level.transition[state[parent], pick], parent))
            state = level.states[pick]
            continue
        if level.parent is None:
            parent = np.repeat(np.arange(above := len(state)), len(level))
            level = Level(np.tile(level.values, (above, 1)), np.tile(level.probability, above), parent)
        expanded.append(level)
        state = level.states
    return tuple(expanded)


def _branches(transition: Floats, states: Indices) -> tuple[Indices, Indices]:
    """Each pair of a node, whose Markov state is given, and an outcome that can follow it."""
    rows, outcomes = np.nonzero(transition)
    starts = rows.searchsorted(np.arange(len(transition) + 1))
    parent = np.repeat(np.arange(len(states)), np.diff(starts)[states])
    return parent, outcomes[starts[states[parent]] + np.arange(len(parent)) - parent.searchsorted(parent)]


def fold(levels: Sequence[Level]) -> tuple[Level, ...] | None:
    """The inverse of `expand`, or None if the tree is not stagewise independent."""
    folded, above = [], 1
    for level in levels:
        if level.transition is not None:
            return None
        if level.parent is None:
            above *= len(level)
            folded.append(level)
            continue
        width = len(level) // above
        first = Level(level.values[:width], level.probability[:width])
        if not (
            np.array_equal(level.parent, np.repeat(np.arange(above), width))
            and np.array_equal(level.values, np.tile(first.values, (above, 1)))
            and np.allclose(level.probability, np.tile(first.probability, above), rtol=1e-12, atol=0)
        ):
            return None
        folded.append(first)
        above = len(level)
    return tuple(folded)


def reach(levels: Sequence[Level]) -> list[Floats]:
    """The unconditional probability of each node of an expanded tree."""
    chances = [np.ones(1)]
    for level in levels:
        chances.append(chances[-1][level.parents] * level.probability)
    return chances[1:]


def lineage(levels: Sequence[Level], depth: int, nodes: Indices, top: int = 0) -> dict[int, Indices]:
    """For some nodes of an expanded level, their ancestors at each depth from `top` down to their own."""
    found = {depth: nodes}
    for below in range(depth, top, -1):
        found[below - 1] = levels[below].parents[found[below]]
    return found


def descendants(levels: Sequence[Level], depth: int, first: int, stop: int) -> list[slice]:
    """For a run of nodes in an expanded level, the run of nodes that descends from it in that and each later level."""
    runs = [slice(first, stop)]
    for level in levels[depth + 1 :]:
        runs.append(slice(*np.searchsorted(level.parents, [runs[-1].start, runs[-1].stop]).tolist()))
    return runs


def product(factors: Sequence[Level]) -> Level:
    """The joint outcomes of levels that are revealed together, and are independent of each other."""
    total = math.prod(map(len, factors))
    values, probability, repeats = [np.empty((total, 0))], np.ones(total), total
    for factor in factors:
        repeats //= len(factor)
        pick = np.arange(total) // repeats % len(factor)
        values.append(factor.values[pick])
        probability = probability * factor.probability[pick]
    if all(factor.transition is None for factor in factors):
        return Level(np.hstack(values), probability)
    transition: Floats = np.ones((1, 1))
    state = np.zeros(1, dtype=np.intp)
    for factor in factors:
        transition = np.kron(transition, factor.chances).astype(float)
        state = np.add.outer(state * factor.markov_states, factor.states).ravel()
    return Level(np.hstack(values), probability, None, transition, state)
