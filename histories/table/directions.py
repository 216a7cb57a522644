"""Amounts without a sign, whose direction is a word: in a column of its own, or after each amount."""

import re
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...files.cells import Cell, cell_at, cell_text, quoted
from ...files.numbers import is_negative, parse_numbers
from ...support.arrays import Floats
from ..entries import searchable
from ..notes import named
from .sheet import Sheet
from .titles import folded, words_of

_CREDIT = {"cr", "cre", "crdt", "kredit", "credit", "credito", "haber", "haben", "nc", "n c", "nota de credito"}
_DEBIT = {"dr", "db", "dbit", "debet", "deb", "debit", "debito", "debe", "soll", "nd", "n d", "nota de debito"}
_IN = {"+", "in", "inflow", "deposit", "dep", "receipt", "income", "abono", "ingreso", "entrada", "deposito", "cobro"}
_OUT = {"-", "out", "outflow", "withdrawal", "payment", "expense", "cargo", "egreso", "salida", "retiro", "pago"}
_SIGNS = dict.fromkeys(_CREDIT | _IN, 1) | dict.fromkeys(_DEBIT | _OUT | {"gasto", "cheque", "saida"}, -1)
# An initial means something only beside its opposite: d is debit beside c, but deposit beside w.
_BOOKED_PAIRS = (("c", "d"), ("k", "d"), ("h", "d"), ("h", "s"))
_PAIRS = (*_BOOKED_PAIRS, ("i", "e"), ("e", "s"), ("i", "o"), ("d", "w"), ("d", "r"), ("bij", "af"))
_MOST_DIRECTIONS = 8
_SUFFIXED = re.compile(r"(.*\d) ?(CR|DR|DB|C|D|H|S)\.?", re.I)


@dataclass(frozen=True)
class SignedAmounts:
    """Signed amounts, and where their signs came from. `booked` is true of credits and debits, taken as a bank's."""

    amounts: Floats
    source: str
    booked: bool = False
    worded: bool = False
    """Whether the signs are those of words."""
    sizes: Floats | None = None
    """The amounts as they are written, where balances may yet show that they lack their signs."""
    doubt: InputError | None = None
    """Why the words did not settle the signs. It stands unless the balances do."""
    signs: Floats | None = None
    """The sign of each row's word, which also applies to a balance among the amounts."""
    opposite: bool = False
    """Whether the words showed that the file writes money out as positive, and money in as negative."""


def by_suffix(sheet: Sheet) -> SignedAmounts | None:
    """The flows, if every one is written like 20.25 DR, or if those of the rarer side are and none has a sign."""
    cells = sheet.cells("flow")
    found = {line: match for line, cell in cells if (match := _SUFFIXED.fullmatch(str(cell)))}
    signs = {line: 1 if match[2][0] in "CcHh" else -1 for line, match in found.items()}
    bare, sides = [cell for line, cell in cells if line not in found and cell != 0], set(signs.values())
    if not found or (bare and (len(sides) > 1 or len(bare) <= len(found) or any(map(is_negative, bare)))):
        return None
    figures = [(line, found[line][1] if line in found else cell) for line, cell in cells]
    sizes = parse_numbers(figures, sheet.notes.path, sheet.mark if sheet.mark == "," else None)
    amounts = np.array(sizes) * [signs.get(line, -min(sides)) for line, _ in cells]
    return SignedAmounts(amounts, "the letters after them", booked=True, worded=True)


