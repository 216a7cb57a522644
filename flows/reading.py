"""A user's file of daily flows, to a History."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from statistics import median

import numpy as np

from ..errors import InputError
from ..files.dates import parse_dates
from ..files.numbers import decimal_mark, is_dash, is_number, parse_numbers
from ..files.tables import Grid, Row, quoted, read_grid
from ..files.text import PathLike
from .calendar import Calendar, worked_weekdays
from .columns import Columns, cell_at, find_columns, folded
from .history import History
from .history_options import DECIMAL_MARKS, HistoryOptions
from .records import Notes, find_records, listed

LONG_GAP = timedelta(10)
_DIRECTIONS = (
    {"c", "cr", "credit", "credito", "in", "inflow", "deposit", "receipt", "abono", "ingreso", "entrada", "haber", "h"},
    {
        "d",
        "dr",
        "db",
        "debit",
        "debito",
        "out",
        "outflow",
        "withdrawal",
        "payment",
        "cargo",
        "egreso",
        "salida",
        "debe",
    },
)

_Days = dict[date, list[int]]
"""Each date's records, oldest first, by their place in the list of records."""


@dataclass(frozen=True)
class _Sheet:
    """A file's rows of data, and all that it takes to read a column of them."""

    records: list[Row]
    columns: Columns
    mark: str
    notes: Notes

    def numbers(self, role: str, blank: float | None = None) -> list[float]:
        """A column's values. An empty cell is `blank`, or an error if that is None. An accounting dash is zero."""
        cells = [(line, self.columns.cell(cells, role)) for line, cells in self.records]
        dashes = [line for line, cell in cells if not str(cell)[-1:].isdigit() and is_dash(cell)]
        if dashes and blank is None:
            if role == "balance":
                raise self.notes.error(dashes[0], "a dash stands for the balance. Write the balance, or 0.")
            self.notes.warn(f"A dash in {self.columns.name(role)} was read as zero: {listed(dashes)}.")
        skipped = set(dashes) | {line for line, cell in cells if cell == "" and blank is not None}
        filled = [(line, cell) for line, cell in cells if line not in skipped]
        values = iter(parse_numbers(filled, self.notes.path, self.mark))
        return [(blank or 0.0) if line in skipped else next(values) for line, _ in cells]


def read_history(path: PathLike, options: HistoryOptions | None = None) -> History:
    """Read daily flows from a CSV, TSV or xlsx file. The result's `notes` say how the file was understood."""
    options, notes = options or HistoryOptions(), Notes(str(path))
    grid = read_grid(path, options.sheet)
    columns = find_columns(grid.rows, options, notes.path)
    notes.add(_origin(grid, columns))
    records = find_records(grid, columns, notes)
    sheet = _Sheet(records, columns, _mark(records, columns, grid, options, notes), notes)
    _refuse_mixed_currencies(sheet)
    cells = [(line, columns.cell(cells, "date")) for line, cells in records]
    dates = parse_dates(cells, path, options.date_order, "Give --date-order day-first, month-first or year-first.")
    days = _by_day(dates, sheet)
    minimum = _minimums(days, sheet) if "minimum" in columns.places else None
    flows = _balance_changes(days, sheet) if columns.amounts == ("balance",) else _net_flows(days, sheet)
    kept = slice(len(days) - len(flows), None)
    _note_calendar(list(days), notes)
    return History(
        tuple(days)[kept],
        np.array(flows),
        None if minimum is None else np.array(minimum[kept]),
        notes.path,
        tuple(notes.lines),
    )


def _origin(grid: Grid, columns: Columns) -> str:
    flows = " less ".join(map(columns.name, columns.amounts))
    parts = [
        f"Dates are {columns.name('date')}",
        f"flows are {'the changes in ' if columns.amounts == ('balance',) else ''}{flows}",
        *([f"minimums are {columns.name('minimum')}"] if "minimum" in columns.places else []),
    ]
    return f"{', '.join(parts)}{f', on the sheet {grid.sheet!r}' if grid.sheet else ''}."


def _mark(records: list[Row], columns: Columns, grid: Grid, options: HistoryOptions, notes: Notes) -> str:
    if options.decimal is not None:
        return DECIMAL_MARKS[options.decimal]
    used = [role for role in (*columns.amounts, "minimum") if role in columns.places]
    cells = [(line, columns.cell(cells, role)) for line, cells in records for role in used]
    balances = (columns.cell(cells, "balance") for _, cells in records if "balance" in columns.places)
    remedy = "Give --decimal point or --decimal comma."
    mark = decimal_mark(cells, notes.path, remedy, delimiter=grid.delimiter, others=balances)
    if mark == ",":
        notes.add("The decimal mark is a comma.")
    return mark


