"""Payments and receipts that are known beforehand."""

import datetime
from bisect import bisect_left, bisect_right
from calendar import monthrange
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from ..errors import InputError, suggest
from ..support.arrays import Floats
from .calendar import Calendar
from .entries import searchable
from .history import History

_DAYS_APART = {"weekly": 7, "fortnightly": 14}
_MONTHS_APART = {"monthly": 1, "month-end": 1, "quarterly": 3, "yearly": 12}
REPEATS = (*_DAYS_APART, *_MONTHS_APART)


@dataclass(frozen=True)
class Payment:
    """One line of a schedule: an amount, negative if it goes out, that is first due on `date`.

    It comes again by `repeat`, up to and including `until`. `match` is text that marks its rows in a history.
    """

    date: datetime.date
    amount: float
    name: str = ""
    repeat: str | None = None
    until: datetime.date | None = None
    match: str | None = None

    def __post_init__(self) -> None:
        if self.repeat not in (None, *REPEATS):
            raise InputError(f"repeat cannot be {self.repeat!r}. {suggest(str(self.repeat), REPEATS)}")
        if not np.isfinite(self.amount):
            raise InputError("the amount must be a finite number.")
        if self.until and not self.repeat:
            raise InputError("until goes with repeat. Say how often the payment comes, or remove until.")
        if self.until and self.until < self.date:
            raise InputError(f"until is {self.until}, before the first date, {self.date}. Correct one of them.")

    @property
    def title(self) -> str:
        """The name, or else words that stand for one."""
        return self.name or self.match or ("a scheduled payment" if self.amount < 0 else "a scheduled receipt")

    def due_between(self, first: datetime.date, last: datetime.date) -> Iterator[datetime.date]:
        """The dates on which it falls due, both ends included. A month that lacks its day has it on the last."""
        last = min(last, self.until or last)
        for day in self._from_near(first):
            if day > last:
                return
            if day >= first:
                yield day

    def begun_by(self, day: datetime.date) -> "Payment":
        """The same repeating payment, as if it had begun no later than `day`."""
        if step := _DAYS_APART.get(self.repeat or ""):
            return replace(self, date=min(self.date, day - datetime.timedelta((day - self.date).days % step)))
        return replace(
            self, date=min(self.date, self.date.replace(year=day.year - 4 - (day.year - self.date.year) % 4))
        )

    def _from_near(self, first: datetime.date) -> Iterator[datetime.date]:
        if self.repeat is None:
            yield self.date
        elif step := _DAYS_APART.get(self.repeat):
            yield from (
                self.date + datetime.timedelta(step * n) for n in count(max((first - self.date).days // step, 0))
            )
        else:
            step, own = _MONTHS_APART[self.repeat], 12 * self.date.year + self.date.month - 1
            for n in count(max((12 * first.year + first.month - 1 - own) // step, 0)):
                year, month = divmod(own + step * n, 12)
                length = monthrange(year, month + 1)[1]
                yield datetime.date(
                    year, month + 1, length if self.repeat == "month-end" else min(self.date.day, length)
                )


@dataclass(frozen=True)
class Due:
    """A payment on the business day when it moves money, which is the `row`th of the dates asked about."""

    row: int
    date: datetime.date
    payment: Payment

    @property
    def amount(self) -> float:
        return self.payment.amount

    @property
    def name(self) -> str:
        return self.payment.title


@dataclass(frozen=True)
class Schedule:
    """Known payments. On a closed day a payment moves to the business day before, and a receipt to the one after."""

    payments: tuple[Payment, ...]
    source: str = "the schedule"

    def due(self, dates: Sequence[datetime.date], calendar: Calendar) -> list[Due]:
        """What falls on consecutive business days, in order. `calendar` gives the business days either side."""
        if not dates:
            return []
        days = (*calendar.before(dates[0], 1), *dates, *calendar.after(dates[-1], 1))
        found = []
        for payment in self.payments:
            for day in payment.due_between(days[0], days[-1]):
                row = (bisect_right(days, day) - 1 if payment.amount < 0 else bisect_left(days, day)) - 1
                if 0 <= row < len(dates):
                    found.append(Due(row, dates[row], payment))
        return sorted(found, key=lambda due: due.row)

    def amounts(self, dates: Sequence[datetime.date], calendar: Calendar) -> Floats:
        """The sum of what is due on each of the dates."""
        return daily_sums(self.due(dates, calendar), len(dates))

    def marked(self, history: History) -> History:
        """The history whose `scheduled` holds the rows with a payment's `match`. A scheduled column comes first."""
        matches = {searchable([payment.match]) for payment in self.payments if payment.match}
        if not matches:
            return history
        scheduled = np.zeros(len(history))
        for entry in history.entries:
            text = searchable(entry.cells)
            if not entry.own and any(match in text for match in matches):
                scheduled[history.row(entry.date)] += entry.amount
        if history.scheduled is not None:
            scheduled = np.where(history.scheduled != 0, history.scheduled, scheduled)
        return replace(history, scheduled=scheduled)


def daily_sums(payments: Iterable[Due], days: int) -> Floats:
    totals = np.zeros(days)
    for due in payments:
        totals[due.row] += due.amount
    return totals


def unscheduled(history: History) -> History:
    """The part of a history's flows that was not known beforehand, which is all that a flow model is about."""
    if history.scheduled is None:
        return history
    return replace(history, flows=history.flows - history.scheduled, scheduled=None, balances=None, entries=())
