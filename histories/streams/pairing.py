"""Pairing a statement's rows with the due dates of a schedule.

The rows are taken in order of date, and no pairing is revised in the light of a later row. So the pairing of a whole
history, cut off at any day, is the one that could have been made on that day, and a backtest can rely on it.
"""

import datetime
import math
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import zip_longest
from statistics import median

import numpy as np

from ..calendar import Calendar
from ..entries import Entry, searchable
from ..history import History
from .payments import Payment

OVERDUE = 20
"""The business days after which an item is overdue."""
EARLY = 5
NEVER = 1_000_000
"""The row of an item that does not come."""
FORGOTTEN = 3 * OVERDUE
"""Those after which a date of a repeating line is no longer waited for."""
_SMALL = 0.1
"""Rows that come to less than this share of a line's usual amount are fees and the like, and do not settle it."""
_RECENT = 9
_ALMOST_ALWAYS = 0.9

Rows = dict[int, list[Entry]]


@dataclass(eq=False)
class Occurrence:
    """One due date of a line. `before` and `after` are the rows either side of it, which are equal on a business day.

    It was `paid` on a row of the history, with an `amount` in a `count` of rows, or else that is None.
    """

    line: int
    date: datetime.date
    before: int
    after: int
    paid: int | None = None
    amount: float = 0.0
    count: int = 0

    def lateness(self, row: int) -> int:
        """The business days by which a row is late, or early if negative, whichever way a closed day rolls."""
        return row - self.after if row >= self.after else row - self.before


@dataclass(frozen=True)
class BusinessDays:
    """Consecutive business days, of which the one at `zero` is row 0."""

    dates: tuple[datetime.date, ...]
    zero: int

    @classmethod
    def around(cls, dates: Sequence[datetime.date], calendar: Calendar, margin: int) -> "BusinessDays":
        return cls((*calendar.before(dates[0], margin), *dates, *calendar.after(dates[-1], margin)), margin)

    def occurrences(self, line: int, payment: Payment, first: datetime.date) -> Iterator[Occurrence]:
        """Those from `first` to the last of the days. One that is due before them all gets the row before them."""
        for day in payment.due_between(first, self.dates[-1]):
            before, after = bisect_right(self.dates, day) - 1, bisect_left(self.dates, day)
            if before == after or payment.repeat != "daily":
                yield Occurrence(line, day, before - self.zero, after - self.zero)


class Pairing:
    """For each line of a schedule, its `occurrences` over a history, its matched `rows` by day, and its `sign`.

    `marked` is the part of each day's flow that the matched lines stand for, and `unmatched` what the others do.
    """

    def __init__(self, payments: tuple[Payment, ...], history: History) -> None:
        self.payments, self.history, self.has_texts = payments, history, has_texts(history)
        self.marked, self.unmatched = np.zeros((2, len(history)))
        self.occurrences: list[list[Occurrence]] = [[] for _ in payments]
        self.rows: list[Rows] = [{} for _ in payments]
        self.sign = [math.copysign(1.0, payment.amount or 0.0) for payment in payments]
        self._days = BusinessDays.around(history.dates, history.calendar, FORGOTTEN)
        entries = [entry for entry in history.entries if entry.is_flow]
        texts = [searchable(entry.cells) for entry in entries] if any(each.match for each in payments) else []
        self.groups, everything = defaultdict[str, list[int]](list), "\0".join(texts)
        for line, match in enumerate(_matches(payments, everything)):
            self.groups[match].append(line)
        others, found = self.groups.pop("", []), defaultdict[str, Rows](dict)
        longest_first = sorted((match for match in self.groups if match in everything), key=len, reverse=True)
        for entry, text in zip_longest(entries, texts, fillvalue=""):
            match = next((match for match in longest_first if match in text), "")
            found[match].setdefault(history.row(entry.date), []).append(entry)
        for match, lines in self.groups.items():
            self._pair_matched(lines, found[match])
        self._pair_by_amount(others, found[""])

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
        total = sum(entry.amount for day in rows.values() for entry in day)
        for line, payment in zip(lines, payments, strict=True):
            self.rows[line] = rows
            if payment.amount is None:
                self.sign[line] = math.copysign(1.0, total)
            if not payment.stays_in_model:
                self.occurrences[line] = self._occurrences(line, payments, min(rows, default=None))
            elif usual := self.unposted(line, len(self.history) - 1):
                self.marked[-1] -= median(usual)  # The flow model then sees the last day as if it were complete.
        if not self.history.entries:
            self._take_as_paid(lines)
        for sign in {self.sign[line] for line in lines}:
            due = [each for line in lines if self.sign[line] == sign for each in self.occurrences[line]]
            _Settling(self.payments, due, self.history, len(lines)).settle(rows if due else {}, sign)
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
            near = range(max(each.before - EARLY, 0), min(each.after + _latest(payment) + 1, len(self.history)))
            if self.itemised:
                tried = with_amount[round(payment.amount or 0.0, 2)] if payment.invoice else near
                _find_amount(
                    each, payment, (row for row in tried if _may_settle(each, payment, row, self.history)), rows
                )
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


