"""The journal: a table of the orders given, which `decide --record` adds to and people may edit.

It has the columns of COLUMNS in any order, beside any of the user's own. Format 2 added `draw` and `repay`, and says so
in a first line, `# format = 2`, so that a reader of format 1 refuses it and does not miss the debt. A journal becomes
format 2 with its first draw or repayment.
"""

import codecs
import datetime
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from .....errors import InputError
from .....files.cells import Cell, Row, cell_text, quoted
from .....files.dates import parse_dates
from .....files.numbers import decimal_mark, is_dash, parse_numbers
from .....files.tables import MAX_MEGABYTES, read_grid
from .....files.text import read_bytes, reason_of
from .....files.writing import replacing
from ..alerts import warn

Span = tuple[datetime.date, datetime.date]
FORMAT = 2
_REQUIRED, _DEPOSIT, _CREDIT = ("date", "invest", "withdraw"), ("place", "matures"), ("draw", "repay")
COLUMNS = (*_REQUIRED, *_DEPOSIT, *_CREDIT)
AMOUNTS = ("invest", "withdraw", "place", *_CREDIT)
_FORMAT_LINE = re.compile(r"#\W*format\W*(\d{1,9})", re.I)
_PATIENCE = 120
"""The seconds that a run waits for another to finish with the journal."""
_WIDE_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


@dataclass(frozen=True)
class Order:
    """One line: a day's transfers, and an amount placed in a deposit that `matures` on a later date."""

    date: datetime.date
    invest: float = 0.0
    withdraw: float = 0.0
    place: float = 0.0
    matures: datetime.date | None = None
    draw: float = 0.0
    repay: float = 0.0
    line: int = field(default=0, compare=False)

    @property
    def amounts(self) -> dict[str, float]:
        """Those that are not zero, by their columns."""
        return {title: amount for title in AMOUNTS if (amount := getattr(self, title))}


@dataclass(frozen=True)
class Journal:
    """The orders in a file, and how it is laid out. `header` is the line of its `titles`, or 0 if it has none yet.

    `columns` are the titles that are read. In format 1 a column named draw may be the user's own.
    """

    path: Path
    orders: tuple[Order, ...] = ()
    titles: tuple[str, ...] = _REQUIRED
    header: int = 0
    delimiter: str | None = ","
    decimal: str = "."
    date_order: str | None = None
    columns: tuple[str, ...] = COLUMNS

    def on(self, day: datetime.date) -> list[Order]:
        return [order for order in self.orders if order.date == day]


def read_journal(
    path: Path, date_order: str | None = None, span: Span | None = None, *, credit: bool = False
) -> Journal:
    """The journal, which is empty if there is no file.

    A spreadsheet saves dates such as 6/10/2025. They are read the one way that puts every order within the `span`
    of days on which it can have been given, or else by the statement's `date_order`. For an instance with a `credit`
    line, draws and repayments are read even if whoever typed them left out the line that names the format.
    """
    if not os.path.lexists(path) or (path.is_file() and not path.stat().st_size):
        return Journal(path, date_order=date_order)
    grid = read_grid(path)
    rows = [row for row in grid.rows if not _is_comment(row)]
    columns = COLUMNS if _format_of(grid.rows, path) > 1 or credit else (*_REQUIRED, *_DEPOSIT)
    if not rows:
        return Journal(path, date_order=date_order)
    header, titles, body = _table(rows, columns, path)
    cells = {
        title: [(line, row[title]) for line, row in body if row.get(title, "") != "" and not is_dash(row[title])]
        if title in columns
        else []
        for title in COLUMNS
    }
    remedy = "Write the amounts with two decimals."
    mark = decimal_mark([cell for title in AMOUNTS for cell in cells[title]], path, remedy, delimiter=grid.delimiter)
    found: dict[int, dict] = {line: {} for line, _ in body}
    for title in AMOUNTS:
        for (line, _), amount in zip(cells[title], parse_numbers(cells[title], path, mark), strict=True):
            found[line][title] = amount
    date_order = (span and _order_within(cells["date"], path, span)) or date_order
    dates = iter(_dates(cells["date"] + cells["matures"], path, date_order))
    for title in ("date", "matures"):
        for line, _ in cells[title]:
            found[line][title] = next(dates)
    orders = tuple(_order(values, line, path) for line, values in found.items() if values)
    return Journal(path, orders, titles, header, grid.delimiter, mark, date_order, columns)


