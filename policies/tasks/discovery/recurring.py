"""What a statement's rows suggest: which are the user's own transfers, and which payments come again and again."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import permutations
from statistics import median

from ....files.text import unaccented
from ....histories.calendar import Calendar
from ....histories.entries import Entry, searchable
from ....histories.history import History
from ....histories.schedule import Payment

_RECENT_DAYS = 560
_MOST_PAYMENTS = 15
_SERIES = {"weekly": (2, 4), "fortnightly": (1, 3), "monthly": (2, 2), "quarterly": (1, 2), "yearly": (4, 2)}
"""For each repeat: the most series that one text may have, and the fewest rows of each. A payroll may have two."""
_KEPT, _EXPLAINED = 0.75, 0.85
"""The share of a series' dates that must have a row, and the share of a text's rows that its series must explain."""

_MONTHS = "jan(?:uary?)?|feb(?:ruary?)?|mar(?:ch)?|apr(?:il)?|ma[iy]|jun[ei]?|jul[iy]?|aug(?:ust)?"
_MONTHS += "|sep(?:t|tember)?|o[ck]t(?:ober)?|nov(?:ember)?|de[cz](?:ember)?"
_CHANGING = re.compile(rf"\w*\d\w*|\b(?:{_MONTHS})\b", re.I)
_OWN = re.compile(
    r"saving|sweep|money market|\bmm[afd]a?\b|brokerage|(?:own|deposit|investment|reserve) acc|internal tra?ns|"
    r"tagesgeld|festgeld|sparkonto|umbuchung|ubertrag|traspaso|ahorro|cuenta propia|epargne|livret|virement interne|"
    r"poupanca|aplicacao|resgate|giroconto|spaarrekening|eigen rekening"
)
_OTHER_WAY = {
    case(one): case(other) for one, other in permutations(("to", "from")) for case in (str, str.upper, str.title)
}
_WAY = re.compile(rf"\b(?:{'|'.join(_OTHER_WAY)})\b")
_NOT_OWN = re.compile(r"interest|\bfees?\b|charge|zins|interes|juros")


@dataclass(frozen=True)
class Group:
    """The rows that share a text, and that no other row has."""

    text: str
    rows: tuple[Entry, ...]

    @property
    def total(self) -> float:
        return sum(abs(row.amount) for row in self.rows)


def own_transfer_groups(history: History) -> list[Group]:
    """Large rows that name a savings account, or that go both ways in round amounts where few other rows are round."""
    rows, typical = [row for row in history.entries if not row.own], _typical_flow(history)
    groups = [group for group in _groups(rows) if median(abs(row.amount) for row in group.rows) >= typical]
    groups = [group for group in groups if not _NOT_OWN.search(searchable([group.text]))]
    named = [group for group in groups if _OWN.search(searchable([group.text]))]
    rounded = [group for group in groups if _round_share(group.rows) >= 0.8 and not _series(group, history)]
    both_ways = len({row.amount > 0 for group in rounded for row in group.rows}) == 2
    several = sum(len(group.rows) for group in rounded) >= 3
    return _apart(named or (rounded if both_ways and several and _round_share(rows) < 0.3 else []), rows)


def own_texts(groups: Sequence[Group], history: History) -> list[str]:
    """The groups' texts. One such as "to savings" brings its twin for the way back, if no row has that yet."""
    texts = [group.text for group in groups]
    twins = (_WAY.sub(lambda word: _OTHER_WAY[word[0]], text, 1) for text in texts)
    return texts + [twin for twin in twins if not any(row.matches(twin) for row in history.entries)]


def recurring_payments(history: History, own: Sequence[Group] = ()) -> list[Payment]:
    """The payments and receipts that keep to a calendar and are large enough to matter, each with its `match`."""
    recent, taken = history[-_RECENT_DAYS:], {id(row) for group in own for row in group.rows}
    rows = [row for row in recent.entries if not row.own and id(row) not in taken]
    least = _typical_flow(history) / 4
    found = {
        group.text: (group, series)
        for group in _groups(rows)
        if len(group.rows) > 1 and max(abs(row.amount) for row in group.rows) >= least
        if (series := _series(group, recent))
    }
    groups = _apart([group for group, _ in found.values()], rows)[:_MOST_PAYMENTS]
    return [payment for group in groups for payment in found[group.text][1]]


def _typical_flow(history: History) -> float:
    return median([abs(flow) for flow in history.flows.tolist() if flow] or [0.0])


def _round_share(rows: Sequence[Entry]) -> float:
    return sum(row.amount % 100 == 0 for row in rows) / max(len(rows), 1)


