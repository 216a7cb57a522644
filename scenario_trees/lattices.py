"""Lattices: trees in which what comes next depends on the past only through a Markov state."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..support.arrays import Floats, Indices
from .levels import MAX_VALUES, Level, markov_levels
from .nodes import Node, normalised

MAX_MARKOV_STATES = 2_000


@dataclass(frozen=True, eq=False)
class Lattice:
    """A Markov chain over the stages. `states` lists the Markov states of each stage after the first, as Nodes.

    `transitions` has a matrix for each of those stages, whose entry (i, j) is the probability of its state j after
    state i of the stage before. The first stage has one state, so the first matrix has one row. If the chain is the
    same at every stage, give one square matrix instead, and in `start` the state of the first stage, counted from 0.

    A state's children, if it has any, are outcomes that are drawn in that state and leave the chain alone. Their
    values are added to the state's. The values of `root` are those of the first stage.
    """

    states: Sequence[Sequence[Node]]
    transitions: ArrayLike | Sequence[ArrayLike]
    start: int = 0
    root: Node | None = None

    def outcomes(self, name: str) -> tuple[list[list[Node]], tuple[Level, ...]]:
        """Each stage's outcomes, and the levels that they make, as yet without values."""
        nodes, stages = [[self.root or Node("root")]], [(np.empty((1, 0)), np.ones((1, 1)), np.zeros(1, dtype=np.intp))]
        for stage, (states, matrix) in enumerate(zip(self.states, self._matrices(name), strict=True), 2):
            if len(states) > MAX_MARKOV_STATES:
                limit = f"past the limit of {MAX_MARKOV_STATES:,}"
                raise InputError(f"{name}: stage {stage} has {len(states):,} Markov states, {limit}. Use fewer.")
            drawn = [_outcomes_in(state, name) for state in states]
            state = np.repeat(np.arange(len(states)), [len(own) for own, _ in drawn])
            nodes.append([node for own, _ in drawn for node in own])
            within = np.concatenate([chances for _, chances in drawn])
            stages.append((np.empty((len(state), 0)), matrix[:, state] * within, state))
        return nodes, markov_levels(stages)

    def _matrices(self, name: str) -> list[Floats]:
        try:
            given = [np.array(part, dtype=float) for part in self.transitions]  # type: ignore[union-attr]
            if given and all(part.ndim == 1 for part in given):
                square = np.array(given)
                if not (isinstance(self.start, int | np.integer) and 0 <= self.start < len(square)):
                    raise InputError(f"{name}: `start` is {self.start!r}. Give a state from 0 to {len(square) - 1}.")
                given = [square if stage else square[[self.start]] for stage in range(len(self.states))]
            elif self.start:
                raise InputError(f"{name}: `start` goes with one square matrix. Here the first matrix takes its place.")
        except (TypeError, ValueError):
            raise InputError(f"{name}: `transitions` is neither a matrix of numbers nor a list of them.") from None
        if len(given) != len(self.states):
            counts = f"`states` lists {len(self.states)} stages after the first, and `transitions` {len(given)}"
            raise InputError(f"{name}: {counts}. Give a matrix for each, or one square matrix for all.")
        matrices, before = [], 1
        for stage, (states, matrix) in enumerate(zip(self.states, map(np.atleast_2d, given), strict=True), 2):
            if matrix.shape != (before, len(states)):
                raise InputError(
                    f"{name}: the transition matrix into stage {stage} is {' by '.join(map(str, matrix.shape))}. It "
                    f"must be {before} by {len(states)}: a row for each state before, and a column for each of its own."
                )
            whose = f"{name}: the probabilities in row {{}} of the transition matrix into stage {stage}"
            matrices.append(np.array([normalised(row, whose.replace("{}", str(at))) for at, row in enumerate(matrix)]))
            before = len(states)
        return matrices


