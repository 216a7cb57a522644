"""How each solver is called, and how its answer is read."""

import json
import re
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from ...readers.solutions import SolutionFile, read_solution
from .solver import ANSWERS, REFUSED, STOPPED, Output, Run, Verdict, complaint

Words = list[str | Path]

_COIN_INFINITY = 1e18
"""Some versions of CBC call an unbounded program optimal, far out along its ray."""


def package_command(function: str, module: str) -> Callable[[Run], Words]:
    """The command that calls a function of `packages`."""

    def command(run: Run) -> Words:
        settings = {"strict": run.strict, "gap": run.gap, "seconds": run.seconds, "options": dict(run.options)}
        script = Path(__file__).with_name("packages.py")
        return [sys.executable, "-P", script, function, module, run.file, run.folder, json.dumps(settings)]

    return command


def package_verdict(output: Output) -> Verdict | None:
    if not (file := output.folder / "verdict.json").exists():
        return None
    found = Verdict(**json.loads(file.read_text()))
    if found.status not in ANSWERS and not found.note:
        found = found._replace(status=STOPPED, note=f"stopped as {found.status}")
    if found.status in ("infeasible", "unbounded"):
        return found._replace(minimum=None, bound=None)
    solution = output.folder / "solution.json"
    return found._replace(solution=partial(_package_solution, solution)) if solution.exists() else found


def _package_solution(file: Path) -> SolutionFile:
    names, values, duals = json.loads(file.read_text())
    return SolutionFile(str(file), "solver", np.array(values), names, duals=duals and np.array(duals))


def glpsol_command(run: Run) -> Words:
    """It is given no gap, since it tells no bound when it stops at one."""
    form = {".min": "--mincost", ".lp": "--lp"}.get(run.file.suffix, "--freemps")
    words: Words = [
        "glpsol",
        form,
        run.file,
        "--nopresol",
        "--write",
        run.folder / "answer",
        *["--xcheck"] * run.strict,
    ]
    for key, value in {"tmlim": run.seconds and max(int(run.seconds), 1), **run.options}.items():
        words += [] if value is None or value is False else [f"--{key}"] if value is True else [f"--{key}", str(value)]
    return words


def glpsol_verdict(output: Output) -> Verdict | None:
    """The solution file has all digits. Its `s` line ends in the statuses and the objective."""
    printed, file = output.printed.rpartition("glp_exact:")[2], output.folder / "answer"
    answer = file.read_text("latin-1") if file.exists() else ""
    if re.search("HAS NO (PRIMAL |INTEGER )?FEASIBLE|incorrect bounds", printed):
        return Verdict("infeasible")
    if re.search("UNBOUNDED|NO DUAL FEASIBLE", printed):
        return Verdict("unbounded")
    if found := re.search(r"^s (?:bas|mip|ipt) \d+ \d+ (f f|o|f(?: \w)?) (\S+)$", answer, re.M):
        status, note = ("optimal", "") if found[1] in ("f f", "o") else (STOPPED, "stopped as feasible")
        return Verdict(status, float(found[2]), note, solution=partial(read_solution, file))
    if re.search(r"^Invalid|; try glpsol --help", printed, re.M):
        return Verdict(REFUSED, note=f"does not take an option: {complaint(output)}")
    return Verdict(STOPPED, note="stopped at its limit") if "LIMIT EXCEEDED" in printed else None


def coin_command(program: str) -> Callable[[Run], Words]:
    """Clp and CBC print eight digits, so the solution is also saved in their binary form."""

    def command(run: Run) -> Words:
        options = {"seconds": run.seconds, "ratioGap": run.gap if program == "cbc" else None}
        if run.strict:
            options |= {"primalTolerance": 1e-9, "dualTolerance": 1e-9}
            options |= {"integerTolerance": 1e-12, "increment": 1e-9} if program == "cbc" else {}
        given = ((key, value) for key, value in (options | dict(run.options)).items() if value is not None)
        settings = [word for key, value in given for word in (f"-{key}", str(value))]
        answer: Words = ["-solution", run.folder / "answer", "-saveSolution", run.folder / "binary"]
        return [program, run.file, *settings, "-solve", *answer]

    return command


def coin_verdict(output: Output) -> Verdict | None:
    printed, file, binary = output.printed, output.folder / "answer", output.folder / "binary"
    if re.search(r"There were -?[1-9]\d* errors|read with [1-9]\d* errors", printed):
        return None
    if found := re.search(r"^.*(No match for|Unrecognized parameter|was provided for|has value).*", printed, re.M):
        return Verdict(REFUSED, note=f"does not take an option: {found[0].strip()}")
    if not file.exists():
        return None
    with file.open(encoding="latin-1") as lines:
        ending = next(lines, "").partition(" - objective")[0].strip().lower()
    if found := re.fullmatch(r"(?:integer )?(infeasible|unbounded)", ending):
        return Verdict(found[1])
    if "infeasibility proved" in printed:
        return Verdict("infeasible")
    if not binary.exists() or "no integer solution" in ending:
        return Verdict(STOPPED, note=ending or "stopped with no solution")
    if np.abs(_coin_solution(binary).values).max(initial=0) >= _COIN_INFINITY:
        return Verdict(STOPPED, note="stopped at values that stand for infinity")
    minimum = float(np.fromfile(binary, count=1, offset=8)[0])
    verdict = Verdict("optimal", minimum, solution=partial(_coin_solution, binary))
    if ending != "optimal" and (found := re.search(r"^Lower bound: +([-+\d.e]+)$", printed, re.M)):
        verdict = verdict._replace(bound=_cbc_bound(minimum, found[1], printed))
    return verdict if ending.startswith("optimal") else verdict._replace(status=STOPPED, note=ending)


def _cbc_bound(minimum: float, text: str, printed: str) -> float:
    """CBC rounds its bound, to three decimals or six digits. Newer versions give the gap more exactly."""
    bound = float(text) - max(5e-4, 5e-6 * abs(float(text)))
    gap = re.search(r"^Gap: +(0|[\d.]+e-\d+)$", printed, re.M)
    return max(bound, minimum - 2 * float(gap[1]) * abs(minimum)) if gap else bound


def _coin_solution(file: Path) -> SolutionFile:
    """The counts of rows and columns, then the objective, the rows' activities and duals, and the columns' values."""
    rows, columns = np.fromfile(file, np.int32, 2).tolist()
    duals, values = np.split(np.fromfile(file, offset=16)[rows : 2 * rows + columns], [rows])
    return SolutionFile(str(file), "solver", values, duals=duals)


def lemon_verdict(output: Output) -> Verdict | None:
    """LEMON prints a cost even when it has found no flow."""
    if "not found" in output.printed:
        return Verdict("infeasible")
    found = re.search(r"Min flow cost: (-?\d+)", output.printed)
    return Verdict("optimal", float(found[1])) if found else None
