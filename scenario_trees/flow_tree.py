"""A scenario tree of daily flows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..errors import InputError, suggest
from ..support.arrays import Floats
from .levels import Level, lineage
from .tree import ScenarioTree

NODE_TERMS = ("interest_rate", "invest_fee", "withdraw_fee", "minimum")


@dataclass(frozen=True, eq=False)
class FlowTree(ScenarioTree):
    """One expanded level a day, whose first value is the flow. Without `labels`, nodes are numbered from 0.

    Further values are the terms that `columns` names, as they hold on a node's own day. NaN stands for the instance's.
    """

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
    def quantities(self) -> tuple[str, ...]:
        return ("flow", *self.columns)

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

    def rows(self) -> Iterator[tuple[str, str | None, float, float]]:
        """Each node's name, parent, flow and conditional probability, day by day."""
        return ((name, parent, values[0] or 0.0, chance) for name, parent, chance, values in self.records())

    def summary(self) -> list[dict[str, float]]:
        """For each day, its nodes and the mean, standard deviation and extremes of its flow."""
        keys = ("day", "nodes", "mean", "sd", "lowest", "highest")
        flows = (row for row in self.moments() if row.column == "flow")
        return [dict(zip(keys, (row.stage, row.nodes, *row[3:]), strict=True)) for row in flows]
