"""The solver that `solve --solver` names, put to a linear program, or named to Pyomo for mpi-sppy."""

import math
import re
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, NoAnswerError, suggest
from ...models.extensive import LinearProgram
from ...support.arrays import Floats
from ...writers.mps import mps_context
from ...writers.writing import render
from ..runtime.clock import OutOfTime
from ..runtime.processes import workspace
from ..runtime.solver_choice import OptionValue, SolverChoice
from ..runtime.streams import silenced
from .catalogue import SOLVERS
from .packages import LICENCE
from .solver import ANSWERS, REFUSED, STOPPED, OutsideSolver, Run, TimeLimits

_SECONDS_TO_STOP, _LONGEST = 1.5, 1e6


class _Known(NamedTuple):
    """A solver's names in our catalogue and in Pyomo, the better first, and those of its gap and its time limit."""

    ours: tuple[str, ...]
    pyomo: tuple[str, ...]
    gap: str
    seconds: str
    quadratic: bool = False


_KNOWN = {
    "highs": _Known(("HiGHS",), ("highs",), "mip_rel_gap", "time_limit", quadratic=True),
    "scip": _Known(("SCIP",), ("scip_direct", "scip"), "limits/gap", "limits/time"),
    "glpk": _Known(("glpsol", "GLPK"), ("glpk",), "mipgap", "tmlim"),
    "cbc": _Known(("CBC",), ("cbc",), "ratioGap", "seconds"),
    "gurobi": _Known(("Gurobi",), ("gurobi_direct", "gurobi"), "MIPGap", "TimeLimit", quadratic=True),
    "cplex": _Known(("CPLEX",), ("cplex_direct", "cplex"), "mip_tolerances_mipgap", "timelimit", quadratic=True),
    "xpress": _Known(("Xpress",), ("xpress_direct",), "miprelstop", "timelimit", quadratic=True),
}


class Reply(NamedTuple):
    """A solver's answer, not yet verified. The status is one of the ANSWERS, or STOPPED with a `note`."""

    solver: str
    status: str
    note: str = ""
    values: Floats | None = None
    bound: float | None = None
    duals: Floats | None = None


def ask(choice: SolverChoice, lp: LinearProgram, gap: float, until: float | None) -> Reply:
    """Have a solver minimise. One in our catalogue gets a file and a process of its own, and any other is Pyomo's."""
    seconds = until and max(until - time.time(), 0.01)
    solver = next((solver for solver in _catalogued(choice) if not solver.absence), None)
    if solver is None:
        return _through_pyomo(pyomo_solver(choice), lp, gap, seconds)
    columns = [f"C{at}" for at in range(len(lp.cost))]
    context = mps_context(lp, columns, [f"R{at}" for at in range(len(lp.rhs))], None)
    limits = TimeLimits(min((seconds or _LONGEST) + _SECONDS_TO_STOP, _LONGEST))
    with workspace() as space:
        render("mps.j2", context | {"stem": "problem", "header": []}, file := space.folder / "problem.mps")
        seconds = until and min(max(until - time.time(), 0.01), _LONGEST)
        verdict = solver.solve(Run(file, gap=gap, seconds=seconds, options=dict(choice.options)), space, limits)
        found = verdict.solution and verdict.solution()
    name = "GLPK" if solver.name == "glpsol" else solver.name
    if verdict.status == REFUSED:
        raise InputError(f"{name} {verdict.note}. {_remedy(verdict.note)}")
    if verdict.status not in (*ANSWERS, STOPPED):
        if until and time.time() >= until:
            raise OutOfTime
        raise NoAnswerError(f"{name} gave no answer: {verdict.note.rstrip('.')}. Try another --solver.")
    if not found:
        return Reply(name, verdict.status, verdict.note, bound=verdict.bound)
    values = np.zeros(len(columns))
    values[slice(None) if found.names is None else [int(name[1:]) for name in found.names]] = found.values
    return Reply(name, verdict.status, verdict.note, values, verdict.bound, found.duals)


def _catalogued(choice: SolverChoice) -> list[OutsideSolver]:
    names = _KNOWN[choice.name].ours if choice.name in _KNOWN else ()
    return [solver for name in names for solver in SOLVERS if solver.name == name]


