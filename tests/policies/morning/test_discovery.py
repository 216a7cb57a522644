"""Streams are planted in made-up statements, and must be found with their calendars. Chance must not pass for one."""

import random
import string
from dataclasses import replace
from datetime import date
from itertools import groupby

import numpy as np
import pytest
from make_sample_statement import CALENDAR

from pegsc.flows import History, Payment, Schedule
from pegsc.histories.entries import Entry
from pegsc.policies.tasks.discovery.recurring import recurring_payments
from pegsc.policies.tasks.discovery.transfers import least_debts, own_transfer_groups

MONTHS = [
    "enero",
    "febrero",
    "marzo",
    "abril",
    "mayo",
    "junio",
    "julio",
    "agosto",
    "septiembre",
    "octubre",
    "noviembre",
    "diciembre",
]
PUNCTUAL, TARDY, ERRATIC = [0], [0, 0, 0, 1, 5], [0, 1, 2, 3, 4, 5, 6, 8]


def statement(rows, dates):
    """Rows are (date, amount, cell, ..)."""
    entries = tuple(Entry(day, round(amount, 2), cells) for day, amount, *cells in sorted(rows))
    flows = np.bincount([dates.index(row.date) for row in entries], [row.amount for row in entries], len(dates))
    return History(dates, flows, entries=entries)


def trade(draw, dates):
    return [
        (day, draw.gauss(0, 900), f"{draw.choice(['Shop', 'Café', 'Mill'])} {draw.randrange(999)}") for day in dates
    ]


def planted(draw, dates, line, late=PUNCTUAL, spread=0.03, after=True):
    """A line's rows, whose texts have a month in Spanish and a reference of letters and digits."""
    for day in line.due_between(dates[0], dates[-1]):
        paid = day if CALENDAR.is_open(day) else (CALENDAR.after if after else CALENDAR.before)(day, 1)[0]
        paid = (paid, *CALENDAR.after(paid, draw.choice(late)))[-1]
        code = "".join(draw.choices(string.ascii_uppercase + "23456789", k=7))
        if dates[0] <= paid <= dates[-1]:
            yield paid, line.amount * draw.lognormvariate(0, spread), f"{line.name} {MONTHS[day.month - 1]} {code}"


