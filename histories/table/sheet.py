"""A history file's rows of data, read a column at a time."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from ...files.cells import Cell, Row, cell_at, cell_text
from ...files.dates import is_date
from ...files.numbers import is_dash, is_number, number_or_nan, parse_numbers
from ...support.arrays import Floats
from ..notes import Notes, listed
from ..statement import Rows
from .columns import MAX_TITLE_ROWS, Columns
from .records import is_called_total

_MOST_STATES = 6
_REFERENCE = re.compile(r"(?=.*\d)\w[\w-]{5,63}")
_SIDED = re.compile(r"(.*\d) ?\(?(CR|DR|DB|OD|C|D|H|S)\)?\.?", re.I)
_DEBIT_SIDE = re.compile(r"\(?(?:DR|DB|OD|D|S)\)?\.?", re.I)


@dataclass(frozen=True)
class Sheet:
    """A file's rows of data, and all that it takes to read a column of them."""

    records: list[Row]
    dates: list[date]
    columns: Columns
    mark: str
    notes: Notes
    filtered: bool = False
    """Whether the user said which rows are own transfers or to be skipped."""
    pooled: bool = False
    """Whether the user said that all rows are of one account."""
    others: Sequence[Row] = ()
    """The titles, notes and undated totals around the rows."""

    def cells(self, role: str) -> list[tuple[int, Cell]]:
        return [(line, self.columns.cell(cells, role)) for line, cells in self.records]

    def column(self, place: int) -> list[Cell]:
        return [cell_at(cells, place) for _, cells in self.records]

    def lines(self, rows: Iterable[int]) -> list[int]:
        return sorted(self.records[row][0] for row in rows)

    def only(self, rows: Collection[int]) -> "Sheet":
        return replace(self, records=[self.records[row] for row in rows], dates=[self.dates[row] for row in rows])

    @cached_property
    def unused(self) -> list[int]:
        return self.columns.unused(max(len(cells) for _, cells in self.records))

    @cached_property
    def textual(self) -> list[int]:
        """The spare columns that hold words."""
        sample = [cells for _, cells in self.records[:: 1 + len(self.records) // MAX_TITLE_ROWS]]
        filled = (({cell_at(cells, p) for cells in sample} - {""}) or set(self.column(p)) - {""} for p in self.unused)
        words = [any(not (is_number(cell) or is_date(cell)) for cell in cells) for cells in filled]
        return [place for place, has_words in zip(self.unused, words, strict=True) if has_words]

    @cached_property
    def descriptive(self) -> list[int]:
        """The columns of words that are not the same on nearly all rows, as a currency or a state is."""
        return [p for p in self.textual if 4 * Counter(self.column(p)).most_common(1)[0][1] <= 3 * len(self.records)]

    @cached_property
    def references(self) -> list[str]:
        """Each row's identifier, from the first column that has a different code on every row, or else ""."""
        for place in self.unused:
            if _REFERENCE.fullmatch(cell_text(cell_at(self.records[0][1], place))):
                codes = list(map(cell_text, self.column(place)))
                if len(set(codes)) == len(codes) and all(map(_REFERENCE.fullmatch, codes)) and not is_date(codes[0]):
                    return codes
        return [""] * len(self.records)

    @cached_property
    def called_totals(self) -> frozenset[int]:
        """The rows that call themselves totals."""
        rows = enumerate(self.records) if self.textual else ()
        return frozenset(row for row, (_, cells) in rows if is_called_total(cells, self.columns))

    @cached_property
    def states(self) -> tuple[Rows, ...] | None:
        """The columns of words that have only a few values, each as numbers. None if rows have no words at all."""
        few = (column for column in map(self.column, self.textual) if 1 < len(set(column)) <= _MOST_STATES)
        return tuple(codes_of(column) for column in few) if self.textual else None

    def figures(self, place: int) -> Floats:
        """A column's values, with NaN for anything else. It serves only as a check, so no cell is an error."""
        return np.array([self.figure(cell) for cell in self.column(place)])

    def figure(self, cell: Cell, after: Cell = "") -> float:
        """A cell's value or NaN. Letters such as DR make it negative, in the cell or in the one `after` it."""
        if math.isnan(value := number_or_nan(cell, self.mark)) and (sided := _SIDED.fullmatch(str(cell))):
            return self.figure(sided[1], sided[2])
        return -abs(value) if after and _DEBIT_SIDE.fullmatch(str(after)) else value

    def sided(self, place: int) -> Floats | None:
        """A column's values, if the next holds only sides such as CR and DR that may be theirs."""
        sides = set(map(str, self.column(place + 1))) - {""} if place + 1 in self.unused else set()
        if not (any(map(_DEBIT_SIDE.fullmatch, sides)) and all(_SIDED.fullmatch(f"0{side}") for side in sides)):
            return None
        return np.array(list(map(self.figure, self.column(place), self.column(place + 1))))

    def numbers(self, role: str, blank: float | None = None) -> list[float]:
        """A column's values. An empty cell is `blank`, or an error if that is None. An accounting dash is zero."""
        cells = self.cells(role)
        dashes = [line for line, cell in cells if not str(cell)[-1:].isdigit() and is_dash(cell)]
        if dashes and blank is None:
            if role == "balance":
                raise self.notes.error(dashes[0], "a dash stands for the balance. Write the balance, or 0.")
            self.notes.warn(f"A dash in {self.columns.name(role)} was read as zero: {listed(dashes)}.")
        skipped = set(dashes) | {line for line, cell in cells if cell == "" and blank is not None}
        filled = [(line, cell) for line, cell in cells if line not in skipped]
        values = iter(parse_numbers(filled, self.notes.path, self.mark))
        self._note_half_converted(filled, role)
        return [(blank or 0.0) if line in skipped else next(values) for line, _ in cells]

    def zeroed(self, rows: Collection[int]) -> "Sheet":
        """The same sheet with amounts of zero on some rows."""
        places, records = [self.columns.places[role] for role in self.columns.amounts], list(self.records)
        for row in rows:
            line, cells = records[row]
            padded = [*cells, *[""] * (max(places) + 1 - len(cells))]
            records[row] = line, [0.0 if place in places else cell for place, cell in enumerate(padded)]
        return replace(self, records=records)

    def _note_half_converted(self, cells: list[tuple[int, Cell]], role: str) -> None:
        """A spreadsheet that expects the other decimal mark turns 1.234 into 1234, and leaves 1.23 as text."""
        converted = [(line, cell) for line, cell in cells if isinstance(cell, float)]
        large = [line for line, cell in converted if abs(cell) >= 1000]
        whole = large and all(cell.is_integer() for _, cell in converted)
        if whole and any(isinstance(cell, str) and self.mark in cell for _, cell in cells):
            self.notes.warn(
                f"{self.columns.name(role)} mixes text with whole numbers, which may have lost their decimal mark "
                f"in the spreadsheet. Check {listed(large)}."
            )


def codes_of(column: list[Cell]) -> Rows:
    """A number for each cell, the same for equal cells, from 0 up."""
    index: dict[Cell, int] = {}
    return np.array([index.setdefault(cell, len(index)) for cell in column], dtype=np.intp)
