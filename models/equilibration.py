"""A unit for each row and each column, where one for all amounts and one for all costs cannot serve.

The units are powers of two, so that scaling rounds nothing. They bring the logarithms of the matrix and of the
right-hand sides near zero by least squares, after Curtis and Reid (1972).
"""

from dataclasses import dataclass, replace

import numpy as np

from ..support.arrays import Floats, Indices
from .extensive import LinearProgram

_SWEEPS = 30
_TYPICAL_AMOUNT = 64.0
# A bound may stand in for infinity, and a cost for a ban, so they say less of a column's size than its entries do.
_BOUND_WEIGHT, _COST_WEIGHT = 0.01, 0.5
_LARGEST_COST = 2.0**33


@dataclass(frozen=True, eq=False)
class Scale:
    """What one unit of a scaled program is in the original: of each row, of each column, and of the objective."""

    rows: Floats
    columns: Floats
    objective: float

    def of(self, lp: LinearProgram) -> LinearProgram:
        return replace(
            lp,
            cost=lp.cost * self.columns / self.objective,
            lower=lp.lower / self.columns,
            upper=lp.upper / self.columns,
            rhs=lp.rhs / self.rows,
            below=lp.below / self.rows,
            above=lp.above / self.rows,
            entry_value=lp.entry_value * self.columns[lp.entry_column] / self.rows[lp.entry_row],
        )


def equilibrate(lp: LinearProgram, costs: bool = False) -> Scale:
    """Units in which entries are near 1, amounts near 64 and small costs near 1. Integers keep their unit.

    With `costs`, the objective is equilibrated like any row, which suits columns that differ only in their unit.
    """
    height, width = len(lp.rhs), len(lp.cost)
    entry, (rows, columns) = _logs(lp.entry_value, lp.entry_row, lp.entry_column)
    side, (sided,) = _logs(lp.rhs, np.arange(height))
    bound, (bounded,) = _logs(np.append(lp.lower, lp.upper), np.tile(np.arange(width), 2))
    cost, (priced,) = _logs(lp.cost * costs, np.arange(width))
    amounts = side[np.bincount(rows, ~lp.integer[columns], height)[sided] > 0]
    amounts = amounts if len(amounts) else bound[~lp.integer[bounded]]
    column = np.where(lp.integer, 0.0, np.median(amounts) if len(amounts) else 0.0)
    for _ in range(_SWEEPS):
        row = _means(height, (rows, entry + column[columns], 1.0), (sided, side, 1.0))
        objective = (cost + column[priced]).sum() / max(len(cost), 1)
        wishes = (columns, row[rows] - entry, 1.0), (bounded, bound, _BOUND_WEIGHT)
        column = np.where(lp.integer, 0.0, _means(width, *wishes, (priced, objective - cost, _COST_WEIGHT)))
    units = np.where(lp.integer, 1.0, 2.0 ** column.round() / _TYPICAL_AMOUNT)
    sizes = np.sort(np.abs(lp.cost * units)[lp.cost != 0])
    small = max(min(sizes[len(sizes) // 4], 64 * sizes[0]), sizes[-1] / _LARGEST_COST) if len(sizes) else 1.0
    return Scale(2.0 ** row.round() / _TYPICAL_AMOUNT, units, float(2.0 ** np.round(np.log2(small))))


def _logs(numbers: Floats, *places: Indices) -> tuple[Floats, list[Indices]]:
    kept = (numbers != 0) & (np.abs(numbers) < 1e20)
    return np.log2(np.abs(numbers[kept])), [place[kept] for place in places]


def _means(count: int, *parts: tuple[Indices, Floats, float]) -> Floats:
    total = sum(weight * np.bincount(places, values, count) for places, values, weight in parts)
    mass = sum(weight * np.bincount(places, minlength=count) for places, _, weight in parts)
    return total / np.where(mass, mass, 1.0)


def is_well_scaled(lp: LinearProgram) -> bool:
    """Whether every number is well clear of HiGHS's tolerances, as the program stands."""
    return (
        within(lp.entry_value, 1e-2, 1e4)
        and within(lp.cost, 1e-3, 1e7)
        and within(np.concatenate([lp.rhs, lp.lower, lp.upper]), 1e-3, 1e7)
    )


def within(numbers: Floats, least: float, most: float) -> bool:
    """Whether all but the zeros and the infinities are of these sizes."""
    sizes = np.abs(numbers)
    return bool(((least <= sizes) & (sizes <= most) | (sizes == 0) | (sizes == np.inf)).all())
