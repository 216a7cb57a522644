"""The commands instances, tree and generate."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from ...errors import InputError
from ...reports.tables import table
from ..options import check_outputs
from ..output import Json, emit, progress
from .problem_options import PANEL

app = typer.Typer()

Source = Annotated[str, Argument(metavar="INSTANCE", help="An instance file, or a built-in instance.")]
_SEVERAL = "Repeat it, or list several with commas."


@app.command(rich_help_panel=PANEL)
def instances(as_json: Json = False) -> None:
    """List the built-in instances and textbook models."""
    from ...instances import builtin_instances
    from ...models.textbook import TEXTBOOK

    cash = builtin_instances()
    textbook = {name: (model.__doc__ or "") for name, model in TEXTBOOK.items()}
    lists = {"instances": cash, "textbook": textbook}
    emit(
        as_json,
        {key: [{"name": name, "description": line} for name, line in known.items()] for key, known in lists.items()},
        lambda: table([*cash.items(), ("", ""), *textbook.items()], align="<<"),
    )


@app.command(rich_help_panel=PANEL)
def tree(
    instance: Source,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write every node, as .csv, .xlsx, .dot or .json.")] = None,
    plot: Annotated[Path | None, Option(metavar="PNG", help="Draw the tree to this file.")] = None,
    as_json: Json = False,
) -> None:
    """Grow an instance's scenario tree, and print it, or a summary if it is large."""
    from ...instances import load_instance
    from ...instances.horizon import scheduled
    from ...reports.programs.trees import tree_text
    from ...scenario_trees import write_tree

    loaded = load_instance(instance)
    check_outputs(loaded.sources, out, plot=plot)
    grown = loaded.scenario_tree()
    if out:
        write_tree(grown, out)
    if plot:
        from ...reports.programs.plots import plot_tree

        plot_tree(grown, plot)
    data = {"nodes": grown.nodes, "scenarios": grown.scenarios, "days": grown.days, "by_day": grown.summary()}
    payments = scheduled(loaded)
    data["payments"] = [
        {"day": due.row + 1, "date": due.date, "amount": due.amount, "name": due.name} for due in payments
    ]
    emit(as_json, data, lambda: tree_text(grown, payments))


@app.command(rich_help_panel=PANEL)
def generate(
    instance: Source,
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write to.")],
    format: Annotated[
        list[str] | None, Option(metavar="F", help=f"smps, smps-indep, mps or dimacs. {_SEVERAL}", show_default="smps")
    ] = None,
    days: Annotated[list[str] | None, Option(metavar="T", help=f"The days of a member. {_SEVERAL}")] = None,
    branches: Annotated[list[str] | None, Option(metavar="K", help=f"The children of a node. {_SEVERAL}")] = None,
    seeds: Annotated[
        int | None,
        Option(metavar="N", min=1, max=10_000, help="How many draws of day 1's flow, or for DIMACS of the whole path."),
    ] = None,
    seed: Annotated[int | None, Option(min=0, help="The first of the seeds.", show_default="0")] = None,
    model: Annotated[
        str | None, Option("--model", metavar="MODEL", help="A preset or a file from fit, for the instance's flows.")
    ] = None,
    solve_up_to: Annotated[
        int | None,
        Option(metavar="NODES", min=0, help="List larger trees with no optimum.", show_default="100,000; integer: 200"),
    ] = None,
    as_json: Json = False,
) -> None:
    """Write a reproducible family of instances, with a manifest of sizes, optima and checksums."""
    from ...reports.programs.families import family_text
    from ...solvers import families

    drawn = () if seeds is None and seed is None else range(seed or 0, (seed or 0) + (seeds or 1))
    with progress() as show:
        family = families.generate(
            instance,
            _words(format) or ["smps"],
            out,
            days=_counts("--days", days),
            branches=_counts("--branches", branches),
            seeds=drawn,
            model=model,
            solve_up_to=solve_up_to,
            progress=show,
        )
    emit(as_json, {"manifest": family.manifest, "files": family.files}, lambda: family_text(family))


def _words(given: list[str] | None) -> list[str]:
    return [word for text in given or () for word in text.replace(",", " ").split()]


def _counts(flag: str, given: list[str] | None) -> list[int]:
    for word in (words := _words(given)):
        if not (word.isascii() and word.isdigit() and len(word) < 10 and int(word)):
            raise InputError(f"{flag} takes whole numbers from 1, not {word!r}. Write it like {flag} 4,6,8.")
    return list(map(int, words))
