"""One stage of the policy graph: a subproblem with cuts of its own for each Markov state."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...models.stages import Stage
from ...scenario_trees.levels import Level
from ...support.arrays import Floats, Indices
from ..runtime.clock import NO_LIMIT, Clock
from .dual_pool import DualPool
from .subproblems.cuts import Cuts
from .subproblems.dual_simplex import WIDE
from .subproblems.solved import DualLog, Solved
from .subproblems.stage_solver import IntegerSolver, StageSolver

NO_COLUMNS = np.empty(0, dtype=np.intp)
_MANY_OUTCOMES = 12


class Layer:
    """A *node* is a Markov state, counted from 0. `dearest` is the whole program's `dearest_price`."""

    def __init__(self, stage: Stage, dearest: float) -> None:
        self.stage, self.dearest, level = stage, dearest, stage.level
        self.cuts = [Cuts(len(stage.outgoing)) for _ in range(level.markov_states)]
        own = (level.states == node for node in range(level.markov_states))
        self._stages = [replace(stage, level=Level(level.values[at], level.probability[at])) for at in own]
        self.relaxations = [StageSolver(*node, dearest) for node in zip(self._stages, self.cuts, strict=True)]

    @cached_property
    def integer_solvers(self) -> list[IntegerSolver]:
        return [IntegerSolver(*node, self.dearest) for node in zip(self._stages, self.cuts, strict=True)]

    @cached_property
    def pool(self) -> DualPool | None:
        """Only for a linear stage whose outcomes are many, and dearer to solve than to look up."""
        stage = self.stage
        if len(stage.level) < _MANY_OUTCOMES * len(self.cuts) or len(stage.branching) or not stage.shares_duals:
            return None
        return None if any(batch.free < WIDE for _, batch in self.relaxations[0].batches) else DualPool(stage)

    @cached_property
    def covers(self) -> NDArray[np.bool_]:
        """For two nodes of the stage before, whether all that can follow the second can follow the first."""
        return (~self.stage.possible).astype(float) @ self.stage.possible.T == 0

    def decide(
        self, nodes: Indices, states: Floats, outcomes: Floats, shown: Indices, clock: Clock = NO_LIMIT
    ) -> Solved:
        """With the integers, if there are any."""
        solvers = self.integer_solvers if len(self.stage.branching) else self.relaxations
        return self.by_node(nodes, shown, lambda node, at: solvers[node].solve(states[at], outcomes[at], shown, clock))

    def relaxed(
        self,
        nodes: Indices,
        states: Floats,
        outcomes: Floats,
        shown: Indices,
        clock: Clock,
        log: DualLog | None = None,
        by_highs: bool = False,
    ) -> Solved:
        solvers = [solver.highs if by_highs else solver for solver in self.relaxations]
        return self.by_node(
            nodes, shown, lambda node, at: solvers[node].solve(states[at], outcomes[at], shown, clock, log)
        )

    def by_node(
        self, nodes: Indices, shown: Indices, solve: Callable[[int, Indices | slice], Solved], free: bool = False
    ) -> Solved:
        """`solve` takes a node and the places of its subproblems. If they are `free`, they have no incoming state."""
        if len(self.cuts) == 1 and len(nodes):
            return solve(0, slice(None))
        solved = Solved.blank(len(nodes), self.stage.incoming * (not free), len(shown))
        for node in np.unique(nodes).tolist():
            solved.enter(places := np.flatnonzero(nodes == node), solve(node, places))
        return solved

    def children(self, before: Indices, states: Floats, solve: Callable[[Indices, Floats, Floats], Solved]) -> Solved:
        """Every outcome after every state, with the outcomes running fastest. `before` are the states' own nodes.

        An outcome that cannot follow has a cost and a bound of 0.
        """
        level, possible = self.stage.level, self.stage.possible[before]
        trial, outcome = np.nonzero(possible)
        found = solve(level.states[outcome], states[trial], level.values[outcome])
        if len(trial) == possible.size:
            return found
        solved = Solved.blank(possible.size, self.stage.incoming, found.columns.shape[1], 0.0)
        solved.enter(np.flatnonzero(possible), found)
        return solved

    def expected(self, before: Indices, values: Floats) -> Floats:
        """For each state, the mean over its children: +inf if one is infeasible, or else -inf if one is unknown."""
        values = np.where(self.stage.possible[before], values.reshape(len(before), len(self.stage.level)), 0.0)
        mean = np.einsum("ij,ij->i", np.where(np.isfinite(values), values, 0.0), self.stage.level.chances[before])
        mean[np.isneginf(values).any(axis=1)] = -np.inf
        mean[np.isposinf(values).any(axis=1)] = np.inf
        return mean
