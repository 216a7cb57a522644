"""Branch and cut for a first stage with integers: one tree over the master, which gains cuts at each candidate.

Each node's bound is verified. HiGHS searches far better, but must start afresh after every new cut. So it gives the
first incumbent, and takes over only where the tree grows long without finding a better one.
"""

import math
from dataclasses import replace

from ...support.arrays import Floats
from ..common.branch_and_bound import INTEGRALITY, Node, Tree
from ..verifying.feasibility import TOLERANCE, feasibility_error, snapped
from ..verifying.integers import solve_verified, whole_bounds
from .l_shaped import LShaped
from .subproblem_results import Halt

_RELAXED_GAP = 1e-4
_MOST_IDLE_NODES, _NODES_A_REPORT = 3_000, 200


def branch(search: LShaped, start: Floats) -> None:
    """A first incumbent, then the relaxation for its cheap cuts, and then the tree."""
    search.sweep(start)
    while search.incumbent is None and _try_master_solution(search):
        pass
    if search.incumbent is None or search.finished:
        return
    search.relaxed(start, max(search.goal.gap, _RELAXED_GAP))
    _grow_tree(search)
    while not search.finished and _try_master_solution(search):
        pass


def _try_master_solution(search: LShaped) -> bool:
    """Try HiGHS's solution of the master, found no more finely than the gap calls for. False if it is not new."""
    first, master, wanted = search.first, search.master, search.goal.gap
    while search.proven(first.lower, first.upper) == -math.inf and master.complete:
        pass
    lp = master.program(first.lower, first.upper, integer=True)
    if not master.complete:
        lp = replace(lp, cost=0.0 * lp.cost)
    left = (search.value - search.bound) / abs(search.bound) if 0 < abs(search.bound) < math.inf else math.inf
    for gap in sorted({min(left / 10, 0.05), wanted / 4}, reverse=True):
        found = solve_verified(lp, search.clock.until, gap)
        search.raise_bound(math.inf if found.status == "infeasible" else found.bound if master.complete else None)
        if found.status == "limit":
            raise Halt
        if found.values is None or search.finished:
            return False
        x = found.values[: master.width]
        if x.tobytes() not in search.seen and not (
            master.complete and search.closed(master.trial(x).value, search.value, wanted / 2)
        ):
            search.with_integers_of(x)
            return True
    return False


def _grow_tree(search: LShaped) -> None:
    first, idle, tried = search.first, 0, dict[bytes, float]()
    tree = Tree(*whole_bounds(first), first.integer, search.bound)
    while tree and not search.finished and idle < _MOST_IDLE_NODES:
        search.clock.tick()
        before = search.value
        _visit(search, tree, tree.take(), tried)
        search.raise_bound(tree.bound)
        idle = 0 if search.value < before else idle + 1
        if idle % _NODES_A_REPORT == _NODES_A_REPORT - 1:
            search.goal.report(search.sweeps, search.bound, search.value)


def _visit(search: LShaped, tree: Tree, node: Node, tried: dict[bytes, float]) -> None:
    """`tried` has a bound for each choice of the integers whose subproblems were solved."""
    first = search.first
    bound, x = search.master.relaxation(node.lower, node.upper)
    tree.learn(node, bound)
    node = node._replace(bound=max(bound, node.bound))
    if x is None or search.closed(node.bound, search.value, search.goal.gap / 2):
        return tree.close(node.bound)
    whole = snapped(first, x) + 0.0
    key = whole[first.integer].tobytes()
    if abs(whole - x).max() <= INTEGRALITY and key not in tried and feasibility_error(first, whole) <= TOLERANCE:
        tried[key] = search.with_integers_of(whole)
        tree.reopen(node)
    elif tree.free(node).any():
        tree.branch(node, x)
    else:
        tree.close(max(node.bound, tried.get(key, node.bound)))
