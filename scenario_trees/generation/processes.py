"""Stochastic processes in the one form that trees are grown from, whichever library forecasts them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import singledispatch
from typing import Any

import numpy as np

from ...errors import InputError
from ...support.arrays import Floats
from ..lags import psi_weights
from ..outlook import Outlook
from ..shocks import Normal, Quantiles


@dataclass(frozen=True, eq=False)
class LinearProcess:
    """A process in its moving-average form, with stages counted from 0 and the first one known:

        y[t] = expected[t] + responses[0] u[t] + responses[1] u[t-1] + .. + responses[t-1] u[1]

    `covariance[t - 1]` is that of the shock u[t]. `restore` turns y into the quantities, if y is their logarithm, say.
    """

    expected: Floats
    responses: Floats
    covariance: Floats
    columns: tuple[str, ...]
    shocks: Quantiles = Normal()
    restore: Callable[[Floats], Floats] = np.asarray

    def error_covariance(self) -> Floats:
        """The covariance of the forecast error at each stage after the first."""
        total = np.zeros_like(self.covariance)
        for lag, response in enumerate(self.responses[: len(total)]):
            total[lag:] += response @ self.covariance[: len(total) - lag] @ response.T
        return total


@singledispatch
def linear_process(source: object, stages: int, first: Any = None) -> LinearProcess:
    """So many stages of whatever can forecast. A new kind of forecaster registers itself here.

    Stage 1 of a fitted model is its last observation. `first` is stage 1's value, for a model that has none.
    """
    if hasattr(source, "ma_rep") and hasattr(source, "sigma_u"):
        convert = _vector_autoregression
    elif hasattr(source, "filter_results") and hasattr(source, "get_forecast"):
        convert = _state_space
    else:
        raise InputError(
            f"a tree cannot be grown from a {type(source).__name__}. Give a function that forecasts, a flow model, "
            "the result of fit_series, or what fit() returns for a statsmodels ARIMA, SARIMAX, VAR or VARMAX."
        )
    refuse_first(first)
    try:
        return convert(source, stages)
    except ValueError as error:
        raise InputError(
            f"statsmodels cannot forecast this model unaided: {str(error).rstrip('.')}. Give a function that does."
        ) from None


def refuse_first(first: Any) -> None:
    if first is not None:
        raise InputError("stage 1 of this process is its last observation, so it takes no `first`. Leave that out.")


@linear_process.register
def _outlook(source: Outlook, stages: int, first: Any = None) -> LinearProcess:
    refuse_first(first)
    if len(source.expected) != stages:
        raise InputError(f"branching makes {stages} stages, but the forecast has {len(source.expected)}.")
    responses = psi_weights(source.ar, source.ma, stages)[:, None, None]
    return LinearProcess(source.expected[:, None], responses, source.variance[:, None, None], ("flow",), source.shocks)


def _vector_autoregression(fitted: Any, stages: int) -> LinearProcess:
    seen = np.asarray(fitted.endog)
    expected = np.vstack([seen[-1], fitted.forecast(seen, stages)[:-1]])
    return _with_constant_shocks(expected, fitted.ma_rep(stages - 1), np.asarray(fitted.sigma_u), fitted.names)


def _state_space(fitted: Any, stages: int) -> LinearProcess:
    """The innovations form of a Kalman filter that has settled: the response after j stages is Z T^(j-1) K."""
    filtered, ahead = fitted.filter_results, fitted.get_forecast(stages)
    last = np.asarray(fitted.model.endog)[-1]
    design, transition, gain = (each[..., -1] for each in (filtered.design, filtered.transition, filtered.kalman_gain))
    if np.isnan(last).any():
        raise ValueError("its last observation is missing")
    responses = [np.eye(len(last))]
    for _ in range(stages - 1):
        responses.append(design @ gain)
        gain = transition @ gain
    expected = np.vstack([last, np.asarray(ahead.predicted_mean).reshape(stages, -1)[:-1]])
    covariance = np.asarray(ahead.var_pred_mean).reshape(stages, len(last), len(last))[0]
    return _with_constant_shocks(expected, np.array(responses), covariance, np.atleast_1d(fitted.model.endog_names))


def _with_constant_shocks(
    expected: Floats, responses: Floats, covariance: Floats, names: Sequence[object] | np.ndarray
) -> LinearProcess:
    return LinearProcess(expected, responses, np.tile(covariance, (len(expected) - 1, 1, 1)), tuple(map(str, names)))
