"""What is still to come on a run of days: each item's amount and day as random variables, and draws of them."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from ...support.arrays import Floats, Indices
from .amounts import Amount
from .lateness import after_waiting
from .occurrences import NEVER
from .payments import Due, Payment

_MOST_DRAWN, _POOLED_PATHS = 300, 500


@dataclass(frozen=True)
class Item(Due):
    """One payment or receipt that is still to come. `date` is the first day on which it is now expected.

    It was or will be due on `due_date`. It is `waiting` if that has come and the statement does not show it, and
    `overdue` once that is over 20 business days ago. `chances` has the chance of each row, and what they lack of 1 is
    the chance that it never comes. If it has not come by the row `lapses`, nobody waits for it any longer.
    Its lateness is `assumed` if it is a receipt with no record.
    """

    due_date: datetime.date
    due_row: int
    size: Amount = field(repr=False, compare=False)
    chances: Mapping[int, float] = field(repr=False, compare=False)
    late_chance: float = 0.0
    waiting: bool = False
    overdue: bool = False
    lapses: int = field(default=NEVER, repr=False)
    assumed: bool = False

    @property
    def amount(self) -> float:
        """The mean."""
        return self.size.mean

    @property
    def spread(self) -> float:
        """The amount's standard deviation."""
        return self.size.spread

    @property
    def category(self) -> str:
        return self.payment.category

    @property
    def first(self) -> int:
        return min(self.chances, default=self.row)

    @property
    def certain(self) -> bool:
        return self.chances == {self.row: 1.0} and not self.spread


class Draws(NamedTuple):
    """The row on which each item is settled, and its amount, with a row for each item and a column for each path."""

    rows: Indices
    amounts: Floats

    def flows(self, days: int) -> Floats:
        """Their sum, with a row for each day and a column for each path."""
        paths = self.rows.shape[1]
        cells = np.minimum(self.rows, days) * paths + np.arange(paths)
        return (
            np.bincount(cells.ravel(), self.amounts.ravel(), (days + 1) * paths).reshape(-1, paths)[:days].astype(float)
        )


