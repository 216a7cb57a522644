"""The totals and balances that stand above, below or between a table's rows, held to those rows."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...files.cells import Cell, Row, cell_at, cell_text
from ...files.numbers import number_or_nan
from ...support.arrays import Floats
from ..notes import listed, money
from ..statement import Balance, Statement, reconcile_statement, same, tidy
from .records import Records, carries_balance, closes, is_called_total
from .sheet import Sheet

_MOST_FIGURES = 200


class Figure(NamedTuple):
    """A number outside the rows of data. Its row may be `called` a balance, and one that `closes` the table."""

    line: int
    amount: float
    bare: bool
    called: bool
    closes: bool


def check_control_figures(statement: Statement, sheet: Sheet, records: Records, whole: bool) -> None:
    """Take balances from around the table, and hold its undated amounts to the rows. `whole` says none was filtered."""
    if whole and not statement.balances and statement.entries:
        _take_balances(statement, sheet, records)
    elif whole and statement.balances and not statement.has_unproved_end:
        _check_closing(statement, sheet)
    if not (rows := _unexplained_rows(statement, sheet, records, whole)):
        return
    longest = max(terms := list(_terms(rows, statement, sheet)))
    for (line, cells), count in zip(rows, terms, strict=True):
        labelled = any(isinstance(cell, str) and cell[:1].isalpha() for cell in cells)
        if line in records.doubts and not (count > 2 or (labelled and count and longest > 1)):
            raise records.doubts[line]
    if missed := [row for row, count in zip(rows, terms, strict=True) if not count]:
        sheet.notes.report_break(
            f"The total of {money(max(_amounts(missed[0][1], sheet)))} is not the sum of the rows, at "
            f"{listed([line for line, _ in missed])}. Rows may be missing. The flows were used."
        )


def _unexplained_rows(statement: Statement, sheet: Sheet, records: Records, whole: bool) -> list[Row]:
    """The undated rows with an amount that must be a sum of rows, since no balance accounts for them."""
    rows = [row for row in records.others if row[0] in records.doubts or (whole and _is_total(row, sheet))]
    if not rows:
        return []
    lines, kept = [line for line, _ in records.rows], {line for line, _ in sheet.records}
    stated = {round(abs(balance.amount), 2) for balance in statement.balances}
    amounts = np.array([entry.amount for entry in statement.entries])
    counts = {str(count) for count in (len(lines), len(amounts), (amounts > 0).sum(), (amounts < 0).sum())}
    rows = [(line, _without_counts(cells, counts) if line > lines[-1] else cells) for line, cells in rows]
    return [
        (line, cells)
        for line, cells in rows
        if lines[max(bisect_left(lines, line) - 1, 0)] in kept  # What stands below another account's rows is its own.
        if not stated.issuperset(round(figure, 2) for figure in _amounts(cells, sheet))
        if not statement.reconciled or (line in records.doubts and _has_balance(cells, sheet))
    ]


def _without_counts(cells: list[Cell], counts: set[str]) -> list[Cell]:
    labelled = any(str(cell)[:1].isalpha() for cell in cells)
    return ["" if labelled and cell_text(cell) in counts else cell for cell in cells]


def _check_closing(statement: Statement, sheet: Sheet) -> None:
    """A closing balance that the running balance never reaches shows that the last rows are missing."""
    stated, closings = {round(abs(each.amount), 2) for each in statement.balances}, _closings(sheet)
    if closings and stated.isdisjoint(round(abs(each.amount), 2) for each in closings):
        sheet.notes.report_break(
            f"The closing balance of line {closings[-1].line} is {money(closings[-1].amount)}, but the rows end at "
            f"{money(statement.balances[-1].amount)}. Rows may be missing. The flows were used."
        )


def _closings(sheet: Sheet) -> list[Figure]:
    """The figures outside the table that are called its closing balance."""
    inside = range(sheet.records[0][0], sheet.records[-1][0])
    return [each for each in figures_around(sheet) if each.closes and not each.bare and each.line not in inside]


def _has_balance(cells: list[Cell], sheet: Sheet) -> bool:
    return "balance" in sheet.columns.places and sheet.columns.cell(cells, "balance") != ""


def _is_total(row: Row, sheet: Sheet) -> bool:
    return row[0] > sheet.records[0][0] and is_called_total(row[1], sheet.columns) and bool(_amounts(row[1], sheet))


def _amounts(cells: list[Cell], sheet: Sheet) -> list[float]:
    figures = (number_or_nan(sheet.columns.cell(cells, role), sheet.mark) for role in sheet.columns.amounts)
    return [abs(figure) for figure in figures if figure and not math.isnan(figure)]


def _terms(rows: list[Row], statement: Statement, sheet: Sheet) -> Iterator[int]:
    """For each row, of how many rows its amounts are the sum: of all, or of those since an earlier such row."""
    lines, booked = [line for line, _ in sheet.records], dict.fromkeys((line for line, _ in sheet.records), 0.0)
    booked.update((entry.line, entry.amount) for entry in statement.entries)
    written = [np.nan_to_num(sheet.figures(sheet.columns.places[role])) for role in sheet.columns.amounts]
    signed = [np.array([booked[line] for line in lines]), *written]
    series = np.array([part for each in signed for part in (each, each.clip(0), each.clip(None, 0), abs(each))])
    sums = np.pad(series.cumsum(axis=1), ((0, 0), (1, 0)))
    # Figures that were rounded for the report need not add up exactly.
    rounding = 0.5 if np.array_equal(series, series.round()) else 0.005
    starts = [0]
    for line, cells in rows:
        end = bisect_left(lines, line) or len(lines)
        near = np.array([0, *starts[-_MOST_FIGURES:]])
        spans: Floats = abs(sums[:, [end]] - sums[:, near])
        allowed = 0.005 if len(lines) < 10 else rounding * np.sqrt(abs(end - near))
        fits = ((abs(spans - figure) <= allowed).any(axis=0) for figure in _amounts(cells, sheet))
        yield min((int((end - near)[fit].max(initial=0)) for fit in fits), default=len(lines))
        starts.append(end)


def _take_balances(statement: Statement, sheet: Sheet, records: Records) -> None:
    """Two figures that differ by the sum of the flows are the opening and the closing balance, whatever their words."""
    amounts = [entry.amount for entry in statement.entries]
    net, credits = math.fsum(amounts), math.fsum(amount for amount in amounts if amount > 0)
    figures = figures_around(sheet)
    # Of a row's figures, a bare number is the likeliest to be something else, such as a count.
    ranked = sorted(figures, key=lambda each: not each.bare)
    called = sorted({(each.line, each.closes): each for each in ranked if each.called}.values())
    totals = (0, net, credits, credits - net)
    loose = [each for each in figures if each.called or not any(same(abs(each.amount), abs(n)) for n in totals)]
    top, bottom = sheet.records[0][0], sheet.records[-1][0]

    def in_order(opening: Figure, closing: Figure) -> bool:
        if opening.closes != closing.closes and opening.called and closing.called:
            return closing.closes
        if closing.line < top and bottom < opening.line:
            return closing.closes or sheet.dates[0] > sheet.dates[-1]
        return opening.line <= closing.line and opening is not closing

    pairs = (
        [opening, closing]
        for opening in loose
        for closing in loose
        if same(closing.amount - opening.amount, net) and in_order(opening, closing) and (tidy(net) or len(called) == 2)
    )
    ends = next(pairs, [])
    if (
        not ends
        and len(called) == 2
        and not any(same(abs(called[1].amount - called[0].amount), abs(n)) for n in (0, net))
    ):
        ends = called[::-1] if in_order(*called[::-1]) else called
    if not ends and len(called) == 1 and called == _closings(sheet):
        statement.balances = [Balance(len(amounts), called[0].amount, called[0].line, max(sheet.dates))]
        sheet.notes.add(f"The closing balance is on line {called[0].line}.")
    if ends:
        places = zip((0, len(amounts)), ends, (min(sheet.dates), max(sheet.dates)), strict=True)
        statement.balances = [Balance(after, end.amount, end.line, day) for after, end, day in places]
        statement.reconciled = reconcile_statement(statement)
        sheet.notes.add(f"The opening and closing balances are on {listed([end.line for end in ends])}.")
        if ends[0].line in records.doubts and len(records.doubts) <= 2:
            sheet.notes.warn(f"Line {ends[0].line} was taken for an opening balance. If it is a flow, give it a date.")


def figures_around(sheet: Sheet) -> list[Figure]:
    """The figures that may be balances. A total is none, nor is an amount between the rows unless it says so."""
    found, others = [], sheet.others
    for line, cells in others if len(others) <= _MOST_FIGURES else [*others[:100], *others[-50:]]:
        called, inside = carries_balance(cells, sheet.columns), sheet.records[0][0] < line < sheet.records[-1][0]
        if called or not (inside or _is_total((line, cells), sheet)):
            label = cells
            for place, cell in enumerate(cells):
                label = [cell] if carries_balance([cell], sheet.columns) else label  # One line may have both balances.
                amount, bare = sheet.figure(cell, cell_at(cells, place + 1)), str(cell).isdecimal()
                if not math.isnan(amount) and (called or not bare):
                    found.append(Figure(line, amount, bare, called, closes(label, sheet.columns)))
    return found[:_MOST_FIGURES]
