"""Telling a history's rows of data from the titles, notes and totals among them.

A row is left out only when it plainly is no day's flow, and then the notes say so. Any other doubt is an error.
"""

import math
import re
from bisect import bisect_left
from collections import defaultdict
from itertools import compress
from typing import NamedTuple

from ...errors import InputError
from ...files.cells import Cell, Row, cell_at, cell_text, quoted
from ...files.dates import is_date, is_written_date
from ...files.numbers import is_number
from ...files.tables import Grid
from ..notes import Notes, listed
from .columns import Columns, NoRowsError
from .titles import folded, is_unbooked, roles_named

_TOTAL = r"(?:grand |gran |daily |day |week(?:ly)? |month(?:ly)? )?(?:(?:sub ?)?total(?:s|es)?|sum|sumas?|summe)"
_OPENING = (
    r"(?:(?:opening|beginning|starting|previous) balance|balance (?:(?:brought )?forward|b f)"
    r"|saldo (?:inicial|anterior|iniziale)|solde (?:initial|precedent)|(?:anfangs|start|begin)saldo)"
)
_CLOSING = (
    r"(?:(?:closing|ending) balance|balance (?:carried forward|c f)|(?:saldo|solde) finale?|(?:ei?nd|schluss)saldo)"
)
_CARRIED = f"(?:{_OPENING}|{_CLOSING})"
_STATISTIC = r"(?:average|avg|mean|median|promedio|media|count|rows|records|registros|max\w*|min(?:im\w+)?|std|stdev)"
_SUMMARY = re.compile(rf"\b(?:{_TOTAL}|{_CARRIED}|{_STATISTIC})\b")
_PERIOD = (
    r"(?: (?:for|of|as|at|on|the|del?|al|general|day|dia|diario|week|semanal?|month|mes|mensual|year|ano|period\w?|\d+"
    r"|(?:jan|ene|feb|mar|apr|abr|may|jun|jul|aug|ago|sep|oct|nov|dec|dic)\w*))*"
)
_ONLY_SUMMARY = re.compile(rf"(?:{_TOTAL}|{_CARRIED})\b.*|.* {_TOTAL}|{_STATISTIC}{_PERIOD}")
_NOTE = re.compile(r"#(?![A-Z/0]+[!?]|N/A|#+$)|\*|//|.*[^\W\d] ?:|(?:notes?|notas?|source|fuente|page|p.gina)\b", re.I)
_DATED_TOTAL = re.compile(_TOTAL + _PERIOD)
_DATED_CARRIED = re.compile(_CARRIED + _PERIOD)
_DATED_CLOSING = re.compile(_CLOSING + _PERIOD)
_PAGE = re.compile(r"\w+ \d+ \w{1,4} \d+$|page\b")
_WORDS = re.compile(r"[^\W\d]\D*")
_FOOTER = re.compile(r"[^\W\d]\D*(?: \d+[-/.]\d+[-/.]\d+\W*)?")
_CLOSED = re.compile(r"\b(?:holiday|closed|weekend|feriado|festivo|cerrado|inhabil)\b")


class Records(NamedTuple):
    """`rows` hold a date, and an amount or the place for one. `closed` are dated rows that mark a closed day."""

    rows: list[Row]
    closed: list[Row]
    others: list[Row]
    """The titles, headings, notes and undated totals."""
    doubts: dict[int, InputError]
    """The errors of those among them with an amount, which stand unless it proves to be a total or a balance."""


