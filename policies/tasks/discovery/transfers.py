"""The rows of a statement that move the firm's own money: to and from its savings, and to and from its credit line."""

import re
from collections.abc import Iterable, Sequence
from itertools import accumulate, permutations
from statistics import median
from typing import NamedTuple

from ....histories.entries import Entry, searchable
from ....histories.history import History
from .calendars import Calendars
from .texts import Group, groups_of

_SAVINGS = re.compile(
    r"saving|sweep|money market|\bmm[afd]a?\b|brokerage|(?:own|deposit|investment|reserve) acc|internal tra?ns|"
    r"tagesgeld|festgeld|sparkonto|umbuchung|ubertrag|traspaso|ahorro|cuenta propia|epargne|livret|virement interne|"
    r"poupanca|aplicacao|resgate|giroconto|spaarrekening|eigen rekening"
)
_CREDIT_LINE = re.compile(
    r"line of cr|credit (?:line|facility)|\b(?:r?loc|rcf)\b|revolv|draw ?down|paydown|loan (?:sweep|advance|draw)|"
    r"kreditlinie|(?:kontokorrent|rahmen|betriebsmittel)kredit|kredietlijn|"
    r"(?:linea|poliza|linha|ligne|marge) d[ei] credit"
)
_BORROWING = re.compile(r"\b(?:loan|line|draw|advance|facility|pret)\b|borrow|repay|kredit|darlehen|prestamo|emprunt")
"""Words that mean a credit line only on round amounts that go both ways."""
_CHARGES = re.compile(r"interest|\bint\b|\bfees?\b|charge|zins|interes|juros")
_MOST_ROUNDED = 40
_OTHER_WAY = {
    case(one): case(other) for one, other in permutations(("to", "from")) for case in (str, str.upper, str.title)
}
_WAY = re.compile(rf"\b(?:{'|'.join(_OTHER_WAY)})\b")


class OwnTransfers(NamedTuple):
    savings: list[Group]
    credit: list[Group]


def own_transfer_groups(history: History, *, borrows_only: bool = False) -> OwnTransfers:
    """Large rows that name a savings account or a credit line, or that go both ways in round amounts.

    Round ones are savings, unless their words speak of a loan or the firm `borrows_only`.
    """
    rows = [row for row in history.entries if row.is_flow]
    typical = median([abs(flow) for flow in history.flows.tolist() if flow] or [0.0])
    groups = [
        group
        for group in groups_of(rows, typical)
        if (group.whole or not _go_both_ways([group])) and not _CHARGES.search(group.key)
        if median(abs(row.amount) for row in group.rows) >= typical
    ]
    credit = [group for group in groups if _CREDIT_LINE.search(group.key)]
    savings = [group for group in groups if _SAVINGS.search(group.key) and group not in credit]
    rounded = [group for group in groups if _round_share(group.rows) >= 0.8] if _round_share(rows) < 0.3 else []
    named = [*credit, *savings, *_regular(rounded[:_MOST_ROUNDED], history)]
    rounded = [group for group in _disjoint([*named, *rounded[:_MOST_ROUNDED]]) if group not in named]
    loans = [group for group in rounded if _BORROWING.search(group.key)]
    if _go_both_ways(credit + loans):
        credit, rounded = credit + loans, [group for group in rounded if group not in loans]
    if _go_both_ways(rounded) and sum(len(group.rows) for group in rounded) >= 3:
        if borrows_only:
            credit = credit or rounded
        else:
            savings = savings or rounded
    credit = _disjoint(credit)
    return OwnTransfers(_disjoint([*credit, *savings])[len(credit) :], credit)


def names_a_credit_line(text: str) -> bool:
    return bool(_CREDIT_LINE.search(searchable([text])))


def names_the_account(row: Entry, financing: bool) -> bool:
    """Whether a row's words speak of a credit line, or else of savings."""
    return bool((_CREDIT_LINE if financing else _SAVINGS).search(searchable(row.words)))


def texts_of(groups: Sequence[Group], history: History) -> list[str]:
    """The groups' texts. One such as "to savings" brings its twin for the way back, if no row has that yet."""
    texts = [group.text for group in groups]
    twins = (_WAY.sub(lambda word: _OTHER_WAY[word[0]], text, 1) for text in texts)
    return texts + [twin for twin in twins if not any(row.matches(twin) for row in history.entries)]


def least_debts(rows: Iterable[Entry]) -> list[float]:
    """The least that can have been owed before these draws and repayments, and after each."""
    moved = list(accumulate((row.amount for row in sorted(rows, key=lambda row: (row.date, -row.amount))), initial=0.0))
    return [each - min(moved) for each in moved]


def _regular(groups: Sequence[Group], history: History) -> list[Group]:
    """Those that keep to a calendar, as a rent of a round amount does."""
    calendars = Calendars(history)

    def keeps_time(group: Group) -> bool:
        days = {history.row(row.date) for row in group.rows}
        series, saving = ([], 0.0) if _go_both_ways([group]) else calendars.explain(days)
        return saving >= max(3.0, 1.5 * len(days)) and sum(len(one.rows) for one in series) >= 0.9 * len(days)

    return [group for group in groups if keeps_time(group)]


def _go_both_ways(groups: Sequence[Group]) -> bool:
    return len({row.amount > 0 for group in groups for row in group.rows}) == 2


def _round_share(rows: Sequence[Entry]) -> float:
    return sum(row.amount % 100 == 0 for row in rows) / max(len(rows), 1)


def _disjoint(groups: Sequence[Group]) -> list[Group]:
    """Each group that has no row of an earlier one."""
    kept, taken = [], set[int]()
    for group in groups:
        if taken.isdisjoint(members := set(map(id, group.rows))):
            kept.append(group)
            taken |= members
    return kept
