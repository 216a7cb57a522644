"""Seeded small programs with integer recourse, and their optima by trying every whole point."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from pegsc.models.core import Address, Column, Row, assemble
from pegsc.models.problem import ProgramProblem
from pegsc.models.program import StochasticProgram, linking_columns
from pegsc.scenario_trees.levels import Level

_STEPS = 4
"""A continuous first stage matters only in quarters, since every other number is a multiple of them."""


@dataclass
class IntegerCase:
    """minimise  cost x + E[later y + penalty z]   where   technology x + recourse y + z >= rhs,   sum(x) <= budget

    x and y run from 0 to `most` and `most_later`. Without a `penalty` there is no z, and recourse may be incomplete.
    The numbers of the second stage have a leading axis of scenarios.
    """

    cost: np.ndarray
    most: int
    continuous: bool
    budget: int
    later: np.ndarray
    most_later: int
    technology: np.ndarray
    recourse: np.ndarray
    rhs: np.ndarray
    penalty: float | None
    chances: np.ndarray

    def problem(self):
        (count, height, width), later = self.technology.shape, self.later.shape[1]
        columns = [Column(f"x{at}", 0, not self.continuous) for at in range(width)]
        columns += [Column(f"y{at}", 1, True) for at in range(later)]
        columns += [Column(f"z{at}", 1, False) for at in range(height) if self.penalty]
        rows = [Row("budget", 0, math.inf, 0.0), *(Row(f"r{at}", 1, 0.0, math.inf) for at in range(height))]
        series = {Address("rhs", "budget", ""): self.budget}
        for at in range(width):
            series |= {Address("cost", "", f"x{at}"): self.cost[at], Address("upper", "", f"x{at}"): self.most}
            series[Address("matrix", "budget", f"x{at}")] = 1.0
        for at in range(later):
            series |= {
                Address("cost", "", f"y{at}"): self.later[:, at],
                Address("upper", "", f"y{at}"): self.most_later,
            }
        for row in range(height):
            series[Address("rhs", f"r{row}", "")] = self.rhs[:, row]
            for letter, table in (("x", self.technology), ("y", self.recourse)):
                used = np.flatnonzero(table[:, row].any(axis=0))
                series |= {Address("matrix", f"r{row}", f"{letter}{at}"): table[:, row, at] for at in used}
            if self.penalty:
                series |= {Address("matrix", f"r{row}", f"z{row}"): 1.0, Address("cost", "", f"z{row}"): self.penalty}
        series = {address: np.broadcast_to(own, count).astype(float) for address, own in series.items()}
        core, position = assemble(columns, rows, {address: own[0] for address, own in series.items()})
        random = [address for address, own in series.items() if np.ptp(own)]
        values = np.array([series[address] for address in random]).reshape(len(random), count).T
        levels = (Level(np.empty((1, 0)), np.ones(1)), Level(values, self.chances))
        entries = (np.empty(0, dtype=np.intp), np.array([position[address] for address in random], dtype=np.intp))
        return ProgramProblem(StochasticProgram("case", core, levels, entries, linking_columns(core)))

    def scenario_costs(self, x):
        """The whole cost of each scenario after x, which is inf where it is infeasible."""
        points = np.array(list(itertools.product(range(self.most_later + 1), repeat=self.later.shape[1])))
        short = ((self.rhs - self.technology @ x)[:, :, None] - self.recourse @ points.T).clip(min=0.0).sum(axis=1)
        extra = self.penalty * short if self.penalty else np.where(short > 1e-9, math.inf, 0.0)
        return self.cost @ x + (self.later @ points.T + extra).min(axis=1)

    def first_stages(self):
        steps = _STEPS if self.continuous else 1
        grid = itertools.product(np.arange(self.most * steps + 1) / steps, repeat=len(self.cost))
        return [np.array(x) for x in grid if sum(x) <= self.budget]

    def value(self, x):
        return float(self.chances @ self.scenario_costs(np.array(x)))

    def optimum(self):
        return min(map(self.value, self.first_stages()))


def integer_case(seed, first="binary", complete=True, scenarios=6):
    """`first` is `binary`, `general` or `continuous`. Some rows are capacities that a single column of x opens."""
    random = np.random.default_rng(seed)
    width, most = {"binary": (5, 1), "general": (3, 3), "continuous": (2, 3)}[first]
    height, later = 4, 5

    def varied(table, share):
        changes = random.integers(-1, 2, (scenarios, *table.shape)) * (random.random(table.shape) < share)
        return table + changes * (table != 0)

    technology = (
        random.integers(-2, 5, (height, width)) * (random.random((height, width)) < 0.6) * (first != "continuous")
    )
    technology[:2] = np.eye(width)[:2] * (4 if first == "continuous" else 7)
    recourse = random.integers(-3, 6, (height, later))
    recourse[:2] = -random.integers(2, 6, later) * (np.arange(later) % 2 == np.arange(2)[:, None])
    rhs = np.append([0, 0], random.integers(1, 6, height - 2))
    return IntegerCase(
        cost=random.uniform(-1, 6, width).round(2),
        most=most,
        continuous=first == "continuous",
        budget=width * most - 1,
        later=varied(random.uniform(-7, 3, later).round(2), 0.5 * (seed % 2)),
        most_later=1 + seed % 2,
        technology=varied(technology, 0.3 * (first == "binary" and seed % 3 == 0)),
        recourse=varied(recourse, 0.3 * (seed % 4 < 2)),
        rhs=varied(rhs, 1.0) + (first != "continuous") * random.integers(0, 2, (scenarios, height)) * (rhs != 0) / 2,
        penalty=random.uniform(2, 9) if complete else None,
        chances=random.dirichlet(np.full(scenarios, 3.0)),
    )
