"""A policy for a problem as a function from a stage, a state and an outcome to a decision."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...errors import InputError, NoAnswerError, suggest
from ...files.text import PathLike
from ...models import Problem
from ...models.inputs import RandomInputs, full_name
from ...models.program import StochasticProgram
from ...models.risk import Aversion
from ...models.sampling import ImplicitProblem
from ...support.arrays import Floats, Indices
from ..problems import load_problem
from .branching import markov_states, nearest
from .policy import StagePolicy
from .rolling import Lookahead, RollingHorizon

ROLLING, ON_THE_MEAN = "stochastic", "forecast-lp"
SAMPLED_BRANCHES, SAMPLED_RECOURSE, SAMPLED_MEAN = 10, 200, 1000
"""The draws that stand for a distribution in a lookahead: at each of several stages, at a second and last one, and
for its mean."""
MARKOV_STATE = "markov_state"


@dataclass(frozen=True)
class StageDecision:
    """One stage's variables by name, the `state` to give the next stage, and the dual of each of its constraints.

    A dual is the change in the objective from this stage on, for one more unit on the right-hand side.
    A problem with integers has none.
    """

    values: dict[str, float]
    state: dict[str, float]
    duals: dict[str, float]


@dataclass(frozen=True, eq=False)
class DecisionRule:
    """Call it with a stage counted from 1, the `state` of the decision before, and the stage's outcome."""

    problem: Problem
    program: StochasticProgram
    """The problem's program in the form that the policy follows."""
    policy: StagePolicy
    description: str
    aversion: Aversion | None = None

    @cached_property
    def inputs(self) -> RandomInputs:
        return self.problem.inputs or RandomInputs.of(self.program)

    @property
    def has_duals(self) -> bool:
        return not self.program.core.integer.any()

    @property
    def variable_stages(self) -> dict[str, int]:
        return dict(zip(self.program.core.columns, (self.program.core.column_stage + 1).tolist(), strict=True))

    @property
    def dual_stages(self) -> dict[str, int]:
        core = self.program.core
        return dict(zip(core.rows, (core.row_stage + 1).tolist(), strict=True)) if self.has_duals else {}

    def __call__(
        self, stage: int, state: Mapping[str, float] | None = None, outcome: Mapping[str, float] | None = None
    ) -> StageDecision:
        """`outcome` names the stage's random inputs as a table's columns would. It need not be one that is listed."""
        name, stages, at, state = self.problem.name, self.program.stages, stage - 1, state or {}
        if stage not in range(1, stages + 1):
            raise InputError(f"{name}: the stage must be from 1 to {stages}, not {stage!r}.")
        tables = [*(self._earlier(before, at, state) for before in range(at)), self._revealed(at, outcome or {})]
        above = None if MARKOV_STATE not in state else np.array([int(state[MARKOV_STATE])])
        numbers, markov = self.outcomes(at, tables, above)
        held = np.array([[_number(state, key, f"{name}: the state") for key in self.policy.incoming(at)]], dtype=float)
        found = self.policy.decide(at, markov, held, numbers, duals=self.has_duals)
        if not found.feasible[0]:
            raise NoAnswerError(
                f"{name}: at stage {stage} the policy has no feasible decision for this state and outcome."
            )
        following = _named(self.policy.incoming(stage), found.state) if stage < stages else {}
        for before, place in self._needed_after(at):
            following[full_name(self.inputs.entries[before][place])] = float(tables[before][0, place])
        if markov_states(self.program.levels[at]).any() and stage < stages:
            following[MARKOV_STATE] = int(markov[0])
        core = self.program.core
        values = _named(self.policy.columns(at), found.values, core.columns)
        return StageDecision(values, following, _named(self.policy.rows(at), found.duals, core.rows))

    def outcomes(self, stage: int, tables: Sequence[Floats], above: Indices | None) -> tuple[Floats, Indices]:
        """From each path's inputs up to a stage: its numbers there, and the nearest listed outcome's Markov state."""
        level, numbers = self.program.levels[stage], self.inputs.numbers(self.program.entries[stage], tables)
        if np.isnan(numbers).any():
            raise InputError(
                f"{self.problem.name}: an outcome of stage {stage + 1} makes a number of the model undefined."
            )
        # A tree's node may reveal an input that only a later stage's numbers show.
        if list(map(len, self.inputs.levels)) == list(map(len, self.program.levels)) and level.parent is not None:
            return numbers, nearest(self.inputs.levels[stage], above, tables[stage])
        return numbers, markov_states(level)[nearest(level, above, numbers)]

    def given_inputs(self, stage: int, titles: Sequence[str], values: Floats, place: object) -> tuple[Floats, set[int]]:
        """A stage's inputs from columns with these titles, and the columns used. A certain one may be left out."""
        entries, usual = self.inputs.entries[stage], self.inputs.certain(stage)
        table, used = np.tile(usual, (len(values), 1)), set()
        for at, column in enumerate(self.inputs.matched(stage, titles, place)):
            if column is not None and not np.isnan(values[:, column]).any():
                table[:, at] = values[:, column]
                used.add(column)
            elif np.isnan(usual[at]):
                title = self.inputs.titles[entries[at]]
                raise InputError(
                    f"{place}: nothing gives {full_name(entries[at])} at stage {stage + 1}. Add {title!r}."
                )
        return table, used

    def _revealed(self, stage: int, outcome: Mapping[str, float]) -> Floats:
        place, titles = f"{self.problem.name}: the outcome", list(outcome)
        values = np.array([[_number(outcome, key, place) for key in titles]], dtype=float)
        table, used = self.given_inputs(stage, titles, values, place)
        for title in (title for at, title in enumerate(titles) if at not in used):
            known = [self.inputs.titles[entry] for entry in self.inputs.entries[stage]]
            hint = suggest(title, known) if known else "It has none."
            raise InputError(f"{place} has {title!r}, which is no random input of stage {stage + 1}. {hint}")
        return table

    def _earlier(self, before: int, stage: int, state: Mapping[str, float]) -> Floats:
        """An earlier stage's inputs, as far as they are still needed."""
        table, entries = self.inputs.certain(before)[None].copy(), self.inputs.entries[before]
        for at in (at for own, at in self._needed_after(stage - 1) if own == before):
            table[0, at] = _number(state, full_name(entries[at]), f"{self.problem.name}: the state")
        return table

    def _needed_after(self, stage: int) -> list[tuple[int, int]]:
        """The inputs up to a stage that the numbers of a later one are made from."""
        return [place for place, last in self._last_use.items() if place[0] <= stage < last]

    @cached_property
    def _last_use(self) -> dict[tuple[int, int], int]:
        uses = ((at, place) for at, own in enumerate(self.program.entries) for place in self.inputs.needed(own))
        return {place: at for at, place in uses if place[0] < at}


