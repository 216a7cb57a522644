"""The cash problem in Pyomo: the one statement that solvers, writers and the rolling horizon all use.

maximise   sum over t of  interest_rate[t] abroad[t] - invest_fee[t] invest[t] - withdraw_fee[t] withdraw[t]
                          - penalty shortfall[t]
cash[t]   = cash[t-1] + flow[t] - invest[t] + withdraw[t-withdraw_delay] + arriving_cash[t]
abroad[t] = abroad[t-1] + invest[t-invest_delay] - withdraw[t] + arriving_abroad[t]
cash[t] + shortfall[t] >= minimum[t]

Each further term is one change to that, and none is made where the instance does not have the term:

fixed fees         less invest_fixed_fee[t] investing[t], a binary, with invest[t] <= invest_limit[t] investing[t]
smallest_transfer  invest[t] >= smallest_transfer[t] investing[t]; and both likewise for withdrawals
deposits           plus yields[t,k] place[t,k], which leaves abroad[t] and is back in abroad[t+k]
compound           abroad[t] also gains interest_rate[t-1] abroad[t-1], and a deposit comes back with its yield
credit             less credit_rate[t] debt[t] + unused_rate[t] unused[t], with debt[t] + unused[t] = credit_limit
  a line           debt[t] = debt[t-1] + draw[t-delay] - repay[t], and cash[t] gains as much
  an overdraft     cash[t] + debt[t] + shortfall[t] >= 0, where cash is the bank's balance and may be negative

The flow is `expected[t] + shock[t]`. Where shocks carry forward it is `expected[t] + lag[t,0]`, in state-space
form, so that the one random number of a day is still a right-hand side:

surprise[t] = shock[t]
lag[t,i]    = ar[i] lag[t-1,0] + lag[t-1,i+1] + (1, *ma)[i] surprise[t]
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

from ...scenario_trees import FlowTree
from ...scenario_trees.growth import GrownTree
from ...support.arrays import Floats
from ..compiling import CompiledModel, compile_model
from ..program import StochasticProgram
from .big_m import transfer_limits
from .routes import Route, accounts_of
from .terms import CashTerms

DAILY = ("minimum", "interest_rate", "invest_fee", "withdraw_fee")
CREDIT_DAILY = ("credit_limit", "credit_rate", "unused_rate")
SWITCHES = {"invest": "investing", "withdraw": "withdrawing"}

# Short enough for the eight characters of a fixed-column MPS name, with the day added.
LABELS = {
    "cash": "CASH",
    "abroad": "ABROAD",
    "invest": "INVEST",
    "withdraw": "WDRAW",
    "shortfall": "SHORT",
    "surprise": "SHOCK",
    "lag": "LAG",
    "investing": "ION",
    "withdrawing": "WON",
    "place": "DEP",
    "earned": "EARN",
    "cash_balance": "CASHEQ",
    "abroad_balance": "ABRDEQ",
    "security": "MIN",
    "reveal": "DRAW",
    "carry": "LEQ",
    "invest_most": "IMAX",
    "invest_least": "IMIN",
    "withdraw_most": "WMAX",
    "withdraw_least": "WMIN",
    "earning": "EARNEQ",
    "debt": "DEBT",
    "unused": "UNUSED",
    "draw": "BORROW",
    "repay": "REPAY",
    "debt_balance": "DEBTEQ",
    "limit": "LIMIT",
    "draw_most": "BMAX",
}


@dataclass(frozen=True)
class Extras:
    """The terms that add variables or rows. `random` are those that a tree's nodes set, and `deposits` their terms."""

    investing_days: tuple[int, ...] = ()
    withdrawing_days: tuple[int, ...] = ()
    smallest_days: tuple[int, ...] = ()
    deposits: tuple[int, ...] = ()
    compound: bool = False
    random: tuple[str, ...] = ()
    credit: bool = False


_NO_EXTRAS = Extras()


