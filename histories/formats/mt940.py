"""SWIFT MT940 statements, and the interim MT942. The `mt940` package knows how banks spell each field.

Fields go to it one at a time, because its parser keeps no line numbers and only a file's last account and balances.
"""

import re
from calendar import monthrange
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache
from itertools import pairwise
from operator import itemgetter

from ...files.cells import quoted
from ..entries import Entry
from ..notes import Notes, listed
from ..statement import Balance
from .continuity import within_period
from .fields import REMEDY, amount_of, day_of, reference_of
from .reports import CREDITS, DEBITS, Report

SIGNATURE = re.compile(r"(?:^|\{4:|@@)[\s\x01]{0,9}:(?:60[FM]:\s*[CD]|61:\d{6}|34F:[A-Z]{3})", re.M)

_TAG = re.compile(r"(?:.*\{4:|[\s\x01\x03-]*):(20|21|25P?|28[CD]?|13D?|34F?|6[02][FM]?|61|6[45]|86|90[CD]|NS):(.*)")
_END = re.compile(r"|-?\x03|-\}.*|-|\{[1-5]:.*")
_POINT = re.compile(r"^(\d{6}[\d ]{0,4}R?[CD][A-Z]?\s?\d*|[CD]\d{6}[A-Z ]{3}\d*)\.", re.I)
_NO_CURRENCY = re.compile(r"^([CD]\d{6})(?=\d)")
_FIGURES = tuple("0123456789.,")
_SUBFIELD = re.compile(r"\?(?:2[1-9]|33|6[0-3])")
_EXPECTED = re.compile(r"^(\d{6}[\d ]{0,4})E(?=[CD])")
_TOTAL = re.compile(r"(\d{0,9})([A-Z]{3})([\d,.]+)")
_FLOOR = re.compile(r"[A-Z]{3}[CD]?(\d{1,15})")
_HEADERS = frozenset({"25", "28", "13", "34", "90", "60", "62"})
_NEAR = timedelta(31)


@dataclass(slots=True)
class _Field:
    line: int
    tag: str
    lines: list[str]


def read(text: str, path: str) -> list[Report]:
    messages: list[list[_Field]] = [[]]
    ended = False
    for field in _fields(text):
        if field.tag == "20" or (ended and field.tag[:2] in ("25", "60")):
            messages.append([])
            ended = False
        ended = ended or field.tag.startswith("62")
        messages[-1].append(field)
    reports = [_report(fields, Notes(path)) for fields in messages]
    for before, report in pairwise(reports):
        report.account = report.account or before.account
    places = {
        report: (report.day, _number(fields))
        for report, fields in zip(reports, messages, strict=True)
        if report.entries or report.closing or report.totals
    }
    newest_first = all(places[two] <= places[one] and one.account == two.account for one, two in pairwise(places))
    if not newest_first or len(set(places.values())) < 2:
        return list(places)
    # The pages of one statement keep their order.
    return sorted(places, key=places.__getitem__) if any(each.more_pages for each in places) else list(places)[::-1]


def _number(fields: list[_Field]) -> int:
    """The number of the statement that a message is a page of, or 0."""
    numbers = (re.match(r" *\d{1,9}", field.lines[0]) for field in fields if field.tag[:2] == "28")
    return next((int(number[0]) for number in numbers if number), 0)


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


def _report(fields: list[_Field], notes: Notes) -> Report:
    report, before, floors = Report(notes), "", list[int]()
    entries, expected, valued = report.entries, list[Entry](), set[int]()
    for field in fields:
        tag, text = field.tag, field.lines[0].strip()
        if tag == "61":
            entry, booked = _entry(field, notes)
            entries = expected if _EXPECTED.match(text) else report.entries
            if not booked and entries is not expected:
                valued.add(len(entries))
            entries.append(entry)
        elif tag in ("86", "NS") and before in ("61", "86", "NS") and entries and not (report.closing or report.totals):
            entries[-1] = entries[-1]._replace(cells=(*_details(field.lines), *entries[-1].cells))
        elif tag[:2] in _HEADERS:
            _take_header(report, field, text.replace(" ", ""), floors)
        before = tag
    if report.opening and not report.closing:
        raise notes.error(fields[-1].line, f"the statement is cut short: it has no closing balance (:62F:). {REMEDY}")
    # An MT942 has no balances, and an MT941 has totals in place of entries.
    report.interim = not report.closing or bool(report.totals and not report.entries)
    if expected:
        notes.warn(f"Left out as only expected: {listed([entry.line for entry in expected])}.")
        report.leave_out_of_totals(expected)
    _date_by_booking(report, valued)
    return report


