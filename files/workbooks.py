"""One sheet of a workbook: xlsx, xls or ods."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from itertools import islice
from typing import Any

from ..errors import InputError, suggest
from .cells import Cell, Row
from .dates import is_written_date
from .numbers import is_number
from .sheets import MAX_SHEET_COLUMNS
from .text import PathLike

MAX_UNPACKED_MEGABYTES = 250
MAX_COLUMNS = 200
MAX_CELLS = 20_000_000

_CHUNK = 1 << 20
_ODS_TAG = re.compile(rb"<table:(?:covered-)?table(|-row|-cell)([\s/>][^<>]*)")
_ODS_REPEATED = re.compile(rb"-repeated=[\"'](\d{1,18})")
_XLS_SHEET = re.compile(rb"\x09\x08\x10\x00\x00\x06\x10\x00")
_XLS_ERROR = re.compile(
    rb"(?:\x05\x02\x08\x00(?=.{7}\x01)|\x06\x00..(?=.{6}\x02.{5}\xff\xff))(..)(.\x00)..",
    re.S,
)
"""The records BOOLERR and FORMULA with an error for a value, with their row and column. `_XLS_SHEET` is BOF."""
_ERROR = "#ERROR!"

Places = list[list[tuple[int, int]]]
"""For each sheet, rows and columns counted from 0."""


@dataclass(frozen=True)
class Book:
    """A workbook's sheets, and a way to get a sheet's values from its first row on."""

    titles: list[str]
    visible: list[str]
    values: Callable[[str], Iterable[Sequence[Any]]]
    from_1904: bool = False

    def rows(self, title: str) -> Iterator[Row]:
        """The rows that are not empty. A cell formatted at the foot of the sheet makes a million that are."""
        for line, values in enumerate(self.values(title), 1):
            if values and any(value not in (None, "") for value in values):
                yield line, [_cell(value) for value in values[:MAX_COLUMNS]]


def read_sheet(content: bytes, path: PathLike, sheet: str | None, most_rows: int) -> tuple[str, list[Row], bool]:
    """A sheet's title, its numbered rows, and whether its days count from 1904.

    It is the named sheet, or the only visible one with a table, or with dates.
    """
    kind = ".xlsx" if content.startswith(b"PK") else ".xls"
    try:
        with warnings.catch_warnings(action="ignore"):
            kind = _zipped_kind(content, path) if kind == ".xlsx" else kind
            book = _open(content, kind, path)
            title = _title(book, path, sheet)
            rows = list(islice(book.rows(title), most_rows + 1))
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # The libraries pass on whatever their parsers raise, and a Rust panic is no Exception.
        password = ", or it has a password" if kind == ".xls" else ""
        raise InputError(
            f"{path}: this is not a sound {kind} workbook{password}. Save it again as plain .xlsx or CSV."
        ) from None
    if len(rows) > most_rows:
        raise InputError(f"{path}: the sheet has more than the limit of {most_rows:,} rows.")
    return title, rows, book.from_1904


def _zipped_kind(content: bytes, path: PathLike) -> str:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_MEGABYTES * 1_000_000:
        raise InputError(f"{path}: unpacked, it is larger than the limit of {MAX_UNPACKED_MEGABYTES} MB.")
    names = set(archive.namelist())
    if not names & {"content.xml", "[Content_Types].xml"}:
        raise InputError(f"{path}: this is a zip archive, and no workbook. Unpack it, and name the folder or a file.")
    if "content.xml" in names:
        return ".ods"
    if "xl/workbook.bin" in names:
        return ".xlsb"
    _refuse_countless_cells(archive, path)
    return ".xlsx"


def _refuse_countless_cells(archive: zipfile.ZipFile, path: PathLike) -> None:
    """Empty cells pack into almost nothing, but take as long to parse as any, and a row is held whole."""
    cells = 0
    for name in (name for name in archive.namelist() if "worksheets/" in name):
        with archive.open(name) as sheet:
            while chunk := sheet.read(_CHUNK):
                cells += (count := chunk.count(b"<c") + chunk.count(b":c/>"))
                if cells > MAX_CELLS or count > 2 * MAX_SHEET_COLUMNS * (chunk.count(b"row") + 1):
                    raise InputError(
                        f"{path}: it passes the limit of {MAX_CELLS:,} cells, or of {MAX_SHEET_COLUMNS:,} in a row, "
                        "empty ones included. Copy the table to a new workbook."
                    )


def _ods_errors(content: bytes, path: PathLike) -> Places:
    """The cells that hold an error. Calamine keeps all up to the last filled one in memory, so those are limited."""
    row = column = rows = columns = 0
    errors: Places = []
    for found in _ODS_TAG.finditer(zipfile.ZipFile(io.BytesIO(content)).read("content.xml")):
        tag, attributes = found.groups()
        count = int(repeated[1]) if (repeated := _ODS_REPEATED.search(attributes)) else 1
        row, column = (0, 0) if not tag else (row + count, 0) if tag == b"-row" else (row, column + count)
        if not tag:
            errors.append([])
        elif b"value-type" in attributes:
            rows, columns = max(rows, row), max(columns, column)
            if b'value-type="error"' in attributes:
                errors[-1] += [(row - 1, column - back) for back in range(1, min(count, MAX_COLUMNS) + 1)]
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"{path}: a sheet spans over the limit of {MAX_CELLS:,} cells. Delete what stands far from the table."
        )
    return errors


def _xls_errors(content: bytes) -> Places:
    return [
        [(int.from_bytes(row, "little"), column[0]) for row, column in _XLS_ERROR.findall(sheet)]
        for sheet in _XLS_SHEET.split(content)[1:]
    ]


def _open(content: bytes, kind: str, path: PathLike) -> Book:
    if kind == ".xlsx":
        from .xlsx import open_xlsx

        return Book(*open_xlsx(content))
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    errors = _ods_errors(content, path) if kind == ".ods" else _xls_errors(content) if kind == ".xls" else []
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    places = dict(zip((sheet.name for sheet in sheets), errors, strict=False))

    def values(title: str) -> list[list[Any]]:
        """Calamine gives an error such as #DIV/0! as an empty cell, which would count as zero."""
        rows: list[list[Any]] = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        for row, column in places.get(title, ()):
            if row < len(rows) and column < len(rows[row]) and not rows[row][column]:
                rows[row][column] = _ERROR
        return rows

    return Book(
        [sheet.name for sheet in sheets],
        [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible],
        values,
        # The record DATEMODE set to 1, then the start of PRECISION. Calamine applies it to formatted dates only.
        kind == ".xls" and b"\x22\x00\x02\x00\x01\x00\x0e\x00\x02\x00" in content,
    )


