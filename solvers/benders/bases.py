"""A pool of simplex bases for one block, in arrays, and the dual simplex pivot on many of them at once.

With a slack for each row, the block reads  A z = sides,  lower <= z <= upper.  A basis stays dual feasible whatever
the sides are, so it can serve many outcomes and many first stages.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...support.arrays import Floats, Indices
from .blocks import Block, summing

FAR = 1e8
"""Stands in for a missing bound, so that the basis of slacks is dual feasible."""
_PIVOT, _TIE, _NOISE = 1e-8, 1e-11, 1e-13
_AT_ONCE = 100_000


class Pivots(NamedTuple):
    """For each pivot: the entering column, its row of the tableau, its row of the inverse, and whether it exists."""

    entering: Indices
    scores: Floats
    inverse_row: Floats
    found: NDArray[np.bool_]

    def existing(self) -> "Pivots":
        found = self.found
        return Pivots(self.entering[found], self.scores[found], self.inverse_row[found], found[found])


class Bases:
    """Each slot holds a basis for one kind of outcome. Rows and columns are scaled, and a free column is split in two.

    `inverse` is transposed. `move` is 1 or -1 where a column that is out of the basis may rise or fall, and else 0.
    `price` is the size of its reduced cost.
    """

    def __init__(self, block: Block, slots: int) -> None:
        self.block, rows = block, len(block.rhs)
        place, self._row, column = block.random_recourse
        self._examples = np.unique(block.kinds, return_index=True)[1]
        typical = sparse.csr_array((abs(block.values[:, place]).max(axis=0), (self._row, column)), block.recourse.shape)
        self.row_scale, scale = _equilibrium(abs(block.recourse) + typical)
        scale = np.append(scale, 1 / self.row_scale)
        lower, upper = np.append(block.lower, -block.below) / scale, np.append(block.upper, block.above) / scale
        free = np.flatnonzero(np.isinf(lower) & np.isinf(upper))
        self.origin = np.append(np.arange(len(scale)), free)
        self.scale, self.lower, self.upper = scale[self.origin], lower[self.origin], upper[self.origin]
        self.lower[free], self.upper[len(scale) :] = 0.0, 0.0
        self._floor, self._ceiling = (
            np.where(np.isinf(end), np.sign(end) * FAR, end) for end in (self.lower, self.upper)
        )
        whole = sparse.hstack([block.recourse, -sparse.eye_array(rows)], format="csc")[:, self.origin]
        matrix = sparse.csc_array(sparse.diags_array(self.row_scale) @ whole @ sparse.diags_array(self.scale))
        matrix.eliminate_zeros()
        self._across = sparse.csr_array(matrix.T)
        self._dense = matrix.toarray() if matrix.nnz > 0.03 * rows * len(self.origin) or rows < 40 else None
        entry, self._column = np.nonzero(column[:, None] == self.origin)
        self._row = self._row[entry]
        self._varying = (
            block.values[self._examples][:, place[entry]] * self.row_scale[self._row] * self.scale[self._column]
        )
        self._lists = _column_lists(matrix, self._row, self._column)
        costs = np.hstack([block.costs(self._examples), np.zeros((len(self._examples), rows))])
        self._cost = costs[:, self.origin] * self.scale
        self._keys = np.random.default_rng(0).integers(2**63, size=(2, len(self.origin) + 1))

        self.inverse = np.empty((slots, rows, rows))
        self.basic, self.kind = np.zeros((slots, rows), dtype=np.intp), np.zeros(slots, dtype=np.intp)
        self.least, self.most = np.empty((2, slots, rows))
        self.move, self.price = np.empty((2, slots, len(self.origin)))
        self.age = np.zeros(slots, dtype=np.intp)

    def start(self, slots: Indices, kinds: Indices) -> None:
        """Put the basis of slacks in these slots."""
        rows, cost = len(self.block.rhs), self._cost[kinds]
        slacks = len(self.block.cost) + np.arange(rows)
        self.inverse[slots], self.basic[slots], self.kind[slots], self.age[slots] = -np.eye(rows), slacks, kinds, 0
        self.least[slots], self.most[slots] = self.lower[slacks], self.upper[slacks]
        move = np.where((cost > 0) | ((cost == 0) & np.isfinite(self.lower)), 1.0, -1.0)
        move[:, slacks], move[:, self.lower == self.upper] = 0.0, 0.0
        self.move[slots], self.price[slots] = move, abs(cost)

    def copy(self, slots: Indices, into: Indices) -> None:
        for table in (self.inverse, self.basic, self.kind, self.least, self.most, self.move, self.price, self.age):
            if table[0].size > 2_000:
                for source, target in zip(slots.tolist(), into.tolist(), strict=True):
                    table[target] = table[source]
            else:
                table[into] = table[slots]

    def resting(self, slots: Indices) -> Floats:
        """The values of the columns that are out of each basis, and 0 for the others."""
        values = np.where(self.move[slots] < 0, self._ceiling, self._floor)
        np.put_along_axis(values, self.basic[slots], 0.0, axis=1)
        return values

    def bring_near(self, slots: Indices) -> None:
        """Move columns that rest far off for nothing to their true bound."""
        move = self.move[slots]
        far = ((move < 0) & np.isinf(self.upper)) | ((move > 0) & np.isinf(self.lower))
        at, column = np.nonzero(far & (self.price[slots] < 10 * _TIE))
        self.move[slots[at], column] *= -1

    def vertices(self, slots: Indices, sides: Floats) -> Floats:
        """The values of the basic columns, for pairs of a basis and scaled sides."""
        order, (own, same) = np.argsort(slots, kind="stable"), np.unique(slots, return_inverse=True)
        if (resting := self.resting(own)).any():
            taken = resting @ self._across
            if len(self._row):
                taken += (self._varying[self.kind[own]] * resting[:, self._column]) @ summing(self._row, sides.shape[1])
            sides = sides - taken[same]
        values, rows = np.empty_like(sides), sides.shape[1]
        used = np.flatnonzero(sides.any(axis=0))
        if len(slots) * len(used) * rows > 8_000 * len(own):
            rest = slice(None) if 3 * len(used) > rows else used
            sides = sides[order][:, rest]
            ends = np.cumsum(np.bincount(same)).tolist()
            for slot, first, stop in zip(own.tolist(), [0, *ends], ends, strict=False):
                values[order[first:stop]] = sides[first:stop] @ self.inverse[slot, rest]
            return values
        step = max(1, _AT_ONCE // max(1, len(used) * rows))
        for first in range(0, len(slots), step):
            part = slice(first, first + step)
            values[part] = (sides[part][:, None, used] @ self.inverse[slots[part, None], used])[:, 0]
        return values

    def choose(self, slots: Indices, rows: Indices, rising: NDArray[np.bool_]) -> Pivots:
        """The ratio test, for basic columns that must rise to their lower bound or fall to their upper one."""
        inverse_row = self.inverse[slots, :, rows]
        inverse_row[abs(inverse_row) < _NOISE] = 0.0
        signed = inverse_row * np.where(rising, -1.0, 1.0)[:, None]
        scores = signed @ self._dense if self._dense is not None else np.ascontiguousarray((self._across @ signed.T).T)
        if len(self._row):
            scores += (signed[:, self._row] * self._varying[self.kind[slots]]) @ summing(self._column, len(self.origin))
        scores *= self.move[slots]
        merit = self.price[slots]
        merit += _TIE
        entering = np.divide(scores - _PIVOT, merit, out=merit).argmax(axis=1)
        return Pivots(entering, scores, inverse_row, scores[np.arange(len(slots)), entering] > _PIVOT)

    def pivot(self, slots: Indices, rows: Indices, rising: NDArray[np.bool_], chosen: Pivots) -> tuple[Floats, Floats]:
        """Change the bases in place. Returns each entering column in terms of the old basis, and where it rested."""
        each, entering, leaving = np.arange(len(slots)), chosen.entering, self.basic[slots, rows]
        column = self._in_basis(slots, entering)
        rested = np.where(self.move[slots, entering] < 0, self._ceiling[entering], self._floor[entering])
        step = self.price[slots, entering] / chosen.scores[each, entering]
        if len(moved := np.flatnonzero(step)):
            price = self.price[slots[moved]]
            price -= step[moved, None] * chosen.scores[moved]
            self.price[slots[moved]] = np.maximum(price, 0.0, out=price)
        self.price[slots, leaving], self.move[slots, entering] = step, 0.0
        self.move[slots, leaving] = np.where(rising, 1.0, -1.0) * (self.lower[leaving] < self.upper[leaving])
        self.basic[slots, rows] = entering
        self.least[slots, rows], self.most[slots, rows] = self.lower[entering], self.upper[entering]
        self.age[slots] += 1
        change = column.copy()
        change[each, rows] -= 1.0
        change /= column[each, rows, None]
        size = column.shape[1]
        at, line = np.nonzero(chosen.inverse_row)
        lines, factors, flat = (
            slots[at] * size + line,
            chosen.inverse_row[at, line, None],
            self.inverse.reshape(-1, size),
        )
        for first in range(0, len(at), _AT_ONCE // (4 * size)):
            part = slice(first, first + _AT_ONCE // (4 * size))
            update = change.take(at[part], axis=0)
            update *= factors[part]
            flat[lines[part]] = np.subtract(flat.take(lines[part], axis=0), update, out=update)
        return column, rested

    def duals(self, slots: Indices) -> Floats:
        """In the block's own units, with rounding that stands for zero taken out."""
        costs, duals = (
            self._cost[self.kind[slots, None], self.basic[slots]],
            np.empty((len(slots), self.basic.shape[1])),
        )
        if self.inverse[0].size > 2_000:
            for at, slot in enumerate(slots.tolist()):
                np.dot(self.inverse[slot], costs[at], out=duals[at])
        else:
            duals = (self.inverse[slots] @ costs[:, :, None])[:, :, 0]
        duals[abs(duals) < 10 * _NOISE * abs(duals).max(axis=1, keepdims=True)] = 0.0
        return duals * self.row_scale

    def columns(self, basic: Indices, high: NDArray[np.bool_], vertices: Floats) -> Floats:
        """The block's own columns, from those in a basis, their values, and which others rest at their upper bound."""
        every, width = np.where(high, self._ceiling, self._floor), len(self.block.cost)
        np.put_along_axis(every, basic, np.where(abs(vertices) < _TIE, 0.0, vertices), axis=1)
        every = every.clip(self.lower, self.upper, out=every) * self.scale
        halves = width + len(self.block.rhs) + np.flatnonzero(self.origin[width + len(self.block.rhs) :] < width)
        every[:, self.origin[halves]] += every[:, halves]
        return every[:, :width]

    def fingerprints(self, slots: Indices) -> Indices:
        """Equal for equal bases. Two others that shared one would only give each other a different start."""
        own = self._keys[0][self.basic[slots]].sum(axis=1) + (self.move[slots] < 0) @ self._keys[1, :-1]
        return own + self.kind[slots] * self._keys[1, -1]

    def _in_basis(self, slots: Indices, columns: Indices) -> Floats:
        rows, values, random = self._lists[0][columns], self._lists[1][columns], self._lists[2][columns]
        if len(self._row):
            values = np.where(random < 0, values, self._varying[self.kind[slots, None], random])
        longest = int((rows >= 0).sum(axis=1).max(initial=0))
        column = (values[:, None, :longest] @ self.inverse[slots[:, None], rows[:, :longest]])[:, 0]
        column[abs(column) < _NOISE] = 0.0
        return column