def cash_model(
    days: int,
    routes: tuple[Route, ...],
    penalised: bool,
    ar: Sequence[float] = (),
    ma: Sequence[float] = (),
    extras: Extras = _NO_EXTRAS,
) -> Any:
    """One scenario of the cash problem. Every amount and rate is a mutable Param."""
    m = pyo.ConcreteModel("cash")
    m.days = pyo.RangeSet(days)
    m.penalty = pyo.Param(mutable=True, initialize=0.0)
    for name in (*DAILY, "expected", "shock"):
        m.add_component(name, pyo.Param(m.days, mutable=True, initialize=0.0))
    for account in accounts_of(routes):
        m.add_component(account, pyo.Var(m.days, bounds=(None if account == "cash" else 0, None)))
    for route in routes:
        m.add_component(route.name, pyo.Var(m.days, bounds=(0, None)))
    m.shortfall = pyo.Var(m.days if penalised else [], bounds=(0, None))
    gains = {"cash": _flows(m, ar, ma), "abroad": _joining_abroad(m, extras)}
    for account in accounts_of(routes):
        _balance_rows(m, account, routes, gains.get(account, {}))
    overdraft = extras.credit and "debt" not in accounts_of(routes)
    credit_cost = _credit(m, routes, overdraft) if extras.credit else 0

    def security(m: Any, t: int) -> Any:
        return m.cash[t] + (m.debt[t] if overdraft else 0) + (m.shortfall[t] if penalised else 0) >= m.minimum[t]

    m.security = pyo.Constraint(m.days, rule=security)
    interest = sum(m.interest_rate[t] * m.abroad[t] for t in m.days)
    interest += sum(m.yields[at] * m.place[at] for at in m.place)
    fees = sum(m.invest_fee[t] * m.invest[t] + m.withdraw_fee[t] * m.withdraw[t] for t in m.days)
    fees += _fixed_fees(m, "invest", extras.investing_days, extras.smallest_days)
    fees += _fixed_fees(m, "withdraw", extras.withdrawing_days, extras.smallest_days)
    penalty = sum(m.penalty * short for short in m.shortfall.values())
    m.utility = pyo.Objective(expr=interest - credit_cost - fees - penalty, sense=pyo.maximize)
    return m


def _balance_rows(m: Any, account: str, routes: Sequence[Route], gains: dict[int, Any]) -> None:
    """An account closes at the day before's balance, plus its `gains`, its arrivals and the routes' legs."""
    balance, opening = m.component(account), pyo.Param(mutable=True, initialize=0.0)
    m.add_component(f"opening_{account}", opening)
    m.add_component(f"arriving_{account}", arriving := pyo.Param(m.days, mutable=True, initialize=0.0))
    legs = [(m.component(at.name), sign, after) for at in routes for own, sign, after in at.legs if own == account]

    def row(_: Any, t: int) -> Any:
        moved = sum(sign * orders[t - after] for orders, sign, after in legs if t > after)
        return balance[t] - ((balance[t - 1] if t > 1 else opening) + gains.get(t, 0) + moved + arriving[t]) == 0

    m.add_component(f"{account}_balance", pyo.Constraint(m.days, rule=row))


def _credit(m: Any, routes: Sequence[Route], overdraft: bool) -> Any:
    """What the credit costs, with the rows of its limit. Each holds the limit as a right-hand side, like any amount."""
    for name in CREDIT_DAILY:
        m.add_component(name, pyo.Param(m.days, mutable=True, initialize=0.0))
    if overdraft:
        m.debt = pyo.Var(m.days, bounds=(0, None))
    m.unused = pyo.Var(m.days, bounds=(0, None))
    m.limit = pyo.Constraint(m.days, rule=lambda m, t: m.debt[t] + m.unused[t] == m.credit_limit[t])
    # A draw that is repaid as it lands costs nothing, so only this row bounds the state of draws under way.
    noticed = m.days if any(route.name == "draw" and route.delay for route in routes) else []
    m.draw_most = pyo.Constraint(noticed, rule=lambda m, t: m.draw[t] <= m.credit_limit[t])
    return sum(m.credit_rate[t] * m.debt[t] + m.unused_rate[t] * m.unused[t] for t in m.days)


