"""One line of a schedule, and the dates on which it falls due."""

import datetime
import math
from calendar import monthrange
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import count

from ...errors import InputError, suggest

_DAYS_APART = {"daily": 1, "weekly": 7, "fortnightly": 14, "three-weekly": 21, "four-weekly": 28}
_MONTHS_APART = {
    **dict.fromkeys(("monthly", "month-end", "nth-weekday", "last-weekday"), 1),
    **{"two-monthly": 2, "quarterly": 3, "half-yearly": 6, "yearly": 12},
}
REPEATS = (*_DAYS_APART, *_MONTHS_APART)
ROLLS = ("before", "after")
MAX_LATE = 250
"""The most business days, late or early, that a line may state."""


@dataclass(frozen=True)
class Invoice:
    """What marks a line as an open invoice: it was unpaid on `listed`, where the export shows that date."""

    number: str = ""
    listed: datetime.date | None = None


@dataclass(frozen=True)
class Payment:
    """One line of a schedule: a mean amount, negative if it goes out, that is first due on `date`.

    It comes again by `repeat`, up to and including `until`. `match` is text that marks its rows in a history, from
    which whatever is None is learnt. The standard deviation is `spread` as an amount, or `spread_share` as a share of
    the mean. `late` has the chance of each number of business days late. `roll` says where it goes from a closed day.
    Rows smaller than `over` are not its own, although they have its match.
    """

    date: datetime.date
    amount: float | None
    name: str = ""
    repeat: str | None = None
    until: datetime.date | None = None
    match: str | None = None
    spread: float | None = None
    late: Mapping[int, float] | tuple[tuple[int, float], ...] | None = None
    roll: str | None = None
    category: str = ""
    spread_share: float | None = None
    invoice: Invoice | None = None
    over: float | None = None

    def __post_init__(self) -> None:
        if self.repeat not in (None, *REPEATS):
            raise InputError(f"repeat cannot be {self.repeat!r}. {suggest(str(self.repeat), REPEATS)}")
        if self.roll not in (None, *ROLLS):
            raise InputError(f"roll cannot be {self.roll!r}. {suggest(str(self.roll), ROLLS)}")
        if self.amount is None and not self.match:
            raise InputError("the amount is missing. Fill it in, or give a match to learn it from.")
        if not math.isfinite(self.amount or 0.0):
            raise InputError("the amount must be a finite number.")
        if not all(0 <= (spread or 0.0) < math.inf for spread in (self.spread, self.spread_share)):
            raise InputError("the spread is a standard deviation, so it must be 0 or more.")
        if self.spread is not None and self.spread_share is not None:
            raise InputError("give the spread as an amount or as a share, not both.")
        if self.over is not None and not (self.match and 0 <= self.over < math.inf):
            raise InputError("over is the least size of a row with the match, so it needs a match, and has no sign.")
        if self.over and self.repeat == "daily":
            raise InputError(
                "over does not go with a daily line, which gets the rows that are too small for the others."
            )
        if self.over and self.amount is not None and abs(self.amount) < self.over:
            raise InputError(f"over is {self.over:,.10g}, so that no row of the amount would count. Lower it.")
        if self.repeat == "nth-weekday" and self.date.day > 28:
            object.__setattr__(self, "repeat", "last-weekday")
        if self.until and not self.repeat:
            raise InputError("until goes with repeat. Say how often the payment comes, or remove until.")
        if self.until and self.until < self.date:
            raise InputError(f"until is {self.until}, before the first date, {self.date}. Correct one of them.")
        if self.late is not None:
            object.__setattr__(self, "late", _checked(dict(self.late)))

    @property
    def title(self) -> str:
        """The name, or else words that stand for one."""
        return self.name or self.match or f"a scheduled {'payment' if (self.amount or 0) < 0 else 'receipt'}"

    @property
    def period(self) -> float:
        """About how many business days lie between two of its dates."""
        days = _DAYS_APART.get(self.repeat or "") or 30.4 * _MONTHS_APART.get(self.repeat or "", math.inf)
        return max(days * 5 / 7, 1.0)

    @property
    def stays_in_model(self) -> bool:
        """Whether its rows are left to the flow model, which follows a daily amount better than a stream could."""
        return self.repeat == "daily" and (self.amount, self.spread, self.spread_share, self.late) == (None,) * 4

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
        year = day.year - 4 - (day.year - self.date.year) % 4
        first = self._in_month(year, self.date.month) if "weekday" in (self.repeat or "") else self.date.replace(year)
        return replace(self, date=min(self.date, first))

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
                yield self._in_month(year, month + 1)

    def _in_month(self, year: int, month: int) -> datetime.date:
        opens, length = monthrange(year, month)
        day = length if self.repeat == "month-end" else min(self.date.day, length)
        if self.repeat in ("nth-weekday", "last-weekday"):
            days = range(1 + (self.date.weekday() - opens) % 7, length + 1, 7)
            day = days[-1 if self.repeat == "last-weekday" else (self.date.day - 1) // 7]
        return datetime.date(year, month, day)


@dataclass(frozen=True)
class Due:
    """A payment on the business day when it moves money, which is the `row`th of the dates asked about."""

    row: int
    date: datetime.date
    payment: Payment

    @property
    def amount(self) -> float:
        if self.payment.amount is None:
            raise InputError(f"{self.name!r} has no amount. Fill it in, or give a history to learn it from.")
        return self.payment.amount

    @property
    def name(self) -> str:
        return self.payment.title


def _checked(late: dict[int, float]) -> tuple[tuple[int, float], ...]:
    """Days late with their chances, in order. Chances that were rounded, as thirds are, are made to add up."""
    if any(days != int(days) or abs(days) > MAX_LATE for days in late):
        raise InputError(f"late takes whole numbers of business days, up to the limit of {MAX_LATE}.")
    total = sum(late.values())
    if min(late.values(), default=0) < 0 or not abs(total - 1) <= 0.0101:
        raise InputError(f"the chances under late must add up to 100%, not {100 * total:g}%, as in 0:60% 1:20% 5:20%.")
    total = 1.0 if math.isclose(total, 1) else total
    return tuple((int(days), chance / total) for days, chance in sorted(late.items()) if chance)
