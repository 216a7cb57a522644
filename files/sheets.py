"""Tables that a spreadsheet opens as data: users' text never becomes a formula."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

from ..errors import InputError
from .text import PathLike

WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
MAX_SHEET_ROWS, MAX_SHEET_COLUMNS = 1_048_576, 16_384

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_COLUMN_WIDTH, _TITLES_WIDTH = 14, 36

Rows = Iterable[Sequence[object]]


def save_table(scratch: Path, name: PathLike, header: Sequence[str], rows: Rows, decimals: int | None) -> None:
    """Save a table in the format that its `name` asks for. Numbers in text files have full precision."""
    suffix = Path(name).suffix.lower()
    if suffix == ".xlsx":
        _save_workbook(scratch, name, header, rows, decimals)
        return
    with scratch.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, delimiter="\t" if suffix == ".tsv" else ",", lineterminator="\n")
        writer.writerows(map(_inert, row) for row in chain([header], rows))


def _inert(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def _save_workbook(scratch: Path, name: PathLike, header: Sequence[str], rows: Rows, decimals: int | None) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
    from openpyxl.utils import get_column_letter

    def cell_of(value: Any) -> Any:
        value = value.item() if hasattr(value, "item") else value
        if isinstance(value, str | Path) or (isinstance(value, float) and not math.isfinite(value)):
            cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("?", str(value)))
            cell.data_type = "s"
        elif isinstance(value, float) and decimals is not None:
            cell = WriteOnlyCell(sheet, value)
            cell.number_format = f"#,##{0:.{max(decimals, 0)}f}"
        else:
            return value
        return cell

    too_large = f"{name}: a sheet holds {MAX_SHEET_ROWS:,} rows of {MAX_SHEET_COLUMNS:,} cells, which is too few."
    if len(header) > MAX_SHEET_COLUMNS:
        raise InputError(f"{too_large} Give a name that ends in .csv.")
    book = Workbook(write_only=True)
    sheet = book.create_sheet("pegsc")
    sheet.freeze_panes = "A2" if decimals is None else "B2"
    for column, title in enumerate(header, 1):
        least = _TITLES_WIDTH if column == 1 and decimals is not None else _COLUMN_WIDTH
        sheet.column_dimensions[get_column_letter(column)].width = max(least, len(title) + 2)
    try:
        for count, row in enumerate(chain([header], rows), 1):
            if count > MAX_SHEET_ROWS:
                raise InputError(f"{too_large} Give a name that ends in .csv.")
            sheet.append([cell_of(value) for value in row])
        sheet.close()
        book.save(content := io.BytesIO())
    except BaseException:
        # Left open, openpyxl's writers would fail again when they are collected, and print a traceback each.
        writer = getattr(sheet, "_writer", None)
        for owner, end in ((getattr(sheet, "_rows", None), "close"), (writer, "close"), (writer, "cleanup")):
            with suppress(Exception):
                getattr(owner, end)()
        raise
    scratch.write_bytes(content.getvalue())
