"""Tables of listed payments, or of open invoices, to a Schedule.

Format 1 had the first six COLUMNS, and format 2 adds the rest, so every file of format 1 is also one of format 2.
A file may state its format in a comment such as `# format = 2`, and is refused if that is newer than FORMAT.
"""

import os
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from functools import partial

from ..errors import InputError, PegscWarning, naming, suggest
from ..files.cells import Cell, Row, cell_text, quoted
from ..files.dates import parse_dates
from ..files.numbers import currency_of, parse_numbers
from ..files.tables import Grid, read_grid
from ..files.text import PathLike
from .schedule import Payment, Schedule, same_currency
from .streams.invoices import invoice_header, plain, read_invoices, without_twins

FORMAT = 2
MAX_PAYMENTS = 20_000
COLUMNS = (
    *("date", "amount", "name", "repeat", "until", "match"),
    *("spread", "late", "roll", "category", "currency", "over"),
)
_OTHER_TITLES = {
    **dict.fromkeys(("fecha", "datum", "data", "due", "due date"), "date"),
    **dict.fromkeys(("monto", "importe", "betrag", "montant", "valor", "flow"), "amount"),
    **dict.fromkeys(("nombre", "concepto", "description", "payee"), "name"),
    **dict.fromkeys(("repeats", "frequency"), "repeat"),
    **dict.fromkeys(("end", "end date", "hasta"), "until"),
    **dict.fromkeys(("sd", "standard deviation"), "spread"),
    **{"lateness": "late", "categoria": "category", "kategorie": "category"},
}
_OTHER_REPEATS = {
    **dict.fromkeys(("", "-", "no", "none", "never", "once")),
    **dict.fromkeys(("annual", "annually"), "yearly"),
    **dict.fromkeys(("biweekly", "bi-weekly"), "fortnightly"),
    **dict.fromkeys(("monthend", "end-of-month"), "month-end"),
    **dict.fromkeys(("4-weekly", "fourweekly"), "four-weekly"),
    **dict.fromkeys(("2-monthly", "twomonthly"), "two-monthly"),
    **dict.fromkeys(("halfyearly", "semiannual", "semi-annual", "semiannually", "semi-annually"), "half-yearly"),
    **{"semanal": "weekly", "mensual": "monthly", "trimestral": "quarterly", "anual": "yearly"},
}
_OUTFLOWS = re.compile(r"payroll|salar|wages|supplier|n[oó]mina\b|^(rent|tax|taxes|vat)( payment)?$", re.I)
_TOTALS = ("total", "totals", "sum", "summe", "suma", "grand total")
_LATE = re.compile(r"([-+]?\d{1,6})\s*[:=]\s*(\d*[.,]?\d+)\s*(%?)[\s;,|/]*")


def read_schedule(
    path: PathLike | Sequence[PathLike], date_order: str | None = None, *, currency: str = ""
) -> Schedule:
    """A schedule from one or more tables: of payments with `date` and `amount`, or of open invoices.

    `date_order` settles dates that could be read two ways. Amounts in another `currency`, or in several, are refused.
    """
    files = list(dict.fromkeys([path] if isinstance(path, str | os.PathLike) else path))
    if not files:
        raise InputError("no file is named for the schedule. Name one, or remove the key.")
    payments, stated = list[Payment](), f"the account is in {currency}"
    for file in files:
        _check_format(grid := read_grid(file), file)
        if len(grid.rows) > 2 * MAX_PAYMENTS:
            raise InputError(f"{file}: {len(grid.rows):,} rows pass the limit of {MAX_PAYMENTS:,} payments.")
        if header := invoice_header(grid):
            found, currencies = read_invoices(grid, *header, file, partial(_dates, path=file, order=date_order))
        else:
            found, currencies = _listed(grid, file, date_order)
        payments += found
        for line, code, amount in currencies:
            own = plain(code).upper() or cell_text(code) or currency_of(amount)
            if not same_currency(own, currency):
                remedy = "Convert the amounts, or leave those lines out."
                raise InputError(f"{file}, line {line}: the amount is in {own}, but {stated}. {remedy}")
            if own and currency in ("", "$"):
                currency, stated = own, f"line {line} of {file} is in {own}"
    if len(payments := without_twins(payments)) > MAX_PAYMENTS:
        raise InputError(f"{files[0]}: {len(payments):,} payments pass the limit of {MAX_PAYMENTS:,}. Use repeat.")
    return Schedule(tuple(payments), " and ".join(map(str, files)), currency)


