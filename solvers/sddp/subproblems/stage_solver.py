"""One node of the policy graph, a stage in one Markov state, solved with its cuts in whichever way suits it."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from ....models.stages import Stage, with_cuts
from ....support.arrays import Floats, Indices
from ...common.forest import Relaxed, branch_and_bound
from ...runtime.clock import NO_LIMIT, Clock, OutOfTime
from ...runtime.task import Unverified
from ...verifying.cuts import MOST_NODES
from ...verifying.feasibility import dearest_price
from ...verifying.integers import solve_verified
from .cuts import Cuts
from .dual_simplex import BatchStage
from .elimination import reduced
from .highs_stage import HighsStage
from .solved import DualLog, Solved

_MOST_PRICES = 25


class StageSolver:
    """The linear relaxation. A small one is solved in batches. HiGHS takes a large one, and what a batch left.

    `dearest` is the whole program's `dearest_price`, and `screening` is as in `HighsStage`.
    """

    def __init__(
        self, stage: Stage, cuts: Cuts | None = None, dearest: float | None = None, screening: bool = False
    ) -> None:
        self.stage, self.cuts = stage, Cuts(len(stage.outgoing)) if cuts is None else cuts
        self._terms = dearest_price(stage.lp) if dearest is None else dearest, screening
        self.highs = HighsStage(stage, self.cuts, *self._terms)

    @cached_property
    def batches(self) -> list[tuple[Floats, BatchStage]]:
        """One for each set of random costs and coefficients, with those, if they are few and the stage is small."""
        stage = self.stage
        prices, first = np.unique(stage.outcomes[:, stage.priced], axis=0, return_index=True)
        if len(first) > _MOST_PRICES:
            return []
        stages = [stage.with_prices_of(outcome) for outcome in stage.outcomes[first]]
        forms = zip(prices, stages, map(reduced, stages), strict=True)
        return [
            (price, BatchStage(fixed, self.cuts, form, *self._terms))
            for price, fixed, form in forms
            if form is not None
        ]

    def solve(
        self, states: Floats, outcomes: Floats, shown: Indices, clock: Clock = NO_LIMIT, log: DualLog | None = None
    ) -> Solved:
        clock.tick()
        solved = Solved.blank(len(states), self.stage.incoming, len(shown))
        proven = np.zeros(len(states), dtype=bool)
        for price, batch in self.batches if len(self.cuts.optimality) or self.stage.last else ():
            if batch.form.merged[shown].any():
                continue
            own = np.flatnonzero((outcomes[:, self.stage.priced] == price).all(axis=1))
            for first in range(0, len(own), batch.size):
                clock.tick()
                part = own[first : first + batch.size]
                found, proven[part] = batch.solve(states[part], outcomes[part], shown, log)
                solved.enter(part, found)
        if len(rest := np.flatnonzero(~proven)):
            solved.enter(rest, self.highs.solve(states[rest], outcomes[rest], shown, clock, log))
        return solved


class IntegerSolver:
    """A stage with its integers, by a branch and bound over its relaxations. Its answers have no slopes.

    HiGHS's own search finishes a tree that grows large, and `asked_highs` then says that a bound may be its word.
    """

    def __init__(self, stage: Stage, cuts: Cuts, dearest: float) -> None:
        self.stage, self.cuts, self.asked_highs, self._large = stage, cuts, False, False
        self._relaxation = StageSolver(stage.with_integer_box(), cuts, dearest, screening=True)

    def solve(self, states: Floats, outcomes: Floats, shown: Indices, clock: Clock = NO_LIMIT) -> Solved:
        columns = np.append(shown, self.stage.branching)

        def relaxed(owner: Indices, lower: Floats, upper: Floats) -> Relaxed:
            found = self._relaxation.solve(states[owner], np.hstack([outcomes[owner], lower, upper]), columns, clock)
            record = np.column_stack([found.cost, found.cost_to_go, found.columns[:, : len(shown)]])
            return Relaxed(found.bound, found.value, found.columns[:, len(shown) :], record)

        found = branch_and_bound(*self.stage.integer_box(outcomes), relaxed, 1 if self._large else MOST_NODES)
        solved, whole = Solved.blank(len(states), self.stage.incoming, len(shown)), self.stage.integer[shown]
        solved.cost[:] = np.where(found.value == np.inf, np.inf, found.record[:, 0])
        solved.cost_to_go[:], solved.bound[:] = found.record[:, 1], found.bound
        solved.columns[:] = np.where(whole, found.record[:, 2:].round(), found.record[:, 2:])
        self._large |= 2 * found.finished.sum() < len(states)
        for at in np.flatnonzero(~found.finished).tolist():
            solved.enter(slice(at, at + 1), self._by_highs(states[at], outcomes[at], shown, clock))
        return solved

    def _by_highs(self, state: Floats, outcome: Floats, shown: Indices, clock: Clock) -> Solved:
        stage, cuts, self.asked_highs = self.stage, self.cuts, True
        lp = with_cuts(
            stage.given(state, outcome), stage, np.vstack([cuts.feasibility, cuts.optimality]), len(cuts.feasibility)
        )
        solved, integer = Solved.blank(1, stage.incoming, len(shown)), np.isin(np.arange(len(lp.cost)), stage.branching)
        with suppress(Unverified):
            found = solve_verified(replace(lp, integer=integer), clock.tick())
            if found.status == "limit":
                raise OutOfTime
            if found.status == "infeasible":
                solved.cost[0] = solved.bound[0] = np.inf
            elif found.values is not None:
                solved.cost[0], solved.cost_to_go[0] = lp.cost[:-1] @ found.values[:-1], found.values[-1]
                solved.bound[0], solved.columns[0] = (
                    -np.inf if found.bound is None else found.bound,
                    found.values[shown],
                )
        return solved
