"""A table of flows, transactions or balances, to a Statement."""

import math
import re
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import replace
from datetime import date
from itertools import pairwise

import numpy as np

from ...errors import InputError
from ...files.cells import Cell, Row, cell_text
from ...files.dates import dates_and_order
from ...files.numbers import decimal_mark, is_number
from ...files.tables import Grid
from ..entries import Entry, searchable
from ..notes import Notes, listed, named, some
from ..options import DECIMAL_MARKS, HistoryOptions
from ..statement import Balance, Statement, tidy
from .accounts import refuse_side_by_side, rows_of_account, several_sections
from .amounts import row_amounts
from .blanks import without_blanks
from .columns import Columns, find_columns
from .control_figures import check_control_figures
from .currencies import currencies_of, currency_column, refuse_mixed_signs, titled_currency
from .layouts import with_date_column, with_own_leg
from .reconciliation import reconcile
from .records import carries_balance, find_records, section_headings
from .running_balances import booking_dates, booking_orders
from .sheet import Sheet
from .summaries import balances_at_the_ends
from .titles import is_unbooked

_DAYS_FROM_1900_TO_1904 = 1462
_THOUSANDS = re.compile(r"[1-9]\d*,\d{3}\D*$|,\d{3},")


def read_table(grid: Grid, options: HistoryOptions, path: str) -> Statement:
    grid, options = with_own_leg(with_date_column(grid, path), options)
    columns = find_columns(grid.rows, options, path)
    texts = {searchable([text]): text for text in options.skip}
    body = ((line, searchable(cells)) for line, cells in grid.rows[columns.start :] if texts)
    met = {line: found for line, row in body if (found := [text for part, text in texts.items() if part in row])}
    if not met:
        return _statement(grid, columns, options, Notes(path))
    with suppress(InputError):  # Rows that move the balance are needed to prove the rest, so they are dropped later.
        whole = _statement(grid, columns, options, Notes(path))
        if (whole.reconciled or whole.kind == "balances") and met.keys() <= {entry.line for entry in whole.entries}:
            return whole
    notes = Notes(path)
    rest = replace(grid, rows=[row for row in grid.rows if row[0] not in met])
    statement = _statement(rest, columns, options, notes, skipped=True)
    notes.add(f"Skipped as asked: {listed(list(met))}.")
    return replace(statement, skipped=frozenset(text for found in met.values() for text in found))


def _statement(grid: Grid, columns: Columns, options: HistoryOptions, notes: Notes, skipped: bool = False) -> Statement:
    notes.add(_origin(grid, columns))
    found = find_records(grid, columns, notes)
    headings = dict(zip((line for line, _ in found.rows), section_headings(found, columns), strict=True))
    wanted = None if (pooled := options.account == "all") else options.account
    records = found.rows if wanted is None else rows_of_account(found, columns, wanted, notes)
    records = _without_pending_sections(records, headings, notes)
    mark = _mark(records, columns, grid, options, notes)
    cells = [(line, _counted_from_1900(columns.cell(cells, "date"), grid)) for line, cells in records + found.closed]
    remedy = "Give --date-order day-first, month-first or year-first."
    dates, order = dates_and_order(cells, notes.path, options.date_order, remedy)
    sheet = Sheet(records, dates[: len(records)], columns, mark, notes, bool(options.marking), pooled, found.others)
    refuse_mixed_signs(sheet)
    currencies = currencies_of(records, currency_column(records, columns, notes, pooled)) or [titled_currency(columns)]
    statement = _of_one_account(sheet, options, currencies, [headings[line] for line, _ in records])
    if statement.kind != "balances":
        whole = len(records) == len(found.rows) and columns.amounts not in (("in",), ("out",)) and not skipped
        check_control_figures(statement, sheet, found, whole)
    settled = {"date_order": order, "decimal": "comma" if mark == "," else None}
    return replace(
        statement,
        account=_only_value(sheet, "account"),
        currency=currencies[0] if len(currencies) == 1 and len(currencies[0]) == 3 else "",
        closed=statement.closed | set(dates[len(records) :]),
        found={name: value for name, value in settled.items() if value},
    )


