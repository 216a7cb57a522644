"""The command tree: a problem's own tree, one grown from a table of series, or one reduced from paths."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from typer import Argument, Option

from ...errors import InputError
from ..options import Plot, check_outputs
from ..output import Json, emit
from .loading import ModelFlags, counts_of, is_cash, whole_number
from .problem_options import PANEL

if TYPE_CHECKING:
    from ...scenario_trees import ScenarioTree

app = typer.Typer()

_SERIES, _PATHS = "Growing a tree from series", "Reducing paths"
_SOURCES = {
    "PROBLEM": (),
    "--series": ("branching", "column", "lags", "season", "log", "representative", "spread", "independent"),
    "--paths": ("branching", "column", "lattice", "seed"),
}
"""Where a tree may come from, and the flags that each source takes."""


@app.command(rich_help_panel=PANEL)
def tree(
    context: typer.Context,
    problem: Annotated[
        str | None, Argument(metavar="[PROBLEM]", help="An instance, or any other problem that `solve` takes.")
    ] = None,
    flags: ModelFlags = None,
    series: Annotated[
        Path | None, Option(metavar="FILE", help="Fit a process to this table of series, and grow a tree from it.")
    ] = None,
    paths: Annotated[
        Path | None, Option(metavar="FILE", help="Reduce these paths: a table of path, stage and the quantities.")
    ] = None,
    branching: Annotated[
        list[str] | None, Option(metavar="K,K,..", help="The children of a node at stages 2, 3, ..")
    ] = None,
    column: Annotated[
        list[str] | None, Option(metavar="NAME", help="A column to use. May be repeated. Default: all of numbers.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write every node, as .csv, .xlsx, .dot or .json.")] = None,
    plot: Plot = None,
    lags: Annotated[int | None, Option(min=0, help="Default: up to 4, by BIC.", rich_help_panel=_SERIES)] = None,
    season: Annotated[
        int | None, Option(min=1, help="The rows of a seasonal cycle, or 1. Default: by BIC.", rich_help_panel=_SERIES)
    ] = None,
    log: Annotated[
        bool | None, Option("--log/--no-log", help="Fit the logarithms. Default: by BIC.", rich_help_panel=_SERIES)
    ] = None,
    representative: Annotated[
        Literal["matched", "midpoint", "mean"],
        Option(help="A slice's value. Only matched keeps the variance.", rich_help_panel=_SERIES),
    ] = "matched",
    spread: Annotated[
        Literal["one-step", "forecast-error"], Option(help="The error that is sliced.", rich_help_panel=_SERIES)
    ] = "one-step",
    independent: Annotated[
        bool, Option("--independent", help="Give all nodes of a stage the same children.", rich_help_panel=_SERIES)
    ] = False,
    lattice: Annotated[
        bool, Option("--lattice", help="Make a lattice, with so many states a stage.", rich_help_panel=_PATHS)
    ] = False,
    seed: Annotated[int, Option(min=0, help="Seed of the clustering.", rich_help_panel=_PATHS)] = 0,
    as_json: Json = False,
) -> None:
    """Show a problem's scenario tree, grow one from a table of series, or reduce sampled paths to one."""
    from ...reports.programs import trees as report

    if branching and problem and whole_number(problem) and (series or paths):
        branching, problem, flags = [*branching, problem, *(flags or ())], None, None
    counts = counts_of("--branching", branching)
    _check_flags(context, dict(zip(_SOURCES, (problem, series, paths), strict=True)), counts)
    if series:
        from ...scenario_trees import TreeRule, fit_series, grow_tree

        check_outputs([series], out, plot=plot)
        fit = fit_series(series, column or (), lags=lags, season=season, log=log)
        made = grow_tree(fit, TreeRule(counts, {}, representative, spread), independent=independent)
        data, text = report.tree_data(made) | report.fit_data(fit), lambda: report.grown_text(made, fit)
    elif paths:
        from ...scenario_trees import lattice_from_paths, tree_from_paths

        check_outputs([paths], out, plot=plot)
        reduce = lattice_from_paths if lattice else tree_from_paths
        made = reduced = reduce(paths, counts, columns=column or (), seed=seed)
        data, text = report.tree_data(made) | report.nearness_data(reduced), lambda: report.reduced_text(reduced)
    else:
        from ...solvers import load_problem

        loaded = load_problem(problem or "", flags=flags or ())
        check_outputs(loaded.sources, out, plot=plot)
        made, payments = loaded.scenario_tree(), []
        if is_cash(loaded):
            from ...instances.horizon import scheduled

            payments = list(scheduled(loaded))
        data, text = report.tree_data(made, payments), lambda: report.tree_text(made, payments)
    _write(made.expanded() if problem and out and made.expandable else made, out, plot)
    emit(as_json, data, text)


def _check_flags(context: typer.Context, sources: dict[str, Any], branching: list[int]) -> None:
    if len(named := [name for name, given in sources.items() if given]) != 1:
        raise InputError("tree takes one of a PROBLEM, --series FILE and --paths FILE. Give just one.")
    for name in dict.fromkeys(name for names in _SOURCES.values() for name in names):
        source: Any = context.get_parameter_source(name)
        if name not in _SOURCES[named[0]] and source.name != "DEFAULT":
            takers = " or ".join(other for other, names in _SOURCES.items() if name in names)
            raise InputError(f"--{name} goes with {takers}, and has no effect on {named[0]}. Leave it out.")
    if named != ["PROBLEM"] and not branching:
        raise InputError(
            f"{named[0]} needs the children of a node at each stage after the first, as --branching 5,3,3."
        )


def _write(made: "ScenarioTree", out: Path | None, plot: Path | None) -> None:
    if out:
        from ...scenario_trees import write_tree

        write_tree(made, out)
    if plot:
        from ...reports.programs.tree_plots import plot_tree

        plot_tree(made, plot)
