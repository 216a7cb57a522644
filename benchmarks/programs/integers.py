"""SIPLIB's two-stage integer programs: pegsc beside HiGHS and SCIP on the extensive form, a plain integer L-shaped
method, and stock mpi-sppy.

    python -m benchmarks.programs.integers FOLDER [PROBLEM ...] [--solvers NAME ...] [--seconds 60]
    python -m benchmarks.programs.integers FOLDER sslp_10_50_500 --ranks

FOLDER holds optima.csv and the problems. Each solve has a process of its own, and its CPU seconds leave out imports.
pegsc's include reading and verifying. `default` and `plain` run to the optimum, for at most ten times `--seconds`,
except that `default` stops at 0.1% on `sizes`. HiGHS and SCIP have `--seconds` of CPU time. `ph` and `mpi-sppy` have
that long on the clock, so they and `--ranks` need an idle machine. `mpi-sppy` is its own driver's progressive hedging
with an xhatshuffle spoke, on two ranks.
"""

import argparse
import csv
import json
import math
import os
import re
import resource
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import scipy.sparse.csgraph  # noqa: F401

from benchmarks.programs.plain_l_shaped import plain_l_shaped
from benchmarks.whole_commands import PEGSC, run
from pegsc.models.extensive import extensive_form
from pegsc.models.scaling import decimal_units
from pegsc.reports.tables import table
from pegsc.solvers import load_problem, solve
from pegsc.solvers.benders import method as _loaded_before_the_clock_starts  # noqa: F401
from pegsc.solvers.runtime import highs

Figures = tuple[float | None, float | None]
"""The best value and the bound."""


def default(path: Path, seconds: float) -> Figures:
    found = solve(path, gap=1e-3 if "sizes" in path.name else None, time_limit=10 * seconds)
    return found.objective, found.bound


def hedging(path: Path, seconds: float) -> Figures:
    found = solve(path, "ph", time_limit=seconds)
    return found.objective, found.bound


def plain(path: Path, seconds: float) -> Figures:
    return plain_l_shaped(load_problem(path).program(), 10 * seconds)


def in_highs(path: Path, seconds: float) -> Figures:
    solver, end = highs.load(extensive_form(load_problem(path).tree_program())), time.process_time() + seconds
    solver.cbMipInterrupt.subscribe(lambda event: event.interrupt(time.process_time() > end))
    solver.run()
    return solver.getInfo().objective_function_value, solver.getInfo().mip_dual_bound


def in_scip(path: Path, seconds: float) -> Figures:
    import pyscipopt

    highs.load(extensive_form(load_problem(path).tree_program())).writeModel("whole.mps")
    model = pyscipopt.Model()
    model.hideOutput()
    model.setParams({"timing/clocktype": 1, "limits/time": seconds})
    model.readProblem("whole.mps")
    model.optimize()
    return model.getPrimalbound(), model.getDualbound()


def stock_mpisppy(path: Path, seconds: float) -> Figures:
    """Its hub looks at the clock only between iterations, so it is ended from outside, and its last line is read."""
    driver = ["-m", "mpi4py", "-m", "mpisppy.generic_cylinders", "--module-name", "pegsc.solvers.cylinders"]
    flags = [
        "--xhatshuffle",
        "--linearize-proximal-terms",
        "--sep-rho",
        "--max-iterations",
        "10000",
        "--rel-gap",
        "0.01",
    ]
    command = ["mpiexec", "-np", "2", sys.executable, "-u", *driver, "--problem", str(path), *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            printed = process.communicate(timeout=seconds)[0]
        except subprocess.TimeoutExpired:
            process.send_signal(signal.SIGTERM)
            printed = process.communicate()[0]
    lines = re.findall(r"^\[.*\]\s+\d+[ A-Z*]+?(-?[\d.]+|-inf)\s+(-?[\d.]+|inf)\s", printed, re.M)
    unit = decimal_units(load_problem(path).tree_program()).objective
    return (unit * float(lines[-1][1]), unit * float(lines[-1][0])) if lines else (None, None)


SOLVERS: dict[str, Callable[[Path, float], Figures]] = {
    "default": default,
    "plain": plain,
    "HiGHS": in_highs,
    "SCIP": in_scip,
    "ph": hedging,
    "mpi-sppy": stock_mpisppy,
}


def measured(solver: str, path: Path, optimum: float, seconds: float) -> list[str]:
    """CPU seconds, peak megabytes, how far the value is from the optimum, and the gap that is proven."""
    command = [sys.executable, "-m", __spec__.name, "--one", solver, str(path), str(seconds)]
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
        done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=folder, env=environment)
    cpu, megabytes, value, bound = json.loads(done.stdout.splitlines()[-1])
    if value is None or not abs(value) < 1e19:
        return [f"{cpu:.1f}", f"{megabytes:.0f}", "no solution", ""]
    gap = math.inf if bound is None else (value - bound) / abs(value)
    assert gap == math.inf or bound <= optimum + 1e-5 * abs(optimum), f"{solver} bounds {path.name} at {bound}"
    return [f"{cpu:.1f}", f"{megabytes:.0f}", f"{abs(value - optimum) / abs(optimum):.3%}", f"{abs(gap):.3%}"]


def one(solver: str, path: str, seconds: str) -> None:
    began = time.process_time()
    figures = SOLVERS[solver](Path(path), float(seconds))
    own, children = (resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    cpu = time.process_time() - began + children.ru_utime + children.ru_stime
    print(json.dumps([cpu, own.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3), *figures]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("problems", nargs="*")
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--seconds", type=float, default=60.0)
    parser.add_argument("--ranks", action="store_true", help="time the whole command on one rank and on two")
    given = parser.parse_args()
    with (given.folder / "optima.csv").open() as file:
        optima = {row["file"].partition(".")[0]: (row["file"], float(row["optimum"])) for row in csv.DictReader(file)}
    for name in given.problems or optima:
        path, optimum = given.folder.resolve() / optima[name][0], optima[name][1]
        if given.ranks:
            alone, two = (run(*PEGSC, "solve", path, "--ranks", ranks, "--json").seconds for ranks in (1, 2))
            print(
                f"{name}: {alone:.1f} s on one rank, and {two:.1f} s on two, which is {alone / two:.2f} times as fast"
            )
            continue
        solvers = [solver for solver in given.solvers if solver != "plain" or name.startswith("sslp")]
        rows = [[solver, *measured(solver, path, optimum, given.seconds)] for solver in solvers]
        print(table(rows, (name, "CPU seconds", "MB", "from the optimum", "proven gap")), end="\n\n", flush=True)


if __name__ == "__main__":
    one(*sys.argv[2:]) if sys.argv[1:2] == ["--one"] else main()
