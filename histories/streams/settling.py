"""The rules by which a row of a statement settles a due date."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import median

import numpy as np

from ..entries import Entry, searchable
from ..history import History
from .occurrences import EARLY, FORGOTTEN, NEVER, OVERDUE, Occurrence, Rows
from .payments import Payment

_SMALL = 0.1
"""Rows that come to less than this share of a line's usual amount are fees and the like, and do not settle it."""
_RECENT = 9


def most_late(payment: Payment) -> int:
    """The most business days by which a row may be late, and still be the payment's."""
    stated = max(dict(payment.late or ()), default=0)
    if payment.repeat == "daily":
        return stated
    if payment.invoice or (payment.match and not payment.repeat):
        return NEVER
    return max(
        stated, OVERDUE, int(min(payment.period - EARLY - 1, FORGOTTEN)) if payment.amount is None else FORGOTTEN
    )


def _most_early(payment: Payment) -> int:
    """The same for an early row, as a negative number."""
    return min(min(dict(payment.late or ()), default=0), -int(min(EARLY, payment.period / 4)))


def may_settle(each: Occurrence, payment: Payment, row: int, history: History) -> bool:
    """Whether a row lies where a payment of just this amount could. An invoice was still open when it was listed."""
    if payment.invoice is None:
        return _most_early(payment) <= each.lateness(row) <= most_late(payment)
    if payment.invoice.listed:
        return history.dates[row] >= payment.invoice.listed
    return each.lateness(row) >= (-EARLY if (payment.amount or 0.0) < 0 else -OVERDUE)


def find_amount(each: Occurrence, payment: Payment, tried: Iterable[int], rows: Rows) -> None:
    amount = payment.amount or 0.0
    spread = payment.spread or (payment.spread_share or 0.0) * abs(amount)
    for row in tried:
        day, due = rows.get(row, []), row >= each.before and not payment.invoice
        within = max(min(3 * spread, abs(amount) / 2) * due, 0.005)
        if same := next((entry for entry in day if abs(entry.amount - amount) <= within), None):
            each.paid, each.amount = row, same.amount
            day.remove(same)
            return
        if due and 2 * abs(sum(entry.amount for entry in day if entry.amount * amount > 0)) >= abs(amount):
            each.paid, each.amount = row, amount
            return


@dataclass
class Settling:
    """The occurrences that share a match and a sign, with the sizes and row counts that each line has had of late."""

    payments: tuple[Payment, ...]
    unpaid: list[Occurrence]
    history: History
    lines: int
    sizes: dict[int, list[float]] = field(default_factory=lambda: defaultdict(list))
    counts: list[int] = field(default_factory=list)
    totals: list[float] = field(default_factory=list)

    def settle(self, rows: Rows, sign: float) -> None:
        coming = sorted(self.unpaid, key=lambda each: -each.before)
        self.unpaid = []
        for row, day in rows.items():
            while coming and coming[-1].before <= row + FORGOTTEN:
                self.unpaid.append(coming.pop())
            self.unpaid = [each for each in self.unpaid if each.paid is None and self._is_open(each, row)]
            if left := self._by_exact_amount(row, [entry for entry in day if entry.amount * sign > 0]):
                self._by_date(row, [entry.amount for entry in left])

    def _is_open(self, each: Occurrence, row: int) -> bool:
        payment = self.payments[each.line]
        return row - each.after <= most_late(payment)

    def _by_exact_amount(self, row: int, day: list[Entry]) -> list[Entry]:
        """Settle single lines by their number or amount, or the oldest few by their sum. Return the other rows."""
        singles = [each for each in self.unpaid if not self.payments[each.line].repeat]
        singles = [each for each in singles if may_settle(each, self.payments[each.line], row, self.history)]
        if not singles:
            return day
        left = []
        for entry in day:
            waiting = [(each, self.payments[each.line]) for each in singles if each.paid is None]
            named = [pair for pair in waiting if _names(entry, pair[1])]
            alone = [pair for pair in waiting if abs((pair[1].amount or 0.0) - entry.amount) < 0.005]
            totals = np.cumsum([payment.amount or 0.0 for _, payment in waiting])
            batch = waiting[: 1 + max(np.flatnonzero(abs(totals - entry.amount) < 0.005), default=-1)]
            for each, _ in (chosen := named or alone[:1] or batch):
                each.paid, each.amount = row, entry.amount / len(chosen)
            left += [] if chosen else [entry]
        return left

    def _by_date(self, row: int, amounts: list[float]) -> None:
        """Give a day's rows to the likeliest occurrence, and to others that are due if they are enough for several."""
        total = abs(sum(amounts))
        self.totals = [*self.totals, total][-_RECENT:]
        ranked = sorted(
            (cost, at) for at, each in enumerate(self.unpaid) if (cost := self._cost(each, row, total)) < 99
        )
        if not ranked:
            return
        chosen, *others = [self.unpaid[at] for _, at in ranked]
        paid, expected = [chosen], self._usual(chosen) or total
        several = len(amounts) // round(median(self.counts[-_RECENT:] or [1]))
        for other in (other for other in others if other.before <= row and (self.counts or self._is_listed(other))):
            more = expected + (self._usual(other) or total)
            nearer = abs(math.log(total / more)) + 0.4 < abs(math.log(total / expected))
            if nearer or (several > len(paid) and min(map(abs, amounts)) > (more - expected) / 4):
                paid, expected = [*paid, other], more
        paid.sort(key=self._usual)
        shares = np.array([self._usual(each) or total for each in paid])
        parts = sorted(amounts, key=abs) if len(amounts) == len(paid) else sum(amounts) * shares / shares.sum()
        for each, part in zip(paid, parts, strict=True):
            each.paid, each.amount, each.count = row, float(part), max(len(amounts) // len(paid), 1)
            self.sizes[each.line].append(abs(each.amount))
        if len(self.counts) == 0:  # What fell due before a stream's first row was paid before the history, or never.
            self.unpaid = [each for each in self.unpaid if each.date >= chosen.date or self._is_listed(each)]
        self.counts.append(chosen.count)

    def _is_listed(self, each: Occurrence) -> bool:
        payment = self.payments[each.line]
        return payment.amount is not None and each.date >= payment.date and (each.after >= 0 or bool(payment.invoice))

    def _usual(self, each: Occurrence) -> float:
        """The size expected of a line, or 0 if nothing tells yet."""
        return median(self.sizes[each.line][-_RECENT:] or [abs(self.payments[each.line].amount or 0.0)])

    def _cost(self, each: Occurrence, row: int, total: float) -> float:
        """How unlikely it is that rows with this total are the occurrence. Late is likelier than early."""
        payment, late, usual = self.payments[each.line], each.lateness(row), self._usual(each)
        if each.paid is not None or payment.invoice or late < _most_early(payment):
            return math.inf
        ratio = total / usual if usual else 1.0
        large = sorted(self.totals)[-2:][0] * (_SMALL if self.lines == 1 else _SMALL**2)
        if ratio < (_SMALL if payment.repeat else 0.4) or (payment.amount is None and total < large):
            return math.inf
        if late < 0 and not 0.4 < ratio < 2.5:
            return math.inf
        return (math.log1p(late) if late >= 0 else 1.5 - late / 2) + abs(math.log(ratio)) - 0.5 * (not payment.repeat)


def _names(entry: Entry, payment: Payment) -> bool:
    """Whether a row's text has an invoice's number as a word of its own."""
    number = searchable([payment.invoice.number]) if payment.invoice else ""
    return len(number) > 3 and number in searchable(entry.words).replace(",", " ").replace("\0", " ").split()