def _title(book: Book, path: PathLike, wanted: str | None) -> str:
    if wanted is not None:
        named = [title for title in book.titles if title == wanted] or [
            title for title in book.titles if title.strip().casefold() == wanted.strip().casefold()
        ]
        if not named:
            raise InputError(f"{path}: there is no sheet {wanted!r}. {suggest(wanted, book.titles)}")
        return named[0]
    if len(book.visible) == 1:
        return book.visible[0]
    heads = {title: [cells for _, cells in islice(book.rows(title), 200)] for title in book.visible}
    tables = [title for title, rows in heads.items() if sum(map(_has_figure, rows)) > 1]
    if len(tables) > 1 and len(dated := [title for title in tables if sum(map(_is_dated, heads[title])) > 1]) == 1:
        return dated[0]
    if len(tables) > 1:
        raise InputError(
            f"{path}: the sheets {', '.join(map(repr, tables[:10]))} each hold a table. "
            "Name one with --sheet, or save it as a file of its own."
        )
    return tables[0] if tables else next((title for title, rows in heads.items() if rows), book.titles[0])


def _has_figure(cells: list[Cell]) -> bool:
    filled = [str(cell) for cell in cells if cell != ""]
    return len(filled) > 1 and any(2 * sum(map(str.isdigit, cell)) >= len(cell) for cell in filled)


def _is_dated(cells: list[Cell]) -> bool:
    """Whether a row has a date beside a number, as those of a summary or a cover sheet seldom do."""
    return any(map(is_written_date, cells)) and any(map(is_number, cells))


def _cell(value: Any) -> Cell:
    if isinstance(value, datetime):
        return value.date()
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else value if isinstance(value, date) else str(value)