def by_column(sheet: Sheet, amounts: Floats, outward: str) -> SignedAmounts | None:
    """The flows, if another column marks outflows that `amounts` show as positive. `outward` has its words for out."""
    if "direction" in sheet.columns.places:
        return _by_named_column(sheet, amounts, outward)
    doubt, header = None, sheet.columns.header
    for place in sorted(sheet.textual, key=lambda place: (not names_direction(cell_at(header, place)), place)):
        if not lack_signs(amounts) and len(set(sheet.column(place))) > _MOST_DIRECTIONS:
            continue
        signs, booked = word_signs(sheet.column(place))
        if booked and len(set(sheet.column(place))) == 2 and signs.any() and (amounts[signs == 0] >= 0).all():
            signs[signs == 0] = -signs[signs != 0][0]  # CR or nothing, or DR or nothing
        outflows, inflows = amounts[signs < 0], amounts[signs > 0]
        if 1 not in signs or 2 * (outflows > 0).sum() <= len(outflows):
            continue
        if 2 * (inflows < 0).sum() > len(inflows):  # As on a card's statement, where a charge is positive.
            return SignedAmounts(0.0 - amounts, sheet.columns.title(place), booked, opposite=True)
        if not lack_signs(amounts):
            continue
        if not (unknown := _unknown(sheet, place, amounts, signs)):
            return SignedAmounts(amounts * signs, sheet.columns.title(place), booked, True, amounts, signs=signs)
        doubt = doubt or unknown
    if doubt:
        raise doubt
    return None


def lack_signs(amounts: Floats) -> bool:
    """Whether so few amounts are negative that those may be reversals among amounts with no sign."""
    return bool(4 * (amounts < 0).sum() <= len(amounts))


def word_signs(column: list[Cell]) -> tuple[Floats, bool]:
    """1 for each word that means in, -1 for out and 0 for others, and whether the words are credits and debits."""
    words = {cell: _word(cell) for cell in set(column)}
    seen = set(words.values())
    pair = next((pair for pair in _PAIRS if seen >= set(pair) and len(seen) <= 3), ())
    known = _SIGNS | dict(zip(pair, (1, -1), strict=False))
    signs = np.array([known.get(words[cell], 0) for cell in column], dtype=float)
    return signs, pair in _BOOKED_PAIRS or seen <= _CREDIT | _DEBIT | {""}


def _by_named_column(sheet: Sheet, amounts: Floats, outward: str) -> SignedAmounts:
    column, name = sheet.column(place := sheet.columns.places["direction"]), sheet.columns.title(place)
    sizes = amounts if lack_signs(amounts) else abs(amounts)
    if any(all(amounts[[each == word for each in column]] < 0) for word in set(column) if len(set(column)) == 2):
        sizes = abs(amounts)  # All rows of one direction are negative, so those are signs and no reversals.
    if outward:
        words = {searchable([word]) for word in outward.split(",")}
        signs = np.array([-1.0 if searchable([cell]) in words else 1.0 for cell in column])
        if -1 not in signs:
            sheet.notes.warn(
                f"No row has {outward!r} in {name}, which holds {named(column)}. All were read as money in."
            )
        return SignedAmounts(sizes * signs, name, worded=True)
    signs, booked = word_signs(column)
    if len(set(column)) == 2 and signs.any():
        signs[signs == 0] = -signs[signs != 0][0]
    if doubt := _unknown(sheet, place, amounts, signs):
        raise doubt
    return SignedAmounts(sizes * signs, name, booked, True, sizes, signs=signs)


def _unknown(sheet: Sheet, place: int, amounts: Floats, signs: Floats) -> InputError | None:
    if not len(rows := np.flatnonzero((amounts != 0) & (signs == 0))):
        return None
    line, cells = sheet.records[rows[0]]
    return sheet.notes.error(
        line,
        f"the amounts have no sign and {sheet.columns.title(place)} seems to give their direction, but "
        f"{quoted(cell_at(cells, place))} is neither in nor out. {direction_remedy(sheet, place)}",
    )


def direction_remedy(sheet: Sheet, place: int) -> str:
    title = cell_text(cell_at(sheet.columns.header, place)) or place + 1
    return (
        f'List its words for money out, as in --direction-column "{title}=WORD,WORD", or give --direction-column none.'
    )


def names_direction(title: Cell) -> bool:
    return bool(words_of(title) & {"type", "tipo", "sign", "signo", "direction", "naturaleza", "dr", "cr"})


def _word(cell: Cell) -> str:
    if not isinstance(cell, str) or len(cell) > 20:
        return "?"
    word = cell.strip("()") if cell.strip("()") in ("+", "-") else folded(cell)
    return word.removesuffix("s") if len(word) > 3 else word
