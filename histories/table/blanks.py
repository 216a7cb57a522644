"""Dated rows with no amount: balances, closed days, days to come, or oversights."""

import math
from datetime import date
from itertools import groupby

from ...files.numbers import is_number
from ..notes import listed
from ..statement import same
from .sheet import Sheet

_MISSING = frozenset({"", "NA", "N/A", "#N/A", "#N/D", "N/D", "ND", "NAN", "NULL", "."})


def without_blanks(sheet: Sheet, rule: str | None, balance_only: set[int]) -> tuple[Sheet, set[int], set[date]]:
    """Settle them by the user's `rule`, or where it is plain what they are.

    `balance_only` are the lines known only to state a balance. Gives the sheet, all such lines, and the days left out.
    """
    columns, dates, rows = sheet.columns, sheet.dates, range(len(sheet.dates))
    amounts = zip(*map(sheet.cells, columns.amounts), strict=True)
    empty = {row for row, cells in enumerate(amounts) if all(str(cell).upper() in _MISSING for _, cell in cells)}
    if not empty:
        return sheet, balance_only, set()
    if not (filled := [dates[row] for row in rows if row not in empty]):
        raise sheet.notes.error(sheet.records[0][0], "the amount is missing, here and on every row. Check the columns.")
    if headings := _day_headings(sheet, empty, set(filled)):
        sheet.notes.add(f"Passed over as the headings of days: {listed(sheet.lines(headings))}.")
        return without_blanks(sheet.only([row for row in rows if row not in headings]), rule, balance_only)
    if rule == "zero" or columns.amounts in (("in",), ("out",)):
        if columns.amounts == ("balance",):
            raise sheet.notes.error(
                sheet.lines(empty)[0], "a missing balance cannot count as zero. Give --blanks skip."
            )
        sheet.notes.warn(f"A missing amount was read as zero: {listed(sheet.lines(empty))}.")
        return sheet.zeroed(empty), balance_only, set()
    balance_rows = _balance_rows(sheet, empty, min(filled)) if rule is None else set()
    empty -= balance_rows
    last, worked = max(filled), {day.weekday() for day in filled}
    busy = set(filled) if columns.amounts == ("balance",) else set()
    for row in sorted(empty) if rule is None else ():
        if not ((day := dates[row]) > last or day in busy or day.weekday() in {5, 6} - worked):
            remedy = "--blanks skip" + (" (a closed day) or --blanks zero" if columns.amounts != ("balance",) else "")
            raise sheet.notes.error(
                sheet.records[row][0], f"the amount of {day} is missing. Fill it in, or give {remedy}."
            )
    if empty:
        sheet.notes.warn(f"Left out, having a date but no amount: {listed(sheet.lines(empty))}.")
    kept = sheet.zeroed(balance_rows).only([row for row in rows if row not in empty])
    return kept, balance_only | set(sheet.lines(balance_rows)), {dates[row] for row in empty}


def _day_headings(sheet: Sheet, empty: set[int], busy: set[date]) -> set[int]:
    """The rows that hold only the date of other rows. If one stands over every day, it may have a word as well."""
    firsts = {next(rows) for _, rows in groupby(range(len(sheet.dates)), sheet.dates.__getitem__)}
    cells = {row: [cell for cell in sheet.records[row][1] if cell != ""] for row in empty if sheet.textual}
    worded = len(firsts) > 2 and all(
        len(cells.get(row, ())) == 2 and not any(map(is_number, cells[row])) for row in firsts
    )
    return {row for row in cells if sheet.dates[row] in busy and (len(cells[row]) == 1 or (worded and row in firsts))}


def _balance_rows(sheet: Sheet, empty: set[int], first: date) -> set[int]:
    """Of the rows with no amount, those that open the table with a balance, or repeat that of a neighbour."""
    if "balance" not in sheet.columns.places or sheet.columns.amounts == ("balance",):
        return set()
    balances = sheet.figures(sheet.columns.places["balance"]).tolist()
    busy = {day for row, day in enumerate(sheet.dates) if row not in empty}

    def states(row: int) -> bool:
        near = [balances[other] for other in (row - 1, row + 1) if 0 <= other < len(balances)]
        alone = any(map(math.isnan, near)) or (sheet.dates[row] in busy and bool(sheet.textual))
        return sheet.dates[row] <= first or alone or any(same(balances[row], other) for other in near)

    return {row for row in empty if not math.isnan(balances[row]) and states(row)}