def _refuse_mixed_currencies(sheet: _Sheet) -> None:
    if "currency" in sheet.columns.places:
        named = [(line, name) for line, cells in sheet.records if (name := sheet.columns.cell(cells, "currency"))]
        for (_, before), (line, name) in pairwise(named):
            if folded(str(name)) != folded(str(before)):
                cause = f"the currency changes from {quoted(before)} to {quoted(name)}. Keep one currency in the file."
                raise sheet.notes.error(line, cause)


def _by_day(dates: list[date], sheet: _Sheet) -> _Days:
    places = list(range(len(dates)))
    backward = [sheet.records[place][0] for place in places[1:] if dates[place] < dates[place - 1]]
    if backward and all(later <= day for day, later in pairwise(dates)):
        places.reverse()
        sheet.notes.add("The file runs newest first.")
    elif backward:
        sheet.notes.warn(f"The rows were sorted by date, which is out of order on {listed(backward)}.")
    days = defaultdict(list)
    for place in places:
        days[dates[place]].append(place)
    return dict(sorted(days.items()))


def _net_flows(days: _Days, sheet: _Sheet) -> list[float]:
    amounts = sheet.numbers("flow") if sheet.columns.amounts == ("flow",) else _in_less_out(sheet)
    if sheet.columns.amounts == ("flow",) and not min(amounts) < 0 < max(amounts):
        _check_signs(sheet)
    if shared := [day for day, places in days.items() if len(places) > 1]:
        sheet.notes.warn(f"Rows that share a date were summed, on {_some(shared)}.")
    flows = [math.fsum(amounts[place] for place in places) for places in days.values()]
    if "balance" in sheet.columns.places:
        _compare_with_balances(flows, days, sheet)
    return flows


def _in_less_out(sheet: _Sheet) -> list[float]:
    halves = []
    for line, cells in sheet.records:
        if (blanks := [sheet.columns.cell(cells, role) for role in ("in", "out")].count("")) == 2:
            raise sheet.notes.error(line, "this row has a date but no amount. Write 0, or delete the row.")
        halves += [line] * blanks
    if halves:  # A statement fills one side of each row. Among daily totals, an empty side may be an oversight.
        tell = sheet.notes.warn if 2 * len(halves) < len(sheet.records) else sheet.notes.add
        tell(f"An empty inflow or outflow was read as zero: {listed(halves)}.")
    ins, outs, name = sheet.numbers("in", 0.0), sheet.numbers("out", 0.0), sheet.columns.name("out")
    above, below = ([line for (line, _), out in zip(sheet.records, outs, strict=True) if out * s > 0] for s in (1, -1))
    odd, usual = sorted((below, above), key=len)
    if 4 * len(odd) > len(usual):
        raise sheet.notes.error(odd[0], f"{name} mixes positive and negative amounts. Give outflows one sign.")
    if odd:
        sheet.notes.warn(f"An amount of the opposite sign in {name} was read as money coming back: {listed(odd)}.")
    if signed := len(below) > len(above):
        sheet.notes.add(f"Outflows are written as negative amounts in {name}.")
    return [amount + (out if signed else -out) for amount, out in zip(ins, outs, strict=True)]


def _check_signs(sheet: _Sheet) -> None:
    """Flows of one sign are suspect: another column may say which way each went."""
    for place, title in enumerate(sheet.columns.header):
        words = {folded(str(cell_at(cells, place))).removesuffix("s") for _, cells in sheet.records}
        if all(words & direction for direction in _DIRECTIONS):
            raise InputError(
                f"{sheet.notes.path}: the amounts have no sign, and {quoted(title)} seems to give their direction. "
                "Make outflows negative, or put them in a column of their own."
            )
    if len(sheet.records) >= 20:
        name = sheet.columns.name("flow")
        sheet.notes.warn(f"All amounts in {name} have one sign. If they are balances, give --balance-column.")


