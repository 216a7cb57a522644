"""The streams in a statement: large payments and receipts that share a text and keep to a calendar."""

import heapq
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from ....histories.entries import Entry, searchable
from ....histories.history import History
from ....histories.schedule import Payment, Schedule
from ....instances import Instance
from .calendars import Calendars, naming_cost
from .texts import Group, groups_of

_RECENT_DAYS = 800
_MOST_STREAMS = 40
_EVIDENCE = {-1: 3.0, 1: 5.5}
"""The nats that a payment's calendar must save, and a receipt's: cash is spent on the strength of a receipt."""
_EXPLAINED = 0.7
"""The share of a text's money that its calendar must explain."""
_DAILY, _EVERY_DAY = 0.5, 0.9
"""The share of business days from which a text that keeps to no calendar is daily, and from which none is sought."""
_LARGE = 10
_FEWEST_TO_HIDE = 12
_APART, _GAP = 4.0, 1.5
"""Rows stand out under a text if they are so many times its median row, and so many times the next smaller one."""
_OTHER = "Other payments"
_CATEGORIES = {
    "Tax": r"\b(tax(es)?|vat|irs|hmrc|paye|eftps|iva|tva|ust|gst|btw)\b|steuer|finanzamt|impuesto|impot|urssaf",
    "Payroll": r"payroll|salar|\bwages?\b|pension|\blohne?\b|gehalt|gehalter|nomina\b|sueldo|\bpaie\b|stipendi",
    "Debt service": r"\bloan|mortgage|\bdebt\b|\bbond\b|darlehen|tilgung|prestamo|hipoteca|emprunt|lening",
    "Rent": r"\b(rent|lease|leasing|miete|loyer|huur)\b|alquiler|affitto|aluguel",
    "Suppliers": r"supplier|vendor|\bap (run|batch)|payables|creditors|lieferant|proveedor|fournisseur|fornitor",
}


@dataclass(frozen=True)
class _Stream:
    """A text's lines, the rows that they explain, and a `merit` by which overlapping texts are ranked."""

    group: Group
    lines: list[Payment]
    explained: frozenset[int]
    merit: float


def with_found_streams(instance: Instance, history: History) -> Instance:
    """The instance whose schedule also has the streams that none of its lines matches, unless `[flows]` forbids it.

    On its `reviewed_streams` the schedule has the last word, so that a line which was deleted stays out.
    """
    if not instance.find_streams or instance.history_options.scheduled_column not in (None, "none"):
        return instance
    schedule = instance.schedule or Schedule((), history.source)
    reviewed = instance.reviewed_streams if instance.schedule else ()
    # An invoice or a single receipt stands for one date of its party's stream, and leaves the later ones to be found.
    whole = [line for line in schedule.payments if not line.invoice and (line.repeat or (line.amount or 0.0) <= 0)]
    found = recurring_payments(history, [*reviewed, *(line.match for line in whole if line.match)])
    typed = [line for line in schedule.payments if not (line.match or line.invoice)]
    doubled = {line.match for line in found if any(_is_typed_as(line, other, history) for other in typed)}
    if not (new := [replace(line, amount=None) for line in found if line.match not in doubled]):
        return instance
    return replace(instance, schedule=replace(schedule, payments=(*schedule.payments, *new)))


def _is_typed_as(found: Payment, typed: Payment, history: History) -> bool:
    """Whether a line of the user's that has no `match` is much the same amount at much the same time."""
    if found.repeat == "daily" or not 0.5 <= (typed.amount or 0.0) / (found.amount or 1.0) <= 2:
        return False
    first, last = history.dates[-1], history.calendar.after(history.dates[-1], 260)[-1]
    days, own = (list(line.due_between(first, last)) for line in (found, typed))
    near = sum(any(abs((day - other).days) <= 4 for other in days) for day in own)
    return bool(own) and near >= 0.75 * len(own)


def recurring_payments(history: History, known: Sequence[str] = ()) -> list[Payment]:
    """A line for each series that is large enough to matter, with its typical amount, largest first.

    Rows with a `known` text are passed over. A row that two texts match belongs to the longer, as in a schedule.
    """
    recent, least = history[-_RECENT_DAYS:], noise_level(history) / 2
    rows = [row for row in recent.entries if row.is_flow and row.amount]
    if not rows or len(recent) < 10:
        return []
    groups, search = groups_of(rows, 2 * least), _Search(recent, least)
    groups = [group for group in groups if not _is_a_label(group, len(rows))]
    search.pass_over(known, rows)
    # Words that many streams share can pass for a daily stream, and a month's name for a yearly one.
    search.take([group for group in groups if len(group.rows) > 4], daily=False)
    search.take(groups, daily=True)
    search.take(groups, daily=False)
    search.take_hidden(groups)
    streams = sorted(search.streams, key=lambda stream: stream.group.total, reverse=True)[:_MOST_STREAMS]
    return [line for stream in streams for line in stream.lines]


