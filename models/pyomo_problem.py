"""A user's own Pyomo model and tree as a problem."""

import math
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, PegscWarning, suggest
from ..files.text import PathLike
from ..scenario_trees import Node, ScenarioTree
from ..scenario_trees.lattices import Lattice
from ..scenario_trees.levels import Level, certain
from ..scenario_trees.nodes import by_level, normalised
from .param_distributions import is_distribution, stage_distributions
from .param_inputs import ParamInputs, bound_tree, goes_by_column
from .problem import Problem, ProgramProblem
from .sampling import problem_of

Outcomes = tuple[Sequence[Sequence[Node]], Sequence[Level]]
"""Each stage's nodes, and the levels that they make, as yet without values."""


def from_pyomo(
    model: Any,
    stages: Sequence[Any],
    tree: Node | Lattice | Sequence[Sequence[Node]] | ScenarioTree | PathLike,
    *,
    decisions: Any = (),
    name: str | None = None,
    columns: Mapping[str, Any] | None = None,
) -> Problem:
    """The stochastic program of a linear or mixed-integer model that states one scenario.

    `stages` lists each stage's variables. `tree` is a root Node, a Lattice for a Markov chain, or, where stages are
    independent, a list of outcomes for each stage after the first. A node's `values` give mutable Params by name: a
    number, or a mapping from index to number. A Param that a node omits keeps the model's value. The model is left
    unchanged.
    A SciPy distribution may stand for a number. Each is drawn independently, and the problem is solved by sampling.

    `tree` may also be a ScenarioTree or a tree file. Its column `inflow` then sets the Param inflow[t] at stage t, and
    `inflow[north]` or `north` sets inflow[t, 'north']. `columns` gives any other column its Params, stage by stage.

    `decisions` are the variables that progressive hedging makes nonanticipative. Any other that a later stage
    uses, and that the equations do not then determine, is added to them.
    """
    from pyomo.core.base.block import BlockData

    from .compiling import compile_model

    if not isinstance(model, BlockData):
        raise InputError(f"the model is a {type(model).__name__}. Pass a ConcreteModel of pyomo.environ.")
    name = name or ("model" if model.local_name == "unknown" else model.local_name)
    if not model.is_constructed():
        raise InputError(f"{name}: the model is abstract. Pass the result of its create_instance().")
    try:
        if isinstance(tree, ScenarioTree | str | os.PathLike) or goes_by_column(tree):
            random, levels = bound_tree(model, tree, columns or {}, name)
            tables = None
        elif columns:
            raise InputError(f"{name}: `columns` is for a tree file or a ScenarioTree. Nodes name their own Params.")
        else:
            random, levels, tables = _from_nodes(model, tree, name)
        if len(levels) != len(stages):
            raise InputError(f"{name}: the tree has {len(levels)} stages, but `stages` lists {len(stages)}.")
        compiled = compile_model(model, stages, random, decisions)
        _warn_of_unused(name, compiled.unused())
        if tables and any(is_distribution(value) for table in tables for row in table for value in row):
            problem = _with_distributions(name, compiled, levels, tables)
        else:
            problem = ProgramProblem(compiled.program(name, levels, {}))
        problem.inputs = ParamInputs.of_model(compiled, levels)
    except ValueError as error:
        raise InputError(f"{name}: {' '.join(str(error).split())}") from None
    problem.sources = (Path(tree),) if isinstance(tree, str | os.PathLike) else ()
    return problem


