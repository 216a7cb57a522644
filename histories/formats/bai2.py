"""BAI2 files: groups of accounts, each with one day's balances, totals and transactions."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

from ...files.cells import quoted
from ..entries import Entry
from ..notes import Notes, money
from ..statement import Balance, Statement, same
from .fields import REMEDY, amount_of, day_of

SIGNATURE = re.compile(r"\A\s*01,[^,\n]*,[^,\n]*,\d{6},[^\n]*?(?:\n|/)\s*(?:02|88|99),")

_RECORD = re.compile(r"(01|02|03|16|49|88|98|99),(.*)")
_PACKED = re.compile(
    r"(?<=/)\s*(?=02,[^,]*,[^,]*,\d,\d{6},|03,\w+,(?:[A-Z]{3})?[,/]|16,\d{3},|88,|(?:49|98|99),[-+]?\d+,\d+[,/])"
)
_WHOLE, _THOUSANDTHS = "BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX VND VUV XAF XOF XPF", "BHD IQD JOD KWD LYD OMR TND"
_DECIMALS = dict.fromkeys(_WHOLE.split(), 0) | dict.fromkeys(_THOUSANDTHS.split(), 3)
"""Amounts have no decimal mark. They count the currency's smallest unit, as ISO 4217 has it: mostly hundredths."""
_OPENING, _CLOSING, _CURRENT, _CREDITS, _DEBITS, _NO_MONEY = "010", "015", "030", "100", "400", "890"
_DELETION, _CORRECTION, _TEST = "2", "3", "4"


@dataclass
class _Record:
    line: int
    code: str
    fields: list[str]

    def __getitem__(self, place: int) -> str:
        return self.fields[place].strip() if place < len(self.fields) else ""


def read(text: str, path: str) -> list[Statement]:
    days: dict[tuple[str, str, date | None], list[Statement]] = {}
    notes, group, account = Notes(path), None, list[_Record]()
    last = _Record(1, "01", [])
    for last in _records(text, notes):
        if last.code == "02" and not account:
            group = last
        elif group and last.code == ("16" if account else "03"):
            account.append(last)
        elif group and account and last.code == "49":
            statement = _statement(group, account, last, Notes(path))
            key, account = (statement.account, statement.currency, statement.closing_date), []
            if group[2] in (_DELETION, _CORRECTION):
                days[key] = []
                notes.warn(
                    f"The report of {statement.closing_date} is deleted or corrected. Read no earlier file of that day."
                )
            if group[2] == _TEST:
                notes.warn("A group that is marked as a test was left out.")
            elif group[2] != _DELETION:
                days.setdefault(key, []).append(statement)
        elif account or last.code not in ("01", "98", "99"):
            raise notes.error(last.line, f"a record {last.code} cannot stand here in BAI2. {REMEDY}")
    if last.code != "99":
        raise notes.error(last.line, f"the file is cut short: it has no trailer (record 99). {REMEDY}")
    statements = [statement for each in days.values() for statement in each]
    for statement in statements:
        statement.notes.said.update(notes.said)
    return statements


def _records(text: str, notes: Notes) -> Iterator[_Record]:
    """Records with their continuations (88). A slash ends a record, but may also stand in a transaction's text."""
    record = None
    for line, whole in enumerate(text.split("\n"), 1):
        for part in filter(None, map(str.strip, _PACKED.split(whole))):
            found = _RECORD.fullmatch(part)
            fields = (found[2] if found else part).removesuffix("/").split(",")
            if found and found[1] != "88":
                yield from [record] if record else []
                record = _Record(line, found[1], fields)
            elif record and (found or record.code == "16"):
                record.fields += fields
            else:
                raise notes.error(line, f"{quoted(part)} is no record of BAI2. {REMEDY}")
    yield from [record] if record else []


def _statement(group: _Record, records: list[_Record], trailer: _Record, notes: Notes) -> Statement:
    head, *details = records
    day = day_of(group[3], group.line, notes)
    statement = Statement(notes, account=head[0], currency=(head[1] or group[5] or "USD").upper(), closing_date=day)

    def value(text: str, line: int) -> float:
        return amount_of(text, line, notes) / (1 if "." in text else 10.0 ** _DECIMALS.get(statement.currency, 2))

    summary = [(code, value(amount, head.line)) for code, amount in _summary(head) if amount]
    totals, control = dict(summary), sum(amount for _, amount in summary)
    for record in details:
        if record[0] != _NO_MONEY:
            control += (size := value(record[1], record.line))
            texts = [text.strip() for text in record.fields[_after_funds(record, 2) :]]
            cells = tuple(filter(None, (" ".join(filter(None, texts[2:])), *texts[:2])))
            statement.entries.append(Entry(day, size * _sign(record, notes) + 0.0, cells, record.line, notes.path))
    if trailer[0] and not same(control, stated := value(trailer[0], trailer.line)):
        notes.warn(
            f"The control total on line {trailer.line} is off by {money(stated - control)}. Rows may be missing."
        )
    _take_totals(statement, totals, head.line, day)
    for after, amount in (
        (0, totals.get(_OPENING)),
        (len(statement.entries), totals.get(_CLOSING, totals.get(_CURRENT))),
    ):
        statement.balances += [] if amount is None else [Balance(after, amount, head.line, day)]
    return statement


def _summary(head: _Record) -> Iterator[tuple[str, str]]:
    """The type codes and amounts of an account's record. Each is followed by a count and a funds type."""
    place = 2
    while place < len(head.fields):
        if not head[place]:
            place += 1
            continue
        yield head[place], head[place + 1]
        # Some banks leave out the empty funds type at the end of a line.
        place = place + 3 if len(head[place + 3]) == 3 else _after_funds(head, place + 3)


def _after_funds(record: _Record, place: int) -> int:
    """The place after a funds type, which may bring a value date and time, or amounts by the day they are free."""
    kind, count = record[place].upper(), record[place + 1]
    distributed = 1 + 2 * int(count) if kind == "D" and count.isdecimal() and len(count) < 5 else 0
    return place + 1 + {"V": 2, "S": 3}.get(kind, distributed)


def _sign(record: _Record, notes: Notes) -> int:
    """Type codes tell credits from debits, reversals included. Those from 920 are a bank's own."""
    code = int(record[0]) if len(record[0]) == 3 and record[0].isdecimal() else 0
    if 100 <= code < 400 or 920 <= code < 960:
        return 1
    if 400 <= code < 700 or code >= 960:
        return -1
    raise notes.error(
        record.line, f"the type code {quoted(record[0])} is no credit or debit of a bank account. Remove it."
    )


def _take_totals(statement: Statement, totals: dict[str, float], line: int, day: date) -> None:
    """A report may give the day's totals without their transactions."""
    for code, sign, name in ((_CREDITS, 1, "credits"), (_DEBITS, -1, "debits")):
        listed = sum(entry.amount * sign for entry in statement.entries if entry.amount * sign > 0)
        if totals.get(code) and not listed:
            statement.entries.append(
                Entry(day, sign * abs(totals[code]), (f"Total {name}",), line, statement.notes.path)
            )
            statement.notes.add(f"Where a day lists no {name}, their total was used.")
        elif code in totals and not same(abs(totals[code]), listed):
            statement.notes.warn(f"The {name} sum to {money(listed)}, but line {line} gives {money(totals[code])}.")
