"""The state of a flow model's ARMA and GARCH recursions, on many paths at once."""

import math
import warnings
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, PegscWarning
from ..histories.calendar import Calendar, worked_weekdays
from ..histories.history import History
from ..histories.schedule import unscheduled
from ..histories.spacing import require_daily
from ..scenario_trees.lags import bounded, carry, forecast_sd, paired
from ..support.arrays import Floats, frozen
from .effects import LOOK_BACK, total_effects
from .model import FlowModel, decay

DEFAULT_START = date(2005, 1, 24)
"""Day 1 of a model that was not fitted, where nothing gives a date. It is a Monday."""
MAX_DAYS = 100_000
_BURN_IN_DAYS = 260
_MATERIAL = 0.25
"""The size of scheduled flows, as a share of the shocks', from which they would have changed a fit."""


@dataclass(frozen=True, eq=False)
class Ahead:
    """A forecast on each path. Arrays have a row for each path and a column for each of `dates`."""

    model: FlowModel
    dates: tuple[date, ...]
    mean: Floats
    variance: Floats
    """The expected variance of each day's own shock."""
    spreads: Floats
    """The calendar's factor on each day's standard deviation, which `variance` includes."""

    @cached_property
    def sd(self) -> Floats:
        """The standard deviation of the forecast error, which includes the shocks of the days between."""
        return forecast_sd(self.model.ar, self.model.ma, self.variance)


