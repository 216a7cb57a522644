"""Tables that hold the rows of several accounts."""

import re
from collections import defaultdict
from itertools import compress, groupby, pairwise

import numpy as np

from ...errors import InputError
from ...files.cells import Cell, Row, cell_at, cell_text
from ...files.dates import is_date
from ...support.arrays import Floats
from ..accounts import NoSuchAccountError, accounts_like, several_accounts
from ..notes import Notes, named
from ..sums import label_of
from .columns import Columns
from .currencies import currencies_of, currency_column, titled_currency
from .interpretations import Interpretation
from .records import Records, section_headings
from .running_balances import RunningBalance, booking_orders
from .sheet import Sheet

MOST_ACCOUNTS = 200
POOLING = " If they are parts of one, give --account all."


def rows_of_account(found: Records, columns: Columns, wanted: str, notes: Notes) -> list[Row]:
    """The rows of one account. It may be a currency, a heading, a value in any column, or in the lines above."""
    records, headings = found.rows, section_headings(found, columns)
    name, _, code = wanted.strip().rpartition(" ")
    currency = currency_column(records, columns, notes)
    if code.upper() in (*currencies_of(records, currency), titled_currency(columns) or None):
        kept = [currency is None or cell_text(cell_at(cells, currency)).upper() == code.upper() for _, cells in records]
        records, headings, wanted = list(compress(records, kept)), list(compress(headings, kept)), name
        notes.add(f"Only the rows in {code.upper()} were read.")
        if not wanted:
            return records
    if len(set(headings)) > 1 and (like := accounts_like(wanted, set(headings))):
        if len(like) > 1:
            raise several_accounts(notes.path, sorted(like), f" like {wanted!r}")
        notes.add(f"Only the rows under the heading {named(like)} were read.")
        return [row for row, heading in zip(records, headings, strict=True) if heading in like]
    spare = columns.unused(max(len(cells) for _, cells in records))
    titled = columns.places.get("account")
    numbered = wanted.isdecimal() and len(wanted) > 3
    values = {p: dict.fromkeys(cell_text(cell_at(cells, p)) for _, cells in records) for p in spare}
    for place in sorted(spare, key=lambda place: (place != titled, len(values[place]))):
        like = accounts_like(wanted, values[place], partly=place == titled or (numbered and len(values[place]) <= 20))
        if len(like) > 1 and len(accounts_like(wanted, like, partly=False)) < len(like):
            raise several_accounts(notes.path, like, f" like {wanted!r}")
        if like:
            notes.add(f"Only the rows with {named(like)} in {columns.title(place)} were read.")
            return [row for row in records if cell_text(cell_at(row[1], place)) in like]
    if accounts_like(
        wanted, (cell_text(cell) for line, cells in found.others if line < records[0][0] for cell in cells)
    ):
        return records
    known = values[titled] if titled in values else set(headings) if len(set(headings)) > 1 else ()
    others = f"Choose from {named(known)}." if known else "No column has that name in it."
    raise NoSuchAccountError(f"{notes.path}: there is no account {wanted!r}. {others}")


def several_sections(sheet: Sheet, headings: list[str]) -> tuple[InputError | None, InputError | None]:
    """The refusal of sections that are accounts, and that of sections that may be, if their balances do not follow on.

    The months of one account do not share a period. Its deposits and withdrawals do, but each has one sign.
    """
    sections: dict[str, list[int]] = defaultdict(list)
    for row, heading in enumerate(headings):
        sections[heading].append(row)
    if len(sections) < 2 or _are_days(sheet, headings):
        return None, None
    error = several_accounts(sheet.notes.path, sections, ", each under its own heading", POOLING)
    days = [sheet.dates[row] for rows in sections.values() for row in rows]
    if days in (sorted(days), sorted(days, reverse=True)) or not _run_together(
        sheet, list(sections.values()), len(days)
    ):
        kinds = {label_of([heading]) for heading in sections if not is_date(f"1 {label_of([heading])} 2000")}
        if len(kinds) < 2 or "" in sections:
            return None, None
        months = [month for rows in sections.values() for month in {sheet.dates[row].replace(day=1) for row in rows}]
        if len(set(months)) == len(months):
            return None, error
    if "balance" not in sheet.columns.places:
        sides = [np.nan_to_num(sheet.figures(sheet.columns.places[role])) for role in sheet.columns.amounts]
        signs = np.sign(sides[0] - abs(sides[1]) if sides[1:] else sides[0])
        if all(np.ptp(signs[rows]) < 2 for rows in sections.values()) and np.ptp(signs) == 2:
            sheet.notes.warn(f"The sections {named(sections)} were summed. If they are accounts, give --account.")
            return None, None
    return error, None