def _outcomes_in(state: Node, name: str) -> tuple[list[Node], Floats]:
    if not isinstance(state, Node):
        raise InputError(f"{name}: a lattice's `states` holds a {type(state).__name__}. Give a list of Nodes a stage.")
    if state.is_leaf:
        return [state], np.ones(1)
    outcomes = []
    for child in state.children:
        if child.children:
            raise InputError(f"{name}: the outcome {child.name!r} has children. In a lattice only a Markov state may.")
        values = {**state.values, **child.values}
        for key in state.values.keys() & child.values.keys():
            if isinstance(state.values[key], dict) and isinstance(child.values[key], dict):
                values[key] = state.values[key] | child.values[key]
        outcomes.append(Node(child.name, values=values))
    whose = f"{name}: the probabilities of the outcomes in the Markov state {state.name!r}"
    return outcomes, normalised((child.probability for child in state.children), whose)


def recombined(levels: Sequence[Level]) -> tuple[Level, ...] | None:
    """An expanded tree as its smallest lattice, in which nodes with the same subtree are one Markov state.

    None if that would be past the limits on a lattice's size.
    """
    stages: list[tuple[Floats, Floats, Indices]] = []
    state = np.zeros(len(levels[-1]), dtype=np.intp)
    for level, above in zip(levels[::-1], [*map(len, levels[-2::-1]), 1], strict=True):
        outcomes, which = np.unique(np.column_stack([state, level.values]), axis=0, return_inverse=True)
        edges = level.parents.searchsorted(np.arange(above + 1)).tolist()
        pairs = list(zip(which.ravel().tolist(), level.probability.tolist(), strict=True))
        rows: dict[tuple[tuple[int, float], ...], int] = {}
        children = (tuple(sorted(pairs[first:stop])) for first, stop in zip(edges, edges[1:], strict=False))
        state = np.array([rows.setdefault(own, len(rows)) for own in children])
        if len(rows) > MAX_MARKOV_STATES or len(rows) * len(outcomes) > MAX_VALUES // len(levels):
            return None
        transition = np.zeros((len(rows), len(outcomes)))
        for row, own in zip(transition, rows, strict=True):
            for outcome, probability in own:
                row[outcome] += probability
        stages.append((outcomes[:, 1:], transition, outcomes[:, 0].astype(np.intp)))
    return markov_levels(stages[::-1])


def autoregressive_levels(ar: float, sigma: float | Sequence[float], sizes: Sequence[int]) -> tuple[Level, ...]:
    """The lattice of x' = ar x + sigma e, from x = 0, with the right conditional mean and variance at every node.

    `sizes`, and `sigma` if it is a list, are for the stages after the first.
    One of size 1 has no shock, and from the first that has one each stage
    has as many Markov states as the largest size. This is Rouwenhorst's method, with a spread that grows by stage: x is
    a sum of coins, of which each keeps its side with a probability that gives the correlation.
    """
    coins, spread = max(sizes, default=1) - 1, 0.0
    stages = [(np.zeros((1, 1)), np.ones((1, 1)), np.zeros(1, dtype=np.intp))]
    for size, own in zip(sizes, np.broadcast_to(sigma, len(sizes)).tolist(), strict=True):
        before, spread = spread, math.hypot(ar * spread, own * (size > 1))
        if not spread:
            stages.append((np.zeros((1, 1)), np.ones((len(stages[-1][0]), 1)), np.zeros(1, dtype=np.intp)))
            continue
        keeps = (1 + ar * before / spread) / 2
        rows = [np.convolve(_heads(up, keeps), _heads(coins - up, 1 - keeps)) for up in range(len(stages[-1][0]))]
        values = np.linspace(-1, 1, coins + 1) * spread * math.sqrt(coins)
        stages.append((values[:, None], np.array(rows), np.arange(coins + 1)))
    return markov_levels(stages)


def _heads(coins: int, chance: float) -> Floats:
    """The binomial distribution."""
    return np.array([math.comb(coins, k) * chance**k * (1 - chance) ** (coins - k) for k in range(coins + 1)])