def _remedy(reason: str) -> str:
    return "Leave out --solver to use HiGHS." if "licence" in reason else "Check --solver-option against its manual."


class PyomoSolver(NamedTuple):
    """A solver that Pyomo can run here under `name`. `title` is what its users call it."""

    name: str
    title: str
    choice: SolverChoice

    @property
    def quadratic(self) -> bool:
        """Whether it is known to solve convex quadratic programs well."""
        return self.choice.name in _KNOWN and _KNOWN[self.choice.name].quadratic

    @property
    def has_duals(self) -> bool:
        """Whether Pyomo can be asked for its duals."""
        return self.choice.name in _KNOWN and self.choice.name != "scip"

    def options(self, gap: float | None = None, seconds: float | None = None) -> dict[str, OptionValue]:
        """The user's options, over a gap and a time limit where its names for those are known."""
        options: dict[str, OptionValue] = {}
        if known := _KNOWN.get(self.choice.name):
            options |= {} if gap is None else {known.gap: gap}
            options |= {} if seconds is None else {known.seconds: max(math.ceil(min(seconds, _LONGEST)), 1)}
        joiner = "_" if self.choice.name == "cplex" else "."
        return options | {key.replace(".", joiner): value for key, value in self.choice.options}

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Turn whatever Pyomo or the solver raises into one line."""
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "(?s).*[Ll]icen[cs]e")
                yield
        except (InputError, NoAnswerError, MemoryError):
            raise
        except Exception as error:
            reason = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
            if re.search(LICENCE, reason, re.I):
                raise InputError(f"{self.title} is stopped by its licence: {reason}. {_remedy('licence')}") from None
            remedy = _remedy("") if self.choice.options else "Try another --solver."
            raise NoAnswerError(f"{self.title} gave no answer: {reason}. {remedy}") from None


def pyomo_solver(choice: SolverChoice) -> PyomoSolver:
    """Raises InputError if Pyomo does not know the solver, or cannot run it here."""
    from pyomo.environ import SolverFactory

    registered, ours = [name for name in SolverFactory if not name.startswith("_")], _catalogued(choice)
    if not ours and choice.name not in registered:
        hint = suggest(choice.name, [*_KNOWN, *sorted(set(registered) - set(_KNOWN))])
        raise InputError(f"{choice.name!r} is not a solver that pegsc or Pyomo knows. {hint}")
    title = ours[-1].name if ours else choice.name
    for name in _KNOWN[choice.name].pyomo if ours else [choice.name]:
        with silenced(), (found := PyomoSolver(name, title, choice)).explained():
            if name in registered and SolverFactory(name).available(exception_flag=False):
                return found
    absence = ours and ours[0].absence or "not installed or not licensed, as Pyomo finds"
    raise InputError(f"{title} is {absence}. Or leave out --solver to use HiGHS.")


def _through_pyomo(solver: PyomoSolver, lp: LinearProgram, gap: float, seconds: float | None) -> Reply:
    from pyomo.environ import SolverFactory

    from ..runtime.mpisppy_scenarios import pyomo_model

    model = pyomo_model(lp, "problem")
    with silenced(), solver.explained():
        engine: Any = SolverFactory(solver.name)
        if hasattr(engine, "set_instance"):
            engine.set_instance(model)
        result = engine.solve(model, load_solutions=False, options=solver.options(gap, seconds))
        ending = str(result.solver.termination_condition)
        if ending in ("infeasible", "unbounded"):
            return Reply(solver.title, ending)
        status, note = ("optimal", "") if ending.lower().endswith("optimal") else (STOPPED, f"stopped as {ending}")
        if not len(result.solution):
            return Reply(solver.title, STOPPED, note or "gave no solution")
        model.solutions.load_from(result)
    # A column that no row or cost holds gets no value from Pyomo: any within its bounds will do.
    values = np.array([column.value or 0.0 for column in model.x.values()]).clip(lp.lower, lp.upper)
    bound = result.problem.lower_bound
    return Reply(solver.title, status, note, values, bound if isinstance(bound, float) and abs(bound) < 1e20 else None)
