"""A table of series: a row for each period, a column for each series, and perhaps columns that say the time."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date

import numpy as np

from ...errors import InputError, PegscWarning
from ...files.cells import Cell, cell_text, quoted
from ...files.dates import ORDERS, full_year, is_date, is_written_date, parse_dates
from ...files.numbers import is_number
from ...files.text import PathLike
from ...support.arrays import Floats, Indices
from ..paths import chosen
from ..tables import Table, read_table

_TIMES = ("year", "quarter", "month", "week", "date", "day", "hour", "time", "timestamp", "period", "stage", "step")
_FEWEST_COUNTED, _YEAR, _AS_ISO = 4, 365.25, "Write it like 2024-01-31."
_MONTH = re.compile(r"(\d{4})[-/ ]?[mM]?(0?[1-9]|1[0-2])|(0?[1-9]|1[0-2])[-/.](\d{4})")
_NAMED_MONTH = re.compile(r"(\d{4})[-/ ]*([^\W\d]+)\.?|([^\W\d]+)[-/., ']*(\d{4}|\d\d)")
_QUARTER = re.compile(r"(\d{4})[-/ :]?[qt]([1-4])|[qt]([1-4])[-/ ]?(\d{4}|\d\d)")
_WEEK = re.compile(r"([12]\d{3})[- ]?w([0-4]?\d|5[0-3])")
_MONTH_NAMES = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_SUMMARY = re.compile(r"(grand |sub)?totals?:?|sum|mean|average|median|min(imum)?|max(imum)?", re.I)
_SEASON_OF_STEP = {1: (1, 5, 7), 7: (1, 52), 30: (1, 12), 91: (1, 4), 365: (1,)}
"""By the usual days between two rows, the seasons to try."""
_WIDEST_STEP = 1.6


def read_series(
    path: PathLike, columns: Sequence[str], seasons: tuple[int, ...]
) -> tuple[Floats, tuple[str, ...], tuple[int, ...]]:
    """The values oldest first, the columns' names, and those of the `seasons` that the rows' dates allow."""
    table, asked = _without_summaries(read_table(path, units=True)), [title.lower() for title in columns]
    times = [at for at, key in enumerate(table.keys) if key not in asked and _tells_time(key, table.cells(at))]
    places, worded = table.quantities([table.keys[at] for at in times])
    if not columns and [table.keys[at][:3] for at in places[:12]] == _MONTH_NAMES:
        return _by_year_and_month(table, places, times), ("value",), (1, 12)
    titles = chosen([table.titles[at] for at in places], worded, columns, path)
    places = [table.titles.index(title) for title in titles]
    values = table.numbers(places, required=places)
    for at in times:
        if (days := _days(table, at)) is not None:
            order = np.argsort(days, kind="stable")
            return values[order], titles, _seasons(table, at, days[order], order) or seasons
    return values[_numbered_order(table, times)], titles, seasons


def _without_summaries(table: Table) -> Table:
    """A total under the rows would otherwise be taken for the latest value."""
    summaries = {line for line, cells in table.rows if _SUMMARY.fullmatch(str(next(filter(None, cells), "")))}
    if summaries:
        message = f"{table.path}: line {', '.join(map(str, sorted(summaries)[:5]))} is a summary, and is not used."
        warnings.warn(message, PegscWarning, stacklevel=4)
    return replace(table, rows=[row for row in table.rows if row[0] not in summaries])


def _by_year_and_month(table: Table, places: list[int], times: list[int]) -> Floats:
    """One series from a row for each year and a column for each month. The last year may be unfinished."""
    if places[12:]:
        titles = ", ".join(quoted(table.titles[at]) for at in places[12:])
        warnings.warn(f"{table.path}: the months are read as one series, without {titles}.", PegscWarning, stacklevel=4)
    order = _numbered_order(table, times)
    values = table.numbers(places[:12])[order].ravel()
    known = np.flatnonzero(~np.isnan(values))
    for at in known[:-1][np.diff(known) > 1][:1] + 1:
        line, month = table.rows[order[at // 12]][0], table.titles[places[at % 12]]
        raise InputError(f"{table.path}, line {line}: the number for {month} is missing. Fill it in.")
    return values[known, None]


def _tells_time(key: str, cells: list[Cell]) -> bool:
    """A column that counts the rows does, under any title."""
    whole = len(cells) >= _FEWEST_COUNTED and all(cell_text(cell).isdecimal() for cell in cells)
    if whole and set(np.diff([float(cell_text(cell)) for cell in cells]).tolist()) in ({1}, {-1}):
        return True
    return key in _TIMES or all(is_written_date(cell) or (not is_number(cell) and _period(cell)) for cell in cells[:20])


def _period(cell: Cell) -> float | None:
    """A month, a quarter or a week of a year, as a count of days."""
    text = cell_text(cell).lower()
    if found := _MONTH.fullmatch(text):
        return _YEAR * (int(found[1] or found[4]) + int(found[2] or found[3]) / 12)
    if found := _QUARTER.fullmatch(text):
        return _YEAR * (full_year(found[1] or found[4]) + int(found[2] or found[3]) / 4)
    if (found := _NAMED_MONTH.fullmatch(text)) and (month := _month(found[2] or found[3])):
        return _YEAR * (full_year(found[1] or found[4]) + month / 12)
    if found := _WEEK.fullmatch(text):
        return date.fromisocalendar(int(found[1]), 1, 1).toordinal() + 7.0 * int(found[2])
    return None


def _month(word: str) -> int | None:
    text = f"15 {word} 2000"
    return parse_dates([(0, text)], "", None, "")[0].month if word.isalpha() and is_date(text) else None


def _days(table: Table, place: int) -> Floats | None:
    """Each row's date as a count of days, if the column holds dates or periods."""
    cells = table.cells(place)
    if cells and _period(cells[0]) and all(periods := [_period(cell) for cell in cells]):
        return np.array(periods)
    if not cells or not (is_written_date(cells[0]) or (table.keys[place] == "date" and is_date(cells[0]))):
        return None
    days = _dates(table, place)
    for at in [table.keys.index("hour")] if "hour" in table.keys else ():
        return days + table.numbers([at], required=[at])[:, 0] / 24
    times = [re.search(r"(\d\d?):(\d\d)(?::[\d.]+)? *([ap]?)", str(cell).lower()) for cell in cells]
    hours = [(int(t[1]) % 12 + 12 * (t[3] == "p") if t[3] else int(t[1])) + int(t[2]) / 60 if t else 0 for t in times]
    return days + np.array(hours) / 24


