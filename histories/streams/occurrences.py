"""The due dates of a schedule's lines, as rows among business days."""

import datetime
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..calendar import Calendar
from ..entries import Entry
from .payments import Payment

OVERDUE = 20
"""The business days after which an item is overdue."""
EARLY = 5
NEVER = 1_000_000
"""The row of an item that does not come."""
FORGOTTEN = 3 * OVERDUE
"""Those after which a date of a repeating line is no longer waited for."""

Rows = dict[int, list[Entry]]


@dataclass(eq=False)
class Occurrence:
    """One due date of a line. `before` and `after` are the rows either side of it, which are equal on a business day.

    It was `paid` on a row of the history, with an `amount` in a `count` of rows, or else that is None.
    """

    line: int
    date: datetime.date
    before: int
    after: int
    paid: int | None = None
    amount: float = 0.0
    count: int = 0

    def lateness(self, row: int) -> int:
        """The business days by which a row is late, or early if negative, whichever way a closed day rolls."""
        return row - self.after if row >= self.after else row - self.before


@dataclass(frozen=True)
class BusinessDays:
    """Consecutive business days, of which the one at `zero` is row 0."""

    dates: tuple[datetime.date, ...]
    zero: int

    @classmethod
    def around(cls, dates: Sequence[datetime.date], calendar: Calendar, margin: int) -> "BusinessDays":
        return cls((*calendar.before(dates[0], margin), *dates, *calendar.after(dates[-1], margin)), margin)

    def occurrences(self, line: int, payment: Payment, first: datetime.date) -> Iterator[Occurrence]:
        """Those from `first` to the last of the days. One that is due before them all gets the row before them."""
        for day in payment.due_between(first, self.dates[-1]):
            before, after = bisect_right(self.dates, day) - 1, bisect_left(self.dates, day)
            if before == after or payment.repeat != "daily":
                yield Occurrence(line, day, before - self.zero, after - self.zero)
