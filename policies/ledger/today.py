"""What a policy is shown: a read-only view that ends today."""

import datetime
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from ...flows import FlowModel
from ...histories.schedule import Due
from ...models import CashTerms
from ...scenario_trees import TreeRule
from ...support.arrays import Floats, Indices, frozen
from .scenarios import Forecast, Scenarios
from .treasury import Treasury

Figure = TypeVar("Figure")


@dataclass(frozen=True, eq=False)
class Today:
    """One day of a run, on many paths at once. Arrays have a row for each path.

    `day` counts from 1. `cash` and `abroad` include today's flow and arrivals, but no money on deposit.
    """

    day: int
    cash: Floats
    abroad: Floats
    _under_way: Mapping[str, Floats] = field(repr=False)
    _maturing: Floats = field(repr=False)
    _scenarios: Scenarios = field(repr=False)
    _debt: Floats | None = field(default=None, repr=False)

    @property
    def days(self) -> int | None:
        """The length of the run, or None if it has no last day."""
        return None if self._scenarios.treasury.endless else self._scenarios.treasury.days

    @property
    def date(self) -> datetime.date | None:
        """None if nothing gave the run dates, or if its paths begin on different ones."""
        period, *others = self._scenarios.treasury.periods
        return period.dates[self.day - 1] if period.dated and not others else None

    @property
    def delay(self) -> int:
        """The days until a withdrawal decided now lands: one more than the instance's under next-day timing."""
        return self._scenarios.treasury.lag

    def lag(self, order: str) -> int:
        """The days until an order decided now lands: `invest`, `withdraw`, or under a credit line `draw` or `repay`."""
        return self._scenarios.treasury.lags[order]

    @property
    def wait(self) -> int:
        """The days until an order given now leaves: 1 under next-day timing, and else 0."""
        return self.treasury.wait

    @property
    def may_transfer(self) -> bool:
        """Whether a withdrawal decided now would land within the run."""
        return self.may_order("withdraw")

    def may_order(self, order: str) -> bool:
        """Whether such an order, decided now, would land within the run."""
        treasury = self._scenarios.treasury
        return treasury.endless or self.day + treasury.lags[order] <= treasury.days

    def may_place(self, term: int) -> bool:
        """Whether a deposit of so many days, decided now, would be back within the run."""
        return self.days is None or self.day + self.wait + term <= self.days

    @property
    def treasury(self) -> Treasury:
        """All that was known before the run began."""
        return self._scenarios.treasury

    @property
    def periods(self) -> Indices:
        """Each path's place among the treasury's periods. It never falls from one path to the next."""
        return self._scenarios.period_of

    @property
    def terms(self) -> CashTerms:
        """The terms that the run began with."""
        return self._scenarios.treasury.terms

    @property
    def tree(self) -> TreeRule | None:
        """The instance's `[tree]` table."""
        return self._scenarios.treasury.tree

    @property
    def model(self) -> FlowModel | None:
        return self._scenarios.treasury.model

    @property
    def flows(self) -> Floats:
        """The flows of days 1 to today."""
        return frozen(self._scenarios.flows[: self.day]).T

    @property
    def minimum(self) -> Floats:
        minimum = self._scenarios.minimum[self.day - 1]
        return frozen(minimum) if len(minimum) > 1 else np.broadcast_to(minimum[0], self.cash.shape)

    @property
    def debt(self) -> Floats:
        """What is owed, with the draws that have landed. Under an overdraft it is what `cash` shows under zero."""
        return (0.0 - self.cash).clip(0.0, self.terms.overdraft) if self._debt is None else self._debt

    @property
    def unused_credit(self) -> Floats:
        """The credit limit, less the debt and the draws under way."""
        return (self.terms.credit_limit - self.debt - self.under_way("draw").sum(axis=1)).clip(0.0)

    def under_way(self, order: str) -> Floats:
        """The earlier orders of one kind that land 1, 2, .. days from now, until the day before today's would."""
        return frozen(self._under_way.get(order, np.zeros((0, len(self.cash))))).T

    @property
    def arriving_cash(self) -> Floats:
        """Withdrawals and draws under way, which land 1, 2, .. days from now."""
        if not len(self._under_way.get("draw", ())):
            return self.under_way("withdraw")
        shorter, longer = sorted((self._under_way[order].copy() for order in ("draw", "withdraw")), key=len)
        longer[: len(shorter)] += shorter
        return frozen(longer).T

    @property
    def arriving_abroad(self) -> Floats:
        """Investments under way, which land 1, 2, .. days from now."""
        return self.under_way("invest")

    def maturing(self, days: int) -> Floats:
        """The ladder: the deposits that are back abroad on each of the `days` days after today."""
        return np.pad(self._maturing[:days].T, ((0, 0), (0, max(days - len(self._maturing), 0))))

    def receipts(self, days: int) -> tuple[Floats, Floats]:
        """What is sure to reach cash, and abroad, on each of `days` days. Today's entry is the whole balance."""
        abroad = _by_day(self.abroad, self.arriving_abroad, days)
        abroad[1 : 1 + len(self._maturing)] += self._maturing[: days - 1]
        return _by_day(self.cash, self.arriving_cash, days).T, abroad.T

    def debts(self, days: int) -> Floats:
        """Likewise, what is sure to be added to the debt of a credit line on each day."""
        return _by_day(self.debt * bool(self.terms.line), self.under_way("draw"), days).T

    def scheduled(self, days: int) -> Floats:
        """The sum of the known payments and receipts on each of the `days` days after today."""
        return self._scenarios.known(self.day, days).T

    def payments(self, days: int) -> list[Due]:
        """The schedule's lines that fall in the `days` days after today, on the first path. Row 0 is tomorrow."""
        return self.treasury.periods[0].due(self.day, self.day + days)

    def within_run(self, days: int) -> int:
        """So many days from today on, or fewer where the run ends sooner."""
        return days if self.days is None else min(days, self.days - self.day + 1)

    def minimums(self, days: int) -> Floats:
        """The minimums of `days` days from today on. Past those announced, the last one repeats."""
        return frozen(self._scenarios.announced(self.day - 1, days)).T

    def rates(self, name: str, days: int) -> Floats:
        """`interest_rate`, `credit_rate`, `unused_rate`, a fee or `smallest_transfer` on `days` days from today on.

        It is one list for all paths, unless a yearly rate meets paths that begin on different dates.
        """
        table = self._scenarios.rates(name, self.day - 1, days)
        return table[:, 0] if table.shape[1] == 1 else table.T

    def deposit_interest(self, term: int) -> Floats:
        """All that one unit earns in the deposit of so many days, if that is decided now."""
        return self._scenarios.rates(term, self.day - 1 + self.wait, 1)[0]

    def forecast(self, days: int) -> Forecast:
        """The `days` days after today. It needs a flow model."""
        return self._scenarios.forecast(self.day - 1, days)

    def remembered(self, key: Hashable, compute: Callable[[], Figure]) -> Figure:
        """A figure that depends on neither balances nor parameters, so that calibration works it out only once."""
        return self._scenarios.remembered((self.day, key), compute)


def _by_day(balance: Floats, arriving: Floats, days: int) -> Floats:
    table = np.zeros((days, len(balance)))
    table[0], table[1 : 1 + arriving.shape[1]] = balance, arriving.T[: days - 1]
    return table
