"""The commands run, evaluate, calibrate, backtest, decide and frontier."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError, NoAnswerError
from .history_options import with_history_options
from .output import Json, Seed, emit, progress
from .policy_options import (
    ISO,
    Days,
    Method,
    Model,
    MorePolicies,
    OnePolicy,
    OwnRisk,
    Params,
    Past,
    Paths,
    Plot,
    Policies,
    Risk,
    Source,
    Start,
    Timing,
    day_of,
    inputs,
    one_policy,
    parameters_of,
    several_policies,
)

if TYPE_CHECKING:
    from ..flows import HistoryOptions
    from ..instances import Instance

app = typer.Typer()

PANEL = "Decide day by day"

Smps = Annotated[Path | None, typer.Option(metavar="DIR", help="Write a rolling horizon's problem as SMPS files.")]


@app.command(rich_help_panel=PANEL)
@with_history_options
def run(
    source: Source,
    policy: OnePolicy,
    param: Params = None,
    model: Model = None,
    history: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The days before the instance's known flows. If it has none: the flows."),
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
    """Apply a policy to known flows, and score it against hindsight."""
    from .. import policies
    from ..reports import policy_data, policy_text

    if smps_day and not smps:
        raise InputError("--smps-day needs a folder to write to. Add --smps DIR.")
    instance, rows = inputs(source, history, history_options, reads=[policy, model], writes=[out], plot=plot)
    with progress() as show:
        result = policies.run(
            instance,
            one_policy(policy, param),
            model,
            history=rows,
            start=day_of(start),
            days=days,
            timing=timing,
            risk=risk,
            seed=seed,
            progress=show,
        )
    written = _write_problems([result.problem(day) for day in smps_day or [1]], smps) if smps else []
    if out:
        policy_data.write_run(result, out)
    if plot:
        from ..reports.policy_plots import plot_run

        plot_run(result, plot)
    emit(as_json, policy_data.run_data(result) | {"files": written}, lambda: policy_text.run_text(result))


@app.command(rich_help_panel=PANEL)
@with_history_options
def evaluate(
    source: Source,
    policy: OnePolicy,
    param: Params = None,
    model: Model = None,
    days: Days = 30,
    paths: Paths = None,
    history: Past = None,
    start: Start = None,
    timing: Timing = "same-day",
    risk: OwnRisk = None,
    regret: Annotated[bool, typer.Option(help="Solve each path in hindsight, which takes most of the time.")] = True,
    seed: Seed = 0,
    as_json: Json = False,
    *,
    history_options: "HistoryOptions",
) -> None:
    """Estimate a policy's utility, risk and regret by simulation."""
    from .. import policies
    from ..reports import policy_data, policy_text

    instance, rows = inputs(source, history, history_options, reads=[])
    with progress() as show:
        result = policies.evaluate(
            instance,
            one_policy(policy, param),
            model,
            days,
            paths=paths,
            risk=risk,
            regret=regret,
            history=rows,
            start=day_of(start),
            timing=timing,
            seed=seed,
            progress=show,
        )
    emit(as_json, policy_data.evaluation_data(result), lambda: policy_text.evaluation_text(result))


@app.command(rich_help_panel=PANEL)
@with_history_options
def calibrate(
    source: Source,
    policy: OnePolicy,
    param: Params = None,
    model: Model = None,
    days: Days = 30,
    risk: Risk = 0.05,
    method: Method = "nelder-mead",
    out: Annotated[Path | None, typer.Option(metavar="POLICY", help="Save the policy as a TOML file.")] = None,
    paths: Paths = None,
    error: Annotated[
        float | None, typer.Option(help="The error wanted of the mean utility. Default: 1% of it.")
    ] = None,
    history: Past = None,
    start: Start = None,
    timing: Timing = "same-day",
    seed: Seed = 0,
    as_json: Json = False,
    *,
    history_options: "HistoryOptions",
) -> None:
    """Tune a policy to earn the most within a risk limit. Parameters given with --param stay fixed."""
    from .. import policies
    from ..reports import policy_data, policy_text

    instance, rows = inputs(source, history, history_options, reads=[model], writes=[out])
    with progress() as show:
        result = policies.calibrate(
            instance,
            one_policy(policy, None),
            model,
            days,
            risk=risk,
            parameters=parameters_of(param),
            method=method,
            paths=paths,
            error=error,
            history=rows,
            start=day_of(start),
            timing=timing,
            seed=seed,
            progress=show,
        )
    if out and result.feasible:
        result.save(out)
    emit(as_json, policy_data.calibration_data(result), lambda: policy_text.calibration_text(result))
    if not result.feasible:
        raise NoAnswerError(result.failure + (" No policy was saved." if out else ""))


