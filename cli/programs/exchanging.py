"""The commands that exchange files with other solvers: write and check."""

from dataclasses import asdict, replace
from datetime import datetime
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from ...errors import InputError, NoAnswerError
from ..options import ISO, day_of, refuse_idle_flags
from ..output import Json, emit
from ..signals import interruptible
from ..treasury.history_options import history_flag, with_history_options
from .problem_options import PANEL, ProblemSource, with_problem
from .risk_options import Cvar, CvarWeight

if TYPE_CHECKING:
    from ...flows import HistoryOptions
    from ...solvers.checking.parts import Part

app = typer.Typer()

_Sample = Annotated[
    int | None, Option(metavar="N", help="Take a sample: N outcomes of each stage, or N scenarios of a tree.")
]
_Seed = Annotated[int | None, Option(min=0, help="Seed of the sample.", show_default="0")]
_Scenario = Annotated[int | None, Option(metavar="K", help="Take only this scenario of the tree, counted from 1.")]
_History = Annotated[list[Path] | None, history_flag("Take an instance's flows from this history.")]
_Start = Annotated[
    datetime | None, Option("--from", formats=ISO, metavar="DATE", help="The first day to take from the history.")
]
_Days = Annotated[int | None, Option(metavar="N", help="How many days to take from it.", show_default="the rest")]


def _part(
    sample: int | None,
    seed: int | None,
    scenario: int | None,
    history: list[Path] | None,
    options: "HistoryOptions",
    start: datetime | None,
    days: int | None,
    cvar: float | None,
    cvar_weight: float | None,
) -> "Part":
    from ...models.risk import aversion_of
    from ...solvers.checking.parts import Part

    refuse_idle_flags(history, options)
    return Part(sample, seed, scenario, history or (), options, day_of(start), days, aversion_of(cvar, cvar_weight))


def _with_further_names(solver: list[str], source: ProblemSource) -> tuple[list[str], ProblemSource]:
    """The names after the first of `--solver a b` arrive before a model's flags, which start with a dash."""
    from ...solvers.outside.catalogue import SOLVERS

    words = [source.name, *takewhile(lambda word: not word.startswith("-"), source.flags)]
    flags, known = source.flags[len(words) - 1 :], {own.name.lower() for own in SOLVERS}
    name = words.pop(-1 if source.name.lower() in known else 0)
    return [*solver, *words], replace(source, name=name, flags=flags)


@app.command(rich_help_panel=PANEL)
@with_problem
@with_history_options
def write(
    source: ProblemSource,
    format: Annotated[
        str,
        Option(
            metavar="smps|smps-indep|mps|lp|dimacs|sof",
            help="smps: SCENARIOS. smps-indep: INDEP or BLOCKS, for independent stages. "
            "mps, lp: the extensive form. dimacs: a network, for known flows, one scenario or a history. "
            "sof: a policy graph in StochOptFormat.",
        ),
    ] = "smps",
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write to.")] = Path(),
    unscaled: Annotated[bool, Option("--unscaled", help="Keep the problem's own units.")] = False,
    digits: Annotated[
        int | None, Option(metavar="N", help="Round to so many significant digits.", show_default="no rounding")
    ] = None,
    cvar: Cvar = None,
    cvar_weight: CvarWeight = None,
    sample: _Sample = None,
    seed: _Seed = None,
    scenario: _Scenario = None,
    history: _History = None,
    start: _Start = None,
    days: _Days = None,
    as_json: Json = False,
    *,
    history_options: "HistoryOptions",
) -> None:
    """Write a problem as files for other solvers."""
    from ... import writers
    from ...reports.programs.checks import written_text

    part = _part(sample, seed, scenario, history, history_options, start, days, cvar, cvar_weight)
    written = writers.write(part.of(source.load()), format, out, unscaled=unscaled, digits=digits)
    emit(as_json, asdict(written), lambda: written_text(written))


@app.command(rich_help_panel=PANEL)
@with_problem
@with_history_options
def check(
    source: ProblemSource,
    files: Annotated[
        Path | None, Option(metavar="DIR", help="Check the files that were written to this folder, as they now are.")
    ] = None,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="For the whole check.", show_default="60 for each solver and file")
    ] = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR|CSV", help="Keep the checked files in this folder, or write a table of the checks."),
    ] = None,
    solver: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Ask only this solver. It may be repeated.", show_default="all that are at hand"),
    ] = None,
    solvers: Annotated[
        Path | None, Option(metavar="TOML", help="Add the solvers that this file describes. Its commands are run.")
    ] = None,
    solution: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="Test this solution, from any solver or a table. With --files, it is one of those."
        ),
    ] = None,
    cvar: Cvar = None,
    cvar_weight: CvarWeight = None,
    sample: _Sample = None,
    seed: _Seed = None,
    scenario: _Scenario = None,
    history: _History = None,
    start: _Start = None,
    days: _Days = None,
    as_json: Json = False,
    *,
    history_options: "HistoryOptions",
) -> None:
    """Compare our optimum with outside solvers', for a problem or a manifest.csv, or test any solver's solution."""
    from ...reports.programs.checks import agreement_text
    from ...solvers.checking.comparing import Asked, finished, planned
    from ...solvers.checking.manifests import is_manifest
    from ...solvers.outside.solver import TimeLimits

    limits = TimeLimits() if time_limit is None else TimeLimits(time_limit, time_limit)
    if solver:
        solver, source = _with_further_names(solver, source)
    names = [name for given in solver or () for name in given.split(",")]
    asked = Asked(limits, out, files, names, solvers or (), solution, seed or 0)
    seed = None if solution and sample is None else seed
    part = _part(sample, seed, scenario, history, history_options, start, days, cvar, cvar_weight)
    if is_manifest(source.name) and (source.flags or source.keep_probabilities or not part.whole):
        raise InputError(f"{source.name}: a manifest's files are checked as listed. Leave out what would change them.")
    with interruptible():
        job = planned(source.name, lambda: part.to_check(source.load()), asked)
    agreement = finished(job, asked)
    emit(as_json, asdict(agreement), lambda: agreement_text(agreement))
    if agreement.message:
        raise NoAnswerError(agreement.message)
