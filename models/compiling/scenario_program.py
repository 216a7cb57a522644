"""The stochastic program of scenarios that have been compared: their tree, and the stage of every variable."""

import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...errors import InputError, PegscWarning, naming
from ...scenario_trees.levels import Level
from ...scenario_trees.nodes import normalised
from ...support.arrays import Floats, Indices
from ..core import Address, assemble
from ..problem import ProgramProblem
from ..program import StochasticProgram
from .scenario_models import OFFSET, Compared, Shape, compare
from .staging import AT_LEAST, AT_MOST, EQUAL, Staging, determined, no_limit, refuse_undefined, sufficient_decisions

Numbers = dict[Address, Any]
"""Each is one value, or an array with one for each scenario."""


class ScenarioProblem(ProgramProblem):
    """A problem whose first decision is what its root node lists. mpi-sppy's solution files have those `saved`."""

    def __init__(self, program: StochasticProgram, decided: Sequence[str], saved: Sequence[str]) -> None:
        super().__init__(program)
        self._decided, self.saved = decided, saved

    def first_stage(self, values: dict[str, float]) -> dict[str, float]:
        return {name: values[name] for name in self._decided}


def from_scenarios(name: str, scenarios: Iterable[tuple[str, Any]]) -> ScenarioProblem:
    """The problem that mpi-sppy's extensive form would solve, from each scenario's name and model."""
    with naming(name):
        found = compare(scenarios)
        tree = _Tree.of(found.paths, found.names)
    shape, numbers = found.shape, found.numbers()
    staging = _staged(shape, numbers, tree)
    firsts = {address: np.ravel(value)[0] if np.ndim(value) else value for address, value in staging.numbers.items()}
    core, positions = assemble(list(staging.columns.values()), list(staging.rows.values()), firsts)
    random: list[dict[int, Floats]] = [{} for _ in range(shape.stages)]
    for address, value in staging.numbers.items():
        if tree.revealed(value):
            random[core.data_stage[positions[address]]][positions[address]] = value
    entries = tuple(np.array(list(own), dtype=np.intp) for own in random)
    levels = tree.levels(_probabilities(name, found), [list(own.values()) for own in random])
    loose = no_limit(core)
    for places, level in zip(entries, levels, strict=True):
        refuse_undefined(name, core, loose, places, level.values)
    refuse_undefined(name, core, loose, np.arange(len(core.data)), core.data[None])
    program = StochasticProgram(name, core, levels, entries, sufficient_decisions(core, shape.shared), shape.sign)
    problem = ScenarioProblem(program, [name for name, stage in shape.shared.items() if stage == 0], shape.saved)
    labels = [*zip(*found.paths, strict=True), found.names]
    problem.source_labels = [[own[at] for at in first] for own, first in zip(labels, tree.first, strict=True)]
    return problem


def _probabilities(name: str, found: Compared) -> Floats:
    given = found.probabilities
    if all(isinstance(chance, Real) for chance in given):
        return normalised(given, f"{name}: the scenarios' probabilities")
    if not all(isinstance(chance, str) and chance == "uniform" for chance in given):
        lacking = next(at for at, chance in enumerate(given) if not isinstance(chance, Real))
        message = f"{name}: scenario {found.names[lacking]} has no number for _mpisppy_probability"
        if any(chance is not None and chance != "uniform" for chance in given):
            raise InputError(f'{message}. Give every scenario one, or make them all "uniform".')
        warnings.warn(f"{message}, so all are taken as equally likely.", PegscWarning, stacklevel=1)
    return np.full(len(given), 1 / len(given))


@dataclass(frozen=True, eq=False)
class _Tree:
    """For each stage, the `node` of each scenario, and the `first` scenario through each node."""

    node: list[Indices]
    first: list[Indices]

    @classmethod
    def of(cls, paths: Sequence[tuple[str, ...]], names: Sequence[str]) -> "_Tree":
        ways: dict[str, tuple[str, ...]] = {}
        for name, path in zip(names, paths, strict=True):
            if path[0] != paths[0][0]:
                raise InputError(f"scenario {name} starts at the node {path[0]}, and {names[0]} at {paths[0][0]}.")
            for stage, label in enumerate(path):
                if ways.setdefault(label, path[:stage]) != path[:stage]:
                    raise InputError(f"scenario {name} reaches the node {label} by another way than earlier ones do.")
        tree, above = cls([], []), [0] * len(names)
        for labels in [*zip(*paths, strict=True), range(len(names))]:
            # Nodes go in the order of their parents, and then as they first appear.
            keys = list(zip(above, labels, strict=True))
            place = {key: at for at, key in enumerate(sorted(dict.fromkeys(keys), key=lambda key: key[0]))}
            above = [place[key] for key in keys]
            tree.node.append(np.array(above, dtype=np.intp))
            tree.first.append(np.unique(above, return_index=True)[1])
        return tree

    def revealed(self, values: Any) -> int:
        """The first stage in which a number is the same for all the scenarios through a node."""
        if not np.ndim(values):
            return 0
        same = (
            np.array_equal(values[first][node], values, True) for node, first in zip(self.node, self.first, strict=True)
        )
        return next(stage for stage, known in enumerate(same) if known)

    def levels(self, chances: Floats, values: Sequence[Sequence[Floats]]) -> tuple[Level, ...]:
        levels, above = [], np.zeros(len(chances), dtype=np.intp)
        for node, first, own in zip(self.node, self.first, values, strict=True):
            parent, mass = above[first], np.bincount(node, chances)
            mass[np.bincount(parent, mass)[parent] == 0] = 1.0
            table = np.array([column[first] for column in own]).reshape(len(own), len(first)).T
            levels.append(Level(table.copy(), mass / np.bincount(parent, mass)[parent], parent))
            above = node
        return tuple(levels)


