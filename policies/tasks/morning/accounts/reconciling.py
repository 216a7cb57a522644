"""Which of a statement's rows are the journal's orders, as banks book them and as people send them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from .....histories.entries import Entry
from .....histories.history import History
from ...discovery.transfers import names_the_account
from ..alerts import warn
from .matching import NEAR, Transfer, matched
from .records import Records, marking_key

_NETTED = 0.05
"""The largest share of a transfer that a bank is taken to net as its fee."""
_ROUNDED = 0.1
"""The largest share by which an order is taken to have been rounded."""


def with_orders_marked(records: Records) -> History:
    """The statement, in which a row that no text marks is a transfer if it is an order to the cent.

    Trade has round amounts too. So those count only where no text is given at all, or the row names the account.
    """
    history, orders = records.history, records.transfers()
    shown = found_rows(orders, own_rows(records), records, quiet=True)

    def fits(order: Transfer, row: Entry) -> bool:
        exact = row.is_flow and row.date >= order.ordered and order.differs_from(row) <= records.cent / 2
        unmarked = (history.financing if order.financing else history.transfers) is None
        return exact and (unmarked or not _is_round(row.amount) or names_the_account(row, order.financing))

    missing = [order for at, order in enumerate(orders) if at not in shown]
    pairs = matched(missing, history.entries, records.days, fits, NEAR)
    for financing in (False, True):
        if rows := {row for at, row in pairs.items() if missing[at].financing == financing}:
            last, history = history.entries[max(rows)], marked_as(history, rows, financing)
            warn(
                f"{history.source}: the row {last.text!r} on {last.date} is taken for an order of the journal by its "
                f"amount alone. Add its text to {marking_key(financing)} in {records.name}."
            )
    return history


def marked_as(history: History, rows: Iterable[int], financing: bool) -> History:
    """The history in which these entries are draws and repayments, or else own transfers."""
    entries, names = list(history.entries), ("flows", "transfers", "financing")
    daily = {name: np.array(values) for name in names if (values := getattr(history, name)) is not None}
    joined = daily.setdefault(names[1 + financing], np.zeros(len(history)))
    for row in rows:
        entry, day = entries[row], history.row(entries[row].date)
        daily[names[entry.own + 2 * entry.financing]][day] -= entry.amount
        joined[day] += entry.amount
        entries[row] = entry._replace(own=not financing, financing=financing)
    return replace(history, entries=tuple(entries), **daily)  # type: ignore[arg-type]


def own_rows(records: Records) -> list[Entry]:
    """The own transfers, draws and repayments, less the rows that charge a wire's fee under the wire's own text."""
    history = records.history
    if not history.entries and history.transfers is not None:
        return [Entry(day, float(moved)) for day, moved in zip(history.dates, history.transfers, strict=True) if moved]
    rows = [entry for entry in history.entries if not entry.is_flow and entry.amount]

    def is_fee(at: int) -> bool:
        beside = (row for row in rows[max(at - 4, 0) : at + 5] if _NETTED * abs(row.amount) > -rows[at].amount > 0)
        return any(abs(records.fee(records.as_transfer(row)) + rows[at].amount) <= records.cent for row in beside)

    ordered = {round(transfer.signed, records.decimals) for transfer in records.transfers()}
    return [row for at, row in enumerate(rows) if round(row.amount, records.decimals) in ordered or not is_fee(at)]


def found_rows(
    orders: Sequence[Transfer], rows: Sequence[Entry], records: Records, *, quiet: bool = False
) -> dict[int, tuple[Transfer, tuple[int, ...]]]:
    """For each order that shows: the transfer as it was made, and its rows. Orders and rows go by their index.

    Most are one row, give or take the fee. Of the rest, some went in parts on one day, and some as a round sum.
    """

    def netted(order: Transfer, row: Entry) -> bool:
        most = min(records.fee(order), _NETTED * order.amount) + records.cent / 2
        return order.financing == row.financing and order.differs_from(row) <= most

    def in_parts(order: Transfer, row: Entry) -> bool:
        return row.date >= order.ordered and netted(order, row)

    def rounded(order: Transfer, row: Entry) -> bool:
        near = row.date >= order.ordered and order.differs_from(row) <= _ROUNDED * order.amount
        return near and order.financing == row.financing and _is_rounding(abs(row.amount), order.amount)

    found = {at: (orders[at], (row,)) for at, row in matched(orders, rows, records.days, netted).items()}
    made: dict[int, tuple[Transfer, tuple[int, ...]]] = dict(found)
    for fits in (in_parts, rounded):
        left = [at for at in range(len(orders)) if at not in made]
        parts = list(_untaken(rows, {row for _, taken in made.values() for row in taken}, by_day=fits is in_parts))
        sums = [rows[part[0]]._replace(amount=sum(rows[row].amount for row in part)) for part in parts]
        for at, part in matched([orders[at] for at in left], sums, records.days, fits, NEAR).items():
            order, row = orders[left[at]], sums[part]
            made[left[at]] = replace(order, amount=abs(row.amount)) if fits is rounded else order, parts[part]
            if fits is rounded and not quiet and records.days.between(row.date, records.last) <= NEAR:
                warn(
                    f"{records.history.source}: {records.describe(order)} is taken to be the transfer of "
                    f"{records.money(abs(row.amount))} on {row.date}. If so, correct its amount in the journal."
                )
    return made


def _untaken(rows: Sequence[Entry], taken: set[int], *, by_day: bool) -> Iterator[tuple[int, ...]]:
    """The rows that are no order's: one by one, or all that go one way on one day."""
    groups = defaultdict(list)
    for at, row in enumerate(rows):
        if at not in taken:
            groups[(row.date, row.amount > 0, row.financing) if by_day else at].append(at)
    return map(tuple, groups.values())


def _is_round(amount: float) -> bool:
    return round(amount, 6) % 100 == 0


def _is_rounding(sent: float, ordered: float) -> bool:
    """Whether one amount is the other rounded up or down to whole units, fives, tens, fifties, and so on."""
    steps = (size * 10**power for power in range(13) for size in (1, 5))
    return any(round(sent, 6) % step == 0 and round(ordered, 6) % step and abs(sent - ordered) < step for step in steps)
