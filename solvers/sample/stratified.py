"""Samples of a second stage whose weighted means are unbiased, vary little, and leave no rare outcome unseen.

The common outcomes are scrambled Sobol points. Each rare outcome, and each slice of a tail, is a stratum with one draw
and its true probability. Tails that prove costly are cut finer. The corners of the range have no weight, and only test
feasibility.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...models.distributions import Distribution, Stratum, far_outcomes, one_at_a_time
from ...models.sampling import ImplicitProgram, latin_hypercube, listed, mass
from ...models.scaling import Units, in_units
from ...scenario_trees.levels import Level
from ...support.arrays import Floats, Indices
from ..benders.blocks import Block
from ..benders.two_stage import Separated, TwoStages, two_stages
from .tails import JointTail, Run, stratum_edges, within

_MOST_RARE_MASS = 0.25
_FINEST, _MOST_REFINEMENT = 8, 512
_MOST_SOBOL_DIMENSIONS = 21_201


class Sample(NamedTuple):
    """`values` are those of the distributions, with their `weights`: `size` common outcomes, the `runs`, and `corners`.

    A block that is not `drawn` has all its own outcomes instead. `sources` counts the distributions and the joint tail.
    """

    stages: TwoStages
    values: Floats
    weights: Floats
    size: int
    runs: list[Run]
    corners: slice
    drawn: list[bool]
    sources: int


class Sampler:
    """`tail` is how much of each endless tail is left out. `required` are outcomes that every sample must include.

    `fineness` says how finely each distribution's rare strata are cut, and last the `joint` tail, if there is one.
    """

    def __init__(self, program: ImplicitProgram, units: Units, tail: float = 0.0) -> None:
        self.program, self.units, self.tail = program, units, tail
        self.distributions = [distribution.trimmed(tail) for distribution in program.distributions[1]]
        self.separated = None if program.build else Separated(program, units)
        self._harder, self._strata = self._harder_ends(), dict[int, tuple[list[list[Stratum]], Floats]]()
        self._small: dict[int, dict[int, Block]] = {}
        self.required = _corners(self.distributions, self._harder)
        self.fineness = np.zeros(len(self.distributions) + 1, dtype=np.intp)
        self.joint: JointTail | None = None

    def whole(self, most: int) -> TwoStages | None:
        """The program itself, if no block has more outcomes than this."""
        if self.separated is not None:
            counts = [self.separated.count(block) or math.inf for block in self.separated.blocks]
            return self.separated.whole() if max(counts) <= most else None
        return self._stages(listed(self.distributions)) if (self.program.scenarios or math.inf) <= most else None

    def draw(self, size: int, random: np.random.Generator) -> Sample:
        """`size` is a power of two."""
        if size not in self._strata:
            strata = _strata(self.distributions, size)
            self._strata[size] = strata, _corners([own[0].distribution for own in strata], self._harder)
        strata, corners = self._strata[size]
        values, weights, runs = _stratified(strata, self.distributions, self.fineness, size, random)
        if self.joint:
            more, chances = self.joint.draw(size, self.fineness[-1], random)
            runs.append(Run(len(self.distributions), slice(len(values), len(values) + len(more)), True))
            weights = np.append(weights * (1 - self.joint.claim(values, size, random)), chances)
            weights[:size] *= (1 - weights[size:].sum()) / weights[:size].sum()
            values = np.vstack([values, more])
        at_corners = slice(len(values), len(values) + len(corners))
        values = np.vstack([values, corners, self.required])
        weights = np.append(weights, np.zeros(len(values) - len(weights)))
        stages = self._stages(Level(values, weights * mass(self.program.distributions[1])))
        drawn, blocks = [True] * len(stages.blocks), list(stages.blocks)
        for at, block in self._listed(size).items():
            drawn[at], blocks[at] = False, block
        return Sample(
            replace(stages, blocks=blocks), values, weights, size, runs, at_corners, drawn, len(self.fineness)
        )

    def refine(self, doubts: Floats, allowed: float) -> None:
        """Cut finer the strata of the distributions that add most to an error of more than is `allowed`."""
        for at in np.argsort(-doubts):
            if doubts[at] <= max(allowed, doubts.max() / 4):
                break
            steps = min(math.ceil(math.log(doubts[at] / allowed, 4)), 3) if allowed else 1
            finer = min(self.fineness[at] + steps, _FINEST)
            if (2**self.fineness - 1).sum() + 2**finer - 2 ** self.fineness[at] <= _MOST_REFINEMENT:
                self.fineness[at] = finer

    def seek_joint_tail(self, costs: Callable[[TwoStages], Floats | None]) -> None:
        """`costs` gives each outcome's second-stage cost, or None if one is infeasible."""
        self.joint = self.joint or JointTail.found(
            self.distributions,
            _corners(self.distributions, self._harder),
            lambda values: costs(self._stages(Level(values, np.full(len(values), 1 / len(values))))),
        )

    def far_out(self) -> TwoStages | None:
        """The program with an outcome of no weight far out along each endless tail, if there is any."""
        values = far_outcomes(self.distributions)
        return self._stages(Level(values, np.zeros(len(values)))) if len(values) else None

    def _listed(self, size: int) -> dict[int, Block]:
        """By their places, the blocks that have no more outcomes than this, with all of them."""
        if size not in self._small and (parts := self.separated):
            few = [at for at, block in enumerate(parts.blocks) if (parts.count(block) or math.inf) <= size]
            self._small[size] = {at: parts.listed(parts.blocks[at]) for at in few}
        return self._small.get(size, {})

    def _stages(self, level: Level) -> TwoStages:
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


