"""A policy applied to known flows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import Any

import numpy as np

from ...errors import InputError, naming
from ...flows import History
from ...instances import Instance
from ...support.arrays import Floats
from ..ledger import Book, Hindsight, Policy, Progress, Scenarios, Today, gap, quiet, treasury_of
from ..rules.catalogue import PolicyLike, load_policies, load_policy
from ..rules.foresight import replayed
from ..rules.rolling import day_problem
from .inputs import (
    HistoryLike,
    InstanceLike,
    ModelLike,
    as_instance,
    chosen_model,
    history_of,
    known_flows,
    warn_of_unused,
)
from .periods import opening_day, period_after, period_at_rest, periods_within, warn_of_counting_twice
from .tuning.on_the_spot import aim_for, with_all_parameters


@dataclass(frozen=True, eq=False)
class Run:
    """One policy on one path of flows. Arrays have an entry for each day, and balances are those at its close.

    `fees` include the fixed ones, and `transfers` counts investments and withdrawals. `placed` has the amounts put
    on deposit, by term. Those are not in `abroad`, and `interest` includes theirs. It is net of the `credit_cost`.
    `debt` is None without credit, and `draw` and `repay` without a line that takes orders.
    """

    policy: Policy
    dates: tuple[date, ...] | None
    flows: Floats
    minimum: Floats
    cash: Floats
    abroad: Floats
    invest: Floats
    withdraw: Floats
    shortfall: Floats
    interest: float
    fees: float
    penalty: float
    hindsight: float
    _todays: Sequence[Today] = field(default=(), repr=False)
    transfers: int = 0
    placed: Mapping[int, Floats] = field(default_factory=dict)
    debt: Floats | None = None
    draw: Floats | None = None
    repay: Floats | None = None
    credit_cost: float = 0.0

    @property
    def utility(self) -> float:
        return self.interest - self.fees

    @property
    def corrected_utility(self) -> float:
        return self.utility - self.penalty

    @property
    def regret(self) -> float:
        return self.hindsight - self.corrected_utility

    @property
    def gap(self) -> float | None:
        return gap(self.hindsight, self.corrected_utility)

    @property
    def on_deposit(self) -> Floats:
        """What this run has placed and not yet had back, at each day's close."""
        held = (np.convolve(amounts, np.ones(term))[: len(amounts)] for term, amounts in self.placed.items())
        return sum(held, np.zeros(len(self.flows)))

    @property
    def bad_days(self) -> int:
        return int(np.count_nonzero(self.shortfall))

    def problem(self, day: int) -> Instance:
        """The problem that a rolling horizon solved on a day of `run`, counted from 1, to solve, write or check."""
        if not 1 <= day <= len(self._todays):
            raise InputError(f"the run took decisions on its first {len(self._todays)} days, and none on day {day}.")
        return day_problem(self.policy, self._todays[day - 1])


def runs_of(policy: Policy, book: Book, hindsight: Floats) -> list[Run]:
    """The runs of a book that has one path for each period. A regret that is only rounding is none."""
    scenarios, transfers, earned = book.scenarios, book.transfers, book.corrected_utility
    hindsight = np.where(np.isclose(hindsight, earned, rtol=1e-12, atol=0), earned, hindsight)
    tables = (scenarios.flows, scenarios.minimum, book.cash, book.abroad, book.invest, book.withdraw, book.shortfalls())
    names = ("flows", "minimum", "cash", "abroad", "invest", "withdraw", "shortfall")
    columns = {name: np.broadcast_to(table, book.cash.shape).T + 0.0 for name, table in zip(names, tables, strict=True)}
    terms = scenarios.treasury.terms
    columns |= {
        name: getattr(book, name).T + 0.0
        for name in ["debt"] * bool(terms.credit) + ["draw", "repay"] * bool(terms.line)
    }
    return [
        Run(
            policy,
            period.dates if period.dated else None,
            interest=float(book.interest[path]),
            credit_cost=float(book.credit_cost[path]),
            fees=float(book.fees[path]),
            penalty=float(book.penalty[path]),
            hindsight=float(hindsight[path]),
            _todays=book.todays,
            transfers=int(transfers[path]),
            placed={term: table[:, path] + 0.0 for term, table in book.placed.items()},
            **{name: table[path] for name, table in columns.items()},
        )
        for path, period in enumerate(scenarios.treasury.periods)
    ]


