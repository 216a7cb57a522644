"""Simulated errors of a flow model's forecast, which include the error of its fitted mean."""

import datetime
from dataclasses import dataclass

import numpy as np

from ....flows import FlowModel, History
from ....flows.effects import MONTHS
from ....flows.state import FlowState, before_history
from ....support.arrays import Floats

_SEASON_ROWS = 375
_SEASONAL = 24.7
"""The 99% point of chi-square with 11 degrees of freedom, past which the months' residuals show a season."""
_FEWEST_IN_MONTH = 15


@dataclass(frozen=True, eq=False)
class MeanError:
    """The `bias` and the `spread` of the shocks' mean, in standard deviations: one of each, or one for each month."""

    bias: Floats
    spread: Floats


def mean_error(model: FlowModel, history: History) -> MeanError:
    """That of a model which was fitted to this history.

    A fit keeps only the months that stand out by themselves. The others' small effects matter little on one day, but
    add up over a season, so there each month's mean residual is put back.
    """
    plain, kept = MeanError(np.zeros(1), np.full(1, len(history) ** -0.5)), model.effects.keys() & MONTHS
    if not model.sigma or not (kept or len(history) >= _SEASON_ROWS):
        return plain
    _, expected, variance = before_history(model, history).follow(history)
    shocks, months = (history.flows - expected) / np.sqrt(variance), [day.month - 1 for day in history.dates]
    shocks[[day in model.one_offs for day in history.dates]] = 0.0
    counts = np.bincount(months, minlength=len(MONTHS)).clip(_FEWEST_IN_MONTH)
    bias = np.bincount(months, shocks - shocks.mean(), len(MONTHS)) / counts
    return MeanError(bias, counts**-0.5) if kept or counts @ bias**2 > _SEASONAL * shocks.var() else plain


def forecast_errors(
    state: FlowState, dates: tuple[datetime.date, ...], paths: int, error: MeanError | None, random: np.random.Generator
) -> Floats:
    """Flows less their forecast, by day and path. A model that the user gave has no `error` of its mean."""
    shocks = state.model.shocks.draw(random, (paths, len(dates)))
    if error:
        means = error.bias + error.spread * random.standard_normal((paths, len(error.bias)))
        shocks += means[:, [(day.month - 1) % len(error.bias) for day in dates]]
    return (state.respond(shocks, dates) - state.forecast(len(dates), dates).mean).T
