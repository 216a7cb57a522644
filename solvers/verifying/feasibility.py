"""Whether a solution meets the rows, bounds and integrality of a linear program, and what its misses could cost.

`row_errors` and `miss_price` take a batch too: `values`, and any of the program's numbers, may have a leading axis
of outcomes.
"""

import numpy as np

from ...models.extensive import LinearProgram
from ...support.arrays import Floats

EPSILON = float(np.finfo(float).eps)
TOLERANCE = 1e-9
"""The largest residual that is accepted, as a share of the terms that it is left of."""
TIGHT = 1e-13
"""The residual that is aimed at. Under a large penalty even this can matter, which `miss_price` tells."""
ROUNDING = 4 * EPSILON
"""A residual that a sum of floating-point terms cannot be told from."""

_TIDYING_ROUNDS = 5


def snapped(lp: LinearProgram, values: Floats) -> Floats:
    """The values within their bounds, and whole where they must be. Whatever that breaks then shows in the rows."""
    if not lp.integer.any():
        return np.clip(values, lp.lower, lp.upper)
    whole = np.clip(np.round(values), np.ceil(lp.lower - TOLERANCE), np.floor(lp.upper + TOLERANCE))
    return np.where(lp.integer, whole, np.clip(values, lp.lower, lp.upper))


def shortened(values: Floats, least: float = 0.0) -> Floats:
    """170 for 169.99999999999974. A smaller value than `least` is taken to carry as much rounding as that does."""
    short = values.round(6)
    return np.where(abs(short - values) <= 50 * EPSILON * np.maximum(abs(values), least), short, values)


def row_misses(lp: LinearProgram, values: Floats) -> tuple[Floats, Floats]:
    """By how much `snapped` values miss each row, which is negative where there is slack, and the size of its terms."""
    activity, terms = lp.times(values), lp.times(values, absolute=True)
    missed = np.maximum(lp.rhs - lp.below - activity, activity - (lp.rhs + lp.above))
    if lp.integer.any():
        # A big-M times a whole number is exact, and excuses nothing in the amounts beside it.
        amounts = lp.times(np.where(lp.integer, 0.0, values), absolute=True)
        missed, terms = missed - 2 * EPSILON * (terms - amounts), np.where(amounts > 0, amounts, terms)
    return missed, terms


def row_errors(lp: LinearProgram, values: Floats) -> Floats:
    """Each row's miss as a share of its terms: 0 where it is met, and at most 1."""
    missed, terms = row_misses(lp, values)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(missed <= 0, 0.0, np.fmin(missed / terms, 1.0))


def miss_price(lp: LinearProgram, values: Floats, dearest: float | None = None) -> Floats:
    """A high estimate of what it would cost to meet the rows that are missed by more than rounding.

    The duals of the solution that misses cannot tell: they are those of a basis in which no penalty is paid. So each
    miss is taken to move a column, at the `dearest_price`. Give that of the whole program if `lp` is one stage.
    """
    missed, terms = row_misses(lp, values)
    if not (real := missed > ROUNDING * terms).any():
        return np.zeros(missed.shape[:-1])
    return moves(lp, np.where(real, missed, 0.0)).sum(axis=-1) * (dearest_price(lp) if dearest is None else dearest)


def moves(lp: LinearProgram, misses: Floats) -> Floats:
    """For each row, the furthest that one of its continuous columns would have to move to make up a miss."""
    least = np.full(len(lp.row_start) - 1, np.inf)
    np.minimum.at(least, lp.entry_row, _continuous_entries(lp)[0])
    return misses / least


def dearest_price(lp: LinearProgram) -> float:
    """The most that moving a column by one unit can cost, if a row that it is in must be met by its dearest column."""
    least, most = _continuous_entries(lp)
    costs = np.abs(np.atleast_2d(lp.cost)).max(axis=0) * ~lp.integer
    row_price = np.zeros(len(lp.row_start) - 1)
    np.maximum.at(row_price, lp.entry_row, costs[lp.entry_column] / least)
    return float((row_price[lp.entry_row] * most).max(initial=0.0))


def _continuous_entries(lp: LinearProgram) -> tuple[Floats, Floats]:
    """The least and the greatest size of each entry over a batch. Zeros and integers' entries count for neither."""
    sizes = np.abs(np.atleast_2d(lp.entry_value)) * ~lp.integer[lp.entry_column]
    return sizes.min(axis=0, where=sizes > 0, initial=np.inf), sizes.max(axis=0)


def feasibility_error(lp: LinearProgram, values: Floats) -> float:
    """The worst of `row_errors`, or 1 if a value is not `snapped`."""
    inside = (lp.lower <= lp.upper).all() and np.isfinite(values).all() and (snapped(lp, values) == values).all()
    return float(row_errors(lp, values).max(initial=0.0)) if inside else 1.0


def tidied(lp: LinearProgram, values: Floats) -> tuple[Floats, float]:
    """A solver's values as a solution, and its `feasibility_error`.

    A row that holds nothing but rounding, such as 1e-17 = 0, is wholly missed. Such values become 0, if that helps.
    """
    values = snapped(lp, values)
    if not (np.isfinite(values).all() and (lp.lower <= lp.upper).all()):
        return values, 1.0
    errors = row_errors(lp, values)
    best = values, float(errors.max(initial=0.0))
    for _ in range(_TIDYING_ROUNDS):
        if best[1] <= TIGHT:
            break
        small = (values != 0) & (np.abs(values) <= TOLERANCE * np.abs(values).max(initial=0.0))
        noise = small & (lp.weighing((errors > TIGHT).astype(float), absolute=True) > 0)
        if not noise.any():
            break
        values = snapped(lp, np.where(noise, 0.0, values))
        errors = row_errors(lp, values)
        best = min(best, (values, float(errors.max())), key=lambda pair: pair[1])
    return best
