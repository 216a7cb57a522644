"""A scenario tree of daily flows."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..errors import InputError, suggest
from ..support.arrays import Floats
from .levels import Level, lineage, reach
from .nodes import Node

NODE_TERMS = ("interest_rate", "invest_fee", "withdraw_fee", "minimum")


@dataclass(frozen=True, eq=False)
class FlowTree:
    """One expanded level a day, whose first value is the flow. Without `labels`, nodes are numbered from 0.

    Further values are the terms that `columns` names, as they hold on a node's own day. NaN stands for the instance's.
    """

    levels: tuple[Level, ...]
    labels: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for column in set(self.columns) - {*NODE_TERMS}:
            raise InputError(f"a tree's nodes cannot set {column!r}. {suggest(column, NODE_TERMS)}")

    @classmethod
    def path(cls, flows: Sequence[float] | Floats) -> "FlowTree":
        """The tree of one scenario."""
        sure, first = np.ones(1), np.zeros(1, dtype=np.intp)
        return cls(tuple(Level(flow, sure, first) for flow in np.array(flows, dtype=float).reshape(-1, 1, 1)))

    @property
    def days(self) -> int:
        return len(self.levels)

    @property
    def nodes(self) -> int:
        return sum(map(len, self.levels))

    @property
    def scenarios(self) -> int:
        return len(self.levels[-1])

    @cached_property
    def flows(self) -> list[Floats]:
        """Each day's flow at each of its nodes."""
        return [level.values[:, 0] for level in self.levels]

    def by_node(self, term: str, usual: Floats) -> list[Floats]:
        """A term at each node of each day: the node's own value, or else the day's `usual` one."""
        if term not in self.columns:
            return [np.full(len(level), value) for level, value in zip(self.levels, usual, strict=True)]
        own = (level.values[:, 1 + self.columns.index(term)] for level in self.levels)
        return [np.where(np.isnan(values), value, values) for values, value in zip(own, usual, strict=True)]

    def totals(self) -> Iterator[Floats]:
        """For each day, the sum of the flows on the way to each of its nodes."""
        total = np.zeros(1)
        for level, flows in zip(self.levels, self.flows, strict=True):
            yield (total := total[level.parents] + flows)

    def total_range(self) -> tuple[Floats, Floats]:
        """The lowest and the highest of each day's `totals`."""
        if self.scenarios == 1:
            return (total := np.concatenate(self.flows).cumsum()), total
        low, high = np.array([(total.min(), total.max()) for total in self.totals()]).T
        return low, high

    def plus(self, amounts: Floats) -> "FlowTree":
        """The tree with each day's amount added to its flows."""
        flow = np.eye(1 + len(self.columns))[0]
        days = zip(self.levels, amounts, strict=True)
        return replace(self, levels=tuple(replace(day, values=day.values + amount * flow) for day, amount in days))

    def scenario(self, leaf: int) -> Floats:
        """The values on the way to one leaf, counted from 0, with a row for each day."""
        path = lineage(self.levels, self.days - 1, np.array([leaf]))
        return np.vstack([level.values[path[day]] for day, level in enumerate(self.levels)])

    @cached_property
    def names(self) -> list[Sequence[str]]:
        """Each day's node names."""
        labels = self.labels or tuple(map(str, range(self.nodes)))
        ends = np.cumsum([len(level) for level in self.levels])
        return [labels[end - len(level) : end] for level, end in zip(self.levels, ends, strict=True)]

    @cached_property
    def root(self) -> Node:
        """The tree as anytree nodes, each with `values["flow"]` and any terms that it sets."""
        made: dict[str | None, Node] = {}
        for (name, parent, flow, probability), terms in zip(self.rows(), self.own_terms(), strict=True):
            values = {column: value for column, value in zip(self.columns, terms, strict=True) if value is not None}
            made[name] = Node(name, made.get(parent), probability, {"flow": flow, **values})
        return made[self.names[0][0]]

    def rows(self) -> Iterator[tuple[str, str | None, float, float]]:
        """Each node's name, parent, flow and conditional probability, day by day."""
        above: Sequence[str | None] = [None]
        for level, names, flows in zip(self.levels, self.names, self.flows, strict=True):
            parents = [above[parent] for parent in level.parents.tolist()]
            yield from zip(names, parents, flows.tolist(), level.probability.tolist(), strict=True)
            above = names

    def own_terms(self) -> Iterator[list[float | None]]:
        """Each node's values under `columns`, in the order of `rows`. None stands for the instance's."""
        for level in self.levels:
            for values in level.values[:, 1:].tolist():
                yield [None if math.isnan(value) else value for value in values]

    def summary(self) -> list[dict[str, float]]:
        """For each day, its nodes and the mean, standard deviation and extremes of its flow."""
        days = []
        for day, (flows, chance) in enumerate(zip(self.flows, reach(self.levels), strict=True), 1):
            mean = float(chance @ flows)
            sd = float(np.sqrt(chance @ (flows - mean) ** 2))
            days.append(
                {"day": day, "nodes": len(flows), "mean": mean, "sd": sd, "lowest": flows.min(), "highest": flows.max()}
            )
        return days