def _without_pending_sections(records: list[Row], headings: dict[int, str], notes: Notes) -> list[Row]:
    pending = {heading for heading in set(headings.values()) if is_unbooked(heading.partition(" ")[0])}
    if not (booked := [row for row in records if headings[row[0]] not in pending]) or len(booked) == len(records):
        return records
    notes.warn(f"Left out as not booked: the {len(records) - len(booked):,} rows under {named(pending)}.")
    return booked


def _of_one_account(sheet: Sheet, options: HistoryOptions, currencies: list[str], headings: list[str]) -> Statement:
    """Rows in several currencies or sections are of one account only if one running balance shows it."""
    unless_proved, if_broken = (None, None) if sheet.pooled else several_sections(sheet, headings)
    if len(currencies) > 1:
        line = next(line for line, cells in sheet.records if currencies[1] in (str(cell).upper() for cell in cells))
        cause = f"the currency changes. There are amounts in {named(currencies)}. Choose one with --account."
        if currency_column(sheet.records, sheet.columns, Notes(""), converted=True) is None:
            cause += " If those are the currencies of an original amount only, give --account all."
        unless_proved = unless_proved or sheet.notes.error(line, cause)
    try:
        statement = _from_sheet(sheet, options)
    except InputError as error:
        raise unless_proved or error from None
    if refusal := (not statement.reconciled and unless_proved) or (statement.reconciled is False and if_broken):
        raise refusal
    return statement


def _from_sheet(sheet: Sheet, options: HistoryOptions) -> Statement:
    sheet, carried = _without_carried(sheet)
    sheet, balance_only, blank = without_blanks(sheet, options.blanks, set(carried))
    _note_order(sheet)
    if sheet.columns.amounts == ("balance",):
        statement = _from_balances(sheet)
    else:
        statement = _from_amounts(sheet, options, carried, balance_only)
    minimum, scheduled = _minimums(sheet), _scheduled(sheet, statement.entries, options)
    return replace(statement, closed=frozenset(blank), minimum=minimum, scheduled=scheduled)


def _from_amounts(
    sheet: Sheet, options: HistoryOptions, carried: dict[int, float], balance_only: set[int]
) -> Statement:
    lines = [line for line, _ in sheet.records]
    among_amounts = np.array([carried.get(line, math.nan) for line in lines])
    result = reconcile(
        sheet, row_amounts(sheet, options.direction_column), among_amounts, np.isin(lines, list(balance_only))
    )
    if balance_only:
        # No step shows whether a first row that has words, and is not called a balance, has merely lost its amount.
        unproved = sheet.textual and lines[result.chain.rows[0]] in balance_only - carried.keys()
        tell = sheet.notes.add if (result.reconciled or not carried) and not unproved else sheet.notes.warn
        tell(f"Left out as flows, since they only state a balance: {listed(sorted(balance_only))}.")
    statement = Statement(sheet.notes, kind="transactions" if sheet.textual else "flows", reconciled=result.reconciled)
    amounts, counted = result.amounts.tolist(), result.counted.tolist()
    dates = [sheet.dates[row] for row in result.chain.rows.tolist()]
    if result.reconciled and "date" not in sheet.columns.asked and (booked := booking_dates(dates)) != dates:
        sheet.notes.warn(
            "Rows that are dated out of the order of the balances were moved to the days of their booking."
        )
        dates = booked
    for row, balance, day in zip(result.chain.rows.tolist(), result.chain.balances.tolist(), dates, strict=True):
        line, cells = sheet.records[row]
        if counted[row]:
            statement.entries.append(
                Entry(day, amounts[row], cells, line, sheet.notes.path, reference=sheet.references[row])
            )
        if not math.isnan(balance):
            statement.balances.append(Balance(len(statement.entries), balance, line, day))
    if shared := sorted(day for day, rows in Counter(entry.date for entry in statement.entries).items() if rows > 1):
        tell = sheet.notes.add if sheet.textual or result.reconciled else sheet.notes.warn
        tell(f"Rows that share a date were summed, on {some(shared)}.")
    return statement


