"""Bank reconciliation of a table: its amounts are held to its running balance, and a break is reported or refused.

A break is a change in the balance that the amounts between two stated balances do not explain.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...files.cells import cell_at, cell_text
from ...support.arrays import Floats
from ..accounts import several_accounts
from ..notes import listed, money
from ..statement import Balance, Rows, same, tolerance_of, unexplained
from .accounts import interleaved
from .amounts import EITHER_WAY, named_fees
from .control_figures import figures_around
from .directions import SignedAmounts
from .interpretations import MOST_COLUMNS, Fee, Interpretation, Signs, best_interpretation, possible_fees
from .plausibility import check_plausibility
from .records import closes
from .running_balances import Mask, RunningBalance, booking_orders, running_balances
from .sheet import Sheet
from .summaries import find_summaries, note_totals, outer_summaries, refuse_called_totals, unless_chance
from .titles import means_something_else, role_of, words_of
from .unbooked import unbooked_by_balances, unbooked_by_state

_FEW_ROWS = 12


@dataclass(frozen=True)
class Reconciliation:
    """The rows' amounts and the rows that count, both in the file's order, and the chain of balances through them."""

    amounts: Floats
    counted: Mask
    chain: RunningBalance
    reconciled: bool | None


def reconcile(sheet: Sheet, found: SignedAmounts, carried: Floats, balance_only: Mask) -> Reconciliation:
    """`balance_only` marks the rows that only state a balance. `carried` has the balances among the amounts."""
    fees = (Fee(sheet.columns.places["fee"], named_fees(sheet)),) if "fee" in sheet.columns.places else ()
    name, reading = _against_columns(sheet, found, fees)
    if reading is None:
        name, (found, balance_only, reading) = "the balance", _against_rows(sheet, found, fees, carried, balance_only)
    check = reading.trial.check
    _refuse_interleaved(sheet, reading)
    proved = check.verdict is not None and reading.rank[0] <= 0.5
    if found.doubt and not (proved and reading.signs.source) and not (check.verdict and _all_tested(reading)):
        raise found.doubt
    reading = _settle_signs(sheet, found, reading, name, proved)
    check, unbooked = reading.trial
    if reading.breaks:
        _report_breaks(sheet, reading, name)
    elif check.verdict:
        sheet.notes.add(f"The flows explain every change in {name}, to the cent.")
    for fee in reading.fees[len(fees) :]:
        total = money(fee.amounts[~unbooked].sum())
        sheet.notes.add(f"{sheet.columns.title(fee.place)} counts too, as the balances show: {total}.")
    if proved:
        _note_start_from_zero(sheet, reading, balance_only)
        balance_only = balance_only | outer_summaries(sheet, reading)
        counted = ~balance_only & ~unbooked_by_balances(sheet, reading, balance_only)
    else:
        counted = ~balance_only & ~unbooked_by_state(sheet, reading.amounts)
    refuse_called_totals(sheet, counted, reading)
    if not check.verdict:
        check_plausibility(sheet.only(np.flatnonzero(counted).tolist()), found, reading.amounts[counted], proved)
    return Reconciliation(reading.amounts + 0.0, counted, reading.chain, check.verdict)


def _note_start_from_zero(sheet: Sheet, reading: Interpretation, balance_only: Mask) -> None:
    """No balance can tell a first deposit from an opening balance that is written as an amount."""
    first = int(reading.chain.rows[0])
    amount = float(reading.amounts[first])
    if sheet.textual and amount and not balance_only[first] and same(amount, float(reading.chain.balances[0])):
        sheet.notes.warn(
            f"Line {sheet.records[first][0]} starts from a balance of zero, and its {money(amount)} was counted. "
            "If it only brings a balance forward, leave it out with --skip."
        )


def _all_tested(reading: Interpretation) -> bool:
    return not np.delete(reading.amounts, reading.chain.tested).any()


def _against_columns(sheet: Sheet, found: SignedAmounts, fees: tuple[Fee, ...]) -> tuple[str, Interpretation | None]:
    """The best reading against any column that may be the balance. One with no such title must earn its place."""
    best: tuple[str, Interpretation | None] = ("", None)
    for place, titled in _balance_columns(sheet):
        balances = sheet.figures(place)
        stated = balances[~np.isnan(balances)]
        if len(stated) > 2 and np.ptp(stated) == 0 and titled and _moves_daily(sheet, found.amounts):
            sheet.notes.warn(f"{sheet.columns.title(place)} never changes, so it was not used.")
        elif len(stated) > 2 * (not titled):
            reading = _search(sheet, found, fees, place, balances, titled)
            if (reading.breaks or reading.signs.reversed) and (sided := sheet.sided(place)) is not None:
                reading = _either_side(sheet, found, reading, _search(sheet, found, fees, place, sided, titled))
            earned = titled or _explains(reading)
            if earned and (best[1] is None or reading.rank < best[1].rank):
                best = (sheet.columns.title(place), reading)
        if best[1] is not None and not best[1].breaks:
            break
    return best


def _either_side(sheet: Sheet, found: SignedAmounts, plain: Interpretation, sided: Interpretation) -> Interpretation:
    """The better reading: of the balances as they stand, or of those with DR beside them as overdrawn."""
    if found.amounts.min() >= 0 and np.nanmax(sided.chain.balances) <= 0:
        return plain  # The rows are all debits.
    if sided.rank == plain.rank and found.booked and len(sheet.columns.amounts) == 2:
        raise InputError(
            f"{sheet.notes.path}: the balances are all debits, which is an overdraft on a bank's statement, but money "
            "in the bank for one's own books. Give --in-column and --out-column."
        )
    return min(plain, sided, key=lambda reading: (reading.rank, reading.signs.reversed))


def _moves_daily(sheet: Sheet, amounts: Floats) -> bool:
    """Whether some day's rows do not cancel, as they all do in an account that is swept each night."""
    days = np.unique([day.toordinal() for day in sheet.dates], return_inverse=True)[1]
    return bool((abs(np.bincount(days, amounts)) > 0.005).any())


