"""A stage and its cuts in HiGHS, solved for one state and outcome at a time.

Its answers are tested in batches. One that fails is solved again by the verifier, which refines and rescales.
"""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import highspy
import numpy as np

from ....errors import InputError
from ....models.extensive import LinearProgram, with_row_columns
from ....models.stages import Stage, with_cuts
from ....support.arrays import Floats, Indices
from ...runtime import highs
from ...runtime.clock import NO_LIMIT, Clock, OutOfTime
from ...runtime.task import Unverified
from ...verifying.linear import Answer, solve_linear
from ...verifying.repair import repaired
from ...verifying.stage_bounds import StageDuals
from .cuts import CLEARANCE, Cuts
from .proofs import FarkasCut, farkas_cut, tested
from .solved import DualLog, Solved

_FIRST_BOX, _LAST_BOX = 1e5, 1e10
_STEEPEST, _LARGEST_SIDE = 1e5, 1e19
_BATCH_NUMBERS = 200_000
_MOST_FAILURES = 10
"""Once the verifier has failed on so many of a call's subproblems, it is asked no more, since a failure is slow."""


class HighsStage:
    """The incoming state is a set of fixed columns, so their reduced costs are the slope of a cut.

    At the nodes of a branch and bound, which is `screening`, an infeasible or unbounded stage is only reported.
    """

    def __init__(self, stage: Stage, cuts: Cuts, dearest: float, screening: bool = False) -> None:
        self.stage, self.cuts, self._dearest, self._screening = stage, cuts, dearest, screening
        self._columns = np.arange(len(stage.lp.cost), dtype=np.int32)
        self._edition, self._box, self._seems_unbounded = -1, _FIRST_BOX, False

    def solve(
        self, states: Floats, outcomes: Floats, shown: Indices, clock: Clock = NO_LIMIT, log: DualLog | None = None
    ) -> Solved:
        self._catch_up()
        stage, self._seems_unbounded, self._failures = self.stage, False, 0
        self._retried: dict[bytes, tuple[Solved, Floats | float]] = {}
        solved = Solved.blank(len(states), stage.incoming, len(shown))
        size = 1 + _BATCH_NUMBERS // (len(stage.lp.entry_value) + len(self._columns) + len(self._table))
        for first in range(0, len(states), size):
            part = slice(first, first + size)
            found, duals = self._batch(states[part], outcomes[part], clock)
            if log is not None:
                found.ticket[:] = log.add(len(duals), StageDuals.of(found.columns, duals, len(stage.lp.rhs)).at)
            solved.enter(part, found._replace(columns=found.columns[:, shown]))
        if self._myopic:
            solved.cost[solved.cost < math.inf], solved.bound[solved.cost < math.inf] = -math.inf, -math.inf
        elif self._seems_unbounded:
            self._box = min(2 * self._box, _LAST_BOX)
        return solved

    @property
    def _myopic(self) -> bool:
        """With no cut yet the cost-to-go is taken as 0, and only the decisions count."""
        return not (self.stage.last or len(self.cuts.optimality))

    def _catch_up(self) -> None:
        cuts = self.cuts
        if self._edition != cuts.edition:
            self._model, self._edition, self._shrink = _loaded(self.stage.lp), cuts.edition, np.empty(0)
            self._elastic: highspy.Highs | None = None
        self._table, held = np.vstack([cuts.feasibility, cuts.optimality]), len(self._shrink)
        if len(new := self._cleared()[held:]):
            shrink = 1 / np.maximum(abs(new[:, 1:]).max(axis=1, initial=0) / _STEEPEST, 1.0)
            self._shrink, lp = np.append(self._shrink, shrink), self.stage.lp
            whole = with_cuts(lp, self.stage, new, len(cuts.feasibility) - held)
            starts, entries = whole.row_start[len(lp.rhs) :] - len(lp.entry_value), slice(len(lp.entry_value), None)
            values = whole.entry_value[entries] * np.repeat(shrink, np.diff(starts))
            sides = (new[:, 0] * shrink).clip(-_LARGEST_SIDE, _LARGEST_SIDE), np.full(len(new), math.inf)
            places = starts[:-1].astype(np.int32), whole.entry_column[entries].astype(np.int32)
            self._model.addRows(len(new), *sides, len(values), *places, values)

    def _cleared(self) -> Floats:
        """The cuts as the solver gets them."""
        table, optimality = self._table.copy(), slice(len(self.cuts.feasibility), None)
        table[optimality, 0] += CLEARANCE * abs(table[optimality]).sum(axis=1)
        return table

    def _given(self, states: Floats, outcomes: Floats) -> LinearProgram:
        lp = self.stage.given(states, outcomes)
        if self._myopic:
            lp.lower[..., -1] = lp.upper[..., -1] = 0.0
        return lp

    def _batch(self, states: Floats, outcomes: Floats, clock: Clock) -> tuple[Solved, Floats]:
        """The answers, and the duals of the stage's rows and then of its cuts."""
        model, own, feasibility = self._model, len(self.stage.lp.rhs), len(self.cuts.feasibility)
        given, endings = self._given(states, outcomes), []
        values, duals = np.zeros(given.lower.shape), np.zeros((len(states), own + len(self._table)))
        for at, outcome in enumerate(outcomes):
            clock.tick()
            self._set(model, given.lower[at], given.upper[at], outcome)
            endings.append(highs.run_until(model, clock.until))
            if endings[-1] == highs.Model.kOptimal:
                solution = model.getSolution()
                values[at], duals[at] = solution.col_value, solution.row_dual
            elif self._screening and endings[-1] == highs.Model.kInfeasible:
                duals[at] = 0.0 if (ray := highs.dual_ray(model)) is None else ray
        duals[:, own:] *= self._shrink
        solved, passed = tested(self.stage, given, self._table, feasibility, values, duals, self._dearest)
        for at in np.flatnonzero(~passed | [ending != highs.Model.kOptimal for ending in endings]).tolist():
            clock.tick()
            if self._screening and endings[at] in (highs.Model.kInfeasible, highs.Model.kUnbounded):
                solved.cost[at] = solved.bound[at] = math.inf if endings[at] == highs.Model.kInfeasible else -math.inf
                continue
            if (key := states[at].tobytes() + outcomes[at].tobytes()) not in self._retried:
                if self._failures >= _MOST_FAILURES:
                    solved.cost[at] = solved.bound[at] = -math.inf
                    continue
                self._retried[key] = self._again(states[at], outcomes[at], endings[at], clock)
            found, duals[at] = self._retried[key]
            solved.enter(slice(at, at + 1), found)
        binding = duals[:, own + feasibility :].any(axis=0) | np.isneginf(solved.bound).any()
        self.cuts.note_solves(len(states), np.flatnonzero(binding))
        return solved, duals

    def _set(self, model: highspy.Highs, lower: Floats, upper: Floats, outcome: Floats) -> None:
        lp, random = self.stage.lp, self.stage.random
        model.changeColsBounds(len(lower), self._columns, lower, upper)
        which, rows = random["rhs"]
        sides = outcome[which]
        highs.set_sides(model, rows, sides - lp.below[rows], sides + lp.above[rows])
        which, columns = random["cost"]
        if len(which) and model is self._model:
            model.changeColsCost(len(columns), columns.astype(np.int32), outcome[which])
        for place, entry in zip(*random["matrix"], strict=True):
            model.changeCoeff(lp.entry_row[entry], lp.entry_column[entry], outcome[place])

    def _again(
        self, state: Floats, outcome: Floats, ending: highspy.HighsModelStatus, clock: Clock
    ) -> tuple[Solved, Floats | float]:
        """One answer that HiGHS did not give well, and its duals."""
        stage, feasibility, given = self.stage, len(self.cuts.feasibility), self._given(state, outcome)
        hard = with_cuts(given, stage, self.cuts.feasibility, feasibility)
        solved = Solved.blank(1, stage.incoming, len(self._columns))
        cut = self._feasibility_cut(hard, outcome, clock) if ending == highs.Model.kInfeasible else None
        if cut is None:
            known = self._seems_unbounded and ending == highs.Model.kUnbounded
            whole = with_cuts(given, stage, self._cleared(), feasibility)
            found = Answer("unbounded") if known else _verified(whole, clock)
            if found.values is not None and found.duals is not None:
                batch = self._given(state[None], outcome[None])
                test = partial(tested, stage, batch, self._table, feasibility, dearest=self._dearest)
                solved = test(found.values[None], found.duals[None])[0]
                if solved.cost[0] == -math.inf:
                    with suppress(Unverified):
                        solved = test(repaired(whole, found.values, until=clock.until)[None], found.duals[None])[0]
                return solved, found.duals
            self._failures += found.status == "limit"
            if found.status == "infeasible":
                cut = _verified_farkas_cut(hard, stage.incoming, clock)
            elif found.status == "unbounded":
                self._seems_unbounded, solved.columns[0] = True, self._far_out(given, outcome, clock)
        if cut is not None:
            solved.cost[0], solved.bound[0], solved.slope[0], ray, solved.columns[0] = math.inf, *cut
            return solved, np.append(ray, np.zeros(len(self.cuts.optimality)))
        return solved, 0.0

    def _feasibility_cut(self, hard: LinearProgram, outcome: Floats, clock: Clock) -> FarkasCut | None:
        """From the least total by which rows and feasibility cuts must be broken."""
        if self._elastic is None:
            self._elastic = _loaded(_elastic(hard))
        self._set(self._elastic, hard.lower, hard.upper, outcome)
        if highs.run_until(self._elastic, clock.until) != highs.Model.kOptimal:
            return None
        found = self._elastic.getSolution()
        values = np.array(found.col_value)[: len(self._columns)]
        return farkas_cut(hard, self.stage.incoming, np.array(found.row_dual), values)

    def _far_out(self, given: LinearProgram, outcome: Floats, clock: Clock) -> Floats:
        """Go far along the direction that the cuts do not bound, since the cut made there will."""
        lower, upper, own = given.lower, given.upper, slice(self.stage.incoming, -1)
        size = max(self._box, 10 * np.abs(lower[: self.stage.incoming]).max(initial=0))
        lower[own] = np.where(np.isinf(lower[own]), np.minimum(upper[own], 0) - size, lower[own])
        upper[own] = np.where(np.isinf(upper[own]), np.maximum(lower[own], 0) + size, upper[own])
        self._set(self._model, lower, upper, outcome)
        if highs.run_until(self._model, clock.until) == highs.Model.kOptimal:
            return highs.column_values(self._model)
        found = _verified(with_cuts(given, self.stage, self._cleared(), len(self.cuts.feasibility)), clock)
        return np.clip(0.0, lower, upper) if found.values is None else found.values


def _loaded(lp: LinearProgram) -> highspy.Highs:
    try:
        return highs.load(lp, presolve="off")
    except InputError:
        raise Unverified("a stage could not be solved.") from None


def _elastic(lp: LinearProgram) -> LinearProgram:
    cost = np.append(0 * lp.cost, np.ones(2 * len(lp.rhs)))
    return replace(with_row_columns(with_row_columns(lp, 1.0), -1.0), cost=cost)


def _verified(lp: LinearProgram, clock: Clock) -> Answer:
    """With the status `limit` if nothing could be verified."""
    with suppress(Unverified):
        if (found := solve_linear(lp, clock.until)).status == "limit":
            raise OutOfTime
        return found
    return Answer("limit")


def _verified_farkas_cut(hard: LinearProgram, incoming: int, clock: Clock) -> FarkasCut | None:
    if (hard.lower > hard.upper).any():
        return FarkasCut(1.0, np.zeros(incoming), np.zeros(len(hard.rhs)), np.zeros(len(hard.cost)))
    found = _verified(_elastic(hard), clock)
    if found.values is None or found.duals is None:
        return None
    return farkas_cut(hard, incoming, found.duals, found.values[: len(hard.cost)])
