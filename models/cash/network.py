"""The cash problem with known flows, reduced to a minimum-cost flow."""

import math

import numpy as np

from ...errors import InputError
from ...support.arrays import Floats
from ..network import Network
from .terms import CashTerms


def cash_network(terms: CashTerms, flows: Floats, name: str) -> Network:
    """One cash node and one abroad node a day, and a sink, where every arc that runs past the last day ends.

    The arc that keeps cash overnight carries only what is above the minimum, so every lower bound is zero.
    """
    for key in (*terms.integer_keys, *["compound"] * terms.compound):
        cause = "makes money grow on its way" if key == "compound" else "makes each transfer a yes or no"
        raise InputError(f"[cash] {key} {cause}, which a network cannot hold. Write smps or mps.")
    days = len(flows)
    day, sink = np.arange(days), 2 * days

    def cash(later: int) -> np.ndarray:
        return np.where(day + later < days, day + later, sink)

    def abroad(later: int) -> np.ndarray:
        return np.where(day + later < days, days + day + later, sink)

    arcs = [
        (cash(0), cash(1), np.zeros(days), "cash kept above the minimum"),
        (abroad(0), abroad(1), -terms.daily("interest_rate", days), "money kept abroad"),
        (cash(0), abroad(terms.delay), terms.daily("invest_fee", days), "investments"),
        (abroad(0), cash(terms.delay), terms.daily("withdraw_fee", days), "withdrawals"),
    ]
    if terms.shortfall_penalty is not None:
        arcs.append((cash(1), cash(0), np.full(days, terms.shortfall_penalty), "shortfalls"))
    for deposit, earned in zip(terms.deposits, terms.deposit_interest(days), strict=True):
        if placed := max(days - deposit.days, 0):
            ends = abroad(0)[:placed], abroad(deposit.days)[:placed]
            arcs.append((*ends, -earned[:placed], f"deposits for {deposit.days} days"))
    at_home = flows + terms.daily("arriving_cash", days) - np.diff(terms.daily("minimum", days), prepend=0)
    supply = np.concatenate([at_home, terms.daily("arriving_abroad", days) + terms.daily("maturing", days), [0.0]])
    supply[[0, days]] += terms.opening_cash, terms.opening_abroad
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
