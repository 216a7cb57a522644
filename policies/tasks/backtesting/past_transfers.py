"""The treasury's own past transfers, and other policies in their place, from the position that it really had."""

import warnings
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....errors import PegscWarning
from ....flows import History
from ....models.cash.routes import Route
from ....support.arrays import Floats
from ...ledger import Orders, Policy, Progress, Scenarios, Treasury, money, play
from ...ledger.hindsight import exact
from ...rules.foresight import replayed


class PastTransfers:
    """A history's own transfers, draws and repayments, with the balances at the close of the day before each row.

    The instance's opening balances hold at `as_of`, or else before `first_row`. A statement's cash overrules them.
    `doubts` say what had to be added to the savings, the debt or its limit for those orders to have been possible.
    """

    def __init__(self, history: History, treasury: Treasury, first_row: int) -> None:
        terms, nothing = treasury.terms, np.zeros(len(history))
        anchor = first_row if terms.as_of is None else bisect_right(history.dates, terms.as_of)
        transfers, financing = (nothing if each is None else each for each in (history.transfers, history.financing))
        self._flows, financing = (history.flows, financing) if terms.line else (history.flows + financing, nothing)
        moved, drawn, total = (np.append(0.0, at.cumsum()) for at in (transfers, financing, history.movements))
        self._cash = terms.opening_cash + total - total[anchor]
        if history.balances is not None:
            self._cash = np.append(history.balances[0] - total[1], history.balances)
        shown = _each_way(history, transfers, "own") + _each_way(history, financing, "financing")[::-1]
        # The statement shows an order on the day that it moves cash. Here each is filed under the day that it lands.
        longest, self._routes = max(terms.delays.values()), terms.routes
        self._landing = {
            route.name: np.pad(amounts, (route.delay * (route.source == "cash"), longest))
            for route, amounts in zip(terms.routes, shown, strict=False)
        }
        under_way = [sum(sum(self._under_way(route, row)) for route in terms.wires) for row in range(len(total))]
        abroad, debt = (
            terms.opening_abroad - moved + moved[anchor] - under_way,
            terms.opening_debt + drawn - drawn[anchor],
        )
        saved, owed = (max(-float(each[first_row:].min()), 0.0) for each in (abroad, debt))
        self._abroad, self._debt = (abroad + saved).clip(0.0), (debt + owed).clip(0.0)
        self._limit = max(terms.credit_limit, float(self._debt[first_row:].max()))
        needs = {
            "withdrawals need {} more abroad": saved,
            "repayments need {} more debt": owed,
            "draws need {} more of a limit": self._limit - terms.credit_limit,
        }
        self.doubts = [
            f"The past {what.format(money(amount))} than the instance states. The comparison with them takes that as "
            "having been there."
            for what, amount in needs.items()
            if amount > 1e-9 * max(abs(transfers).max(), abs(financing).max())
        ]

    def _under_way(self, route: Route, row: int) -> tuple[float, ...]:
        """What was ordered before `row`, by the days from it until it lands."""
        return tuple(self._landing[route.name][row : row + route.delay].tolist())

    def _window(self, treasury: Treasury, window: int, row: int) -> Scenarios:
        arriving, credit = (
            {at.arriving: self._under_way(at, row) for at in self._routes if at.arriving},
            treasury.terms.credit,
        )
        if credit and not credit.overdraft:
            credit = replace(
                credit, limit=self._limit, opening=float(self._debt[row]), arriving=arriving.pop("arriving_debt")
            )
        real = replace(treasury, periods=treasury.periods[window : window + 1]).with_terms(
            opening_cash=float(self._cash[row]), opening_abroad=float(self._abroad[row]), maturing=(), credit=credit,
            **arriving,
        )  # fmt: skip
        return Scenarios(real, self._flows[row : row + treasury.days, None])

    def _own_utility(self, scenarios: Scenarios, row: int) -> float:
        treasury = exact(scenarios.treasury).with_terms(smallest_transfer=0.0)
        sent = {at.name: self._landing[at.name][row + at.delay :][: treasury.days, None] for at in self._routes}
        return float(play(Scenarios(treasury, scenarios.flows), Orders(sent, {}).on).funded_utility[0])

    def gains(self, policy: Policy, treasury: Treasury, rows: Sequence[int], progress: Progress) -> Floats:
        """What a policy earns over the own transfers, after fees, in the treasury's windows that begin on `rows`."""
        gains = np.empty(len(rows))
        with warnings.catch_warnings():
            # The policy has played these windows already, and said what it had to.
            warnings.simplefilter("ignore", PegscWarning)
            for window, row in enumerate(rows):
                scenarios = self._window(treasury, window, row)
                gains[window] = replayed(policy, scenarios, progress).funded_utility[0] - self._own_utility(
                    scenarios, row
                )
        return gains


def _each_way(history: History, net: Floats, kind: str) -> tuple[Floats, Floats]:
    """What left cash on each day in rows of a `kind`, and what came in. Only the rows show a day with both."""
    both = np.zeros((2, len(net)))
    for entry in history.entries:
        if getattr(entry, kind):
            both[int(entry.amount > 0), min(history.row(entry.date), len(net) - 1)] += abs(entry.amount)
    return (-net).clip(0.0) + both.min(axis=0), net.clip(0.0) + both.min(axis=0)
