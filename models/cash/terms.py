"""A treasury's terms: its balances, its minimum, and what money earns and costs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from ...errors import InputError
from ...flows.minimum import MinimumRule
from ...histories.calendar import Calendar
from ...histories.holiday_codes import Holiday, split_holidays
from ...support.arrays import Floats
from .credit import Credit
from .rates import Daily, Yearly, accrued, checked
from .routes import Route, check_arrivals, check_delay

MAX_DEPOSITS, MAX_TERM = 20, 2600
NEEDS_DATES = "yearly_rate needs dates, to count the weekends. Give [flows] start, or a history."

_ARRIVALS = ("arriving_cash", "arriving_abroad", "arriving_debt", "maturing")
_SIGNED = ("opening_cash", "minimum", "interest_rate")
_UNSIGNED = (
    *("opening_abroad", "invest_fee", "withdraw_fee", "shortfall_penalty", *_ARRIVALS),
    *("invest_fixed_fee", "withdraw_fixed_fee", "smallest_transfer", "round_to"),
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
        if isinstance(checked("rate", self.rate, "yearly_rate", self.yearly_rate), tuple):
            raise InputError("yearly_rate must be one number, which holds for the whole term.")


@dataclass(frozen=True)
class CashTerms:
    """The `[cash]` table of an instance, with its `[[deposits]]` and its `[credit]`.

    Opening balances are those at the close of the day before day 1, which is `as_of` if that is given. `arriving_*`
    are earlier transfers that land on days 1 to `delay`, and `maturing` earlier deposits that are back abroad on days
    1, 2, .. Without a `shortfall_penalty` the minimum is hard. Terms with a yearly rate are `dated` before use.
    `invest_delay` and `withdraw_delay` each replace `delay` for one direction, so read `delays`.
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
    yearly_rate: Yearly | None = None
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
    invest_delay: int | None = None
    withdraw_delay: int | None = None
    round_to: float = 0.0
    credit: Credit | None = None
    firm: str = ""
    currency: str = ""

    def __post_init__(self) -> None:
        for key in ("delay", "invest_delay", "withdraw_delay"):
            check_delay(key, getattr(self, key) or 0)
        for route in self.wires:
            key = "delay" if getattr(self, f"{route.name}_delay") is None else f"{route.name}_delay"
            check_arrivals(f"arriving_{route.target}", getattr(self, f"arriving_{route.target}"), key, route.delay)
        for name in (*_SIGNED, *_UNSIGNED):
            self._check_number(name, getattr(self, name))
        yearly = checked("interest_rate", self.interest_rate, "yearly_rate", self.yearly_rate)
        object.__setattr__(self, "yearly_rate", yearly)
        if self.day_count not in (360, 365):
            raise InputError(f"day_count must be 360 or 365, not {self.day_count}.")
        codes, days = split_holidays(self.holidays)
        object.__setattr__(self, "holidays", (*codes, *sorted(days)))
        object.__setattr__(self, "deposits", tuple(self.deposits))
        if len(self.deposits) > MAX_DEPOSITS:
            raise InputError(f"{len(self.deposits)} deposits pass the limit of {MAX_DEPOSITS}. Offer fewer.")
        if len({deposit.days for deposit in self.deposits}) < len(self.deposits):
            raise InputError("two deposits have the same days. Keep the one with the better rate.")
        if self.credit and self.credit.overdraft:
            self._check_overdraft(self.credit)

    def _check_overdraft(self, credit: Credit) -> None:
        """The bank lends at any price, so the optimum matches what it does only where the overdraft is worth using."""
        if isinstance(self.minimum, MinimumRule) or np.any(self.minimum):
            raise InputError("minimum must be 0 under an overdraft, whose [credit] limit is the floor. Remove it.")
        if credit.opening:
            if self.opening_cash < 0 and self.opening_cash != -credit.opening:
                raise InputError("opening_cash is negative, and so is the overdraft's debt. Remove [credit] opening.")
            object.__setattr__(self, "opening_cash", max(self.opening_cash, 0.0) - credit.opening)
            object.__setattr__(self, "credit", replace(credit, opening=0.0))
        if credit.rate is None or credit.unused_rate is None:
            return
        cost = self.borrowing_cost(max(np.size(credit.rate), np.size(credit.unused_rate)))
        if cost.min() < 0:
            raise InputError("the overdraft's unused rate is over its rate. Check both under [credit].")
        if self.shortfall_penalty is not None and self.shortfall_penalty < cost.max():
            raise InputError(
                f"shortfall_penalty is under the {cost.max():.3g} that a day of the overdraft can cost, so passing its "
                "limit would be cheaper than using it. Raise the penalty."
            )

    def _check_number(self, name: str, value: Daily | MinimumRule | None) -> None:
        if value is None or isinstance(value, MinimumRule):
            return
        values = np.atleast_1d(value)
        if not np.isfinite(values).all():
            raise InputError(f"{name} must be finite.")
        if name in _UNSIGNED and values.min(initial=0) < 0:
            raise InputError(f"{name} cannot be negative, but has {values.min():g}.")

    @cached_property
    def wires(self) -> tuple[Route, ...]:
        """The routes between cash and abroad."""
        out, back = (self.delay if own is None else own for own in (self.invest_delay, self.withdraw_delay))
        return (
            Route("invest", "cash", "abroad", out, "arriving_abroad", wire=True),
            Route("withdraw", "abroad", "cash", back, "arriving_cash", wire=True),
        )

    @cached_property
    def routes(self) -> tuple[Route, ...]:
        if self.line is None:
            return self.wires
        return (
            *self.wires,
            Route("draw", "debt", "cash", self.line.delay, "arriving_debt"),
            Route("repay", "cash", "debt"),
        )

    @cached_property
    def delays(self) -> dict[str, int]:
        """The business days that each kind of order takes to land."""
        return {route.name: route.delay for route in self.routes}

    def delayed(self, days: int) -> "CashTerms":
        """The terms on which every transfer and every draw takes so many days more."""
        later: dict[str, Any] = {"credit": replace(self.line, delay=self.line.delay + days)} if self.line else {}
        for key in ("delay", "invest_delay", "withdraw_delay"):
            later[key] = None if getattr(self, key) is None else getattr(self, key) + days
        return replace(self, **later)

    @property
    def line(self) -> Credit | None:
        """The credit, if it takes orders."""
        return None if self.credit is None or self.credit.overdraft else self.credit

    @property
    def overdraft(self) -> float:
        """How far under zero the bank lets cash go."""
        return self.credit.limit if self.credit and self.credit.overdraft else 0.0

    # The credit's numbers, under keys that `daily` and `opening` can take.
    credit_limit = property(lambda self: self.credit.limit if self.credit else 0.0)
    credit_rate = property(lambda self: self.credit.rate if self.credit else 0.0)
    unused_rate = property(lambda self: self.credit.unused_rate if self.credit else 0.0)
    opening_debt = property(lambda self: self.credit.opening if self.credit else 0.0)
    arriving_debt = property(lambda self: self.credit.arriving if self.credit else ())

    def borrowing_cost(self, days: int) -> Floats:
        """What one more unit of debt costs on each day: its rate, less the fee that it saves on the unused limit."""
        return self.daily("credit_rate", 1, days - 1) - self.daily("unused_rate", 1, days - 1)

    def opening(self, account: str) -> float:
        return float(getattr(self, f"opening_{account}"))

    def arrivals(self, account: str, days: int) -> Floats:
        """What the orders given before day 1 add to an account on each day, with the deposits that come back."""
        keys = [at.arriving for at in self.routes if at.arriving and (account, 1, at.delay) in at.legs]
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
        rates = self.interest_rate, self.credit_rate, self.unused_rate, *(deposit.rate for deposit in self.deposits)
        return any(rate is None for rate in rates)

    def dated(self, dates: Sequence[date], calendar: Calendar, beyond: int = 0) -> "CashTerms":
        """The terms on consecutive business days, with every yearly rate turned into a rate for each day.

        A day earns for the calendar days until the next one. The lists run `beyond` the dates, by the `calendar`.
        """
        if not self.needs_dates:
            return self
        longest = max((deposit.days for deposit in self.deposits), default=0)
        days = (*dates, *calendar.closed_on(self.holidays).after(dates[-1], beyond + longest + 1))

        def by_day(rate: Daily | None, yearly: Yearly | None) -> Daily | None:
            return rate if yearly is None else tuple(accrued(yearly, days, self.day_count).tolist())

        deposits = tuple(Deposit(offer.days, by_day(offer.rate, offer.yearly_rate)) for offer in self.deposits)
        if credit := self.credit:
            rate, unused = (
                by_day(credit.rate, credit.yearly_rate),
                by_day(credit.unused_rate, credit.unused_yearly_rate),
            )
            credit = replace(credit, rate=rate, yearly_rate=None, unused_rate=unused, unused_yearly_rate=None)
        rate = by_day(self.interest_rate, self.yearly_rate)
        return replace(self, interest_rate=rate, yearly_rate=None, deposits=deposits, credit=credit)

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
            key = {"credit_rate": "[credit] rate", "unused_rate": "[credit] unused_rate"}.get(name, f"[cash] {name}")
            raise InputError(f"{key} lists {len(listed)} days, but {days} are needed. Give one for each day.")
        return np.pad(listed, (0, total - len(listed)), mode="edge")