def _take_header(report: Report, field: _Field, text: str, floors: list[int]) -> None:
    """Take a field that is about the whole message. `floors` are its floor limits so far, rounded up."""
    notes, kind = report.notes, field.tag[:2]
    if kind == "25":
        report.account = field.lines[0].strip()
    elif kind == "28" and (page := re.fullmatch(r"\d+/(\d{1,5})", text)):
        report.page = int(page[1])
    elif kind == "13" and re.match(r"\d{10}", text):
        report.issued, report.closing_date = text[:10], day_of(text[:6], field.line, notes)
    elif kind == "34" and text[:3].isalpha():
        report.currency = report.currency or text[:3]
        floors += [int(whole) + 1 for whole in _FLOOR.findall(text)]
    elif kind == "90" and (total := _TOTAL.match(text)):
        report.currency, report.line = report.currency or total[2], field.line
        report.totals[side := DEBITS if field.tag == "90D" else CREDITS] = amount_of(total[3], field.line, notes)
        if floors and (unlisted := int(total[1] or 0) - sum(entry.amount * side > 0 for entry in report.entries)) > 0:
            report.most_unlisted[side] = unlisted * max(floors)
    elif kind in ("60", "62"):
        parts = _parts("BalanceBase", _NO_CURRENCY.sub(r"\1   ", text) if text[7:8].isdigit() else text, field, notes)
        balance = Balance(0, _signed(parts, field, notes), field.line, _day(parts, field, notes))
        report.currency = report.currency or parts["currency"].strip()
        if kind == "60":
            report.opening = report.opening or balance
        else:
            report.closing, report.closing_date, report.more_pages = balance, balance.date, field.tag == "62M"


def _entry(field: _Field, notes: Notes) -> tuple[Entry, bool]:
    """An entry, and whether it has a date of booking. That has no year, and lies near its value date."""
    parts = _parts("Statement", _EXPECTED.sub(itemgetter(1), field.lines[0].strip()), field, notes)
    when = _day(parts, field, notes)
    if booked := (month_day := parts["entry_month"] + parts["entry_day"]).isdecimal() and month_day != "0000":
        year = when.year + round((when.month - int(parts["entry_month"])) / 12)
        when = day_of(f"{year}{month_day}", field.line, notes)
    references = [parts["customer_reference"] + parts["extra_details"], parts["bank_reference"], *field.lines[1:]]
    cells = tuple(text.strip() for text in references if text.strip() not in ("", "NONREF"))
    amount, reference = _signed(parts, field, notes), reference_of(parts["bank_reference"])
    return Entry(when, amount, cells, field.line, notes.path, reference=reference), booked


def _day(parts: dict[str, str], field: _Field, notes: Notes) -> date:
    """Banks that count every month as 30 days write dates such as 30 February, for the month's last day."""
    late = "28" < parts["day"] <= "31"
    day = day_of(parts["year"] + parts["month"] + ("28" if late else parts["day"]), field.line, notes)
    return day.replace(day=min(int(parts["day"]), monthrange(day.year, day.month)[1])) if late else day


def _details(lines: list[str]) -> list[str]:
    """The text of field 86. Lines are cut at 65 letters, and German subfields at 27, even within a word."""
    structured = re.match(r" ?\d{3}\?\d\d", lines[0])
    text = "".join(line if structured or len(line) >= 61 else f"{line} " for line in lines)
    parts = re.split(r"\?\d\d", _SUBFIELD.sub("", text))[1:] if structured else [text]
    return [part.strip() for part in parts if part.strip()]


def _date_by_booking(report: Report, valued: set[int]) -> None:
    """Entries that have only a value date, at the places `valued`, were booked within the report's period."""
    report.by_value = bool(valued)
    first, last = report.opening.date if report.opening else date.min, report.closing_date
    if not valued or last is None or first > last:
        return
    dated = within_period(report.entries, first, last, _NEAR)
    for row in valued:
        if dated[row] != (entry := report.entries[row]) and first - entry.date <= _NEAR:
            report.entries[row] = dated[row] if report.closing else entry._replace(date=last)
            report.notes.add("An entry dated outside its statement's period was moved into it.")


def _signed(parts: dict[str, str], field: _Field, notes: Notes) -> float:
    """RC reverses a credit, so it is money out, and RD is money in."""
    amount = amount_of(parts["amount"], field.line, notes)
    return 0.0 - amount if parts["status"].upper() in ("D", "RC") else amount


def _parts(kind: str, text: str, field: _Field, notes: Notes) -> dict[str, str]:
    text = _POINT.sub(r"\1,", text) if "." in text else text
    found = _pattern(kind).match(text)
    if not found or text.startswith(_FIGURES, found.end("amount")):
        raise notes.error(field.line, f"{quoted(text)} is not a field :{field.tag}: of MT940. {REMEDY}")
    return found.groupdict("")


@cache
def _pattern(kind: str) -> re.Pattern[str]:
    from mt940 import tags

    return re.compile(getattr(tags, kind).pattern, re.I | re.X | re.A)
