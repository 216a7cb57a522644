"""The passes of SDDP: forward to measure the policy and find where it errs, and backward to cut there."""

from typing import NamedTuple

import numpy as np

from ...models.program import StochasticProgram
from ...support.arrays import Floats, Indices
from ..runtime.clock import NO_LIMIT, Clock
from .cuts import Cuts, alike, distinct, height, product, through, worth_adding
from .paths import Paths, draw
from .stage_solver import StageSolver
from .stages import Solved, stage_of

_LEAST_GAIN = 0.1
"""A new cut must rise above the others by this share of what the stage's new cuts gain on average."""
_NONE = np.empty(0, dtype=np.intp)


class Trials(NamedTuple):
    """States at which to cut one stage, the share of all paths that each stands for, and how far the cuts err there."""

    states: Floats
    weights: Floats
    errors: Floats

    def at(self, places: slice | Indices, scale: float = 1.0) -> "Trials":
        return Trials(self.states[places], scale * self.weights[places], self.errors[places])

    def worst(self, count: int, scale: float = 1.0) -> "Trials":
        return self.at(np.argsort(-(self.weights + 1e-300) * self.errors, kind="stable")[:count], scale)


class Sweep(NamedTuple):
    """A forward pass. `costs` has the policy's cost on each path, or the exact mean alone.

    A cost is not finite where a stage was infeasible, unbounded or unverified. `size` is that of the terms that were
    added up, and `trials` are for each stage but the last.
    """

    costs: Floats
    size: float
    trials: list[Trials]


class NewCuts(NamedTuple):
    """`gain` is by how much the cuts rise over the old ones at their states, on average."""

    optimality: Floats
    feasibility: Floats
    gain: float