@app.command(rich_help_panel=PANEL)
@with_history_options
def backtest(
    source: Source,
    history: Annotated[Path, typer.Option(metavar="FILE", help="Daily flows in CSV, TSV or xlsx.")],
    more: MorePolicies = None,
    policy: Policies = None,
    param: Params = None,
    days: Annotated[int, typer.Option(help="The business days of a window.")] = 30,
    start: Annotated[
        datetime | None,
        typer.Option("--from", "--start", formats=ISO, metavar="DATE", help="The first day. Default: the middle row."),
    ] = None,
    model: Annotated[
        str | None,
        typer.Option("--model", metavar="MODEL", help="A file from fit, or a kind to fit. Default: calendar."),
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
    from .. import policies
    from ..reports import policy_data, policy_text

    names = several_policies(policy, more, ("guarded", "linear", "target", "idle"))
    instance, rows = inputs(source, history, history_options, reads=[*names, model], writes=[report, out])
    assert rows is not None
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
        policy_data.write_backtest(result, out)
    if report:
        from ..reports.policy_page import write_report

        write_report(result, report)
    emit(as_json, policy_data.backtest_data(result), lambda: policy_text.backtest_text(result))


@app.command(rich_help_panel=PANEL)
@with_history_options
def decide(
    source: Source,
    history: Annotated[Path | None, typer.Option(metavar="FILE", help="Daily flows. The last row is today.")] = None,
    policy: OnePolicy = "guarded",
    param: Params = None,
    model: Model = None,
    risk: OwnRisk = None,
    days: Annotated[int, typer.Option(help="The business days over which risk is counted.")] = 30,
    holiday: Annotated[
        list[datetime] | None, typer.Option(formats=ISO, metavar="DATE", help="A coming holiday. May be repeated.")
    ] = None,
    smps: Smps = None,
    seed: Seed = 0,
    as_json: Json = False,
    *,
    history_options: "HistoryOptions",
) -> None:
    """Give today's transfer, its reason, and the balances to expect."""
    from .. import policies
    from ..reports import policy_data, policy_text

    instance, rows = inputs(source, history, history_options, reads=[])
    chosen, holidays = one_policy(policy, param), [day.date() for day in holiday or ()]
    with progress() as show:
        result = policies.decide(
            instance, chosen, rows, model, risk=risk, days=days, holidays=holidays, seed=seed, progress=show
        )
    written = _write_problems([result.problem()], smps) if smps else []
    emit(as_json, policy_data.decision_data(result) | {"files": written}, lambda: policy_text.decision_text(result))


@app.command(rich_help_panel=PANEL)
@with_history_options
def frontier(
    source: Source,
    more: MorePolicies = None,
    policy: Policies = None,
    param: Params = None,
    model: Model = None,
    days: Days = 30,
    risk: Annotated[
        list[float] | None, typer.Option(help="A risk limit. May be repeated. Default: 0.02, 0.05, 0.1 and 0.2.")
    ] = None,
    minimum_change: Annotated[
        list[float] | None,
        typer.Option(metavar="AMOUNT", help="Add this to the minimum. May be repeated. Default: 10% and 25% each way."),
    ] = None,
    paths: Paths = None,
    history: Past = None,
    start: Start = None,
    timing: Timing = "same-day",
    out: Annotated[Path | None, typer.Option(metavar="CSV", help="Write the table.")] = None,
    plot: Plot = None,
    seed: Seed = 0,
    as_json: Json = False,
    *,
    history_options: "HistoryOptions",
) -> None:
    """Show what safety costs: utility against risk, and against the minimum. Default: guarded, linear and target."""
    from ..policies import frontiers
    from ..reports import policy_data, policy_text

    names = several_policies(policy, more, frontiers.POLICIES)
    instance, rows = inputs(source, history, history_options, reads=[*names, model], writes=[out], plot=plot)
    with progress() as show:
        result = frontiers.frontier(
            instance,
            names,
            model,
            days,
            risks=risk or frontiers.RISKS,
            changes=minimum_change,
            parameters=parameters_of(param),
            paths=paths,
            history=rows,
            start=day_of(start),
            timing=timing,
            seed=seed,
            progress=show,
        )
    if out:
        policy_data.write_frontier(result, out)
    if plot:
        from ..reports.policy_plots import plot_frontier

        plot_frontier(result, plot)
    emit(as_json, policy_data.frontier_data(result), lambda: policy_text.frontier_text(result))


def _write_problems(problems: "list[Instance]", folder: Path) -> list[dict[str, object]]:
    from ..writers import write

    written = [write(problem, "smps", folder) for problem in problems]
    return [{"path": path, "objective_scale": each.objective_scale} for each in written for path in each.files]
