"""What is known of an outside solver, and running it on a file against the clock."""

import importlib.util
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ...readers.solutions import SolutionFile
from ..runtime.clock import Clock
from ..runtime.processes import Workspace
from ..runtime.solver_choice import OptionValue

ANSWERS = ("optimal", "infeasible", "unbounded")
STOPPED, REFUSED, FAILED, NOT_CHECKED = "stopped", "refused", "failed", "not checked"
SECONDS_EACH = 60.0

_COMPLAINT = r"error\b|invalid|missing|bad |unrecognized|no match|problem\.\w+:\d+: (?!warning)"
_MOST_PRINTED, _READ_OF_EACH_END = 200_000_000, 2_000_000


class TimeLimits:
    """The seconds for `each` solver and file, and `overall`, which `clock` counts. Setting `stop` ends every solver."""

    def __init__(self, each: float = SECONDS_EACH, overall: float | None = None) -> None:
        for seconds in (each, overall):
            if seconds is not None and not 0 < seconds <= 1e6:
                raise InputError(f"the time limit must be above 0 and at most 1,000,000 seconds, not {seconds:g}.")
        self.each, self.overall, self.stop = each, overall, threading.Event()
        self.clock = Clock(overall and time.time() + overall, self.stop.is_set)

    @property
    def reached(self) -> bool:
        return self.clock.left() <= 0

    @property
    def note(self) -> str:
        return f"no answer within {self.reached and self.overall or self.each:g} s"


class Verdict(NamedTuple):
    """What a solver says of a file. The status is one of the ANSWERS, or else one of these, with a note:

    STOPPED       it stopped early, perhaps with a solution
    REFUSED       its licence or an option kept it from starting
    FAILED        it ended with no answer, as when it cannot read the file
    NOT_CHECKED   it was not asked, or it hung or crashed

    `rounding` is how far `minimum` may be off for the digits that were printed. `solution` reads its solution.
    """

    status: str
    minimum: float | None = None
    note: str = ""
    bound: float | None = None
    seconds: float | None = None
    rounding: float = 0.0
    solution: Callable[[], SolutionFile] | None = None


class Run(NamedTuple):
    """One run on a `file`, whose output goes to a `folder` of its own.

    `strict` asks for exact arithmetic or tight tolerances. `gap` is where a branch and bound may stop, and `seconds`
    is a limit for the solver to keep by itself.
    """

    file: Path
    folder: Path = Path()
    strict: bool = False
    gap: float = 0.0
    seconds: float | None = None
    options: Mapping[str, OptionValue] = {}


class Output(NamedTuple):
    printed: str
    exit_status: int
    folder: Path


@dataclass(frozen=True, eq=False)
class OutsideSolver:
    """A solver, and all that is known of how it reads files.

    `declines` and `misreads` go from the name of a trait in `checking.traits` to what the solver does with such a
    file. It is not given one that it declines. It is given an MPS, LP or DIMACS file that it misreads, since that
    file then means two things, and the words explain the difference.
    """

    name: str
    formats: tuple[str, ...]
    command: Callable[[Run], Sequence[str | Path]]
    verdict: Callable[[Output], Verdict | None]
    module: str | None = None
    """Its Python package, unless it is a `program`."""
    program: str = ""
    remedy: str = ""
    """How to install the program."""
    declines: Mapping[str, str] = field(default_factory=dict)
    misreads: Mapping[str, str] = field(default_factory=dict)
    has_strict: bool = False
    described: bool = False
    """Whether a user described it. Nothing is then known of what it can read, and it runs in its `home` folder."""
    home: Path | None = None

    @property
    def absence(self) -> str | None:
        """What to install, if the solver is not at hand."""
        if self.module:
            return None if importlib.util.find_spec(self.module) else f"not installed: pip install {self.module}"
        return None if shutil.which(self.program) else f"not installed: {self.remedy}"

    def solve(self, run: Run, space: Workspace, limits: TimeLimits) -> Verdict:
        if limits.reached:
            return Verdict(NOT_CHECKED, note=limits.note)
        run = run._replace(file=run.file.resolve(), folder=Path(tempfile.mkdtemp(dir=space.folder)))
        log, started = run.folder / "log", time.perf_counter()
        try:
            ending = self._run(run, log, space, limits)
        except (OSError, ValueError) as error:
            return Verdict(NOT_CHECKED, note=f"cannot be started: {getattr(error, 'strerror', None) or error}")
        seconds = time.perf_counter() - started
        if isinstance(ending, str):
            return Verdict(NOT_CHECKED, note=ending, seconds=seconds)
        output = Output(_ends_of(log), ending, run.folder)
        found = self.verdict(output) or Verdict(FAILED, note=complaint(output).replace(f"{run.file.parent}/", ""))
        return found._replace(seconds=found.seconds or seconds)

    def _run(self, run: Run, log: Path, space: Workspace, limits: TimeLimits) -> int | str:
        """The exit status, or else why there is none."""
        end = time.monotonic() + min(limits.clock.left(), limits.each)
        environment = os.environ | {"TMPDIR": str(run.folder)}
        if self.module:
            environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
        options = {"stdin": subprocess.DEVNULL, "stderr": subprocess.STDOUT, "env": environment}
        command, folder = self.command(run), self.home or run.folder
        with log.open("wb") as output, space.child(command, stdout=output, cwd=folder, **options) as process:
            while process.poll() is None:
                if time.monotonic() >= end or limits.stop.wait(0.005):
                    return limits.note
                if os.fstat(output.fileno()).st_size > _MOST_PRINTED:
                    return f"was ended after it printed {_MOST_PRINTED // 10**6} MB"
        if process.returncode < 0:
            return f"crashed with signal {-process.returncode} ({signal.strsignal(-process.returncode)})"
        return process.returncode


def _ends_of(log: Path) -> str:
    with log.open("rb") as file:
        opening = file.read(_READ_OF_EACH_END)
        file.seek(max(log.stat().st_size - _READ_OF_EACH_END, len(opening)))
        return (opening + file.read(_READ_OF_EACH_END)).decode("utf-8", "replace")


def complaint(output: Output) -> str:
    """The line that most likely says why a solver gave no answer."""
    lines = output.printed.strip().splitlines() or ["printed nothing"]
    complaints = (line for line in lines if re.search(_COMPLAINT, line, re.I) and not line.startswith("  "))
    return "".join(filter(str.isprintable, " ".join(next(complaints, lines[-1]).split())[:300]))
