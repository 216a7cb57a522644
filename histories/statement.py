"""What one file says of one account, whatever its format, and the test of its entries against its balances."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.arrays import Floats
from .entries import Entry
from .notes import Notes, listed, money, some

Rows = NDArray[np.intp]


class Balance(NamedTuple):
    """A balance that the file states, which holds once the first `after` entries are booked."""

    after: int
    amount: float
    line: int
    date: date


@dataclass(slots=True)
class Day:
    """One day of a statement. `closing` is None where the statement has no balances."""

    entries: list[Entry]
    closing: float | None = None
    minimum: float | None = None
    scheduled: float | None = None

    @property
    def moved(self) -> float:
        return math.fsum(entry.amount for entry in self.entries)

    @property
    def opening(self) -> float | None:
        return None if self.closing is None else self.closing - self.moved


@dataclass(eq=False, slots=True)
class Statement:
    """An account's entries, in the order in which they were booked, and the balances stated among them."""

    notes: Notes
    entries: list[Entry] = field(default_factory=list)
    balances: list[Balance] = field(default_factory=list)
    account: str = ""
    account_type: str = ""
    currency: str = ""
    closing_date: date | None = None
    """The day at whose close it ends, where the format says so."""
    kind: str = "bank"
    """`bank` for a bank's own format. A table has `transactions`, daily `flows`, or only `balances`."""
    closed: frozenset[date] = frozenset()
    """The days that it marks as closed."""
    minimum: dict[date, float] = field(default_factory=dict)
    scheduled: dict[date, float] = field(default_factory=dict)
    found: dict[str, str] = field(default_factory=dict)
    """The options that the file settled, and that another download of the account may leave open."""
    skipped: frozenset[str] = frozenset()
    """The texts of `--skip` for which rows have been left out already."""
    cancels: frozenset[str] = frozenset()
    """The references of earlier entries that it corrects or deletes."""
    reconciled: bool | None = None
    balance_is_later: bool = False
    """Whether its balance is that of the day of the download, after the period of its entries."""

    @property
    def has_unproved_end(self) -> bool:
        """Whether money moved after its last balance, so that its closing balance is not one that the bank gave."""
        return bool(self.balances) and any(entry.amount for entry in self.entries[self.balances[-1].after :])

    def days(self) -> dict[date, Day]:
        """Its days, oldest first. Where the file states no balance for a day, the nearest one is carried to it."""
        days: dict[date, Day] = {} if self.closing_date is None else {self.closing_date: Day([])}
        for entry in self.entries:
            if entry.date not in days:
                days[entry.date] = Day([])
            days[entry.date].entries.append(entry)
        days = dict(sorted(days.items()))
        in_order = all(entry.date <= later.date for entry, later in pairwise(self.entries))
        stated = {balance.after: balance.amount for balance in (self.balances if in_order else self.balances[-1:])}
        booked, first = 0, min(stated, default=0)
        running = stated.get(first, 0.0) - math.fsum(entry.amount for entry in self.entries[:first])
        for when, day in days.items():
            for entry in day.entries:
                booked += 1
                running = stated.get(booked, running + entry.amount) if in_order else running + entry.amount
            day.closing = tidy(running) if stated else None
            day.minimum, day.scheduled = self.minimum.get(when), self.scheduled.get(when)
        return days


class Check(NamedTuple):
    """The steps from each stated balance to the next. `gaps` are the changes that the entries leave unexplained."""

    gaps: Floats
    failed: Rows

    @property
    def verdict(self) -> bool | None:
        return not len(self.failed) if len(self.gaps) else None

    @property
    def mostly_fails(self) -> bool:
        return len(self.failed) > max(1, len(self.gaps) / 2)


def check_steps(amounts: Floats, after: Rows, balances: Floats, tolerance: float) -> Check:
    """Hold amounts to the balances that stand after the given numbers of them."""
    totals = np.append(0.0, np.cumsum(amounts))[after]
    gaps = np.diff(balances) - np.diff(totals)
    rounding = 1e-14 * (abs(balances[1:]) + abs(totals[1:]))
    return Check(gaps, np.flatnonzero(abs(gaps) > tolerance + rounding))


def tolerance_of(amounts: Floats) -> float:
    """Half a cent, or half the last place of amounts that have more decimals."""
    for places in (2, 3, 4, 5):
        if np.allclose(amounts, amounts.round(places), rtol=1e-13, atol=1e-9):
            return 0.5 * 10.0**-places
    return min(0.005, 1e-5 * float(abs(amounts).mean()))


def same(one: float | None, other: float | None) -> bool:
    """Whether two balances are known and agree to the cent."""
    return one is not None and other is not None and math.isclose(one, other, rel_tol=1e-13, abs_tol=0.005)


def tidy(amount: float) -> float:
    """A sum of money without the noise of binary fractions."""
    return (cents if abs((cents := round(amount, 2)) - amount) < 1e-6 * min(1, abs(amount)) + 1e-10 else amount) + 0.0


def reconcile_statement(statement: Statement) -> bool | None:
    """Whether the entries explain every change in the balance, or None with under two balances. A break is reported."""
    if len(statement.balances) < 2:
        return None
    amounts = np.array([entry.amount for entry in statement.entries])
    after, stated = (np.array([balance[part] for balance in statement.balances]) for part in (0, 1))
    check = check_steps(amounts, after, stated, tolerance_of(amounts))
    if missed := [statement.balances[step + 1] for step in check.failed.tolist()]:
        statement.notes.report_break(unexplained("the balance", missed, check.gaps[check.failed].tolist()))
    return check.verdict


def unexplained(name: str, balances: Sequence[Balance], gaps: Sequence[float]) -> str:
    """The warning for balances that the entries before them miss by `gaps`."""
    days, lines = sorted({balance.date for balance in balances}), [balance.line for balance in balances]
    first = f" The first is off by {money(gaps[0])}." if len(gaps) > 1 else ""
    return (
        f"The change in {name} is not the flow on {some(days)}: {money(tidy(math.fsum(gaps)))} is unexplained, at "
        f"{listed(lines)}.{first} Rows may be missing. The flows were used."
    )
