"""Giving each row and column its stage, so that no number is needed before it is revealed."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...support.arrays import Floats, Indices
from ..core import Address, Column, Core, Row, unused_name
from ..program import linking_columns

EQUAL, AT_LEAST, AT_MOST = (0.0, 0.0), (0.0, math.inf), (math.inf, 0.0)
"""How far a row may lie below and above its right-hand side."""


@dataclass
class Staging:
    """A core under construction. Its `numbers` are of any kind: `revealed` gives the stage at which one is known."""

    revealed: Callable[[Any], int]
    columns: dict[str, Column] = field(default_factory=dict)
    rows: dict[str, Row] = field(default_factory=dict)
    numbers: dict[Address, Any] = field(default_factory=dict)

    def add_column(self, name: str, stage: int, lower: Any, upper: Any, integer: bool = False) -> Column:
        column = Column(unused_name(name, self.columns), stage, integer)
        self.columns[column.name] = column
        for address, bound, none, widths in (
            (Address("lower", column=column.name), lower, -math.inf, AT_LEAST),
            (Address("upper", column=column.name), upper, math.inf, AT_MOST),
        ):
            # A bound that is revealed after its column is chosen must hold in every scenario: it is a later row.
            late = self.revealed(bound) > stage
            self.numbers[address] = none if late else bound
            if late:
                self.add_row(f"{column.name}.{address.kind}", [(column, 1.0)], bound, widths)
        return column

    def add_row(self, name: str, terms: list[tuple[Column, Any]], rhs: Any, widths: tuple[float, float]) -> None:
        stage = max([self.revealed(rhs), *(max(column.stage, self.revealed(value)) for column, value in terms)])
        name = unused_name(name, self.rows)
        self.rows[name] = Row(name, stage, *widths)
        self.numbers[Address("rhs", name)] = rhs
        self.numbers.update({Address("matrix", name, column.name): value for column, value in terms})

    def add_cost(self, column: Column, cost: Any) -> None:
        # A cost that is revealed after its column is chosen is paid by a later copy of the column.
        if (stage := self.revealed(cost)) > column.stage:
            copy = self.add_column(f"{column.name}.paid", stage, -math.inf, math.inf)
            self.add_row(copy.name, [(copy, 1.0), (column, -1.0)], 0.0, EQUAL)
            column = copy
        self.numbers[Address("cost", column=column.name)] = cost

    def add_constant(self, cost: Any) -> None:
        stage = self.revealed(cost) or max((column.stage for column in self.columns.values()), default=0)
        self.add_cost(self.add_column("CONSTANT", stage, 1.0, 1.0), cost)


def no_limit(core: Core) -> Floats:
    """For each number of a core, the infinity that stands for no limit there, or NaN where none does."""
    loose = np.full(len(core.data), np.nan)
    loose[core.span["rhs"]] = np.where(np.isinf(core.below), np.inf, np.where(np.isinf(core.above), -np.inf, np.nan))
    loose[core.span["lower"]], loose[core.span["upper"]] = -np.inf, np.inf
    return loose


def refuse_undefined(name: str, core: Core, loose: Floats, positions: Indices, values: Floats) -> None:
    """`values` has a column for each position of the core, and `loose` is its `no_limit`."""
    wrong = (~np.isfinite(values) & (values != loose[positions])).any(axis=0)
    if wrong.any():
        kind, row, column = core.address(positions[wrong][0])
        place = " and ".join(filter(None, (row, column)))
        raise InputError(f"{name}: the {kind} entry of {place} is not a finite number. Check its Params.")


def sufficient_decisions(core: Core, declared: Collection[str]) -> NDArray[np.bool_]:
    """The declared decisions, and every linking column that equations do not then determine."""
    decisions, linking = np.zeros(len(core.columns), dtype=bool), linking_columns(core)
    decisions[[core.column_at[name] for name in declared]] = True
    settled, equation = decisions.copy(), (core.below == 0) & (core.above == 0)
    for stage in range(int(core.column_stage.max(initial=0)) + 1):
        entries, own = core.stage_entries(stage), core.stage_columns(stage)
        rows, columns, values = core.entry_row[entries], core.entry_column[entries], core.part("matrix")[entries]
        while len(found := determined(rows, columns, equation[rows] & (values != 0), settled)):
            settled[found] = True
        decisions[own] |= linking[own] & ~settled[own]
        settled[own] = True
    return decisions


def determined(rows: Indices, columns: Indices, usable: NDArray[np.bool_], settled: NDArray[np.bool_]) -> Indices:
    """The columns that are the only unsettled one of their row, in a `usable` entry. Entries are sorted by row."""
    unknown = ~settled[columns]
    own = rows - rows[0] if len(rows) else rows
    return columns[unknown & usable & (np.bincount(own, unknown)[own] == 1)]
