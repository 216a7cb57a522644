"""Tables whose columns are quantities: what the files of trees, paths and series share."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..files.cells import Cell, Row, cell_at, cell_text
from ..files.numbers import decimal_mark, is_number, parse_numbers
from ..files.tables import read_grid
from ..files.text import PathLike
from ..support.arrays import Floats

NO_VALUE = ("", "-", "na", "n/a", "#n/a", "nan", "none", "null")
_SPANISH = {"nodo": "node", "padre": "parent", "flujo": "flow", "probabilidad": "probability", "etapa": "stage"}
_HEADER_ROWS = 50


@dataclass(frozen=True)
class Table:
    """The rows under a header. `titles` are as written, and `keys` the same in lower case and in English."""

    path: PathLike
    header_line: int
    titles: list[str]
    rows: list[Row]
    delimiter: str | None

    @property
    def keys(self) -> list[str]:
        return list(map(key_of, self.titles))

    @property
    def lines(self) -> list[int]:
        return [line for line, _ in self.rows]

    def place(self, key: str, remedy: str) -> int:
        """Where the one column with this key is."""
        if (count := self.keys.count(key)) != 1:
            cause = f"two columns are named {key!r}" if count else f"no column is named {key!r}"
            raise InputError(f"{self.path}, line {self.header_line}: {cause}. {remedy}")
        return self.keys.index(key)

    def cells(self, place: int) -> list[Cell]:
        return [cell_at(cells, place) for _, cells in self.rows]

    def quantities(self, besides: Collection[str]) -> tuple[list[int], list[str]]:
        """The places of the other titled columns that hold numbers, and the titles of those that hold only text."""
        others = [at for at, key in enumerate(self.keys) if key and key not in besides]
        places = [at for at in others if any(is_number(cell_at(cells, at)) for _, cells in self.rows)]
        titles = [self.titles[at] for at in places]
        for title in (title for title in titles if titles.count(title) > 1):
            raise InputError(f"{self.path}, line {self.header_line}: two columns are named {title!r}. Rename one.")
        return places, [self.titles[at] for at in others if at not in places]

    def numbers(self, places: Sequence[int], required: Collection[int] = (), amounts: Collection[int] = ()) -> Floats:
        """Some columns, all read with one decimal mark. An empty cell is NaN, unless its column is `required`.

        5% is 0.05, except in the columns of `amounts`.
        """
        filled = [
            {row: cell for row, cell in enumerate(self.cells(at)) if at in required or not _is_empty(cell)}
            for at in places
        ]
        lines, remedy = self.lines, "Write the numbers without thousands marks, and with four decimals or more."
        numbered = [[(lines[row], cell) for row, cell in column.items()] for column in filled]
        every = [pair for column in numbered for pair in column]
        mark = decimal_mark(every, self.path, remedy, delimiter=self.delimiter)
        table = np.full((len(lines), len(places)), np.nan)
        for column, (at, rows, cells) in enumerate(zip(places, filled, numbered, strict=True)):
            table[list(rows), column] = parse_numbers(cells, self.path, mark, percent=at not in amounts)
        return table


def read_table(path: PathLike, keys: Sequence[str] = (), units: bool = False) -> Table:
    """A CSV, TSV or workbook. Its header is the row with the most of `keys`, or with none, that above the numbers.

    With `units`, a row with no number right under the header is passed over.
    """
    grid = read_grid(path)
    if not (head := [cells for _, cells in grid.rows[:_HEADER_ROWS]]):
        needs = f"the columns {', '.join(keys)}" if keys else "a row of titles, and a column for each series"
        raise InputError(f"{path}: the file is empty. It needs {needs}.")
    if keys:
        top = max(range(len(head)), key=lambda at: len({*keys} & {*map(key_of, head[at])}))
    elif (top := _row_above_numbers(head)) < 0:
        raise InputError(f"{path}: no row of titles stands above the numbers. Give each column a name.")
    line, header = grid.rows[top]
    rows = [(line, cells) for line, cells in grid.rows[top + 1 :] if cells != header and not _is_note(cells)]
    if units and rows and not any(map(is_number, rows[0][1])):
        del rows[0]
    table = Table(path, line, list(map(cell_text, header)), rows, grid.delimiter)
    for line, cells in rows if not keys or {*keys} & {*table.keys} else ():
        if len(cells) > len(header):
            raise InputError(
                f"{path}, line {line}: the row has {len(cells)} cells, but the header has {len(header)}. "
                "Put numbers with a decimal comma in quotes."
            )
    return table


def key_of(title: Cell) -> str:
    key = "_".join(str(title).lower().split())
    return _SPANISH.get(key, key)


def label_of(cell: Cell) -> str:
    """A node's or a path's name. Spreadsheets and data frames turn 3 into 3.0 in a column that has a blank."""
    text = f"{cell:.15g}" if isinstance(cell, float) else str(cell)
    return text[:-2] if text.endswith((".0", ",0")) and text[:-2].lstrip("-").isdigit() else text


def _is_empty(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in NO_VALUE


def _row_above_numbers(rows: list[list[Cell]]) -> int:
    """The row of titles before the first two rows in turn that have a number. It is -1 if there is none."""
    numbered = [any(map(is_number, cells)) for cells in rows]
    first = next((at for at in range(len(rows)) if all(numbered[at : at + 2])), 0)
    above = [at for at in range(first) if not str(rows[at][0]).startswith("# ")][-2:]
    # Of two full rows, the second gives the units.
    return above[0] if above and len(rows[above[0]]) >= max(len(rows[first]), 2) else max(above, default=-1)


def _is_note(cells: Sequence[Cell]) -> bool:
    """Whether a row is a comment, or a sentence alone."""
    filled = [str(cell) for cell in cells if cell != ""]
    return filled[0].startswith(("# ", "```")) or (len(filled) == 1 and " " in filled[0] and not is_number(filled[0]))
