"""What a solver's columns and duals show about a stage, by the verifier's tests."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....models.extensive import LinearProgram
from ....models.stages import Stage, with_cuts
from ....support.arrays import Floats
from ...verifying.feasibility import TIGHT, TOLERANCE, miss_price, row_errors, snapped
from ...verifying.stage_bounds import supporting_cut
from .cuts import CLEARANCE
from .solved import Solved

_FEASIBILITY_CUT = 1e-11


def tested(
    stage: Stage, given: LinearProgram, cuts: Floats, feasibility: int, values: Floats, duals: Floats, dearest: float
) -> tuple[Solved, NDArray[np.bool_]]:
    """Answers to a batch of programs with these cuts, and which are feasible, proven and the two in agreement.

    A missed row counts at the `dearest` price of the whole program.
    """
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
    costs = lp.cost * values
    feasible = (errors[:, :own] <= TOLERANCE).all(axis=1)
    # A stage that happens to cost nothing is judged as if its largest amount cost one scaled unit.
    paid = np.maximum(abs(costs).sum(axis=1), abs(values[:, :-1]).max(axis=1, initial=1.0))
    feasible &= miss_price(given, values, dearest) <= TOLERANCE * paid
    bound, slope, size, _ = supporting_cut(lp, stage.incoming, duals, values)
    agree = abs(costs.sum(axis=1) - bound) <= TOLERANCE * abs(costs).sum(axis=1) + 10 * CLEARANCE * size
    cost = np.where(feasible, costs[:, :-1].sum(axis=1), -np.inf)
    solved = Solved(cost, values[:, -1], bound, slope, values, np.zeros(len(cost), dtype=np.intp))
    return solved, feasible & agree & (errors[:, own : own + feasibility] <= _FEASIBILITY_CUT).all(axis=1)


class FarkasCut(NamedTuple):
    """A least violation of the rows and its slope in the incoming state, with the duals and values that gave them."""

    violation: float
    slope: Floats
    duals: Floats
    values: Floats


def farkas_cut(lp: LinearProgram, incoming: int, duals: Floats, values: Floats) -> FarkasCut | None:
    """None unless the duals prove that the program is infeasible."""
    bound, slope, size, _ = supporting_cut(replace(lp, cost=0 * lp.cost), incoming, duals, values)
    return FarkasCut(float(bound), slope, duals, values) if bound > TIGHT * size else None
