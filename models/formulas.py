"""Pyomo expressions over mutable Params, evaluated for all the nodes of a level at once."""

import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np
from pyomo.core.expr import numeric_expr
from pyomo.core.expr.visitor import identify_mutable_parameters

from ..scenario_trees.levels import Floats

_OPERATIONS: tuple[tuple[type, Callable[..., Any]], ...] = (
    (numeric_expr.SumExpression, lambda *terms: reduce(operator.add, terms, 0.0)),
    (numeric_expr.ProductExpression, np.multiply),
    (numeric_expr.DivisionExpression, np.divide),
    (numeric_expr.NegationExpression, np.negative),
    (numeric_expr.PowExpression, np.float_power),
)


def parameters(formula: Any) -> list[Any]:
    """The mutable Params that a number or an expression depends on."""
    return [] if isinstance(formula, int | float) else list(identify_mutable_parameters(formula))


def evaluate(formula: Any, known: Mapping[int, float | Floats]) -> Any:
    """The formula's value, with each Param whose `id` is in `known` taken from there, and others from the model."""
    if isinstance(formula, int | float | np.number):
        return formula
    if id(formula) in known:
        return known[id(formula)]
    if not formula.is_expression_type():
        return formula()
    arguments = [evaluate(argument, known) for argument in formula.args]
    if formula.is_named_expression_type():
        return arguments[0]
    for kind, operation in _OPERATIONS:
        if isinstance(formula, kind):
            return operation(*arguments)
    at_one_node = np.vectorize(lambda *values: formula.create_node_with_local_data(values)(), otypes=[float])
    return at_one_node(*arguments)
