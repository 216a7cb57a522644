"""A trust region: a box round the best first stage so far, which keeps the next one from leaping away.

Its size follows the rules of Linderoth and Wright's trust-region L-shaped method.
"""

import math

import numpy as np

from ...support.arrays import Floats
from .master import Trial

_FIRST_RADIUS, _WIDEST = 0.2, 1e15


class TrustRegion:
    """`value` is the cost at the centre, and inf until a feasible point is found."""

    def __init__(self, centre: Floats, lower: Floats, upper: Floats) -> None:
        self.centre, self.lower, self.upper, self.radius = centre, lower, upper, _FIRST_RADIUS
        self.value, self._failures = math.inf, 0
        sizes = abs(centre[centre != 0])
        self._scale = np.maximum(abs(centre), np.median(sizes) if len(sizes) else 100.0)

    @property
    def box(self) -> tuple[Floats, Floats]:
        reach = self.radius * self._scale
        return np.maximum(self.lower, self.centre - reach), np.minimum(self.upper, self.centre + reach)

    def widen(self) -> bool:
        """Returns whether there was room to."""
        lower, upper = self.box
        self.radius *= 4
        return self.radius < _WIDEST and bool((lower > self.lower).any() or (upper < self.upper).any())

    def learn(self, trial: Trial, value: float) -> bool:
        """Move and resize for the true value of a trial, and return whether it is the new centre."""
        promised, gained = self.value - trial.value, self.value - value
        length = float((abs(trial.x - self.centre) / self._scale).max(initial=0.0))
        if math.isinf(self.value):
            self.centre, self.value = trial.x, value
        elif gained > max(1e-4 * promised, 0.0):
            if gained >= 0.5 * promised and length > 0.99 * self.radius:
                self.radius = min(2 * self.radius, _WIDEST)
            self.centre, self.value, self._failures = trial.x, value, 0
        else:
            loss = -gained / promised if math.isfinite(value) and promised > 0 else 0.0
            self._failures += loss > 0
            if loss > 3 or (self._failures >= 3 and loss > 1):
                self.radius, self._failures = max(min(self.radius, length) / min(loss, 4), 1e-9), 0
            return False
        return True
