"""The room above the minimum that the forecast leaves on each coming day, and how far that may be off."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ...scenario_trees.lags import psi_weights
from ...support.arrays import Floats
from ..ledger import Today
from ..ledger.arrivals import Reserve
from ..ledger.scenarios import Forecast

RESPONSE = 0.7
"""The power to which margins follow the model's conditional spread. Safety is cheapest on calm days."""


@dataclass(frozen=True, eq=False)
class Projection:
    """Tables with a row for each day from today, and a column for each path.

    `drift` is the expected flow from now on, less the minimum.
    """

    drift: Floats
    _carried: Floats
    _variance: Floats
    _forecast: Forecast

    def spread(self, days: int, recent: int | None = None) -> Floats:
        """On the first `days` days, the standard deviation of all flows since today, or of the most `recent` shocks."""
        age = np.arange(days)[:, None] - np.arange(1, days)
        counted = (age >= 0) & (age < (days if recent is None else recent))
        variance = self._carried[age.clip(0)] * counted @ self._variance[: days - 1]
        for paths, unarrived in self._forecast.unarrived if recent is None else ():
            variance[:, paths] += unarrived.variance(days)
        return np.sqrt(variance)

    def reserve(self, near: Floats, round_trip: int) -> Reserve | None:
        """What the uncertain items call for beside shocks of the spread `near`, if there are any.

        It covers the days of a `round_trip`. What they lack on later days, a later withdrawal can make good.
        """
        ahead = self._forecast
        return Reserve.of(ahead.unarrived, near[: round_trip + 1], ahead.model.shocks) if ahead.unarrived else None


def projection(today: Today, days: int, beyond: int = 0) -> Projection:
    """Today, and the `days` - 1 days after it. The drift alone runs on for `beyond` days more."""
    ahead = today.forecast(days - 1 + beyond)
    drift = np.vstack([ahead.unposted - today.minimum, running(np.add, ahead.mean.T) - ahead.minimum.T])
    soon = replace(ahead, variance=ahead.variance[:, : days - 1], spreads=ahead.spreads[:, : days - 1])
    variance = damped_variance(soon)
    return Projection(drift, np.cumsum(psi_weights(ahead.model.ar, ahead.model.ma, days)) ** 2, variance, ahead)


def safety_floor(near: Floats, reserve: Reserve | None, margin: float) -> Floats:
    """The cash to keep above the minimum: a quantile of the errors that no transfer could answer in time."""
    floor = margin * near
    if reserve:
        extra = reserve.at_margin(margin)
        floor[: len(extra)] += extra
    return floor


def running(operation: np.ufunc, table: Floats) -> Floats:
    """`operation.accumulate` down the rows, which on many paths is several times quicker a row at a time."""
    if table.shape[1] < 100:
        return operation.accumulate(table)
    totals = np.array(table, order="C")
    for before, row in pairwise(totals):
        operation(before, row, out=row)
    return totals


def damped_variance(ahead: Forecast) -> Floats:
    """The shock variances that size the margins: damped towards the usual level, and scaled by recent errors."""
    usual = ahead.usual_sd * ahead.spreads.T if ahead.model.spreads else ahead.usual_sd
    return ahead.variance.T**RESPONSE * (usual ** (1 - RESPONSE) * ahead.error_ratio) ** 2
