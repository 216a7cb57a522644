"""The commands that try a policy on simulated flows: evaluate, calibrate and frontier."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...errors import InputError, NoAnswerError
from ..options import Plot, day_of
from ..output import Json, Seed, emit, progress
from ..programs.evaluating import Duals, Out, PathsOrFile, Variables, or_any_problem
from ..programs.loading import ModelFlags, whole_number
from ..programs.problem_options import ProblemName
from .history_options import with_history_options
from .policy_options import (
    Days,
    Method,
    Model,
    MorePolicies,
    OnePolicy,
    OwnRisk,
    Params,
    Past,
    Paths,
    Policies,
    Risk,
    Source,
    Start,
    Timing,
    inputs,
    one_policy,
    parameters_of,
    several_policies,
)

if TYPE_CHECKING:
    from ...flows import HistoryOptions
    from ...policies.ledger import Book

app = typer.Typer()

PANEL = "Try policies on simulated flows"


@app.command(rich_help_panel=PANEL)
@or_any_problem
@with_history_options
def evaluate(
    context: typer.Context,
    source: ProblemName,
    policy: OnePolicy,
    flags: ModelFlags = None,
    param: Params = None,
    paths: PathsOrFile = None,
    out: Out = None,
    duals: Duals = None,
    plot: Plot = None,
    variable: Variables = None,
    model: Model = None,
    days: Days = 30,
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
    """Simulate a policy: SDDP's cuts or the rolling horizon on any problem, and every rule on a cash instance."""
    from ... import policies
    from ...policies.tasks.evaluation import trajectories
    from ...reports.policies import data, text

    if paths is not None and whole_number(paths) is None:
        raise InputError(f"--paths takes a number for a cash instance, not {paths!r}. `run` follows given flows.")
    if duals:
        raise InputError("the ledger has no duals. Leave out --duals, or take those of a tree from `solve --duals`.")
    instance, rows = inputs(source, history, history_options, reads=[policy, model], writes=[out], plot=plot)
    books: list[Book] | None = [] if out or plot else None
    with progress() as show:
        result = policies.evaluate(
            instance,
            one_policy(policy, param),
            model,
            days,
            paths=whole_number(paths),
            risk=risk,
            regret=regret,
            history=rows,
            start=day_of(start),
            timing=timing,
            seed=seed,
            progress=show,
            books=books,
        )
    if books and plot:
        from ...reports.programs.fan_charts import plot_fans

        title = f"{instance.name}: {result.policy}\n{result.paths:,} paths, utility {result.utility:.6g}"
        plot_fans(trajectories(books), plot, title, variable or ())
    if books and out:
        trajectories(books).write(out)
    objective = {"objective": result.corrected_utility, "objective_error": result.corrected_utility_error}
    emit(as_json, data.evaluation_data(result) | objective, lambda: text.evaluation_text(result))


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
    initial: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Begin the search at this value. May be repeated.")
    ] = None,
    log: Annotated[Path | None, typer.Option(metavar="CSV", help="Write each candidate tried, and its scores.")] = None,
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
    from ... import policies
    from ...reports.policies import data, text

    instance, rows = inputs(source, history, history_options, reads=[model], writes=[out, log])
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
            initial=parameters_of(initial, "--initial"),
            history=rows,
            start=day_of(start),
            timing=timing,
            seed=seed,
            progress=show,
        )
    if log:
        result.write_steps(log)
    if out and result.feasible:
        result.save(out)
    emit(as_json, data.calibration_data(result), lambda: text.calibration_text(result))
    if not result.feasible:
        raise NoAnswerError(result.failure + (" No policy was saved." if out else ""))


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
    from ...policies.tasks import frontiers
    from ...reports.policies import data, text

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
        data.write_frontier(result, out)
    if plot:
        from ...reports.policies.plots import plot_frontier

        plot_frontier(result, plot)
    emit(as_json, data.frontier_data(result), lambda: text.frontier_text(result))
