"""The dated rows of a table that are totals or balances, and no flows."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ...files.cells import Cell, cell_at
from ...support.arrays import Floats
from ..notes import listed
from ..statement import Rows
from ..sums import Summaries, label_of, summary_rows
from .columns import MAX_TITLE_ROWS
from .interpretations import Interpretation
from .running_balances import Mask, booking_orders
from .sheet import Sheet
from .titles import ends_in_balance


def find_summaries(sheet: Sheet, amounts: Floats, balances: list[int]) -> tuple[Rows, Summaries]:
    """The order of rows in which most summaries add up, and those. `balances` are the rows that call themselves so."""
    labels = list(map(label_of, zip(*map(sheet.column, sheet.textual), strict=True)))
    places, found = np.arange(len(labels)), []
    shapes = Counter(_shape(cells) for _, cells in sheet.records[:MAX_TITLE_ROWS])
    for rows in {each.tobytes(): each for each in (*booking_orders(sheet.dates), places, places[::-1])}.values():
        # An opening balance and a closing one add up as a first flow and a total do, so only their looks can tell.
        first, last = (_shape(sheet.records[row][1]) for row in (rows[0], rows[-1]))
        may_open = rows[-1] not in sheet.called_totals and (first == last or first != shapes.most_common(1)[0][0])
        found.append((rows, summary_rows(labels, amounts, rows.tolist(), balances, sheet.called_totals, may_open)))
    return max(found, key=lambda pair: pair[1].score)


def unless_chance(sheet: Sheet, summaries: Summaries) -> Summaries:
    """A few matches among round amounts are flows, unless their rows lack a cell that all ordinary rows have."""
    rows = {*summaries.balances, *summaries.totals}
    blanks = ({row for row, cell in enumerate(sheet.column(place)) if cell == ""} for place in sheet.unused)
    if not summaries.may_be_chance or any(blank and blank <= rows for blank in blanks):
        return summaries
    sheet.notes.warn(
        f"Counted, though they add up with other rows, as round amounts often do: {listed(sheet.lines(rows))}. "
        "If they are totals or balances, leave them out with --skip."
    )
    return Summaries([], [], [])


def _shape(cells: list[Cell]) -> tuple[bool, ...]:
    return tuple(cell != "" for cell in cells)


def note_totals(sheet: Sheet, totals: list[int], missed: list[int]) -> None:
    if totals:
        sheet.notes.warn(
            f"Left out as a sum of other rows, such as the total of its day: {listed(sheet.lines(totals))}."
        )
    if missed:
        sheet.notes.report_break(
            f"A total is not the sum of its rows, at {listed(sheet.lines(missed))}. Rows may be missing."
        )


def outer_summaries(sheet: Sheet, reading: Interpretation) -> Mask:
    """The totals and closing balances among the rows that stand beyond a running balance."""
    chain, amounts = reading.chain, np.where(reading.trial.unbooked, 0.0, reading.amounts)
    outer = np.ones(len(amounts), dtype=bool)
    outer[chain.rows[chain.stated[0] : chain.stated[-1] + 1]] = False
    if not (sheet.textual and amounts[outer].any()):
        return np.zeros_like(outer)
    found = outer & (amounts != 0) & np.isclose(amounts, chain.balances[chain.stated[-1]], rtol=0, atol=chain.tolerance)
    found[chain.rows[: chain.stated[0]]] = False
    summaries = find_summaries(sheet, np.where(found, 0.0, amounts), [])[1]
    found[[row for row in summaries.balances + summaries.totals if outer[row]]] = True
    note_totals(sheet, np.flatnonzero(found).tolist(), [])
    return found


def refuse_called_totals(sheet: Sheet, counted: Mask, reading: Interpretation) -> None:
    """A row that calls itself a total is a flow only if the balances show it."""
    proved = reading.chain.tested if reading.trial.check.verdict and sheet.called_totals else ()
    rows = [row for row in sorted(sheet.called_totals) if counted[row] and reading.amounts[row] and row not in proved]
    if rows and len(sheet.called_totals) < len(sheet.records):
        cause = (
            "this row seems to be a total of others, which would count twice. Delete it, or if it is none, reword it."
        )
        raise sheet.notes.error(sheet.records[rows[0]][0], cause)


def balances_at_the_ends(sheet: Sheet) -> Iterator[int]:
    """A first or last row has no rows to add up to it. It is a balance if it is worded as a column of balances is.

    Beside a running balance, it must also have that balance for its amount.
    """
    columns = sheet.columns
    for row in (0, len(sheet.records) - 1) if len(sheet.records) > 2 else ():
        cells = sheet.records[row][1]
        labels = [label for place in sheet.textual if ends_in_balance(label := label_of([cell_at(cells, place)]))]
        if "balance" not in columns.places:
            yield from [row] * any(" " not in label for label in labels)
        elif labels and columns.cell(cells, "balance") in (columns.cell(cells, role) for role in columns.amounts):
            yield row
