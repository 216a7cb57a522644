"""Benders decomposition on the large public problems, to a gap of 1e-6, beside four peers or on two ranks.

    python -m benchmarks.programs.benders FOLDER [PROBLEM ...] [--multiple 20 | --full | --ranks]

FOLDER holds optima.csv and a folder for each problem. Peers are compared by CPU seconds, and one is stopped after
`--multiple` times pegsc's, so that its ratio is "over" that. With `--full` each has ten minutes. HiGHS's second
algorithm is also stopped once it has taken longer than the first. Ranks are compared on the clock, and need two idle
cores. pegsc's times are the median of three runs. Every answer is held to the published optimum.
"""

import argparse
import csv
import json
import math
import os
import signal
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from pegsc.reports.tables import table

PROBLEMS = ("stormG2_1000", "rand0_2000", "4node_4096", "env_8232")
CAP = 600.0


class Timed(NamedTuple):
    """`ending` is `solved` or `stopped`, or else says what went wrong."""

    ending: str
    cpu: float = math.inf
    clock: float = math.inf

    def beside(self, ours: float) -> str:
        if math.isinf(self.cpu):
            return self.ending
        return f"{'over ' * (self.ending == 'stopped')}{self.cpu:.1f} ({self.cpu / ours:.1f}x)"


class Known(NamedTuple):
    path: Path
    optimum: float

    def timed(self, solver: str, cap: float = CAP, launcher: tuple[str, ...] = ()) -> Timed:
        command = [*launcher, sys.executable, str(Path(__file__).with_name("benders_peers.py"))]
        with tempfile.TemporaryDirectory() as folder:
            environment = os.environ | {"TMPDIR": folder}
            run = subprocess.run([*command, solver, self.path, str(cap)], capture_output=True, env=environment)
        if run.returncode == -signal.SIGPROF:
            return Timed("stopped", cap)
        answers = [json.loads(line[6:]) for line in run.stdout.splitlines() if line.startswith(b"ended ")]
        if not answers or answers[0][2] is None:
            return Timed("fails")
        cpu, clock, objective = answers[0]
        right = math.isclose(objective, self.optimum, rel_tol=1e-6 if solver.startswith("pegsc") else 1e-5)
        return Timed("solved", cpu, clock) if right else Timed(f"gives {objective:.8g}")

    def ours(self, solver: str = "pegsc", launcher: tuple[str, ...] = ()) -> Timed:
        runs = [self.timed(solver, launcher=launcher) for _ in range(3)]
        assert all(run.ending == "solved" for run in runs), runs
        return Timed("solved", statistics.median(run.cpu for run in runs), statistics.median(run.clock for run in runs))


def compare_peers(problems: list[Known], multiple: float) -> None:
    rows, ratios = [], []
    for problem in problems:
        ours = problem.ours().cpu
        cap = min(multiple * ours, CAP)
        simplex = problem.timed("simplex", cap)
        interior = problem.timed("interior point", min(cap, simplex.cpu))
        peers = [simplex, interior, problem.timed("SCIP", cap), problem.timed("mpi-sppy", cap)]
        rows.append([problem.path.stem, f"{ours:.2f}", *(peer.beside(ours) for peer in peers)])
        ratios.append(min(simplex.cpu, interior.cpu, cap) / ours)
    print(table(rows, ("CPU seconds", "pegsc", "simplex", "interior point", "SCIP", "mpi-sppy")))
    print(f"\nThe better of HiGHS's takes at least {statistics.geometric_mean(ratios):.1f}x, in the geometric mean.")


def compare_ranks(problems: list[Known]) -> None:
    """Only `--ranks 2` has the start of its ranks on the clock."""
    rows = []
    for problem in problems:
        alone = problem.ours().clock
        shared = problem.ours(launcher=("mpiexec", "-np", "2")).clock, problem.ours("pegsc --ranks 2").clock
        rows.append([problem.path.stem, f"{alone:.2f}", *(f"{two:.2f} ({alone / two:.2f}x)" for two in shared)])
    print(table(rows, ("seconds", "one rank", "mpiexec -np 2", "--ranks 2")))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("problems", nargs="*", default=PROBLEMS)
    parser.add_argument("--multiple", type=float, default=20.0)
    parser.add_argument("--full", action="store_const", dest="multiple", const=math.inf)
    parser.add_argument("--ranks", action="store_true")
    given = parser.parse_args()
    with (given.folder / "optima.csv").open() as file:
        known = [Known(given.folder / row["file"], float(row["optimum"])) for row in csv.DictReader(file)]
    problems = [next(each for each in known if each.path.stem == name) for name in given.problems]
    compare_ranks(problems) if given.ranks else compare_peers(problems, given.multiple)


if __name__ == "__main__":
    main()
