"""The size of shocks by maximum likelihood: a constant variance or GARCH(1,1), with normal or Student-t shocks.

`with_arch` gives standard errors too. `without_arch` maximises the same likelihood from the same start, for work
that needs only the coefficients: loading arch, and pandas and statsmodels with it, takes far longer than a fit.
"""

import math
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from ...support.arrays import Floats
from ..results import Estimate

_BACKCAST_DAYS, _BACKCAST_DECAY = 75, 0.94
_DEGREES = (2.05, 500.0)


@dataclass(frozen=True, eq=False)
class Sizes:
    """Coefficients among `sigma2`, `omega`, `alpha`, `beta` and `nu`, and the variance that they give each day."""

    coefficients: dict[str, Estimate]
    variances: Floats
    likelihood: float
    converged: bool


def with_arch(errors: Floats, garch: bool, student: bool, tolerance: float | None, start: Floats | None) -> Sizes:
    from arch.univariate import GARCH, ConstantVariance, StudentsT, ZeroMean

    volatility = GARCH(1, 0, 1) if garch else ConstantVariance()
    model = ZeroMean(errors, volatility=volatility, distribution=StudentsT() if student else None, rescale=False)
    result = model.fit(disp="off", show_warning=False, tol=tolerance, starting_values=start)
    try:
        spreads = result.std_err.tolist()
    except np.linalg.LinAlgError:
        spreads = [math.nan] * len(result.params)
    found = dict(zip(_names(garch, student), map(Estimate, result.params.tolist(), spreads), strict=True))
    return Sizes(
        found, np.asarray(result.conditional_volatility) ** 2, result.loglikelihood, not result.convergence_flag
    )


def without_arch(errors: Floats, garch: bool, student: bool, tolerance: float | None, start: Floats | None) -> Sizes:
    squares = errors**2
    usual, weights = float(squares.mean()), _BACKCAST_DECAY ** np.arange(min(_BACKCAST_DAYS, len(errors)))
    before = float(np.average(squares[: len(weights)], weights=weights))

    def variances(values: Floats) -> Floats:
        return _garch(squares, before, *values[:3]) if garch else np.full(len(errors), values[0])

    def loss(values: Floats, student: bool = student) -> float:
        return -log_likelihood(errors, variances(values), values[-1] if student else None)

    best, converged = np.array([usual]), True
    if garch or student:
        from scipy.optimize import minimize

        if start is None:
            grid = product((0.01, 0.05, 0.1, 0.2), (0.5, 0.7, 0.9, 0.98))
            starts = [np.array([(1 - kept) * usual, alpha, kept - alpha]) for alpha, kept in grid] if garch else [best]
            start = min(starts, key=lambda values: loss(values, False))
            start = np.append(start, _first_degrees(errors / np.sqrt(variances(start)))) if student else start
        bounds = [(1e-8 * usual, 10 * usual), *[(0.0, 1.0)] * 2 * garch, *[_DEGREES] * student]
        fading: Any = [{"type": "ineq", "fun": lambda values: 1 - values[1] - values[2]}] * garch
        result = minimize(loss, start, method="SLSQP", bounds=bounds, constraints=fading, tol=tolerance)
        best, converged = result.x, result.status == 0
    found = {name: Estimate(value, math.nan) for name, value in zip(_names(garch, student), best.tolist(), strict=True)}
    return Sizes(found, variances(best), -loss(best), converged)


def log_likelihood(errors: Floats, variances: Floats, degrees: float | None) -> float:
    """That of normal errors, or of Student-t ones with so many `degrees` of freedom."""
    sizes, spread = errors**2 / variances, float(np.log(variances).sum()) / 2
    if degrees is None:
        return -spread - (len(errors) * math.log(2 * math.pi) + float(sizes.sum())) / 2
    peak = math.lgamma((degrees + 1) / 2) - math.lgamma(degrees / 2) - math.log(math.pi * (degrees - 2)) / 2
    return len(errors) * peak - spread - (degrees + 1) / 2 * float(np.log1p(sizes / (degrees - 2)).sum())


def _garch(squares: Floats, before: float, omega: float, alpha: float, beta: float) -> Floats:
    """h[t] = omega + alpha u[t-1]^2 + beta h[t-1], as a triangular system. `before` stands for both on the eve."""
    from scipy.linalg.blas import dtbsv

    pushes = omega + alpha * np.append(before, squares[:-1])
    pushes[0] += beta * before
    band = np.full((2, len(squares)), -beta, order="F")
    return np.maximum(dtbsv(1, band, pushes, lower=1, diag=1), 1e-8 * squares.mean())


def _first_degrees(shocks: Floats) -> float:
    """The degrees of freedom that give the shocks' kurtosis."""
    kurtosis = float(np.mean((shocks - shocks.mean()) ** 4) / shocks.var() ** 2)
    return max((4 * kurtosis - 6) / (kurtosis - 3), 4.0) if kurtosis > 3.75 else 12.0


def _names(garch: bool, student: bool) -> list[str]:
    return [*(("omega", "alpha", "beta") if garch else ("sigma2",)), *["nu"] * student]
