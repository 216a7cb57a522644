"""The commands instances and generate."""

from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from ...reports.tables import table
from ..output import Json, emit, progress
from . import trees
from .loading import counts_of, settings_of, whole_number, words_of
from .problem_options import PANEL, ProblemSource, with_problem

app = typer.Typer()
app.add_typer(trees.app)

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
@with_problem
def generate(
    source: ProblemSource,
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write to.")],
    format: Annotated[
        list[str] | None, Option(metavar="F", help=f"Any of `write`. {_SEVERAL}", show_default="smps")
    ] = None,
    vary: Annotated[
        list[str] | None, Option(metavar="NAME=V1,V2", help="Values of a Python model's flag. May be repeated.")
    ] = None,
    sample: Annotated[list[str] | None, Option(metavar="N", help=f"The outcomes drawn a stage. {_SEVERAL}")] = None,
    days: Annotated[list[str] | None, Option(metavar="T", help=f"The days of a cash member. {_SEVERAL}")] = None,
    branches: Annotated[list[str] | None, Option(metavar="K", help=f"A cash node's children. {_SEVERAL}")] = None,
    seeds: Annotated[
        int | None,
        Option(metavar="N", min=1, max=10_000, help="How many draws: of a sample, a model's --seed, or cash flows."),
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
    """Write a reproducible family of problems, with a manifest of sizes, optima and checksums."""
    from ...reports.programs.families import family_text
    from ...solvers import families

    drawn = () if seeds is None and seed is None else range(seed or 0, (seed or 0) + (seeds or 1))
    # What follows the first number of `--sample 10 20` arrives among the model's flags, which begin with a dash.
    more = list(takewhile(whole_number, source.flags)) if sample else []
    source = replace(source, flags=source.flags[len(more) :])
    with progress() as show:
        family = families.generate(
            source.load() if source.keep_probabilities else source.name,
            words_of(format) or ["smps"],
            out,
            days=counts_of("--days", days),
            branches=counts_of("--branches", branches),
            seeds=drawn,
            model=model,
            solve_up_to=solve_up_to,
            progress=show,
            vary={name: _values(text) for name, text in settings_of("--vary", vary, "T=4,6").items()},
            samples=counts_of("--sample", [*(sample or ()), *more]),
            flags=source.flags,
        )
    emit(as_json, {"manifest": family.manifest, "files": family.files}, lambda: family_text(family))


def _values(text: str) -> list[str]:
    """The parts between commas, where a comma inside brackets belongs to its part."""
    parts, depth = [""], 0
    for letter in text:
        depth += (letter in "[({") - (letter in "])}")
        parts = [*parts, ""] if letter == "," and not depth else [*parts[:-1], parts[-1] + letter]
    return [part.strip() for part in parts if part.strip()]
