"""Plausibility checks for a table that has no balances to reconcile with."""

import re
from collections import Counter

import numpy as np

from ...errors import InputError
from ...files.cells import cell_at, cell_text
from ...support.arrays import Floats
from ..accounts import several_accounts
from ..notes import listed, named
from .accounts import POOLING
from .column_inference import net_column
from .columns import MAX_TITLE_ROWS, numeric_columns
from .directions import SignedAmounts, direction_remedy, names_direction
from .sheet import Sheet
from .titles import hinted_roles, is_total, role_of

_IBAN = re.compile(r"[A-Z]{2}\d\d[A-Z\d ]{11,38}")
_ACCOUNT_NUMBER = re.compile(r"(?:\D*\d){7}.*")
_MOST_ACCOUNTS = 10
_SHORT = 24


def check_plausibility(sheet: Sheet, found: SignedAmounts, amounts: Floats, mostly_proved: bool) -> None:
    """Stop or warn where the amounts of the rows that count look wrong."""
    if not sheet.records:
        return
    _note_twins(sheet)
    _note_other_amounts(sheet)
    if mostly_proved:
        return
    _check_accounts(sheet, amounts)
    _refuse_account_numbers(sheet)
    pairs = [
        place for place in sheet.unused if _has_two_values(sheet, place) and sheet.columns.title(place) != found.source
    ]
    if sheet.columns.amounts == ("flow",) and not found.worded and not amounts.min() < 0 < amounts.max():
        _check_one_sign(sheet, pairs)
    elif len(amounts) > 3:
        for place in pairs:
            column = sheet.column(place)
            if place in sheet.textual and len(set(zip(column, (amounts < 0).tolist(), strict=True))) > 2:
                sheet.notes.warn(
                    f"{sheet.columns.title(place)} has two values, {named(column)}, and the rows of both were counted. "
                    "If it tells accounts or states apart, give --account or --skip."
                )


def _has_two_values(sheet: Sheet, place: int) -> bool:
    if place in (sheet.columns.places.get(role) for role in ("account", "charges", "currency")):
        return False
    values = set(sheet.column(place))
    coded = place in sheet.textual or all(cell_text(cell) in ("0", "1", "2", "-1") for cell in values)
    return len(values) == 2 < len(sheet.records) and coded and all(0 < len(str(cell)) <= _SHORT for cell in values)


def _check_accounts(sheet: Sheet, amounts: Floats) -> None:
    """Both sides of a journal's entries cancel every day. Otherwise a column of accounts may be one of categories."""
    columns = sheet.columns
    days = np.unique([day.toordinal() for day in sheet.dates], return_inverse=True)[1]
    cancel = np.count_nonzero(amounts) > 2 and abs(np.bincount(days, amounts)).max() < 0.005
    place = columns.places.get("account")
    if cancel and place is None:  # The accounts are in a column that differs between the sides of an entry.
        counts = {p: len(set(zip(days.tolist(), sheet.column(p), strict=True))) for p in sheet.textual}
        place = max(counts, key=counts.__getitem__, default=None)
    accounts = [] if place is None else list(dict.fromkeys(sheet.column(place)))
    listing = f"{columns.title(place)} has {named(accounts)}" if place is not None and len(accounts) > 1 else ""
    if cancel and listing and not sheet.filtered:
        raise InputError(
            f"{sheet.notes.path}: the amounts cancel every day, as those of several accounts in a journal do. "
            f"{listing}. Choose one with --account, or mark a sweep with --own-transfer."
        )
    if cancel and not sheet.filtered:
        sheet.notes.warn(
            "The amounts cancel every day. If these are both sides of a journal, keep the bank's rows only."
        )
    elif listing and not cancel and not sheet.pooled:
        sheet.notes.warn(f"{listing}, and all were summed. If they are several accounts, choose one with --account.")


