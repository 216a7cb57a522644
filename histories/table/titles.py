"""What a column's title says that the column holds."""

import re
from functools import lru_cache

from ...files.cells import Cell
from ...files.text import unaccented

ROLES = ("date", "flow", "in", "out", "balance", "minimum", "scheduled", "direction", "fee")

# For each role, the plain names and then the looser ones. Word order, plurals and the fillers below do not count.
_NAMES = {
    "date": (
        "date, fecha, datum",
        "day, dia, data, business date, business day, value date, booking date, posting date, transaction date, "
        "record date, timestamp, datetime, fecha valor, fecha operacion, fecha contable, fecha movimiento, "
        "post date, posted date, completed date, buchungstag, buchungsdatum",
    ),
    "flow": (
        "flow, net flow, netflow, cashflow, net cashflow, net, net change, net amount, net movement, net inflow, "
        "net inflow outflow, flujo, flujo neto, neto, movimiento neto, importe neto, monto neto, valor neto, "
        "variacion neta",
        "amount, change, balance change, movement, transaction amount, importe, monto, valor, movimiento, variacion, "
        "variacion saldo, betrag, bedrag, montant, importo, umsatz, belopp, kwota",
    ),
    "in": (
        "in, inflow, deposit, receipt, money in, paid in, amount in, incoming, income, ingreso, entrada, deposito, "
        "cobro",
        "credit, credit amount, deposit amount, deposit credit, credito, abono, haber, haben",
    ),
    "out": (
        "out, outflow, withdrawal, payment, disbursement, money out, paid out, amount out, outgoing, expense, egreso, "
        "salida, retiro, pago, desembolso",
        "debit, debit amount, withdrawal amount, withdrawal debit, debito, cargo, gasto, debe, soll",
    ),
    "balance": (
        "closing balance, ending balance, end day balance, eod balance, close, closing, saldo final, saldo cierre",
        "balance, running balance, running bal, account balance, bank balance, ledger balance, saldo, saldo contable, "
        "available balance, saldo disponible, solde, kontostand",
    ),
    "minimum": ("minimum, minimum balance, min, min balance, minimo, saldo minimo", ""),
    "scheduled": ("scheduled, scheduled flow, scheduled amount, flujo programado, programado", ""),
    "account": (
        "account, account number, account no, account name, account id, cuenta, numero cuenta, konto, kontonummer, "
        "auftragskonto, compte, conta, conto, rekening",
        "account type, bank, banco, bank account",
    ),
    "charges": ("fee, commission, charge, comision, gebuhr, frais, tarifa", ""),
    "state": ("state, status, transaction status, estado, statut, stato", ""),
    "currency": ("currency, ccy, moneda, divisa, wahrung, waehrung, devise", ""),
    "year": ("year, ano, anio", ""),
    "month": ("month, mes", ""),
}
_FILLERS = frozenset(
    {"daily", "total", "cash", "of", "the", "de", "del", "al", "en", "diario", "diaria", "caja", "efectivo", "totale"}
    | {"usd", "eur", "gbp", "chf", "mxn", "cop", "clp", "pen", "ars", "brl", "cad", "aud", "jpy", "inr", "us"}
    | {"dollar", "dolare", "euro", "peso", "million", "millone", "thousand", "mile", "mn", "mm", "m", "k", "bn"}
    | {"required", "requerido", "000", "000s", "today", "hoy"}
)
_OTHER_MEANING = re.compile(
    r"%|\b(?:opening|beginning|start|inicial|anterior|cum\w*|a?cumulad\w+|[ym]td|percent|porcentaje|forecast|budget"
    r"|proyectad\w+|presupuest\w+)\b"
    r"|\b(?:out|outflow|withdrawal|payment|egreso|retiro)s? ?(?:-|less|minus|menos) ?(?:in|dep|rec)",
    re.I,
)
"""Words that make a column something other than a day's own amount, even in brackets."""
_UNBOOKED = re.compile(
    r"pending|memo|reverted|declined|denied|failed|rejected|cancell?ed|void(?:ed)?|pendiente|(?:umsatz )?vorgemerkt",
    re.I,
)


def is_unbooked(cell: Cell) -> bool:
    """Whether a cell is the state of a row that moved no money."""
    return isinstance(cell, str) and _UNBOOKED.fullmatch(cell) is not None


@lru_cache(maxsize=4096)
def folded(text: str) -> str:
    """Text in lower case without accents, its words set apart by single spaces."""
    return " ".join(re.findall(r"[^\W_]+", unaccented(text).casefold()))


def words_of(title: Cell) -> frozenset[str]:
    """A title's words in the singular."""
    return frozenset(word.removesuffix("s") if len(word) > 3 else word for word in folded(str(title)).split())


_ROLE_OF = {
    words_of(name) - _FILLERS: (role, rank)
    for role, ranks in _NAMES.items()
    for rank, names in enumerate(ranks)
    for name in names.split(", ")
    if name
}


@lru_cache(maxsize=1024)
def role_of(title: str) -> tuple[str, int] | None:
    """A title's role, and 0 if it is a plain name for it or 1 if a loose one."""
    if _OTHER_MEANING.search(title):
        return None
    whole = re.sub(r"\b(?:in|IN) (?=\w*(?:[A-Z]{3}|illions|housands)|[$€£])", " ", title[:200])
    bare = re.sub(r"[(\[].*?[)\]]", " ", whole)
    spelled = [whole, bare, re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare)]
    # A code page that was not marked garbles the accented vowel of día, depósito or mínimo.
    spelled += [re.sub(r"[^\x00-\x7f]+", vowel, bare) for vowel in "ioe"]
    return next(filter(None, (_ROLE_OF.get(words_of(text) - _FILLERS) for text in spelled)), None)


def roles_named(cells: list[Cell]) -> set[str]:
    """The roles that a row would name if it were a header."""
    return {known[0] for cell in cells if isinstance(cell, str) and (known := role_of(cell)) and known[0] in ROLES}


def best_named(header: list[Cell], role: str) -> list[int]:
    """The columns whose titles name a role best. A total of inflows or outflows comes before its parts."""
    ranks = {
        place: (role in ("in", "out") and not is_total(cell), known[1])
        for place, cell in enumerate(header)
        if (known := role_of(str(cell))) and known[0] == role
    }
    return [place for place, rank in ranks.items() if rank == min(ranks.values())]


def is_total(title: Cell) -> bool:
    return bool(words_of(title) & {"total", "totale"})


def hinted_roles(title: Cell) -> set[str]:
    """The roles that single words of a title name, as "other receipts" hints at inflows."""
    if _OTHER_MEANING.search(str(title)):
        return {"other"}
    return {known[0] for word in (words_of(title) - {"in"}) | {str(title)} if (known := role_of(word))}


def means_something_else(title: Cell) -> bool:
    """Whether a title says that its figures are opening, cumulative, forecast or percentages."""
    return bool(_OTHER_MEANING.search(str(title)))


def names_value_date(title: Cell) -> bool:
    """Whether a column of dates has those from which interest runs, and not those of booking."""
    return bool(re.search(r"\bval|wert|rente|interest", folded(str(title))))


def names_booking_date(title: Cell) -> bool:
    """Whether a column of dates has those of booking, and not those on which payments were ordered."""
    return bool(re.search(r"\b(?:post|book|buch|complet|finish|settle|contab)", folded(str(title))))


def ends_in_balance(label: str) -> bool:
    """Whether folded words end in a title for balances, alone or in a compound such as Alkusaldo."""
    return label.endswith(tuple(name for name in _NAMES["balance"][1].split(", ") if " " not in name))
