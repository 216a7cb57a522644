"""The flags that the policy commands share."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ...errors import InputError
from ..options import ISO, check_outputs, refuse_idle_flags
from ..programs.loading import settings_of
from .history_options import history_flag

if TYPE_CHECKING:
    from ...flows import History, HistoryOptions
    from ...instances import Instance
    from ...policies import Policy

_NAMES = (
    "guarded, stochastic, forecast-lp, miller-orr, target, idle, four-band, two-band, linear, quadratic, a moving- "
    "twin of those four, or a file from calibrate or solve --cuts"
)

Source = Annotated[str, typer.Argument(metavar="INSTANCE", help="A TOML file, or a built-in instance's name.")]
OnePolicy = Annotated[str, typer.Option("--policy", metavar="P", help=f"{_NAMES}.")]
Policies = Annotated[
    list[str] | None,
    typer.Option("--policy", metavar="P", help=f"{_NAMES}; bands and all name several. May be repeated."),
]
MorePolicies = Annotated[list[str] | None, typer.Argument(metavar="[P]..", hidden=True)]
Params = Annotated[
    list[str] | None, typer.Option("--param", metavar="NAME=VALUE", help="Set a parameter. May be repeated.")
]
Model = Annotated[
    str | None,
    typer.Option(
        "--model", metavar="MODEL", help="A preset, or a file from fit. Default: the instance's, or one fitted now."
    ),
]
Past = Annotated[list[Path] | None, history_flag("The flows before day 1. Without it: at rest.")]
Days = Annotated[int, typer.Option(help="The business days of a run.")]
Start = Annotated[datetime | None, typer.Option(formats=ISO, metavar="DATE", help="The date of day 1.")]
Timing = Annotated[
    Literal["same-day", "next-day"], typer.Option(help="Whether a transfer leaves on the day it is decided.")
]
Risk = Annotated[float, typer.Option(help="The accepted chance of a run with a bad day. 1 is no limit.")]
OwnRisk = Annotated[
    float | None,
    typer.Option(help="The accepted chance of a run with a bad day, for guarded to be tuned to. Default: 0.05."),
]
Method = Annotated[Literal["nelder-mead", "descent"], typer.Option(help="The search.")]
Paths = Annotated[int | None, typer.Option(help="The number of simulated paths. Default: enough for the task.")]
DAILY_PANEL = "Decide day by day"
Smps = Annotated[Path | None, typer.Option(metavar="DIR", help="Write a rolling horizon's problem as SMPS files.")]


def parameters_of(params: Sequence[str] | None, flag: str = "--param") -> dict[str, str]:
    return settings_of(flag, params, "upper=130")


def one_policy(name: str, params: Sequence[str] | None) -> "Policy":
    from ...policies import load_policy

    return load_policy(name, **parameters_of(params))


def several_policies(named: Sequence[str] | None, more: Sequence[str] | None, usual: Sequence[str]) -> list[str]:
    """`--policy a --policy b`, `--policy a b` and `--policy a,b` all name two."""
    if more and not named:
        raise InputError(f"the argument {more[0]!r} is one too many. Name policies after --policy.")
    words = [*(named or usual), *(more or ())]
    return [name.strip() for word in words for name in ([word] if Path(word).is_file() else word.split(",")) if name]


def inputs(
    source: "str | Instance",
    history: Path | list[Path] | None,
    options: "HistoryOptions",
    *,
    reads: Iterable[str | None],
    writes: Sequence[Path | None] = (),
    plot: Path | None = None,
) -> "tuple[Instance, History | None]":
    """Read the instance and the history. Refuse, before any work, an output that would cost the user a file."""
    from ...histories.folders import history_files
    from ...instances import load_instance

    instance = load_instance(source) if isinstance(source, str) else source
    refuse_idle_flags(history, options)
    if options.holidays:
        terms = replace(instance.terms, holidays=(*instance.terms.holidays, *options.holidays))
        instance = replace(instance, terms=terms)
    check_outputs([*instance.sources, *history_files(history), *reads], *writes, plot=plot)
    return instance, instance.read_history(history, options) if history else None


def write_problems(problems: "list[Instance]", folder: Path) -> list[dict[str, object]]:
    from ...writers import write

    written = [write(problem, "smps", folder) for problem in problems]
    return [{"path": path, "objective_scale": each.objective_scale} for each in written for path in each.files]