def _from_nodes(
    model: Any, tree: Node | Lattice | Sequence[Sequence[Node]], name: str
) -> tuple[list[list[Any]], list[Level], list[list[list[Any]]]]:
    """Each stage's Params, and their values: as levels, with NaN for a distribution, and as they were given."""
    outcomes, levels = _outcomes(tree, name)
    settings = [[dict(_settings(model, node, name)) for node in nodes] for nodes in outcomes]
    random: list[list[Any]] = []
    first_set: dict[int, int] = {}
    for stage, nodes in enumerate(settings):
        random.append(list({key: param for node in nodes for key, (param, _) in node.items()}.values()))
        for param in random[-1]:
            if (earlier := first_set.setdefault(id(param), stage)) != stage:
                raise InputError(
                    f"{name}: the Param {param.name} is set at stages {earlier + 1} and {stage + 1}. "
                    "Index it by stage, so that each value is revealed once."
                )
    tables = [
        [[node[id(p)][1] if id(p) in node else p() for p in params] for node in nodes]
        for nodes, params in zip(settings, random, strict=True)
    ]
    numbers = ([[math.nan if is_distribution(value) else value for value in row] for row in table] for table in tables)
    return random, [replace(at, values=np.array(own, float)) for at, own in zip(levels, numbers, strict=True)], tables


def _warn_of_unused(name: str, params: Sequence[Any]) -> None:
    if params:
        names = ", ".join(param.name for param in params[:3]) + (f" and {len(params) - 3:,} more" * (len(params) > 3))
        message = f"{name}: the tree sets {names}, which no constraint, bound or cost uses, so that changes nothing."
        warnings.warn(f"{message} Write the Param itself in them, not its value().", PegscWarning, stacklevel=3)


def _with_distributions(name: str, compiled: Any, levels: Sequence[Level], tables: list[list[list[Any]]]) -> Problem:
    if any(level.transition is not None or (level.parent is not None and level.parent.any()) for level in levels):
        raise InputError(f"{name}: distributions need independent stages. Give `tree` as a list of outcomes for each.")
    if any(map(is_distribution, tables[0][0])):
        raise InputError(f"{name}: the root node sets a distribution, but the first stage must be certain.")
    distributions = [
        stage_distributions(table, level.probability, [f"{name}: the Param {param.name}" for param in params])
        for table, level, params in zip(tables, levels, compiled.random, strict=True)
    ]
    return problem_of(distributions, partial(compiled.program, name, fixed={}))


def _outcomes(tree: Node | Lattice | Sequence[Sequence[Node]], name: str) -> Outcomes:
    if isinstance(tree, Lattice):
        return tree.outcomes(name)
    if isinstance(tree, Node):
        listed = by_level(tree, name)
        return [nodes for nodes, _, _ in listed], [
            Level(np.empty((len(own), 0)), chances, up) for own, chances, up in listed
        ]
    levels = [certain()]
    for stage, nodes in enumerate(tree, 2):
        for node in (node for node in nodes if node.children):
            raise InputError(f"{name}: the outcome {node.name!r} has children. For a tree, pass its root as `tree`.")
        whose = f"{name}: the probabilities of stage {stage}"
        levels.append(Level(np.empty((len(nodes), 0)), normalised((node.probability for node in nodes), whose)))
    return [[Node("root")], *tree], levels


def _is_number(value: Any) -> bool:
    try:
        return not math.isnan(float(value))
    except (TypeError, ValueError):
        return False


def _settings(model: Any, node: Node, name: str) -> Iterator[tuple[int, tuple[Any, float]]]:
    """The single Params that a node sets, by `id`, with their values."""
    from pyomo.core import Param

    for key, given in node.values.items():
        place = f"{name}: node {node.name!r} sets {key!r}"
        param = model.find_component(key)
        if param is None or param.ctype is not Param:
            known = [param.name for param in model.component_objects(Param)]
            raise InputError(f"{place}, which is not a Param of the model. {suggest(key, known)}")
        if not param.parent_component().mutable:
            raise InputError(f"{place}, which is not mutable. Declare it with mutable=True.")
        if param.is_indexed() != isinstance(given, Mapping):
            raise InputError(f"{place}, which needs {'a mapping by index' if param.is_indexed() else 'one number'}.")
        for index, value in given.items() if param.is_indexed() else [(None, given)]:
            if param.is_indexed() and index not in param.index_set():
                raise InputError(f"{place} at {index!r}, which is not one of its indices.")
            if not is_distribution(value) and not _is_number(value):
                raise InputError(f"{place} to {value!r:.40}, which is not a number.")
            single = param[index] if param.is_indexed() else param
            yield id(single), (single, value)
