"""A small stage with its equations eliminated, so that only its few free columns are left to choose."""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats
from .cuts import CANCELLED, product
from .stages import Stage

MAX_FREE, MAX_COLUMNS = 40, 400
_RESIDUAL = 1e-12


class Reduced(NamedTuple):
    """Linear forms in a point (state, outcome, 1, free columns), of which the first `given` numbers are known.

    `lift` gives the stage's columns, and `rows`, its inequalities and bounds, must be 0 or more.
    """

    given: int
    lift: Floats
    rows: Floats


def reduced(stage: Stage) -> Reduced | None:
    """None for a stage that is too large, or whose equations restrict the state. Only its sides may vary."""
    lp, drawn = stage.lp, stage.outcomes.shape[1]
    if max(len(lp.cost) + drawn, len(lp.rhs)) > MAX_COLUMNS:
        return None
    if not (abs(stage.outcomes) < 1e20).all():
        return None
    columns, equations, inequalities = _linear_forms(stage)
    given = stage.incoming + drawn + 1
    free = columns.shape[1] - given - len(equations)
    if not (0 < free <= MAX_FREE and len(inequalities)) or (expand := _solved(equations, given)) is None:
        return None
    if (abs(equations @ expand) > _RESIDUAL * (abs(equations) @ abs(expand))).any():
        return None
    return Reduced(given, columns @ expand, product(inequalities, expand))


def _solved(equations: Floats, given: int) -> Floats | None:
    """Every number in terms of those that stay free, by Gauss-Jordan elimination, or None if that fails."""
    table, basic = equations.copy(), []
    for at, row in enumerate(table):
        if not row[given:].any():
            return None
        basic.append(column := given + int(abs(row[given:]).argmax()))
        change = np.outer(table[:, column], pivot := row / row[column])
        table -= change
        table *= abs(table) > CANCELLED * abs(change)
        table[at] = pivot
    rest = np.setdiff1d(np.arange(table.shape[1]), basic)
    expand = np.eye(table.shape[1])[:, rest]
    expand[basic] = -table[:, rest]
    return expand


def _linear_forms(stage: Stage) -> tuple[Floats, Floats, Floats]:
    """In terms of (state, outcome, 1, own columns): the lp's columns, what must be 0, and what must be 0 or more."""
    lp, state, drawn = stage.lp, stage.incoming, stage.outcomes.shape[1]
    unit = np.eye(len(lp.cost) + drawn + 1)
    one, columns = unit[state + drawn], np.delete(unit, slice(state, state + drawn + 1), axis=0)
    matrix = np.zeros((len(lp.rhs), len(lp.cost)))
    matrix[lp.entry_row, lp.entry_column] = lp.entry_value
    forms, present = {}, {}
    for kind, numbers in (("rhs", lp.rhs), ("lower", lp.lower), ("upper", lp.upper)):
        which, places = stage.random[kind]  # type: ignore[index]
        present[kind] = abs(numbers) < 1e20
        forms[kind] = np.where(present[kind], numbers, 0.0)[:, None] * one
        forms[kind][places], present[kind][places] = unit[state + which], True
    excess, equal = matrix @ columns - forms["rhs"], (lp.below == 0) & (lp.above == 0) & present["rhs"]
    low, high = (present["rhs"] & ~equal & (width < 1e20) for width in (lp.below, lp.above))
    own = np.arange(len(lp.cost)) >= state
    fixed = own & present["lower"] & present["upper"] & (forms["lower"] == forms["upper"]).all(axis=1)
    above_lower, below_upper = columns - forms["lower"], forms["upper"] - columns
    inequalities = [
        excess[low] + lp.below[low, None] * one,
        lp.above[high, None] * one - excess[high],
        above_lower[own & ~fixed & present["lower"]],
        below_upper[own & ~fixed & present["upper"]],
    ]
    return columns, np.vstack([excess[equal], above_lower[fixed]]), np.vstack(inequalities)
