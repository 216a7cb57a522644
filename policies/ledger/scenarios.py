"""The flows that a run will meet, and the forecast that can be made of them on each day."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...errors import InputError
from ...flows import FlowModel, MinimumRule
from ...histories.streams.pending import Draws
from ...support.arrays import Floats, Indices
from .arrivals import Unarrived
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
    and `usual_sd` the spread that it expected of late, before the calendar's `spreads`.

    `mean` includes the expected streams. What is `unposted` today
    is in tomorrow's, since today's flow is already known. `unarrived` has the uncertain items of each run of paths.
    """

    model: FlowModel
    mean: Floats
    variance: Floats
    minimum: Floats
    error_ratio: Floats
    usual_sd: Floats
    spreads: Floats
    unposted: Floats
    unarrived: tuple[tuple[slice, Unarrived], ...]


class Scenarios:
    """Flows with a row for each day and a column for each path. Only the ledger holds one: it knows the future.

    `draws` are each period's uncertain items, if the flows were simulated. Else they turn out as it records.
    """

    def __init__(
        self, treasury: Treasury, flows: Floats, *, reused: bool = False, draws: Sequence[Draws | None] = ()
    ) -> None:
        self.treasury, self.flows = treasury, np.ascontiguousarray(flows)
        parts = np.array_split(self.flows, len(treasury.periods), axis=1)
        self._parts = [(period, part) for period, part in zip(treasury.periods, parts, strict=True) if part.size]
        self.period_of = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])
        """Each path's place among the treasury's periods."""
        self._memo: dict[Hashable, Any] | None = {} if reused else None
        self._draws = draws or [None] * len(self._parts)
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
        """The payments and receipts expected on `days` days from `day`, as known on its eve, by day and path."""
        tables = [self._streams(at, day - 1, days)[0] for at in range(len(self._parts))]
        own = (period.shifts(day, day + days) - period.known(day, day + days)[:, None] for period, _ in self._parts)
        return np.hstack([table[1:] - shift for table, shift in zip(tables, own, strict=True)])

    @cached_property
    def _arrivals(self) -> list[Indices]:
        """For each period, the day on which each uncertain item is settled on each path."""
        found = []
        for (period, _), draws in zip(self._parts, self._draws, strict=True):
            pending = period.pending(self.treasury.days)
            found.append(draws.rows if draws else np.maximum(pending.recorded.rows, pending.open))
        return found

    @cached_property
    def _outside_model(self) -> list[Floats]:
        """For each period, the part of each flow that the flow model does not see."""
        days = self.treasury.days
        pairs = zip(self._parts, self._draws, strict=True)
        return [_drawn_streams(period, draws) if draws else period.shifts(0, days) for (period, _), draws in pairs]

    def _streams(self, at: int, day: int, days: int) -> tuple[Floats, Unarrived | None]:
        """What one period's paths expect beside the model: a row for the rest of `day`, and one for each day after."""
        period, flows = self._parts[at]
        table, unarrived = np.repeat(period.certain(day, day + 1 + days)[:, None], flows.shape[1], axis=1), None
        table[0] = 0.0
        if period.streams:
            pending = period.pending_beyond(day + 1 + days)
            table[0] = pending.certain[0] * (day < pending.open)
            if len(pending.uncertain):
                unarrived = Unarrived.of(pending, self._arrivals[at], day, days)
                table += unarrived.mean
            table[1:2] += table[0]
        return table, unarrived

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
        trackers, tables, parts, done = self._trackers_on(day), [], [], 0
        announced = self.announced(day, days + 1)[1:]
        for at, ((period, flows), tracker) in enumerate(zip(self._parts, trackers, strict=True)):
            ahead = tracker.state.forecast(days, period.dates_ahead(day, days))
            own = slice(done, done := done + flows.shape[1])
            streams, unarrived = self._streams(at, day, days)
            parts += [(own, unarrived)] if unarrived else []
            mean, minimum = ahead.mean.T + streams[1:], announced[:, own]
            if isinstance(rule := self.treasury.terms.minimum, MinimumRule):
                dates, known = (*period.dates[: day + 1], *ahead.dates), np.vstack([flows[: day + 1], mean])
                minimum = period.minimums_ahead(rule, known, dates, day, self.minimum[day, own])
            recent = [np.broadcast_to(each, (1, flows.shape[1])) for each in (tracker.error_ratio, tracker.usual_sd)]
            tables.append(
                [
                    mean,
                    ahead.variance.T,
                    minimum,
                    np.broadcast_to(ahead.spreads[:, None], mean.shape),
                    streams[:1],
                    *recent,
                ]
            )
        joined = map(np.hstack, zip(*tables, strict=True)) if tables[1:] else tables[0]
        mean, variance, minimum, spreads, unposted, ratio, usual = joined
        model = trackers[0].state.model
        return Forecast(model, mean.T, variance.T, minimum.T, ratio[0], usual[0], spreads.T, unposted[0], tuple(parts))

    def _trackers_on(self, day: int) -> list[Tracker]:
        if not self._trackers or self._seen > day + 1:
            self._trackers, self._seen = [period.tracker for period, _ in self._parts if period.tracker], 0
        if not self._trackers:
            raise InputError(NO_MODEL)
        for at in range(self._seen, day + 1):
            self._trackers = [
                tracker.advance(flows[at] - outside[at], period.dates[at])
                for (period, flows), outside, tracker in zip(
                    self._parts, self._outside_model, self._trackers, strict=True
                )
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
    for_items = random.spawn(1)[0]
    size = min(block, BLOCK_FLOWS // treasury.days)
    for done in range(0, paths, size):
        shocks = treasury.model.shocks.draw(random, (min(size, paths - done), treasury.days))
        split = zip(treasury.periods, np.array_split(shocks, len(treasury.periods)), strict=True)
        parts = [(period, part, _drawn_items(period, for_items, len(part))) for period, part in split if len(part)]
        flows = np.hstack([_drawn(*part) for part in parts])
        yield Scenarios(treasury, flows, reused=done < reused, draws=[draws for *_, draws in parts])


def _drawn_items(period: Period, random: np.random.Generator, paths: int) -> Draws | None:
    """Where day 1's flow is given, it holds the items that are listed for that day, and no others."""
    if not period.streams:
        return None
    pending = period.pending(len(period.dates))
    draws = pending.draw(random, paths)
    if period.first is not None or pending.open:
        np.maximum(draws.rows, 1, out=draws.rows)
        draws.rows[pending.recorded.rows[:, 0] < 1 - pending.open] = 0
    return draws


def _drawn_streams(period: Period, draws: Draws) -> Floats:
    """All that is added to the model's flows, by day and path."""
    days, pending = len(period.dates), period.pending_beyond(len(period.dates))
    flows = draws.flows(days) + period.certain(0, days)[:, None]
    if pending.open:
        flows[1:2] += pending.certain[0]
    if period.first is not None or pending.open:
        flows[0] = period.shifts(0, 1)[0]
    return flows


def _drawn(period: Period, shocks: Floats, draws: Draws | None) -> Floats:
    assert period.tracker is not None
    state = period.tracker.state
    shifts = _drawn_streams(period, draws) if draws else period.shifts(0, len(period.dates))
    if period.first is None:
        return state.respond(shocks, period.dates).T + shifts
    later = state.advance(period.first - shifts[0, 0], period.dates[0]).respond(shocks[:, 1:], period.dates[1:]).T
    return np.vstack([np.full(len(shocks), period.first), later + shifts[1:]])
