"""Random flow paths."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from ..errors import InputError
from ..histories.history import History
from ..histories.schedule import Due, Schedule, daily_sums
from ..histories.streams.pending import Pending
from ..support.arrays import Floats
from .forecasting import days_ahead
from .minimum import daily_minimums
from .model import FlowModel
from .state import FlowState, at_rest

MAX_FLOWS = 50_000_000
BLOCK_FLOWS = 500_000


@dataclass(frozen=True, eq=False)
class Simulation:
    """Flows with a row for each path and a column for each day. `dates` is None if nothing gave a date.

    The flows include the `payments` of a schedule, which are drawn where they vary or may be late. `minimum` is shaped
    like the flows, where the model has a rule for it.
    """

    dates: tuple[date, ...] | None
    flows: Floats
    payments: tuple[Due, ...] = ()
    minimum: Floats | None = None
    pending: Pending | None = field(default=None, repr=False)

    @property
    def scheduled(self) -> Floats:
        """The expected sum of each day's payments."""
        return self.pending.expected if self.pending else daily_sums(self.payments, self.flows.shape[1])

    @property
    def mean(self) -> Floats:
        """Each day's mean over the paths."""
        return self.flows.mean(axis=0)

    @property
    def sd(self) -> Floats:
        """Each day's sample standard deviation, which one path does not have."""
        return self.flows.std(axis=0, ddof=1) if len(self.flows) > 1 else np.full(self.flows.shape[1], np.nan)


def simulate(
    model: FlowModel,
    days: int,
    paths: int,
    *,
    history: History | None = None,
    start: date | None = None,
    seed: int = 0,
    schedule: Schedule | None = None,
) -> Simulation:
    """Draw paths of the days after `history`, or from rest. More paths with one seed begin with the same ones."""
    if days * paths > MAX_FLOWS:
        raise InputError(f"{paths:,} paths of {days:,} days pass the limit of {MAX_FLOWS:,} flows. Ask for fewer.")
    state, pending = days_ahead(model, days, history, start, schedule)
    dates, random = pending.dates, np.random.default_rng((max(seed, 0), 1))
    blocks = path_blocks(state, days, paths, seed, dates=dates)
    flows = np.concatenate([block + pending.flows(random, len(block)).T for block in blocks])
    flows += pending.certain
    minimum = None
    if model.minimum:
        minimum = daily_minimums(model.minimum, flows, dates, state.calendar, before=history, usual=usual_flow(model))
    return Simulation(dates if state.dated else None, flows, tuple(pending.listed()), minimum, pending)


def usual_flow(model: FlowModel) -> float:
    """The mean flow over a year from rest, which stands for that of a week that is not known."""
    return float(at_rest(model).forecast(52 * len(model.calendar.weekdays)).mean.mean())


def path_blocks(
    state: FlowState,
    days: int,
    paths: int,
    seed: int | Sequence[int] = 0,
    *,
    dates: Sequence[date] | None = None,
    block: int | None = None,
) -> Iterator[Floats]:
    """Paths that continue a single path's state, as arrays of at most `block` rows and a column for each day.

    The paths do not depend on the size of the blocks. A seed such as (seed, 1) gives an independent set.
    """
    if days < 1 or paths < 1 or min(np.atleast_1d(seed)) < 0:
        raise InputError("a simulation needs at least one day, at least one path and a seed of 0 or more.")
    random, size = np.random.default_rng(seed), block or max(BLOCK_FLOWS // days, 100)
    dates = state.next_dates(days) if dates is None else dates
    for done in range(0, paths, size):
        yield state.respond(state.model.shocks.draw(random, (min(size, paths - done), days)), dates)