def find_records(grid: Grid, columns: Columns, notes: Notes) -> Records:
    body = _dates_filled_down(_booked(grid.rows[columns.start :], columns, notes), columns, notes)
    dated = [is_date(columns.cell(cells, "date")) for _, cells in body]
    lines = [line for (line, _), has_date in zip(body, dated, strict=True) if has_date] or [0]
    found = Records([], [], grid.rows[: max(columns.start - 1, 0)], {})
    text, left_out = [line for line, _ in found.others], list[int]()
    for line, cells in found.others:
        if is_written_date(columns.cell(cells, "date")) and _has_amount(cells, columns):
            raise notes.error(line, "this row of data stands above the header. Move it below, or delete it.")
    appendix = lines[-1] if _ends_in_count(list(compress(body, dated)), columns) else _appendix(body, lines[-1])
    for (line, cells), has_date in zip(body, dated, strict=True):
        if line >= appendix:
            left_out.append(line)
            found.others.append((line, cells))
        elif not has_date:
            if doubt := _check_undated(line, cells, columns, notes, lines[0] < line < lines[-1] or not lines[0]):
                found.doubts[line] = doubt
            (left_out if _has_amount(cells, columns) else text).append(line)
            found.others.append((line, cells))
        elif _is_closed_day(cells, columns):
            left_out.append(line)
            found.closed.append((line, cells))
        else:
            found.rows.append((line, cells))
    if not found.rows:
        kind = InputError if any(is_number(cell) for _, cells in body for cell in cells) else NoRowsError
        cause = f"{notes.path}: no row has a date in {columns.name('date')} and an amount. Check the columns."
        raise next(iter(found.doubts.values()), kind(cause))
    if text:
        notes.add(f"Passed over as titles or notes: {listed(text)}.")
    if left_out:
        notes.warn(f"Left out as totals, balances carried over, closed days or notes: {listed(left_out)}.")
    _refuse_split_rows(found.rows, columns, grid, notes)
    return found


def _ends_in_count(rows: list[Row], columns: Columns) -> bool:
    """Whether the last amount is the number of rows before it, and the only one that is written without decimals."""
    if len(rows) < 4 or set(_amounts(rows[-1][1], columns)) - {""} != {str(len(rows) - 1)}:
        return False
    return all(re.search(r"[.,]\d\d", str(cell)) for _, cells in rows[:-1] for cell in _amounts(cells, columns) if cell)


def _appendix(body: list[Row], last: int) -> float:
    """The line at which a table with no dates, such as one of totals, begins below the `last` row of data."""
    below = [row for row in body if row[0] > last > 0]
    headers = (
        line for line, cells in below if len(roles_named(cells) - {"date"}) > 1 and not any(map(is_number, cells))
    )
    start = next(headers, math.inf)
    return math.inf if any(line > start and any(map(is_written_date, cells)) for line, cells in below) else start


def section_headings(found: Records, columns: Columns) -> list[str]:
    """For each row of data, the text that stands over its block of rows, less what stands over every block."""
    lines = [line for line, _ in found.rows]
    over: dict[int, list[tuple[int, str]]] = defaultdict(list)
    headers = {bisect_left(lines, line) for line, cells in found.others if cells == columns.header}
    for line, cells in found.others:
        if line < lines[-1] and line not in found.doubts and _is_heading(cells, columns):
            over[bisect_left(lines, line)].append((line, " ".join(cell_text(cell) for cell in cells if cell != "")))
    if not (later := over.keys() - {0}):
        return [""] * len(lines)
    # A title above the header is a heading only if each section has its own header.
    titles = {line for line, _ in found.others[: max(columns.start - 1, 0)]} if not later <= headers else set()
    over[0] = [each for each in over[0] if each[0] not in titles][-max(len(over[row]) for row in later) :]
    common = set.intersection(*({text for _, text in texts} for texts in over.values()))
    headings, heading = [], ""
    for row in range(len(lines)):
        heading = " ".join(text for _, text in over[row] if text not in common) if row in over else heading
        headings.append(heading)
    return headings


def _is_heading(cells: list[Cell], columns: Columns) -> bool:
    """Whether an undated row is no total, header, page number or row of units."""
    figures = any(is_number(cell) and not cell_text(cell).isdecimal() for cell in cells)
    summary = any(_SUMMARY.match(label) or _PAGE.match(label) for label in _labels(cells, columns))
    units = all(cell == "" for place, cell in enumerate(cells) if not place or place not in columns.places.values())
    return not (figures or summary or units or len(roles_named(cells)) > 1)


