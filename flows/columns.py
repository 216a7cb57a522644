"""Finding a history's header row, and the column that plays each role."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from ..errors import InputError, suggest
from ..files.dates import is_date, is_written_date
from ..files.numbers import is_number
from ..files.tables import Cell, Row, cell_text, quoted
from .history_options import HistoryOptions

ROLES = ("date", "flow", "in", "out", "balance", "minimum")
MAX_TITLE_ROWS = 200

# For each role, the plain names and then the looser ones. Word order, plurals and the fillers below do not count.
_NAMES = {
    "date": (
        "date, fecha, datum",
        "day, dia, data, business date, business day, value date, booking date, posting date, transaction date, "
        "record date, timestamp, datetime, fecha valor, fecha operacion, fecha contable, fecha movimiento",
    ),
    "flow": (
        "flow, net flow, netflow, cashflow, net cashflow, net, net change, net amount, net movement, net inflow, "
        "flujo, flujo neto, neto, movimiento neto, importe neto, monto neto, variacion neta",
        "amount, change, balance change, movement, transaction amount, importe, monto, movimiento, variacion, "
        "variacion saldo",
    ),
    "in": (
        "in, inflow, deposit, receipt, money in, paid in, incoming, ingreso, entrada, deposito, cobro",
        "credit, credit amount, deposit amount, credito, abono",
    ),
    "out": (
        "out, outflow, withdrawal, payment, disbursement, money out, paid out, outgoing, egreso, salida, retiro, pago",
        "debit, debit amount, withdrawal amount, debito, cargo, gasto",
    ),
    "balance": (
        "closing balance, ending balance, end day balance, close, closing, saldo final, saldo cierre",
        "balance, running balance, account balance, saldo, saldo contable",
    ),
    "minimum": ("minimum, minimum balance, min, min balance, minimo, saldo minimo", ""),
    "account": ("account, account number, account name, cuenta, numero cuenta, bank, banco", ""),
    "currency": ("currency, ccy, moneda, divisa", ""),
}
_FILLERS = frozenset(
    {"daily", "total", "cash", "of", "the", "de", "del", "al", "en", "diario", "diaria", "caja", "efectivo", "totale"}
    | {"usd", "eur", "gbp", "chf", "mxn", "cop", "clp", "pen", "ars", "brl", "cad", "aud", "jpy", "inr", "us"}
    | {"dollar", "dolare", "euro", "peso", "million", "millone", "thousand", "mile", "mn", "mm", "m", "k", "bn"}
)


@dataclass(frozen=True)
class Columns:
    """The header (empty if there is none), the number of rows up to it, and each role's column, counted from 0."""

    header: list[Cell]
    start: int
    places: dict[str, int]
    amounts: tuple[str, ...]
    """The roles that the flows come from: flow, or in and out, or balance."""

    def cell(self, cells: list[Cell], role: str) -> Cell:
        return cell_at(cells, self.places[role])

    def name(self, role: str) -> str:
        return _title(self.header, self.places[role])


def cell_at(cells: list[Cell], place: int) -> Cell:
    return cells[place] if place < len(cells) else ""


def folded(text: str) -> str:
    """Text in lower case without accents, its words set apart by single spaces."""
    letters = "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", letters.casefold()))


def find_columns(rows: list[Row], options: HistoryOptions, path: str) -> Columns:
    """The columns that the options name, and for the other roles those that the header makes plain."""
    asked = {role: name for role in ROLES if (name := getattr(options, f"{role}_column")) is not None}
    start = _header_end(rows, asked)
    header, sample = rows[start - 1][1] if start else [], rows[start : start + MAX_TITLE_ROWS]
    if not sample:
        raise InputError(f"{path}: there are no rows of data. Give a header, then a date and a flow on each line.")
    ignored = {"minimum"} if asked.get("minimum") == "none" else set()
    places = {role: _named(header, sample, role, name, path) for role, name in asked.items() if role not in ignored}
    found = {
        role: [place for place in _matches(header, role) if place not in places.values()]
        for role in _NAMES.keys() - asked.keys()
    }
    if "date" not in places:
        places["date"] = _only(found["date"] or _dated_columns(sample), "date", header, path)
    amounts = _amount_roles(places, found, header, path)
    for role in (*amounts, "minimum"):
        if found.get(role):
            places[role] = _only(found[role], role, header, path)
    if len(set(places.values())) < len(places):
        raise InputError(f"{path}: one column is named for two purposes. Name a different column for each.")
    extras = {role: found[role][0] for role in ("balance", "account", "currency") if len(found.get(role, ())) == 1}
    return Columns(header, start, extras | places, amounts)


