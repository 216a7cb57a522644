"""The cash problem with known flows, reduced to a minimum-cost flow."""

import math
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...support.arrays import Floats, Indices
from ..network import Network
from .routes import LIABILITIES, accounts_of
from .terms import CashTerms

_ORDERS = {"invest": "investments", "withdraw": "withdrawals", "draw": "draws", "repay": "repayments"}


class _Arcs(NamedTuple):
    tail: Indices
    head: Indices
    cost: Floats
    meaning: str
    capacity: float = np.inf


def cash_network(terms: CashTerms, flows: Floats, name: str) -> Network:
    """A node for each account and day, and a sink, where every arc that runs past the last day ends.

    The arc that keeps cash overnight carries only what is above the minimum, so every lower bound is zero. Debt and
    shortfalls are money from the next day, and so are arcs that run backwards.
    """
    for key in (*terms.integer_keys, *["compound"] * terms.compound):
        cause = "makes money grow on its way" if key == "compound" else "makes each transfer a yes or no"
        raise InputError(f"[cash] {key} {cause}, which a network cannot hold. Write smps or mps.")
    days, accounts = len(flows), accounts_of(terms.routes)
    unused = terms.daily("unused_rate", days).sum() if terms.credit_limit else 0.0
    day, free, sink = np.arange(days), np.zeros(days), len(accounts) * days + bool(unused)

    def nodes(account: str, later: int = 0) -> Indices:
        return np.where(day + later < days, accounts.index(account) * days + day + later, sink)

    arcs = [
        _Arcs(nodes("cash"), nodes("cash", 1), free, "cash kept above the minimum"),
        _Arcs(nodes("abroad"), nodes("abroad", 1), -terms.daily("interest_rate", days), "money kept abroad"),
    ]
    for route in terms.routes:
        tails, heads = (nodes(account, after) for account, _, after in route.legs)
        fee, used = terms.daily(f"{route.name}_fee", days) if route.wire else free, tails != sink
        arcs.append(_Arcs(tails[used], heads[used], fee[used], _ORDERS[route.name]))
    if terms.shortfall_penalty is not None:
        arcs.append(_Arcs(nodes("cash", 1), nodes("cash"), free + terms.shortfall_penalty, "shortfalls"))
    for deposit, earned in zip(terms.deposits, terms.deposit_interest(days), strict=True):
        if placed := max(days - deposit.days, 0):
            ends = nodes("abroad")[:placed], nodes("abroad", deposit.days)[:placed]
            arcs.append(_Arcs(*ends, -earned[:placed], f"deposits for {deposit.days} days"))
    if terms.credit:
        owing, cost = (
            "debt" if terms.line else "cash",
            terms.daily("credit_rate", days) - terms.daily("unused_rate", days),
        )
        arcs.append(
            _Arcs(nodes(owing, 1), nodes(owing), cost, "debt, at its rate less the unused rate", terms.credit_limit)
        )
    if unused:
        arcs.append(
            _Arcs(np.array([sink - 1]), np.array([sink]), np.array([unused]), "the unused rate on the whole limit")
        )
    supplies = {account: terms.arrivals(account, days) for account in accounts}
    supplies["cash"] = flows + supplies["cash"] - np.diff(terms.daily("minimum", days), prepend=0)
    for account, own in supplies.items():
        own[0] += terms.opening(account)
        own *= -1 if account in LIABILITIES else 1
    supply = np.concatenate([*supplies.values(), [terms.credit_limit] * bool(unused), [0.0]]) + 0.0
    supply[sink] = -math.fsum(supply)
    arcs = [each for each in arcs if len(each.tail)]
    tail, head, costs, meaning, capacity = zip(*arcs, strict=True)
    firsts = np.cumsum([0, *map(len, tail)])
    named = f"Nodes 1 to {days} are each day's cash, {days + 1} to {2 * days} its money abroad, "
    named += f"{2 * days + 1} to {3 * days} its debt, " * bool(terms.line) + f"{sink} the credit limit, " * bool(unused)
    return Network(
        name,
        supply,
        np.concatenate(tail),
        np.concatenate(head),
        lower=np.zeros(firsts[-1]),
        capacity=np.repeat(np.array(capacity, dtype=float), np.diff(firsts)),
        cost=np.concatenate(costs),
        sign=-1.0,
        legend=(
            f"{named}{sink + 1} the sink.",
            "Each day's minimum is taken out of its supply and added to the next day's.",
            *(f"Arcs {firsts[at] + 1} to {firsts[at + 1]} are {what}." for at, what in enumerate(meaning)),
        ),
    )