def carries_balance(cells: list[Cell], columns: Columns) -> bool:
    """Whether a row calls itself an opening or a closing balance."""
    return _is_called(_DATED_CARRIED, cells, columns)


def closes(cells: list[Cell], columns: Columns) -> bool:
    """Whether a row calls itself a closing balance."""
    return _is_called(_DATED_CLOSING, cells, columns)


def _booked(body: list[Row], columns: Columns, notes: Notes) -> list[Row]:
    """Without the rows not booked yet: they have a word or another date in place of their own, and no balance."""

    def waits(cells: list[Cell]) -> bool:
        when = columns.cell(cells, "date")
        if not (_WORDS.fullmatch(str(when)) or (when == "" and any(map(is_written_date, cells)))):
            return False
        unmoved = "balance" in columns.places and columns.cell(cells, "balance") == ""
        unmoved = unmoved and not any(map(_SUMMARY.search, _labels(cells, columns)))
        return _has_amount(cells, columns) and (unmoved or any(map(is_unbooked, cells)))

    if waiting := {line for line, cells in body if waits(cells)}:
        notes.warn(f"Left out as not booked, having no date in {columns.name('date')}: {listed(sorted(waiting))}.")
    return [row for row in body if row[0] not in waiting]


def _dates_filled_down(body: list[Row], columns: Columns, notes: Notes) -> list[Row]:
    """Where each date is written once, above its described entries, give those entries their date."""
    place, rows, filled, written = columns.places["date"], [], [], []
    above: Cell = ""
    for line, cells in body:
        if (when := cell_at(cells, place)) != "":
            above = when
            written.append(when)
        elif _is_entry(cells, columns) and is_date(above):
            cells = [*cells[:place], *[""] * (place - len(cells)), above, *cells[place + 1 :]]
            filled.append(line)
        rows.append((line, cells))
    written = [when for when in written if is_date(when)] if filled else []
    if len(filled) < max(3, len(written) / 2) or len(set(written)) < len(written):
        return body
    if len(written) > 1 and all(columns.cell(cells, "date") == "" for line, cells in body if line >= filled[0]):
        return body  # They all stand below the table.
    notes.warn(f"An entry with no date was given the date above it: {listed(filled)}.")
    return rows


def _is_entry(cells: list[Cell], columns: Columns) -> bool:
    """Whether a row has an amount, and a description that is not that of a total."""
    labels = _labels(cells, columns)
    return _has_amount(cells, columns) and bool(labels) and not any(map(_SUMMARY.search, labels))


def is_called_total(cells: list[Cell], columns: Columns) -> bool:
    return _is_called(_DATED_TOTAL, cells, columns)


def _is_called(name: re.Pattern[str], cells: list[Cell], columns: Columns) -> bool:
    """The first loop only saves time, since most rows have no such cell anywhere."""
    for cell in cells:
        if isinstance(cell, str) and cell[:1].isalpha() and name.fullmatch(folded(cell)):
            return any(map(name.fullmatch, _labels(cells, columns)))
    return False


def _amounts(cells: list[Cell], columns: Columns) -> list[Cell]:
    return [columns.cell(cells, role) for role in columns.amounts]


def _has_amount(cells: list[Cell], columns: Columns) -> bool:
    return any(map(is_number, _amounts(cells, columns)))


def _labels(cells: list[Cell], columns: Columns) -> list[str]:
    return [folded(cell) for cell in columns.within(cells) if isinstance(cell, str) and cell[:1].isalpha()]


def _is_closed_day(cells: list[Cell], columns: Columns) -> bool:
    """Whether a dated row has no amount, and says that the day was closed."""
    if _has_amount(cells, columns):
        return False
    empty = all(cell in ("", "-") or _CLOSED.search(folded(str(cell))) for cell in _amounts(cells, columns))
    return empty and any(map(_CLOSED.search, _labels(cells, columns)))


