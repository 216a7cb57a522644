"""Today's transfer, its reason, and the days ahead."""

import datetime
import warnings
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property

from ....errors import InputError, PegscWarning
from ....flows import FlowModel
from ....histories.holiday_codes import Holiday
from ....histories.streams.pending import Item
from ....instances import Instance
from ...ledger import Policy, Progress, Today, Treasury, check_days, quiet
from ...rules.catalogue import PolicyLike, load_policy
from ...rules.policy_file import warn_of_other_terms
from ..inputs import HistoryLike, InstanceLike, ModelLike, as_instance, history_of
from ..tuning.calibration import DEFAULT_RISK, Aim
from ..tuning.on_the_spot import RISK_DAYS, aim_for, with_all_parameters
from .accounts import journal
from .accounts.matching import Transfer
from .accounts.position import Maturity, Position
from .accounts.records import require_reconciled
from .alerts import warn
from .dating import day_asked, until
from .funding import Funding
from .look_back import PastWeek, look_back
from .morning import Morning, morning_of
from .ordering import Advice, advice_of, as_expected, first_day, with_longer_delay
from .outlook import DayAhead, Outlook, expected_book, outlook_of
from .weeks import MOST_WEEKS, WEEKS, Week, days_within, weeks_of
from .what_if import Changes

DAYS_SHOWN = 3
"""The days of the short outlook after the one on which today's transfer lands."""
_YEAR_WEEKS, _YEAR_ROWS, _YEAR_PATHS = 52, 240, 2000


