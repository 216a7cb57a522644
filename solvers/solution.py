"""The one result type of every method."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NoReturn

from ..errors import InputError, NoAnswerError, percent_text
from ..files.text import PathLike
from ..files.writing import refuse_overwriting, write_csv, write_text
from ..models import Problem
from ..models.problem import TreeSolution
from ..models.program import StochasticProgram
from ..models.risk import AverseProblem
from ..models.sampling import ImplicitProblem
from .duals import HEADER, Duals
from .methods import METHODS, Method, refuse_options
from .runtime.outcome import Outcome, Status, Step, relative_gap, scaled_figure


@dataclass(frozen=True, eq=False)
class Solution:
    """The answer to a problem, in its own sense and units. What does not exist is None, or empty.

    `objective` is the value of a feasible solution, or a simulated mean within `objective_error` at 95%. `bound`
    lies on the other side of the optimum. It is proven, unless `word` names the solver on whose word it is taken, as
    is then a finding of infeasible or unbounded. `message` says why a result is not acceptable. `interval`
    holds the optimum at 95%, where that is only estimated. If `sample` is given, all is of a sample of that size.
    `reason` says why the method was chosen, unless it was named. `unverified` marks a `limit` that is one of
    precision: the solver had an answer, and only what is given here passed the tests.
    """

    status: Status
    method: str
    scenarios: int | None
    objective: float | None
    bound: float | None
    objective_error: float | None
    first_stage: Mapping[str, float]
    breakdown: Mapping[str, float]
    steps: tuple[Step, ...]
    message: str | None
    _problem: Problem = field(repr=False)
    _plan: TreeSolution | None = field(repr=False)
    interval: tuple[float, float] | None = None
    sample: int | None = None
    mean: float | None = None
    cvar: float | None = None
    algorithm: str | None = None
    reason: str | None = None
    unverified: bool = False
    _duals: Duals | None = field(default=None, repr=False)
    word: str | None = None
    seconds: float | None = None
    solver: str = "highs"
    _in_full: "Callable[[], Solution] | None" = field(default=None, repr=False)
    """Solves the extensive form, where the default method did without it and every node is asked for after all."""

    @property
    def acceptable(self) -> bool:
        return self.status in ("optimal", "within-gap")

    @property
    def iterations(self) -> int | None:
        return self.steps[-1].iteration if self.steps else None

    @property
    def gap(self) -> float | None:
        if self.interval:
            return relative_gap(*self.interval)
        return relative_gap(self.bound, self.objective, self.objective_error)

    @property
    def original_objective(self) -> float | None:
        """For a file that pegsc wrote, the objective of the problem that it came from."""
        scale = self._problem.original_scale
        return None if scale is None or self.objective is None else self.objective * scale + 0.0

    def plan(self) -> list[dict[str, object]]:
        """Every node's decisions, as rows that `pandas.DataFrame` accepts."""
        header, rows = self._problem.plan_table(self._whole_plan())
        return [dict(zip(header, row, strict=True)) for row in rows]

    def write_plan(self, path: PathLike) -> None:
        """Write the rows of `plan` as CSV, or a network's flows as DIMACS lines if the suffix asks for those."""
        refuse_overwriting([path], self._problem.sources)
        plan = self._whole_plan()
        if text := self._problem.solution_text(plan, self.objective or 0.0, Path(path).suffix):
            write_text(path, text)
        else:
            write_csv(path, *self._problem.plan_table(plan))

    def duals(self) -> list[dict[str, object]]:
        """For each node's constraints, the change in the objective for one more unit on the right-hand side."""
        return [dict(zip(HEADER, row, strict=True)) for row in self._all_duals().rows()]

    def write_duals(self, path: PathLike) -> None:
        """Write the rows of `duals` as CSV."""
        refuse_overwriting([path], self._problem.sources)
        write_csv(path, HEADER, self._all_duals().rows())

    def minimum_cost(self, time_limit: float | None = None) -> float | None:
        """For cash, what each unit costs as every day's minimum starts to rise: infinite if it cannot be met then.

        This takes one more solve. It is None for other problems, or if that solve gives no verified answer in time.
        """
        return self._all_duals().minimum_cost(None if time_limit is None else time.time() + time_limit)

    @cached_property
    def _listed(self) -> "Solution":
        return self._in_full() if self._in_full else self

    def _whole_plan(self) -> TreeSolution:
        if self._in_full:
            return self._listed._whole_plan()
        if self._plan is None:
            self._refuse("out", "the tree is too large for a plan of every node.")
        return self._plan

    def _all_duals(self) -> Duals:
        if self._in_full:
            return self._listed._all_duals()
        if self._duals is None:
            self._refuse("duals", "a program with integers has no duals.")
        return self._duals

    def _refuse(self, option: str, otherwise: str) -> NoReturn:
        if self.method in METHODS:
            refuse_options(METHODS[self.method], [option])
        raise InputError(f"{self._problem.name}: {otherwise}") if self.acceptable else NoAnswerError(self.message)


def solution_of(outcome: Outcome, problem: Problem, program: StochasticProgram, method: Method) -> Solution:
    """A verified outcome in the problem's own terms."""
    whole, first_stage, sign, values = None, {}, program.sign, outcome.values
    if values is not None:
        columns = program.core.columns[program.core.stage_columns(0)]
        first_stage = problem.first_stage(dict(zip(columns, values[0][0].tolist(), strict=True)))
        if "out" in method.options and len(values) == program.stages:
            whole = TreeSolution(program.expanded(), values)
    mean, cvar = problem.mean_and_cvar(whole) if whole and isinstance(problem, AverseProblem) else (None, None)
    ends = sorted(float(sign * end) + 0.0 for end in outcome.interval or ())
    found = Solution(
        status=outcome.status,
        method=method.name,
        scenarios=problem.implicit.scenarios if isinstance(problem, ImplicitProblem) else program.scenarios,
        objective=scaled_figure(outcome.objective, sign),
        bound=scaled_figure(outcome.bound, sign),
        objective_error=outcome.objective_error,
        first_stage=first_stage,
        breakdown=problem.breakdown(whole) if whole else {},
        steps=outcome.steps,
        message=outcome.message,
        _problem=problem,
        _plan=whole,
        interval=(ends[0], ends[1]) if ends else None,
        mean=mean,
        cvar=cvar,
        unverified=outcome.unverified,
        word=outcome.word if outcome.bound is not None or outcome.status in ("infeasible", "unbounded") else None,
        _duals=None if outcome.duals is None else Duals(problem, program, sign * outcome.duals + 0.0),
    )
    if outcome.status in ("infeasible", "unbounded"):
        word = f" That is the word of {found.word}, and was not verified." if found.word else ""
        return replace(found, message=problem.explain(outcome.status) + word)
    if outcome.status == "limit":
        reason = outcome.message or "the time limit was reached"
        reached = "with no gap proven" if found.gap is None else f"with a gap of {percent_text(found.gap)}"
        sentence = reason if reason.endswith(".") else f"{reason}, {reached}."
        return replace(found, message=f"{problem.name}: {sentence}")
    return found


def unsolved(name: str, method: str | None) -> Solution:
    """What there is to say when the time limit passes before a method can start."""
    message = f"{name}: the time limit was reached while the problem was being read and built."
    return Solution("limit", method or "none", None, None, None, None, {}, {}, (), message, Problem(), None)