def _explains(reading: Interpretation) -> bool:
    chain = reading.chain
    moves = np.count_nonzero(np.diff(chain.balances[chain.stated])) - reading.breaks
    return bool(moves >= 2 and reading.rank[0] <= 0.3 and not reading.signs.reversed)


def _balance_columns(sheet: Sheet) -> Iterator[tuple[int, bool]]:
    columns = sheet.columns
    if "balance" in columns.places:
        yield columns.places["balance"], True
    if "balance" not in columns.asked:
        titles = {place: cell_at(columns.header, place) for place in sheet.unused if place not in sheet.textual}
        for place, title in list(titles.items())[:MOST_COLUMNS]:
            if not means_something_else(title) and (role_of(str(title)) or ("balance",))[0] == "balance":
                yield place, False


def _search(
    sheet: Sheet, found: SignedAmounts, fees: tuple[Fee, ...], place: int, balances: Floats, titled: bool
) -> Interpretation:
    amounts = sum((fee.amounts for fee in fees), found.amounts)
    plain = []
    for chain in running_balances(sheet.dates, balances, amounts, tolerance_of(amounts), sheet.states):
        plain.append(Interpretation(chain, Signs(found.amounts), fees))
        if plain[-1].perfect and not found.doubt:
            return plain[-1]
    if not titled and not _sizes_agree(plain, amounts):
        return plain[0]
    more = possible_fees(sheet, place)
    # With signs in doubt, the plain reading must not win merely because no later row is money out.
    starts = [replace(each, signs=Signs(found.amounts, unsure=(0,) * bool(found.doubt))) for each in plain]
    best = min((best_interpretation(sheet, found, start, more) for start in starts), key=lambda reading: reading.rank)
    best = best if best.signs.source else replace(best, signs=replace(best.signs, unsure=()))
    return plain[0] if best.trial.check.mostly_fails and best.rank[0] > plain[0].rank[0] - 0.2 else best


def _sizes_agree(readings: list[Interpretation], amounts: Floats) -> bool:
    """A quick sign that a column may be the balance: some of its steps are as large as their rows' amounts."""
    steps = (reading.chain.single_steps() for reading in readings)
    near = any(5 * np.isclose(abs(amounts[rows]), abs(sizes), rtol=0.1).sum() > len(rows) for rows, sizes in steps)
    return near or any(reading.rank[0] < 1 or len(reading.chain.stated) < len(amounts) for reading in readings)


