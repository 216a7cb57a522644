"""All that is known before today's order is chosen: the day, the position, and the forecast."""

import datetime
import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ....errors import InputError
from ....flows import History
from ....flows.double_counting import warn_of_double_counting, warn_of_missing_schedule
from ....flows.fitting import KINDS
from ....histories.calendar import Calendar
from ....histories.schedule import Payment
from ....instances import Instance
from ....models import CashTerms
from ...ledger import Period, Treasury, treasury_of
from ...ledger.treasury import FEES
from ..discovery.transfers import least_debts, names_a_credit_line, own_transfer_groups
from ..inputs import ModelLike, as_each_morning, chosen_model
from ..periods import periods_within, with_own_forecast
from .accounts.journal import Journal, Order, read_journal, warn_of_repeats
from .accounts.matching import BusinessDays
from .accounts.position import Position, as_given, decimals_of
from .accounts.reconciling import marked_as, with_orders_marked
from .accounts.records import Records, marking_key
from .accounts.rolling_forward import rolled_forward
from .alerts import warn
from .dating import business_days, day_to_decide

_RECENT_DAYS = 250
_CHECKED_DAYS = 66


@dataclass(frozen=True, eq=False)
class Morning:
    """The `position` is that of the history's last row, which is day 1 of the `period`, and may lie before `today`.

    `fitted` says that the flow model was fitted to this history just now. The instance's schedule ends with the lines
    that were `found` in the statement this morning.
    """

    instance: Instance
    history: History
    journal: Journal | None
    today: datetime.date
    days: BusinessDays
    position: Position
    period: Period
    fitted: bool
    found: tuple[Payment, ...] = ()

    @property
    def behind(self) -> int:
        """The business days from the statement's end to today."""
        return self.days.between(self.position.date, self.today)

    @property
    def given(self) -> list[Order]:
        """What the journal already has for today."""
        return self.journal.on(self.today) if self.journal else []

    @cached_property
    def decimals(self) -> int:
        return decimals_of(self.history)

    def money(self, amount: float) -> str:
        return f"{amount:z,.{self.decimals}f}"

    def treasury(self, position: Position, later: int = 0, days: int = 1) -> Treasury:
        """The treasury that opens with a position, and whose orders land so many days `later` than they do."""
        opening = position.as_terms(self._base.terms.delayed(later), float(self.history.flows[-1]), self.days)
        period = replace(self.period, dates=self.period.dates_until(days))
        return replace(self._base, terms=opening, periods=(period,))

    @cached_property
    def _base(self) -> Treasury:
        terms = self.instance.terms
        if terms.as_of:
            terms = _lists_from(terms, self.days.between(terms.as_of + datetime.timedelta(1), self.position.date))
        return treasury_of(replace(self.instance, terms=terms, history=None), (self.period,), "same-day", endless=True)


def morning_of(
    instance: Instance, history: History, model: ModelLike | None, today: datetime.date | None, *, forecasts: bool
) -> Morning:
    """Read the journal, find the position, and choose the flow model, which a policy that `forecasts` must have."""
    terms, journal, routine = instance.terms, None, instance.terms.as_of is not None
    if terms.as_of and instance.journal:
        span = terms.as_of, max(today or history.dates[-1], history.dates[-1] + datetime.timedelta(7))
        journal = read_journal(instance.journal, history.options.date_order, span, credit=terms.line is not None)
        warn_of_repeats(journal)
        _refuse_unknown_debt(journal, instance)
    orders = journal.orders if journal else ()

    def records(calendar: Calendar) -> Records:
        return Records(instance.name, terms, history, orders, business_days(history, calendar, terms, journal))

    listed = len(instance.schedule.payments) if instance.schedule else 0
    if routine:
        history = _with_debt_apart(instance, history)
        unmarked = history.transfers is None, history.financing is None
        history = with_orders_marked(records(instance.calendar(history)))
        _warn_of_own_transfers(instance.name, history, *unmarked)
        instance = as_each_morning(instance, history, model)
        history = instance.marked(history)
    flow_model = chosen_model(instance, model, history, needed=forecasts)
    period = periods_within(history, flow_model, [len(history) - 1], 1, instance.schedule)[0]
    period = replace(period, calendar=period.calendar.closed_on(terms.holidays))
    period = with_own_forecast(period, float(history.flows[-1]), _own_forecast(instance, history, period))
    day, opened = day_to_decide(history, period.calendar, today, journal, routine=routine), records(period.calendar)
    position = rolled_forward(opened) if routine else as_given(instance.name, terms, history, opened.days)
    if terms.credit is None and history.financing is not None:
        position = replace(position, debt=least_debts(row for row in history.entries if row.financing)[-1])
    fitted = flow_model is not None and flow_model.fitted_to == history.dates[-1] and flow_model.kind in KINDS
    found = instance.schedule.payments[listed:] if instance.schedule else ()
    _warn_of_counting_twice(history, period, found, fitted=fitted)
    return Morning(instance, history, journal, day, opened.days, position, period, fitted, found)


