"""Minimum-cost-flow networks."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..scenario_trees.levels import certain
from ..support.arrays import Floats, Indices
from .core import Core
from .program import StochasticProgram


@dataclass(frozen=True, eq=False)
class Network:
    """Nodes with a supply each, and arcs between them. A capacity may be infinite. `sign` is as in a program."""

    name: str
    supply: Floats
    tail: Indices
    head: Indices
    lower: Floats
    capacity: Floats
    cost: Floats
    sign: float = 1.0
    legend: tuple[str, ...] = ()

    def program(self) -> StochasticProgram:
        """The one-stage program with a column an arc, and a row a node: outflow less inflow is the supply."""
        nodes, arcs = len(self.supply), len(self.tail)
        moving = np.flatnonzero(self.tail != self.head)
        rows = np.concatenate([self.tail[moving], self.head[moving]])
        order = np.argsort(rows, kind="stable")
        matrix = np.repeat([1.0, -1.0], len(moving))[order]
        core = Core(
            columns=tuple(self.arc_names("A{}_{}", "_")),
            rows=tuple(f"N{node + 1}" for node in range(nodes)),
            column_stage=np.zeros(arcs, dtype=np.intp),
            row_stage=np.zeros(nodes, dtype=np.intp),
            integer=np.zeros(arcs, dtype=bool),
            below=np.zeros(nodes),
            above=np.zeros(nodes),
            entry_row=rows[order],
            entry_column=np.tile(moving, 2)[order],
            data=np.concatenate([self.supply, self.lower, self.capacity, self.cost, matrix]),
        )
        nothing = np.zeros(0, dtype=np.intp)
        return StochasticProgram(self.name, core, (certain(),), (nothing,), np.ones(arcs, dtype=bool), self.sign)

    def arc_names(self, pattern: str, mark: str) -> list[str]:
        """Each arc by its ends. One that runs beside an earlier one gets the mark and its count, from 2."""
        seen, names = Counter[str](), []
        for name in map(pattern.format, (self.tail + 1).tolist(), (self.head + 1).tolist()):
            seen[name] += 1
            names.append(name if seen[name] == 1 else f"{name}{mark}{seen[name]}")
        return names

    def has_negative_cycle(self) -> bool:
        """Whether some cycle of arcs without a capacity has a negative cost (by Bellman and Ford's test)."""
        free = np.isinf(self.capacity)
        tail, head, cost = self.tail[free], self.head[free], self.cost[free]
        distance, noise = np.zeros(len(self.supply)), 1e-12 * np.abs(cost).max(initial=0)
        for _ in range(len(np.unique([tail, head])) + 1):
            offered = distance[tail] + cost
            better = offered < distance[head] - noise
            if not better.any():
                return False
            np.minimum.at(distance, head[better], offered[better])
        return True
