"""The days on which a country's banks or a market are closed, from the `holidays` package, loaded only when needed.

A country's code means its banks' calendar. With `-PUBLIC` after it, it means the public holidays alone.
"""

import re
import warnings
from collections.abc import Iterable
from datetime import date
from functools import cache
from typing import Any

from ..errors import InputError, PegscWarning

Holiday = str | date
"""A date, or a code such as US, DE-BY or ECB."""

_PUBLIC = "-PUBLIC"
_BANK_CATEGORY = {"CA": "government", "HK": "optional", "IE": "optional", "SE": "de_facto"}
"""The package's category for the days on which only banks close, where that is not `bank`. Sweden's has half days."""
_BANKS_FOLLOW = {"AU": "AU-NSW-PUBLIC", "BR": "BVMF", "CH": "CH-ZH-PUBLIC", "DK": "XCSE", "GB": "GB-ENG-PUBLIC"}
_BANKS_FOLLOW |= {"MX": "XMEX"}
"""The region or exchange whose holidays a country's payment system keeps as well."""
_EURO_AREA = frozenset(
    [
        "AT",
        "BE",
        "BG",
        "CY",
        "DE",
        "EE",
        "ES",
        "FI",
        "FR",
        "GR",
        "HR",
        "IE",
        "IT",
        "LT",
        "LU",
        "LV",
        "MT",
        "NL",
        "PT",
        "SI",
        "SK",
    ]
)
_BANKS_ALSO_CLOSE = {"DE": ((12, 24), (12, 31)), "NO": ((12, 24),)}


def split_holidays(holidays: Holiday | Iterable[Holiday]) -> tuple[tuple[str, ...], frozenset[date]]:
    """The codes, checked, and the dates. One text may list several, as in "US,2025-01-09"."""
    codes, days = set(), set()
    for item in [holidays] if isinstance(holidays, str | date) else holidays:
        if isinstance(item, date):
            days.add(date(item.year, item.month, item.day))
            continue
        if not isinstance(item, str):
            raise InputError(f"a holiday is a date such as 2025-12-24 or a code such as US, not {item!r}.")
        for word in map(str.strip, item.split(",")):
            if word[:1].isdigit():
                days.add(_day(word))
            else:
                _rules(code := word.upper().replace("_", "-"))
                codes.add(code)
    return tuple(sorted(codes)), frozenset(days)


@cache
def holidays_in(code: str, year: int) -> frozenset[date]:
    rules = _rules(code)
    if not rules.start_year <= year <= rules.end_year:
        known = f"The holidays of {code} are known from {rules.start_year} to {rules.end_year} only"
        warnings.warn(f"{known}, so other years have none.", PegscWarning, stacklevel=2)
    days = frozenset(rules[date(year, 1, 1) : date(year + 1, 1, 1)])
    return days if code.endswith(_PUBLIC) or not getattr(rules, "country", None) else _bank_holidays(code, year, days)


def _bank_holidays(code: str, year: int, public: frozenset[date]) -> frozenset[date]:
    rules = _rules(code)
    country, kind = rules.country, type(rules)
    if country == "US":  # Fedwire moves a Sunday's holiday to Monday, but stays open on the Friday before a Saturday's.
        actual = kind(subdiv=rules.subdiv, years=year, observed=False)
        return frozenset(day for day in public if day in actual or day.weekday() != 4)
    days = {*public, *(date(year, *day) for day in _BANKS_ALSO_CLOSE.get(country, ()))}
    if (category := _BANK_CATEGORY.get(country, "bank")) in kind.supported_categories:
        days.update(kind(subdiv=rules.subdiv, years=year, categories=(category,)))
    if country == "CA":  # The Civic Holiday, on the first Monday in August.
        days.add(date(year, 8, 7 - date(year, 8, 7).weekday()))
    for other in ("ECB" * (country in _EURO_AREA), "" if rules.subdiv else _BANKS_FOLLOW.get(country)):
        if other and (more := _rules(other)).start_year <= year <= more.end_year:
            days.update(holidays_in(other, year))
    return frozenset(days)


def weekend_of(code: str) -> frozenset[int]:
    return frozenset(_rules(code).weekend)


@cache
def _rules(code: str) -> Any:
    import holidays

    place, _, part = code.removesuffix(_PUBLIC).partition("-")
    if re.fullmatch(r"[A-Z][A-Z0-9]{1,3}", place) and (kind := getattr(holidays, place, None)) and callable(kind):
        try:
            return kind(subdiv={name.upper(): name for name in kind.subdivisions}.get(part, part or None))
        except NotImplementedError:
            parts = ", ".join(kind().subdivisions[:60])
            remedy = f"Its parts are {parts}." if parts else f"Give {place} alone."
            raise InputError(f"the holidays of {place} have no part {part!r}. {remedy}") from None
    raise InputError(
        f"there are no holidays for {code!r}. Give a country's code such as US, DE-BY or US-PUBLIC, "
        "a market's such as ECB, or dates such as 2025-12-24."
    )


def _day(word: str) -> date:
    try:
        return date.fromisoformat(word)
    except ValueError:
        raise InputError(f"the holiday {word!r} is not a date. Write it like 2025-12-24.") from None
