"""From an instance, a model and a history, as users give them, to the treasury that a run finds."""

import os
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from ...errors import InputError, PegscWarning, naming
from ...files.text import PathLike
from ...flows import FlowModel, History, load_model
from ...flows.double_counting import warn_of_double_counting, warn_of_missing_schedule
from ...flows.fitting import FEWEST_ROWS, KINDS, fit_model
from ...flows.model import PRESETS
from ...flows.state import DEFAULT_START, at_rest
from ...histories.calendar import Calendar
from ...histories.schedule import Schedule, announced
from ...histories.spacing import require_daily
from ...histories.streams.streams import Streams
from ...instances import Instance, load_instance
from ...support.arrays import Floats
from ..ledger import Period, Treasury, check_days, treasury_of
from ..ledger.tracking import Tracker, tracker_before
from .discovery.recurring import with_found_streams

InstanceLike = Instance | PathLike
ModelLike = FlowModel | PathLike
HistoryLike = History | PathLike

DEFAULT_KIND = "calendar"
SEASONS, SEASON_ROWS = 13, 19
"""Calibration over a year starts its paths on 13 days that lie 19 rows apart, and so all round the week and month."""


def as_instance(source: InstanceLike) -> Instance:
    return source if isinstance(source, Instance) else load_instance(source)


def history_of(instance: Instance, source: HistoryLike) -> History:
    """A daily history, read by the instance's options, with the rows that its schedule matches marked."""
    return require_daily(instance.marked(source) if isinstance(source, History) else instance.read_history(source))


def as_each_morning(instance: Instance, past: History | None, model: ModelLike | None) -> Instance:
    """The instance with the streams that `decide` would find in the past, where it would look for any."""
    if not (past and instance.terms.as_of) or instance.model is not None:
        return instance
    if isinstance(model, FlowModel) or (model is not None and (model not in KINDS or os.path.isfile(model))):
        return instance
    return with_found_streams(instance, past)


def chosen_model(
    instance: Instance, model: ModelLike | None, past: History | None, *, needed: bool = True
) -> FlowModel | None:
    """The model named, else the instance's, else one fitted to the past. One not `needed` may fail to fit.

    It passes over the instance's holidays.
    """
    found = _named_or_fitted(instance, model, past, needed)
    return found and found.with_holidays(instance.terms.holidays)


def _named_or_fitted(
    instance: Instance, model: ModelLike | None, past: History | None, needed: bool
) -> FlowModel | None:
    if isinstance(model, FlowModel):
        return model
    if model is None:
        if instance.model or past is None:
            return instance.model
        return _default_fit(past) if needed else optional_fit(past)
    if model not in KINDS or model in PRESETS or os.path.isfile(model):
        return load_model(model)
    if past is None:
        raise InputError(f"a {model} model is fitted to earlier flows. Give a --history that has some.")
    return fit_model(past, str(model))


def _default_fit(past: History) -> FlowModel:
    if len(past) >= FEWEST_ROWS[DEFAULT_KIND]:
        return fit_model(past, DEFAULT_KIND)
    if len(past) < FEWEST_ROWS["normal"]:
        raise InputError(
            f"{past.source}: a forecast needs at least {FEWEST_ROWS['normal']} earlier days, and there are "
            f"{len(past)}. Give a longer history, or --model."
        )
    message = f"{past.source}: {len(past)} days show only the flows' mean and spread, so forecasts and risks are rough."
    warnings.warn(message, PegscWarning, stacklevel=2)
    return fit_model(past, "normal")


def optional_fit(past: History) -> FlowModel | None:
    """A model for a policy that may do without one."""
    with suppress(InputError):
        return fit_model(past, DEFAULT_KIND)
    return None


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


def _until(history: History, start: date | None) -> History:
    if start and start <= history.dates[0]:
        raise InputError(
            f"{history.source}: it should hold the days before day 1, {start}, but begins on {history.dates[0]}. "
            "Give an earlier history, or a later --start."
        )
    return history.before(start) if start else history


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


def simulated_treasury(
    source: InstanceLike,
    model: ModelLike | None,
    days: int,
    history: HistoryLike | None,
    start: date | None,
    timing: str,
) -> Treasury:
    """Paths follow the history, or start at rest. With no model, history or start given, they obey `[flows]`.

    The history of an instance that has no model counts as given.
    """
    check_days(days)
    instance = as_instance(source)
    if history is None and instance.model is None:
        history = instance.history
    whole = None if history is None else history_of(instance, history)
    instance = as_each_morning(instance, whole and _until(whole, start), model)
    whole = whole and instance.marked(whole)
    past = whole and _until(whole, start)
    flow_model = chosen_model(instance, model, past)
    if flow_model is None:
        raise InputError(f"{instance.name}: there is no flow model to simulate. Give --model, or a --history.")
    if model is None and past is None and start is None:
        with naming(instance.name):
            period = _own_period(instance, flow_model, days)
    elif whole is None or past is None:
        with naming(instance.name):
            period = period_at_rest(flow_model, days, start or opening_day(instance), instance)
    elif whole.scheduled is not None and len(past) < len(whole):
        period = periods_within(whole, flow_model, [len(past)], days, instance.schedule)[0]
        period = replace(period, minimum=() if past.minimum is None else (float(past.minimum[-1]),))
    else:
        period = period_after(past, flow_model, days, start, instance.schedule)
    warn_of_counting_twice(period)
    if period.before and not period.schedule and len(period.scheduled) < days:
        warn_of_missing_schedule(period.before)
    own_flows = model is None and past is None and start is None
    warn_of_unused(instance, "in a simulation", "known", "tree", *(() if own_flows else ("first", "forecast")))
    return treasury_of(instance, (trusting(period),), timing)


def warn_of_unused(instance: Instance, where: str, *others: str) -> None:
    """Warn of the keys that no run of a policy reads, and of the `others` that this one does not."""
    instance.warn_of_unused(["journal", *others], where)


def _own_period(instance: Instance, model: FlowModel, days: int) -> Period:
    first, past = instance.first, instance.history
    if past is None:
        period = period_at_rest(model, days, opening_day(instance), instance)
    elif first is None:
        period = periods_within(past, model, [len(past) - 1], days, instance.schedule)[0]
        first = float(past.flows[-1] - period.known(0, 1)[0])
    else:
        period = period_after(_until(past, instance.start), model, days, instance.start, instance.schedule)
    if first is None:
        return period
    first += float(period.known(0, 1)[0])
    return with_own_forecast(replace(period, first=first), first, instance.forecast)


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


def known_flows(
    instance: Instance, history: History | None, start: date | None, days: int | None
) -> tuple[Floats, History | None]:
    """A run's flows and the days before them: the instance's known flows if it has any, or else a history's rows."""
    if days is not None:
        check_days(days)
    if instance.known is not None:
        flows, past = np.array(instance.known, dtype=float), history and _until(history, start)
    elif history is None:
        raise InputError(f"{instance.name}: there are no known flows to run on. Add [flows] known, or give --history.")
    else:
        row = history.row(start) if start else 0
        if row == len(history):
            raise InputError(f"{history.source}: it ends on {history.dates[-1]}, before {start}. Give an earlier day.")
        flows, past = history[row:].flows, history[:row] if row else None
    if days is not None and days > len(flows):
        raise InputError(f"--days is {days:,}, but there are flows for only {len(flows):,}. Ask for fewer.")
    check_days(len(flows[:days]))
    return flows[:days], past
