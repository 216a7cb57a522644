"""What happens between mpi-sppy's iterations: new incumbents and bounds, the choice of rho, and when to stop."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from ...models.extensive import by_stage
from ...support.arrays import Floats
from ..runtime.outcome import Outcome, Step, relative_gap
from ..runtime.task import INTERRUPTED, Unverified
from ..verifying.bounds import AGREEMENT
from .bundle import Proposal
from .dantzig_wolfe import MOST_ROWS, RestrictedMaster
from .options import BOUND_SPOKES, INCUMBENT_SPOKES
from .subproblems import Subproblems, horizon

_IMBALANCE, _RHO_STEP, _RHO_RANGE = 5.0, 1.5, 1e3
_MASTER_SOLVES, _FAR = 2, 1e3
_OWN_TURN = 10
_IDLE_ITERATIONS, _PROGRESS = 5, 0.95
_BEFORE_A_LAST_SOLVE, _FOR_A_LAST_SOLVE = 0.3, 0.9
"""Shares of the time that is left."""
_FAILED = "a subproblem could not be solved with this --rho, which is best left out"


class Search:
    """`nonants` has a row of each subproblem's nonanticipative values. `reason` says why the search stopped short.

    `claims` are the spokes' bound and incumbent's value. The search leaves them the work that they do, but for an
    iteration now and then, and stops `reserve` seconds early to verify it.
    """

    def __init__(self, subproblems: Subproblems) -> None:
        self.subproblems, self.team, self.settings = subproblems, subproblems.team, subproblems.settings
        self.rho = self._first_rho = 1.0
        self.nonants, self._weights = np.zeros((2, *subproblems.places.shape))
        self.steps, self.claims, self.reserve = list[Step](), (-math.inf, math.inf), 0.0
        self.reason: str | None = None
        settings, options = self.settings, self.settings.hedging
        self._integer = subproblems.scenarios.program.core.integer.any()
        self._tunes_rho = settings.rho is None and not options.rho_setter and not any("rho" in f for f in options.flags)
        self._finds_bounds = not set(options.spokes) & set(BOUND_SPOKES)
        self._finds_incumbents = not set(options.spokes) & set(INCUMBENT_SPOKES)
        self._mean, self._last_bound, self._far = np.zeros(len(subproblems.integer)), -math.inf, 1.0
        plain = self._integer or settings.rho is not None or options.spokes or self.nonants.size > MOST_ROWS
        self._master = None if plain else RestrictedMaster(subproblems)
        self._due, self._patience = time.time() + _BEFORE_A_LAST_SOLVE * horizon(settings), _IDLE_ITERATIONS
        self._idle, self._distance = 0, math.inf

    def start(self, known: Outcome | None = None) -> Outcome | None:
        """Solve each subproblem on its own, for a first incumbent and bound. Gives the outcome if that settles it.

        The first gap is what the first disagreement costs, so their ratio has the size and the unit of rho.
        """
        subproblems = self.subproblems
        if known:
            subproblems.raise_bound(known.bound, known.word)
            if known.values:
                subproblems.adopt(np.concatenate([table.ravel() for table in known.values]))
        _, proposals = subproblems.relax(self._weights, doubting=True)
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
        self._keep(subproblems.evaluate(self._mean, self.nonants))
        loss = subproblems.objective - subproblems.bound
        loss = loss if loss < math.inf else 0.1 * abs(subproblems.bound)
        usual = 0.5 * max(loss, 1e-6) / max(self._spread(self.nonants) ** 2, 1e-6)
        self.rho = self._first_rho = self.settings.rho or (usual if usual < math.inf else 1.0)
        if self._integer and self._is_due():
            self._solve_last()
        return self.outcome() if subproblems.closed and self._ends_step() else None

    def step(self, nonants: Floats, weights: Floats, failed: bool) -> bool:
        """After mpi-sppy has averaged and updated its weights. Returns whether to stop."""
        subproblems, self._weights = self.subproblems, weights
        if iteration := len(self.steps):
            before, self.nonants, self._mean = self._mean, nonants, subproblems.average(nonants)
            if self._finds_incumbents or iteration % _OWN_TURN == 0:
                self._find_incumbents(iteration)
            if self._tunes_rho and not self._integer:
                self._balance(before)
        finds_bound = self._finds_bounds or (iteration and iteration % _OWN_TURN == 0)
        if finds_bound and not subproblems.closed and not (self._integer and self._is_due()):
            bound, proposals = subproblems.relax(weights)
            self._keep(proposals)
            if self._tunes_rho and self._integer:
                self._damp(bound)
        for _ in range(_MASTER_SOLVES):
            if self._master and not subproblems.closed and (best := self._master.best()):
                self._keep(subproblems.evaluate(best[0], self.nonants))
                self._keep(subproblems.relax(best[1], self._far)[1])
        if self._integer and (self._stalls() or self._is_due() or iteration == self.settings.iterations):
            self._solve_last()
        if not (over := self._ends_step()) and failed and self.settings.rho is not None and not self._integer:
            over, self.reason = True, _FAILED
        return over

    def rho_factor(self, rhos: Floats) -> float:
        """What to scale cost-based rho by, so that on average it does not pass ours. If it does, weights overshoot."""
        squares = np.square(self.nonants - self._mean[self.subproblems.places])
        mean = float(self.subproblems.probability @ (rhos * squares).sum(axis=1)) / max(
            self._spread(self.nonants) ** 2, 1e-300
        )
        return self.rho / mean if self._tunes_rho and self._integer and mean > self.rho else 1.0

    def verify_claims(self, solutions: list[Floats], weights: list[Floats]) -> None:
        """Value the spokes' best solutions afresh, and work out the bounds of their best weights.

        A bound that rests on branch and bound, or that no weights bear out, is kept as mpi-sppy's word.
        """
        subproblems, bound = self.subproblems, self.claims[0]
        for nonants in solutions:
            subproblems.evaluate(subproblems.average(nonants), nonants, exactly=True)
        for table in [] if self._integer else [*weights, self._weights]:
            subproblems.relax(table)
        claimed = self._claims_close()
        if not (claimed and self._integer):
            subproblems.evaluate(self._mean, self.nonants)
        if (self._integer or (claimed and not subproblems.closed)) and bound <= subproblems.objective:
            subproblems.raise_bound(bound, "mpi-sppy")
        self.claims = -math.inf, math.inf
        self.steps[-1:] = []
        self._report()
        if claimed and self.reason is None:
            self.reason = "what the spokes claimed could not all be verified"

    def stops(self) -> bool:
        early = replace(self.settings, started=self.settings.started - self.reserve)
        self.reason = self.team.reason_to_stop(early, len(self.steps) - 1)
        return self.reason is not None

    def outcome(self) -> Outcome:
        found = self.subproblems
        if found.bound == math.inf:
            return Outcome("infeasible", word=found.word)
        duals = found.duals()
        values = None if found.incumbent is None else by_stage(found.scenarios.program, found.incumbent)
        if not self.steps:
            self._report()
        outcome = Outcome(
            "limit", found.objective, found.bound, values, steps=tuple(self.steps), duals=duals, word=found.word
        )
        if found.closed:
            status: Any = "optimal" if found.meets(AGREEMENT / 2) else "within-gap"
            return replace(outcome, status=status, bound=found.objective if found.meets(0.0) else found.bound)
        reason = self.reason or "one of mpi-sppy's own rules for stopping was met"
        return replace(outcome, message=reason if values else f"{reason} before any feasible solution was found")

    def _keep(self, proposals: list[Proposal]) -> None:
        if self._master:
            self._master.add(proposals)

    def _find_incumbents(self, iteration: int) -> None:
        subproblems = self.subproblems
        self._keep(subproblems.evaluate(self._mean, self.nonants))
        if self._integer and not self._is_due():
            # A rounded average may suit no scenario, so each one's own decisions get a turn.
            shares = subproblems.probability.copy()
            shares[iteration % len(shares)] = 1e15
            subproblems.evaluate(subproblems.average(self.nonants, shares), self.nonants)

    def _is_due(self) -> bool:
        return any(self.team.gathered([time.time() > self._due]))

    def _stalls(self) -> bool:
        """Whether the gap has hardly narrowed for some iterations."""
        bound, objective = self._figures()
        if objective - bound < _PROGRESS * self._distance:
            self._idle, self._distance = 0, objective - bound
        self._idle += 1
        return self._idle > self._patience

    def _solve_last(self) -> None:
        """If that leaves the gap open, the iterations go on, and it is tried again later."""
        from .last_solve import LastSolve

        if self.subproblems.closed or self._claims_close() or (self.stops() and self.reason == INTERRUPTED):
            return
        seconds = min(self.team.gathered([horizon(self.settings) - self.reserve]))
        if seconds > 0:
            LastSolve(self.subproblems, self.settings.gap / 10).run(
                self.nonants, time.time() + _FOR_A_LAST_SOLVE * seconds
            )
        self._idle, self._patience = 0, 2 * self._patience
        self._due = time.time() + _BEFORE_A_LAST_SOLVE * horizon(self.settings)

    def _figures(self) -> tuple[float, float]:
        """The best bound and value, with those of the spokes' claims that nothing refutes."""
        found, (bound, objective) = self.subproblems, self.claims
        objective = min(
            found.objective, objective if objective >= found.bound - AGREEMENT * abs(found.bound) else math.inf
        )
        return max(found.bound, bound if bound <= objective + AGREEMENT * abs(objective) else -math.inf), objective

    def _claims_close(self) -> bool:
        """With a little to spare, since they have yet to be verified."""
        bound, objective = self._figures()
        if not (self.settings.hedging.spokes and math.isfinite(objective - bound)):
            return False
        return bound >= objective or (relative_gap(bound, objective) or 0.0) <= max(0.99 * self.settings.gap, 1e-9)

    def _report(self) -> None:
        self.steps.append(Step(len(self.steps), self.settings.seconds, *self._figures()))
        self.team.progress(self.steps[-1])

    def _ends_step(self) -> bool:
        closed, self.reason = self.subproblems.closed or self._claims_close(), None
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