def _groups(rows: Sequence[Entry]) -> list[Group]:
    """The rows by each stretch of their words that lies between numbers and months, which change from row to row."""
    members: dict[str, list[Entry]] = defaultdict(list)
    spelling = {}
    for row in rows:
        parts = (re.sub(r"^\W+|\W+$", "", part)[:60].strip() for word in row.words for part in _CHANGING.split(word))
        for key, text in {unaccented(part).casefold(): part for part in parts if _is_telling(part)}.items():
            members[key].append(row)
            spelling[key] = text
    return [Group(spelling[key], tuple(found)) for key, found in members.items()]


def _is_telling(text: str) -> bool:
    return text.isprintable() and len(text) >= (3 if text.isascii() else 2)


def _apart(groups: Sequence[Group], rows: Sequence[Entry]) -> list[Group]:
    """The largest groups that have no row in common, and whose text would match no row outside them."""
    texts, kept, taken = [(id(row), searchable(row.cells)) for row in rows] if groups else [], [], set[int]()
    for group in sorted(groups, key=lambda group: (group.total, len(group.text)), reverse=True)[: 5 * _MOST_PAYMENTS]:
        members, wanted = set(map(id, group.rows)), searchable([group.text])
        if not members & taken and all(row in members for row, text in texts if wanted in text):
            kept.append(group)
            taken |= members
    return kept


def _series(group: Group, history: History) -> list[Payment]:
    """Repeating payments that explain a group's rows, or none."""
    amounts: dict[date, float] = defaultdict(float)
    for row in group.rows:
        amounts[row.date] += row.amount
    if len({amount > 0 for amount in amounts.values()}) > 1 or len(amounts) > 0.45 * len(history):
        return []
    calendar = _as_worked(history)
    for slip in (0, 1):
        for repeat, (most, fewest) in _SERIES.items():
            left, found = dict(amounts), list[Payment]()
            while len(found) < most and (best := _best(left, repeat, fewest + slip, slip, calendar, history.dates[-1])):
                found.append(replace(best[0], name=group.text, match=group.text))
                left = {day: amount for day, amount in left.items() if day not in best[1]}
            if found and len(left) <= (1 - _EXPLAINED) * len(amounts):
                return sorted(found, key=lambda payment: payment.date)
    return []


def _as_worked(history: History) -> Calendar:
    """The calendar in which the days that the history passes over are holidays."""
    calendar = history.calendar
    return calendar.closed_on(set(calendar.between(history.dates[0], history.dates[-1])) - set(history.dates))


def _best(
    amounts: dict[date, float], repeat: str, fewest: int, slip: int, calendar: Calendar, last: date
) -> tuple[Payment, list[date]] | None:
    """The series of one kind that meets the most rows, and their dates. A row may `slip` a business day either way."""
    best, merit = None, (0, 0)
    for payment in _candidates(list(amounts), repeat):
        first, met, missed, exact = min(amounts) - timedelta(4), {}, 0, 0
        for day in payment.begun_by(first).due_between(first, last):
            beside = [*calendar.before(day, 1), *calendar.after(day, 1)] if slip or not calendar.is_open(day) else []
            if paid := next((near for near in (day, *beside) if near in amounts), None):
                met[paid], exact = day, exact + (paid == day)
            else:
                missed += min(amounts) <= day < last - timedelta(4)
        sizes = [amounts[paid] for paid in met][-3:]
        if len(met) < fewest or len(met) < _KEPT * (len(met) + missed) or (len(met) - missed, exact) <= merit:
            continue
        if not _still_paid(payment, max(met.values()), last) or max(map(abs, sizes)) > 2 * min(map(abs, sizes)):
            continue
        whole = [day for day in met.values() if repeat in ("weekly", "fortnightly") or day.day == payment.date.day]
        anchor = max(met.values() if payment.repeat == "month-end" else whole or [payment.date])
        best, merit = (replace(payment, date=anchor, amount=median(sizes)), list(met)), (len(met) - missed, exact)
    return best


def _still_paid(payment: Payment, latest: date, last: date) -> bool:
    return not any(payment.begun_by(latest).due_between(latest + timedelta(1), last - timedelta(5)))


def _candidates(days: Sequence[date], repeat: str) -> Iterator[Payment]:
    """Series that could lie behind the latest rows, which may have moved off a weekend."""
    anchors = dict.fromkeys(day + timedelta(move) for move in (0, 1, -1, 2, -2, 3, -3) for day in days[-4:])
    if repeat == "monthly" and days:
        yield Payment(days[-1], 0.0, repeat="month-end")
    yield from (Payment(anchor, 0.0, repeat=repeat) for anchor in anchors)