def due_dates(line, history):
    return list(line.due_between(history.dates[-1], date(history.dates[-1].year + 2, 1, 1)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("repeat", "day", "days", "late", "spread"),
    [
        ("weekly", 5, 65, PUNCTUAL, 0.4),
        ("weekly", 4, 125, [0, 0, 0, 1], 0.25),
        ("fortnightly", 8, 65, PUNCTUAL, 0.03),
        ("fortnightly", 12, 250, TARDY, 0.3),
        ("four-weekly", 15, 190, PUNCTUAL, 0.05),
        ("monthly", 1, 65, PUNCTUAL, 0.0),
        ("monthly", 15, 250, TARDY, 0.5),
        ("monthly", 10, 500, ERRATIC, 0.2),
        ("month-end", 31, 250, TARDY, 0.02),
        ("two-monthly", 20, 250, PUNCTUAL, 0.3),
        ("quarterly", 20, 130, PUNCTUAL, 0.03),
        ("quarterly", 7, 500, TARDY, 0.3),
        ("half-yearly", 18, 500, PUNCTUAL, 0.1),
        ("yearly", 3, 520, PUNCTUAL, 0.05),
    ],
)
@pytest.mark.parametrize("sign", [-1, 1])
def test_a_planted_stream_is_found_with_its_calendar(repeat, day, days, late, spread, sign):
    draw, dates = random.Random(day + sign), CALENDAR.after(date(2023, 10, 2), days)
    line = Payment(date(2021, 10, day), 9000.0 * sign, "Löhne GmbH", repeat)
    history = statement([*trade(draw, dates), *planted(draw, dates, line, late, spread, after=day % 2)], dates)
    (found,) = recurring_payments(history)
    assert (found.match, found.repeat) == ("Löhne GmbH" + " octubre" * (repeat == "yearly"), repeat)
    assert found.amount == pytest.approx(line.amount, rel=0.01 + spread)
    told, true = (due_dates(each, history) for each in (found, line))
    assert all(min(abs((one - other).days) for other in true) <= 2 for one in told[1:-1])


def test_texts_that_overlap_are_told_apart():
    draw, dates = random.Random(0), CALENDAR.after(date(2023, 1, 2), 400)
    lines = [
        Payment(date(2022, 1, 15), -40_000, "ACH DEBIT PAYROLL", "monthly"),
        Payment(date(2022, 1, 31), -40_000, "ACH DEBIT PAYROLL", "month-end"),
        Payment(date(2022, 1, 7), -12_000, "ACH DEBIT PAYROLL TAX", "monthly"),
        Payment(date(2022, 1, 1), -9_000, "RENT", "monthly"),
        Payment(date(2022, 1, 22), 30_000, "PARENT COMPANY", "quarterly"),
        Payment(date(2022, 1, 4), 7_000, "ACME", "weekly"),
        Payment(date(2022, 1, 7), 3_000, "ACME", "weekly"),
    ]
    rows = [row for line in lines for row in planted(draw, dates, line)]
    rows += [(day, draw.gauss(5000, 500), f"CARD BATCH{draw.randrange(10**6)}") for day in dates]
    found = recurring_payments(statement(rows + trade(draw, dates), dates))
    assert sorted((one.match, one.repeat, round(one.amount, -3)) for one in found) == sorted(
        [*((one.name, one.repeat, one.amount) for one in lines), ("CARD BATCH", "daily", 5000)]
    )


def test_a_new_stream_is_found_among_the_rows_of_a_known_daily_text():
    draw, dates = random.Random(0), CALENDAR.after(date(2023, 1, 2), 130)
    rows = [(day, draw.gauss(-2000, 500), f"DIRECT DEBIT {draw.randrange(999)}") for day in dates]
    rows += planted(draw, dates, Payment(date(2023, 3, 9), -9000, "DIRECT DEBIT NEW LOAN", "monthly"))
    found = recurring_payments(statement(rows, dates), ["direct debit"])
    assert [(line.match, line.category) for line in found] == [("DIRECT DEBIT NEW LOAN", "Debt service")]


def test_a_payroll_of_many_small_rows_is_large():
    draw, dates = random.Random(0), CALENDAR.after(date(2023, 1, 2), 130)
    line = Payment(date(2023, 1, 27), -50, "SALARY", "last-weekday")
    rows = [row for _ in range(100) for row in planted(draw, dates, line, after=False)]
    (found,) = recurring_payments(statement(rows + trade(draw, dates), dates))
    assert (found.match, found.repeat, round(found.amount, -2)) == ("SALARY", "last-weekday", -5000)


def test_a_run_of_many_rows_is_one_stream_named_by_its_description():
    draw, dates = random.Random(0), CALENDAR.after(date(2023, 1, 2), 250)
    names = ["".join(draw.choices(string.ascii_uppercase, k=6)) for _ in range(40)]
    rows = [(*row, "FASTER PAYMENT") for row in trade(draw, dates)]
    for day in (day for day in dates if day.weekday() == 3):
        rows += [
            (day, -draw.uniform(500, 3000), f"BACS {name}", "BULK DIRECT CREDIT") for name in draw.sample(names, 9)
        ]
    (found,) = recurring_payments(statement(rows, dates))
    assert (found.match, found.repeat, found.date.weekday()) == ("BACS", "weekly", 3)


@pytest.mark.parametrize("days", [125, 500])
def test_customers_who_pay_at_random_are_seldom_taken_for_streams(days):
    draw, dates = random.Random(days), CALENDAR.after(date(2023, 1, 2), days)
    rows = []
    for _ in range(60):
        name = "".join(draw.choices(string.ascii_uppercase, k=8))
        rows += [(day, draw.lognormvariate(9, 0.5), name) for day in draw.sample(dates, draw.randint(2, days // 12))]
    assert len({line.match for line in recurring_payments(statement(rows, dates))}) <= 2


def test_what_has_stopped_or_is_known_or_small_is_not_listed():
    draw, dates = random.Random(0), CALENDAR.after(date(2024, 1, 2), 250)
    lines = [
        Payment(date(2024, 1, 10), -8000, "Lease", "monthly", until=date(2024, 10, 31)),
        Payment(date(2024, 1, 12), -30, "Telephone", "monthly"),
        Payment(date(2024, 1, 25), -8000, "Wages of staff", "monthly"),
    ]
    history = statement([*trade(draw, dates), *(row for line in lines for row in planted(draw, dates, line))], dates)
    assert [line.match for line in recurring_payments(history)] == ["Wages of staff"]
    assert recurring_payments(history, ["wages"]) == []


@pytest.mark.parametrize(
    ("out", "back", "borrows_only", "kind"),
    [
        ("振替出金", "振替入金", False, "savings"),
        ("振替出金", "振替入金", True, "credit"),
        ("TO SAVINGS", "FROM SAVINGS", True, "savings"),
        ("LINE OF CREDIT PAYDOWN", "LINE OF CREDIT ADVANCE", False, "credit"),
        ("LOAN SWEEP OUT", "LOAN SWEEP IN", False, "credit"),
        ("REPAYMENT TO BANK", "BANK ADVANCE", False, "credit"),
    ],
)
def test_debt_is_told_from_savings(out, back, borrows_only, kind):
    draw, dates = random.Random(0), CALENDAR.after(date(2024, 1, 2), 130)
    rows = [(dates[5], -9000, out), (dates[21], 4000, back), (dates[54], -12_000, out), (dates[60], 5000, back)]
    rows += planted(draw, dates, Payment(date(2024, 1, 1), -7000, "TERM LOAN REPAYMENT", "monthly"), spread=0)
    found = own_transfer_groups(statement(rows + trade(draw, dates), dates), borrows_only=borrows_only)._asdict()
    groups = found.pop(kind)
    assert {group.text for group in groups} == {out, back} and list(found.values()) == [[]]
    assert least_debts(row for group in groups for row in group.rows) == [17_000, 8000, 12_000, 0, 5000]


def test_large_payments_are_found_by_their_size_under_a_text_that_many_small_ones_share():
    draw, dates = random.Random(0), CALENDAR.after(date(2023, 1, 2), 250)
    rows = [(day, -draw.lognormvariate(7, 0.5), "ACH DEBIT") for day in dates for _ in range(2)]
    lines = [Payment(date(2023, 1, 6), -60_000, "", "fortnightly"), Payment(date(2023, 1, 1), -20_000, "", "monthly")]
    rows += [(day, size, "ACH DEBIT") for line in lines for day, size, _ in planted(draw, dates, line)]
    found = {line.repeat: line for line in recurring_payments(statement(rows + trade(draw, dates), dates))}
    assert {repeat: round(line.amount, -4) for repeat, line in found.items()} == {
        "fortnightly": -60_000, "monthly": -20_000, "daily": 0,
    }  # fmt: skip
    assert 5000 < found["monthly"].over < 18_000 and found["daily"].amount == pytest.approx(-2490, rel=0.1)
    assert recurring_payments(statement(rows, dates), ["ach debit"]) == []


@pytest.mark.parametrize("place", [-3, -2, 2, 6])
def test_a_payment_on_a_counted_business_day_is_expected_on_that_day_alone(place):
    draw, dates = random.Random(0), CALENDAR.between(date(2023, 2, 1), date(2024, 6, 30))
    paydays = [list(days)[place] for _, days in groupby(dates, lambda day: day.month)]
    past = dates[: dates.index(date(2024, 5, 1))]
    history = statement([*trade(draw, past), *((day, -9000, "AOK") for day in paydays[:15])], past)
    (found,) = recurring_payments(history)
    item = Schedule((replace(found, amount=None),)).streams(history, CALENDAR).pending(dates[len(past) - 1 :]).items[0]
    assert (item.date, item.due_date, item.late_chance) == (paydays[15], paydays[15], 0) and item.certain


def test_a_currency_column_is_no_stream():
    draw, dates = random.Random(0), CALENDAR.after(date(2023, 1, 2), 130)
    names = ["".join(draw.choices(string.ascii_uppercase, k=8)) for _ in range(30)]
    rows = [(day, draw.gauss(1000, 900), draw.choice(names), "EUR") for day in dates for _ in range(4)]
    assert recurring_payments(statement(rows, dates)) == []
