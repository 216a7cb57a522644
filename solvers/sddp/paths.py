"""Random paths through the stages, drawn so that rare outcomes are met, and weighted so that means are unbiased.

A path takes each stage's outcome by its probability, or with some chance takes any of them alike. That chance is 0
for some paths, for others enough to happen about twice, and for a few a half. The weights are at most 2.5.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats, Indices
from .stages import Stage

_SHARES = np.array([0.4, 0.52, 0.08])
EXTREMES = 2


class Paths(NamedTuple):
    """Each path's outcome, in a row for each stage after the first, and its weight, in a row for every stage.

    The first EXTREMES take always the lowest and always the highest outcome, where a hard constraint tends to fail.
    They are no part of the sample, and weigh nothing.
    """

    picks: Indices
    weights: Floats


def draw(stages: Sequence[Stage], random: np.random.Generator, count: int, stratified: bool = False) -> Paths:
    """Paths that are `stratified` cover each stage's outcomes evenly, and so are not independent."""
    branching = max(1, sum(len(stage.outcomes) > 1 for stage in stages))
    chances = np.array([0.0, min(1.0, 2 / branching), 0.5])
    chance = random.choice(chances, count, p=_SHARES)
    picks = np.empty((len(stages), EXTREMES + count), dtype=np.intp)
    weights = np.zeros((len(stages) + 1, EXTREMES + count))
    weights[0, EXTREMES:] = 1.0
    odds = np.ones((len(chances), count))
    for at, stage in enumerate(stages):
        width, mass = len(stage.outcomes), stage.probability.sum()
        spots = (random.permutation(count) + random.random()) / count if stratified else random.random(count)
        usual = np.cumsum(stage.probability)[:-1].searchsorted(mass * spots, side="right")
        pick = np.where(random.random(count) < chance, random.integers(width, size=count), usual)
        uniform = 1 / (width * stage.probability[pick].clip(min=1e-150))
        odds = (odds * ((1 - chances[:, None]) / mass + chances[:, None] * uniform)).clip(max=1e150)
        weights[at + 1, EXTREMES:] = 1 / (_SHARES @ odds)
        total = np.nan_to_num(stage.outcomes, posinf=0, neginf=0).sum(axis=1)
        picks[at] = [total.argmin(), total.argmax(), *pick.tolist()]
    return Paths(picks, weights)
