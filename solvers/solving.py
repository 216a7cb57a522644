"""One door to every method."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

from ..errors import PegscError
from ..files.text import PathLike
from ..models import Problem
from ..models.risk import AverseProblem
from ..models.sampling import ImplicitProblem
from ..models.scaling import units_to_try
from .choosing import LARGE_FOR_COMPACT, SECONDS_TO_FINISH, STALLED, Choice, Request, choose, fallback
from .extensive.compact import algorithm
from .methods import METHODS, advice
from .ph.options import with_hedging
from .problems import load_problem
from .runtime.clock import OutOfTime, deadline
from .runtime.outcome import Outcome, Progress, Step, restored_step
from .runtime.processes import one_thread
from .runtime.solver_choice import OptionValue, SolverChoice
from .runtime.task import INTERRUPTED, Task, Unsuited, Unverified
from .solution import Solution, solution_of, unsolved
from .verifying.bounds import AGREEMENT
from .verifying.outcomes import verified
from .verifying.spans import wide_numbers

_WATCHED_COMPACT = replace(METHODS["compact"], module="ph.stalling")
"""The extensive form, which hands over to progressive hedging if its gap stalls."""
_ALMOST_ALL = 1 - 1e-5
_LARGE = 200_000
"""A program of more numbers is not solved again in other units, once it has a solution and some bound."""


def solve(
    problem: Problem | PathLike,
    method: str | None = None,
    *,
    gap: float | None = None,
    time_limit: float | None = None,
    ranks: int = 1,
    iterations: int | None = None,
    rho: float | str | None = None,
    bundles: int | None = None,
    cuts: PathLike | None = None,
    seed: int = 0,
    progress: Progress | None = None,
    sample: int | None = None,
    cvar: float | None = None,
    cvar_weight: float | None = None,
    solver: str | None = None,
    solver_options: Mapping[str, OptionValue] | None = None,
    spokes: Iterable[str] = (),
    mip_gap: float | None = None,
    mpisppy: str | None = None,
) -> Solution:
    """Optimise a problem, and verify the answer. Infeasible, unbounded and unverified are statuses, not exceptions.

    The method follows from the problem's shape unless it is named. An iterative one stops at the relative `gap`,
    a limit, or Ctrl-C, and calls `progress` with each step. `rho` is in units of the objective per squared unit
    of a decision, or names one of mpi-sppy's rho setters. `cuts` names SDDP's file to resume from and save to.
    The others are as the command's flags.
    """
    request = Request(
        method=method, gap=gap, time_limit=time_limit, ranks=ranks, iterations=iterations, bundles=bundles, cuts=cuts,
        seed=seed or None, sample=sample, cvar=cvar, cvar_weight=cvar_weight,
        solver=SolverChoice.of(solver, solver_options),
    )  # fmt: skip
    request = with_hedging(request, rho, spokes, mip_gap, mpisppy)
    if choice := choose(lambda: load_problem(problem), request):
        return solve_as_chosen(choice, request, progress)
    return unsolved(str(getattr(problem, "name", problem)), method)


def solve_as_chosen(choice: Choice, request: Request, progress: Progress | None = None) -> Solution:
    problem = choice.problem
    with one_thread():
        try:
            found = _solved(choice, choice.adjusted(request), progress)
        except Unsuited as error:
            if other := fallback(choice, request):
                return solve_as_chosen(other, request, progress)
            raise type(error)(f"{error} {advice(problem, choice.method.name)}") from None
        if other := fallback(choice, request):
            if found.unverified or _gave_up(found, choice, request):
                return solve_as_chosen(other, request, progress)
            if choice.reason == LARGE_FOR_COMPACT:
                found = replace(found, _in_full=partial(solve_as_chosen, other, Request()))
        if isinstance(problem, AverseProblem) and problem.aversion.weight == 1 and found.status == "optimal":
            found = _with_best_mean(found, problem, choice, request)
    if choice.sample is not None:
        found = replace(found, sample=choice.sample, status="within-gap" if found.acceptable else found.status)
    reason = STALLED if found.method != choice.method.name else choice.reason
    return replace(found, reason=reason, seconds=request.settings.seconds, solver=request.solver.name)


def _gave_up(found: Solution, choice: Choice, request: Request) -> bool:
    """Whether SDDP stopped short of the optimum at no limit of the user's."""
    unlimited = choice.reason == LARGE_FOR_COMPACT and request.time_limit is None
    return unlimited and found.status == "limit" and INTERRUPTED not in (found.message or "")


def _solved(choice: Choice, request: Request, progress: Progress | None) -> Solution:
    """The first outcome that passes the verifier, in one set of units after another."""
    problem, method, settings = choice.problem, choice.method, request.settings
    steps: list[Step] = []

    def report(step: Step) -> None:
        steps.append(restored_step(step, task.program, task.units))
        if progress:
            progress(steps[-1])

    watched = choice.may_stall(request)
    run = (_WATCHED_COMPACT if watched else method).solve
    listed, program, outcome = not isinstance(problem, ImplicitProblem), None, Outcome("limit")
    try:
        with deadline(settings.until, SECONDS_TO_FINISH + (3 if method.iterative or watched else 1)):
            program = method.program(problem)
            for units in units_to_try(program, weighted=method.form == "tree"):
                task = Task(
                    problem, program, units, settings, request.gap, request.ranks, report, request.cuts, method.name
                )
                try:
                    outcome = verified(run(task), task, listed)
                    break
                except Unverified as error:
                    outcome = _unsure(error, task, outcome, listed)
                    if outcome.bound is not None and program.size > _LARGE:
                        break
            if outcome.unverified:
                remedy = f"Narrow that range. {advice(problem, method.name) if method.name != 'compact' else ''}"
                outcome = replace(outcome, message=f"{outcome.message} {wide_numbers(program)} {remedy}".strip())
    except OutOfTime:
        if program is None:
            return unsolved(problem.name, method.name)
        bounds = [program.sign * step.bound for step in steps if step.bound is not None and listed]
        outcome = Outcome("limit")
        if bounds and method.name != "sample":
            outcome = replace(outcome, bound=max(bounds), word=f"method {method.name}")
    method = METHODS["ph"] if watched and steps else method
    found = solution_of(outcome, problem, program, method)
    if method.name == "compact" and settings.solver.is_default:
        return replace(found, algorithm=algorithm(program))
    return found


def _unsure(error: Unverified, task: Task, before: Outcome, listed: bool) -> Outcome:
    """What is left of an answer that failed: its solution, if that passes."""
    if error.rest is not None:
        with suppress(Unverified):
            rest = verified(error.rest, task, listed)
            before = before if rest.objective is None and before.objective is not None else rest
    return replace(before, message=str(error), unverified=True)


def _with_best_mean(found: Solution, problem: AverseProblem, choice: Choice, request: Request) -> Solution:
    """With all the weight on the worst scenarios, any solution will do in the others. A trace on the mean picks one."""
    if found.cvar is None:
        return found
    nearly = AverseProblem(problem.original, replace(problem.aversion, weight=_ALMOST_ALL))
    try:
        other = _solved(replace(choice, problem=nearly), request, None)
    except PegscError:
        return found
    if other.cvar is None or not math.isclose(other.cvar, found.cvar, rel_tol=AGREEMENT):
        return found
    kept = {key: getattr(other, key) for key in ("first_stage", "breakdown", "mean", "_plan")}
    return replace(found, **kept)
