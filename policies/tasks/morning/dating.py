"""Which day it is, and the business days around it."""

import datetime
import warnings

from ....errors import InputError, PegscWarning
from ....histories.calendar import Calendar
from ....histories.history import History
from ....models import CashTerms
from .accounts.journal import Journal
from .accounts.matching import LATEST, BusinessDays
from .alerts import warn

MOST_DAYS_BEHIND = 30
"""The business days by which a statement may end before today."""


def date_now() -> datetime.date:
    return datetime.date.today()


def day_asked(today: datetime.date | str | None, calendar: Calendar) -> datetime.date | None:
    """The day that a flag or a key names. While the bank is closed, `now` is the next day on which it is open."""
    if isinstance(today, datetime.date):
        return datetime.date(today.year, today.month, today.day)
    if today is None:
        return None
    if today.lower() in ("now", "today"):
        return calendar.after(date_now() - datetime.timedelta(1), 1)[0]
    try:
        return datetime.datetime.strptime(today, "%Y-%m-%d").date()
    except ValueError:
        raise InputError(f"--today cannot be {today!r}. Give a date such as 2025-06-30, or now.") from None


def until(history: History, today: datetime.date | None) -> History:
    """The history without any rows after today."""
    if today is None or today >= history.dates[-1]:
        return history
    if today < history.dates[0]:
        raise InputError(f"{history.source}: it begins on {history.dates[0]}, after --today {today}. Give a later day.")
    message = f"{history.source}: its rows after --today {today}, up to {history.dates[-1]}, are not used."
    warnings.warn(message, PegscWarning, stacklevel=3)
    return history.before(today + datetime.timedelta(1))


def day_to_decide(
    history: History, calendar: Calendar, today: datetime.date | None, journal: Journal | None, *, routine: bool
) -> datetime.date:
    """`today`, or else the history's last row. In the morning `routine` that should be the latest business day.

    No wire leaves on a closed day, so there a last row of such a day stands for the next business day.
    """
    last = history.dates[-1]
    usual = calendar.after(last, 1)[0] if routine and not calendar.is_open(last) else last
    furthest = calendar.after(last, MOST_DAYS_BEHIND)[-1]
    if today and today != usual and not calendar.is_open(today):
        following = calendar.after(today, 1)[0]
        raise InputError(f"--today is {today:%A} {today}, which is not a business day. The next is {following}.")
    if today and today > furthest:
        raise InputError(
            f"{history.source}: it ends on {last}, more than the limit of {MOST_DAYS_BEHIND} business days before "
            f"--today {today}. Download a newer statement."
        )
    day = today or usual
    if journal and (ahead := [order for order in journal.orders if order.date > day]):
        order = max(ahead, key=lambda order: order.date)
        cause = f"{journal.path}, line {order.line}: the order is of {order.date}, later than {day}"
        if today or order.date > furthest or not calendar.is_open(order.date):
            raise InputError(f"{cause}, which is taken for today. Correct its date, or give a newer statement.")
        warn(f"{cause}, when the statement ends. So that is taken for today.")
        return order.date
    if routine and today is None:
        warn_unless_current(history, day, calendar)
    return day


def warn_unless_current(history: History, day: datetime.date, calendar: Calendar) -> None:
    """Say so if the day is not the latest business day. While the bank is closed it may also be the next."""
    last, now, one = history.dates[-1], date_now(), datetime.timedelta(1)
    latest, coming = calendar.before(now + one, 1)[0], calendar.after(now - one, 1)[0]
    if latest <= day <= coming:
        return
    flag = f"--today {'now' if latest == now else latest}"
    if day > coming:
        remedy = f"If the later rows are booked ahead, give {flag}"
    else:
        within = latest <= calendar.after(last, MOST_DAYS_BEHIND)[-1]
        remedy = "Download a newer statement" + f", or give {flag}" * within
    advised = "that day" if day == last else day
    message = f"{history.source}: it ends on {last}, so the advice is for {advised} and not for {latest}."
    warn(f"{message} {remedy}.")


def business_days(history: History, calendar: Calendar, terms: CashTerms, journal: Journal | None) -> BusinessDays:
    """The history's own days, and those of the calendar as far either side as any order or deposit reaches.

    Under `as_of`, rows that are booked while the bank is closed bring no wire a day nearer.
    """
    first, last = history.dates[0], history.dates[-1]
    orders = journal.orders if journal else ()
    named = [first, last, terms.as_of or last, *(day for order in orders for day in (order.date, order.matures) if day)]
    reach = max(terms.delays.values()) + LATEST + MOST_DAYS_BEHIND
    longest = max([len(terms.maturing), *(deposit.days for deposit in terms.deposits)])
    one = datetime.timedelta(1)
    before = calendar.between(calendar.before(min(named), reach)[0], first - one)
    after = calendar.between(last + one, calendar.after(max(named), reach + longest)[-1])
    own = filter(calendar.is_open, history.dates) if terms.as_of else history.dates
    return BusinessDays((*before, *own, *after), calendar)
