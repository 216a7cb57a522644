"""A subproblem in MathOptFormat: linear in its decisions, with numbers that may depend on its random variables."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from ...support.arrays import Floats
from .fields import Field

Polynomial = dict[tuple[int, int], float]
"""The coefficient of each product of two of (1, the random variables)."""
Linear = dict[str | None, Polynomial]
"""The coefficient of each decision variable, and under None the constant."""

_CONES = {
    "Nonnegatives": (0.0, math.inf),
    "Nonpositives": (-math.inf, 0.0),
    "Zeros": (0.0, 0.0),
    "Reals": (-math.inf, math.inf),
}
_ENDS = {"LessThan": (None, "upper"), "GreaterThan": ("lower", None), "Interval": ("lower", "upper")}
_ENDS |= {"EqualTo": ("value", "value"), "Parameter": ("value", "value")}
_LINEAR_ONLY = "Only linear and mixed-integer subproblems are supported."


@dataclass
class Variable:
    lower: float = -math.inf
    upper: float = math.inf
    integer: bool = False


@dataclass
class Subproblem:
    """`states` gives each state's incoming and outgoing variable, and `rows` each constraint's name, function and ends.

    `sense` is 1 to minimise, -1 to maximise, and 0 without an objective. With no arguments it is an empty subproblem.
    """

    states: dict[str, tuple[str, str]] = field(default_factory=dict)
    random: dict[str, int] = field(default_factory=dict)
    variables: dict[str, Variable] = field(default_factory=dict)
    rows: list[tuple[str, Linear, float, float]] = field(default_factory=list)
    objective: Linear = field(default_factory=dict)
    sense: int = 0

    def term(self, coefficient: float, *names: str) -> Linear:
        """The product of a coefficient and up to two variables, of which no more than one is a decision."""
        first, second, *_ = [*(self.random[name] for name in names if name in self.random), 0, 0]
        return {next((name for name in names if name not in self.random), None): {(first, second): coefficient}}


def evaluated(polynomial: Polynomial, supports: Floats) -> Floats:
    """At each row of `supports`, which is 1 and then the random variables."""
    terms = (value * supports[:, first] * supports[:, second] for (first, second), value in polynomial.items())
    return sum(terms, np.zeros(len(supports)))


def summed(terms: list[Linear]) -> Linear:
    total: Linear = defaultdict(lambda: defaultdict(float))
    for name, polynomial in (pair for term in terms for pair in term.items()):
        for powers, value in polynomial.items():
            total[name][powers] += value
    return dict(total)


def read_subproblem(source: Field) -> Subproblem:
    """From the object that holds `state_variables`, `random_variables` and the `subproblem` itself."""
    model, found = source["subproblem"], Subproblem()
    for variable in model["variables"].elements():
        if variable["name"].text() in found.variables:
            raise variable.error(f"repeats the name {variable['name'].value!r:.60}. Give each variable its own.")
        found.variables[variable["name"].value] = Variable()
    for name in source.get("random_variables", []).elements():
        found.random.setdefault(_known(found, name), 1 + len(found.random))
        found.variables.pop(name.value, None)
    for state, ends in source["state_variables"].items():
        found.states[state] = _known(found, ends["in"]), _known(found, ends["out"])
        if ends["in"].value in found.random:
            raise ends["in"].error("is a random variable too. Give the incoming state a variable of its own.")
    sense = model["objective"]["sense"]
    if sense.text() not in ("min", "max", "feasibility"):
        raise sense.error(f"is {sense.value!r:.40}, and must be min, max or feasibility.")
    if sense.value != "feasibility":
        function = model["objective"]["function"]
        if len(parts := _function(found, function)) != 1:
            raise function.error("has several objectives. Give it one.")
        found.objective, found.sense = parts[0], 1 if sense.value == "min" else -1
    for number, constraint in enumerate(model.get("constraints", []).elements(), 1):
        _add_constraint(found, constraint, constraint.get("name", "").text() or f"c{number}")
    return found


def _kind(source: Field) -> str:
    """Early versions said `head` for `type`."""
    return source["head" if "head" in source else "type"].text()


def _known(subproblem: Subproblem, name: Field) -> str:
    if name.text() not in subproblem.variables and name.value not in subproblem.random:
        raise name.error(f"names {name.value!r:.60}, which is not among the subproblem's variables.")
    return name.value


def _variables(function: Field) -> list[Field]:
    """Those of a function that is nothing but variables."""
    if _kind(function) in ("Variable", "SingleVariable"):
        return [function["name" if "name" in function else "variable"]]
    return function["variables"].elements() if _kind(function) == "VectorOfVariables" else []


def _function(subproblem: Subproblem, function: Field) -> list[Linear]:
    """A function's components."""
    if (kind := _kind(function)) in ("Variable", "SingleVariable", "VectorOfVariables"):
        return [subproblem.term(1.0, _known(subproblem, name)) for name in _variables(function)]
    if kind not in (f"{shape}{degree}Function" for shape in ("Scalar", "Vector") for degree in ("Affine", "Quadratic")):
        raise function.error(f"is a {kind:.60}, which is nonlinear. {_LINEAR_ONLY}")
    vector = kind.startswith("Vector")
    constants = function["constants"].elements() if vector else [function.get("constant", 0.0)]
    components = [[subproblem.term(constant.number())] for constant in constants]
    lists = ["terms"] if "Affine" in kind else ["affine_terms", "quadratic_terms"]
    for key, listed in ((name, each) for name in lists for each in function[name].elements()):
        at, term = (listed["output_index"].number(), listed["scalar_term"]) if vector else (1, listed)
        if at not in range(1, len(components) + 1):
            raise listed["output_index"].error(f"is {at:g}, and must be from 1 to {len(components)}.")
        keys = ("variable_1", "variable_2") if key == "quadratic_terms" else ("variable",)
        names, coefficient = [_known(subproblem, term[name]) for name in keys], term["coefficient"].number()
        if sum(name not in subproblem.random for name in names) > 1:
            if not coefficient:
                continue
            raise term.error(
                f"multiplies the decisions {names[0]:.60} and {names[1]:.60}, which is nonlinear. {_LINEAR_ONLY}"
            )
        # A variable's square counts half.
        components[int(at) - 1].append(subproblem.term(coefficient / (1 + len(names) - len(set(names))), *names))
    return [summed(terms) for terms in components]


