"""A table of series, and the seasonal vector autoregression that is fitted to it (Lütkepohl, 2005):

z[t] = level[t mod season] + A[1] z[t-1] + .. + A[lags] z[t-lags] + u[t],    u[t] ~ N(0, covariance)

z is each series itself, or its logarithm or square root.
"""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from ...errors import InputError
from ...support.arrays import Floats
from ..tree import named
from .processes import LinearProcess, linear_process, refuse_first
from .series_file import read_series

MOST_LAGS, MAX_SERIES = 4, 100
SEASONS: tuple[int, ...] = (1, 4, 5, 7, 12, 24, 52)
_STRONG = 6.0
"""The fall in BIC that is strong evidence for the logarithm (Kass and Raftery, 1995)."""
_NEAR_ZERO = 3.5
"""A series whose mean is fewer standard deviations than this above zero would go below it in a tree."""


@dataclass(frozen=True, eq=False)
class SeriesFit:
    """`levels` has a row for each season, counted from the table's first row, and `ar` a matrix for each lag.

    `scales` says of each column whether it is fitted as `linear`, `log` or `sqrt`. `observed` is the table.
    """

    columns: tuple[str, ...]
    scales: tuple[str, ...]
    levels: Floats
    ar: Floats
    covariance: Floats
    observed: Floats
    bic: float

    @property
    def season(self) -> int:
        return len(self.levels)

    @property
    def lags(self) -> int:
        return len(self.ar)

    def restored(self, values: Floats) -> Floats:
        """Fitted values in the series' own units. The last axis is the column."""
        values, scales = np.array(values), np.array(self.scales)
        with np.errstate(over="ignore"):
            values[..., scales == "log"] = np.exp(values[..., scales == "log"])
        values[..., scales == "sqrt"] = values[..., scales == "sqrt"].clip(min=0) ** 2
        return values

    def sample(self, stages: int, paths: int, seed: int = 0) -> Floats:
        """Random paths by path, stage and column, whose stage 1 is the table's last row."""
        shocks = np.random.default_rng(seed).multivariate_normal(
            np.zeros(len(self.columns)), self.covariance, (paths, stages - 1), check_valid="ignore"
        )
        values = self.restored(self.continued(shocks))
        values[:, 0] = self.observed[-1]
        return values

    def continued(self, shocks: Floats) -> Floats:
        """z on the last row and the rows after it, given their shocks by path, stage and column."""
        recent = _scaled(self.observed[-max(self.lags, 1) :], self.scales)
        rows = list(np.repeat(recent[:, None], len(shocks), axis=1))
        for step in range(shocks.shape[1]):
            carried = sum(rows[-lag] @ matrix.T for lag, matrix in enumerate(self.ar, 1))
            rows.append(self.levels[(len(self.observed) + step) % self.season] + carried + shocks[:, step])
        return np.stack(rows[len(recent) - 1 :], axis=1)


@linear_process.register
def _process(source: SeriesFit, stages: int, first: Any = None) -> LinearProcess:
    refuse_first(first)
    width, responses = len(source.columns), [np.eye(len(source.columns))]
    for _ in range(stages - 1):
        pairs = zip(source.ar, reversed(responses), strict=False)
        responses.append(sum((matrix @ before for matrix, before in pairs), np.zeros((width, width))))
    expected = source.continued(np.zeros((1, stages - 1, width)))[0]
    covariance = np.tile(source.covariance, (stages - 1, 1, 1))
    return LinearProcess(expected, np.array(responses), covariance, source.columns, restore=source.restored)


def fit_series(
    series: Any,
    columns: Sequence[str] = (),
    *,
    lags: int | None = None,
    season: int | None = None,
    log: bool | None = None,
) -> SeriesFit:
    """Fit by least squares. BIC chooses the lags, the season's length and the logarithm, unless they are given.

    `series` is a file or a data frame, of which `columns` picks some, or an array with a row a period, oldest first.
    """
    name, seasons = "series", SEASONS
    if isinstance(series, str | os.PathLike):
        name, (values, columns, seasons) = str(series), read_series(series, columns, SEASONS)
    else:
        values, columns = _in_memory(series, columns)
    if len(columns) > MAX_SERIES:
        raise InputError(f"{name}: {len(columns):,} series pass the limit of {MAX_SERIES}. Name some with --column.")
    if (lags is not None and lags < 0) or (season is not None and season < 1):
        raise InputError("the lags must be 0 or more, and the season's length 1 or more.")
    orders = _orders(values, range(MOST_LAGS + 1) if lags is None else [lags], [season] if season else seasons, name)
    for at in np.flatnonzero(np.ptp(values, axis=0) == 0):
        raise InputError(f"{name}: {columns[at]!r} never changes. Name the other columns with --column.")
    scales = tuple(_scale(own, title, orders, log, name) for own, title in zip(values.T, columns, strict=True))
    best = _best(values, tuple(columns), scales, orders)
    return _fitted(values, best.columns, scales, best.lags, best.season, best.lags)


