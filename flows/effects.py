"""Calendar effects: the kinds of day on which a flow is usually higher or lower.

Whether an effect applies to a day depends on its date, the dates before it and the announced calendar. It never
depends on a later row of a history, so a forecast sees the same effects as the fit did.
"""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..histories.calendar import WEEKDAYS, Calendar
from ..support.arrays import Floats

MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
QUARTER_MONTHS = ("jan-apr-jul-oct", "feb-may-aug-nov", "mar-jun-sep-dec")
ORDINALS = ("first", "second", "third", "fourth", "fifth")
FIRST_DAYS = tuple(f"{ordinal}-day" for ordinal in ORDINALS)
LAST_DAYS = ("last-day", "second-last-day", "third-last-day")
AFTER_HOLIDAY = "after-holiday"
FORTNIGHT = tuple(f"{parity}-{weekday}" for parity in ("odd", "even") for weekday in WEEKDAYS)
"""A weekday of every second week, as payrolls fall. The week from Monday 1 January 2024 is odd."""
LOOK_BACK = len(FIRST_DAYS)
"""How many earlier dates it takes to tell a day's effects."""

DAYS_OF_MONTH = (
    *FIRST_DAYS,
    *LAST_DAYS,
    *(f"on-or-after-{number}" for number in range(2, 29)),
    *(f"on-or-before-{number}" for number in range(1, 29)),
    *(f"{ordinal}-{weekday}" for ordinal in (*ORDINALS[:4], "last") for weekday in WEEKDAYS),
)
EFFECTS = (
    *WEEKDAYS,
    *MONTHS,
    AFTER_HOLIDAY,
    *FORTNIGHT,
    *DAYS_OF_MONTH,
    *(f"{day}-in-{months}" for months in (*QUARTER_MONTHS, *MONTHS) for day in DAYS_OF_MONTH),
)
"""Every effect's name, the plainest first."""


CODES = {name: code for code, name in enumerate(EFFECTS)}
_LOOK_AHEAD = timedelta(62)
_EPOCH = date(1970, 1, 1).toordinal()

Codes = NDArray[np.int64]


def effect_days(dates: Sequence[date], calendar: Calendar, earlier: Sequence[date] = ()) -> tuple[Codes, Codes]:
    """Each (index in `dates`, index in EFFECTS) that applies. `earlier` are the business days just before them."""
    known = [*earlier[-LOOK_BACK:], *dates]
    known = [*calendar.before(known[0], LOOK_BACK + len(dates) - len(known)), *known]
    days = (np.array([day.toordinal() for day in known]) - _EPOCH).astype("datetime64[D]")
    today, rows = days[LOOK_BACK:], np.arange(len(dates))
    week = [weekday in calendar.weekdays for weekday in range(7)]
    skipped = np.busday_count(days[LOOK_BACK - 1 : -1] + 1, today, weekmask=week) > 0
    closed = calendar.holidays_between(known[0], known[-1] + _LOOK_AHEAD)
    at, place, month = _days_of_month(days, np.busdaycalendar(week, closed))
    size = len(DAYS_OF_MONTH)
    codes = [
        _weekday(today),
        CODES[MONTHS[0]] + _month(today) % 12,
        CODES[FORTNIGHT[0]] + fortnight_places(dates),
        np.full(skipped.sum(), CODES[AFTER_HOLIDAY]),
        *(place, place + size * (1 + month % 3), place + size * (4 + month % 12)),
    ]
    return np.concatenate([rows, rows, rows, rows[skipped], at, at, at]), np.concatenate(codes)


def fortnight_places(dates: Sequence[date]) -> Codes:
    """Each date's index in FORTNIGHT."""
    return (np.array(list(map(date.toordinal, dates))) - date(2024, 1, 1).toordinal()) % len(FORTNIGHT)


def total_effects(
    sizes: Mapping[str, float], dates: Sequence[date], calendar: Calendar, earlier: Sequence[date] = ()
) -> Floats:
    """The sum of each date's effects."""
    if not sizes or not dates:
        return np.zeros(len(dates))
    find = _remembered_days if len(dates) <= 300 else effect_days
    rows, codes = find(tuple(dates), calendar, tuple(earlier))
    table = np.zeros(len(EFFECTS))
    table[[CODES[name] for name in sizes]] = list(sizes.values())
    return np.bincount(rows, table[codes], len(dates)).astype(float)


# Policies ask about the same few days again and again.
_remembered_days = lru_cache(maxsize=2048)(effect_days)


def _days_of_month(days: NDArray[np.datetime64], business: np.busdaycalendar) -> tuple[Codes, Codes, Codes]:
    """The rows, the codes and the months of the effects in DAYS_OF_MONTH. The first `days` are only context."""
    today, months = days[LOOK_BACK:], _month(days)
    month, number, weekday = months[LOOK_BACK:], _number(today), _weekday(today)
    later = np.busday_offset(today + 1, np.arange(len(LAST_DAYS))[:, None], "forward", busdaycal=business)
    from_first = np.sum([months[back : back - LOOK_BACK] == month for back in range(LOOK_BACK)], axis=0)
    from_last = (_month(later) == month).sum(axis=0)
    found = [
        (np.flatnonzero(applies), codes[applies], month[applies])
        for applies, codes in (
            (from_first < len(FIRST_DAYS), CODES[FIRST_DAYS[0]] + from_first),
            (from_last < len(LAST_DAYS), CODES[LAST_DAYS[0]] + from_last),
            (number <= 28, CODES["first-monday"] + 7 * ((number - 1) // 7) + weekday),
            (_month(today + 7) != month, CODES["last-monday"] + weekday),
        )
    ]
    for name, first, step, gaps in (
        ("on-or-after", 2, -1, today - days[LOOK_BACK - 1 : -1]),
        ("on-or-before", 1, 1, later[0] - today),
    ):
        # A day takes the business of the closed days beside it, but of no more than a week.
        rows, offsets = np.nonzero(np.arange(7) < gaps.astype(np.int64)[:, None])
        due = today[rows] + step * offsets
        numbers = _number(due)
        kept = (numbers >= first) & (numbers <= 28)
        found.append((rows[kept], CODES[f"{name}-{first}"] + numbers[kept] - first, _month(due[kept])))
    rows, codes, month = map(np.concatenate, zip(*found, strict=True))
    return rows, codes, month


def _month(days: NDArray[np.datetime64]) -> Codes:
    """Months since January 1970."""
    return days.astype("datetime64[M]").astype(np.int64)


def _number(days: NDArray[np.datetime64]) -> Codes:
    return (days - days.astype("datetime64[M]")).astype(np.int64) + 1


def _weekday(days: NDArray[np.datetime64]) -> Codes:
    return (days.astype(np.int64) + 3) % 7
