"""Sample average approximation (Kleywegt, Shapiro and Homem-de-Mello, 2002) as one of the methods.

Rounds of ever larger samples are solved, until the confidence interval for the optimum is narrow enough.
"""

import math
import time
import warnings
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ...errors import PegscError, PegscWarning
from ...models.distributions import UNDRAWN_TAIL
from ...models.sampling import ImplicitProblem, ImplicitProgram
from ...models.scaling import Units
from ...scenario_trees.levels import MAX_VALUES
from ...support.arrays import Floats
from ..benders.l_shaped import EXACT, GRACE_SECONDS, Goal
from ..benders.method import wrong_shape
from ..benders.recourse import UnboundedRecourse
from ..benders.search import minimise
from ..benders.two_stage import TwoStages
from ..runtime.clock import OutOfTime
from ..runtime.outcome import Outcome, Step, relative_gap
from ..runtime.ranks import run_job, team_size
from ..runtime.task import INTERRUPTED, Settings, Task, Team
from ..verifying.bounds import AGREEMENT
from .rounds import FRESH, REPLICATES, Round, Rounds
from .saa_bounds import Estimate
from .stratified import Sampler

DEFAULT_SECONDS = 3600.0
FIRST_SIZE, LARGEST_SIZE = 32, 2**16
NEGLIGIBLE_TAIL = 1e-6
_UNBOUNDED_ROUNDS, _HASTY_REPLICATES = 4, 4

unsupported_reason = wrong_shape


def solve(task: Task) -> Outcome:
    problem = task.problem
    program = problem.implicit if isinstance(problem, ImplicitProblem) else ImplicitProgram.of(task.program)
    team_size(task.ranks)
    settings = task.settings
    if settings.time_limit is None and settings.iterations is None:
        settings = replace(settings, time_limit=DEFAULT_SECONDS)
    found = run_job(partial(_sample, program, task.units, settings), task.ranks, task.progress)
    if isinstance(found, PegscError):
        raise found
    outcome, cautions = found
    for caution in cautions:
        warnings.warn(f"{problem.name}: {caution}", PegscWarning, stacklevel=1)
    return outcome


def _sample(
    program: ImplicitProgram, units: Units, settings: Settings, team: Team
) -> tuple[Outcome, list[str]] | PegscError:
    """One rank's work. An error is returned, since all ranks meet it together and none need be ended by force."""
    sampling = _SequentialSampling(Sampler(program, units), settings, team)
    try:
        return sampling.run(), sampling.cautions
    except PegscError as error:
        return error


