"""Fits, forecasts and simulations as text for the terminal."""

import math
from collections.abc import Mapping, Sequence

from ...flows import Fit, Forecast, Simulation
from ...support.arrays import Floats
from ..tables import column, counted, figure, printable, table

_SHOCKS = {"normal": "normal", "t": "Student-t", "empirical": "empirical"}
_MOST_SIMULATED_DAYS = 30


def fit_text(fit: Fit) -> str:
    history, model = fit.history, fit.model
    rows = [(name, figure(found.value, 4), figure(found.error, 2)) for name, found in fit.parameters.items()]
    checks = [("AIC", f"{fit.aic:,.1f}"), ("BIC", f"{fit.bic:,.1f}")]
    for name, test, fault in (
        ("Ljung-Box", fit.ljung_box, "correlation left in the shocks"),
        ("ARCH test", fit.arch_test, "clustering left in the shocks' sizes"),
    ):
        verdict = "no result" if math.isnan(test.p_value) else f"{'' if test.p_value < 0.05 else 'no '}sign of {fault}"
        checks.append((name, f"p = {test.p_value:.3f} over {test.lags} lags: {verdict}"))
    checks += [
        (name, "yes" if ok else "NO") for name, ok in (("Converged", fit.converged), ("Stationary", fit.stationary))
    ]
    notes = [*history.notes[:1], *["Scheduled flows are left out."] * model.without_scheduled]
    parts = [
        f"{model.kind} with {_SHOCKS[model.shocks.name]} shocks, fitted to {len(history):,} days "
        f"from {history.dates[0]} to {history.dates[-1]}\n{printable(' '.join(notes))}".rstrip(),
        table(rows, ("Parameter", "Value", "Std error")),
        table(checks, align="<<"),
    ]
    return "\n\n".join(parts + ([_held_back_text(fit)] if fit.held_back else []))


def forecast_text(forecast: Forecast, levels: Sequence[float], at_rest: bool) -> str:
    columns = {"Mean": forecast.mean, "SD": forecast.sd}
    for level in levels:
        columns[f"{100 * level:g}% low"], columns[f"{100 * level:g}% high"] = forecast.interval(level)
    note = "\n\nWith no --history, the model starts at rest." if at_rest else ""
    return _by_day(forecast, columns) + note


def simulation_text(simulation: Simulation) -> str:
    (paths, days), shown = simulation.flows.shape, slice(_MOST_SIMULATED_DAYS)
    flows = simulation.flows[:, shown]
    columns = {"Mean": simulation.mean[shown], "SD": simulation.sd[shown]}
    columns |= {"Lowest": flows.min(axis=0), "Highest": flows.max(axis=0)}
    more = f", of which the first {_MOST_SIMULATED_DAYS} are shown" if days > _MOST_SIMULATED_DAYS else ""
    return f"{counted(paths, 'path')} of {counted(days, 'day')}{more}\n\n{_by_day(simulation, columns)}"


def _held_back_text(fit: Fit) -> str:
    assert fit.held_back is not None
    days, scores = fit.held_back.days, fit.candidates or {fit.model.kind: fit.held_back}
    header = ("Model", "CRPS", "R2", *(f"In {level:.0%}" for level in fit.held_back.coverage))
    rows = [
        (kind, figure(score.crps, 4), f"{score.r_squared:.3f}", *(f"{share:.1%}" for share in score.coverage.values()))
        for kind, score in scores.items()
    ]
    note = "\nThe lowest CRPS was chosen on these days, so its scores flatter it a little." if fit.candidates else ""
    return (
        f"One-day forecasts of the last {len(days):,} days, from a fit to the days before {days.dates[0]}:\n"
        f"{table(rows, header)}{note}"
    )


def _by_day(result: Forecast | Simulation, columns: Mapping[str, Floats]) -> str:
    """A row for each day, with four digits of the largest amount and the same decimals throughout."""
    cells = column((value for values in columns.values() for value in values), 4)
    days = len(cells) // len(columns)
    labels = [f"{result.dates[row]:%a} {result.dates[row]}" if result.dates else str(row + 1) for row in range(days)]
    shown = table([(label, *cells[row::days]) for row, label in enumerate(labels)], ("Day", *columns))
    known = [(labels[due.row], f"{due.amount:,.2f}", printable(due.name)) for due in result.payments if due.row < days]
    return f"{shown}\n\nKnown payments, which are included above:\n{table(known, align='<><')}" if known else shown
