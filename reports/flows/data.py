"""Fits, forecasts and simulations as JSON objects and CSV files."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np

from ...files.text import PathLike
from ...files.writing import write_csv
from ...flows import Fit, Forecast, Simulation
from ...flows.scoring import Score


def fit_data(fit: Fit) -> dict[str, Any]:
    return {
        "model": fit.model.kind,
        "shocks": fit.model.shocks.name,
        "rows": len(fit.history),
        "parameters": {name: found.value for name, found in fit.parameters.items()},
        "standard_errors": {name: found.error for name, found in fit.parameters.items()},
        "aic": fit.aic,
        "bic": fit.bic,
        "converged": fit.converged,
        "stationary": fit.stationary,
        "problems": fit.problems,
        "ljung_box": fit.ljung_box._asdict(),
        "arch_test": fit.arch_test._asdict(),
        "held_back": _score_data(fit.held_back) if fit.held_back else None,
        "candidates": {kind: _score_data(score) for kind, score in fit.candidates.items()},
    }


def forecast_data(forecast: Forecast, levels: Sequence[float]) -> dict[str, Any]:
    ends, days = {level: forecast.interval(level) for level in levels}, _days(forecast)
    for row, day in enumerate(days):
        day["intervals"] = [{"level": level, "low": low[row], "high": high[row]} for level, (low, high) in ends.items()]
    return {"days": days, "payments": _payments(forecast)}


def simulation_data(simulation: Simulation) -> dict[str, Any]:
    return {"paths": len(simulation.flows), "days": _days(simulation), "payments": _payments(simulation)}


def write_forecast(forecast: Forecast, levels: Sequence[float], path: PathLike) -> None:
    days = len(forecast.mean)
    columns: dict[str, Sequence[object]] = {"day": range(1, days + 1), "date": _dates(forecast.dates, days)}
    columns |= {"mean": forecast.mean.tolist(), "sd": forecast.sd.tolist()}
    for level in levels:
        low, high = forecast.interval(level)
        columns |= {f"low_{100 * level:g}": low.tolist(), f"high_{100 * level:g}": high.tolist()}
    if forecast.payments:
        columns["scheduled"] = forecast.scheduled.tolist()
    write_csv(path, list(columns), zip(*columns.values(), strict=True))


def write_simulation(simulation: Simulation, path: PathLike) -> None:
    days = simulation.flows.shape[1]
    dates, tables = [day and day.isoformat() for day in _dates(simulation.dates, days)], {"flow": simulation.flows}
    if simulation.minimum is not None:
        tables["minimum"] = simulation.minimum
    if simulation.payments:
        tables["scheduled"] = np.broadcast_to(simulation.scheduled, simulation.flows.shape)
    rows = (
        row
        for number, amounts in enumerate(zip(*tables.values(), strict=True), 1)
        for row in zip([number] * days, range(1, days + 1), dates, *(each.tolist() for each in amounts), strict=True)
    )
    write_csv(path, ("path", "day", "date", *tables), rows)


def _payments(result: Forecast | Simulation) -> list[dict[str, Any]]:
    keys = ("date", "amount", "name", "spread", "late_chance", "category")
    return [{key: getattr(due, key, None) for key in keys} for due in result.payments]


def _score_data(score: Score) -> dict[str, Any]:
    return {
        "rows": len(score.days),
        "first": score.days.dates[0],
        "r_squared": score.r_squared,
        "crps": score.crps,
        "coverage": score.coverage,
    }


def _dates(dates: Sequence[date] | None, days: int) -> Sequence[date | None]:
    return dates or [None] * days


def _days(result: Forecast | Simulation) -> list[dict[str, Any]]:
    means, sds = result.mean.tolist(), result.sd.tolist()
    rows = enumerate(zip(_dates(result.dates, len(means)), means, sds, result.scheduled.tolist(), strict=True), 1)
    return [
        {"day": day, "date": when, "mean": mean, "sd": sd, "scheduled": known} for day, (when, mean, sd, known) in rows
    ]
