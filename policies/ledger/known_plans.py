"""The optimal transfers when every flow is known, by dynamic programming on one state.

Simplex takes time that grows with the square of the days, and under fixed fees branch and bound does not end on 500.
But let x be all that has been called back, less all that has been sent, by a day's close. Each transfer's interest can
be booked on the day that it moves x, so x is the only state. Without fixed fees the cost of reaching it is convex, with
few corners. With them, as in Wagner and Whitin's lot sizing, some optimum only ever moves x to where a day's cash just
meets its minimum, or to where nothing is left abroad, so there are no more states than days.

Credit adds no state. The debt is whatever cash lacks, up to the limit, so a day's cost has one more corner.

This leaves out the smallest transfer, some of a draw's delay, and under compounding the limit of what is abroad. Its
optimum is therefore a bound, which is proven to be hindsight only where the ledger earns as much with the same orders.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

import numpy as np

from ...models import CashTerms
from ...support.arrays import Floats

MAX_DAYS_WITH_FEES = 20_000
_STATES = 500_000
"""Days times levels times paths: how many values are held at once, unless one path has more."""
_STRETCH = 250
"""The days whose values are held together. Those of later days are worked out again when their turn comes."""


@dataclass(frozen=True, eq=False)
class KnownPlanner:
    """By the day on which x moves: what a unit `sent` earns, what one `recalled` costs, and their fixed fees.

    The fee is infinite on a day when x cannot move that way.
    """

    terms: CashTerms
    sent: Floats
    recalled: Floats
    sending_fee: Floats
    recalling_fee: Floats
    most: Floats
    """The highest x of each day."""
    idle: float
    """The interest of making no transfer, less the fee on an unused credit limit."""
    corners: tuple[tuple[Floats, Floats], ...]
    """By day: how far under the minimum a corner of the cost lies, and what each unit past it adds."""

    def plans(self, flows: Floats, minimum: Floats) -> tuple[Floats, dict[str, Floats]]:
        """The bound on each path's corrected utility, and for each route the table of orders that reaches it."""
        terms, (days, paths) = self.terms, flows.shape
        arrivals = terms.arrivals("cash", days) - terms.receipts("debt", days)
        need = minimum - terms.opening_cash - np.cumsum(flows + arrivals[:, None], axis=0)
        if _has_fixed_fees(terms):
            parts = np.array_split(need, min(paths, 1 + len(self.corners) * days * days * paths // _STATES), axis=1)
            closes = np.hstack(list(map(self._with_fees, parts)))
        else:
            lowest = np.where(self.sending_fee < inf, self.sent, -inf).tolist()
            highest, most = np.where(self.recalling_fee < inf, self.recalled, inf).tolist(), self.most.tolist()
            steps = np.transpose(self.corners, (2, 0, 1)).tolist()
            closes = np.array([_convex(path, lowest, highest, most, steps) for path in need.T.tolist()]).T
        moves, lack = np.diff(closes, axis=0, prepend=0.0), need - closes
        costs = sum(price @ (lack - depth[:, None]).clip(0.0) for depth, price in self.corners)
        landing = {"invest": (-moves).clip(0.0), "withdraw": moves.clip(0.0)}
        if terms.line:
            limit, past_limit = (column[:, None] for column in self.corners[1])
            debt = lack.clip(0.0, limit) * (past_limit > 0)
            change = np.diff(debt, axis=0, prepend=0.0) - terms.receipts("debt", days)[:, None]
            landing |= {"draw": change.clip(0.0), "repay": (-change).clip(0.0)}
        notice = {route.name: route.delay * (route.target == "cash") for route in terms.routes}
        orders = {name: np.roll(table, -notice[name], axis=0) for name, table in landing.items()}
        return self.idle + (self._earned(slice(None), moves.T).sum(axis=1) - costs), orders

    def _earned(self, day: int | slice, moves: Floats) -> Floats:
        down, up = (
            -moves * self.sent[day] - self.sending_fee[day],
            -moves * self.recalled[day] - self.recalling_fee[day],
        )
        return np.where(moves < 0, down, np.where(moves > 0, up, 0.0))

    def _with_fees(self, need: Floats) -> Floats:
        """The best x of each day. `need` is where it just meets the minimum. `levels` has a row for each path."""
        (days, paths), ends = need.shape, np.unique([0.0, *self.most[np.isfinite(self.most)]])
        levels = np.sort(np.hstack([*(need.T - depth for depth, _ in self.corners), np.tile(ends, (paths, 1))]))
        each, closes = np.arange(paths), np.zeros((days + 1, paths))
        for day, closing in enumerate(self._closings(need, levels)):
            best = (closing + self._earned(day, levels - closes[day, :, None])).argmax(axis=1)
            closes[day + 1] = levels[each, best]
        return closes[1:]

    def _closings(self, need: Floats, levels: Floats) -> Iterator[Floats]:
        """For each day from the first, the most that can be earned from closing it at each level."""
        stretches = [range(first, min(first + _STRETCH, len(need))) for first in range(0, len(need), _STRETCH)]
        later = [np.zeros(levels.shape)]
        for days in reversed(stretches[1:]):
            later.append(self._backwards(days, need, levels, later[-1])[1])
        for days in stretches:
            yield from reversed(self._backwards(days, need, levels, later.pop())[0])

    def _backwards(self, days: range, need: Floats, levels: Floats, ahead: Floats) -> tuple[list[Floats], Floats]:
        """The values of closing some days, last first, and that of opening the first. `ahead` is the next day's."""
        closings = []
        for day in reversed(days):
            closing = ahead
            for depth, price in self.corners:
                closing = closing - price[day] * (need[day, :, None] - depth[day] - levels).clip(0.0)
            closing[levels > self.most[day]] = -inf
            earned, lost = self.sent[day] * levels, self.recalled[day] * levels
            down = np.maximum.accumulate(closing - earned, axis=1) + earned - self.sending_fee[day]
            up = np.maximum.accumulate((closing - lost)[:, ::-1], axis=1)[:, ::-1] + lost - self.recalling_fee[day]
            ahead = np.maximum(closing, np.maximum(down, up))
            closings.append(closing)
        return closings, ahead


def _convex(
    need: list[float], lowest: list[float], highest: list[float], most: list[float], steps: list[list[list[float]]]
) -> Floats:
    """The best x of each day on one path, with no fixed fees.

    The least cost of closing a day at x has `slopes` either side of its `corners`. A day's transfer keeps the slopes
    from `lowest` to `highest`, and the corners at which they are cut are the limits to which x then moves.
    `steps` has each day's new corners, as a depth and a price.
    """
    corners, slopes, limits = [0.0], [-inf, inf], []
    for due, low, high, top, own in zip(need, lowest, highest, most, steps, strict=True):
        floor, ceiling = -inf, inf
        if slopes[0] < low:
            at = bisect_left(slopes, low)
            floor = corners[at - 1] if at <= len(corners) else inf
            corners, slopes = corners[at - 1 :], [low, *slopes[at:]]
        if slopes[-1] > high:
            at = bisect_right(slopes, high)
            ceiling = corners[at - 1] if at else -inf
            corners, slopes = corners[:at], [*slopes[:at], high]
        limits.append((floor, ceiling))
        for depth, price in own:
            at = bisect_left(corners, due - depth)
            corners.insert(at, due - depth)
            slopes = [slope - price for slope in slopes[: at + 1]] + slopes[at:]
        if top < inf:
            at = bisect_left(corners, top)
            corners, slopes = [*corners[:at], top], [*slopes[: at + 1], inf]
    closes = [corners[min(max(bisect_left(slopes, 0.0), 1), len(corners)) - 1]]
    for floor, ceiling in limits[:0:-1]:
        closes.append(min(max(closes[-1], floor), ceiling))
    return np.array(closes[::-1])


def _has_fixed_fees(terms: CashTerms) -> bool:
    return bool(np.any(terms.invest_fixed_fee) or np.any(terms.withdraw_fixed_fee))


def known_planner(terms: CashTerms, days: int) -> KnownPlanner | None:
    """The planner of dated terms, or None under deposits, a negative rate, or a penalty that may bound nothing."""
    rates, day, (out, delay) = terms.daily("interest_rate", days), np.arange(days), (at.delay for at in terms.wires)
    if (
        terms.deposits
        or min(rates.min(), terms.borrowing_cost(days).min()) < 0
        or (days > MAX_DAYS_WITH_FEES and _has_fixed_fees(terms))
    ):
        return None
    worth = np.zeros(days + out + 1)  # What a unit abroad at a day's close earns from then on.
    for at in reversed(range(days)):
        worth[at] = rates[at] + (1 + terms.compound * rates[at]) * worth[at + 1]
    ordered = (day - delay).clip(0)
    sent = worth[day + out] - terms.daily("invest_fee", days)
    recalled = (worth[:days] + terms.daily("withdraw_fee", days))[ordered]
    # Borrowing from the minimum on one day, until a later one or the end, must not pay.
    penalty = (terms.shortfall_penalty or 0.0) * np.arange(days + 1)
    repaid = np.append(np.where(day < delay, inf, recalled), 0.0) + penalty
    if (np.maximum.accumulate(sent + penalty[:-1]) >= repaid[1:]).any():
        return None
    arriving = terms.receipts("abroad", days)
    return KnownPlanner(
        terms,
        sent,
        recalled,
        np.where(day + out < days, terms.daily("invest_fixed_fee", days), inf),
        np.where(day >= delay, terms.daily("withdraw_fixed_fee", days)[ordered], inf),
        np.full(days, inf) if terms.compound else arriving.cumsum()[ordered],
        float(arriving @ worth[:days]) - terms.credit_limit * float(terms.daily("unused_rate", days).sum()),
        _corners(terms, days),
    )


def _corners(terms: CashTerms, days: int) -> tuple[tuple[Floats, Floats], ...]:
    """Until the first draw can land, the debt is at most what was owed or under way."""
    penalty = np.full(days, terms.shortfall_penalty or 0.0)
    if terms.credit is None:
        return ((np.zeros(days), penalty),)
    owed, cost = terms.receipts("debt", days).cumsum(), np.minimum(terms.borrowing_cost(days), penalty)
    limit = np.where(np.arange(days) < terms.credit.delay, owed.clip(0.0, terms.credit_limit), terms.credit_limit)
    return (np.zeros(days), cost), (limit, penalty - cost)
