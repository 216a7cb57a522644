"""A two-stage program as Benders decomposition takes it: a first stage, and the blocks of the second."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from ...models.distributions import Distribution
from ...models.extensive import LinearProgram
from ...models.program import StochasticProgram
from ...models.sampling import ImplicitProblem, ImplicitProgram, listed, mass, outcome_count
from ...models.scaling import Units, in_units
from ...scenario_trees.levels import Level
from ...support.arrays import Indices
from ..common.branch_and_bound import whole_bounds
from ..runtime.task import Task
from ..verifying.bounds import grain
from .blocks import Block
from .separable import finite_sides, infinite, merged, split, with_bounds_as_rows

_FEWEST_GROUPS, _MOST_GROUPS = 32, 2_000
_MASTER_SHARE = 0.2
_GROUPS_IN_A_TREE = 16


def _effort(block: Block) -> float:
    """About how many microseconds an outcome takes in a sweep."""
    rows = len(block.rhs)
    return 1.0 + rows * max(1, rows / 60) if rows <= 100 else 200 + 0.15 * (block.recourse.nnz + len(block.cost))


@dataclass(frozen=True, eq=False)
class TwoStages:
    """`outcomes` says, where the scenarios were listed, which outcome of each block each of them has."""

    first: LinearProgram
    blocks: Sequence[Block]
    outcomes: Sequence[Indices] = ()

    @cached_property
    def groups(self) -> list[Indices]:
        """For each block, the group of each outcome. A group has one cut a sweep: more make it stronger and slower."""
        work = np.array([len(block) * _effort(block) for block in self.blocks])
        wanted = np.clip(_MASTER_SHARE * work.sum() / (len(self.first.cost) + 10), _FEWEST_GROUPS, _MOST_GROUPS)
        if self.integer_recourse:
            wanted = _GROUPS_IN_A_TREE
        counts = np.ceil(wanted * work / work.sum()).astype(int).tolist()
        return [np.arange(len(b)) * min(n, len(b)) // len(b) for b, n in zip(self.blocks, counts, strict=True)]

    @cached_property
    def grain(self) -> float:
        """The least that any term of the objective is likely to be, unless it is 0."""
        parts = [self.first, *(block.program(0, np.zeros(len(self.first.cost))) for block in self.blocks)]
        costs, sides, entries = (
            np.concatenate(own) for own in zip(*((p.cost, p.rhs, p.entry_value) for p in parts), strict=True)
        )
        drawn = [block.values[:1000, block.random_rhs.place].ravel() for block in self.blocks]
        return grain(costs, np.concatenate([sides, *drawn]), entries)

    @cached_property
    def integer_recourse(self) -> bool:
        return any(block.integer.any() for block in self.blocks)

    @cached_property
    def links(self) -> tuple[Indices, Indices]:
        """The first stage's columns that integer recourse depends on: the binaries, and the others."""
        first, used = self.first, np.zeros(len(self.first.cost), dtype=bool)
        for block in self.blocks:
            used[block.used] |= block.integer.any()
        lower, upper = whole_bounds(first.lower, first.upper, first.integer)
        binary = first.integer & (upper == lower + 1)
        return np.flatnonzero(used & binary), np.flatnonzero(used & ~binary & (lower < upper))

    def mean_program(self) -> LinearProgram:
        """The program of the one scenario in which every number takes its mean. Its blocks come in order."""
        totals = [block.probability.sum(keepdims=True) for block in self.blocks]
        means = [b.having((b.probability @ b.values)[None] / p, p) for b, p in zip(self.blocks, totals, strict=True)]
        return TwoStages(self.first, means).extensive_program()

    def extensive_program(self) -> LinearProgram:
        """The first stage, and then every outcome of each block in turn."""
        first, width = self.first, len(self.first.cost)
        tables = {field.name: [getattr(first, field.name)] for field in fields(LinearProgram)}
        for block in self.blocks:
            count, own = len(block), len(block.cost)
            lp, copies = block.program(np.arange(count), np.zeros(width)), np.arange(count)[:, None]
            columns = sum(map(len, tables["cost"])) + own * copies + np.arange(own)
            added = {name: getattr(block, name) for name in ("lower", "upper", "integer", "below", "above")} | {
                "cost": block.costs() * block.probability[:, None],
                "rhs": lp.rhs,
                "row_start": sum(map(len, tables["entry_column"])) + len(lp.entry_column) * copies + lp.row_start[1:],
                "entry_column": np.hstack([columns, np.tile(block.used, (count, 1))])[:, lp.entry_column],
                "entry_value": lp.entry_value,
            }
            for name, table in added.items():
                tables[name].append(np.broadcast_to(table, (count, table.shape[-1])).ravel())
        return LinearProgram(**{name: np.concatenate(parts) for name, parts in tables.items()})