def _dates(table: Table, place: int) -> Floats:
    """01/02/2024 and 01/03/2024 may be months or days. In a series, only one reading usually leaves no gap."""
    numbered = list(zip(table.lines, table.cells(place), strict=True))

    def read(order: str | None) -> Floats:
        return np.array([day.toordinal() for day in parse_dates(numbered, table.path, order, _AS_ISO)], dtype=float)

    even = []
    for order in ORDERS[:2]:
        with suppress(InputError):
            steps = np.diff(np.unique(days := read(order)))
            even += [days] if len(steps) and steps.max() <= _widest(np.median(steps)) * np.median(steps) else []
    return even[0] if len(even) == 1 else read(None)


def _widest(usual: float) -> float:
    """The most usual steps between two rows. Daily ones may pass over weekends and holidays."""
    return 7.5 if round(usual, 1) == 1 else _WIDEST_STEP


def _seasons(table: Table, place: int, days: Floats, order: Indices) -> tuple[int, ...] | None:
    """The seasons that suit the step between dated rows."""
    usual = float(np.median(np.diff(days))) if len(days) > 1 else 0.0
    _refuse_gaps(table, place, days, order, _widest(usual))
    return next((seasons for step, seasons in _SEASON_OF_STEP.items() if abs(usual / step - 1) < 0.1), None)


def _refuse_gaps(table: Table, place: int, times: Floats, order: Indices, widest: float = _WIDEST_STEP) -> None:
    """`times` are those of the rows in `order`. No step may be nothing, or more than `widest` usual ones."""
    steps = np.diff(times)
    for at in np.flatnonzero((steps == 0) | (steps > widest * np.median(steps)))[:1] if len(steps) else ():
        line, cell = table.rows[order[at + 1]][0], quoted(table.cells(place)[order[at + 1]])
        cause = "comes twice. Give each series a column" if not steps[at] else "follows a gap. Fill in the missing rows"
        raise InputError(f"{table.path}, line {line}: {cell} {cause}.")


def _numbered_order(table: Table, times: list[int]) -> Indices:
    """The rows in the order of columns such as year and month, if those tell every row apart, and else as written."""
    read = {at: own for at in times if (own := _counts(table, at)) is not None}
    if unread := [table.titles[at] for at in times if at not in read]:
        cause = f"{quoted(unread[0])} is not read as a time, so it does not put the rows in order. {_AS_ISO}"
        warnings.warn(f"{table.path}: {cause}", PegscWarning, stacklevel=5)
    numbered = sorted((at for at in read if table.keys[at] in _TIMES), key=lambda at: _TIMES.index(table.keys[at]))
    if not (numbered := numbered or list(read)[:1]):
        return np.arange(len(table.rows))
    keys, names = np.column_stack([read[at] for at in numbered]), [table.keys[at] for at in numbered]
    if len(np.unique(keys, axis=0)) < len(keys):
        return np.arange(len(keys))[:: -1 if np.sign(np.diff(keys[:, 0])).sum() < 0 else 1]
    order = np.lexsort(keys.T[::-1])
    if names in (["year", "month"], ["year", "quarter"]) or len(names) == 1:
        per_year = {"month": 12, "quarter": 4}.get(names[-1], 0) * (len(names) - 1)
        _refuse_gaps(table, numbered[-1], (keys[:, 0] * per_year + keys[:, -1])[order], order)
    elif names == ["year", "month", "day"]:
        months = (12 * (keys[:, 0] - 1970) + keys[:, 1] - 1).astype(np.int64).astype("datetime64[M]")
        _seasons(table, numbered[-1], (months.astype("datetime64[D]").astype(float) + keys[:, 2])[order], order)
    return order


def _counts(table: Table, place: int) -> Floats | None:
    """A column of numbers, of months' names, or of quarters such as Q3."""
    if all(map(is_number, cells := table.cells(place))):
        return table.numbers([place], required=[place])[:, 0]
    words = [cell_text(cell).lower().rstrip(".") for cell in cells]
    counts = {word: int(word[1]) if re.fullmatch("[qt][1-4]", word) else _month(word) for word in set(words)}
    return np.array([counts[word] for word in words], dtype=float) if all(counts.values()) else None