def _fixed_fees(m: Any, transfer: str, days: Sequence[int], smallest_days: Sequence[int]) -> Any:
    """The fixed fees of one kind of transfer, with the binaries and rows that charge them on these days."""
    amount, made = m.component(transfer), pyo.Var(days, domain=pyo.Binary)
    m.add_component(SWITCHES[transfer], made)
    fee, limit, smallest = (pyo.Param(on, mutable=True, initialize=0.0) for on in (days, days, smallest_days))
    for name, param in (("fixed_fee", fee), ("limit", limit), ("smallest", smallest)):
        m.add_component(f"{transfer}_{name}", param)
    m.add_component(f"{transfer}_most", pyo.Constraint(days, rule=lambda _, t: amount[t] - limit[t] * made[t] <= 0))
    least = pyo.Constraint(smallest_days, rule=lambda _, t: amount[t] - smallest[t] * made[t] >= 0)
    m.add_component(f"{transfer}_least", least)
    return sum(fee[t] * made[t] for t in days)


def _joining_abroad(m: Any, extras: Extras) -> dict[int, Any]:
    """What deposits and compounding add to each day's money abroad, with the variables that they take."""
    days = len(m.days)
    offers = [(t, term) for t in m.days for term in extras.deposits if t + term <= days]
    m.place = pyo.Var(offers, bounds=(0, None))
    m.yields = pyo.Param(offers, mutable=True, initialize=0.0)
    # A random rate is multiplied out on its own day, so that no stage holds a number that an earlier one revealed.
    earning = range(1, days) if extras.compound and "interest_rate" in extras.random else range(0)
    m.earned = pyo.Var(earning)
    m.earning = pyo.Constraint(earning, rule=lambda m, t: m.earned[t] - m.interest_rate[t] * m.abroad[t] == 0)
    joining: dict[int, Any] = dict.fromkeys(m.days, 0)
    for t in range(1, days) if extras.compound else ():
        joining[t + 1] += m.earned[t] if earning else m.interest_rate[t] * m.abroad[t]
    for t, term in offers:
        joining[t] -= m.place[t, term]
        joining[t + term] += (1 + m.yields[t, term] if extras.compound else 1) * m.place[t, term]
    return joining


def _flows(m: Any, ar: Sequence[float], ma: Sequence[float]) -> dict[int, Any]:
    """Each day's flow, with the variables and rows that carry shocks forward. Day 1's flow is known."""
    order = max(len(ar), len(ma) + 1) if any((*ar, *ma)) else 0
    later = list(m.days)[1:] if order else []
    own, of_shock = [*ar, *[0.0] * order], [1.0, *ma, *[0.0] * order]
    m.surprise = pyo.Var(later)
    m.lag = pyo.Var(later, range(order))

    def carry(m: Any, t: int, i: int) -> Any:
        carried = own[i] * m.lag[t - 1, 0] + (m.lag[t - 1, i + 1] if i + 1 < order else 0) if t > 2 else 0
        return m.lag[t, i] - (carried + of_shock[i] * m.surprise[t]) == 0

    m.reveal = pyo.Constraint(later, rule=lambda m, t: m.surprise[t] == m.shock[t])
    m.carry = pyo.Constraint(later, range(order), rule=carry)
    return {t: m.expected[t] + (m.lag[t, 0] if order and t > 1 else m.shock[t]) for t in m.days}


def label(component: str, *index: int) -> str:
    """The name of a variable or a constraint in the compiled program and in written files."""
    return LABELS[component] + "_".join(map(str, index))


