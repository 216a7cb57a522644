"""LP files, in CPLEX's format as CPLEX, Gurobi, Xpress, SCIP, GLPK, HiGHS, Pyomo and PuLP write it."""

import math
import re
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError, PegscWarning
from ..files.text import PathLike
from ..models import Problem
from ..models.core import Address, unused_name
from .cards import INFINITY, numbered_lines
from .core_file import CoreFile
from .smps import one_stage_problem
from .sources import most_fields, source_text, stated_scale, too_many_fields

_SECTIONS = {
    "minimum": r"min(?:imi[sz]e|imum)?",
    "maximum": r"max(?:imi[sz]e|imum)?",
    "constraints": r"subject\s+to|such\s+that|s\.t\.?|st\.?|lazy\s+constraints",
    "bounds": r"bounds?",
    "unsupported": r"semi-continuous|semis?|semi\s+integers?|sos[12]?|general\s+constraints|user\s+cuts|pwl(?:obj)?",
    "integers": r"gen(?:erals?)?|integers?",
    "binaries": r"bin(?:ary|aries)?",
    "end": r"end",
}
_KEYWORD = re.compile(rf"\s*(?:{'|'.join(f'(?P<{key}>{words})' for key, words in _SECTIONS.items())})(?!\S)", re.I)
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<other>->|<->|[\[\]*^])|(?P<sign>[-+])"
    r"|(?P<sense>[<>]=?|=[<>=]?)|(?P<colon>:)|(?P<name>(?:\[[^\s\]]*\]|[^\s<>=:+\-*^])+)"
)
_INFINITE = ("inf", "infinity")
_MIRRORED = {"<": ">", ">": "<", "=": "="}


class _Token(NamedTuple):
    """`kind` is a group of `_TOKEN`, or `section`, whose text is then a key of `_SECTIONS`."""

    kind: str
    text: str
    line: int


def read_lp(path: PathLike) -> Problem:
    """The linear or integer program in an LP file."""
    file = Path(path)
    problem = one_stage_problem(str(path), _Parser(file).core())
    problem.sources = problem.originals = (file,)
    problem.original_scale = stated_scale(file)
    return problem


def _tokens(path: Path) -> Iterator[_Token]:
    """The tokens up to `End`, and then that for ever. A keyword opens a line, and has no operator after it."""
    whole, line, sections = source_text(path), 0, 0
    # No blanks need part the fields of this format. A term takes the memory of two, and a row that of five.
    senses = sum(map(whole.count, "<>=")) - whole.count("<=") - whole.count(">=")
    if 2 * (whole.count("+") + whole.count("-")) + 5 * senses > most_fields():
        raise too_many_fields(path)
    if re.match(r"\s*(/\*|(min|max)\w*\s*:)", whole, re.I):
        raise InputError(f"{path}: this is lp_solve's LP format, and only CPLEX's is read. Have it write MPS.")
    for line, text in numbered_lines(whole):
        text = text.partition("\\")[0]
        if keyword := _KEYWORD.match(text):
            rest, may_be_indented = text[keyword.end() :].strip(), sections == 0 or keyword.lastgroup == "constraints"
            named = re.match(r"[:<>=]|free$", rest, re.I) or (sections and rest[:1] in ("+", "-") and text[0].isspace())
            if not rest or (not named and (may_be_indented or not text[0].isspace())):
                if keyword.lastgroup == "end":
                    break
                text, sections = rest, sections + 1
                yield _Token("section", str(keyword.lastgroup), line)
        yield from (_Token(str(found.lastgroup), found[0], line) for found in _TOKEN.finditer(text))
    else:
        if sections:
            warnings.warn(f"{path}: the file has no End line, so it may be cut short.", PegscWarning, stacklevel=1)
    while True:
        yield _Token("section", "end", line)