class Chain:
    """Every stage of a program."""

    def __init__(self, program: StochasticProgram) -> None:
        self.program = program
        self.solvers = [StageSolver(stage_of(program, at)) for at in range(program.stages)]
        self.cuts: list[Cuts] = [solver.cuts for solver in self.solvers[:-1]]
        self.solves_a_path = max(1, sum(len(solver.stage.outcomes) for solver in self.solvers[1:]))

    def root(self, clock: Clock = NO_LIMIT) -> Solved:
        """The first stage, with all its columns."""
        stage, state = self.solvers[0].stage, np.empty((1, 0))
        root = self.solvers[0].solve(state, stage.outcomes, np.arange(len(stage.lp.cost)), clock)
        lp = stage.given(state, stage.outcomes)
        return root._replace(columns=root.columns.clip(lp.lower, lp.upper)[:, :-1])

    def paths(
        self, random: np.random.Generator, count: int, stratified: bool = False, stages: int | None = None
    ) -> Paths:
        """Through so many stages after the first, or all."""
        return draw([solver.stage for solver in self.solvers[1:][:stages]], random, count, stratified)

    def whole(self, root: Solved, most: int, trials: int = 0, clock: Clock = NO_LIMIT) -> Sweep | None:
        """Follow the policy through every node, or give None if a stage has more than `most` different states.

        Nodes with the same state are one. The `trials` of a stage are the states where its cuts erred most.
        """
        states, cost_to_go, chance = self._first_state(root), root.cost_to_go, np.ones(1)
        total, size, found = float(root.cost[0]), abs(float(root.cost[0])), []
        for at, solver in enumerate(self.solvers[1:]):
            if len(states) > most:
                return None
            children = solver.children(states, solver.stage.outgoing, clock)
            found.append(Trials(states, chance, self._errors(at, children, cost_to_go)).worst(trials))
            chance = np.outer(chance, solver.stage.probability).ravel()
            known = np.isfinite(children.cost)
            total += float(chance @ children.cost) if known.all() else np.nan
            size += float(chance[known] @ abs(children.cost[known]))
            feasible = np.flatnonzero(children.cost < np.inf)
            first, group = alike(children.columns[feasible])
            states, cost_to_go = children.columns[feasible[first]], children.cost_to_go[feasible[first]]
            chance = np.bincount(group, chance[feasible], len(first)).astype(float)
        return Sweep(np.array([total]), size, found)

    def forward(self, root: Solved, paths: Paths, trials: int = 0, clock: Clock = NO_LIMIT) -> Sweep:
        """Follow the policy along paths, solving each node's siblings too.

        A node's error is the expected value of its children less the cost-to-go that its cuts foresaw. The first
        stage's value plus a path's errors is its cost less a martingale control variate: the one-step surprises.
        """
        states, cost_to_go, count = self._first_state(root), root.cost_to_go, paths.picks.shape[1]
        costs, size, found = np.full(count, root.value[0]), abs(float(root.cost[0])), []
        node, alive = np.zeros(count, dtype=np.intp), np.arange(count)
        for at, solver in enumerate(self.solvers[1:]):
            children, weights = solver.children(states, solver.stage.outgoing, clock), paths.weights[at, alive]
            errors, share = self._errors(at, children, cost_to_go), np.bincount(node, weights, len(states)) / count
            found.append(Trials(states, share, errors).worst(trials))
            costs[alive] += weights * np.where(np.isfinite(errors), errors, np.nan)[node]
            size += float(share @ abs(cost_to_go))
            child = node * len(solver.stage.outcomes) + paths.picks[at, alive]
            feasible = children.cost[child] < np.inf
            alive, (chosen, node) = alive[feasible], np.unique(child[feasible], return_inverse=True)
            states, cost_to_go = children.columns[chosen], children.cost_to_go[chosen]
        return Sweep(costs, size, found)

    def walk(self, root: Solved, paths: Paths, clock: Clock = NO_LIMIT) -> Sweep:
        """As `forward`, but with no siblings, so the surprises stay in. Every state is a trial."""
        count = paths.picks.shape[1]
        states, cost_to_go = np.repeat(self._first_state(root), count, axis=0), np.repeat(root.cost_to_go, count)
        costs, size, found, alive = np.full(count, root.value[0]), abs(float(root.cost[0])), [], np.arange(count)
        for at, solver in enumerate(self.solvers[1 : len(paths.weights)]):
            weights, outcomes = paths.weights[at, alive], solver.stage.outcomes[paths.picks[at, alive]]
            first, group = alike(states)
            found.append(Trials(states[first], np.bincount(group, weights, len(first)) / count, np.zeros(len(first))))
            solved = solver.solve(states, outcomes, solver.stage.outgoing, clock)
            surprises = np.where(np.isfinite(solved.cost), solved.value - cost_to_go, np.nan)
            costs[alive] += paths.weights[at + 1, alive] * surprises
            size += float(weights @ abs(cost_to_go)) / count
            feasible = solved.cost < np.inf
            states, cost_to_go, alive = solved.columns[feasible], solved.cost_to_go[feasible], alive[feasible]
        return Sweep(costs, size, found)

    def cuts_at(self, at: int, trials: Trials, clock: Clock = NO_LIMIT) -> NewCuts:
        """What the next stage proves at some of stage `at`'s outgoing states."""
        solver, cuts, states = self.solvers[at + 1], self.cuts[at], trials.states
        children, width = solver.children(states, _NONE, clock), len(solver.stage.outcomes)
        slopes, infeasible = children.slope.reshape(len(states), width, states.shape[1]), children.cost == np.inf
        value = solver.expected(np.where(infeasible, np.inf, children.bound))
        new = np.flatnonzero(np.isfinite(value))
        optimality = through(states[new], value[new], product(solver.stage.probability, slopes[new]))
        old = height(cuts.optimality, states[new], cuts.leeway)
        gains = (value[new] - old).clip(min=0)
        gain = float(trials.weights[new] @ gains) if len(cuts.optimality) else np.inf
        least = _LEAST_GAIN * min(gain, gains.max(initial=0)) if len(cuts.optimality) else 0.0
        optimality, feasibility = worth_adding(optimality, states[new], old, least), cuts.feasibility[:0]
        if len(stuck := np.flatnonzero(value == np.inf)):
            worst = stuck * width + np.where(infeasible, children.bound, 0).reshape(-1, width)[stuck].argmax(axis=1)
            feasibility = through(states[stuck], children.bound[worst], children.slope[worst])
            steepest = abs(feasibility[:, 1:]).max(axis=1, initial=0)
            feasibility /= np.where(steepest > 0, steepest, abs(feasibility[:, 0]))[:, None]
            feasibility = distinct(
                worth_adding(feasibility, states[stuck], height(cuts.feasibility, states[stuck]), 0.0)
            )
        return NewCuts(optimality, feasibility, gain if len(new) == len(states) else np.inf)

    def _first_state(self, root: Solved) -> Floats:
        return root.columns[:, self.solvers[0].stage.outgoing]

    def _errors(self, at: int, children: Solved, cost_to_go: Floats) -> Floats:
        errors = self.solvers[at + 1].expected(children.value) - cost_to_go
        return np.where(np.isfinite(errors) & (len(self.cuts[at].optimality) > 0), errors, np.inf)
