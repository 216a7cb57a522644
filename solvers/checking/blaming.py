"""Where a solver's answer differs from ours, finding out who is wrong.

The solver's own solution is tested against the very file that it was given. One that is not feasible convicts the
solver. A feasible one that is better than ours convicts us, or the file if that was edited since it was written.
"""

import warnings
from collections.abc import Callable
from functools import cached_property
from pathlib import Path

from ...errors import InputError
from ...models import Problem
from ..outside.solver import ANSWERS, Verdict
from .results import Party
from .solutions.judging import measured, miss_text
from .subjects import TOLERANCE, Subject, Target, problem_in


class Trial:
    """The evidence on one subject, whose copy is `file`. `read_back` gives our own answer to that, if it is needed."""

    def __init__(self, subject: Subject, file: Path, read_back: Callable[[], Verdict], until: float | None) -> None:
        self.subject, self.file, self._read_back, self.until = subject, file, read_back, until

    def finding(self, verdict: Verdict, agrees: bool) -> tuple[Party | None, str]:
        """Who is shown to be wrong, and how. Of an answer that `agrees`, only the solution is tested."""
        try:
            party, evidence = self._of_solution(verdict, agrees) if verdict.solution else (None, "")
        except InputError as error:
            party, evidence = None, f"its solution cannot be used: {str(error).partition(': ')[2].rstrip('.')}"
        if party or agrees:
            return party, evidence
        target = self.subject.target
        if self._file_differs:
            return "file", "pegsc too finds another answer in the file"
        claimed = {"infeasible": float("inf"), "unbounded": -float("inf")}.get(verdict.status, verdict.minimum)
        if claimed is not None and claimed * self._sense > self._least(target):
            return "solver", evidence or "pegsc has a verified solution that is better"
        if target.proven and self._own.status in ANSWERS:
            return "solver", evidence or "pegsc has a proof that no solution is so good"
        return None, evidence

    @property
    def _sense(self) -> float:
        """What makes a figure of the file one to minimise."""
        subject = self.subject
        keeps_sense = subject.source == "original" or subject.format == "sof"
        return subject.program.sign if keeps_sense and subject.program else 1.0

    def _least(self, target: Target) -> float:
        """The target as a minimum of the file."""
        if target.objective is None:
            return float("inf") if target.status == "infeasible" else -float("inf")
        return self._sense * target.objective / self.subject.scale

    @cached_property
    def _problem(self) -> Problem:
        return problem_in(self.file)

    @cached_property
    def _own(self) -> Verdict:
        return self._read_back()

    @property
    def _file_differs(self) -> bool:
        status, minimum = self._own.status, self._own.minimum
        return status in ANSWERS and not self.subject.target.met_by(status, minimum and minimum * self.subject.scale)

    def _of_solution(self, verdict: Verdict, agrees: bool) -> tuple[Party | None, str]:
        assert verdict.solution is not None
        subject, target = self.subject, self.subject.target
        with warnings.catch_warnings(action="ignore"):
            measure = measured(self._problem, verdict.solution())
        miss = measure.priced_miss(self.until) if measure.placed.complete else measure.miss
        if not miss.allowed:
            return "solver", f"its solution is not feasible: {miss_text(miss)}"
        if not measure.placed.complete:
            return None, ""
        least = self._least(target)
        room = measure.objective_rounding + max(TOLERANCE * abs(measure.objective), target.slack / abs(subject.scale))
        worth = f"{self._sense * measure.objective * subject.scale + 0.0:.9g}"
        if measure.objective < least - room:
            exact = measure.exact_objective(self.until)
            if exact is None or exact >= least - room:
                return "solver", f"its solution gains by missing {miss.where} by {miss.size:.3g}"
            if subject.earlier or (subject.source != "original" and self._file_differs):
                return "file", f"its solution of the file is feasible, and worth {worth}"
            return "pegsc", f"its solution is feasible, and better than pegsc's at {worth}"
        if measure.objective <= least + room:
            return (None, "") if agrees else ("solver", f"its own solution is worth {worth}, not what it says")
        return "solver" if agrees else None, f"its solution is worth {worth}, which is not the optimum"
