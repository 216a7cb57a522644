"""Finding a history's header row, and the column that plays each role."""

import re
from dataclasses import dataclass
from itertools import pairwise

from ...errors import InputError, suggest
from ...files.cells import Cell, Row, cell_at, cell_text, quoted
from ...files.dates import is_date, is_written_date
from ...files.numbers import is_negative, is_number
from ..options import HistoryOptions
from .column_inference import infer_columns, itemized_column, net_column, running_order
from .titles import (
    ROLES,
    best_named,
    folded,
    hinted_roles,
    means_something_else,
    names_booking_date,
    names_value_date,
    role_of,
    roles_named,
)

MAX_TITLE_ROWS = 200
_AUXILIARY = ("balance", "account", "currency", "charges", "state")
_OPTIONAL = ("minimum", "scheduled", "direction", "fee")


class NoRowsError(InputError):
    """A table has no rows of data, as the download of a month with no transactions has none."""


@dataclass(frozen=True)
class Columns:
    """The header (empty if there is none), the number of rows up to it, and each role's column, counted from 0."""

    header: list[Cell]
    start: int
    places: dict[str, int]
    amounts: tuple[str, ...]
    """The roles that the flows come from: flow, or in and out or one of them, or balance."""
    asked: frozenset[str]
    """The roles whose columns the user named, or said that there is none."""
    inferred: bool = False
    """Whether the amounts were told by the balances that they explain, and not by their titles."""

    def cell(self, cells: list[Cell], role: str) -> Cell:
        place = self.places[role]
        return cells[place] if place < len(cells) else ""

    def within(self, cells: list[Cell]) -> list[Cell]:
        """A row's cells, without a side panel that an empty column sets apart from the table."""
        last = max(self.places[role] for role in ("date", *self.amounts))
        gaps = (p for p in range(last + 1, len(cells)) if cells[p] == "" == cell_at(self.header, p))
        return cells[: next(gaps, None)]

    def unused(self, width: int) -> list[int]:
        """The columns that no flow, date or balance is read from."""
        used = {place for role, place in self.places.items() if role in ROLES}
        return [place for place in range(width) if place not in used]

    def name(self, role: str) -> str:
        return self.title(self.places[role])

    def title(self, place: int) -> str:
        return _title(self.header, place)


def find_columns(rows: list[Row], options: HistoryOptions, path: str) -> Columns:
    """The columns that the options name, and for the other roles those that the header makes plain."""
    asked = {role: name for role in ROLES if (name := getattr(options, f"{role}_column")) is not None}
    if "direction" in asked:
        asked["direction"] = asked["direction"].partition("=")[0]
    header, start = find_header(rows, asked)
    body = [cells for _, cells in rows[start:]]
    sample = _sample(rows, body, path)
    ignored = {role for role in _OPTIONAL if asked.get(role) == "none"}
    places = {role: _named(header, sample, role, name, path) for role, name in asked.items() if role not in ignored}
    found = {
        role: [place for place in best_named(header, role) if place not in places.values()]
        for role in {*ROLES, *_AUXILIARY} - asked.keys()
    }
    if "date" not in places:
        places["date"] = _only(_date_columns(found["date"], body, header, options), "date", header, path)
    for role in ("flow", "in", "out"):
        if len(found.get(role, ())) > 1:  # "Movimiento" may be a description beside "Valor", and "Receipt" a link.
            filled = [place for place in found[role] if any(is_number(cell_at(cells, place)) for cells in body)]
            numeric = [place for place in filled if role != "flow" or place in numeric_columns(sample)]
            found[role] = numeric or found[role]
    if found.get("flow") and _are_period_totals(sample, [*found.get("in", ()), *found.get("out", ())]):
        found["in"], found["out"] = [], []
    amounts = _amount_roles(places, found, header)
    in_doubt = amounts in ((), ("balance",)) or any(len(found.get(role, ())) > 1 for role in amounts)
    proved = {}
    if in_doubt and not places.keys() & set(amounts):
        dated = [cells for cells in sample if is_date(cell_at(cells, places["date"]))] or sample
        figures = [p for p in numeric_columns(dated) if p not in places.values()]
        figures = [p for p in figures if not means_something_else(cell_at(header, p))]
        proved = infer_columns(sample, places["date"], figures, options)
    if proved:
        amounts, places = tuple(role for role in proved if role != "balance"), places | proved
        found = {
            role: [place for place in found[role] if place not in proved.values()] for role in found.keys() - proved
        }
    elif not amounts:
        amounts, found["flow"] = ("flow",), [_sole_amount(header, sample, places, path)]
    for role in (*amounts, "minimum", "scheduled"):
        if found.get(role):
            places[role] = _only(found[role], role, header, path)
    if amounts == ("flow",) and "flow" not in asked:
        places["flow"] = itemized_column(sample, places, numeric_columns(sample))
        if found["charges"] and "fee" not in asked:
            places["flow"] = net_column(sample, places["flow"], found["charges"][0], numeric_columns(sample))
    if len(set(places.values())) < len(places):
        raise InputError(f"{path}: one column is named for two purposes. Name a different column for each.")
    extras = {role: found[role][0] for role in _AUXILIARY if found.get(role)}
    return Columns(header, start, extras | places, amounts, frozenset(asked), bool(proved))


