"""Open invoices and unpaid bills, as accounting systems export them, to the lines of a schedule."""

import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path

from ...errors import InputError, PegscWarning
from ...files.cells import Cell, cell_text
from ...files.numbers import is_dash, parse_numbers
from ...files.tables import Grid
from ...files.text import PathLike, unaccented
from .payments import Invoice, Payment

_TITLES = {
    "expected": "expected date, expected payment date, planned date, planned payment date",
    "due": "due date, net due date, invoice due date, bill due date, nettofalligkeit, date due, due, due on, "
    "payment due, payment due date, maturity date, fallig am, fallig, falligkeit, falligkeitsdatum, vencimiento, "
    "fecha de vencimiento, fecha vencimiento, echeance, date d echeance, scadenza, vencimento, vervaldatum",
    "local": "remaining amt lcy, remaining amount lcy, amount in local currency, amount due base currency",
    "open": "open balance, amount due, invoice amount due, due amount, balance due, outstanding, outstanding amount, "
    "amount outstanding, outstanding balance, open amount, remaining amount, amount remaining, unpaid, unpaid amount, "
    "offener betrag, offen, restbetrag, importe pendiente, pendiente, saldo pendiente, reste a payer, montant du, "
    "restant du, residuo, openstaand, balance, saldo, solde",
    "total": "amount, total, invoice amount, invoice total, total amount, gross, gross amount, original amount, "
    "betrag, rechnungsbetrag, importe, monto, montant, importo, valor, bedrag",
    "paid": "amount paid, paid amount, invoice amount paid, paid, bezahlt, pagado",
    "customer": "customer, customer name, customer full name, client, client name, debtor, kunde, debitor, "
    "cliente, klant",
    "supplier": "supplier, supplier name, vendor, vendor name, vendor display name, creditor, lieferant, kreditor, "
    "proveedor, fournisseur, fornitore, fornecedor, leverancier",
    "party": "contact, contact name, partner, counterparty, party, company, account name, name, payee, nombre",
    "number": "invoice, invoice no, invoice number, invoice id, bill, bill no, bill number, document no, "
    "document number, doc no, num, number, no, rechnung, rechnungsnummer, rechnungsnr, belegnummer, factura, "
    "facture, fattura, factuur",
    "issued": "invoice date, bill date, document date, issue date, issued, transaction date, posting date, date, "
    "rechnungsdatum, belegdatum, datum, fecha, fecha de factura, date de facture",
    "kind": "type, transaction type, document type",
    "status": "status, payment status",
    "currency": "currency, currency code, invoice currency, transaction currency, document currency, ccy, curr, cur, "
    "wahrung, belegwahrung, wkz, moneda, moeda, divisa, devise, valuta",
    "category": "category",
    "match": "match",
}
"""For each role, the titles that stand for it, the best first."""
_CODE = re.compile(r"(?: in)? (usd|eur|gbp|chf|cad|aud|nzd|jpy|cny|inr|sek|nok|dkk|pln|czk|huf|mxn|brl|zar|sgd|hkd)$")
_PLAIN_TITLES = {"name", "payee", "nombre", "number", "no"}
_RECEIVABLE = re.compile(r"receivable|debtor|\bsales\b|\ba ?r\b|accrec|forderung|debitor|por cobrar|customer")
_PAYABLE = re.compile(
    r"payable|creditor|\bbills?\b|purchase|\ba ?p\b|accpay|verbindlich|kreditor|por pagar|vendor|supplier"
)
_CLOSED = re.compile(r"^(paid|fully paid|paid in full|closed|void|voided|cancell?ed|deleted|draft|bezahlt|pagad[ao])$")
_TOTAL = re.compile(r"^((grand|sub) ?)?(totals?|summe|suma|gesamt)\b")
_LEGAL_FORM = re.compile(
    r"[ ,]+(inc|ltd|llc|llp|plc|corp|corporation|co|limited|gmbh|ag|kg|bv|s\.?[al]|srl|pty)\.?$", re.I
)

Dates = Callable[[list[tuple[int, Cell]]], list[date]]


