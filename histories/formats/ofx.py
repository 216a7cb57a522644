"""OFX and QFX statements of bank and card accounts: the SGML of version 1, and the XML of version 2.

One scan of the tags reads both, and expands no entity but those of single letters.
"""

import html
import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import timedelta
from operator import attrgetter

import numpy as np

from ...errors import InputError
from ...files.numbers import parse_numbers
from ..entries import Entry
from ..notes import Notes, listed, money
from ..statement import Balance, Statement, reconcile_statement, same
from ..sums import label_of, summary_rows
from .fields import REMEDY, amount_of, day_of, reference_of

SIGNATURE = re.compile(r"\A\s*OFXHEADER\s*:|<\?OFX\b|^[ \t]*<OFX>|>\s*<OFX>", re.I | re.M)

_TAG = re.compile(r"<(/?)([\w.]+) ?/?>\s*(?:<!\[CDATA\[(.{0,4000}?)\]\]>|([^<]*))", re.S)
_STATEMENTS = ("STMTRS", "CCSTMTRS")
_RECORDS = ("STMTTRN", "STMTTRNP", "LEDGERBAL", "AVAILBAL", "BALLIST")
_OUTWARD = frozenset({"DEBIT", "CHECK", "PAYMENT", "FEE", "SRVCHG", "CASH", "DIRECTDEBIT", "REPEATPMT"})


@dataclass
class _Record:
    """An aggregate, with the first value of each tag in it and the records within it."""

    name: str
    line: int
    values: dict[str, str] = field(default_factory=dict)
    records: list["_Record"] = field(default_factory=list)

    def __getitem__(self, tag: str) -> str:
        return self.values.get(tag, "")


def read(text: str, path: str) -> list[Statement]:
    statements = [_statement(record, Notes(path)) for record in _aggregates(text, path)]
    if re.search(r"<INVSTMTRS>", text, re.I):
        if not statements:
            raise InputError(f"{path}: this OFX file is of an investment account. Give that of a bank account.")
        for statement in statements:
            statement.notes.warn("The statement of an investment account was left out.")
    if not statements and (fault := re.search(r"<SEVERITY>\s*ERROR[^M]{0,80}MESSAGE>([^<]{1,200})", text)):
        raise InputError(f"{path}: the bank sent no statement, but the error {fault[1].strip()!r}. {REMEDY}")
    return statements


def _aggregates(text: str, path: str) -> Iterator[_Record]:
    """Each statement. End tags are optional in SGML, so a record also ends where the next begins."""
    statement = record = None
    line, counted = 1, 0
    for found in _TAG.finditer(text):
        ends, tag = found[1], found[2].upper()
        if not ends and (tag in _STATEMENTS or tag in _RECORDS):
            line, counted = line + text.count("\n", counted, found.start()), found.start()
        if tag in _STATEMENTS or (ends and tag == "OFX"):
            yield from [statement] if statement else []
            statement = record = None if ends else _Record(tag, line)
        elif statement and tag in _RECORDS and not ends:
            statement.records.append(record := _Record(tag, line))
        elif ends and (tag in _RECORDS or tag == "BANKTRANLIST"):
            record = statement
        elif record and not ends:
            record.values.setdefault(tag, (found[3] or html.unescape(found[4] or "")).strip())
    if statement:
        raise Notes(path).error(line, f"the statement is cut short. {REMEDY}")


def _statement(whole: _Record, notes: Notes) -> Statement:
    statement = Statement(notes, account=whole["ACCTID"], currency=whole["CURDEF"].upper())
    statement.account_type = "CARD" if whole.name == "CCSTMTRS" else whole["ACCTTYPE"].upper()
    rows = _corrected([record for record in whole.records if record.name == "STMTTRN"], statement)
    amounts = _directed([_amount(row, "TRNAMT", notes) * _rate(row, statement) for row in rows], rows, notes)
    for row, amount in zip(rows, amounts, strict=True):
        cells = tuple(filter(None, (row[tag] for tag in ("NAME", "EXTDNAME", "MEMO", "CHECKNUM", "TRNTYPE"))))
        day, reference = day_of(row["DTPOSTED"], row.line, notes), reference_of(row["FITID"])
        statement.entries.append(Entry(day, amount, cells, row.line, notes.path, reference=reference))
    if statement.entries and statement.entries[0].date > statement.entries[-1].date:
        statement.entries.reverse()
    statement.entries.sort(key=attrgetter("date"))
    ledgers = [record for record in whole.records if record.name == "LEDGERBAL" and record["BALAMT"]]
    _take_balance_rows(statement, [_amount(record, "BALAMT", notes) for record in ledgers if rows])
    _note_repeats(statement)
    if pending := [record.line for record in whole.records if record.name == "STMTTRNP"]:
        notes.warn(f"Left out as pending: {listed(pending)}.")
    for record in ledgers if statement.entries else ():
        _take_ledger_balance(statement, record, whole["DTEND"])
    statement.reconciled = reconcile_statement(statement)
    return statement


