"""The commands fit, forecast and simulate."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from ...errors import InputError, NoAnswerError
from ..options import ISO, Plot, check_outputs, day_of, days_of, refuse_idle_flags
from ..output import Json, Seed, emit
from .history_options import HistoryFiles, history_flag, with_history_options

if TYPE_CHECKING:
    from ...flows import FlowModel, History, HistoryOptions, Schedule
    from ...flows.minimum import Week

app = typer.Typer()

PANEL = "Model the flows"

Model = Annotated[
    str, typer.Option("--model", metavar="MODEL", help="normal, sarima, impulse, sarima-impulse, or a file from fit.")
]
Past = Annotated[list[Path] | None, history_flag("The flows so far. Without them the model is at rest.")]
Payments = Annotated[
    list[Path] | None,
    typer.Option("--schedule", metavar="FILE", help="Listed payments or open invoices. May be repeated."),
]
Days = Annotated[int, typer.Option(help="The number of business days.")]
Start = Annotated[datetime | None, typer.Option(formats=ISO, metavar="DATE", help="The first day, if no history.")]
Holidays = Annotated[
    list[datetime] | None, typer.Option(formats=ISO, metavar="DATE", help="A day with no business. May be repeated.")
]


@app.command(rich_help_panel=PANEL)
@with_history_options
def fit(
    files: HistoryFiles,
    model: Annotated[
        str | None,
        typer.Option(metavar="KIND", help="normal, sarima, impulse, sarima-impulse, auto or calendar, the default."),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="MODEL", help="Save the model as a TOML file.")] = None,
    shocks: Annotated[
        str | None, typer.Option(metavar="NAME", help="normal, t or empirical. Default: by kind and length.")
    ] = None,
    holdout: Annotated[float, typer.Option(help="The share of rows, at the end, that tests the forecasts.")] = 0.25,
    minimum_week: Annotated[
        Literal["previous", "same"], typer.Option(help="The week whose mean flow sets the minimum.")
    ] = "previous",
    order: Annotated[str | None, typer.Option(metavar="p,d,q", help="The lags of a SARIMA model.")] = None,
    seasonal_order: Annotated[
        str | None, typer.Option(metavar="P,D,Q[,s]", help="Its seasonal lags. The season s is a week by default.")
    ] = None,
    schedule: Payments = None,
    holiday: Holidays = None,
    plot: Plot = None,
    as_json: Json = False,
    *,
    history_options: "HistoryOptions",
) -> None:
    """Fit a flow model to a history, and test its forecasts."""
    from ... import flows
    from ...histories.folders import history_files
    from ...histories.schedule_matches import warn_of_odd_matches
    from ...reports.flows import data, text

    check_outputs([*history_files(files), *(schedule or ())], out, plot=plot)
    past, payments = flows.read_history(files, history_options), _schedule(schedule, history_options)
    if payments:
        warn_of_odd_matches(payments, past)
    result = flows.fit(
        payments.marked(past) if payments else past,
        model or ("sarima" if order or seasonal_order else "calendar"),
        shocks=shocks,
        holdout=holdout,
        holidays=days_of(holiday),
        minimum_week=minimum_week,
        order=_numbers("--order", order, int, "1,0,1"),
        seasonal_order=_numbers("--seasonal-order", seasonal_order, int, "1,0,1"),
    )
    if out and result.converged:
        flows.save_model(result.model, out)
    if plot:
        from ...reports.flows.plots import plot_fit

        plot_fit(result, plot)
    emit(as_json, data.fit_data(result), lambda: text.fit_text(result))
    if not result.converged:
        raise NoAnswerError(
            f"{past.source}: the fit did not converge, so no model was saved. Try another --model or --shocks."
        )


@app.command(rich_help_panel=PANEL)
@with_history_options
def forecast(
    model: Model,
    days: Days,
    history: Past = None,
    start: Start = None,
    holiday: Holidays = None,
    schedule: Payments = None,
    level: Annotated[
        list[float] | None, typer.Option(help="An interval's level. May be repeated. Default: 0.8 and 0.95.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="CSV", help="Write the forecast.")] = None,
    plot: Plot = None,
    as_json: Json = False,
    *,
    history_options: "HistoryOptions",
) -> None:
    """Forecast the coming days' flows, with intervals."""
    from ... import flows
    from ...histories.folders import history_files
    from ...reports.flows import data, text

    check_outputs([*history_files(history), Path(model), *(schedule or ())], out, plot=plot)
    loaded, past = _model_and_history(model, holiday, history, history_options)
    result = flows.forecast(
        loaded, days, history=past, start=day_of(start), schedule=_schedule(schedule, history_options)
    )
    levels = sorted(set(level or (0.8, 0.95)))
    figures = data.forecast_data(result, levels)
    if out:
        data.write_forecast(result, levels, out)
    if plot:
        from ...reports.flows.plots import plot_forecast

        plot_forecast(result, levels, past, plot)
    emit(as_json, figures, lambda: text.forecast_text(result, levels, at_rest=past is None))


