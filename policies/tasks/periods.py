"""The periods that runs cover: their dates, what the flow model has seen before them, and their streams."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from ...errors import InputError, PegscWarning
from ...flows import FlowModel, History
from ...flows.double_counting import warn_of_double_counting
from ...flows.state import DEFAULT_START, at_rest
from ...histories.calendar import Calendar
from ...histories.schedule import Schedule, announced
from ...histories.streams.streams import Streams
from ...instances import Instance
from ...support.arrays import Floats
from ..ledger import Period
from ..ledger.tracking import Tracker, tracker_before

SEASONS, SEASON_ROWS = 13, 19
"""Calibration over a year starts its paths on 13 days that lie 19 rows apart, and so all round the week and month."""


def periods_within(
    history: History,
    model: FlowModel | None,
    rows: Sequence[int],
    days: int,
    schedule: Schedule | None = None,
    *,
    hindsight: bool = False,
) -> list[Period]:
    """The periods of runs that begin on rising rows of a history. Days past its end follow its calendar.

    Each period's streams are learnt from the rows before it, or with `hindsight` from all. A run that begins on the
    last row learns from that too, since it is today. A `scheduled` column announces each amount for its date, and so
    tells which days will be business days.
    """
    known, told = _with_listed(history, schedule)
    tracker, seen, periods = tracker_before(model, known) if model else None, 0, []
    calendar = tracker.state.calendar if tracker else history.calendar
    latest = schedule.streams(history, calendar) if schedule and (hindsight or rows[-1] >= len(history) - 1) else None
    for row in rows:
        if tracker and row > seen:
            tracker, seen = tracker.follow(known[seen:row]), row
        dates, own = history.dates[row : row + days], slice(row, row + days)
        minimum = () if history.minimum is None else history.minimum[min(row, len(history) - 1) : row + days].tolist()
        earlier = schedule and not hindsight and row < len(history) - 1
        period = Period(
            dates + calendar.after(history.dates[-1], days - len(dates)),
            tracker,
            history[:row] if row else None,
            minimum=tuple(minimum),
            calendar=calendar,
            scheduled=(0.0,) * len(dates) if known.scheduled is None else tuple(known.scheduled[own].tolist()),
            schedule=schedule,
            dates_announced=history.scheduled is not None and schedule is None,
            streams=schedule.streams(history, calendar, row) if schedule and earlier else latest,
            announced=tuple(told[own].tolist()),
        )
        periods.append(period)
    return periods


def _with_listed(history: History, schedule: Schedule | None) -> tuple[History, Floats]:
    """The history whose `scheduled` has all that a schedule stands for, and the part of that which no line explains."""
    if schedule is None:
        return history, np.zeros(len(history)) if history.scheduled is None else history.scheduled
    history, pairing = schedule.marked(history), schedule.pairing(history)
    scheduled = np.zeros(len(history)) if history.scheduled is None else history.scheduled
    if pairing.groups or not announced(history).any():  # Otherwise the column already holds the lines with no match.
        scheduled = scheduled + pairing.unmatched
    return replace(history, scheduled=scheduled), scheduled - pairing.marked - pairing.unmatched


def period_at_rest(model: FlowModel | None, days: int, start: date | None, instance: Instance | None = None) -> Period:
    """A period with no days before it. An `instance` gives it a calendar and a schedule."""
    schedule = instance.schedule if instance else None
    if schedule and not (start or (model and model.fitted_to)):
        raise InputError("[flows] schedule needs the date of day 1. Give [flows] start, --start, or a history.")
    if model is None:
        first, calendar = start or DEFAULT_START, instance.calendar() if instance else Calendar()
        dates = (first, *calendar.after(first, days - 1))
        period = Period(dates, dated=start is not None, calendar=calendar)
    else:
        state = at_rest(model, start)
        period = Period(state.next_dates(days), Tracker(state, model.sigma), dated=state.dated, calendar=state.calendar)
    if instance is None or schedule is None:
        return period
    return replace(period, schedule=schedule, streams=schedule.streams(instance.history, period.calendar))


def warn_of_counting_twice(period: Period) -> None:
    """Warn of a payment in the period that its flow model has already learnt."""
    if period.schedule and period.tracker:
        warn_of_double_counting(period.schedule, period.tracker.state, period.dates, period.before)


def opening_day(instance: Instance) -> date | None:
    """The instance's own date for day 1: its `start`, or else the business day after `as_of`."""
    as_of = instance.terms.as_of
    return instance.start or (as_of and instance.calendar().after(as_of, 1)[0])


def period_after(
    past: History, model: FlowModel | None, days: int, start: date | None, schedule: Schedule | None
) -> Period:
    """The period of the days that follow a history, from `start` if the days before it were holidays."""
    period = periods_within(past, model, [len(past)], days, schedule)[0]
    if start in (None, period.dates[0]):
        return period
    assert start is not None
    if start > past.dates[-1] + timedelta(7):
        message = f"{past.source} ends on {past.dates[-1]}, but is taken as the days just before {start}."
        warnings.warn(message, PegscWarning, stacklevel=2)
    return replace(period, dates=(start, *period.calendar.after(start, days - 1)))


def with_own_forecast(period: Period, first: float, forecast: Sequence[float] | None) -> Period:
    """The period whose expected flows are the user's, known payments aside, after day 1's whole flow is `first`."""
    if forecast is None or period.tracker is None:
        return period
    state = period.tracker.state.advance(first - period.known(0, 1), period.dates[0])
    expected = state.forecast(len(forecast)).mean[0]
    return replace(period, shift=(0.0, *(np.array(forecast) - expected).tolist()))


def trusting(period: Period) -> Period:
    return replace(period, tracker=period.tracker and period.tracker.trusting())


def seasons_of(past: History, model: FlowModel, days: int, schedule: Schedule | None = None) -> tuple[Period, ...]:
    """Periods from all round the last year of a history, for a policy that is to serve in any season.

    Where the history has scheduled flows they end within it, so that each has its own.
    """
    last = len(past) if past.scheduled is None else max(len(past) - days, len(past) // 2, 1)
    rows = sorted(range(last, last // 4, -SEASON_ROWS)[:SEASONS])
    return tuple(map(trusting, periods_within(past, model, rows, days, schedule, hindsight=True)))


def seasons_at_rest(model: FlowModel, days: int) -> tuple[Period, ...]:
    starts = at_rest(model).next_dates(SEASONS * SEASON_ROWS if model.effects or model.spreads else 1)[::SEASON_ROWS]
    return tuple(period_at_rest(model, days, start) for start in starts)


def seasons_with(streams: Streams, model: FlowModel, days: int, after: date) -> tuple[Period, ...]:
    """Periods at rest from all round the coming year, or quarter if only the streams have a calendar."""
    count = SEASONS if model.effects else SEASONS // 3
    starts = model.calendar.after(after, count * SEASON_ROWS)[::SEASON_ROWS]
    return tuple(replace(period_at_rest(model, days, start), streams=streams, waiting=False) for start in starts)
