"""Rows that state a balance or a total in the column of amounts, found by arithmetic in any language.

A total is the sum of the credits, of the debits or of all rows since the start or since an earlier summary. A balance
is an earlier balance plus the rows between. Such a match may be chance, above all among round amounts. So it counts
only if no ordinary row has the same words, and either it recurs or it closes the table and has several terms.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..files.cells import Cell
from ..support.arrays import Floats
from .statement import tolerance_of
from .table.titles import folded

_MOST_LABELS = 8
_FOOTER_ROWS = 6
_MOST_MISSES = 3
_COMMON_AMOUNT, _REPEATED_AMOUNT, _MISS = 0.2, 0.01, -0.5
"""The evidence in a match whose amount stands elsewhere too, of several rows or of one, and in a miss. At most 1."""
_DIGITS = re.compile(r"\d")


class Summaries(NamedTuple):
    """Places in the file. `missed` are those of the totals that are not the sum of their rows."""

    balances: list[int]
    totals: list[int]
    missed: list[int]
    score: int = 0
    """The summaries that add up, less those that do not."""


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
    counts, repeats = Counter(labels), Counter(units)
    seeds = [label for label, count in counts.most_common(_MOST_LABELS) if count > 2]
    first = [labels[order[0]]] * may_open
    found = []
    for seed in dict.fromkeys([None] if called_balances else [*first, *seeds, None]):
        banned: set[str] = set()
        for _ in range(_MOST_LABELS):
            scan = _Scan(labels, counts, order, set(called_balances), set(called_totals))
            scan.run(units, seed, banned)
            if (doubted := scan.first_doubt(units, repeats)) is None:
                found.append(scan.summaries())
            if doubted is None or doubted == seed:
                break
            banned.add(doubted)
    return max(found, key=lambda each: each.score, default=Summaries([], [], []))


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
            if kind is None and not value:
                continue
            if kind is not None or (label not in self.ordinary and label not in banned):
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
        checked = [*list(self.balances.values())[1:], *self.totals.values()]
        score = bool(self.balances) + sum(1 if terms else -1 for terms in checked)
        missed = [row for row, terms in self.totals.items() if not terms]
        return Summaries(list(self.balances), list(self.totals), missed, score)

    def first_doubt(self, units: list[float], repeats: Counter[float]) -> str | None:
        """The label of the first row that was taken for a summary on too little evidence."""
        if self.failing is not None or not (self.balances or self.totals):
            return self.failing
        found, evidence, footer = self.balances | self.totals, dict[int, float](), list[int]()
        for is_summary, block in groupby((row for row in self.order if units[row] or row in found), found.__contains__):
            footer = list(block) if is_summary else []
            here = Counter(units[row] for row in footer)
            for row in footer:
                # A total of one row repeats that row, and no other.
                alone = 0 if repeats[units[row]] <= here[units[row]] + 1 or not units[row] else _REPEATED_AMOUNT
                weight = 1 if here[units[row]] == repeats[units[row]] else _COMMON_AMOUNT
                evidence[row] = weight if found[row] > 1 else _MISS if not found[row] else alone
        doubted = set(self._doubted_totals(footer, evidence, found))
        if not self._balances_hold(footer, evidence):  # Doubt the first balance last: a false match may have misled.
            unnamed = [row for row in self.balances if row not in self.called_balances]
            doubted.update(row for row in unnamed if self.labels[row] != self.labels[unnamed[0]])
            doubted.update(unnamed[:1] if self.called_balances or not doubted else ())
        return next((self.labels[row] for row in self.order if row in doubted), None) if doubted else None

    def _balances_hold(self, footer: list[int], evidence: dict[int, float]) -> bool:
        weight, alike = sum(evidence[row] for row in list(self.balances)[1:]), self._alike(self.balances)
        if weight > 1:
            inner = {self.labels[row] for row in self.balances if row != self.order[0] and row not in footer}
            return alike or (len(inner) <= 3 and all(self.counts[label] > 1 for label in inner))
        terms = max((self.balances.get(row, 0) for row in footer), default=0)
        frames = weight == 1 and self.order[0] in self.balances
        return frames and terms > (2 if alike or self.called_balances or len(footer) > 1 else 3)

    def _doubted_totals(self, footer: list[int], evidence: dict[int, float], terms: dict[int, int]) -> Iterator[int]:
        longest = max((terms[row] for row in footer if evidence[row] == 1), default=0)
        plain = all(evidence[row] in (0, 1) for row in footer) and sum(row in self.totals for row in footer) <= 3
        closes = plain and longest > (1 if len(footer) > 1 else 2)
        strong = [row for row in self.totals if evidence[row] == 1]
        periodic = len(strong) > 1 and self._alike(strong)
        by_label = defaultdict(list)
        for row in self.totals:
            by_label[self.labels[row]].append(row)
        for rows in by_label.values():
            weight, matches = sum(evidence[row] for row in rows), sum(terms[row] > 0 for row in rows)
            supported = matches > 2 or periodic or rows[0] in self.called_totals
            # A total may have one term each time, as where no day has two debits. Other summaries then vouch for it.
            vouched = matches == len(rows) > 2 and sum(each == 1 for each in evidence.values()) > 2
            if not (weight >= (1 if supported else 2) or vouched or (closes and rows[0] in footer)):
                yield rows[0]

    def _alike(self, rows: Iterable[int]) -> bool:
        """Whether the rows share a word that no ordinary row has."""
        words = [set(label.split()) for label in {self.labels[row] for row in rows}]
        return bool(words and set.intersection(*words) - {word for each in self.ordinary for word in each.split()})
