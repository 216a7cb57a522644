"""A table's running balance: its rows in the order of booking, with the ledger balance after each."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...support.arrays import Floats
from ..statement import Check, Rows, check_steps

Mask = NDArray[np.bool_]


class Trial(NamedTuple):
    """The check of amounts without the `unbooked` rows, which are marked in the order of the file."""

    check: Check
    unbooked: Mask


@dataclass(frozen=True)
class RunningBalance:
    """`rows` are places in the file, oldest first. `balances` go with them, and are NaN where none is stated."""

    rows: Rows
    balances: Floats
    tolerance: float
    states: tuple[Rows, ...] | None = None
    """Columns that may give each row's state, as numbers. It is None where all rows must count, as in daily totals."""

    @cached_property
    def stated(self) -> Rows:
        return np.flatnonzero(~np.isnan(self.balances))

    @property
    def tested(self) -> Rows:
        """The rows that lie between two balances."""
        return self.rows[self.stated[0] + 1 : self.stated[-1] + 1] if len(self.stated) else self.rows[:0]

    def single_steps(self) -> tuple[Rows, Floats]:
        """The rows that alone make a step from one balance to the next, and those steps."""
        alone = np.diff(self.stated) == 1
        return self.rows[self.stated[1:][alone]], np.diff(self.balances[self.stated])[alone]

    def check(self, amounts: Floats) -> Check:
        return check_steps(amounts[self.rows], self.stated + 1, self.balances[self.stated], self.tolerance)

    def trial(self, amounts: Floats) -> Trial:
        """The amounts' check, without the rows whose absence mends most steps: those in one state, or single ones."""
        best = Trial(check := self.check(amounts), np.zeros(len(amounts), dtype=bool))
        if self.states is None or not len(check.failed):
            return best
        # A balance that was merely not brought up to date makes the next step fail by as much.
        late = np.append(abs(check.gaps[:-1] + check.gaps[1:]) <= self.tolerance, False) & (
            abs(check.gaps) > self.tolerance
        )
        stale = self.rows[self.stated[1:][late]]
        states = [rows for rows in self._idle_states if not np.isin(rows, stale).any()]
        for rows in (*states, self.rows[self._unbooked(amounts[self.rows], check, late)]):
            unbooked = np.zeros_like(best.unbooked)
            unbooked[rows] = True
            if 0 < 2 * len(rows) <= len(unbooked):
                without = self.check(np.where(unbooked, 0.0, amounts))
                best = Trial(without, unbooked) if len(without.failed) < len(best.check.failed) else best
        return best

    @cached_property
    def _idle_states(self) -> list[Rows]:
        """The rows of each state in which no row has a balance of its own, and last of all such states of a column."""
        moving = self.rows[self.stated[np.append(True, abs(np.diff(self.balances[self.stated])) > self.tolerance)]]
        found = []
        for codes in self.states or ():
            idle = np.setdiff1d(codes, codes[moving])
            found += [self.tested[codes[self.tested] == code] for code in idle]
            found += [self.tested[np.isin(codes[self.tested], idle)]] * (len(idle) > 1)
        return found

    def _unbooked(self, amounts: Floats, check: Check, late: Mask) -> Rows:
        """The rows with no balance, or an unchanged one, without which a failing step holds: all such, or just one."""
        inner = np.arange(self.stated[0] + 1, self.stated[-1] + 1)
        step, steps = np.searchsorted(self.stated, inner) - 1, len(check.gaps)
        still = abs(self.balances[inner] - self.balances[self.stated[step]]) <= self.tolerance
        open_to_doubt = np.isin(step, check.failed) & ~late[step] & (amounts[inner] != 0)
        idle = (np.isnan(self.balances[inner]) | still) & open_to_doubt
        whole = abs(check.gaps + np.bincount(step, amounts[inner] * idle, steps)) <= self.tolerance
        single = np.flatnonzero(idle & ~whole[step] & (abs(amounts[inner] + check.gaps[step]) <= self.tolerance))
        return np.append(inner[idle & whole[step]], inner[single[np.unique(step[single], return_index=True)[1]]])


def booking_orders(dates: list[date]) -> list[Rows]:
    """The orders in which rows may have been booked, the likeliest first: as in the file or its reverse, or by date."""
    days, places = np.array([day.toordinal() for day in dates]), np.arange(len(dates))
    rises, falls = (np.diff(days) > 0).sum(), (np.diff(days) < 0).sum()
    forward = places if rises >= falls else places[::-1]
    found = [rows[np.argsort(days[rows], kind="stable")] for rows in (forward, forward[::-1])] + [forward]
    return list({rows.tobytes(): rows for rows in found}.values())


def booking_dates(dates: list[date]) -> list[date]:
    """The dates of rows in the order of booking, where some are value dates that run ahead or behind.

    The longest subsequence that never falls is kept. A back-valued row takes the next of those dates, so that the day
    before keeps its closing balance, and a row valued ahead takes the last.
    """
    if dates == sorted(dates):
        return dates
    ends: list[date] = []
    lengths = []
    for day in dates:
        lengths.append(length := bisect_right(ends, day))
        ends[length : length + 1] = [day]
    kept, length = dict[int, date](), len(ends) - 1
    for row in reversed(range(len(dates))):
        if lengths[row] == length:
            kept[row], length = dates[row], length - 1
    places, booked = sorted(kept), list[date]()
    for row, day in enumerate(dates):
        following = kept[places[min(bisect_left(places, row), len(places) - 1)]]
        booked.append(booked[-1] if booked and day > following else following)
    return booked


def running_balances(
    dates: list[date], balances: Floats, amounts: Floats, tolerance: float, states: tuple[Rows, ...] | None
) -> Iterator[RunningBalance]:
    """The ways in which a column of balances may follow the rows."""
    by_date, *others = booking_orders(dates)
    days = np.array([day.toordinal() for day in dates])[by_date]
    ends = np.append(np.diff(days) > 0, True)
    sorted_balances = balances[by_date]
    yield RunningBalance(by_date, sorted_balances, tolerance, states)
    for rows in others:
        yield RunningBalance(rows, balances[rows], tolerance, states)
    if ends.all():
        return
    closings = np.full(len(dates), np.nan)
    starts = np.flatnonzero(np.append(True, ends[:-1]))
    highest, lowest = np.fmax.reduceat(sorted_balances, starts), np.fmin.reduceat(sorted_balances, starts)
    if np.array_equal(highest, lowest, equal_nan=True):  # Each day has its closing balance only, on any of its rows.
        closings[ends] = highest
    else:
        for start, end in zip(starts.tolist(), np.flatnonzero(ends).tolist(), strict=True):
            rows = by_date[start : end + 1]
            closings[start : end + 1] = _closing_last(balances[rows], amounts[rows])
    yield RunningBalance(by_date, closings, tolerance)


def _closing_last(balances: Floats, amounts: Floats) -> Floats:
    """Of a day whose rows follow each other in some other order, the balance that no row starts from, put last."""
    ends = Counter(balances.round(2).tolist()) - Counter((balances - amounts).round(2).tolist())
    if ends.total() > 1:
        return balances
    return np.append(np.full(len(balances) - 1, np.nan), next(iter(ends), np.nan))
