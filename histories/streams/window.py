"""Placing learnt lines on a run of dates: which of their dates are still due, and when each may come."""

import datetime
import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import median

import numpy as np

from ...support.arrays import Floats
from ..calendar import Calendar
from ..entries import searchable
from .amounts import Amount, learn_amount
from .lateness import after_waiting
from .learning import Stream
from .occurrences import EARLY, FORGOTTEN, NEVER, OVERDUE, BusinessDays, Occurrence
from .pairing import Pairing
from .payments import Payment
from .pending import Item

RECEIPTS, OTHER_RECEIPTS = "Receipts", -1
"""The category of what comes in, and the place that stands in a what-if for the receipts that no line has."""
_DAILY_ROWS, _YEAR = 65, 260
_EXPECTED_FROM = 0.1
"""An item is listed under the first day by which it has this chance to have come."""


@dataclass(frozen=True, eq=False)
class Learnt:
    """The `lines` of a schedule, as learnt from the first so many `rows` of the history in `pairing`, if there is one.

    `changes` are what-ifs: a line's place, the business days by which it is put off, and a factor on its amount.
    """

    lines: tuple[Stream, ...]
    calendar: Calendar
    pairing: Pairing | None = None
    rows: int = 0
    changes: tuple[tuple[int, int, float], ...] = ()


