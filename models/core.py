"""The core of a stochastic program: one scenario's linear program, in arrays, with a stage for each row and column."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.arrays import Floats, Indices

Kind = Literal["rhs", "lower", "upper", "cost", "matrix"]
KINDS: tuple[Kind, ...] = ("rhs", "lower", "upper", "cost", "matrix")


class Address(NamedTuple):
    """Which number of a core is meant."""

    kind: Kind
    row: str = ""
    column: str = ""


class Column(NamedTuple):
    name: str
    stage: int
    integer: bool = False


class Row(NamedTuple):
    """The row's activity may lie from `below` under its right-hand side to `above` over it."""

    name: str
    stage: int
    below: float = 0.0
    above: float = 0.0


@dataclass(frozen=True, eq=False)
class Core:
    """minimise cost x   subject to   rhs - below <= matrix x <= rhs + above,   lower <= x <= upper

    Every number that can be random lies in the one vector `data`, in the order of KINDS, so that a random entry
    is just a position in it. Rows and columns are sorted by stage, and the matrix entries by row.
    """

    columns: tuple[str, ...]
    rows: tuple[str, ...]
    column_stage: Indices
    row_stage: Indices
    integer: NDArray[np.bool_]
    below: Floats
    above: Floats
    entry_row: Indices
    entry_column: Indices
    data: Floats

    @cached_property
    def span(self) -> dict[Kind, slice]:
        """Where each kind of number lies in `data`."""
        sizes = [len(self.rows), *[len(self.columns)] * 3, len(self.entry_row)]
        ends = np.cumsum(sizes).tolist()
        return {kind: slice(end - size, end) for kind, size, end in zip(KINDS, sizes, ends, strict=True)}

    @cached_property
    def column_at(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self.columns)}

    @cached_property
    def data_stage(self) -> Indices:
        """The stage at which each number of `data` is needed."""
        return np.concatenate([self.row_stage, *[self.column_stage] * 3, self.row_stage[self.entry_row]])

    @cached_property
    def last_use(self) -> Indices:
        """For each column, the latest stage with a row that uses it, and at least its own."""
        last = self.column_stage.copy()
        np.maximum.at(last, self.entry_column, self.row_stage[self.entry_row])
        return last

    def part(self, kind: Kind) -> Floats:
        return self.data[self.span[kind]]

    def stage_columns(self, stage: int) -> slice:
        return slice(*self.column_stage.searchsorted([stage, stage + 1]).tolist())

    def stage_rows(self, stage: int) -> slice:
        return slice(*self.row_stage.searchsorted([stage, stage + 1]).tolist())

    def stage_entries(self, stage: int) -> slice:
        rows = self.stage_rows(stage)
        return slice(*self.entry_row.searchsorted([rows.start, rows.stop]).tolist())

    def address(self, position: int) -> Address:
        kind = next(kind for kind in KINDS if position < self.span[kind].stop)
        at = position - self.span[kind].start
        if kind == "matrix":
            return Address(kind, self.rows[self.entry_row[at]], self.columns[self.entry_column[at]])
        return Address(kind, row=self.rows[at]) if kind == "rhs" else Address(kind, column=self.columns[at])


def assemble(
    columns: Sequence[Column], rows: Sequence[Row], numbers: Mapping[Address, float]
) -> tuple[Core, dict[Address, int]]:
    """A core, and the position of each of `numbers` in its data. Others are zero, or infinite for upper bounds."""
    columns = sorted(columns, key=lambda column: column.stage)
    rows = sorted(rows, key=lambda row: row.stage)
    column_at = {column.name: at for at, column in enumerate(columns)}
    row_at = {row.name: at for at, row in enumerate(rows)}
    entries = sorted((row_at[at.row], column_at[at.column]) for at in numbers if at.kind == "matrix")
    entry_at = {entry: at for at, entry in enumerate(entries)}
    entry_row, entry_column = np.array(entries, dtype=np.intp).reshape(-1, 2).T
    core = Core(
        columns=tuple(column_at),
        rows=tuple(row_at),
        column_stage=np.array([column.stage for column in columns], dtype=np.intp),
        row_stage=np.array([row.stage for row in rows], dtype=np.intp),
        integer=np.array([column.integer for column in columns], dtype=bool),
        below=np.array([row.below for row in rows], dtype=float),
        above=np.array([row.above for row in rows], dtype=float),
        entry_row=entry_row.copy(),
        entry_column=entry_column.copy(),
        data=np.zeros(len(rows) + 3 * len(columns) + len(entries)),
    )
    core.part("upper")[:] = math.inf
    positions = {}
    for address in numbers:
        if address.kind == "matrix":
            at = entry_at[row_at[address.row], column_at[address.column]]
        else:
            at = row_at[address.row] if address.kind == "rhs" else column_at[address.column]
        positions[address] = core.span[address.kind].start + at
    core.data[list(positions.values())] = list(numbers.values())
    return core, positions


def disassemble(core: Core) -> tuple[list[Column], list[Row], dict[Address, float]]:
    """The inverse of `assemble`."""
    columns = list(map(Column, core.columns, core.column_stage.tolist(), core.integer.tolist()))
    rows = list(map(Row, core.rows, core.row_stage.tolist(), core.below.tolist(), core.above.tolist()))
    return columns, rows, {core.address(at): value for at, value in enumerate(core.data.tolist())}


def unused_name(wanted: str, taken: Mapping[str, object] | set[str]) -> str:
    """`wanted`, with a number added if it is taken."""
    name, number = wanted, 1
    while name in taken:
        number += 1
        name = f"{wanted}.{number}"
    return name
