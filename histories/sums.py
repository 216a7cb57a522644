"""Rows that state a balance or a total in the column of amounts, found by arithmetic in any language.

A total is the sum of the credits, of the debits or of all rows since the start or since an earlier summary. A balance
is an earlier balance plus the rows between. Such a match may be chance, above all among round amounts. So it counts
only if no ordinary row has the same words, and either it recurs or it closes the table and has several terms.
Among round amounts even that is not enough, unless it recurs.
"""

import math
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
_FEW_STEPS = 500
_CREDITS, _DEBITS, _NET = range(3)
_STRONG, _WEAK, _CHANCE, _NEUTRAL, _MISS = 1, 0.2, 0.01, 0, -0.5
_DIGITS = re.compile(r"\d")


class Summaries(NamedTuple):
    """Places in the file. `missed` are those of the totals that are not the sum of their rows."""

    balances: list[int]
    totals: list[int]
    missed: list[int]
    score: int = 0
    """The summaries that add up, less those that do not."""
    may_be_chance: bool = False
    """Whether the matches are so few, and the amounts so round, that something else must bear them out."""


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
    rows = _Rows(labels, units, order, Counter(labels), Counter(units), set(called_balances), set(called_totals))
    common = [label for label, count in rows.per_label.most_common(_MOST_LABELS) if count > 2]
    found = []
    for seed in dict.fromkeys([None] if called_balances else [*[labels[order[0]]] * may_open, *common, None]):
        banned: set[str] = set()
        for _ in range(_MOST_LABELS):  # A false match upsets the sums after it, so the scan is repeated without it.
            scan = _scan(rows, seed, banned)
            if (doubted := _first_doubt(rows, scan)) is None:
                found.append(scan.summaries())
            if doubted is None or doubted == seed:
                break
            banned.add(doubted)
    best = max(found, key=lambda each: each.score, default=Summaries([], [], []))
    matches = best.balances[1:] + best.totals
    words = Counter(word for row in matches for word in set(labels[row].split()))
    ordinary = rows.per_label.keys() - {labels[row] for row in best.balances + best.totals} if matches else ()
    shared = {word for word, count in words.items() if count > 1}.difference(*map(str.split, ordinary))
    if not matches or (len(matches) > 2 and shared) or called_balances or called_totals:
        return best
    sides = (amounts[np.sign(amounts) == side].tolist() for side in set(np.sign(amounts[matches])) - {0})
    return best._replace(may_be_chance=all(map(_are_round, sides)))


def _are_round(amounts: list[float]) -> bool:
    """Whether amounts move in steps so coarse, or so few, that one may well be the sum of others."""
    step = math.gcd(*(round(100 * amount) for amount in amounts)) / 100
    return step >= 5 or max(map(abs, amounts), default=0) < _FEW_STEPS * step


class _Rows(NamedTuple):
    """`units` are the amounts in their smallest unit, so that sums are exact."""

    labels: list[str]
    units: list[float]
    order: list[int]
    per_label: Counter[str]
    per_amount: Counter[float]
    called_balances: set[int]
    called_totals: set[int]


class _RunningSums:
    """The sums of the ordinary rows so far, and what they were at each summary."""

    def __init__(self) -> None:
        self.sums, self.terms = [0.0, 0.0, 0.0], [0, 0, 0]
        self.earlier: list[dict[float, int]] = [{0.0: 0}, {0.0: 0}, {0.0: 0}]
        self.opening: float | None = None
        self.terms_at_balance = 0

    def add(self, amount: float) -> None:
        for side in (_DEBITS if amount < 0 else _CREDITS, _NET):
            self.sums[side] += amount
            self.terms[side] += 1

    def mark(self, balance: float | None) -> None:
        """Note a summary, from which the next may count."""
        if balance is not None:
            self.opening, self.terms_at_balance = balance - self.sums[_NET], self.terms[_NET]
        for earlier, total, terms in zip(self.earlier, self.sums, self.terms, strict=True):
            earlier[total] = terms

    def terms_of_balance(self, amount: float) -> int:
        holds = self.opening is not None and amount == self.opening + self.sums[_NET]
        return holds * (1 + self.terms[_NET] - self.terms_at_balance)

    def terms_of_total(self, amount: float, in_footer: bool) -> int:
        sides = _DEBITS if amount < 0 else _CREDITS, _NET
        terms = max(self.terms[s] - self.earlier[s].get(self.sums[s] - amount, self.terms[s]) for s in sides)
        # The total of the debits may lack its sign, but so does a card's repayment. That counts as one term only.
        return terms or int(not amount or (in_footer and amount == -self.sums[_DEBITS]))


@dataclass
class _Scan:
    """The rows taken for summaries, each with the number of terms that add up to it, or 0 if none do."""

    balances: dict[int, int] = field(default_factory=dict)
    totals: dict[int, int] = field(default_factory=dict)
    ordinary: set[str] = field(default_factory=set)
    failing: str | None = None
    """A label whose rows missed so often that the scan was given up."""

    @property
    def ordinary_words(self) -> set[str]:
        return {word for label in self.ordinary for word in label.split()}

    def summaries(self) -> Summaries:
        checked = [*list(self.balances.values())[1:], *self.totals.values()]
        score = bool(self.balances) + sum(1 if terms else -1 for terms in checked)
        missed = [row for row, terms in self.totals.items() if not terms]
        return Summaries(list(self.balances), list(self.totals), missed, score)


