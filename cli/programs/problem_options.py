"""The argument and the flags of every command that takes a problem."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

if TYPE_CHECKING:
    from ...models import Problem

PANEL = "Stochastic programs"

ProblemName = Annotated[
    str,
    Argument(
        metavar="PROBLEM",
        help="An instance file, a name from `pegsc instances`, an SMPS list, core file or folder, an MPS, LP or DIMACS "
        "file, or a Python model's file or module, whose code is run.",
    ),
]
_Flags = Annotated[list[str] | None, Argument(metavar="[-- FLAGS]", help="A Python model's own flags, after --.")]
_Keep = Annotated[
    bool, Option("--keep-probabilities", help="Take an SMPS file's probabilities as written, whatever their sum.")
]


@dataclass(frozen=True)
class ProblemSource:
    """What the command line says of a problem. Nothing is read until `load`."""

    name: str
    keep_probabilities: bool
    flags: tuple[str, ...]

    def load(self) -> "Problem":
        from ...solvers import load_problem

        return load_problem(self.name, keep_probabilities=self.keep_probabilities, flags=self.flags)


def with_problem(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command PROBLEM and its flags. Put it under `@app.command()`.

    The command declares `source: ProblemSource`, and receives them gathered there.
    """

    @wraps(command)
    def gathered(problem: str, flags: list[str] | None, keep_probabilities: bool, **given: Any) -> Any:
        return command(source=ProblemSource(problem, keep_probabilities, tuple(flags or ())), **given)

    named = inspect.Parameter.KEYWORD_ONLY
    own = [item.replace(kind=named) for name, item in inspect.signature(command).parameters.items() if name != "source"]
    parameters = [
        inspect.Parameter("problem", named, annotation=ProblemName),
        inspect.Parameter("flags", named, default=None, annotation=_Flags),
        *own,
        inspect.Parameter("keep_probabilities", named, default=False, annotation=_Keep),
    ]
    gathered.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    gathered.__annotations__ = {item.name: item.annotation for item in parameters}
    return gathered
