"""Whether a solution meets the rows, bounds and integrality of a linear program.

`row_errors` takes a batch too: `values`, and any of the program's numbers, may have a leading axis of outcomes.
"""

import numpy as np

from ...models.extensive import LinearProgram
from ...support.arrays import Floats

EPSILON = float(np.finfo(float).eps)
TOLERANCE = 1e-9
"""The largest residual that is accepted, as a share of the terms that it is left of."""
TIGHT = 1e-13
"""The residual that is aimed at. A penalty can make even TOLERANCE matter."""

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


def row_errors(lp: LinearProgram, values: Floats) -> Floats:
    """By how much `snapped` values miss each row, as a share of its terms: 0 where it is met, and at most 1."""
    activity, terms = lp.times(values), lp.times(values, absolute=True)
    missed = np.maximum(lp.rhs - lp.below - activity, activity - (lp.rhs + lp.above))
    if lp.integer.any():
        # A big-M times a whole number is exact, and excuses nothing in the amounts beside it.
        amounts = lp.times(np.where(lp.integer, 0.0, values), absolute=True)
        missed, terms = missed - 2 * EPSILON * (terms - amounts), np.where(amounts > 0, amounts, terms)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(missed <= 0, 0.0, np.fmin(missed / terms, 1.0))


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