def _column_lists(matrix: sparse.csc_array, row: Indices, column: Indices) -> tuple[Indices, Floats, Indices]:
    """For each column, padded to one length: its entries' rows, their values, and which random entry each is."""
    fixed = matrix.tocoo()
    columns = np.append(fixed.col, column)
    order = np.argsort(columns, kind="stable")
    columns = columns[order]
    at = (columns, np.arange(len(columns)) - columns.searchsorted(columns))
    shape = (matrix.shape[1], int(at[1].max()) + 1)
    rows, values, random = np.full(shape, -1), np.zeros(shape), np.full(shape, -1)
    rows[at], values[at] = np.append(fixed.row, row)[order], np.append(fixed.data, 0.0 * row)[order]
    random[at] = np.append(np.full(fixed.nnz, -1), np.arange(len(row)))[order]
    return rows, values, random


def _equilibrium(sizes: sparse.csr_array) -> tuple[Floats, Floats]:
    """Powers of two for rows and columns that bring the geometric mean of each one's entries near 1.

    `models.equilibration` takes six to ten times as long, which would add a fifth to a small block's first sweep.
    The sampler makes such blocks by the thousand.
    """
    entries = sparse.coo_array(sizes)
    entries.eliminate_zeros()
    logs, (rows, columns) = np.log2(entries.data), (np.zeros(size) for size in sizes.shape)
    for _ in range(3):
        for own, at, other in (
            (columns, entries.col, lambda: rows[entries.row]),
            (rows, entries.row, lambda: columns[entries.col]),
        ):
            own[:] = -np.bincount(at, logs + other(), len(own)) / np.bincount(at, minlength=len(own)).clip(min=1)
    return 2.0 ** rows.round(), 2.0 ** columns.round()
