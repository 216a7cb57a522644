"""What a check found."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ...files.text import PathLike
from ...files.writing import write_csv

Party = Literal["solver", "pegsc", "file"]

_TABLE = ("file", "format", "source", "solver", "status", "objective", "seconds", "expected", "agrees", "wrong", "note")


@dataclass(frozen=True)
class Check:
    """One solver's answer to one file, in the problem's units. `agrees` is None if it was not checked.

    `kind` is `outside`, `read-back` where pegsc read the file, `checksum`, or `solution` for a solution file.
    `source` is `original` for the user's own bytes, `rewritten` for what pegsc made of those, and `written` for what
    it made of any other problem. Where the answer differs, `wrong` says who was shown to be, if anybody was.
    """

    solver: str
    format: str
    kind: str
    status: str
    objective: float | None
    agrees: bool | None
    note: str
    source: str = "written"
    file: str = ""
    expected: float | None = None
    seconds: float | None = None
    wrong: Party | None = None


@dataclass(frozen=True)
class Agreement:
    """`agree` is false if any check differs, and None if nothing differs but the answer is not confirmed either.

    `status` and `objective` are pegsc's own. A manifest's are `listed` and None, as each check has its `expected`.
    For a file that pegsc wrote, `original_objective` is in the units of the problem that it was written from.
    `notes` name the solvers that were asked for and gave no answer, or say how a solution was read.

    The rest is about a solution file. `violation` is by how much it misses `worst_row`, which may also be a bound or
    an integer. `solution_gap` is how much worse than the optimum it is, relative to that. `objective_error` and
    `solution_error` are the 95% errors of figures that had to be sampled.
    """

    agree: bool | None
    status: str
    objective: float | None
    checks: tuple[Check, ...]
    message: str | None
    original_objective: float | None = None
    feasible: bool | None = None
    violation: float | None = None
    worst_row: str | None = None
    solution_objective: float | None = None
    solution_gap: float | None = None
    solution_error: float | None = None
    objective_error: float | None = None
    notes: tuple[str, ...] = ()

    def write_table(self, path: PathLike) -> None:
        """Write a row for each solver and file, as CSV. A checksum has one only if it does not match."""
        rows = (made for made in self.checks if made.kind != "checksum" or not made.agrees)
        write_csv(path, _TABLE, ([getattr(made, key) for key in _TABLE] for made in rows))


def some(names: Sequence[str]) -> str:
    """The first few names, for a message."""
    return ", ".join(names[:4]) + f" and {len(names) - 4:,} more" * (len(names) > 4)
