"""Bound propagation and big-M coefficient tightening (Savelsbergh, 1994). No integer solution is lost."""

from dataclasses import replace

import numpy as np

from ...models.extensive import LinearProgram
from ...support.arrays import Floats, Indices
from .feasibility import EPSILON, TOLERANCE

_ROUNDS = 20


def implied_bounds(lp: LinearProgram, ceiling: float = np.inf) -> tuple[Floats, Floats]:
    """Lower and upper bounds, rounded outward, that hold for every solution that costs no more than `ceiling`."""
    priced, count = np.flatnonzero(lp.cost), len(lp.rhs)
    rows = np.concatenate([lp.entry_row, lp.entry_row + count, np.full(len(priced), 2 * count)])
    columns = np.concatenate([lp.entry_column, lp.entry_column, priced])
    entries = np.concatenate([lp.entry_value, -lp.entry_value, lp.cost[priced]])
    limits = np.concatenate([lp.rhs + lp.above, lp.below - lp.rhs, [ceiling]])[rows]
    used = (entries != 0) & np.isfinite(limits)
    rows, columns, entries, limits = rows[used], columns[used], entries[used], limits[used]
    lower, upper, rising = lp.lower, lp.upper, entries > 0
    for _ in range(_ROUNDS):
        least = _rest(rows, entries * np.where(rising, lower[columns], upper[columns]))
        ends = (limits + 4 * EPSILON * np.abs(limits) - least) / entries
        new_lower, new_upper = lower.copy(), upper.copy()
        np.minimum.at(new_upper, columns[rising], ends[rising])
        np.maximum.at(new_lower, columns[~rising], ends[~rising])
        new_lower = np.where(lp.integer, np.ceil(new_lower - TOLERANCE), new_lower)
        new_upper = np.where(lp.integer, np.floor(new_upper + TOLERANCE), new_upper)
        settled = np.allclose(new_lower, lower, 1e-3, 0) and np.allclose(new_upper, upper, 1e-3, 0)
        lower, upper = new_lower, new_upper
        if settled or (lower > upper).any():
            break
    return lower, upper


def _rest(rows: Indices, terms: Floats) -> Floats:
    """For each term, the sum of the others in its row, rounded down. Terms are finite or -inf."""
    endless = np.isinf(terms)
    finite = np.where(endless, 0.0, terms)
    size = np.abs(finite)
    # A term that dwarfs the others is kept out of their sum, in which they would be lost.
    dwarfs = size > 0.75 * np.bincount(rows, size)[rows]

    def others(part: Floats) -> Floats:
        small = np.bincount(rows, np.where(dwarfs, 0.0, part))[rows]
        return np.where(dwarfs, small, np.bincount(rows, part)[rows] - part)

    rest = others(finite) - 8 * EPSILON * np.bincount(rows)[rows] * others(size)
    return np.where(np.bincount(rows, endless)[rows] > endless, -np.inf, rest)


def tightened(lp: LinearProgram, ceiling: float = np.inf) -> LinearProgram:
    """The program with each binary's big-M no larger than its row needs, for solutions that cost at most `ceiling`.

    A row `rest + m z <= limit` that cannot bind at one value of z keeps its meaning at the other.
    """
    lower, upper = implied_bounds(lp, ceiling)
    if (lower > upper).any():
        return replace(lp, lower=lower, upper=upper)
    rows, columns = lp.entry_row, lp.entry_column
    sense = np.where(np.isinf(lp.below), 1.0, -1.0)
    entries, limits = lp.entry_value * sense[rows], sense * lp.rhs + np.minimum(lp.below, lp.above)
    with np.errstate(invalid="ignore"):
        terms = np.where(entries == 0, 0.0, entries * np.where(entries > 0, upper[columns], lower[columns]))
        most = -_rest(rows, -terms)
        needed = np.where(entries < 0, most - limits[rows], most - (limits[rows] - entries))
        # With room to spare, so that rounding cannot make the row bind.
        needed = 2 * needed + 4 * EPSILON * np.abs(limits[rows])
    binary = lp.integer & (lower == 0) & (upper == 1)
    one_sided = np.isinf(lp.below) != np.isinf(lp.above)
    loose = np.flatnonzero(binary[columns] & one_sided[rows] & (needed > 0) & (10 * needed < np.abs(entries)))
    loose = loose[np.unique(rows[loose], return_index=True)[1]]
    rising = loose[entries[loose] > 0]
    limits[rows[rising]] = limits[rows[rising]] - entries[rising] + needed[rising]
    entries[loose] = np.sign(entries[loose]) * needed[loose]
    rhs = lp.rhs.copy()
    moved = rows[rising]
    rhs[moved] = sense[moved] * (limits[moved] - np.minimum(lp.below, lp.above)[moved])
    lower, upper = np.where(lp.integer, lower, lp.lower), np.where(lp.integer, upper, lp.upper)
    return replace(lp, lower=lower, upper=upper, rhs=rhs, entry_value=entries * sense[rows])