class _Parser:
    """Reads the tokens into a core, as if it came from an MPS file. It looks one token past the present one."""

    def __init__(self, path: Path) -> None:
        self.file, self._tokens = CoreFile(path), _tokens(path)
        self.token, self._next = next(self._tokens), next(self._tokens)
        self._last = self.token
        self._unnamed: list[tuple[dict[str, float], float, float]] = []
        self._binary: list[str] = []

    def core(self) -> CoreFile:
        if self.token.kind != "section" or self.token.text not in ("minimum", "maximum"):
            raise self._expected("Minimize or Maximize")
        self._objective()
        readers = {"constraints": self._constraint, "bounds": self._bound, "integers": self._integer}
        while (section := self._take("section", "a + or -, or a new section")).text != "end":
            if section.text in ("minimum", "maximum"):
                raise self._error("this is a second objective. Keep one.", section)
            while self.token.kind != "section":
                if section.text == "unsupported":
                    raise self._error("this section is not supported: only linear and integer programs are.", section)
                readers[section.text]() if section.text in readers else self._binary.append(self._integer())
        return self._finished()

    def _finished(self) -> CoreFile:
        file, numbers = self.file, self.file.numbers
        if not file.integer:
            raise InputError(f"{file.path}: the file has no variables.")
        for count, row in enumerate(self._unnamed, 1):
            self._add_row(unused_name(f"R{count}", file.senses), *row)
        for column in self._binary:
            lower, upper = Address("lower", column=column), Address("upper", column=column)
            numbers[lower], numbers[upper] = max(file.value(lower), 0.0), min(file.value(upper), 1.0)
        for (kind, _, column), value in numbers.items():
            if kind == "upper" and value < 0 and Address("lower", column=column) not in numbers:
                message = f"{file.path}: {column!r} has a negative upper bound, and keeps its lower bound of 0."
                warnings.warn(message, PegscWarning, stacklevel=1)
        return file

    def _objective(self) -> None:
        file = self.file
        file.sign = 1.0 if self._take().text == "minimum" else -1.0
        self._label()
        # No row of an LP file has a blank in its name.
        file.objective, (terms, constant) = "the objective", self._expression()
        file.numbers.update({Address("cost", column=column): cost for column, cost in terms.items()})
        if constant:
            file.numbers[Address("rhs", file.objective)] = -constant

    def _constraint(self) -> None:
        """`terms <= 5`, `5 >= terms` or `2 <= terms <= 5`, with a name before it or none."""
        first, name = self.token, self._label()
        (terms, constant), sense = self._expression(), self._sense()
        if terms:
            sides = [(sense, self._value())]
        else:
            sides, (terms, constant) = [(_MIRRORED[sense], constant)], self._expression()
            if self.token.kind == "sense":
                sides.append((self._sense(), self._value()))
        if self.token.kind != "section" and self.token.line == self._last.line and self._next.kind != "colon":
            raise self._expected("one number after the sense, and then a new line")
        low, high = self._interval(sides, first)
        if name is not None and name in self.file.senses:
            raise self._error(f"the row {name!r} is named twice.", first)
        row = terms, low - constant, high - constant
        self._unnamed.append(row) if name is None else self._add_row(name, *row)

    def _interval(self, sides: list[tuple[str, float]], at: _Token) -> tuple[float, float]:
        if len(sides) == 2 and {sense for sense, _ in sides} != {"<", ">"}:
            raise self._error("the two signs of a range must point the same way.", at)
        low = max((value for sense, value in sides if sense != "<"), default=-math.inf)
        high = min((value for sense, value in sides if sense != ">"), default=math.inf)
        if low == math.inf or high == -math.inf:
            raise self._error("no value lies within this limit.", at)
        return low, high

    def _add_row(self, name: str, terms: dict[str, float], low: float, high: float) -> None:
        file = self.file
        if low > high:
            raise InputError(f"{file.path}: the range of the row {name!r} is empty. Check the order of its ends.")
        file.senses[name] = "N" if (low, high) == (-math.inf, math.inf) else "G" if low > -math.inf else "L"
        if file.senses[name] != "N":
            file.widths[name] = (0.0, high - low) if low > -math.inf else (math.inf, 0.0)
            file.numbers[Address("rhs", name)] = low if low > -math.inf else high
            file.numbers.update({Address("matrix", name, column): entry for column, entry in terms.items() if entry})

    def _bound(self) -> None:
        """`x <= 5`, `2 <= x`, `2 <= x <= 5`, `x = 2` or `x free`."""
        first, sides = self.token, []
        if first.kind != "name" or first.text.lower() in _INFINITE:
            value = self._value()
            sides.append((_MIRRORED[self._sense()], value))
        column = self._column()
        if not sides and self.token.text.lower() == "free":
            self._take()
            sides = [(">", -math.inf), ("<", math.inf)]
        elif not sides or self.token.kind == "sense":
            sides.append((self._sense(), self._value()))
        low, high = self._interval(sides, first)
        if any(sense != "<" for sense, _ in sides):
            self.file.numbers[Address("lower", column=column)] = low
        if any(sense != ">" for sense, _ in sides):
            self.file.numbers[Address("upper", column=column)] = high

    def _integer(self) -> str:
        if self.token.kind == "name" and self.token.text not in self.file.integer:
            message = f"{self.file.path}, line {self.token.line}: {self.token.text!r} is in no row, cost or bound."
            warnings.warn(message, PegscWarning, stacklevel=1)
        self.file.integer[column := self._column()] = True
        return column

    def _label(self) -> str | None:
        if self.token.kind not in ("name", "number") or self._next.kind != "colon":
            return None
        return sys.intern((self._take(), self._take())[0].text)

    def _expression(self) -> tuple[dict[str, float], float]:
        """A sum's coefficients and its constant."""
        terms, constant, count = dict[str, float](), 0.0, 0
        while self.token.kind == "sign" or (not count and self.token.kind in ("number", "name")):
            factor, count = self._sign(), count + 1
            if self.token.kind == "number" or self.token.text.lower() in _INFINITE:
                factor *= self._number()
                if self.token.kind != "name" or self._next.kind == "colon":
                    constant += factor
                    continue
            if math.isinf(factor):
                raise self._error("a coefficient must be under 1e20.", self._last)
            column = self._column()
            terms[column] = terms.get(column, 0.0) + factor
        return terms, constant

    def _column(self) -> str:
        column = sys.intern(self._take("name", "a variable").text)
        self.file.integer.setdefault(column, False)
        return column

    def _sense(self) -> str:
        return self._take("sense", "a + or -, or one of <=, >= and =").text.strip("=") or "="

    def _sign(self) -> float:
        sign = 1.0
        while self.token.kind == "sign":
            sign *= -1.0 if self._take().text == "-" else 1.0
        return sign

    def _value(self) -> float:
        return self._sign() * self._number()

    def _number(self) -> float:
        token = self._take() if self.token.text.lower() in _INFINITE else self._take("number", "a number")
        return value if (value := float(token.text)) < INFINITY else math.inf

    def _take(self, kind: str | None = None, what: str = "") -> _Token:
        if kind is not None and self.token.kind != kind:
            raise self._expected(what)
        self._last, self.token, self._next = self.token, self._next, next(self._tokens)
        return self._last

    def _expected(self, what: str) -> InputError:
        kind, text, _ = self.token
        if kind == "other":
            what = "indicator constraints" if text.endswith(">") else "quadratic terms and products"
            return self._error(f"{what} are not supported: only linear and integer programs are.", self.token)
        found = repr(text[:40]) if kind != "section" else "the end" if text == "end" else "a new section"
        return self._error(f"expected {what}, but found {found}.", self.token)

    def _error(self, cause: str, at: _Token) -> InputError:
        return InputError(f"{self.file.path}, line {at.line}: {cause}")
