"""From an instance, a model and a history, as users give them, to the treasury that a run finds."""

import os
import warnings
from contextlib import suppress
from dataclasses import replace
from datetime import date

import numpy as np

from ...errors import InputError, PegscWarning, naming
from ...files.text import PathLike
from ...flows import FlowModel, History, load_model
from ...flows.double_counting import warn_of_missing_schedule
from ...flows.fitting import FEWEST_ROWS, KINDS, fit_model
from ...flows.model import PRESETS
from ...histories.spacing import require_daily
from ...instances import Instance, load_instance
from ...support.arrays import Floats
from ..ledger import Period, Treasury, check_days, treasury_of
from .discovery.recurring import with_found_streams
from .periods import (
    opening_day,
    period_after,
    period_at_rest,
    periods_within,
    trusting,
    warn_of_counting_twice,
    with_own_forecast,
)

InstanceLike = Instance | PathLike
ModelLike = FlowModel | PathLike
HistoryLike = History | PathLike

DEFAULT_KIND = "calendar"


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


def _until(history: History, start: date | None) -> History:
    if start and start <= history.dates[0]:
        raise InputError(
            f"{history.source}: it should hold the days before day 1, {start}, but begins on {history.dates[0]}. "
            "Give an earlier history, or a later --start."
        )
    return history.before(start) if start else history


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
