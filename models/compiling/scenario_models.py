"""One Pyomo model for each scenario, as mpi-sppy has them, compared to find the numbers that are random."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.repn.standard_repn import generate_standard_repn

from ...errors import InputError, naming
from ...support.arrays import Floats
from ..core import Address
from .components import bounds, only_objective, refuse_unhandled
from .formulas import not_linear

OFFSET = Address("cost")
"""Where the objective's constant is kept."""


@dataclass
class Shape:
    """What every scenario must share. `shared` gives the stage of each variable that a node lists."""

    sign: float
    stages: int
    variables: dict[str, str] = field(default_factory=dict)
    """Each is `continuous` or `integer`."""
    constraints: dict[str, str] = field(default_factory=dict)
    """Each is one of `==`, `>=`, `<=` and `a range`."""
    shared: dict[str, int] = field(default_factory=dict)
    saved: list[str] = field(default_factory=list, compare=False)
    """The first stage as mpi-sppy saves it: the root's variables, without those listed only for its extensive form."""


@dataclass
class Compared:
    """The scenarios so far. A constraint's sides, less its constant, are kept as its row's `lower` and `upper`."""

    shape: Shape
    first: dict[Address, float]
    changes: dict[Address, dict[int, float]] = field(default_factory=lambda: defaultdict(dict))
    names: list[str] = field(default_factory=list)
    paths: list[tuple[str, ...]] = field(default_factory=list)
    probabilities: list[Any] = field(default_factory=list)

    def numbers(self) -> dict[Address, float | Floats]:
        """Each number that any scenario has: one value, or one for each scenario."""
        numbers: dict[Address, float | Floats] = dict(self.first)
        for address, changed in self.changes.items():
            numbers[address] = values = np.full(len(self.names), self.first.get(address, 0.0))
            values[list(changed)] = list(changed.values())
        return numbers


def compare(scenarios: Iterable[tuple[str, Any]]) -> Compared:
    """Go through the named models one at a time, and keep only where they differ from the first."""
    found = None
    for at, (name, model) in enumerate(scenarios):
        with naming(f"scenario {name}"):
            shape, numbers = _flattened(model)
        found = found or Compared(shape, numbers)
        if shape != found.shape:
            difference = _difference(found.shape, shape, found.names[0], name)
            raise InputError(f"the scenarios differ in shape: {difference}. Only their numbers may differ.")
        for address in [*numbers, *(address for address in found.first if address not in numbers)]:
            if (value := numbers.get(address, 0.0)) != found.first.get(address, 0.0):
                found.changes[address][at] = value
        found.names.append(name)
        found.paths.append(tuple(node.name for node in model._mpisppy_node_list))
        found.probabilities.append(getattr(model, "_mpisppy_probability", None))
    if found is None:
        raise InputError("there are no scenarios. Give --num-scens after --.")
    return found


def _flattened(model: Any) -> tuple[Shape, dict[Address, float]]:
    if not (nodes := getattr(model, "_mpisppy_node_list", None)):
        raise InputError("it has no _mpisppy_node_list. Name its first-stage variables with sputils.attach_root_node.")
    refuse_unhandled(model)
    objective, sign = only_objective(model)
    shape, numbers, names = Shape(sign, len(nodes) + 1), dict[Address, float](), dict[int, str]()

    def named(variable: Any) -> str:
        if id(variable) not in names:
            name = names[id(variable)] = variable.name
            if name in shape.variables or variable.model() is not model:
                raise InputError(f"the variable {name} is not part of its model. Make it a component.")
            shape.variables[name] = "integer" if variable.is_integer() else "continuous"
            lower, upper = map(_value, bounds(variable))
            numbers.update({Address("lower", column=name): lower, Address("upper", column=name): upper})
        return names[id(variable)]

    def linear(expression: Any, owner: Any) -> tuple[dict[str, float], float]:
        form = generate_standard_repn(expression, quadratic=False)
        if not form.is_linear():
            raise not_linear(owner)
        return dict(zip(map(named, form.linear_vars), map(float, form.linear_coefs), strict=True)), _value(
            form.constant
        )

    for variable in model.component_data_objects(pyo.Var, descend_into=(pyo.Block,)):
        named(variable)
    shape.saved = list(map(named, nodes[0].nonant_vardata_list))
    for stage, node in enumerate(nodes):
        for variable in (*node.nonant_vardata_list, *node.nonant_ef_suppl_vardata_list):
            if variable not in node.surrogate_vardatas:
                shape.shared.setdefault(named(variable), stage)
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        row, (lower, body, upper) = constraint.name, constraint.to_bounded_expression()
        terms, constant = linear(body, constraint)
        shape.constraints[row] = "==" if constraint.equality else _SENSES[lower is None, upper is None]
        numbers[Address("lower", row)] = -math.inf if lower is None else _value(lower) - constant
        numbers[Address("upper", row)] = math.inf if upper is None else _value(upper) - constant
        numbers.update({Address("matrix", row, column): value for column, value in terms.items()})
    terms, constant = linear(objective.expr, objective)
    numbers.update({Address("cost", column=column): sign * value for column, value in terms.items()})
    return shape, numbers | {OFFSET: sign * constant}


_SENSES = {(False, True): ">=", (True, False): "<=", (False, False): "a range", (True, True): "<="}


def _value(formula: Any) -> float:
    return float(pyo.value(formula))


def _difference(first: Shape, other: Shape, one: str, two: str) -> str:
    if first.sign != other.sign:
        return f"only one of {one} and {two} maximises"
    if first.stages != other.stages:
        return f"{one} has {first.stages} stages, and {two} has {other.stages}"
    parts: list[tuple[str, Mapping[str, str], Mapping[str, str]]] = [
        ("variable", first.variables, other.variables),
        ("constraint", first.constraints, other.constraints),
        ("variable", _sharing(first), _sharing(other)),
    ]
    return next(
        f"the {what} {name} is {ours.get(name, 'absent')} in {one}, but {theirs.get(name, 'absent')} in {two}"
        for what, ours, theirs in parts
        for name in (*ours, *theirs)
        if ours.get(name) != theirs.get(name)
    )


def _sharing(shape: Shape) -> dict[str, str]:
    listed = {name: f"listed by the node of stage {stage + 1}" for name, stage in shape.shared.items()}
    return dict.fromkeys(shape.variables, "listed by no node") | listed
