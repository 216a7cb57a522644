"""Benders decomposition as one of the methods: what it takes, and its answer in the form of all the others'."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...errors import PegscError, count_text
from ...models import Problem
from ...models.program import StochasticProgram
from ...models.sampling import ImplicitProblem
from ...models.scaling import Units
from ...scenario_trees.levels import MAX_VALUES
from ...support.arrays import Floats
from ..runtime.outcome import Outcome, Step
from ..runtime.ranks import run_job, team_size
from ..runtime.task import INTERRUPTED, Settings, Task, Team
from .integers.tenders import enumerations
from .l_shaped import EXACT, Goal
from .search import Result, minimise
from .two_stage import Separated, TwoStages, stages_of, two_stages

MAX_OUTCOMES = 5_000_000
_MOST_CERTIFIED_DUALS = 20_000_000
_FEW_BINARIES, _SCENARIOS_FOR_TENDERS = 30, 50
_INTEGER_RECOURSE = (5, 10_000)


def unsupported_reason(problem: Problem) -> str | None:
    return wrong_shape(problem) or _too_many_outcomes(problem) or _unsuited_integers(problem)


def _too_many_outcomes(problem: Problem) -> str | None:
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
    """Why a problem is not one of two stages, if it is not."""
    program = _typical(problem)
    if program.stages != 2:
        return f"it has {program.stages} stage{'s' * (program.stages > 1)}, and this method takes two"
    return None


def _typical(problem: Problem) -> StochasticProgram:
    return problem.implicit.typical if isinstance(problem, ImplicitProblem) else problem.program()


def _unsuited_integers(problem: Problem) -> str | None:
    core = _typical(problem).core
    if not (integers := core.integer & (core.column_stage == 1)).any():
        return None
    implicit = problem.implicit if isinstance(problem, ImplicitProblem) else None
    stages = Separated(implicit, Units()).whole() if implicit else two_stages(problem.program())
    if not takes_integers(stages):
        link, integer = core.columns[stages.links[1][0]], core.columns[integers.argmax()]
        return f"its second stage has integers, such as {integer}, and depends on {link}, which is not binary"
    return None


def takes_integers(stages: TwoStages) -> bool:
    return not len(stages.links[1]) or enumerations(stages) is not None


def wins_on_integer_recourse(program: StochasticProgram) -> bool:
    """Whether this method, where it applies, is likely to beat the extensive form of a program with integer recourse.

    Its tree grows with the binaries, and the extensive form's with the scenarios.
    """
    binaries, others = two_stages(program).links
    if len(others):
        return program.scenarios >= _SCENARIOS_FOR_TENDERS
    scenarios, size = _INTEGER_RECOURSE
    return len(binaries) <= _FEW_BINARIES and program.scenarios >= scenarios and program.size >= size


def solve(task: Task) -> Outcome:
    stages, whole = stages_of(task), not isinstance(task.problem, ImplicitProblem) and task.program.expandable
    team_size(task.ranks)
    settings = replace(task.settings, gap=EXACT if task.gap is None else task.gap)
    found = run_job(partial(_decompose, stages, settings, whole, _given_start(task, stages)), task.ranks, task.progress)
    if isinstance(found, PegscError):
        raise found
    return found


def _given_start(task: Task, stages: TwoStages) -> Floats | None:
    """The scaled first stage of a solution that is being checked."""
    core = task.program.core
    unit = task.units.of_columns(core.columns[core.stage_columns(0)])
    if task.settings.start is None or len(unit) != len(stages.first.cost):
        return None
    return task.settings.start[0][: len(unit)] / unit


def _decompose(
    stages: TwoStages, settings: Settings, whole: bool, start: Floats | None, team: Team
) -> Outcome | PegscError:
    """One rank's work. An error is returned, since all ranks meet it together and none need be ended by force."""
    steps: list[Step] = []

    def report(sweeps: int, bound: float, value: float) -> None:
        steps.append(Step(sweeps, settings.seconds, _finite(min(bound, value)), _finite(value)))
        team.progress(steps[-1])

    linear = not (stages.first.integer.any() or stages.integer_recourse)
    certify = linear and sum(len(block) * len(block.rhs) for block in stages.blocks) <= _MOST_CERTIFIED_DUALS
    goal = Goal(settings.gap, settings.iterations, whole, start, report=report, certify=certify)
    try:
        found = minimise(stages, team, settings.until, goal)
    except PegscError as error:
        return error
    if found.status in ("infeasible", "unbounded"):
        return Outcome(found.status)
    report(found.sweeps, found.bound, found.value)
    message = team.reason_to_stop(settings, found.sweeps) or INTERRUPTED if found.status == "limit" else None
    values = None if found.x is None else tables(stages, found) if whole else [found.x[None]]
    word = None if found.certificate else "HiGHS" if stages.integer_recourse else "method benders"
    figures = steps[-1].objective, steps[-1].bound, values
    return Outcome(
        found.status, *figures, steps=tuple(steps), message=message, certificate=found.certificate, word=word
    )


def _finite(number: float) -> float | None:
    return float(number) if np.isfinite(number) else None


def tables(stages: TwoStages, found: Result) -> list[Floats]:
    """Both stages' columns, the second's with a row for each scenario."""
    assert found.x is not None and found.recourse is not None
    table = np.empty((len(stages.outcomes[0]), sum(len(block.columns) for block in stages.blocks)))
    for block, outcomes, own in zip(stages.blocks, stages.outcomes, found.recourse.blocks, strict=True):
        assert own.columns is not None
        table[:, block.columns] = own.columns[outcomes, : len(block.columns)]
    return [found.x[None], table]
