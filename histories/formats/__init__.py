"""The formats that statements come in, each known by its content.

A bank's format is one module with a `SIGNATURE`, which the start of its text has, and a function `read`.
"""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ...errors import InputError
from ...files.tables import MAX_MEGABYTES, MAX_ROWS, is_workbook, text_grid, workbook_grid
from ...files.text import PathLike, decode, encoding_of, read_bytes
from ..options import HistoryOptions
from ..statement import Statement
from ..table.columns import NoRowsError
from ..table.reading import read_table
from . import bai2, camt, mt940, ofx


class Format(NamedTuple):
    """`read` takes a file's text and its name."""

    name: str
    signature: re.Pattern[str]
    read: Callable[[str, str], Sequence[Statement]]


FORMATS = (
    Format("OFX", ofx.SIGNATURE, ofx.read),
    Format("camt.053", camt.SIGNATURE, camt.read),
    Format("MT940", mt940.SIGNATURE, mt940.read),
    Format("BAI2", bai2.SIGNATURE, bai2.read),
)
_HEAD = 20_000


def read_statements(path: PathLike, options: HistoryOptions) -> list[Statement]:
    """The statements in one file."""
    content = read_bytes(path, MAX_MEGABYTES)
    if is_workbook(content):
        return [read_table(workbook_grid(content, path, options.sheet), options, str(path))]
    if content.startswith(b"%PDF"):
        raise InputError(f"{path}: this is a PDF. Download the statement as CSV, OFX, MT940, camt.053 or BAI2.")
    encoding = options.encoding or encoding_of(content)
    text = decode(content, path, options.encoding)
    if known := next((each for each in FORMATS if each.signature.search(text, 0, _HEAD)), None):
        statements = _read_bank_format(known, text, str(path))
    elif options.sheet is not None:
        raise InputError(f"{path}: this is a text file, so it has no sheet {options.sheet!r}. Name no sheet.")
    else:
        statements = [read_table(text_grid(text, path), options, str(path))]
    for statement in statements if options.encoding is None and not encoding.startswith("utf") else ():
        statement.notes.add(f"The text was read as {encoding}. If it looks wrong, give --encoding.")
    return statements


def _read_bank_format(known: Format, text: str, path: str) -> list[Statement]:
    if not (statements := list(known.read(text, path))):
        raise NoRowsError(f"{path}: this {known.name} file has no statement of a bank account in it.")
    if sum(len(statement.entries) for statement in statements) > MAX_ROWS:
        raise InputError(f"{path}: the file has more than the limit of {MAX_ROWS:,} rows.")
    for statement in {(each.account, each.currency): each for each in reversed(statements)}.values():
        account = f" of the account {statement.account!r}" if statement.account else ""
        currency = f", in {statement.currency}" if statement.currency else ""
        origin = {f"Read as {known.name}{account}{currency}, by dates of booking.": False}
        statement.notes.said = origin | statement.notes.said
    return statements
