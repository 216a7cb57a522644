"""The schedule beside the statement: payments that would count twice, or not at all."""

from collections.abc import Iterator
from dataclasses import replace

from ....flows.double_counting import warn_of_double_counting, warn_of_missing_schedule
from ....histories.entries import Entry
from ....histories.history import History
from ....histories.schedule import Due, Payment, Schedule
from ...ledger import Period
from .accounts.matching import NEAR, BusinessDays
from .accounts.position import decimals_of
from .accounts.records import warn
from .outlook import WEEKS


def warn_of_payments(history: History, period: Period, days: BusinessDays, *, fitted: bool) -> None:
    """`period` begins on the history's last day. A model that was `fitted` just now has left out every matched row."""
    if (schedule := period.schedule) is None:
        warn_of_missing_schedule(history)
        return
    if history.entries:
        for message in _out_of_step(history, schedule, days):
            warn(f"{schedule.source}: {message}")
    if period.tracker:
        doubtful = tuple(each for each in schedule.payments if not (fitted and _shows(each, history)))
        dates = period.dates_until(1 + WEEKS * len(period.calendar.weekdays))
        warn_of_double_counting(replace(schedule, payments=doubtful), period.tracker.state, dates, history)


def _shows(payment: Payment, history: History) -> bool:
    return any(_is_paid_by(payment, row) for row in reversed(history.entries))


def _is_paid_by(payment: Payment, row: Entry) -> bool:
    return bool(payment.match) and not row.own and row.amount * payment.amount > 0 and row.matches(payment.match or "")


def _out_of_step(history: History, schedule: Schedule, days: BusinessDays) -> Iterator[str]:
    """The last flow is taken to hold all that was due by then, and nothing later. Say where it plainly does not."""
    last, decimals = history.dates[-1], decimals_of(history)
    near = schedule.due([days.after(last, day) for day in range(-3 * NEAR, NEAR + 1)], days.calendar)
    for due in (due for due in near if due.payment.match and days.between(due.date, last) < NEAR):
        rows = [row for row in history.since(days.after(due.date, -NEAR)).entries if _is_paid_by(due.payment, row)]
        amount = f"{abs(due.amount):,.{decimals}f}"
        if due.date <= last and due.amount < 0 and not rows and due.date >= history.dates[0]:
            yield (
                f"{due.name!r} was due on {due.date}, and {history.source} does not show it. "
                f"If it is still to be paid, keep {amount} more than advised."
            )
        elif due.date > last and (early := [row for row in rows if _is_early(row, due, near, days)]):
            remedy = f"{amount} less is needed" if due.amount < 0 else f"keep {amount} more than advised"
            yield (
                f"{due.name!r} is still expected on {due.date}, but {history.source} shows {early[-1].text!r} on "
                f"{early[-1].date}. If that is it, it counts twice, and {remedy}."
            )


def _is_early(row: Entry, due: Due, near: list[Due], days: BusinessDays) -> bool:
    """Whether a row has much the amount of a coming payment, and is nearer to it than to any other of its text."""
    rivals = [
        abs(days.between(row.date, other.date))
        for other in near
        if other is not due and _is_paid_by(other.payment, row)
    ]
    return 0.5 <= row.amount / due.amount <= 2 and all(days.between(row.date, due.date) < gap for gap in rivals)