@dataclass(frozen=True)
class Decision:
    """Today's orders, what to `place` for each term of deposit, and the balances once all of that has left.

    The orders cost `fees`, and the last `lands` on a date. Earlier ones are `under_way` or `overdue`. The `ladder` has
    every deposit that is still out, and `payments` are all that is due within the `horizon`, which is in weeks.
    `recorded` says that this call wrote the journal. `what_if` is the same morning under some `changes`.

    The rest needs a flow model. `shortfall_chance` is that of a bad day from today until money called in today lands.
    `unavoidable_risk` is that of one within `days`, even if everything is called in now. `risk` is the limit
    that the policy was tuned for here, if it was. Danger and the funding need are judged by `danger_limit`.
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
    payments: tuple[Item, ...] = ()
    recorded: bool = False
    morning: Morning = field(kw_only=True, repr=False, compare=False)
    ahead: Outlook | None = field(default=None, repr=False, compare=False)
    draw: float = 0.0
    repay: float = 0.0
    debt: float = 0.0
    horizon: int = WEEKS
    danger_limit: float = DEFAULT_RISK
    changes: Changes = field(default_factory=Changes, compare=False)
    what_if: "Decision | None" = None
    _after: Position = field(kw_only=True, repr=False, compare=False)

    @property
    def model(self) -> FlowModel | None:
        """The flow model behind the forecast."""
        return self._today.model

    @property
    def days_ahead(self) -> tuple[DayAhead, ...]:
        """Today and the business days of the horizon."""
        return self.ahead.days if self.ahead else ()

    @cached_property
    def weeks(self) -> tuple[Week, ...]:
        return weeks_of(self.morning, self.ahead, self.horizon) if self.ahead else ()

    @property
    def waiting(self) -> tuple[Item, ...]:
        """The payments that have fallen due, and that the statement does not show."""
        return tuple(item for item in self.payments if item.waiting)

    @property
    def notes(self) -> tuple[str, ...]:
        """What had to be assumed of the streams, and which are overdue."""
        return self.morning.period.streams.notes if self.morning.period.streams else ()

    @property
    def danger(self) -> DayAhead | None:
        """The first day on which, with no further transfer, a shortfall is likelier than the risk accepted."""
        return next((day for day in self.days_ahead if day.shortfall_chance > self.danger_limit), None)

    @property
    def running_dry(self) -> DayAhead | None:
        """The first such day even if, after today's order, everything is called in."""
        chances = zip(self.days_ahead, self.ahead.short_of_all if self.ahead else (), strict=False)
        return next((day for day, chance in chances if chance > self.danger_limit), None)

    @property
    def funding(self) -> Funding | None:
        return self.ahead.funding if self.ahead else None

    @property
    def funding_need(self) -> float | None:
        """What the accounts and the unused credit lack at their worst, on all but a share `danger_limit` of paths."""
        return self.funding.need if self.funding else None

    @cached_property
    def year_funding(self) -> Funding | None:
        """The funding over a year, so that a trough beyond a shorter horizon is seen. It needs a year of history."""
        if not self.ahead or self.horizon >= _YEAR_WEEKS or len(self.morning.history) < _YEAR_ROWS:
            return None
        morning, shown = self.morning, days_within(self.morning, _YEAR_WEEKS)
        today = first_day(morning, with_longer_delay(morning))
        held = expected_book(morning, today, self._after, shown)
        year = outlook_of(
            morning, today, held, self._after, shown=shown, risk=self.danger_limit, seed=0, paths=_YEAR_PATHS
        )
        return year.funding

    def past_weeks(self) -> tuple[PastWeek, ...]:
        """The last weeks' forecasts against what happened."""
        return look_back(self.morning, self.model) if self.model else ()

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
    today: datetime.date | str | None = None,
    record: bool = False,
    weeks: int | None = None,
    late: Mapping[str, int] | None = None,
    scale: Mapping[str, float] | None = None,
    add: Mapping[datetime.date, float] | None = None,
    unreconciled: bool = False,
) -> Decision:
    """The orders for `today`, by default the history's last row. With `record`, they are added to the journal.

    Under `[cash] as_of` the position comes from the statement and the journal. Without it, the opening balances are
    those of the day before the last row. `guarded` with no parameters is first tuned to run a `risk`, by default 5%,
    of a bad day in `days` days. The outlook covers 13 `weeks` by default. `late`, `scale` and `add` make a what-if.
    """
    instance, chosen = as_instance(instance), load_policy(policy)
    aim = Aim(risk, seed=seed) if weeks and risk is not None and not chosen.missing else aim_for(chosen, risk, seed)
    check_days(days)
    if weeks is not None and not (1 <= weeks <= MOST_WEEKS and weeks == int(weeks)):
        raise InputError(f"--weeks must be from 1 to the limit of {MOST_WEEKS}, a year and a half, not {weeks}.")
    if holidays := tuple(holidays):
        instance = replace(instance, terms=replace(instance.terms, holidays=(*instance.terms.holidays, *holidays)))
    if record and not (instance.journal and instance.terms.as_of):
        key = "[cash] as_of, the date of its balances" if instance.journal else '[flows] journal = "journal.csv"'
        raise InputError(f"{instance.name}: --record needs a journal to keep the position by. Add {key}.")
    if (source := instance.history if history is None else history) is None:
        raise InputError(f"{instance.name}: today's flow is not known. Give --history, whose last row is today.")
    rows, horizon = history_of(instance, source), int(weeks or WEEKS)
    require_reconciled(rows, unreconciled or instance.unreconciled)
    day, changes = (
        day_asked(today or instance.today, instance.calendar(rows)),
        Changes(late or {}, scale or {}, add or {}),
    )
    with journal.locked(instance.journal) if record and instance.journal else nullcontext():
        morning = morning_of(instance, until(rows, day), model, day, forecasts=chosen.rule.forecasts)
        changed = changes.applied(morning, morning.today + datetime.timedelta(7 * horizon)) if changes else None
        tuned = _tuned(morning, chosen, aim, days, progress)
        decision, advice = _decision(morning, tuned, aim, days, horizon)
        decision = replace(decision, risk=aim.risk if chosen.missing else None)
        if changed:
            with warnings.catch_warnings(action="ignore", category=PegscWarning):  # The base case has given them.
                other = replace(_decision(changed, tuned, aim, days, horizon)[0], risk=decision.risk, changes=changes)
            decision = replace(decision, what_if=other)
        if record and morning.journal and not morning.given:
            journal.record(morning.journal, orders := advice.orders(morning), morning.decimals)
            decision = replace(decision, recorded=bool(orders))
    if decision.risk is not None and (decision.unavoidable_risk or 0.0) > decision.risk:
        warn(
            f"the risk limit of {100 * decision.risk:g}% cannot be kept: even with everything called back"
            f"{' and drawn' * bool(instance.terms.line)}, the chance of a bad day within {days} days is "
            f"{decision.unavoidable_risk:.1%}."
        )
    return decision


