"""Amounts as people write them: 1,234.50, 1.234,50, $ (1 234.50), 1'234.50-, 1.2345E+03."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeGuard

from ..errors import InputError
from .cells import Cell, quoted
from .text import PathLike

_PLAIN = re.compile(r"([-+]?)([0-9.,]*[0-9])")
_SIMPLE = re.compile(r"-?[0-9]{1,30}(?:\.[0-9]{1,30})?")
_CODES = (
    "AED ARS AUD BDT BGN BOB BRL CAD CHF CLP CNY COP CRC CUP CZK DKK DOP DZD EGP EUR GBP GHS GTQ HKD HNL HUF IDR ILS "
    "INR ISK JMD JPY KES KRW KWD KZT LKR MAD MXN MYR NGN NIO NOK NZD PAB PEN PHP PKR PLN PYG QAR RMB RON RSD RUB SAR "
    "SEK SGD THB TND TRY TTD TWD TZS UAH UGX USD UYU VES VND XAF XCD XDR XOF ZAR"
)
CURRENCY_CODES = frozenset(_CODES.split())
_CURRENCY = (
    rf"(?:[A-Z]{{0,3}}¤|{_CODES.replace(' ', '|')}|usd|eur|S/\.?|Bs\.?|B/\.|Rs\.?|Rp|kr\.?|Fr\.|zł|Kč|Ft|lei|RM|[RQ]"
    r"|[円元원]|руб\.?|грн\.?)"
)
_DRESSED = re.compile(
    rf"(?P<before>[-+( ]*(?:{_CURRENCY})?[-+( ]*)"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?[.,]?)(?P<power>[eE][-+]?[0-9]{1,3})?"
    rf"(?P<after>[-+) ]*(?:{_CURRENCY}|%)?[-+) ]*)"
)
_LOOKALIKES = str.maketrans("−–—‐‑‒’`´", "------'''")


def _written_with(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{other}' ])\d{{3}}(?:(?P=gap)\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}}"
    millions = rf"[1-9]\d{{0,2}}(?:[{other}']\d{{3}})*'\d{{3}}[{other}]\d{{3}}"  # 1'234.567, as in Ecuador
    return re.compile(rf"(?:\d*|{grouped}|{lakhs}|{millions})(?:[{mark}]\d*)?")


_FORMS = {".": _written_with(".", ","), ",": _written_with(",", ".")}
_BARE = {".": str.maketrans("", "", ",' "), ",": str.maketrans(",", ".", ".' ")}


class _Amount(NamedTuple):
    """A number taken apart, before its decimal mark is known."""

    sign: int
    digits: str
    power: str
    marks: str
    """The decimal marks under which the digits make sense."""


def parse_numbers(
    cells: Sequence[tuple[int, Cell]],
    path: PathLike,
    decimal: str | None = None,
    remedy: str = "Write the numbers without thousands marks.",
    *,
    delimiter: str | None = None,
    percent: bool = False,
) -> list[float]:
    """The values of (line number, cell) pairs, all read with one decimal mark.

    The mark is `decimal` ("." or ","), or else what `decimal_mark` finds in these cells. `remedy` ends the
    message when they do not settle it. With `percent`, 25% is 0.25. An empty cell is an error.
    """
    mark = decimal or decimal_mark(cells, path, remedy, delimiter=delimiter)
    return [
        float(cell) + 0.0 if mark == "." and _is_simple(cell) else _value(line, cell, mark, percent, path)
        for line, cell in cells
    ]


def decimal_mark(
    cells: Iterable[tuple[int, Cell]],
    path: PathLike,
    remedy: str,
    *,
    delimiter: str | None = None,
    others: Iterable[Cell] = (),
) -> str:
    """The decimal mark that the cells show, where 1.234 alone shows none.

    If they leave it open, `others` (the rest of the table) may settle it. Failing that, 1.234 has a decimal point
    in a file whose `delimiter` is a comma, as the CSV convention is, unless it stands among the likes of 1.230 and 987.
    """
    cells = list(cells)
    if all(_is_simple(cell) for _, cell in cells) and any(_shows_point(cell) for _, cell in cells):
        return "."
    amounts = [(line, cell, amount) for line, cell in cells if (amount := _amount(cell))]
    shown = {amount.marks: (line, cell) for line, cell, amount in reversed(amounts)}
    if "." in shown and "," in shown:
        (line, cell), (other_line, other) = sorted([shown["."], shown[","]], key=lambda place: place[0])
        raise InputError(
            f"{path}, line {other_line}: {quoted(other)} and {quoted(cell)} on line {line} "
            "use different decimal marks. Write all numbers the same way."
        )
    if settled := shown.keys() & _FORMS.keys():
        return settled.pop()
    doubtful = [(line, cell, amount) for line, cell, amount in amounts if not _FORMS.keys().isdisjoint(amount.digits)]
    if not doubtful:
        return "."
    if len(settled := {amount.marks for amount in map(_amount, others) if amount} & _FORMS.keys()) == 1:
        return settled.pop()
    if delimiter == "," and not any("," in amount.digits for *_, amount in doubtful):
        padded = any(amount.digits.endswith("0") for *_, amount in doubtful)
        if not (padded and any(amount.digits.isdigit() and amount.digits.strip("0") for *_, amount in amounts)):
            return "."
    line, cell, amount = doubtful[0]
    raise InputError(
        f"{path}, line {line}: the {'comma' if ',' in amount.digits else 'point'} in {quoted(cell)} "
        f"may be a decimal mark or a thousands mark, and no other number tells. {remedy}"
    )


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return isinstance(cell, float) or _is_simple(cell) or _amount(cell) is not None


def number_or_nan(cell: Cell, mark: str) -> float:
    """A cell's value under a decimal mark, or NaN if it has none."""
    try:
        return float(cell) if mark == "." and _is_simple(cell) else _value(0, cell, mark, False, "")
    except InputError:
        return math.nan


