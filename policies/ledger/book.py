"""The day-by-day ledger: it asks a policy for its orders, and passes them to the transition."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...models.cash.transition import Balances
from ...support.arrays import Floats
from .orders import Orders, Transfers, enter
from .scenarios import Scenarios
from .today import Today

Decider = Callable[[Today], Transfers]


@dataclass(frozen=True, eq=False)
class Book:
    """Closing balances and transfers, with a row for each day and a column for each path. Scores are by path.

    `placed` has such a table for each deposit, by its term in days. Money on deposit is not in `abroad`.
    Under an overdraft there is no `draw` or `repay`, and the `debt` is what `cash` shows under zero.
    `orders` has the same amounts under the day on which they were decided, which under next-day timing is the day
    before they leave. `todays` are the days as the policy saw them, if `play` was asked to keep them.
    """

    scenarios: Scenarios
    cash: Floats
    abroad: Floats
    invest: Floats
    withdraw: Floats
    debt: Floats
    draw: Floats
    repay: Floats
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
        """That on the money abroad, and all that each deposit earns until it comes back, less the credit's cost."""
        deposits = (self._total(term, amounts) for term, amounts in self.placed.items())
        return sum(deposits, self._total("interest_rate", self.abroad)) - self.credit_cost

    @cached_property
    def credit_cost(self) -> Floats:
        """The interest on the debt, and the fee on the unused limit."""
        if not (limit := self.scenarios.treasury.terms.credit_limit):
            return np.zeros(self.scenarios.paths)
        return self._total("credit_rate", self.debt) + self._total("unused_rate", limit - self.debt)

    @cached_property
    def fees(self) -> Floats:
        fees = self._total("invest_fee", self.invest) + self._total("withdraw_fee", self.withdraw)
        if self.scenarios.treasury.fixed_charges:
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
    def floor(self) -> Floats:
        """The cash under which a day is bad: the minimum, or an overdraft's limit."""
        overdraft = self.scenarios.treasury.terms.overdraft
        return self.scenarios.minimum - overdraft if overdraft else self.scenarios.minimum

    @cached_property
    def headroom(self) -> Floats:
        """The least that cash stood above its floor, rounding forgiven. It is negative on a path with a bad day."""
        cash, minimum = self.cash[self._scored], self.floor[self._scored]
        if minimum.size == len(minimum) and minimum.min() == minimum.max():
            return cash.min(axis=0) - minimum[0] + self.scenarios.rounding
        return (cash - minimum).min(axis=0) + self.scenarios.rounding

    @property
    def bad(self) -> NDArray[np.bool_]:
        return self.headroom < 0

    def shortfalls(self, paths: NDArray[np.intp] | slice = slice(None)) -> Floats:
        """How far each day ended under its floor, on some of the paths."""
        short = np.broadcast_to(self.floor, self.cash.shape)[:, paths] - self.cash[:, paths]
        return np.maximum(short, 0.0) * (short > self.scenarios.rounding[paths])

    @cached_property
    def penalty(self) -> Floats:
        penalty, bad = np.zeros(self.scenarios.paths), np.flatnonzero(self.bad)
        penalty[bad] = self.scenarios.treasury.penalty * self.shortfalls(bad)[self._scored].sum(axis=0)
        return penalty

    @property
    def funded_utility(self) -> Floats:
        """The utility if the credit's rate were paid on any shortfall, so that never borrowing is no saving."""
        if self.scenarios.treasury.terms.credit is None:
            return self.utility
        return self.utility - self._total("credit_rate", short := self.shortfalls()) + self._total("unused_rate", short)

    @property
    def corrected_utility(self) -> Floats:
        return self.utility - self.penalty


def play(scenarios: Scenarios, policy: Decider, *, keep: bool = False) -> Book:
    """Apply a policy to every path. No order leaves that would land too late, nor on day 1 under next-day timing."""
    treasury, terms, wait = scenarios.treasury, scenarios.treasury.terms, scenarios.treasury.wait
    balances = Balances(terms, treasury.days, scenarios.paths, lambda name, day: scenarios.rates(name, day, 1)[0], wait)
    orders, closing = Orders(balances.ordered, balances.placing), balances.closing
    unused = dict.fromkeys(("debt", "draw", "repay"), np.broadcast_to(0.0, scenarios.flows.shape))
    book = Book(scenarios, **unused | closing | balances.leaving, placed=balances.placed, orders=orders, todays=[])
    quickest = wait + min([*terms.delays.values(), *balances.placed])

    def ask(day: int, held: dict[str, Floats]) -> None:
        if day + quickest < treasury.days or treasury.endless:
            ladder = balances.maturing_after(day).copy() if keep else balances.maturing_after(day)
            under_way = {name: table[day + 1 : day + treasury.lags[name]] for name, table in balances.landing.items()}
            for balance in held.values():
                balance.flags.writeable = False
            today = Today(day + 1, held["cash"], held["abroad"], under_way, ladder, scenarios, held.get("debt"))
            enter(policy(today), today, scenarios, orders)
            if keep:
                book.todays.append(today)

    for day in range(treasury.days):
        opened = balances.open(day, scenarios.flows[day])
        if not wait:
            ask(day, opened)
        elif terms.compound:  # A negative rate may have taken some of what was ordered yesterday.
            there = opened["abroad"] + (0.0 if terms.delays["invest"] else book.invest[day])
            np.minimum(book.withdraw[day], there, out=book.withdraw[day])
        balances.close(day, opened)
        if wait:
            ask(day, {account: table[day] for account, table in closing.items()})
    return book
