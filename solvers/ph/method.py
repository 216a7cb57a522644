"""What is settled before the ranks of progressive hedging start."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial

from ...errors import InputError, PegscWarning
from ...models.program import StochasticProgram
from ..extensive import compact
from ..runtime.outcome import Outcome, Step
from ..runtime.ranks import launched, run_job, team_size
from ..runtime.task import Settings, Task, Team
from .bundling import Split, split_tree

PH_ITERATIONS = 500


def solve(task: Task) -> Outcome:
    settings = task.settings
    rho = settings.rho and min(max(settings.rho * task.units.amount / task.units.cost, 1e-100), 1e100)
    iterations = PH_ITERATIONS if settings.iterations is None and not settings.time_limit else settings.iterations
    found = hedge(task, replace(settings, rho=rho, iterations=iterations))
    if len(found.steps) == 1 and not settings.solver.is_default and not settings.hedging.spokes:
        message = f"{task.program.name}: it ended before mpi-sppy's first solve, so --solver was not needed."
        warnings.warn(message, PegscWarning, stacklevel=3)
    return found


def hedge(task: Task, settings: Settings, known: Outcome | None = None) -> Outcome:
    """With these settings, in the scaled program's units, and going on from what is `known`."""
    program, options = task.scaled, settings.hedging
    spare_cores = launched() or (os.cpu_count() or 1) >= 2 * max(task.ranks, options.cylinders)
    with _with_progress_threads() if options.spokes and spare_cores else nullcontext():
        ranks, size = _ranks(task, options.cylinders)
        bundles = -(-program.scenarios // options.per_bundle) if options.per_bundle else settings.bundles
        split = split_tree(program, size // options.cylinders, bundles)
        found = run_job(partial(_hedge, program, split, settings, known), ranks, task.progress)
    return _joined(task) if found.status == "unbounded" else found


def _ranks(task: Task, cylinders: int) -> tuple[int, int]:
    """How many ranks to start, and how many there will be. The hub and each spoke get the same number."""
    name, scenarios, size = task.program.name, task.program.scenarios, team_size(task.ranks)
    if size > scenarios * cylinders:
        complaint = f"{name} has only {scenarios} scenarios to share among {size // cylinders} ranks"
        if launched():
            raise InputError(f"{complaint}. Start fewer.")
        warnings.warn(f"{complaint}, so fewer are started.", PegscWarning, stacklevel=4)
        size = scenarios * cylinders
    if size % cylinders:
        complaint, size = f"a hub and its spokes need a multiple of {cylinders} ranks", size + -size % cylinders
        if launched():
            raise InputError(f"{complaint}. Start {size}.")
        if task.ranks > 1:
            warnings.warn(f"{complaint}, so {size} are started.", PegscWarning, stacklevel=4)
    return 1 if launched() else size, size


@contextmanager
def _with_progress_threads() -> Iterator[None]:
    """With them, a cylinder need not wait for another to call MPI before it reads from it. Each keeps a core busy."""
    added = "MPICH_ASYNC_PROGRESS" not in os.environ
    os.environ.setdefault("MPICH_ASYNC_PROGRESS", "1")
    try:
        yield
    finally:
        if added:
            del os.environ["MPICH_ASYNC_PROGRESS"]


def _joined(task: Task) -> Outcome:
    """A subproblem can be unbounded on its own where the others would hold it back. Only the whole tells."""
    found = compact.solve(task)
    if found.values is None:
        return found
    message = f"{task.program.name}: a subproblem is unbounded on its own, so all were joined and solved as one."
    warnings.warn(message, PegscWarning, stacklevel=4)
    task.progress(step := Step(0, task.settings.seconds, found.bound, found.objective))
    return replace(found, steps=(step,))


def _hedge(program: StochasticProgram, split: Split, settings: Settings, known: Outcome | None, team: Team) -> Outcome:
    """Only a rank loads mpi-sppy, which starts MPI."""
    from .hub import solve_ph

    return solve_ph(program, split, settings, team, known)