def _check_format(grid: Grid, path: PathLike) -> None:
    for line, cells in grid.rows[:5]:
        if (stated := re.match(r"#.*\bformat\W*(\d{1,9})\W*$", cell_text(cells[0]))) and int(stated[1]) > FORMAT:
            raise InputError(
                f"{path}, line {line}: the schedule has format {stated[1]}, and this release reads up to {FORMAT}. "
                "Upgrade pegsc."
            )


def _listed(grid: Grid, path: PathLike, order: str | None) -> tuple[list[Payment], list[tuple[int, Cell, Cell]]]:
    """A table's payments, and for each its line number, its currency cell and its amount cell."""
    lines, cells = _columns(grid.rows, path)
    if "" in cells["date"]:
        raise InputError(f"{path}, line {lines[cells['date'].index('')]}: the date is missing. Fill it in.")
    filled = {key: [pair for pair in zip(lines, cells[key], strict=True) if pair[1] != ""] for key in COLUMNS}
    keys = "amount", "spread", "over"
    numbers = iter(
        parse_numbers([pair for key in keys for pair in filled[key]], path, delimiter=grid.delimiter, percent=True)
    )
    amounts, spreads, overs = ({line: next(numbers) for line, _ in filled[key]} for key in keys)
    dates = _dates([*filled["date"], *filled["until"]], path, order) if lines else []
    until, payments = dict(zip(dict(filled["until"]), dates[len(lines) :], strict=True)), []
    for row, line in enumerate(lines):
        name, repeat, match, roll, category = (
            cell_text(cells[key][row]) for key in (*COLUMNS[2:4], "match", "roll", "category")
        )
        often, amount, spread = "-".join(repeat.lower().replace("_", " ").split()), amounts.get(line), spreads.get(line)
        with naming(f"{path}, line {line}"):
            for cell in (cells["amount"][row], cells["over"][row]):
                if "%" in cell_text(cell):
                    raise InputError(f"{quoted(cell)} is not an amount. Write it like -1234.5.")
            share = _is_share(cells["spread"][row], spread, amount)
            payment = Payment(
                dates[row], amount, name, _OTHER_REPEATS.get(often, often), until.get(line), match or None,
                None if share else spread, _late(cells["late"][row]), roll.lower() or None, category,
                spread if share else None, over=abs(overs[line]) if line in overs else None,
            )  # fmt: skip
        payments.append(payment)
    for doubt in _doubts(dict(zip(lines, payments, strict=True))):
        warnings.warn(f"{path}, {doubt}", PegscWarning, stacklevel=3)
    return payments, list(zip(lines, cells["currency"], cells["amount"], strict=True))


def _is_share(cell: Cell, spread: float | None, amount: float | None) -> bool:
    """Whether a spread is a percentage. A workbook keeps 18% as 0.18, which as an amount would be next to nothing."""
    if "%" in cell_text(cell) or not spread or spread >= 1:
        return "%" in cell_text(cell)
    return amount is None or spread < 1e-4 * abs(amount)


def _late(cell: Cell) -> dict[int, float] | None:
    """Business days late with their chances, as in 0:60% 1:20% 5:20%. A number alone is sure."""
    if (text := cell_text(cell)) == "":
        return None
    if re.fullmatch(r"[-+]?\d{1,6}", text):
        return {int(text): 1.0}
    if _LATE.sub("", text):
        raise InputError(f"late cannot be {quoted(cell)}. Write business days with their chances: 0:60% 1:20% 5:20%.")
    late = defaultdict[int, float](float)
    for days, chance, percent in _LATE.findall(text):
        late[int(days)] += float(chance.replace(",", ".")) / (100 if percent else 1)
    return late