def _strata(distributions: Sequence[Distribution], size: int) -> list[list[Stratum]]:
    """An outcome is rare if a sample of this size might well miss it, unless that would leave few common."""
    share = 1 / size
    while True:
        strata = [distribution.strata(share) for distribution in distributions]
        if math.prod(own[0].chance for own in strata) >= 1 - _MOST_RARE_MASS:
            return strata
        share /= 4


def _stratified(
    strata: Sequence[Sequence[Stratum]],
    distributions: Sequence[Distribution],
    fineness: Indices,
    size: int,
    random: np.random.Generator,
) -> tuple[Floats, Floats, list[Run]]:
    """The common outcomes, and then the strata by the first distribution that is rare. Later ones may be anything."""
    edges = [[stratum_edges(stratum, fineness[at]) for stratum in own[1:]] for at, own in enumerate(strata)]
    rare, dimensions = sum(len(each) - 1 for own in edges for each in own), sum(d.dimensions for d in distributions)
    shares = np.vstack([_spread(size, dimensions, random), latin_hypercube(rare, dimensions, random)])
    tables, weights, runs, common, done, used = [], np.empty(size + rare), [], 1.0, size, 0
    for at, (distribution, (usual, *others)) in enumerate(zip(distributions, strata, strict=True)):
        own = shares[:, used : used + distribution.dimensions]
        table = usual.distribution.quantiles(own)
        table[size:done] = distribution.quantiles(own[size:done])
        for stratum, cuts in zip(others, edges[at], strict=True):
            rows = slice(done, done := done + len(cuts) - 1)
            own[rows, stratum.axis] = within(cuts, own[rows, stratum.axis])
            table[rows] = stratum.distribution.quantiles(own[rows])
            weights[rows] = -np.diff(cuts) * common * stratum.chance
            runs.append(Run(at, rows, stratum.depth is not None and stratum.distribution.count != 1))
        tables.append(table)
        common, used = common * usual.chance, used + distribution.dimensions
    weights[:size] = common / size
    return np.hstack(tables), weights, runs


def _spread(size: int, dimensions: int, random: np.random.Generator) -> Floats:
    if dimensions > _MOST_SOBOL_DIMENSIONS:
        return latin_hypercube(size, dimensions, random)
    from scipy.stats import qmc

    return qmc.Sobol(dimensions, seed=random).random(size)
