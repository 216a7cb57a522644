"""The extensive form through mpi-sppy: a Pyomo model for each scenario, tied by nonanticipativity constraints."""

import time
import warnings
from dataclasses import replace

import numpy as np

from ...errors import PegscWarning
from ...models import Problem
from ...models.extensive import by_stage, extensive_form
from ...models.program import StochasticProgram
from ...support.arrays import Floats
from ..runtime import highs
from ..runtime.clock import OutOfTime
from ..runtime.outcome import Outcome, relative_gap
from ..runtime.ranks import launched
from ..runtime.streams import silenced
from ..runtime.task import Task
from ..verifying.bounds import meets
from ..verifying.feasibility import TIGHT, TOLERANCE, tidied
from . import compact

MAX_COLUMNS = 1_000_000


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
    """Pyomo gives no duals for a node, so the proof is that of the compact form, whose bound the plan must reach."""
    proof = compact.solve(task)
    if proof.objective is None or proof.bound is None or proof.status == "limit":
        return proof
    program = task.scaled
    lp = extensive_form(program)
    try:
        found = _plan(program, task)
    except OutOfTime:
        return Outcome("limit", bound=proof.bound)
    if found is not None:
        values, error = tidied(lp, found)
        objective = float(lp.cost @ values)
        if error <= TIGHT and meets(lp, values, proof.bound, TOLERANCE):
            return replace(proof, status="optimal", objective=objective, values=by_stage(program, values))
        if error <= TIGHT and lp.integer.any() and (relative_gap(proof.bound, objective) or 0) <= (task.gap or 0):
            return replace(proof, status="within-gap", objective=objective, values=by_stage(program, values))
    message = f"{program.name}: mpi-sppy gave no plan that could be verified, so this one is the compact form's."
    warnings.warn(message, PegscWarning, stacklevel=2)
    return proof


def _plan(program: StochasticProgram, task: Task) -> Floats | None:
    """mpi-sppy's values for the columns of the compact form. Raises OutOfTime at the time limit."""
    from ..runtime.mpisppy_scenarios import Scenarios

    core, until = program.core, task.settings.until
    # Every column is tied, so that any scenario through a node gives that node's values.
    scenarios = Scenarios(program, program.stages - 1, np.ones(len(core.columns), dtype=bool))
    with silenced():
        from mpisppy.opt.ef import ExtensiveForm

        form = ExtensiveForm(
            {"solver": "highs"}, scenarios.names, scenarios.create, all_nodenames=scenarios.all_node_names
        )
        limits = {"time_limit": until and max(until - time.time(), 0.0), "mip_rel_gap": task.gap}
        options = highs.TOLERANCES | {key: value for key, value in limits.items() if value is not None}
        ending = str(form.solve_extensive_form(options).solver.termination_condition)
    if ending == "maxTimeLimit":
        raise OutOfTime
    if ending != "optimal":
        return None
    # A column that no row or cost holds gets no value from Pyomo: any within its bounds will do.
    paths = np.array([[x.value for x in model.x.values()] for model in form.local_scenarios.values()], dtype=float)
    tables = [
        paths[scenarios.above[stage].searchsorted(np.arange(count)), core.stage_columns(stage)]
        for stage, count in enumerate(program.counts)
    ]
    return np.nan_to_num(np.concatenate([table.ravel() for table in tables]))
