"""A country's code gives the days on which its banks make no payments."""

from datetime import date

import pytest

from pegsc.histories.calendar import calendar_of


@pytest.mark.parametrize(
    ("code", "closed", "open_"),
    [
        ("JP", "01-02 12-31", "12-30"),
        ("SE", "06-19 12-24 12-31", "04-02 12-23"),
        ("HK", "04-03", "04-02"),
        ("GB", "04-06 08-31", "08-03"),
        ("GB-SCT", "08-03", "08-31"),
        ("US", "06-19 10-12 12-25", "07-03 04-03"),
        ("US-PUBLIC", "07-03", "04-03"),
        ("jp-public", "01-01", "12-31"),
        ("CA", "05-18 08-03 10-12", "04-06"),
        ("BR", "02-16 02-17 06-04", "02-18"),
        ("MX", "04-02 04-03 11-02", "04-06"),
        ("DK", "05-15 06-05 12-31", "05-01"),
        ("FR", "04-03 07-14", "12-24"),
        ("DE-BY", "01-06 12-24", "12-23"),
        ("ECB", "04-03", "12-24"),
    ],
)
def test_the_banks_days_in_2026(code, closed, open_):
    calendar, days = calendar_of(code), [*closed.split(), *open_.split()]
    assert [day for day in days if calendar.is_open(date.fromisoformat(f"2026-{day}"))] == open_.split()


def test_fedwire_moves_a_sundays_holiday_but_not_a_saturdays():
    calendar = calendar_of("US")
    assert calendar.is_open(date(2021, 12, 31)) and not calendar.is_open(date(2023, 1, 2))