def _refuse_unknown_debt(journal: Journal, instance: Instance) -> None:
    for order in journal.orders if instance.terms.line is None else ():
        if order.draw or order.repay:
            raise InputError(
                f"{journal.path}, line {order.line}: it draws or repays, but {instance.name} has no credit line that "
                "takes orders. Add [credit], or delete the line."
            )


def _with_debt_apart(instance: Instance, history: History) -> History:
    """The history in which own transfers that name a credit line are debt, so that a repayment adds no savings."""
    texts = [text for text in history.options.own_transfers if names_a_credit_line(text)]
    rows = [at for at, row in enumerate(history.entries if texts else ()) if row.own and any(map(row.matches, texts))]
    if rows and instance.terms.line:
        warn(f"{instance.name}: {texts[0]!r} is taken as debt. Move it from own_transfers to [credit] transfers.")
    elif rows:
        warn(
            f"{instance.name}: the own transfers with {' and '.join(map(repr, texts))} are taken as debt, and not as "
            "savings. The debt given is the least that those rows allow, and no draw or repayment is advised. For "
            "that, add [credit] with the limit, the rate, the opening debt and those texts as its transfers."
        )
    return marked_as(history, rows, financing=True) if rows else history


def _warn_of_own_transfers(name: str, history: History, *unmarked: bool) -> None:
    """Wires that no text marks pass for trade, so the forecast learns them and the savings or the debt miss them."""
    found = own_transfer_groups(history[-_RECENT_DAYS:]) if any(unmarked) else ([], [])
    for financing, groups in zip((False, True), found, strict=True):
        if groups and unmarked[financing]:
            texts = " and ".join(repr(group.text) for group in groups[:4])
            kind = "draws and repayments" if financing else "your own transfers"
            warn(
                f"{history.source}: the rows with {texts} look like {kind}, but count as flows. "
                f"If they are, list those texts under {marking_key(financing)} in {name}."
            )


def _warn_of_counting_twice(history: History, period: Period, found: tuple[Payment, ...], *, fitted: bool) -> None:
    """`period` begins on the history's last day. A model that was `fitted` just now has left out every matched row."""

    def shows(line: Payment) -> bool:
        rows = (row for row in reversed(history.entries) if row.is_flow and row.amount * (line.amount or 0.0) >= 0)
        return bool(line.match) and any(row.matches(str(line.match)) for row in rows)

    if (schedule := period.schedule) is None:
        warn_of_missing_schedule(history)
    elif period.tracker:
        doubtful = tuple(line for line in schedule.payments if line not in found and not (fitted and shows(line)))
        dates = period.dates_until(_CHECKED_DAYS)
        with warnings.catch_warnings(record=True, action="always") as doubts:
            warn_of_double_counting(replace(schedule, payments=doubtful), period.tracker.state, dates, history)
        for doubt in doubts:
            warn(str(doubt.message))


def _own_forecast(instance: Instance, history: History, period: Period) -> tuple[float, ...] | None:
    """The user's own flows for the days after the last row. It warns of what else in `[flows]` goes unused."""
    instance.warn_of_unused(["tree", "first", "start"], "by decide, whose day 1 is the history's last row")
    if instance.terms.as_of is None:
        instance.warn_of_unused(["journal"], "without [cash] as_of")
    if instance.known is not None:
        instance.warn_of_unused(["known"], "by decide, which ignores its payments. List them in a [flows] schedule")
    if instance.forecast is None:
        return None
    if period.tracker is None:
        instance.warn_of_unused(["forecast"], "without a flow model, and the history is too short for one")
    elif instance.terms.as_of:
        message = (
            f"{instance.name}: [flows] forecast has no dates, so it is taken for the days after {history.dates[-1]}."
        )
        warn(f"{message} Known payments belong in a schedule.")
    return tuple(instance.forecast)


def _lists_from(terms: CashTerms, elapsed: int) -> CashTerms:
    """The terms whose daily lists, which begin on the day after `as_of`, begin so many days later."""

    def later(owner: object, *names: str) -> dict[str, Any]:
        return {
            name: tuple(np.take(value, np.arange(elapsed, max(len(value), elapsed + 1)), mode="clip").tolist())
            for name in names
            if isinstance(value := getattr(owner, name), tuple | list | np.ndarray) and len(value)
        }

    credit = terms.credit and replace(terms.credit, **later(terms.credit, "rate", "unused_rate"))
    return replace(terms, credit=credit, **later(terms, "minimum", "interest_rate", *FEES))
