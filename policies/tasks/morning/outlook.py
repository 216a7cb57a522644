"""The days after today's order, if no further one is given, by Monte Carlo simulation of the forecast's errors."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....flows import MinimumRule
from ....support.arrays import Floats
from ...ledger import Book, Scenarios, Today, play
from ...rules.baselines import idle, safest
from .accounts.position import Position
from .forecast_errors import forecast_errors, mean_error
from .funding import Funding, available, funding_of
from .morning import Morning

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
    debt: float = 0.0


@dataclass(frozen=True, eq=False)
class Outlook:
    """All of it begins with today. `funds` are expected in all the accounts and the unused credit together.

    `short_by` is the chance of a bad day by each day. If everything is called in now, it is `unavoidable`.
    If that follows today's order, the chance on the day itself is `short_of_all`.
    """

    days: tuple[DayAhead, ...]
    short_by: Floats
    unavoidable: Floats
    short_of_all: Floats
    funds: Floats
    funding: Funding
    error_ratio: float


def expected_book(morning: Morning, today: Today, position: Position, days: int) -> Book:
    """So many days from today on, with the expected flows and no order. It begins on the statement's last day.

    With no flow model, only the streams are expected.
    """
    later = morning.behind + days - 1
    flows = np.append(today.flows, today.forecast(later).mean if today.model else today.scheduled(later))[:, None]
    return play(Scenarios(morning.treasury(position, morning.behind + 1, len(flows)), flows), idle)


def outlook_of(
    morning: Morning, today: Today, held: Book, after: Position, *, shown: int, risk: float, seed: int, paths: int = 0
) -> Outlook:
    """Simulate the errors around the book that is `held` from the position `after` today's order."""
    flows, period, behind = held.scenarios.flows, held.scenarios.treasury.periods[0], morning.behind
    books = held, _called_in(morning, after, flows), _called_in(morning, morning.position, flows)
    forecast, rule, terms = today.forecast(len(flows) - 1), today.terms.minimum, morning.instance.terms
    minimum, ratio = np.append(today.minimum, forecast.minimum[0]), float(forecast.error_ratio[0])
    reach = [_within_reach(book, morning) for book in books]
    own, funds = available(morning, after, flows[:, 0])
    paths, window = paths or max(min(_PATHS, _FLOWS // len(flows)), 200), slice(behind, behind + shown)
    strays, lacks = np.empty((2, shown, paths), dtype=np.float32)
    (on_the_day, by_then), done = np.zeros((2, len(books), len(flows) - behind)), 0
    for errors in _errors(morning, held, ratio, paths, seed):
        stray, floor, block = errors.cumsum(axis=0), minimum[:, None], slice(done, done := done + errors.shape[1])
        if isinstance(rule, MinimumRule):
            later = period.minimums_ahead(rule, flows + errors, period.dates, 0, today.minimum)
            floor = np.pad(later, ((1, 0), (0, 0)), constant_values=minimum[0])
        needed = floor - held.scenarios.rounding - stray
        for at, cash in enumerate(reach):
            on_the_day[at] += (bad := cash < needed[behind:]).sum(axis=1)
            by_then[at] += np.logical_or.accumulate(bad).sum(axis=1)
        strays[:, block], lacks[:, block] = stray[window], needed[window] - funds[window, None]
    (short, dry, _), (short_by, _, dry_by) = on_the_day / paths, by_then / paths
    cash, dates = held.cash[window, 0], period.dates[window]
    low, high = cash + np.quantile(strays, (0.05, 0.95), axis=1)
    debt = (-cash).clip(0.0) if terms.overdraft else held.debt[window, 0]
    columns = flows[window, 0], cash, low, high, held.abroad[window, 0], minimum[window], short[:shown], debt
    days = tuple(map(DayAhead, dates, *(column.tolist() for column in columns)))
    funding = funding_of(dates, lacks, (minimum - own)[window] if terms.credit else None, terms.credit_limit, risk)
    return Outlook(days, short_by, dry_by, dry, funds[window], funding, ratio)


def _within_reach(book: Book, morning: Morning) -> Floats:
    """Cash from today on, with an overdraft's limit. After today, a line that lends the same day is as good as one."""
    terms, cash = morning.instance.terms, book.cash[morning.behind :].copy()
    if terms.line and not terms.line.delay:
        cash[1:] += (terms.line.limit - book.debt[morning.behind + 1 :]).clip(0.0)
    return cash + terms.overdraft


def _called_in(morning: Morning, position: Position, flows: Floats) -> Book:
    """The days from a position, if all savings are called back and all credit is drawn as soon as they can be."""
    delays = morning.instance.terms.delays
    lands = {kind: morning.days.after(morning.today, delay) for kind, delay in delays.items() if kind != "repay"}
    return play(Scenarios(morning.treasury(position.recalling(lands), morning.behind, len(flows)), flows), safest)


def _errors(morning: Morning, held: Book, ratio: float, paths: int, seed: int) -> Iterator[Floats]:
    """Blocks of errors, with a row for each day and a column for each path. Row 0 has only what is still unposted."""
    flows, period = held.scenarios.flows, held.scenarios.treasury.periods[0]
    assert period.tracker is not None
    state = period.tracker.state.advance(flows[0] - period.shifts(0, 1)[0], period.dates[0])
    random, size = np.random.default_rng(seed), max(_BLOCK_FLOWS // (len(flows) - 1), 50)
    pending, error = period.pending(len(flows)), mean_error(state.model, morning.history) if morning.fitted else None
    for done in range(0, paths, size):
        errors = forecast_errors(state, period.dates[1:], min(size, paths - done), error, random)
        yield np.pad(ratio * errors, ((1, 0), (0, 0))) + pending.errors(random, errors.shape[1])
