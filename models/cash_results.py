"""A cash plan in the treasurer's words, and the reason when there is none."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..flows.lags import psi_weights
from ..scenario_trees import FlowTree
from ..scenario_trees.growth import GrownTree
from ..scenario_trees.levels import Floats, lineage, reach
from .cash import label
from .problem import Plan
from .terms import CashTerms

_BALANCES = ("cash", "abroad", "invest", "withdraw")


def _daily(plan: Plan, variable: str) -> list[Floats]:
    return [plan.column(label(variable, day + 1)) for day in range(plan.program.stages)]


def _shortfalls(terms: CashTerms, plan: Plan) -> list[Floats]:
    """How far cash is under the minimum at each node, with the solver's rounding taken for zero."""
    cash, minimum = _daily(plan, "cash"), terms.daily("minimum", plan.program.stages)
    noise = 1e-9 * max(np.abs(minimum).max(), abs(terms.opening_cash), *(np.abs(day).max() for day in cash))
    return [np.where(least - day > noise, least - day, 0.0) for least, day in zip(minimum, cash, strict=True)]


def breakdown(terms: CashTerms, plan: Plan) -> dict[str, float]:
    """The expected interest, fees and penalty, and the chance that some day ends under the minimum."""
    levels = plan.program.levels
    chances, shortfalls = reach(levels), _shortfalls(terms, plan)

    def expected(values: list[Floats]) -> Floats:
        return np.array([chance @ day for chance, day in zip(chances, values, strict=True)])

    def total(rate: str, variable: str) -> float:
        return float(terms.daily(rate, len(levels)) @ expected(_daily(plan, variable)))

    short = np.zeros(1, dtype=bool)
    for level, day in zip(levels, shortfalls, strict=True):
        short = short[level.parents] | (day > 0)
    return {
        "interest": total("interest_rate", "abroad"),
        "fees": total("invest_fee", "invest") + total("withdraw_fee", "withdraw"),
        "penalty": (terms.shortfall_penalty or 0.0) * float(expected(shortfalls).sum()),
        "shortfall_probability": min(1.0, float(chances[-1] @ short)),
    }


def plan_table(terms: CashTerms, tree: FlowTree, plan: Plan) -> tuple[list[str], Iterator[Sequence[object]]]:
    """A row for each node. As in a tree file, `probability` is conditional on the parent."""
    days = np.repeat(np.arange(1, tree.days + 1), plan.program.counts)
    columns = [days, np.concatenate(reach(tree.levels)), terms.daily("minimum", tree.days)[days - 1]]
    columns += [np.concatenate(_daily(plan, variable)) for variable in _BALANCES]
    columns.append(np.concatenate(_shortfalls(terms, plan)))
    header = ["node", "parent", "flow", "probability", "day", "path_probability", "minimum", *_BALANCES, "shortfall"]
    figures = zip(*(column.tolist() for column in columns), strict=True)
    return header, ((*node, *rest) for node, rest in zip(tree.rows(), figures, strict=True))


def first_shortfall(terms: CashTerms, tree: FlowTree | GrownTree) -> str | None:
    """Where a hard minimum first fails, or None if it can always be met.

    Investing nothing and calling everything back at once gives the most cash on every day of every scenario.
    """
    days = tree.days
    abroad = terms.opening_abroad + np.cumsum(terms.daily("arriving_abroad", days))
    recalled = np.concatenate([np.zeros(terms.delay), abroad])[:days]
    other_cash = terms.opening_cash + np.cumsum(terms.daily("arriving_cash", days)) + recalled
    worst = _worst_nodes(tree) if isinstance(tree, FlowTree) else _worst_branches(tree)
    for day, (minimum, (flows, scenario)) in enumerate(zip(terms.daily("minimum", days), worst, strict=True)):
        cash = other_cash[day] + flows.sum()
        if minimum - cash > 1e-12 * max(abs(minimum), abs(other_cash[day])):
            shown = ", ".join(f"{flow:.6g}" for flow in flows[-8:])
            return (
                f"on day {day + 1}{scenario}, after the flows {'.., ' if day >= 8 else ''}{shown}, cash is at most "
                f"{cash:.10g}, which is {minimum - cash:.7g} short of the minimum {minimum:.10g}"
            )
    return None


def _worst_nodes(tree: FlowTree) -> Iterator[tuple[Floats, str]]:
    """For each day, the flows of the scenario with the lowest total so far, and its name."""
    total = np.zeros(1)
    for day, level in enumerate(tree.levels):
        total = total[level.parents] + tree.flows[day]
        if tree.scenarios == 1:
            yield np.concatenate(tree.flows[: day + 1]), ""
            continue
        path = lineage(tree.levels, day, np.array([total.argmin()]))
        flows = np.concatenate([tree.flows[earlier][path[earlier]] for earlier in range(day + 1)])
        yield flows, f" in the scenario through node {tree.names[day][path[day][0]]!r}"


def _worst_branches(tree: GrownTree) -> Iterator[tuple[Floats, str]]:
    weights = psi_weights(tree.ar, tree.ma, tree.days)
    lowest, highest = np.array([(level.values.min(), level.values.max()) for level in tree.levels]).T
    for day in range(tree.days):
        lasting = np.cumsum(weights)[day::-1]
        shocks = np.where(lasting > 0, lowest[: day + 1], highest[: day + 1])
        yield tree.expected[: day + 1] + np.convolve(shocks, weights)[: day + 1], " in the worst scenario"
