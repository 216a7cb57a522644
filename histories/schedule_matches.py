"""Checking a schedule's `match` against the rows that it takes out of a history."""

import warnings
from collections import defaultdict
from datetime import date
from itertools import pairwise
from statistics import median

from ..errors import PegscWarning
from .entries import Entry, searchable
from .history import History
from .schedule import Payment, Schedule
from .streams.matches import least_size

_ROWS_SEARCHED = 260
_FAR_APART = 3.0


def warn_of_odd_matches(schedule: Schedule, history: History, until: date | None = None) -> None:
    """Warn where the last year's matched rows are not what the schedule lists, or it stops short of `until`.

    Matched rows are left out of the flow model, so only the schedule puts their like into a forecast.
    """
    groups = defaultdict[str, list[Payment]](list)
    for payment in schedule.payments:
        if payment.match and not payment.invoice:
            groups[searchable([payment.match])].append(payment)
    stated = {match: lines for match, lines in groups.items() if all(line.amount is not None for line in lines)}
    if not stated or not (recent := history[-_ROWS_SEARCHED:]).entries:
        return
    texts = [(searchable(entry.cells), entry) for entry in recent.entries if entry.is_flow]
    for match, payments in stated.items():
        rows = [entry for text, entry in texts if match in text and abs(entry.amount) >= least_size(payments)]
        doubt = _unlike(payments, rows, recent) if rows else _absent(payments, recent)
        if doubt := doubt or _run_out(payments, rows, until):
            warnings.warn(f"{schedule.source}: the match {payments[0].match!r} {doubt}", PegscWarning, stacklevel=2)


def _steady(payments: list[Payment]) -> bool:
    return all(payment.repeat and not payment.until for payment in payments)


def _would_have_been(payments: list[Payment], history: History) -> list[float]:
    """The amounts due over a history. Payments that repeat with no end are taken to have begun before it."""
    begun = [one.begun_by(history.dates[0]) for one in payments] if _steady(payments) else payments
    return [due.amount for due in Schedule(tuple(begun)).due(history.dates, history.calendar)]


def _absent(payments: list[Payment], history: History) -> str | None:
    if history.options.scheduled_column not in (None, "none") or len(_would_have_been(payments, history)) < 2:
        return None
    return f"is in no recent row of {history.source}. Correct it or, if the payment is new, leave it."


def _unlike(payments: list[Payment], rows: list[Entry], history: History) -> str | None:
    found = sum(row.amount for row in rows)
    if all((payment.amount or 0.0) * found < 0 for payment in payments):
        went, listed = ("out", "positive") if found < 0 else ("in", "negative")
        return f"finds money going {went}, but its amount is {listed}. Outflows take a minus sign."
    if not _steady(payments):
        return None
    due = _would_have_been(payments, history.since(rows[0].date))
    if len(due) < 2 or abs(sum(due)) / _FAR_APART <= abs(found) <= abs(sum(due)) * _FAR_APART:
        return None
    each, listed_each = (float(f"{total / len(due):.3g}") for total in (found, sum(due)))
    return (
        f"finds about {each:,.10g} for each date of {payments[0].title!r} since {rows[0].date}, but its amount "
        f"is {listed_each:,.10g}. Check the amount, the repeat, and that the text is in no other rows."
    )


def _run_out(payments: list[Payment], rows: list[Entry], until: date | None) -> str | None:
    days = sorted({row.date for row in rows})
    if until is None or len(days) < 3 or any(payment.repeat for payment in payments):
        return None
    gap = median((later - day).days for day, later in pairwise(days))
    last = max(days[-1], *(payment.date for payment in payments))
    if (until - last).days <= gap + 4:
        return None
    return (
        f"takes rows out of the model that come about every {gap:.0f} days, but nothing is listed for them after "
        f"{last}. Add a repeat, or more dates."
    )
