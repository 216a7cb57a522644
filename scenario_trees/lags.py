"""How lags carry a shock into later days."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from ..errors import InputError
from ..support.arrays import Floats

Lags = list[tuple[float, float]]


def paired(ar: Sequence[float], ma: Sequence[float]) -> Lags:
    """The (ar, ma) coefficients of each lag. There is always at least one."""
    return list(zip_longest(ar, ma, fillvalue=0.0)) or [(0.0, 0.0)]


def carry(lags: Lags, pending: Sequence[Any], deviation: Any, shock: Any) -> list[Any]:
    """What the days so far add to each coming day, once today's deviation and shock are known.

    `pending` is the same as of yesterday. Values are floats, or arrays with one entry for each path.
    """
    carried = [*pending[1:], 0.0]
    for lag, (ar, ma) in enumerate(lags):
        if ar:
            carried[lag] = carried[lag] + ar * deviation
        if ma:
            carried[lag] = carried[lag] + ma * shock
    return carried


def psi_weights(ar: Sequence[float], ma: Sequence[float], count: int) -> Floats:
    """How much of a shock is left 0, 1, .. `count` - 1 days later."""
    lags, weights = paired(ar, ma), []
    pending, shock = [0.0] * len(lags), 1.0
    for _ in range(count):
        weights.append(pending[0] + shock)
        pending, shock = carry(lags, pending, weights[-1], shock), 0.0
    return np.array(weights)


def forecast_sd(ar: Sequence[float], ma: Sequence[float], variance: Floats) -> Floats:
    """The forecast error's standard deviation, from each day's shock variance. Days run along the last axis."""
    days, total = variance.shape[-1], np.zeros_like(variance)
    with np.errstate(over="ignore", invalid="ignore"):
        for lag, weight in enumerate(psi_weights(ar, ma, days) ** 2):
            if weight:
                total[..., lag:] += weight * variance[..., : days - lag]
    return bounded(np.sqrt(total))


def bounded(values: Floats, limit: float = 1e110) -> Floats:
    if not (abs(values) < limit).all():
        raise InputError("the flow model is not stationary, and its flows grow without bound. Correct or refit it.")
    return values
