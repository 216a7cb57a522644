"""Stochastic dual dynamic programming (Pereira and Pinto, 1991), which solves a program without building its tree.

Each iteration follows the policy along sampled paths (the forward pass), and then, from the last stage back, adds
Benders cuts to each stage's cost-to-go at the states that it visited (the backward pass).
"""

import os
from dataclasses import replace
from functools import partial

from ...errors import InputError
from ...files.text import PathLike
from ...files.writing import refuse_overwriting
from ...models import Problem
from ...models.program import StochasticProgram
from ...models.scaling import Units, in_units
from ..runtime.clock import Clock
from ..runtime.outcome import Outcome
from ..runtime.ranks import run_job, team_size
from ..runtime.task import Settings, Task, Team
from .cuts_file import SavedCuts, StageCuts, fingerprint, read_cuts, write_cuts
from .passes import Chain
from .search import Search, hurry
from .stages import staged
from .training import Training

DEFAULT_SECONDS = 3600.0


def unsupported_reason(problem: Problem) -> str | None:
    core = problem.program().core
    return f"{problem.integer_reason()}, and SDDP solves only linear programs" if core.integer.any() else None


def solve(task: Task) -> Outcome:
    """Cuts are read from the task's file if it exists, and saved to it."""
    problem, program, units, settings, path = task.problem, task.program, task.units, task.settings, task.cuts
    wider = staged(program)
    team_size(task.ranks)
    refuse_overwriting([path], problem.sources)
    saved = SavedCuts(problem.name, fingerprint(wider) if path else "", 0, problem.policy_context(), [])
    if path and os.path.exists(path):
        saved = _resumed(path, saved)
    if (feasible := problem.known_feasible()) is False:
        return Outcome("infeasible")
    if settings.time_limit is None and settings.iterations is None:
        settings = replace(settings, time_limit=DEFAULT_SECONDS)
    job = partial(_train, in_units(wider, units), units, settings, saved, path, bool(feasible))
    outcome = run_job(job, task.ranks, task.progress)
    if outcome.values is None:
        return outcome
    first = [wider.core.column_at[name] for name in program.core.columns[program.core.stage_columns(0)]]
    return replace(outcome, values=[outcome.values[0][:, first]])


def _resumed(path: PathLike, blank: SavedCuts) -> SavedCuts:
    found = read_cuts(path)
    if found.future != blank.future:
        raise InputError(
            f"{path}: these cuts were made for {found.problem!r}, which differs after its first stage from "
            f"{blank.problem} as it is now, so they would give a false bound. Name a new file."
        )
    return replace(blank, iterations=found.iterations, stages=found.stages)


def _train(
    program: StochasticProgram,
    units: Units,
    settings: Settings,
    saved: SavedCuts,
    path: PathLike | None,
    feasible: bool,
    team: Team,
) -> Outcome:
    """One rank's part. `feasible` is true if that is known already."""
    chain, clock = Chain(program), Clock(settings.until, team.interrupted)
    states = [solver.stage.state_names for solver in chain.solvers[:-1]]
    training = Training(chain, team, clock, settings.seed, saved.iterations)

    def save() -> None:
        if path and team.rank == 0:
            stages = [StageCuts.of(cuts, state, units) for cuts, state in zip(chain.cuts, states, strict=True)]
            write_cuts(path, replace(saved, iterations=training.done, stages=stages))

    if (status := training.start(hurry(settings, team))) == "infeasible" or (status == "unbounded" and feasible):
        return Outcome(status)
    if status == "unbounded":
        return _infeasible_or_unbounded(program, settings, team)
    for old, cuts, state in zip(saved.stages, chain.cuts, states, strict=False):
        old.add_to(cuts, state, units)
    return Search(training, settings, save).run()


def _infeasible_or_unbounded(program: StochasticProgram, settings: Settings, team: Team) -> Outcome:
    """A program whose mean path is unbounded is so too, if a policy is feasible at every node."""
    data = program.core.data.copy()
    data[program.core.span["cost"]] = 0.0
    chain = Chain(replace(program, core=replace(program.core, data=data)))
    quiet = replace(team, progress=lambda _step: None)
    training = Training(chain, quiet, Clock(settings.until, team.interrupted), settings.seed, 0)
    training.start(hurry(settings, team))
    found = Search(training, settings).run()
    if found.status == "infeasible" or (found.objective is not None and not found.objective_error):
        return Outcome("infeasible" if found.status == "infeasible" else "unbounded")
    reason = "it has no optimum: its cost falls without limit if any policy is feasible in every scenario"
    return Outcome("limit", message=f"{reason}, which could not be settled.")
