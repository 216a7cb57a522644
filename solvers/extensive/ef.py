"""The extensive form through mpi-sppy: a Pyomo model for each scenario, tied by nonanticipativity constraints."""

import time
import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...errors import NoAnswerError, PegscWarning
from ...models import Problem
from ...models.equilibration import is_well_scaled
from ...models.extensive import extensive_form
from ...models.program import StochasticProgram
from ..outside.backend import Reply, pyomo_solver
from ..outside.solver import STOPPED
from ..runtime import highs
from ..runtime.outcome import Outcome
from ..runtime.ranks import launched
from ..runtime.streams import silenced
from ..runtime.task import Task, Unverified
from ..verifying.bounds import meets
from ..verifying.feasibility import TIGHT, TOLERANCE, tidied
from . import compact
from .other_solvers import outcome_of, solver_gap

MAX_COLUMNS = 1_000_000
_OUT_OF_TIME = "stopped as maxTimeLimit"


def unsupported_reason(problem: Problem) -> str | None:
    program = problem.tree_program()
    if launched():
        return "mpi-sppy's extensive form is solved by one process, and a launcher started several"
    if program.scenarios * len(program.core.columns) > MAX_COLUMNS:
        return (
            f"{program.scenarios:,} scenarios of {len(program.core.columns):,} columns are past the limit "
            f"of {MAX_COLUMNS:,} columns for a Pyomo model per scenario"
        )
    return None


def solve(task: Task) -> Outcome:
    """Where mpi-sppy's answer cannot be verified, the compact form is solved instead."""
    program, lp = task.scaled, extensive_form(task.scaled)
    reply = _reply(program, task)
    if not task.settings.solver.is_default:
        return outcome_of(reply, task, lp)
    if reply.status in ("infeasible", "unbounded"):
        return compact.solve(task)
    if reply.values is None and reply.status == STOPPED and reply.note == _OUT_OF_TIME:
        return Outcome("limit")
    with suppress(Unverified):
        if reply.values is not None and (tidy := tidied(lp, reply.values))[1] <= TIGHT:
            found = replace(outcome_of(reply._replace(values=tidy[0]), task, lp), message=None)
            # HiGHS's word for a bound is taken alone only where the numbers are well clear of its tolerances.
            if not lp.integer.any() or is_well_scaled(lp):
                return found
            proof = compact.solve(task)
            agreed = proof.objective is not None and meets(lp, tidy[0], proof.objective, TOLERANCE)
            return replace(proof, values=found.values) if agreed else proof
    found = compact.solve(task)
    if found.values is not None:
        message = (
            f"{program.name}: mpi-sppy gave no solution that could be verified, so this one is the compact form's."
        )
        warnings.warn(message, PegscWarning, stacklevel=2)
    return found


def _reply(program: StochasticProgram, task: Task) -> Reply:
    """mpi-sppy's answer, for the columns and rows of the compact form."""
    from ..runtime.mpisppy_scenarios import Scenarios

    core, until, solver = program.core, task.settings.until, pyomo_solver(task.settings.solver)
    # Every column is tied, so that any scenario through a node gives that node's values.
    scenarios = Scenarios(program, program.stages - 1, np.ones(len(core.columns), dtype=bool))
    with silenced():
        from mpisppy.opt.ef import ExtensiveForm
        from pyomo.environ import Suffix

        form = ExtensiveForm(
            {"solver": solver.name}, scenarios.names, scenarios.create, all_nodenames=scenarios.all_node_names
        )
        asked = solver.has_duals and not core.integer.any()
        duals = form.ef.dual = Suffix(direction=Suffix.IMPORT if asked else Suffix.LOCAL)
        options = solver.options(solver_gap(task), until and max(until - time.time(), 0.0))
        try:
            with solver.explained():
                result = form.solve_extensive_form((highs.TOLERANCES if solver.name == "highs" else {}) | options)
        except NoAnswerError:
            if not solver.choice.is_default:
                raise
            return Reply(solver.title, STOPPED)
    if (ending := str(result.solver.termination_condition)) in ("infeasible", "unbounded", "infeasibleOrUnbounded"):
        return Reply(solver.title, "unbounded" if ending == "unbounded" else "infeasible")
    status, note = ("optimal", "") if ending == "optimal" else (STOPPED, f"stopped as {ending}")
    if not form.tree_solution_available:
        return Reply(solver.title, STOPPED, note or "gave no solution")
    models, values, sums = form.local_scenarios.values(), [], []
    # A column that no row or cost holds gets no value from Pyomo: any within its bounds will do.
    columns = np.array([[x.value or 0.0 for x in model.x.values()] for model in models], dtype=float)
    rows = np.array([[duals.get(row) or 0.0 for row in model.rows.values()] for model in models], dtype=float)
    for stage, count in enumerate(program.counts):
        firsts = scenarios.above[stage].searchsorted(np.arange(count))
        values.append(columns[firsts, core.stage_columns(stage)].ravel())
        # The duals of nonanticipativity cancel in the sum over a node's scenarios.
        sums.append(np.add.reduceat(rows[:, core.stage_rows(stage)], firsts).ravel())
    bound = result.problem.lower_bound
    bound = bound if isinstance(bound, float) else None
    return Reply(solver.title, status, note, np.concatenate(values), bound, np.concatenate(sums))