def _are_days(sheet: Sheet, headings: list[str]) -> bool:
    """Whether each heading stands over the rows of one date, and either names its day or is one of several such."""
    runs = [pair for pair, _ in groupby(zip(headings, sheet.dates, strict=True))]
    if all(day.day in map(int, re.findall(r"\d{1,9}", heading)) for heading, day in runs):
        return True
    if one_each := 2 < len(runs) == len(list(groupby(headings))) == len(set(sheet.dates)):
        sheet.notes.warn(f"The headings {named(headings)} were taken for days. If they are accounts, give --account.")
    return one_each


def interleaved(sheet: Sheet, reading: Interpretation) -> int | None:
    """The column whose values each have a run of balances of their own, if the whole has none."""
    balances = np.empty(len(sheet.records))
    balances[reading.chain.rows] = reading.chain.balances
    amounts = reading.amounts
    for place in _few_valued(sheet):
        column = sheet.column(place)
        for order in booking_orders(sheet.dates):
            groups: dict[Cell, list[int]] = defaultdict(list)
            for row in order.tolist():
                groups[column[row]].append(row)
            chains = [
                RunningBalance(np.array(rows), balances[rows], reading.chain.tolerance) for rows in groups.values()
            ]
            steps, breaks = sum(len(chain.stated[1:]) for chain in chains), sum(_breaks(c, amounts) for c in chains)
            likely = place == sheet.columns.places.get("account") or _run_together(sheet, list(groups.values()), steps)
            if likely and 3 * breaks < reading.breaks and 5 * breaks <= steps:
                return place
    return None


def _breaks(chain: RunningBalance, amounts: Floats) -> int:
    """The steps that fail. Amounts with no sign may go either way."""
    failed = chain.check(amounts).failed
    return len(failed if amounts[chain.rows].min() < 0 else np.intersect1d(failed, chain.check(-amounts).failed))


def _run_together(sheet: Sheet, groups: list[list[int]], steps: int) -> bool:
    """Whether groups of rows have steps enough to tell, and share a period, as the months of one account do not."""
    spans = sorted((min(days), max(days)) for days in ([sheet.dates[row] for row in rows] for rows in groups))
    return steps >= len(groups) and any(later[0] < span[1] for span, later in pairwise(spans))


def refuse_side_by_side(sheet: Sheet) -> None:
    """Refuse a table of balances in which the days have a row for each of several accounts."""
    days = len(set(sheet.dates))
    for place in _few_valued(sheet):
        column = sheet.column(place)
        once_a_day = len(set(zip(sheet.dates, column, strict=True))) == len(column) >= 0.8 * days * len(set(column))
        if place == sheet.columns.places.get("account") or (once_a_day and days > 1 and place in sheet.textual):
            raise several_accounts(sheet.notes.path, map(cell_text, column), f" in {sheet.columns.title(place)}")


def _few_valued(sheet: Sheet) -> list[int]:
    """The spare columns that may name accounts: one with that title, and then those with the fewest values."""
    counts = {place: len(set(sheet.column(place))) for place in sheet.unused}
    titled = sheet.columns.places.get("account")
    few = [place for place, count in counts.items() if count > 1 and (count <= MOST_ACCOUNTS or place == titled)]
    return sorted(few, key=lambda place: (place != titled, counts[place]))
