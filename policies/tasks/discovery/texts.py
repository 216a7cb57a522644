"""Grouping a statement's rows by the words that stay the same while references, dates and months change."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

from ....histories.entries import Entry, searchable

_MONTHS = "jan(?:uary?)?|feb(?:ruary?)?|mar(?:ch)?|apr(?:il)?|ma[iy]|jun[ei]?|jul[iy]?|aug(?:ust)?"
_MONTHS += "|sep(?:t|tember)?|o[ck]t(?:ober)?|nov(?:ember)?|de[cz](?:ember)?"
_REFERENCE = r"(?:\b(?:(?:ref|inv|po|no|nr|id)\W*)?[a-z]{0,3})?\d+(?:[a-z]{1,3}(?![a-z]))?"
_CHANGING = re.compile(rf"{_REFERENCE}|\b(?:{_MONTHS})\b", re.I)
_WORD = re.compile(r"[^\0\s,;:/*#|()\[\]._+-]+")
_STEM = re.compile(r"[^\W\d]{5,}(?=0)")
_ZEROS = str.maketrans("123456789", "0" * 9)
_MOST_WORDS, _MOST_LETTERS = 8, 60
_MOST_GROUPS = 300


@dataclass(frozen=True, eq=False)
class Group:
    """The rows that hold a text. It is `whole` if it fills its cell, numbers and months aside."""

    text: str
    rows: tuple[Entry, ...]
    whole: bool = True

    @cached_property
    def key(self) -> str:
        return searchable([self.text])

    @cached_property
    def total(self) -> float:
        return sum(abs(row.amount) for row in self.rows)


def groups_of(rows: Sequence[Entry], least: float) -> list[Group]:
    """The groups that move at least so much money, largest first.

    Every run of words is tried. Of the runs that mark the same rows, the one kept is the longest in the column that
    varies most, which is the description and not the type of payment. A group has all that its text would match.
    """
    layouts = _layouts(rows, least)
    cells = {(column, cell) for layout in layouts for column, cell in enumerate(layout) if any(map(str.isalpha, cell))}
    variety = Counter(column for column, _ in cells)
    stretches = {cell: _CHANGING.split(" ".join(cell.split())) for _, cell in cells}
    seen: Counter[str] = Counter()
    for layout, members in layouts.items():
        words = {word for cell in layout for part in stretches.get(cell, ()) for word in _WORD.findall(part.casefold())}
        seen.update(dict.fromkeys(words, len(members)))
    phrases = {cell: [each for part in parts for each in _phrases(part, seen)] for cell, parts in stretches.items()}
    holders: dict[str, set[tuple[str, ...]]] = defaultdict(set)
    ranks: dict[str, tuple[int, bool, int, str]] = {}
    for layout in layouts:
        for column, cell in enumerate(layout):
            for text, whole in phrases.get(cell, ()):
                holders[key := text.casefold()].add(layout)
                ranks[key] = max(ranks.get(key, (0, False, 0, "")), (variety[column], whole, len(text), text))
    totals = {layout: sum(abs(rows[at].amount) for at in members) for layout, members in layouts.items()}
    sizes = {key: sum(map(totals.__getitem__, held)) for key, held in holders.items()}
    best = {frozenset(holders[key]): key for key in sorted(holders, key=ranks.__getitem__) if sizes[key] >= least}
    largest = sorted(best.values(), key=lambda key: (-sizes[key], key))[:_MOST_GROUPS]
    texts = [(searchable(layout), members) for layout, members in layouts.items()]
    found: dict[tuple[int, ...], Group] = {}
    for key in sorted(largest, key=ranks.__getitem__, reverse=True):
        wanted, (_, whole, _, text) = searchable([key]), ranks[key]
        matched = tuple(sorted(at for held, members in texts if wanted in held for at in members))
        if matched and matched not in found:
            found[matched] = Group(text, tuple(rows[at] for at in matched), whole)
    return sorted(found.values(), key=lambda group: (group.total, len(group.text)), reverse=True)


def _layouts(rows: Sequence[Entry], least: float) -> dict[tuple[str, ...], list[int]]:
    """The rows by their texts, with 0 for each digit, and for a small row's word that no other has: its reference."""
    texts = ["\0".join(cell if isinstance(cell, str) else "" for cell in row.cells).translate(_ZEROS) for row in rows]
    words = [_WORD.findall(text) for text in texts]
    seen, layouts = Counter(chain.from_iterable(words)), defaultdict(list)
    for at, (row, text) in enumerate(zip(rows, texts, strict=True)):
        for word in words[at] if abs(row.amount) < least else ():
            if seen[word] == 1:
                stem = _STEM.match(word)
                text = f"{stem[0] if stem else ''}0".join(text.rsplit(word, 1)) if len(word) > 3 else text
        layouts[text].append(at)
    return {tuple(text.split("\0")): members for text, members in layouts.items()}


def _phrases(stretch: str, seen: Counter[str]) -> Iterator[tuple[str, bool]]:
    """A stretch between numbers, and its runs of words that other rows have too, each with whether it is the whole."""
    whole = re.sub(r"^[\W_]+|[\W_]+$", "", stretch)[:_MOST_LETTERS].strip()
    if _is_telling(whole):
        yield whole, True
    words = list(_WORD.finditer(whole))
    for at, first in enumerate(words):
        for last in words[at : at + _MOST_WORDS]:
            if seen[last[0].casefold()] < 2:
                break
            if (text := whole[first.start() : last.end()]) != whole and _is_telling(text):
                yield text, False


def _is_telling(text: str) -> bool:
    return text.isprintable() and sum(map(str.isalpha, text)) >= (3 if text.isascii() else 2)
