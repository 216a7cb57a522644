"""Simulating a policy: its decisions along paths, tested against the problem's own rows, and its expected value."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError, NoAnswerError
from ...files.text import PathLike
from ...models import Problem
from ...models.extensive import LinearProgram
from ...models.program import StochasticProgram
from ...support.arrays import Floats, Indices
from ...support.intervals import FEWEST_PATHS, mean_and_error, student_quantile, tail_is_seen
from ..runtime.processes import one_thread
from ..verifying.feasibility import miss_price, row_misses, snapped
from .decision_rules import DecisionRule, decision_rule
from .path_sets import Kind, PathSet, path_set
from .trajectories import Trajectories
from .windows import Window, incoming, pending

_BATCH = 250
_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class PolicySimulation(Trajectories):
    """A policy's expected `objective`, and half the width of its 95% interval, which is 0 over all scenarios.

    `stage_objectives` has a row a path and a column a stage. Values are NaN from where a path has no feasible decision,
    and there is then no objective.
    """

    problem: str
    policy: str
    kind: Kind
    objective: float | None
    objective_error: float | None
    stage_objectives: Floats
    notes: tuple[str, ...]
    first_stage: dict[str, float]
    """The first decision under the names that `solve` gives it, or its mean if the paths differ from the start."""
    cvar: float | None
    """The mean of the worst paths, for a policy that is averse to risk. The `objective` is still that of all."""

    def __repr__(self) -> str:
        return f"PolicySimulation({self.objective=}, {self.objective_error=}, {self.paths=})".replace("self.", "")

    @property
    def stages(self) -> int:
        return self.stage_objectives.shape[1]

    @property
    def objectives(self) -> Floats:
        """Each path's own objective."""
        return self.stage_objectives.sum(axis=1)

    @property
    def infeasible_paths(self) -> int:
        return int(np.isnan(self.objectives).sum())

    @property
    def failure(self) -> str:
        """Why there is no objective, or nothing if there is one."""
        if not self.infeasible_paths:
            return ""
        stage = int(np.isnan(self.stage_objectives).any(axis=0).argmax())
        path = self.labels[int(np.isnan(self.stage_objectives[:, stage]).argmax())]
        return (
            f"{self.problem}: the policy found no feasible decision on {self.infeasible_paths:,} of {self.paths:,} "
            f"paths, first at stage {stage + 1} of path {path}. Let it see further, or add a slack with a penalty."
        )


def simulate(
    problem: Problem | PathLike,
    policy: PathLike | DecisionRule,
    paths: Any = None,
    *,
    columns: Sequence[str] = (),
    seed: int = 0,
    duals: bool = True,
    progress: Callable[[str], None] = lambda line: None,
    **parameters: Any,
) -> PolicySimulation:
    """Follow a policy, as `decision_rule` takes it, along paths that depend on the seed but not on the policy.

    `paths` is how many to draw; or a file, a data frame, or an array by path, stage and `columns`; or "validation" for
    a StochOptFormat file's own. By default a small problem is followed through every scenario, and a large one sampled.
    `duals=False` saves time with cuts, whose stages are solved a second time for them.
    """
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, not {seed}.")
    if not isinstance(rule := policy, DecisionRule):
        rule = decision_rule(problem, rule, seed=seed, **parameters)
    elif parameters or (isinstance(problem, Problem) and problem is not rule.problem):
        raise InputError("a decision rule keeps the problem and the parameters that it was made with. Make another.")
    chosen, core, duals = path_set(rule, paths, seed, columns), rule.program.core, duals and rule.has_duals
    with one_thread():
        values, prices = _followed(rule, chosen, duals, progress)
    costs, doubt = _tested(rule, chosen, values)
    objective, error, notes = _estimate(rule.program.sign * costs, doubt, chosen)
    if chosen.kind in ("all", "drawn") and _is_fan(rule.program):
        notes += ("The tree is a fan, in which stage 2 gives away the later ones. No real policy could earn this.",)
    cvar, sign, first = None, rule.program.sign, values[:, core.stage_columns(0)]
    if rule.aversion and objective is not None:
        cvar = sign * rule.aversion.tail_mean(costs.sum(axis=1), chosen.probability) + 0.0
        notes += (f"The objective is the mean of all paths. The policy itself optimises {rule.aversion}.",)
    if rule.aversion and rule.aversion.weight == 1:
        notes += ("With a weight of 1, decisions outside the worst paths are arbitrary. Solve with one under 1.",)
    first = np.where((first == first[0]).all(axis=0), first[0], chosen.probability @ first)
    return PolicySimulation(
        labels=chosen.labels,
        probability=chosen.probability,
        variables=dict(zip(core.columns, values.T, strict=True)),
        variable_stages=rule.variable_stages,
        duals=dict(zip(core.rows, prices.T, strict=True)) if duals else {},
        dual_stages=rule.dual_stages if duals else {},
        problem=rule.problem.name,
        policy=rule.description,
        kind=chosen.kind,
        objective=objective,
        objective_error=error,
        stage_objectives=rule.program.sign * costs + 0.0,
        notes=notes,
        first_stage=rule.problem.first_stage(dict(zip(core.columns, first.tolist(), strict=False))),
        cvar=cvar,
    )


def _is_fan(program: StochasticProgram) -> bool:
    """Whether nothing branches after stage 2, although later stages still differ from scenario to scenario."""
    later = program.levels[2:]
    differ = any(level.parent is not None and (level.values != level.values[0]).any() for level in later)
    return differ and len(later) > 1 and program.counts[1] == program.scenarios


