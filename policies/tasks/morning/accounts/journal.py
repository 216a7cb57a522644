"""The journal: a table of the orders given, which `decide --record` adds to and people may edit.

Format 1 has the columns of COLUMNS in any order, beside any of the user's own. A later format will say so in a first
line such as `# format = 2`.
"""

import codecs
import datetime
import os
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from .....errors import InputError, PegscWarning
from .....files.cells import Cell, Row, cell_text, quoted
from .....files.dates import parse_dates
from .....files.numbers import decimal_mark, is_dash, parse_numbers
from .....files.tables import MAX_MEGABYTES, read_grid
from .....files.text import read_bytes, reason_of
from .....files.writing import replacing

Span = tuple[datetime.date, datetime.date]
FORMAT = 1
COLUMNS = ("date", "invest", "withdraw", "place", "matures")
_REQUIRED, _AMOUNTS = COLUMNS[:3], COLUMNS[1:4]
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
    line: int = field(default=0, compare=False)


@dataclass(frozen=True)
class Journal:
    """The orders in a file, and how it is laid out. `header` is the line of its `titles`, or 0 if it has none yet."""

    path: Path
    orders: tuple[Order, ...] = ()
    titles: tuple[str, ...] = _REQUIRED
    header: int = 0
    delimiter: str | None = ","
    decimal: str = "."
    date_order: str | None = None

    def on(self, day: datetime.date) -> list[Order]:
        return [order for order in self.orders if order.date == day]


def read_journal(path: Path, date_order: str | None = None, span: Span | None = None) -> Journal:
    """The journal, which is empty if there is no file.

    A spreadsheet saves dates such as 6/10/2025. They are read the one way that puts every order within the `span`
    of days on which it can have been given, or else by the statement's `date_order`.
    """
    if not os.path.lexists(path) or (path.is_file() and not path.stat().st_size):
        return Journal(path, date_order=date_order)
    grid = read_grid(path)
    rows = [row for row in grid.rows if not _is_comment(row, path)]
    if not rows:
        return Journal(path, date_order=date_order)
    header, titles, body = _table(rows, path)
    cells = {
        title: [(line, row[title]) for line, row in body if row.get(title, "") != "" and not is_dash(row[title])]
        for title in COLUMNS
    }
    remedy = "Write the amounts with two decimals."
    mark = decimal_mark([cell for title in _AMOUNTS for cell in cells[title]], path, remedy, delimiter=grid.delimiter)
    found: dict[int, dict] = {line: {} for line, _ in body}
    for title in _AMOUNTS:
        for (line, _), amount in zip(cells[title], parse_numbers(cells[title], path, mark), strict=True):
            found[line][title] = amount
    date_order = (span and _order_within(cells["date"], path, span)) or date_order
    dates = iter(_dates(cells["date"] + cells["matures"], path, date_order))
    for title in ("date", "matures"):
        for line, _ in cells[title]:
            found[line][title] = next(dates)
    orders = tuple(_order(values, line, path) for line, values in found.items() if values)
    return Journal(path, orders, titles, header, grid.delimiter, mark, date_order)


def warn_of_repeats(journal: Journal) -> None:
    """A line that was pasted twice counts twice, as two equal wires would."""
    first: dict[Order, int] = {}
    for order in journal.orders:
        if first.setdefault(order, order.line) != order.line and (order.invest or order.withdraw or order.place):
            message = f"{journal.path}, line {order.line}: it repeats line {first[order]}, and both count."
            warnings.warn(f"{message} Delete one, unless the order was given twice.", PegscWarning, stacklevel=2)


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
    path = journal.path
    journal = read_journal(path, journal.date_order)  # It may have been edited while the policy was tuned.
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
            intact = read_journal(scratch, journal.date_order).orders == (*journal.orders, *orders)
        except InputError:
            intact = False
        if not intact:
            raise InputError(f"{path}: with a line added, it would not read back. Save it as plain CSV in UTF-8.")


def _extended(text: str, journal: Journal, orders: Sequence[Order], decimals: int) -> str:
    gap, ending = journal.delimiter or ",", found[0] if (found := re.search(r"\r*\n|\r", text)) else "\n"
    lines = text.rstrip("\x1a").removesuffix(ending).split(ending) if text else []
    added = [title for title in COLUMNS if title not in journal.titles and any(order.place for order in orders)]
    titles = (*journal.titles, *added)
    if not journal.header:
        lines.append(gap.join(titles))
    elif added and journal.header <= len(lines):
        lines[journal.header - 1] = gap.join([lines[journal.header - 1].rstrip(gap), *added])

    def cell(order: Order, title: str) -> str:
        if title not in _AMOUNTS:
            return str(getattr(order, title) or "") if title in COLUMNS else ""
        # Three decimals could be taken for thousands.
        written = f"{getattr(order, title):.{decimals + (decimals == 3)}f}".replace(".", journal.decimal)
        return f'"{written}"' if gap in written else written

    return ending.join([*lines, *(gap.join(cell(order, title) for title in titles) for order in orders), ""])


def _is_comment(row: Row, path: Path) -> bool:
    line, text = row[0], " ".join(map(cell_text, row[1]))
    if (found := re.match(r"#\W*format\W*(\d{1,9})", text, re.I)) and int(found[1]) > FORMAT:
        raise InputError(f"{path}, line {line}: format is {found[1]}, but this pegsc reads up to {FORMAT}. Upgrade it.")
    return text.startswith("#")


def _table(rows: list[Row], path: Path) -> tuple[int, tuple[str, ...], list[tuple[int, dict[str, Cell]]]]:
    """The header's line, its titles, and each later row's cells by title."""
    titled = [tuple(cell_text(cell).lower() for cell in cells) for _, cells in rows[:50]]
    top = max(range(len(titled)), key=lambda at: len({*COLUMNS} & {*titled[at]}))
    (header, written), titles = rows[top], titled[top]
    for title in COLUMNS:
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
    for title in _AMOUNTS:
        if values.get(title, 0) < 0:
            raise InputError(f"{place}: {title} is negative. Write amounts without a sign, each in its own column.")
    if order.place and not (order.matures and order.matures > order.date):
        raise InputError(f"{place}: a deposit needs the later date on which it matures. Give it under matures.")
    return order
