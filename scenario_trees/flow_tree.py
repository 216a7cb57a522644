"""A scenario tree of daily flows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .levels import Floats, Level, certain, expand, reach
from .nodes import Node


@dataclass(frozen=True, eq=False)
class FlowTree:
    """One expanded level a day, whose single value is the flow. Without `labels`, nodes are numbered from 0."""

    levels: tuple[Level, ...]
    labels: tuple[str, ...] = ()

    @classmethod
    def path(cls, flows: Sequence[float] | Floats) -> "FlowTree":
        """The tree of one scenario."""
        return cls(expand([certain([flow]) for flow in flows]))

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

    @cached_property
    def names(self) -> list[Sequence[str]]:
        """Each day's node names."""
        labels = self.labels or tuple(map(str, range(self.nodes)))
        ends = np.cumsum([len(level) for level in self.levels])
        return [labels[end - len(level) : end] for level, end in zip(self.levels, ends, strict=True)]

    @cached_property
    def root(self) -> Node:
        """The tree as anytree nodes, each with `values["flow"]`."""
        made: dict[str | None, Node] = {}
        for name, parent, flow, probability in self.rows():
            made[name] = Node(name, made.get(parent), probability, {"flow": flow})
        return made[self.names[0][0]]

    def rows(self) -> Iterator[tuple[str, str | None, float, float]]:
        """Each node's name, parent, flow and conditional probability, day by day."""
        above: Sequence[str | None] = [None]
        for level, names, flows in zip(self.levels, self.names, self.flows, strict=True):
            parents = [above[parent] for parent in level.parents.tolist()]
            yield from zip(names, parents, flows.tolist(), level.probability.tolist(), strict=True)
            above = names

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
