"""The cash problem with known flows, reduced to a minimum-cost flow."""

import math

import numpy as np

from ...errors import InputError
from ...support.arrays import Floats, Indices
from ..network import Network
from .routes import accounts_of
from .terms import CashTerms

_ORDERS = {"invest": "investments", "withdraw": "withdrawals"}


def cash_network(terms: CashTerms, flows: Floats, name: str) -> Network:
    """One cash node and one abroad node a day, and a sink, where every arc that runs past the last day ends.

    The arc that keeps cash overnight carries only what is above the minimum, so every lower bound is zero.
    """
    for key in (*terms.integer_keys, *["compound"] * terms.compound):
        cause = "makes money grow on its way" if key == "compound" else "makes each transfer a yes or no"
        raise InputError(f"[cash] {key} {cause}, which a network cannot hold. Write smps or mps.")
    days, accounts = len(flows), accounts_of(terms.routes)
    day, sink = np.arange(days), len(accounts) * days

    def nodes(account: str, later: int = 0) -> Indices:
        return np.where(day + later < days, accounts.index(account) * days + day + later, sink)

    arcs = [
        (nodes("cash"), nodes("cash", 1), np.zeros(days), "cash kept above the minimum"),
        (nodes("abroad"), nodes("abroad", 1), -terms.daily("interest_rate", days), "money kept abroad"),
    ]
    for route in terms.routes:
        tails, heads = (nodes(account, after) for account, _, after in route.legs)
        arcs.append((tails, heads, terms.daily(route.fee, days), _ORDERS[route.name]))
    if terms.shortfall_penalty is not None:
        arcs.append((nodes("cash", 1), nodes("cash"), np.full(days, terms.shortfall_penalty), "shortfalls"))
    for deposit, earned in zip(terms.deposits, terms.deposit_interest(days), strict=True):
        if placed := max(days - deposit.days, 0):
            ends = nodes("abroad")[:placed], nodes("abroad", deposit.days)[:placed]
            arcs.append((*ends, -earned[:placed], f"deposits for {deposit.days} days"))
    at_home = flows + terms.arrivals("cash", days) - np.diff(terms.daily("minimum", days), prepend=0)
    supply = np.concatenate([at_home, terms.arrivals("abroad", days), [0.0]])
    supply[:sink:days] += list(map(terms.opening, accounts))
    supply[sink] = -math.fsum(supply)
    tail, head, cost, meaning = zip(*arcs, strict=True)
    firsts = np.cumsum([0, *map(len, tail)])
    count = firsts[-1]
    return Network(
        name,
        supply,
        np.concatenate(tail),
        np.concatenate(head),
        lower=np.zeros(count),
        capacity=np.full(count, np.inf),
        cost=np.concatenate(cost),
        sign=-1.0,
        legend=(
            f"Nodes 1 to {days} are each day's cash, {days + 1} to {sink} its money abroad, {sink + 1} the sink.",
            "Each day's minimum is taken out of its supply and added to the next day's.",
            *(f"Arcs {firsts[at] + 1} to {firsts[at + 1]} are {what}." for at, what in enumerate(meaning)),
        ),
    )
