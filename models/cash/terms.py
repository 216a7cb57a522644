"""A treasury's terms: its balances, its minimum, and what money earns and costs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from ...errors import InputError
from ...flows.minimum import MinimumRule
from ...histories.calendar import Calendar
from ...histories.holiday_codes import Holiday, split_holidays
from ...support.arrays import Floats
from .routes import Route

Daily = float | tuple[float, ...]
MAX_DELAY = 250
MAX_DEPOSITS, MAX_TERM = 20, 2600
NEEDS_DATES = "yearly_rate needs dates, to count the weekends. Give [flows] start, or a history."

_ARRIVALS = ("arriving_cash", "arriving_abroad", "maturing")
_SIGNED = ("opening_cash", "minimum", "interest_rate", "yearly_rate")
_UNSIGNED = (
    *("opening_abroad", "invest_fee", "withdraw_fee", "shortfall_penalty", *_ARRIVALS),
    *("invest_fixed_fee", "withdraw_fixed_fee", "smallest_transfer"),
)


@dataclass(frozen=True)
class Deposit:
    """A term deposit on offer: money placed for `days` business days, at a `rate` a business day or a `yearly_rate`."""

    days: int
    rate: Daily | None = None
    yearly_rate: float | None = None

    def __post_init__(self) -> None:
        if not 1 <= self.days <= MAX_TERM or self.days != int(self.days):
            raise InputError(f"days must be a whole number of business days from 1 to {MAX_TERM:,}, not {self.days}.")
        _require_one_rate("rate", self.rate, self.yearly_rate)


@dataclass(frozen=True)
class CashTerms:
    """The `[cash]` table of an instance, and its `[[deposits]]`. A `Daily` value is one number, or one for each day.

    Opening balances are those at the close of the day before day 1, which is `as_of` if that is given. `arriving_*`
    are earlier transfers that land on days 1 to `delay`, and `maturing` earlier deposits that are back abroad on days
    1, 2, .. Without a `shortfall_penalty` the minimum is hard. Terms with a yearly rate are `dated` before use.
    """

    opening_cash: float
    opening_abroad: float
    minimum: Daily | MinimumRule
    interest_rate: Daily | None = None
    invest_fee: Daily = 0.0
    withdraw_fee: Daily = 0.0
    delay: int = 2
    shortfall_penalty: float | None = None
    arriving_cash: tuple[float, ...] = ()
    arriving_abroad: tuple[float, ...] = ()
    holidays: tuple[Holiday, ...] = ()
    yearly_rate: float | None = None
    day_count: int = 360
    invest_fixed_fee: Daily = 0.0
    withdraw_fixed_fee: Daily = 0.0
    smallest_transfer: Daily = 0.0
    compound: bool = False
    deposits: tuple[Deposit, ...] = ()
    maturing: tuple[float, ...] = ()
    as_of: date | None = None
    cash_name: str = "cash"
    abroad_name: str = "abroad"

    def __post_init__(self) -> None:
        if not 0 <= self.delay <= MAX_DELAY or self.delay != int(self.delay):
            raise InputError(f"delay must be a whole number of days from 0 to {MAX_DELAY}, not {self.delay}.")
        for name in (*_SIGNED, *_UNSIGNED):
            self._check_number(name, getattr(self, name))
        _require_one_rate("interest_rate", self.interest_rate, self.yearly_rate)
        if self.day_count not in (360, 365):
            raise InputError(f"day_count must be 360 or 365, not {self.day_count}.")
        codes, days = split_holidays(self.holidays)
        object.__setattr__(self, "holidays", (*codes, *sorted(days)))
        object.__setattr__(self, "deposits", tuple(self.deposits))
        if len(self.deposits) > MAX_DEPOSITS:
            raise InputError(f"{len(self.deposits)} deposits pass the limit of {MAX_DEPOSITS}. Offer fewer.")
        if len({deposit.days for deposit in self.deposits}) < len(self.deposits):
            raise InputError("two deposits have the same days. Keep the one with the better rate.")

    def _check_number(self, name: str, value: Daily | MinimumRule | None) -> None:
        if value is None or isinstance(value, MinimumRule):
            return
        values = np.atleast_1d(value)
        if not np.isfinite(values).all():
            raise InputError(f"{name} must be finite.")
        if name in _UNSIGNED and values.min(initial=0) < 0:
            raise InputError(f"{name} cannot be negative, but has {values.min():g}.")
        if name.startswith("arriving") and values[self.delay :].any():
            raise InputError(
                f"{name} lists {len(values)} days, but with delay = {self.delay} every earlier transfer "
                f"has landed by day {self.delay}. Shorten the list."
            )

    @property
    def routes(self) -> tuple[Route, ...]:
        return (
            Route("invest", "cash", "abroad", self.delay, "arriving_abroad"),
            Route("withdraw", "abroad", "cash", self.delay, "arriving_cash"),
        )

    @property
    def delays(self) -> dict[str, int]:
        """The business days that each kind of order takes to land."""
        return {route.name: route.delay for route in self.routes}

    def opening(self, account: str) -> float:
        return float(getattr(self, f"opening_{account}"))

    def arrivals(self, account: str, days: int) -> Floats:
        """What the orders given before day 1 add to an account on each day, with the deposits that come back."""
        keys = [route.arriving for route in self.routes if route.target == account]
        return sum((self.daily(key, days) for key in keys + ["maturing"] * (account == "abroad")), np.zeros(days))

    def receipts(self, account: str, days: int) -> Floats:
        """The `arrivals`, with the opening balance added to day 1's."""
        return self.arrivals(account, days) + np.eye(1, days)[0] * self.opening(account)

    @property
    def integer_keys(self) -> tuple[str, ...]:
        """The keys in use that make each transfer a yes or no, and so the program mixed-integer."""
        keys = ("invest_fixed_fee", "withdraw_fixed_fee", "smallest_transfer")
        return tuple(key for key in keys if np.any(getattr(self, key)))

    @property
    def needs_dates(self) -> bool:
        return self.interest_rate is None or any(deposit.rate is None for deposit in self.deposits)

    def dated(self, dates: Sequence[date], calendar: Calendar, beyond: int = 0) -> "CashTerms":
        """The terms on consecutive business days, with every yearly rate turned into a rate for each day.

        A day earns for the calendar days until the next one. The lists run `beyond` the dates, by the `calendar`.
        """
        if not self.needs_dates:
            return self
        longest = max((deposit.days for deposit in self.deposits), default=0)
        days = (*dates, *calendar.closed_on(self.holidays).after(dates[-1], beyond + longest + 1))
        years = np.diff([day.toordinal() for day in days]) / self.day_count

        def by_day(rate: Daily | None, yearly: float | None) -> Daily | None:
            return rate if yearly is None else tuple((yearly * years).tolist())

        deposits = tuple(Deposit(offer.days, by_day(offer.rate, offer.yearly_rate)) for offer in self.deposits)
        rate = by_day(self.interest_rate, self.yearly_rate)
        return replace(self, interest_rate=rate, yearly_rate=None, deposits=deposits)

    def deposit_interest(self, days: int) -> Floats:
        """All that one unit earns until it comes back: a row for each deposit, a column for each day of placing."""
        earned = np.empty((len(self.deposits), days))
        for row, deposit in zip(earned, self.deposits, strict=True):
            if deposit.rate is None:
                raise InputError(NEEDS_DATES)
            rates = np.atleast_1d(deposit.rate).take(np.arange(days + deposit.days - 1), mode="clip")
            row[:] = np.convolve(rates, np.ones(deposit.days), "valid")
        return earned

    def daily(self, name: str, days: int, beyond: int = 0) -> Floats:
        """The minimum, a rate or the arrivals, for each of `days + beyond` days.

        A list must cover `days`. Past its end a rate or a minimum repeats its last value, and nothing arrives.
        """
        value, total = getattr(self, name), days + beyond
        if isinstance(value, MinimumRule):
            raise InputError(
                "[cash] minimum is a regression, which needs simulated or replayed flows. "
                "To solve, write or check, give one number or a list."
            )
        if value is None:
            raise InputError(NEEDS_DATES)
        if np.ndim(value) == 0:
            return np.full(total, float(value))
        listed = np.array(value[:total], dtype=float)
        if name in _ARRIVALS:
            return np.pad(listed, (0, total - len(listed)))
        if len(listed) < max(days, 1):
            raise InputError(f"[cash] {name} lists {len(listed)} days, but {days} are needed. Give one for each day.")
        return np.pad(listed, (0, total - len(listed)), mode="edge")


def _require_one_rate(name: str, daily: Daily | None, yearly: float | None) -> None:
    if daily is not None and yearly is not None:
        raise InputError(f"{name} and yearly_rate are both given. Keep one.")
    if (given := yearly if daily is None else daily) is None:
        raise InputError(f'{name} is missing. Add it, as a rate for each business day, or add yearly_rate = "4.5%".')
    if not np.isfinite(given).all():
        raise InputError(f"{name} must be finite.")
