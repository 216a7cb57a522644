"""Compiling one scenario of a Pyomo model to a core whose numbers are formulas of its mutable Params."""

import math
from collections import ChainMap, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray

from ...errors import InputError
from ...scenario_trees.levels import Level, expand, lineage, node_counts, refuse_large
from ...support.arrays import Floats
from ..core import Column, Core, assemble
from ..program import StochasticProgram
from .components import bounds, members, only_objective, refuse_unhandled
from .formulas import evaluate, linear_form, parameters, summands, unless_equal
from .staging import AT_LEAST, AT_MOST, EQUAL, Staging, no_limit, refuse_undefined, sufficient_decisions


@dataclass(frozen=True, eq=False)
class Formula:
    """A number of the core that depends on Params. `stages` are those of its random ones."""

    position: int
    expression: Any
    stages: frozenset[int]


@dataclass(frozen=True, eq=False)
class CompiledModel:
    """A model ready to become a program for any values of its Params, without Pyomo walking it again."""

    core: Core
    decisions: NDArray[np.bool_]
    sign: float
    formulas: tuple[Formula, ...]
    random: tuple[tuple[Any, ...], ...]

    def program(self, name: str, levels: Sequence[Level], fixed: Mapping[int, float]) -> StochasticProgram:
        """`levels` give each stage's random Params, in the order of `random`; `fixed` gives others, by `id`."""
        if levels[0].parent is None and any(len(formula.stages) > 1 for formula in self.formulas):
            counts = node_counts(levels)
            refuse_large(name, sum(counts), counts[-1], "Keep each formula to the Params of one stage.")
            levels = expand(levels)
        data, changes = self.core.data.copy(), defaultdict(list)
        with np.errstate(all="ignore"):
            for formula in self.formulas:
                if not formula.stages:
                    data[formula.position] = evaluate(formula.expression, fixed)
                elif levels[0].parent is None:
                    changes[max(formula.stages)].append(formula)
                else:
                    changes[self.core.data_stage[formula.position]].append(formula)
            tree = [self._level(levels, stage, changes[stage], fixed) for stage in range(len(levels))]
        entries = [np.array([f.position for f in changes[stage]], dtype=np.intp) for stage in range(len(levels))]
        loose, unlimited = no_limit(self.core), set[int]()
        tables = [(positions, level.values) for positions, level in zip(entries, tree, strict=True)]
        for positions, values in [*tables, (np.arange(len(data)), data[None])]:
            data[positions] = values[0]
            if not np.isfinite(values).all():
                refuse_undefined(name, self.core, loose, positions, values)
                unlimited.update(positions[np.isinf(values).any(axis=0) & (positions < len(self.core.rows))].tolist())
        if unlimited:
            return self._with_idle_rows(unlimited, loose).program(name, levels, fixed)
        core = replace(self.core, data=data)
        return StochasticProgram(name, core, tuple(tree), tuple(entries), self.decisions, self.sign)

    def unused(self) -> list[Any]:
        """The random Params on which no number depends."""
        used = {id(param) for formula in self.formulas for param in parameters(formula.expression)}
        return [param for params in self.random for param in params if id(param) not in used]

    def _level(self, levels: Sequence[Level], stage: int, changes: list[Formula], fixed: Mapping[int, float]) -> Level:
        level, used = levels[stage], {earlier for formula in changes for earlier in formula.stages}
        above = lineage(levels, stage, np.arange(len(level)), top=min(used, default=stage))
        known: ChainMap[int, float | Floats] = ChainMap({}, fixed)  # type: ignore[arg-type]
        for earlier in used:
            known.update(zip(map(id, self.random[earlier]), levels[earlier].values[above[earlier]].T, strict=True))
        values = np.empty((len(level), len(changes)))
        for at, formula in enumerate(changes):
            values[:, at] = evaluate(formula.expression, known)
        return replace(level, values=values)

    def _with_idle_rows(self, rows: set[int], loose: Floats) -> "CompiledModel":
        """The model in which each of these rows is all zeros wherever its right-hand side is no limit."""
        core, formulas = self.core, {formula.position: formula for formula in self.formulas}
        for row in rows:
            side, (start, stop) = formulas[row], core.span["matrix"].start + core.entry_row.searchsorted([row, row + 1])
            for at in (row, *range(start, stop)):
                old = formulas.get(at) or Formula(at, core.data[at], frozenset())
                idle = unless_equal(side.expression, loose[row], old.expression)
                formulas[at] = Formula(at, idle, side.stages | old.stages)
        return replace(self, formulas=tuple(formulas.values()))


