"""What any duals prove of a batch of one stage's subproblems, whose cost-to-go is a table of proven cuts.

The cost-to-go is at least any convex combination of its optimality cuts, and any multiple of a feasibility cut may be
added to that. So the duals of the cuts turn them into one linear cost on the outgoing state.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...models.extensive import LinearProgram
from ...models.stages import Stage, with_cuts
from ...support.arrays import Floats, Indices
from .bounds import dual_bound
from .feasibility import TIGHT

CANCELLED = 1e-14
"""A sum that is no more than this share of its terms is rounding."""
ROUNDING = 1e-15
"""A cut is lowered by this share of the terms that made it, which may have cancelled."""
_PROOF, _MODEST = 1e-10, 1e6


class StageDuals(NamedTuple):
    """What a solver says of a batch of one stage's relaxations: the columns' `values`, the duals of its `rows`, and
    the `weights` on a few `cuts`, which are numbered with the feasibility cuts first."""

    values: Floats
    rows: Floats
    cuts: Indices
    weights: Floats

    @classmethod
    def of(cls, values: Floats, duals: Floats, rows: int) -> "StageDuals":
        """From the duals of so many rows and then of every cut."""
        weights = duals[:, rows:]
        cuts = np.argsort(weights <= 0, axis=1, kind="stable")[:, : (weights > 0).sum(axis=1).max()]
        return cls(values, duals[:, :rows].copy(), cuts.copy(), np.take_along_axis(weights, cuts, axis=1))

    def at(self, places: Indices) -> "StageDuals":
        return StageDuals(self.values[places], self.rows[places], self.cuts[places], self.weights[places])


class Bounds(NamedTuple):
    """Each subproblem's bound, which is -inf where nothing is proven, its slope in the state, and its rows' duals."""

    value: Floats
    slope: Floats
    duals: Floats


def with_state_prices(stage: Stage) -> Stage:
    """The stage without its cost-to-go, and with two rows for each outgoing column, whose duals charge and credit it.

    They carry the slopes of a weighted sum of cuts, with the terms that cancel in them kept apart.
    """
    unit = np.eye(len(stage.outgoing), 1 + len(stage.outgoing), 1)
    lp = with_cuts(stage.lp, stage, np.vstack([unit, -unit]), 2 * len(unit))
    return replace(stage, lp=replace(lp, lower=np.append(lp.lower[:-1], 0.0), upper=np.append(lp.upper[:-1], 0.0)))


def _combined(table: Floats, hard: int, duals: StageDuals, farkas: bool, last: bool) -> tuple[Floats, Floats]:
    """The weighted sums of cuts, of which the first so many are `hard` ones, and the sizes of their terms."""
    weights, optimality = duals.weights.clip(min=0), duals.cuts >= hard
    total = (weights * optimality).sum(axis=1, keepdims=True)
    weights = np.where(optimality, weights * (not farkas) / np.where(total > 0, total, 1.0), weights)
    used = table[duals.cuts] if len(table) else np.zeros((*weights.shape, table.shape[1]))
    sums, terms = np.einsum("ij,ijk->ik", weights, used), np.einsum("ij,ijk->ik", weights, abs(used))
    sums[:, 0] = np.where((total[:, 0] > 0) | farkas | last, sums[:, 0] - ROUNDING * terms[:, 0], -np.inf)
    return sums, terms


def bounds_of(stage: Stage, lp: LinearProgram, table: Floats, hard: int, duals: StageDuals, farkas: bool) -> Bounds:
    """Of a stage `with_state_prices`. If the duals are `farkas` rays, the bounds are on the rows' violation."""
    sums, terms = _combined(table, hard, duals, farkas, stage.last)
    prices = np.hstack([terms[:, 1:] + sums[:, 1:], terms[:, 1:] - sums[:, 1:]]).clip(min=0) / 2
    lp, rows = replace(lp, cost=0 * lp.cost) if farkas else lp, duals.rows.shape[1]
    bound, slope, size, taken = supporting_cut(lp, stage.incoming, np.hstack([duals.rows, prices]), duals.values)
    bound = np.where((taken[:, rows:] == prices).all(axis=1), bound + sums[:, 0], -np.inf)
    if not farkas:
        return Bounds(bound, slope, taken[:, :rows])
    empty = np.asarray((lp.lower > lp.upper).any(axis=1))
    bound = np.where(empty, 1.0, np.where(bound > TIGHT * size, bound, -np.inf))
    return Bounds(bound, slope * ~empty[:, None], taken[:, :rows] * ~empty[:, None])


