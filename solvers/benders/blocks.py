"""A block of the second stage: one small program, and the outcomes of its random numbers."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...models.extensive import LinearProgram
from ...support.arrays import Floats, Indices

INFINITE = 1e20


class Entries(NamedTuple):
    """Random numbers of one kind: their places among an outcome's values, and their rows and columns."""

    place: Indices
    row: Indices
    column: Indices


@dataclass(frozen=True, eq=False)
class Block:
    """minimise cost y   subject to   rhs - below <= technology x + recourse y <= rhs + above,   lower <= y <= upper

    Some of y may be `integer`. Random entries are zero in the two matrices. `columns` and `rows` place the block in
    the second stage, and `sources` its `values` among those of the stage.
    """

    columns: Indices
    rows: Indices
    cost: Floats
    lower: Floats
    upper: Floats
    integer: NDArray[np.bool_]
    rhs: Floats
    below: Floats
    above: Floats
    recourse: sparse.csr_array
    technology: sparse.csr_array
    random_rhs: Entries
    random_cost: Entries
    random_recourse: Entries
    random_technology: Entries
    sources: Indices
    values: Floats
    probability: Floats

    def __len__(self) -> int:
        return len(self.probability)

    @property
    def fixed_recourse(self) -> bool:
        """Whether all outcomes have the same dual solutions to choose from."""
        return not (len(self.random_cost.place) or len(self.random_recourse.place))

    @cached_property
    def kinds(self) -> Indices:
        """For each outcome, a number that it shares with those that have its costs and its recourse matrix."""
        return distinct(self.values[:, np.append(self.random_cost.place, self.random_recourse.place)])[1]

    def having(self, values: Floats, probability: Floats) -> "Block":
        return replace(self, values=values, probability=probability)

    def part(self, outcomes: Indices | slice) -> "Block":
        return self.having(self.values[outcomes], self.probability[outcomes])

    def sides(self, x: Floats, outcomes: Indices | slice = slice(None)) -> Floats:
        """rhs - technology x, with a row for each outcome."""
        values, used = self.values[outcomes], self.technology @ x
        sides = np.tile(self.rhs - used, (len(values), 1))
        sides[:, self.random_rhs.row] = values[:, self.random_rhs.place] - used[self.random_rhs.row]
        place, row, column = self.random_technology
        if len(place):
            sides -= (values[:, place] * x[column]) @ summing(row, len(self.rhs))
        return sides

    def costs(self, outcomes: Indices | slice = slice(None)) -> Floats:
        values = self.values[outcomes]
        costs = np.tile(self.cost, (len(values), 1))
        costs[:, self.random_cost.column] = values[:, self.random_cost.place]
        return costs

    def program(self, outcomes: Indices | int, x: Floats | None = None) -> LinearProgram:
        """One outcome's linear relaxation, or a batch of them. The columns of x that it uses come last, fixed.

        Without x those are left out, and the right-hand sides are zero.
        """
        values, width = self.values[outcomes], len(self.cost)
        start, columns, entries, places, random = self._entries[x is not None]
        if len(places):
            entries = np.tile(entries, (*values.shape[:-1], 1))
            entries[..., random] = values[..., places]
        fixed, rhs, cost = np.empty(0), np.zeros(len(self.rhs)), self.cost
        if x is not None:
            fixed, rhs = x[self.used], _replaced(self.rhs, self.random_rhs.row, values[..., self.random_rhs.place])
        cost = _replaced(np.append(cost, 0.0 * fixed), self.random_cost.column, values[..., self.random_cost.place])
        lower, upper = np.append(self.lower, fixed), np.append(self.upper, fixed)
        whole = np.zeros(width + len(fixed), dtype=bool)
        return LinearProgram(cost, lower, upper, whole, rhs, self.below, self.above, start, columns, entries)

    def integer_program(self, outcomes: Indices | int, x: Floats) -> LinearProgram:
        """As `program`, with its integers. An outcome that has no probability need only be feasible."""
        lp = self.program(outcomes, x)
        cost = lp.cost if np.ndim(outcomes) or self.probability[outcomes] else 0.0 * lp.cost
        return replace(lp, cost=cost, integer=np.append(self.integer, lp.integer[len(self.integer) :]))

    @cached_property
    def used(self) -> Indices:
        """The first stage's columns that the block uses."""
        return np.union1d(self.technology.indices, self.random_technology.column).astype(np.intp)

    @cached_property
    def _entries(self) -> list[tuple[Indices, Indices, Floats, Indices, Indices]]:
        """Without x and with it: the compressed rows, and which of an outcome's values go where among them."""
        own, linked = self.recourse.tocoo(), self.technology.tocoo()
        tables = [
            (own.row, own.col, own.data, np.full(own.nnz, -1)),
            (*self.random_recourse[1:], 0.0 * self.random_recourse.place, self.random_recourse.place),
        ]
        place, row, column = self.random_technology
        more = [
            (linked.row, len(self.cost) + self.used.searchsorted(linked.col), linked.data, np.full(linked.nnz, -1)),
            (row, len(self.cost) + self.used.searchsorted(column), 0.0 * place, place),
        ]
        found = []
        for parts in (tables, tables + more):
            rows, columns, entries, places = (np.concatenate(part) for part in zip(*parts, strict=True))
            order = np.lexsort((columns, rows))
            start, random = rows[order].searchsorted(np.arange(len(self.rhs) + 1)), np.flatnonzero(places[order] >= 0)
            found.append((start, columns[order].astype(np.intp), entries[order], places[order][random], random))
        return found

    def at_infinity(self) -> "Block":
        """The block as it looks from far along a direction x: every finite side and bound is zero."""
        values = self.values.copy()
        values[:, self.random_rhs.place] = 0.0
        lower, upper, below, above = (
            np.where(np.isinf(ends), ends, 0.0) for ends in (self.lower, self.upper, self.below, self.above)
        )
        return replace(self, values=values, rhs=0.0 * self.rhs, lower=lower, upper=upper, below=below, above=above)

    def without_costs(self) -> "Block":
        return replace(self, cost=0.0 * self.cost, random_cost=Entries(*np.empty((3, 0), dtype=np.intp)))

    def with_finite_sides(self) -> "Block":
        """A row that some outcomes lift by an infinite side gets a free column, which only they have in it."""
        place, row, _ = self.random_rhs
        sides = self.values[:, place]
        lifted = ((sides >= INFINITE) & np.isinf(self.below[row])) | ((sides <= -INFINITE) & np.isinf(self.above[row]))
        values, some = self.values.copy(), np.flatnonzero(lifted.any(axis=0))
        values[:, place] = np.where(lifted, 0.0, sides.clip(-INFINITE, INFINITE))
        if not len(some):
            return replace(self, values=values)
        new, free = np.arange(len(some)), np.full(len(some), math.inf)
        added = (values.shape[1] + new, row[some], len(self.cost) + new)
        return replace(
            self,
            cost=np.append(self.cost, 0.0 * new),
            lower=np.append(self.lower, -free),
            upper=np.append(self.upper, free),
            integer=np.append(self.integer, np.zeros(len(some), dtype=bool)),
            recourse=sparse.hstack([self.recourse, sparse.csr_array((len(self.rhs), len(some)))], format="csr"),
            random_recourse=Entries(*map(np.append, self.random_recourse, added)),
            values=np.hstack([values, lifted[:, some]]),
        )


def _replaced(numbers: Floats, at: Indices, values: Floats) -> Floats:
    """The numbers with some replaced, and with a leading axis if those have one."""
    if not len(at):
        return numbers
    numbers = np.tile(numbers, (*values.shape[:-1], 1))
    numbers[..., at] = values
    return numbers


def summing(targets: Indices, size: int) -> sparse.csr_array:
    """A table times this has its columns added up by their targets."""
    return sparse.csr_array((np.ones(len(targets)), targets, np.arange(len(targets) + 1)), shape=(len(targets), size))


def distinct(table: Floats) -> tuple[Indices, Indices]:
    """The first of each distinct row, in order, and for every row which of those it equals."""
    if not table.shape[1]:
        return np.zeros(min(1, len(table)), dtype=np.intp), np.zeros(len(table), dtype=np.intp)
    rows = np.ascontiguousarray(table + 0.0).view(np.dtype((np.void, 8 * table.shape[1]))).ravel()
    first, same = np.unique(rows, return_index=True, return_inverse=True)[1:]
    order = np.argsort(first)
    return first[order], np.argsort(order)[same]
