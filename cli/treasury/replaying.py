"""The commands that replay known flows: run and backtest."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...errors import InputError
from ..options import ISO, Plot, day_of
from ..output import Json, Seed, emit, progress
from .history_options import history_flag, with_history_options
from .policy_options import (
    DAILY_PANEL,
    Method,
    Model,
    MorePolicies,
    OwnRisk,
    Params,
    Paths,
    Policies,
    Risk,
    Smps,
    Source,
    Timing,
    inputs,
    parameters_of,
    several_policies,
    write_problems,
)

if TYPE_CHECKING:
    from ...flows import HistoryOptions


app = typer.Typer()


@app.command(rich_help_panel=DAILY_PANEL)
@with_history_options
def run(
    source: Source,
    policy: Annotated[
        list[str],
        typer.Option("--policy", metavar="P", help="As in backtest, or a plan from solve --out. May be repeated."),
    ],
    more: MorePolicies = None,
    param: Params = None,
    model: Model = None,
    history: Annotated[
        list[Path] | None, history_flag("The days before the instance's known flows. If it has none: the flows.")
    ] = None,
    start: Annotated[
        datetime | None, typer.Option("--start", "--from", formats=ISO, metavar="DATE", help="The date of day 1.")
    ] = None,
    days: Annotated[int | None, typer.Option(help="Stop after so many days.")] = None,
    timing: Timing = "same-day",
    risk: OwnRisk = None,
    out: Annotated[Path | None, typer.Option(metavar="CSV", help="Write each day's results.")] = None,
    plot: Plot = None,
    smps: Smps = None,
    smps_day: Annotated[
        list[int] | None, typer.Option(metavar="DAY", help="The day for --smps, by default 1. May be repeated.")
    ] = None,
    seed: Seed = 0,
    as_json: Json = False,
    *,
    history_options: "HistoryOptions",
) -> None:
    """Apply policies to known flows, and score them against hindsight, which is also a policy's name."""
    from ... import policies
    from ...reports.policies import data, text

    if smps_day and not smps:
        raise InputError("--smps-day needs a folder to write to. Add --smps DIR.")
    names = several_policies(policy, more, ())
    if smps and names[1:]:
        raise InputError("--smps writes the problem of one rolling horizon. Give one --policy.")
    instance, rows = inputs(source, history, history_options, reads=[*names, model], writes=[out], plot=plot)
    only_drawn = ["hindsight"] if plot and names[1:] and "hindsight" not in names else []
    with progress() as show:
        drawn = policies.compare(
            instance,
            [*names, *only_drawn],
            model,
            parameters=parameters_of(param),
            history=rows,
            start=day_of(start),
            days=days,
            timing=timing,
            risk=risk,
            seed=seed,
            progress=show,
        )
    runs = drawn[: len(drawn) - len(only_drawn)]
    written = write_problems([runs[-1].problem(day) for day in smps_day or [1]], smps) if smps else []
    if out:
        data.write_runs(runs, out)
    if plot:
        from ...reports.policies.plots import plot_run, plot_runs

        plot_runs(drawn, plot) if drawn[1:] else plot_run(drawn[0], plot)
    emit(as_json, data.runs_data(runs) | {"files": written}, lambda: text.runs_text(runs))


@app.command(rich_help_panel=DAILY_PANEL)
@with_history_options
def backtest(
    source: Source,
    more: MorePolicies = None,
    history: Annotated[list[Path] | None, history_flag("The flows to replay. Default: the instance's history.")] = None,
    policy: Policies = None,
    param: Params = None,
    days: Annotated[int, typer.Option(help="The business days of a window.")] = 30,
    start: Annotated[
        datetime | None,
        typer.Option("--from", "--start", formats=ISO, metavar="DATE", help="The first day. Default: the middle row."),
    ] = None,
    model: Annotated[
        list[str] | None,
        typer.Option("--model", metavar="MODEL", help="A file from fit, or a kind to fit (calendar). May be repeated."),
    ] = None,
    risk: Risk = 0.05,
    refit: Annotated[int | None, typer.Option(metavar="N", help="Fit and tune again every N windows.")] = None,
    timing: Timing = "same-day",
    method: Method = "nelder-mead",
    paths: Paths = None,
    report: Annotated[Path | None, typer.Option(metavar="HTML", help="Write a page that a manager can read.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="CSV", help="Write each policy's daily results.")] = None,
    seed: Seed = 0,
    as_json: Json = False,
    *,
    history_options: "HistoryOptions",
) -> None:
    """Replay a history in windows, and rank policies out of sample. Default: guarded, linear, target and idle."""
    from ... import policies
    from ...reports.backtest import data, text

    names = several_policies(policy, more, ("guarded", "linear", "target", "idle"))
    instance, rows = inputs(source, history, history_options, reads=[*names, *(model or ())], writes=[report, out])
    if not (rows := rows or instance.history):
        raise InputError(f"{instance.name}: there is no history to replay. Give --history FILE.")
    with progress() as show:
        result = policies.backtest(
            instance,
            names,
            rows,
            days,
            start=day_of(start),
            model=model,
            risk=risk,
            refit=refit,
            parameters=parameters_of(param),
            method=method,
            paths=paths,
            timing=timing,
            seed=seed,
            progress=show,
        )
    if out:
        data.write_backtest(result, out)
    if report:
        from ...reports.backtest.page import write_report

        write_report(result, report)
    emit(as_json, data.backtest_data(result), lambda: text.backtest_text(result))
