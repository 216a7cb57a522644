"""Finding the journal's orders on the statement."""

import datetime
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from .....histories.calendar import Calendar
from .....histories.entries import Entry

KINDS = ("invest", "withdraw", "draw", "repay")
NEAR = 3
"""The business days either side of when an order is due, within which a row may be that order."""
LATEST = 20
"""An order that finds no row so near may still be one that shows this many business days late."""


@dataclass(frozen=True)
class Transfer:
    """Money into cash or out of it, by one of the KINDS of order. One that is `awaited` is not on the statement yet."""

    kind: str
    amount: float
    ordered: datetime.date
    lands: datetime.date
    awaited: bool = False

    @property
    def outgoing(self) -> bool:
        return self.kind in ("invest", "repay")

    @property
    def financing(self) -> bool:
        """Whether it moves the debt, and not the savings."""
        return self.kind in ("draw", "repay")

    @property
    def due(self) -> datetime.date:
        """The day on which it moves cash, and so should show on the statement."""
        return self.ordered if self.outgoing else self.lands

    @property
    def signed(self) -> float:
        """The amount as the statement shows it."""
        return -self.amount if self.outgoing else self.amount

    def differs_from(self, row: Entry) -> float:
        return abs(row.amount - self.signed)


@dataclass(frozen=True)
class BusinessDays:
    """Consecutive business days, to count by. A closed day stands for the business day after it.

    The `calendar` gives the days beyond either end.
    """

    dates: Sequence[datetime.date]
    calendar: Calendar = Calendar()

    def between(self, first: datetime.date, last: datetime.date) -> int:
        return bisect_left(self.dates, last) - bisect_left(self.dates, first)

    def after(self, day: datetime.date, count: int) -> datetime.date:
        at = bisect_left(self.dates, day) + count
        if at < 0:
            return self.calendar.before(self.dates[0], -at)[0]
        return (
            self.dates[at]
            if at < len(self.dates)
            else self.calendar.after(self.dates[-1], at + 1 - len(self.dates))[-1]
        )


def matched(
    orders: Sequence[Transfer],
    rows: Sequence[Entry],
    days: BusinessDays,
    fits: Callable[[Transfer, Entry], bool],
    latest: int = LATEST,
) -> dict[int, int]:
    """For each order that shows, its row, both by index. `fits` says whether a row may be that order.

    No row serves twice. The pairs nearest in time are made first, so that among equal amounts the order left over is
    the one that was never sent. A row from before the order was given comes last.
    """
    dates, pairs = [row.date for row in rows], []
    for at, order in enumerate(orders):
        first, last = min(order.ordered, days.after(order.due, -NEAR)), days.after(order.due, latest)
        for row in range(bisect_left(dates, first), bisect_right(dates, last)):
            if rows[row].amount * order.signed > 0 and fits(order, rows[row]):
                late, error = days.between(order.due, dates[row]), order.differs_from(rows[row])
                pairs.append((late > NEAR, dates[row] < order.ordered, round(error, 6), abs(late), at, row))
    found: dict[int, int] = {}
    taken = set()
    for *_, at, row in sorted(pairs):
        if at not in found and row not in taken:
            found[at] = row
            taken.add(row)
    return found
