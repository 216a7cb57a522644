"""The one door through which every method's outcome passes, on the problem's own numbers.

A solution is tested against the rows, and a miss counts by its price. A bound passes only with duals or a certificate
from which it can be worked out afresh, or marked as a solver's word.
"""

import time
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...models.extensive import LinearProgram, by_stage, copies, extensive_form, first_stage_form, owners
from ...models.program import StochasticProgram
from ...models.scaling import typical_form
from ...support.arrays import Floats
from ..runtime.clock import OutOfTime
from ..runtime.outcome import Outcome, relative_gap, restored
from ..runtime.task import Task, Unverified
from .bounds import AGREEMENT, dual_bound, grain, meets, proves_infeasible
from .feasibility import (
    ROUNDING,
    TIGHT,
    dearest_price,
    feasibility_error,
    miss_price,
    moves,
    row_misses,
    snapped,
    tidied,
)
from .integers import solve_verified
from .linear import Unfinished
from .repair import exact_slacks, repaired

_SECOND_LOOK = 200_000
"""Up to this many numbers, solving an extensive form is cheap beside the method that is being checked."""
_NOISE = 1e-10
_SECONDS_TO_REPAIR = 1.5
"""A solution that was found in time is worth a moment more to verify."""


def verified(outcome: Outcome, task: Task, listed: bool = True) -> Outcome:
    """The outcome in the problem's own units, with no more than holds there. Raises Unverified if a claim fails.

    If the program is not `listed`, it is only a sample that stands for the problem.
    """
    program, found = task.program, restored(_with_certified_bound(outcome, task), task.program, task.units)
    if found.status in ("infeasible", "unbounded"):
        return _confirmed(found, task, listed)
    unit = task.units.of_columns(program.core.columns)
    until = task.settings.until and max(task.settings.until, time.time()) + _SECONDS_TO_REPAIR
    if found.values is None or not listed or len(found.values) < program.stages:
        if found.duals is not None:
            found = _with_dual_bound(found, extensive_form(program.expanded()), None)
        if listed and _needs_second_look(found, program):
            _confirm_value(found, task)
        return _in_order(_with_feasible_first_stage(found, program, unit, until), task, None)
    program = program.expanded()
    lp = extensive_form(program)
    values = np.concatenate([table.ravel() for table in found.values])
    values = _feasible(program, lp, values, unit[copies(program, program.core.column_stage)], until)
    found = replace(found, objective=float(lp.cost @ values), values=by_stage(program, values))
    if found.duals is not None:
        found = _with_dual_bound(found, lp, values)
    return _in_order(found, task, found.bound is not None and meets(lp, values, found.bound))


def _with_certified_bound(outcome: Outcome, task: Task) -> Outcome:
    """The scaled outcome with no better a bound than its certificate proves, and with none that rests on nothing."""
    if outcome.bound is None or outcome.duals is not None or outcome.word:
        return outcome
    if outcome.certificate is None:
        raise Unverified("its bound came with no proof.", replace(outcome, status="limit", bound=None))
    try:
        proven = outcome.certificate.bound(task)
    except OutOfTime:
        return replace(outcome, word=f"method {task.method}")
    return replace(outcome, bound=min(outcome.bound, proven) if proven > -np.inf else None, certificate=None)


def _with_dual_bound(found: Outcome, lp: LinearProgram, values: Floats | None) -> Outcome:
    """The bound that the duals prove. They are passed on to the user only if they prove the solution optimal."""
    assert found.duals is not None
    proven = float(dual_bound(lp, found.duals, values, far=False).bound)
    if values is not None and meets(lp, values, proven):
        return replace(found, bound=found.objective if found.status == "optimal" else proven, word=None)
    if found.word:
        return replace(found, duals=None)
    if found.status == "optimal":
        raise Unverified("the duals do not prove the solution optimal.")
    return replace(found, bound=proven if proven > -np.inf else None, duals=None)


def _confirmed(found: Outcome, task: Task, listed: bool) -> Outcome:
    """A verdict of infeasible or unbounded, by its Farkas certificate or a solve of our own, or else as a word."""
    verdict, buildable = Outcome(found.status), listed and task.program.expandable
    ray = found.duals if buildable and found.status == "infeasible" else None
    if ray is not None and proves_infeasible(extensive_form(task.program.expanded()), ray):
        return verdict
    if not buildable or task.program.size > _SECOND_LOOK or (found.word and task.program.core.integer.any()):
        return replace(verdict, word=found.word or f"method {task.method}")
    lp = extensive_form(task.scaled.expanded())
    if found.status == "infeasible":
        lp = replace(lp, cost=np.zeros_like(lp.cost))
    if solve_verified(lp, task.settings.until).status != found.status:
        raise Unverified(f"the finding that it is {found.status} could not be verified.")
    return replace(verdict, word="HiGHS" if lp.integer.any() else None)


def _without_noise(lp: LinearProgram, values: Floats, unit: Floats) -> tuple[Floats, float]:
    """The values without the solver's rounding where that changes nothing, and their `feasibility_error`."""
    values = snapped(lp, values)
    plain = snapped(lp, np.where(np.abs(values) > _NOISE * unit, values, 0.0)) + 0.0
    if meets(lp, plain, float(lp.cost @ values), TIGHT) and (error := feasibility_error(lp, plain)) <= TIGHT:
        return plain, error
    return tidied(lp, values)


