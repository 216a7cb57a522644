"""The rows that moved no money: pending, declined or reverted ones, and memos."""

from collections import defaultdict

import numpy as np

from ...files.cells import Cell, cell_at
from ...support.arrays import Floats
from ..notes import listed, money, named
from ..statement import same
from .directions import word_signs
from .interpretations import Interpretation
from .running_balances import Mask
from .sheet import Sheet
from .titles import folded, is_unbooked

_MOST_STATES = 5
_LONGEST_HOLD = 7


def unbooked_by_balances(sheet: Sheet, reading: Interpretation, balance_only: Mask) -> Mask:
    """The rows not booked: those that the balances show, and beyond the balances those in the same state."""
    unbooked, chain = reading.trial.unbooked.copy(), reading.chain
    outer = [*chain.rows[: chain.stated[0]].tolist(), *chain.rows[chain.stated[-1] + 1 :].tolist()]
    # No step tests the row of the first balance. It is in doubt if the next row has that balance too.
    first, repeated = int(chain.rows[chain.stated[0]]), same(*chain.balances[chain.stated[:2]].tolist())
    outer += [first] * bool((doubted := repeated or chain.stated[0] > 0) or unbooked.any())
    outer = [row for row in outer if reading.amounts[row] and not balance_only[row]]
    booked = np.setdiff1d(np.flatnonzero(~unbooked), outer).tolist() if outer or unbooked.any() else []
    states = []
    for place in sheet.textual if booked else ():
        column = sheet.column(place)
        usual = {column[row] for row in booked}
        seen = {column[row] for row in np.flatnonzero(unbooked).tolist()} if len(usual) <= 3 else set()
        titled = place == sheet.columns.places.get("state") and len(usual) == 1
        for row in (row for row in outer if column[row] not in usual):
            if row == first:
                unbooked[row] |= (column[row] in seen and len(usual) == 1) or (doubted and is_unbooked(column[row]))
            else:
                unbooked[row] |= titled or column[row] in seen or is_unbooked(column[row])
        states += [
            column[row] for row in np.flatnonzero(unbooked).tolist() if len(usual) == 1 and column[row] not in usual
        ]
    if unbooked.any():
        lines, marked = sheet.lines(np.flatnonzero(unbooked).tolist()), f", marked {named(states)}" if states else ""
        total = money(reading.amounts[unbooked].sum())
        sheet.notes.warn(f"Left out as not booked, since they move no balance: {listed(lines)}{marked}, for {total}.")
    if late := [row for row in chain.rows[chain.stated[-1] + 1 :].tolist() if not (unbooked[row] or balance_only[row])]:
        sheet.notes.warn(
            f"Counted, though no balance follows to prove them: {listed(sheet.lines(late))}. "
            "If they are only pending, leave them out with --skip."
        )
    return unbooked


def unbooked_by_state(sheet: Sheet, amounts: Floats) -> Mask:
    """The rows that moved no money, as a column of a few states shows. Such a word elsewhere only gets a warning."""
    unbooked = np.zeros(len(sheet.records), dtype=bool)
    columns = {place: sheet.column(place) for place in sheet.textual}
    for place, column in columns.items():
        if memos := _memos(sheet, column, amounts):
            said = f"{named(column[row] for row in memos)} in {sheet.columns.title(place)}"
            remedy = "" if _is_memo(column[memos[0]]) else " If they do move money, give --direction-column none."
            sheet.notes.warn(
                f"Left out as memos that move no money, having {said}: {listed(sheet.lines(memos))}.{remedy}"
            )
            unbooked[memos] = True
            return unbooked  # That column tells what moved, whatever a state says.
    for place, column in columns.items():
        titled = place == sheet.columns.places.get("state")
        words = {cell for cell in set(column) if any(map(is_unbooked, [cell, *str(cell).split() * titled]))}
        rows = [row for row, cell in enumerate(column) if cell in words]
        said = f"{named(column[row] for row in rows)} in {sheet.columns.title(place)}: {listed(sheet.lines(rows))}"
        few = len(set(column)) < min(_MOST_STATES, len(column))
        if 0 < len(rows) < len(column) and (titled or (few and not _are_reversals(sheet, rows, amounts))):
            unbooked[rows] = True
            sheet.notes.warn(f"Left out as not booked, having {said}.")
        elif rows:
            sheet.notes.warn(f"Counted, though they have {said}. If they moved no money, leave them out with --skip.")
    return unbooked


def _are_reversals(sheet: Sheet, rows: list[int], amounts: Floats) -> bool:
    """Whether each row brings back a payment of the week before, so that "void" or "rejected" is said of that one."""
    paid = ((row, np.flatnonzero(amounts == -amounts[row]).tolist()) for row in rows)
    return all(amounts[row] > 0 and any(_announces(sheet, each, row) for each in earlier) for row, earlier in paid)


def _memos(sheet: Sheet, column: list[Cell], amounts: Floats) -> list[int]:
    """The rows of a third value, in a column whose other two go with the signs, if each announces a later row.

    A card's authorisation is such a memo: the payment follows within days, with the same amount and the same party.
    One or two such rows may be chance. They count if they are money in, as a refund is, or if the column is in a
    language whose word for a memo would be known.
    """
    if not 1 < len(values := set(column)) <= 3:
        return []
    rows = {value: [row for row, cell in enumerate(column) if cell == value] for value in values}
    announcing = []
    for value in values:
        sides = [set(np.sign(amounts[rows[other]]).tolist()) - {0} for other in values - {value}]
        if sorted(map(sorted, sides)) not in ([[-1], [1]], [[-1]], [[1]]):
            continue
        if _is_memo(value):
            return rows[value]
        if "direction" in sheet.columns.asked:
            continue
        others = defaultdict(list)
        for row in (row for other in values - {value} for row in rows[other]) if len(values) == 3 else ():
            others[amounts[row]].append(row)
        if not all(any(_announces(sheet, row, later) for later in others[amounts[row]][:99]) for row in rows[value]):
            continue
        if len(rows[value]) > 2 or not (amounts[rows[value]].max() > 0 or word_signs(list(values))[0].any()):
            announcing.append(rows[value])
        else:
            sheet.notes.warn(
                f"Counted, though the same amount and party follow: {listed(sheet.lines(rows[value]))}. "
                f"If {named([value])} only announces a payment, leave it out with --skip."
            )
    # Where every payment has its memo, either kind can stand for the other.
    return min(announcing, default=[])


def _is_memo(cell: Cell) -> bool:
    return folded(str(cell)) == "memo"


def _announces(sheet: Sheet, row: int, later: int) -> bool:
    if not 0 <= (sheet.dates[later] - sheet.dates[row]).days <= _LONGEST_HOLD:
        return False
    cells = [sheet.records[each][1] for each in (row, later)]
    return any(cell_at(cells[0], place) == cell_at(cells[1], place) != "" for place in sheet.descriptive)