def large_and_irregular(history: History, known: Iterable[str], most: int = 5) -> list[Entry]:
    """The last year's largest rows that have no `known` text, if they are far beyond what else a day brings."""
    keys, least = [searchable([text]) for text in known], _LARGE * noise_level(history)
    rows = [row for row in history[-260:].entries if row.is_flow and row.words and abs(row.amount) > least]
    rows = [row for row in rows if not any(key in searchable(row.cells) for key in keys)]
    return sorted(rows, key=lambda row: abs(row.amount), reverse=True)[:most]


def noise_level(history: History) -> float:
    """The size of an ordinary day's surprise: the lesser of the median flow and a robust standard deviation."""
    flows = history.flows[-_RECENT_DAYS:]
    if not (flows := flows[flows != 0]).size:
        return 0.0
    return float(min(np.median(abs(flows)), 1.48 * np.median(abs(flows - np.median(flows))) or np.inf))


def _is_a_label(group: Group, rows: int) -> bool:
    """Whether a text is on nearly every row, in and out, beside other words, as a currency or an account's name is."""
    if len(group.rows) < _EVERY_DAY * rows or len({row.amount > 0 for row in group.rows}) < 2:
        return False
    return any(searchable(row.words) != group.key for row in group.rows)


def _size_gaps(rows: Sequence[Entry]) -> list[float]:
    """Round sizes, rising, that part a few large rows from the small ones which come on many more days."""
    if len(rows) < _FEWEST_TO_HIDE:
        return []
    rows, found = sorted(rows, key=lambda row: abs(row.amount)), []
    sizes = np.abs([row.amount for row in rows])
    ratios = sizes[1:-2] / sizes[:-3] * (sizes[1:-2] > _APART * np.median(sizes))
    for at in sorted(np.argsort(-ratios)[:3].tolist()):
        large = {row.date for row in rows[at + 1 :]}
        if ratios[at] >= _GAP and len({row.date for row in rows} - large) >= 2 * len(large):
            found.append(float(f"{math.sqrt(sizes[at] * sizes[at + 1]):.2g}"))
    return found