def _refuse_account_numbers(sheet: Sheet) -> None:
    """The holder's own number is on every row, and has few values. Those of other parties are many, or missing."""
    for place in sheet.unused if not sheet.pooled else ():
        form = _ACCOUNT_NUMBER if place == sheet.columns.places.get("account") else _IBAN
        if not form.fullmatch(cell_text(cell_at(sheet.records[0][1], place))):
            continue
        values = list(dict.fromkeys(map(cell_text, sheet.column(place))))
        if all(map(form.fullmatch, values)) and len(values) <= min(_MOST_ACCOUNTS, max(1, len(sheet.records) * 2 / 3)):
            if len(values) > 1:
                raise several_accounts(sheet.notes.path, values, f" in {sheet.columns.title(place)}", POOLING)
            return


def _check_one_sign(sheet: Sheet, pairs: list[int]) -> None:
    """Flows of one sign are suspect: they may be balances, or have lost their direction."""
    columns, name = sheet.columns, sheet.columns.name("flow")
    plainly_net = role_of(str(cell_at(columns.header, columns.places["flow"]))) == ("flow", 0)
    if pairs and "direction" not in columns.asked and not (plainly_net and "flow" in columns.asked):
        place = min(pairs, key=lambda place: max(len(str(cell)) for cell in set(sheet.column(place))))
        raise InputError(
            f"{sheet.notes.path}: all amounts in {name} have one sign, and {columns.title(place)} has two values, "
            f"{named(sheet.column(place))}, which may be their directions. {direction_remedy(sheet, place)}"
        )
    if len(sheet.records) >= (10 if plainly_net and not sheet.textual else 3) or any(
        map(names_direction, columns.header)
    ):
        sheet.notes.warn(
            f"All amounts in {name} have one sign. Outflows must be negative: give --direction-column or --out-column, "
            "or for balances --balance-column."
        )


def _note_twins(sheet: Sheet) -> None:
    counts = Counter(tuple(cells) for _, cells in sheet.records)
    if twins := [line for line, cells in sheet.records if counts[tuple(cells)] > 1]:
        sheet.notes.warn(f"Rows that repeat each other exactly were all counted: {listed(twins)}.")


def _note_other_amounts(sheet: Sheet) -> None:
    """Warn of fees, and of further columns of money in or out where the one that was read is not their total."""
    columns = sheet.columns
    net = "flow" in columns.amounts and role_of(str(cell_at(columns.header, columns.places["flow"]))) == ("flow", 0)
    hinted = (place for place in sheet.unused if "charges" in hinted_roles(cell_at(columns.header, place)))
    fees = columns.places.get("charges", next((place for place in hinted if place not in sheet.textual), None))
    net = net or (fees is not None and "flow" in columns.amounts and _is_net_of(sheet, fees))
    if fees is not None and "fee" not in columns.asked and not net and np.nan_to_num(sheet.figures(fees)).any():
        sheet.notes.warn(
            f"Not counted: {columns.title(fees)}. If it is charged on top of the amounts, give --fee-column."
        )
    if "flow" in columns.amounts:
        return
    parts = {role for role in ("in", "out") if role not in columns.amounts or not is_total(columns.name(role))}
    places = set(numeric_columns([cells for _, cells in sheet.records[:MAX_TITLE_ROWS]])) & set(sheet.unused)
    uncounted = [
        place for place in sorted(places) if hinted_roles(cell_at(columns.header, place)) & (parts - columns.asked)
    ]
    if uncounted:
        others = ", ".join(map(columns.title, uncounted))
        sheet.notes.warn(f"Not counted: {others}. If they are flows too, add a column with the net flow.")


def _is_net_of(sheet: Sheet, fees: int) -> bool:
    """Whether the flows are another column less the fees."""
    sample, flow = [cells for _, cells in sheet.records[:MAX_TITLE_ROWS]], sheet.columns.places["flow"]
    return any(net_column(sample, gross, fees, [flow]) == flow for gross in set(numeric_columns(sample)) - {flow, fees})