def _staged(shape: Shape, numbers: Numbers, tree: _Tree) -> Staging:
    terms: dict[str, list[tuple[str, Any]]] = defaultdict(list)
    for (kind, row, column), value in numbers.items():
        if kind == "matrix":
            terms[row].append((column, value))
    used = {address.column for address in numbers if address.kind in ("matrix", "cost")} | shape.shared.keys()
    shape = replace(shape, variables={name: kind for name, kind in shape.variables.items() if name in used})
    staging = Staging(tree.revealed)
    for name, stage in _variable_stages(shape, numbers, tree).items():
        lower, upper = numbers[Address("lower", column=name)], numbers[Address("upper", column=name)]
        staging.add_column(name, stage, lower, upper, shape.variables[name] == "integer")
    for row, sense in shape.constraints.items():
        own = [(staging.columns[column], value) for column, value in terms[row]]
        lower, upper = numbers[Address("lower", row)], numbers[Address("upper", row)]
        sides = [(lower, EQUAL, np.nan)] if sense == "==" else [(lower, AT_LEAST, -np.inf), (upper, AT_MOST, np.inf)]
        for side, widths, none in sides:
            if not np.all(side == none):
                staging.add_row(row, own, side, widths)
    for address, cost in numbers.items():
        if address.kind == "cost" and address != OFFSET:
            staging.add_cost(staging.columns[address.column], cost)
    if np.any(numbers[OFFSET]):
        staging.add_constant(numbers[OFFSET])
    _idle_unlimited_rows(staging)
    return staging


def _idle_unlimited_rows(staging: Staging) -> None:
    """Make a row all zeros in the scenarios in which its right-hand side is no limit."""
    idle = {}
    for row in staging.rows.values():
        none = np.inf if row.below else -np.inf if row.above else np.nan
        if np.any(unlimited := staging.numbers[Address("rhs", row.name)] == none):
            idle[row.name] = unlimited
    for address, value in staging.numbers.items():
        if address.row in idle:
            staging.numbers[address] = np.where(idle[address.row], 0.0, value)


def _variable_stages(shape: Shape, numbers: Numbers, tree: _Tree) -> dict[str, int]:
    """A variable that no node lists is each scenario's own in mpi-sppy, which is to put it in the last stage.

    It goes earlier where that changes nothing: if an equation fixes it from what is known by then, or if it is tied
    to nothing that comes later.
    """
    column_at, row_at = ({name: at for at, name in enumerate(names)} for names in (shape.variables, shape.constraints))
    column_known, row_known = np.zeros(len(column_at), dtype=np.intp), np.zeros(len(row_at), dtype=np.intp)
    entries = []
    for (kind, row, column), value in numbers.items():
        known, at = (row_known, row_at[row]) if row else (column_known, column_at.get(column))
        if at is not None:
            known[at] = max(known[at], tree.revealed(value))
        if kind == "matrix":
            entries.append((row_at[row], column_at[column], shape.constraints[row] == "==" and np.all(value)))
    rows, columns, fixing = np.array(sorted(entries), dtype=np.intp).reshape(-1, 3).T
    last = shape.stages - 1
    stages = np.array([shape.shared.get(name, last) for name in column_at], dtype=np.intp)
    for stage in range(last):
        usable = (
            (fixing > 0) & (row_known[rows] <= stage) & (column_known[columns] <= stage) & (stages[columns] == last)
        )
        while len(found := determined(rows, columns, usable, stages <= stage)):
            stages[found] = stage
        later = stages[columns] > stage
        size = len(stages) + len(row_known)
        ties = coo_array((np.ones(later.sum()), (columns[later], len(stages) + rows[later])), shape=(size, size))
        group = connected_components(ties, directed=False)[1]
        waiting = np.concatenate([(column_known > stage) | (stages < last), row_known > stage])
        stages[~np.isin(group, group[waiting])[: len(stages)]] = stage
    return dict(zip(column_at, stages.tolist(), strict=True))