def has_texts(history: History) -> bool:
    """Whether its rows are described in words, as a statement's are."""
    return any(entry.words for entry in history.entries[-50:])


def _matches(payments: Sequence[Payment], everything: str) -> Iterator[str]:
    """Each line's match, for a statement whose texts are `everything`.

    A party's invoices join the stream of its payments, if there is one. Otherwise they take as much of its name as the
    bank prints, and have no match if it prints none.
    """
    matches = [searchable([payment.match or ""]) for payment in payments]
    streams = {match for match, payment in zip(matches, payments, strict=True) if match and payment.repeat}
    parties = {match for match, payment in zip(matches, payments, strict=True) if match and payment.invoice}
    first_words, chosen = Counter(party.split()[0] for party in parties), {}
    for party in parties:
        words = party.split()
        shorter = [" ".join(words[:2]), *words[:1] * (len(words[0]) > 5)] * (first_words[words[0]] == 1)
        joined = sorted(match for match in streams if match in party or party in match)
        chosen[party] = next((name for name in (*joined, party, *shorter) if name in everything), "")
    return (
        chosen[match] if match and payment.invoice else match for match, payment in zip(matches, payments, strict=True)
    )


def _latest(payment: Payment) -> int:
    """The most business days by which a row may be late, and still be the payment's."""
    stated = max(dict(payment.late or ()), default=0)
    if payment.repeat == "daily":
        return stated
    if payment.invoice or (payment.match and not payment.repeat):
        return NEVER
    return max(
        stated, OVERDUE, int(min(payment.period - EARLY - 1, FORGOTTEN)) if payment.amount is None else FORGOTTEN
    )


def _earliest(payment: Payment) -> int:
    """The same for an early row, as a negative number."""
    return min(min(dict(payment.late or ()), default=0), -int(min(EARLY, payment.period / 4)))


def _may_settle(each: Occurrence, payment: Payment, row: int, history: History) -> bool:
    """Whether a row lies where a payment of just this amount could. An invoice was still open when it was listed."""
    if payment.invoice is None:
        return _earliest(payment) <= each.lateness(row) <= _latest(payment)
    if payment.invoice.listed:
        return history.dates[row] >= payment.invoice.listed
    return each.lateness(row) >= (-EARLY if (payment.amount or 0.0) < 0 else -OVERDUE)


def _find_amount(each: Occurrence, payment: Payment, tried: Iterable[int], rows: Rows) -> None:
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
class _Settling:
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
        return row - each.after <= _latest(payment)

    def _by_exact_amount(self, row: int, day: list[Entry]) -> list[Entry]:
        """Settle single lines by their number or amount, or the oldest few by their sum. Return the other rows."""
        singles = [each for each in self.unpaid if not self.payments[each.line].repeat]
        singles = [each for each in singles if _may_settle(each, self.payments[each.line], row, self.history)]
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
        if each.paid is not None or payment.invoice or late < _earliest(payment):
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
