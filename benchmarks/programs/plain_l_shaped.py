"""The integer L-shaped method written out simply, as a peer for integers.py.

It has the alternating cuts of Angulo, Ahmed and Dey, one aggregate cut, and a best-first branch and bound, all on
highspy. It takes a binary first stage and complete recourse in which only right-hand sides are random.
"""

import heapq
import itertools
import math
import time
from dataclasses import replace

import numpy as np

from pegsc.models.program import StochasticProgram
from pegsc.solvers.benders.two_stage import two_stages
from pegsc.solvers.runtime import highs


def plain_l_shaped(program: StochasticProgram, seconds: float) -> tuple[float, float]:
    """The best value and the bound after at most so many CPU seconds."""
    stages, end = two_stages(program), time.process_time() + seconds
    first, (block,) = stages.first, stages.blocks
    width, rows = len(first.cost), np.arange(len(block.rhs))
    relaxed, exact = highs.load(block.program(0)), highs.load(replace(block.program(0), integer=block.integer))

    def recourse(solver, x):
        """The expected cost after x, and the slopes of its linear relaxation."""
        cost, duals = 0.0, np.zeros(len(rows))
        for chance, sides in zip(block.probability, block.sides(x), strict=True):
            highs.set_sides(solver, rows, sides - block.below, sides + block.above)
            solver.run()
            cost += chance * solver.getObjectiveValue()
            duals += chance * np.array(solver.getSolution().row_dual) if solver is relaxed else 0.0
        return cost, -duals @ block.technology

    def add_cut(x, cost, slopes):
        master.addRow(cost - slopes @ x, math.inf, width + 1, np.arange(width + 1), np.append(-slopes, 1.0))

    cost, slopes = recourse(relaxed, first.upper)
    least = cost + np.minimum(slopes * (first.lower - first.upper), 0.0).sum()
    master = highs.load(replace(first, integer=first.integer & False))
    master.addCol(1.0, least, math.inf, 0, np.empty(0, dtype=np.int32), np.empty(0))
    best, order, visits = math.inf, itertools.count(), dict[bytes, int]()
    nodes = [(-math.inf, next(order), first.lower, first.upper)]
    while nodes and nodes[0][0] < best - 1e-6 and time.process_time() < end:
        _, _, lower, upper = heapq.heappop(nodes)
        master.changeColsBounds(width, np.arange(width), lower, upper)
        master.run()
        if master.getModelStatus() != highs.Model.kOptimal or (bound := master.getObjectiveValue()) >= best - 1e-6:
            continue
        x = highs.column_values(master)[:width]
        if (apart := abs(x - x.round())).max() > 1e-6:
            branched = np.arange(width) == apart.argmax()
            heapq.heappush(nodes, (bound, next(order), lower, np.where(branched, 0.0, upper)))
            heapq.heappush(nodes, (bound, next(order), np.where(branched, 1.0, lower), upper))
            continue
        x = x.round() + 0.0
        visits[x.tobytes()] = visit = visits.get(x.tobytes(), 0) + 1
        if visit == 1:
            add_cut(x, *recourse(relaxed, x))
        elif visit == 2:
            cost = recourse(exact, x)[0]
            best = min(best, first.cost @ x + cost)
            add_cut(x, cost, (cost - least) * (2 * x - 1))
        if visit <= 2:
            heapq.heappush(nodes, (bound, next(order), lower, upper))
    return best, min([best, *(node[0] for node in nodes[:1])])