def is_negative(cell: Cell) -> bool:
    return cell < 0 if isinstance(cell, float) else (amount := _amount(cell)) is not None and amount.sign < 0


def currency_of(cell: Cell) -> str:
    """The currency sign or code beside a number, or "". $, € and £ are one with USD, EUR and GBP."""
    if not isinstance(cell, str) or _PLAIN.fullmatch(cell) or not (amount := _amount(cell)):
        return ""
    sign = re.sub(
        r"[-+()%\d.,'\s]", "", unicodedata.normalize("NFKC", cell.translate(_LOOKALIKES)).replace(amount.power, "")
    )
    return {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£"}.get(sign.upper(), sign)


def is_dash(cell: Cell) -> bool:
    """Whether a cell is the dash that accounting formats show for zero."""
    return isinstance(cell, str) and re.fullmatch(rf"(?:{_CURRENCY})? *- *(?:{_CURRENCY})?", _even(cell)) is not None


def _is_simple(cell: Cell) -> TypeGuard[str]:
    """Whether Python reads the cell as it stands, which is several times faster than taking it apart."""
    return isinstance(cell, str) and _SIMPLE.fullmatch(cell) is not None


def _shows_point(cell: Cell) -> bool:
    return (amount := _amount(cell)) is not None and amount.marks == "."


def _even(text: str) -> str:
    """One spelling for each kind of space, dash, apostrophe, digit and currency sign."""
    text = unicodedata.normalize("NFKC", text.translate(_LOOKALIKES))
    return "".join("¤" if unicodedata.category(letter) == "Sc" else letter for letter in text)


def _amount(cell: Cell) -> _Amount | None:
    if not isinstance(cell, str) or len(cell) > 400:
        return None
    if plain := _PLAIN.fullmatch(cell):
        signs, digits, power = plain[1], plain[2], ""
    elif dressed := _DRESSED.fullmatch(" ".join(_even(cell).removeprefix("'").split())):
        signs = "".join(re.findall(r"[-+()]", f"{dressed['before']}{dressed['after']}"))
        digits, power = dressed["digits"], dressed["power"] or ""
        if signs not in ("", "+", "-", "()") or (signs == "()" and "(" not in dressed["before"]):
            return None
    else:
        return None
    marks = "".join(mark for mark, form in _FORMS.items() if form.fullmatch(digits))
    if power and len(marks) == 2:  # Scientific notation has no thousands marks.
        marks = "".join(mark for mark in marks if mark in digits) or marks
    return _Amount(-1 if signs in ("-", "()") else 1, digits, power, marks) if marks else None


def _value(line: int, cell: Cell, mark: str, percent: bool, path: PathLike) -> float:
    if isinstance(cell, float):
        value = cell
    elif cell == "":
        raise InputError(f"{path}, line {line}: a number is missing. Fill it in.")
    elif str(cell).startswith("="):
        raise InputError(f"{path}, line {line}: the formula {quoted(cell)} has no saved result. Put its value there.")
    elif (amount := _amount(cell)) is None or ("%" in str(cell) and not percent):
        raise InputError(f"{path}, line {line}: {quoted(cell)} is not a number. Write it like -1234.5.")
    elif mark not in amount.marks:
        raise InputError(
            f"{path}, line {line}: {quoted(cell)} is not a number with a decimal "
            f"{'point' if mark == '.' else 'comma'}. Correct it, or name the other decimal mark."
        )
    else:
        value = amount.sign * float(amount.digits.translate(_BARE[mark]) + amount.power)
        value /= 100 if "%" in str(cell) else 1
    if not abs(value) < 1e100:
        raise InputError(f"{path}, line {line}: {quoted(cell)} is past the limit of 1e100. Correct it.")
    return value + 0.0