@dataclass(frozen=True, eq=False)
class FlowState:
    """A model at the close of a day. Begin with `at_rest` or `after_history`; no method changes a state.

    A state of one path becomes a state of many when it is advanced by many flows. Where a method takes `dates`,
    they default to the calendar's next business days: give them to pass over holidays.
    """

    model: FlowModel
    calendar: Calendar
    recent: tuple[date, ...]
    """The last few dates, ending with the day just closed."""
    pending: Floats
    """The ARMA state, which is what the past adds to each coming day: a row for each lag, a column for each path."""
    variance: Floats
    """The variance of the next day's shock on each path, before the calendar's factor."""
    last_flow: Floats | None = None
    last_shock: Floats | None = None
    """The last day's flow less its one-day forecast."""
    dated: bool = True
    """False if the dates are a default that nothing depends on."""

    @property
    def paths(self) -> int:
        return len(self.variance)

    def next_dates(self, days: int) -> tuple[date, ...]:
        if not 0 <= days <= MAX_DAYS:
            raise InputError(f"the number of days must be from 1 to the limit of {MAX_DAYS:,}, not {days:,}.")
        return self.calendar.after(self.recent[-1], days)

    def spreads(self, dates: Sequence[date]) -> Floats:
        """The calendar's factor on the standard deviation of each of the next days' shocks."""
        logs = {name: math.log(factor) for name, factor in self.model.spreads.items()}
        return np.exp(total_effects(logs, dates, self.calendar, self.recent))

    def select(self, path: int) -> "FlowState":
        """The state of one path alone."""
        flow, shock = (None if last is None else frozen(last[[path]]) for last in (self.last_flow, self.last_shock))
        pending, variance = frozen(self.pending[:, [path]]), frozen(self.variance[[path]])
        return replace(self, pending=pending, variance=variance, last_flow=flow, last_shock=shock)

    def advance(self, flows: ArrayLike, day: date | None = None) -> "FlowState":
        """The state after one more day, with one flow for each path."""
        dates = self._dates(1, None if day is None else [day])
        flows = np.atleast_1d(np.asarray(flows, dtype=float))
        if flows.ndim != 1 or (self.paths > 1 and len(flows) not in (1, self.paths)) or not np.isfinite(flows).all():
            raise InputError(f"a day needs one finite flow for each of the {self.paths} paths.")
        return self._observe([flows], dates, list(self.pending), self.variance)[0]

    def follow(self, history: History) -> tuple["FlowState", Floats, Floats]:
        """A single path's state after a later history, then each row's one-day forecast and its variance.

        The model sees only what was not `scheduled`, and the forecasts have that added back.
        """
        if history.scheduled is not None:
            state, expected, variance = self.follow(unscheduled(history))
            return state, expected + history.scheduled, variance
        self._dates(1, history.dates[:1])  # A history's later dates always rise.
        if not any(self.model.ma):
            return self._follow_at_once(history)
        start = self.pending[:, 0].tolist(), self.variance.item()
        state, shocks, variances = self._observe(history.flows.tolist(), history.dates, *start)
        return state, history.flows - np.array(shocks), np.array(variances)

    def forecast(self, days: int, dates: Sequence[date] | None = None) -> Ahead:
        """The next days' expected flows and variances on each path."""
        dates = self._dates(days, dates)
        lags, rule = paired(self.model.ar, self.model.ma), self.model.variance_rule
        mean, variance = np.empty((2, days, self.paths))
        pending, expected = list(self.pending), self.variance
        with np.errstate(over="ignore", invalid="ignore"):
            for day, (level, push, _) in enumerate(self._calendar_terms(dates)):
                deviation = pending[0] + push
                mean[day], variance[day] = level + deviation, expected
                pending, expected = carry(lags, pending, deviation, 0.0), rule.omega + rule.persistence * expected
        spreads = self.spreads(dates)
        return Ahead(self.model, dates, bounded(mean.T), bounded(variance.T, 1e220) * spreads**2, spreads)

    def respond(self, shocks: Floats, dates: Sequence[date] | None = None) -> Floats:
        """The flows that standardised shocks bring about. Both have a row for each path and a column for each day."""
        lags, rule = paired(self.model.ar, self.model.ma), self.model.variance_rule
        flows = np.array(shocks.T, order="C")
        pending, variance = list(self.pending), self.variance
        with np.errstate(over="ignore", invalid="ignore"):
            for day, (level, push, spread) in enumerate(self._calendar_terms(self._dates(len(flows), dates))):
                shock = np.sqrt(variance) * flows[day] * spread
                deviation = pending[0] + push + shock
                flows[day] = level + deviation
                pending = carry(lags, pending, deviation, shock)
                if self.model.garch:
                    variance = rule.omega + rule.alpha / spread**2 * shock * shock + rule.beta * variance
        return bounded(flows.T)

    def _follow_at_once(self, history: History) -> tuple["FlowState", Floats, Floats]:
        """`follow` where no lag carries a shock, so that the forecasts are a convolution of the known flows."""
        model, days, rule = self.model, len(history), self.model.variance_rule
        level, push = self._calendar_arrays(history.dates)
        weights = [0.0, *(ar for ar, _ in paired(model.ar, model.ma))]
        carried = np.convolve(history.flows - level, weights)
        carried[: len(self.pending)] += self.pending[:, 0]
        expected = level + push + carried[:days]
        shocks = history.flows - expected
        spreads = self.spreads(history.dates)
        variances = np.concatenate([self.variance, rule.omega + rule.alpha / spreads**2 * shocks * shocks])
        if beta := rule.beta:
            variances = np.array(list(accumulate(variances.tolist(), lambda before, new: new + beta * before)))
        state = replace(
            self,
            recent=(*self.recent, *history.dates[-LOOK_BACK:])[-LOOK_BACK:],
            pending=frozen(carried[days:, None]),
            variance=frozen(variances[-1:]),
            last_flow=history.flows[-1:],
            last_shock=frozen(shocks[-1:]),
        )
        return state, expected, variances[:-1] * spreads**2

    def _observe(
        self, flows: Sequence[Any], dates: tuple[date, ...], pending: list[Any], variance: Any
    ) -> tuple["FlowState", list[Any], list[Any]]:
        """Run through known flows, which are plain floats on a long history because that is ten times faster."""
        lags, rule = paired(self.model.ar, self.model.ma), self.model.variance_rule
        shocks, variances = [], []
        for flow, (level, push, spread) in zip(flows, self._calendar_terms(dates), strict=True):
            deviation = flow - level
            shocks.append(shock := deviation - push - pending[0])
            variances.append(variance * spread**2)
            pending = carry(lags, pending, deviation, shock)
            variance = rule.omega + rule.alpha / spread**2 * shock * shock + rule.beta * variance
        rows = frozen(np.broadcast_arrays(*map(np.atleast_1d, (variance, flows[-1], shocks[-1], *pending))))
        recent = (*self.recent, *dates)[-LOOK_BACK:]
        state = replace(self, recent=recent, variance=rows[0], last_flow=rows[1], last_shock=rows[2], pending=rows[3:])
        return state, shocks, variances

    def _dates(self, days: int, given: Sequence[date] | None) -> tuple[date, ...]:
        if given is None:
            return self.next_dates(days)
        dates = tuple(given)
        if len(dates) != days or any(day <= before for before, day in zip((self.recent[-1], *dates), dates)):  # noqa: B905
            raise InputError(f"there must be {days} rising dates after {self.recent[-1]}, the last day seen.")
        return dates

    def _calendar_arrays(self, dates: tuple[date, ...]) -> tuple[Floats, Floats]:
        """Each day's level, from which the lags measure its flow, and the exogenous input that they carry forward."""
        effects, none = total_effects(self.model.effects, dates, self.calendar, self.recent), np.zeros(len(dates))
        level = self.model.mean + none
        if self.model.one_offs and dates and dates[0] <= max(self.model.one_offs):
            level += [self.model.one_offs.get(day, 0.0) for day in dates]
        return (level, effects) if self.model.effects_carry else (level + effects, none)

    def _calendar_terms(self, dates: tuple[date, ...]) -> list[tuple[float, float, float]]:
        levels, pushes = self._calendar_arrays(dates)
        return list(zip(levels.tolist(), pushes.tolist(), self.spreads(dates).tolist(), strict=True))


