"""What happens between mpi-sppy's iterations: new incumbents and bounds, the choice of rho, and when to stop."""

import math
from typing import Any

import numpy as np

from ...support.arrays import Floats
from ..runtime.outcome import Outcome, Step, relative_gap
from ..runtime.task import Settings, Unverified
from ..verifying.bounds import AGREEMENT
from .bundle import Proposal
from .dantzig_wolfe import MOST_ROWS, RestrictedMaster
from .subproblems import Subproblems

_IMBALANCE, _RHO_STEP, _RHO_RANGE = 5.0, 1.5, 1e3
_MASTER_SOLVES, _FAR = 2, 1e3
_FAILED = "a subproblem could not be solved with this --rho, which is best left out"


class Search:
    """`nonants` has a row of each subproblem's nonanticipative values. `reason` says why the search stopped short."""

    def __init__(self, subproblems: Subproblems, settings: Settings) -> None:
        self.subproblems, self.team, self.settings = subproblems, subproblems.team, settings
        self.rho = self._first_rho = 1.0
        self.nonants, self.steps = np.zeros(subproblems.places.shape), list[Step]()
        self.reason: str | None = None
        self._integer = subproblems.scenarios.program.core.integer.any()
        self._mean, self._last_bound, self._far = np.zeros(len(subproblems.integer)), -math.inf, 1.0
        plain = self._integer or settings.rho is not None or self.nonants.size > MOST_ROWS
        self._master = None if plain else RestrictedMaster(subproblems)

    def start(self) -> Outcome | None:
        """Solve each subproblem on its own, for a first incumbent and bound. Gives the outcome if that settles it.

        The first gap is what the first disagreement costs, so their ratio has the size and the unit of rho.
        """
        subproblems = self.subproblems
        _, proposals = subproblems.relax(np.zeros(self.nonants.shape), doubting=True)
        for status in ("infeasible", "unbounded"):
            if any(proposal.status == status for proposal in proposals):
                return Outcome(status)
        if any(proposal.decisions is None for proposal in proposals):
            if not self.stops():
                raise Unverified("a subproblem's answer could not be verified.")
            return self.outcome()
        self._keep(proposals)
        self.nonants = np.array([proposal.decisions for proposal in proposals])
        self._mean, self._far = subproblems.average(self.nonants), _FAR * abs(self.nonants).max(initial=1.0)
        self._keep(subproblems.evaluate(self._mean))
        loss = subproblems.objective - subproblems.bound
        loss = loss if loss < math.inf else 0.1 * abs(subproblems.bound)
        usual = 0.5 * max(loss, 1e-6) / max(self._spread(self.nonants) ** 2, 1e-6)
        self.rho = self._first_rho = self.settings.rho or (usual if usual < math.inf else 1.0)
        return self.outcome() if self._closed() and self._ends_step() else None

    def step(self, nonants: Floats, weights: Floats, failed: bool) -> bool:
        """After mpi-sppy has averaged and updated its weights. Returns whether to stop."""
        subproblems, iteration = self.subproblems, len(self.steps)
        if iteration:
            before, self.nonants, self._mean = self._mean, nonants, subproblems.average(nonants)
            self._keep(subproblems.evaluate(self._mean))
            if self._integer:
                # A rounded average may suit no scenario, so each one's own decisions get a turn.
                shares = subproblems.probability.copy()
                shares[iteration % len(shares)] = 1e15
                subproblems.evaluate(subproblems.average(nonants, shares))
            elif self.settings.rho is None:
                self._balance(before)
        if not self._closed():
            bound, proposals = subproblems.relax(weights)
            self._keep(proposals)
            if self._integer and self.settings.rho is None:
                self._damp(bound)
        for _ in range(_MASTER_SOLVES):
            if self._master and not self._closed() and (best := self._master.best()):
                self._keep(subproblems.evaluate(best[0]))
                self._keep(subproblems.relax(best[1], self._far)[1])
        if not (over := self._ends_step()) and failed and self.settings.rho is not None:
            over, self.reason = True, _FAILED
        return over

    def stops(self) -> bool:
        self.reason = self.team.reason_to_stop(self.settings, len(self.steps) - 1)
        return self.reason is not None

    def outcome(self) -> Outcome:
        objective, bound, values = self.subproblems.objective, self.subproblems.bound, self.subproblems.incumbent()
        if not self.steps:
            self._report()
        if values is not None and self._closed():
            status: Any = "optimal" if self._meets(AGREEMENT) else "within-gap"
            return Outcome(status, objective, objective if self._meets(0.0) else bound, values, steps=tuple(self.steps))
        reason = self.reason if values else f"{self.reason} before any feasible plan was found"
        return Outcome("limit", objective, bound, values, steps=tuple(self.steps), message=reason)

    def _keep(self, proposals: list[Proposal]) -> None:
        if self._master:
            self._master.add(proposals)

    def _meets(self, share: float) -> bool:
        """Whether the incumbent's value is the bound but for rounding. A value of 0 is judged by its terms."""
        found = self.subproblems
        return (
            found.objective < math.inf
            and abs(found.objective - found.bound) <= share * abs(found.objective) + 1e-13 * found.size
        )

    def _closed(self) -> bool:
        bound, objective = self.subproblems.bound, self.subproblems.objective
        if not math.isfinite(objective - bound):
            return False
        if bound > objective and not self._meets(AGREEMENT):
            raise Unverified("the bound could not be verified: a plan does better.")
        return bound > objective or self._meets(1e-8) or (relative_gap(bound, objective) or 0.0) <= self.settings.gap

    def _report(self) -> None:
        found = self.subproblems
        self.steps.append(Step(len(self.steps), self.settings.seconds, found.bound, found.objective))
        self.team.progress(self.steps[-1])

    def _ends_step(self) -> bool:
        closed = self._closed()
        self._report()
        return closed or self.stops()

    def _spread(self, table: Floats) -> float:
        """The root of the mean squared distance of the rows from the average."""
        squares = np.square(table - self._mean[self.subproblems.places]).sum(axis=1)
        return math.sqrt(self.subproblems.probability @ squares)

    def _balance(self, before: Floats) -> None:
        """Raise rho while scenarios disagree about an average that stands still, and lower it in the reverse case."""
        spread, moved = self._spread(self.nonants), self._spread(before[self.subproblems.places])
        change = _RHO_STEP if spread > _IMBALANCE * moved else 1 / _RHO_STEP if moved > _IMBALANCE * spread else 1.0
        self.rho = float(np.clip(self.rho * change, self._first_rho / _RHO_RANGE, self._first_rho * _RHO_RANGE))

    def _damp(self, bound: float) -> None:
        """Lower rho when the bound fails to rise: with integers the weights overshoot, or freeze too early."""
        if bound <= self._last_bound + 1e-9 * abs(bound):
            self.rho = max(self.rho / _RHO_STEP, self._first_rho / _RHO_RANGE)
        self._last_bound = bound
