"""Pairing a statement's rows with the due dates of a schedule.

The rows are taken in order of date, and no pairing is revised in the light of a later row. So the pairing of a whole
history, cut off at any day, is the one that could have been made on that day, and a backtest can rely on it.
"""

import datetime
import math
from collections import defaultdict
from functools import cached_property
from statistics import median

import numpy as np

from ..history import History
from .matches import least_size, rows_by_match
from .occurrences import EARLY, FORGOTTEN, OVERDUE, BusinessDays, Occurrence, Rows
from .payments import Payment
from .settling import Settling, find_amount, may_settle, most_late

_ALMOST_ALWAYS = 0.9


class Pairing:
    """For each line of a schedule, its `occurrences` over a history, its matched `rows` by day, and its `sign`.

    `marked` is the part of each day's flow that the matched lines stand for, and `unmatched` what the others do.
    `others` are the rows that no line has.
    """

    def __init__(self, payments: tuple[Payment, ...], history: History) -> None:
        self.payments, self.history, self.has_texts = payments, history, has_texts(history)
        self.marked, self.unmatched = np.zeros((2, len(history)))
        self.occurrences: list[list[Occurrence]] = [[] for _ in payments]
        self.rows: list[Rows] = [{} for _ in payments]
        self.sign = [math.copysign(1.0, payment.amount or 0.0) for payment in payments]
        self._days = BusinessDays.around(history.dates, history.calendar, FORGOTTEN)
        found = rows_by_match(payments, history, self.has_texts)
        self.groups = {match: lines for match, (lines, _) in found.items() if match}
        for match in self.groups:
            self._pair_matched(*found[match])
        self._pair_by_amount(*found[""])
        self.others = found[""][1]

    @cached_property
    def itemised(self) -> bool:
        """Whether the rows are single transactions, among which a payment can be looked for, and not daily totals."""
        return self.has_texts and len(self.history.entries) > len({entry.date for entry in self.history.entries})

    def unposted(self, line: int, row: int) -> list[float]:
        """The last amounts of a debit that comes almost every day, if it is missing on a row. Otherwise none."""
        rows, days = self.rows[line], range(max(row - FORGOTTEN, 0), row)
        amounts = [total for day in days if (total := sum(entry.amount for entry in rows.get(day, ()))) < 0]
        usual = len(amounts) >= max(_ALMOST_ALWAYS * len(days), EARLY) and row - 1 in rows
        ended = self.history.dates[row] > (self.payments[line].until or datetime.date.max)
        return amounts if usual and row not in rows and not ended else []

    def _pair_matched(self, lines: list[int], rows: Rows) -> None:
        payments = [self.payments[line] for line in lines]
        small = rows
        if least := least_size(payments):
            small, rows = _sized(rows, 0.0, least), _sized(rows, least, math.inf)
        for line, payment in zip(lines, payments, strict=True):
            self.rows[line] = small if payment.stays_in_model else rows
            if payment.amount is None:
                total = sum(entry.amount for day in self.rows[line].values() for entry in day)
                self.sign[line] = math.copysign(1.0, total)
            if not payment.stays_in_model:
                self.occurrences[line] = self._occurrences(line, payments, min(rows, default=None))
            elif usual := self.unposted(line, len(self.history) - 1):
                self.marked[-1] -= median(usual)  # The flow model then sees the last day as if it were complete.
        for sign in {self.sign[line] for line in lines}:
            due = [each for line in lines if self.sign[line] == sign for each in self.occurrences[line]]
            Settling(self.payments, due, self.history, len(lines)).settle(rows if due else {}, sign)
        # Where the amounts are learnt, rows that fit no due date go back to the flow model, so that nothing is lost.
        if any(payment.amount is None and payment.repeat for payment in payments):
            for each in (each for line in lines for each in self.occurrences[line] if each.paid is not None):
                self.marked[each.paid] += each.amount
        else:
            for row, day in rows.items():
                self.marked[row] += sum(entry.amount for entry in day)

    def _occurrences(self, line: int, group: list[Payment], first_row: int | None) -> list[Occurrence]:
        """A repeating line reaches back to its first row, or to the end of the line that it took over from."""
        payment, first = self.payments[line], self.history.dates[0]
        if not payment.repeat:
            return list(self._days.occurrences(line, payment, datetime.date.min if payment.invoice else first))
        if first_row is not None:
            ends = [other.until for other in group if other.until and other.until < payment.date]
            start = self._days.dates[FORGOTTEN + first_row - min(OVERDUE, math.ceil(payment.period) - 1) - 1]
            first = max([start, *(end + datetime.timedelta(1) for end in ends)])
            payment = payment.begun_by(first)
        return list(self._days.occurrences(line, payment, first))

    def _pair_by_amount(self, lines: list[int], rows: Rows) -> None:
        """A line with no match shows as a row of its amount, or else may be within a day's total of half of it."""
        for line in lines:
            self.occurrences[line] = self._occurrences(line, [], None)
        if not self.itemised:
            self._take_as_paid(lines)
        with_amount = defaultdict[float, list[int]](list)
        for row, entry in ((row, entry) for row, day in rows.items() for entry in day) if lines else ():
            with_amount[round(entry.amount, 2)].append(row)
        for each in (each for line in lines for each in self.occurrences[line]):
            payment = self.payments[each.line]
            near = range(max(each.before - EARLY, 0), min(each.after + most_late(payment) + 1, len(self.history)))
            if self.itemised:
                tried = with_amount[round(payment.amount or 0.0, 2)] if payment.invoice else near
                possible = (row for row in tried if may_settle(each, payment, row, self.history))
                find_amount(each, payment, possible, rows)
            if each.paid is not None and each.paid >= 0:
                self.unmatched[each.paid] += each.amount

    def _take_as_paid(self, lines: list[int]) -> None:
        """Where a history cannot show single payments, each is taken to have been paid when it was due."""
        for line in lines:
            payment = self.payments[line]
            early = payment.roll == "before" or (payment.roll is None and self.sign[line] < 0)
            for each in () if payment.invoice else self.occurrences[line]:
                if (row := each.before if early else each.after) < len(self.history):
                    each.paid, each.amount = row, payment.amount or 0.0


def _sized(rows: Rows, least: float, under: float) -> Rows:
    days = ((row, [entry for entry in day if least <= abs(entry.amount) < under]) for row, day in rows.items())
    return {row: day for row, day in days if day}


def has_texts(history: History) -> bool:
    """Whether its rows are described in words, as a statement's are."""
    return any(entry.words for entry in history.entries[-50:])
