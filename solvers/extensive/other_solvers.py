"""The compact extensive form in the solver that a user names. Its answer goes to the verifier like any other."""

from dataclasses import replace

import numpy as np

from ...models.extensive import LinearProgram, by_stage
from ...support.arrays import Floats
from ..outside.backend import Reply, ask
from ..outside.solver import STOPPED
from ..runtime.outcome import Outcome, finished, relative_gap
from ..runtime.task import Task, Unverified
from ..verifying.bounds import AGREEMENT, dual_bound, meets
from ..verifying.feasibility import snapped
from ..verifying.linear import PRIMAL_SIMPLEX, solve_linear
from .crash_bases import basis_at

_EXACT_GAP = 1e-9
_TOLERANCE = 1e-7


def solve_outside(task: Task, lp: LinearProgram) -> Outcome:
    return outcome_of(ask(task.settings.solver, lp, solver_gap(task), task.settings.until), task, lp)


def solver_gap(task: Task) -> float:
    """Solvers take a gap as a share of the incumbent's value, and we of the smaller of that and the bound."""
    return max((task.gap or 0.0) / (1 + (task.gap or 0.0)), _EXACT_GAP)


def outcome_of(reply: Reply, task: Task, lp: LinearProgram) -> Outcome:
    if reply.status in ("infeasible", "unbounded"):
        return Outcome("infeasible" if reply.status == "infeasible" else "unbounded", word=reply.solver)
    bound = reply.bound if lp.integer.any() and reply.bound is not None and abs(reply.bound) < 1e19 else None
    stopped = Outcome("limit", bound=bound, message=f"{reply.solver} {reply.note}", word=reply.solver)
    if reply.values is None or (reply.status == STOPPED and not lp.integer.any()):
        return stopped
    values = snapped(lp, reply.values)
    objective, tables = float(lp.cost @ values), by_stage(task.scaled, values)
    if reply.status == STOPPED:
        return replace(stopped, objective=objective, values=tables)
    if not lp.integer.any():
        return _with_duals(Outcome("optimal", objective, objective, tables), reply, lp, values, task.settings.until)
    bound = objective if bound is None or meets(lp, values, bound) else bound
    if (relative_gap(bound, objective) or 0.0) > task.settings.gap + AGREEMENT:
        return replace(stopped, objective=objective, values=tables, message=f"{reply.solver} stopped at its own gap")
    return replace(finished(objective, bound, tables), word=reply.solver)


def _with_duals(found: Outcome, reply: Reply, lp: LinearProgram, values: Floats, until: float | None) -> Outcome:
    """A linear program's optimum is never taken on a solver's word.

    Where it gives no duals, or none that prove enough, HiGHS finds some, starting from its solution.
    """
    duals = reply.duals if reply.duals is not None and len(reply.duals) == len(lp.rhs) else np.zeros(len(lp.rhs))
    if meets(lp, values, float(dual_bound(lp, duals, values, far=False).bound)):
        return replace(found, duals=duals)
    basis = basis_at(lp, values, _TOLERANCE * abs(values), until)
    proof = solve_linear(lp, until, **({"basis": basis, "simplex_strategy": PRIMAL_SIMPLEX} if basis else {}))
    if proof.status == "limit":
        return replace(found, status="limit", bound=None)
    if proof.bound is None:
        raise Unverified(f"{reply.solver} calls a solution optimal, but the problem is {proof.status}.")
    found = replace(found, bound=proof.bound, duals=proof.duals)
    if not meets(lp, values, proof.bound):
        raise Unverified(f"{reply.solver} calls a solution optimal that is not.", replace(found, status="limit"))
    return found