def _doubts(payments: dict[int, Payment]) -> Iterator[str]:
    """The first line that repeats another, and the first that looks like an outflow written without its sign."""
    alike = defaultdict[tuple[str, float | None], dict[int, Payment]](dict)
    for line, payment in sorted(payments.items(), key=lambda pair: pair[1].date):
        earlier, day = alike[payment.title if payment.amount is None else payment.name, payment.amount], payment.date
        if twin := next((at for at, other in earlier.items() if any(other.due_between(day, day))), None):
            yield f"line {line}: {payment.title!r} is also due on {day} by line {twin}, and both are counted."
            break
        # Lines come by date, so of those that do not repeat only the latest can fall on a later line's day.
        for at in [at for at, other in earlier.items() if not other.repeat or (other.until or day) < day]:
            del earlier[at]
        earlier[line] = payment
    if all((payment.amount or 0.0) >= 0 for payment in payments.values()):
        for line, payment in payments.items():
            if payment.amount and _OUTFLOWS.search(payment.name):
                yield f"line {line}: {payment.name!r} is taken as money coming in. Write outflows with a minus sign."
                break


def _dates(cells: list[tuple[int, Cell]], path: PathLike, order: str | None) -> list[date]:
    remedy = "Write the dates year first, as in 2025-06-30."
    try:
        return parse_dates(cells, path, None, remedy)
    except InputError:
        if order is None:
            raise
        return parse_dates(cells, path, order, remedy)


def _title(cell: Cell) -> str:
    text = " ".join(cell_text(cell).lower().replace("_", " ").split())
    return _OTHER_TITLES.get(text, text)


def _columns(rows: list[Row], path: PathLike) -> tuple[list[int], dict[str, list[Cell]]]:
    """The line numbers of the payments, and their cells under each of COLUMNS."""
    rows = [(line, cells) for line, cells in rows if not str(cells[0]).startswith("#")]
    titled = [list(map(_title, cells)) for _, cells in rows[:50]]
    top = max(range(len(titled)), key=lambda at: len({*COLUMNS} & {*titled[at]}), default=None)
    if top is None:
        raise InputError(f"{path}: the file is empty. A schedule needs the header date,amount.")
    (place, written), header = rows[top], titled[top]
    for column in COLUMNS:
        if header.count(column) > 1:
            raise InputError(f"{path}, line {place}: two columns stand for {column!r}. Keep one.")
        if column not in header and (column == "date" or (column == "amount" and "match" not in header)):
            raise InputError(f"{path}, line {place}: no column is named {column!r}. A schedule needs date and amount.")
    for title, cell in zip(header, written, strict=True):
        if title and title not in COLUMNS:
            message = f"{path}: the column {cell_text(cell)!r} is not used. {suggest(title, COLUMNS)}"
            warnings.warn(message, PegscWarning, stacklevel=3)
    body = [(line, cells) for line, cells in rows[top + 1 :] if cells != written and not _is_note(cells, header)]
    if len(body) > MAX_PAYMENTS:
        raise InputError(f"{path}: {len(body):,} payments pass the limit of {MAX_PAYMENTS:,}. Use repeat.")
    for line, cells in body:
        if len(cells) > len(header):
            raise InputError(
                f"{path}, line {line}: the row has {len(cells)} cells, but the header has {len(header)}. "
                "Put numbers and names that hold a comma in quotes."
            )
    named = [dict(zip(header, cells, strict=False)) for _, cells in body]
    return [line for line, _ in body], {column: [row.get(column, "") for row in named] for column in COLUMNS}


def _is_note(cells: list[Cell], header: list[str]) -> bool:
    """Whether a row is no payment: a sentence alone, a total with no date, or marks and units with no name."""
    texts = list(map(cell_text, cells))
    named = dict(zip(header, texts, strict=False))
    if len(cells) == 1 and texts[0][:1].isalpha() and len(texts[0].split()) > 3:
        return True
    if any(map(str.isdigit, named.get("date", ""))):
        return False
    blank = not any(map(str.isdigit, "".join(texts))) and not any(map(str.isalpha, named.get("name", "")))
    return blank or any(text.lower().rstrip(":") in _TOTALS for text in texts)
