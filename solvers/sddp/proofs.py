"""What a solver's columns and duals show about a stage, by the verifier's tests."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...models.extensive import LinearProgram
from ...support.arrays import Floats
from ..verifying.bounds import dual_bound
from ..verifying.feasibility import TIGHT, TOLERANCE, row_errors, snapped
from .cuts import CANCELLED, CLEARANCE
from .stages import Solved, Stage

_PROOF, _FEASIBILITY_CUT = 1e-10, 1e-11


def with_cuts(lp: LinearProgram, stage: Stage, cuts: Floats, feasibility: int) -> LinearProgram:
    """One or several of a stage's programs, with a row for each cut. The first so many are feasibility cuts."""
    table = np.column_stack([-cuts[:, 1:], np.arange(len(cuts)) >= feasibility])
    rows, places = np.nonzero(table)

    def after(old: Floats, new: Floats) -> Floats:
        return np.concatenate([old, np.broadcast_to(new, (*old.shape[:-1], len(new)))], axis=-1)

    return replace(
        lp,
        rhs=after(lp.rhs, cuts[:, 0]),
        below=np.append(lp.below, np.zeros(len(cuts))),
        above=np.append(lp.above, np.full(len(cuts), np.inf)),
        row_start=np.append(lp.row_start, lp.row_start[-1] + rows.searchsorted(np.arange(len(cuts)), "right")),
        entry_column=np.append(lp.entry_column, np.append(stage.outgoing, len(lp.integer) - 1)[places]),
        entry_value=after(lp.entry_value, table[rows, places]),
    )


def proven_cut(lp: LinearProgram, incoming: int, duals: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
    """The bound that duals prove, its slope in the incoming state, and the size of the terms that it is a sum of."""
    proof = dual_bound(lp, duals, values, _PROOF)
    terms = abs(lp.cost) + lp.weighing(proof.duals, absolute=True)
    slope = (proof.reduced * (abs(proof.reduced) > CANCELLED * terms))[..., :incoming]
    return proof.bound, slope, (terms * abs(values)).sum(axis=-1)


def tested(
    stage: Stage, given: LinearProgram, cuts: Floats, feasibility: int, values: Floats, duals: Floats
) -> tuple[Solved, NDArray[np.bool_]]:
    """Answers to a batch of programs with these cuts, and which are feasible, proven and the two in agreement."""
    own = len(stage.lp.below)
    used = (duals[:, own:] != 0).any(axis=0) | (np.arange(len(cuts)) < feasibility)
    lp, duals = with_cuts(given, stage, cuts[used], feasibility), duals[:, np.append(np.ones(own, dtype=bool), used)]
    values = snapped(lp, values)
    errors = row_errors(lp, values)
    if (doubted := (errors[:, : own + feasibility] > _FEASIBILITY_CUT).any(axis=1)).any():
        # A row that holds nothing but rounding, such as 1e-17 = 0, is wholly missed.
        noise = np.reshape(doubted, (-1, 1)) & (
            abs(values) <= TIGHT * abs(values[:, :-1]).max(axis=1, keepdims=True, initial=0)
        )
        values = snapped(lp, np.where(noise, 0.0, values))
        errors = row_errors(lp, values)
    feasible = (errors[:, :own] <= TOLERANCE).all(axis=1)
    bound, slope, size = proven_cut(lp, stage.incoming, duals, values)
    costs = lp.cost * values
    agree = abs(costs.sum(axis=1) - bound) <= TOLERANCE * abs(costs).sum(axis=1) + 10 * CLEARANCE * size
    solved = Solved(np.where(feasible, costs[:, :-1].sum(axis=1), -np.inf), values[:, -1], bound, slope, values)
    return solved, feasible & agree & (errors[:, own : own + feasibility] <= _FEASIBILITY_CUT).all(axis=1)


def farkas_cut(lp: LinearProgram, incoming: int, duals: Floats, values: Floats) -> tuple[float, Floats] | None:
    """A least violation of the rows and its slope in the incoming state, if duals prove that there is one."""
    bound, slope, size = proven_cut(replace(lp, cost=0 * lp.cost), incoming, duals, values)
    return (float(bound), slope) if bound > TIGHT * size else None