def _feasible(
    program: StochasticProgram, lp: LinearProgram, values: Floats, unit: Floats, until: float | None
) -> Floats:
    """The solution of an extensive form, repaired if a row is missed by more than TIGHT, or at a price that shows."""
    values, error = _without_noise(lp, values, unit)
    missed, terms = row_misses(lp, values)
    dearest = program.stages * dearest_price(typical_form(program))

    def costly(misses: Floats) -> bool:
        worst = np.zeros(len(program.core.rows))
        np.maximum.at(worst, copies(program, program.core.row_stage), moves(lp, misses))
        return not meets(lp, values, float(lp.cost @ values) + dearest * float(worst.sum()))

    exactly = error < 1 and costly(np.maximum(missed + ROUNDING * terms, 0.0))
    if exactly:
        down, up = exact_slacks(lp, values)
        exactly = costly(np.maximum(down, -up).clip(min=0.0))
    if exactly or error > TIGHT:
        nearby = [] if exactly else _columns_near(program, lp, missed > TIGHT * terms)
        values = repaired(lp, values, unit, until, exactly, nearby)
    return values + 0.0


def _columns_near(program: StochasticProgram, lp: LinearProgram, rows: NDArray[np.bool_]) -> list[NDArray[np.bool_]]:
    """Of the nodes that these rows belong to, the columns within two rows of them, and then all."""
    own = np.isin(owners(program, program.core.column_stage), owners(program, program.core.row_stage)[rows])
    near = np.zeros(len(own), dtype=bool)
    for _ in range(2):
        near[lp.entry_column[rows[lp.entry_row]]] = True
        near &= own
        rows = np.bincount(lp.entry_row[near[lp.entry_column]], minlength=len(rows)) > 0
    return [near, own]


def _with_feasible_first_stage(
    found: Outcome, program: StochasticProgram, unit: Floats, until: float | None
) -> Outcome:
    """The later stages are not at hand to be repaired, so a miss must be too cheap to change the objective."""
    if found.values is None:
        return found
    lp, unit = first_stage_form(program), unit[program.core.stage_columns(0)]
    values, error = _without_noise(lp, found.values[0][0], unit)
    if error < 1 and found.objective is not None:
        gap = abs(found.objective - (found.bound or found.objective))
        if miss_price(lp, values, dearest_price(typical_form(program))) > gap + _allowance(found, program):
            raise Unverified("the first stage misses a constraint by enough to change the objective.")
    if error > TIGHT:
        values = repaired(lp, values, unit, until, exactly=False)
    return replace(found, values=[values[None] + 0.0])


def _needs_second_look(found: Outcome, program: StochasticProgram) -> bool:
    """Whether a sample claims to be exact, or a miss that passes for rounding could cost more than a value's error."""
    if found.objective is None or not program.expandable or program.size > _SECOND_LOOK:
        return False
    if found.interval and (found.objective_error or 0.0) <= AGREEMENT * abs(found.objective):
        return True
    lp = typical_form(program)
    unseen = moves(lp, 2 * ROUNDING * np.where(np.isfinite(lp.rhs), np.abs(lp.rhs), 0.0)).sum()
    return bool(unseen * dearest_price(lp) > _allowance(found, program))


def _confirm_value(found: Outcome, task: Task) -> None:
    """A value that came without its solution must not beat that of the extensive form, whose misses are made up."""
    program = task.scaled.expanded()
    try:
        whole = solve_verified(extensive_form(program), task.settings.until)
    except Unfinished as unfinished:
        whole = unfinished.answer
    if whole.values is not None:
        least = verified(Outcome("limit", whole.objective, values=by_stage(program, whole.values)), task).objective
        if least is not None and (found.objective or 0.0) + _allowance(found, task.program) >= least:
            return
    raise Unverified("its value could not be verified: it may rest on constraints that are missed by a hair.")


def _allowance(found: Outcome, program: StochasticProgram) -> float:
    return (found.objective_error or 0.0) + AGREEMENT * (abs(found.objective or 0.0) or _grain(program))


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
        return replace(found, bound=objective if found.word and found.status == "optimal" else min(bound, objective))
    if bound > objective:
        if not error:
            raise Unverified("the bound lies on the wrong side of the solution's value.")
        if bound - objective > 2 * error:
            reason = "the simulated value beats the bound, so the simulation missed costly outcomes"
            return replace(found, status="limit", objective=None, objective_error=None, message=reason)
        # No policy beats the bound, so that is the better estimate, and its interval holds all that the mean's did.
        return replace(found, objective=bound)
    if found.status == "limit":
        return found
    if (relative_gap(bound, objective) or 0.0) > task.settings.gap + AGREEMENT:
        raise Unverified("the gap between the bound and the solution's value could not be closed.")
    return replace(found, status="within-gap")


def _grain(program: StochasticProgram) -> float:
    sizes, span = program.sizes, program.core.span
    return grain(sizes[span["cost"]], sizes[span["rhs"]], sizes[span["matrix"]])
