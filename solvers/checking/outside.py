"""Outside solvers, each run in a process of its own on a written file."""

import importlib.util
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ..runtime.clock import Clock
from ..runtime.processes import child

NOT_CHECKED, FAILED = "not checked", "failed"
SECONDS_EACH = 60.0

_COMPLAINT = r"error\b|invalid|missing|bad |problem\.\w+:\d+: (?!warning)"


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
    """`optimal` with the file's minimum, `infeasible`, `unbounded`, or else NOT_CHECKED or FAILED with a note."""

    status: str
    minimum: float | None = None
    note: str = ""


Command = Callable[[Path, Path], Sequence[str | Path]]
"""The command line, from the file to solve and a scratch file for the answer."""


@dataclass(frozen=True)
class OutsideSolver:
    name: str
    formats: tuple[str, ...]
    command: Command
    parse: Callable[[str, str], Verdict | None]
    """The verdict from what was printed and what the answer file holds."""
    module: str | None = None
    package: str | None = None
    integers: bool = True
    strict: Command | None = None
    """A slower command, with exact arithmetic or tighter tolerances, for a second opinion."""

    @property
    def absence(self) -> str | None:
        """What to install, if the solver is not at hand."""
        if self.module:
            return None if importlib.util.find_spec(self.module) else f"not installed: pip install {self.module}"
        return None if shutil.which(self.name) else f"not installed: Debian has it in {self.package}"

    def solve(self, file: Path, limits: TimeLimits) -> Verdict:
        if limits.reached:
            return Verdict(NOT_CHECKED, note=limits.note)
        with tempfile.TemporaryDirectory(dir=file.parent.parent) as folder:
            answer, log = Path(folder) / "answer", Path(folder) / "log"
            try:
                status = _run(self.command(file.resolve(), answer), log, limits)
            except OSError as error:
                return Verdict(NOT_CHECKED, note=f"cannot be started: {error.strerror}")
            if status is None or status < 0:
                return Verdict(NOT_CHECKED, note=f"crashed with signal {-status}" if status else limits.note)
            printed = log.read_text("utf-8", "replace")
            verdict = self.parse(printed, answer.read_text("latin-1") if answer.exists() else "")
        lines = printed.strip().split("\n")
        complaints = (line for line in lines if re.search(_COMPLAINT, line, re.I) and not line.startswith("  "))
        complaint = next(complaints, lines[-1])
        return verdict or Verdict(FAILED, note=complaint.replace(f"{file.resolve().parent}/", "").strip()[:200])


def _run(command: Sequence[str | Path], log: Path, limits: TimeLimits) -> int | None:
    """The exit status, or None if the time ran out. Whatever it leaves behind lies beside its log."""
    end = time.monotonic() + min(limits.clock.left(), limits.each)
    paths = os.pathsep.join(map(os.path.abspath, sys.path))
    environment = os.environ | {"TMPDIR": str(log.parent), "PYTHONPATH": paths}
    options = {"stdin": subprocess.DEVNULL, "stderr": subprocess.STDOUT, "cwd": log.parent, "env": environment}
    with log.open("wb") as output, child(command, stdout=output, **options) as process:
        while process.poll() is None and time.monotonic() < end and not limits.stop.wait(0.01):
            pass
        return process.poll()


def _through_python(function: str, *options: str) -> Command:
    script = Path(__file__).with_name("outside_process.py")
    return lambda file, answer: [sys.executable, "-P", script, function, file, answer, *options]


def _from_json(_printed: str, answer: str) -> Verdict | None:
    return Verdict(*json.loads(answer)) if answer else None


def _glpsol(file: Path, answer: Path) -> list[str | Path]:
    return ["glpsol", "--mincost" if file.suffix == ".min" else "--freemps", file, "--nopresol", "--write", answer]


def _from_glpsol(printed: str, answer: str) -> Verdict | None:
    """The solution file has all digits. Its `s` line ends in the statuses and the objective."""
    printed = printed.rpartition("glp_exact:")[2]
    if found := re.search(r"^s (?:bas \d+ \d+ f f|mip \d+ \d+ o) (\S+)", answer, re.M):
        return Verdict("optimal", float(found[1]))
    if re.search("HAS NO (PRIMAL |INTEGER )?FEASIBLE|incorrect bounds", printed):
        return Verdict("infeasible")
    return Verdict("unbounded") if re.search("UNBOUNDED|NO DUAL FEASIBLE", printed) else None


def _from_clp(printed: str, _answer: str) -> Verdict | None:
    found = re.search(r"^(Optimal|PrimalInfeasible|DualInfeasible) objective (\S+)", printed, re.M)
    if not found or re.search(r"There were \d+ errors", printed):
        return None
    status = {"Optimal": "optimal", "PrimalInfeasible": "infeasible", "DualInfeasible": "unbounded"}[found[1]]
    return Verdict(status, float(found[2]) if status == "optimal" else None)


def _from_lemon(printed: str, _answer: str) -> Verdict | None:
    """LEMON prints a cost even when it has found no flow."""
    if "not found" in printed:
        return Verdict("infeasible")
    found = re.search(r"Min flow cost: (-?\d+)", printed)
    return Verdict("optimal", float(found[1])) if found else None


SOLVERS = (
    OutsideSolver(
        "SCIP",
        ("smps", "smps-indep", "mps"),
        _through_python("scip"),
        _from_json,
        module="pyscipopt",
        strict=_through_python("scip", "strict"),
    ),
    OutsideSolver("mpi-sppy", ("smps",), _through_python("mpisppy"), _from_json, module="mip"),
    OutsideSolver(
        "GLPK",
        ("mps", "dimacs"),
        _through_python("glpk"),
        _from_json,
        module="swiglpk",
        strict=_through_python("glpk", "strict"),
    ),
    OutsideSolver(
        "glpsol",
        ("mps", "dimacs"),
        _glpsol,
        _from_glpsol,
        package="glpk-utils",
        strict=lambda file, answer: [*_glpsol(file, answer), "--xcheck"],
    ),
    OutsideSolver(
        "clp", ("mps",), lambda file, _: ["clp", file, "-solve"], _from_clp, package="coinor-clp", integers=False
    ),
    OutsideSolver(
        "dimacs-solver",
        ("dimacs",),
        lambda file, _: ["dimacs-solver", "-long", file],
        _from_lemon,
        package="liblemon-utils",
    ),
)

PEGSC = OutsideSolver(
    "pegsc",
    (),
    lambda file, answer: [sys.executable, "-P", "-m", f"{__package__}.reading_back", file, answer],
    _from_json,
)
"""Our own reader, in a process that can be ended like any other."""
