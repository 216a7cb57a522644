"""Strengthened Benders and Lagrangian cuts for a stage with integers (Zou, Ahmed and Sun, 2019).

The stage may choose its incoming state z, within that state's bounds, and is credited slope . z for it. Its least cost
L(slope), found with the integers, gives the cut  value(x) >= L(slope) + slope . x.  With the linear relaxation's slope
that is a strengthened Benders cut. The slope that makes it highest at a trial state gives the Lagrangian cut, which
touches the convex envelope of the value there, and so the value itself if the state is binary. That slope is sought by
Kelley's cutting planes within a trust region, for all trial states and outcomes together.
"""

from functools import partial

import numpy as np

from ...models.extensive import LinearProgram
from ...support.arrays import Floats, Indices
from ..runtime import highs
from ..runtime.clock import Clock
from ..verifying.cuts import CutVerifier, Minorants
from ..verifying.stage_bounds import StageDuals
from .layers import NO_COLUMNS
from .passes import PolicyGraph, Trials
from .subproblems.highs_stage import HighsStage
from .subproblems.solved import DualLog

_MOST_ROUNDS, _MOST_POINTS = 15, 60
_ENOUGH = 0.02
"""The search ends when it promises less than this share of the distance from the first cut to the stage's value."""
_ROUNDING, _GENTLE = 1e-9, 1e-3


class Lagrangian:
    """`visited` has, for a stage, the outgoing states that its last relaxations chose. The policy may never come to
    them, but the cuts of the stages before are only as good as the cost-to-go is there."""

    def __init__(self, graph: PolicyGraph, verifier: CutVerifier) -> None:
        self.graph, self.verifier, self.visited = graph, verifier, dict[int, Trials]()
        self._solvers: dict[int, list[HighsStage]] = {}

    def strengthened(self, at: int, benders: Minorants, clock: Clock) -> Minorants:
        """For each of a stage's Benders minorants, the highest at its state that is found."""
        layer, stage, states, outcomes = (
            self.graph.layers[at],
            self.graph.layers[at].stage,
            benders.state,
            benders.outcome,
        )
        nodes, count = stage.level.states[outcomes], len(outcomes)
        target = layer.decide(nodes, states, stage.outcomes[outcomes], NO_COLUMNS, clock).value
        # A state that only the integers make infeasible is given a cut so high that the policy leaves it.
        target = np.where(target == np.inf, benders.value + 10 * (1 + abs(benders.value)), target)
        with np.errstate(invalid="ignore"):
            distance = target - benders.value
        noise = _ROUNDING * (1 + abs(benders.value))
        active = np.flatnonzero(~benders.farkas & np.isfinite(distance) & (distance > noise))
        best, slopes = benders._replace(sides=benders.sides[:, :0]).at(np.arange(count)), benders.slope[active]
        points, costs, owners = states[active], target[active], outcomes[active]
        radius, chosen = np.zeros(count), np.full((count, len(stage.lp.cost)), np.nan)
        for step in range(_MOST_ROUNDS):
            if not len(active):
                break
            found, searched = self.verifier.lagrangian(
                at, outcomes[active], states[active], slopes, partial(self._relax, at, clock)
            )
            solved, z = np.isfinite(searched.value), searched.record[:, : stage.incoming]
            better = found.farkas | (found.value > best.value[active] + (noise[active] if step else -noise[active]))
            for whole, part in zip(best, found, strict=True):
                whole[active[better]] = part[better]
            chosen[active[better & solved]] = searched.record[better & solved]
            points, owners = np.vstack([points, z[solved]]), np.append(owners, outcomes[active[solved]])
            costs = np.append(costs, (searched.value + (slopes * z).sum(axis=1))[solved])
            if step:
                radius[active] *= np.where(better, 2.0, np.where(solved, 1.0, 0.25))
            else:
                radius[active] = 2 * distance[active] / abs(z - states[active]).sum(axis=1).clip(min=_ROUNDING)
            left = target[active] - best.value[active] > noise[active]
            active = active[left & ~found.farkas & (solved | (step > 0))]
            slopes, promised = _next_slopes(best.at(active), radius[active], points, costs, owners, clock)
            gain, closing = promised - best.value[active], promised >= target[active] - noise[active]
            going = (gain > noise[active]) & (closing | (gain > _ENOUGH * distance[active]))
            active, slopes = active[going], slopes[going]
        seen = np.flatnonzero(~np.isnan(chosen[:, 0]))
        self.visited[at] = Trials(nodes[seen], chosen[seen][:, stage.outgoing], *np.zeros((2, len(seen))))
        return best

    def _relax(self, at: int, clock: Clock, outcomes: Indices, values: Floats) -> tuple[Floats, StageDuals]:
        layer, log = self.graph.layers[at], DualLog()
        if at not in self._solvers:
            free = layer.stage.with_free_state().with_integer_box()
            self._solvers[at] = [HighsStage(free, cuts, layer.dearest, screening=True) for cuts in layer.cuts]
        solvers, nodes = self._solvers[at], layer.stage.level.states[outcomes]
        solved = layer.by_node(
            nodes,
            NO_COLUMNS,
            lambda node, own: solvers[node].solve(values[own, :0], values[own], NO_COLUMNS, clock, log),
            free=True,
        )
        return solved.value, log.duals(solved.ticket)


def _next_slopes(
    centres: Minorants, radius: Floats, points: Floats, costs: Floats, owners: Indices, clock: Clock
) -> tuple[Floats, Floats]:
    """The slopes within the `radius` of the centres' that promise the highest minorants, and those heights.

    A minorant must pass under each known solution of its outcome, which has its cost at its point. A slight charge
    on moving picks the gentlest of equally good slopes. The searches are the blocks of one linear program.
    """
    count, width = centres.slope.shape
    if not count:
        return centres.slope, centres.value
    known = [np.flatnonzero(owners == outcome)[-_MOST_POINTS:] for outcome in centres.outcome]
    block, point = np.repeat(np.arange(count), [len(own) for own in known]), np.concatenate(known)
    apart, size = centres.state[block] - points[point], 1 + 2 * width
    room = costs[point] + (centres.slope[block] * apart).sum(axis=1) - centres.value[block]
    entries = np.column_stack([np.ones(len(block)), -apart, apart]) * np.where(
        np.arange(size), radius[block, None], 1.0
    )
    rows, within = np.nonzero(entries)
    charge = np.zeros((count, size))
    np.maximum.at(charge, block, _GENTLE * abs(entries) / width)
    charge[:, 1:] = charge[:, 1:].max(axis=1, keepdims=True, initial=0.0)
    charge[:, 0], upper = -1.0, np.tile(np.append(np.inf, np.ones(2 * width)), count)
    lp = LinearProgram(
        charge.ravel(), np.zeros(len(upper)), upper, upper < 0, room.clip(min=0), np.full(len(room), np.inf), 0 * room,
        rows.searchsorted(np.arange(len(block) + 1)), block[rows] * size + within, entries[rows, within],
    )  # fmt: skip
    solver = highs.load(lp, presolve="off") if abs(entries).max() < 1e14 else None
    if solver is None or highs.run_until(solver, clock.tick()) != highs.Model.kOptimal:
        return centres.slope, centres.value
    rise, up, down = np.split(highs.column_values(solver).reshape(count, size), [1, 1 + width], axis=1)
    return centres.slope + radius[:, None] * (up - down), centres.value + rise[:, 0]
