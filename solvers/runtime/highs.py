"""Loading a linear program into HiGHS, and running it within a time limit."""

import atexit
import math
import threading
import time
from typing import Any
from weakref import WeakSet

import highspy
import numpy as np

from ...errors import InputError, NoAnswerError
from ...models.extensive import LinearProgram
from ...support.arrays import Floats, Indices
from .clock import OutOfTime
from .outcome import Status

Model = highspy.HighsModelStatus

# Programs are scaled before they come here, so that one set of tolerances fits them all.
TOLERANCES: dict[str, Any] = {
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "mip_rel_gap": 1e-9,
    "mip_abs_gap": 1e-9,
}
KNOWN_WRONG = {"1.14.0": "calls wrong integer solutions optimal"}
_WATCHED_ENTRIES, _OVERTIME = 50_000, 1.5
_THREADS: WeakSet[threading.Thread] = WeakSet()


def empty(**options: Any) -> highspy.Highs:
    """A quiet solver with our tolerances, and no program yet."""
    highs = highspy.Highs()
    if (version := highs.version()) in KNOWN_WRONG:
        raise NoAnswerError(f"HiGHS {version} {KNOWN_WRONG[version]}. Run `pip install --upgrade highspy`.")
    for option, value in ({"output_flag": False} | TOLERANCES | options).items():
        highs.setOptionValue(option, value)
    return highs


def keep_to_one_thread() -> None:
    """For the rest of this process, since ranks have the cores already. HiGHS's first run fixes its threads."""
    highspy.Highs.resetGlobalScheduler(True)
    empty(threads=1).run()


def load(lp: LinearProgram, basis: highspy.HighsBasis | None = None, **options: Any) -> highspy.Highs:
    """A quiet solver that holds the program."""
    highs = empty(**options)
    status = highs.passModel(
        len(lp.cost),
        len(lp.rhs),
        len(lp.entry_value),
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        lp.cost,
        lp.lower,
        lp.upper,
        lp.rhs - lp.below,
        lp.rhs + lp.above,
        lp.row_start[:-1].astype(np.int32),
        lp.entry_column.astype(np.int32),
        lp.entry_value,
        lp.integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError or np.abs(lp.cost).max(initial=0) >= 1e20:
        raise InputError(
            "the problem's numbers span too wide a range to be solved. Remove those that stand for infinity."
        )
    if basis is not None:
        highs.setBasis(basis)
    return highs


def run(highs: highspy.Highs) -> Status:
    """Solve, and tell infeasible from unbounded where HiGHS leaves that open."""
    highs.run()
    status = highs.getModelStatus()
    if status == Model.kOptimal:
        return "optimal"
    if status in (Model.kTimeLimit, Model.kInterrupt):
        return "limit"
    # A warm start or presolve can leave a verdict unclear or wrong, so any but optimal is tried again from scratch.
    presolve = highs.getOptionValue("presolve")[1]
    for setting in ("off", "on"):
        highs.clearSolver()
        highs.setOptionValue("presolve", setting)
        highs.run()
        highs.setOptionValue("presolve", presolve)
        status = highs.getModelStatus()
        if status == Model.kUnboundedOrInfeasible:
            return _without_costs(highs)
        if status in _VERDICTS:
            return _VERDICTS[status]
    raise NoAnswerError(f"HiGHS could not solve the problem: {highs.modelStatusToString(status)}. Check its scale.")


_VERDICTS: dict[Model, Status] = {
    Model.kOptimal: "optimal",
    Model.kInfeasible: "infeasible",
    Model.kUnbounded: "unbounded",
    Model.kTimeLimit: "limit",
    Model.kInterrupt: "limit",
}


def _without_costs(highs: highspy.Highs) -> Status:
    """A program that is infeasible or unbounded is unbounded if it has a solution when nothing costs anything."""
    cost = np.array(highs.getLp().col_cost_)
    columns = np.arange(len(cost), dtype=np.int32)
    highs.changeColsCost(len(cost), columns, np.zeros_like(cost))
    highs.run()
    status = _VERDICTS.get(highs.getModelStatus(), "infeasible")
    highs.changeColsCost(len(cost), columns, cost)
    return "unbounded" if status == "optimal" else status


def run_until(highs: highspy.Highs, until: float | None, stopping: bool = True) -> Model:
    """Solve once, by a time on the wall clock. Reaching it raises OutOfTime, unless not `stopping`."""
    if until is None:
        highs.run()
    elif (seconds := until - time.time()) <= 0:
        raise OutOfTime
    else:
        limit_time(highs, seconds)
        _run_watched(highs, seconds) if highs.getNumNz() > _WATCHED_ENTRIES else highs.run()
    ending = highs.getModelStatus()
    if ending == Model.kMemoryLimit:
        raise MemoryError
    if ending == Model.kTimeLimit and stopping:
        raise OutOfTime
    return ending


def _run_watched(highs: highspy.Highs, seconds: float) -> None:
    """HiGHS may not look at the clock for long, so it runs in a thread, which is left to end by itself."""
    errors: list[BaseException] = []

    def work() -> None:
        try:
            highs.run()
        except BaseException as error:
            errors.append(error)

    thread = threading.Thread(target=work, daemon=True)
    _THREADS.add(thread)
    thread.start()
    thread.join(min(seconds + _OVERTIME, threading.TIMEOUT_MAX))
    if thread.is_alive():
        raise OutOfTime
    if errors:
        raise errors[0]


def still_running() -> bool:
    """Whether a solve that was left at its time limit has yet to notice that."""
    return any(thread.is_alive() for thread in _THREADS)


@atexit.register
def _wait() -> None:
    """The process would abort if Python shut down around a running solve."""
    for thread in list(_THREADS):
        thread.join()


def has_point(highs: highspy.Highs, ending: Model) -> bool:
    """Whether there is a primal and dual solution to test. HiGHS calls some unknown that refinement makes optimal."""
    return ending == Model.kOptimal or (
        ending == Model.kUnknown and highs.getInfo().dual_solution_status != highspy.kSolutionStatusNone
    )


def limit_time(highs: highspy.Highs, seconds: float | None) -> None:
    """Allow the next solves this long. HiGHS counts its limit over all the runs of one solver."""
    highs.setOptionValue("time_limit", math.inf if seconds is None else highs.getRunTime() + max(seconds, 0.0))


def set_sides(highs: highspy.Highs, rows: Indices, lower: Floats, upper: Floats) -> None:
    """Change the bounds of some rows. highspy has this method, but its type stubs do not."""
    highs.changeRowsBounds(len(rows), rows.astype(np.int32), lower, upper)  # type: ignore[attr-defined]


def dual_ray(highs: highspy.Highs) -> Floats | None:
    """A Farkas certificate of infeasibility, if HiGHS has one. The type stubs lack this method too."""
    _, exists, ray = highs.getDualRay()  # type: ignore[attr-defined]
    return np.array(ray) if exists else None


def column_values(highs: highspy.Highs) -> Floats:
    return np.array(highs.getSolution().col_value)