def plain(cell: Cell) -> str:
    """A title as lower-case words, whether it was written "Due date", "*DueDate" or "DUE_DATE"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unaccented(cell_text(cell)))
    return " ".join(re.sub(r"[\W_]+", " ", spaced).lower().split())


def invoice_header(grid: Grid) -> tuple[int, dict[str, int]] | None:
    """The place of the header among the rows and each role's column, if the table lists invoices and is no schedule."""
    for top, (_, cells) in enumerate(grid.rows[:50]):
        titles = [_CODE.sub("", plain(cell)) for cell in cells]
        found = {
            role: [titles.index(each) for each in text.split(", ") if each in titles] for role, text in _TITLES.items()
        }
        roles = {role: places[0] for role, places in found.items() if places}
        telling = (
            roles[role] for role in ("local", "open", "customer", "supplier", "party", "number") if role in roles
        )
        complete = "due" in roles and roles.keys() & {"local", "open", "total"}
        marked = "issued" in roles or any(titles[place] not in _PLAIN_TITLES for place in telling)
        if complete and marked and not {"repeat", "repeats", "frequency", "spread", "late"} & {*titles}:
            return top, roles
    return None


def read_invoices(
    grid: Grid, top: int, roles: dict[str, int], path: PathLike, parse_dates: Dates
) -> tuple[list[Payment], list[tuple[int, Cell, Cell]]]:
    """The invoices that are open, and for each row its line number, its currency cell and its amount cell."""
    rows = list(_open_rows(grid, top, roles))
    if not rows:
        return [], []
    role = next(role for role in ("local", "open", "total") if role in roles)

    def numbers(role: str) -> list[float]:
        cells = [(line, 0.0 if row.get(role, "") == "" or is_dash(row[role]) else row[role]) for line, row in rows]
        return parse_numbers(cells, path, delimiter=grid.delimiter)

    amounts = numbers(role)
    if role == "total" and "paid" in roles and not {plain(row["paid"]) for _, row in rows} & {"yes", "no"}:
        amounts = [total - paid for total, paid in zip(amounts, numbers("paid"), strict=True)]
    for line, row in rows:
        if row["due"] == "" or row[role] == "":
            raise InputError(
                f"{path}, line {line}: the {'amount' if row['due'] else 'due date'} is missing. Fill it in."
            )
    issued = [(line, row["issued"]) for line, row in rows if row.get("issued", "") != ""]
    days = parse_dates([*((line, row["due"]) for line, row in rows), *issued])
    listed, above = max(days[len(rows) :], default=None), [cell for _, cells in grid.rows[:top] for cell in cells]
    sides = _sides([row for _, row in rows], amounts, [" ".join(map(plain, above)), plain(Path(path).stem)], path)
    lines = [
        (_line(row, day, side * amount, side, listed), side)
        for (_, row), day, amount, side in zip(rows, days, amounts, sides, strict=False)
        if amount
    ]
    currencies = [] if role == "local" else [(line, row.get("currency", ""), row[role]) for line, row in rows]
    title = grid.rows[top][1][roles[role]]
    if named := _CODE.search(plain(title)) or re.search("([$€£¥])", cell_text(title)):
        currencies = [(grid.rows[top][0], named[1], "")]  # The column is in that currency, whatever was invoiced.
    flipped = {side: sum((each.amount or 0.0) * side for each, own in lines if own == side) < 0 for side in (-1, 1)}
    lines = [(replace(each, amount=-(each.amount or 0.0)) if flipped[side] else each, side) for each, side in lines]
    return _less_credits(lines, path), currencies


def without_twins(payments: list[Payment]) -> list[Payment]:
    """Each numbered invoice once, though an export has a row for each of its items, or two exports overlap."""
    keys = [
        (each.name, each.date, each.amount) if each.invoice and each.invoice.number else at
        for at, each in enumerate(payments)
    ]
    return list(dict(zip(keys, payments, strict=True)).values())


