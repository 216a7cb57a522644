"""The feasible solution next to one that misses its rows by a solver's tolerance, and so what the misses cost."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from ...models.equilibration import Scale
from ...models.extensive import LinearProgram
from ...support.arrays import Floats
from ..runtime.clock import OutOfTime
from ..runtime.task import Unverified
from .feasibility import ROUNDING, TIGHT, TOLERANCE, feasibility_error, snapped
from .linear import solve_linear

_ROOMS = (1e-9, 1e-6)
"""How far a repair may move a column, as a share of its value and its unit."""
_STEPS_IN_A_ROOM = 1024.0
_SPLITTER = 2.0**27 + 1


def repaired(
    lp: LinearProgram,
    values: Floats,
    unit: Floats | float = 1.0,
    until: float | None = None,
    exactly: bool = True,
    nearby: Sequence[NDArray[np.bool_]] = (),
) -> Floats:
    """The cheapest feasible solution close to `snapped` values, with the same integers. Raises Unverified if none is.

    Misses are made up `exactly` if they can be, and else to TIGHT, since rows that depend on each other may disagree
    by the rounding of their own numbers. Each of `nearby` marks columns that may be enough, and is tried before all.
    """
    if np.isfinite(values).all():
        down, up = exact_slacks(lp, values) if exactly else _slacks(lp, values)
        terms = lp.times(np.where(lp.integer, 0.0, values), absolute=True)
        whole = ROUNDING * lp.times(np.where(lp.integer, values, 0.0), absolute=True) if lp.integer.any() else 0.0
        for forgiven in (0.0, ROUNDING, TIGHT)[0 if exactly else 2 :]:
            small = np.maximum(down, -up) <= (forgiven and forgiven * terms + whole)
            sides = np.where(small, np.minimum(down, 0.0), down), np.where(small, np.maximum(up, 0.0), up)
            for movable in (*nearby, np.ones(len(values), dtype=bool)):
                for share in _ROOMS:
                    room = np.where(movable & ~lp.integer, share * (np.abs(values) + unit), 0.0)
                    with suppress(Unverified):
                        moved = snapped(lp, values + _step(lp, values, *sides, room, until))
                        if feasibility_error(lp, moved) <= TOLERANCE:
                            return moved
    raise Unverified("the solution does not meet every constraint.")


def _slacks(lp: LinearProgram, values: Floats) -> tuple[Floats, Floats]:
    activity = lp.times(values)
    return lp.rhs - lp.below - activity, lp.rhs + lp.above - activity


def exact_slacks(lp: LinearProgram, values: Floats) -> tuple[Floats, Floats]:
    """Each row's lower and upper side less its activity, with twice the precision of a float.

    Products are split without error (Dekker, 1971), and their leading parts summed without error (Rump, Ogita and
    Oishi, 2008).
    """
    factors = lp.entry_value, values[lp.entry_column]
    (a, b), products, count = map(_halves, factors), factors[0] * factors[1], len(lp.rhs)
    errors = a[1] * b[1] - (((products - a[0] * b[0]) - a[1] * b[0]) - a[0] * b[1])
    pivot = np.ldexp(2.0, np.frexp(np.bincount(lp.entry_row, np.abs(products), count))[1])[lp.entry_row]
    leading = (pivot + products) - pivot
    high, low = (np.bincount(lp.entry_row, part, count) for part in (leading, (products - leading) + errors))
    return (lp.rhs - lp.below - high) - low, (lp.rhs + lp.above - high) - low


def _halves(numbers: Floats) -> tuple[Floats, Floats]:
    spread = _SPLITTER * numbers
    high = spread - (spread - numbers)
    return high, numbers - high


def _step(lp: LinearProgram, values: Floats, down: Floats, up: Floats, room: Floats, until: float | None) -> Floats:
    """The cheapest change of at most `room` that changes each row's activity by between `down` and `up`."""
    lower, upper = np.maximum(lp.lower - values, -room), np.minimum(lp.upper - values, room)
    free = lower < upper
    reach = lp.times(room * free, absolute=True)
    if (down > reach).any() or (up < -reach).any():
        raise Unverified("a row is out of reach.")
    down, up = np.where(down > -reach, down, -np.inf), np.where(up < reach, up, np.inf)
    rows = (reach > 0) & (np.isfinite(down) | np.isfinite(up))
    kept = rows[lp.entry_row] & free[lp.entry_column]
    nearer = np.where(np.abs(down) < np.abs(up), down, up)[rows]
    steps = LinearProgram(
        cost=lp.cost[free],
        lower=lower[free],
        upper=upper[free],
        integer=lp.integer[free],
        rhs=nearer,
        below=nearer - down[rows],
        above=up[rows] - nearer,
        row_start=np.append(0, np.cumsum(np.bincount(lp.entry_row[kept], minlength=len(rows))[rows])),
        entry_column=(np.cumsum(free) - 1)[lp.entry_column[kept]],
        entry_value=lp.entry_value[kept],
    )
    row_units, units = (np.ldexp(1 / _STEPS_IN_A_ROOM, np.frexp(size)[1]) for size in (reach[rows], room[free]))
    largest = float(np.abs(steps.cost * units).max(initial=0.0))
    found = solve_linear(Scale(row_units, units, largest / 2**20 or 1.0).of(steps), until)
    if found.status == "limit":
        raise OutOfTime
    if found.values is None:
        raise Unverified("no change so small meets every row.")
    step = np.zeros(len(values))
    step[free] = found.values * units
    return step
