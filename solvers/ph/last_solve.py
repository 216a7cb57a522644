"""With integers, progressive hedging ends as Watson and Woodruff's does: by a solve over what is not fixed.

Less is fixed at each try. The first holds every integer on which the incumbent and the subproblems agree, the second
only the nonanticipative ones, and the third none, so that its bound holds for the whole program.
"""

import math
import time
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...models.extensive import LinearProgram, by_stage, copies, extensive_form
from ...support.arrays import Floats, Indices
from ..benders import method as benders
from ..benders.l_shaped import EXACT, Goal
from ..benders.search import minimise
from ..benders.two_stage import TwoStages, two_stages
from ..runtime.clock import OutOfTime
from ..runtime.task import Unverified
from ..verifying.integers import Hints, solve_verified
from ..verifying.linear import Answer
from .subproblems import Subproblems

_MOST_NUMBERS = 5_000_000
"""A larger extensive form is what progressive hedging is there to avoid."""


class LastSolve:
    """By Benders decomposition where that is the faster, and else by HiGHS on the extensive form."""

    def __init__(self, subproblems: Subproblems, gap: float) -> None:
        self.subproblems, self.team, self.gap = subproblems, subproblems.team, max(gap, EXACT)
        self.program = subproblems.scenarios.program

    def run(self, nonants: Floats, until: float) -> None:
        """Improve the incumbent, and perhaps the bound. `nonants` has a row of each subproblem's values."""
        subproblems = self.subproblems
        if self._stages is None and self.program.size > _MOST_NUMBERS:
            return
        for level in range(3):
            start, (values, masks) = subproblems.incumbent, self._agreed(nonants)
            fixed = masks[level]
            if (level < 2 and (fixed == masks[level + 1]).all()) or (level == 0 and self._stages):
                continue
            now = time.time()
            found = self._solve(fixed, values, start, now + (until - now) / (1 if level == 2 or self._stages else 2))
            if found.values is not None:
                subproblems.adopt(found.values)
            if level == 2:
                subproblems.raise_bound(math.inf if found.status == "infeasible" else found.bound, "HiGHS")
            if subproblems.closed or (level and found.status == "limit"):
                return

    def _agreed(self, nonants: Floats) -> tuple[Floats, list[NDArray[np.bool_]]]:
        """Values for the columns of the extensive form, and which of them each try fixes."""
        subproblems, core = self.subproblems, self.program.core
        origin = copies(self.program, core.column_stage)
        values, latest = subproblems.incumbent, subproblems.latest_solution()
        later = np.zeros(len(origin), dtype=bool)
        if values is None:
            values = np.zeros(len(origin))
            values[self._columns] = subproblems.average(nonants).round()
        elif latest is not None:
            later = (core.column_stage[origin] >= subproblems.scenarios.cut) & (abs(latest - values) < 1e-6)
        shared = np.zeros(len(origin), dtype=bool)
        shared[self._columns] = subproblems.average(abs(nonants - values[self._columns][subproblems.places])) < 1e-9
        return values, [mask & core.integer[origin] for mask in (shared | later, shared, shared & False)]

    @cached_property
    def _columns(self) -> Indices:
        """For each of the subproblems' decisions, its column of the extensive form."""
        scenarios, core = self.subproblems.scenarios, self.program.core
        tables = by_stage(self.program, np.arange(len(copies(self.program, core.column_stage)), dtype=float))
        runs = []
        for first, last, shared in zip([-1, *scenarios.ends], scenarios.ends, scenarios.shared, strict=False):
            runs.append(
                np.hstack(tables[first + 1 : last + 1])[:, shared - core.stage_columns(first + 1).start].ravel()
            )
        return np.concatenate(runs).astype(np.intp)

    @cached_property
    def _stages(self) -> TwoStages | None:
        if self.program.stages != 2 or not benders.takes_integers(stages := two_stages(self.program)):
            return None
        wins = stages.integer_recourse and benders.wins_on_integer_recourse(self.program)
        return stages if wins or self.program.size > _MOST_NUMBERS else None

    @cached_property
    def _lp(self) -> LinearProgram:
        return extensive_form(self.program)

    def _solve(self, fixed: NDArray[np.bool_], values: Floats, start: Floats | None, until: float) -> Answer:
        """The same answer on every rank."""
        found = Answer("limit")
        with suppress(Unverified, OutOfTime):
            if stages := self._stages:
                first = _held(stages.first, fixed, values)
                own = minimise(replace(stages, first=first), self.team, until, Goal(self.gap, keep_columns=True))
                tables = benders.tables(stages, own) if own.x is not None else None
                joined = np.concatenate([table.ravel() for table in tables]) if tables else None
                found = Answer(own.status, own.value, own.value if own.status == "optimal" else own.bound, joined)
            elif self.team.rank == 0:
                hints = Hints(start, enough=lambda *_: self.team.interrupted())
                found = solve_verified(_held(self._lp, fixed, values), until, self.gap, hints)
        return self.team.gathered([found] if self.team.rank == 0 else [])[0]


def _held(lp: LinearProgram, fixed: NDArray[np.bool_], values: Floats) -> LinearProgram:
    """With those of its columns fixed. They are the first of the extensive form's."""
    fixed, values = fixed[: len(lp.cost)], values[: len(lp.cost)]
    return replace(lp, lower=np.where(fixed, values, lp.lower), upper=np.where(fixed, values, lp.upper))
