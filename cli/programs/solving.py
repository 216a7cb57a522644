"""The commands solve and value."""

import atexit
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from ...errors import InputError, NoAnswerError
from ...solvers.methods import METHODS, taking
from ...solvers.ph.options import RHO_SETTERS, SPOKES, with_hedging
from ..options import check_outputs
from ..output import Json, emit, progress
from ..signals import interruptible
from .problem_options import PANEL, ProblemSource, with_problem
from .risk_options import Cvar, CvarWeight

if TYPE_CHECKING:
    from ...models import Problem

app = typer.Typer()


def _help(option: str, text: str) -> str:
    return f"{', '.join(taking(option))}: {text}"


@contextmanager
def _not_waiting_for_highs() -> Iterator[None]:
    """HiGHS can run far past a time limit, and Python would wait for it as it exits. Use it as a decorator."""
    status = 1
    try:
        yield
        status = 0
    except InputError:
        status = 2
        raise
    finally:
        if _highs_runs():
            atexit.register(lambda: _highs_runs() and os._exit(status))


def _highs_runs() -> bool:
    from ...solvers.runtime.highs import still_running

    return still_running()


@app.command(rich_help_panel=PANEL)
@with_problem
@_not_waiting_for_highs()
def solve(
    source: ProblemSource,
    method: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help=" ".join(f"{method.name}: {method.summary}." for method in METHODS.values()),
            show_default="by the problem's shape",
        ),
    ] = None,
    out: Annotated[Path | None, Option(metavar="CSV", help="Write every node's decisions to this file.")] = None,
    duals: Annotated[
        Path | None, Option(metavar="CSV", help=_help("duals", "write every constraint's dual to this file."))
    ] = None,
    cvar: Cvar = None,
    cvar_weight: CvarWeight = None,
    sample: Annotated[
        int | None, Option(metavar="N", help="Solve a sample of N outcomes a stage, in place of the problem.")
    ] = None,
    gap: Annotated[
        float | None, Option(help="The relative gap to stop at.", show_default="0.01 for ph, sddp and sample")
    ] = None,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="Stop with the best result so far. Reading and building count.")
    ] = None,
    ranks: Annotated[int, Option(help=_help("ranks", "start this many MPI processes."))] = 1,
    iterations: Annotated[int | None, Option(help=_help("iterations", "stop after this many iterations."))] = None,
    plot: Annotated[Path | None, Option(metavar="PNG", help=_help("plot", "draw the convergence."))] = None,
    rho: Annotated[
        str | None,
        Option(
            metavar="R|NAME",
            help=_help("rho", f"the weight of disagreement, or mpi-sppy's setter of it: {', '.join(RHO_SETTERS)}."),
            show_default="from the problem",
        ),
    ] = None,
    spoke: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help=_help("spoke", f"add a spoke, with its ranks: {', '.join(SPOKES)}. Repeat it for more."),
        ),
    ] = None,
    mip_gap: Annotated[
        float | None,
        Option(help=_help("mip-gap", "the relative gap of integer subproblems."), show_default="a fifth of --gap"),
    ] = None,
    mpisppy: Annotated[
        str | None, Option(metavar='"FLAGS"', help=_help("mpisppy", "other flags of mpi-sppy's driver, in quotes."))
    ] = None,
    bundles: Annotated[
        int | None, Option(help=_help("bundles", "divide the tree into at least this many subproblems."))
    ] = None,
    cuts: Annotated[
        Path | None, Option(metavar="JSON", help=_help("cuts", "resume from this file, and save to it."))
    ] = None,
    seed: Annotated[
        int | None, Option(min=0, help=_help("seed", "seed of the random numbers, as of --sample."), show_default="0")
    ] = None,
    solver: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help=_help("solver", "highs, scip, glpk, cbc, gurobi, cplex, xpress, or any other that Pyomo knows."),
            show_default="highs",
        ),
    ] = None,
    solver_option: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="Set an option of the solver. It may be repeated.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Optimise: print the first decision and the objective."""
    started = time.time()
    from ...reports.programs.solutions import solution_data, solution_text, step_text
    from ...solvers.choosing import Request, choose
    from ...solvers.runtime.ranks import is_first_rank
    from ...solvers.runtime.solver_choice import SolverChoice, parsed_options
    from ...solvers.solution import unsolved
    from ...solvers.solving import solve_as_chosen

    wanted = tuple(flag for flag, path in {"out": out, "duals": duals, "plot": plot}.items() if path)
    request = Request(
        method=method, gap=gap, time_limit=time_limit, ranks=ranks, iterations=iterations, bundles=bundles, cuts=cuts,
        seed=seed, sample=sample, cvar=cvar, cvar_weight=cvar_weight, wanted=wanted, started=started,
        solver=SolverChoice.of(solver, parsed_options(solver_option or ())),
    )  # fmt: skip
    request = with_hedging(request, rho, spoke or (), mip_gap, mpisppy)
    if choice := choose(source.load, request):
        check_outputs(choice.problem.sources, out, duals, cuts, plot=plot)
        with progress() if choice.method.iterative else interruptible() as show:
            proven = choice.method.name != "sample"
            found = solve_as_chosen(choice, request, (lambda step: show(step_text(step, proven))) if show else None)
    else:
        found = unsolved(source.name, method)
    if not is_first_rank():
        return
    if out and found.objective is not None:
        found.write_plan(out)
    cost = None
    if duals and found.acceptable:
        found.write_duals(duals)
        with interruptible():
            cost = found.minimum_cost(time_limit and time_limit - request.settings.seconds)
    if plot and found.steps:
        from ...reports.programs.plots import plot_convergence

        plot_convergence(found, plot)
    emit(as_json, solution_data(found, cost), lambda: solution_text(found, cost))
    if not found.acceptable:
        raise NoAnswerError(found.message)


@app.command(rich_help_panel=PANEL)
@with_problem
@_not_waiting_for_highs()
def value(
    source: ProblemSource,
    out: Annotated[Path | None, Option(metavar="CSV", help="Write a row for every scenario to this file.")] = None,
    cvar: Cvar = None,
    cvar_weight: CvarWeight = None,
    time_limit: Annotated[float | None, Option(metavar="SECONDS", help="Give up after this long.")] = None,
    as_json: Json = False,
) -> None:
    """Show what uncertainty costs: RP, WS, EV, EEV, EVPI and VSS, and each scenario's own optimum."""
    started = time.time()
    from ...files.writing import write_csv
    from ...reports.programs.solutions import values_data, values_text
    from ...solvers.choosing import Request
    from ...solvers.evpi_vss import ScenarioValue, value_as_requested

    def load() -> "Problem":
        problem = source.load()
        check_outputs(problem.sources, out)
        return problem

    request = Request(time_limit=time_limit, cvar=cvar, cvar_weight=cvar_weight, started=started)
    with interruptible():
        values = value_as_requested(load, request)
    if out:
        write_csv(out, ScenarioValue._fields, values.by_scenario)
    emit(as_json, values_data(values), lambda: values_text(values))
