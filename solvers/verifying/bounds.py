"""Safe dual bounds of a linear program (Neumaier and Shcherbina, 2004). Any multipliers will do: poor ones prove less.

    minimum  >=  sum of y[i] side[i]  +  sum of reduced[j] bound[j],      reduced = cost - y matrix

where each side and bound is the one that its factor's sign picks. Everything here takes a batch too: `duals`,
`values`, and any of the program's numbers may have a leading axis of outcomes.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...models.extensive import LinearProgram
from ...support.arrays import Floats
from .feasibility import EPSILON, TIGHT, TOLERANCE

AGREEMENT = 5e-7
"""How near a bound must be to a solution's value, relatively, for the solution to be called optimal."""


class Proof(NamedTuple):
    """`bound` is -inf where nothing is proven. It follows from these `duals`, which may differ from those given.

    The `reduced` cost of a fixed column is the slope of the bound in that column's value, as a cut needs it.
    """

    bound: Floats
    duals: Floats
    reduced: Floats


def dual_bound(
    lp: LinearProgram, duals: Floats, values: Floats | None = None, tolerance: float = TOLERANCE, far: bool = True
) -> Proof:
    """A lower bound on the minimum, with integers relaxed, less an allowance for rounding.

    A reduced cost within `tolerance` of the terms that it is left of is rounding. It is charged for as far as the
    solution `values` suggests that its column could move, and not all the way to an infinite bound. That is as
    `far` as the solution's largest value, which makes sense only if the columns' units are alike, or else its own.
    """
    low, high = lp.rhs - lp.below, lp.rhs + lp.above
    duals = np.where(np.isfinite(np.where(duals > 0, low, high)) & np.isfinite(duals), duals, 0.0)
    proof = _proof(lp, duals, values, tolerance, far)
    for share in (1e-14, 1e-11):
        if not (failed := np.isneginf(proof.bound)).any():
            break
        noise = np.abs(duals) <= share * np.abs(duals).max(axis=-1, keepdims=True, initial=0.0)
        if (noise := noise & (duals != 0) & failed[..., None]).any():
            other = _proof(lp, np.where(noise, 0.0, duals), values, tolerance, far)
            better = other.bound > proof.bound
            tables = (np.where(better[..., None], new, old) for new, old in zip(other[1:], proof[1:], strict=True))
            proof = Proof(np.maximum(other.bound, proof.bound), *tables)
    return proof


def _proof(lp: LinearProgram, duals: Floats, values: Floats | None, tolerance: float, far: bool) -> Proof:
    reduced, terms = lp.cost - lp.weighing(duals), np.abs(lp.cost) + lp.weighing(duals, absolute=True)
    size = np.abs(reduced)
    rounding = size <= tolerance * terms
    held = np.clip(0.0 if values is None else values, lp.lower, lp.upper)
    end = np.where(reduced > 0, lp.lower, lp.upper)
    point = np.where(rounding, held, end)
    farthest = np.abs(held).max(axis=-1, keepdims=True, initial=0.0) if far else np.abs(held)
    reach = np.where(size <= tolerance * np.abs(lp.cost), np.abs(held), farthest)
    sides = duals * np.where(duals > 0, lp.rhs - lp.below, np.where(duals < 0, lp.rhs + lp.above, 0.0))
    with np.errstate(invalid="ignore", over="ignore"):
        doubt = (size * np.minimum(np.abs(end - point), reach)).sum(axis=-1, where=rounding)
        doubt += EPSILON * np.sqrt(np.square(sides).sum(axis=-1) + np.square(terms * point).sum(axis=-1))
        bound = sides.sum(axis=-1) + (reduced * point).sum(axis=-1) - doubt
    return Proof(np.where(np.isfinite(bound), bound, -np.inf), duals, reduced)


def proves_infeasible(lp: LinearProgram, ray: Floats) -> NDArray[np.bool_]:
    """Whether multipliers are a Farkas certificate of infeasibility: with no costs, they bound the minimum above 0."""
    proof = dual_bound(replace(lp, cost=np.zeros_like(lp.cost)), ray, tolerance=TIGHT)
    with np.errstate(invalid="ignore"):
        sides = np.abs(proof.duals * np.where(proof.duals > 0, lp.rhs - lp.below, lp.rhs + lp.above))
    return proof.bound > TIGHT * sides.sum(axis=-1, where=proof.duals != 0)


def meets(lp: LinearProgram, values: Floats, bound: float, share: float = AGREEMENT) -> bool:
    """Whether a solution's value equals a bound. A value of 0 is judged by the terms that cancel in it."""
    objective, terms = float(lp.cost @ values), float(np.abs(lp.cost) @ np.abs(values))
    distance = abs(objective - bound)
    if distance <= share * abs(objective):
        return True
    if abs(objective) > TIGHT * terms:
        return distance <= 10 * EPSILON * terms
    return distance <= 10 * TIGHT * terms or distance <= share * grain(lp.cost, lp.rhs, lp.entry_value)


def grain(costs: Floats, sides: Floats, entries: Floats) -> float:
    """The least that any term of the objective is likely to be, unless it is 0."""
    cost, side = (np.abs(part[(part != 0) & np.isfinite(part)]) for part in (costs, sides))
    if not len(cost):
        return np.inf
    return float(cost.min() * side.min() / np.abs(entries).max(initial=1.0)) if len(side) else 0.0
