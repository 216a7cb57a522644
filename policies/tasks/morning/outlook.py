"""The days after today's order, if no further one is given."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....flows import MinimumRule
from ....flows.state import FlowState
from ....support.arrays import Floats
from ...ledger import Book, Today

WEEKS = 13
_PATHS, _FLOWS, _BLOCK_FLOWS = 20_000, 2_000_000, 100_000


@dataclass(frozen=True)
class DayAhead:
    """A coming day if no further transfer is ordered. Cash lies between `low` and `high` nine times in ten."""

    date: datetime.date
    flow: float
    cash: float
    low: float
    high: float
    abroad: float
    minimum: float
    shortfall_chance: float


@dataclass(frozen=True, eq=False)
class Outlook:
    """All of it begins with today. `total` is the expected money in all, wherever it is.

    `short_by` is the chance of a bad day by each day. If everything is called back now, it is `unavoidable`.
    If that follows today's order, the chance on the day itself is `short_of_all`.
    """

    days: tuple[DayAhead, ...]
    short_by: Floats
    unavoidable: Floats
    short_of_all: Floats
    total: Floats
    error_ratio: float


class Choices(NamedTuple):
    """Ledgers on the expected flows: today's order alone, that and then a full recall, and the recall alone."""

    held: Book
    recalled: Book
    safest: Book


def outlook_of(
    today: Today, books: Choices, total: float, *, behind: int, shown: int, fitted_rows: int, seed: int
) -> Outlook:
    """Simulate the errors around the books.

    They begin on the statement's last day, which is `behind` today by so many days, with `total` in all.
    """
    held = books.held
    flows, period = held.scenarios.flows, held.scenarios.treasury.periods[0]
    forecast, rule = today.forecast(len(flows) - 1), today.terms.minimum
    minimum, ratio = np.append(today.minimum, forecast.minimum[0]), float(forecast.error_ratio[0])
    assert period.tracker is not None
    state = period.tracker.state.advance(flows[0] - period.shifts(0, 1)[0], period.dates[0])
    paths = max(min(_PATHS, _FLOWS // len(flows)), 200)
    strays, done = np.empty((behind + shown, paths), dtype=np.float32), 0
    on_the_day, by_then = np.zeros((2, len(books), len(flows) - behind))
    for errors in _errors(state, period.dates[1:], paths, fitted_rows, seed):
        errors *= ratio
        stray, floor = errors.cumsum(axis=0), minimum[:, None]
        if isinstance(rule, MinimumRule):
            later = period.minimums_ahead(rule, flows + errors, period.dates, 0, today.minimum)
            floor = np.pad(later, ((1, 0), (0, 0)), constant_values=minimum[0])
        lacking = (floor - held.scenarios.rounding - stray)[behind:]
        for at, book in enumerate(books):
            on_the_day[at] += (bad := book.cash[behind:] < lacking).sum(axis=1)
            by_then[at] += np.logical_or.accumulate(bad).sum(axis=1)
        strays[:, done : (done := done + stray.shape[1])] = stray[: len(strays)]
    (short, dry, _), (short_by, _, dry_by) = on_the_day, by_then
    lows, highs = np.quantile(strays, (0.05, 0.95), axis=1).tolist()
    days = tuple(
        DayAhead(
            period.dates[day],
            float(flows[day, 0]),
            cash=float(held.cash[day, 0]),
            low=float(held.cash[day, 0]) + lows[day],
            high=float(held.cash[day, 0]) + highs[day],
            abroad=float(held.abroad[day, 0]),
            minimum=float(minimum[day]),
            shortfall_chance=float(short[day - behind]) / paths,
        )
        for day in range(behind, len(strays))
    )
    totals = total + np.append(0.0, flows[1:, 0].cumsum())[behind : len(strays)]
    return Outlook(days, short_by / paths, dry_by / paths, dry / paths, totals, ratio)


def _errors(
    state: FlowState, dates: tuple[datetime.date, ...], paths: int, fitted_rows: int, seed: int
) -> Iterator[Floats]:
    """Blocks of forecast errors, with a column for each path and a row for each day. Row 0 is known, and has none."""
    random, size = np.random.default_rng(seed), max(_BLOCK_FLOWS // len(dates), 50)
    for done in range(0, paths, size):
        yield np.pad(forecast_errors(state, dates, min(size, paths - done), fitted_rows, random), ((1, 0), (0, 0)))


def forecast_errors(
    state: FlowState, dates: tuple[datetime.date, ...], paths: int, fitted_rows: int, random: np.random.Generator
) -> Floats:
    """Flows less their forecast, by day and path. A mean that was fitted to some rows is itself uncertain."""
    shocks = state.model.shocks.draw(random, (paths, len(dates)))
    if fitted_rows:
        shocks += random.standard_normal((paths, 1)) / np.sqrt(fitted_rows)
    return (state.respond(shocks, dates) - state.forecast(len(dates), dates).mean).T
