"""Out-of-sample scores of one-step forecasts: R squared, CRPS and the coverage of intervals."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..histories.history import History
from ..support.arrays import Floats
from .model import FlowModel
from .state import before_history

LEVELS = (0.5, 0.8, 0.95, 0.99)
_GRID = (np.arange(50) + 0.5) / 50


@dataclass(frozen=True, eq=False)
class Score:
    """One-day forecasts of the rows in `days`, each made from the rows before it."""

    model: FlowModel
    days: History
    mean: Floats
    sd: Floats
    r_squared: float
    """One less the squared errors' share of the variation about these days' own mean."""
    crps: float
    """The mean continuous ranked probability score, in the flows' unit. Lower is better."""
    coverage: Mapping[float, float]
    """The share of days inside each central interval."""


def score(model: FlowModel, history: History, first_row: int) -> Score:
    """Score a model on the rows from `first_row` on. It should have been fitted to earlier rows only."""
    if not 0 < first_row < len(history):
        raise InputError(f"{history.source}: a score needs rows both before and from row {first_row}.")
    _, mean, variance = before_history(model, history[:first_row]).follow(history)
    days, mean, sd = history[first_row:], mean[first_row:], np.sqrt(variance[first_row:])
    errors, quantile = days.flows - mean, model.shocks.quantile
    misses = errors[:, None] - sd[:, None] * np.array([quantile(p) for p in _GRID])
    crps = 2 * float(np.mean(misses * (_GRID - (misses < 0))))
    coverage = {
        level: float(np.mean((errors >= sd * quantile((1 - level) / 2)) & (errors <= sd * quantile((1 + level) / 2))))
        for level in LEVELS
    }
    r_squared = 1 - float(np.mean(errors**2) / days.flows.var()) if np.ptp(days.flows) else float("nan")
    return Score(model, days, mean, sd, r_squared, crps, coverage)
