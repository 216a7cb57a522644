"""Today's transfer, its reason, and the days ahead."""

import datetime
import warnings
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import dataclass, field, replace

import numpy as np

from ....errors import InputError, PegscWarning
from ....flows import FlowModel
from ....histories.holiday_codes import Holiday
from ....histories.schedule import Due
from ....instances import Instance
from ....support.arrays import Floats
from ...ledger import Book, Policy, Progress, Scenarios, Today, check_days, play, quiet
from ...rules.baselines import idle, safest
from ...rules.catalogue import PolicyLike, load_policy
from ...rules.policy_file import warn_of_other_terms
from ..inputs import HistoryLike, InstanceLike, ModelLike, as_instance, history_of
from ..tuning.calibration import DEFAULT_RISK, Aim
from ..tuning.on_the_spot import RISK_DAYS, aim_for, with_all_parameters
from .accounts import journal
from .accounts.matching import Transfer
from .accounts.position import Maturity, Position
from .dating import until
from .look_back import PastWeek, past_weeks
from .morning import Morning, morning_of
from .ordering import advice_of, as_expected, first_day, with_longer_delay
from .outlook import WEEKS, Choices, DayAhead, Outlook, outlook_of

DAYS_SHOWN = 3
"""The days of the short outlook after the one on which today's transfer lands."""


@dataclass(frozen=True)
class Decision:
    """Today's transfer, what to `place` for each term of deposit, and the balances at the close once both have left.

    The transfer costs `fees`, and `lands` on a date. Earlier ones are `under_way` or `overdue`. The `ladder`
    has every deposit that is still out, and `payments` are the known ones of thirteen weeks. `recorded` says that this
    call wrote the journal.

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
    place: dict[int, float] = field(default_factory=dict, hash=False)
    fees: float = 0.0
    lands: datetime.date | None = None
    under_way: tuple[Transfer, ...] = ()
    overdue: tuple[Transfer, ...] = ()
    ladder: tuple[Maturity, ...] = ()
    payments: tuple[Due, ...] = ()
    recorded: bool = False
    morning: Morning = field(kw_only=True, repr=False, compare=False)
    ahead: Outlook | None = field(default=None, repr=False, compare=False)

    @property
    def model(self) -> FlowModel | None:
        """The flow model behind the forecast."""
        return self._today.model

    @property
    def weeks(self) -> tuple[DayAhead, ...]:
        """Today and the thirteen weeks after it."""
        return self.ahead.days if self.ahead else ()

    @property
    def danger_limit(self) -> float:
        return self.risk if self.risk is not None and self.risk < 1 else DEFAULT_RISK

    @property
    def danger(self) -> DayAhead | None:
        """The first day on which, with no further transfer, a shortfall is likelier than the risk accepted."""
        return next((day for day in self.weeks if day.shortfall_chance > self.danger_limit), None)

    @property
    def running_dry(self) -> DayAhead | None:
        """The first such day even if, after today's order, everything is called back."""
        chances = zip(self.weeks, self.ahead.short_of_all if self.ahead else (), strict=False)
        return next((day for day, chance in chances if chance > self.danger_limit), None)

    def past_weeks(self) -> tuple[PastWeek, ...]:
        """The last weeks' forecasts against what happened."""
        return past_weeks(self.morning.history, self.model, refit=self.morning.fitted) if self.model else ()

    def problem(self) -> Instance:
        """The problem that a rolling horizon solved, to solve again, write or check."""
        from ...rules.rolling import day_problem

        return day_problem(self.policy, self._today)


