"""The lines of an MPS-like file, split into fields and grouped by section."""

import math
import re
import sys
import warnings
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError, PegscWarning, suggest
from .sources import source_text

INFINITY = 1e20

_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?")
_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_ON_GRID = re.compile(r" .{2} .{8}  .{8}  .{12}   .{8}  .{12} *")
_TITLES = ("NAME", "TIME", "STOCH")
_LONG_HEADERS = (*_TITLES, "INDEP", "BLOCKS", "SCENARIOS", "PERIODS")


class Card(NamedTuple):
    """One line that is not blank or a comment. MPS calls it a card."""

    path: Path
    line: int
    fields: list[str]

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {cause}")

    def expect(self, counts: Collection[int], shape: str) -> None:
        if len(self.fields) not in counts:
            raise self.error(f"expected `{shape}`, but found {' '.join(self.fields)[:80]!r}.")

    def number(self, text: str, infinite: bool = False) -> float:
        """A field's value. With `infinite`, as for a bound, a very large one means no limit."""
        if infinite and text.lower().lstrip("+-") in ("inf", "infinity"):
            return -math.inf if text.startswith("-") else math.inf
        if not is_number(text):
            raise self.error(f"{text[:40]!r} is not a number.")
        value = float(text.lower().replace("d", "e"))
        if infinite and abs(value) >= INFINITY:
            return math.copysign(math.inf, value)
        if abs(value) > 1e100:
            raise self.error(f"{text[:40]} is past the limit of 1e100.")
        return value

    def pairs(self, start: int, shape: str, sides: bool = False) -> Iterator[tuple[str, float]]:
        """The one or two row-value pairs from a field on. A `$` after the first pair starts a comment."""
        fields = self.fields[start:]
        if len(fields) > 2 and fields[2].startswith("$") and not (len(fields) == 4 and is_number(fields[3])):
            fields = fields[:2]
        if len(fields) not in (2, 4):
            self.expect((), shape)
        return zip(fields[::2], map(self._side if sides else self.number, fields[1::2]), strict=True)

    def _side(self, text: str) -> float:
        """A right-hand side or a range. However no limit is spelled, it comes back as a number past INFINITY."""
        endless = math.isinf(value := self.number(text, infinite=True))
        return math.copysign(1e30, value) if endless else value

    def known(self, name: str, names: Collection[str], what: str) -> str:
        if name not in names:
            hint = suggest(name, names) if 0 < len(names) <= 20_000 else ""
            raise self.error(f"{name[:80]!r} is not a {what}. {hint}".rstrip())
        return name


@dataclass
class Section:
    header: Card
    cards: list[Card] = field(default_factory=list)

    @property
    def keyword(self) -> str:
        return self.header.fields[0].upper()

    @property
    def options(self) -> list[str]:
        return [word.upper() for word in self.header.fields[1:]]


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that are not empty, one at a time, so that they never all take memory at once."""
    line, end = 1, 0
    for found in re.finditer(r".+", text):
        line, end = line + found.start() - end, found.end()
        yield line, found[0]


def read_sections(path: Path, keywords: Collection[str], fixed: bool) -> list[Section]:
    """A file's sections up to ENDATA, less its title. With `fixed`, fields go by column and names may hold blanks."""
    sections: list[Section] = []
    numbered = numbered_lines(source_text(path))
    lines = ((line, text, fields) for line, text in numbered if (fields := text.split()) and _is_data(text, fields))
    for line, text, fields in lines:
        # Most names and numbers stand many times, and are kept once.
        fields = [sys.intern(word) for word in fields]
        card, word, at_margin = Card(path, line, fields), fields[0].upper(), not text[0].isspace()
        in_data = bool(sections) and sections[-1].keyword not in _TITLES
        if word in ("ENDATA", "ENDDATA") and (at_margin or len(fields) == 1):
            if more := next((line for line, _, fields in lines if fields[0].upper() != word), None):
                warnings.warn(f"{path}, line {more}: what follows ENDATA is not read.", PegscWarning, stacklevel=1)
            break
        heads = word in keywords and (len(fields) == 1 or not in_data or (at_margin and _may_head(word, fields)))
        if heads or (word in _TITLES and not sections):
            sections.append(Section(card))
        elif not in_data or (at_margin and len(fields) == 1 and sections[-1].keyword not in ("OBJSENSE", "PERIODS")):
            card.known(fields[0], keywords, "section")
        else:
            sections[-1].cards.append(Card(path, line, _by_column(card, text)) if fixed else card)
    return [section for section in sections if section.keyword not in _TITLES]


def _is_data(text: str, fields: list[str]) -> bool:
    return not text.startswith("*") and fields[0] != "*"


def _may_head(word: str, fields: list[str]) -> bool:
    """Whether a line at the margin is a header, and not free-format data such as `RHS DEMAND 5`."""
    return not is_number(fields[-1]) and (len(fields) == 2 or word in _LONG_HEADERS)


def _by_column(card: Card, text: str) -> list[str]:
    if not _ON_GRID.fullmatch(text.ljust(61)):
        raise card.error("the line is not in fixed columns.")
    return [word for start, stop in _FIELDS if (word := text[start:stop].strip())]
