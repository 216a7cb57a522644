"""One solve for benders.py, in a process of its own, which ends itself after CAP seconds of CPU time.

    python -m benchmarks.programs.benders_peers SOLVER FILE CAP

It prints its CPU seconds, its seconds on the clock and its objective. Imports are never timed. pegsc's time includes
reading the file and verifying the answer. HiGHS's leaves out reading and building. SCIP builds its subproblems as it
reads, so that counts. It is given pegsc's rewriting of a file that it cannot read.
"""

import contextlib
import json
import os
import signal
import sys
import tempfile
import time
from collections.abc import Callable

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import highspy
import scipy.sparse.csgraph  # noqa: F401

from pegsc.models.extensive import extensive_form
from pegsc.models.scaling import in_units, natural_units
from pegsc.solvers import solve
from pegsc.solvers.benders import method as _loaded_before_the_clock_starts  # noqa: F401
from pegsc.solvers.problems import load_problem
from pegsc.solvers.runtime import highs
from pegsc.writers import write

GAP = 1e-6
Run = Callable[[], float | None]


def pegsc(path: str, ranks: int = 1) -> Run:
    if "PMI_RANK" in os.environ:
        from mpi4py import MPI

        MPI.COMM_WORLD.Barrier()

    def run() -> float | None:
        found = solve(path, "benders", gap=GAP, ranks=ranks)
        return found.objective if found.acceptable else None

    return run


def extensive(path: str, **options: str) -> Run:
    program = load_problem(path).tree_program()
    units = natural_units(program)
    solver = highs.load(extensive_form(in_units(program, units)), dual_feasibility_tolerance=1e-7, **options)

    def run() -> float | None:
        solver.run()
        solved = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return solver.getObjectiveValue() * units.objective if solved else None

    return run


def scip(path: str) -> Run:
    import pyscipopt

    def solved(file: object) -> float | None:
        model = pyscipopt.Model()
        model.hideOutput()
        model.setParams({"reading/storeader/usebenders": True, "limits/gap": GAP})
        model.readProblem(str(file))
        model.optimize()
        return model.getObjVal() if model.getStatus() in ("optimal", "gaplimit") else None

    files = write(load_problem(path), "smps", tempfile.mkdtemp(), unscaled=True).files

    def run() -> float | None:
        try:
            return solved(path)
        except OSError:
            return solved(next(file for file in files if file.suffix == ".smps"))

    return run


def l_shaped(path: str) -> Run:
    from mpisppy.opt.lshaped import LShapedMethod
    from mpisppy.utils.lshaped_cuts import solver_dual_sign_convention

    from pegsc.solvers.runtime.mpisppy_scenarios import Scenarios

    # mpi-sppy does not list HiGHS, whose duals have the sign of those that it lists.
    solver_dual_sign_convention["highs"] = -1
    program = load_problem(path).tree_program()
    scenarios = Scenarios(program, 1, program.core.column_stage == 0)
    options = {"root_solver": "highs", "sp_solver": "highs", "max_iter": 10_000, "tol": GAP, "verbose": False}

    def run() -> float | None:
        method = LShapedMethod(options, scenarios.names, scenarios.create)
        method.lshaped_algorithm()
        return method.root.obj()

    return run


SOLVERS: dict[str, Callable[[str], Run]] = {
    "pegsc": pegsc,
    "pegsc --ranks 2": lambda path: pegsc(path, 2),
    "simplex": lambda path: extensive(path, solver="simplex"),
    "interior point": lambda path: extensive(path, solver="ipm", run_crossover="off"),
    "SCIP": scip,
    "mpi-sppy": l_shaped,
}

if __name__ == "__main__":
    with contextlib.redirect_stdout(sys.stderr):
        ready = SOLVERS[sys.argv[1]](sys.argv[2])
        signal.setitimer(signal.ITIMER_PROF, float(sys.argv[3]))
        cpu, clock = time.process_time(), time.perf_counter()
        objective = ready()
    signal.setitimer(signal.ITIMER_PROF, 0)
    if os.environ.get("PMI_RANK", "0") == "0":
        print("ended", json.dumps([time.process_time() - cpu, time.perf_counter() - clock, objective]))
