"""Programs whose outcomes are continuous or too many to list, and samples of any program.

Such a program is not a `StochasticProgram`, and its problem refuses to give one. So nothing can solve or write it
as if it were listed: it must be sampled first.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from ..errors import InputError, count_text
from ..scenario_trees.levels import MAX_NODES, MAX_VALUES, Level, lineage, product, reach
from ..support.arrays import Floats
from .distributions import Distribution, Mixture, Outcomes, joint_quantiles, median
from .problem import Problem, ProgramProblem
from .program import StochasticProgram

Build = Callable[[Sequence[Level]], StochasticProgram]


@dataclass(frozen=True, eq=False)
class ImplicitProgram:
    """Independent stages, each with independent `distributions`. `typical` is the program of their medians.

    Their values, side by side, are those of a level of `typical`; or, if there is a `build`, what that takes
    to make the program.
    """

    typical: StochasticProgram
    distributions: tuple[tuple[Distribution, ...], ...]
    build: Build | None = None

    @classmethod
    def of(cls, program: StochasticProgram) -> "ImplicitProgram":
        """A listed program with two stages, or with independent ones, in the form that can be sampled."""
        distributions = tuple((Outcomes(level.values, level.probability),) for level in program.levels)
        return cls(replace(program, levels=medians(distributions)), distributions)

    @property
    def stages(self) -> int:
        return len(self.distributions)

    @property
    def scenarios(self) -> int | None:
        """None if a distribution is continuous."""
        return outcome_count([distribution for distributions in self.distributions for distribution in distributions])

    def with_levels(self, levels: Sequence[Level]) -> StochasticProgram:
        """The program in which each stage has these outcomes of its distributions."""
        return self.build(levels) if self.build else replace(self.typical, levels=tuple(levels))

    def transformed(self, change: Callable[[StochasticProgram], StochasticProgram]) -> "ImplicitProgram":
        """The program whose every sample is changed by a function. For ranks, that must be one that pickles."""
        return ImplicitProgram(change(self.typical), self.distributions, partial(_changed, self, change))

    def sample(self, size: int, seed: int, keep_listed: bool = False) -> StochasticProgram:
        """A Latin hypercube of `size` equally likely outcomes for each random stage.

        With `keep_listed`, a stage that has no more outcomes than that keeps its own.
        """
        if (
            size
            * max(sum(distribution.width for distribution in distributions) for distributions in self.distributions)
            > MAX_VALUES
            or size > MAX_NODES
        ):
            raise InputError(f"{self.typical.name}: a sample of {size:,} is too large to build. Draw fewer.")
        random, levels = np.random.default_rng(seed), []
        for distributions in self.distributions:
            if (outcome_count(distributions) or math.inf) <= (size if keep_listed else 1):
                levels.append(listed(distributions))
            else:
                shares = latin_hypercube(size, sum(distribution.dimensions for distribution in distributions), random)
                levels.append(Level(joint_quantiles(distributions, shares), np.full(size, mass(distributions) / size)))
        return self.with_levels(levels)


def _changed(
    program: ImplicitProgram, change: Callable[[StochasticProgram], StochasticProgram], levels: Sequence[Level]
) -> StochasticProgram:
    return change(program.with_levels(levels))


class ImplicitProblem(Problem):
    """A problem that has no listed program. Only `implicit` gives its outcomes."""

    def __init__(self, implicit: ImplicitProgram, sources: tuple[Path, ...] = ()) -> None:
        self.name, self.sources, self.implicit = implicit.typical.name, sources, implicit

    def expandable(self) -> bool:
        return False

    def excess(self) -> str:
        """Why it cannot be listed."""
        if count := self.implicit.scenarios:
            return f"its {count_text(count)} scenarios are too many to list"
        return "it has a distribution whose outcomes cannot be listed"

    def outline(self) -> StochasticProgram:
        """A small sample, which gives the names and the sizes of the numbers. It is not to be solved."""
        return self.implicit.sample(32, 0, keep_listed=True)

    def program(self) -> StochasticProgram:
        method = "sample" if self.implicit.stages == 2 else "sddp"
        raise InputError(
            f"{self.name}: {self.excess()}. Solve it by --method {method}, or write a sample of it with "
            "`pegsc write --sample N`."
        )


class SampledProblem(ProgramProblem):
    """A sample of `size` outcomes of each stage of a problem, drawn with `seed`."""

    def __init__(self, original: Problem, program: StochasticProgram, size: int, seed: int) -> None:
        super().__init__(program, original.sources)
        self.name, self.original, self.size, self.seed = original.name, original, size, seed
        self.kept_probabilities = original.kept_probabilities

    def description(self) -> list[str]:
        return self.original.description()

    def first_stage(self, values: dict[str, float]) -> dict[str, float]:
        return self.original.first_stage(values)

    def legend(self) -> list[str]:
        note = f"A sample of size {self.size}, seed {self.seed}: its optimum only estimates the problem's."
        return [note, *self.original.legend()]


def problem_of(
    distributions: Sequence[Sequence[Distribution]], build: Build, sources: tuple[Path, ...] = (), direct: bool = False
) -> Problem:
    """The problem with these distributions for each stage: a listed one if every stage's outcomes can be listed.

    `build` makes the program from independent levels. It is `direct` if it takes their values as they are.
    """
    counts = [outcome_count(stage) or math.inf for stage in distributions]
    if max(counts) <= MAX_NODES:
        values = sum(
            count * distribution.width
            for count, stage in zip(counts, distributions, strict=True)
            for distribution in stage
        )
        if values <= MAX_VALUES:
            return ProgramProblem(build([listed(stage) for stage in distributions]), sources)
    implicit = ImplicitProgram(
        build(medians(distributions)), tuple(map(tuple, distributions)), None if direct else build
    )
    return ImplicitProblem(implicit, sources)


def sampled(problem: Problem, size: int, seed: int = 0, keep_listed: bool = False) -> SampledProblem:
    """A problem with `size` outcomes drawn for each random stage, or `size` scenarios of a dependent tree."""
    if size < 1:
        raise InputError(f"--sample must be 1 or more, not {size}.")
    if isinstance(problem, ImplicitProblem):
        program = problem.implicit.sample(size, seed, keep_listed)
    elif (independent := problem.program().independent()) is not None:
        program = ImplicitProgram.of(independent).sample(size, seed, keep_listed)
    else:
        program = _some_scenarios(problem.tree_program(), size, seed)
    return SampledProblem(problem, program, size, seed)


def _some_scenarios(program: StochasticProgram, size: int, seed: int) -> StochasticProgram:
    """The part of a tree that `size` draws of a scenario pass through, with the draws' shares as probabilities."""
    chances = reach(program.levels)[-1]
    expected = np.cumsum(chances / chances.sum()) * size + np.random.default_rng(seed).random()
    draws = np.diff(np.floor(expected).clip(max=size), prepend=0)
    leaves = np.flatnonzero(draws)
    above, levels = lineage(program.levels, program.stages - 1, leaves), []
    place, visits = np.zeros(len(leaves), dtype=np.intp), np.array([draws.sum()])
    for stage, level in enumerate(program.levels):
        nodes, first, own = np.unique(above[stage], return_index=True, return_inverse=True)
        counts = np.bincount(own, draws[leaves])
        levels.append(Level(level.values[nodes], counts / visits[place[first]], place[first]))
        place, visits = own, counts.astype(float)
    return replace(program, levels=tuple(levels))


def outcome_count(distributions: Sequence[Distribution]) -> int | None:
    """How many joint outcomes independent distributions have, or None if one is continuous."""
    return math.prod(distribution.count or 0 for distribution in distributions) or None


def mass(distributions: Sequence[Distribution]) -> float:
    """The sum of the joint probabilities, which is 1 unless a file's were kept as written."""
    return math.prod(
        float(distribution.probability.sum())
        for distribution in distributions
        if isinstance(distribution, Outcomes | Mixture)
    )


def listed(distributions: Sequence[Distribution]) -> Level:
    """Every joint outcome of distributions that have a count. The caller has checked its size."""
    return product([distribution.level for distribution in distributions if isinstance(distribution, Outcomes)])


def medians(distributions: Sequence[Sequence[Distribution]]) -> tuple[Level, ...]:
    return tuple(Level(median(stage), np.ones(1)) for stage in distributions)


def latin_hypercube(size: int, dimensions: int, random: np.random.Generator) -> Floats:
    """Uniform points of which, in each dimension, one lies in each of `size` equal intervals."""
    places = random.permuted(np.tile(np.arange(size), (dimensions, 1)), axis=1).T
    return (places + random.random((size, dimensions))) / size
