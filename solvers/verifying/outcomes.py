"""The one door through which every method's outcome passes, on the problem's own numbers."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...models.extensive import LinearProgram, by_stage, extensive_form, first_stage_form
from ...models.program import StochasticProgram
from ...support.arrays import Floats
from ..runtime.clock import OutOfTime
from ..runtime.outcome import Outcome, relative_gap, restored
from ..runtime.task import Task, Unverified
from .bounds import AGREEMENT, dual_bound, grain, meets
from .feasibility import TIGHT, TOLERANCE, feasibility_error, snapped, tidied
from .integers import solve_between, solve_verified, with_time_for_a_plan

_SECOND_LOOK = 200_000
"""Up to this many numbers, solving an extensive form is cheap beside the method that is being checked."""
_ROUNDING = 1e-10
_QUICK_TO_MEND = 20_000
_MENDING_ROOM = (1e-9, 1e-6)


def verified(outcome: Outcome, task: Task, listed: bool = True) -> Outcome:
    """The outcome in the problem's own units, with no more than holds there. Raises Unverified if a claim fails.

    Methods that never list the tree test their own cuts, by the same functions. If the program is not `listed`,
    it is only a sample that stands for the problem.
    """
    program, found = task.program, restored(outcome, task.program, task.units)
    if found.status in ("infeasible", "unbounded"):
        if listed and not found.proven and program.size <= _SECOND_LOOK:
            _confirm(found, task)
        return found
    if found.values is None:
        return _in_order(found, task, None)
    unit = task.units.of_columns(program.core.columns)
    until = with_time_for_a_plan(task.settings.until)
    if not listed or len(found.values) < program.stages:
        first = program.core.stage_columns(0)
        values = _feasible(first_stage_form(program), found.values[0][0], unit[first], found, until)
        return _in_order(replace(found, values=[values[None]]), task, None)
    program = program.expanded()
    lp = extensive_form(program)
    units = [np.tile(unit[program.core.stage_columns(stage)], count) for stage, count in enumerate(program.counts)]
    values = _feasible(
        lp, np.concatenate([table.ravel() for table in found.values]), np.concatenate(units), found, until
    )
    if found.duals is not None and not meets(lp, values, float(dual_bound(lp, found.duals, values, far=False).bound)):
        raise Unverified("the duals do not prove the plan optimal.")
    objective = float(lp.cost @ values)
    reached = found.bound is not None and meets(lp, values, found.bound)
    return _in_order(replace(found, objective=objective, values=by_stage(program, values)), task, reached)


def _confirm(found: Outcome, task: Task) -> None:
    lp = extensive_form(task.scaled.expanded())
    if found.status == "infeasible":
        lp = replace(lp, cost=np.zeros_like(lp.cost))
    if solve_verified(lp, task.settings.until).status != found.status:
        raise Unverified(f"the finding that it is {found.status} could not be verified.")


def _feasible(lp: LinearProgram, values: Floats, unit: Floats, found: Outcome, until: float | None) -> Floats:
    """The values as a solution that meets every row, and without the solver's rounding where that changes nothing."""
    values = snapped(lp, values)
    plain = snapped(lp, np.where(np.abs(values) > _ROUNDING * unit, values, 0.0)) + 0.0
    if meets(lp, plain, float(lp.cost @ values), TIGHT) and feasibility_error(lp, plain) <= TIGHT:
        return plain
    values, error = tidied(lp, values)
    if error > TOLERANCE or (error > TIGHT and not found.proven and len(lp.entry_value) <= _QUICK_TO_MEND):
        return _mended(lp, values, unit, until) + 0.0
    return values + 0.0


def _mended(lp: LinearProgram, values: Floats, unit: Floats, until: float | None) -> Floats:
    """A solution that misses its rows by a solver's tolerance has a neighbour that meets them."""
    for share in _MENDING_ROOM if np.isfinite(values).all() else ():
        room = np.where(lp.integer, 0.0, share * (np.abs(values) + unit))
        with suppress(Unverified):
            found = solve_between(lp, np.maximum(lp.lower, values - room), np.minimum(lp.upper, values + room), until)
            if found.status == "limit":
                raise OutOfTime
            if found.values is not None and feasibility_error(lp, found.values) <= TOLERANCE:
                return found.values
    raise Unverified("the plan does not meet every constraint.")


def _in_order(found: Outcome, task: Task, reached: bool | None) -> Outcome:
    """The status that the figures bear out, with the bound on its own side of the value."""
    objective, bound, error = found.objective, found.bound, found.objective_error
    if objective is None or bound is None:
        if found.status != "limit" and found.interval is None:
            raise Unverified("no bound on the optimum could be verified.")
        return found
    if reached is None:
        reached = abs(objective - bound) <= AGREEMENT * (abs(objective) or _grain(task.program))
    if reached:
        exact = found.status == "optimal" and found.proven
        return replace(found, bound=objective if exact else min(bound, objective))
    if bound > objective:
        if not error:
            raise Unverified("the bound lies on the wrong side of the plan's value.")
        if bound - objective > 2 * error:
            reason = "the simulated value beats the bound, so the simulation missed costly outcomes"
            return replace(found, status="limit", objective=None, objective_error=None, message=reason)
        # No policy beats the bound, so that is the better estimate, and its interval holds all that the mean's did.
        return replace(found, objective=bound)
    if found.status == "limit":
        return found
    if (relative_gap(bound, objective) or 0.0) > task.settings.gap + AGREEMENT:
        raise Unverified("the gap between the bound and the plan's value could not be closed.")
    return replace(found, status="within-gap")


def _grain(program: StochasticProgram) -> float:
    sizes, span = program.sizes, program.core.span
    return grain(sizes[span["cost"]], sizes[span["rhs"]], sizes[span["matrix"]])
