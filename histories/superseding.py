"""A later download supersedes an earlier one, whose pending rows may since be booked on another day, or be gone."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import groupby

from .entries import Entry
from .notes import listed, money
from .statement import Statement, same

_LONGEST_PENDING = timedelta(10)
_SHORTEST_LASTING_REFERENCE = 5
"""Shorter references may be mere row numbers, which each download uses again."""


@dataclass
class _Later:
    """What the later downloads say."""

    amounts: dict[date, Counter[float]] = field(default_factory=dict)
    """The amounts of each day that one of them has whole. Its first day may be only a part."""
    references: dict[str, Entry] = field(default_factory=dict)

    def take(self, statement: Statement) -> None:
        days: dict[date, Counter[float]] = defaultdict(Counter)
        for entry in statement.entries:
            days[entry.date][round(entry.amount, 6)] += 1
        first = min(days)
        for step in range(1, (max(days) - first).days + 1):
            self.amounts.setdefault(first + timedelta(step), days[first + timedelta(step)])
        for reference, entry in _by_reference(statement).items():
            self.references.setdefault(reference, entry)

    def outdated(self, statement: Statement) -> list[Entry]:
        """The rows that a later download has on another day or with another amount, or lacks on a day that it has."""
        shared = [
            (row, self.references[key]) for key, row in _by_reference(statement).items() if key in self.references
        ]
        agreeing = [(row, new) for row, new in shared if same(row.amount, new.amount)]
        lasting = 2 * len(agreeing) >= len(shared)
        unmoved = any(row.date == new.date for row, new in agreeing)
        long = [(row, new) for row, new in agreeing if len(row.reference) >= _SHORTEST_LASTING_REFERENCE]
        # A table's reference may be that of a standing order, unless rows that both downloads have show otherwise.
        same_rows = [] if not lasting else shared if unmoved else long if statement.kind == "bank" else []
        outdated = [
            row for row, new in same_rows if row[:2] != new[:2] and abs(new.date - row.date) <= _LONGEST_PENDING
        ]
        covered, seen, lacking = [row for row in statement.entries if row.date in self.amounts], Counter[object](), []
        for row in covered:
            seen[row.date, (amount := round(row.amount, 6))] += 1
            lacking += [row] * (seen[row.date, amount] > self.amounts[row.date][amount])
        # Where most rows differ, these are two accounts, which the merging refuses.
        return outdated + lacking * (2 * len(lacking) <= len(covered) + len(agreeing) + self._rebooked(lacking))

    def _rebooked(self, rows: list[Entry]) -> int:
        days = [timedelta(step) for step in range(1, _LONGEST_PENDING.days)]
        return sum(any(round(row.amount, 6) in self.amounts.get(row.date + day, ()) for day in days) for row in rows)


def supersede(statements: list[Statement]) -> None:
    """Take from each list of transactions the rows that a later one outdates. Rows that balances prove are kept."""
    lists = [each for each in statements if each.entries and each.kind in ("bank", "transactions")]
    if len(statements) < 2 or all(each.reconciled for each in lists):
        return
    cancelled = {reference: each for each in statements for reference in each.cancels}
    ends, later = {each: max(entry.date for entry in each.entries) for each in lists}, _Later()
    for _, group in groupby(sorted(lists, key=ends.__getitem__, reverse=True), key=ends.__getitem__):
        for statement in (together := list(group)):
            corrected = [row for row in statement.entries if cancelled.get(row.reference, statement) is not statement]
            _remove(statement, corrected + ([] if len(statement.balances) > 1 else later.outdated(statement)))
        for statement in together:
            if statement.entries:
                later.take(statement)


def _by_reference(statement: Statement) -> dict[str, Entry]:
    counts = Counter(entry.reference for entry in statement.entries)
    return {entry.reference: entry for entry in statement.entries if entry.reference and counts[entry.reference] == 1}


def _remove(statement: Statement, rows: list[Entry]) -> None:
    """Its balance goes too, since nothing tells whether the rows were in it."""
    if gone := {id(row): row for row in rows}:
        statement.entries = [entry for entry in statement.entries if id(entry) not in gone]
        statement.balances, statement.reconciled = [], None
        lines, total = sorted(row.line for row in gone.values()), sum(row.amount for row in gone.values())
        statement.notes.warn(
            f"Left out, since a later download changes or drops them: {listed(lines)}, for {money(total)}."
        )
