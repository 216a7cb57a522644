"""The currency of a table's amounts."""

import math
import re
import unicodedata
from collections import defaultdict
from itertools import pairwise

from ...files.cells import Cell, Row, cell_at, cell_text, quoted
from ...files.numbers import CURRENCY_CODES, currency_of, number_or_nan
from ..notes import Notes
from .column_inference import net_column
from .columns import MAX_TITLE_ROWS, Columns, numeric_columns
from .sheet import Sheet
from .titles import folded, hinted_roles, role_of, words_of

_DRIFT = 1.3
"""How far a rate of exchange may move within one file."""


def titled_currency(columns: Columns) -> str:
    """The currency in the title of the amounts, as in "Amount (EUR)", or ""."""
    title = cell_text(cell_at(columns.header, columns.places[columns.amounts[0]]))
    return next((word for word in re.findall(r"\b[A-Z]{3}\b", title) if word in CURRENCY_CODES), "")


def currency_column(records: list[Row], columns: Columns, notes: Notes, converted: bool = False) -> int | None:
    """The column that gives the currency of the amounts, and not that of a fee or of an original amount.

    Between two amounts it belongs to the first, unless the user has said that the flows are `converted` already.
    """
    sample = [cells for _, cells in records[:: 1 + len(records) // MAX_TITLE_ROWS]]
    own = {columns.places[role] for role in (*columns.amounts, "balance") if role in columns.places}
    amounts, titled = {columns.places[role] for role in columns.amounts}, columns.places.get("currency")
    own_words = frozenset[str]().union(*(words_of(cell_at(columns.header, place)) for place in own))
    ranks = {}
    for place in columns.unused(max(map(len, sample))) if not titled_currency(columns) else ():
        filled = [cell for cells in sample if (cell := cell_at(cells, place)) != ""]
        if 4 * len(filled) < 3 * len(sample) or not (place == titled or all(map(_is_currency, filled))):
            continue
        beside = {place - 1, place + 1} & set(numeric_columns(sample)) - own
        others = {p for p in beside if not all(cell_text(cell_at(cells, p)).isdecimal() for cells in sample)}
        words = words_of(cell_at(columns.header, place)) - own_words
        claimed = any(words & words_of(cell_at(columns.header, other)) for other in beside)
        neighbour = place - 1 if place - 1 in beside or (place - 1 in own and not converted) else place + 1
        if neighbour in beside and _is_original_amount(sample, columns, neighbour, place, converted):
            tell = notes.warn if place == titled else notes.add
            tell(f"{columns.title(place)} was taken for the currency of {columns.title(neighbour)} only.")
        elif place == titled or not (claimed or (others and not {place - 1, place + 1} & amounts)):
            ranks[place] = (place != titled, place - 1 not in amounts, place + 1 not in amounts)
    return min(ranks, key=ranks.__getitem__, default=None)


def _is_original_amount(sample: list[list[Cell]], columns: Columns, place: int, currency: int, converted: bool) -> bool:
    """Whether a column repeats the amounts in one currency at most, and has them at a steady rate in each other one."""
    rates: dict[Cell, list[float]] = defaultdict(list)
    for cells in sample:
        own, other = (_size(cells, places) for places in ([columns.places[role] for role in columns.amounts], [place]))
        rates[cell_at(cells, currency)] += [other / own] if own and other else []
    home = [each for each in rates.values() if set(each) <= {1}]
    foreign = [each for each in rates.values() if each and 1 not in each and max(each) < _DRIFT * min(each)]
    title, fee = cell_at(columns.header, place), columns.places.get("charges")
    flow = columns.places[columns.amounts[0]]
    if "charges" in hinted_roles(title) or (fee is not None and net_column(sample, place, fee, [flow]) == flow):
        return False
    # A column that never repeats the amounts may be a tax. Its title is not enough to have currencies added.
    titled = "flow" in hinted_roles(title) and role_of(str(title)) is None
    vouched = any(home) or (titled and (converted or len(rates) == 1))
    return bool(foreign) and len(home) <= 1 and len(home + foreign) == len(rates) and vouched


def _size(cells: list[Cell], places: list[int]) -> float:
    """The largest amount in some cells, under whichever decimal mark fits."""
    figures = (
        number_or_nan(cell, "," if "," in str(cell)[-3:] else ".") for cell in (cell_at(cells, p) for p in places)
    )
    return max((abs(figure) for figure in figures if not math.isnan(figure)), default=0.0)


def _is_currency(cell: Cell) -> bool:
    text = cell_text(cell)
    return text.upper() in CURRENCY_CODES or (len(text) == 1 and unicodedata.category(text) == "Sc")


def currencies_of(records: list[Row], place: int | None) -> list[str]:
    cells = () if place is None else dict.fromkeys(cell_at(cells, place) for _, cells in records)
    return list(dict.fromkeys(cell_text(cell).upper() for cell in cells if cell != ""))


def refuse_mixed_signs(sheet: Sheet) -> None:
    """Refuse amounts that are written with different currency signs."""
    signs = sorted((line, currency_of(cell)) for role in sheet.columns.amounts for line, cell in sheet.cells(role))
    for (_, before), (line, name) in pairwise((line, name) for line, name in signs if name):
        if name != before and (folded(name) or name) != (folded(before) or before):
            cause = f"the currency changes from {quoted(before)} to {quoted(name)}. Keep one currency in the file."
            raise sheet.notes.error(line, cause)
