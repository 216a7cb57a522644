"""Noticing scheduled payments that a forecast would count twice, or not at all."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from ..errors import PegscWarning
from ..histories.calendar import Calendar
from ..histories.history import History
from ..histories.schedule import Payment, Schedule, unscheduled
from ..histories.schedule_matches import warn_of_odd_matches
from ..support.arrays import Floats
from .model import FlowModel
from .state import FlowState

_ALIKE = 2.0
"""Two amounts are much the same if neither is more than this many times the other."""
_PAST_DATES = 6
_FEWEST_DAYS = 25


def warn_of_double_counting(
    schedule: Schedule, state: FlowState, dates: Sequence[date], history: History | None = None
) -> None:
    """Warn of each payment on `dates`, the days after `state`, that the model would count a second time.

    Either the model expects much the same amount that day, or the `history` that it learnt from shows the payment.
    """
    if history:
        warn_of_odd_matches(schedule, history, dates[-1] if dates else None)
    stated = (each for each in schedule.payments if each.amount is not None and not each.invoice)
    if not (due := Schedule(tuple(stated)).due(dates, state.calendar)):
        return
    longer = (*dates, *state.calendar.after(dates[-1], max(_FEWEST_DAYS - len(dates), 0)))
    expected = state.select(0).forecast(len(longer), longer).mean[0]
    unusual, sigma = expected - np.median(expected), state.model.sigma
    found: dict[Payment, str] = {}
    for one in due:
        # A payment with a match was left out of any fit made with this schedule, so it takes plainer evidence.
        plain = abs(one.amount) > sigma * (1.0 if one.payment.match else 0.1)
        if plain and _alike(unusual[one.row], one.amount):
            found.setdefault(one.payment, f"the model already expects {expected[one.row]:,.6g} on {one.date}")
    for payment in dict.fromkeys(one.payment for one in due) if history else ():
        if history and payment not in found and _shows(unscheduled(history), payment, state.calendar):
            found[payment] = f"{history.source} has much the same amount on its earlier dates"
    for payment, evidence in found.items():
        remedy = (
            "Check its match, and fit the model with the schedule"
            if payment.match
            else "Give it a match, the text of its past rows"
        )
        message = (
            f"{schedule.source}: {payment.title!r} ({payment.amount or 0:,.10g}) may count twice, since {evidence}."
        )
        warnings.warn(f"{message} {remedy}.", PegscWarning, stacklevel=2)


def _alike(amounts: Floats, amount: float) -> Floats:
    return (amounts * np.sign(amount) * _ALIKE >= abs(amount)) & (abs(amounts) <= _ALIKE * abs(amount))


def _shows(history: History, payment: Payment, calendar: Calendar) -> bool:
    """Whether a repeating payment stands out in the flows, on most of the last dates when it would have fallen."""
    if not payment.repeat:
        return False
    recent = history[-800:]
    unusual = _alike(recent.flows - np.median(recent.flows), payment.amount or 0.0)
    earlier = Schedule((replace(payment.begun_by(recent.dates[0]), until=None),))
    rows = [one.row for one in earlier.due(recent.dates, calendar)]
    others = np.delete(unusual, rows)
    return len(rows) >= 2 and unusual[rows[-_PAST_DATES:]].mean() > 0.7 and 5 * others.sum() <= len(others)


def warn_of_missing_schedule(history: History | None, model: FlowModel | None = None) -> None:
    """Say that a forecast lacks the scheduled flows, where the past has some and nothing lists those to come."""
    lacking = "scheduled flows are no part of the model, and no schedule lists those to come. Give a schedule"
    if history and history.scheduled is not None and history.scheduled[-_FEWEST_DAYS:].any():
        message = f"{history.source}: its {lacking}, or set the scheduled column to none."
        warnings.warn(message, PegscWarning, stacklevel=2)
    elif model and model.without_scheduled and not history:
        warnings.warn(f"the past's {lacking}.", PegscWarning, stacklevel=2)