def stages_of(task: Task) -> TwoStages:
    """Of the scaled program, whether or not its scenarios are listed."""
    if isinstance(task.problem, ImplicitProblem):
        return Separated(task.problem.implicit, task.units).whole()
    return two_stages(task.scaled)


def two_stages(program: StochasticProgram) -> TwoStages:
    first, blocks = _parts(program)
    root, level = program.levels
    pairs = [merged(block, Level(level.values, root.probability[0] * level.probability)) for block in blocks]
    return TwoStages(first, [block for block, _ in pairs], [outcomes for _, outcomes in pairs])


def _parts(program: StochasticProgram) -> tuple[LinearProgram, list[Block]]:
    data, root = program.core.data.copy(), program.levels[0]
    data[program.entries[0]] = root.values[0]
    program = replace(
        program, core=replace(program.core, data=data), entries=(program.entries[0][:0], program.entries[1])
    )
    core, rows, columns = program.core, program.core.stage_rows(0), program.core.stage_columns(0)
    entries = core.stage_entries(0)
    rhs, below, above = finite_sides(core.part("rhs")[rows], core.below[rows], core.above[rows])
    first = LinearProgram(
        root.probability[0] * core.part("cost")[columns], infinite(core.part("lower")[columns]),
        infinite(core.part("upper")[columns]), core.integer[columns], rhs, below, above,
        core.entry_row[entries].searchsorted(np.arange(rows.stop + 1)), core.entry_column[entries],
        core.part("matrix")[entries],
    )  # fmt: skip
    return first, split(with_bounds_as_rows(program))


class Separated:
    """An implicit program whose distributions give its numbers directly, so that each block depends on only some."""

    def __init__(self, program: ImplicitProgram, units: Units) -> None:
        root, median = program.typical.levels
        ones = in_units(replace(program.typical, levels=(root, Level(np.ones_like(median.values), np.ones(1)))), units)
        self.first, self.blocks = _parts(ones)
        self._factors, self._random = ones.levels[1].values[0], program.distributions[1]
        self._source_of = np.repeat(np.arange(len(self._random)), [distribution.width for distribution in self._random])

    def distributions(self, block: Block) -> list[Distribution]:
        return [self._random[at] for at in np.unique(self._source_of[block.sources])]

    def count(self, block: Block) -> int | None:
        return outcome_count(self.distributions(block))

    def whole(self) -> TwoStages:
        """With all the outcomes of every block."""
        return TwoStages(self.first, [self.listed(block) for block in self.blocks])

    def listed(self, block: Block) -> Block:
        """A block that has a count, with all its outcomes."""
        own = np.flatnonzero(np.isin(self._source_of, self._source_of[block.sources]))
        level = listed(self.distributions(block))
        level = Level(
            level.values * self._factors[own], level.probability * mass(self._random) / level.probability.sum()
        )
        return replace(merged(replace(block, sources=own.searchsorted(block.sources)), level)[0], sources=block.sources)
