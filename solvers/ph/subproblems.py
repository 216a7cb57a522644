"""All the subproblems, shared among the ranks: the incumbent, and the best Lagrangian bound.

Decisions are one vector, with a place for each nonanticipative column at each shared node.
Every rank calls every method.
"""

import math
from collections.abc import Iterator

import numpy as np

from ...models.extensive import by_stage, weighted_costs
from ...support.arrays import Floats
from ..runtime.clock import Clock
from ..runtime.mpisppy_scenarios import Scenarios
from ..runtime.outcome import relative_gap
from ..runtime.task import Settings, Team, Unverified
from ..verifying.bounds import AGREEMENT
from ..verifying.feasibility import EPSILON, shortened
from .bundle import Bundle, Effort, Proposal
from .bundling import Split

_ROUNDS, _NEAR, _SPECK = 30, 1e-8, 1e-5
_USUAL_SECONDS, _PASSES = 60.0, 12


def horizon(settings: Settings) -> float:
    """The seconds to plan for: what is left of the limit, or with none, at least as long again as has passed."""
    return settings.time_limit - settings.seconds if settings.time_limit else max(_USUAL_SECONDS, settings.seconds)


def seconds_each(settings: Settings, count: int) -> float:
    """How long each of a rank's integer subproblems may take, so that there is time for several passes over them."""
    return (
        settings.time_limit / _PASSES / count if settings.time_limit else max(1.0, horizon(settings) / _PASSES / count)
    )


def subproblem_gap(settings: Settings) -> float:
    """Both the bound and the incumbent may lose it, so it is a small part of the gap that is asked for."""
    return settings.gap / 5 if settings.hedging.mip_gap is None else settings.hedging.mip_gap


