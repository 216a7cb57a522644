"""The cash problem in Pyomo: the one statement that solvers, writers and the rolling horizon all use.

maximise   sum over t of  interest_rate[t] abroad[t] - invest_fee[t] invest[t] - withdraw_fee[t] withdraw[t]
                          - penalty shortfall[t]
cash[t]   = cash[t-1] + flow[t] - invest[t] + withdraw[t-delay] + arriving_cash[t]
abroad[t] = abroad[t-1] + invest[t-delay] - withdraw[t] + arriving_abroad[t]
cash[t] + shortfall[t] >= minimum[t]

The flow is `expected[t] + shock[t]`. Where shocks carry forward it is `expected[t] + lag[t,0]`, in state-space
form, so that the one random number of a day is still a right-hand side:

surprise[t] = shock[t]
lag[t,i]    = ar[i] lag[t-1,0] + lag[t-1,i+1] + (1, *ma)[i] surprise[t]
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pyomo.core as pyo

from ..scenario_trees import FlowTree
from ..scenario_trees.growth import GrownTree
from .compiling import CompiledModel, compile_model
from .program import StochasticProgram
from .terms import CashTerms

DAILY = ("minimum", "interest_rate", "invest_fee", "withdraw_fee", "arriving_cash", "arriving_abroad")

# Short enough for the eight characters of a fixed-column MPS name, with the day added.
LABELS = {
    "cash": "CASH",
    "abroad": "ABROAD",
    "invest": "INVEST",
    "withdraw": "WDRAW",
    "shortfall": "SHORT",
    "surprise": "SHOCK",
    "lag": "LAG",
    "cash_balance": "CASHEQ",
    "abroad_balance": "ABRDEQ",
    "security": "MIN",
    "reveal": "DRAW",
    "carry": "LEQ",
}


def cash_model(days: int, delay: int, penalised: bool, ar: Sequence[float] = (), ma: Sequence[float] = ()) -> Any:
    """One scenario of the cash problem. Every amount and rate is a mutable Param."""
    m = pyo.ConcreteModel("cash")
    m.days = pyo.RangeSet(days)
    for name in ("opening_cash", "opening_abroad", "penalty"):
        m.add_component(name, pyo.Param(mutable=True, initialize=0.0))
    for name in (*DAILY, "expected", "shock"):
        m.add_component(name, pyo.Param(m.days, mutable=True, initialize=0.0))
    m.cash = pyo.Var(m.days)
    m.abroad = pyo.Var(m.days, bounds=(0, None))
    m.invest = pyo.Var(m.days, bounds=(0, None))
    m.withdraw = pyo.Var(m.days, bounds=(0, None))
    m.shortfall = pyo.Var(m.days if penalised else [], bounds=(0, None))
    flow = _flows(m, ar, ma)

    def cash_balance(m: Any, t: int) -> Any:
        before = m.cash[t - 1] if t > 1 else m.opening_cash
        arriving = m.withdraw[t - delay] if t > delay else m.arriving_cash[t]
        return m.cash[t] - (before + flow[t] - m.invest[t] + arriving) == 0

    def abroad_balance(m: Any, t: int) -> Any:
        before = m.abroad[t - 1] if t > 1 else m.opening_abroad
        arriving = m.invest[t - delay] if t > delay else m.arriving_abroad[t]
        return m.abroad[t] - (before + arriving - m.withdraw[t]) == 0

    def security(m: Any, t: int) -> Any:
        return m.cash[t] + (m.shortfall[t] if penalised else 0) >= m.minimum[t]

    m.cash_balance = pyo.Constraint(m.days, rule=cash_balance)
    m.abroad_balance = pyo.Constraint(m.days, rule=abroad_balance)
    m.security = pyo.Constraint(m.days, rule=security)
    interest = sum(m.interest_rate[t] * m.abroad[t] for t in m.days)
    fees = sum(m.invest_fee[t] * m.invest[t] + m.withdraw_fee[t] * m.withdraw[t] for t in m.days)
    penalty = sum(m.penalty * short for short in m.shortfall.values())
    m.utility = pyo.Objective(expr=interest - fees - penalty, sense=pyo.maximize)
    return m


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
    days: int, delay: int, penalised: bool, ar: tuple[float, ...], ma: tuple[float, ...]
) -> tuple[Any, CompiledModel]:
    m = cash_model(days, delay, penalised, ar, ma)
    stages: list[list[Any]] = [[] for _ in m.days]
    for variable in m.component_data_objects(pyo.Var):
        stages[np.ravel(variable.index())[0] - 1].append(variable)

    def labelled(part: Any) -> str:
        return label(part.parent_component().local_name, *np.ravel(part.index()))

    return m, compile_model(m, stages, [[m.shock[t]] for t in m.days], [m.invest, m.withdraw], labelled)


def cash_program(terms: CashTerms, tree: FlowTree | GrownTree, name: str = "cash") -> StochasticProgram:
    """The cash problem on a tree: expanded for a FlowTree, and as independent stages for a GrownTree.

    The Pyomo model is compiled once for each shape, so a further call only evaluates its numbers.
    """
    days = tree.days
    ar, ma, expected = (tree.ar, tree.ma, tree.expected) if isinstance(tree, GrownTree) else ((), (), np.zeros(days))
    daily = {key: terms.daily(key, days) for key in DAILY} | {"expected": expected}
    m, compiled = _compiled(days, terms.delay, terms.shortfall_penalty is not None, tuple(ar), tuple(ma))
    fixed = {
        id(m.opening_cash): terms.opening_cash,
        id(m.opening_abroad): terms.opening_abroad,
        id(m.penalty): terms.shortfall_penalty or 0.0,
    }
    for key, values in daily.items():
        fixed.update(zip(map(id, m.component(key).values()), values.tolist(), strict=True))
    return compiled.program(name, tree.levels, fixed)