class _Search:
    """Takes texts greedily, those that explain the most days for each line first. Rows go by their `id`."""

    def __init__(self, history: History, least: float) -> None:
        self.streams: list[_Stream] = []
        self._history, self._least, self._calendars = history, least, Calendars(history)
        self._owner: dict[int, str] = {}
        self._explained: set[int] = set()
        self._frequent: set[int] = set()
        """The rows of known daily texts, among which a stream with a longer text may still be found."""
        self._known: set[str] = set()
        self._fitted: dict[tuple[str, int, bool], _Stream | None] = {}

    def pass_over(self, known: Sequence[str], rows: Sequence[Entry]) -> None:
        texts = [(row, searchable(row.cells)) for row in rows] if known else []
        self._known = {searchable([text]) for text in known}
        for key in self._known:
            held = [row for row, cells in texts if key in cells]
            self._own(key, map(id, held))
            frequent = len({row.date for row in held}) >= _DAILY * len(self._history)
            (self._frequent if frequent else self._explained).update(map(id, held))

    def take(self, groups: Sequence[Group], daily: bool) -> None:
        """Lazily: a text is fitted only once the most that it could save is more than any other is known to."""
        queue = [(-self._bound(group, daily), -len(group.text), at) for at, group in enumerate(groups)]
        rejected: list[int] = []
        heapq.heapify(queue)
        while queue:
            priority, length, at = heapq.heappop(queue)
            if (stream := self._stream(groups[at], daily)) is None:
                rejected.append(at)
            elif stream.merit < -priority:
                heapq.heappush(queue, (-stream.merit, length, at))
            else:
                self.streams.append(stream)
                self._own(stream.group.key, map(id, stream.group.rows))
                self._explained |= stream.explained
                # Without this stream's rows, a text that stands within its text may keep to a calendar too.
                for other in [other for other in rejected if groups[other].key in stream.group.key]:
                    rejected.remove(other)
                    heapq.heappush(queue, (-self._bound(groups[other], daily), -len(groups[other].text), other))

    def take_hidden(self, groups: Sequence[Group]) -> None:
        """The streams that only their size tells from the many small rows with the same text. Longer texts go first."""
        dated = {
            row for each in self.streams if each.lines[:1] and each.lines[0].repeat != "daily" for row in each.explained
        }
        for group in sorted((each for each in groups if each.key not in self._known), key=lambda each: -len(each.key)):
            owned = ((row, self._owner.get(id(row), "")) for row in group.rows if id(row) not in dated)
            rows = tuple(row for row, owner in owned if owner == group.key or len(owner) < len(group.key))
            if any(self._owner.get(id(row)) in self._known and id(row) in self._explained for row in rows):
                continue
            for over in _size_gaps(rows):
                large = replace(group, rows=tuple(row for row in rows if abs(row.amount) >= over))
                if (stream := self._periodic(large, self._by_day(large.rows))) and stream.lines:
                    name = f"{group.text} over {over:,.10g}"
                    lines = [replace(line, name=name, over=over) for line in stream.lines]
                    self._without_large(replace(group, rows=tuple(row for row in rows if abs(row.amount) < over)))
                    self.streams.append(replace(stream, lines=lines))
                    self._own(group.key, map(id, large.rows))
                    dated |= stream.explained
                    break

    def _without_large(self, small: Group) -> None:
        """Measure again the daily stream of this text, if there is one."""
        if before := [each for each in self.streams if each.group.key == small.key]:
            self.streams = [each for each in self.streams if each not in before]
            self.streams += filter(None, [self._daily(small, self._by_day(small.rows))])

    def _by_day(self, rows: Iterable[Entry]) -> dict[int, float]:
        amounts = defaultdict[int, float](float)
        for row in rows:
            amounts[self._history.row(row.date)] += row.amount
        return amounts

    def _bound(self, group: Group, daily: bool) -> float:
        return math.inf if daily else naming_cost(len({row.date for row in group.rows}), 2 * len(self._history))

    def _own(self, key: str, rows: Iterable[int]) -> None:
        self._owner.update({row: key for row in rows if len(key) > len(self._owner.get(row, ""))})

    def _stream(self, group: Group, daily: bool) -> _Stream | None:
        """What a text makes of the rows that no longer text has. It may not take rows that are explained already."""
        rows = tuple(row for row in group.rows if len(self._owner.get(id(row), "")) < len(group.key))
        taken = sum(id(row) in self._explained or (daily and id(row) in self._frequent) for row in rows)
        if len(rows) < 2 or taken > 0.1 * len(rows):
            return None
        if (key := (group.key, len(rows), daily)) not in self._fitted:
            fit = self._daily if daily else self._periodic
            hidden = not daily and _size_gaps(rows)
            self._fitted[key] = None if hidden else fit(replace(group, rows=rows), self._by_day(rows))
        return self._fitted[key]

    def _daily(self, group: Group, amounts: dict[int, float]) -> _Stream | None:
        typical, days = median(amounts.values()), min(len(self._history), 120)
        lately = sum(amounts.get(len(self._history) - back, 0.0) * typical > 0 for back in range(1, days + 1))
        if lately < _DAILY * days or abs(typical) < self._least:
            return None
        mean = sum(amount for row, amount in amounts.items() if row >= len(self._history) - days) / days
        line = _named(Payment(self._history.dates[max(amounts)], mean, repeat="daily"), group)
        return _Stream(group, [line], frozenset(map(id, group.rows)), -len(group.rows))

    def _periodic(self, group: Group, amounts: dict[int, float]) -> _Stream | None:
        sign = 1 if sum(amounts.values()) > 0 else -1
        small = min(self._least, max(map(abs, amounts.values())) / 10)
        large = {row for row, amount in amounts.items() if amount * sign >= max(small, 1e-9)}
        if (
            not 2 <= len(large) < _EVERY_DAY * len(self._history)
            or sign * median(amounts[row] for row in large) < self._least
        ):
            return None
        series, saving = self._calendars.explain(large)
        days = {row for one in series for row in one.rows}
        if sum(abs(amounts[row]) for row in days) < _EXPLAINED * sum(map(abs, amounts.values())):
            return None
        sizes = [[amounts[row] for row in one.rows] for one in series]
        expected = (
            sign < 0 and _category(group) != _OTHER
        )  # A tax or a rent is likely to recur, whatever its rows show.
        if saving + min(sum(map(_likeness, sizes)), 4.0) + _EVIDENCE[sign] * expected < _EVIDENCE[sign]:
            return None
        lines = [
            _named(replace(one.payment, amount=median(each[-12:])), group)
            for one, each in zip(series, sizes, strict=True)
            if not one.stopped
        ]
        explained = frozenset(id(row) for row in group.rows if self._history.row(row.date) in days)
        return _Stream(group, sorted(lines, key=lambda line: line.date), explained, saving / len(series))


def _likeness(amounts: Sequence[float]) -> float:
    """The nats by which amounts are more alike than those of unrelated rows, whose logarithms spread by about 0.5."""
    spread = float(np.log(np.abs(amounts)).std(ddof=1))
    return (len(amounts) - 1) * max(math.log(0.5 / max(spread, 0.03)) - 0.5, 0.0)


def _category(group: Group) -> str:
    return next((name for name, words in _CATEGORIES.items() if re.search(words, group.key)), _OTHER)


def _named(line: Payment, group: Group) -> Payment:
    category = "Receipts" if (line.amount or 0.0) > 0 else _category(group)
    return replace(line, name=group.text, match=group.text, category=category)
