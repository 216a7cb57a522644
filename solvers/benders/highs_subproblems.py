"""A block's outcomes solved one at a time by HiGHS: quickly, from each one's last basis, or else with full proof."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...models.extensive import LinearProgram, with_row_columns
from ...support.arrays import Floats, Indices
from ..runtime import highs
from ..runtime.clock import OutOfTime
from ..runtime.task import Unverified
from ..verifying.feasibility import TOLERANCE, miss_price, row_errors
from ..verifying.linear import Answer, Unfinished, solve_linear
from ..verifying.repair import repaired
from .blocks import Block
from .subproblem_results import Answers, Multipliers, Tick

# An outcome takes few pivots, which do not repay steepest-edge weights or a perturbation that must be undone.
_QUICK: dict[str, Any] = {
    "presolve": "off",
    "simplex_dual_edge_weight_strategy": 0,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
    "primal_feasibility_tolerance": 1e-9,
}
_TRIALS, _FACTORING = 4, 5


class HighsSubproblems:
    """One solver holds the block. An outcome starts from its own last basis, or from that of the outcome before it.

    The first suits small steps of the first stage, and the second large ones. Each sweep follows the fewer pivots.
    """

    def __init__(self, block: Block) -> None:
        self.block, self._bases = block, dict[int, Any]()
        self._pivots_from_neighbour = 0.0
        self._solver = highs.load(block.program(0), **_QUICK)
        self._solver.setOptionValue("simplex_iteration_limit", 1_000 + 20 * (len(block.rhs) + len(block.cost)))

    def solve(self, x: Floats, tick: Tick) -> Answers:
        block, solver, rows = self.block, self._solver, np.arange(len(self.block.rhs))
        sides, solutions = block.sides(x), []
        duals, dual_of = np.zeros((len(block), len(rows))), np.arange(len(block))
        rays, ray_of = [np.empty((0, len(rows)))], np.full(len(block), -1)
        lows, highest = sides - block.below, sides + block.above
        varying = np.flatnonzero((sides != sides[0]).any(axis=0))
        highs.set_sides(solver, rows, lows[0], highest[0])
        pivots, solves = [0.0, 0.0], [0, 0]
        for at, (low, high) in enumerate(zip(lows[:, varying], highest[:, varying], strict=True)):
            if not at or block.kinds[at] != block.kinds[at - 1]:
                self._hold(block.values[at])
            highs.set_sides(solver, varying, low, high)
            own = at in self._bases and (at < _TRIALS or pivots[1] <= self._pivots_from_neighbour * solves[1])
            if own:
                solver.setBasis(self._bases[at])
            ending = highs.run_until(solver, tick())
            pivots[own] += (solver.getInfoValue("simplex_iteration_count")[1] - _FACTORING * (not own)) * (at > 0)
            solves[own] += at > 0
            solutions.append(solver.getSolution())
            if ending == highs.Model.kOptimal:
                duals[at], self._bases[at] = solutions[-1].row_dual, solver.getBasis()
                continue
            dual_of[at] = -1
            if ending == highs.Model.kInfeasible and (ray := highs.dual_ray(solver)) is not None:
                ray_of[at] = len(rays) - 1
                rays.append(ray[None])
        if solves[0] >= _TRIALS:
            self._pivots_from_neighbour = pivots[0] / solves[0]

        def columns(outcomes: Indices) -> Floats:
            table = np.zeros((len(outcomes), len(block.cost)))
            for row, at in zip(table, outcomes.tolist(), strict=True):
                row[:] = solutions[at].col_value if dual_of[at] >= 0 else 0.0
            return np.where(abs(table) < 1e-11, 0.0, table).clip(block.lower, block.upper)

        return Answers(Multipliers(duals, dual_of), Multipliers(np.vstack(rays), ray_of), columns)

    def _hold(self, values: Floats) -> None:
        place, _, columns = self.block.random_cost
        if len(place):
            self._solver.changeColsCost(len(place), columns.astype(np.int32), values[place])
        for at, row, column in zip(*(part.tolist() for part in self.block.random_recourse), strict=True):
            self._solver.changeCoeff(row, column, values[at])


class Verdict(NamedTuple):
    """An outcome's optimum and its duals; or a Farkas ray that shows it infeasible; or neither, if it is unbounded."""

    columns: Floats | None = None
    duals: Floats | None = None
    ray: Floats | None = None


def verdict(block: Block, outcome: int, x: Floats, until: float | None) -> Verdict:
    """The verifier's own answer for one outcome. It is slow, and raises Unverified if there is none."""
    lp, width = block.program(outcome, x), len(block.cost)
    if not block.probability[outcome]:
        lp = replace(lp, cost=0.0 * lp.cost)
    try:
        found = _solved(lp, until)
    except Unverified:
        found = None
    if found is None or found.status == "infeasible":
        values, ray = _nearest(lp, until)
        if row_errors(lp, values).max(initial=0.0) > TOLERANCE / 2:
            return Verdict(ray=ray)
        # The first stage lies on the edge of what this outcome allows, and rounding has put it just beyond.
        activity, room = lp.times(values), TOLERANCE / 1e3 * lp.times(values, absolute=True)
        below, above = np.maximum(lp.below, lp.rhs - activity + room), np.maximum(lp.above, activity - lp.rhs + room)
        found = _solved(replace(lp, below=below, above=above), until)
    if found.status == "unbounded":
        return Verdict()
    if found.values is None:
        raise Unverified("whether a scenario is feasible could not be verified.")
    values = found.values
    if miss_price(lp, values) > TOLERANCE * max(float(abs(lp.cost) @ abs(values)), 1.0):
        with suppress(Unverified):
            values = repaired(lp, values, until=until)
    return Verdict(values[:width], found.duals)


def _solved(lp: LinearProgram, until: float | None) -> Answer:
    """An optimum that is all but zero cannot be proven to a share of itself, and need not be for one outcome."""
    try:
        found = solve_linear(lp, until)
    except Unfinished as unfinished:
        found = unfinished.answer
        if found.objective is None or found.bound is None or found.objective - found.bound > TOLERANCE:
            raise
        return replace(found, status="optimal")
    if found.status == "limit":
        raise OutOfTime
    return found


def _nearest(lp: LinearProgram, until: float | None) -> tuple[Floats, Floats]:
    """The values that miss the rows by the least in all, and the duals of that."""
    width, rows = len(lp.cost), len(lp.rhs)
    elastic = with_row_columns(with_row_columns(lp, 1.0), -1.0)
    found = _solved(replace(elastic, cost=np.append(np.zeros(width), np.ones(2 * rows))), until)
    if found.values is None or found.duals is None:
        raise Unverified("whether a scenario is feasible could not be verified.")
    return found.values[:width], found.duals
