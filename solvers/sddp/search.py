"""When SDDP measures its policy, when it stops, and what it then says."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ...models.extensive import extensive_form
from ...support.intervals import FEWEST_PATHS
from ..runtime.clock import Clock
from ..runtime.outcome import Outcome, Status, Step, relative_gap
from ..runtime.task import Settings, Team, Unverified
from ..verifying.bounds import AGREEMENT, grain
from ..verifying.integers import solve_verified
from .headway import Headway
from .policy_value import Estimate, Valuation, exactly, last_simulation, plain_share, probe, simulate, simulation_paths
from .subproblems.solved import Solved
from .training import Training

_SAVE_SECONDS, _LAST_SECONDS = 60.0, 1.25
_PATIENCE, _STALLS = 200, 4
_PROBES_APART, _EXACT = 2.0, 1e-8
_SMALL_TREE = 200_000
_NO_SPREAD = "its sample of paths shows no spread, which proves nothing of the rare paths that it missed"
_CONVEX = "the bound has stopped improving, and what is left of the gap is one that convex cuts cannot close, since {}"
_STUCK = "neither the bound nor the policy's value has improved in the last {} iterations"


def hurry(settings: Settings, team: Team) -> Clock:
    """Gives a moment beyond the time limit or Ctrl-C."""
    until = settings.until and max(settings.until, time.time() + _LAST_SECONDS)
    return Clock(until, team.interrupted, _LAST_SECONDS)


class Search:
    """`save` is called every minute and at the end."""

    def __init__(self, training: Training, settings: Settings, save: Callable[[], None] = lambda: None) -> None:
        self.training, self.team, self.settings, self.save = training, training.team, settings, save
        self.steps: list[Step] = []
        self._hurry = partial(hurry, settings, self.team)
        self._latest: Estimate | None = None
        self._headway = Headway()
        self._probed, self._not_before, self._share = 0, 0, 0.6
        self._seconds_a_path = self._saving_seconds = 0.0
        core = training.graph.program.core
        self._grain = grain(core.part("cost"), core.part("rhs"), core.part("matrix"))

    def run(self) -> Outcome:
        training, saved, root, stalls = self.training, self.settings.seconds, None, 0
        while True:
            if (root := training.root(self._hurry()) or root) is None:
                return Outcome("limit", message=self._reason_to_stop())
            if root.cost[0] == math.inf:
                return Outcome("infeasible")
            if reason := self._reason_to_stop() or self._without_headway():
                return self._stopped(root, reason)
            if training.bound == -math.inf and (ending := self._without_a_bound(root)):
                return ending
            valuation, final = self._measure(root)
            estimate = valuation and valuation.estimate
            if final and estimate and (self._closed(estimate, _EXACT) or estimate.error == math.inf):
                self.save()
                return self._outcome(root, estimate, None)
            self._latest = estimate if estimate and estimate.error < math.inf else self._latest
            self._report(self._latest)
            if estimate and estimate.error < math.inf:
                self._plan(estimate)
            began, work = time.time(), training.work
            made = training.iterate(root, valuation and valuation.trials)
            paths = training.work - work
            cut_short = self._seconds_a_path * (training.clock.left() <= 0)
            self._seconds_a_path = max(self.team.gathered([cut_short, (time.time() - began) / paths]))
            stalls = 0 if made or training.bound == -math.inf else stalls + (valuation is not None)
            if stalls and training.integer and not training.strengthened:
                training.strengthened, self._headway, stalls = True, Headway(), 0
            if stalls >= _STALLS and not self._reason_to_stop():
                return self._stalled(root, estimate if final else None)
            if self.settings.seconds > saved + _SAVE_SECONDS:
                began = self.settings.seconds
                self.save()
                saved, self._saving_seconds = self.settings.seconds, self.settings.seconds - began

    def _plan(self, estimate: Estimate) -> None:
        """A pass that the time limit cuts short would raise no bound."""
        training = self.training
        gap = relative_gap(training.bound, estimate.mean) if math.isfinite(training.bound) else None
        seconds = min(self.team.gathered([training.clock.left()]))
        training.aim_at((gap or 0.0) / max(self.settings.gap, _EXACT), seconds / max(2 * self._seconds_a_path, 1e-9))

    def _stopped(self, root: Solved, reason: str) -> Outcome:
        estimate = last_simulation(self.training, root, self._hurry(), self._seconds_a_path)
        self.save()
        if estimate and 0 < estimate.paths < FEWEST_PATHS:
            reason += f", and left time for only {estimate.paths} paths, so the value's interval may be too narrow"
        return self._outcome(root, estimate, reason)

    def _without_headway(self) -> str | None:
        """Why to stop, if the run has stopped improving. Where only Benders cuts were tried, stronger ones are next."""
        training, headway = self.training, self._headway
        if training.bound == -math.inf:
            return None
        headway.note(training.work, training.bound, self._latest and self._latest.mean + self._latest.error)
        if training.integer and not training.strengthened:
            if headway.is_under(0.05, 3):
                training.strengthened, self._headway = True, Headway()
            return None
        if cause := self._nonconvex():
            return _CONVEX.format(cause) if headway.is_under(0.02, 5) else None
        return _STUCK.format(headway.iterations) if headway.is_under(1e-4, 25) else None

    def _nonconvex(self) -> str | None:
        """Why the cost-to-go may lie above every convex cut at a state: integers come after one that is not binary."""
        layers = self.training.graph.layers
        last = max((at for at, layer in enumerate(layers) if len(layer.stage.branching)), default=0)
        for stage in (layer.stage for layer in layers[1 : last + 1]):
            width = (stage.lp.upper - stage.lp.lower)[: stage.incoming]
            for column in np.flatnonzero(width > stage.integer[: stage.incoming]):
                return f"integer decisions depend on the state {stage.names[column]}, which is not binary"
        return None

    def _without_a_bound(self, root: Solved) -> Outcome | None:
        """Cuts can never show that there is no optimum. A small tree's extensive form can."""
        program, status = self.training.graph.program, "limit"
        if len(self.steps) == 2 * program.stages and program.size <= _SMALL_TREE:
            with suppress(Unverified):
                status = solve_verified(extensive_form(program.expanded()), self.settings.until).status
            if (agreed := self.team.gathered([status])[0]) in ("infeasible", "unbounded"):
                return Outcome(agreed)
        if len(self.steps) > _PATIENCE + 10 * program.stages:
            return self._outcome(root, None, "no cuts were found that bound its cost, so it may be unbounded")
        return None

    def _measure(self, root: Solved) -> tuple[Valuation | None, bool]:
        """The policy's value if it is time to look, and whether that is fit to be the result."""
        training = self.training
        if training.visits_all:
            return exactly(training, root, training.graph.program.nodes, training.clock), True
        paths = max(FEWEST_PATHS, training.paths)
        if not self._due(paths):
            return None, False
        found, self._probed = probe(training, root, paths), training.work
        self._not_before = training.work + paths // 2
        if (first := found.estimate) is None:
            return found, False
        if 0 < training.gain < math.inf:
            # One wild first decision says little of the next.
            share = max(first.mean - training.bound, 0.0) / training.gain
            self._share = (self._share + min(share, 1.3 * self._share + 0.05)) / 2
        hoped = first._replace(error=first.error * math.sqrt(paths / simulation_paths(training)))
        if first.error < math.inf and not self._closed(hoped, _EXACT):
            return found, False
        # A sample that was chosen for looking good proves nothing, so the result comes from a fresh one.
        found, whole = simulate(training, root, lambda estimate: self._closed(estimate, _EXACT))
        self._not_before += simulation_paths(training) // 3 * (whole and first.error < math.inf)
        return found, whole

    def _due(self, paths: int) -> bool:
        """Whether the last look is long ago, or the cuts gain so little that the gap may have closed."""
        training = self.training
        if training.long_passes.planned:
            return False
        if training.work >= max(_PROBES_APART * self._probed, self._probed + 3 * paths):
            return True
        if not (math.isfinite(training.gain) and math.isfinite(training.bound)):
            return False
        guess = Estimate(training.bound + self._share * training.gain, 0.0, 0.0)
        return self._closed(guess, _EXACT) and (
            training.work >= self._not_before or training.gain <= _EXACT * abs(guess.mean)
        )

    def _meets(self, estimate: Estimate, share: float) -> bool:
        """Whether a value is the bound but for rounding. A value of 0 is judged by the terms that cancel in it."""
        distance = abs(estimate.mean - self.training.bound) + estimate.error
        if abs(estimate.mean) > 1e-12 * estimate.size:
            return distance <= share * abs(estimate.mean) + 1e-14 * estimate.size
        return distance <= max(1e-11 * estimate.size, share * min(self._grain, 1e300))

    def _closed(self, estimate: Estimate, share: float) -> bool:
        if self.training.bound == -math.inf:
            return False
        gap = relative_gap(self.training.bound, estimate.mean, estimate.error)
        return self._meets(estimate, share) or (gap is not None and gap <= self.settings.gap)

    def _reason_to_stop(self) -> str | None:
        """The last seconds before the time limit are kept for saving the cuts and valuing the policy."""
        seconds, limit = self._seconds_a_path, self.settings.time_limit or 0.0
        plain = min(seconds * plain_share(self.training) * 2 * FEWEST_PATHS, 0.4 * limit)
        siblings = min(seconds * simulation_paths(self.training), 0.2 * limit)
        kept = plain + self._saving_seconds + siblings * (siblings > 1.2 * seconds * FEWEST_PATHS)
        earlier = replace(self.settings, started=self.settings.started - kept)
        self.training.clock.until = earlier.until
        return self.team.reason_to_stop(earlier, len(self.steps))

    def _stalled(self, root: Solved, estimate: Estimate | None) -> Outcome:
        """No new cut can be proven, even where the policy errs most."""
        if (cause := self._nonconvex()) and not (estimate and self._closed(estimate, AGREEMENT)):
            return self._stopped(root, _CONVEX.format(cause))
        self.save()
        if estimate and self._closed(estimate, AGREEMENT):
            return self._outcome(root, estimate, None)
        doubt = "the cuts that would close the gap" if estimate or self._latest else "a policy that is feasible"
        raise Unverified(f"{doubt} could not be verified.", self._outcome(root, estimate, "it stalled"))

    def _report(self, estimate: Estimate | None) -> None:
        """No policy costs less than the bound, so a simulated mean that does is raised to it."""
        bound = self.training.bound if math.isfinite(self.training.bound) else None
        value, error = estimate[:2] if estimate else (None, None)
        if value is not None and bound is not None and value < bound:
            value, bound = (bound, bound) if error else (value, value)
        self.steps.append(Step(len(self.steps), self.settings.seconds, bound, value, error))
        self.team.progress(self.steps[-1])

    def _outcome(self, root: Solved, estimate: Estimate | None, reason: str | None) -> Outcome:
        if estimate and estimate.error == math.inf:
            estimate, reason = None, reason or _NO_SPREAD
        status: Status = "within-gap" if estimate and self._closed(estimate, AGREEMENT) else "limit"
        if estimate and not estimate.error:
            if self._meets(estimate, AGREEMENT):
                status = "optimal"
            elif estimate.mean < self.training.bound:
                raise Unverified("the cuts could not be verified: a policy does better than their bound.")
        self._report(estimate)
        last, values = self.steps[-1], [root.columns] if math.isfinite(root.cost[0]) else None
        message = reason if status == "limit" else None
        found = Outcome(status, last.objective, last.bound, values, last.objective_error, tuple(self.steps), message)
        if self.training.integer and self.training.graph.layers[0].integer_solvers[0].asked_highs:
            return replace(found, word="HiGHS")
        certificate = self.training.backward.verifier.certificate()
        return replace(found, certificate=certificate, word=None if certificate else "an earlier run")
