"""The last weeks' forecasts against what happened."""

import datetime
import warnings
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ....errors import InputError, PegscWarning
from ....flows import FlowModel, History
from ....flows.fitting import FEWEST_ROWS, fit_model
from ...ledger.tracking import tracker_before
from .outlook import forecast_errors

WEEKS = 8
_PATHS = 4000
_FEWEST_EARLIER = 20


@dataclass(frozen=True)
class PastWeek:
    """A week's net flow, and the forecast made the week before, whose range holds nine times in ten."""

    first: datetime.date
    last: datetime.date
    forecast: float
    low: float
    high: float
    actual: float

    @property
    def within(self) -> bool:
        return self.low <= self.actual <= self.high


def past_weeks(history: History, model: FlowModel, *, refit: bool) -> tuple[PastWeek, ...]:
    """The last weeks, known payments counted as they were paid. With `refit`, the model has seen none of them."""
    weeks = list(map(history.calendar.week, history.dates))
    starts = [row for row in range(_FEWEST_EARLIER, len(history)) if weeks[row] != weeks[row - 1]][-WEEKS:]
    if not starts:
        return ()
    with warnings.catch_warnings(action="ignore", category=PegscWarning):  # Today's model has had its say.
        if refit:
            kind = model.kind if starts[0] >= FEWEST_ROWS[model.kind] else "normal"
            try:
                model = fit_model(history[: starts[0]], kind)
            except InputError:
                return ()
        tracker = tracker_before(model, history).follow(history[: starts[0]])
    random, found = np.random.default_rng(0), []
    for start, stop in pairwise([*starts, len(history)]):
        week = history[start:stop]
        known = 0.0 if week.scheduled is None else week.scheduled.sum()
        expected = float(tracker.state.forecast(len(week), week.dates).mean.sum() + known)
        errors = forecast_errors(tracker.state, week.dates, _PATHS, starts[0] * refit, random).sum(axis=0)
        low, high = (expected + tracker.error_ratio * np.quantile(errors, (0.05, 0.95))).tolist()
        found.append(PastWeek(week.dates[0], week.dates[-1], expected, low, high, week.total))
        tracker = tracker.follow(week)
    return tuple(found)