@lru_cache(maxsize=32)
def _compiled(
    days: int, routes: tuple[Route, ...], penalised: bool, ar: tuple[float, ...], ma: tuple[float, ...], extras: Extras
) -> tuple[Any, CompiledModel]:
    m = cash_model(days, routes, penalised, ar, ma, extras)

    def index(part: Any) -> tuple[int, ...]:
        return at if isinstance(at := part.index(), tuple) else (at,)

    def labelled(part: Any) -> str:
        return label(part.parent_component().local_name, *index(part))

    stages: list[list[Any]] = [[] for _ in m.days]
    for variable in m.component_data_objects(pyo.Var):
        stages[index(variable)[0] - 1].append(variable)
    random = [[m.component(name)[t] for name in ("shock", *extras.random)] for t in m.days]
    decisions = [*(m.component(route.name) for route in routes), m.place, m.investing, m.withdrawing]
    return m, compile_model(m, stages, random, decisions, labelled)


def cash_program(terms: CashTerms, tree: FlowTree | GrownTree, name: str = "cash") -> StochasticProgram:
    """The cash problem on a tree: expanded for a FlowTree, and as independent stages for a GrownTree.

    The Pyomo model is compiled once for each shape, so a further call only evaluates its numbers.
    """
    if isinstance(tree, GrownTree) and tree.rates_persist:
        tree = tree.built(name)
    days = tree.days
    ar, ma, expected = (tree.ar, tree.ma, tree.expected) if isinstance(tree, GrownTree) else ((), (), np.zeros(days))
    daily = {key: terms.daily(key, days) for key in DAILY + CREDIT_DAILY * bool(terms.credit)} | {"expected": expected}
    daily |= _fixed_charges(terms, tree)
    penalised, extras = terms.shortfall_penalty is not None, _extras(terms, daily, tree.columns)
    with PauseGC():  # Each collection would sweep the whole model so far.
        m, compiled = _compiled(days, terms.routes, penalised, tuple(ar), tuple(ma), extras)
    fixed = {id(m.penalty): terms.shortfall_penalty or 0.0}
    for account in accounts_of(terms.routes):
        fixed[id(m.component(f"opening_{account}"))] = terms.opening(account)
        daily[f"arriving_{account}"] = terms.arrivals(account, days)
    for key, values in daily.items():
        listed = values.tolist()
        fixed.update((id(param), listed[t - 1]) for t, param in m.component(key).items())
    yields = dict(zip((deposit.days for deposit in terms.deposits), terms.deposit_interest(days).tolist(), strict=True))
    fixed.update((id(param), yields[term][t - 1]) for (t, term), param in m.yields.items())
    levels = tree.levels
    if tree.columns:
        own = zip(levels, *(tree.by_node(key, daily[key]) for key in tree.columns), strict=True)
        levels = tuple(replace(day, values=np.column_stack([day.values[:, 0], *values])) for day, *values in own)
    return compiled.program(name, levels, fixed)


def _fixed_charges(terms: CashTerms, tree: FlowTree | GrownTree) -> dict[str, Floats]:
    """The Params of the binaries. An unbounded problem has none: no fee bounds it, and any limit would hide that."""
    if not terms.integer_keys or (limits := transfer_limits(terms, tree)) is None:
        return {}
    numbers = {}
    for transfer, limit in zip(SWITCHES, limits, strict=True):
        numbers[f"{transfer}_fixed_fee"] = terms.daily(f"{transfer}_fixed_fee", tree.days)
        numbers[f"{transfer}_smallest"] = terms.daily("smallest_transfer", tree.days)
        numbers[f"{transfer}_limit"] = limit
    return numbers


def _extras(terms: CashTerms, daily: dict[str, Floats], random: tuple[str, ...]) -> Extras:
    def days_with(*keys: str) -> tuple[int, ...]:
        return tuple((np.flatnonzero(sum(daily.get(key, 0) for key in keys)) + 1).tolist())

    return Extras(
        days_with("invest_fixed_fee", "invest_smallest"),
        days_with("withdraw_fixed_fee", "withdraw_smallest"),
        days_with("invest_smallest"),
        tuple(deposit.days for deposit in terms.deposits),
        terms.compound,
        random,
        bool(terms.credit),
    )
