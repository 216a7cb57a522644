"""Pyomo expressions over mutable Params: split into linear terms, and evaluated for a level's nodes at once."""

import math
import operator
from collections.abc import Callable, Mapping
from functools import cache, partial, reduce
from typing import Any

import numpy as np
from pyomo.core.expr import numeric_expr, relational_expr
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn.standard_repn import generate_standard_repn

from ...errors import InputError
from ...support.arrays import Floats

Terms = list[tuple[Any, Any]]
"""Variables with their coefficients."""

_OPERATIONS: tuple[tuple[type, Callable[..., Any]], ...] = (
    (numeric_expr.SumExpression, lambda *terms: reduce(operator.add, terms, 0.0)),
    (numeric_expr.ProductExpression, np.multiply),
    (numeric_expr.DivisionExpression, np.divide),
    (numeric_expr.NegationExpression, np.negative),
    (numeric_expr.PowExpression, np.float_power),
    (numeric_expr.Expr_ifExpression, np.where),
    (relational_expr.EqualityExpression, lambda left, right: np.equal(left, right) + 0.0),
)


def _is_plain(formula: Any) -> bool:
    """Whether it is a number, or an external function's text argument."""
    return not hasattr(formula, "is_expression_type")


def parameters(formula: Any) -> list[Any]:
    """The mutable Params that a number or an expression depends on. One may come more than once."""
    found, parts = [], [formula]
    while parts:
        if _is_plain(part := parts.pop()):
            continue
        if part.is_expression_type():
            parts += part.args
        elif part.is_parameter_type():
            found.append(part)
    return found


def evaluate(formula: Any, known: Mapping[int, float | Floats]) -> Any:
    """The formula's value, with each Param whose `id` is in `known` taken from there, and others from the model."""
    if _is_plain(formula):
        return formula
    if id(formula) in known:
        return known[id(formula)]
    if not formula.is_expression_type():
        return formula()
    arguments = [evaluate(argument, known) for argument in formula.args]
    if formula.is_named_expression_type():
        return arguments[0]
    return (_operation(formula.__class__) or np.vectorize(partial(_at_one_node, formula), otypes=[float]))(*arguments)


@cache
def _operation(own: type) -> Callable[..., Any] | None:
    return next((operation for kind, operation in _OPERATIONS if issubclass(own, kind)), None)


def _at_one_node(formula: Any, *values: float) -> float:
    """What is undefined is an error only if it is used, and the branch of an Expr_if may not be."""
    try:
        return formula.create_node_with_local_data(values)()
    except (ValueError, ArithmeticError):
        return math.nan


def unless_equal(formula: Any, value: float, otherwise: Any) -> Any:
    """The formula that is zero where `formula` has the value."""
    return numeric_expr.Expr_ifExpression((relational_expr.EqualityExpression((formula, value)), 0.0, otherwise))


def linear_form(expression: Any, owner: Any) -> tuple[Terms, Any]:
    """The terms and the constant of an expression that is linear whatever its Params' values."""
    form = generate_standard_repn(expression, compute_values=False, quadratic=False)
    # Pyomo takes a part for constant if its Params' present values make it so, and no Expr_if for linear.
    if form.is_linear() and not any(map(_has_variables, (form.constant, *form.linear_coefs))):
        return list(zip(form.linear_vars, form.linear_coefs, strict=True)), form.constant
    if not _has_variables(expression):
        return [], expression
    parts = expression.args
    if expression.is_named_expression_type():
        return linear_form(parts[0], owner)
    if isinstance(expression, numeric_expr.SumExpression):
        return _summed([linear_form(part, owner) for part in parts])
    if isinstance(expression, numeric_expr.NegationExpression):
        return _changed(linear_form(parts[0], owner), operator.neg)
    if isinstance(expression, numeric_expr.ProductExpression) and not all(map(_has_variables, parts)):
        factor, other = sorted(parts, key=_has_variables)
        return _changed(linear_form(other, owner), lambda number: factor * number)
    if isinstance(expression, numeric_expr.DivisionExpression) and not _has_variables(parts[1]):
        return _changed(linear_form(parts[0], owner), lambda number: number / parts[1])
    if isinstance(expression, numeric_expr.Expr_ifExpression) and not _has_variables(parts[0]):
        branch = numeric_expr.Expr_ifExpression
        then = _changed(linear_form(parts[1], owner), lambda number: branch((parts[0], number, 0.0)))
        return _summed([then, _changed(linear_form(parts[2], owner), lambda number: branch((parts[0], 0.0, number)))])
    raise not_linear(owner)


def summands(formula: Any) -> list[Any]:
    """The terms of a sum of Params' formulas, with plain factors multiplied in and terms of factor 0 left out."""
    if _is_plain(formula) or not formula.is_expression_type():
        return [formula]
    parts = formula.args
    if formula.is_named_expression_type() or isinstance(formula, numeric_expr.SumExpression):
        return [term for part in parts for term in summands(part)]
    if isinstance(formula, numeric_expr.NegationExpression):
        return [-term for term in summands(parts[0])]
    if isinstance(formula, numeric_expr.ProductExpression) and any(map(_is_plain, parts)):
        other, factor = sorted(parts, key=_is_plain)
        return [factor * term for term in summands(other)] if factor else []
    return [formula]


def not_linear(owner: Any) -> InputError:
    return InputError(f"{owner.name} is not linear. Only linear and mixed-integer models are supported.")


def _has_variables(formula: Any) -> bool:
    if _is_plain(formula) or not formula.is_potentially_variable():
        return False
    return next(identify_variables(formula, include_fixed=False), None) is not None


def _changed(form: tuple[Terms, Any], change: Callable[[Any], Any]) -> tuple[Terms, Any]:
    return [(variable, change(coefficient)) for variable, coefficient in form[0]], change(form[1])


def _summed(forms: list[tuple[Terms, Any]]) -> tuple[Terms, Any]:
    terms: dict[int, tuple[Any, Any]] = {}
    for variable, coefficient in (term for own, _ in forms for term in own):
        terms[id(variable)] = variable, terms.get(id(variable), (variable, 0))[1] + coefficient
    return list(terms.values()), sum(constant for _, constant in forms)
