"""From the balances of `as_of` to today's position, by the statement and the journal."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate

from .....errors import InputError
from .....histories.entries import Entry
from ..alerts import warn
from .interest import interest_abroad, with_interest
from .matching import LATEST, NEAR, Transfer
from .position import Maturity, Position, opening_lists
from .reconciling import found_rows, own_rows
from .records import Records, marking_key

GRACE = 2
"""For so many business days after it was due, an order that does not show is late. Then it is overdue."""


def rolled_forward(records: Records) -> Position:
    """The position at the close of the statement's last day."""
    cash, (earlier, maturing) = _cash(records), opening_lists(records.terms, records.first, records.days)
    made, missing, unordered = _made_and_missing(earlier, records)
    awaited, overdue = _awaited_and_overdue(missing, unordered, records)
    deposits = [*maturing, *_deposits(records)]
    # What had left by `as_of` is no part of its balance abroad. It is added, to leave like all the rest.
    opening = records.terms.opening_abroad + sum(each.amount for each in earlier if each.kind == "withdraw")
    opening += sum(each.amount for each in deposits if each.placed is None or each.placed < records.as_of)
    interest = interest_abroad(opening, [*made, *awaited], deposits, records)
    position = Position(records.last, cash, opening + interest, overdue=tuple(overdue), debt=records.terms.opening_debt)
    for transfer in made:
        position = _with_made(position, transfer)
    for transfer in awaited:
        position = position.sending(transfer)
    for deposit in deposits:
        back = deposit.matures <= records.last
        position = replace(position, abroad=position.abroad + deposit.interest) if back else position.placing(deposit)
    _warn_of_lack(position, records)
    _warn_of_debt(position, records)
    return replace(position, under_way=tuple(sorted(position.under_way, key=lambda transfer: transfer.lands)))


def _made_and_missing(
    earlier: Sequence[Transfer], records: Records
) -> tuple[list[Transfer], list[Transfer], list[Entry]]:
    """The transfers that the cash already has, the orders that do not show, and the rows that are no order's.

    The `earlier` transfers are those of the `arriving_*` lists. An order due before the statement begins was made.
    """
    orders, rows = [*earlier, *records.transfers()], own_rows(records)
    found = found_rows(orders, rows, records)
    since = _after_opening(
        records, rows, {row for one, its in found.values() if one.ordered == records.as_of for row in its}
    )
    unordered = [rows[row] for row in sorted(since.difference(*(its for _, its in found.values())))]
    made, missing = [records.as_transfer(row) for row in unordered], []
    for at, order in enumerate(orders):
        sent, its = found.get(at, (order, ()))
        is_listed = at < len(earlier)
        if not (its or order.due < records.history.dates[0] or (is_listed and order.kind == "invest")):
            missing.append(replace(order, awaited=True))
        elif is_listed or (since.intersection(its) if its else order.due >= records.as_of):
            made.append(replace(sent, awaited=False))
    return made, missing, unordered


def _with_made(position: Position, transfer: Transfer) -> Position:
    """The position with a transfer that the statement's balance already has."""
    if transfer.financing:
        return replace(position, debt=round(position.debt + transfer.signed, 9))
    if transfer.kind == "invest" and transfer.lands > position.date:
        return replace(position, under_way=(*position.under_way, transfer))
    return replace(position, abroad=position.abroad - transfer.signed)


def _awaited_and_overdue(
    missing: Sequence[Transfer], unordered: Sequence[Entry], records: Records
) -> tuple[list[Transfer], list[Transfer]]:
    """Sort the orders that do not show, and warn of those that should. Old ones are forgotten."""
    awaited, overdue = [], []
    for order in missing:
        late, start = (
            records.days.between(order.due, records.last),
            f"{records.history.source}: {records.describe(order)}",
        )
        if late > LATEST or records.days.between(order.due, records.as_of) > GRACE:
            continue
        hint = next(_hints(order, records, unordered), "")
        if late > GRACE:
            overdue.append(order)
            warn(
                f"{start} is overdue: it was due on {order.due}, and is no longer counted on. "
                + (hint or "Ask the bank, and if it was never sent, delete its line in the journal.")
            )
            continue
        awaited.append(order)
        if late > 0 or hint:
            hint = hint or "If it was never sent, delete its line in the journal and decide again."
            warn(f"{start} is due on {order.due} and does not show, but is still counted on. {hint}")
    return awaited, overdue