def _in_memory(series: Any, columns: Sequence[str]) -> tuple[Floats, tuple[str, ...]]:
    try:
        if hasattr(series, "select_dtypes"):
            series = series[list(columns)] if columns else series.select_dtypes("number")
            columns = list(map(str, series.columns))
        values = np.array(series, dtype=float)
    except (KeyError, TypeError, ValueError):
        values = np.empty(0)
    if values.ndim not in (1, 2) or not values.size or not np.isfinite(values).all():
        raise InputError("give the series as a file, or as finite numbers with a row a period and a column a series.")
    values = values.reshape(len(values), -1)
    return values, named(columns, values.shape[1])


def _orders(values: Floats, lags: Sequence[int], seasons: Sequence[int], name: str) -> list[tuple[int, int]]:
    """The pairs of lags and season for which there are enough rows: two for each coefficient of an equation."""
    rows, width = values.shape
    needs = {(lag, season): lag + 2 * (season + lag * width) + width + 2 for lag, season in product(lags, seasons)}
    if not (orders := [order for order, fewest in needs.items() if rows >= fewest]):
        raise InputError(f"{name}: {rows:,} rows are too few to fit. This takes at least {min(needs.values()):,}.")
    return orders


def _scale(values: Floats, title: str, orders: list[tuple[int, int]], log: bool | None, name: str) -> str:
    """How one series is best fitted. One that is never negative, and comes near zero, must be kept from crossing it."""
    if log and values.min() <= 0:
        raise InputError(f"{name}: {title!r} falls to {values.min():g}, which has no logarithm. Leave out --log.")
    if log is not None or values.min() < 0:
        return "log" if log else "linear"
    near_zero = values.mean() < _NEAR_ZERO * values.std()
    if values.min() == 0:
        return "sqrt" if near_zero else "linear"
    bic = {scale: _best(values[:, None], (title,), (scale,), orders).bic for scale in ("linear", "sqrt", "log")}
    if near_zero:
        return min(("log", "sqrt"), key=bic.__getitem__)
    return "log" if bic["log"] < bic["linear"] - _STRONG else "linear"


def _best(
    values: Floats, columns: tuple[str, ...], scales: tuple[str, ...], orders: list[tuple[int, int]]
) -> SeriesFit:
    """All orders are compared on the same rows."""
    skipped = max(lags for lags, _ in orders)
    return min((_fitted(values, columns, scales, *order, skipped) for order in orders), key=lambda fit: fit.bic)


def _fitted(
    values: Floats, columns: tuple[str, ...], scales: tuple[str, ...], lags: int, season: int, skipped: int
) -> SeriesFit:
    scaled = _scaled(values, scales)
    (total, width), centre, sd = scaled.shape, scaled.mean(axis=0), scaled.std(axis=0)
    standard, rows = (scaled - centre) / sd, total - skipped
    seasons = np.arange(skipped, total)[:, None] % season == np.arange(season)
    design = np.hstack([seasons, *(standard[skipped - lag : total - lag] for lag in range(1, lags + 1))]).astype(float)
    slopes = np.linalg.lstsq(design, standard[skipped:], rcond=1e-9)[0]
    residuals = standard[skipped:] - design @ slopes
    squares = residuals.T @ residuals
    # The floor keeps a series that is the sum of others from making every fit look perfect.
    log_size = np.log(np.linalg.eigvalsh(squares / rows).clip(min=1e-12)).sum() + 2 * np.log(sd).sum()
    # A likelihood of z is one of the series only with the slope of the transformation.
    jacobian = sum(_log_slope(own[skipped:], scale) for own, scale in zip(values.T, scales, strict=True))
    bic = float(rows * log_size - 2 * jacobian + slopes.size * math.log(rows))
    ar = slopes[season:].reshape(lags, width, width).transpose(0, 2, 1) * np.outer(sd, 1 / sd)
    levels = slopes[:season] * sd + centre - ar.sum(axis=0) @ centre
    return SeriesFit(columns, scales, levels, ar, squares / (rows - len(slopes)) * np.outer(sd, sd), values, bic)


def _scaled(values: Floats, scales: Sequence[str]) -> Floats:
    functions: dict[str, Any] = {"linear": np.asarray, "log": np.log, "sqrt": np.sqrt}
    return np.column_stack([functions[scale](own) for own, scale in zip(values.T, scales, strict=True)])


def _log_slope(values: Floats, scale: str) -> float:
    if scale == "linear" or not values.all():
        return 0.0
    return float(-np.log(values if scale == "log" else 2 * np.sqrt(values)).sum())
