"""The compact extensive form (deterministic equivalent): one copy of each node, so nonanticipativity is implicit."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..scenario_trees.levels import lineage, reach
from ..support.arrays import Floats, Indices
from .core import KINDS, Kind
from .program import StochasticProgram

_DENSE = 5_000
"""A matrix of up to so many places is quicker as an array, and saves importing SciPy."""


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """As a core, with the matrix in compressed rows. Columns and rows run by stage, then by node."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: NDArray[np.bool_]
    rhs: Floats
    below: Floats
    above: Floats
    row_start: Indices
    entry_column: Indices
    entry_value: Floats

    @cached_property
    def entry_row(self) -> Indices:
        return np.repeat(np.arange(len(self.row_start) - 1), np.diff(self.row_start))

    def times(self, values: Floats, absolute: bool = False) -> Floats:
        """Each row's activity, or the sum of its terms' sizes. Values and entries may have a leading axis."""
        if self._by_matrix(values):
            return (self._matrices[absolute] @ (np.abs(values) if absolute else values).T).T
        terms = self.entry_value * values[..., self.entry_column]
        return _sums(self.entry_row, np.abs(terms) if absolute else terms, len(self.row_start) - 1)

    def weighing(self, duals: Floats, absolute: bool = False) -> Floats:
        """As `times`, for each column with a multiplier on every row."""
        if self._by_matrix(duals):
            return (np.abs(duals) if absolute else duals) @ self._matrices[absolute]
        terms = self.entry_value * duals[..., self.entry_row]
        return _sums(self.entry_column, np.abs(terms) if absolute else terms, len(self.integer))

    def _by_matrix(self, vectors: Floats) -> bool:
        """SciPy's product is several times faster, but for one vector of a small program not worth its import."""
        return self.entry_value.ndim == 1 and (vectors.ndim == 2 or len(self.entry_value) > 1_000_000)

    @cached_property
    def _matrices(self) -> tuple[Any, Any]:
        shape = len(self.row_start) - 1, len(self.integer)
        if shape[0] * shape[1] <= _DENSE:
            dense = np.zeros(shape)
            np.add.at(dense, (self.entry_row, self.entry_column), self.entry_value)
            return dense, abs(dense)
        from scipy.sparse import csr_array

        matrix = csr_array((self.entry_value, self.entry_column, self.row_start), shape, copy=True)
        return matrix, abs(matrix)


def _sums(places: Indices, terms: Floats, count: int) -> Floats:
    if terms.ndim == 1:
        return np.bincount(places, terms, count).astype(float, copy=False)
    spread = places + count * np.arange(len(terms))[:, None]
    return _sums(spread.ravel(), terms.ravel(), count * len(terms)).reshape(len(terms), count)


def with_row_columns(lp: LinearProgram, entry: float) -> LinearProgram:
    """The program with one more column for each row, which has this entry there, no cost, and is at least 0."""
    rows, ends = len(lp.rhs), lp.row_start[1:]
    return replace(
        lp,
        cost=np.append(lp.cost, np.zeros(rows)),
        lower=np.append(lp.lower, np.zeros(rows)),
        upper=np.append(lp.upper, np.full(rows, np.inf)),
        integer=np.append(lp.integer, np.zeros(rows, dtype=bool)),
        row_start=lp.row_start + np.arange(rows + 1),
        entry_column=np.insert(lp.entry_column, ends, len(lp.cost) + np.arange(rows)),
        entry_value=np.insert(lp.entry_value, ends, entry),
    )


def extensive_form(program: StochasticProgram) -> LinearProgram:
    """The linear program of an expanded stochastic program. Costs are weighted by their node's probability."""
    core = program.core
    if program.nodes == program.stages:
        return _path_form(program)
    rows = copies(program, core.row_stage)
    return LinearProgram(
        cost=weighted_costs(program),
        lower=stacked(program, "lower"),
        upper=stacked(program, "upper"),
        integer=core.integer[copies(program, core.column_stage)],
        rhs=stacked(program, "rhs"),
        below=core.below[rows],
        above=core.above[rows],
        row_start=np.append(0, np.cumsum(np.bincount(core.entry_row, minlength=len(core.rows))[rows])),
        entry_column=_entry_columns(program),
        entry_value=stacked(program, "matrix"),
    )


