"""Rows that state a balance or a total in the column of amounts, found by arithmetic in any language.

A total is the sum of the credits, of the debits or of all rows since the start or since an earlier summary. A balance
is an earlier balance plus the rows between. Such a match may be chance, so it counts only if no ordinary row has the
same words, and either it recurs or it closes the table and has several terms.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..files.cells import Cell
from ..support.arrays import Floats
from .statement import tolerance_of
from .table.titles import folded

_MOST_LABELS = 8
_FOOTER_ROWS = 6
_MOST_MISSES = 3
_DIGITS = re.compile(r"\d")


class Summaries(NamedTuple):
    """Places in the file. `missed` are those of the totals that are not the sum of their rows."""

    balances: list[int]
    totals: list[int]
    missed: list[int]

    @property
    def size(self) -> int:
        return len(self.balances) + len(self.totals)


def label_of(cells: Iterable[Cell]) -> str:
    """A row's words, without the digits that may differ between rows of one kind."""
    return folded(_DIGITS.sub("", " ".join(map(str, cells))))


def summary_rows(
    labels: list[str],
    amounts: Floats,
    order: list[int],
    called_balances: Collection[int] = (),
    called_totals: Collection[int] = (),
    may_open: bool = True,
) -> Summaries:
    """The summaries among the rows taken in `order`. Some rows may call themselves balances or totals.

    Nothing tells that a first row is a balance but the rows after it, so it and each common label are tried as one.
    """
    units = np.round(amounts / (2 * tolerance_of(amounts) or 1)).tolist()
    counts = Counter(labels)
    seeds = [label for label, count in counts.most_common(_MOST_LABELS) if count > 2]
    first = [labels[order[0]]] * may_open
    best = Summaries([], [], [])
    for seed in dict.fromkeys([None] if called_balances else [*first, *seeds, None]):
        banned: set[str] = set()
        for _ in range(_MOST_LABELS):
            scan = _Scan(labels, counts, order, set(called_balances), set(called_totals))
            scan.run(units, seed, banned)
            if (doubted := scan.first_doubt()) is None:
                best = max(best, scan.summaries(), key=lambda each: each.size)
            if doubted is None or doubted == seed:
                break
            banned.add(doubted)
    return best


@dataclass
class _Scan:
    """One pass over the rows. Each summary is kept with the number of terms that add up to it, or 0 if none do."""

    labels: list[str]
    counts: Counter[str]
    order: list[int]
    called_balances: set[int]
    called_totals: set[int]
    balances: dict[int, int] = field(default_factory=dict)
    totals: dict[int, int] = field(default_factory=dict)
    ordinary: set[str] = field(default_factory=set)
    failing: str | None = None

    def run(self, units: list[float], seed: str | None, banned: set[str]) -> None:
        kinds: dict[str | None, dict[int, int]] = {seed: self.balances}
        sums, terms = [0.0, 0.0, 0.0], [0, 0, 0]  # Of the credits, the debits and both.
        starts: list[dict[float, int]] = [{0.0: 0}, {0.0: 0}, {0.0: 0}]
        opening, opened, misses = None, 0, Counter[str]()
        for place, row in enumerate(self.order):
            label, value = self.labels[row], units[row]
            side, kind = int(value < 0), self.balances if row in self.called_balances else kinds.get(label)
            if kind is not None or (value and label not in self.ordinary and label not in banned):
                balance = terms[2] - opened + 1 if opening is not None and value == opening + sums[2] else 0
                total = max(terms[s] - starts[s].get(sums[s] - value, terms[s]) for s in (side, 2))
                footer = place >= len(self.order) - _FOOTER_ROWS
                total = total or int(not value or (footer and value == -sums[1]))  # Total debits may have no sign.
                if kind is None and (balance > 1 or (balance and any(self.balances.values()))):
                    kind = kinds[label] = self.balances
                elif kind is None and (total > 1 or (total and (footer or self.counts[label] > 1))):
                    kind = kinds[label] = self.totals
            if kind is None:
                self.ordinary.add(label)
                for each in (side, 2):
                    sums[each] += value
                    terms[each] += value != 0
                continue
            kind[row] = balance if kind is self.balances else total
            if kind is self.balances:
                opening, opened = value - sums[2], terms[2]
            for each in range(3):
                starts[each][sums[each]] = terms[each]
            misses[label] += -1 if kind[row] else row not in self.called_balances
            if misses[label] > _MOST_MISSES:
                self.failing = label
                return

    def summaries(self) -> Summaries:
        return Summaries(list(self.balances), list(self.totals), [row for row in self.totals if not self.totals[row]])

    def first_doubt(self) -> str | None:
        """The label of the first row that was taken for a summary on too little evidence."""
        if self.failing is not None or not (self.balances or self.totals):
            return self.failing
        found, footer = self.balances | self.totals, []
        for row in reversed(self.order):
            if row not in found:
                break
            footer.append(row)
        doubted = [*self._doubted_totals(footer, [found[row] for row in footer if found[row]])]
        if not self._balances_hold(footer):  # Of balances, doubt the seed last, since a false match may have misled.
            unnamed = [row for row in self.balances if row not in self.called_balances]
            doubted += [row for row in unnamed if self.labels[row] != self.labels[unnamed[0]]]
            if unnamed and (self.called_balances or not doubted):
                doubted.append(unnamed[0])
        rows = set(doubted)
        return next((self.labels[row] for row in self.order if row in rows), None) if rows else None

    def _balances_hold(self, footer: list[int]) -> bool:
        proofs = [terms for terms in self.balances.values() if terms > 1]
        alike = self._alike(self.balances)
        if not proofs or 2 * sum(map(bool, self.balances.values())) < len(self.balances) - 1:
            return False
        if len(proofs) > 1:
            return alike or len({self.labels[row] for row in self.balances}) <= 4
        frames = self.order[0] in self.balances and any(self.balances.get(row) for row in footer)
        return frames and proofs[0] > (2 if alike or self.called_balances or len(footer) > 1 else 3)

    def _doubted_totals(self, footer: list[int], proofs: list[int]) -> Iterable[int]:
        closes = max(proofs, default=0) > (1 if len(proofs) > 1 else 2)
        strong = [row for row, terms in self.totals.items() if terms > 1]
        periodic = len(strong) > 1 and self._alike(strong)
        by_label = defaultdict(list)
        for row in self.totals:
            by_label[self.labels[row]].append(row)
        for rows in by_label.values():
            terms = [self.totals[row] for row in rows if self.totals[row]]
            several = sum(count > 1 for count in terms)
            recurs = several > 1 or (several and (len(terms) > 2 or periodic or rows[0] in self.called_totals))
            if 2 * len(terms) < len(rows) + (len(terms) < 2) or not (recurs or (closes and rows[-1] in footer)):
                yield rows[0]

    def _alike(self, rows: Iterable[int]) -> bool:
        """Whether the rows share a word that no ordinary row has."""
        words = [set(label.split()) for label in {self.labels[row] for row in rows}]
        return bool(words and set.intersection(*words) - {word for each in self.ordinary for word in each.split()})
