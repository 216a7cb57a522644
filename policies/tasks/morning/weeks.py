"""The cash forecast as treasurers lay it out: week by week, and by category."""

import datetime
from dataclasses import dataclass
from itertools import groupby

from .morning import Morning
from .outlook import Outlook

WEEKS, MOST_WEEKS = 13, 79
OTHER = "Other flows"
"""What the flow model expects beyond the streams."""


@dataclass(frozen=True)
class Week:
    """Seven days, counted from tomorrow, if no further transfer is ordered. The `categories` add up to `net`.

    `cash`, its range and the `funds` are those at its close. `shortfall_chance` is that of its worst day.
    """

    first: datetime.date
    last: datetime.date
    categories: dict[str, float]
    net: float
    cash: float
    low: float
    high: float
    funds: float
    shortfall_chance: float


def days_within(morning: Morning, weeks: int) -> int:
    """How many business days there are from today until so many weeks later, both included."""
    tomorrow, last = (morning.today + datetime.timedelta(days) for days in (1, 7 * weeks))
    return 1 + len(morning.period.calendar.between(tomorrow, last))


def weeks_of(morning: Morning, outlook: Outlook, weeks: int) -> tuple[Week, ...]:
    """Receipts come first, and within each side the largest category."""
    days, behind = outlook.days[: days_within(morning, weeks)], morning.behind
    pending = morning.period.pending(behind + len(days))
    expected = {name: pending.folded(flows)[behind:] for name, flows in pending.by("category").items()}
    order = sorted(expected, key=lambda name: (expected[name][1:].sum() <= 0, -abs(expected[name][1:].sum())))
    found = []
    for _, group in groupby(range(1, len(days)), lambda row: ((days[row].date - morning.today).days - 1) // 7):
        rows = list(group)
        net, last = sum(days[row].flow for row in rows), days[rows[-1]]
        sums = {name: float(expected[name][rows].sum()) for name in order if expected[name][1:].any()}
        sums[OTHER] = net - sum(amount for name, amount in sums.items() if name != OTHER)
        chance, funds = max(days[row].shortfall_chance for row in rows), float(outlook.funds[rows[-1]])
        found.append(Week(days[rows[0]].date, last.date, sums, net, last.cash, last.low, last.high, funds, chance))
    return tuple(found)
