"""Today's transfer, its reason, and the days ahead."""

import datetime
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ..errors import InputError, PegscWarning
from ..flows import FlowModel, MinimumRule
from ..instances import Instance
from .catalogue import PolicyLike, load_policy
from .course import Course
from .ledger import play
from .policy import Policy, money
from .readiness import RISK_DAYS, aim_for, ready
from .rolling import day_problem
from .scores import Progress, Recorded, quiet
from .setting import check_days, setting_of
from .situations import (
    HistoryLike,
    InstanceLike,
    ModelLike,
    as_history,
    as_instance,
    chosen_model,
    eves_within,
    with_own_forecast,
)
from .today import Today

DAYS_SHOWN = 3
"""The days of the outlook after the one on which today's transfer lands."""
_PATHS, _FLOWS = 20_000, 2_000_000


@dataclass(frozen=True)
class DayAhead:
    """A coming day if no further transfer is ordered. Cash lies between `low` and `high` nine times in ten."""

    date: datetime.date
    flow: float
    cash: float
    low: float
    high: float
    abroad: float
    minimum: float
    shortfall_chance: float


@dataclass(frozen=True)
class Decision:
    """Today's transfer, and the balances at the close once it has left.

    The rest needs a flow model. `shortfall_chance` is that of a bad day from today until the transfer lands.
    `unavoidable_risk` is that of one within `days`, even if everything is called back now. `risk` is the limit
    that the policy was tuned for here, if it was.
    """

    policy: Policy
    date: datetime.date
    invest: float
    withdraw: float
    reason: str
    cash: float
    abroad: float
    minimum: float
    days: int
    risk: float | None
    _today: Today = field(repr=False)
    outlook: tuple[DayAhead, ...] = ()
    shortfall_chance: float | None = None
    unavoidable_risk: float | None = None
    error_ratio: float | None = None

    @property
    def model(self) -> FlowModel | None:
        """The flow model behind the forecast."""
        return self._today.model

    def problem(self) -> Instance:
        """The problem that a rolling horizon solved, to solve again, write or check."""
        return day_problem(self.policy, self._today)


def decide(
    instance: InstanceLike,
    policy: PolicyLike = "guarded",
    history: HistoryLike | None = None,
    model: ModelLike | None = None,
    *,
    risk: float | None = None,
    days: int = RISK_DAYS,
    holidays: Iterable[datetime.date] = (),
    seed: int = 0,
    progress: Progress = quiet,
) -> Decision:
    """The transfer for the history's last row. The opening balances are yesterday's close.

    `guarded` with no parameters is first tuned to run a `risk`, by default 5%, of a bad day in `days` days.
    """
    instance, chosen = as_instance(instance), load_policy(policy)
    aim = aim_for(chosen, risk, seed)
    check_days(days)
    rows = instance.history if history is None else as_history(history)
    if rows is None:
        raise InputError(f"{instance.name}: today's flow is not known. Give --history, whose last row is today.")
    flow_model = chosen_model(instance, model, rows, needed=chosen.kind.forecasts)
    flow_model = flow_model and flow_model.with_holidays(holidays)
    eve = eves_within(rows, flow_model, [len(rows) - 1], 1)[0]
    eve = with_own_forecast(eve, float(rows.flows[-1]), instance.forecast)
    setting = setting_of(instance, (eve,), "same-day", endless=True)
    limit = aim.risk if chosen.missing else None
    chosen = ready(chosen, setting, aim, progress, days)
    course, recorded = Course(setting, rows.flows[-1:, None]), Recorded(chosen)
    book, today = play(course, recorded), recorded.todays[0]
    invest, withdraw, cash, abroad = (
        float(table[0, 0]) + 0.0 for table in (book.invest, book.withdraw, book.cash, book.abroad)
    )
    reason = chosen.kind.reason(today, **chosen.parameters) if chosen.kind.reason else f"{chosen.name} gives no reason."
    if withdraw and withdraw >= today.abroad[0]:
        reason += f" The {money(withdraw)} called back is all that is abroad."
    facts = chosen, rows.dates[-1], invest, withdraw, reason, cash, abroad, float(today.minimum[0]), days, limit, today
    if flow_model is None:
        return Decision(*facts)
    decision = Decision(*facts, *_ahead(course, today, invest, withdraw, days, seed))
    if limit is not None and (decision.unavoidable_risk or 0.0) > limit:
        warnings.warn(
            f"the risk limit of {100 * limit:g}% cannot be kept: even with everything called back, the chance of a "
            f"bad day within {days} days is {decision.unavoidable_risk:.1%}.",
            PegscWarning,
            stacklevel=2,
        )
    return decision


def _ahead(
    course: Course, today: Today, invest: float, withdraw: float, days: int, seed: int
) -> tuple[tuple[DayAhead, ...], float, float, float]:
    """Simulate the days ahead, with the model's errors scaled to their recent size. Row 0 is today."""
    setting, delay = course.setting, today.delay
    count, eve = max(days - 1, delay + DAYS_SHOWN), setting.eves[0]
    assert eve.tracker is not None
    state, forecast = eve.tracker.state.advance(course.flows[0], eve.dates[0]), today.forecast(count)
    dates, ratio = (*eve.dates, *state.next_dates(count)), float(forecast.error_ratio[0])
    shocks = state.model.shocks.draw(np.random.default_rng(seed), (max(min(_PATHS, _FLOWS // count), 200), count))
    errors = ratio * (state.respond(shocks) - state.forecast(count).mean)
    flows = np.pad(forecast.mean + errors, ((0, 0), (1, 0))).T
    expected_minimum = np.append(today.minimum, forecast.minimum[0])
    minimum = expected_minimum[:, None]
    if isinstance(rule := setting.terms.minimum, MinimumRule):
        later = np.array([eve.calendar.week(day) != eve.calendar.week(dates[0]) for day in dates])[:, None]
        minimum = np.where(later, eve.minimums(rule, np.vstack([flows[:1] + course.flows, flows[1:]]), dates), minimum)

    def balance(now: float, arriving: np.ndarray, leaving: float, landing: float) -> np.ndarray:
        changes = np.concatenate([[now - leaving], arriving, np.zeros(count + 1)])[: count + 1]
        changes[delay] += landing
        return changes.cumsum()

    held = balance(today.cash[0], today.arriving_cash[0], invest, withdraw)
    abroad = balance(today.abroad[0], today.arriving_abroad[0], withdraw, invest)
    drift = flows.cumsum(axis=0) - minimum + course.rounding
    short, cash = drift + held[:, None] < 0, held[:, None] + flows.cumsum(axis=0)
    everything = balance(today.cash[0], today.arriving_cash[0], 0.0, today.abroad[0])
    everything[delay:] += balance(0.0, today.arriving_abroad[0], 0.0, 0.0)[: count + 1 - delay]
    expected = held[1:] + forecast.mean[0].cumsum()
    outlook = tuple(
        DayAhead(
            dates[day],
            float(forecast.mean[0, day - 1]),
            float(expected[day - 1]),
            float(np.quantile(cash[day], 0.05)),
            float(np.quantile(cash[day], 0.95)),
            float(abroad[day]),
            float(expected_minimum[day]),
            float(short[day].mean()),
        )
        for day in range(1, delay + DAYS_SHOWN + 1)
    )
    doomed = (drift + everything[:, None] < 0)[:days].any(axis=0)
    return outlook, float(short[: delay + 1].any(axis=0).mean()), float(doomed.mean()), ratio
