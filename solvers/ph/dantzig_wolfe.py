"""The restricted master of Dantzig and Wolfe: the cheapest nonanticipative mix of the subproblems' solutions so far.

A large penalty makes a kink, which the average of progressive hedging only creeps towards, at a great cost for
every miss. The master lands on it, and its duals are weights of the right size.
"""

from contextlib import suppress

import numpy as np

from ...support.arrays import Floats
from ..runtime import highs
from ..runtime.clock import OutOfTime
from .bundle import Proposal
from .subproblems import Subproblems

MOST_ROWS = 5_000


class RestrictedMaster:
    """The columns are the decisions, and then a share for each new. It only suggests, and is not tested."""

    def __init__(self, subproblems: Subproblems) -> None:
        self.subproblems, self._seen = subproblems, set[tuple[int, float, bytes]]()
        (count, width), free = subproblems.places.shape, np.full(len(subproblems.integer), np.inf)
        self._solver = solver = highs.empty(presolve="off")
        solver.addVars(len(free), -free, free)
        sides = np.append(np.zeros(count * width), np.ones(count))
        starts = np.arange(len(sides), dtype=np.int32).clip(max=count * width)
        places = subproblems.places.ravel().astype(np.int32)
        solver.addRows(len(sides), sides, sides, len(places), starts, places, -np.ones(len(places)))

    def add(self, proposals: list[Proposal]) -> None:
        count, width = self.subproblems.places.shape
        for at, new in enumerate(proposals):
            if new.decisions is not None and (key := (at, new.cost, new.decisions.tobytes())) not in self._seen:
                self._seen.add(key)
                rows = np.append(at * width + np.arange(width), count * width + at).astype(np.int32)
                cost = self.subproblems.probability[at] * new.cost
                self._solver.addCol(cost, 0.0, np.inf, len(rows), rows, np.append(new.decisions, 1.0))

    def best(self) -> tuple[Floats, Floats] | None:
        """The decisions and the weights, as the first rank finds them. None while no mix is nonanticipative."""
        subproblems, solver, found = self.subproblems, self._solver, None
        with suppress(OutOfTime):
            for _ in range(2 * (subproblems.team.rank == 0)):
                if highs.has_point(solver, highs.run_until(solver, subproblems.clock.until)):
                    solution, places = solver.getSolution(), subproblems.places
                    duals = np.array(solution.row_dual)[: places.size].reshape(places.shape)
                    decisions = np.array(solution.col_value)[: len(subproblems.integer)]
                    found = decisions, -duals / subproblems.probability[:, None]
                    break
                solver.clearSolver()
        return subproblems.team.gathered([found])[0]
