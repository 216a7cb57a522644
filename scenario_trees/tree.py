"""A scenario tree of named quantities, such as inflows or returns."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ..errors import InputError
from ..support.arrays import Floats
from .levels import MAX_NODES, MAX_VALUES, Level, expand, node_counts, reach, refuse_large
from .nodes import Node, by_level

Entry = tuple[str, tuple[str, ...]]
"""One number of an indexed quantity: its name, and the parts of its index as text."""


class Moments(NamedTuple):
    """The distribution of one quantity over the `nodes` that one stage lists."""

    stage: int
    nodes: int
    column: str
    mean: float
    sd: float
    lowest: float
    highest: float


class ColumnNode(Node):
    """A node of a `ScenarioTree`, whose `values` go by column and not by Param."""


@dataclass(frozen=True, eq=False)
class ScenarioTree:
    """One level a stage, with a value for each of `columns` at each node. NaN stands for a value that is not set.

    The levels list every node, or else they are independent stages or a lattice, which are expanded only on demand.
    Without `labels`, nodes are numbered from 0.
    """

    levels: tuple[Level, ...]
    labels: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()

    @staticmethod
    def of(root: Node, name: str = "tree") -> "ScenarioTree":
        """The tree under a root. A value given by index takes a column for each index but the stage's."""
        levels = by_level(root, name)
        given = [[dict(_flattened(node, name)) for node in nodes] for nodes, *_ in levels]
        titles = column_names([{key for row in table for key in row} for table in given])
        tables = [[{titles[key]: value for key, value in row.items()} for row in table] for table in given]
        columns = tuple(dict.fromkeys(column for table in tables for row in table for column in row))
        arrays = (np.array([[row.get(column, math.nan) for column in columns] for row in table]) for table in tables)
        made = (Level(values, chances, parent) for values, (_, chances, parent) in zip(arrays, levels, strict=True))
        return ScenarioTree(tuple(made), _labels([node for own, *_ in levels for node in own]), columns)

    @property
    def quantities(self) -> tuple[str, ...]:
        """The names of a level's values."""
        return self.columns

    @property
    def stages(self) -> int:
        return len(self.levels)

    @property
    def nodes(self) -> int:
        return sum(node_counts(self.levels))

    @property
    def scenarios(self) -> int:
        return node_counts(self.levels)[-1]

    @property
    def is_expanded(self) -> bool:
        return self.levels[0].parent is not None

    @property
    def expandable(self) -> bool:
        return self.nodes <= MAX_NODES and self.nodes * len(self.quantities) <= MAX_VALUES

    def expanded(self, name: str = "tree") -> Self:
        """The tree with every node listed. One past the node limit is refused."""
        if self.is_expanded:
            return self
        refuse_large(name, self.nodes, self.scenarios, "Use fewer stages or outcomes.")
        return replace(self, levels=expand(self.levels), labels=())

    @cached_property
    def probabilities(self) -> list[Floats]:
        """The unconditional probability of each row of each level."""
        return reach(self.levels) if self.is_expanded else [level.probability for level in self.levels]

    @cached_property
    def names(self) -> list[Sequence[str]]:
        """The name of each row of each level."""
        ends = np.cumsum([len(level) for level in self.levels])
        labels = self.labels or tuple(map(str, range(ends[-1])))
        return [labels[end - len(level) : end] for level, end in zip(self.levels, ends, strict=True)]

    def records(self) -> Iterator[tuple[str, str | None, float, list[float | None]]]:
        """Each node's name, parent, conditional probability and values, stage by stage. None is a value not set."""
        tree = self.expanded()
        above: Sequence[str | None] = [None]
        for level, names in zip(tree.levels, tree.names, strict=True):
            parents = [above[parent] for parent in level.parents.tolist()]
            yield from zip(names, parents, level.probability.tolist(), cells_of(level), strict=True)
            above = names

    @cached_property
    def root(self) -> Node:
        """The tree as anytree nodes, each with the `values` that it sets."""
        made: dict[str | None, Node] = {}
        for name, parent, probability, values in self.records():
            own = {column: value for column, value in zip(self.quantities, values, strict=True) if value is not None}
            made[name] = ColumnNode(name, made.get(parent), probability, own)
        return next(iter(made.values()))

    def moments(self) -> list[Moments]:
        """A row for each stage and each quantity that it sets."""
        rows = []
        for stage, (level, chances) in enumerate(zip(self.levels, self.probabilities, strict=True), 1):
            for at in np.flatnonzero(~np.isnan(level.values).all(axis=0)):
                values, weights = level.values[:, at], chances
                if (unset := np.isnan(values)).any():
                    values, weights = values[~unset], chances[~unset] / chances[~unset].sum()
                with np.errstate(invalid="ignore"):
                    mean = float(weights @ values)
                    sd = math.sqrt(weights @ (values - mean) ** 2)
                extremes = float(values.min()), float(values.max())
                mean, sd = (extremes[0], 0.0) if extremes[0] == extremes[1] else (mean, sd)
                rows.append(Moments(stage, len(level), self.quantities[at], mean, sd, *extremes))
        return rows


