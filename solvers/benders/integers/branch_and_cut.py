"""Branch and cut for a first stage with integers: one tree over the master, which gains cuts at each candidate.

With integer recourse this is the integer L-shaped method (Laporte and Louveaux), with the alternating cuts of
Angulo, Ahmed and Dey: a candidate first gets the cuts of the linear relaxation, and its integer programs are solved
only if it comes up again. The node of least bound comes first, so those are few.

Each node's bound is verified. HiGHS searches far better, but must start afresh after every new cut. So it gives the
first incumbent, and takes over only where the tree grows long without finding a better one.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from ....support.arrays import Floats
from ...common.branch_and_bound import INTEGRALITY, Node, Tree, whole_bounds
from ...runtime.clock import OutOfTime
from ...verifying.feasibility import TOLERANCE, feasibility_error, snapped
from ...verifying.integers import solve_verified
from ..l_shaped import LShaped

_RELAXED_GAP = 1e-4
_MOST_IDLE_NODES, _NODES_A_REPORT = 3_000, 200


class _Candidate(NamedTuple):
    """A first stage with whole integers, and a bound on all that share them. It is `settled` if that is exact."""

    bound: float
    x: Floats
    settled: bool


class BranchAndCut:
    def __init__(self, search: LShaped) -> None:
        self.search, self.first, self.master = search, search.first, search.master
        self._candidates: dict[bytes, _Candidate] = {}

    def run(self, start: Floats) -> None:
        """A first incumbent if it is cheap, then the relaxation for its cuts, and then the tree."""
        search = self.search
        search.sweep(start)
        if not search.second.integer:
            self.find_incumbent()
            if search.incumbent is None or search.finished:
                return
        search.relaxed(start, max(search.goal.gap, _RELAXED_GAP))
        if self.master.complete:
            self._grow_tree()
        while not search.finished and self._try_master_solution():
            pass

    def find_incumbent(self) -> None:
        """From the candidates that promise most, and then from HiGHS's solutions of the master."""
        for candidate in sorted(self._candidates.values(), key=lambda candidate: candidate.bound):
            if self.search.incumbent is None and not candidate.settled:
                self._try(candidate.x)
        while self.search.incumbent is None and self._try_master_solution(exact=True):
            pass

    def _key(self, x: Floats) -> bytes:
        return (x[self.first.integer] + 0.0).tobytes()

    def _try(self, x: Floats, exact: bool = False) -> None:
        exact = exact or self._key(x) in self._candidates or not self.search.second.integer
        bound = self.search.with_integers_of(x, exact)
        self._candidates[self._key(x)] = _Candidate(bound, x, exact or bound == math.inf)

    def _try_master_solution(self, exact: bool = False) -> bool:
        """Try HiGHS's solution of the master, found no more finely than the gap calls for. False if it is not new."""
        search, first, master, wanted = self.search, self.first, self.master, self.search.goal.gap
        while search.proven(first.lower, first.upper) == -math.inf and master.complete:
            pass
        lp = master.program(first.lower, first.upper, integer=True)
        if not master.complete:
            lp = replace(lp, cost=0.0 * lp.cost)
        left = (search.value - search.bound) / abs(search.bound) if 0 < abs(search.bound) < math.inf else math.inf
        for gap in sorted({min(left / 10, 0.05), wanted / 4}, reverse=True):
            found = solve_verified(lp, search.clock.end(), gap)
            search.raise_bound(math.inf if found.status == "infeasible" else found.bound if master.complete else None)
            if found.status == "limit":
                raise OutOfTime
            if found.values is None or search.finished:
                return False
            x = found.values[: master.width]
            known = self._candidates.get(self._key(x))
            new = x.tobytes() not in search.seen or (search.second.integer and not (known and known.settled))
            if new and not (master.complete and search.closed(master.trial(x).value, search.value, wanted / 2)):
                self._try(x, exact)
                return True
        return False

    def _grow_tree(self) -> None:
        search, first, idle = self.search, self.first, 0
        tree = Tree(*whole_bounds(first.lower, first.upper, first.integer), first.integer, search.bound)
        while tree and not search.finished and idle < _MOST_IDLE_NODES:
            search.clock.tick()
            value, sweeps = search.value, search.sweeps
            self._visit(tree, tree.take())
            search.raise_bound(tree.bound)
            if search.overdue:
                self.find_incumbent()
            idle = 0 if search.value < value or (search.second.integer and search.sweeps > sweeps) else idle + 1
            if idle % _NODES_A_REPORT == _NODES_A_REPORT - 1:
                search.goal.report(search.sweeps, search.bound, search.value)

    def _visit(self, tree: Tree, node: Node) -> None:
        search = self.search
        bound, x = self.master.relaxation(node.lower, node.upper)
        tree.learn(node, bound)
        node = node._replace(bound=max(bound, node.bound))
        if x is None or search.closed(node.bound, search.value, search.goal.gap / 2):
            return tree.close(node.bound)
        whole = snapped(self.first, x) + 0.0
        known = self._candidates.get(self._key(whole))
        integral = abs(whole - x).max() <= INTEGRALITY and feasibility_error(self.first, whole) <= TOLERANCE
        if integral and not (known and known.settled):
            if not search.second.integer or node.bound <= tree.open_bound:
                self._try(whole)
            tree.reopen(node)
        elif tree.free(node).any():
            tree.branch(node, x)
        else:
            tree.close(max(node.bound, known.bound if known else -math.inf))