def roles_named(cells: list[Cell]) -> set[str]:
    """The roles that a row would name if it were a header."""
    return {known[0] for cell in cells if isinstance(cell, str) and (known := _role(cell)) and known[0] in ROLES}


def _key(words: str) -> frozenset[str]:
    return frozenset(word.removesuffix("s") if len(word) > 3 else word for word in words.split()) - _FILLERS


_ROLE_OF = {
    _key(name): (role, rank)
    for role, ranks in _NAMES.items()
    for rank, names in enumerate(ranks)
    for name in names.split(", ")
    if name
}


@lru_cache(maxsize=1024)
def _role(title: str) -> tuple[str, int] | None:
    """A title's role, and 0 if it is a plain name for it or 1 if a loose one."""
    bare = re.sub(r"[(\[].*?[)\]]|\b(?:in|IN) (?=\w*(?:[A-Z]{3}|illions|housands))", " ", title[:200])
    spelled = [bare, re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare)]
    # A code page that was not marked garbles the accented vowel of día, depósito or mínimo.
    spelled += [re.sub(r"[^\x00-\x7f]+", vowel, bare) for vowel in "ioe"]
    return next(filter(None, (_ROLE_OF.get(_key(folded(text))) for text in spelled)), None)


def _matches(header: list[Cell], role: str) -> list[int]:
    ranks = {place: known[1] for place, cell in enumerate(header) if (known := _role(str(cell))) and known[0] == role}
    return [place for place, rank in ranks.items() if rank == min(ranks.values())]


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
        elif len(filled) > 1:
            titles = [cell for cell in filled if isinstance(cell, str) and not is_number(cell)]
            score = len(roles_named(cells)) + 2 * len(wanted & {folded(str(cell)) for cell in titles})
            if score > best or (score == best and not data_seen and not figures):
                best, start = score, count
    return start


def _named(header: list[Cell], sample: list[Row], role: str, name: str, path: str) -> int:
    titles = [cell_text(cell) for cell in header]
    places = [place for place, title in enumerate(titles) if title == name.strip()] or [
        place for place, title in enumerate(titles) if folded(title) == folded(name) != ""
    ]
    if places:
        return _only(places, role, header, path)
    width = max(len(header), *(len(cells) for _, cells in sample))
    if name.isdecimal() and len(name) < 5 and 1 <= int(name) <= width:
        return int(name) - 1
    hint = suggest(name, filter(None, titles)) if header else f"There is no header, so give a number from 1 to {width}."
    raise InputError(f"{path}: there is no column {name!r} for --{role}-column. {hint}")


def _dated_columns(sample: list[Row]) -> list[int]:
    """The columns that hold mostly dates. Bare numbers count only if no column has dates written out."""
    for test in (is_written_date, is_date):
        places = range(max(len(cells) for _, cells in sample))
        if found := [p for p in places if 2 * sum(test(cell_at(cells, p)) for _, cells in sample) > len(sample)]:
            return found
    return []


def _amount_roles(
    places: dict[str, int], found: dict[str, list[int]], header: list[Cell], path: str
) -> tuple[str, ...]:
    choices = [("flow",), ("in", "out"), ("balance",)]
    # Beside in and out columns, a loose name such as "amount" or "movement" may well be something else.
    if found.get("flow") and _role(str(header[found["flow"][0]])) == ("flow", 1):
        choices[:2] = choices[1::-1]
    for known in (places, {role for role in found if found[role]}):
        for roles in choices:
            if all(role in known for role in roles):
                return roles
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
