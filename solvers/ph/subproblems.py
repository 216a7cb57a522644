"""All the subproblems, shared among the ranks: the incumbent, and the best Lagrangian bound.

Decisions are one vector, with a place for each nonanticipative column at each shared node.
Every rank calls every method.
"""

import math

import numpy as np

from ...models.extensive import by_stage
from ...support.arrays import Floats
from ..runtime.clock import Clock
from ..runtime.mpisppy_scenarios import Scenarios
from ..runtime.task import Team
from ..verifying.feasibility import EPSILON, shortened
from .bundle import Bundle, Proposal
from .bundling import Split

_ROUNDS, _NEAR = 30, 1e-8


class Subproblems:
    """`places` has a row for each subproblem, which says where its nonanticipative columns lie among the decisions.

    `objective` is the cost of the incumbent, and `size` that of its terms.
    """

    def __init__(self, scenarios: Scenarios, split: Split, team: Team, clock: Clock) -> None:
        self.scenarios, self.team, self.clock = scenarios, team, clock
        self.own = split.share(team.rank, team.size)
        self.bundles = [Bundle(scenarios, split.members[at]) for at in self.own]
        self.probability = np.array([scenarios.probability[run.start : run.stop].sum() for run in split.members])
        places, integer = [], list[bool]()
        for stage, columns in zip(scenarios.ends, scenarios.shared, strict=True):
            nodes = scenarios.above[stage][[run.start for run in split.members]]
            places.append(len(integer) + nodes[:, None] * len(columns) + np.arange(len(columns)))
            integer += scenarios.program.core.integer[columns].tolist() * scenarios.program.counts[stage]
        self.places, self.integer = np.hstack(places), np.array(integer, dtype=bool)
        self.bound, self.objective, self.size = -math.inf, math.inf, 0.0
        self._parts: list[list[Floats]] = []
        self._largest = np.zeros(len(integer))

    def average(self, table: Floats, shares: Floats | None = None) -> Floats:
        """Each decision's mean over the subproblems that share it, from a row for each."""
        shares = self.probability if shares is None else shares
        return self._sums(table, shares) / self._sums(np.ones(table.shape), shares)

    def _sums(self, table: Floats, shares: Floats) -> Floats:
        return np.bincount(self.places.ravel(), (shares[:, None] * table).ravel(), len(self.integer)).astype(float)

    def relax(self, weights: Floats, far: float | None = None, doubting: bool = False) -> tuple[float, list[Proposal]]:
        """The Lagrangian bound, which is kept if it is the best. An unbounded subproblem goes as `far` as it may.

        It holds only if each decision's weights average 0. Rounding leaves a rest, which is charged for as if
        that decision were as large as it has ever been.
        """
        with np.errstate(all="ignore"):
            weights = weights - self.average(weights)[self.places]
        own = []
        for at, bundle in zip(self.own, self.bundles, strict=True):
            found = bundle.relax(weights[at], self.clock, doubting=doubting)
            own.append(bundle.relax(weights[at], self.clock, far) if far and found.status == "unbounded" else found)
        proposals = self.team.gathered(own)
        if not np.isfinite(bounds := np.array([proposal.bound for proposal in proposals])).all():
            return -math.inf, proposals
        self._note(proposals)
        rest = abs(self._sums(weights, self.probability)) + 4 * EPSILON * self._sums(abs(weights), self.probability)
        bound = float(self.probability @ (bounds - 2 * EPSILON * abs(bounds)) - rest @ self._largest)
        self.bound = max(self.bound, bound)
        return bound, proposals

    def evaluate(self, decisions: Floats) -> list[Proposal]:
        """Fix these decisions, or the nearest feasible ones, and keep the result as the incumbent if it is better."""
        if not np.isfinite(decisions).all():
            return []
        decisions = self._plain(decisions)
        proposals = self._priced(decisions)
        if any(own.status == "infeasible" for own in proposals) and (mended := self._repaired(decisions)) is not None:
            proposals = self._priced(self._plain(mended))
        if (cost := float(self.probability @ [proposal.cost for proposal in proposals])) < self.objective:
            self.objective, self.size = cost, float(self.probability @ [proposal.size for proposal in proposals])
            self._parts = [by_stage(bundle.program, bundle.values) for bundle in self.bundles]
            self._note(proposals)
        return proposals

    def incumbent(self) -> list[Floats] | None:
        """Every node's values in the incumbent. A shared node takes those of its first scenario."""
        if self.objective == math.inf:
            return None
        scenarios = self.scenarios
        values = [np.concatenate(tables) for tables in zip(*self.team.gathered(self._parts), strict=True)]
        for stage, count in enumerate(scenarios.program.counts[: scenarios.cut]):
            values[stage] = values[stage][scenarios.above[stage].searchsorted(np.arange(count))]
        return values

    def _plain(self, decisions: Floats) -> Floats:
        """Whole where they must be, and without the rounding of an average, which may make a subproblem infeasible."""
        return np.where(self.integer, decisions.round(), shortened(decisions, least=1.0))

    def _note(self, proposals: list[Proposal]) -> None:
        for places, proposal in zip(self.places, proposals, strict=True):
            if proposal.decisions is not None:
                self._largest[places] = np.maximum(self._largest[places], abs(proposal.decisions))

    def _priced(self, decisions: Floats) -> list[Proposal]:
        own = zip(self.bundles, decisions[self.places[self.own]], strict=True)
        return self.team.gathered([bundle.price(fixed, self.clock) for bundle, fixed in own])

    def _repaired(self, decisions: Floats) -> Floats | None:
        """Stage by stage, move each node's decisions to suit the furthest subproblem, until all are suited."""
        decisions, edges = decisions.copy(), self.bundles[0].edges
        for run in range(len(edges) - 1):
            for _ in range(_ROUNDS):
                own = zip(self.bundles, decisions[self.places[self.own]], strict=True)
                moves = self.team.gathered([bundle.nearest(target, run, self.clock) for bundle, target in own])
                if any(found is None for _, found in moves):
                    return None
                for at in np.argsort([distance for distance, _ in moves], kind="stable"):
                    decisions[self.places[at, edges[run] : edges[run + 1]]] = moves[at][1]
                if max(distance for distance, _ in moves) <= _NEAR:
                    break
        return decisions