def _sample(rows: list[Row], body: list[list[Cell]], path: str) -> list[list[Cell]]:
    if not body:
        raise NoRowsError(f"{path}: there are no rows of data. Give a header, then a date and a flow on each line.")
    if all(sum(cell != "" for cell in cells) < 2 for _, cells in rows):
        raise InputError(
            f"{path}: there is only one column. Give a date and an amount on each row, "
            "separated by a comma, a semicolon or a tab, and not by spaces."
        )
    return body[:MAX_TITLE_ROWS]


def numeric_columns(sample: list[list[Cell]]) -> list[int]:
    """The columns whose filled cells are mostly numbers."""
    columns = ([cell_at(cells, place) for cells in sample] for place in range(max(map(len, sample))))
    return [p for p, cells in enumerate(columns) if 2 * sum(map(is_number, cells)) > len(cells) - cells.count("")]


def find_header(rows: list[Row], asked: dict[str, str]) -> tuple[list[Cell], int]:
    """The header and the number of rows up to its end. A header of two rows, with merged cells, becomes one."""
    if not (end := _header_end(rows, asked)):
        return [], 0
    for last in (end + 1, end):
        if not 1 < last <= len(rows):
            continue
        upper, lower = rows[last - 2][1], rows[last - 1][1]
        merged = [cell_at(lower, place) or cell_at(upper, place) for place in range(max(len(upper), len(lower)))]
        wordy = not any(is_number(cell) or is_date(cell) for cell in (*upper, *lower))
        if wordy and "date" in roles_named(merged) - roles_named(lower) and roles_named(lower):
            return merged, last
    return rows[end - 1][1], end


def _header_end(rows: list[Row], asked: dict[str, str]) -> int:
    """The number of rows up to and including the header: the row that names most roles, else the last one of text."""
    wanted = set(map(folded, asked.values()))
    best, start, data_seen = 0, 0, False
    for count, (_, cells) in enumerate(rows[:MAX_TITLE_ROWS], 1):
        filled = [cell for cell in cells if cell != ""]
        figures = sum(is_number(cell) or is_date(cell) for cell in filled)
        if figures > 1 and any(map(is_date, filled)):
            if best > 1:
                break
            data_seen = True
        elif len(filled) > 1 or (len(cells) > 1 and roles_named(cells)):
            titles = [cell for cell in filled if isinstance(cell, str) and not is_number(cell)]
            score = len(roles_named(cells)) + 2 * len(wanted & {folded(str(cell)) for cell in titles})
            if score > best or (score == best and not data_seen and not figures):
                best, start = score, count
    return start


def _named(header: list[Cell], sample: list[list[Cell]], role: str, name: str, path: str) -> int:
    titles = [cell_text(cell) for cell in header]
    places = [place for place, title in enumerate(titles) if title == name.strip()] or [
        place for place, title in enumerate(titles) if folded(title) == folded(name) != ""
    ]
    if places:
        return _only(places, role, header, path)
    width = max(len(header), *map(len, sample))
    if name.isdecimal() and len(name) < 5 and 1 <= int(name) <= width:
        return int(name) - 1
    hint = suggest(name, filter(None, titles)) if header else f"There is no header, so give a number from 1 to {width}."
    raise InputError(f"{path}: there is no column {name!r} for --{role}-column. {hint}")


