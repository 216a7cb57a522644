"""Each row's amount as its titles and words give it: signed, as money in and out, or with a direction beside it."""

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...files.cells import cell_at
from ...support.arrays import Floats
from ..notes import listed
from .directions import SignedAmounts, by_column, by_suffix
from .sheet import Sheet
from .titles import role_of, words_of

EITHER_WAY = {"debe", "soll"}
"""Titles as usual in a firm's own books, where a debit is money in, as on a bank's statement, where it is money out."""


def row_amounts(sheet: Sheet, direction: str | None) -> SignedAmounts:
    """`direction` is the option that names the direction column."""
    columns = sheet.columns
    if columns.amounts == ("flow",):
        return _signed(sheet, direction)
    if "direction" in columns.places:
        raise InputError(f"{sheet.notes.path}: --direction-column needs one column of amounts. Give --flow-column.")
    if len(columns.amounts) == 2:
        return _in_less_out(sheet)
    (role,) = columns.amounts
    amounts = np.array(sheet.numbers(role, 0.0))
    return SignedAmounts(_charged(amounts) if role == "out" else 0.0 - _charged(amounts), columns.name(role))


def named_fees(sheet: Sheet) -> Floats:
    """What the fee column that the user named adds to each row."""
    if "fee" not in sheet.columns.places:
        return np.zeros(len(sheet.records))
    return _charged(np.array(sheet.numbers("fee", 0.0)))


def _charged(amounts: Floats) -> Floats:
    """Outflows as negative amounts, whichever sign they are written with. The rarer sign is money coming back."""
    return amounts if (amounts < 0).sum() > (amounts > 0).sum() else 0.0 - amounts


def _signed(sheet: Sheet, direction: str | None) -> SignedAmounts:
    columns = sheet.columns
    titled = role_of(str(cell_at(columns.header, columns.places["flow"])))
    if "flow" not in columns.asked and not titled and not columns.inferred and "charges" not in columns.places:
        sheet.notes.warn(f"The only amounts, {columns.name('flow')}, were taken for flows. --flow-column confirms it.")
    if suffixed := by_suffix(sheet):
        return suffixed
    plain = SignedAmounts(amounts := np.array(sheet.numbers("flow")), columns.name("flow"))
    if direction == "none":
        return plain
    try:
        return by_column(sheet, amounts, (direction or "").partition("=")[2]) or replace(plain, sizes=amounts)
    except InputError as doubt:
        return replace(plain, sizes=amounts, doubt=doubt)


def _in_less_out(sheet: Sheet) -> SignedAmounts:
    columns = sheet.columns
    if halves := sorted(line for role in ("in", "out") for line, cell in sheet.cells(role) if cell == ""):
        # A statement fills one side of each row. Among daily totals, an empty side may be an oversight.
        tell = sheet.notes.warn if 2 * len(halves) < len(sheet.records) else sheet.notes.add
        tell(f"An empty inflow or outflow was read as zero: {listed(halves)}.")
    ins, outs, name = sheet.numbers("in", 0.0), sheet.numbers("out", 0.0), columns.name("out")
    above, below = ([line for (line, _), out in zip(sheet.records, outs, strict=True) if out * s > 0] for s in (1, -1))
    odd, usual = sorted((below, above), key=len)
    if 4 * len(odd) > len(usual):
        raise sheet.notes.error(odd[0], f"{name} mixes positive and negative amounts. Give outflows one sign.")
    if odd:
        sheet.notes.warn(f"An amount of the opposite sign in {name} was read as money coming back: {listed(odd)}.")
    if signed := len(below) > len(above):
        sheet.notes.add(f"Outflows are written as negative amounts in {name}.")
    if (np.sign(ins).sum(), sum(ins)) < (0, 0):
        if "in" not in columns.asked:
            raise InputError(
                f"{sheet.notes.path}: most inflows in {columns.name('in')} are negative. If they are money in all the "
                f"same, as on a card's statement, give --in-column {columns.name('in')} --out-column {name}. "
                "In one's own books it is the other way round."
            )
        sheet.notes.add(f"Inflows are written as negative amounts in {columns.name('in')}.")
        ins = [0.0 - amount for amount in ins]
    amounts = [amount + (out if signed else -out) for amount, out in zip(ins, outs, strict=True)]
    debits = words_of(cell_at(columns.header, columns.places["out"]))
    booked = "out" not in columns.asked and not columns.inferred and not signed and "withdrawal" not in debits
    return SignedAmounts(np.array(amounts), name, booked and bool(debits & {"debit", "debito", *EITHER_WAY}))
