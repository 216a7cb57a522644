"""A flow model that follows the flows, and keeps count of how wrong it has been of late."""

from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache

import numpy as np

from ..flows import FlowModel, History
from ..flows.arrays import Floats
from ..flows.shocks import Shocks
from ..flows.state import FlowState, after_history, before_history

MEMORY = 60
"""The mean age, in business days, of the errors in `Tracker.error_ratio`: about a quarter of a year."""


@dataclass(frozen=True, eq=False)
class Tracker:
    """A model's state, and on each path the size of its recent errors over the size that it expected."""

    state: FlowState
    error_ratio: Floats | float = 1.0

    def advance(self, flows: Floats, day: date) -> "Tracker":
        """The tracker after one more day, with one flow for each path."""
        state = self.state.advance(flows, day)
        assert state.last_shock is not None
        size = self._sizes(state.last_shock, self.state.variance)
        return Tracker(state, self.error_ratio + (size - self.error_ratio) / MEMORY)

    def follow(self, history: History) -> "Tracker":
        """A single path's tracker after a later history."""
        state, expected, variance = self.state.follow(history)
        kept = (1 - 1 / MEMORY) ** np.arange(len(history), -1, -1)
        sizes = self._sizes(history.flows - expected, variance)
        return Tracker(state, kept[0] * self.error_ratio + float(kept[1:] @ sizes) / MEMORY)

    def trusting(self) -> "Tracker":
        """The tracker for flows that are drawn from the model itself, and so owe nothing to its past errors."""
        return replace(self, error_ratio=1.0)

    def _sizes(self, shocks: Floats, variance: Floats) -> Floats:
        expected = _mean_size(self.state.model.shocks) * np.sqrt(variance)
        return np.divide(abs(shocks), expected, out=np.ones_like(shocks), where=expected > 0)


def eve_of(model: FlowModel, history: History) -> Tracker:
    """The tracker at rest before a history's first row. It warns if the model is in another unit."""
    after_history(model, history)
    return Tracker(before_history(model, history))


@lru_cache(maxsize=16)
def _mean_size(shocks: Shocks) -> float:
    """A standardised shock's mean distance from its median."""
    return (shocks.mean_between(0.5, 1 - 1e-9) - shocks.mean_between(1e-9, 0.5)) / 2
