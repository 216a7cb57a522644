"""Integer recourse: a block's integer programs after one first stage, and the integer L-shaped cuts that they give.

The cuts are Laporte and Louveaux's, but each is added to the cut of the linear relaxation at the same point, in
place of a constant lower bound. With H(x) the number of binaries in which x differs from that point,

    a group's cost  >=  its linear cut  +  shortfall * (1 - H(x))

where the shortfall is what integers add to the group's cost there. An infeasible point gets the cut H(x) >= 1.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ....support.arrays import Floats
from ...common.branch_and_bound import INTEGRALITY, whole_bounds
from ...runtime.clock import OutOfTime
from ...runtime.task import Unverified
from ...verifying.feasibility import TIGHT, row_errors
from ...verifying.integers import Hints, solve_verified
from .. import cuts
from ..blocks import Block
from ..subproblem_results import Tick, Valued
from ..two_stage import TwoStages

_SUBPROBLEM = Hints(subproblem=True)


class Shortfall(NamedTuple):
    """By how much the linear relaxation falls short: as `proven` for each group, and as `attained` in all.

    The first is inf for a group with an infeasible outcome. The second is inf until every outcome has a solution.
    """

    proven: Floats
    attained: float


class IntegerOutcomes:
    """A block's outcomes after x, each with a lower bound, and a solution once it is solved.

    The solutions that are `known` are those of the linear relaxation, unless they are `exact`. An outcome whose
    solution is whole is solved from the start, and the others are solved to the `gap`.
    """

    def __init__(self, block: Block, x: Floats, gap: float, known: Valued, exact: bool) -> None:
        assert known.columns is not None
        self.block, self.x, self.gap = block, x, gap
        self._costs, self._terms, self._columns = known.costs, known.terms, known.columns
        self.bounds = np.where(exact | np.isinf(known.costs), known.costs, -math.inf)
        for part in cuts.batches(block, len(block)):
            values = self._columns[part]
            whole = np.where(block.integer, values.round(), values) + 0.0
            lp = block.integer_program(np.arange(*part.indices(len(block))), x)
            errors = row_errors(lp, np.hstack([whole, np.tile(x[block.used], (len(whole), 1))]))
            fractional = (abs(whole - values) > INTEGRALITY / 1e3).any(axis=1) | (errors > TIGHT).any(axis=1)
            self._columns[part] = whole
            self._costs[part] += np.where(fractional, math.inf, ((whole - values) * block.costs(part)).sum(axis=1))

    def solve(self, relaxed: Floats, groups: sparse.csr_array, tick: Tick, room: float) -> Shortfall:
        """Solve outcomes until their bounds are more than `room` over the `relaxed` ones, on average."""
        weighed = self.block.probability > 0

        def over(costs: Floats) -> Floats:
            return np.where(weighed, costs, 0.0) - np.where(weighed, relaxed, 0.0)

        if not (self.bounds == math.inf).any():
            room -= self.block.probability @ over(self.bounds).clip(min=0.0)
            for outcome in np.flatnonzero(np.isinf(self._costs)).tolist():
                if room < 0 or not self._solved(outcome, tick()):
                    break
                if weighed[outcome]:
                    room -= self.block.probability[outcome] * max(self.bounds[outcome] - relaxed[outcome], 0.0)
        if (self.bounds == math.inf).any():
            return Shortfall(np.full(groups.shape[0], math.inf), math.inf)
        attained = math.inf if np.isinf(self._costs).any() else float(self.block.probability @ over(self._costs))
        return Shortfall(groups @ over(self.bounds).clip(min=0.0), attained)

    def valued(self, keep_columns: bool) -> Valued:
        return Valued(self._costs, self._terms, self._columns if keep_columns else None)

    def _solved(self, outcome: int, until: float | None) -> bool:
        """Returns whether the outcome is feasible."""
        lp = self.block.integer_program(outcome, self.x)
        found = solve_verified(lp, until, self.gap, _SUBPROBLEM)
        if found.status == "limit":
            raise OutOfTime
        if found.status == "infeasible":
            self.bounds[outcome] = math.inf
            return False
        if found.values is None or found.objective is None or found.bound is None:
            raise Unverified("a scenario's integer program could not be verified.")
        self._columns[outcome] = found.values[: len(self.block.cost)]
        self.bounds[outcome], self._costs[outcome] = found.bound, found.objective
        self._terms[outcome] = abs(lp.cost) @ abs(found.values)
        return True


def integer_cuts(stages: TwoStages, x: Floats, linear: Floats, shortfalls: Floats) -> tuple[Floats, Floats]:
    """The optimality cuts and the feasibility cuts at x, from each group's `linear` cut and its shortfall."""
    lower, upper = whole_bounds(stages.first.lower, stages.first.upper, stages.first.integer)
    nearness = np.zeros((len(stages.blocks), 1 + len(x)))
    for row, block in zip(nearness, stages.blocks, strict=True):
        used = block.used[(lower < upper)[block.used]]
        row[1 + used] = np.where(x[used] == lower[used], -1.0, 1.0)
        row[0] = 1.0 - row[1:] @ x
    nearness = nearness.repeat([group.max() + 1 for group in stages.groups], axis=0)
    infeasible = np.isinf(shortfalls)
    optimality = linear + np.where(infeasible, 0.0, shortfalls)[:, None] * nearness
    return optimality, np.unique(nearness[infeasible], axis=0)
