"""BAI2 files: groups of accounts, each with one day's balances, totals and transactions."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from ...files.cells import quoted
from ..entries import Entry
from ..notes import Notes, money
from ..statement import Balance, same
from .fields import REMEDY, amount_of, day_of, reference_of
from .reports import CREDITS, DEBITS, Report

SIGNATURE = re.compile(r"\A\s*01,[^,\n]*,[^,\n]*,\d{6},[^\n]*?(?:\n|/)\s*(?:02|88|99),")

_RECORD = re.compile(r"(01|02|03|16|49|88|98|99),(.*)")
_PACKED = re.compile(
    r"(?<=/)\s*(?=02,[^,]*,[^,]*,\d,\d{6},|03,\w+,(?:[A-Z]{3})?[,/]|16,\d{3},|88,|(?:49|98|99),[-+]?\d+,\d+[,/])"
)
_WHOLE, _THOUSANDTHS = "BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX VND VUV XAF XOF XPF", "BHD IQD JOD KWD LYD OMR TND"
_DECIMALS = dict.fromkeys(_WHOLE.split(), 0) | dict.fromkeys(_THOUSANDTHS.split(), 3)
"""Amounts have no decimal mark. They count the currency's smallest unit, as ISO 4217 has it: mostly hundredths."""
_OPENING, _CLOSING, _CURRENT, _NO_MONEY = "010", "015", "030", "890"
_TOTALS = {"100": CREDITS, "400": DEBITS}
_FINAL = ("2", "4")
"""The as-of-date modifiers of final data, for the previous day and the same day."""
_DELETION, _CORRECTION, _TEST = "2", "3", "4"


@dataclass(slots=True)
class _Record:
    line: int
    code: str
    fields: list[str]

    def __getitem__(self, place: int) -> str:
        return self.fields[place].strip() if place < len(self.fields) else ""


def read(text: str, path: str) -> list[Report]:
    reports: list[Report] = []
    notes, group, account = Notes(path), None, list[_Record]()
    last, created, issued = _Record(1, "01", []), "", dict[str, str]()
    for last in _records(text, notes):
        if last.code == "01" and not account:
            created, issued = last[2] + last[3].zfill(4), {}
        elif last.code == "02" and not account:
            group = last
            # Within a file, a later group is never the older one, whatever its time.
            issued[group[3]] = max(issued.get(group[3], ""), created + group[4].zfill(4))
        elif group and last.code == ("16" if account else "03"):
            account.append(last)
        elif group and account and last.code == "49":
            if group[2] == _TEST:
                notes.warn("A group that is marked as a test was left out.")
            else:
                reports.append(_report(group, account, last, Notes(path)))
                reports[-1].issued = issued[group[3]]
            account = []
        elif account or last.code not in ("98", "99"):
            raise notes.error(last.line, f"a record {last.code} cannot stand here in BAI2. {REMEDY}")
    if last.code != "99":
        raise notes.error(last.line, f"the file is cut short: it has no trailer (record 99). {REMEDY}")
    for report in reports:
        report.notes.said.update(notes.said)
    return reports


def _records(text: str, notes: Notes) -> Iterator[_Record]:
    """Records with their continuations (88). A slash ends a record, but may also stand in a transaction's text."""
    record = None
    for line, whole in enumerate(text.split("\n"), 1):
        for part in filter(None, map(str.strip, _PACKED.split(whole) if "/" in whole[:-1] else [whole])):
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


def _report(group: _Record, records: list[_Record], trailer: _Record, notes: Notes) -> Report:
    head, *details = records
    day, currency = day_of(group[3], group.line, notes), (head[1] or group[5]).upper()
    report = Report(notes, account=head[0], currency=currency, closing_date=day, line=head.line, day_to_date=True)
    report.replaces, report.interim = group[2] in (_DELETION, _CORRECTION), True
    if group[2] == _DELETION:
        return report
    report.currency = currency or "USD"

    def value(text: str, line: int) -> float:
        return amount_of(text, line, notes) / (1 if "." in text else 10.0 ** _DECIMALS.get(currency, 2))

    summary = [(code, value(amount, head.line)) for code, amount in _summary(head) if amount]
    stated, control = dict(summary), sum(amount for _, amount in summary)
    for record in details:
        if (code := record[0]) == _NO_MONEY or not (amount := record[1]):
            continue
        control += (size := value(amount, record.line))
        if not (sign := _sign(code)):
            cause = f"the type code {quoted(code)} is no credit or debit of a bank account. Choose another account."
            report.fault = report.fault or notes.error(record.line, cause)
        texts = [text.strip() for text in record.fields[_after_funds(record, 2) :]] or [""]
        cells = tuple(filter(None, (" ".join(filter(None, texts[2:])), *texts[:2])))
        reference = reference_of(texts[0])
        report.entries.append(Entry(day, size * sign + 0.0, cells, record.line, notes.path, reference=reference))
    if trailer[0] and not same(control, total := value(trailer[0], trailer.line)):
        notes.warn(f"The control total on line {trailer.line} is off by {money(total - control)}. Rows may be missing.")
    report.totals = {side: abs(stated[code]) for code, side in _TOTALS.items() if stated.get(code)}
    report.opening, report.closing = (
        None if balance is None else Balance(0, balance, head.line, day)
        for balance in (stated.get(_OPENING), stated.get(_CLOSING, stated.get(_CURRENT)))
    )
    final = group[6] in _FINAL or (not group[6] and _CLOSING in stated)
    report.interim = not (final and (report.entries or report.totals or report.opening))
    return report


def _summary(head: _Record) -> Iterator[tuple[str, str]]:
    """The type codes and amounts of an account's record. Each is followed by a count and a funds type."""
    place = 2
    while place < len(head.fields):
        if not (code := head[place]):
            place += 1
            continue
        yield code, head[place + 1]
        # Some banks leave out the empty funds type at the end of a line.
        place = place + 3 if len(head[place + 3]) == 3 else _after_funds(head, place + 3)


def _after_funds(record: _Record, place: int) -> int:
    """The place after a funds type, which may bring a value date and time, or amounts by the day they are free."""
    if (kind := record[place].upper()) not in ("V", "S", "D"):
        return place + 1
    count = record[place + 1]
    distributed = 1 + 2 * int(count) if kind == "D" and count.isdecimal() and len(count) < 5 else 0
    return place + 1 + {"V": 2, "S": 3}.get(kind, distributed)


def _sign(text: str) -> int:
    """Type codes tell credits from debits, reversals included. Those from 920 are a bank's own, and 7xx a loan's."""
    code = int(text) if len(text) == 3 and text.isdecimal() else 0
    return CREDITS if 100 <= code < 400 or 920 <= code < 960 else DEBITS if 400 <= code < 700 or code >= 960 else 0