def _treasury_for(morning: Morning, policy: Policy) -> Treasury:
    """A policy that forecasts bears the days since the statement's end as a delay. Any other is told their mean."""
    treasury = with_longer_delay(morning)
    if not morning.behind or policy.rule.forecasts or policy.rule.own:
        return treasury
    flows = expected_book(morning, first_day(morning, treasury), morning.position, 1).scenarios.flows
    return as_expected(morning, float(flows[1:].sum()))


def _tuned(morning: Morning, policy: Policy, aim: Aim, days: int, progress: Progress) -> Policy:
    if morning.behind and policy.tuned_for and (policy.rule.forecasts or policy.rule.own):
        warn_of_other_terms(policy, replace(as_expected(morning, 0.0), timing="next-day"))
        policy = replace(policy, tuned_for={})
    return policy if morning.given else with_all_parameters(policy, _treasury_for(morning, policy), aim, progress, days)


def _decision(morning: Morning, policy: Policy, aim: Aim, days: int, horizon: int) -> tuple[Decision, Advice]:
    behind, position, terms = morning.behind, morning.position, morning.instance.terms
    advice, seen = advice_of(morning, policy, _treasury_for(morning, policy))
    after, waiting = advice.carried_out(morning), first_day(morning, with_longer_delay(morning))
    lead, within = _lead_time(morning, after), days_within(morning, horizon)
    shown = max(within, 1 + lead + DAYS_SHOWN)
    held, sent = expected_book(morning, waiting, after, max(days, shown)), advice.transfers(morning)
    cash = float(held.cash[behind, 0]) + 0.0
    debt = max(-cash, 0.0) if terms.overdraft else float(held.debt[behind, 0]) if terms.line else position.debt
    decision = Decision(
        policy, morning.today, advice.send["invest"], advice.send["withdraw"], advice.reason,
        cash, float(held.abroad[behind, 0]) + 0.0, float(waiting.minimums(behind + 1)[0, -1]), days, None, seen,
        place=advice.place, fees=advice.fees(seen), lands=max((each.lands for each in sent), default=None),
        under_way=tuple(each for each in position.under_way if each.awaited or each.lands > position.date),
        overdue=position.overdue,
        ladder=tuple(each for each in after.ladder if each.matures > morning.today),
        payments=tuple(waiting.payments(behind + within - 1)),  # type: ignore[arg-type]
        draw=advice.send["draw"], repay=advice.send["repay"], debt=round(debt, 9) + 0.0,
        horizon=horizon, danger_limit=aim.risk if aim.risk < 1 else DEFAULT_RISK, morning=morning, _after=after,
    )  # fmt: skip
    if waiting.model:
        ahead = outlook_of(morning, waiting, held, after, shown=shown, risk=decision.danger_limit, seed=aim.seed)
        decision = replace(
            decision,
            outlook=ahead.days[1 : lead + DAYS_SHOWN + 1],
            shortfall_chance=float(ahead.short_by[lead]),
            unavoidable_risk=float(ahead.unavoidable[days - 1]),
            error_ratio=ahead.error_ratio,
            ahead=ahead,
        )
    return decision, advice


def _lead_time(morning: Morning, position: Position) -> int:
    """The business days until money that is called in today lands, by the quicker way that has any left."""
    terms = morning.instance.terms
    if terms.line is None or position.debt >= terms.line.limit:
        return terms.delays["withdraw"]
    return min(terms.delays["withdraw"], terms.line.delay) if position.abroad > 0 else terms.line.delay
