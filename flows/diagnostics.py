"""In-sample diagnostics of a fit: information criteria, residual tests and stationarity."""

import math
import warnings

import numpy as np

from ..histories.history import History
from ..scenario_trees.shocks import StudentT
from ..support.arrays import Floats
from .estimation.likelihood import log_densities
from .model import FlowModel, decay
from .results import Diagnostic, Estimated

_UNIT_ROOT = 0.999
_ROWS_FOR_OUTLIERS = 40


def criteria(found: Estimated) -> tuple[float, float]:
    """Akaike's and Schwarz's criteria over every row, in the flows' own unit. Empirical shocks count as normal ones."""
    shocks, count = found.model.shocks, len(found.parameters)
    degrees = shocks.degrees if isinstance(shocks, StudentT) else None
    deviance = -2 * float(log_densities(found.errors, found.variances, degrees).sum())
    return deviance + 2 * count, deviance + math.log(len(found.errors)) * count


def ljung_box(shocks: Floats, found: Estimated) -> Diagnostic:
    """Ljung and Box's test of whether the shocks are autocorrelated over about two weeks."""
    from statsmodels.stats.diagnostic import acorr_ljungbox

    fitted = sum(name.rstrip("0123456789").removeprefix("seasonal_") in ("ar", "ma") for name in found.parameters)
    lags = min(max(2 * len(found.model.calendar.weekdays), fitted + 3), len(shocks) // 3)
    ((statistic, p_value),) = acorr_ljungbox(shocks, lags=[lags], model_df=fitted).to_numpy().tolist()
    return Diagnostic(statistic, p_value, lags)


def arch_test(shocks: Floats, model: FlowModel) -> Diagnostic:
    """Engle's test of whether large shocks cluster more than the model says."""
    from statsmodels.stats.diagnostic import het_arch

    lags = min(len(model.calendar.weekdays), len(shocks) // 5)
    with warnings.catch_warnings(action="ignore"):
        statistic, p_value, *_ = het_arch(shocks, nlags=lags)
    return Diagnostic(float(statistic), float(p_value), lags)


def instabilities(model: FlowModel) -> list[str]:
    """The ways in which a model is not stationary."""
    found = []
    if decay(model.ar) >= _UNIT_ROOT:
        found.append(
            "the mean is not stationary: a shock never fades. Check that the column holds flows and not balances, "
            "or try --model calendar."
        )
    if model.garch and model.garch.persistence >= _UNIT_ROOT:
        found.append(
            f"the variance is not stationary: alpha + beta is {model.garch.persistence:.3f}. "
            "Forecast from a history and not far ahead, or fit to recent rows only."
        )
    return found


def set_aside(model: FlowModel, history: History) -> list[str]:
    """A sentence for each one-off, with the text of the row that is nearest to it in amount."""
    said = []
    for day, amount in model.one_offs.items():
        rows = [entry for entry in history.since(day)[:1].entries if entry.is_flow and entry.text]
        row = min(rows, key=lambda entry: abs(entry.amount - amount), default=None)
        what = (
            f"the row {row.text[:60]!r} of {row.amount:,.10g}"
            if row
            else f"the flow of {history.since(day).flows[0]:,.10g}"
        )
        said.append(
            f"{what} on {day} is far larger than any other, so it is taken as a one-off and left out of the forecast. "
            "If it will come again, list it in a schedule."
        )
    return said


def doubts(found: Estimated, history: History) -> list[str]:
    """What else a user should know before trusting a fit."""
    model, problems = found.model, list(found.problems)
    if not found.converged:
        problems.append("the fit did not converge, so its coefficients may be wrong. Try a simpler model.")
    if math.pow(decay([-value for value in model.ma]), len(found.errors)) > 0.05:
        problems.append(
            "the ma lags nearly cancel the ar lags, so forecasts depend on where the history begins. "
            "Try --model impulse or calendar."
        )
    if isinstance(model.shocks, StudentT) and model.shocks.degrees < 2.5:
        problems.append(
            f"with {model.shocks.degrees:.2f} degrees of freedom the tails are too heavy for sd to mean much. "
            "Try --shocks empirical."
        )
    if (idle := float(np.mean(history.flows == 0))) > 0.5:
        problems.append(
            f"{idle:.0%} of the days have no flow, which these models cannot show. Trust only wide intervals."
        )
    squares = found.errors**2
    if len(squares) >= _ROWS_FOR_OUTLIERS and 2 * squares.max() > squares.sum():
        row = int(squares.argmax())
        problems.append(
            f"the flow of {history.flows[row]:,.10g} on {history.dates[row]} outweighs all other days' errors "
            "together, and distorts the fit. Check it."
        )
    return problems
