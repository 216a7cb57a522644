"""The compact extensive form: one linear program with one copy of each node."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..scenario_trees.levels import Floats, Indices, lineage, reach
from .core import Kind
from .program import StochasticProgram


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

    @property
    def entry_row(self) -> Indices:
        return np.repeat(np.arange(len(self.rhs)), np.diff(self.row_start))


def extensive_form(program: StochasticProgram) -> LinearProgram:
    """The linear program of an expanded stochastic program. Costs are weighted by their node's probability."""
    core = program.core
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
