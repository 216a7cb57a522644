"""SWIFT MT940 statements, and the interim MT942. The `mt940` package knows how banks spell each field.

Fields go to it one at a time, because its parser keeps no line numbers and only a file's last account and balances.
"""

import re
from calendar import monthrange
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache

from ...files.cells import quoted
from ..entries import Entry
from ..notes import Notes
from ..statement import Balance, Statement
from .fields import REMEDY, amount_of, day_of

SIGNATURE = re.compile(r"(?:^|\{4:|@@)[\s\x01]{0,9}:(?:60[FM]:\s*[CD]|61:\d{6})", re.M)

_TAG = re.compile(r"(?:.*\{4:|[\s\x01\x03-]*):(20|21|25P?|28[CD]?|13D?|34F?|6[02][FM]?|61|6[45]|86|90[CD]|NS):(.*)")
_END = re.compile(r"|-?\x03|-\}.*|-|\{[1-5]:.*")
_POINT = re.compile(r"^(\d{6}[\d ]{0,4}R?[CD][A-Z]?\s?\d*|[CD]\d{6}[A-Z ]{3}\d*)\.", re.I)
_NO_CURRENCY = re.compile(r"^([CD]\d{6})(?=\d)")
_SUBFIELD = re.compile(r"\?(?:2[1-9]|33|6[0-3])")
_NEAR = timedelta(31)


@dataclass
class _Field:
    line: int
    tag: str
    lines: list[str]


def read(text: str, path: str) -> list[Statement]:
    messages: list[list[_Field]] = [[]]
    ended = False
    for field in _fields(text):
        if field.tag == "20" or (ended and field.tag[:2] in ("25", "60")):
            messages.append([])
            ended = False
        ended = ended or field.tag.startswith("62")
        messages[-1].append(field)
    statements = [_statement(fields, Notes(path)) for fields in messages]
    for before, statement in zip(statements, statements[1:], strict=False):
        statement.account = statement.account or before.account
    return [statement for statement in statements if statement.entries or statement.balances]


def _fields(text: str) -> Iterator[_Field]:
    field = None
    for line, whole in enumerate(text.split("\n"), 1):
        for part in whole.split("@@"):  # German banks once wrote line ends so.
            if tagged := _TAG.match(part):
                yield from [field] if field else []
                field = _Field(line, tagged[1], [tagged[2]])
            elif field and not _END.fullmatch(part.strip()):
                field.lines.append(part)
    yield from [field] if field else []


def _statement(fields: list[_Field], notes: Notes) -> Statement:
    statement, before, closed = Statement(notes), "", False
    valued: list[int] = []
    for field in fields:
        if field.tag.startswith("25"):
            statement.account = field.lines[0].strip()
        elif field.tag[:2] in ("60", "62"):
            parts = _parts("BalanceBase", _NO_CURRENCY.sub(r"\1   ", field.lines[0].replace(" ", "")), field, notes)
            day = _day(parts, field, notes)
            amount = _signed(parts, field, notes)
            statement.balances.append(Balance(len(statement.entries), amount, field.line, day))
            statement.currency, closed = statement.currency or parts["currency"].strip(), field.tag.startswith("62")
            statement.closing_date = day if closed else None
        elif field.tag == "61":
            entry, booked = _entry(field, notes)
            valued += [len(statement.entries)] * (not booked)
            statement.entries.append(entry)
        elif field.tag in ("86", "NS") and before in ("61", "86", "NS") and statement.entries and not closed:
            entry = statement.entries[-1]
            statement.entries[-1] = entry._replace(cells=(*_details(field.lines), *entry.cells))
        before = field.tag
    if statement.balances and not closed:
        raise notes.error(fields[-1].line, f"the statement is cut short: it has no closing balance (:62F:). {REMEDY}")
    _date_within(statement, valued)
    return statement


def _entry(field: _Field, notes: Notes) -> tuple[Entry, bool]:
    """An entry, and whether it has a date of booking. That has no year, and lies near its value date."""
    parts = _parts("Statement", field.lines[0].strip(), field, notes)
    when = _day(parts, field, notes)
    if booked := (month_day := parts["entry_month"] + parts["entry_day"]).isdecimal() and month_day != "0000":
        year = when.year + round((when.month - int(parts["entry_month"])) / 12)
        when = day_of(f"{year}{month_day}", field.line, notes)
    references = [parts["customer_reference"] + parts["extra_details"], parts["bank_reference"], *field.lines[1:]]
    cells = tuple(text.strip() for text in references if text.strip() not in ("", "NONREF"))
    return Entry(when, _signed(parts, field, notes), cells, field.line, notes.path), booked


def _day(parts: dict[str, str], field: _Field, notes: Notes) -> date:
    """Banks that count every month as 30 days write dates such as 30 February, for the month's last day."""
    late = "28" < parts["day"] <= "31"
    day = day_of(parts["year"] + parts["month"] + ("28" if late else parts["day"]), field.line, notes)
    return day.replace(day=min(int(parts["day"]), monthrange(day.year, day.month)[1]))


def _details(lines: list[str]) -> list[str]:
    """The text of field 86. Lines are cut at 65 letters, and German subfields at 27, even within a word."""
    structured = re.match(r" ?\d{3}\?\d\d", lines[0])
    text = "".join(line if structured or len(line) >= 61 else f"{line} " for line in lines)
    parts = re.split(r"\?\d\d", _SUBFIELD.sub("", text))[1:] if structured else [text]
    return [part.strip() for part in parts if part.strip()]


def _date_within(statement: Statement, rows: list[int]) -> None:
    """Entries that have only a value date were booked within the statement's period all the same."""
    if len(statement.balances) < 2 or (first := statement.balances[0].date) > (last := statement.balances[-1].date):
        return
    for row in rows:
        entry = statement.entries[row]
        day = min(max(entry.date, first), last)
        if day != entry.date and abs(day - entry.date) <= _NEAR:
            statement.entries[row] = entry._replace(date=day)
            statement.notes.add("A value date outside its statement's period was moved to the nearest day of it.")


def _signed(parts: dict[str, str], field: _Field, notes: Notes) -> float:
    """RC reverses a credit, so it is money out, and RD is money in."""
    amount = amount_of(parts["amount"], field.line, notes)
    return 0.0 - amount if parts["status"].upper() in ("D", "RC") else amount


def _parts(kind: str, text: str, field: _Field, notes: Notes) -> dict[str, str]:
    text = _POINT.sub(r"\1,", text)
    found = _pattern(kind).match(text)
    if not found or re.match(r"[\d.,]", text[found.end("amount") :]):
        raise notes.error(field.line, f"{quoted(text)} is not a field :{field.tag}: of MT940. {REMEDY}")
    return found.groupdict("")


@cache
def _pattern(kind: str) -> re.Pattern[str]:
    from mt940 import tags

    return re.compile(getattr(tags, kind).pattern, re.I | re.X | re.A)
