"""The forward passes of SDDP, which follow the policy to measure it and to find where its cuts err."""

from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ...models.program import StochasticProgram
from ...models.scaling import typical_form
from ...models.stages import stages_of
from ...support.arrays import Floats, Indices
from ..runtime.clock import NO_LIMIT, Clock
from ..verifying.feasibility import dearest_price
from .layers import Layer
from .paths import Paths, Sampler
from .subproblems.cuts import alike
from .subproblems.solved import Solved

_POOLED = 8


class Trials(NamedTuple):
    """Trial states at which to cut one stage, with their nodes, the share of all paths that each stands for, and how
    far the cuts err there."""

    nodes: Indices
    states: Floats
    weights: Floats
    errors: Floats

    @classmethod
    def joined(cls, *parts: "Trials") -> "Trials":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def at(self, places: slice | Indices, scale: float = 1.0) -> "Trials":
        return Trials(self.nodes[places], self.states[places], scale * self.weights[places], self.errors[places])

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


class PolicyGraph:
    """Every stage of a program, with its cuts."""

    def __init__(self, program: StochasticProgram) -> None:
        self.program, dearest = program, dearest_price(typical_form(program))
        self.layers = [Layer(stage, dearest) for stage in stages_of(program)]
        self.cuts = [cuts for layer in self.layers[:-1] for cuts in layer.cuts]
        self.paths = Sampler(program.levels[1:]).draw

    @cached_property
    def solves_a_path(self) -> int:
        """With its nodes' siblings, of which about _POOLED are solved where the others can share their duals."""
        widths = ((layer.stage.possible.sum(axis=1).mean(), layer.pool is not None) for layer in self.layers[1:])
        return max(1, int(sum(min(width, _POOLED) if pooled else width for width, pooled in widths)))

    def root(self, clock: Clock = NO_LIMIT, relaxed: bool = False) -> Solved:
        """The first stage, with all its columns."""
        layer, stage, state = self.layers[0], self.layers[0].stage, np.empty((1, 0))
        solve = layer.relaxed if relaxed else layer.decide
        root = solve(np.zeros(1, dtype=np.intp), state, stage.outcomes, np.arange(len(stage.lp.cost)), clock)
        lp = stage.given(state, stage.outcomes)
        return root._replace(columns=root.columns.clip(lp.lower, lp.upper)[:, :-1])

    def whole(self, root: Solved, most: int, trials: int = 0, clock: Clock = NO_LIMIT) -> Sweep | None:
        """Follow the policy through the whole tree, or give None if a stage has more than `most` different states.

        The `trials` of a stage are the states where its cuts erred most.
        """
        (nodes, states), cost_to_go, chance = self._start(root), root.cost_to_go, np.ones(1)
        total, size, found = float(root.cost[0]), abs(float(root.cost[0])), []
        for at, layer in enumerate(self.layers[1:]):
            if len(states) > most:
                return None
            (children, errors), level = self._children(at, nodes, states, cost_to_go, clock), layer.stage.level
            found.append(Trials(nodes, states, chance, errors).worst(trials))
            chance, known = (chance[:, None] * level.chances[nodes]).ravel(), np.isfinite(children.cost)
            total += float(chance @ children.cost) if known.all() else np.nan
            size += float(chance[known] @ abs(children.cost[known]))
            going = np.flatnonzero((children.cost < np.inf) & layer.stage.possible[nodes].ravel())
            nodes = level.states[going % len(level)]
            first, group = alike(nodes, children.columns[going])
            nodes, states, cost_to_go = nodes[first], children.columns[going[first]], children.cost_to_go[going[first]]
            chance = np.bincount(group, chance[going], len(first)).astype(float)
        return Sweep(np.array([total]), size, found)

    def forward(self, root: Solved, paths: Paths, trials: int = 0, clock: Clock = NO_LIMIT) -> Sweep:
        """Follow the policy along paths, solving each node's siblings too.

        A node's error is the expected value of its children less the cost-to-go that its cuts foresaw. The first
        stage's value plus a path's errors is its cost less a martingale control variate: the one-step surprises.
        Where a stage has a pool of duals, that stands in for the siblings, and the path's own child corrects it.
        """
        (nodes, states), cost_to_go, count = self._start(root), root.cost_to_go, paths.picks.shape[1]
        costs, size, found = np.full(count, root.value[0]), abs(float(root.cost[0])), []
        place, alive = np.zeros(count, dtype=np.intp), np.arange(count)
        for at, layer in enumerate(self.layers[1:]):
            level, weights, picks = layer.stage.level, paths.weights[at, alive], paths.picks[at, alive]
            if (foreseen := _foreseen(layer, nodes, states)) is None:
                children, errors = self._children(at, nodes, states, cost_to_go, clock)
                child = place * len(level) + picks
            else:
                errors, child = layer.expected(nodes, foreseen) - cost_to_go, np.arange(len(alive))
                children = layer.decide(
                    level.states[picks], states[place], level.values[picks], layer.stage.outgoing, clock
                )
                missed = np.where(np.isfinite(children.cost), children.value - foreseen[place, picks], np.nan)
                costs[alive] += paths.weights[at + 1, alive] * missed
            costs[alive] += weights * np.where(np.isfinite(errors), errors, np.nan)[place]
            if foreseen is not None:
                np.maximum.at(errors, place, errors[place] + np.nan_to_num(missed, nan=np.inf))
            share = np.bincount(place, weights, len(states)) / count
            found.append(Trials(nodes, states, share, errors).worst(trials))
            size += float(share @ abs(cost_to_go))
            feasible = children.cost[child] < np.inf
            child, path, place = np.unique(child[feasible], return_index=True, return_inverse=True)
            alive, nodes = alive[feasible], level.states[picks[feasible][path]]
            first, same = alike(nodes, children.columns[child])
            place = same[place]
            nodes, states, cost_to_go = nodes[first], children.columns[child[first]], children.cost_to_go[child[first]]
        return Sweep(costs, size, found)

    def walk(self, root: Solved, paths: Paths, clock: Clock = NO_LIMIT, relaxed: bool = False) -> Sweep:
        """As `forward`, but with no siblings, so the surprises stay in. Every state is a trial."""
        count = paths.picks.shape[1]
        nodes, states = np.zeros(count, dtype=np.intp), np.repeat(self._start(root)[1], count, axis=0)
        cost_to_go = np.repeat(root.cost_to_go, count)
        costs, size, found, alive = np.full(count, root.value[0]), abs(float(root.cost[0])), [], np.arange(count)
        for at, layer in enumerate(self.layers[1 : len(paths.weights)]):
            weights, picks, level = paths.weights[at, alive], paths.picks[at, alive], layer.stage.level
            first, group = alike(nodes, states)
            shares = np.bincount(group, weights, len(first)) / count
            found.append(Trials(nodes[first], states[first], shares, np.zeros(len(first))))
            nodes, solve = level.states[picks], layer.relaxed if relaxed else layer.decide
            solved = solve(nodes, states, level.values[picks], layer.stage.outgoing, clock)
            surprises = np.where(np.isfinite(solved.cost), solved.value - cost_to_go, np.nan)
            costs[alive] += paths.weights[at + 1, alive] * surprises
            size += float(weights @ abs(cost_to_go)) / count
            feasible = solved.cost < np.inf
            nodes, alive = nodes[feasible], alive[feasible]
            states, cost_to_go = solved.columns[feasible], solved.cost_to_go[feasible]
        return Sweep(costs, size, found)

    def _start(self, root: Solved) -> tuple[Indices, Floats]:
        return np.zeros(1, dtype=np.intp), root.columns[:, self.layers[0].stage.outgoing]

    def _children(
        self, at: int, nodes: Indices, states: Floats, cost_to_go: Floats, clock: Clock
    ) -> tuple[Solved, Floats]:
        """The policy's decisions after some of stage `at`'s states, and by how much the cuts erred at each."""
        layer = self.layers[at + 1]
        children = layer.children(nodes, states, partial(layer.decide, shown=layer.stage.outgoing, clock=clock))
        errors = layer.expected(nodes, children.value) - cost_to_go
        bounded = np.array([len(cuts.optimality) > 0 for cuts in self.layers[at].cuts])[nodes]
        return children, np.where(np.isfinite(errors) & bounded, errors, np.inf)


def _foreseen(layer: Layer, nodes: Indices, states: Floats) -> Floats | None:
    """The value of each state's children as the layer's pool has it, if that knows them all."""
    if not layer.pool:
        return None
    values, (trial, outcome) = np.zeros((len(nodes), len(layer.stage.level))), np.nonzero(layer.stage.possible[nodes])
    values[trial, outcome] = layer.pool.best(states[trial], outcome, np.inf)[1]
    return values if np.isfinite(values).all() else None