def compile_model(
    model: Any,
    stages: Sequence[Any],
    random: Sequence[Sequence[Any]],
    decisions: Any = (),
    label: Callable[[Any], str] = lambda part: part.name,
) -> CompiledModel:
    """Compile a linear model. `stages` lists each stage's variables, and `random` the Params revealed at each."""
    refuse_unhandled(model)
    param_stage = {id(param): stage for stage, params in enumerate(random) for param in params}

    def stages_of(formula: Any) -> frozenset[int]:
        return frozenset(param_stage[key] for key in map(id, parameters(formula)) if key in param_stage)

    staging = Staging(lambda number: 0 if isinstance(number, int | float) else max(stages_of(number), default=0))
    builder = _Builder(staging, label)
    with np.errstate(all="ignore"):
        for stage, components in enumerate(stages):
            for variable in members(components):
                builder.add_variable(variable, stage)
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            builder.add_constraint(constraint)
        objective, sign = only_objective(model)
        builder.add_objective(objective, sign)
        varying = {address: value for address, value in staging.numbers.items() if parameters(value)}
        constants = {at: 0.0 if at in varying else evaluate(value, {}) for at, value in staging.numbers.items()}
    core, positions = assemble(list(staging.columns.values()), list(staging.rows.values()), constants)
    formulas = tuple(Formula(positions[at], value, stages_of(value)) for at, value in varying.items())
    declared = [builder.column(variable).name for variable in members(decisions)]
    return CompiledModel(core, sufficient_decisions(core, declared), sign, formulas, tuple(map(tuple, random)))


@dataclass
class _Builder:
    staging: Staging
    label: Callable[[Any], str]
    columns: dict[int, Column] = field(default_factory=dict)

    def column(self, variable: Any) -> Column:
        if id(variable) not in self.columns:
            raise InputError(f"the variable {variable.name} is in no stage. Add it to one of `stages`.")
        return self.columns[id(variable)]

    def add_variable(self, variable: Any, stage: int) -> None:
        if getattr(variable, "ctype", None) is not pyo.Var:
            raise InputError(f"{variable} is not a variable. List only variables in `stages`.")
        if id(variable) in self.columns:
            raise InputError(f"the variable {variable.name} is listed twice in `stages`. Give it one stage.")
        lower, upper = bounds(variable)
        column = self.staging.add_column(self.label(variable), stage, lower, upper, variable.is_integer())
        self.columns[id(variable)] = column

    def linear(self, expression: Any, owner: Any) -> tuple[list[tuple[Column, Any]], Any]:
        terms, constant = linear_form(expression, owner)
        return [(self.column(variable), coefficient) for variable, coefficient in terms], constant

    def add_constraint(self, constraint: Any) -> None:
        lower, body, upper = constraint.to_bounded_expression()
        terms, constant = self.linear(body, constraint)
        sides = [(lower, AT_LEAST, -math.inf), (upper, AT_MOST, math.inf)]
        for side, widths, none in [(lower, EQUAL, math.nan)] if constraint.equality else sides:
            if side is not None and (parameters(rhs := side - constant) or evaluate(rhs, {}) != none):
                self.staging.add_row(self.label(constraint), terms, rhs, widths)

    def add_objective(self, objective: Any, sign: float) -> None:
        terms, constant = self.linear(objective.expr, objective)
        for column, cost in terms:
            self.staging.add_cost(column, sign * cost)
        # Each stage pays its own part of the constant. One formula of several stages' Params would need a built tree.
        parts = defaultdict(list)
        for term in summands(constant):
            parts[self.staging.revealed(term)].append(term)
        for part in map(sum, parts.values()):
            if parameters(part) or evaluate(part, {}):
                self.staging.add_constant(sign * part)
