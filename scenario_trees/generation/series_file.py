"""A table of series: a row for each period, a column for each series, and perhaps columns that say the time."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError, PegscWarning
from ...files.cells import Cell, cell_text, quoted
from ...files.dates import is_date, is_written_date, parse_dates
from ...files.numbers import is_number
from ...files.text import PathLike
from ...support.arrays import Floats, Indices
from ..paths import chosen
from ..tables import Table, read_table

_TIMES = ("year", "quarter", "month", "week", "date", "day", "hour", "time", "timestamp", "period", "stage", "step")
_COUNTERS = ("t", "index", "row", "n")
"""Titles that name the time only if the column counts the rows."""
_MONTH = re.compile(r"(\d{4})[-/ ]?[mM]?(0?[1-9]|1[0-2])|(0?[1-9]|1[0-2])[-/.](\d{4})")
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
    if key in _COUNTERS and all(cell_text(cell).isdigit() for cell in cells):
        return bool((abs(np.diff([int(cell_text(cell)) for cell in cells])) == 1).all())
    dated = all(is_written_date(cell) or (not is_number(cell) and _MONTH.fullmatch(str(cell))) for cell in cells[:20])
    return key in _TIMES or dated


def _days(table: Table, place: int) -> Floats | None:
    """Each row's date as a count of days, if the column holds dates or months."""
    cells = table.cells(place)
    if all(months := [_MONTH.fullmatch(cell_text(cell)) for cell in cells]):
        return np.array([365.25 * (int(m[1] or m[4]) + int(m[2] or m[3]) / 12) for m in months if m])
    if not cells or not (is_written_date(cells[0]) or (table.keys[place] == "date" and is_date(cells[0]))):
        return None
    numbered = list(zip(table.lines, cells, strict=True))
    days = np.array([day.toordinal() for day in parse_dates(numbered, table.path, None, "Write it like 2024-01-31.")])
    for at in [table.keys.index("hour")] if "hour" in table.keys else ():
        return days + table.numbers([at], required=[at])[:, 0] / 24
    times = [re.search(r"(\d\d?):(\d\d)(?::[\d.]+)? *([ap]?)", str(cell).lower()) for cell in cells]
    hours = [(int(t[1]) % 12 + 12 * (t[3] == "p") if t[3] else int(t[1])) + int(t[2]) / 60 if t else 0 for t in times]
    return days + np.array(hours) / 24


def _seasons(table: Table, place: int, days: Floats, order: Indices) -> tuple[int, ...] | None:
    """The seasons that suit the step between dated rows. Daily ones may pass over weekends and holidays."""
    usual = float(np.median(np.diff(days))) if len(days) > 1 else 0.0
    _refuse_gaps(table, place, days, order, 7.5 if round(usual, 1) == 1 else _WIDEST_STEP)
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
    numbered = [at for at in times if all(map(is_number, table.cells(at)))]
    numbered.sort(key=lambda at: (*_TIMES, *_COUNTERS).index(table.keys[at]))
    keys = table.numbers(numbered, required=numbered)
    if not numbered or len(np.unique(keys, axis=0)) < len(keys):
        newest_first = numbered and (np.diff(keys[:, 0]) <= 0).all() and np.ptp(keys[:, 0])
        return np.arange(len(keys))[:: -1 if newest_first else 1]
    order, names = np.lexsort(keys.T[::-1]), [table.keys[at] for at in numbered]
    if names in (["year", "month"], ["year", "quarter"]) or len(names) == 1:
        per_year = {"month": 12, "quarter": 4}.get(names[-1], 0) * (len(names) - 1)
        _refuse_gaps(table, numbered[-1], (keys[:, 0] * per_year + keys[:, -1])[order], order)
    return order
