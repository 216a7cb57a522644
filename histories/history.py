"""A daily history of net flows."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise
from operator import attrgetter, lt

import numpy as np

from ..errors import InputError
from ..support.arrays import Floats, frozen
from .calendar import Calendar, worked_weekdays
from .entries import Entry
from .options import HistoryOptions

_DAILY = ("flows", "minimum", "scheduled", "matched", "transfers", "balances", "financing")


@dataclass(frozen=True, eq=False)
class History:
    """One net flow for each business day, oldest first, and each day's minimum balance where that is known.

    `history[a:b]` is a run of rows. `notes` say how a file was understood, and `source` names it in messages.

    `scheduled` is the part of each flow that was known beforehand. `transfers` are each day's own transfers, negative
    where they left the account; they are no part of `flows`. `balances` are those at each day's close, and
    `reconciled` says whether the flows and transfers explain them. Each is None where the file does not tell.
    `financing` is each day's draws on a credit line less its repayments, which are neither flows nor `transfers`.
    Where `reconciled` is False, `discrepancy` says in a sentence on which days and by how much.
    `entries` are the file's rows, and `options` read the file again as it was understood.
    """

    dates: tuple[date, ...]
    flows: Floats
    minimum: Floats | None = None
    source: str = "the history"
    notes: tuple[str, ...] = ()
    scheduled: Floats | None = None
    transfers: Floats | None = None
    balances: Floats | None = None
    reconciled: bool | None = None
    entries: tuple[Entry, ...] = ()
    options: HistoryOptions = HistoryOptions()
    financing: Floats | None = None
    currency: str = ""
    discrepancy: str | None = None
    matched: Floats | None = None
    """The part of `scheduled` that a schedule's matches marked, and no column gave."""

    def __post_init__(self) -> None:
        plain = set(map(type, dates := tuple(self.dates))) == {date}
        object.__setattr__(self, "dates", dates if plain else tuple(date(d.year, d.month, d.day) for d in dates))
        if not self.dates:
            raise InputError(f"{self.source}: there are no days in the part asked for. Choose other dates.")
        for name in _DAILY:
            if getattr(self, name) is not None:
                object.__setattr__(self, name, values := frozen(getattr(self, name)))
                if values.shape != (len(self.dates),) or not np.isfinite(values).all():
                    raise InputError(f"{self.source}: {name} must be one finite number for each date.")
        if not all(map(lt, self.dates, self.dates[1:])):
            day, following = next(pair for pair in pairwise(self.dates) if not lt(*pair))
            raise InputError(f"{self.source}: {following} follows {day}. Give each date once, oldest first.")

    def __len__(self) -> int:
        return len(self.dates)

    def __getitem__(self, rows: slice) -> "History":
        dates, entries, day = self.dates[rows], self.entries, attrgetter("date")
        if dates and entries:
            entries = entries[bisect_left(entries, dates[0], key=day) : bisect_right(entries, dates[-1], key=day)]
        if rows.step not in (None, 1):
            kept = set(dates)
            entries = tuple(entry for entry in entries if entry.date in kept)
        daily = {name: values[rows] for name in _DAILY if (values := getattr(self, name)) is not None}
        return replace(self, dates=dates, entries=entries, **daily)

    def row(self, day: date) -> int:
        """The number of rows before `day`, which is the index of the first row on or after it."""
        return bisect_left(self.dates, day)

    def before(self, day: date) -> "History":
        return self[: self.row(day)]

    def since(self, day: date) -> "History":
        return self[self.row(day) :]

    @property
    def weekdays(self) -> tuple[int, ...]:
        """The weekdays on which this history usually has a row. Monday is 0."""
        return worked_weekdays(self.dates)

    @property
    def calendar(self) -> Calendar:
        """Its working week, less the holidays that were named when it was read."""
        return Calendar(self.weekdays).closed_on(self.options.holidays)

    @property
    def closing_balance(self) -> float | None:
        return None if self.balances is None else float(self.balances[-1])

    @property
    def movements(self) -> Floats:
        """What each day added to the account: its flow, its own transfers and its financing."""
        return sum((part for part in (self.transfers, self.financing) if part is not None), self.flows)

    @property
    def total(self) -> float:
        return float(self.flows.sum())