def _usual_start(instance: Instance, rows: History | None) -> date | None:
    if instance.known is not None:
        return opening_day(instance)
    as_of = instance.terms.as_of
    return as_of + timedelta(1) if rows and as_of and as_of < rows.dates[-1] else None


def run(
    instance: InstanceLike,
    policy: PolicyLike,
    model: ModelLike | None = None,
    *,
    history: HistoryLike | None = None,
    start: date | None = None,
    days: int | None = None,
    timing: str = "same-day",
    risk: float | None = None,
    seed: int = 0,
    progress: Progress = quiet,
) -> Run:
    """Apply a policy to the instance's known flows, with `history` as the days before them.

    If the instance has none, the flows are the history's rows from `start` on, or else from after `as_of`. `guarded`
    with no parameters is first tuned for `risk` over 30 days, as in `decide`.
    """
    return compare(
        instance, [load_policy(policy)], model, history=history, start=start, days=days, timing=timing, risk=risk,
        seed=seed, progress=progress,
    )[0]  # fmt: skip


def compare(
    instance: InstanceLike,
    policies: Sequence[PolicyLike],
    model: ModelLike | None = None,
    *,
    parameters: Mapping[str, Any] | None = None,
    history: HistoryLike | None = None,
    start: date | None = None,
    days: int | None = None,
    timing: str = "same-day",
    risk: float | None = None,
    seed: int = 0,
    progress: Progress = quiet,
) -> list[Run]:
    """`run` each of several policies on the same flows. `risk` is for those that are tuned first."""
    instance, blanks = as_instance(instance), load_policies(policies, parameters)
    any_tuned = any(policy.missing for policy in blanks)
    aims = [aim_for(policy, risk if policy.missing or not any_tuned else None, seed) for policy in blanks]
    rows = instance.history if history is None else history_of(instance, history)
    scenarios = _known_scenarios(instance, blanks, model, rows, start or _usual_start(instance, rows), days, timing)
    hindsight, runs = Hindsight(scenarios.treasury)(scenarios), []
    for blank, aim in zip(blanks, aims, strict=True):
        policy = with_all_parameters(blank, scenarios.treasury, aim, progress)
        runs += runs_of(policy, replayed(policy, scenarios, progress, keep=True), hindsight)
    return runs


def _known_scenarios(
    instance: Instance,
    policies: Sequence[Policy],
    model: ModelLike | None,
    rows: History | None,
    start: date | None,
    days: int | None,
    timing: str,
) -> Scenarios:
    flows, past = known_flows(instance, rows, start, days)
    needed = any(policy.rule.forecasts for policy in policies)
    may_forecast = model or needed or any(policy.rule.wants_model for policy in policies)
    flow_model = chosen_model(instance, model, past if may_forecast else None, needed=needed)
    if instance.known is None and rows:
        period = periods_within(rows, flow_model, [len(past or ())], len(flows), instance.schedule)[0]
    elif past:
        period = replace(period_after(past, flow_model, len(flows), start, instance.schedule), minimum=())
    else:
        with naming(instance.name):
            period = period_at_rest(flow_model, len(flows), start, instance)
    if instance.known is not None:
        flows = flows + period.known(0, len(flows))
    warn_of_counting_twice(period)
    warn_of_unused(instance, "by run", "tree", "first", "forecast")
    as_of = instance.terms.as_of
    if as_of and not as_of < period.dates[0] <= period.calendar.after(as_of, 1)[0]:
        instance.warn_of_unused(["as_of"], f"by this run, which takes the opening balances as of {period.dates[0]}")
    return Scenarios(treasury_of(instance, (period,), timing), flows[:, None])
