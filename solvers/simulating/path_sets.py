"""The paths on which a policy is tried: every scenario, fresh draws, a user's own, or a file's validation scenarios."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Literal

import numpy as np

from ...errors import InputError, PegscWarning
from ...models.distributions import joint_quantiles
from ...models.program import StochasticProgram
from ...models.sampling import ImplicitProblem, ImplicitProgram
from ...scenario_trees.levels import MAX_VALUES, Level
from ...scenario_trees.paths import Paths, paths_of
from ...support.arrays import Floats, Indices
from .branching import drawn, markov_states, successors
from .decision_rules import DecisionRule

USUAL_PATHS, MOST_LISTED = 1000, 2000
"""Where no number is asked for: the paths that are drawn, and the most scenarios that are all followed instead."""
VALIDATION = "validation"
_FRESH = 1
"""Beside the seed, this keeps the paths apart from those that a method draws."""

Kind = Literal["all", "drawn", "given", "validation"]


@dataclass(frozen=True, eq=False)
class PathSet:
    """For each stage, every path's Markov state, and its values of the program's entries."""

    kind: Kind
    stages: Sequence[tuple[Indices, Floats]]
    probability: Floats
    labels: Sequence[str]


def path_set(rule: DecisionRule, paths: Any, seed: int, columns: Sequence[str] = ()) -> PathSet:
    """`paths` is a number to draw, "validation", whatever `paths_of` takes, or None to choose."""
    problem, program = rule.problem, rule.program
    if isinstance(paths, str) and paths == VALIDATION:
        if (stages := problem.validation_scenarios()) is None:
            raise InputError(f"{problem.name}: it has no validation scenarios. Give --paths a number or a file.")
        return _equally_likely("validation", stages)
    if paths is not None and not isinstance(paths, Integral):
        return _given(rule, paths_of(paths, columns or _only_columns(rule, paths)))
    implicit = problem.implicit if isinstance(problem, ImplicitProblem) else None
    if paths is None and not implicit and program.scenarios <= MOST_LISTED:
        _refuse_many(program, program.scenarios)
        return _every_scenario(program)
    _refuse_many(program, count := USUAL_PATHS if paths is None else int(paths))
    random = np.random.default_rng((seed, _FRESH))
    return _equally_likely(
        "drawn", _continuous(implicit, count, random) if implicit else _drawn(program, count, random)
    )


def _refuse_many(program: StochasticProgram, count: int) -> None:
    most = MAX_VALUES // (len(program.core.columns) + len(program.core.rows) + sum(map(len, program.entries)))
    if not 1 <= count <= most:
        raise InputError(f"{program.name}: --paths must be from 1 to the limit of {most:,} for it, not {count:,}.")


def _equally_likely(kind: Kind, stages: Sequence[tuple[Indices, Floats]]) -> PathSet:
    count = len(stages[0][0])
    return PathSet(kind, stages, np.full(count, 1 / count), [str(number) for number in range(1, count + 1)])


def _at_rows(levels: Sequence[Level], rows: Sequence[Indices]) -> list[tuple[Indices, Floats]]:
    return [(markov_states(level)[own], level.values[own]) for level, own in zip(levels, rows, strict=True)]


def _every_scenario(program: StochasticProgram) -> PathSet:
    states, probability, rows = np.zeros(1, dtype=np.intp), np.ones(1), list[Indices]()
    for level in program.levels:
        place, own, chances = successors(level, states)
        place, own, chances = place[chances > 0], own[chances > 0], chances[chances > 0]
        states, probability = markov_states(level)[own], probability[place] * chances
        rows = [*(before[place] for before in rows), own]
    labels = [str(number) for number in range(1, len(states) + 1)]
    return PathSet("all", _at_rows(program.levels, rows), probability, labels)


def _drawn(program: StochasticProgram, count: int, random: np.random.Generator) -> list[tuple[Indices, Floats]]:
    """More paths from one seed begin with the same ones."""
    states, rows = np.zeros(count, dtype=np.intp), []
    for level, uniforms in zip(program.levels, random.random((count, program.stages)).T, strict=True):
        rows.append(drawn(level, states, uniforms))
        states = markov_states(level)[rows[-1]]
    return _at_rows(program.levels, rows)


def _continuous(implicit: ImplicitProgram, count: int, random: np.random.Generator) -> list[tuple[Indices, Floats]]:
    """Independent draws from the distributions themselves, which no sample that a policy was made on contains."""
    sizes = [sum(distribution.dimensions for distribution in stage) for stage in implicit.distributions]
    shares = np.split(random.random((count, sum(sizes))), np.cumsum(sizes)[:-1], axis=1)
    tables = (joint_quantiles(stage, own) for stage, own in zip(implicit.distributions, shares, strict=True))
    sizes = [1, *[count] * (implicit.stages - 1)]
    levels = [Level(table[:size], np.full(size, 1 / size)) for table, size in zip(tables, sizes, strict=True)]
    program = implicit.with_levels(levels)
    if program.levels[0].parent is not None:
        raise InputError(f"{program.name}: a formula joins the distributions of two stages. Keep each to one stage.")
    return _at_rows(program.levels, [np.arange(count) % size for size in sizes])


def _only_columns(rule: DecisionRule, paths: Any) -> tuple[str, ...]:
    """The columns of an array that comes with no names: the problem's own, in their order."""
    if not isinstance(paths, np.ndarray | list | tuple):
        return ()
    return tuple(dict.fromkeys(rule.inputs.titles.values()))


def _given(rule: DecisionRule, paths: Paths) -> PathSet:
    program, values = rule.program, paths.values
    _refuse_many(program, len(paths))
    if paths.stages == program.stages - 1 and not np.isnan(values[:, 0]).all():
        message = f"{paths.name}: the paths are one stage short, so they are taken for stages 2 to {program.stages}."
        warnings.warn(message, PegscWarning, stacklevel=4)
        values = np.pad(values, ((0, 0), (1, 0), (0, 0)), constant_values=np.nan)
    if values.shape[1] != program.stages:
        raise InputError(
            f"{paths.name}: the paths have {paths.stages} stages, but {program.name} has {program.stages}."
        )
    tables, stages, states, unused = [], [], np.zeros(len(paths), dtype=np.intp), {*range(len(paths.columns))}
    for stage in range(program.stages):
        table, used = rule.given_inputs(stage, paths.columns, values[:, stage], paths.name)
        tables.append(table)
        numbers, states = rule.outcomes(stage, tables, states)
        stages.append((states, numbers))
        unused -= used
        if not stage and np.delete(np.ptp(np.nan_to_num(values[:, 0]), axis=0), list(used)).any():
            message = f"{paths.name}: stage 1 differs between paths, but {program.name} keeps its own values there."
            warnings.warn(message, PegscWarning, stacklevel=4)
    if unused:
        titles = ", ".join(repr(paths.columns[at]) for at in sorted(unused))
        message = f"{paths.name}: not used, since {program.name} has no such random input: {titles}."
        warnings.warn(message, PegscWarning, stacklevel=4)
    return PathSet("given", stages, paths.probability, paths.labels)
