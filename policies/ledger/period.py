"""The days that a run will play, and what is known before they begin."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import numpy as np

from ...flows import History, MinimumRule
from ...flows.minimum import daily_minimums
from ...flows.state import at_rest
from ...histories.calendar import Calendar
from ...histories.schedule import Due, Schedule
from ...scenario_trees.lags import psi_weights
from ...support.arrays import Floats
from .tracking import Tracker


@dataclass(frozen=True, eq=False)
class Period:
    """A run's dates, the days `before` them, and the flow model's state at the close of the last of those.

    `first` is day 1's whole flow where a simulation must begin with it. `shift` is what the user's own forecast
    adds to the model's on days 1, 2, .. `minimum` is a history's own, from day 1 on, and overrides that of the
    terms. `dated` is False if the dates are only a default. `scheduled` is the part of each flow that was known
    beforehand, on those first days that a history records. The `schedule` gives it for the days after them.
    Under `dates_announced` a forecast knows which days the history passes over, and else only the listed holidays.
    """

    dates: tuple[date, ...]
    tracker: Tracker | None = None
    before: History | None = None
    first: float | None = None
    shift: tuple[float, ...] = ()
    minimum: tuple[float, ...] = ()
    dated: bool = True
    calendar: Calendar = Calendar()
    scheduled: tuple[float, ...] = ()
    schedule: Schedule | None = None
    dates_announced: bool = False
    _known: list[float] = field(default_factory=list, init=False, repr=False)

    def dates_until(self, stop: int) -> tuple[date, ...]:
        """The first `stop` business days, which may run past the last one played."""
        return self.dates[:stop] + self.calendar.after(self.dates[-1], stop - len(self.dates))

    def dates_ahead(self, day: int, days: int) -> tuple[date, ...] | None:
        """The `days` business days after `day`, counted from 0, or None if a forecast must go by its calendar."""
        return self.dates_until(day + 1 + days)[day + 1 :] if self.dates_announced else None

    def known(self, start: int, stop: int) -> Floats:
        """The sum of the known payments and receipts on each of a run of days counted from 0."""
        if self.schedule and len(self._known) < stop:
            later = self.schedule.amounts(self.dates_until(2 * stop), self.calendar)[len(self.scheduled) :]
            self._known[:] = *self.scheduled, *later.tolist()
        return _padded(self._known or self.scheduled, start, stop)

    def due(self, start: int, stop: int) -> list[Due]:
        """The schedule's own lines on a run of days counted from 0. Their rows count from `start`."""
        return self.schedule.due(self.dates_until(stop)[start:], self.calendar) if self.schedule else []

    def shifts(self, start: int, stop: int) -> Floats:
        """All that is added to the model's flows on a run of days counted from 0, as a column."""
        return (_padded(self.shift, start, stop) + self.known(start, stop))[:, None]

    def minimums(self, rule: MinimumRule, flows: Floats, dates: tuple[date, ...]) -> Floats:
        """What a weekly regression makes of flows that have a row for each day from day 1."""
        return daily_minimums(rule, flows.T, dates, self.calendar, before=self.before, usual=self.usual_flow).T

    def minimums_ahead(
        self, rule: MinimumRule, flows: Floats, dates: tuple[date, ...], day: int, now: Floats
    ) -> Floats:
        """The minimums after `day`, on which the minimum is `now`. That stands for the rest of its week."""
        this_week = [[self.calendar.week(later) == self.calendar.week(dates[day])] for later in dates[day:]]
        return np.where(this_week, now, self.minimums(rule, flows, dates)[day:])[1:]

    @property
    def usual_flow(self) -> float:
        """The model's mean daily flow over a year."""
        return float(self._usual_year.mean())

    @cached_property
    def usual_spread(self) -> float:
        """The standard deviation of the model's daily flows over a year."""
        if self.tracker is None:
            return 0.0
        model = self.tracker.state.model
        carried = psi_weights(model.ar, model.ma, len(self._usual_year))
        return float(np.sqrt(self._usual_year.var() + model.sigma**2 * (carried @ carried)))

    @cached_property
    def _usual_year(self) -> Floats:
        if self.tracker is None:
            return np.zeros(1)
        return at_rest(self.tracker.state.model).forecast(52 * len(self.calendar.weekdays)).mean[0]


def _padded(values: tuple[float, ...] | list[float], start: int, stop: int) -> Floats:
    listed = values[start:stop]
    return np.array([*listed, *[0.0] * (stop - start - len(listed))])
