"""Seasonal ARIMA lags of any order, fitted by statsmodels."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...support.arrays import Floats
from ..model import FlowModel
from ..results import Estimate, Estimated

MAX_LAGS_FITTED = 70


@dataclass(frozen=True)
class Orders:
    """SARIMA(p,d,q)(P,D,Q)s. `q` may list its lags, and `s` is 0 for the business days of a week."""

    p: int = 0
    d: int = 0
    q: int | tuple[int, ...] = 0
    seasonal: tuple[int, int, int] = (0, 0, 0)
    s: int = 0

    @property
    def differenced(self) -> bool:
        return bool(self.d or self.seasonal[1])

    @property
    def ma_lags(self) -> tuple[int, ...]:
        return self.q if isinstance(self.q, tuple) else tuple(range(1, self.q + 1))

    def names(self) -> list[str]:
        """The coefficients in statsmodels' order. The first seasonal ones have no number."""
        plain = [*(f"ar{lag}" for lag in range(1, self.p + 1)), *(f"ma{lag}" for lag in self.ma_lags)]
        counts = {"seasonal_ar": self.seasonal[0], "seasonal_ma": self.seasonal[2]}
        return plain + [f"{name}{n if n > 1 else ''}" for name, count in counts.items() for n in range(1, count + 1)]


def orders_of(order: Sequence[int] | None, seasonal_order: Sequence[int] | None) -> Orders | None:
    """The orders that a user gives. If only one part is given, the other is empty."""
    if order is None and seasonal_order is None:
        return None
    plain, seasonal = tuple((0, 0, 0) if order is None else order), tuple(seasonal_order or (0, 0, 0))
    if len(plain) != 3 or len(seasonal) not in (3, 4) or any(n < 0 or n != int(n) for n in (*plain, *seasonal)):
        raise InputError("the order is three whole numbers p,d,q, and the seasonal order P,D,Q or P,D,Q,s.")
    p, d, q, big_p, big_d, big_q, s = map(int, (*plain, *seasonal, 0)[:7])
    return Orders(p, d, q, (big_p, big_d, big_q), s)


def fit_lags(values: Floats, base: FlowModel, orders: Orders, with_mean: bool = False) -> Estimated:
    """`base` with the lags that fit values of unit spread. With a mean, that is among the parameters."""
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    season = (orders.s or len(base.calendar.weekdays)) * any(orders.seasonal)
    _check(orders, season, len(values))
    names = ["mean"] * with_mean + orders.names()
    form = SARIMAX(
        values,
        np.ones(len(values)) if with_mean else None,
        (orders.p, orders.d, list(orders.q) if isinstance(orders.q, tuple) else orders.q),
        (*orders.seasonal, season),
    )
    with warnings.catch_warnings(action="ignore"):  # Importing statsmodels turns its warnings on, past any filter.
        result = form.fit(disp=False, maxiter=200, cov_type="robust")
    own = result.polynomial_reduced_ar
    for lag in [1] * orders.d + [season] * orders.seasonal[1]:
        own = np.convolve(own, [1, *[0] * (lag - 1), -1])
    model = replace(base, ar=tuple((0.0 - own[1:]).tolist()), ma=tuple(result.polynomial_reduced_ma[1:].tolist()))
    found = dict(zip(names, map(Estimate, result.params.tolist(), result.bse.tolist()), strict=False))
    return Estimated(model, found, bool(result.mle_retvals["converged"]))


def _check(orders: Orders, season: int, rows: int) -> None:
    (big_p, big_d, big_q), q = orders.seasonal, max(orders.ma_lags, default=0)
    if season == 1:
        raise InputError("a season must have at least two days. Give a longer one, or no seasonal order.")
    if (big_p and orders.p >= season) or (big_q and q >= season):
        raise InputError(f"p and q must be under the season of {season} days where it has lags of their kind.")
    reach = max(orders.p + orders.d + (big_p + big_d) * season, q + big_q * season)
    if reach > min(MAX_LAGS_FITTED, rows // 3):
        raise InputError(
            f"these orders reach {reach} days back, and the limit is {MAX_LAGS_FITTED} or a third of the "
            f"{rows:,} days fitted. Give lower ones."
        )