def _against_rows(
    sheet: Sheet, found: SignedAmounts, fees: tuple[Fee, ...], carried: Floats, balance_only: Mask
) -> tuple[SignedAmounts, Mask, Interpretation]:
    """With no column of balances, the balances may stand among the amounts."""
    order, balances = booking_orders(sheet.dates)[0], carried.copy()
    if found.signs is not None:
        balances = np.where(found.signs < 0, -abs(balances), balances)
    if sheet.textual:
        amounts = np.where(np.isnan(balances), sum((fee.amounts for fee in fees), found.amounts), balances)
        rows, summaries = find_summaries(sheet, amounts, np.flatnonzero(~np.isnan(balances)).tolist())
        summaries = unless_chance(sheet, summaries)
        if proved := [row for row in summaries.balances if not balance_only[row]]:
            order, balances[proved] = rows, amounts[proved]
            sheet.notes.add(f"Balances and no flows, as the amounts between show: {listed(sheet.lines(proved))}.")
        if len(proved) == 2 == len(summaries.balances + summaries.totals):
            first, last = (sheet.records[row][0] for row in proved)
            sheet.notes.warn(
                f"Line {first} was taken for an opening balance. If it is a flow, and line {last} a total, "
                "leave the total out with --skip."
            )
        note_totals(sheet, summaries.totals, summaries.missed)
        balance_only = balance_only | ~np.isnan(balances) | np.isin(np.arange(len(amounts)), summaries.totals)
        found = replace(found, amounts=np.where(balance_only, 0.0, found.amounts))
        found = replace(found, sizes=None if found.sizes is None else np.where(balance_only, 0.0, found.sizes))
    tolerance = tolerance_of(found.amounts)
    plain = [
        Interpretation(RunningBalance(rows, balances[rows], tolerance), Signs(found.amounts), fees)
        for rows in (_balances_outermost(sheet, order, carried), order, *booking_orders(sheet.dates))
    ]
    reading = min(plain, key=lambda each: each.rank)
    if reading.breaks or (found.doubt and reading.perfect):
        reading = best_interpretation(sheet, found, reading, possible_fees(sheet, -1))
    return found, balance_only, reading


def _balances_outermost(sheet: Sheet, order: Rows, carried: Floats) -> Rows:
    """The rows by date, with each day's opening balance first and its closing balance last, wherever they stand."""
    ends = np.zeros(len(carried))
    for row in np.flatnonzero(~np.isnan(carried)).tolist():
        ends[row] = 1 if closes(sheet.records[row][1], sheet.columns) else -1
    return order[np.lexsort((ends[order], [sheet.dates[row].toordinal() for row in order]))] if ends.any() else order


def _settle_signs(
    sheet: Sheet, found: SignedAmounts, reading: Interpretation, name: str, proved: bool
) -> Interpretation:
    columns, notes, signs = sheet.columns, sheet.notes, reading.signs
    if unsure := [row for row in signs.unsure if not reading.trial.unbooked[row]]:
        reading = replace(reading, signs=(signs := _with_first_sign(sheet, reading, unsure, name)))
    if signs.source or found.worded:
        (notes.add if proved else notes.warn)(
            f"The amounts have no sign, so their direction was taken from {signs.source or found.source}."
        )
    if signs.source not in ("", "the balances") and not found.worded and len(sheet.records) < _FEW_ROWS:
        first = int(reading.chain.rows[0])
        if first not in reading.chain.tested and reading.amounts[first]:
            notes.warn(
                f"No balance proves the sign of {money(reading.amounts[first])} on line {sheet.records[first][0]}. "
                f"It rests on {signs.source}, and on few rows."
            )
    if found.opposite and not signs.reversed:
        notes.warn(
            f"The signs were turned round, since the amounts that {found.source} marks as money out are positive."
        )
    if signs.reversed and (found.booked or found.opposite):
        notes.warn(
            f"{name} rises with debits, so they were read as money in. "
            "If it is a debt, as on a card, give --in-column and --out-column."
        )
    elif signs.reversed and columns.asked & set(columns.amounts):
        notes.warn(f"The change in {name} is the opposite of the flow. Check the signs.")
        return replace(reading, signs=Signs(found.amounts))
    elif signs.reversed and len(columns.amounts) == 2:
        raise InputError(
            f"{notes.path}: {name} falls by {columns.name('in')} and rises by {columns.name('out')}. "
            "Name the columns with --in-column and --out-column, or give --balance-column."
        )
    elif signs.reversed:
        raise InputError(
            f"{notes.path}: {name} falls when {found.source} is positive, and rises when it is negative. "
            "Give --balance-column to follow the balance, or --flow-column to keep the signs."
        )
    elif found.booked and not proved:
        _assume_bank_convention(sheet)
    return reading


