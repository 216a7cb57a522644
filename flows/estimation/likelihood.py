"""The shocks' variance by maximum likelihood: a constant or GARCH(1,1), with normal or Student-t shocks.

The model is Bollerslev's (1986, 1987), and the standard errors are Bollerslev and Wooldridge's (1992). The likelihood,
its backcast and its starting values are those of the arch package, against which the tests check it. That package is
not used here because importing it takes far longer than a fit, and `decide` fits every morning.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from ...support.arrays import Floats
from ..results import Estimate

_BACKCAST_DAYS, _BACKCAST_DECAY = 75, 0.94
_DEGREES = (2.05, 500.0)


@dataclass(frozen=True, eq=False)
class VarianceFit:
    """Coefficients among `sigma2`, `omega`, `alpha`, `beta` and `nu`, and each day's conditional variance."""

    coefficients: dict[str, Estimate]
    variances: Floats
    likelihood: float
    converged: bool


def fit_variance(
    errors: Floats,
    garch: bool,
    student: bool,
    with_errors: bool,
    tolerance: float | None = None,
    start: Floats | None = None,
) -> VarianceFit:
    """Maximise the likelihood of errors with mean zero. Standard errors are NaN unless asked for."""
    squares = errors**2
    usual, weights = float(squares.mean()), _BACKCAST_DECAY ** np.arange(min(_BACKCAST_DAYS, len(errors)))
    backcast = float(np.average(squares[: len(weights)], weights=weights))

    def variances(values: Floats) -> Floats:
        return _garch(squares, backcast, *values[:3]) if garch else np.full(len(errors), values[0])

    def daily(values: Floats, student: bool = student) -> Floats:
        return log_densities(errors, variances(values), values[-1] if student else None)

    def loss(values: Floats, student: bool = student) -> float:
        return -float(daily(values, student).sum())

    best, converged = np.array([usual]), True
    if garch or student:
        from scipy.optimize import minimize

        if start is None:
            grid = product((0.01, 0.05, 0.1, 0.2), (0.5, 0.7, 0.9, 0.98))
            starts = [np.array([(1 - kept) * usual, alpha, kept - alpha]) for alpha, kept in grid] if garch else [best]
            start = min(starts, key=lambda values: loss(values, False))
            start = np.append(start, _first_degrees(errors / np.sqrt(variances(start)))) if student else start
        bounds = [(1e-8 * usual, 10 * usual), *[(0.0, 1.0)] * 2 * garch, *[_DEGREES] * student]
        stationary: Any = [{"type": "ineq", "fun": lambda values: 1 - values[1] - values[2]}] * garch
        result = minimize(loss, start, method="SLSQP", bounds=bounds, constraints=stationary, tol=tolerance)
        best, converged = result.x, result.status == 0
    names = [*(("omega", "alpha", "beta") if garch else ("sigma2",)), *["nu"] * student]
    spreads = _sandwich_errors(daily, best) if with_errors else [math.nan] * len(best)
    found = dict(zip(names, map(Estimate, best.tolist(), spreads), strict=True))
    return VarianceFit(found, variances(best), -loss(best), converged)


def log_densities(errors: Floats, variances: Floats, degrees: float | None) -> Floats:
    """Each day's log-likelihood under normal errors, or Student-t ones with so many `degrees` of freedom."""
    sizes, spread = errors**2 / variances, np.log(variances) / 2
    if degrees is None:
        return -spread - (math.log(2 * math.pi) + sizes) / 2
    peak = math.lgamma((degrees + 1) / 2) - math.lgamma(degrees / 2) - math.log(math.pi * (degrees - 2)) / 2
    return peak - spread - (degrees + 1) / 2 * np.log1p(sizes / (degrees - 2))


def _sandwich_errors(daily: Callable[[Floats], Floats], best: Floats) -> list[float]:
    """Standard errors that hold even if the shocks' distribution is misspecified."""
    from statsmodels.tools.numdiff import approx_fprime, approx_hess

    scores = approx_fprime(best, daily).reshape(-1, len(best))
    try:
        inverse = np.linalg.inv(approx_hess(best, lambda values: daily(values).sum()))
    except np.linalg.LinAlgError:
        return [math.nan] * len(best)
    return np.sqrt(len(scores) * np.diag(inverse @ np.atleast_2d(np.cov(scores.T)) @ inverse)).tolist()


def _garch(squares: Floats, backcast: float, omega: float, alpha: float, beta: float) -> Floats:
    """h[t] = omega + alpha u[t-1]^2 + beta h[t-1], as a triangular system. `backcast` stands for both on day 0."""
    from scipy.linalg.blas import dtbsv

    pushes = omega + alpha * np.append(backcast, squares[:-1])
    pushes[0] += beta * backcast
    band = np.full((2, len(squares)), -beta, order="F")
    return np.maximum(dtbsv(1, band, pushes, lower=1, diag=1), 1e-8 * squares.mean())


def _first_degrees(shocks: Floats) -> float:
    """The degrees of freedom that give the shocks' kurtosis."""
    kurtosis = float(np.mean((shocks - shocks.mean()) ** 4) / shocks.var() ** 2)
    return max((4 * kurtosis - 6) / (kurtosis - 3), 4.0) if kurtosis > 3.75 else 12.0