def at_rest(model: FlowModel, start: date | None = None) -> FlowState:
    """The state on the eve of `start`, when every flow so far was at its mean and the variance is `sigma` squared.

    `start` defaults to the business day after the history that the model was fitted to, or else to DEFAULT_START.
    """
    calendar = model.calendar
    if start is None:
        eve = model.fitted_to or date.fromordinal(DEFAULT_START.toordinal() - 1)
        state = _resting(model, calendar, calendar.after(eve, 1)[0])
        return replace(state, dated=bool(model.effects or model.spreads or model.fitted_to))
    if not calendar.is_open(start):
        raise InputError(
            f"start is {start:%A} {start}, which is not a business day of the model. "
            f"The next is {calendar.after(start, 1)[0]}."
        )
    return _resting(model, calendar, start)


def before_history(model: FlowModel, history: History) -> FlowState:
    """The state at rest on the eve of a history's first row, with that history's working week."""
    if decay([-value for value in model.ma]) > 1 + 1e-6:
        raise InputError(
            "the model's ma lags are not invertible, so its shocks cannot be told from a history. "
            "Give smaller ma coefficients, or no history."
        )
    weekdays = worked_weekdays(require_daily(history).dates, model.calendar.weekdays)
    calendar = replace(model.calendar, weekdays=weekdays).closed_on(history.options.holidays)
    return _resting(model, calendar, history.dates[0])


def after_history(model: FlowModel, history: History) -> FlowState:
    """The state at the close of a history's last row. Later days fall on the weekdays that the history has."""
    state, expected, _ = before_history(model, history).follow(history)
    errors = float(np.median(abs(history.flows - expected)[-250:]))
    if len(history) >= 10 and errors > 0 and model.sigma > 0 and not 1 / 100 < errors / model.sigma < 10:
        warnings.warn(
            f"{history.source}: the model expects errors of about {model.sigma:.3g}, "
            f"but they are about {errors:.3g} here. "
            "Check that both use one unit, or fit a model to this history.",
            PegscWarning,
            stacklevel=2,
        )
    if state.calendar.weekdays != model.calendar.weekdays and (model.effects or len(model.ar) > 1):
        warnings.warn(
            f"{history.source}: its week is {state.calendar.describe()}, but the model was made for "
            f"{model.calendar.describe()}. Fit a model to this history.",
            PegscWarning,
            stacklevel=2,
        )
    if mismatch := _other_scheduling(model, history):
        warnings.warn(f"{history.source}: {mismatch}", PegscWarning, stacklevel=2)
    return state


def _other_scheduling(model: FlowModel, history: History) -> str | None:
    """What goes wrong, and the remedy, if scheduled flows were taken out of only one of the fit and the history."""
    if history.scheduled is None:
        lacking = "the model was fitted without scheduled flows, and none is marked here, so forecasts lack them."
        return f"{lacking} Give the schedule or the column of that fit." if model.without_scheduled else None
    if model.without_scheduled or model.fitted_to is None:
        return None
    learnt = history.scheduled[: bisect_right(history.dates, model.fitted_to)]
    if learnt @ learnt <= len(learnt) * (_MATERIAL * model.sigma) ** 2:
        return None
    return (
        "the model was fitted with the scheduled flows left in, so they count twice. "
        "Fit it without them, by the scheduled column or by a schedule whose payments have a match."
    )


def state_before(
    model: FlowModel, days: int, history: History | None = None, start: date | None = None
) -> tuple[FlowState, tuple[date, ...]]:
    """The state on the eve of the `days` that follow a history, or that begin at rest on `start`, and their dates."""
    if days < 1:
        raise InputError(f"the number of days must be at least 1, not {days}.")
    state = at_rest(model, start) if history is None else after_history(model, history)
    dates = state.next_dates(days)
    if start not in (None, dates[0]):
        raise InputError(
            f"start is {start}, but the business day after the history is {dates[0]}. "
            "Give no start, or name the days between as holidays."
        )
    return state, dates


def _resting(model: FlowModel, calendar: Calendar, start: date) -> FlowState:
    lags = paired(model.ar, model.ma)
    pending = [0.0] * len(lags)
    if model.effects_carry:
        for push in total_effects(model.effects, calendar.before(start, _BURN_IN_DAYS), calendar).tolist():
            pending = carry(lags, pending, pending[0] + push, 0.0)
    recent = calendar.before(start, LOOK_BACK)
    return FlowState(model, calendar, recent, frozen(pending)[:, None], frozen([model.sigma**2]))
