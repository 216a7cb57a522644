"""A first stage with integers: one tree of branch and bound over the master, which gains cuts as plans are found.

Each node's bound is verified. HiGHS searches far better, but must start afresh after every new cut. So it gives the
first plan, and takes over only where the tree grows long without finding plans to try.
"""

import heapq
import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...support.arrays import Floats
from ..verifying.feasibility import TOLERANCE, feasibility_error, snapped
from ..verifying.integers import solve_verified
from .l_shaped import Descent
from .subproblem_results import Halt

_RELAXED_GAP = 1e-4
_MOST_IDLE_NODES, _NODES_A_REPORT = 3_000, 200


def branch(descent: Descent, start: Floats) -> None:
    """A first plan, then the relaxation for its cheap cuts, and then the tree."""
    descent.sweep(start)
    while descent.x is None and _try_master_plan(descent):
        pass
    if descent.x is None or descent.finished:
        return
    descent.relaxed(start, max(descent.aim.gap, _RELAXED_GAP))
    _Tree(descent).grow()
    while not descent.finished and _try_master_plan(descent):
        pass


def _try_master_plan(descent: Descent) -> bool:
    """Try HiGHS's plan for the master, found no more finely than the gap calls for. False if there is no new one."""
    first, master, wanted = descent.first, descent.master, descent.aim.gap
    while descent.proven(first.lower, first.upper) == -math.inf and master.complete:
        pass
    lp = master.program(first.lower, first.upper, integer=True)
    if not master.complete:
        lp = replace(lp, cost=0.0 * lp.cost)
    left = (descent.value - descent.bound) / abs(descent.bound) if 0 < abs(descent.bound) < math.inf else math.inf
    for gap in sorted({min(left / 10, 0.05), wanted / 4}, reverse=True):
        found = solve_verified(lp, descent.clock.until, gap)
        descent.raise_bound(math.inf if found.status == "infeasible" else found.bound if master.complete else None)
        if found.status == "limit":
            raise Halt
        if found.values is None or descent.finished:
            return False
        x = found.values[: master.width]
        if x.tobytes() not in descent.seen and not (
            master.complete and descent.closed(master.trial(x).value, descent.value, wanted / 2)
        ):
            descent.with_integers_of(x)
            return True
    return False


class _Node(NamedTuple):
    """It was made by moving a `column` this `far` from its parent's plan, downwards if that is negative."""

    bound: float
    order: int
    lower: Floats
    upper: Floats
    column: int = 0
    far: float = 0.0


class _Tree:
    """The node of least bound comes first. `_gains` sums, down and up, what a unit of each column added to bounds."""

    def __init__(self, descent: Descent) -> None:
        first = descent.first
        self.descent, self._order, self._settled = descent, itertools.count(0, -1), math.inf
        lower = np.where(first.integer, np.ceil(first.lower - TOLERANCE), first.lower)
        upper = np.where(first.integer, np.floor(first.upper + TOLERANCE), first.upper)
        self._waiting = [_Node(descent.bound, next(self._order), lower, upper)]
        self._gains, self._trials = np.zeros((2, 2, len(lower)))
        self._tried: dict[bytes, float] = {}

    def grow(self) -> None:
        descent, idle = self.descent, 0
        while self._waiting and not descent.finished and idle < _MOST_IDLE_NODES:
            descent.clock.tick()
            before = descent.value
            self._visit(heapq.heappop(self._waiting))
            descent.raise_bound(min([self._settled, *(node.bound for node in self._waiting[:1])]))
            idle = 0 if descent.value < before else idle + 1
            if idle % _NODES_A_REPORT == _NODES_A_REPORT - 1:
                descent.aim.report(descent.sweeps, descent.bound, descent.value)

    def _visit(self, node: _Node) -> None:
        descent, first = self.descent, self.descent.first
        bound, x = descent.master.relaxation(node.lower, node.upper)
        if node.far and math.isfinite(bound - node.bound):
            self._gains[int(node.far > 0), node.column] += max(bound - node.bound, 0.0) / abs(node.far)
            self._trials[int(node.far > 0), node.column] += 1
        bound, free = max(bound, node.bound), first.integer & (node.lower < node.upper)
        if x is None or descent.closed(bound, descent.value, descent.aim.gap / 2):
            self._settled = min(self._settled, bound)
            return
        plan = snapped(first, x) + 0.0
        key = plan[first.integer].tobytes()
        if abs(plan - x).max() <= 1e-6 and key not in self._tried and feasibility_error(first, plan) <= TOLERANCE:
            self._tried[key] = descent.with_integers_of(plan)
            heapq.heappush(self._waiting, node._replace(bound=bound, far=0.0))
        elif free.any():
            self._split(node._replace(bound=bound), x, free)
        else:
            self._settled = min(self._settled, max(bound, self._tried.get(key, bound)))

    def _split(self, node: _Node, x: Floats, free: NDArray[np.bool_]) -> None:
        """On the column that promises most both ways, going by what each has given before."""
        usual = self._gains.sum() / self._trials.sum() if self._gains.any() else 1.0
        rates = np.where(self._trials > 0, self._gains / self._trials.clip(min=1), usual) + 1e-6 * usual
        column = int(np.where(free, rates.prod(axis=0) * (x % 1) * (1 - x % 1), -1.0).argmax())
        split = min(math.floor(x[column]), node.upper[column] - 1)
        below, above = node.upper.copy(), node.lower.copy()
        below[column], above[column] = split, split + 1
        for lower, upper, end in ((node.lower, below, split), (above, node.upper, split + 1)):
            far = end - x[column] if abs(end - x[column]) > 1e-6 else 0.0
            heapq.heappush(self._waiting, _Node(node.bound, next(self._order), lower, upper, column, far))