def _from_balances(sheet: Sheet) -> Statement:
    """Each row's flow is the change in the balance. The first day gives only the balance to start from."""
    if sheet.columns.places.keys() & {"direction", "fee"}:
        raise InputError(f"{sheet.notes.path}: directions and fees need a column of amounts. Give --flow-column.")
    refuse_side_by_side(sheet)
    balances, days = sheet.numbers("balance"), defaultdict(list)
    for row in (order := booking_orders(sheet.dates)[0]).tolist():
        days[sheet.dates[row]].append(row)
    if (sided := sheet.sided(sheet.columns.places["balance"])) is not None:
        # The letters are those of the rows, and not of the balances, if DR stands just where the balance falls.
        falls = np.diff(np.array(balances)[order]) < 0
        balances = balances if np.array_equal(falls, sided[order][1:] < 0) else sided.tolist()
    shared = [day for day, rows in days.items() if len(rows) > 1]
    for day in shared:
        if max(days[day]) - min(days[day]) >= len(days[day]) and len({balances[row] for row in days[day]}) > 1:
            cause = (
                f"{day} has different balances on lines far apart. Keep its closing balance only, or give --account."
            )
            raise sheet.notes.error(sheet.records[max(days[day])][0], cause)
    if shared:
        sheet.notes.warn(f"Of a day's several balances, the last in the order of rows was used, on {some(shared)}.")
    first, *later = days.values()
    if sheet.descriptive and not carries_balance(sheet.records[first[-1]][1], sheet.columns):
        sheet.notes.warn(f"Not in the sum, since no balance stands before them: the rows of {min(days)}.")
    statement = Statement(sheet.notes, kind="balances", closing_date=min(days))
    statement.balances.append(Balance(0, balances[first[-1]], sheet.records[first[-1]][0], min(days)))
    for before, row in pairwise([first[-1], *(row for rows in later for row in rows)]):
        (line, cells), day = sheet.records[row], sheet.dates[row]
        statement.entries.append(Entry(day, tidy(balances[row] - balances[before]), cells, line, sheet.notes.path))
        statement.balances.append(Balance(len(statement.entries), balances[row], line, day))
    return statement


def _without_carried(sheet: Sheet) -> tuple[Sheet, dict[int, float]]:
    """Zero the amounts of rows that call themselves balances. Give their lines, each with any balance among amounts."""
    columns = sheet.columns
    if columns.amounts == ("balance",) or not sheet.textual:
        return sheet, {}
    rows = [row for row, (_, cells) in enumerate(sheet.records) if carries_balance(cells, columns)]
    if not (rows := sorted({*rows, *balances_at_the_ends(sheet)})):
        return sheet, {}
    part = sheet.only(rows)
    values = part.figures(columns.places["flow"]).tolist() if "flow" in columns.amounts else [math.nan] * len(rows)
    return sheet.zeroed(rows), dict(zip(part.lines(range(len(rows))), values, strict=True))


def _origin(grid: Grid, columns: Columns) -> str:
    flows = " less ".join(columns.name(role) for role in (*columns.amounts, "fee") if role in columns.places)
    how = {"balance": "the changes in ", "out": "the outflows "}.get(columns.amounts[0], "")
    parts = [
        f"Dates are {columns.name('date')}",
        f"flows are {how}{flows}",
        *([f"minimums are {columns.name('minimum')}"] if "minimum" in columns.places else []),
        *([f"their scheduled parts are {columns.name('scheduled')}"] if "scheduled" in columns.places else []),
    ]
    return f"{', '.join(parts)}{f', on the sheet {grid.sheet!r}' if grid.sheet else ''}."