def _path_form(program: StochasticProgram) -> LinearProgram:
    """With one scenario the core is the extensive form, and thousands of stages need not be visited one by one."""
    core, data = program.core, program.core.data.copy()
    data[np.concatenate(program.entries)] = np.concatenate([level.values[0] for level in program.levels])
    rhs, lower, upper, cost, entries = (data[core.span[kind]] for kind in KINDS)
    cost = cost * np.cumprod([level.probability[0] for level in program.levels])[core.column_stage]
    starts = core.entry_row.searchsorted(np.arange(len(rhs) + 1))
    return LinearProgram(
        cost, lower, upper, core.integer, rhs, core.below, core.above, starts, core.entry_column, entries
    )


def first_stage_form(program: StochasticProgram) -> LinearProgram:
    """The linear program of the first stage's own rows and columns."""
    core, rows = program.core, program.core.stage_rows(0)
    return LinearProgram(
        cost=program.numbers("cost", 0)[0],
        lower=program.numbers("lower", 0)[0],
        upper=program.numbers("upper", 0)[0],
        integer=core.integer[core.stage_columns(0)],
        rhs=program.numbers("rhs", 0)[0],
        below=core.below[rows],
        above=core.above[rows],
        row_start=core.entry_row.searchsorted(np.arange(rows.stop + 1)),
        entry_column=core.entry_column[core.stage_entries(0)],
        entry_value=program.numbers("matrix", 0)[0],
    )


def stacked(program: StochasticProgram, kind: Kind) -> Floats:
    """Every node's numbers of one kind, in the order of the extensive form."""
    return np.concatenate([program.numbers(kind, stage).ravel() for stage in range(program.stages)])


def weighted_costs(program: StochasticProgram) -> Floats:
    chances = enumerate(reach(program.levels))
    return np.concatenate([(program.numbers("cost", stage) * chance[:, None]).ravel() for stage, chance in chances])


def copies(program: StochasticProgram, stage_of: Indices) -> Indices:
    """For each column (or row) of the extensive form, the one of the core that it copies."""
    edges = stage_of.searchsorted(np.arange(program.stages + 1))
    return np.concatenate([np.tile(np.arange(edges[at], edges[at + 1]), n) for at, n in enumerate(program.counts)])


def owners(program: StochasticProgram, stage_of: Indices) -> Indices:
    """For each column (or row) of the extensive form, its node, numbered from 0 stage by stage."""
    widths = np.repeat(np.bincount(stage_of, minlength=program.stages), program.counts)
    return np.repeat(np.arange(program.nodes), widths)


def by_stage(program: StochasticProgram, values: Floats) -> list[Floats]:
    """The extensive form's column values as one table a stage, with a row for each node."""
    widths, starts = _column_layout(program)
    return [values[starts[at] : starts[at + 1]].reshape(n, widths[at]) for at, n in enumerate(program.counts)]


def _column_layout(program: StochasticProgram) -> tuple[Indices, Indices]:
    widths = np.bincount(program.core.column_stage, minlength=program.stages)
    return widths, np.append(0, np.cumsum(widths * program.counts))


def _entry_columns(program: StochasticProgram) -> Indices:
    core = program.core
    widths, starts = _column_layout(program)
    within = np.arange(len(core.columns)) - core.column_stage.searchsorted(core.column_stage)
    parts = []
    for stage, count in enumerate(program.counts):
        columns = core.entry_column[core.stage_entries(stage)]
        stages = core.column_stage[columns]
        above = lineage(program.levels, stage, np.arange(count), top=int(stages.min(initial=stage)))
        table = np.empty((count, len(columns)), dtype=np.intp)
        for earlier in set(stages.tolist()):
            used = stages == earlier
            table[:, used] = starts[earlier] + above[earlier][:, None] * widths[earlier] + within[columns[used]]
        parts.append(table.ravel())
    return np.concatenate(parts)