def _date_columns(named: list[int], body: list[list[Cell]], header: list[Cell], options: HistoryOptions) -> list[int]:
    """The columns titled as dates, if they hold any. Of columns that agree on every date, the first stands for all."""
    sample = body[:MAX_TITLE_ROWS]
    holding = [place for place in named if any(is_date(cell_at(cells, place)) for cells in sample)]
    places = holding or _dated_columns(sample) or named
    if holding and all(names_value_date(header[p]) and not _in_order(body, p, options) for p in holding):
        others = (p for p in _dated_columns(sample) if len({cell_at(cells, p) for cells in sample}) > 2)
        places = [place for place in others if _in_order(body, place, options)] or places
    if len(places) < 2:
        return places
    days = ({_without_time(cell) for p in places if (cell := cell_at(cells, p)) != ""} for cells in body)
    if all(len(row) < 2 or not any(map(is_date, row)) for row in days):
        return [max(places, key=lambda place: sum(cell_at(cells, place) != "" for cells in body))]
    # Rows and balances run in the order of booking, so the booking dates are those that the rows are in the order of.
    booking = [place for place in places if not names_value_date(cell_at(header, place))] or places
    booking = [place for place in booking if names_booking_date(cell_at(header, place))] or booking
    varying = [place for place in booking if len({cell_at(cells, place) for cells in sample} - {""}) > 1]
    return booking if len(booking) == 1 else [p for p in varying if _in_order(body, p, options)][:1] or booking


def _in_order(body: list[list[Cell]], place: int, options: HistoryOptions) -> bool:
    return bool(running_order([cell_at(cells, place) for cells in body], options, strict=True))


def _without_time(cell: Cell) -> Cell:
    return re.split(r"[ T]\d\d?:", cell)[0] if isinstance(cell, str) else cell


def _dated_columns(sample: list[list[Cell]]) -> list[int]:
    """The columns that hold mostly dates. Bare numbers count only if no column has dates written out."""
    for test in (is_written_date, is_date):
        rows = [cells for cells in sample if any(map(test, cells))]
        rows, places = rows if 4 * len(rows) >= len(sample) else sample, range(max(map(len, sample)))
        if found := [p for p in places if 2 * sum(test(cell_at(cells, p)) for cells in rows) > len(rows)]:
            return found
    return []


def _amount_roles(places: dict[str, int], found: dict[str, list[int]], header: list[Cell]) -> tuple[str, ...]:
    choices = [("flow",), ("in", "out"), ("balance",)]
    # Beside in and out columns, a loose name such as "amount" or "movement" may well be something else.
    if found.get("flow") and role_of(str(header[found["flow"][0]])) == ("flow", 1):
        choices[:2] = choices[1::-1]
    one_side = [("in",), ("out",)]
    for known, forms in ((places, [*choices[:2], *one_side, choices[2]]), ({r for r in found if found[r]}, choices)):
        for roles in forms:
            if all(role in known for role in roles):
                return roles
    return ()


def _are_period_totals(sample: list[list[Cell]], places: list[int]) -> bool:
    """Whether columns of money in and out are both filled and repeat from row to row, as a period's totals do."""
    pairs = [[cell_text(cell_at(cells, place)).strip("0.,-") for place in places] for cells in sample]
    return len(places) == 2 and 2 * sum(all(pair) and pair == before for before, pair in pairwise(pairs)) >= len(pairs)


def _sole_amount(header: list[Cell], sample: list[list[Cell]], places: dict[str, int], path: str) -> int:
    """The only column of numbers, where its signs are mixed as those of flows are and its title says nothing else."""
    others = [place for place in numeric_columns(sample) if place not in places.values()]
    # Beside amounts with cents, columns of bare digits are codes and account numbers.
    codes = [p for p in others if all(re.fullmatch(r"\d*", cell_text(cell_at(cells, p))) for cells in sample)]
    if any(re.search(r"[.,]\d", cell_text(cell_at(cells, p))) for p in set(others) - set(codes) for cells in sample):
        others = [place for place in others if place not in codes]
    if len(others) == 1 and hinted_roles(cell_at(header, others[0])) <= {"flow"}:
        signs = [is_negative(cell) for cells in sample if is_number(cell := cell_at(cells, others[0]))]
        if 0.1 * len(signs) < sum(signs) < 0.9 * len(signs):
            return others[0]
    titles = ", ".join(quoted(cell) for cell in header[:12] if cell != "")
    raise InputError(
        f"{path}: {f'none of the columns {titles} is plainly the flow' if header else 'there is no header'}. Name or "
        "number it with --flow-column, or give --in-column and --out-column, or --balance-column."
    )


def _only(places: list[int], role: str, header: list[Cell], path: str) -> int:
    if len(places) == 1:
        return places[0]
    if not places:
        raise InputError(f"{path}: no column holds dates such as 2024-01-31. Add one, or name it with --date-column.")
    raise InputError(
        f"{path}: {' and '.join(_title(header, place) for place in places[:5])} could each be the {role} column. "
        f"Choose with --{role}-column, by name or by number ({', '.join(str(place + 1) for place in places[:5])})."
    )


def _title(header: list[Cell], place: int) -> str:
    return quoted(title) if (title := cell_at(header, place)) != "" else f"column {place + 1}"