class Subproblems:
    """`places` has a row for each subproblem, which says where its nonanticipative columns lie among the decisions.

    The `incumbent` is a solution of the extensive form. `objective` is its cost, and `size` that of its terms.
    The `bound` is somebody's `word`, unless there are duals to prove it.
    """

    def __init__(self, scenarios: Scenarios, split: Split, team: Team, clock: Clock, settings: Settings) -> None:
        self.scenarios, self.team, self.clock, self.settings = scenarios, team, clock, settings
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
        self.word: str | None = None
        self.incumbent: Floats | None = None
        self._duals: list[Floats | None] = []
        self._mixed, self._tried = bool(scenarios.program.core.integer.any()), set[bytes]()
        self._largest = np.zeros(len(integer))

    def meets(self, share: float) -> bool:
        """Whether the incumbent's value is the bound but for rounding. A value of 0 is judged by its terms."""
        distance = abs(self.objective - self.bound)
        return self.objective < math.inf and distance <= share * abs(self.objective) + 1e-13 * self.size

    @property
    def closed(self) -> bool:
        """Whether the gap is reached, or the program is known to be infeasible."""
        if self.bound > self.objective and not self.meets(AGREEMENT):
            raise Unverified("the bound could not be verified: a solution does better.")
        if not math.isfinite(self.objective - self.bound):
            return self.bound == math.inf
        gap = relative_gap(self.bound, self.objective) or 0.0
        return self.bound > self.objective or self.meets(1e-8) or gap <= self.settings.gap

    def raise_bound(self, bound: float | None, word: str | None) -> None:
        if bound is not None and bound > self.bound:
            self.bound, self.word = bound, word

    def adopt(self, values: Floats) -> None:
        """Take a verified solution of the extensive form as the incumbent, if it is better."""
        if (terms := weighted_costs(self.scenarios.program) * values).sum() < self.objective:
            self.objective, self.size, self.incumbent = float(terms.sum()), float(abs(terms).sum()), values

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
        own, effort = [], self._effort()
        for at, bundle in zip(self.own, self.bundles, strict=True):
            found = bundle.relax(weights[at], effort, doubting=doubting)
            own.append(bundle.relax(weights[at], effort, far) if far and found.status == "unbounded" else found)
        proposals = self.team.gathered(own)
        if not np.isfinite(bounds := np.array([proposal.bound for proposal in proposals])).all():
            return -math.inf, proposals
        self._note(proposals)
        rest = abs(self._sums(weights, self.probability)) + 4 * EPSILON * self._sums(abs(weights), self.probability)
        bound = float(self.probability @ (bounds - 2 * EPSILON * abs(bounds)) - rest @ self._largest)
        if bound > self.bound:
            self._duals = [bundle.duals for bundle in self.bundles]
        self.raise_bound(bound, "HiGHS" if self._mixed else None)
        return bound, proposals

    def evaluate(self, decisions: Floats, nonants: Floats, exactly: bool = False) -> list[Proposal]:
        """Fix these decisions, and keep the result as the incumbent if it is better.

        If they are infeasible, their integers are slammed to the most and then the least that any row of `nonants`
        has. Failing that, the nearest feasible decisions are taken.
        """
        if not np.isfinite(decisions).all():
            return []
        decisions, effort = self._plain(decisions), Effort(self.clock) if exactly else self._effort()
        if self._mixed and not exactly and decisions.tobytes() in self._tried:
            return []
        self._tried |= {decisions.tobytes()} if self._mixed else set()
        for candidate in self._candidates(decisions, nonants):
            proposals = self._priced(candidate, effort)
            if not any(own.status == "infeasible" for own in proposals):
                break
        if self.probability @ [proposal.cost for proposal in proposals] < self.objective:
            self.adopt(self._joined([bundle.values for bundle in self.bundles]))
            self._note(proposals)
        return proposals

    def latest_solution(self) -> Floats | None:
        """The subproblems' own latest solutions, as one of the extensive form, if all have one."""
        if any(self.team.gathered([bundle.relaxed is None for bundle in self.bundles])):
            return None
        return self._joined([bundle.relaxed for bundle in self.bundles if bundle.relaxed is not None])

    def duals(self) -> Floats | None:
        """Those of the extensive form that prove the bound. A shared node's are the sum over its scenarios."""
        if self.word or self.bound == -math.inf:
            return None
        program, own = self.scenarios.program, []
        heights = np.bincount(program.core.row_stage, minlength=program.stages)
        for at, bundle, duals in zip(self.own, self.bundles, self._duals, strict=True):
            assert duals is not None
            own.append(np.split(self.probability[at] * duals, np.cumsum(heights * bundle.program.counts))[:-1])
        stages = [np.concatenate(parts) for parts in zip(*self.team.gathered(own), strict=True)]
        for stage, count in enumerate(program.counts[: self.scenarios.cut]):
            table = stages[stage].reshape(self.scenarios.count, heights[stage])
            stages[stage] = np.add.reduceat(table, self.scenarios.above[stage].searchsorted(np.arange(count))).ravel()
        return np.concatenate(stages)

    def _joined(self, parts: list[Floats]) -> Floats:
        """From the values of this rank's subproblems. A shared node takes those of its first scenario."""
        scenarios = self.scenarios
        own = [by_stage(bundle.program, values) for bundle, values in zip(self.bundles, parts, strict=True)]
        values = [np.concatenate(tables) for tables in zip(*self.team.gathered(own), strict=True)]
        for stage, count in enumerate(scenarios.program.counts[: scenarios.cut]):
            values[stage] = values[stage][scenarios.above[stage].searchsorted(np.arange(count))]
        return np.concatenate([table.ravel() for table in values])

    def _effort(self) -> Effort:
        seconds = seconds_each(self.settings, len(self.bundles))
        return Effort(self.clock, subproblem_gap(self.settings), seconds, self.incumbent is None)

    def _candidates(self, decisions: Floats, nonants: Floats) -> Iterator[Floats]:
        yield decisions
        for extreme, rounded in ((np.maximum, np.ceil), (np.minimum, np.floor)):
            slammed = decisions.copy()
            extreme.at(slammed, self.places, rounded(np.round(nonants, 6)))
            if (slammed != decisions)[self.integer].any():
                yield np.where(self.integer, slammed, decisions)
        if (mended := self._repaired(decisions)) is not None:
            yield self._plain(mended)

    def _plain(self, decisions: Floats) -> Floats:
        """Whole where they must be, and without the rounding of an average, which may make a subproblem infeasible."""
        # An amount within HiGHS's tolerance of zero would slip past a fixed charge.
        specks = self._mixed & (abs(decisions) < _SPECK)
        return np.where(self.integer | specks, decisions.round() + 0.0, shortened(decisions, least=1.0))

    def _note(self, proposals: list[Proposal]) -> None:
        for places, proposal in zip(self.places, proposals, strict=True):
            if proposal.decisions is not None:
                self._largest[places] = np.maximum(self._largest[places], abs(proposal.decisions))

    def _priced(self, decisions: Floats, effort: Effort) -> list[Proposal]:
        """With integers, a rank goes no further than its first subproblem without a solution."""
        own: list[Proposal] = []
        for bundle, fixed in zip(self.bundles, decisions[self.places[self.own]], strict=True):
            own.append(own[-1] if self._mixed and own and own[-1].decisions is None else bundle.price(fixed, effort))
        return self.team.gathered(own)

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
