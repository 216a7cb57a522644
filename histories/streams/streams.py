"""A schedule as it stands on one morning: its learnt lines, what is still due, and what-ifs."""

import datetime
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...errors import InputError, suggest
from ..entries import searchable
from .lateness import DEFAULT_IN_WORDS, ON_TIME
from .learning import Stream, stated_stream
from .occurrences import FORGOTTEN
from .payments import MAX_LATE, Payment
from .pending import Item, Pending
from .window import OTHER_RECEIPTS, RECEIPTS, Learnt, Window


class Streams(Learnt):
    """A schedule as it stands on one morning. Get one from `Schedule.streams`."""

    @property
    def as_stated(self) -> bool:
        """Whether every line is sure to come when it is due, with the amount that it states."""
        return all(each.mean == each.payment.amount and not each.spread and each.late == ON_TIME for each in self.lines)

    def pending(self, dates: Sequence[datetime.date], *, waiting: bool = True) -> Pending:
        """What may come on consecutive business days, which begin on the last row learnt from, or on a later day.

        Without `waiting`, all that fell due before them is taken as paid.
        """
        dates, built = tuple(dates), self._built.get((dates[0], waiting))
        if built is None or built.dates[: len(dates)] != dates:
            built = self._built[dates[0], waiting] = self._placed(dates, waiting)
        return built.head(len(dates))

    @cached_property
    def _built(self) -> dict[tuple[datetime.date, bool], Pending]:
        return {}

    def _placed(self, dates: tuple[datetime.date, ...], waiting: bool) -> Pending:
        window = Window(self, dates, waiting)
        found = [pair for line in range(len(self.lines)) for pair in window.items(line)]
        found += [pair for sign in (-1, 1) for pair in window.uninvoiced(sign)]
        found = sorted((pair for pair in found if pair[0].first < len(dates)), key=lambda pair: pair[0].first)
        daily = [window.daily(line) for line, each in enumerate(self.lines) if each.payment.stays_in_model]
        daily += [window.daily(OTHER_RECEIPTS)] if any(line == OTHER_RECEIPTS for line, *_ in self.changes) else []
        return Pending(
            dates,
            tuple(item for item, _ in found),
            window.open,
            tuple((payment, flows + change) for payment, flows, change in daily),
            np.sum([change for *_, change in daily], axis=0) if daily else None,
            tuple(outcome for _, outcome in found),
        )

    def paid(self, start: int, stop: int) -> dict[str, float]:
        """What each line came to on a run of the history's rows, by name."""
        assert self.pairing is not None
        sums, pairing = defaultdict[str, float](float), self.pairing
        for line, stream in enumerate(self.lines):
            paid = [(each.paid, each.amount) for each in pairing.occurrences[line] if each.paid is not None]
            if stream.payment.stays_in_model:
                paid = [(row, entry.amount) for row, day in pairing.rows[line].items() for entry in day]
            if amounts := [amount for row, amount in paid if start <= row < stop]:
                sums[stream.name] += math.fsum(amounts)
        return dict(sums)

    def delayed(self, name: str, days: int) -> "Streams":
        """What if the lines of this name or category came so many business days later?"""
        if abs(days) > MAX_LATE:
            raise InputError(f"a delay of {days:,} business days passes the limit of {MAX_LATE}.")
        return replace(self, changes=(*self.changes, *((line, days, 1.0) for line in self._named(name))))

    def scaled(self, name: str, factor: float) -> "Streams":
        """What if their amounts were so many times as large?"""
        if not 0 <= factor < math.inf:
            raise InputError(f"a factor must be 0 or more, as 1.2 is for a fifth more, not {factor:g}.")
        return replace(self, changes=(*self.changes, *((line, 0, factor) for line in self._named(name))))

    def plus(self, day: datetime.date, amount: float) -> "Streams":
        """What if this were paid as well?"""
        name = f"an added {'payment' if amount < 0 else 'receipt'}"
        return replace(self, lines=(*self.lines, stated_stream(Payment(day, amount, name))))

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Sentences for the advice, on what had to be assumed and on what is overdue."""
        notes, now = [], self.pairing.history.dates[self.rows - 1] if self.pairing and self.rows else None
        items = self.pending((now, *self.calendar.after(now, FORGOTTEN))).items if now else ()
        coming = {item.payment for item in items if not item.overdue}
        if assumed := [each for each in self.lines if each.assumed and (each.payment in coming or not now)]:
            others = any(each.mean > 0 and each.seen > 2 for each in self.lines)
            rule = f"as late as your other receipts, {assumed[0].late_chance:.0%} of the time" if others else None
            notes.append(
                f"With no record of lateness, {_names(assumed)} taken to be {rule or DEFAULT_IN_WORDS}. "
                "To say otherwise, fill in the schedule's late column."
            )
        found = {line for lines in self.pairing.groups.values() for line in lines} if self.pairing else None
        unknown = (each for line, each in enumerate(self.lines) if found is not None and line not in found)
        if unseen := [each for each in unknown if each.payment.invoice and each.payment in coming]:
            notes.append(
                f"{_names(unseen)} listed under a name that no row of the statement has. If past payments show there "
                "under another text, give that in a match column, or else the forecast counts them twice."
            )
        for outflow, fate in ((True, "Cash is still held for that"), (False, "That is no longer counted on")):
            if overdue := [item for item in items if item.overdue and (item.amount < 0) == outflow]:
                since, total = min(item.due_date for item in overdue), abs(sum(item.amount for item in overdue))
                ended = " If a stream has ended, give its line an until." * any(each.payment.repeat for each in overdue)
                notes.append(f"{_names(overdue)} overdue since {since}, at {total:,.0f}. {fate}.{ended}")
        return tuple(notes)

    def _named(self, name: str) -> list[int]:
        """The lines with this name or category, in any case, or else those whose name holds it.

        "Receipts" also stands for the open invoices, and for the money that comes in under no line.
        """
        wanted = searchable([name])
        labels = [
            [searchable([text]) for text in (each.name, each.category, each.payment.match) if text]
            for each in self.lines
        ]
        found = [line for line, own in enumerate(labels) if wanted in own]
        if wanted == searchable([RECEIPTS]):
            found += [line for line, each in enumerate(self.lines) if each.payment.invoice and each.mean > 0]
            found = sorted({*found, *[OTHER_RECEIPTS] * bool(self.pairing and self.pairing.itemised)})
        if not (found := found or [line for line, own in enumerate(labels) if wanted and wanted in own[0]]):
            known = list(dict.fromkeys(text for each in self.lines for text in (each.name, each.category) if text))
            raise InputError(f"no payment or category is called {name!r}. {suggest(name, known)}")
        return found


def _names(named: Sequence[Stream | Item]) -> str:
    """The subject and the verb of a sentence about them."""
    names = list(dict.fromkeys(repr(each.name) for each in named))
    *first, last = names[:3] + [f"{len(names) - 3:,} more"] * (len(names) > 3)
    return f"{', '.join(first)} and {last} are" if first else f"{last} is"
