"""The rolling horizon, or stochastic model predictive control (Powell, 2019, calls it a direct lookahead).

At each stage it solves the problem's own next stages from the present state and outcome, and carries out the first.
"""

import hashlib
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...errors import InputError, PegscWarning, suggest
from ...models.inputs import RandomInputs, full_name
from ...models.program import StochasticProgram
from ...models.scaling import in_units, units_to_try
from ...scenario_trees.levels import MAX_VALUES, Level
from ...support.arrays import Floats, Indices
from .branching import lookahead, most_successors, too_large
from .lookahead_solver import LookaheadSolver
from .policy import Decisions
from .windows import Form, Window, incoming, pending

TAILS = ("none", "mean")
WHOLE_NODES, USUAL_NODES = 2000, 200
"""With no horizon given, a tree of up to the first size is looked at whole, and a larger one as far as the second."""
_HELD_ENTRIES = 1_000_000


@dataclass(frozen=True)
class Lookahead:
    """`horizon` counts the present stage. A node has at most `branches` children, and one after `depth` stages.

    With the `tail` "none", the stages past the horizon are left out, so the state is worth nothing there.
    With "mean", they follow each scenario at their expected values.
    """

    horizon: int | None = None
    branches: int | None = None
    depth: int | None = None
    tail: str = "none"

    @classmethod
    def of(cls, parameters: Mapping[str, Any]) -> "Lookahead":
        """From values that may be text, as on a command line."""
        names, given = [field.name for field in fields(cls)], dict(parameters)
        for name, value in parameters.items():
            if name not in names:
                raise InputError(f"the rolling horizon has no parameter {name!r}. {suggest(name, names)}")
            if name == "tail":
                if value not in TAILS:
                    raise InputError(f"tail cannot be {value!r}. {suggest(str(value), TAILS)}")
            elif value is not None:
                if not (str(value).isdecimal() and len(str(value)) < 10 and int(value)):
                    raise InputError(f"{name} must be a whole number from 1, not {value!r}.")
                given[name] = int(value)
        return cls(**given)

    def limit(self, ahead: int) -> int | None:
        """The most children that a node may have, so many stages ahead."""
        assert self.horizon is not None
        return 1 if ahead >= self.horizon or ahead > (self.depth or ahead) else self.branches


