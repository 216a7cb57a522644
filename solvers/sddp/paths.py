"""Random paths through the stages, drawn so that rare outcomes are met, and weighted so that means are unbiased.

This is importance sampling with a defensive mixture (Hesterberg, 1995). A path takes each stage's outcome by its
probability, or with some chance by an emphasis that favours rare outcomes and both tails of every random number. That
chance is 0 for some paths, for others enough to happen about twice, and for a few a half. The weights are at most 2.5.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...models.sampling import latin_hypercube
from ...scenario_trees.levels import Level
from ...support.arrays import Floats, Indices

_SHARES = np.array([0.4, 0.52, 0.08])
_MOST_NUMBERS = 50
EXTREMES = 2


class Paths(NamedTuple):
    """Each path's outcome, in a row for each stage after the first, and its weight, in a row for every stage.

    The first EXTREMES take always the lowest and always the highest outcome, where a hard constraint tends to fail.
    They are no part of the sample, and weigh nothing.
    """

    picks: Indices
    weights: Floats


class Sampler:
    """Of the levels after the first."""

    def __init__(self, levels: Sequence[Level]) -> None:
        self._levels, self._emphases = levels, [_emphasis(level) for level in levels]

    def draw(
        self, random: np.random.Generator, count: int, stratified: bool = False, stages: int | None = None
    ) -> Paths:
        """Through so many stages, or all. Paths that are `stratified` are a Latin hypercube, and so not independent."""
        levels = self._levels[:stages]
        branching = max(1, sum(len(level) > 1 for level in levels))
        chances = np.array([0.0, min(1.0, 2 / branching), 0.5])
        chance, odds = random.choice(chances, count, p=_SHARES), np.ones((len(chances), count))
        spots = latin_hypercube(count, len(levels), random).T if stratified else random.random((len(levels), count))
        picks, nodes = np.empty((len(levels), EXTREMES + count), dtype=np.intp), np.zeros(EXTREMES + count, np.intp)
        weights = np.zeros((len(levels) + 1, EXTREMES + count))
        weights[0, EXTREMES:] = 1.0
        for at, (level, emphasis) in enumerate(zip(levels, self._emphases, strict=False)):
            usual, own = level.chances, nodes[EXTREMES:]
            pick = np.where(
                random.random(count) < chance, _picked(emphasis, own, spots[at]), _picked(usual, own, spots[at])
            )
            ratio = emphasis[own, pick] / usual[own, pick].clip(min=1e-150)
            odds = (odds * (1 - chances[:, None] + chances[:, None] * ratio)).clip(max=1e150)
            weights[at + 1, EXTREMES:] = 1 / (_SHARES @ odds)
            total = np.nan_to_num(level.values, posinf=0, neginf=0).sum(axis=1)
            ends = np.where(emphasis[nodes[:EXTREMES]] > 0, [total, -total], np.inf).argmin(axis=1)
            picks[at] = np.append(ends, pick)
            nodes = level.states[picks[at]]
        return Paths(picks, weights)


def _picked(chances: Floats, rows: Indices, spots: Floats) -> Indices:
    """The outcome on which each spot between 0 and 1 falls, in its row of chances."""
    ends, picks = chances.cumsum(axis=1), np.empty(len(rows), dtype=np.intp)
    for row in np.unique(rows).tolist():
        picks[rows == row] = ends[row].searchsorted(spots[rows == row] * ends[row, -1] * (1 - 1e-15), side="right")
    return picks


def _emphasis(level: Level) -> Floats:
    """Chances that take half their weight evenly from the outcomes, and half evenly from the orders of magnitude of
    each number's two tails."""
    tails = np.zeros(len(level))
    for numbers in level.values.T[:: 1 + level.values.shape[1] // _MOST_NUMBERS]:
        _, rank = np.unique(numbers, return_inverse=True)
        share = np.bincount(rank, level.probability)
        beyond = np.minimum(share.cumsum(), share[::-1].cumsum()[::-1])
        tails += level.probability / beyond[rank].clip(min=1e-150)
    possible = (level.chances > 0) | (level.transition is None)
    parts = possible * 1.0, possible * (tails + 1e-150)
    return sum(part / part.sum(axis=1, keepdims=True) for part in parts) / 2  # type: ignore[return-value]
