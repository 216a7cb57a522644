"""A flow model that follows the flows, and keeps count of how wrong it has been of late."""

from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache

import numpy as np

from ...flows import FlowModel, History
from ...flows.state import FlowState, after_history, before_history
from ...scenario_trees.shocks import Shocks
from ...support.arrays import Floats

MEMORY = 125
"""The mean age, in business days, of what a tracker remembers: about half a year."""


@dataclass(frozen=True, eq=False)
class Tracker:
    """A model's state and, on each path, two running means of the days so far.

    `usual_sd` is the spread that the model expected, before the calendar's factors, and `error_ratio` the size of its
    errors over that.
    """

    state: FlowState
    usual_sd: Floats | float
    error_ratio: Floats | float = 1.0

    def advance(self, flows: Floats, day: date) -> "Tracker":
        """The tracker after one more day, with one flow for each path."""
        state = self.state.advance(flows, day)
        assert state.last_shock is not None
        sd, shock = np.sqrt(self.state.variance), state.last_shock / self.state.spreads((day,))
        usual_sd, size = self.usual_sd + (sd - self.usual_sd) / MEMORY, self._sizes(shock, sd)
        return Tracker(state, usual_sd, self.error_ratio + (size - self.error_ratio) / MEMORY)

    def follow(self, history: History) -> "Tracker":
        """A single path's tracker after a later history."""
        state, expected, variance = self.state.follow(history)
        kept = (1 - 1 / MEMORY) ** np.arange(len(history), -1, -1)
        spreads = self.state.spreads(history.dates)
        sd = np.sqrt(variance) / spreads
        sizes = self._sizes((history.flows - expected) / spreads, sd)
        usual_sd = kept[0] * self.usual_sd + float(kept[1:] @ sd) / MEMORY
        return Tracker(state, usual_sd, kept[0] * self.error_ratio + float(kept[1:] @ sizes) / MEMORY)

    def trusting(self) -> "Tracker":
        """The tracker for flows that are drawn from the model itself, and so owe nothing to its past errors."""
        return replace(self, error_ratio=1.0)

    def _sizes(self, shocks: Floats, sd: Floats) -> Floats:
        expected = _mean_size(self.state.model.shocks) * sd
        return np.divide(abs(shocks), expected, out=np.ones_like(shocks), where=expected > 0)


def tracker_before(model: FlowModel, history: History) -> Tracker:
    """The tracker at rest before a history's first row. It warns if the model is in another unit."""
    after_history(model, history)
    return Tracker(before_history(model, history), model.sigma)


@lru_cache(maxsize=16)
def _mean_size(shocks: Shocks) -> float:
    """A standardised shock's mean distance from its median."""
    return (shocks.mean_between(0.5, 1 - 1e-9) - shocks.mean_between(1e-9, 0.5)) / 2
