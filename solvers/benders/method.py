"""Benders decomposition as one of the methods: what it takes, and its answer in the form of all the others'."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...errors import PegscError, count_text
from ...models import Problem
from ...models.sampling import ImplicitProblem
from ...models.scaling import Units
from ...scenario_trees.levels import MAX_VALUES
from ...support.arrays import Floats
from ..runtime.outcome import Outcome, Step
from ..runtime.ranks import run_job, team_size
from ..runtime.task import INTERRUPTED, Settings, Task, Team
from .l_shaped import EXACT, Goal
from .search import Result, minimise
from .two_stage import Separated, TwoStages, two_stages

MAX_OUTCOMES = 5_000_000


def unsupported_reason(problem: Problem) -> str | None:
    if reason := wrong_shape(problem):
        return reason
    if not isinstance(problem, ImplicitProblem):
        return None
    if problem.implicit.scenarios is None or problem.implicit.build:
        return problem.excess()
    parts = Separated(problem.implicit, Units())
    counts = [parts.count(block) or 0 for block in parts.blocks]
    values = sum(
        count * distribution.width
        for count, block in zip(counts, parts.blocks, strict=True)
        for distribution in parts.distributions(block)
    )
    if sum(counts) > MAX_OUTCOMES or values > MAX_VALUES:
        return f"its second stage has {count_text(sum(counts))} distinct outcomes, too many to solve one by one"
    return None


def wrong_shape(problem: Problem) -> str | None:
    """Why a problem is not one of two stages with continuous recourse, if it is not."""
    program = problem.implicit.typical if isinstance(problem, ImplicitProblem) else problem.program()
    if program.stages != 2:
        return f"it has {program.stages} stage{'s' * (program.stages > 1)}, and this method takes two"
    return None


def solve(task: Task) -> Outcome:
    if isinstance(task.problem, ImplicitProblem):
        stages, whole = Separated(task.problem.implicit, task.units).whole(), False
    else:
        stages, whole = two_stages(task.scaled), task.program.expandable
    team_size(task.ranks)
    settings = replace(task.settings, gap=EXACT if task.gap is None else task.gap)
    found = run_job(partial(_decompose, stages, settings, whole), task.ranks, task.progress)
    if isinstance(found, PegscError):
        raise found
    return found


def _decompose(stages: TwoStages, settings: Settings, whole: bool, team: Team) -> Outcome | PegscError:
    """One rank's work. An error is returned, since all ranks meet it together and none need be ended by force."""
    steps: list[Step] = []

    def report(sweeps: int, bound: float, value: float) -> None:
        steps.append(Step(sweeps, settings.seconds, _finite(min(bound, value)), _finite(value)))
        team.progress(steps[-1])

    try:
        found = minimise(stages, team, settings.until, Goal(settings.gap, settings.iterations, whole, report=report))
    except PegscError as error:
        return error
    if found.status in ("infeasible", "unbounded"):
        return Outcome(found.status)
    report(found.sweeps, found.bound, found.value)
    message = team.reason_to_stop(settings, found.sweeps) or INTERRUPTED if found.status == "limit" else None
    values = None if found.x is None else [found.x[None], *([_recourse(stages, found)] if whole else [])]
    return Outcome(found.status, steps[-1].objective, steps[-1].bound, values, steps=tuple(steps), message=message)


def _finite(number: float) -> float | None:
    return float(number) if np.isfinite(number) else None


def _recourse(stages: TwoStages, found: Result) -> Floats:
    """The second stage's columns, with a row for each scenario."""
    assert found.recourse is not None
    table = np.empty((len(stages.outcomes[0]), sum(len(block.columns) for block in stages.blocks)))
    for block, outcomes, own in zip(stages.blocks, stages.outcomes, found.recourse.blocks, strict=True):
        assert own.columns is not None
        table[:, block.columns] = own.columns[outcomes, : len(block.columns)]
    return table
