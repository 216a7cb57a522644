"""Which of a period's uncertain items have arrived on each path, and the forecast of those that have not."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...flows.quantiles import TAIL, sum_quantiles, tail_margins
from ...histories.streams.occurrences import NEVER
from ...histories.streams.pending import Pending
from ...scenario_trees.shocks import Shocks
from ...support.arrays import Floats, Indices

USUAL_CHANCE = 0.05 / 30
"""The chance of a bad day that the usual risk limit allows."""
_MOST_TOLD_APART = 3
"""Paths share a quantile if they agree on the largest so many items. The others count with their mean over paths."""
_SCALE_STEP = 0.25
"""Many paths also share a shock's standard deviation: their mean, rounded to this step in its logarithm."""


@dataclass(frozen=True, eq=False)
class Unarrived:
    """The uncertain items that may still come, at the close of a `day`, on some paths of one period.

    `chances` has a row for each of them, and a column for the rest of that day and for each later one.
    `absent` says on which paths each has not come. It has one column where all paths agree.
    """

    pending: Pending
    day: int
    places: Indices
    chances: Floats
    absent: NDArray[np.bool_]

    @classmethod
    def of(cls, pending: Pending, arrivals: Indices, day: int, days: int) -> "Unarrived":
        """`arrivals` has the day of each of the first uncertain items on each path. The others come after the run."""
        count = int(np.searchsorted(pending.firsts[pending.uncertain], day + days, side="right"))
        later = np.full((max(count - len(arrivals), 0), arrivals.shape[1]), NEVER)
        live = np.flatnonzero(np.append(arrivals[:count].max(axis=1, initial=-1) > day, later[:, 0] > day))
        old = live[live < len(arrivals)]
        places, chances = pending.uncertain[live], np.zeros((len(live), days + 1))
        for row, at in zip(chances, places.tolist(), strict=True):
            for when, chance in pending.chances_after(at, day).items():
                if when <= day + days:
                    row[when - day] = chance
        return cls(pending, day, places, chances, np.vstack([arrivals[old], later]) > day)

    @cached_property
    def _moments(self) -> Floats:
        items = [self.pending.items[at] for at in self.places]
        return np.array([[item.amount for item in items], [item.spread for item in items]])[:, :, None]

    @property
    def mean(self) -> Floats:
        """Their expected sum, by day and path."""
        return (self.chances * self._moments[0]).T @ self.absent

    def variance(self, days: int) -> Floats:
        """The variance of their running sum on the first `days` days, by day and path."""
        return self._variances(days).T @ self.absent

    def _variances(self, days: int) -> Floats:
        (means, spreads), by_then = self._moments, self._by_then(days)
        return by_then * (spreads**2 + (1 - by_then) * means**2)

    def _by_then(self, days: int) -> Floats:
        return self.chances[:, :days].cumsum(axis=1).round(12).clip(0, 1)

    def excess(self, sd: Floats, shocks: Shocks) -> tuple[Floats, Indices]:
        """How far they lower each TAIL quantile of the running sum, beside a shock with an `sd` by day and path.

        It returns a table by level, day and case, and each path's case. Receipts whose lateness is only assumed are not
        counted on at all, since many of them would average out an error that they share.
        """
        days, paths = sd.shape
        weights, share = self._variances(days).max(axis=1, initial=0.0), self.absent.mean(axis=1)
        matters = np.flatnonzero(weights)
        if not len(matters):
            return np.zeros((len(TAIL), days, 1)), np.zeros(paths, dtype=np.intp)
        mixed = matters[share[matters] < 1]
        told = mixed[np.argsort(-weights[mixed])[:_MOST_TOLD_APART]]
        codes = np.broadcast_to(2 ** np.arange(len(told)) @ self.absent[told], paths)
        scale = sd.mean(axis=1)
        if paths > 1:
            scale = np.exp(_SCALE_STEP * np.round(np.log(scale + 1e-300) / _SCALE_STEP)) * (scale > 0)
            share = np.ceil(10 * share) / 10
        cases = np.tile(share, (2 ** len(told), 1))
        cases[:, told] = np.arange(len(cases))[:, None] >> np.arange(len(told)) & 1
        key = self.day, self.places[matters].tobytes(), cases[:, matters].tobytes(), scale.tobytes(), shocks
        if key not in self.pending.memo:
            chances = (self._by_then(days).T[:, None, :] * cases)[:, :, matters].reshape(-1, len(matters))
            items, each = [self.pending.items[at] for at in self.places[matters]], np.repeat(scale, len(cases))
            doubted = np.array([item.assumed for item in items])
            lower = -sum_quantiles([item.size for item in items], chances * ~doubted, each, shocks)
            lower += ((chances * doubted) @ [item.amount for item in items])[:, None] - np.outer(
                each, tail_margins(shocks)
            )
            self.pending.memo[key] = lower.T.reshape(len(TAIL), days, len(cases))
        return self.pending.memo[key], codes


@dataclass(frozen=True, eq=False)
class Reserve:
    """The cash that uncertain items call for, beyond a margin for the flow model's shocks, by day and path."""

    margins: Floats
    table: Floats
    cases: Indices

    @classmethod
    def of(cls, parts: Sequence[tuple[slice, Unarrived]], sd: Floats, shocks: Shocks) -> "Reserve":
        """`parts` have the paths of each period, and `sd` is that of the shocks, by day and path."""
        tables, cases = [np.zeros((len(TAIL), len(sd), 1))], np.zeros(sd.shape[1], dtype=np.intp)
        for paths, unarrived in parts:
            table, own = unarrived.excess(sd[:, paths], shocks)
            cases[paths] = own + sum(each.shape[2] for each in tables)
            tables.append(table)
        return cls(tail_margins(shocks), np.concatenate(tables, axis=2), cases)

    def at_margin(self, margin: float) -> Floats:
        """With it, the sum falls short as rarely as a shock alone falls so many standard deviations."""
        reserve = self._at(float(np.interp(-margin, -self.margins, np.arange(len(TAIL)))))
        if self.table[:, 0].any():  # No simulated day lacks a posting, so no margin is tuned for one.
            reserve[0] = np.maximum(reserve[0], self.at_chance(USUAL_CHANCE)[0])
        return reserve

    def at_chance(self, chance: float) -> Floats:
        return self._at(float(np.interp(chance, TAIL, np.arange(len(TAIL)))))

    def _at(self, place: float) -> Floats:
        low = min(int(place), len(TAIL) - 2)
        return (self.table[low] + (place - low) * (self.table[low + 1] - self.table[low])).take(self.cases, axis=1)
