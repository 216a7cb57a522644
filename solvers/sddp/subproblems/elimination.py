"""A stage reduced to its few free columns: equations are eliminated, and merit orders become convex costs.

A row's *merit order* is its columns that stand in no other row, such as a hundred power plants that meet one demand.
Their least cost is a convex, piecewise linear function of what the row still needs, so one column under that
function's pieces takes the place of them all.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....models.stages import Stage
from ....support.arrays import Floats, Indices
from ...verifying.cuts import product
from ...verifying.stage_bounds import CANCELLED

MAX_FREE, MAX_COLUMNS, MAX_INEQUALITIES = 40, 400, 2_000
_NARROW, _SHORTEST_ORDER = 8, 3
_RESIDUAL, _NO_LIMIT = 1e-12, 1e20


class Reduced(NamedTuple):
    """Linear forms in a point (state, outcome, 1, free columns), of which the first `given` numbers are known.

    `lift` gives the stage's columns, but for those `merged` into a merit order. `rows`, its inequalities and bounds,
    must be 0 or more, and a unit by which one is missed moves a column by up to its `reach`. The stage's own cost is
    `price` times `paid`. The duals of the stage's rows are `duals` times (1, the cuts' slopes, the rows' multipliers).
    """

    given: int
    lift: Floats
    merged: NDArray[np.bool_]
    rows: Floats
    reach: Floats
    paid: Floats
    price: Floats
    duals: Floats


class _Forms(NamedTuple):
    """Linear forms, and what a unit of each one's multiplier adds to the duals of the stage's rows."""

    forms: Floats
    duals: Floats


def reduced(stage: Stage) -> Reduced | None:
    """None for a stage that is too large, or whose equations restrict the state. Only its sides may vary."""
    lp, drawn = stage.lp, stage.outcomes.shape[1]
    if len(lp.rhs) > MAX_COLUMNS or not (abs(stage.outcomes) < _NO_LIMIT).all():
        return None
    given, orders, merged = stage.incoming + drawn + 1, _merit_orders(stage), np.zeros(len(lp.cost), dtype=bool)
    for entries in orders.values():
        merged[lp.entry_column[entries]] = True
    if (~merged).sum() + drawn > MAX_COLUMNS or merged.sum() > MAX_INEQUALITIES:
        return None
    own = np.flatnonzero(~merged)[stage.incoming :]
    unit = np.eye(given + len(own) + len(orders))
    columns, costs = np.zeros((len(lp.cost), len(unit))), unit[given + len(own) :]
    columns[: stage.incoming], columns[own] = unit[: stage.incoming], unit[given : given + len(own)]
    equations, inequalities = _linear_forms(stage, unit, columns, own, orders)
    free = len(unit) - given - len(equations.forms)
    if not (0 < free <= MAX_FREE and len(inequalities.forms)) or (solved := _solved(equations, given)) is None:
        return None
    expand, through_equations = solved
    if (abs(equations.forms @ expand) > _RESIDUAL * (abs(equations.forms) @ abs(expand))).any():
        return None
    priced = np.flatnonzero((lp.cost != 0) & ~merged)[:-1]
    paid, price = np.vstack([columns[priced], costs]), np.append(lp.cost[priced], np.ones(len(costs)))
    duals = product(np.vstack([price @ paid, columns[stage.outgoing], -inequalities.forms]), through_equations)
    duals[1 + len(stage.outgoing) :] += inequalities.duals
    sizes = abs(inequalities.forms[:, given:])
    reach = 1 / sizes.min(axis=1, where=sizes > 0, initial=1.0) * ~(inequalities.forms @ costs.T).any(axis=1)
    rows = product(inequalities.forms, expand)
    return Reduced(given, columns @ expand, merged, rows, reach, paid @ expand, price, duals)


def _solved(equations: _Forms, given: int) -> tuple[Floats, Floats] | None:
    """Every number in terms of those that stay free, by Gauss-Jordan elimination, or None if that fails.

    Beside it, what a unit of cost on each number adds to the duals of the stage's rows.
    """
    table, basic, width = np.hstack(equations), [], equations.forms.shape[1]
    for at, row in enumerate(table):
        if not row[given:width].any():
            return None
        basic.append(column := given + int(abs(row[given:width]).argmax()))
        change = np.outer(table[:, column], pivot := row / row[column])
        table -= change
        table *= abs(table) > CANCELLED * abs(change)
        table[at] = pivot
    rest = np.setdiff1d(np.arange(width), basic)
    expand, duals = np.eye(width)[:, rest], np.zeros((width, equations.duals.shape[1]))
    expand[basic], duals[basic] = -table[:, rest], table[:, width:]
    return expand, duals


def _linear_forms(
    stage: Stage, unit: Floats, columns: Floats, own: Indices, orders: dict[int, Indices]
) -> tuple[_Forms, _Forms]:
    """In terms of (state, outcome, 1, `own` columns, merit orders' costs): what must be 0, and what 0 or more."""
    lp, state = stage.lp, stage.incoming
    one, dual = unit[state + stage.outcomes.shape[1]], np.eye(len(lp.rhs))
    forms, present = {}, {}
    for kind, numbers in (("rhs", lp.rhs), ("lower", lp.lower), ("upper", lp.upper)):
        which, places = stage.random[kind]  # type: ignore[index]
        present[kind] = abs(numbers) < _NO_LIMIT
        forms[kind] = np.where(present[kind], numbers, 0.0)[:, None] * one
        forms[kind][places], present[kind][places] = unit[state + which], True
    excess = lp.times(columns.T).T - forms["rhs"]
    present["rhs"][list(orders)] = False
    equal = (lp.below == 0) & (lp.above == 0) & present["rhs"]
    low, high = (present["rhs"] & ~equal & (width < _NO_LIMIT) for width in (lp.below, lp.above))
    fixed = (present["lower"] & present["upper"] & (forms["lower"] == forms["upper"]).all(axis=1))[own]
    above_lower, below_upper = (columns - forms["lower"])[own], (forms["upper"] - columns)[own]
    bounds = np.vstack([above_lower[~fixed & present["lower"][own]], below_upper[~fixed & present["upper"][own]]])
    inequalities = [
        (excess[low] + lp.below[low, None] * one, dual[low]),
        (lp.above[high, None] * one - excess[high], -dual[high]),
        (bounds, np.zeros((len(bounds), len(dual)))),
    ]
    for (row, entries), cost in zip(orders.items(), unit[len(unit) - len(orders) :], strict=True):
        of_cost, slope, intercept = _pieces(stage, row, entries).T[:, :, None]
        inequalities.append((of_cost * cost + slope * excess[row] - intercept * one, slope * dual[row]))
    equations = [(excess[equal], dual[equal]), (above_lower[fixed], np.zeros((fixed.sum(), len(dual))))]
    return _Forms(*map(np.vstack, zip(*equations, strict=True))), _Forms(
        *map(np.vstack, zip(*inequalities, strict=True))
    )


def _merit_orders(stage: Stage) -> dict[int, Indices]:
    """The entries of each row's merit order, where that is worth merging."""
    lp = stage.lp
    if len(lp.cost) - stage.incoming - ((lp.below == 0) & (lp.above == 0)).sum() <= _NARROW:
        return {}
    alone = (np.bincount(lp.entry_column, minlength=len(lp.cost)) == 1) & (lp.lower <= lp.upper)
    for others in (np.arange(stage.incoming), stage.outgoing, stage.random["lower"][1], stage.random["upper"][1]):
        alone[others] = False
    entries = np.flatnonzero(alone[lp.entry_column] & (lp.entry_value != 0) & (abs(lp.rhs) < _NO_LIMIT)[lp.entry_row])
    rows, starts = np.unique(lp.entry_row[entries], return_index=True)
    orders = zip(rows.tolist(), np.split(entries, starts[1:]), strict=False)
    return {row: own for row, own in orders if len(own) >= _SHORTEST_ORDER and _pieces(stage, row, own)[:, 0].any()}


def _pieces(stage: Stage, row: int, entries: Indices) -> Floats:
    """Rows (a, slope, intercept) which say that a times the merit order's cost >= slope times the need + intercept.

    At the margin the need is met at the price of one of the columns, with the cheaper ones at their most and the
    dearer at their least. The row's slack is a column without cost. Rows with a = 0 keep the need within reach.
    """
    lp = stage.lp
    columns, entry = lp.entry_column[entries], lp.entry_value[entries]
    ends = np.array([np.append(lp.lower[columns], -lp.above[row]), np.append(lp.upper[columns], lp.below[row])])
    least, most = np.sort(
        np.where(abs(ends) < _NO_LIMIT, ends, np.copysign(np.inf, ends)) * np.append(entry, 1), axis=0
    )
    price = np.append(lp.cost[columns] / entry, 0.0)
    slopes = np.unique(price[least < most] if (least < most).any() else 0.0)
    margin = price - slopes[:, None]
    intercepts = (margin * np.where(margin > 0, least, np.where(margin < 0, most, 0.0))).sum(axis=1)
    table = np.vstack(
        [np.column_stack([np.ones(len(slopes)), slopes, intercepts]), [0, -1, least.sum()], [0, 1, -most.sum()]]
    )
    return table[np.isfinite(table[:, 2])]
