"""Calendar effects: the kinds of day on which a flow is usually higher or lower.

Whether an effect applies to a day depends on its date, the dates before it and the announced calendar. It never
depends on a later row of a history, so a forecast sees the same effects as the fit did.
"""

from calendar import monthrange
from collections.abc import Mapping, Sequence
from datetime import date, timedelta

import numpy as np

from .arrays import Floats
from .calendar import WEEKDAYS, Calendar

MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
QUARTER_MONTHS = ("jan-apr-jul-oct", "feb-may-aug-nov", "mar-jun-sep-dec")
ORDINALS = ("first", "second", "third", "fourth", "fifth")
FIRST_DAYS = tuple(f"{ordinal}-day" for ordinal in ORDINALS)
LAST_DAYS = ("last-day", "second-last-day", "third-last-day")
AFTER_HOLIDAY = "after-holiday"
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
    *DAYS_OF_MONTH,
    *(f"{day}-in-{months}" for months in (*QUARTER_MONTHS, *MONTHS) for day in DAYS_OF_MONTH),
)
"""Every effect's name, the plainest first."""


def effects_by_day(dates: Sequence[date], calendar: Calendar, earlier: Sequence[date] = ()) -> list[list[str]]:
    """The names of the effects that apply to each date. `earlier` are the business days just before them."""
    known = [*earlier[-LOOK_BACK:], *dates]
    known = [*calendar.before(known[0], LOOK_BACK + len(dates) - len(known)), *known]
    return [_effects(day, known[place : place + LOOK_BACK], calendar) for place, day in enumerate(dates)]


def total_effects(
    sizes: Mapping[str, float], dates: Sequence[date], calendar: Calendar, earlier: Sequence[date] = ()
) -> Floats:
    """The sum of each date's effects."""
    if not sizes or not dates:
        return np.zeros(len(dates))
    return np.array([sum(sizes.get(name, 0.0) for name in day) for day in effects_by_day(dates, calendar, earlier)])


def _effects(day: date, earlier: Sequence[date], calendar: Calendar) -> list[str]:
    weekday = WEEKDAYS[day.weekday()]
    names = [weekday, MONTHS[day.month - 1]]
    # After a long gap in a history, only the last week's business falls due.
    since = [day - timedelta(back) for back in range(min((day - earlier[-1]).days, 7))]
    if any(closed.weekday() in calendar.weekdays for closed in since[1:]):
        names.append(AFTER_HOLIDAY)
    later = calendar.after(day, len(LAST_DAYS))
    until = [day + timedelta(ahead) for ahead in range(min((later[0] - day).days, 7))]
    places = [(f"on-or-after-{due.day}", due.month) for due in since if 2 <= due.day <= 28]
    places += [(f"on-or-before-{due.day}", due.month) for due in until if due.day <= 28]
    for ranks, others in ((FIRST_DAYS, earlier), (LAST_DAYS, later)):
        rank = sum(other.month == day.month and other.year == day.year for other in others)
        if rank < len(ranks):
            places.append((ranks[rank], day.month))
    if day.day <= 28:
        places.append((f"{ORDINALS[(day.day - 1) // 7]}-{weekday}", day.month))
    if day.day + 7 > monthrange(day.year, day.month)[1]:
        places.append((f"last-{weekday}", day.month))
    for place, month in places:
        names += [place, f"{place}-in-{QUARTER_MONTHS[(month - 1) % 3]}", f"{place}-in-{MONTHS[month - 1]}"]
    return names
