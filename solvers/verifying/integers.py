"""A mixed-integer program solved with as much proof as can be had.

Every incumbent is the verified optimum of the linear program that is left once its integers are rounded and fixed.
No duals stand behind the bound of HiGHS's search, so it is taken alone only where the program is well scaled.
Elsewhere a branch and bound over verified linear programs takes over, and if that is too long, a second search by
HiGHS must bear the first one out.
"""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np

from ...errors import InputError
from ...models.equilibration import equilibrate, is_well_scaled
from ...models.extensive import LinearProgram
from ...support.arrays import Floats
from ..common.branch_and_bound import Tree, whole_bounds
from ..runtime import highs
from ..runtime.clock import OutOfTime
from ..runtime.task import Unverified
from .bounds import AGREEMENT, meets
from .feasibility import TIGHT, TOLERANCE, snapped, tidied
from .linear import Answer, Unfinished, has_ray, solve_linear
from .tightening import tightened

_MOST_NODES, _MOST_ENTRIES = 400, 50_000
_SECONDS_FOR_A_PLAN = 1.5
_STRICT = {"presolve": "off", "mip_feasibility_tolerance": 1e-9}

# On a small program, HiGHS spends several times as long on these as on its search.
_LEAN = {
    "presolve": "off",
    "mip_detect_symmetry": False,
    **{f"mip_heuristic_run_{name}": False for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")},
}
_MOST_LEAN_ENTRIES = 500
_ROUNDING = {"mip_heuristic_run_zi_round": True, "mip_heuristic_run_shifting": True}


@dataclass(frozen=True, eq=False)
class Hints:
    """What a caller knows. `start` is a feasible solution, and a `subproblem` is one of very many like it.

    `well_scaled` says that only Lagrangian weights make some costs tiny. `enough` is asked as HiGHS searches, with
    its bound and its incumbent's value, and ends the search as a time limit does.
    """

    start: Floats | None = None
    subproblem: bool = False
    well_scaled: bool = False
    enough: Callable[[float, float], bool] | None = None


NO_HINTS = Hints()


def subproblem_options(entries: float) -> dict[str, Any]:
    """HiGHS's options for one of many mixed-integer programs, with this many entries each."""
    return dict(_LEAN if entries <= _MOST_LEAN_ENTRIES else _ROUNDING)


def solve_verified(
    lp: LinearProgram, until: float | None = None, gap: float | None = None, hints: Hints = NO_HINTS, **options: Any
) -> Answer:
    """Minimise any program by the wall-clock time `until`. `gap` and `hints` matter with integers, `options` without.

    Raises Unverified if no answer passes.
    """
    if not lp.integer.any():
        return solve_linear(lp, until, **options)
    lower, upper = whole_bounds(lp.lower, lp.upper, lp.integer)
    search = _Search(replace(lp, lower=lower, upper=upper), until, gap or 0.0, hints)
    try:
        return search.run()
    except OutOfTime:
        return search.answer(out_of_time=True)


class _Search:
    """The incumbent, and the best bound that may be believed. A bound of +inf says that the program is infeasible."""

    def __init__(self, lp: LinearProgram, until: float | None, gap: float, hints: Hints) -> None:
        self.lp, self.until, self.gap, self.hints = lp, until, gap, hints
        self.objective, self.bound = math.inf, -math.inf
        self.values: Floats | None = None

    def run(self) -> Answer:
        if self.hints.start is not None:
            self._keep(self.hints.start, TOLERANCE)
        first, well_scaled = self._ask_highs()
        if well_scaled and self._believe(first):
            return self.answer()
        if self.objective > -math.inf and (first == -math.inf or self.values is None) and self._has_ray():
            feasible = solve_verified(replace(self.lp, cost=np.zeros_like(self.lp.cost)), self.until)
            return Answer("unbounded" if feasible.values is not None else feasible.status)
        if self.objective == -math.inf or self._believe(self._branched()):
            return self.answer()
        second, well_scaled = self._ask_highs(**_STRICT)
        if (well_scaled or not self._refuted(first)) and self.values is not None and self._believe(second):
            return self.answer()
        if self.values is None:
            raise Unverified("no solution with whole numbers could be verified, nor that there is none.")
        raise Unfinished(replace(self.answer(), status="limit"))

    def answer(self, out_of_time: bool = False) -> Answer:
        if self.objective == -math.inf:
            return Answer("unbounded")
        bound = self.bound if math.isfinite(self.bound) and not self._refuted(self.bound) else None
        if self.values is None:
            return Answer("limit", bound=bound) if out_of_time else Answer("infeasible")
        if bound is not None and meets(self.lp, self.values, bound):
            return Answer("optimal", self.objective, self.objective, self.values)
        return Answer("limit" if out_of_time else "within-gap", self.objective, bound, self.values)

    def _has_ray(self) -> bool:
        with suppress(InputError):
            return has_ray(equilibrate(self.lp).of(self.lp), self.until)
        return False

    def _refuted(self, bound: float) -> bool:
        return self.values is not None and bound > self.objective and not meets(self.lp, self.values, bound)

    def _reaches(self, bound: float, share: float = AGREEMENT) -> bool:
        """Whether no solution that costs at least `bound` is worth finding."""
        if self.values is None or not math.isfinite(bound):
            return bound == math.inf
        near = self.objective - bound <= self.gap * min(abs(self.objective), abs(bound))
        return near or meets(self.lp, self.values, bound, share)

    def _believe(self, bound: float) -> bool:
        """Take a bound unless the incumbent beats it, and say whether it ends the search."""
        if self._refuted(bound):
            return False
        self.bound = bound if self._refuted(self.bound) else max(self.bound, bound)
        return self._reaches(self.bound)

    def _ask_highs(self, **options: Any) -> tuple[float, bool]:
        """The bound that HiGHS claims, and whether the numbers that it was given are well scaled."""
        lp, hints, unit, columns = self.lp, self.hints, 1.0, np.ones(len(self.lp.cost))
        well_scaled = hints.well_scaled or is_well_scaled(lp)
        if options or not well_scaled:
            lp = tightened(lp, self.objective + AGREEMENT * abs(self.objective))
            well_scaled = hints.well_scaled or is_well_scaled(lp)
        if not well_scaled:
            scale = equilibrate(lp)
            lp, unit, columns = scale.of(lp), scale.objective, scale.columns
            well_scaled = is_well_scaled(lp)
        usual = subproblem_options(len(lp.entry_value)) if hints.subproblem and well_scaled else {}
        try:
            # HiGHS's gap is a share of the incumbent's value, and ours of the smaller of that and the bound.
            solver = highs.load(lp, mip_rel_gap=max(self.gap / (1 + self.gap), TOLERANCE), **usual | options)
        except InputError:
            return -math.inf, False
        if self.values is not None and hints.start is not None:
            solver.setSolution(len(columns), np.arange(len(columns), dtype=np.int32), self.values / columns)
        if enough := hints.enough:
            solver.cbMipInterrupt.subscribe(
                lambda at: at.interrupt(enough(at.data_out.mip_dual_bound * unit, at.data_out.mip_primal_bound * unit))
            )
        ending, info = highs.run_until(solver, self.until, stopping=False), solver.getInfo()
        bound = info.mip_dual_bound * unit
        if info.primal_solution_status == highspy.kSolutionStatusFeasible:
            values = highs.column_values(solver) * columns
            if not (usual and self._keep(values, TIGHT) and self._reaches(bound)):
                self._try(values)
        if ending in (highs.Model.kTimeLimit, highs.Model.kInterrupt):
            self._believe(bound if well_scaled else -math.inf)
            raise OutOfTime
        if ending == highs.Model.kInfeasible:
            # Presolve alone can be wrong about this, and says the same of some unbounded programs.
            return (math.inf, well_scaled) if "presolve" in usual | options else self._ask_highs(presolve="off")
        return bound if ending == highs.Model.kOptimal else -math.inf, well_scaled

    def _try(self, values: Floats) -> None:
        """Take the best solution with these integers as the incumbent, if it is better."""
        lp = self.lp
        whole = np.where(lp.integer, snapped(lp, values), 0.0)
        until = with_time_for_a_plan(self.until)
        with suppress(Unverified):
            found = solve_between(
                lp, np.where(lp.integer, whole, lp.lower), np.where(lp.integer, whole, lp.upper), until
            )
            if found.status == "unbounded":
                self.objective = -math.inf
            elif found.values is not None:
                self._keep(found.values, TOLERANCE)

    def _keep(self, values: Floats, tolerance: float) -> bool:
        """Take these values as the incumbent if they are feasible and better, and say whether they were taken."""
        values, error = tidied(self.lp, values)
        if better := bool(error <= tolerance and self.lp.cost @ values < self.objective):
            self.objective, self.values = float(self.lp.cost @ values), values
        return better

    def _branched(self) -> float:
        """The bound from a short branch and bound, in which each node's linear program is verified."""
        lp = self.lp
        tree = Tree(lp.lower, lp.upper, lp.integer)
        for _ in range(min(_MOST_NODES, _MOST_ENTRIES // (len(lp.entry_value) + 1))):
            if not tree or self._reaches(tree.open_bound, TOLERANCE):
                break
            node = tree.take()
            free, values = tree.free(node), np.clip(0.0, node.lower, node.upper)
            with suppress(Unverified):
                found = solve_between(lp, node.lower, node.upper, self.until)
                if found.status == "limit":
                    raise OutOfTime
                if found.status == "infeasible":
                    continue
                if found.values is not None and found.bound is not None:
                    node, values = node._replace(bound=found.bound), found.values
            if (abs(values - values.round())[free] <= TOLERANCE).all() and not self._reaches(node.bound, TOLERANCE):
                self._try(values)
            if not free.any() or self._reaches(node.bound, TOLERANCE):
                tree.close(node.bound)
            else:
                tree.branch(node, values)
        return min(tree.bound, self.objective)


def with_time_for_a_plan(until: float | None) -> float | None:
    """A solution that was found in time is worth a moment more to verify."""
    return until and max(until, time.time()) + _SECONDS_FOR_A_PLAN


def solve_between(lp: LinearProgram, lower: Floats, upper: Floats, until: float | None) -> Answer:
    """The relaxation within these bounds. Fixed integers move to the right-hand sides, and their big-Ms with them."""
    fixed = lp.integer & (lower == upper)
    held = np.where(fixed, lower, 0.0)
    rhs, terms = lp.rhs - lp.times(held), lp.times(held, absolute=True)
    rest = replace(
        lp,
        cost=np.where(fixed, 0.0, lp.cost),
        lower=np.where(fixed, 0.0, lower),
        upper=np.where(fixed, 0.0, upper),
        rhs=np.where(np.abs(rhs) <= 1e-15 * terms, 0.0, rhs),
        entry_value=np.where(fixed[lp.entry_column], 0.0, lp.entry_value),
    )
    found = solve_linear(rest, until)
    if found.values is None:
        return found
    objective = float(lp.cost @ (found.values + held))
    return Answer("optimal", objective, objective, found.values + held)