def _counted_from_1900(cell: Cell, grid: Grid) -> Cell:
    return cell + _DAYS_FROM_1900_TO_1904 if grid.from_1904 and isinstance(cell, float) and cell < 1e5 else cell


def _mark(records: list[Row], columns: Columns, grid: Grid, options: HistoryOptions, notes: Notes) -> str:
    if options.decimal is not None:
        return DECIMAL_MARKS[options.decimal]
    used = [role for role in (*columns.amounts, "minimum", "scheduled", "fee") if role in columns.places]
    cells = [(line, columns.cell(cells, role)) for line, cells in records for role in used]
    balances = [columns.cell(cells, "balance") for _, cells in records if "balance" in columns.places]
    if not any(is_number(cell) for _, cell in cells):  # Each may be followed by CR or DR.
        cells = [(line, str(cell).rstrip("CRDBHScrdb. ")) for line, cell in cells]
    remedy = "Give --decimal point or --decimal comma."
    try:
        mark = decimal_mark(cells, notes.path, remedy, delimiter=grid.delimiter, others=balances)
    except InputError:
        # Money with no cents, such as yen. Where commas part the cells, they are seldom decimal marks as well.
        figures = [str(cell) for cell in (*(cell for _, cell in cells), *balances) if is_number(cell)]
        grouped = [figure for figure in figures if "," in figure]
        whole = all("." not in figure for figure in figures) and all(_THOUSANDS.search(each) for each in grouped)
        if grid.delimiter != "," or len(grouped) < 3 or not whole:
            raise
        notes.warn("Commas were read as thousands marks. If they are decimal marks, give --decimal comma.")
        return "."
    if mark == ",":
        notes.add("The decimal mark is a comma.")
    elif {len(cell.partition(".")[2]) for _, cell in cells if isinstance(cell, str) and cell.strip("0")} == {0, 3}:
        notes.warn("Points were read as decimal marks. If they mark thousands, give --decimal comma.")
    return mark


def _only_value(sheet: Sheet, role: str) -> str:
    """What a column says on every row. A single row may well name a category, so it says nothing of the account."""
    values = {cell for _, cell in sheet.cells(role)} - {""} if role in sheet.columns.places else set()
    return cell_text(values.pop()) if len(values) == 1 < len(sheet.records) else ""


def _note_order(sheet: Sheet) -> None:
    steps = list(pairwise(sheet.dates))
    backward = [row for row, (day, later) in enumerate(steps, 1) if later < day]
    if backward and all(later <= day for day, later in steps):
        sheet.notes.add("The file runs newest first.")
    elif backward:
        sheet.notes.warn(f"The rows were sorted by date, which is out of order on {listed(sheet.lines(backward))}.")


def _minimums(sheet: Sheet) -> dict[date, float]:
    if "minimum" not in sheet.columns.places:
        return {}
    minimums: dict[date, float] = {}
    for (line, _), day, value in zip(sheet.records, sheet.dates, sheet.numbers("minimum", math.nan), strict=True):
        if not math.isnan(value) and minimums.setdefault(day, value) != value:
            raise sheet.notes.error(line, f"{day} has different minimums. Keep one, or give --minimum-column none.")
    if not minimums:
        sheet.notes.warn(f"{sheet.columns.name('minimum')} is empty, so the history has no minimums.")
    return minimums


def _scheduled(sheet: Sheet, entries: list[Entry], options: HistoryOptions) -> dict[date, float]:
    """Each day's sum of the scheduled column, over the rows that are flows."""
    if "scheduled" not in sheet.columns.places:
        return {}
    values = dict(zip((line for line, _ in sheet.records), sheet.numbers("scheduled", 0.0), strict=True))
    totals = dict.fromkeys(sheet.dates, 0.0)
    for entry in entries:
        if not any(map(entry.matches, options.marking)):
            totals[entry.date] += values[entry.line]
    return totals