def _open_rows(grid: Grid, top: int, roles: dict[str, int]) -> Iterator[tuple[int, dict[str, Cell]]]:
    """The rows that are invoices, without headings and totals. A heading may name the party of the rows under it."""
    heading = ""
    for line, cells in grid.rows[top + 1 :]:
        row = {role: cells[place] if place < len(cells) else "" for role, place in roles.items()}
        row["due"] = row.get("expected") or row["due"] or row.get("issued", "")
        texts = [cell_text(cell) for cell in cells if cell != ""]
        if len(texts) == 1:
            heading = "" if re.search(r"\d|current|past due|overdue", texts[0], re.I) else texts[0]
        dated = any(map(str.isdigit, cell_text(row["due"])))
        if len(texts) == 1 or cells == grid.rows[top][1] or _CLOSED.match(plain(row.get("status", ""))):
            continue
        if not dated and (
            any(_TOTAL.match(plain(text)) for text in texts) or not any(map(str.isalpha, "".join(texts)))
        ):
            continue
        if plain(row.get("paid", "")) != "yes":
            yield line, row | {"party": row.get("customer") or row.get("supplier") or row.get("party") or heading}


def _sides(rows: list[dict[str, Cell]], amounts: list[float], titles: list[str], path: PathLike) -> list[int]:
    """1 for each row that a customer owes, and -1 for each that is owed to a supplier."""

    def side_of(text: str) -> int:
        return bool(_RECEIVABLE.search(text)) - bool(_PAYABLE.search(text))

    kinds = [plain(row.get("kind", "")) for row in rows]
    columns = ("customer" in rows[0]) - ("supplier" in rows[0])
    whole = columns or next((side for side in map(side_of, titles) if side), 0)
    own = [
        columns or bool(row.get("customer")) - bool(row.get("supplier")) or side_of(kind)
        for row, kind in zip(rows, kinds, strict=True)
    ]
    if not whole and -1 in own:  # Beside bills, a plain invoice is the firm's own.
        own = [side or int(kind == "invoice") for side, kind in zip(own, kinds, strict=True)]
    if not (whole or all(own)) and min(amounts) >= 0:
        raise InputError(
            f"{path}: nothing says whether these invoices are owed to you or by you. Title the column of names "
            "Customer or Supplier, or put receivables or payables in the file's name."
        )
    return [side or whole or (1 if amount > 0 else -1) for side, amount in zip(own, amounts, strict=True)]


def _line(row: dict[str, Cell], due: date, amount: float, side: int, listed: date | None) -> Payment:
    party, number = " ".join(cell_text(row["party"]).split()), cell_text(row.get("number", ""))
    short = _LEGAL_FORM.sub("", _LEGAL_FORM.sub("", party))
    return Payment(
        due,
        amount,
        f"{party} {number}".strip(),
        match=cell_text(row.get("match", "")) or (short if len(short) > 3 else party if len(party) > 3 else None),
        category=cell_text(row.get("category", "")) or ("Receivables" if side > 0 else "Payables"),
        invoice=Invoice(number, listed),
    )


def _less_credits(lines: list[tuple[Payment, int]], path: PathLike) -> list[Payment]:
    """A credit note moves no money. It comes off the same party's invoices, the earliest first."""
    credits, found = defaultdict[tuple[str | None, int], float](float), []
    sides = dict(lines)
    payments = sorted(without_twins([payment for payment, _ in lines]), key=lambda payment: payment.date)
    for payment in payments:
        credits[payment.match, sides[payment]] += max(-sides[payment] * (payment.amount or 0.0), 0.0)
    for payment in payments:
        side, key = sides[payment], (payment.match, sides[payment])
        if (owed := side * (payment.amount or 0.0)) > 0:
            taken = min(credits[key], owed)
            credits[key] -= taken
            found += [replace(payment, amount=side * round(owed - taken, 6))] if owed - taken > 1e-6 else []
    if unused := round(sum(credits.values()), 6):
        message = f"{path}: credit notes of {unused:,.10g} are left out, having no open invoice to come off."
        warnings.warn(message, PegscWarning, stacklevel=2)
    return found
