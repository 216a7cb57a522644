"""The state transition in NumPy: one day's closing balances from the day before's, on many paths at once.

It is the twin of the Pyomo model's balance rows, and all other code that steps a balance calls it.
"""

from collections.abc import Callable, Mapping

import numpy as np

from ...support.arrays import Floats
from .routes import accounts_of
from .terms import CashTerms

Rates = Callable[[str | int, int], Floats]
"""Gives `interest_rate`, or all that a unit earns in the deposit of so many days, on a day counted from 0."""


class Balances:
    """Tables with a row for each day from 0, and a column for each path. Call `open` and then `close` for each day.

    Each route has one table of amounts, seen three ways: `ordered` files them under the day of the order, `leaving`
    `wait` days later, and `landing` under the day on which they arrive. The caller fills every row of `ordered`
    that lands within the `days`. Deposits, by their term, are likewise `placing` and then `placed`.
    """

    def __init__(self, terms: CashTerms, days: int, paths: int, rates: Rates, wait: int = 0) -> None:
        self._terms, self._routes, self._paths, self._rates = terms, terms.routes, paths, rates
        self.closing = {account: np.empty((days, paths)) for account in accounts_of(self._routes)}
        self._accounts = list(self.closing.items())
        if terms.overdraft:
            self.closing["debt"] = np.empty((days, paths))
        self.ordered, self.leaving, self.landing = {}, {}, {}
        for route in self._routes:
            lag = route.delay + wait
            table = self.landing[route.name] = np.empty((days + lag, paths))
            table[:lag], table[days:] = 0.0, 0.0
            if route.arriving:
                table[: route.delay] = terms.daily(route.arriving, 0, route.delay)[:, None]
            self.ordered[route.name], self.leaving[route.name] = table[lag:], table[route.delay :][:days]
        tables = {deposit.days: np.zeros((days + wait, paths)) for deposit in terms.deposits}
        self.placing = {term: table[wait:] for term, table in tables.items()}
        self.placed = {term: table[:days] for term, table in tables.items()}
        self._longest = max([len(terms.maturing), *tables])
        self._maturing = np.zeros((days + self._longest if self._longest else 0, paths))
        self._maturing[: len(terms.maturing)] = np.array(terms.maturing)[:, None]
        # Each leg as its account, NumPy's add or subtract, and its amounts by the day on which it is booked.
        self._earlier: list[tuple[str, np.ufunc, Floats]] = []
        self._todays: list[tuple[str, np.ufunc, Floats]] = []
        for side in (0, 1):
            for route in self._routes:
                account, sign, after = route.legs[side]
                amounts = (self.landing if after else self.leaving)[route.name]
                (self._earlier if after else self._todays).append(
                    (account, np.add if sign > 0 else np.subtract, amounts)
                )

    def open(self, day: int, flow: Floats) -> dict[str, Floats]:
        """The balances after the day's flow and all that earlier days' orders bring."""
        terms = self._terms
        held = {
            account: table[day - 1] if day else np.full(self._paths, terms.opening(account))
            for account, table in self._accounts
        }
        held["cash"] = held["cash"] + flow
        if terms.compound and day:
            held["abroad"] = held["abroad"] * (1 + self._rates("interest_rate", day - 1))
        if self._longest:
            held["abroad"] = held["abroad"] + self._maturing[day]
        for account, book, amounts in self._earlier:
            held[account] = book(held[account], amounts[day])
        return held

    def close(self, day: int, held: dict[str, Floats]) -> None:
        """Book the orders that leave today on what `open` gave.

        What a draw brings past the credit limit goes straight back, and a deposit is cut to what is left abroad.
        """
        for account, book, amounts in self._todays:
            held[account] = book(held[account], amounts[day], self.closing[account][day])
        if "debt" in held:
            excess = (held["debt"] - self._terms.credit_limit).clip(0.0)
            self.leaving["repay"][day] += excess
            held["debt"] -= excess
            held["cash"] -= excess
        elif "debt" in self.closing:
            self.closing["debt"][day] = (0.0 - held["cash"]).clip(0.0, self._terms.overdraft)
        abroad = self.closing["abroad"]
        for term, amounts in self.placed.items():
            left = abroad[day].clip(0.0)
            np.minimum(amounts[day], left, out=amounts[day])
            abroad[day] = left - amounts[day]
            self._maturing[day + term] += amounts[day] * (1 + self._rates(term, day) if self._terms.compound else 1.0)

    def maturing_after(self, day: int) -> Floats:
        """The deposits that are back abroad on each later day. Later placements change this view."""
        return self._maturing[day + 1 : day + 1 + self._longest]


def replay(terms: CashTerms, flows: Floats, orders: Mapping[str, Floats]) -> dict[str, Floats]:
    """Each account's closing balances on one path of dated terms. `orders` has routes' amounts by day of leaving."""
    rates = terms.daily("interest_rate", 0, len(flows)) if terms.compound else np.zeros(len(flows))
    balances = Balances(terms, len(flows), 1, lambda _, day: rates[day : day + 1])
    for name, table in balances.ordered.items():
        table[:, 0] = orders.get(name, 0.0)
    for day in range(len(flows)):
        balances.close(day, balances.open(day, flows[day : day + 1]))
    return {account: table[:, 0] for account, table in balances.closing.items()}
