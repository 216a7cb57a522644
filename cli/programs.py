"""The commands on instances and stochastic programs: instances, init, tree, solve, write, check and value."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from ..errors import InputError, NoAnswerError
from ..reports.tables import table
from .options import check_outputs
from .output import Json, Seed, emit, interruptible, progress

app = typer.Typer()

PANEL = "Plan on a scenario tree"
ProblemName = Annotated[
    str,
    Argument(
        metavar="PROBLEM",
        help="An instance file, a name from `pegsc instances`, an SMPS list or core file, or a DIMACS file.",
    ),
]


@app.command(rich_help_panel=PANEL)
def instances(as_json: Json = False) -> None:
    """List the built-in instances and textbook models."""
    from ..instances import builtin_instances
    from ..models.textbook import TEXTBOOK

    cash = builtin_instances()
    textbook = {name: (model.__doc__ or "") for name, model in TEXTBOOK.items()}
    lists = {"instances": cash, "textbook": textbook}
    emit(
        as_json,
        {key: [{"name": name, "description": line} for name, line in known.items()] for key, known in lists.items()},
        lambda: table([*cash.items(), ("", ""), *textbook.items()], align="<<"),
    )


@app.command(rich_help_panel=PANEL)
def init(
    name: Annotated[str, Argument(metavar="NAME", help="A built-in instance.")],
    out: Annotated[Path | None, Option(metavar="FILE", help="Where to copy it.", show_default="NAME.toml")] = None,
    force: Annotated[bool, Option("--force", help="Replace files that exist.")] = False,
    as_json: Json = False,
) -> None:
    """Copy a built-in instance out to edit, with its comments and the files it names."""
    from ..instances import copy_instance

    files = copy_instance(name, out or f"{name}.toml", overwrite=force)
    emit(as_json, {"files": files}, lambda: "\n".join(f"wrote {file}" for file in files))


@app.command(rich_help_panel=PANEL)
def tree(
    instance: Annotated[str, Argument(metavar="INSTANCE", help="An instance file, or a built-in instance.")],
    out: Annotated[Path | None, Option(metavar="CSV", help="Write every node to this file.")] = None,
    plot: Annotated[Path | None, Option(metavar="PNG", help="Draw the tree to this file.")] = None,
    as_json: Json = False,
) -> None:
    """Grow an instance's scenario tree, and print it, or a summary if it is large."""
    from ..instances import load_instance
    from ..reports.programs import tree_text
    from ..scenario_trees import write_tree

    loaded = load_instance(instance)
    check_outputs(loaded.sources, out, plot=plot)
    grown = loaded.scenario_tree()
    if plot:
        from ..reports.program_plots import plot_tree

        plot_tree(grown, plot)
    if out:
        write_tree(grown, out)
    data = {"nodes": grown.nodes, "scenarios": grown.scenarios, "days": grown.days, "by_day": grown.summary()}
    emit(as_json, data, lambda: tree_text(grown))


