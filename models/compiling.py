"""Compiling one scenario of a Pyomo model to a core whose numbers are formulas of its mutable Params."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray
from pyomo.repn.standard_repn import generate_standard_repn

from ..errors import InputError
from ..scenario_trees.levels import Floats, Indices, Level, expand, lineage, node_counts, refuse_large
from .core import Address, Column, Core, Row, assemble, unused_name
from .formulas import evaluate, parameters
from .program import StochasticProgram, linking_columns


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
        for level, positions in zip(tree, entries, strict=True):
            data[positions] = level.values[0]
            self._refuse_undefined(name, positions, level.values)
        self._refuse_undefined(name, np.arange(len(data)), data[None])
        core = replace(self.core, data=data)
        return StochasticProgram(name, core, tuple(tree), tuple(entries), self.decisions, self.sign)

    def _level(self, levels: Sequence[Level], stage: int, changes: list[Formula], fixed: Mapping[int, float]) -> Level:
        level, used = levels[stage], {earlier for formula in changes for earlier in formula.stages}
        above = lineage(levels, stage, np.arange(len(level)), top=min(used, default=stage))
        known: dict[int, float | Floats] = dict(fixed) if changes else {}
        for earlier in used:
            known.update(zip(map(id, self.random[earlier]), levels[earlier].values[above[earlier]].T, strict=True))
        values = np.empty((len(level), len(changes)))
        for at, formula in enumerate(changes):
            values[:, at] = evaluate(formula.expression, known)
        return replace(level, values=values)

    def _refuse_undefined(self, name: str, positions: Indices, values: Floats) -> None:
        bounds = (self.core.span["lower"].start <= positions) & (positions < self.core.span["upper"].stop)
        wrong = (np.isnan(values) | (np.isinf(values) & ~bounds)).any(axis=0)
        if wrong.any():
            kind, row, column = self.core.address(positions[wrong][0])
            place = " and ".join(filter(None, (row, column)))
            raise InputError(f"{name}: the {kind} entry of {place} is not a finite number. Check its Params.")


def members(components: Any) -> Iterator[Any]:
    """The single variables or Params in a component, a slice of one, or any nesting of lists of them."""
    if not hasattr(components, "ctype") or isinstance(components, Iterator) or _is_slice(components):
        if isinstance(components, str) or not isinstance(components, Iterable):
            raise InputError(f"{components!r} is not part of a Pyomo model. Pass components, such as model.x.")
        for component in components:
            yield from members(component)
    else:
        yield from components.values() if components.is_indexed() else [components]


def _is_slice(component: Any) -> bool:
    return type(component).__name__ == "IndexedComponent_slice"


def compile_model(
    model: Any,
    stages: Sequence[Any],
    random: Sequence[Sequence[Any]],
    decisions: Any = (),
    label: Callable[[Any], str] = lambda part: part.name,
) -> CompiledModel:
    """Compile a linear model. `stages` lists each stage's variables, and `random` the Params revealed at each."""
    builder = _Builder(label, {id(param): stage for stage, params in enumerate(random) for param in params})
    for stage, components in enumerate(stages):
        for variable in members(components):
            builder.add_variable(variable, stage)
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        builder.add_constraint(constraint)
    if unsupported := next(model.component_data_objects((pyo.SOSConstraint, pyo.LogicalConstraint), active=True), None):
        raise InputError(f"{unsupported.name} is not a linear constraint. Restate it with binary variables.")
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"the model has {len(objectives)} active objectives. Give it exactly one.")
    sign = 1.0 if objectives[0].sense == pyo.minimize else -1.0
    builder.add_objective(objectives[0], sign)

    numbers = builder.numbers
    varying = {address: value for address, value in numbers.items() if parameters(value)}
    constants = {address: 0.0 if address in varying else evaluate(value, {}) for address, value in numbers.items()}
    core, positions = assemble(list(builder.columns.values()), list(builder.rows.values()), constants)
    formulas = tuple(Formula(positions[at], value, builder.stages_of(value)) for at, value in varying.items())
    declared = np.isin(core.columns, [builder.column(variable).name for variable in members(decisions)])
    return CompiledModel(core, _sufficient(core, declared), sign, formulas, tuple(map(tuple, random)))