def _with_first_sign(sheet: Sheet, reading: Interpretation, unsure: list[int], name: str) -> Signs:
    """No step gives the sign of the first row, but an opening balance outside the table does."""
    first, signs, remedy = int(reading.chain.rows[0]), reading.signs, "Make outflows negative"
    if unsure == [first] and not np.isnan(balance := reading.chain.balances[0]):
        size, fees = signs.amounts[first], reading.amounts[first] - signs.amounts[first]
        openings = {sign: balance - fees - sign * size for sign in (1, -1)}
        around = [figure.amount for figure in figures_around(sheet)]
        stated = [sign for sign, opening in openings.items() if any(same(opening, each) for each in around)]
        if len(stated) == 1:
            amounts = np.where(np.arange(len(signs.amounts)) == first, stated[0] * size, signs.amounts)
            return replace(signs, amounts=amounts, unsure=())
        money_in, money_out = (f"{opening:.2f}".replace(".", sheet.mark) for opening in openings.values())
        remedy = (
            f"Put the opening balance on a line above the header: {money_in} if it is money in, or else {money_out}"
        )
    raise sheet.notes.error(
        sheet.lines(unsure)[0],
        f"the amounts in {sheet.columns.name('flow')} have one sign, but {name} moves both ways, and nothing tells the "
        f"direction of this row. {remedy}. Or give --direction-column, or --balance-column to lose the first day.",
    )


def _assume_bank_convention(sheet: Sheet) -> None:
    paired = sheet.columns.amounts != ("flow",)
    if paired and words_of(sheet.columns.name("out")) & EITHER_WAY:
        raise InputError(
            f"{sheet.notes.path}: {sheet.columns.name('out')} is money out on a bank's statement, but money in for "
            "one's own books, and no balance tells. Give --in-column and --out-column."
        )
    remedy = "give --in-column and --out-column" if paired else "give the amounts signs"
    sheet.notes.warn(f"Credits were read as money in, as on a bank's statement. If debits are, {remedy}.")


def _refuse_interleaved(sheet: Sheet, reading: Interpretation) -> None:
    if reading.breaks and (place := interleaved(sheet, reading)) is not None:
        where = f" in {sheet.columns.title(place)}, each with its own balance"
        raise several_accounts(sheet.notes.path, map(cell_text, sheet.column(place)), where)


def _report_breaks(sheet: Sheet, reading: Interpretation, name: str) -> None:
    """Stop if most steps fail, unless the user named the columns or the steps miss by no more than rounding."""
    chain, check, columns = reading.chain, reading.trial.check, sheet.columns
    ends = chain.stated[check.failed + 1]
    balances = [
        Balance(end + 1, chain.balances[end], sheet.records[row][0], sheet.dates[row])
        for end, row in zip(ends.tolist(), chain.rows[ends].tolist(), strict=True)
    ]
    gaps = check.gaps[check.failed].tolist()
    rounded = max(map(abs, gaps)) <= min(1.0, 0.01 * float(abs(reading.amounts).mean()))
    guessed = columns.inferred and reading.rank[0] > 0.25
    if not (check.mostly_fails or guessed) or rounded or columns.asked & set(columns.amounts):
        sheet.notes.report_break(unexplained(name, balances, gaps))
        return
    flags = "--flow-column" if columns.amounts == ("flow",) else "--in-column and --out-column"
    step = chain.balances[ends[0]] - chain.balances[chain.stated[check.failed[0]]]
    raise sheet.notes.error(
        balances[0].line,
        f"{name} changes by {money(step)}, but the flow is {money(step - gaps[0])}. So it goes at {len(gaps):,} of "
        f"{len(check.gaps):,} balances. Give {_likeliest_flag(sheet, reading)}--balance-column to follow the balances "
        f"from the second day on, or {flags} to keep the amounts.",
    )


def _likeliest_flag(sheet: Sheet, reading: Interpretation) -> str:
    if "account" in sheet.columns.places and len(set(sheet.column(sheet.columns.places["account"]))) > 1:
        return "--account to choose an account, "
    if "charges" in sheet.columns.places and not reading.fees:
        return "--fee-column to count the fees, "
    return "--direction-column to give the amounts signs, " if reading.amounts.min() >= 0 else ""