def decide(
    instance: InstanceLike,
    policy: PolicyLike = "guarded",
    history: HistoryLike | None = None,
    model: ModelLike | None = None,
    *,
    risk: float | None = None,
    days: int = RISK_DAYS,
    holidays: Iterable[Holiday] = (),
    seed: int = 0,
    progress: Progress = quiet,
    today: datetime.date | None = None,
    record: bool = False,
) -> Decision:
    """The transfer for `today`, by default the history's last row. With `record`, it is added to the journal.

    Under `[cash] as_of` the position comes from the statement and the journal. Without it, the opening balances are
    those of the day before the last row. `guarded` with no parameters is first tuned to run a `risk`, by default 5%,
    of a bad day in `days` days.
    """
    instance, chosen = as_instance(instance), load_policy(policy)
    aim = aim_for(chosen, risk, seed)
    check_days(days)
    if holidays := tuple(holidays):
        instance = replace(instance, terms=replace(instance.terms, holidays=(*instance.terms.holidays, *holidays)))
    if record and not (instance.journal and instance.terms.as_of):
        key = "[cash] as_of, the date of its balances" if instance.journal else '[flows] journal = "journal.csv"'
        raise InputError(f"{instance.name}: --record needs a journal to keep the position by. Add {key}.")
    if (source := instance.history if history is None else history) is None:
        raise InputError(f"{instance.name}: today's flow is not known. Give --history, whose last row is today.")
    rows, today = history_of(instance, source), today and datetime.date(today.year, today.month, today.day)
    with journal.locked(instance.journal) if record and instance.journal else nullcontext():
        morning = morning_of(instance, until(rows, today), model, today, forecasts=chosen.rule.forecasts)
        decision, orders = _decision(morning, chosen, aim, days, progress)
        if record and morning.journal and not morning.given:
            journal.record(morning.journal, orders, morning.decimals)
            decision = replace(decision, recorded=bool(orders))
    if decision.risk is not None and (decision.unavoidable_risk or 0.0) > decision.risk:
        warnings.warn(
            f"the risk limit of {100 * decision.risk:g}% cannot be kept: even with everything called back, the chance "
            f"of a bad day within {days} days is {decision.unavoidable_risk:.1%}.",
            PegscWarning,
            stacklevel=2,
        )
    return decision


def _decision(
    morning: Morning, policy: Policy, aim: Aim, days: int, progress: Progress
) -> tuple[Decision, list[journal.Order]]:
    behind, delay, position = morning.behind, morning.instance.terms.delay, morning.position
    shown = 1 + max(WEEKS * len(morning.period.calendar.weekdays), delay + DAYS_SHOWN)
    waiting = first_day(morning, treasury := with_longer_delay(morning))
    flows, limit = _expected_flows(waiting, behind + max(days, shown)), aim.risk if policy.missing else None
    if behind and not (policy.rule.forecasts or policy.rule.own):
        treasury = as_expected(morning, float(flows[1 : behind + 1].sum()))
    elif behind and policy.tuned_for:
        warn_of_other_terms(policy, replace(as_expected(morning, 0.0), timing="next-day"))
        policy = replace(policy, tuned_for={})
    if not morning.given:
        policy = with_all_parameters(policy, treasury, aim, progress, days)
    advice, seen = advice_of(morning, policy, treasury)
    after = advice.carried_out(morning)
    held = play(Scenarios(morning.treasury(after, behind + delay + 1, len(flows)), flows), idle)
    decision = Decision(
        policy, morning.today, advice.invest, advice.withdraw, advice.reason,
        float(held.cash[behind, 0]) + 0.0, float(held.abroad[behind, 0]) + 0.0,
        float(waiting.minimums(behind + 1)[0, -1]), days, limit, seen,
        place=advice.place, fees=advice.fees(seen),
        lands=morning.days.after(morning.today, delay) if advice.invest or advice.withdraw else None,
        under_way=tuple(each for each in position.under_way if each.awaited or each.lands > position.date),
        overdue=position.overdue,
        ladder=tuple(each for each in after.ladder if each.matures > morning.today),
        payments=tuple(waiting.payments(behind + shown - 1)),
        morning=morning,
    )  # fmt: skip
    if waiting.model:
        books = Choices(held, _recalled(morning, after, flows), _recalled(morning, position, flows))
        rows = len(morning.history) * morning.fitted
        ahead = outlook_of(waiting, books, after.total, behind=behind, shown=shown, fitted_rows=rows, seed=aim.seed)
        decision = replace(
            decision,
            outlook=ahead.days[1 : delay + DAYS_SHOWN + 1],
            shortfall_chance=float(ahead.short_by[delay]),
            unavoidable_risk=float(ahead.unavoidable[days - 1]),
            error_ratio=ahead.error_ratio,
            ahead=ahead,
        )
    return decision, advice.orders(morning)


def _recalled(morning: Morning, position: Position, flows: Floats) -> Book:
    """The days from a position, if everything is called back as soon as it can be."""
    delay = morning.instance.terms.delay
    opening = position.recalling(morning.days.after(morning.today, delay))
    return play(Scenarios(morning.treasury(opening, morning.behind + delay, len(flows)), flows), safest)


def _expected_flows(today: Today, days: int) -> Floats:
    """A column of flows from the statement's last day on. With no flow model, only the known payments follow."""
    later = today.forecast(days - 1).mean if today.model else today.scheduled(days - 1)
    return np.append(today.flows, later)[:, None]