def warn_of_repeats(journal: Journal) -> None:
    """A line that was pasted twice counts twice, as two equal wires would."""
    first: dict[Order, int] = {}
    for order in journal.orders:
        if first.setdefault(order, order.line) != order.line and order.amounts:
            message = f"{journal.path}, line {order.line}: it repeats line {first[order]}, and both count."
            warn(f"{message} Delete one, unless the order was given twice.")


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other runs from recording meanwhile, so that the later of two finds the earlier one's order."""
    from filelock import FileLock, Timeout

    target = path.resolve()
    lock = FileLock(target.with_name(f".{target.name}.lock"), timeout=_PATIENCE)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"{path}: another run is recording in it. Try again when that has ended.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {reason_of(error)}. Choose another place.") from None
    try:
        yield
    finally:
        lock.release()


def record(journal: Journal, orders: Sequence[Order], decimals: int) -> None:
    """Add one day's orders in the file's own layout. What it holds stays byte for byte, but for new titles."""
    path, credit = journal.path, journal.columns == COLUMNS
    journal = read_journal(path, journal.date_order, credit=credit)  # It may have been edited during the tuning.
    if given := [earlier for order in orders for earlier in journal.on(order.date)]:
        raise InputError(f"{path}, line {given[0].line}: {given[0].date} was entered meanwhile. Run decide again.")
    if journal.header and not orders:
        return
    if journal.delimiter is None:
        raise InputError(f"{path}: orders cannot be added to a workbook. Save it as CSV, and name that as the journal.")
    content = read_bytes(path, MAX_MEGABYTES) if path.exists() else b""
    # Latin-1 carries the bytes of any encoding through in which ASCII stands for itself.
    encoding = next((name for mark, name in _WIDE_ENCODINGS.items() if content.startswith(mark)), "latin-1")
    with replacing(path) as scratch:
        scratch.write_bytes(_extended(content.decode(encoding), journal, orders, decimals).encode(encoding))
        try:
            intact = read_journal(scratch, journal.date_order, credit=credit).orders == (*journal.orders, *orders)
        except InputError:
            intact = False
        if not intact:
            raise InputError(f"{path}: with a line added, it would not read back. Save it as plain CSV in UTF-8.")


def _extended(text: str, journal: Journal, orders: Sequence[Order], decimals: int) -> str:
    gap, ending = journal.delimiter or ",", found[0] if (found := re.search(r"\r*\n|\r", text)) else "\n"
    lines = text.rstrip("\x1a").removesuffix(ending).split(ending) if text else []
    borrows = any(order.draw or order.repay for order in orders)
    needed = _DEPOSIT * any(order.place for order in orders) + _CREDIT * borrows
    added = [title for title in needed if title not in journal.titles]
    titles = (*journal.titles, *added)
    if not journal.header:
        lines.append(gap.join(titles))
    elif added and journal.header <= len(lines):
        lines[journal.header - 1] = gap.join([lines[journal.header - 1].rstrip(gap), *added])
    if borrows:
        lines = _in_format_2(lines)

    def cell(order: Order, title: str) -> str:
        if title not in journal.columns:
            return ""
        if title not in AMOUNTS:
            return str(getattr(order, title) or "")
        # Three decimals could be taken for thousands.
        written = f"{getattr(order, title):.{decimals + (decimals == 3)}f}".replace(".", journal.decimal)
        return f'"{written}"' if gap in written else written

    return ending.join([*lines, *(gap.join(cell(order, title) for title in titles) for order in orders), ""])


