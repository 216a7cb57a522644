"""A schedule: the payments and receipts that are listed beforehand."""

import datetime
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import InputError, PegscWarning, naming
from ..support.arrays import Floats
from .calendar import Calendar
from .history import History
from .streams.learning import learnt_streams, stated_stream
from .streams.occurrences import BusinessDays
from .streams.pairing import Pairing
from .streams.payments import REPEATS, Due, Payment
from .streams.streams import Streams

__all__ = ["REPEATS", "Due", "Payment", "Schedule", "announced", "daily_sums", "same_currency", "unscheduled"]

_USUALLY = 0.9
_SIGNS = {
    "$": "USD CAD AUD NZD SGD HKD TWD MXN ARS CLP COP UYU",
    **{"€": "EUR", "£": "GBP", "¥": "JPY CNY", "₹": "INR", "R$": "BRL", "C$": "CAD", "A$": "AUD", "R": "ZAR"},
    **dict.fromkeys(("kr", "kr."), "SEK NOK DKK ISK"),
    **{"zł": "PLN", "Kč": "CZK", "Ft": "HUF", "Fr": "CHF"},
}


@dataclass(frozen=True)
class Schedule:
    """Listed payments, in the `currency` that their file shows, if it shows one.

    Unless a line or its record says otherwise, a payment moves from a closed day to the business day before, and a
    receipt to the one after.
    """

    payments: tuple[Payment, ...]
    source: str = "the schedule"
    currency: str = ""
    _pairings: list[Pairing] = field(default_factory=list, init=False, repr=False, compare=False)

    def due(self, dates: Sequence[datetime.date], calendar: Calendar) -> list[Due]:
        """What falls on consecutive business days as it is stated, in order. `calendar` gives the days either side."""
        if not dates:
            return []
        days, found = BusinessDays.around(dates, calendar, 1), []
        for line, payment in enumerate(self.payments):
            after = payment.roll == "after" if payment.roll else (payment.amount or -1) > 0
            rows = (each.after if after else each.before for each in days.occurrences(line, payment, days.dates[0]))
            found += [Due(row, dates[row], payment) for row in rows if 0 <= row < len(dates)]
        return sorted(found, key=lambda due: due.row)

    def amounts(self, dates: Sequence[datetime.date], calendar: Calendar) -> Floats:
        """The sum of what is due on each of the dates, as it is stated."""
        return daily_sums(self.due(dates, calendar), len(dates))

    def streams(
        self, history: History | None = None, calendar: Calendar | None = None, rows: int | None = None
    ) -> Streams:
        """The lines as distributions, with what they leave empty learnt from a history, or from its first `rows`."""
        if history is None:
            with naming(self.source):
                return Streams(tuple(map(stated_stream, self.payments)), calendar or Calendar())
        pairing, rows = self.pairing(history), len(history) if rows is None else rows
        lines = learnt_streams(pairing, rows)
        for line in lines if rows == len(history) else ():
            if (
                line.payment.amount is None
                and not line.mean
                and (line.payment.until or history.dates[-1]) >= history.dates[-1]
            ):
                message = f"{self.source}: {line.name!r} is left out: it has no amount, and its match is in no row of"
                warnings.warn(f"{message} {history.source}. Fill in the amount.", PegscWarning, stacklevel=2)
        return Streams(lines, calendar or history.calendar, pairing, rows)

    def planned(self, dates: Sequence[datetime.date], calendar: Calendar, history: History | None = None) -> list[Due]:
        """What is still to come, at its mean amount on its due date, for a plan that takes payments as sure.

        What is waited for is put on the first day whose flow is not known. What is often left out counts with
        its chance.
        """
        rows = min(history.row(dates[0]) + 1, len(history)) if history else None
        pending, found = self.streams(history, calendar, rows).pending(dates), []
        for item in pending.items:
            row, chance = max(item.due_row, int(pending.open)), sum(item.chances.values())
            if chance and row < len(dates):
                amount = item.amount * (1.0 if chance > _USUALLY else chance)
                found.append(Due(row, dates[row], replace(item.payment, amount=amount)))
        return sorted(found, key=lambda due: due.row)

    def pairing(self, history: History) -> Pairing:
        """Which rows paid which dates. The last history's is kept, since marking and learning both ask for it."""
        for kept in self._pairings:
            if kept.history.entries is history.entries and kept.history.dates == history.dates:
                return kept
        if not same_currency(self.currency, history.currency):
            raise InputError(
                f"{self.source}: its amounts are in {self.currency}, but {history.source} is in {history.currency}. "
                "Convert them, or leave the file out."
            )
        self._pairings[:] = [Pairing(self.payments, history)]
        return self._pairings[0]

    def marked(self, history: History) -> History:
        """The history whose `scheduled` holds the rows that the lines stand for. A scheduled column comes first."""
        if not any(payment.match for payment in self.payments):
            return history
        column = announced(history)
        matched = np.where(column != 0, 0.0, self.pairing(history).marked)
        return replace(history, scheduled=column + matched, matched=matched)


def same_currency(one: str, other: str) -> bool:
    """Whether two codes or signs could mean one currency. An empty one could mean any."""
    first, second = (set(_SIGNS.get(each, each).split()) for each in (one, other))
    return not (first and second) or bool(first & second)


def daily_sums(payments: Iterable[Due], days: int) -> Floats:
    totals = np.zeros(days)
    for due in payments:
        totals[due.row] += due.amount
    return totals


def announced(history: History) -> Floats:
    """What a history's own scheduled column holds, if it has one."""
    scheduled = np.zeros(len(history)) if history.scheduled is None else history.scheduled
    return scheduled if history.matched is None else scheduled - history.matched


def unscheduled(history: History) -> History:
    """The remainder: the part of a history's flows that no schedule stands for, and all that a flow model is about."""
    if history.scheduled is None:
        return history
    flows = history.flows - history.scheduled
    flows[abs(flows) <= 1e-12 * abs(history.flows)] = 0.0
    return replace(history, flows=flows, scheduled=None, matched=None, balances=None, entries=())