@app.command(rich_help_panel=PANEL)
@with_history_options
def simulate(
    model: Model,
    days: Days,
    paths: Annotated[int, typer.Option(help="The number of paths.")] = 1000,
    out: Annotated[Path | None, typer.Option(metavar="CSV", help="Write a row for each path and day.")] = None,
    history: Past = None,
    start: Start = None,
    holiday: Holidays = None,
    schedule: Payments = None,
    minimum: Annotated[
        str | None,
        typer.Option(
            metavar="RULE",
            help="The weekly minimum to write: INTERCEPT,SLOPE, published or none. Default: the model's, if any.",
        ),
    ] = None,
    minimum_week: Annotated[
        Literal["previous", "same"] | None, typer.Option(help="The week whose mean flow sets the minimum.")
    ] = None,
    seed: Seed = 0,
    as_json: Json = False,
    *,
    history_options: "HistoryOptions",
) -> None:
    """Draw random paths of flows."""
    from ... import flows
    from ...histories.folders import history_files
    from ...reports.flows import data, text

    check_outputs([*history_files(history), Path(model), *(schedule or ())], out)
    loaded, past = _model_and_history(model, holiday, history, history_options)
    if (minimum or minimum_week) and not out:
        raise InputError("the minimum is only written to a file. Add --out CSV.")
    loaded, payments = (
        _with_minimum(loaded, minimum if out else "none", minimum_week),
        _schedule(schedule, history_options),
    )
    result = flows.simulate(loaded, days, paths, history=past, start=day_of(start), seed=seed, schedule=payments)
    if out:
        data.write_simulation(result, out)
    emit(as_json, data.simulation_data(result), lambda: text.simulation_text(result))


def _model_and_history(
    model: str, holidays: list[datetime] | None, history: list[Path] | None, options: "HistoryOptions"
) -> "tuple[FlowModel, History | None]":
    from ...flows import load_model, read_history

    refuse_idle_flags(history, options)
    loaded = load_model(model).with_holidays([*days_of(holidays), *options.holidays])
    return loaded, read_history(history, options) if history else None


def _schedule(paths: list[Path] | None, options: "HistoryOptions") -> "Schedule | None":
    from ...flows import read_schedule

    return read_schedule(paths, options.date_order) if paths else None


def _with_minimum(model: "FlowModel", text: str | None, week: "Week | None") -> "FlowModel":
    from ...flows.minimum import PUBLISHED_RULE, MinimumRule

    named = {None: model.minimum, "none": None, "published": PUBLISHED_RULE}
    if text in named:
        rule = named[text]
    elif len(numbers := _numbers("--minimum", text, float, "75.6,-3.3, or the word published") or []) in (1, 2):
        rule = MinimumRule(numbers[0], numbers[1] if numbers[1:] else 0.0)
    else:
        raise InputError(f"--minimum takes an intercept and a slope, not {text!r}. Write them like 75.6,-3.3.")
    if week and not rule:
        raise InputError("--minimum-week goes with a rule for the minimum, and there is none. Give --minimum.")
    return replace(model, minimum=replace(rule, week=week) if rule and week else rule)


def _numbers(flag: str, text: str | None, kind: Callable[[str], Any], example: str) -> list[Any] | None:
    with suppress(ValueError, OverflowError):
        numbers = None if text is None else [kind(word) for word in text.strip("()[] ").replace(",", " ").split()]
        if all(map(math.isfinite, numbers or ())):
            return numbers
    raise InputError(f"{flag} cannot be {text!r}. Write it like {example}.")
