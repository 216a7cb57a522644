"""One stage with its cuts, solved in whichever way suits it."""

from functools import cached_property

import numpy as np

from ...support.arrays import Floats, Indices
from ..runtime.clock import NO_LIMIT, Clock
from .cuts import Cuts
from .dual_simplex import BatchStage
from .elimination import reduced
from .highs_stage import HighsStage
from .stages import Solved, Stage

_MOST_PRICES = 25


class StageSolver:
    """A small stage is solved in batches. HiGHS takes a large one, and whatever a batch could not prove."""

    def __init__(self, stage: Stage) -> None:
        self.stage, self.cuts = stage, Cuts(len(stage.outgoing))
        self._highs = HighsStage(stage, self.cuts)

    @cached_property
    def batches(self) -> list[tuple[Floats, BatchStage]]:
        """One for each set of random costs and coefficients, with those, if they are few and the stage is small."""
        stage = self.stage
        prices, first = np.unique(stage.outcomes[:, stage.priced], axis=0, return_index=True)
        if len(first) > _MOST_PRICES:
            return []
        stages = [stage.with_prices_of(outcome) for outcome in stage.outcomes[first]]
        forms = zip(prices, stages, map(reduced, stages), strict=True)
        return [(price, BatchStage(fixed, self.cuts, form)) for price, fixed, form in forms if form is not None]

    def solve(self, states: Floats, outcomes: Floats, shown: Indices, clock: Clock = NO_LIMIT) -> Solved:
        clock.tick()
        solved = Solved.blank(len(states), self.stage.incoming, len(shown))
        proven = np.zeros(len(states), dtype=bool)
        for price, batch in self.batches if len(self.cuts.optimality) or self.stage.last else ():
            own = np.flatnonzero((outcomes[:, self.stage.priced] == price).all(axis=1))
            for first in range(0, len(own), batch.size):
                clock.tick()
                part = own[first : first + batch.size]
                found, proven[part] = batch.solve(states[part], outcomes[part], shown)
                solved.enter(part, found)
        if len(rest := np.flatnonzero(~proven)):
            solved.enter(rest, self._highs.solve(states[rest], outcomes[rest], shown, clock))
        return solved

    def children(self, states: Floats, shown: Indices, clock: Clock = NO_LIMIT) -> Solved:
        """Every outcome after every state, with the outcomes running fastest."""
        outcomes = self.stage.outcomes
        return self.solve(np.repeat(states, len(outcomes), axis=0), np.tile(outcomes, (len(states), 1)), shown, clock)

    def expected(self, values: Floats) -> Floats:
        """For each state, the mean over its children: +inf if one is infeasible, or else -inf if one is unknown."""
        values = values.reshape(-1, len(self.stage.outcomes))
        mean = np.where(np.isfinite(values), values, 0.0) @ self.stage.probability
        mean[np.isneginf(values).any(axis=1)] = -np.inf
        mean[np.isposinf(values).any(axis=1)] = np.inf
        return mean