def _corrected(rows: list[_Record], statement: Statement) -> list[_Record]:
    """A correction replaces or deletes the transaction that it names, which may be one of an earlier download."""
    if not (corrections := [row for row in rows if row["CORRECTFITID"] and row["CORRECTACTION"]]):
        return rows
    statement.cancels = frozenset(row["CORRECTFITID"] for row in corrections)
    lines = [row.line for row in corrections]
    statement.notes.add(f"Corrections replace or delete earlier transactions: {listed(lines)}.")
    kept = (row for row in rows if row["FITID"] not in statement.cancels or row["FITID"] == row["CORRECTFITID"])
    return [row for row in kept if row["CORRECTACTION"].upper() != "DELETE"]


def _note_repeats(statement: Statement) -> None:
    """Some banks make a FITID from the date and the amount, so two rows that share one may both be real."""
    counts = Counter((entry.reference, entry.amount) for entry in statement.entries if entry.reference)
    twins = sorted(entry.line for entry in statement.entries if counts[entry.reference, entry.amount] > 1)
    if twins and 2 * len({reference for reference, _ in counts}) > len(statement.entries):
        statement.notes.warn(f"Rows with the same FITID and amount were all counted: {listed(twins)}.")


def _amount(record: _Record, tag: str, notes: Notes) -> float:
    """OFX has no thousands marks, but some banks write them."""
    if "." in (text := record[tag]) and "," in text:
        return parse_numbers([(record.line, text)], notes.path)[0]
    return amount_of(text, record.line, notes)


def _rate(row: _Record, statement: Statement) -> float:
    """Beside CURRENCY an amount is foreign still, and beside ORIGCURRENCY it has been converted."""
    if "CURRENCY" not in row.values or row["CURSYM"].upper() in ("", statement.currency) or not statement.currency:
        return 1
    statement.notes.warn(f"Amounts in {row['CURSYM']} were converted to {statement.currency} at the file's own rates.")
    return amount_of(row["CURRATE"], row.line, statement.notes)


def _directed(amounts: list[float], rows: list[_Record], notes: Notes) -> list[float]:
    """The sign of an amount is its direction, whatever its type says, unless the bank wrote no signs at all."""
    outward = [row["TRNTYPE"].upper() in _OUTWARD for row in rows]
    debits = [amount for amount, row in zip(amounts, rows, strict=True) if row["TRNTYPE"].upper() == "DEBIT"]
    if not any(debits) or min(debits) < 0:
        return amounts
    if min(amounts) < 0:
        notes.warn("Every DEBIT has a positive amount, and was read as money in. Check the signs.")
        return amounts
    notes.warn("The amounts have no sign, so their direction was taken from TRNTYPE.")
    return [0.0 - amount if out else amount for amount, out in zip(amounts, outward, strict=True)]


def _take_balance_rows(statement: Statement, ledgers: list[float]) -> None:
    """Some banks list balances as transactions. They must lead to the ledger balance, or recur under one name."""
    if not (entries := statement.entries):
        return
    labels, amounts = [label_of(entry.cells[:-1]) for entry in entries], np.array([entry.amount for entry in entries])
    if not (rows := (summaries := summary_rows(labels, amounts, list(range(len(entries))))).balances):
        return
    recur = max(Counter(labels[row] for row in rows).values()) > 2
    if recur or (same(ledgers[0], amounts[rows[-1] :].sum()) if ledgers else not summaries.may_be_chance):
        found = [(row - count, entries[row]) for count, row in enumerate(rows)]
        statement.balances = [Balance(after, entry.amount, entry.line, entry.date) for after, entry in found]
        statement.entries = [entries[row] for row in np.delete(np.arange(len(entries)), rows).tolist()]
        lines = sorted(entry.line for _, entry in found)
        statement.notes.add(f"Balances and no flows, as the amounts between show: {listed(lines)}.")


def _take_ledger_balance(statement: Statement, record: _Record, end: str) -> None:
    """The ledger balance is often that of the moment of the download, whatever period was asked for."""
    notes, entries = statement.notes, statement.entries
    day, ended = (
        day_of(text, record.line, notes) if re.match(r"(?:19|20)\d{6}", text) else entries[-1].date
        for text in (record["DTASOF"], end)
    )
    after = bisect_right(entries, day, key=attrgetter("date")) or len(entries)
    amount = _amount(record, "BALAMT", notes)
    if statement.balances and (day > entries[-1].date or after < statement.balances[-1].after):
        if not same(amount, statement.balances[-1].amount):
            notes.warn(f"The ledger balance of {day}, {money(amount)}, was not used, but the balances among the rows.")
        return
    statement.balances.append(Balance(after, amount, record.line, day))
    if end and day > max(ended, entries[-1].date) + timedelta(1):
        statement.balance_is_later = True
        notes.warn(
            f"The balance is that of {day}, but the transactions are those up to {ended}. Later ones may be in it."
        )