class Window:
    """A run of dates beside the history. Its row 0 is the history's row `base`, or that is None if they do not meet.

    The history has `recorded` of the dates. The first is `open` if it is the last row of all, and has been learnt from.
    """

    def __init__(self, streams: Learnt, dates: tuple[datetime.date, ...], waiting: bool) -> None:
        self.streams, self.dates, self.waiting, calendar = streams, dates, waiting, streams.calendar
        self.base, self.recorded, earlier = None, 0, dates[:0]
        if streams.pairing and waiting:
            known = streams.pairing.history
            if dates[0] <= calendar.after(known.dates[-1], 1 + EARLY)[-1]:
                self.base = known.row(dates[0])
                self.recorded, earlier = len(known) - self.base, known.dates[: self.base][-FORGOTTEN:]
        self.open = self.base is not None and self.recorded == 1 and streams.rows > self.base
        self.invoiced = waiting and self.recorded <= 1  # An earlier morning did not have today's list of invoices.
        earlier = (*calendar.before((*earlier, *dates)[0], FORGOTTEN - len(earlier)), *earlier)
        self.days = BusinessDays((*earlier, *dates, *calendar.after(dates[-1], FORGOTTEN)), FORGOTTEN)

    def items(self, line: int) -> Iterator[tuple[Item, tuple[int, float]]]:
        """A line's items, each with the row and the amount that the history gave it, or else its own."""
        stream, pairing, base = self.streams.lines[line], self.streams.pairing, self.base
        if stream.payment.stays_in_model:
            yield from self._unposted(line)
            return
        if not (stream.mean or stream.spread):
            return
        observed = pairing is not None and base is not None and line < len(pairing.payments)
        record = {each.date: each for each in pairing.occurrences[line]} if observed and pairing else {}
        due = self._occurrences(line, record)
        ends = [(each.paid - (base or 0), each.amount) if each and each.paid is not None else (NEVER, 0.0)
                for each in (record.get(each.date) for each in due)]  # fmt: skip
        soonest = min([0, *stream.late]) + self._change(line)[0]
        for at, each in enumerate(due):
            if each.before + soonest >= len(self.dates) and ends[at][0] >= len(self.dates):
                break
            closes, amount = ends[at]
            if each.date in record:
                lapses = self._lapses(stream, due[at:], min((row for row, _ in ends[at + 1 : at + 6]), default=NEVER))
                closes, amount = min(closes, lapses), amount * (closes <= lapses)
                if closes < self.open:
                    yield from self._rest_of(line, record[each.date]) if closes == 0 else ()
                    continue
            elif (each.after if stream.after > 0.5 else each.before) < 0 and not stream.payment.invoice:
                continue
            item = self._item(line, each)
            if closes >= self.recorded:
                closes, amount = max(item.row, self.recorded - self.open), item.amount
                closes, amount = (closes, amount) if item.chances else (NEVER, 0.0)
            yield item, (closes, amount)

    def daily(self, line: int) -> tuple[Payment, Floats, Floats]:
        """The expected flows of a line that stays in the flow model, by weekday, and what a what-if adds to them."""
        pairing, rows, sums = self.streams.pairing, self.streams.rows, defaultdict(list)
        assert pairing is not None
        if line == OTHER_RECEIPTS:
            payment = Payment(self.dates[0], 0.0, "Other receipts", category=RECEIPTS)
            own = {row: [one for one in day if one.amount > 0] for row, day in pairing.others.items()}
        else:
            payment, own = self.streams.lines[line].payment, pairing.rows[line]
        for row in range(max(rows - _DAILY_ROWS, 0), rows - self.open):
            sums[pairing.history.dates[row].weekday()].append(sum(one.amount for one in own.get(row, ())))
        means = {weekday: sum(amounts) / len(amounts) for weekday, amounts in sums.items()}
        flows = np.array([means.get(day.weekday(), 0.0) * (day <= (payment.until or day)) for day in self.dates])
        flows[: self.open] = 0.0
        delay, factor = self._change(line)
        later = np.append(np.zeros(max(delay, 0)), flows)[: len(flows)]
        return payment, flows * (line != OTHER_RECEIPTS), factor * later - flows

    def uninvoiced(self, sign: float) -> Iterator[tuple[Item, tuple[int, float]]]:
        """An item a week for the parties whose listed invoices have run out, as large as their past weeks were.

        Their rows are out of the flow model, so without it the later weeks would lack them.
        """
        pairing, rows, parties = self.streams.pairing, self.streams.rows, []
        if pairing is None:
            return
        for lines in pairing.groups.values():
            if all(pairing.payments[line].invoice for line in lines) and pairing.sign[lines[0]] == sign:
                days = {row: sum(entry.amount for entry in day) for row, day in pairing.rows[lines[0]].items()}
                ages = {rows - 1 - row: sign * total for row, total in days.items() if 0 <= rows - 1 - row < _YEAR}
                if len(ages) > 2:
                    last = max(pairing.payments[line].date for line in lines)
                    runs_out = bisect_right(self.days.dates, last) - FORGOTTEN + _YEAR / len(ages) / 2
                    weekly = np.bincount(np.array(list(ages)) // 5, list(ages.values()), _YEAR // 5)
                    delay, factor = self._change(lines[0])
                    parties.append((delay + runs_out * self.invoiced, factor * weekly[: math.ceil(rows / 5)]))
        name, category = ((RECEIPTS, "Receivables"), ("Payments", "Payables"))[sign < 0]
        learnt, count = None, 0
        for row in range(int(self.open), len(self.dates) if parties else 0, 5):
            if len(active := [weekly for runs_out, weekly in parties if runs_out <= row + 2]) > count:
                count, weeks = len(active), np.sum(active, axis=0)[::-1]
                sizes = weeks[weeks > 0]
                learnt = Amount.lognormal(sign * sizes.mean(), sizes.std()) if len(sizes) else None
            if learnt:
                day, chances = self.dates[row], dict.fromkeys(range(row, row + 5), len(sizes) / len(weeks) / 5)
                payment = Payment(day, learnt.mean, f"{name} not yet invoiced", category=category)
                yield Item(row, day, payment, day, row + 4, learnt, chances, lapses=row + 4), (row + 4, 0.0)

    def _occurrences(self, line: int, record: dict[datetime.date, Occurrence]) -> list[Occurrence]:
        """The dates before a line's own first date count where they are replayed, or where all of it is learnt."""
        payment, first = self.streams.lines[line].payment, self.days.dates[0]
        if payment.invoice:
            return list(self.days.occurrences(line, payment, datetime.date.min)) if self.invoiced else []
        first = min([first, *record]) if payment.match and not payment.repeat else first
        earlier = bool(payment.repeat and record) and (payment.amount is None or self.recorded > 1)
        due = self.days.occurrences(line, payment.begun_by(first) if earlier else payment, first)
        kept = (
            each for each in due if each.date >= payment.date or (each.date in record and each.before < self.recorded)
        )
        rests = self.streams.lines[line].closed_days > 1
        return [each for each in kept if not (rests and each.before != each.after or self._is_invoiced(line, each))]

    def _is_invoiced(self, line: int, each: Occurrence) -> bool:
        """Whether an invoice or a listed receipt of the same party stands for a date of a repeating line."""
        pairing, payment = self.streams.pairing, self.streams.lines[line].payment
        if not (pairing and payment.repeat and payment.match and self.invoiced):
            return False
        singles = (pairing.payments[other] for other in pairing.groups.get(searchable([payment.match]), ()))
        return any(
            (other.invoice or (other.amount or 0.0) > 0)
            and (other.amount or 0.0) * pairing.sign[line] > 0
            and -0.7 * payment.period <= (other.date - each.date).days < 0.7 * payment.period
            for other in singles
            if not other.repeat
        )

    def _lapses(self, stream: Stream, due: list[Occurrence], next_paid: int) -> int:
        """The row at whose close the first of `due` is no longer waited for, if it is unpaid."""
        payment, each = stream.payment, due[0]
        if payment.invoice or (payment.match and not payment.repeat):
            return NEVER
        if each.after + (self.base or 0) < 0:
            return -NEVER  # It fell due before the history begins.
        latest = each.after + stream.latest + 1
        if stream.skips or payment.repeat == "daily" or (stream.closed_days and each.before != each.after):
            return latest
        limit = max(each.after + (FORGOTTEN if payment.match else OVERDUE), latest)
        if payment.amount is None:
            limit = min(limit, max(next_paid, latest))
        return min(limit, max(due[1].after + OVERDUE + 1, latest)) if due[1:] else limit

    def _item(self, line: int, each: Occurrence) -> Item:
        stream = self.streams.lines[line]
        outflow, chances = stream.mean < 0, defaultdict[int, float](float)
        for row, share in ((each.before, 1 - stream.after), (each.after, stream.after)):
            for late, chance in stream.late.items() if share else ():
                chances[row + late] += share * chance
        due = (each.after if stream.after > 0.5 else each.before) + stream.offset
        # A statement's last day may lack a debit that is still to be posted. A receipt that it lacks is taken as late.
        start = int(self.open and not outflow)
        overdue = self.open - 1 - due > max([OVERDUE, *dict(stream.payment.late or ())])
        left = after_waiting(dict(sorted(chances.items())), start, due, outflow) if outflow or not overdue else {}
        delay, factor = self._change(line)
        moved = defaultdict[int, float](float)
        for row, chance in left.items():
            moved[max(row + delay, start)] += chance
        reached = np.cumsum(list(moved.values())) >= _EXPECTED_FROM * sum(moved.values())
        row = list(moved)[int(reached.argmax())] if moved else start
        if stream.learnt:
            factor *= stream.learnt.factor(each.date, stream.payment.period)
        waiting, days = due < self.open, self.days.dates
        patience = stream.latest + 1 if stream.skips else int(min(stream.payment.period, OVERDUE))
        return Item(
            row, days[min(FORGOTTEN + row, len(days) - 1)], stream.payment,
            days[FORGOTTEN + due] if max(stream.offset, 0) < FORGOTTEN + due < len(days) else each.date,
            due + delay, stream.size.times(factor), dict(moved),
            1.0 if due < start or delay > 0 else stream.late_chance, waiting, overdue,
            max(due + delay + patience, start + 1), stream.assumed,
        )  # fmt: skip

    def _rest_of(self, line: int, paid: Occurrence) -> Iterator[tuple[Item, tuple[int, float]]]:
        """The rest of a payment in many rows, if today has fewer of them than it has had of late, and less money."""
        assert self.streams.pairing is not None
        stream, today = self.streams.lines[line], self.dates[0]
        counts = [each.count for each in self.streams.pairing.occurrences[line] if each.count and each is not paid][
            -12:
        ]
        if len(counts) > 3 and 0 < paid.count < min(counts) and stream.mean < paid.amount < 0:
            size = stream.size.times((1 - paid.count / median(counts)) * self._change(line)[1])
            yield Item(0, today, stream.payment, today, 0, size, {0: 1.0}, waiting=True), (0, size.mean)

    def _unposted(self, line: int) -> Iterator[tuple[Item, tuple[int, float]]]:
        pairing, payment, today = self.streams.pairing, self.streams.lines[line].payment, self.dates[0]
        if self.open and pairing and (usual := pairing.unposted(line, self.streams.rows - 1)):
            size = learn_amount([today] * len(usual), -np.array(usual), 1, outflow=True).size
            size = size.times(-self._change(line)[1])
            yield Item(0, today, payment, today, 0, size, {0: 1.0}, waiting=True), (0, size.mean)

    def _change(self, line: int) -> tuple[int, float]:
        own = [change for change in self.streams.changes if change[0] == line]
        return sum(days for _, days, _ in own), math.prod(factor for *_, factor in own)