def _compare_with_balances(flows: list[float], days: _Days, sheet: _Sheet) -> None:
    """Warn where a balance column contradicts the flows. It is only a witness, so its own faults are no errors."""
    cells = [(line, sheet.columns.cell(cells, "balance")) for line, cells in sheet.records]
    closing = [cells[places[-1]] for places in days.values()]
    if len(flows) < 2 or not all(is_number(cell) for _, cell in closing):
        return
    try:
        changes = np.diff(parse_numbers(closing, sheet.notes.path, sheet.mark))
    except InputError:
        return
    later, name = np.array(flows[1:]), sheet.columns.name("balance")
    slack = 0.01 * float(np.mean(abs(later)))
    if len(later) > 1 and slack and max(abs(changes + later)) <= slack and sheet.columns.amounts != ("flow",):
        raise InputError(
            f"{sheet.notes.path}: {name} falls by {sheet.columns.name('in')} and rises by {sheet.columns.name('out')}. "
            "Swap --in-column and --out-column, or give --balance-column."
        )
    if off := [day for day, gap in zip(list(days)[1:], abs(changes - later), strict=True) if gap > slack]:
        sheet.notes.warn(f"The change in {name} is not the flow on {_some(off)}. The flows were used.")


def _balance_changes(days: _Days, sheet: _Sheet) -> list[float]:
    balances = sheet.numbers("balance")
    shared = [day for day, places in days.items() if len(places) > 1]
    if "account" in sheet.columns.places:
        for day in shared:
            if len({sheet.columns.cell(sheet.records[place][1], "account") for place in days[day]}) > 1:
                raise InputError(f"{sheet.notes.path}: {day} has several accounts' balances. Give their sum each day.")
    for day in shared:
        if max(days[day]) - min(days[day]) >= len(days[day]) and len({balances[place] for place in days[day]}) > 1:
            cause = f"{day} has different balances on lines far apart. Keep its closing balance only."
            raise sheet.notes.error(sheet.records[max(days[day])][0], cause)
    if shared:
        sheet.notes.warn(f"The latest of several balances was taken as the close, on {_some(shared)}.")
    if len(days) < 2:
        raise InputError(f"{sheet.notes.path}: one day's balance gives no flow. Give at least two days.")
    sheet.notes.add(f"The first date, {min(days)}, gives only the opening balance.")
    return np.diff([balances[places[-1]] for places in days.values()]).tolist()


def _minimums(days: _Days, sheet: _Sheet) -> list[float] | None:
    values, name = sheet.numbers("minimum", math.nan), sheet.columns.name("minimum")
    if all(map(math.isnan, values)):
        sheet.notes.warn(f"{name} is empty, so the history has no minimums.")
        return None
    minimums: list[float] = []
    carried = []
    for day, places in days.items():
        given = {values[place] for place in places if not math.isnan(values[place])}
        if len(given) > 1 or not (given or minimums):
            cause = "different minimums. Keep one" if given else "no minimum. Fill it in"
            raise sheet.notes.error(sheet.records[places[0]][0], f"{day} has {cause}, or give --minimum-column none.")
        if not given:
            carried.append(day)
        minimums.append(given.pop() if given else minimums[-1])
    if carried:
        sheet.notes.warn(f"{name} is empty on {_some(carried)}, so the minimum before it was kept.")
    return minimums


def _note_calendar(dates: list[date], notes: Notes) -> None:
    calendar = Calendar(worked_weekdays(dates))
    gaps = [(later - day, day, later) for day, later in pairwise(dates)]
    if len(gaps) > 1 and median(gap.days for gap, *_ in gaps) > 4:
        notes.warn("Most rows are more than four days apart, but each is taken as one business day.")
        return
    if long := [gap for gap in gaps if gap[0] > LONG_GAP]:
        _, day, later = max(long)
        others = f", the longest of {len(long)} such gaps" if len(long) > 1 else ""
        notes.warn(f"There are no rows between {day} and {later}{others}. Check those dates.")
    between = (day + timedelta(step) for gap, day, _ in gaps if gap <= LONG_GAP for step in range(1, gap.days))
    if closed := [day for day in between if calendar.is_open(day)]:
        notes.add(f"Taken as holidays, having no row: {_some(closed)}.")
    if extra := [day for day in dates if not calendar.is_open(day)]:
        notes.add(f"Kept, though outside the usual week: {_some(extra)}.")


def _some(days: Sequence[date]) -> str:
    return str(days[0]) if len(days) == 1 else f"{len(days):,} days from {days[0]}"
