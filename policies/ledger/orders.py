"""What a policy may order, and what the bank makes of it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...support.arrays import Floats
from .scenarios import Scenarios
from .today import Today

Transfers = tuple[ArrayLike, ArrayLike] | tuple[ArrayLike, ArrayLike, Mapping[int, ArrayLike]]
"""A policy's answer: what to invest, what to withdraw, and perhaps what to place for each term."""


class Orders(NamedTuple):
    """Tables with a row for each day of deciding and a column for each path. `send` has one for each route, and
    `place` one for each term of deposit.
    """

    send: dict[str, Floats]
    place: dict[int, Floats]

    def on(self, today: Today) -> Transfers:
        """The policy that gives these orders again."""
        day = today.day - 1
        invest, withdraw = (table[day] for table in self.send.values())
        return invest, withdraw, {term: table[day] for term, table in self.place.items()}


def enter(answer: Transfers, today: Today, scenarios: Scenarios, orders: Orders) -> None:
    """Check a policy's answer, and enter as much of it as can be done.

    A withdrawal is cut to what is abroad, which with no delay includes the day's investment, and a placement to what
    is left there. A transfer under the smallest is not sent, nor is anything that would land or mature too late.
    """
    day, treasury = today.day - 1, scenarios.treasury
    invest, withdraw = orders.send["invest"][day], orders.send["withdraw"][day]
    try:
        invest[:], withdraw[:], *rest = answer
        (place,) = rest or [{}]
        placements = {term: np.zeros_like(invest) + amounts for term, amounts in place.items()}
    except (TypeError, ValueError, AttributeError):
        raise InputError(
            f"on day {today.day} the policy did not return (invest, withdraw), each one number or one for each path. "
            "Deposits may follow, as {days: amount}."
        ) from None
    if not (invest.min() >= 0 and withdraw.min() >= 0 and invest.max() < np.inf):
        raise InputError(
            f"on day {today.day} the policy returned a transfer that is negative or not finite. "
            "Return (invest, withdraw), both zero or more."
        )
    if not today.may_transfer:
        invest[:], withdraw[:] = 0.0, 0.0
    if treasury.fixed_charges:
        smallest = treasury.schedule("smallest_transfer", day + today.wait, 1)[0]
        least = np.maximum(smallest - scenarios.rounding, scenarios.rounding)
        invest *= invest >= least
    abroad = today.abroad if treasury.terms.delay else today.abroad + invest
    np.minimum(withdraw, abroad, out=withdraw)
    if treasury.fixed_charges:
        withdraw *= withdraw >= least
    if placements:
        _place(placements, today, abroad - withdraw, orders)


def _place(placements: Mapping[int, Floats], today: Today, free: Floats, orders: Orders) -> None:
    for term, amounts in placements.items():
        if term not in orders.place:
            offered = ", ".join(map(str, orders.place)) or "none"
            raise InputError(
                f"on day {today.day} the policy placed a deposit for {term!r} days. The terms on offer are: {offered}."
            )
        if not (amounts.shape == free.shape and amounts.min() >= 0):
            raise InputError(f"on day {today.day} the policy's deposit is not zero or more on each path.")
        if today.may_place(term):
            orders.place[term][today.day - 1] = np.minimum(amounts, free)
            free = free - orders.place[term][today.day - 1]
