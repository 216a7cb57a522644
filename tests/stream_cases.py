"""Small statements with texts, for the tests of payments that vary or come late."""

from bisect import bisect_left, bisect_right
from datetime import date

import numpy as np

from pegsc.flows import Entry, History
from pegsc.histories.calendar import Calendar

WEEK = Calendar()
DAYS = WEEK.between(date(2023, 1, 2), date(2025, 12, 31))


def row_of(day):
    return bisect_left(DAYS, day)


def monthly(number, roll="after"):
    """That day of each month from January 2023, moved off weekends."""
    days = [date(2023 + month // 12, 1 + month % 12, number) for month in range(33)]
    return [DAYS[row_of(day) if roll == "after" else max(bisect_right(DAYS, day) - 1, 0)] for day in days]


def statement(rows, last, seed=0):
    """The rows (date, text, amount) up to `last`, beside daily takings with a mean of 0 and a spread of 10."""
    days = DAYS[: bisect_right(DAYS, last)]
    takings = zip(days, ["TAKINGS"] * len(days), np.random.default_rng(seed).normal(0, 10, len(days)), strict=True)
    entries = [Entry(day, float(amount), (text,)) for day, text, amount in (*takings, *rows) if day <= last]
    flows = np.bincount([row_of(entry.date) for entry in entries], [entry.amount for entry in entries])
    return History(days, flows, entries=tuple(sorted(entries, key=lambda entry: entry.date)))