def _followed(
    rule: DecisionRule, paths: PathSet, priced: bool, progress: Callable[[str], None]
) -> tuple[Floats, Floats]:
    """Every column and every row's dual on every path.

    The policy is handed one stage's outcomes at a time, and is asked once about paths that are alike so far. So no
    decision can depend on a later outcome, not even in how a tie is broken.
    """
    policy, core, count = rule.policy, rule.program.core, len(paths.probability)
    values, duals = np.full((count, len(core.columns)), np.nan), np.full((count, len(core.rows)), np.nan)
    alive, node, states = np.arange(count), np.zeros(count, dtype=np.intp), np.empty((1, 0))
    for stage, (markov, outcomes) in enumerate(paths.stages):
        history = np.column_stack([markov[alive], states[node], outcomes[alive]])
        _, first, following = np.unique(history, axis=0, return_index=True, return_inverse=True)
        parts = []
        for start in range(0, len(first), _BATCH):
            progress(f"stage {stage + 1:,} of {len(paths.stages):,}: {start:,} of {len(first):,} decisions")
            own = first[start : start + _BATCH]
            asked = markov[alive[own]], states[node[own]], outcomes[alive[own]]
            parts.append(policy.decide(stage, *asked, duals=priced))
        feasible, states = (np.concatenate([getattr(part, key) for part in parts]) for key in ("feasible", "state"))
        alive, node = alive[feasible[following]], following[feasible[following]]
        columns, rows = core.stage_columns(stage), core.stage_rows(stage)
        found = np.vstack([part.values for part in parts])
        values[alive, columns] = found[node][:, _places(core.columns[columns], policy.columns(stage))]
        if priced:
            found = np.vstack([part.duals for part in parts])
            duals[alive, rows] = found[node][:, _places(core.rows[rows], policy.rows(stage))]
        if not len(alive):
            break
    return values, duals


def _places(names: Sequence[str], among: Sequence[str]) -> Indices:
    place = {name: at for at, name in enumerate(among)}
    return np.array([place[name] for name in names], dtype=np.intp)


def _tested(rule: DecisionRule, paths: PathSet, values: Floats) -> tuple[Floats, Floats]:
    """Each stage's cost on each path, and the most that each path's misses of rows could add to it.

    Both come from the problem's own numbers, so nothing is taken on the policy's word.
    """
    program, count = rule.program, len(values)
    costs, doubt = np.full((count, program.stages), np.nan), np.zeros(count)
    positions, outcomes = np.concatenate(program.entries), np.hstack([own for _, own in paths.stages])
    order, size = np.argsort(positions), np.nanmax(abs(values), axis=1, initial=0.0)
    reached = np.ones(count, dtype=bool)
    for stage in range(program.stages):
        form, columns = Window(program, stage, stage + 1).alone(), program.core.stage_columns(stage)
        wanted = np.concatenate([pending(program, stage - 1), program.entries[stage]])
        known = order[positions.searchsorted(wanted, sorter=order)]
        reached &= ~np.isnan(values[:, columns]).any(axis=1)
        step = 1 + 2_000_000 // (len(form.lp.entry_value) + len(form.lp.cost) + 1)
        for own in np.array_split(np.flatnonzero(reached), 1 + count // step):
            states = values[own][:, incoming(program, stage)]
            lp, chosen = form.given(states, outcomes[own][:, known]), np.hstack([states, values[own, columns]])
            if len(own):
                _refuse_misses(lp, chosen, size[own], f"{program.name}: at stage {stage + 1}")
                costs[own, stage] = (lp.cost * chosen).sum(axis=1)
                doubt[own] += miss_price(lp, chosen)
    return costs, doubt


def _refuse_misses(lp: LinearProgram, values: Floats, size: Floats, place: str) -> None:
    missed, terms = row_misses(lp, values)
    allowed = _TOLERANCE * np.maximum(size, 1.0)[:, None]
    if (missed > allowed + _TOLERANCE * terms).any() or (abs(snapped(lp, values) - values) > allowed).any():
        raise NoAnswerError(f"{place}, the policy's decision breaks a constraint. Narrow the range of its numbers.")


def _estimate(by_stage: Floats, doubt: Floats, paths: PathSet) -> tuple[float | None, float | None, tuple[str, ...]]:
    """The mean, the half-width of its interval, and what a reader should know of them."""
    totals, weights, notes = by_stage.sum(axis=1), paths.probability, []
    if np.isnan(totals).any():
        return None, None, ()
    error: float | None = 0.0
    if paths.kind != "all" and (len(totals) < 2 or np.ptp(weights) > 1e-9 * weights.max()):
        error = None
    elif paths.kind != "all":
        error = mean_and_error(totals)[1] * student_quantile(len(totals)) / 1.96
        if len(totals) < FEWEST_PATHS or not tail_is_seen(totals):
            notes.append("So few paths may have missed a rare outcome, and the interval is then too narrow.")
    if error is not None and weights @ doubt > _TOLERANCE * (weights @ abs(by_stage).sum(axis=1)) + 1e-9:
        error += float(weights @ doubt)
        notes.append("The interval includes what it could cost to meet rows that the decisions miss by a tolerance.")
    return float(weights @ totals) + 0.0, error, tuple(notes)
