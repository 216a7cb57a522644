"""What is settled before the ranks of progressive hedging start."""

import warnings
from dataclasses import replace
from functools import partial

from ...errors import InputError, PegscWarning
from ...models.program import StochasticProgram
from ..extensive import compact
from ..runtime.outcome import Outcome, Step
from ..runtime.ranks import run_job, team_size
from ..runtime.task import Settings, Task, Team
from .bundling import Split, split_tree

PH_ITERATIONS = 500


def solve(task: Task) -> Outcome:
    program, settings, ranks = task.scaled, task.settings, task.ranks
    size = team_size(ranks)
    if size > program.scenarios:
        complaint = f"{program.name} has only {program.scenarios} scenarios to share among {size} ranks"
        if ranks == 1:
            raise InputError(f"{complaint}. Start fewer.")
        warnings.warn(f"{complaint}, so fewer are started.", PegscWarning, stacklevel=3)
        size = ranks = program.scenarios
    settings = replace(
        settings,
        rho=settings.rho and min(max(settings.rho * task.units.amount / task.units.cost, 1e-100), 1e100),
        iterations=PH_ITERATIONS if settings.iterations is None and not settings.time_limit else settings.iterations,
    )
    split = split_tree(program, size, settings.bundles)
    found = run_job(partial(_hedge, program, split, settings), ranks, task.progress)
    return _joined(task) if found.status == "unbounded" else found


def _joined(task: Task) -> Outcome:
    """A subproblem can be unbounded on its own where the others would hold it back. Only the whole tells."""
    found = compact.solve(task)
    if found.values is None:
        return found
    message = f"{task.program.name}: a subproblem is unbounded on its own, so all were joined and solved as one."
    warnings.warn(message, PegscWarning, stacklevel=4)
    task.progress(step := Step(0, task.settings.seconds, found.bound, found.objective))
    return replace(found, steps=(step,), duals=None)


def _hedge(program: StochasticProgram, split: Split, settings: Settings, team: Team) -> Outcome:
    """Only a rank loads mpi-sppy, which starts MPI."""
    from .hub import solve_ph

    return solve_ph(program, split, settings, team)