def decision_rule(problem: Problem | PathLike, policy: PathLike, *, seed: int = 0, **parameters: Any) -> DecisionRule:
    """The policy of a cuts file from SDDP, or with "stochastic" a rolling horizon with `Lookahead`'s parameters.

    "forecast-lp" is the rolling horizon on expected values. `seed` draws the lookahead of a continuous distribution.
    """
    return rule_of(load_problem(problem), policy, seed, parameters)


def rule_of(problem: Problem, policy: PathLike, seed: int, parameters: Mapping[str, Any]) -> DecisionRule:
    if problem.kept_probabilities:
        raise InputError(f"{problem.name}: paths need probabilities that sum to 1. Leave out --keep-probabilities.")
    if policy in (ROLLING, ON_THE_MEAN):
        shape = Lookahead.of(parameters)
        if policy == ON_THE_MEAN:
            if shape.branches or shape.depth:
                raise InputError(f"{ON_THE_MEAN} does not branch, so it takes no branches or depth. Use {ROLLING}.")
            shape = replace(shape, branches=1)
        if isinstance(problem, ImplicitProblem):
            size = shape.branches or (SAMPLED_BRANCHES if problem.implicit.stages > 2 else SAMPLED_RECOURSE)
            program = problem.implicit.sample(size if size > 1 else SAMPLED_MEAN, seed, keep_listed=True)
            shape = replace(shape, branches=size)
        else:
            program = problem.program().independent() or problem.program()
        rolling = RollingHorizon(program, shape)
        return DecisionRule(problem, program, rolling, rolling.description)
    if not os.path.exists(policy):
        raise InputError(
            f"{policy}: there is no such cuts file, and {problem.name} is no cash instance, which has other policies. "
            f"Name a file from `pegsc solve --cuts`, or {ROLLING}."
        )
    from .cut_policies import cut_policy

    program = problem.outline() if isinstance(problem, ImplicitProblem) else problem.lattice_program()
    cuts, aversion = cut_policy(problem, policy, parameters)
    return DecisionRule(problem, program, cuts, f"the cuts in {policy}", aversion)


def _number(given: Mapping[str, Any], key: str, place: str) -> float:
    if key not in given:
        raise InputError(f"{place} lacks {key!r}. Give the `state` of the stage before's decision.")
    try:
        if np.isfinite(value := float(given[key])):
            return value
    except (TypeError, ValueError):
        pass
    raise InputError(f"{place} gives {key!r} as {given[key]!r:.40}, which is not a finite number.")


def _named(names: Sequence[str], table: Floats | None, among: Sequence[str] | None = None) -> dict[str, float]:
    kept = {*(names if among is None else among)}
    return {} if table is None else {k: v + 0.0 for k, v in zip(names, table[0].tolist(), strict=True) if k in kept}
