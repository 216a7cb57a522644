"""ISO 20022 statements (camt.053) and account reports (camt.052), of any version. Entities and DTDs are refused."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import pairwise
from operator import attrgetter
from typing import Any
from xml.sax import ContentHandler, SAXParseException

from ...errors import InputError
from ...files.cells import quoted
from ..entries import Entry
from ..notes import Notes, listed
from ..statement import Balance, same, tidy
from ..table.columns import NoRowsError
from .fields import REMEDY, amount_of, day_of, reference_of
from .reports import CREDITS, DEBITS, Report

SIGNATURE = re.compile(r"<(?:[\w.-]{1,40}:)?BkToCstmr(?:Stmt|AcctRpt|DbtCdtNtfctn)")

MAX_DEPTH = 60
_TEXTS = frozenset({"Nm", "Ustrd", "AddtlNtryInf", "AddtlTxInf", "AddtlRmtInf", "IBAN", "Ref"})
_PAYMENT, _CREDITOR, _DEBTOR = "NtryDtls/TxDtls", "RltdPties/Cdtr", "RltdPties/Dbtr"
_PAYMENT_AMOUNTS = [
    f"{_PAYMENT}/{path}Amt" for path in ("", "AmtDtls/TxAmt/", "AmtDtls/CntrValAmt/", "AmtDtls/InstdAmt/")
]
_TOTALS = {"TtlCdtNtries/Sum": CREDITS, "TtlDbtNtries/Sum": DEBITS}


@dataclass
class _Part:
    """One child of a statement, such as an entry or a balance: the texts within it, by their paths."""

    name: str
    line: int
    texts: list[tuple[str, str]] = field(default_factory=list)

    payments: list[int] = field(default_factory=list)
    """Where the texts of each payment of an entry begin."""

    def first(self, *paths: str) -> str:
        for wanted in paths:
            for path, text in self.texts:
                if path == wanted:
                    return text
        return ""


def read(text: str, path: str) -> list[Report]:
    from defusedxml import DefusedXmlException
    from defusedxml.expatreader import create_parser

    parser = create_parser(forbid_dtd=True, forbid_entities=True, forbid_external=True)
    parser.setContentHandler(document := _Document(path, parser))
    # The text is decoded already, so the declaration of its encoding is dropped. Its lines keep their numbers.
    text = re.sub(r"\A(\s*)<\?xml[^>]*>", r"\1", text)
    try:
        for start in range(0, len(text), 1 << 20):
            parser.feed(text[start : start + (1 << 20)])
        parser.close()
    except DefusedXmlException:
        raise InputError(
            f"{path}: the XML declares a DTD or entities, which no statement needs. Remove them."
        ) from None
    except SAXParseException as error:
        cause = f"the XML is damaged or cut short: {error.getMessage()}. {REMEDY}"
        raise Notes(path).error(error.getLineNumber() or 1, cause) from None
    return document.reports


class _Document(ContentHandler):
    """Makes a report of each `Stmt` or `Rpt` while it is parsed, so that no tree is held."""

    def __init__(self, path: str, parser: Any) -> None:
        super().__init__()
        self.path, self.parser = path, parser
        self.reports: list[Report] = []
        self.names: list[str] = []
        self.letters: list[str] = []
        self.header: dict[str, str] = {}
        self.depth = 0
        self.draft: _Draft | None = None
        self.part = _Part("", 0)

    def startElement(self, name: str, attrs: Any) -> None:
        self.names.append(name := name.rpartition(":")[2])
        self.letters.clear()
        if len(self.names) > MAX_DEPTH:
            raise InputError(f"{self.path}: the XML is nested deeper than the limit of {MAX_DEPTH}. {REMEDY}")
        if self.draft is None:
            if name == "Ntfctn":
                raise NoRowsError(f"{self.path}: this camt.054 notifies some entries only. Give the camt.053.")
            if name in ("Stmt", "Rpt"):
                report = Report(Notes(self.path), interim=name == "Rpt")
                self.draft, self.depth = _Draft(report, dict(self.header)), len(self.names)
        elif len(self.names) == self.depth + 1:
            self.part = _Part(name, self.parser.getLineNumber())
        elif name == "TxDtls":
            self.part.payments.append(len(self.part.texts))
        elif name == "Amt" and "Ccy" in attrs:
            self.part.texts.append(("/".join(self.names[self.depth + 1 :]) + "@Ccy", attrs["Ccy"]))

    def characters(self, content: str) -> None:
        self.letters.append(content)

    def endElement(self, name: str) -> None:
        text = "".join(self.letters).strip()
        if self.draft is None:
            self.header[self.names[-1]] = text
        elif len(self.names) == self.depth:
            self.reports += self.draft.finished()
            self.draft = None
        elif len(self.names) == self.depth + 1:
            self.draft.take(self.part, text)
        elif text:
            self.part.texts.append(("/".join(self.names[self.depth + 1 :]), text))
        self.letters.clear()
        self.names.pop()


@dataclass
class _Draft:
    """A report being read. Its balances and entries are kept by currency, since an account may have several."""

    report: Report
    header: dict[str, str]
    balances: dict[str, list[tuple[str, Balance]]] = field(default_factory=lambda: defaultdict(list))
    entries: dict[str, list[Entry]] = field(default_factory=lambda: defaultdict(list))
    unbooked: list[Entry] = field(default_factory=list)
    holder: set[str] = field(default_factory=set)
    """The names seen on the holder's side of entries."""

    def take(self, part: _Part, text: str) -> None:
        report, currency = self.report, part.first("Amt@Ccy") or self.report.currency
        if part.name == "Ntry" and part.first("Sts", "Sts/Cd", "Sts/Prtry") not in ("BOOK", ""):
            self.unbooked.append(Entry(date.min, self._amount(part) if part.first("Amt") else 0.0, line=part.line))
        elif part.name == "Ntry":
            self.entries[currency].append(self._entry(part, currency))
        elif part.name == "Acct":
            report.account = part.first("Id/IBAN", "Id/Othr/Id", "Id/PrtryAcct/Id", "Id/BBAN")
            report.currency = part.first("Ccy")
        elif part.name == "Bal" and (kind := part.first("Tp/CdOrPrtry/Cd", "Tp/Cd")) in (
            "OPBD",
            "PRCD",
            "CLBD",
            "ITBD",
        ):
            day = day_of(part.first("Dt/Dt", "Dt/DtTm"), part.line, report.notes)
            self.balances[currency].append((kind, Balance(0, self._amount(part), part.line, day)))
        elif part.name == "TxsSummry":
            sums = {side: part.first(path) for path, side in _TOTALS.items()}
            report.totals = {side: abs(amount_of(each, part.line, report.notes)) for side, each in sums.items() if each}
            report.line = part.line
        elif part.name.endswith("Pgntn"):
            self.header.update(part.texts)
        elif part.name == "CreDtTm":
            self.header[part.name] = text

    def finished(self) -> list[Report]:
        report, page = self.report, self.header.get("PgNb", "")
        report.issued, report.more_pages = (
            self.header.get("CreDtTm", ""),
            self.header.get("LastPgInd") in ("false", "0"),
        )
        report.page = int(page) if page.isdecimal() and len(page) < 6 else 0
        currencies = list(dict.fromkeys([*self.balances, *self.entries])) or [report.currency]
        if len(currencies) > 1 or report.more_pages or report.page > 1:
            report.totals = {}
        if self.unbooked:
            report.notes.warn(f"Left out as pending or for information: {listed([e.line for e in self.unbooked])}.")
        whole = self._in_currency(currencies[0], [entry for each in self.entries.values() for entry in each])
        # An entry may be marked with the currency that it was ordered in, which the balances then show.
        if len(currencies) == 1 or (len(self.balances) == 1 and whole.explains(whole.entries)):
            whole.leave_out_of_totals(self.unbooked)
            return [whole]
        return [self._in_currency(currency, self.entries[currency]) for currency in currencies]

    def _in_currency(self, currency: str, entries: list[Entry]) -> Report:
        report = replace(self.report, currency=currency, entries=sorted(entries, key=attrgetter("date")))
        openings, closings, interim = (
            [balance for kind, balance in self.balances.get(currency, ()) if kind in kinds]
            for kinds in (("OPBD", "PRCD"), ("CLBD",), ("ITBD",))
        )
        # The pages of a long statement begin or end with an interim balance.
        if not openings and len(interim) + bool(closings) > 1:
            openings = [interim.pop(0)]
        report.opening, report.closing = next(iter(openings), None), next(reversed(closings or interim), None)
        report.closing_date = report.closing.date if report.closing else None
        if not (report.closing or entries) and report.issued:
            report.closing_date = day_of(report.issued, report.line, report.notes)
        return report

    def _entry(self, part: _Part, currency: str) -> Entry:
        amount, source = self._amount(part), self.report.notes.path
        own = _CREDITOR if part.first("CdtDbtInd") == "CRDT" else _DEBTOR
        names = {text for path, text in part.texts if own in path and path.endswith("/Nm")}
        if part.first("RvslInd") not in ("true", "1") and not any("/RtrInf/" in path for path, _ in part.texts):
            self.holder |= names
        elif self.holder.isdisjoint(names):  # Most banks keep the parties of the payment that a reversal undoes.
            own = _DEBTOR if own == _CREDITOR else _CREDITOR
        reference = reference_of(part.first("AcctSvcrRef", f"{_PAYMENT}/Refs/AcctSvcrRef"))
        entry = Entry(self._day(part), amount, _words(part.texts, own), part.line, source, reference=reference)
        return entry._replace(parts=self._payments(part, entry, currency, own)) if part.payments[1:] else entry

    def _payments(self, part: _Part, entry: Entry, currency: str, own: str) -> tuple[Entry, ...]:
        """The payments of a batch, and what they leave of its amount. There are none unless each has an amount."""
        shared, payments = _words([each for each in part.texts if not each[0].startswith(_PAYMENT)], own), []
        for start, end in pairwise([*part.payments, len(part.texts)]):
            payment = _Part("", part.line, [each for each in part.texts[start:end] if each[0].startswith(_PAYMENT)])
            if not (text := payment.first(*(p for p in _PAYMENT_AMOUNTS if payment.first(f"{p}@Ccy") == currency))):
                return ()
            side = payment.first(f"{_PAYMENT}/CdtDbtInd") or part.first("CdtDbtInd")
            amount = abs(amount_of(text, part.line, self.report.notes)) * (1 if side == "CRDT" else -1)
            payments.append(entry._replace(amount=amount, cells=_words(payment.texts, own) + shared))
        rest = tidy(entry.amount - math.fsum(payment.amount for payment in payments))
        return (*payments, *[entry._replace(amount=rest, cells=shared)] * (not same(rest, 0)))

    def _amount(self, part: _Part) -> float:
        """The indicator of a reversal is already the way that the money went, so `RvslInd` changes nothing."""
        notes = self.report.notes
        if (side := part.first("CdtDbtInd")) not in ("CRDT", "DBIT"):
            raise notes.error(part.line, f"CdtDbtInd is {quoted(side)}, and not CRDT or DBIT. {REMEDY}")
        amount = abs(amount_of(part.first("Amt"), part.line, notes))
        return amount if side == "CRDT" else 0.0 - amount

    def _day(self, part: _Part) -> date:
        booked = part.first("BookgDt/Dt", "BookgDt/DtTm")
        self.report.by_value |= not booked
        if not (written := booked or part.first("ValDt/Dt", "ValDt/DtTm")) and self.balances:
            self.report.notes.warn("An entry with no date was given that of the closing balance.")
            return max(balance.date for each in self.balances.values() for _, balance in each)
        return day_of(written, part.line, self.report.notes)


def _words(texts: list[tuple[str, str]], own: str) -> tuple[str, ...]:
    """The texts that describe a payment, less those on the holder's `own` side, which would match every row."""
    return tuple(dict.fromkeys(text for path, text in texts if path.rpartition("/")[2] in _TEXTS and own not in path))