class _SequentialSampling:
    """`best` is the round with the narrowest interval so far, or failing that the last with a solution."""

    def __init__(self, sampler: Sampler, settings: Settings, team: Team) -> None:
        self.rounds, self.settings, self.team = Rounds(sampler, settings, team), settings, team
        self.best, self.steps, self.cautions = Round("limit"), list[Step](), list[str]()

    def run(self) -> Outcome:
        try:
            return self._grow()
        except OutOfTime:
            self._value_the_pilot()
            return self._outcome(self._reason() or INTERRUPTED)
        except UnboundedRecourse:
            return Outcome(
                "limit", message="it is unbounded if it is feasible, as some outcome's cost can fall for ever"
            )

    def _grow(self) -> Outcome:
        size, unbounded = FIRST_SIZE, 0
        width = sum(distribution.width for distribution in self.rounds.sampler.distributions)
        largest = 2 ** int(math.log2(np.clip(MAX_VALUES / (4 * FRESH * max(width, 1)), FIRST_SIZE, LARGEST_SIZE)))
        while not (reason := self._reason()):
            sampler = self.rounds.sampler
            if (whole := sampler.whole(REPLICATES * size)) is not None:
                return self._exactly(whole)
            began = time.time()
            latest = self.rounds.run_round(size, self.best.x, self._solving_gap())
            if latest.status == "infeasible":
                if sampler.tail or sampler.far_out() is None:
                    return Outcome("infeasible")
                self.rounds.sampler = Sampler(sampler.program, sampler.units, NEGLIGIBLE_TAIL)
                continue
            if latest.x is not None and (verdict := self._tested_in_the_tails(latest.x, latest.restricted)):
                return verdict
            unbounded = unbounded + 1 if latest.status == "unbounded" else 0
            if unbounded == _UNBOUNDED_ROUNDS:
                return Outcome("limit", message=f"samples of up to {size:,} are unbounded, so a bound may be missing")
            self._note(latest)
            if _gap(latest) <= self.settings.gap:
                return self._outcome(None)
            if size == largest:
                return self._outcome(f"samples of {size:,} are the largest that are drawn")
            size = min(size * self._growth(latest, time.time() - began), largest)
        return self._outcome(reason)

    def _growth(self, latest: Round, seconds: float) -> int:
        """Samples grow faster while the gap is far off, as long as the next round is likely to end in time."""
        far, until = _gap(latest) / max(self.settings.gap, 1e-300), self.settings.until or math.inf
        wanted = 8 if 10 < far < math.inf else 4 if far > 2 else 2
        fitting = [factor for factor in (4, 8) if factor <= wanted and time.time() + factor * seconds < until]
        return min(self.team.gathered([max(fitting, default=2)]))

    def _value_the_pilot(self) -> None:
        """If no round has ended, a few seconds more may give a solution its value."""
        rounds = self.rounds
        if self.best.x is None and (x := rounds.pilot) is not None:
            rounds.clock.overtime = GRACE_SECONDS
            with suppress(OutOfTime, UnboundedRecourse):
                self.best = Round("limit", x, upper=rounds.value(x, FIRST_SIZE, range(_HASTY_REPLICATES)))

    def _reason(self) -> str | None:
        return self.team.reason_to_stop(self.settings, self.rounds.done)

    def _solving_gap(self) -> float:
        """What is left of a sample's own gap widens the interval, so it is a small part of that asked for."""
        return float(np.clip(self.settings.gap / 16, EXACT, 0.02))

    def _note(self, latest: Round) -> None:
        if latest.x is not None and _gap(latest) <= _gap(self.best) and (latest.upper or not self.best.upper):
            self.best = latest
        step = Step(self.rounds.done, self.settings.seconds, None, None)
        if latest.upper and (ends := latest.interval):
            step = Step(*step[:2], ends[0], latest.upper.mean, ends[1] - latest.upper.mean)
        self.steps.append(step)
        self.team.progress(self.steps[-1])

    def _tested_in_the_tails(self, x: Floats, restricted: bool) -> Outcome | None:
        """Try the solution far out along each endless tail.

        If it fails there and is `restricted`, it is ruled by where the draws happen to end, and is no answer.
        """
        sampler = self.rounds.sampler
        if (far := sampler.far_out()) is None:
            return None
        second = self.rounds.second_stage(far)
        second.clock.overtime = math.inf
        feasibility_cuts = self.team.gathered([second.sweep(x).feasibility])[0]
        if feasibility_cuts[:, 1:].any() and restricted:
            # Where only right-hand sides move, whether a tail ever ends in failure does not depend on the solution.
            entries = sum(len(block.random_technology.place) + len(block.random_recourse.place) for block in far.blocks)
            if sampler.separated and not entries:
                self.cautions.append("every solution fails far out in a tail that never ends. Bound the distribution.")
                return Outcome("infeasible")
            message = "its solutions fail far out in a tail that never ends, so it may be infeasible."
            return Outcome("limit", message=f"{message} Bound the distribution.")
        if (len(feasibility_cuts) or sampler.tail) and not self.cautions:
            self.cautions.append(
                "no second stage is feasible far out in a tail that never ends. A share of "
                f"{sampler.tail or UNDRAWN_TAIL:g} of each such tail was left out. Bound the distribution."
            )
        return None

    def _exactly(self, stages: TwoStages) -> Outcome:
        """Few outcomes can be told apart, so one sample holds them all, each with its true weight."""
        found = minimise(stages, self.team, self.settings.until, Goal())
        if found.status in ("infeasible", "unbounded"):
            return Outcome(found.status)
        self.rounds.done += 1
        rounding = min(AGREEMENT, self.settings.gap / 4) * abs(found.value)
        if found.x is not None and math.isfinite(found.bound):
            self._note(Round("within-gap", found.x, Estimate(found.bound, rounding), Estimate(found.value, rounding)))
        return self._outcome(self._reason() or INTERRUPTED if found.status == "limit" else None)

    def _outcome(self, reason: str | None) -> Outcome:
        best = self.best
        if best.upper is None or best.x is None:
            failed = "" if best.x is None else ", and every solution so far was infeasible in some fresh outcome"
            return Outcome("limit", steps=tuple(self.steps), message=f"{reason}{failed}")
        if best.restricted:
            self.cautions.append(
                "some first stages leave the second stage infeasible. This one is feasible in every outcome that was "
                "tried, but may fail in a rarer one."
            )
        return Outcome(
            "limit" if reason else "within-gap",
            best.upper.mean,
            values=[best.x[None]],
            objective_error=best.upper.error,
            steps=tuple(self.steps),
            message=reason,
            interval=best.interval,
        )


def _gap(latest: Round) -> float:
    gap = relative_gap(*latest.interval) if latest.interval else None
    return math.inf if gap is None else gap
