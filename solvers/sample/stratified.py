"""Samples of a second stage whose weighted means are unbiased, vary little, and leave no rare outcome unseen.

The common outcomes are scrambled Sobol points. Each rare outcome, and each slice of a tail, is a stratum with
one draw and its true probability. The corners of the range come last, with no weight, to test feasibility there.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...models.distributions import Distribution, Part, far_outcomes, one_at_a_time
from ...models.sampling import ImplicitProgram, latin_hypercube, listed, mass
from ...models.scaling import Units, in_units
from ...scenario_trees.levels import Level
from ...support.arrays import Floats, Indices
from ..benders.blocks import Block
from ..benders.two_stage import Separated, TwoStages, two_stages

_MOST_RARE_MASS = 0.25
_MOST_SOBOL_DIMENSIONS = 21_201


class Sample(NamedTuple):
    """`values` are those of the distributions, and begin with `size` common outcomes and `corners` corners of those.

    A block that is not `drawn` has all its own outcomes instead.
    """

    stages: TwoStages
    values: Floats
    size: int
    corners: int
    drawn: list[bool]


class Sampler:
    """`tail` is how much of each endless tail is left out. `required` are outcomes that every sample must include."""

    def __init__(self, program: ImplicitProgram, units: Units, tail: float = 0.0) -> None:
        self.program, self.units, self.tail = program, units, tail
        self.distributions = [distribution.trimmed(tail) for distribution in program.distributions[1]]
        self.separated = None if program.build else Separated(program, units)
        self._harder, self._strata = self._harder_ends(), dict[int, tuple[list[list[Part]], Floats]]()
        self._small: dict[int, dict[int, Block]] = {}
        self.required = _corners(self.distributions, self._harder)

    def whole(self, most: int) -> TwoStages | None:
        """The program itself, if no block has more outcomes than this."""
        if self.separated is not None:
            counts = [self.separated.count(block) or math.inf for block in self.separated.blocks]
            return self.separated.whole() if max(counts) <= most else None
        return self._of(listed(self.distributions)) if (self.program.scenarios or math.inf) <= most else None

    def draw(self, size: int, random: np.random.Generator) -> Sample:
        """`size` is a power of two."""
        if size not in self._strata:
            parts = _parts(self.distributions, size)
            self._strata[size] = parts, _corners([own[0][1] for own in parts], self._harder)
        parts, corners = self._strata[size]
        level = _stratified(parts, self.distributions, size, random)
        values = np.vstack([level.values[:size], corners, level.values[size:], self.required])
        weights = np.insert(level.probability, size, np.zeros(len(corners)))
        stages = self._of(
            Level(values, np.append(weights, np.zeros(len(self.required))) * mass(self.program.distributions[1]))
        )
        drawn, blocks = [True] * len(stages.blocks), list(stages.blocks)
        for at, block in self._listed(size).items():
            drawn[at], blocks[at] = False, block
        return Sample(replace(stages, blocks=blocks), values, size, len(corners), drawn)

    def far_out(self) -> TwoStages | None:
        """The program with an outcome of no weight far out along each endless tail, if there is any."""
        values = far_outcomes(self.distributions)
        return self._of(Level(values, np.zeros(len(values)))) if len(values) else None

    def _listed(self, size: int) -> dict[int, Block]:
        """By their places, the blocks that have no more outcomes than this, with all of them."""
        if size not in self._small and (parts := self.separated):
            few = [at for at, block in enumerate(parts.blocks) if (parts.count(block) or math.inf) <= size]
            self._small[size] = {at: parts.listed(parts.blocks[at]) for at in few}
        return self._small.get(size, {})

    def _of(self, level: Level) -> TwoStages:
        return two_stages(
            in_units(self.program.with_levels([listed(self.program.distributions[0]), level]), self.units)
        )

    def _harder_ends(self) -> Indices:
        """For each distribution, which of its two ends asks more of the rows."""
        if not self.distributions:
            return np.empty(0, dtype=np.intp)
        values = one_at_a_time(self.distributions, [distribution.ends() for distribution in self.distributions])
        program = self.program.with_levels([listed(self.program.distributions[0]), Level(values, np.ones(len(values)))])
        sides = program.numbers("rhs", 1).clip(-1e20, 1e20)
        senses = np.where(np.isinf(program.core.below[program.core.stage_rows(1)]), -1.0, 1.0)
        return ((sides[1::2] - sides[::2]) @ senses >= 0).astype(np.intp)


def _corners(distributions: Sequence[Distribution], harder: Indices) -> Floats:
    """Every distribution at its lower end; at its upper end; at its harder end; and at its easier end."""
    picks = np.unique([0 * harder, 0 * harder + 1, harder, 1 - harder], axis=0)
    return np.hstack(
        [
            np.empty((len(picks), 0)),
            *(distribution.ends()[picks[:, at]] for at, distribution in enumerate(distributions)),
        ]
    )


def _parts(distributions: Sequence[Distribution], size: int) -> list[list[Part]]:
    """An outcome is rare if a sample of this size might well miss it, unless that would leave few common."""
    share = 1 / size
    while True:
        parts = [distribution.parts(share) for distribution in distributions]
        if math.prod(own[0][0] for own in parts) >= 1 - _MOST_RARE_MASS:
            return parts
        share /= 4


def _stratified(
    parts: Sequence[Sequence[Part]], distributions: Sequence[Distribution], size: int, random: np.random.Generator
) -> Level:
    """The common outcomes, and then the strata by the first distribution that is rare. Later ones may be anything."""
    rare, dimensions = (
        sum(len(own) - 1 for own in parts),
        sum(distribution.dimensions for distribution in distributions),
    )
    shares = np.vstack([_spread(size, dimensions, random), latin_hypercube(rare, dimensions, random)])
    tables, weights, common, done, used = [], list[float](), 1.0, size, 0
    for distribution, ((chance, usual), *others) in zip(distributions, parts, strict=True):
        own = shares[:, used : used + distribution.dimensions]
        table = usual.quantiles(own)
        table[size:done] = distribution.quantiles(own[size:done])
        for row, (_, part) in enumerate(others, done):
            table[row] = part.quantiles(own[[row]])[0]
        tables.append(table)
        weights += [common * odds for odds, _ in others]
        common, done, used = common * chance, done + len(others), used + distribution.dimensions
    return Level(np.hstack(tables), np.append(np.full(size, common / size), weights))


def _spread(size: int, dimensions: int, random: np.random.Generator) -> Floats:
    if dimensions > _MOST_SOBOL_DIMENSIONS:
        return latin_hypercube(size, dimensions, random)
    from scipy.stats import qmc

    return qmc.Sobol(dimensions, seed=random).random(size)
