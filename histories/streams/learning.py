"""A schedule's lines as distributions, learnt from the rows that were known on a given morning."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...errors import InputError
from .amounts import Amount, LearntAmount, learn_amount
from .lateness import DEFAULT, ON_TIME, Lateness, learn_lateness, learn_roll, pooled
from .occurrences import OVERDUE, Occurrence
from .pairing import Pairing
from .payments import Payment

_FEWEST_FOR_RECORD = 3
_RECENT_DATES = 110


@dataclass(frozen=True, eq=False)
class Stream:
    """A line of a schedule, with what is stated of it, and what its `seen` past payments show of the rest.

    `after` is the chance that it moves from a closed day to the business day after. `late` is `assumed` for a receipt
    with no record of its own. `latest` is the most that it has been late. One that `skips` is more often left out than
    late, so it is not waited for any longer than that. It has been left out on so many `closed_days`, and never moved
    from one. One that keeps to a business day counted from its date, as the third last of a month, has that `offset`.
    """

    payment: Payment
    size: Amount
    late: Lateness
    after: float
    seen: int = 0
    learnt: LearntAmount | None = None
    assumed: bool = False
    latest: int = 0
    skips: bool = False
    closed_days: int = 0
    offset: int = 0

    @property
    def name(self) -> str:
        return self.payment.title

    @property
    def category(self) -> str:
        return self.payment.category

    @property
    def mean(self) -> float:
        return self.size.mean

    @property
    def spread(self) -> float:
        return self.size.spread

    @property
    def roll(self) -> str:
        return "after" if self.after > 0.5 else "before"

    @cached_property
    def late_chance(self) -> float:
        """The chance that it has not come by its due date. For a payment, a date that is left out is not late."""
        on_time = sum(chance for days, chance in self.late.items() if days <= self.offset)
        return max((sum(self.late.values()) if self.mean < 0 else 1.0) - on_time, 0.0)


def stated_stream(payment: Payment) -> Stream:
    """A line with no history behind it. It is taken at its word, but an open invoice to a customer may be late."""
    if payment.amount is None:
        raise InputError(f"{payment.title!r} has no amount. Fill it in, or give a history to learn it from.")
    assumed = payment.late is None and payment.amount > 0 and payment.invoice is not None
    late = dict(payment.late or (DEFAULT if assumed else ON_TIME))
    after = _stated_roll(payment, payment.amount > 0)
    return Stream(payment, _size(payment, None, 1.0), late, after, assumed=assumed)


def learnt_streams(pairing: Pairing, rows: int) -> tuple[Stream, ...]:
    """Each line as it could be known from the history's first so many `rows`."""
    paid = [[each for each in due if each.paid is not None and each.paid < rows] for due in pairing.occurrences]
    groups = [(lines, [each for line in lines for each in paid[line]]) for lines in pairing.groups.values()]
    records = [_days_late(shared) for lines, shared in groups if pairing.sign[lines[0]] > 0]
    others = pooled([days for days in records if len(days) >= _FEWEST_FOR_RECORD and pairing.has_texts])
    shared_by = {line: shared for lines, shared in groups for line in lines}
    streams = []
    for line, payment in enumerate(pairing.payments):
        if not pairing.has_texts and payment.amount is not None:
            streams.append(stated_stream(payment))
            continue
        shared = [each for each in shared_by.get(line, ()) if each.amount * pairing.sign[line] > 0]
        own = paid[line] if payment.repeat and payment.match else shared
        streams.append(_stream(pairing, line, rows, sorted(own, key=lambda each: each.date), shared, others))
    return tuple(streams)


def _stream(
    pairing: Pairing, line: int, rows: int, own: list[Occurrence], shared: list[Occurrence], others: Lateness
) -> Stream:
    payment, outflow = pairing.payments[line], pairing.sign[line] < 0
    learnt = None
    if payment.amount is None or (payment.repeat and own):
        learnt = _learnt_amount(pairing, line, rows, own)
    closed = own if any(each.before != each.after for each in own) else shared
    after = _stated_roll(payment, learn_roll(closed, outflow))
    days, missed = (
        _days_late(own[-_RECENT_DATES:], bool(payment.repeat)),
        _missed(pairing, line, rows, own[-_RECENT_DATES:]),
    )
    closed_days = sum(each.before != each.after for each in missed) * all(each.before == each.after for each in own)
    left_out = len(missed) - closed_days
    prior = others if len(days) < _FEWEST_FOR_RECORD and not outflow else DEFAULT
    late = dict(
        payment.late or (ON_TIME if payment.repeat == "daily" else learn_lateness(days, left_out, outflow, prior))
    )
    return Stream(
        payment, _size(payment, learnt, pairing.sign[line]), late, after, len(own),
        learnt if payment.amount is None else None,
        assumed=not (outflow or days or payment.late or payment.repeat == "daily"),
        latest=max([*_days_late(own[-_RECENT_DATES:]), *dict(payment.late or ()), 0]),
        skips=payment.amount is None and left_out >= 2 + 3 * sum(each > min(days) for each in days),
        closed_days=closed_days * (payment.roll is None), offset=0 if payment.late else _offset(days),
    )  # fmt: skip


def _learnt_amount(pairing: Pairing, line: int, rows: int, own: list[Occurrence]) -> LearntAmount | None:
    """From the line's own payments or, if it has no dates behind it, from each day's rows with its match."""
    payment, sign = pairing.payments[line], pairing.sign[line]
    seen = [(each.date, sign * each.amount) for each in own if payment.repeat]
    if not seen:
        days = ((row, day) for row, day in pairing.rows[line].items() if row < rows)
        seen = [(day[0].date, sign * sum(entry.amount for entry in day)) for _, day in days]
    if not (seen := [(day, size) for day, size in seen if size > 0]):
        return None
    dates, sizes = zip(*seen, strict=True)
    return learn_amount(dates, np.array(sizes), payment.period, outflow=sign < 0)


def _size(payment: Payment, learnt: LearntAmount | None, sign: float) -> Amount:
    """What is stated comes first. Under a stated mean, a learnt spread keeps its share of the mean."""
    mean = payment.amount if payment.amount is not None else sign * learnt.size.mean if learnt else 0.0
    if payment.spread is None and payment.spread_share is None and learnt and learnt.size.spread:
        return learnt.size.times(mean / learnt.size.mean)
    return Amount.lognormal(mean, payment.spread or (payment.spread_share or 0.0) * abs(mean))


def _stated_roll(payment: Payment, otherwise: float) -> float:
    return float(payment.roll == "after" if payment.roll else otherwise)


def _offset(days: Sequence[int]) -> int:
    """The days late that nine in ten of at least three payments kept to, or else 0."""
    usual, count = Counter(days).most_common(1)[0] if days else (0, 0)
    return usual if count >= max(_FEWEST_FOR_RECORD, 0.9 * len(days)) else 0


def _days_late(paid: Sequence[Occurrence], in_turn: bool = False) -> list[int]:
    """Rows of one line cannot be told apart, so `in_turn` they pay its dates first in, first out."""
    rows = [each.paid or 0 for each in paid]
    return [each.lateness(row) for each, row in zip(paid, sorted(rows) if in_turn else rows, strict=True)]


def _missed(pairing: Pairing, line: int, rows: int, paid: list[Occurrence]) -> list[Occurrence]:
    """The dates since the first of the `paid` ones that have stayed unpaid until they were overdue."""
    if not (paid and pairing.payments[line].repeat):
        return []
    due = (each for each in pairing.occurrences[line] if paid[0].date < each.date and each.after + OVERDUE < rows)
    return [each for each in due if each.paid is None or each.paid >= rows]
