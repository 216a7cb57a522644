"""SDDP beside a textbook one, on two ranks, and on long, Markov and integer problems.

    python -m benchmarks.programs.sddp textbook FILE [SECONDS]   # bounds by CPU time, for so many seconds of the peer
    python -m benchmarks.programs.sddp ranks PROBLEM [GAP]       # whole commands, on one rank and on two
    python -m benchmarks.programs.sddp race PROBLEM ITERATIONS   # how soon two ranks reach one rank's bound
    python -m benchmarks.programs.sddp month | hydrothermal | lots

FILE is an SMPS problem of independent stages, such as the Brazilian hydrothermal problem over 12 or 120 months.
"""

import resource
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import takewhile
from pathlib import Path
from typing import Any
from unittest.mock import patch

from benchmarks.programs.sddp_peer import bounds
from benchmarks.whole_commands import PEGSC, run
from pegsc.models import Problem
from pegsc.reports.tables import table
from pegsc.solvers import load_problem, solve
from pegsc.solvers.runtime.outcome import Step
from pegsc.solvers.runtime.processes import one_thread
from pegsc.solvers.sddp.lagrangian import Lagrangian
from pegsc.solvers.verifying.cuts import CutCertificate, CutVerifier

sys.path.insert(0, str(Path(__file__).parents[2] / "tests/solvers/sddp"))
HEADER = ("problem", "CPU seconds", "verifying", "peak MB", "gap", "bound", "value")


class Reached(Exception):
    pass


def peak() -> str:
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == 'darwin' else 1e3):.0f}"


def textbook(file: str, seconds: str = "45") -> Iterator[list[str]]:
    problem, own = load_problem(file), []
    with one_thread():
        peer = list(takewhile(lambda step: step[0] <= float(seconds), bounds(problem)))
    began = time.process_time()

    def note(step: Step) -> None:
        own.append((time.process_time() - began, step.bound or 0.0))
        if own[-1][1] >= peer[-1][1] or own[-1][0] > float(seconds):
            raise Reached

    try:
        solve(problem, "sddp", gap=0, progress=note)
    except Reached:
        yield ["bound", "textbook's CPU seconds", "pegsc's", "times faster", "peak MB"]
    for spent, bound in (peer[(len(peer) - 1) * part // 6] for part in range(1, 7)):
        ours = next((at for at, reached in own if reached >= bound), float("inf"))
        yield [f"{bound:,.0f}", f"{spent:.1f}", f"{ours:.1f}", f"{spent / ours:.1f}", peak()]


def ranks(problem: str, gap: str = "0.01") -> Iterator[list[str]]:
    yield ["ranks", "seconds", "iterations", "gap", "times faster"]
    runs = [
        run(*PEGSC, "solve", problem, "--method", "sddp", "--gap", gap, "--ranks", count, "--json") for count in (1, 2)
    ]
    for count, (seconds, _, found) in enumerate(runs, 1):
        yield [
            str(count),
            f"{seconds:.1f}",
            str(found["iterations"]),
            f"{found['gap']:.2%}",
            f"{runs[0].seconds / seconds:.2f}",
        ]


def race(problem: str, iterations: str) -> Iterator[list[str]]:
    """Of a minimisation. The time to a gap also depends on which look at the policy happens to close it."""
    yield ["bound", "seconds on one rank", "on two", "times faster"]
    alone, two = (solve(problem, "sddp", gap=0, ranks=count, iterations=int(iterations)).steps for count in (1, 2))
    goal = alone[int(iterations) - 1]
    seconds = next((step.seconds for step in two if step.bound and step.bound >= goal.bound), float("inf"))
    yield [f"{goal.bound:,.0f}", f"{goal.seconds:.1f}", f"{seconds:.1f}", f"{goal.seconds / seconds:.2f}"]


@contextmanager
def verifier_seconds() -> Iterator[list[float]]:
    """The CPU time of each call of the verifier, less that of the solves which it asks for."""
    spent: list[float] = []

    def timed(method: Callable[..., Any], sign: int) -> Callable[..., Any]:
        def call(*given: Any) -> Any:
            began, found = time.process_time(), method(*given)
            spent.append(sign * (time.process_time() - began))
            return found

        return call

    methods = [(CutVerifier, name, 1) for name in ("benders", "shifted", "lagrangian", "cuts", "admit", "keep")]
    with ExitStack() as patches:
        for owner, name, sign in [*methods, (CutCertificate, "bound", 1), (Lagrangian, "_relax", -1)]:
            patches.enter_context(patch.object(owner, name, timed(getattr(owner, name), sign)))
        yield spent


def measured(name: str, problem: Problem) -> list[str]:
    began = time.process_time()
    with verifier_seconds() as verifying:
        found = solve(problem, "sddp")
    seconds = time.process_time() - began
    figures = f"{found.gap:.2%}", f"{found.bound:.6g}", f"{found.objective:.6g} +- {found.objective_error:.2g}"
    return [name, f"{seconds:.1f}", f"{sum(verifying) / seconds:.0%}", peak(), *figures]


def month() -> Iterator[list[str]]:
    yield list(HEADER)
    yield from (measured(name, load_problem(name)) for name in ("month-ar", "month"))


def hydrothermal() -> Iterator[list[str]]:
    import lattice_cases

    yield list(HEADER)
    yield from (measured(f"{stages} stages", lattice_cases.hydrothermal(stages)) for stages in (12, 24, 60, 120))


def lots() -> Iterator[list[str]]:
    import lattice_cases as cases

    yield [*HEADER, "optimum"]
    yield [*measured("reservoir, 24 stages", cases.reservoir(24)), f"{cases.reservoir_optimum(24):.6g}"]
    yield [*measured("lot sizing, 24 stages", cases.lots(24)), f"{cases.lots_optimum(24):.6g}"]


if __name__ == "__main__":
    parts = {part.__name__: part for part in (textbook, ranks, race, month, hydrothermal, lots)}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        raise SystemExit(__doc__)
    header, *rows = parts[sys.argv[1]](*sys.argv[2:])
    print(table(rows, header))