def _add_constraint(subproblem: Subproblem, constraint: Field, name: str) -> None:
    function, given = constraint["function"], constraint["set"]
    components, plain, kind = _function(subproblem, function), _variables(function), _kind(given)
    if kind in ("ZeroOne", "Integer") and len(plain) == 1:
        ends = [(0.0, 1.0) if kind == "ZeroOne" else (-math.inf, math.inf)]
    elif kind in _CONES:
        ends = [_CONES[kind]] * len(components)
    elif kind in _ENDS:
        low, high = _ENDS[kind]
        ends = [
            (
                given[low].number(low != high) if low else -math.inf,
                given[high].number(low != high) if high else math.inf,
            )
        ]
    else:
        raise given.error(f"is the set {kind:.60}, which is not a linear constraint. {_LINEAR_ONLY}")
    if len(ends) != len(components):
        raise given.error(f"is for one number, and its function has {len(components)}.")
    for at, (component, (lower, upper)) in enumerate(zip(components, ends, strict=True)):
        if lower == math.inf or upper == -math.inf:
            raise given.error("has an infinite end on the wrong side.")
        # A realization fixes a random variable, whatever its bounds.
        if plain and (variable := subproblem.variables.get(plain[at].value)):
            variable.lower, variable.upper = max(variable.lower, lower), min(variable.upper, upper)
            variable.integer |= kind in ("ZeroOne", "Integer")
        elif not plain:
            subproblem.rows.append((f"{name}[{at + 1}]" if len(components) > 1 else name, component, lower, upper))
