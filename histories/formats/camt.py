"""ISO 20022 statements (camt.053) and account reports (camt.052), of any version. Entities and DTDs are refused."""

import re
from dataclasses import dataclass, field
from datetime import date
from operator import attrgetter
from typing import Any
from xml.sax import ContentHandler, SAXParseException

from ...errors import InputError
from ...files.cells import quoted
from ..entries import Entry
from ..notes import Notes, listed
from ..statement import Balance, Statement
from .fields import REMEDY, amount_of, day_of

SIGNATURE = re.compile(r"<(?:[\w.-]{1,40}:)?BkToCstmr(?:Stmt|AcctRpt|DbtCdtNtfctn)")

MAX_DEPTH = 60
_TEXTS = frozenset({"Nm", "Ustrd", "AddtlNtryInf", "AddtlTxInf", "AddtlRmtInf", "IBAN", "Ref"})


@dataclass
class _Part:
    """One child of a statement, such as an entry or a balance: the texts within it, by their paths."""

    name: str
    line: int
    texts: list[tuple[str, str]] = field(default_factory=list)

    def first(self, *paths: str) -> str:
        return next((text for wanted in paths for path, text in self.texts if path == wanted), "")


def read(text: str, path: str) -> list[Statement]:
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
    return document.statements


class _Document(ContentHandler):
    """Makes a statement of each `Stmt` or `Rpt` while it is parsed, so that no tree is held."""

    def __init__(self, path: str, parser: Any) -> None:
        super().__init__()
        self.path, self.parser = path, parser
        self.statements: list[Statement] = []
        self.names: list[str] = []
        self.letters: list[str] = []
        self.depth = 0
        self.draft: _Draft | None = None
        self.part = _Part("", 0)

    def startElement(self, name: str, attrs: Any) -> None:
        self.names.append(name := name.rpartition(":")[2])
        self.letters.clear()
        if len(self.names) > MAX_DEPTH:
            raise InputError(f"{self.path}: the XML is nested deeper than the limit of {MAX_DEPTH}. {REMEDY}")
        if self.draft is None and name == "Ntfctn":
            raise InputError(f"{self.path}: this camt.054 notifies some entries only. Give the camt.053 statement.")
        if self.draft is None and name in ("Stmt", "Rpt"):
            self.draft, self.depth = _Draft(Statement(Notes(self.path))), len(self.names)
        elif self.draft and len(self.names) == self.depth + 1:
            self.part = _Part(name, self.parser.getLineNumber())
        elif self.draft and len(self.names) == self.depth + 2 and "Ccy" in attrs:
            self.part.texts.append(("Ccy", attrs["Ccy"]))

    def characters(self, content: str) -> None:
        self.letters.append(content)

    def endElement(self, name: str) -> None:
        if self.draft and len(self.names) == self.depth:
            self.statements.append(self.draft.finished())
            self.draft = None
        elif self.draft and len(self.names) == self.depth + 1:
            self.draft.take(self.part)
        elif self.draft and (text := "".join(self.letters).strip()):
            self.part.texts.append(("/".join(self.names[self.depth + 1 :]), text))
        self.letters.clear()
        self.names.pop()


@dataclass
class _Draft:
    statement: Statement
    balances: list[tuple[str, Balance]] = field(default_factory=list)
    unbooked: list[int] = field(default_factory=list)
    foreign: list[int] = field(default_factory=list)

    def take(self, part: _Part) -> None:
        statement = self.statement
        if part.name == "Acct":
            statement.account = part.first("Id/IBAN", "Id/Othr/Id", "Id/PrtryAcct/Id", "Id/BBAN")
            statement.currency = part.first("Ccy")
        elif part.name == "Bal":
            kind = part.first("Tp/CdOrPrtry/Cd", "Tp/Cd")
            if kind in ("OPBD", "PRCD", "CLBD", "ITBD"):
                day = day_of(part.first("Dt/Dt", "Dt/DtTm"), part.line, statement.notes)
                self.balances.append((kind, Balance(0, self._amount(part), part.line, day)))
        elif part.name == "Ntry" and part.first("Sts", "Sts/Cd", "Sts/Prtry") not in ("BOOK", ""):
            self.unbooked.append(part.line)
        elif part.name == "Ntry":
            amount = self._amount(part)
            statement.entries.append(Entry(self._day(part), amount, _words(part), part.line, statement.notes.path))

    def finished(self) -> Statement:
        statement, notes = self.statement, self.statement.notes
        statement.entries.sort(key=attrgetter("date"))
        openings, closings, interim = (
            [balance for kind, balance in self.balances if kind in kinds]
            for kinds in (("OPBD", "PRCD"), ("CLBD",), ("ITBD",))
        )
        # The pages of a long statement begin or end with an interim balance.
        if not openings and len(interim) + bool(closings) > 1:
            openings = [interim.pop(0)]
        statement.balances = openings[:1]
        for closing in (closings or interim)[-1:]:
            statement.balances.append(closing._replace(after=len(statement.entries)))
            statement.closing_date = closing.date
        if self.unbooked:
            notes.warn(f"Left out as pending or for information only: {listed(self.unbooked)}.")
        if self.foreign:
            notes.warn(f"Counted as {statement.currency}, though marked as another currency: {listed(self.foreign)}.")
        return statement

    def _amount(self, part: _Part) -> float:
        """The indicator of a reversal is already the way that the money went, so `RvslInd` changes nothing."""
        statement = self.statement
        if (side := part.first("CdtDbtInd")) not in ("CRDT", "DBIT"):
            raise statement.notes.error(part.line, f"CdtDbtInd is {quoted(side)}, and not CRDT or DBIT. {REMEDY}")
        statement.currency = statement.currency or part.first("Ccy")
        self.foreign += [part.line] * (part.first("Ccy") not in ("", statement.currency))
        amount = abs(amount_of(part.first("Amt"), part.line, statement.notes))
        return amount if side == "CRDT" else 0.0 - amount

    def _day(self, part: _Part) -> date:
        written = part.first("BookgDt/Dt", "BookgDt/DtTm", "ValDt/Dt", "ValDt/DtTm")
        if not written and self.balances:
            self.statement.notes.warn("An entry with no date was given that of the closing balance.")
            return max(balance.date for _, balance in self.balances)
        return day_of(written, part.line, self.statement.notes)


def _words(part: _Part) -> tuple[str, ...]:
    """An entry's texts, less the holder's own name and account, which would match every row."""
    own = "RltdPties/Cdtr" if part.first("CdtDbtInd") == "CRDT" else "RltdPties/Dbtr"
    texts = (text for path, text in part.texts if path.rpartition("/")[2] in _TEXTS and own not in path)
    return tuple(dict.fromkeys(texts))