@app.command(rich_help_panel=PANEL)
def solve(
    problem: ProblemName,
    method: Annotated[
        str | None,
        Option(
            metavar="compact|ef|ph|sddp",
            help="compact: one LP in HiGHS. ef: mpi-sppy's extensive form. ph: progressive hedging. "
            "sddp: for independent stages, without building the tree.",
            show_default="compact, or sddp for a tree too large to build",
        ),
    ] = None,
    out: Annotated[Path | None, Option(metavar="CSV", help="Write every node's decisions to this file.")] = None,
    gap: Annotated[
        float | None, Option(help="The relative gap to stop at.", show_default="0.01 for ph and sddp")
    ] = None,
    time_limit: Annotated[float | None, Option(metavar="SECONDS", help="Stop with the best result so far.")] = None,
    ranks: Annotated[int, Option(help="ph, sddp: start this many MPI processes.")] = 1,
    iterations: Annotated[int | None, Option(help="ph, sddp: stop after this many iterations.")] = None,
    plot: Annotated[Path | None, Option(metavar="PNG", help="ph, sddp: draw the convergence.")] = None,
    rho: Annotated[
        float | None, Option(help="ph: the weight of disagreement.", show_default="from the problem")
    ] = None,
    bundles: Annotated[int | None, Option(help="ph: divide the tree into at least this many subproblems.")] = None,
    cuts: Annotated[Path | None, Option(metavar="JSON", help="sddp: resume from this file, and save to it.")] = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Optimise: print the first decision and the objective."""
    from .. import solvers
    from ..instances import Instance
    from ..reports.programs import solution_text, step_text
    from ..solvers.ranks import is_first_rank
    from ..solvers.solving import chosen_method

    loaded = solvers.load_problem(problem)
    method = chosen_method(loaded, method, cuts)
    check_outputs(loaded.sources, out, plot=plot)
    if out and method == "sddp":
        raise InputError("--out lists every node, and SDDP builds none. Save its policy with --cuts.")
    if plot and method not in ("ph", "sddp"):
        raise InputError(f"--plot goes with --method ph or sddp, and the method is {method}.")
    with progress() if method in ("ph", "sddp") else interruptible() as show:
        found = solvers.solve(
            loaded, method, gap=gap, time_limit=time_limit, ranks=ranks, iterations=iterations, rho=rho,
            bundles=bundles, cuts=cuts, seed=seed, progress=(lambda step: show(step_text(step))) if show else None,
        )  # fmt: skip
    if not is_first_rank():
        return
    keys = ("status", "method", "objective", "objective_error", "bound", "gap", "scenarios", "message")
    data = {key: getattr(found, key) for key in keys} | {"first_stage": found.first_stage or None}
    emit(
        as_json,
        data | {"breakdown": found.breakdown or None},
        lambda: solution_text(found, isinstance(loaded, Instance)),
    )
    if out and found.objective is not None:
        found.write_plan(out)
    if plot and found.steps:
        from ..reports.program_plots import plot_convergence

        plot_convergence(found, plot)
    if not found.acceptable:
        raise NoAnswerError(found.message)


@app.command(rich_help_panel=PANEL)
def write(
    problem: ProblemName,
    format: Annotated[
        str,
        Option(
            metavar="smps|smps-indep|mps|dimacs",
            help="smps: SCENARIOS. smps-indep: INDEP or BLOCKS, for independent stages. "
            "mps: the extensive form. dimacs: a network, for known flows.",
        ),
    ] = "smps",
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write to.")] = Path(),
    as_json: Json = False,
) -> None:
    """Write a problem as files for other solvers."""
    from .. import writers
    from ..solvers import load_problem

    written = writers.write(load_problem(problem), format, out)
    scales = (
        f"Multiply a solver's optimum by {written.objective_scale:g} for the objective, "
        f"and its variables by {written.amount_scale:g}."
    )
    emit(as_json, asdict(written), lambda: "\n".join([*(f"wrote {file}" for file in written.files), scales]))


@app.command(rich_help_panel=PANEL)
def check(
    problem: ProblemName,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="For each outside solver.")] = 60,
    out: Annotated[Path | None, Option(metavar="DIR", help="Keep the checked files in this folder.")] = None,
    as_json: Json = False,
) -> None:
    """Have outside solvers solve the written files, and compare their optima with ours."""
    from .. import solvers
    from ..reports.programs import agreement_text

    agreement = solvers.check(problem, time_limit=time_limit, out=out)
    emit(as_json, asdict(agreement), lambda: agreement_text(agreement))
    if agreement.message:
        raise NoAnswerError(agreement.message)


@app.command(rich_help_panel=PANEL)
def value(problem: ProblemName, as_json: Json = False) -> None:
    """Show what uncertainty costs: RP, WS, EV, EEV, EVPI and VSS."""
    from .. import solvers
    from ..reports.programs import values_text

    with interruptible():
        values = solvers.value(problem)
    emit(as_json, asdict(values), lambda: values_text(values))
