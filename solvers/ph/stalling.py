"""The extensive form of a two-stage integer program, which hands over to progressive hedging if its gap stalls.

That brings a Lagrangian bound and heuristics of its own, and its last solve returns to the extensive form.
"""

import bisect
import math
import time
from dataclasses import replace

from ...models.extensive import by_stage, extensive_form
from ..runtime.outcome import Outcome, relative_gap
from ..runtime.ranks import launched
from ..runtime.task import Task, Unverified
from ..verifying.integers import Hints, Unfinished, solve_verified
from .method import hedge

_SHARE_OF_THE_LIMIT, _LEAST_SECONDS, _USUAL_SECONDS = 0.4, 5.0, 60.0
_SMALL_GAP, _PROGRESS = 1e-3, 0.9
_EXACT = 1e-8


class _Watch:
    """A search has stalled if, after its share of the time, the latter half of that has hardly narrowed a wide gap."""

    def __init__(self, until: float | None) -> None:
        self._began, self._until, self.stalled = time.time(), until or math.inf, False
        self._wait = max(min(_SHARE_OF_THE_LIMIT * (self._until - self._began), _USUAL_SECONDS), _LEAST_SECONDS)
        self._times, self._gaps = [0.0], [math.inf]

    def __call__(self, bound: float, objective: float) -> bool:
        seconds = time.time() - self._began
        gap = (relative_gap(bound, objective) or 0.0) if math.isfinite(objective - bound) else math.inf
        if gap < self._gaps[-1]:
            self._times.append(seconds)
            self._gaps.append(gap)
        if self._wait < seconds < (1 - _SHARE_OF_THE_LIMIT / 2) * (self._until - self._began):
            earlier = self._gaps[bisect.bisect(self._times, seconds / 2) - 1]
            self.stalled |= gap > _SMALL_GAP and gap >= _PROGRESS * earlier
        return self.stalled


def solve(task: Task) -> Outcome:
    """The outcome has steps only if progressive hedging took over."""
    program, watch = task.scaled, _Watch(task.settings.until)
    # A launcher's ranks each search on their own here, and would not all stall together.
    hints, error = Hints(enough=None if launched() else watch), None
    try:
        found = solve_verified(extensive_form(program), task.settings.until, task.gap, hints)
    except Unfinished as unfinished:
        error, found = unfinished, unfinished.answer
    values = None if found.values is None else by_stage(program, found.values)
    outcome = Outcome(found.status, found.objective, found.bound, values, word="HiGHS")
    if error:
        raise Unverified(str(error), outcome)
    if not (watch.stalled and found.status == "limit"):
        return outcome
    return hedge(task, replace(task.settings, gap=_EXACT if task.gap is None else task.gap), outcome)