def _scan(rows: _Rows, seed: str | None, banned: set[str]) -> _Scan:
    """The first row of each label decides what its rows are. Those labelled `seed` are balances."""
    scan, sums, misses = _Scan(), _RunningSums(), Counter[str]()
    called = {rows.labels[row] for row in rows.called_balances}
    kinds = dict.fromkeys([seed, *called], scan.balances)
    for place, row in enumerate(rows.order):
        label, amount, in_footer = rows.labels[row], rows.units[row], place >= len(rows.order) - _FOOTER_ROWS
        kind = kinds.get(label)
        if kind is None and amount and label not in scan.ordinary and label not in banned:
            if sums.terms_of_balance(amount) > (0 if any(scan.balances.values()) else 1):
                kind = kinds[label] = scan.balances
            elif sums.terms_of_total(amount, in_footer) > (0 if in_footer or rows.per_label[label] > 1 else 1):
                kind = kinds[label] = scan.totals
        if kind is not None:
            is_balance = kind is scan.balances
            kind[row] = sums.terms_of_balance(amount) if is_balance else sums.terms_of_total(amount, in_footer)
            sums.mark(amount if is_balance else None)
            misses[label] += -1 if kind[row] else label not in called
            if misses[label] > _MOST_MISSES:
                return _Scan(failing=label)
        elif amount:
            scan.ordinary.add(label)
            sums.add(amount)
    return scan


def _first_doubt(rows: _Rows, scan: _Scan) -> str | None:
    """The label of the first row that was taken for a summary on too little evidence."""
    if not (found := scan.balances | scan.totals):
        return scan.failing
    evidence, footer = dict[int, float](), set[int]()
    for is_summary, block in groupby((r for r in rows.order if rows.units[r] or r in found), found.__contains__):
        footer = set(block) if is_summary else set()
        here = Counter(rows.units[row] for row in footer)
        for row in footer:
            amount = rows.units[row]
            evidence[row] = _evidence(found[row], rows.per_amount[amount] - here[amount] if amount else 1)
    doubted = set(_doubted_totals(rows, scan, footer, evidence))
    if not _balances_hold(rows, scan, footer, evidence):
        # The first balance is doubted last, since a false match after it may be what failed.
        called = {rows.labels[row] for row in rows.called_balances}
        unnamed = [row for row in scan.balances if rows.labels[row] not in called]
        doubted.update(row for row in unnamed if rows.labels[row] != rows.labels[unnamed[0]])
        doubted.update(unnamed[:1] if rows.called_balances or not doubted else ())
    return next((rows.labels[row] for row in rows.order if row in doubted), None)


def _evidence(terms: int, elsewhere: int) -> float:
    """A sum of several terms whose amount stands nowhere else is no accident. A sum of one repeats that one row."""
    if terms > 1:
        return _WEAK if elsewhere else _STRONG
    return _MISS if not terms else _CHANCE if elsewhere > 1 else _NEUTRAL


def _balances_hold(rows: _Rows, scan: _Scan, footer: set[int], evidence: dict[int, float]) -> bool:
    """Balances recur under a few labels, or one opens the table and another closes it."""
    weight, alike = sum(evidence[row] for row in list(scan.balances)[1:]), _alike(rows, scan, scan.balances)
    if weight > _STRONG:
        inner = {rows.labels[row] for row in scan.balances if row != rows.order[0] and row not in footer}
        return alike or (len(inner) <= 3 and all(rows.per_label[label] > 1 for label in inner))
    terms = max((scan.balances.get(row, 0) for row in footer), default=0)
    supported = alike or rows.called_balances or len(footer) > 1
    return weight == _STRONG and rows.order[0] in scan.balances and terms > (2 if supported else 3)


def _doubted_totals(rows: _Rows, scan: _Scan, footer: set[int], evidence: dict[int, float]) -> Iterator[int]:
    """The first row of each label of totals that neither recurs nor belongs to a footer that adds up."""
    strong = {row: terms for row, terms in (scan.balances | scan.totals).items() if evidence[row] == _STRONG}
    clean = all(evidence[row] in (_STRONG, _NEUTRAL) for row in footer) and len(footer & scan.totals.keys()) <= 3
    footer_holds = clean and max((strong.get(row, 0) for row in footer), default=0) > (1 if len(footer) > 1 else 2)
    words = Counter(word for row in strong if row in scan.totals for word in set(rows.labels[row].split()))
    periodic = {word for word, count in words.items() if count > 1} - scan.ordinary_words
    by_label = defaultdict(list)
    for row in scan.totals:
        by_label[rows.labels[row]].append(row)
    for group in by_label.values():
        matches = sum(scan.totals[row] > 0 for row in group)
        supported = matches > 2 or periodic & set(rows.labels[group[0]].split()) or group[0] in rows.called_totals
        recurs = sum(evidence[row] for row in group) >= (1 if supported else 2) * _STRONG
        # A total may have one term each time, as where no day has two debits. Other summaries then vouch for it.
        vouched = matches == len(group) > 2 and len(strong) > 2
        if not (recurs or vouched or (footer_holds and group[0] in footer)):
            yield group[0]


def _alike(rows: _Rows, scan: _Scan, summaries: Iterable[int]) -> bool:
    """Whether the summaries share a word that no ordinary row has, as "Balance March" and "Balance April" do."""
    words = [set(label.split()) for label in {rows.labels[row] for row in summaries}]
    return bool(words and set.intersection(*words) - scan.ordinary_words)
