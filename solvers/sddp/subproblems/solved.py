"""The answers to a batch of one stage's subproblems, and the duals behind them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....support.arrays import Floats, Indices
from ...verifying.stage_bounds import StageDuals


class Solved(NamedTuple):
    """A stage solved for many pairs of a state and an outcome, with a row for each.

    `cost` is that of the stage's own columns, and `cost_to_go` what the cuts foresee after them. `bound` is what the
    duals prove of the two together, and `slope` its gradient in the incoming state. A cost or a bound is -inf where
    the cuts do not bound the stage yet, or where it failed its test. Where the stage is infeasible the cost is +inf,
    and the bound is on the least violation of its rows. `columns` are those that were asked for. The `ticket` fetches
    the duals from a `DualLog`.
    """

    cost: Floats
    cost_to_go: Floats
    bound: Floats
    slope: Floats
    columns: Floats
    ticket: Indices

    @classmethod
    def blank(cls, count: int, incoming: int, columns: int, cost: float = -math.inf) -> "Solved":
        costs, bounds = np.full((2, count), cost)
        tables = np.zeros((count, incoming)), np.zeros((count, columns))
        return cls(costs, np.zeros(count), bounds, *tables, np.zeros(count, dtype=np.intp))

    @property
    def value(self) -> Floats:
        return self.cost + self.cost_to_go

    def enter(self, places: slice | Indices, found: "Solved") -> None:
        for whole, part in zip(self, found, strict=True):
            whole[places] = part


class DualLog:
    """Most answers give no cut that is worth adding, so their duals are worked out only when they are asked for."""

    def __init__(self) -> None:
        self._starts, self._sources = [0], list[Callable[[Indices], StageDuals]]()

    def add(self, count: int, source: Callable[[Indices], StageDuals]) -> Indices:
        """The tickets for a batch, whose `source` gives the duals at any of its places."""
        self._sources.append(source)
        self._starts.append(self._starts[-1] + count)
        return np.arange(*self._starts[-2:])

    def duals(self, tickets: Indices) -> StageDuals:
        batch = np.searchsorted(self._starts, tickets, side="right") - 1
        places = {at: np.flatnonzero(batch == at) for at in np.unique(batch).tolist()}
        parts = [self._sources[at](tickets[own] - self._starts[at]) for at, own in places.items()]
        if len(parts) == 1:
            return parts[0]
        fields = []
        for tables in zip(*parts, strict=True):
            fields.append(np.zeros((len(tickets), max(table.shape[1] for table in tables)), tables[0].dtype))
            for own, table in zip(places.values(), tables, strict=True):
                fields[-1][own, : table.shape[1]] = table
        return StageDuals(*fields)
