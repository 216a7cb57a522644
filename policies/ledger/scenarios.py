"""The flows that a run will meet, and the forecast that can be made of them on each day."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...errors import InputError
from ...flows import FlowModel, MinimumRule
from ...support.arrays import Floats
from .period import Period
from .tracking import Tracker
from .treasury import Treasury

BLOCK_PATHS = 4096
"""Few enough paths for a day's arrays to stay in the processor's cache."""
BLOCK_FLOWS = 1_000_000

NO_MODEL = "the policy needs a forecast. Give --model, or a --history with days before the run to fit one to."

FRESH, TUNING = 0, 1
"""Two independent streams of paths from one seed."""


@dataclass(frozen=True, eq=False)
class Forecast:
    """The days after today, as the flow model expects them. Tables have a row for each path.

    `variance` is that of each day's own shock. `minimum` is the one announced, or else the one that the weekly
    regression would give. `error_ratio` is the size of the model's recent errors over the size it expected,
    and `usual_sd` the spread that it expected of late. `mean` includes the known payments.
    """

    model: FlowModel
    mean: Floats
    variance: Floats
    minimum: Floats
    error_ratio: Floats
    usual_sd: Floats


class Scenarios:
    """Flows with a row for each day and a column for each path. Only the ledger holds one: it knows the future."""

    def __init__(self, treasury: Treasury, flows: Floats, *, reused: bool = False) -> None:
        self.treasury, self.flows = treasury, np.ascontiguousarray(flows)
        parts = np.array_split(self.flows, len(treasury.periods), axis=1)
        self._parts = [(period, part) for period, part in zip(treasury.periods, parts, strict=True) if part.size]
        self.period_of = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])
        """Each path's place among the treasury's periods."""
        self._memo: dict[Hashable, Any] | None = {} if reused else None
        self._trackers: list[Tracker] = []
        self._seen = 0

    @property
    def paths(self) -> int:
        return self.flows.shape[1]

    @cached_property
    def minimum(self) -> Floats:
        """Each day's minimum: a column, or a table like `flows` where it follows them."""
        rule = self.treasury.terms.minimum
        if isinstance(rule, MinimumRule):
            return np.ascontiguousarray(
                np.hstack([period.minimums(rule, part, period.dates) for period, part in self._parts])
            )
        return self._listed(0, self.treasury.days)

    def _listed(self, day: int, days: int) -> Floats:
        if not self.treasury.periods[0].minimum:
            return self.treasury.schedule("minimum", day, days)[:, None]
        lists = [np.take(period.minimum, np.arange(day, day + days), mode="clip") for period, _ in self._parts]
        return np.column_stack(lists).take(self.period_of, axis=1)

    def rates(self, name: str | int, day: int, days: int) -> Floats:
        """The treasury's `rates`, as one column if all paths share them, and else with a column for each path."""
        table = self.treasury.rates(name, day, days)
        return table if table.shape[1] == 1 else table.take(self.period_of, axis=1)

    def known(self, day: int, days: int) -> Floats:
        """The sum of the known payments and receipts on `days` days from `day`, with a column for each path."""
        return np.column_stack([period.known(day, day + days) for period, _ in self._parts])[:, self.period_of]

    @cached_property
    def rounding(self) -> Floats:
        """On each path, the largest shortfall that is only rounding."""
        size = np.maximum(abs(self.flows).max(axis=0), abs(self.minimum).max(axis=0))
        return 1e-9 * np.maximum(size, abs(self.treasury.terms.opening_cash))

    def announced(self, day: int, days: int) -> Floats:
        """The minimums of `days` days from `day`, as known on it. Days count from 0."""
        if isinstance(self.treasury.terms.minimum, MinimumRule):
            return np.broadcast_to(self.minimum[day], (days, self.paths))
        return np.broadcast_to(self._listed(day, days), (days, self.paths))

    def remembered(self, key: Hashable, compute: Callable[[], Any]) -> Any:
        """A figure that depends on the flows alone, worked out once on scenarios that many candidates will play."""
        if self._memo is None:
            return compute()
        if key not in self._memo:
            self._memo[key] = compute()
        return self._memo[key]

    def forecast(self, day: int, days: int) -> Forecast:
        """The `days` after `day`, from the flows up to it."""
        trackers, tables, done = self._trackers_on(day), [], 0
        announced = self.announced(day, days + 1)[1:]
        for (period, flows), tracker in zip(self._parts, trackers, strict=True):
            ahead = tracker.state.forecast(days, period.dates_ahead(day, days))
            own = slice(done, done := done + flows.shape[1])
            mean, minimum = ahead.mean.T + period.shifts(day + 1, day + 1 + days), announced[:, own]
            if isinstance(rule := self.treasury.terms.minimum, MinimumRule):
                dates, known = (*period.dates[: day + 1], *ahead.dates), np.vstack([flows[: day + 1], mean])
                minimum = period.minimums_ahead(rule, known, dates, day, self.minimum[day, own])
            recent = [np.broadcast_to(each, (1, flows.shape[1])) for each in (tracker.error_ratio, tracker.usual_sd)]
            tables.append([mean, ahead.variance.T, minimum, *recent])
        mean, variance, minimum, ratio, usual = map(np.hstack, zip(*tables, strict=True)) if tables[1:] else tables[0]
        return Forecast(trackers[0].state.model, mean.T, variance.T, minimum.T, ratio[0], usual[0])

    def _trackers_on(self, day: int) -> list[Tracker]:
        if not self._trackers or self._seen > day + 1:
            self._trackers, self._seen = [period.tracker for period, _ in self._parts if period.tracker], 0
        if not self._trackers:
            raise InputError(NO_MODEL)
        for at in range(self._seen, day + 1):
            self._trackers = [
                tracker.advance(flows[at] - period.shifts(at, at + 1)[0], period.dates[at])
                for (period, flows), tracker in zip(self._parts, self._trackers, strict=True)
            ]
        self._seen = day + 1
        return self._trackers


def simulated(
    treasury: Treasury, paths: int, seed: int, stream: int, *, reused: int = 0, block: int = BLOCK_PATHS
) -> Iterator[Scenarios]:
    """Paths drawn from the treasury's model, a block at a time. More paths from one period begin with the same ones.

    The blocks that hold the first `reused` paths remember their forecasts.
    """
    assert treasury.model is not None
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, not {seed}.")
    random = np.random.default_rng((seed, stream))
    size = min(block, BLOCK_FLOWS // treasury.days)
    for done in range(0, paths, size):
        shocks = treasury.model.shocks.draw(random, (min(size, paths - done), treasury.days))
        parts = zip(treasury.periods, np.array_split(shocks, len(treasury.periods)), strict=True)
        yield Scenarios(
            treasury, np.hstack([_drawn(period, part) for period, part in parts if len(part)]), reused=done < reused
        )


def _drawn(period: Period, shocks: Floats) -> Floats:
    assert period.tracker is not None
    state, shifts = period.tracker.state, period.shifts(0, len(period.dates))
    if period.first is None:
        return state.respond(shocks, period.dates).T + shifts
    later = state.advance(period.first - shifts[0], period.dates[0]).respond(shocks[:, 1:], period.dates[1:]).T
    return np.vstack([np.full(len(shocks), period.first), later + shifts[1:]])