def _in_format_2(lines: list[str]) -> list[str]:
    """The lines under one that names the format. A byte order mark, and a spreadsheet's `sep=` line, stay first."""
    mark = next(mark for mark in ("\ufeff", "\xef\xbb\xbf", "") if lines[0].startswith(mark))
    lines = [lines[0].removeprefix(mark), *lines[1:]]
    named = (at for at, line in enumerate(lines) if _FORMAT_LINE.match(line.lstrip('" ')))
    if (at := next(named, None)) is None:
        lines.insert(at := int(lines[0].lstrip('"').lower().startswith("sep=")), "")
    lines[at] = f"# format = {FORMAT}"
    return [mark + lines[0], *lines[1:]]


def _is_comment(row: Row) -> bool:
    return " ".join(map(cell_text, row[1])).startswith("#")


def _format_of(rows: Sequence[Row], path: Path) -> int:
    for line, cells in rows:
        if found := _FORMAT_LINE.match(" ".join(map(cell_text, cells))):
            if int(found[1]) > FORMAT:
                cause = f"format is {found[1]}, but this pegsc reads up to {FORMAT}"
                raise InputError(f"{path}, line {line}: {cause}. Upgrade it.")
            return int(found[1])
    return 1


def _table(
    rows: list[Row], columns: tuple[str, ...], path: Path
) -> tuple[int, tuple[str, ...], list[tuple[int, dict[str, Cell]]]]:
    """The header's line, its titles, and each later row's cells by title."""
    titled = [tuple(cell_text(cell).lower() for cell in cells) for _, cells in rows[:50]]
    top = max(range(len(titled)), key=lambda at: len({*COLUMNS} & {*titled[at]}))
    (header, written), titles = rows[top], titled[top]
    for title in columns:
        if titles.count(title) > 1 or (title in _REQUIRED and title not in titles):
            cause = f"two columns are named {title!r}" if title in titles else f"no column is named {title!r}"
            raise InputError(f"{path}, line {header}: {cause}. A journal's header is {','.join(_REQUIRED)}.")
    body = [(line, cells) for line, cells in rows[top + 1 :] if cells != written]
    for line, cells in body:
        if len(cells) > len(titles):
            raise InputError(
                f"{path}, line {line}: {quoted(cells[-1])} stands under no title. "
                "Put amounts that hold a comma in quotes, and give a column of notes a title."
            )
    return header, titles, [(line, dict(zip(titles, cells, strict=False))) for line, cells in body]


def _order_within(cells: list[tuple[int, Cell]], path: Path, span: Span) -> str | None:
    fitting = []
    for order in ("day-first", "month-first"):
        with suppress(InputError):
            if all(span[0] <= day <= span[1] for day in parse_dates(cells, path, order, "")):
                fitting.append(order)
    return fitting[0] if len(fitting) == 1 else None


def _dates(cells: list[tuple[int, Cell]], path: Path, order: str | None) -> list[datetime.date]:
    remedy = "Write the dates year first, as in 2025-06-30."
    try:
        return parse_dates(cells, path, None, remedy)
    except InputError:
        if order in (None, "year-first"):
            raise
        return parse_dates(cells, path, order, remedy)


def _order(values: dict, line: int, path: Path) -> Order:
    place = f"{path}, line {line}"
    if "date" not in values:
        raise InputError(f"{place}: the date is missing. Fill it in, or delete the line.")
    order = Order(**values, line=line)
    for title in AMOUNTS:
        if values.get(title, 0) < 0:
            raise InputError(f"{place}: {title} is negative. Write amounts without a sign, each in its own column.")
    if order.place and not (order.matures and order.matures > order.date):
        raise InputError(f"{place}: a deposit needs the later date on which it matures. Give it under matures.")
    return order
