"""A linear program solved with proof: a solution with duals, a Farkas certificate, or an unbounded ray."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...models.equilibration import Scale, equilibrate
from ...models.extensive import LinearProgram, with_row_columns
from ...support.arrays import Floats
from ..runtime import highs
from ..runtime.clock import OutOfTime
from ..runtime.outcome import Status
from ..runtime.task import Unverified
from .bounds import proves_infeasible
from .feasibility import TIGHT, TOLERANCE, tidied
from .refinement import Point, refined

PRIMAL_SIMPLEX = 4
_FIRST_STEPS_A_LINE, _STEPS_A_LINE, _BARRIER_STEPS = 100, 5, 400
"""On wild numbers a solve may never end. So the first try and the later ones get this many simplex steps for each row
and column, and the interior point method so many in all."""
_LARGE, _LARGE_TRIES = 50_000, 2
"""A program with more entries is given up after this many scalings that gave a solution and too weak a bound."""


@dataclass(frozen=True, eq=False)
class Answer:
    """What is known of a program's minimum. A dual is its slope in a row's right-hand side."""

    status: Status
    objective: float | None = None
    bound: float | None = None
    values: Floats | None = None
    duals: Floats | None = None


class Unfinished(Unverified):
    """There is a verified solution, and no bound to match it."""

    def __init__(self, answer: Answer) -> None:
        super().__init__("the bound that would make the solution optimal could not be verified.")
        self.answer = answer

    def __reduce__(self) -> tuple[type, tuple[Answer]]:
        return Unfinished, (self.answer,)


def solve_linear(lp: LinearProgram, until: float | None = None, **options: Any) -> Answer:
    """Minimise, with integers relaxed, by the wall-clock time `until`. `options` are HiGHS's, for the first try.

    Raises Unverified if no scaling gives an answer that passes, and Unfinished if one gives a solution.
    """
    lp = replace(lp, integer=np.zeros_like(lp.integer))
    if _contradicts_itself(lp):
        return Answer("infeasible")
    if not len(lp.cost):
        return Answer("optimal", 0.0, 0.0, np.zeros(0), np.zeros(len(lp.rhs)))
    doubt, unproven = "the solver's answer", list[Answer]()
    for scale, settings in _tries(lp, options):
        scaled = scale.of(lp) if scale else lp
        steps = (_FIRST_STEPS_A_LINE if settings is options else _STEPS_A_LINE) * (len(lp.rhs) + len(lp.cost) + 100)
        limits = {"simplex_iteration_limit": min(steps, 2**31 - 1), "ipm_iteration_limit": _BARRIER_STEPS}
        try:
            status, point = _tried(scaled, until, limits | settings)
            if point and point.optimal(scaled):
                return _answer(lp, point, scale, optimal=True)
            if point and point.error <= TIGHT and point.bound > -np.inf:
                unproven.append(_answer(lp, point, scale, optimal=False))
            elif verdict := status or _no_optimum(scaled, until):
                return Answer(verdict)
        except InputError:
            continue
        except OutOfTime:
            return Answer("limit")
        if point:
            doubt = "the solution" if point.error > TIGHT else "the bound that would make the solution optimal"
        if len(unproven) == _LARGE_TRIES and len(lp.entry_value) > _LARGE:
            break
    if unproven:
        raise Unfinished(max(unproven, key=lambda answer: answer.bound or 0.0))
    raise Unverified(f"{doubt} could not be verified.")


def _answer(lp: LinearProgram, point: Point, scale: Scale | None, optimal: bool) -> Answer:
    values = point.values * scale.columns if scale else point.values
    duals = point.duals * scale.objective / scale.rows if scale else point.duals
    objective = float(lp.cost @ values)
    if optimal:
        return Answer("optimal", objective, objective, values, duals)
    return Answer("limit", objective, point.bound * (scale.objective if scale else 1.0), values, duals)


def _contradicts_itself(lp: LinearProgram) -> bool:
    low, high = lp.rhs - lp.below, lp.rhs + lp.above
    empty = lp.times(np.ones(len(lp.cost)), absolute=True) == 0
    return bool((lp.lower > lp.upper).any() or (empty & ((low > 0) | (high < 0))).any())


def _tries(lp: LinearProgram, options: dict[str, Any]) -> Iterator[tuple[Scale | None, dict[str, Any]]]:
    yield None, options
    equilibrated = equilibrate(lp)
    yield equilibrated, {"presolve": "off"}
    # With the largest cost near 1, no dual is too large for the simplex method, and refinement finds the small ones.
    largest = np.abs(lp.cost * equilibrated.columns).max() or 1.0
    yield replace(equilibrated, objective=2.0 ** np.round(np.log2(largest))), {}
    yield equilibrate(lp, costs=True), {"presolve": "off", "simplex_strategy": PRIMAL_SIMPLEX}
    yield None, {"presolve": "off", "simplex_scale_strategy": 0}


def _tried(lp: LinearProgram, until: float | None, options: dict[str, Any]) -> tuple[Status | None, Point | None]:
    """A verdict that is proven at once, or else the best point that HiGHS leads to."""
    solver = highs.load(lp, **options)
    ending = highs.run_until(solver, until)
    if highs.has_point(solver, ending):
        return None, refined(lp, solver, until)
    ray = highs.dual_ray(solver) if ending == highs.Model.kInfeasible else None
    return "infeasible" if ray is not None and proves_infeasible(lp, ray) else None, None


def _no_optimum(lp: LinearProgram, until: float | None) -> Status | None:
    """The elastic program gives either a Farkas certificate, or a feasible point from which a ray may start."""
    columns, rows = len(lp.cost), len(lp.rhs)
    elastic = with_row_columns(with_row_columns(lp, 1.0), -1.0)
    _, point = _tried(replace(elastic, cost=np.append(np.zeros(columns), np.ones(2 * rows))), until, {})
    if point is None:
        return None
    if proves_infeasible(lp, point.duals):
        return "infeasible"
    return "unbounded" if tidied(lp, point.values[:columns])[1] <= TIGHT and has_ray(lp, until) else None


def has_ray(lp: LinearProgram, until: float | None = None) -> bool:
    """Whether there is proof of a direction that lowers the cost, and that no row or bound ever stops."""
    directions = replace(
        lp,
        lower=np.where(np.isfinite(lp.lower), 0.0, -1.0),
        upper=np.where(np.isfinite(lp.upper), 0.0, 1.0),
        integer=np.zeros_like(lp.integer),
        rhs=np.zeros_like(lp.rhs),
        below=np.where(np.isfinite(lp.rhs - lp.below), 0.0, np.inf),
        above=np.where(np.isfinite(lp.rhs + lp.above), 0.0, np.inf),
    )
    _, point = _tried(directions, until, {})
    if point is None or point.error > TIGHT:
        return False
    return bool(lp.cost @ point.values < -TOLERANCE * (np.abs(lp.cost) @ np.abs(point.values)))