def cells_of(level: Level) -> Iterator[list[float | None]]:
    """A level's rows for a table, with None for a value that is not set."""
    return ([None if math.isnan(value) else value for value in row] for row in level.values.tolist())


def column_names(stages: Sequence[Iterable[Entry]]) -> dict[Entry, str]:
    """A column for each entry that each stage sets. An index that is always the stage's number is written `t`.

    So the entries r[2,0] and r[3,0] share the column `r[t,0]`, and inflow[2] and inflow[3] the column `inflow`.
    """
    places: dict[str, set[int]] = {}
    for stage, entries in enumerate(stages, 1):
        for name, index in entries:
            own = {at for at, part in enumerate(index) if part == str(stage)}
            places[name] = places.get(name, own) & own

    def title(name: str, index: tuple[str, ...]) -> str:
        parts = ["t" if at == min(places[name], default=None) else part for at, part in enumerate(index)]
        return name if parts in ([], ["t"]) else f"{name}[{','.join(parts)}]"

    return {entry: title(*entry) for entries in stages for entry in entries}


def named(columns: Sequence[str], count: int) -> tuple[str, ...]:
    """The names of so many quantities, which default to `value`, or to `value[0]`, `value[1]`, .."""
    names = (columns,) if isinstance(columns, str) else tuple(columns)
    if names and not len(names) == len(set(names)) == count:
        raise InputError(f"`columns` must give {count} different names, one for each quantity, not {names!r:.80}.")
    return names or (("value",) if count == 1 else tuple(f"value[{at}]" for at in range(count)))


def entry_of(name: str, index: Any) -> Entry:
    """The entry of a name at a Pyomo index, which is None for a scalar."""
    return name, () if index is None else tuple(map(str, index if isinstance(index, tuple) else (index,)))


def _flattened(node: Node, name: str) -> Iterator[tuple[Entry, float]]:
    for key, given in node.values.items():
        for index, value in given.items() if isinstance(given, Mapping) else [(None, given)]:
            try:
                yield entry_of(str(key), index), float(value)
            except (TypeError, ValueError):
                raise InputError(
                    f"{name}: node {node.name!r} sets {key!r} to {value!r:.40}, but a table holds only numbers."
                ) from None


def _labels(nodes: Sequence[Node]) -> tuple[str, ...]:
    """The nodes' own names. Siblings are often named alike under every parent, and then each is named by its path."""
    names = tuple(str(node.name) for node in nodes)
    if len({*names} - {""}) < len(nodes):
        names = tuple("/".join(str(ancestor.name) for ancestor in node.path) for node in nodes)
    return names if len({*names} - {""}) == len(nodes) else ()