class RollingHorizon:
    """Its state is the columns that a later stage uses, then any numbers that were revealed before their stage."""

    def __init__(self, program: StochasticProgram, shape: Lookahead) -> None:
        self.program = program
        self.shape = replace(shape, horizon=min(shape.horizon or _usual_horizon(program, shape), program.stages))
        self._units = next(units_to_try(program, weighted=False))
        self._scaled = in_units(program, self._units)
        ones = replace(program, core=replace(program.core, data=np.ones_like(program.core.data)))
        self._scale = in_units(ones, self._units).core.data
        self._windows: dict[int, tuple[Window, Form]] = {}
        self._digests: dict[tuple[int, int], bytes] = {}
        self._solvers: dict[bytes, LookaheadSolver] = {}
        self._held = 0

    @property
    def description(self) -> str:
        """What it is, and what becomes of the state past its horizon."""
        horizon, branches, depth, tail = (getattr(self.shape, field.name) for field in fields(self.shape))
        parts = [f"a rolling horizon of {horizon} stage{'s' * (horizon > 1)}"]
        parts += ["on expected values" if branches == 1 else f"with at most {branches} branches"] if branches else []
        parts += [f"branching at {depth} of them"] if depth else []
        if horizon < self.program.stages:
            parts.append("then the expected path" if tail == "mean" else "past which the state is worth nothing")
        return ", ".join(parts)

    def incoming(self, stage: int) -> list[str]:
        early = [self._names[at] for at in pending(self.program, stage - 1).tolist()]
        return [self.program.core.columns[at] for at in incoming(self.program, stage)] + early

    def columns(self, stage: int) -> tuple[str, ...]:
        return self.program.core.columns[self.program.core.stage_columns(stage)]

    def rows(self, stage: int) -> tuple[str, ...]:
        return self.program.core.rows[self.program.core.stage_rows(stage)]

    def decide(self, stage: int, markov: Indices, states: Floats, outcomes: Floats, duals: bool = False) -> Decisions:
        program, units, columns, rows = self.program, self._units, self.columns(stage), self.rows(stage)
        before = incoming(program, stage)
        positions = np.concatenate([pending(program, stage - 1), program.entries[stage]])
        held, known = states[:, : len(before)], np.hstack([states[:, len(before) :], outcomes])
        scaled = held / units.of_columns(program.core.columns[at] for at in before), known * self._scale[positions]
        values, prices = np.empty((len(states), len(columns))), np.empty((len(states), len(rows)))
        for solver, own in self._groups(stage, markov):
            values[own], prices[own] = solver.solve(scaled[0][own], scaled[1][own], duals)
        feasible = np.asarray(~np.isnan(np.hstack([values, prices])).any(axis=1))
        values *= units.of_columns(columns)
        every = np.append(before, np.arange(len(program.core.columns))[program.core.stage_columns(stage)])
        handed_on = np.hstack([held, values])[:, program.core.last_use[every] > stage]
        state = np.hstack([handed_on, known[:, program.core.data_stage[positions] > stage]])
        prices *= program.sign * units.objective / units.of_rows(rows)
        return Decisions(values, state, feasible, prices if duals else None)

    @cached_property
    def _names(self) -> dict[int, str]:
        inputs = RandomInputs.of(self.program)
        pairs = zip(inputs.positions, inputs.entries, strict=True)
        return {at: f"{full_name(entry)}.known" for own in pairs for at, entry in zip(*own, strict=True)}

    def _stop(self, stage: int) -> int:
        """The first stage that the lookahead leaves out."""
        stages = self.program.stages
        return stages if self.shape.tail == "mean" else min(stage + (self.shape.horizon or 1), stages)

    def _groups(self, stage: int, markov: Indices) -> Iterator[tuple[LookaheadSolver, Indices]]:
        """Each solver, with the paths that it serves. Markov states that see the same tree ahead share one."""
        stop, groups = self._stop(stage), dict[bytes, list[int]]()
        markov = markov * (stop > stage + 1)
        for state in np.unique(markov).tolist():
            if (stage, state) not in self._digests:
                levels = self._ahead(stage, state)
                arrays = (array for level in levels for array in (level.values, level.probability, level.parents))
                content = b"".join(array.tobytes() for array in (np.array([stage, *map(len, levels)]), *arrays))
                self._digests[stage, state] = hashlib.sha256(content).digest()
            groups.setdefault(self._digests[stage, state], []).append(state)
        for digest, states in groups.items():
            if digest not in self._solvers:
                while self._held > _HELD_ENTRIES:
                    self._held -= _size(self._solvers.pop(next(iter(self._solvers))))
                self._solvers[digest] = self._built(stage, states[0])
                self._held += _size(self._solvers[digest])
            yield self._solvers[digest], np.flatnonzero(np.isin(markov, states))

    def _ahead(self, stage: int, state: int) -> list[Level]:
        stop = self._stop(stage)
        limits = [self.shape.limit(ahead) for ahead in range(1, stop - stage)]
        return lookahead(self._scaled.levels[stage + 1 : stop], state, limits, self.program.name)

    def _built(self, stage: int, state: int) -> LookaheadSolver:
        program, stop = self._scaled, self._stop(stage)
        if stage not in self._windows:
            self._windows = {stage: (Window(program, stage, stop), Window(program, stage, stage + 1).alone())}
            self._warn_if_aimless(stage, stop)
        window, present = self._windows[stage]
        tree = window.program(self._ahead(stage, state))
        if tree.size > MAX_VALUES:
            raise too_large(program.name)
        # A cost times a small probability would fall under the solver's tolerance.
        weight = tree.nodes / tree.stages
        tree = replace(tree, levels=(replace(tree.levels[0], probability=np.array([weight])), *tree.levels[1:]))
        return LookaheadSolver(window.form(tree), present, weight, f"{program.name}: at stage {stage + 1}")

    def _warn_if_aimless(self, stage: int, stop: int) -> None:
        core = self.program.core
        costly = core.column_stage[self.program.sizes[core.span["cost"]] > 0]
        if costly[costly >= stage].min(initial=self.program.stages) in range(stop, self.program.stages):
            warnings.warn(
                f"{self.program.name}: at some stages nothing within the horizon has a cost, so the decision is "
                "arbitrary. Give a longer horizon, or --param tail=mean.",
                PegscWarning,
                stacklevel=2,
            )


def _size(solver: LookaheadSolver) -> int:
    """Its entries, and about what an empty HiGHS takes beside them."""
    return len(solver.form.lp.entry_value) + 5000


def _usual_horizon(program: StochasticProgram, shape: Lookahead) -> int:
    if program.nodes <= WHOLE_NODES:
        return program.stages
    widths = [most_successors(level) for level in program.levels[1:]]
    whole, nodes, leaves = replace(shape, horizon=program.stages), 1, 1
    for ahead in range(1, program.stages):
        leaves *= min(max(widths), whole.limit(ahead) or max(widths))
        if (nodes := nodes + leaves) > USUAL_NODES:
            return max(ahead, 2)
    return program.stages