@dataclass(frozen=True, eq=False)
class Pending:
    """The `items` that may come on `dates`, in order of the first row on which they can.

    If the first day is `open`, it is a statement's last day: its items are those that may still be posted on it.
    `daily` has the expected flows of the lines that stay in the flow model, and `changed` what a what-if adds to those.
    `outcomes` has the row and the amount with which a history settled each item, for a replay to reveal on that day.
    Past the history's end they are the item's own row and mean.
    """

    dates: tuple[datetime.date, ...]
    items: tuple[Item, ...] = ()
    open: bool = False
    daily: tuple[tuple[Payment, Floats], ...] = ()
    changed: Floats | None = None
    outcomes: tuple[tuple[int, float], ...] = field(default=(), repr=False)
    memo: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    def head(self, days: int) -> "Pending":
        """The same for the first so many days."""
        if days >= len(self.dates):
            return self
        if days in self.memo:
            return self.memo[days]
        count, daily = (
            int(np.searchsorted(self.firsts, days)),
            tuple((line, flows[:days]) for line, flows in self.daily),
        )
        changed = None if self.changed is None else self.changed[:days]
        self.memo[days] = Pending(
            self.dates[:days], self.items[:count], self.open, daily, changed, self.outcomes[:count]
        )
        return self.memo[days]

    @cached_property
    def firsts(self) -> Indices:
        return np.array([item.first for item in self.items], dtype=np.intp)

    @cached_property
    def uncertain(self) -> Indices:
        """The places of the items whose day or amount is not known, or turns out otherwise."""
        pairs = zip(self.items, self.outcomes, strict=True)
        return np.flatnonzero([not item.certain or end != (item.row, item.amount) for item, end in pairs])

    @cached_property
    def certain(self) -> Floats:
        """Each day's sum of the other items."""
        items = set(range(len(self.items))).difference(self.uncertain.tolist())
        flows = self._sum([({self.items[at].row: 1.0}, self.items[at].amount) for at in sorted(items)])
        return flows if self.changed is None else flows + self.changed

    @cached_property
    def expected(self) -> Floats:
        """Each day's expected sum of all items."""
        return self.certain + self._sum([(self.items[at].chances, self.items[at].amount) for at in self.uncertain])

    @cached_property
    def recorded(self) -> Draws:
        """The `outcomes` of the uncertain items, as one path."""
        table = np.array([self.outcomes[at] for at in self.uncertain]).reshape(-1, 2)
        return Draws(table[:, :1].astype(np.intp), table[:, 1:])

    @cached_property
    def outcome(self) -> Floats:
        """Each day's sum of the `outcomes`."""
        flows = self._sum([({row: 1.0}, amount) for row, amount in self.outcomes])
        return self.folded(flows if self.changed is None else flows + self.changed)

    @cached_property
    def variance(self) -> Floats:
        """The variance of each day's sum. The items are independent."""
        items = [self.items[at] for at in self.uncertain]
        second = self._sum([(item.chances, item.amount**2 + item.spread**2) for item in items])
        first = self._sum([({row: p * p for row, p in item.chances.items()}, item.amount**2) for item in items])
        return np.maximum(second - first, 0.0)

    def by(self, label: str) -> dict[str, Floats]:
        """Each day's expected flow by "name" or by "category". A line with no category is one of its own."""
        found: dict[str, Floats] = {}
        parts = [(item.payment, self._sum([(item.chances, item.amount)])) for item in self.items]
        for payment, flows in (*parts, *self.daily):
            key = (label == "category" and payment.category) or payment.title
            found[key] = found.get(key, 0.0) + flows
        return found

    def listed(self, after: int = -1) -> list[Item]:
        """The items that the history leaves unsettled at the close of a row, in order of date."""
        left = (item for item, (row, _) in zip(self.items, self.outcomes, strict=True) if max(row, self.open) > after)
        seen = (item if after < self.open else self._seen_after(item, after) for item in left)
        return sorted((item for item in seen if item.row < len(self.dates)), key=lambda item: item.row)

    def chances_after(self, at: int, row: int) -> Mapping[int, float]:
        """An item's chances, if it has not come by the close of a row. On an open first day it still may."""
        item = self.items[at]
        return item.chances if row < self.open else after_waiting(item.chances, row + 1, item.due_row, item.amount < 0)

    def draw(self, random: np.random.Generator, paths: int) -> Draws:
        """The `uncertain` items on so many paths. More paths from one generator begin with the same ones."""
        return _drawn([self.items[at] for at in self.uncertain], random, paths)

    def flows(self, random: np.random.Generator, paths: int) -> Floats:
        """Drawn sums of the `uncertain` items, by day and path. Of very many, the small ones share a pool of paths."""
        items, days = [self.items[at] for at in self.uncertain], len(self.dates)
        if len(items) <= _MOST_DRAWN:
            return _drawn(items, random, paths).flows(days)
        items.sort(key=lambda item: -abs(item.amount) - item.spread)
        if "pool" not in self.memo:
            self.memo["pool"] = _drawn(items[_MOST_DRAWN:], random, _POOLED_PATHS).flows(days)
        return (
            _drawn(items[:_MOST_DRAWN], random, paths).flows(days)
            + self.memo["pool"][:, random.integers(_POOLED_PATHS, size=paths)]
        )

    def errors(self, random: np.random.Generator, paths: int) -> Floats:
        """Drawn flows less their forecast, by day and path. A forecast has what is left of an open day on the next."""
        expected = self.folded(self.expected) - self.certain
        return self.flows(random, paths) - expected[:, None]

    def folded(self, flows: Floats) -> Floats:
        """Daily flows with those of an open first day moved to the second, since the first day's flow is known."""
        if self.open:
            flows = flows.copy()
            flows[1:2] += flows[0]
            flows[0] = 0.0
        return flows

    def _seen_after(self, item: Item, after: int) -> Item:
        row = max(item.row, after + 1)
        day = self.dates[min(row, len(self.dates) - 1)]
        return replace(item, row=row, date=day, waiting=item.due_row <= after)

    def _sum(self, parts: list[tuple[Mapping[int, float], float]]) -> Floats:
        flows = np.zeros(len(self.dates))
        for chances, amount in parts:
            for row, chance in chances.items():
                if row < len(flows):
                    flows[row] += chance * amount
        return flows


def _drawn(items: list[Item], random: np.random.Generator, paths: int) -> Draws:
    dated = [len(item.chances) == 1 and sum(item.chances.values()) == 1 for item in items]
    scores = iter(random.standard_normal((paths, dated.count(False) + sum(bool(i.spread) for i in items))).T)
    rows, amounts = np.empty((len(items), paths), dtype=np.intp), np.empty((len(items), paths))
    for at, item in enumerate(items):
        amounts[at], rows[at] = item.size.at(next(scores)) if item.spread else item.amount, item.first
        if not dated[at]:
            levels = np.cumsum(list(item.chances.values())).clip(1e-16, 1 - 1e-16).tolist()
            outcome = np.searchsorted(list(map(NormalDist().inv_cdf, levels)), next(scores))
            rows[at] = np.take([*item.chances, item.lapses], outcome)
            amounts[at] *= outcome < len(levels)
    return Draws(rows, amounts)