def _hints(order: Transfer, records: Records, unordered: Sequence[Entry]) -> Iterator[str]:
    """What else on the statement an order that does not show could be."""
    until, key = records.days.after(order.due, NEAR), marking_key(order.financing)
    for row in records.history.since(min(order.ordered, records.last)).entries:
        if row.is_flow and order.ordered <= row.date <= until and order.differs_from(row) <= records.cent / 2:
            yield f"If it is the row {row.text!r} on {row.date}, add that text to {key}."
    for row in unordered:
        if order.due <= row.date <= until and row.amount * order.signed > 0 and row.financing == order.financing:
            yield f"If it is the transfer of {records.money(abs(row.amount))} on {row.date}, correct the journal."
    if (
        records.history.financing if order.financing else records.history.transfers
    ) is None and order.due < records.last:
        yield f"No {key} tells its row from the others. Add the text that the row has."


def _cash(records: Records) -> float:
    history, terms = records.history, records.terms
    if records.first > records.days.after(records.last, 1):
        cause = f"it ends on {history.dates[-1]}, before as_of, {records.as_of}"
        raise InputError(f"{history.source}: {cause}. Download a newer statement.")
    moved = history.movements
    missing = records.days.between(records.first, history.dates[0])
    gap = f"{history.source}: it begins on {history.dates[0]}, and lacks the days since as_of, {records.as_of}."
    remedy = "Name a folder with all the downloads as the history, or give as_of and the balances of a later day."
    if history.balances is None:
        if missing > NEAR:
            raise InputError(f"{gap} It shows no balance, so the cash is not known. {remedy}")
        if missing > 0:
            warn(f"{gap} The cash is right only if nothing moved on them. {remedy}")
        return terms.opening_cash + float(moved[records.days_before :].sum())
    if missing > 0 and abs(history.balances[0] - moved[0] - terms.opening_cash) > records.cent / 2:
        warn(f"{gap} The journal's orders of those days are taken as made, and any other wire is missed. {remedy}")
    return float(history.balances[-1])


def _after_opening(records: Records, rows: Sequence[Entry], ordered: set[int]) -> set[int]:
    """Which own transfers came after the opening balances. `ordered` are those that answer the orders of `as_of`.

    Balances taken from a download in the course of `as_of` lack that day's later rows, which the balance gives away.
    """
    history, as_of = records.history, records.as_of
    later = {at for at, row in enumerate(rows) if row.date > as_of}
    answers = {at for at in ordered if rows[at].date == as_of}
    if history.balances is None and answers and records.days.between(as_of, records.last) <= LATEST:
        warn(
            f"{records.name}: the order of as_of, {as_of}, is taken to be in the opening balances, and no balance in "
            f"{history.source} can confirm that. If they were noted before it was sent, correct them."
        )
    if history.balances is None or not (count := records.days_before):
        return later
    close = float(history.balances[count - 1])
    if abs(unseen := close - records.terms.opening_cash) <= records.cent / 2:
        return later
    that_day = [entry for entry in reversed(history.entries) if entry.date == as_of]
    for taken, total in enumerate(accumulate(entry.amount for entry in that_day), 1):
        if abs(total - unseen) <= records.cent / 2:
            added = set(map(id, that_day[:taken]))
            return later | answers | {at for at, row in enumerate(rows) if id(row) in added}
    if not answers:
        warn(
            f"{records.name}: opening_cash is {records.money(records.terms.opening_cash)}, but {history.source} shows "
            f"{records.money(close)} at the close of as_of, {as_of}. The statement is followed. Check as_of."
        )
    return later | answers


def _deposits(records: Records) -> list[Maturity]:
    """The journal's deposits that were still out at `as_of`, or were placed since."""
    return [
        with_interest(Maturity(order.matures, order.place, order.date), records)
        for order in records.orders
        if order.place and order.matures and order.matures > records.as_of
    ]


def _warn_of_lack(position: Position, records: Records) -> None:
    """No more can have left than was abroad."""
    coming = sum(transfer.amount for transfer in position.under_way if transfer.kind == "invest")
    if (
        lack := -(position.abroad + coming + sum(each.amount + each.interest for each in position.ladder))
    ) > records.cent:
        warn(
            f"{records.name}: {records.money(lack)} more was withdrawn since as_of than opening_abroad and the "
            "investments come to, so nothing is taken to be left. Correct opening_abroad"
            + ("." if records.terms.compound else ", or set compound = true if interest is paid into that account.")
        )


def _warn_of_debt(position: Position, records: Records) -> None:
    if (line := records.terms.line) is None:
        return
    debt = position.debt + sum(transfer.amount for transfer in position.under_way if transfer.kind == "draw")
    if debt < -records.cent / 2:
        warn(
            f"{records.name}: {records.money(-debt)} more was repaid since as_of than was owed, so nothing is taken to "
            "be owed. Correct [credit] opening, and check that its transfers mark no interest or fees."
        )
    elif debt > line.limit + records.cent / 2:
        warn(
            f"{records.name}: the debt comes to {records.money(debt)}, which is over the limit of "
            f"{records.money(line.limit)}. Nothing more is drawn. Check [credit] limit and opening."
        )
