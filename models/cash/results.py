"""A solution of the cash problem in the treasurer's words, and the reason when there is none."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...scenario_trees import FlowTree
from ...scenario_trees.growth import GrownTree
from ...scenario_trees.levels import lineage, reach
from ...support.arrays import Floats
from ..problem import TreeSolution
from ..program import StochasticProgram
from .model import SWITCHES, label
from .terms import CashTerms
from .transition import replay

_ROUNDING = 1e-9
_FLOWS_SHOWN = 8


def place_key(term: int) -> str:
    """What results call the amount placed in the deposit of so many days."""
    return f"place_{term}"


def first_stage(terms: CashTerms, values: dict[str, float]) -> dict[str, float]:
    """Day 1's orders and deposits, from the values of its columns."""
    placed = {place_key(offer.days): values.get(label("place", 1, offer.days), 0.0) for offer in terms.deposits}
    orders = {route.name: values[label(route.name, 1)] for route in terms.routes}
    return orders | (_netted(orders) if terms.delays.get("draw") == 0 else {}) | placed


def _netted(orders: Mapping[str, Any]) -> dict[str, Any]:
    """A draw and a repayment that count on one day cancel, and a solver may leave any amount in both."""
    both = np.minimum(orders["draw"], orders["repay"]).tolist()
    return {name: orders[name] - both for name in ("draw", "repay")}


def _by_node(plan: TreeSolution, variable: str, *term: int) -> Floats:
    """A variable at every node, day by day. It is zero on a day that does not have it."""
    names, known = (label(variable, day + 1, *term) for day in range(plan.program.stages)), plan.program.core.column_at
    days = zip(names, plan.program.counts, strict=True)
    return np.concatenate([plan.column(name) if name in known else np.zeros(count) for name, count in days])


def _amounts(terms: CashTerms, plan: TreeSolution) -> dict[str, Floats]:
    """The balances and the orders at every node."""
    amounts = {name: _by_node(plan, name) for name in ("cash", "abroad", *terms.delays)}
    if terms.credit:
        amounts["debt"] = _by_node(plan, "debt") if terms.line else (-amounts["cash"]).clip(0.0, terms.overdraft) + 0.0
    return amounts | (_netted(amounts) if terms.delays.get("draw") == 0 else {})


def _term(terms: CashTerms, tree: FlowTree | None, plan: TreeSolution, key: str) -> Floats:
    """A term at every node. The tree is needed only if its nodes set terms."""
    usual = terms.daily(key, plan.program.stages)
    if tree is None or key not in tree.columns:
        return np.repeat(usual, plan.program.counts)
    return np.concatenate(tree.by_node(key, usual))


def _shortfalls(terms: CashTerms, cash: Floats, minimum: Floats) -> Floats:
    """How far cash is under the minimum, or past an overdraft, with the solver's rounding taken for zero."""
    minimum = minimum - terms.overdraft
    noise = _ROUNDING * max(np.abs(minimum).max(), abs(terms.opening_cash), np.abs(cash).max())
    return np.where(minimum - cash > noise, minimum - cash, 0.0)


def breakdown(terms: CashTerms, tree: FlowTree | None, plan: TreeSolution) -> dict[str, float]:
    """The expected interest, fees, penalty and number of transfers, and the chance of a day under the minimum.

    The interest is net of the `credit_cost`, which is listed only where there is credit.
    """
    levels, counts, term = plan.program.levels, plan.program.counts, partial(_term, terms, tree, plan)
    chance = np.concatenate(reach(levels))
    amounts = _amounts(terms, plan)
    interest = term("interest_rate") * amounts["abroad"]
    for offer, earned in zip(terms.deposits, terms.deposit_interest(len(levels)), strict=True):
        interest += np.repeat(earned, counts) * _by_node(plan, "place", offer.days)
    credit = {}
    if terms.credit:
        cost = term("credit_rate") * amounts["debt"] + term("unused_rate") * (terms.credit_limit - amounts["debt"])
        interest, credit = interest - cost, {"credit_cost": float(chance @ cost)}
    fees = sum(term(f"{transfer}_fee") * amounts[transfer] for transfer in SWITCHES)
    for transfer, switch in SWITCHES.items() if terms.integer_keys else ():
        fees += term(f"{transfer}_fixed_fee") * _by_node(plan, switch).round()
    noise = _ROUNDING * max(np.abs(values).max() for values in amounts.values())
    shortfalls, short = _shortfalls(terms, amounts["cash"], term("minimum")), np.zeros(1, dtype=bool)
    for level, day in zip(levels, np.split(shortfalls, np.cumsum(counts)[:-1]), strict=True):
        short = short[level.parents] | (day > 0)
    return {
        "interest": float(chance @ interest),
        **credit,
        "fees": float(chance @ fees),
        "penalty": (terms.shortfall_penalty or 0.0) * float(chance @ shortfalls),
        "shortfall_probability": min(1.0, float(chance[-len(short) :] @ short)),
        "transfers": sum(float(chance @ (amounts[transfer] > noise)) for transfer in SWITCHES),
    }