@dataclass
class _Builder:
    label: Callable[[Any], str]
    param_stage: dict[int, int]
    names: dict[int, str] = field(default_factory=dict)
    columns: dict[str, Column] = field(default_factory=dict)
    rows: dict[str, Row] = field(default_factory=dict)
    numbers: dict[Address, Any] = field(default_factory=dict)

    def stages_of(self, *formulas: Any) -> frozenset[int]:
        found = (id(param) for formula in formulas for param in parameters(formula))
        return frozenset(self.param_stage[param] for param in found if param in self.param_stage)

    def latest(self, *formulas: Any) -> int:
        return max(self.stages_of(*formulas), default=0)

    def column(self, variable: Any) -> Column:
        if id(variable) not in self.names:
            raise InputError(f"the variable {variable.name} is in no stage. Add it to one of `stages`.")
        return self.columns[self.names[id(variable)]]

    def add_column(self, name: str, stage: int, lower: Any, upper: Any, integer: bool = False) -> Column:
        column = Column(unused_name(name, self.columns), stage, integer)
        self.columns[column.name] = column
        self.numbers[Address("lower", column=column.name)] = lower
        self.numbers[Address("upper", column=column.name)] = upper
        return column

    def add_row(self, name: str, terms: list[tuple[Column, Any]], rhs: Any, below: float, above: float) -> None:
        stage = max([self.latest(rhs, *(value for _, value in terms)), *(column.stage for column, _ in terms)])
        name = unused_name(name, self.rows)
        self.rows[name] = Row(name, stage, below, above)
        self.numbers[Address("rhs", name)] = rhs
        self.numbers.update({Address("matrix", name, column.name): value for column, value in terms})

    def add_variable(self, variable: Any, stage: int) -> None:
        if getattr(variable, "ctype", None) is not pyo.Var:
            raise InputError(f"{variable} is not a variable. List only variables in `stages`.")
        if id(variable) in self.names:
            raise InputError(f"the variable {variable.name} is listed twice in `stages`. Give it one stage.")
        if not (variable.is_continuous() or variable.is_integer()):
            raise InputError(f"the variable {variable.name} must be continuous, integer or binary.")
        lower, upper = (variable.value,) * 2 if variable.fixed else (variable.lower, variable.upper)
        lower, upper = -math.inf if lower is None else lower, math.inf if upper is None else upper
        column = self.add_column(self.label(variable), stage, lower, upper, variable.is_integer())
        self.names[id(variable)] = column.name
        # A bound that is revealed after its column is chosen must hold in every scenario: it is a later row.
        if self.latest(lower) > stage:
            self.numbers[Address("lower", column=column.name)] = -math.inf
            self.add_row(f"{column.name}.lower", [(column, 1.0)], lower, 0.0, math.inf)
        if self.latest(upper) > stage:
            self.numbers[Address("upper", column=column.name)] = math.inf
            self.add_row(f"{column.name}.upper", [(column, 1.0)], upper, math.inf, 0.0)

    def linear(self, expression: Any, owner: Any) -> tuple[list[tuple[Column, Any]], Any]:
        form = generate_standard_repn(expression, compute_values=False, quadratic=False)
        if not form.is_linear():
            raise InputError(f"{owner.name} is not linear. Only linear and mixed-integer models are supported.")
        return list(zip(map(self.column, form.linear_vars), form.linear_coefs, strict=True)), form.constant

    def add_constraint(self, constraint: Any) -> None:
        lower, body, upper = constraint.to_bounded_expression()
        terms, constant = self.linear(body, constraint)
        sides = [(lower, 0.0, 0.0)] if constraint.equality else [(lower, 0.0, math.inf), (upper, math.inf, 0.0)]
        for side, below, above in sides:
            if side is not None and (parameters(side) or math.isfinite(evaluate(side, {}))):
                self.add_row(self.label(constraint), terms, side - constant, below, above)

    def add_objective(self, objective: Any, sign: float) -> None:
        terms, constant = self.linear(objective.expr, objective)
        if parameters(constant) or evaluate(constant, {}):
            last = max([self.latest(constant), *(column.stage for column in self.columns.values())])
            terms.append((self.add_column("CONSTANT", last, 1.0, 1.0), constant))
        for column, cost in terms:
            # A cost that is revealed after its column is chosen is paid by a later copy of the column.
            if self.latest(cost) > column.stage:
                copy = self.add_column(f"{column.name}.paid", self.latest(cost), -math.inf, math.inf)
                self.add_row(copy.name, [(copy, 1.0), (column, -1.0)], 0.0, 0.0, 0.0)
                column = copy
            self.numbers[Address("cost", column=column.name)] = sign * cost


def _sufficient(core: Core, declared: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The declared decisions, and every linking column that equations do not then determine."""
    settled, linking = declared.copy(), linking_columns(core)
    decisions = declared.copy()
    equation = (core.below == 0) & (core.above == 0)
    for stage in range(int(core.column_stage.max(initial=0)) + 1):
        entries, own = core.stage_entries(stage), core.stage_columns(stage)
        rows, columns, values = core.entry_row[entries], core.entry_column[entries], core.part("matrix")[entries]
        while True:
            unknown = ~settled[columns] & equation[rows]
            alone = unknown & (values != 0) & (np.bincount(rows[unknown], minlength=len(core.rows))[rows] == 1)
            if not alone.any():
                break
            settled[columns[alone]] = True
        decisions[own] |= linking[own] & ~settled[own]
        settled[own] = True
    return decisions
