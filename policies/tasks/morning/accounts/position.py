"""Where the money stands at the close of a statement's last day."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from .....histories.history import History
from .....models import CashTerms
from .....support.arrays import Floats
from ..alerts import warn
from .matching import BusinessDays, Transfer

_MOST_DECIMALS = 6
_LOWERS = {"invest": ("cash",), "withdraw": ("abroad",), "draw": (), "repay": ("cash", "debt")}
"""The balances that fall as soon as each kind of order is sent."""


@dataclass(frozen=True)
class Maturity:
    """A term deposit, whose amount is back abroad on the day that it `matures`: under `compound`, with `interest`."""

    matures: datetime.date
    amount: float
    placed: datetime.date | None = None
    interest: float = 0.0


@dataclass(frozen=True)
class Position:
    """The balances on `date`. What is `under_way` or on the `ladder` of deposits is in neither of them.

    A transfer that should have landed by `date` is still counted on. One that is `overdue` is not. The `debt` is that
    of a credit line, and has no draw that is under way.
    """

    date: datetime.date
    cash: float
    abroad: float
    under_way: tuple[Transfer, ...] = ()
    overdue: tuple[Transfer, ...] = ()
    ladder: tuple[Maturity, ...] = ()
    debt: float = 0.0

    @property
    def net(self) -> float:
        """The firm's own money, wherever it is, less its debt."""
        away = [each.amount for each in self.under_way if not each.financing] + [each.amount for each in self.ladder]
        return self.cash + self.abroad + sum(away) - self.debt

    def sending(self, transfer: Transfer) -> "Position":
        """The position once a transfer has left."""
        lowered = {name: getattr(self, name) - transfer.amount for name in _LOWERS[transfer.kind]}
        return replace(self, under_way=(*self.under_way, transfer), **lowered)

    def placing(self, deposit: Maturity) -> "Position":
        ladder = sorted((*self.ladder, deposit), key=lambda each: each.matures)
        return replace(self, abroad=self.abroad - deposit.amount, ladder=tuple(ladder))

    def recalling(self, lands: Mapping[str, datetime.date]) -> "Position":
        """The same money, for a run that calls in all it can with its first orders, of which each kind `lands` then.

        Such a run has no place for a transfer that lands as late. A withdrawal or a draw is left for it to order
        again, and an investment arrives as a deposit would.
        """
        late = [each for each in self.under_way if each.lands >= lands.get(each.kind, datetime.date.max)]
        return replace(
            self,
            abroad=self.abroad + sum(each.amount for each in late if each.kind == "withdraw"),
            under_way=tuple(each for each in self.under_way if each not in late),
            ladder=(*self.ladder, *(Maturity(each.lands, each.amount) for each in late if each.kind == "invest")),
        )

    def as_terms(self, terms: CashTerms, flow: float, days: BusinessDays) -> CashTerms:
        """The terms of a run whose day 1 is `date`, with that day's `flow`.

        What lands no sooner than an order given on day 1 is left out, as a run has no place for it. Where orders have
        no delay, what lands on day 1 joins the opening balance.
        """
        lists = {kind: np.zeros(terms.delays.get(kind, 0)) for kind in _LOWERS}
        landed = dict.fromkeys(_LOWERS, 0.0)
        for transfer in self.under_way:
            if (day := max(days.between(self.date, transfer.lands), 0)) < len(lists[transfer.kind]):
                lists[transfer.kind][day] += transfer.amount
            elif not day:
                landed[transfer.kind] += transfer.amount
        rungs = [max(days.between(self.date, deposit.matures), 0) for deposit in self.ladder]
        returns = [each.amount + each.interest for each in self.ladder]
        maturing = np.bincount(np.array(rungs, dtype=int), returns).astype(float)
        abroad, credit = self.abroad + landed["invest"], terms.credit
        _cover_deficit(-abroad, lists["invest"], maturing)
        if line := terms.line:
            debt, drawn = max(self.debt + landed["draw"], 0.0), tuple(lists["draw"].tolist())
            credit = replace(line, limit=max(line.limit, debt + sum(drawn)), opening=debt, arriving=drawn)
        return replace(
            terms,
            opening_cash=self.cash - flow + landed["withdraw"] + landed["draw"],
            opening_abroad=max(abroad, 0.0),
            arriving_cash=tuple(lists["withdraw"].tolist()),
            arriving_abroad=tuple(lists["invest"].tolist()),
            maturing=tuple(maturing.tolist()),
            credit=credit,
        )


def _cover_deficit(lack: float, *arrivals: Floats) -> None:
    """Take what was drawn ahead of the money that arrives abroad off that money, the earliest first."""
    for day in range(max(map(len, arrivals)) if lack > 0 else 0):
        for amounts in (amounts for amounts in arrivals if day < len(amounts)):
            taken = min(lack, amounts[day])
            amounts[day], lack = amounts[day] - taken, lack - taken


def opening_lists(terms: CashTerms, first: datetime.date, days: BusinessDays) -> tuple[list[Transfer], list[Maturity]]:
    """The transfers and the deposits in the terms' own lists, whose day 1 is `first`."""
    transfers = [
        Transfer(route.name, amount, days.after(first, day - route.delay), days.after(first, day))
        for route in sorted(terms.routes, key=lambda route: route.target != "cash")
        for day, amount in enumerate(getattr(terms, route.arriving) if route.arriving else ())
        if amount
    ]
    return transfers, [Maturity(days.after(first, day), amount) for day, amount in enumerate(terms.maturing) if amount]


def as_given(name: str, terms: CashTerms, history: History, days: BusinessDays) -> Position:
    """The position of terms with no `as_of`, whose opening balances are those of the day before the last row."""
    last, decimals = history.dates[-1], decimals_of(history)
    transfers, ladder = opening_lists(terms, last, days)
    cash, landing = terms.opening_cash + float(history.flows[-1]), float(terms.arrivals("cash", 1)[0])
    shown = history.closing_balance
    if shown is not None and min(abs(cash - shown), abs(cash + landing - shown)) > 0.5 * 10**-decimals:
        warn(
            f"{name} disagrees with the statement: its opening_cash and the last day's flow make "
            f"{cash + landing:,.{decimals}f}, but {history.source} shows {shown:,.{decimals}f} on {last}. The advice "
            "follows the instance, and may be wrong. To follow the statement, give as_of and own_transfers.",
        )
    return Position(last, cash, terms.opening_abroad, tuple(transfers), ladder=tuple(ladder), debt=terms.opening_debt)


def decimals_of(history: History) -> int:
    """The decimals of a cent: two, or more where the history's own amounts have more, as those in millions may."""
    amounts = np.append(history.flows[-250:], history.closing_balance or 0.0)
    noise = 1e-9 + 1e-14 * abs(amounts).max()
    fits = (decimals for decimals in range(2, _MOST_DECIMALS) if abs(amounts.round(decimals) - amounts).max() < noise)
    return next(fits, _MOST_DECIMALS)
