"""The values of an xlsx workbook, by openpyxl. With defusedxml installed, it parses them with entities off."""

import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import openpyxl

_NO_RESULT = re.compile(rb"(?:</f>|<f [^>]*/>)(?:<v ?/>|<v></v>|</c>)")
_NONZERO_RESULT = re.compile(rb"</f><v>(?!0</v>)")


def open_xlsx(content: bytes) -> tuple[list[str], list[str], Callable[[str], Iterable[Sequence[Any]]], bool]:
    """The titles of all sheets and of the visible ones, a function from a title to rows, and if days start in 1904."""
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    placeholders = _placeholders(content)
    formulas = openpyxl.load_workbook(io.BytesIO(content), read_only=True) if placeholders else None

    def values(title: str) -> Iterable[Sequence[Any]]:
        book[title].reset_dimensions()  # Some programs record a wrong size, which would cut the sheet short.
        if formulas is None:
            return book[title].iter_rows(values_only=True)
        return _with_unsaved_formulas(book[title], formulas[title], placeholders)

    visible = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
    return [sheet.title for sheet in book.worksheets], visible, values, book.epoch.year == 1904


def _placeholders(content: bytes) -> tuple[int | None, ...]:
    """What stands for the result of a formula that was never calculated, if there is any such formula.

    Libraries leave it empty. XlsxWriter writes 0, and asks for all to be calculated when the workbook is opened.
    """
    archive = zipfile.ZipFile(io.BytesIO(content))
    uncalculated = any(
        b'fullCalcOnLoad="1"' in archive.read(name) for name in archive.namelist() if "workbook.x" in name
    )
    empty = zero = False
    for sheet in (archive.read(name) for name in archive.namelist() if "worksheets/" in name):
        empty, zero = empty or bool(_NO_RESULT.search(sheet)), zero or b"</f><v>0</v>" in sheet
        uncalculated = uncalculated and not _NONZERO_RESULT.search(sheet)
    return (None, 0) if zero and uncalculated else (None,) * empty


def _with_unsaved_formulas(results: Any, formulas: Any, placeholders: tuple[int | None, ...]) -> Iterator[list[Any]]:
    """Put a formula's text where no result was saved with it, so that the cell is not taken for an empty one."""
    formulas.reset_dimensions()
    for saved, written in zip(results.iter_rows(), formulas.iter_rows(values_only=True), strict=True):
        # The type "str" marks a saved result that is empty text, as from =IF(A1="","",A1).
        yield [
            text if cell.value in placeholders and cell.data_type != "str" else cell.value
            for cell, text in zip(saved, written, strict=True)
        ]
