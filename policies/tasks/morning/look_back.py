"""The last weeks' forecasts, made from what was known at the time, against what happened."""

import datetime
import warnings
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from ....errors import InputError, PegscWarning
from ....flows import FlowModel, History, Schedule
from ....flows.fitting import FEWEST_ROWS, fit_model
from ....histories.schedule import announced
from ....histories.streams.pending import Pending
from ..discovery.recurring import with_found_streams
from ..periods import periods_within
from .forecast_errors import MeanError, forecast_errors, mean_error
from .morning import Morning
from .weeks import OTHER

WEEKS = 8
_PATHS = 4000
_FEWEST_EARLIER = 20


@dataclass(frozen=True)
class PastWeek:
    """A week's net flow, and the forecast made at the close of the week before, whose range holds nine times in ten.

    `misses` has what each stream brought over its forecast, largest first. They add up to the week's miss.
    """

    first: datetime.date
    last: datetime.date
    forecast: float
    low: float
    high: float
    actual: float
    misses: dict[str, float] = field(default_factory=dict, hash=False)

    @property
    def within(self) -> bool:
        return self.low <= self.actual <= self.high


def look_back(morning: Morning, model: FlowModel) -> tuple[PastWeek, ...]:
    """The streams that this morning found are looked for again without the weeks in question."""
    history, instance = morning.history, morning.instance
    if morning.found and instance.schedule and (starts := _starts(history)):
        listed = instance.schedule.payments[: -len(morning.found)]
        instance = replace(instance, schedule=replace(instance.schedule, payments=listed) if listed else None)
        history = replace(history, scheduled=announced(history) if announced(history).any() else None, matched=None)
        instance = with_found_streams(instance, history[: starts[0]])
    return past_weeks(history, model, instance.schedule, refit=morning.fitted)


def past_weeks(
    history: History, model: FlowModel, schedule: Schedule | None = None, *, refit: bool
) -> tuple[PastWeek, ...]:
    """Each week's streams are learnt from the rows before it. With `refit`, the model has seen none of the weeks."""
    if not (starts := _starts(history)):
        return ()
    if schedule:  # `init` dates a line on its latest payment, but it was as well known on the dates before that.
        lines = (line.begun_by(history.dates[0]) if line.repeat and line.match else line for line in schedule.payments)
        schedule = replace(schedule, payments=tuple(lines))
    with warnings.catch_warnings(action="ignore", category=PegscWarning):  # Today's decision has given them.
        error = None
        if refit:
            earlier, kind = history[: starts[0]], model.kind if starts[0] >= FEWEST_ROWS[model.kind] else "normal"
            try:
                fitted = fit_model(earlier := schedule.marked(earlier) if schedule else earlier, kind)
            except InputError:
                return ()
            model, error = fitted.with_holidays(model.calendar.named), mean_error(fitted, earlier)
        random = np.random.default_rng(0)
        bounds = list(pairwise([*starts, len(history)]))
        streams = schedule.streams(history) if schedule else None
        paid = [streams.paid(start, stop) if streams else {} for start, stop in bounds]
        return tuple(
            _week(history[:start], history[start:stop], actual, model, schedule, error, random)
            for (start, stop), actual in zip(bounds, paid, strict=True)
        )


def _starts(history: History) -> list[int]:
    weeks = list(map(history.calendar.week, history.dates))
    return [row for row in range(_FEWEST_EARLIER, len(history)) if weeks[row] != weeks[row - 1]][-WEEKS:]


def _week(
    past: History,
    week: History,
    paid: dict[str, float],
    model: FlowModel,
    schedule: Schedule | None,
    error: MeanError | None,
    random: np.random.Generator,
) -> PastWeek:
    period = periods_within(past, model, [len(past)], len(week), schedule)[0]
    assert period.tracker is not None
    state, pending = period.tracker.state, period.streams.pending(week.dates) if period.streams else Pending(week.dates)
    expected = float(state.forecast(len(week), week.dates).mean.sum() + pending.expected.sum() + announced(week).sum())
    errors = period.tracker.error_ratio * forecast_errors(state, week.dates, _PATHS, error, random)
    low, high = (expected + np.quantile((errors + pending.errors(random, _PATHS)).sum(axis=0), (0.05, 0.95))).tolist()
    # A line with no match has no rows of its own to hold it against.
    told = {item.name for item in pending.items if not item.payment.match}
    forecasts = {name: float(flows.sum()) for name, flows in pending.by("name").items()}
    misses = {name: paid.get(name, 0.0) - forecasts.get(name, 0.0) for name in paid | forecasts if name not in told}
    misses[OTHER] = week.total - expected - sum(misses.values())
    ranked = dict(sorted(misses.items(), key=lambda pair: -abs(pair[1])))
    return PastWeek(week.dates[0], week.dates[-1], expected, low, high, week.total, ranked)
