"""The days that a run will play, and what is known before they begin."""

from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np

from ...flows import History, MinimumRule
from ...flows.minimum import daily_minimums
from ...flows.state import at_rest
from ...histories.calendar import Calendar
from ...histories.schedule import Due, Schedule
from ...histories.streams.pending import Pending
from ...histories.streams.streams import Streams
from ...scenario_trees.lags import psi_weights
from ...support.arrays import Floats
from .tracking import Tracker

_SPARE_DAYS = 30


@dataclass(frozen=True, eq=False)
class Period:
    """A run's dates, the days `before` them, and the flow model's state at the close of the last of those.

    `first` is day 1's whole flow where a simulation must begin with it. `shift` is what the user's own forecast
    adds to the model's on days 1, 2, .. `minimum` is a history's own, from day 1 on, and overrides that of the
    terms. `dated` is False if the dates are only a default. `scheduled` is the part of each flow that is no part of
    the model, on those first days that a history records. Of that, a forecast is told only what was `announced`, and
    expects the rest from the `streams`, which are the `schedule` as it was known before day 1. They include what was
    then `waiting`, unless that is False.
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
    streams: Streams | None = None
    announced: tuple[float, ...] = ()
    waiting: bool = True
    _pending: list[Pending] = field(default_factory=list, init=False, repr=False)

    def dates_until(self, stop: int) -> tuple[date, ...]:
        """The first `stop` business days, which may run past the last one played."""
        return self.dates[:stop] + self.calendar.after(self.dates[-1], stop - len(self.dates))

    def dates_ahead(self, day: int, days: int) -> tuple[date, ...] | None:
        """The `days` business days after `day`, counted from 0, or None if a forecast must go by its calendar."""
        return self.dates_until(day + 1 + days)[day + 1 :] if self.dates_announced else None

    def pending(self, days: int) -> Pending:
        """What the streams may bring on the first `days` days."""
        return self.pending_beyond(days).head(days)

    def pending_beyond(self, days: int) -> Pending:
        """The same for at least so many days. An item has the same place in each."""
        if not self._pending or len(self._pending[0].dates) < days:
            dates = self.dates_until(days + max(days // 2, _SPARE_DAYS))
            self._pending[:] = [self.streams.pending(dates, waiting=self.waiting) if self.streams else Pending(dates)]
        return self._pending[0]

    def known(self, start: int, stop: int) -> Floats:
        """The flows outside the model on a run of days counted from 0: as recorded, and after that as listed."""
        known = _padded(self.scheduled, start, stop)
        if self.streams and stop > (first := max(len(self.scheduled), start)):
            known[first - start :] = self.pending_beyond(stop).outcome[first:stop]
        return known

    def certain(self, start: int, stop: int) -> Floats:
        """What a forecast adds to the model's flows for sure, on a run of days counted from 0."""
        certain = _padded(self.shift, start, stop) + _padded(self.announced, start, stop)
        return certain + self.pending_beyond(stop).certain[start:stop] if self.streams else certain

    def due(self, start: int, stop: int) -> list[Due]:
        """The items that are still to come on a run of days counted from 0. Their rows count from `start`."""
        items = self.pending(stop).listed(start - 1) if self.streams else []
        return [replace(item, row=max(item.row - start, 0)) for item in items]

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


def _padded(values: tuple[float, ...], start: int, stop: int) -> Floats:
    listed = values[start:stop]
    return np.array([*listed, *[0.0] * (stop - start - len(listed))])
