"""The day-by-day ledger: the one place where a policy's orders move money."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...support.arrays import Floats
from .orders import Orders, Transfers, enter
from .scenarios import Scenarios
from .today import Today

Decider = Callable[[Today], Transfers]


@dataclass(frozen=True, eq=False)
class Book:
    """Closing balances and transfers, with a row for each day and a column for each path. Scores are by path.

    `placed` has such a table for each deposit, by its term in days. Money on deposit is not in `abroad`.
    `orders` has the same amounts under the day on which they were decided, which under next-day timing is the day
    before they leave. `todays` are the days as the policy saw them, if `play` was asked to keep them.
    """

    scenarios: Scenarios
    cash: Floats
    abroad: Floats
    invest: Floats
    withdraw: Floats
    placed: dict[int, Floats]
    orders: Orders
    todays: list[Today]

    @property
    def _scored(self) -> slice:
        return slice(self.scenarios.treasury.warm_up, None)

    def _total(self, rate: str | int, amounts: Floats) -> Floats:
        rates, amounts = self.scenarios.rates(rate, 0, len(amounts))[self._scored], amounts[self._scored]
        return rates[:, 0] @ amounts if rates.shape[1] == 1 else np.einsum("dp,dp->p", rates, amounts)

    @cached_property
    def interest(self) -> Floats:
        """That on the money abroad, and all that each deposit earns until it comes back."""
        deposits = (self._total(term, amounts) for term, amounts in self.placed.items())
        return sum(deposits, self._total("interest_rate", self.abroad))

    @cached_property
    def fees(self) -> Floats:
        fees = self._total("invest_fee", self.invest) + self._total("withdraw_fee", self.withdraw)
        if self.scenarios.treasury.lumpy:
            fees += self._total("invest_fixed_fee", np.sign(self.invest))
            fees += self._total("withdraw_fixed_fee", np.sign(self.withdraw))
        return fees

    @property
    def transfers(self) -> NDArray[np.intp]:
        """How many investments and withdrawals were made."""
        invest, withdraw = (made[self._scored] > self.scenarios.rounding for made in (self.invest, self.withdraw))
        return invest.sum(axis=0) + withdraw.sum(axis=0)

    @property
    def utility(self) -> Floats:
        return self.interest - self.fees

    @cached_property
    def headroom(self) -> Floats:
        """The least that cash stood above the minimum, rounding forgiven. It is negative on a path with a bad day."""
        cash, minimum = self.cash[self._scored], self.scenarios.minimum[self._scored]
        if minimum.size == len(minimum) and minimum.min() == minimum.max():
            return cash.min(axis=0) - minimum[0] + self.scenarios.rounding
        return (cash - minimum).min(axis=0) + self.scenarios.rounding

    @property
    def bad(self) -> NDArray[np.bool_]:
        return self.headroom < 0

    def shortfalls(self, paths: NDArray[np.intp] | slice = slice(None)) -> Floats:
        """How far each day ended under the minimum, on some of the paths."""
        short = np.broadcast_to(self.scenarios.minimum, self.cash.shape)[:, paths] - self.cash[:, paths]
        return np.maximum(short, 0.0) * (short > self.scenarios.rounding[paths])

    @cached_property
    def penalty(self) -> Floats:
        penalty, bad = np.zeros(self.scenarios.paths), np.flatnonzero(self.bad)
        penalty[bad] = self.scenarios.treasury.penalty * self.shortfalls(bad)[self._scored].sum(axis=0)
        return penalty

    @property
    def corrected_utility(self) -> Floats:
        return self.utility - self.penalty


def play(scenarios: Scenarios, policy: Decider, *, keep: bool = False) -> Book:
    """Apply a policy to every path. No transfer leaves in the last `delay` days, nor on day 1 under next-day timing."""
    treasury, terms = scenarios.treasury, scenarios.treasury.terms
    delay, lag = terms.delay, treasury.lag
    book, sent, recalled = _blank_book(scenarios)
    cash, abroad, ladder = book.cash, book.abroad, _Ladder(scenarios)
    quickest = min([lag, *(term + lag - delay for term in book.placed)])

    def ask(day: int, at_home: Floats, away: Floats) -> None:
        if day + quickest < treasury.days or treasury.endless:
            at_home.flags.writeable = away.flags.writeable = False
            under_way, maturing = slice(day + 1, day + lag), ladder.after(day, copy=keep)
            today = Today(day + 1, at_home, away, recalled[under_way], sent[under_way], maturing, scenarios)
            enter(policy(today), today, scenarios, book.orders)
            if keep:
                book.todays.append(today)

    for day in range(treasury.days):
        at_home = scenarios.flows[day] + (cash[day - 1] if day else terms.opening_cash)
        away = abroad[day - 1] if day else np.full(scenarios.paths, float(terms.opening_abroad))
        if terms.compound and day:
            away = away * (1 + scenarios.rates("interest_rate", day - 1, 1)[0])
        away = ladder.matured(day, away)
        if lag:
            away = away + sent[day]
            if terms.compound and lag > delay:  # A negative rate may have taken some of what was ordered yesterday.
                np.minimum(book.withdraw[day], away, out=book.withdraw[day])
            at_home += recalled[day]
        if lag == delay:
            ask(day, at_home, away if lag else away.copy())
        np.subtract(at_home, book.invest[day], out=cash[day])
        np.subtract(away, book.withdraw[day], out=abroad[day])
        if not lag:
            cash[day] += recalled[day]
            abroad[day] += sent[day]
        for term, amounts in book.placed.items():
            left = abroad[day].clip(0.0)
            np.minimum(amounts[day], left, out=amounts[day])
            abroad[day] = left - amounts[day]
            ladder.place(day, term, amounts[day])
        if lag > delay:
            ask(day, cash[day].copy(), abroad[day].copy())
    return book


def _blank_book(scenarios: Scenarios) -> tuple[Book, Floats, Floats]:
    """A book with no orders, and its investments and withdrawals filed under the day on which they land."""
    treasury, terms = scenarios.treasury, scenarios.treasury.terms
    days, delay, lag = treasury.days, terms.delay, treasury.lag
    sent, recalled, cash, abroad = np.empty((4, days + lag, scenarios.paths))
    sent[:lag], recalled[:lag], sent[days:], recalled[days:] = 0.0, 0.0, 0.0, 0.0
    sent[:delay] = terms.daily("arriving_abroad", 0, delay)[:, None]
    recalled[:delay] = terms.daily("arriving_cash", 0, delay)[:, None]
    tables = {deposit.days: np.zeros((days + lag - delay, scenarios.paths)) for deposit in terms.deposits}
    orders = Orders(sent[lag:], recalled[lag:], {term: table[lag - delay :] for term, table in tables.items()})
    leaving, placed = slice(delay, delay + days), {term: table[:days] for term, table in tables.items()}
    book = Book(scenarios, cash[:days], abroad[:days], sent[leaving], recalled[leaving], placed, orders, [])
    return book, sent, recalled


class _Ladder:
    """Deposits, filed under the day on which they are back abroad."""

    def __init__(self, scenarios: Scenarios) -> None:
        treasury, terms = scenarios.treasury, scenarios.treasury.terms
        self._scenarios = scenarios
        self._longest = max([len(terms.maturing), *(deposit.days for deposit in terms.deposits)])
        self._back = np.zeros((treasury.days + self._longest if self._longest else 0, scenarios.paths))
        self._back[: len(terms.maturing)] = np.array(terms.maturing)[:, None]

    def matured(self, day: int, abroad: Floats) -> Floats:
        return abroad + self._back[day] if self._longest else abroad

    def after(self, day: int, copy: bool) -> Floats:
        later = self._back[day + 1 : day + 1 + self._longest]
        return later.copy() if copy else later

    def place(self, day: int, term: int, amounts: Floats) -> None:
        growth = 1 + self._scenarios.rates(term, day, 1)[0] if self._scenarios.treasury.terms.compound else 1.0
        self._back[day + term] += growth * amounts
