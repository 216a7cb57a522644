"""Dual solutions that a stage's outcomes share.

Where only right-hand sides are random, the duals of one outcome at one state bound every outcome at every state, as in
stochastic decomposition (Higle and Sen, 1991). So most of a backward pass need not be solved: an outcome takes the
best of the dual solutions that are known. Its cut is as true as any, and a little weaker.
"""

import numpy as np

from ...models.stages import Stage
from ...support.arrays import Floats, Indices
from ..verifying.cuts import Minorants
from .subproblems.envelope import highest

MOST_KEPT = 1_500


class DualPool:
    """The proven `minorants` of a stage that were of use lately, each as a linear form in (1, state, outcome)."""

    def __init__(self, stage: Stage) -> None:
        self._level, self._forms = stage.level, np.empty((0, 1 + stage.incoming + stage.outcomes.shape[1]))
        self.minorants: Minorants | None = None
        self._last_used, self._uses = np.empty(0, dtype=np.intp), 0

    def __len__(self) -> int:
        return len(self._forms)

    def add(self, new: Minorants) -> None:
        """They go to the end. Those that prove nothing must have been left out."""
        slopes = np.hstack([new.slope, new.sides])
        intercepts = new.value - np.einsum("ij,ij->i", slopes, np.hstack([new.state, self._level.values[new.outcome]]))
        self._forms = np.vstack([self._forms, np.column_stack([intercepts, slopes])])
        self._last_used = np.append(self._last_used, np.full(len(slopes), self._uses))
        self.minorants = new if self.minorants is None else Minorants.joined([self.minorants, new])

    def best(self, states: Floats, outcomes: Indices, leeway: float = 0.0) -> tuple[Indices, Floats]:
        """For pairs of a state and an outcome, the highest minorant and its height, or -1 and -inf if there is none."""
        points = np.column_stack([np.ones(len(states)), states, self._level.values[outcomes]])
        places = np.full(len(states), -1)
        if self.minorants is None:
            return places, np.full(len(states), -np.inf)
        nodes, owners = self._level.states[outcomes], self._level.states[self.minorants.outcome]
        for node in np.unique(owners).tolist():
            own, asking = np.flatnonzero(owners == node), np.flatnonzero(nodes == node)
            places[asking] = own[highest(self._forms[own], points[asking], leeway)]
        return places, np.where(places < 0, -np.inf, np.einsum("ij,ij->i", self._forms[places], points))

    def loss(self, new: Minorants) -> float:
        """By how much the newest, which are these, would have been missed on average if each alone were left out."""
        assert self.minorants is not None
        some = np.arange(len(new.value))[-100:]
        heights = (
            np.column_stack([np.ones(len(some)), new.state[some], self._level.values[new.outcome[some]]])
            @ self._forms.T
        )
        heights[np.arange(len(some)), len(self) - len(new.value) + some] = -np.inf
        heights[self._level.states[new.outcome[some], None] != self._level.states[self.minorants.outcome]] = -np.inf
        return float((new.value[some] - heights.max(axis=1)).clip(min=0).mean())

    def note_use(self, places: Indices) -> None:
        """Count these as used, and forget the longest unused."""
        self._uses += 1
        self._last_used[places] = self._uses
        if self.minorants is not None and len(self) > MOST_KEPT:
            kept = np.argsort(self._last_used, kind="stable")[-MOST_KEPT:]
            self._forms, self._last_used, self.minorants = (
                self._forms[kept],
                self._last_used[kept],
                self.minorants.at(kept),
            )