def suits_quick_bounds(stage: Stage) -> bool:
    ends = abs(np.concatenate([stage.lp.lower[stage.incoming :], stage.lp.upper[stage.incoming :], stage.lp.rhs]))
    return stage.shares_duals and bool(((ends < _MODEST) | np.isinf(ends)).all() and np.isfinite(stage.lp.rhs).all())


def quick_bounds(stage: Stage, states: Floats, outcomes: Floats, table: Floats, hard: int, duals: StageDuals) -> Bounds:
    """As `bounds_of`, for a stage with modest bounds in which only right-hand sides vary. It allows more for rounding.

    With the bounds and costs the same throughout, the sums of `dual_bound` are products of a matrix and a vector.
    That matters in a long run, of which `bounds_of` takes a sixth.
    """
    lp, state, own = stage.lp, slice(stage.incoming), slice(stage.incoming, -1)
    (which, rows), sums, sizes = stage.random["rhs"], *_combined(table, hard, duals, False, stage.last)
    y = duals.rows.clip(np.where(np.isinf(lp.above), 0.0, -np.inf), np.where(np.isinf(lp.below), 0.0, np.inf))
    reduced, terms = lp.cost - lp.weighing(y), abs(lp.cost) + lp.weighing(y, absolute=True)
    reduced[:, stage.outgoing] += sums[:, 1:]
    terms[:, stage.outgoing] += sizes[:, 1:]
    lower, upper, below, above = (
        np.where(np.isinf(end), 0.0, end) for end in (lp.lower[own], lp.upper[own], lp.below, lp.above)
    )
    sides = np.tile(lp.rhs, (len(y), 1))
    sides[:, rows] = outcomes[:, which]
    rising, falling, slope = reduced[:, own].clip(min=0), reduced[:, own].clip(max=0), reduced[:, state]
    value = sums[:, 0] + np.einsum("ij,ij->i", y, sides) - y.clip(min=0) @ below + y.clip(max=0) @ above
    value += rising @ lower + falling @ upper + np.einsum("ij,ij->i", slope, states)
    # A reduced cost that points to an infinite bound must be rounding, and is charged for as `dual_bound` does.
    stray = rising * np.isinf(lp.lower[own]) - falling * np.isinf(lp.upper[own])
    value -= np.einsum("ij->i", stray) * abs(duals.values[:, :-1]).max(axis=1, initial=0.0)
    size = np.einsum("ij,ij->i", abs(y), abs(sides) + below + above) + np.einsum(
        "ij,ij->i", terms[:, state], abs(states)
    )
    value -= ROUNDING * (size + terms[:, own] @ np.maximum(abs(lower), abs(upper)))
    proven = (stray <= _PROOF * terms[:, own]).all(axis=1) & np.isfinite(value)
    return Bounds(np.where(proven, value, -np.inf), slope * (abs(slope) > CANCELLED * terms[:, state]), y)


def supporting_cut(
    lp: LinearProgram, incoming: int, duals: Floats, values: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """The bound that duals prove, its slope in the incoming state, the size of its terms, and the duals as taken."""
    proof = dual_bound(lp, duals, values, _PROOF)
    terms = abs(lp.cost) + lp.weighing(proof.duals, absolute=True)
    slope = proof.reduced[..., :incoming]
    slope = slope * (abs(slope) > CANCELLED * terms[..., :incoming])
    return proof.bound, slope, np.einsum("...i,...i", terms, abs(values)), proof.duals
