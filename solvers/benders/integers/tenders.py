"""Pure integer recourse after any first stage: branch and bound over the tenders (Ahmed, Tawarmalani and Sahinidis).

A tender is what the first stage offers one row of the second, such as a capacity. The recourse cost falls in steps as
tenders grow. So in a box of tenders nothing costs less than the cheapest first stage in it, plus the recourse at its
upper corner. A box is split at one of the steps, of which there are only so many.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ....models.extensive import LinearProgram
from ....support.arrays import Floats
from ...common.branch_and_bound import INTEGRALITY, Node, Tree, whole_bounds
from ...verifying.feasibility import TIGHT, tidied
from ...verifying.tightening import implied_bounds
from ..l_shaped import LShaped
from ..master import Master
from ..two_stage import TwoStages
from .enumeration import Enumeration, enumerated

_MOST_TENDERS = 8
"""The boxes multiply with each tender."""
_NODES_AN_ITERATION = 100


def enumerations(stages: TwoStages) -> list[Enumeration] | None:
    """Those of all blocks, if the search applies."""
    lists: list[Enumeration] = []
    for block in stages.blocks:
        if (own := enumerated(block)) is None:
            return None
        lists.append(own)
        if sum(len(each.tenders) for each in lists) > _MOST_TENDERS:
            return None
    return lists


class TenderSearch:
    """The columns of its tree are the first stage's, and then the tenders of each block in turn."""

    def __init__(self, search: LShaped, lists: Sequence[Enumeration]) -> None:
        self.search, self.lists, self.width = search, lists, len(search.first.cost)
        edges = self.width + np.cumsum([0, *(len(own.tenders) for own in lists)])
        self._spans = [slice(start, stop) for start, stop in zip(edges, edges[1:], strict=False)]
        self.lp = _with_tenders(search.first, np.vstack([own.tenders for own in lists]))
        self._master = Master(self.lp, 1, search.clock)
        self._master.add(np.zeros((1, 1 + edges[-1])), np.empty((0, 1 + edges[-1])))
        self._known: list[dict[bytes, float]] = [{} for _ in lists]
        self._solved: dict[bytes, tuple[float, Floats, Floats]] = {}

    def run(self) -> None:
        search, lp = self.search, self.lp
        tree = Tree(*whole_bounds(lp.lower, lp.upper, lp.integer), lp.integer)
        while tree and not search.finished:
            search.count_iteration()
            for _ in range(_NODES_AN_ITERATION):
                if tree and not search.finished:
                    search.clock.tick()
                    self._visit(tree, tree.take())
                    search.raise_bound(tree.bound)
            search.goal.report(search.sweeps, search.bound, search.value)

    def _recourse(self, at: int, offered: Floats) -> float:
        """A block's expected cost with these values of its tenders."""
        if (key := offered.tobytes()) not in self._known[at]:
            costs = self.lists[at].cheapest(offered)[0]
            chances = self.search.stages.blocks[at].probability
            self._known[at][key] = math.inf if np.isinf(costs).any() else float(chances @ costs)
        return self._known[at][key]

    def _cheapest_first_stage(self, node: Node) -> tuple[float, Floats | None]:
        """The lower half of a split box keeps its parent's solution, and needs no solve."""
        if known := self._solved.pop(key := node.lower.tobytes(), None):
            bound, values, upper = known
        if not (known and (values <= node.upper).all() and (node.upper <= upper).all()):
            bound, found = self._master.relaxation(node.lower, node.upper)
            if found is None:
                return bound, None
            values = found
        self._solved[key] = bound, values, node.upper
        return bound, values

    def _visit(self, tree: Tree, node: Node) -> None:
        search = self.search
        # A tender's limit often follows from the others'. Without that, the upper corner promises far too much.
        reach = implied_bounds(replace(self.lp, lower=node.lower, upper=node.upper))[1]
        corner = np.minimum(node.upper, reach + TIGHT / 10 * abs(reach))
        least = np.array([self._recourse(at, corner[span]) for at, span in enumerate(self._spans)])
        if least.sum() == math.inf or (node.lower > corner).any():
            return
        bound, values = self._cheapest_first_stage(node)
        tree.learn(node, bound + least.sum())
        node = node._replace(bound=max(bound + least.sum(), node.bound))
        if values is None or search.closed(node.bound, search.value, search.goal.gap):
            return tree.close(node.bound)
        if (abs(values - values.round()) > INTEGRALITY)[tree.free(node)].any():
            return tree.branch(node, values)
        x, error = tidied(search.first, values[: self.width])
        offered = [own.offered(x) for own in self.lists]
        costs = np.array([self._recourse(at, own) for at, own in enumerate(offered)])
        if error <= TIGHT:
            search.offer(x, float(search.first.cost @ x + costs.sum()), costs)
        at = int((costs - least).argmax())
        step = self._step(at, np.maximum(offered[at], node.lower[self._spans[at]]), corner[self._spans[at]])
        if step is None and tree.free(node).any() and not search.closed(node.bound, search.value, search.goal.gap):
            tree.branch(node, values)
        elif step is None:
            tree.close(node.bound)
        else:
            tree.split(node, self._spans[at].start + step[0], np.nextafter(step[1], -math.inf), step[1])

    def _step(self, at: int, offered: Floats, upper: Floats) -> tuple[int, float] | None:
        """The tender of a block whose lack costs most, and the step that halves that cost."""
        own, chances = self.lists[at], self.search.stages.blocks[at].probability
        costs, (least, best) = own.cheapest(offered)[0], own.cheapest(upper)
        losses = np.isinf(costs) if np.isinf(costs).any() else chances * (costs - least)
        needs = own.needs[:, np.arange(len(best)), best]
        lacking = np.where(needs > offered[:, None], losses, 0.0)
        if not (lacking > 0).any():
            return None
        tender = int(lacking.sum(axis=1).argmax())
        order = needs[tender].argsort()
        lost = lacking[tender, order].cumsum()
        return tender, float(needs[tender, order[lost.searchsorted(lost[-1] / 2)]])


def _with_tenders(first: LinearProgram, tenders: Floats) -> LinearProgram:
    """The first stage with a free column for each tender, and a row that defines it."""
    zeros = np.zeros(len(tenders))
    own = sparse.csr_array((first.entry_value, first.entry_column, first.row_start), (len(first.rhs), len(first.cost)))
    matrix = sparse.block_array([[own, None], [tenders, -sparse.eye_array(len(tenders))]], format="csr")
    more = {"cost": zeros, "lower": zeros - math.inf, "upper": zeros + math.inf, "integer": zeros != 0}
    more |= dict.fromkeys(("rhs", "below", "above"), zeros)
    longer = {name: np.append(getattr(first, name), added) for name, added in more.items()}
    return replace(first, **longer, row_start=matrix.indptr, entry_column=matrix.indices, entry_value=matrix.data)
