"""Plausibility checks for a table that has no balances to reconcile with."""

import re
from collections import Counter, defaultdict

import numpy as np

from ...errors import InputError
from ...files.cells import cell_at, cell_text
from ...support.arrays import Floats
from ..accounts import several_accounts
from ..notes import listed, named
from .column_inference import net_column
from .columns import MAX_TITLE_ROWS, numeric_columns
from .directions import SignedAmounts, direction_remedy, names_direction
from .sheet import Sheet
from .titles import hinted_roles, is_total, role_of

_IBAN = re.compile(r"[A-Z]{2}\d\d[A-Z\d ]{11,38}")
_ACCOUNT_NUMBER = re.compile(r"(?:\D*\d){7}.*")
_MOST_ACCOUNTS = 10
_MOST_SPLITS = 8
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
    _refuse_account_numbers(sheet, amounts)
    _note_splits(sheet, amounts)
    pairs = [
        place for place in sheet.unused if _has_two_values(sheet, place) and sheet.columns.title(place) != found.source
    ]
    if sheet.columns.amounts == ("flow",) and not found.worded and not amounts.min() < 0 < amounts.max():
        _check_one_sign(sheet, pairs)
    else:
        _note_card_signs(sheet, found, amounts)
        for place in pairs if len(amounts) > 3 else ():
            column = sheet.column(place)
            if place in sheet.textual and len(set(zip(column, (amounts < 0).tolist(), strict=True))) > 2:
                sheet.notes.warn(
                    f"{sheet.columns.title(place)} has two values, {named(column)}, and the rows of both were counted. "
                    "If it tells accounts or states apart, give --account or --skip."
                )


def _note_card_signs(sheet: Sheet, found: SignedAmounts, amounts: Floats) -> None:
    """A card's statement may have many positive charges and a few repayments. So may a shop's, with the signs true."""
    as_written = sheet.columns.amounts == ("flow",) and not (found.worded or found.opposite)
    if as_written and "flow" not in sheet.columns.asked and sheet.descriptive and (amounts > 0).mean() > 0.6:
        sheet.notes.warn(
            f"Most amounts are positive, and were read as money in. If they are a card's charges, give --out-column "
            f"{sheet.columns.name('flow')}, and if not, --flow-column."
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
        place = max(counts, key=lambda p: (counts[p], "" not in sheet.column(p)), default=None)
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


def _refuse_account_numbers(sheet: Sheet, amounts: Floats) -> None:
    """The holder's own number is on every row, and has few values. Those of other parties are many, or missing."""
    titled = sheet.columns.places.get("account")
    if sheet.pooled or (titled is not None and len(set(sheet.column(titled))) == 1):
        return
    above = {cell for line, cells in sheet.others if line < sheet.records[0][0] for cell in map(cell_text, cells)}
    own = {cell.replace(" ", "") for cell in above if _IBAN.fullmatch(cell)}
    for place in sheet.unused:
        form = _ACCOUNT_NUMBER if place == titled else _IBAN
        if not form.fullmatch(cell_text(cell_at(sheet.records[0][1], place))):
            continue
        values = list(dict.fromkeys(map(cell_text, sheet.column(place))))
        if all(map(form.fullmatch, values)) and len(values) <= min(_MOST_ACCOUNTS, max(1, len(sheet.records) * 2 / 3)):
            if len(values) == 1 or (len(own) == 1 and own.isdisjoint(value.replace(" ", "") for value in values)):
                return
            if not _are_parties(sheet, place, amounts):
                otherwise = " If they are other parties', or parts of one, give --account all."
                raise several_accounts(sheet.notes.path, values, f" in {sheet.columns.title(place)}", otherwise)


def _are_parties(sheet: Sheet, place: int, amounts: Floats) -> bool:
    """Whether each account number comes with a name of its own, and money mostly goes one way, as to a landlord."""
    groups = defaultdict(list)
    for row, number in enumerate(sheet.column(place)):
        groups[number].append(row)
    texts = [p for p in sheet.textual if p not in (place, sheet.columns.places.get("account"))]
    words = [{cell_at(cells, p) for p in texts} - {""} for _, cells in sheet.records]
    names = [set.intersection(*(words[row] for row in rows)) for rows in groups.values()]
    shared = Counter(name for each in names for name in each)
    both_ways = sum(len(rows) for rows in groups.values() if amounts[rows].min() < 0 < amounts[rows].max())
    return all(any(shared[name] == 1 for name in each) for each in names) and 2 * both_ways < len(amounts)


def _note_splits(sheet: Sheet, amounts: Floats) -> None:
    """Warn of a row that is the sum of its neighbours of one day and one party, as a payment is of its splits."""
    days, sums = np.array([day.toordinal() for day in sheet.dates]), np.append(0.0, amounts.cumsum())
    wholes = set()
    for parts in range(2, min(_MOST_SPLITS + 1, len(amounts))):
        spans = sums[parts + 1 :] - sums[: -parts - 1]
        for end in (0, parts):
            fits = (abs(spans - 2 * amounts[end : end + len(spans)]) < 0.005) & (days[parts:] == days[:-parts])
            for start in np.flatnonzero(fits).tolist():
                rows = [cells for _, cells in sheet.records[start : start + parts + 1]]
                shared = ({cell_at(cells, place) for cells in rows} for place in sheet.descriptive)
                if amounts[start : start + parts + 1].all() and any(len(each) == 1 and all(each) for each in shared):
                    wholes.add(start + end)
    if wholes:
        sheet.notes.warn(
            f"Counted, though each is the sum of the rows beside it: {listed(sheet.lines(wholes))}. "
            "If those are its splits, leave it out with --skip."
        )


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
