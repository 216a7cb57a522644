"""Forecasts with intervals."""

import warnings
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from ..errors import InputError, PegscWarning
from ..histories.history import History
from ..histories.schedule import Due, Schedule, daily_sums
from ..histories.streams.pending import Pending
from ..scenario_trees.shocks import Shocks
from ..support.arrays import Floats
from .double_counting import warn_of_double_counting, warn_of_missing_schedule
from .model import FlowModel
from .quantiles import sum_quantiles
from .state import FlowState, state_before


@dataclass(frozen=True, eq=False)
class Forecast:
    """Each coming day's expected flow, and the standard deviation of its error. `dates` is None if none was given.

    Both include the `payments` of a schedule, which add to `sd` only where they vary or may be late.
    """

    dates: tuple[date, ...] | None
    mean: Floats
    sd: Floats
    shocks: Shocks
    payments: tuple[Due, ...] = ()
    pending: Pending | None = field(default=None, repr=False)

    @property
    def scheduled(self) -> Floats:
        """The expected sum of each day's payments."""
        return self.pending.expected if self.pending else daily_sums(self.payments, len(self.mean))

    def interval(self, level: float) -> tuple[Floats, Floats]:
        """The low and high ends of each day's central interval, such as 0.95.

        They are the shocks' quantiles times their spread, convolved with the day's uncertain payments. That is exact
        for the first day, and for every day under normal shocks of constant variance. Otherwise later days' errors
        have that spread, but only roughly that shape.
        """
        if not 0 < level < 1:
            raise InputError(f"an interval's level must lie between 0 and 1, such as 0.95, not {level:g}.")
        levels, pending = np.array([1 - level, 1 + level]) / 2, self.pending
        errors = self.sd[:, None] * [self.shocks.quantile(each) for each in levels]
        for day in np.flatnonzero(pending.variance) if pending else ():
            assert pending is not None
            items = [pending.items[at] for at in pending.uncertain if day in pending.items[at].chances]
            chances = np.array([[item.chances[day] for item in items]])
            sd = np.sqrt(np.maximum(self.sd[day : day + 1] ** 2 - pending.variance[day], 0.0))
            errors[day] = sum_quantiles([item.size for item in items], chances, sd, self.shocks, levels)[0]
        return self.mean + errors[:, 0], self.mean + errors[:, 1]


def forecast(
    model: FlowModel,
    days: int,
    *,
    history: History | None = None,
    start: date | None = None,
    schedule: Schedule | None = None,
) -> Forecast:
    """Forecast the days after `history`. Without one, the model is at rest and the first day is `start`."""
    state, pending = days_ahead(model, days, history, start, schedule)
    ahead = state.forecast(days, pending.dates)
    mean, sd = ahead.mean[0] + pending.expected, np.hypot(ahead.sd[0], np.sqrt(pending.variance))
    return Forecast(pending.dates if state.dated else None, mean, sd, model.shocks, tuple(pending.listed()), pending)


def days_ahead(
    model: FlowModel, days: int, history: History | None, start: date | None, schedule: Schedule | None
) -> tuple[FlowState, Pending]:
    """The model's state on the eve of the days asked for, and what is to come on them."""
    if schedule and not (history or start or model.fitted_to):
        raise InputError(
            f"{schedule.source}: a schedule needs dates, to place its payments. Give a history or a start."
        )
    history = schedule.marked(history) if schedule and history else history
    state, dates = state_before(model, days, history, start)
    if schedule is None:
        warn_of_missing_schedule(history, model)
        return state, Pending(dates)
    warn_of_double_counting(schedule, state, dates, history)
    streams = schedule.streams(history, state.calendar)
    for note in streams.notes:
        warnings.warn(f"{schedule.source}: {note}", PegscWarning, stacklevel=3)
    return state, streams.pending(dates)
