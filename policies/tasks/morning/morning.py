"""All that is known before today's order is chosen: the day, the position, and the forecast."""

import datetime
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....flows import History
from ....flows.fitting import KINDS
from ....histories.calendar import Calendar
from ....instances import Instance
from ....models import CashTerms
from ...ledger import Period, Treasury, treasury_of
from ...ledger.treasury import FEES
from ..discovery.recurring import own_transfer_groups
from ..inputs import ModelLike, chosen_model, periods_within, with_own_forecast
from .accounts.journal import Journal, Order, read_journal, warn_of_repeats
from .accounts.matching import BusinessDays
from .accounts.position import Position, as_given, decimals_of
from .accounts.reconciling import with_orders_marked
from .accounts.records import Records, warn
from .accounts.rolling_forward import rolled_forward
from .dating import business_days, day_to_decide
from .payments import warn_of_payments

_RECENT_DAYS = 250


@dataclass(frozen=True, eq=False)
class Morning:
    """The `position` is that of the history's last row, which is day 1 of the `period`, and may lie before `today`.

    `fitted` says that the flow model was fitted to this history just now.
    """

    instance: Instance
    history: History
    journal: Journal | None
    today: datetime.date
    days: BusinessDays
    position: Position
    period: Period
    fitted: bool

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

    def treasury(self, position: Position, delay: int, days: int = 1) -> Treasury:
        """The treasury that opens with a position, for the ledger to play so many days of."""
        opening = position.as_terms(self._base.terms, float(self.history.flows[-1]), self.days, delay)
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
        warn_of_repeats(journal := read_journal(instance.journal, history.options.date_order, span))
    orders = journal.orders if journal else ()

    def records(calendar: Calendar) -> Records:
        return Records(instance.name, terms, history, orders, business_days(history, calendar, terms, journal))

    if routine:
        unmarked, history = history.transfers is None, with_orders_marked(records(instance.calendar(history)))
        if unmarked:
            _warn_of_own_transfers(instance.name, history)
    flow_model = chosen_model(instance, model, history, needed=forecasts)
    period = periods_within(history, flow_model, [len(history) - 1], 1, instance.schedule)[0]
    period = replace(period, calendar=period.calendar.closed_on(terms.holidays))
    period = with_own_forecast(period, float(history.flows[-1]), _own_forecast(instance, history, period))
    day, opened = day_to_decide(history, period.calendar, today, journal, routine=routine), records(period.calendar)
    position = rolled_forward(opened) if routine else as_given(instance.name, terms, history, opened.days)
    fitted = flow_model is not None and flow_model.fitted_to == history.dates[-1] and flow_model.kind in KINDS
    morning = Morning(instance, history, journal, day, opened.days, position, period, fitted)
    warn_of_payments(history, period, opened.days, fitted=fitted)
    return morning


def _warn_of_own_transfers(name: str, history: History) -> None:
    """Wires that no text marks pass for trade, so the forecast learns them and the money abroad misses them."""
    if groups := own_transfer_groups(history[-_RECENT_DAYS:]):
        texts = " and ".join(repr(group.text) for group in groups[:4])
        warn(
            f"{history.source}: the rows with {texts} look like your own transfers, but count as flows. "
            f"If they are, list those texts under [flows] own_transfers in {name}."
        )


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
    later = {
        name: tuple(np.take(value, np.arange(elapsed, max(len(value), elapsed + 1)), mode="clip").tolist())
        for name in ("minimum", "interest_rate", *FEES)
        if isinstance(value := getattr(terms, name), tuple | list | np.ndarray) and len(value)
    }
    return replace(terms, **later)  # type: ignore[arg-type]
