"""A policy's unset parameters as a box of unit size, so that a search is the same in any unit of money."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....support.arrays import Floats
from ...ledger import Parameter, Policy, Scenarios

WIDEST = 1000.0
"""How far outside its first range a parameter may go. A `ratio`, on its log scale, goes less far."""
_WIDEST_RATIO = 3.0


def spread_of(scenarios: Scenarios) -> float:
    """The standard deviation of the net flow while a transfer is under way: the natural unit of an amount."""
    totals = np.cumsum(np.pad(scenarios.flows, ((1, 0), (0, 0))), axis=0)
    wait = min(max(scenarios.treasury.lag, 1), scenarios.treasury.days)
    sums, terms = totals[wait:] - totals[:-wait], scenarios.treasury.terms
    size = float(abs(sums).mean()) or abs(terms.opening_cash) / 100 or 1.0
    return float(sums.std()) if sums.std() > 1e-6 * size else size


@dataclass(frozen=True)
class SearchSpace:
    """A point has a coordinate for each unset parameter, which runs from 0 to 1 over that parameter's first range."""

    policy: Policy
    spread: float
    minimum: float

    @property
    def size(self) -> int:
        return len(self.policy.unset)

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        tunable = self.policy.unset
        highest = [_WIDEST_RATIO if parameter.shape == "ratio" else WIDEST for parameter in tunable]
        return np.array([self._lowest(parameter) for parameter in tunable]), np.array(highest)

    def at(self, point: Floats) -> Policy:
        ladder, values = self.policy.rule.ladder, dict[str, Any](self.policy.parameters)
        places = dict(
            zip((parameter.name for parameter in self.policy.unset), np.clip(point, *self.bounds), strict=True)
        )
        for parameter in self.policy.unset:
            place, unit = float(places[parameter.name]), self.spread**parameter.power
            if parameter.shape == "ratio":
                values[parameter.name] = unit * parameter.low * (parameter.high / parameter.low) ** place
                continue
            value = unit * (parameter.low + place * (parameter.high - parameter.low))
            if parameter.name in ladder:
                rung = ladder.index(parameter.name)
                floor = float(values[ladder[rung - 1]]) if rung else self._origin
                above = [float(values[name]) for name in ladder[rung + 1 :] if name in values]
                value = min([floor + value, *above])
            values[parameter.name] = value if parameter.shape == "free" else max(value, 0.0)
        return self.policy.given(values)

    def point_of(self, parameters: Mapping[str, Any]) -> Floats:
        """The point at which the parameters named have these values. The others are in the middle of their range."""
        point = np.full(self.size, 0.5)
        for at, parameter in enumerate(self.policy.unset):
            if (value := parameters.get(parameter.name)) is None:
                continue
            value, unit, ladder = float(value), self.spread**parameter.power, self.policy.rule.ladder
            if parameter.name in ladder:
                rung = ladder.index(parameter.name)
                value -= float(np.sum(self.at(point).parameters[ladder[rung - 1]])) if rung else self._origin
            if parameter.shape == "ratio":
                point[at] = math.log(max(value / unit / parameter.low, 1e-300), parameter.high / parameter.low)
            else:
                point[at] = (value / unit - parameter.low) / (parameter.high - parameter.low)
        return np.clip(point, *self.bounds)

    @property
    def _origin(self) -> float:
        """Where the minimum lies on the scale of a `level`."""
        if not self.policy.rule.moving:
            return max(self.minimum, 0.0)
        return max(self.minimum - float(np.array(self.policy.parameters.get("base", math.inf)).mean()), 0.0)

    def _lowest(self, parameter: Parameter) -> float:
        if parameter.shape in ("ratio", "free"):
            return -_WIDEST_RATIO if parameter.shape == "ratio" else -WIDEST
        below = self._origin / self.spread if parameter.shape == "level" else 0.0
        return -(parameter.low + below) / (parameter.high - parameter.low)
