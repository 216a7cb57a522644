"""The dates and amounts of banks' own formats."""

import re
from contextlib import suppress
from datetime import date
from functools import lru_cache

from ...files.cells import quoted
from ...files.dates import FIRST_YEAR, LAST_YEAR, full_year
from ..notes import Notes

REMEDY = "Download the statement again."
_DAY = re.compile(r"(\d{4})-?(\d\d)-?(\d\d).*|(\d\d)(\d\d)(\d\d)", re.A)
_AMOUNT = re.compile(r"[-+]?(?:\d{1,30}(?:[.,]\d{0,30})?|[.,]\d{1,30})", re.A)


def day_of(text: str, line: int, notes: Notes) -> date:
    """The date of 250131, 20250131 or 2025-01-31. A time and its zone are ignored, since the bank's day counts."""
    if day := _day(text):
        return day
    raise notes.error(line, f"{quoted(text) + ' is not a date' if text else 'a date is missing'}. {REMEDY}")


@lru_cache(maxsize=256)
def _day(text: str) -> date | None:
    if found := _DAY.fullmatch(text.strip()):
        year, month, day = filter(None, found.groups())
        with suppress(ValueError):
            if FIRST_YEAR <= full_year(year) <= LAST_YEAR:
                return date(full_year(year), int(month), int(day))
    return None


def amount_of(text: str, line: int, notes: Notes) -> float:
    """An amount with a decimal point or comma, and no thousands marks."""
    if text.isdecimal() and text.isascii() and len(text) <= 30:
        return float(text)
    if not _AMOUNT.fullmatch(bare := text.replace(" ", "")):
        raise notes.error(line, f"{quoted(text) + ' is not an amount' if text else 'an amount is missing'}. {REMEDY}")
    return float(bare.replace(",", ".")) + 0.0


def reference_of(text: str) -> str:
    """The bank's reference of an entry, or "" for what banks write where they have none."""
    return "" if text.strip("0 ").upper() in ("", "NONREF", "NOTPROVIDED") else text.strip()