def _check_undated(line: int, cells: list[Cell], columns: Columns, notes: Notes, inside: bool) -> InputError | None:
    """Refuse an undated row unless it is a note or the header again. The error of a possible total is returned."""
    when = columns.cell(cells, "date")
    text = cell_text(when)
    if len(roles_named(cells)) > 1 and not any(map(is_number, cells)):
        used = [columns.places[role] for role in ("date", *columns.amounts)]
        if any(folded(str(cell_at(cells, p))) != folded(str(cell_at(columns.header, p))) for p in used):
            raise notes.error(line, "a second table with other columns begins here. Keep one table in the file.")
        return None
    undated = notes.error(line, f"{quoted(when)} is not a date. Write it like 2024-01-31, or --skip the row.")
    if re.fullmatch(r"\d+([-/.])\w+\1\d+(?:[ T][\d:.]+)?", text):
        raise undated
    if re.match(r"\d+([-/.])\w+\1\d", text) and _has_amount(cells, columns):
        return None if is_called_total(cells, columns) or carries_balance(cells, columns) else undated
    first = cell_text(next(cell for cell in cells if cell != ""))
    # Beside an amount, a description such as "Pago: luz" or "social media" does not make a note of an entry.
    entry = when == "" and _has_amount(cells, columns)
    if any(map(_ONLY_SUMMARY.fullmatch if entry else _SUMMARY.search, _labels(cells, columns))):
        return None
    if _NOTE.match(first) and not entry:
        return None
    head, *rest = re.split(r"[;,|\t ]+", first, maxsplit=1)
    if rest and is_written_date(head) and is_number(re.split(r"[;|\t]|,(?=.*\.)", rest[0])[0]):
        raise notes.error(line, f"{quoted(first)} is not split into columns as the other rows are. Correct the line.")
    footer = not inside and bool(_FOOTER.fullmatch(text))
    if entry:
        return notes.error(line, "this row has an amount but no date. Fill in the date, or delete the row.")
    if _has_amount(cells, columns):
        # A single word, such as "Today", may stand for the date of an entry, unless another cell has one.
        return None if footer and (" " in text or any(map(is_written_date, cells))) else undated
    if not footer and any(map(is_written_date, cells)) and any(map(is_number, cells)):
        raise notes.error(line, "this row's date and amount are not under their headers. Move them.")
    return None


def _refuse_split_rows(records: list[Row], columns: Columns, grid: Grid, notes: Notes) -> None:
    """Refuse a row that an unquoted comma has cut in two, or that a stray quotation mark has joined to others."""
    width = len(columns.header) or min(len(cells) for _, cells in records)
    sample = [cells for _, cells in records[:500]]
    after = [columns.places[role] + 1 for role in (*columns.amounts, "minimum") if role in columns.places]
    wordy = [place for place in after if 2 * sum(is_number(cell_at(cells, place)) for cells in sample) < len(sample)]
    wordy = [place for place in wordy if place not in columns.places.values()]
    for line, cells in records:
        for cell in cells:
            if isinstance(cell, str) and "\n" in cell and is_written_date(re.split("[;,|\t]", cell.split("\n")[1])[0]):
                raise notes.error(line, 'a quotation mark (") joins this row to the next ones. Remove it.')
        if grid.delimiter != ",":
            continue
        for place in [*wordy, *(after if len(cells) > width else ())]:
            left, right = str(cell_at(cells, place - 1)), str(cell_at(cells, place))
            if re.fullmatch(r"[^.]*\d|.*\d\.\d{3}", left) and re.fullmatch(r"\d+(?:\.\d+)?\W*", right):
                raise notes.error(
                    line, f"a comma seems to cut the number '{left},{right}' in two. Put it in quotes, or remove it."
                )
        if len(cells) > width and is_number(cells[-1]) and not grid.even:
            raise notes.error(line, f"this row has {len(cells)} cells, not {width}. Quote any cell with a comma in it.")
