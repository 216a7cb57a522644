"""A fit's diagnostics and a forecast's fan chart."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ...files.text import PathLike
from ...flows import Fit, Forecast, History
from ...flows.scoring import Score
from ...support.arrays import Floats
from ..figures import BLUE, GREY, ORANGE, RED, label_rows, plot_file
from ..tables import figure as shown

_HELD_BACK_DAYS = 120
_DATES = 7


def plot_forecast(forecast: Forecast, levels: Sequence[float], history: History | None, path: PathLike) -> None:
    """Draw the expected flows inside their intervals, after the last days of the history."""
    days = np.arange(1, len(forecast.mean) + 1)
    past = history[-max(20, min(len(days), 120)) :] if history else None
    with plot_file(path, 9, 4.5) as figure:
        axes = figure.subplots()
        if past:
            axes.plot(np.arange(1 - len(past), 1), past.flows, ".-", color=GREY, linewidth=1, label="History")
        _fan(axes, days, forecast, levels)
        if known := sorted({due.row for due in forecast.payments}):
            axes.plot(days[known], forecast.mean[known], "D", color=ORANGE, markersize=5, label="With a known payment")
        axes.set(title="Forecast of the daily net flow", xlabel="Business day")
        if forecast.dates:
            label_rows(axes, [*(past.dates if past else ()), *forecast.dates], _DATES, 1 - len(past or ()))
        figure.legend(loc="outside lower center", ncols=5)


def plot_fit(fit: Fit, path: PathLike) -> None:
    """Draw the held-back forecasts, and the shocks over time, against their law and against their own past."""
    layout: list[Any] = [["shocks"] * 3, ["law", "lags", "sizes"]]
    with plot_file(path, 11, 9 if fit.held_back else 6) as figure:
        panels = figure.subplot_mosaic([["held"] * 3, *layout] if fit.held_back else layout)
        figure.suptitle(f"The {fit.model.kind} model, fitted to {len(fit.history):,} days")
        if fit.held_back:
            _held_back(panels["held"], fit.held_back)
        panels["shocks"].plot(fit.shocks, color=BLUE, linewidth=0.5)
        panels["shocks"].set_title("Standardised shocks: their spread should stay even")
        label_rows(panels["shocks"], fit.history.dates, _DATES)
        count = len(fit.shocks)
        expected = [fit.model.shocks.quantile((rank + 0.5) / count) for rank in range(count)]
        panels["law"].plot(expected, np.sort(fit.shocks), ".", color=BLUE, markersize=3)
        panels["law"].axline((0, 0), slope=1, color=ORANGE, linewidth=1)
        panels["law"].set(title=f"Quantiles against {fit.model.shocks.name} shocks", xlabel="Model", ylabel="Seen")
        _correlations(panels["lags"], fit.shocks, "Autocorrelation of shocks")
        _correlations(panels["sizes"], fit.shocks**2, "Autocorrelation of squares")


def _fan(axes: Axes, days: Sequence[int] | np.ndarray, forecast: Forecast, levels: Sequence[float]) -> None:
    """Each day's band is a step, since nothing flows between days."""
    edges = np.append(days, days[-1] + 1) - 0.5
    for level, shade in zip(sorted(levels, reverse=True), np.linspace(0.15, 0.3, len(levels)), strict=True):
        low, high = forecast.interval(level)
        axes.stairs(high, edges, baseline=low, fill=True, color=BLUE, alpha=shade, label=f"{100 * level:g}% interval")
    axes.plot(days, forecast.mean, ".-" if len(days) <= 60 else "-", color=BLUE, linewidth=1.2, label="Expected")
    axes.use_sticky_edges = False
    axes.set_ylabel("Net flow")
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: shown(round(value, 9))))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _held_back(axes: Axes, score: Score) -> None:
    last = slice(-_HELD_BACK_DAYS, None)
    days = score.days[last]
    forecast = Forecast(days.dates, score.mean[last], score.sd[last], score.model.shocks)
    _fan(axes, range(len(days)), forecast, (0.8, 0.95))
    axes.plot(days.flows, ".", color=RED, markersize=4, label="Seen")
    axes.set_title(f"One-day forecasts of the last {len(days)} held-back days")
    axes.legend(ncols=4, loc="lower right", bbox_to_anchor=(1, 0.97))
    label_rows(axes, days.dates, _DATES)


def _correlations(axes: Axes, values: Floats, title: str) -> None:
    centred, lags = values - values.mean(), range(1, min(25, len(values) // 2) + 1)
    axes.bar(lags, [centred[lag:] @ centred[:-lag] / (centred @ centred or 1) for lag in lags], color=BLUE)
    chance = 1.96 / np.sqrt(len(values))
    axes.axhspan(-chance, chance, color=GREY, alpha=0.2, linewidth=0)
    axes.set(title=title, xlabel="Lag in days (grey: 95% of chance)")
