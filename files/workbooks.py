"""One sheet of an xlsx workbook."""

import io
import re
import warnings
import zipfile
from datetime import date, datetime
from itertools import islice
from typing import Any

import openpyxl

from ..errors import InputError, suggest
from .dates import is_written_date
from .numbers import is_number
from .text import PathLike

MAX_UNPACKED_MEGABYTES = 250
MAX_COLUMNS = 200

_NO_RESULT = re.compile(rb"</f>(?:<v ?/>|<v></v>|</c>)")

_Rows = list[tuple[int, list[str | float | date]]]


def read_sheet(content: bytes, path: PathLike, sheet: str | None, most_rows: int) -> tuple[str, _Rows]:
    """The title and numbered rows of the named sheet, or of the only visible one with a table, or with dates."""
    try:
        with warnings.catch_warnings(action="ignore"):
            if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()) > (
                MAX_UNPACKED_MEGABYTES * 1_000_000
            ):
                raise InputError(f"{path}: unpacked, it is larger than the limit of {MAX_UNPACKED_MEGABYTES} MB.")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            title = _title(book, path, sheet)
            rows = _rows(book[title], most_rows + 1)
            if len(rows) > most_rows:
                raise InputError(f"{path}: the sheet has more than the limit of {most_rows:,} rows.")
            if _has_unsaved_formulas(content):
                formulas = openpyxl.load_workbook(io.BytesIO(content), read_only=True)
                _show_unsaved_formulas(rows, book[title], formulas[title])
    except (InputError, MemoryError):
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML parsers raise.
        raise InputError(f"{path}: this is not a sound .xlsx workbook. Save it again as .xlsx or CSV.") from None
    return title, rows


def _title(book: Any, path: PathLike, wanted: str | None) -> str:
    titles = [sheet.title for sheet in book.worksheets]
    if wanted is not None:
        named = [title for title in titles if title == wanted] or [
            title for title in titles if title.strip().casefold() == wanted.strip().casefold()
        ]
        if not named:
            raise InputError(f"{path}: there is no sheet {wanted!r}. {suggest(wanted, titles)}")
        return named[0]
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    tables = [sheet.title for sheet in visible if _holds_table(sheet)]
    if len(tables) > 1 and len(dated := [title for title in tables if _holds_dates(book[title])]) == 1:
        return dated[0]
    if len(tables) > 1:
        raise InputError(
            f"{path}: the sheets {', '.join(map(repr, tables[:10]))} each hold a table. "
            "Name one with --sheet, or save it as a file of its own."
        )
    filled = (sheet.title for sheet in visible if any(any(cells) for _, cells in _rows(sheet, 200)))
    return tables[0] if tables else next(filled, titles[0])


def _holds_table(sheet: Any) -> bool:
    def has_figure(cells: list[str | float | date]) -> bool:
        filled = [str(cell) for cell in cells if cell != ""]
        return len(filled) > 1 and any(2 * sum(map(str.isdigit, cell)) >= len(cell) for cell in filled)

    return sum(has_figure(cells) for _, cells in _rows(sheet, 200)) > 1


def _holds_dates(sheet: Any) -> bool:
    """Whether two rows have a date beside a number, as a summary or a cover sheet seldom does."""
    return sum(any(map(is_written_date, cells)) and any(map(is_number, cells)) for _, cells in _rows(sheet, 200)) > 1


def _rows(sheet: Any, most: int) -> _Rows:
    sheet.reset_dimensions()  # Some programs record a wrong size, which would cut the sheet short.
    rows = islice(sheet.iter_rows(values_only=True), most)
    return [(line, [_cell(value) for value in row[:MAX_COLUMNS]]) for line, row in enumerate(rows, 1)]


def _has_unsaved_formulas(content: bytes) -> bool:
    archive = zipfile.ZipFile(io.BytesIO(content))
    return any(_NO_RESULT.search(archive.read(name)) for name in archive.namelist() if "worksheets/" in name)


def _show_unsaved_formulas(rows: _Rows, results: Any, formulas: Any) -> None:
    """Put a formula's text where no result was saved with it, so that the cell is not taken for an empty one."""
    for (_, cells), saved, (_, written) in zip(rows, results.iter_rows(), _rows(formulas, len(rows)), strict=False):
        for column, text in enumerate(written):
            # The type "str" marks a saved result that is empty text, as from =IF(A1="","",A1).
            if cells[column] == "" and str(text).startswith("=") and saved[column].data_type != "str":
                cells[column] = text


def _cell(value: Any) -> str | float | date:
    if isinstance(value, datetime):
        return value.date()
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else value if isinstance(value, date) else str(value)
