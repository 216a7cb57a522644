"""Stochastic dual dynamic programming (Pereira and Pinto, 1991), which solves a program without building its tree.

Each iteration follows the policy along sampled paths (the forward pass), and then, from the last stage back, adds
Benders cuts to each stage's cost-to-go at the states that it visited (the backward pass).
"""

import os
from dataclasses import replace
from functools import partial

import numpy as np

from ...errors import InputError
from ...files.text import PathLike
from ...files.writing import refuse_overwriting
from ...models import Problem
from ...models.program import StochasticProgram
from ...models.scaling import Units, in_units
from ...models.stages import carrying_early_values
from ..runtime.clock import Clock
from ..runtime.outcome import Outcome
from ..runtime.ranks import run_job, team_size
from ..runtime.task import Settings, Task, Team
from .cuts_file import SavedCuts, StageCuts, cuts_for, fingerprint, write_cuts
from .passes import PolicyGraph
from .search import Search, hurry
from .subproblems.cuts import Cuts
from .training import Training

DEFAULT_SECONDS = 3600.0
MAX_STATE = 2_000


def unsupported_reason(problem: Problem) -> str | None:
    try:
        program = carrying_early_values(problem.lattice_program())
    except InputError as error:
        return str(error).removeprefix(f"{problem.name}: ").removesuffix(".")
    core, stages = program.core, program.stages
    leaving = np.bincount(core.column_stage, minlength=stages) - np.bincount(core.last_use, minlength=stages)
    if (widest := np.cumsum(leaving).max()) > MAX_STATE:
        return f"a stage hands {widest:,} columns to later ones, past SDDP's limit of {MAX_STATE:,}"
    return None


def solve(task: Task) -> Outcome:
    """Cuts are read from the task's file if it exists, and saved to it."""
    problem, program, units, settings, path = task.problem, task.program, task.units, task.settings, task.cuts
    wider = carrying_early_values(program)
    team_size(task.ranks)
    refuse_overwriting([path], problem.sources)
    saved = SavedCuts(problem.name, fingerprint(wider) if path else "", 0, problem.policy_context(), [])
    if path and os.path.exists(path):
        found = cuts_for(path, problem.name, wider)
        saved = replace(saved, iterations=found.iterations, stages=found.stages)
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
    graph = PolicyGraph(program)
    training = Training(graph, team, Clock(settings.until, team.interrupted), settings.seed, saved.iterations)

    def save() -> None:
        if path and team.rank == 0:
            stages = [StageCuts.of(layer.cuts, layer.stage.state_names, units) for layer in graph.layers[:-1]]
            write_cuts(path, replace(saved, iterations=training.done, stages=stages))

    if (status := training.start(hurry(settings, team))) == "infeasible" or (status == "unbounded" and feasible):
        return Outcome(status)
    if status == "unbounded":
        return _infeasible_or_unbounded(program, settings, team)
    for at, (old, layer) in enumerate(zip(saved.stages, graph.layers, strict=False)):
        for node in range(len(layer.cuts)):
            old.add_to(cuts := Cuts(len(layer.stage.outgoing)), layer.stage.state_names, units, node)
            training.assume(at, node, cuts)
    return Search(training, settings, save).run()


def _infeasible_or_unbounded(program: StochasticProgram, settings: Settings, team: Team) -> Outcome:
    """A program whose mean path is unbounded is so too, if a policy is feasible at every node."""
    data = program.core.data.copy()
    data[program.core.span["cost"]] = 0.0
    graph = PolicyGraph(replace(program, core=replace(program.core, data=data)))
    quiet = replace(team, progress=lambda _step: None)
    training = Training(graph, quiet, Clock(settings.until, team.interrupted), settings.seed, 0)
    training.start(hurry(settings, team))
    found = Search(training, settings).run()
    if found.status == "infeasible" or (found.objective is not None and not found.objective_error):
        return Outcome("infeasible" if found.status == "infeasible" else "unbounded")
    reason = "it has no optimum: its cost falls without limit if any policy is feasible in every scenario"
    return Outcome("limit", message=f"{reason}, which could not be settled.")