def plan_table(terms: CashTerms, tree: FlowTree, plan: TreeSolution) -> tuple[list[str], Iterator[Sequence[object]]]:
    """A row for each node. As in a tree file, `probability` is conditional on the parent."""
    term = partial(_term, terms, tree, plan)
    columns: dict[str, Any] = {
        "day": np.repeat(np.arange(1, tree.days + 1), plan.program.counts),
        "path_probability": np.concatenate(reach(tree.levels)),
        "minimum": term("minimum"),
        **_amounts(terms, plan),
    }
    columns["shortfall"] = _shortfalls(terms, columns["cash"], columns["minimum"])
    columns |= {place_key(offer.days): _by_node(plan, "place", offer.days) for offer in terms.deposits}
    columns |= {key: term(key) for key in tree.columns}
    figures = zip(*(column.tolist() for column in columns.values()), strict=True)
    rows = ((*node, *rest) for node, rest in zip(tree.rows(), figures, strict=True))
    return ["node", "parent", "flow", "probability", *columns], rows


def first_shortfall(terms: CashTerms, tree: FlowTree | GrownTree) -> str | None:
    """Where a hard minimum first fails, or None if it can always be met.

    Calling everything back and drawing all the credit at once gives the most cash on every day of every scenario.
    """
    days = tree.days
    orders = {"withdraw": terms.receipts("abroad", days), "draw": np.eye(1, days)[0] * terms.credit_limit}
    other_cash = replay(replace(terms, compound=False), np.zeros(days), orders)["cash"] + terms.overdraft
    minimums = tree.by_node("minimum", terms.daily("minimum", days))
    totals = tree.totals() if isinstance(tree, FlowTree) else tree.total_range()[0][:, None]
    for day, (minimum, total) in enumerate(zip(minimums, totals, strict=True)):
        node = int((total - minimum).argmin())
        cash, least = other_cash[day] + total[node], minimum[node]
        if least - cash > 1e-12 * max(abs(least), abs(other_cash[day])):
            flows, scenario = _way_to(tree, day, node)
            shown = ", ".join([".."] * (day >= _FLOWS_SHOWN) + [f"{flow:.6g}" for flow in flows[-_FLOWS_SHOWN:]])
            return (
                f"on day {day + 1}{scenario}, after the flows {shown}, cash is at most {cash:.10g}"
                f"{' before interest' * terms.compound}{' with all the credit' * bool(terms.credit)}, which is "
                f"{least - cash:.7g} short of the minimum {least:.10g}"
            )
    return None


def _way_to(tree: FlowTree | GrownTree, day: int, node: int) -> tuple[Floats, str]:
    """The flows that lead to a node, or in a tree not built to the day's lowest total, and the scenario's name."""
    if isinstance(tree, GrownTree):
        return tree.extreme_flows(day, -1), " in the worst scenario"
    path = lineage(tree.levels, day, np.array([node]))
    flows = np.concatenate([tree.flows[earlier][path[earlier]] for earlier in range(day + 1)])
    return flows, f" in the scenario through node {tree.names[day][node]!r}" if tree.scenarios > 1 else ""


def short_days(terms: CashTerms, program: StochasticProgram, plan: Floats) -> list[tuple[int | None, float]]:
    """The transfers of the mean path's `plan` leave each scenario's cash off by its flows' distance from the mean."""
    core, mean = program.core, program.mean_path()
    off, worst, day = np.zeros(1), np.zeros(1), np.zeros(1, dtype=int)
    for stage, level in enumerate(program.levels):
        rows = core.rows[core.stage_rows(stage)]
        flow, minimum = (rows.index(label(row, stage + 1)) for row in ("cash_balance", "security"))
        sides, cash = program.numbers("rhs", stage), plan[core.column_at[label("cash", stage + 1)]]
        off = off[level.parents] + sides[:, flow] - mean.numbers("rhs", stage)[0, flow]
        short = sides[:, minimum] - terms.overdraft - (cash + off)
        short[short <= 1e-9 * (abs(cash) + np.abs(sides[:, flow]).max())] = 0.0
        worst = np.maximum(worst[level.parents], short)
        day = np.where((day[level.parents] == 0) & (short > 0), stage + 1, day[level.parents])
    return [(first or None, amount) for first, amount in zip(day.tolist(), worst.tolist(), strict=True)]
