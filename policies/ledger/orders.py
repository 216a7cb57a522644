"""What a policy may order, and what the bank makes of it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...errors import InputError
from ...support.arrays import Floats
from .scenarios import Scenarios
from .today import Today

Placements = Mapping[int, ArrayLike]
Transfers = (
    tuple[ArrayLike, ArrayLike]
    | tuple[ArrayLike, ArrayLike, Placements]
    | tuple[ArrayLike, ArrayLike, Placements, ArrayLike, ArrayLike]
)
"""A policy's answer: what to invest and to withdraw, then perhaps what to place for each term, to draw and to repay."""


class Orders(NamedTuple):
    """Tables with a row for each day of deciding and a column for each path. `send` has one for each route, and
    `place` one for each term of deposit.
    """

    send: dict[str, Floats]
    place: dict[int, Floats]

    def on(self, today: Today) -> Transfers:
        """The policy that gives these orders again."""
        day = today.day - 1
        invest, withdraw, *credit = (table[day] for table in self.send.values())
        return invest, withdraw, {term: table[day] for term, table in self.place.items()}, *credit  # type: ignore[return-value]


def enter(answer: Transfers, today: Today, scenarios: Scenarios, orders: Orders) -> None:
    """Check a policy's answer, round it on the safe side, and enter as much of it as can be done.

    A withdrawal is cut to what is abroad, which with no delay includes the day's investment, and a placement to what
    is left there. A transfer under the smallest is not sent, nor is anything that would land or mature too late.

    An answer that says nothing of a credit line is swept through it: what it would invest first repays the debt, if
    that saves as much, and what it cannot withdraw is drawn.
    """
    day, treasury, terms = today.day - 1, scenarios.treasury, scenarios.treasury.terms
    invest, withdraw = orders.send["invest"][day], orders.send["withdraw"][day]
    placements, credit = _checked(answer, today, invest, withdraw)
    if swept := terms.line is not None and credit is None:
        repay = np.minimum(invest, today.debt) * _repaying_pays(today)
        invest -= repay
        credit = withdraw.copy(), repay
    if terms.round_to:
        invest[:], withdraw[:] = _down(invest, scenarios), _up(withdraw, scenarios)
    if not today.may_order("invest"):
        invest[:] = 0.0
    if treasury.fixed_charges:
        smallest = treasury.schedule("smallest_transfer", day + today.wait, 1)[0]
        least = np.maximum(smallest - scenarios.rounding, scenarios.rounding)
        invest *= invest >= least
    abroad = today.abroad if terms.delays["invest"] else today.abroad + invest
    np.minimum(withdraw, abroad, out=withdraw)
    if treasury.fixed_charges:
        withdraw *= withdraw >= least
    if credit and terms.line:
        draw = (credit[0] - withdraw).clip(0.0, today.unused_credit) if swept else credit[0]
        orders.send["draw"][day], orders.send["repay"][day] = _within_line(draw, credit[1], today, scenarios)
    if not today.may_order("withdraw"):
        withdraw[:] = 0.0
    if placements:
        _place(placements, today, abroad - withdraw, orders, scenarios)


def _checked(
    answer: Any, today: Today, invest: Floats, withdraw: Floats
) -> tuple[dict[int, Floats], tuple[Floats, Floats] | None]:
    """Copy an answer's transfers into `invest` and `withdraw`, and give its placements and any draw and repayment."""
    try:
        invest[:], withdraw[:], *rest = answer
        place, *credit = rest or [{}]
        placements = {term: np.zeros_like(invest) + amounts for term, amounts in place.items()}
        if credit:
            draw, repay = (np.broadcast_to(np.array(amounts, dtype=float), invest.shape) for amounts in credit)
    except (TypeError, ValueError, AttributeError):
        raise InputError(
            f"on day {today.day} the policy did not return (invest, withdraw), each one number or one for each path. "
            "Deposits may follow, as {days: amount}, and then draw and repay."
        ) from None
    valid = invest.min() >= 0 and withdraw.min() >= 0 and invest.max() < np.inf
    if not valid or (credit and not (draw.min() >= 0 and repay.min() >= 0 and draw.max() < np.inf)):
        raise InputError(
            f"on day {today.day} the policy returned a transfer that is negative or not finite. "
            "Return (invest, withdraw), both zero or more."
        )
    if credit and today.terms.line is None and (draw.any() or repay.any()):
        raise InputError(f"on day {today.day} the policy would draw or repay, but no [credit] line takes orders.")
    return placements, (draw, repay) if credit else None


def _repaying_pays(today: Today) -> NDArray[np.bool_]:
    cost, saved, earned = (today.rates(key, 1)[..., 0] for key in ("credit_rate", "unused_rate", "interest_rate"))
    return cost - saved >= earned


def _within_line(draw: Floats, repay: Floats, today: Today, scenarios: Scenarios) -> tuple[Floats, Floats]:
    """A repayment is cut to the debt, and a draw to the limit. With no delay, only their difference is ordered."""
    terms, debt = today.terms, today.debt
    if not terms.delays["draw"]:
        draw, repay = (draw - repay).clip(0.0), (repay - draw).clip(0.0)
    if terms.round_to:
        draw, repay = _up(draw, scenarios), np.where(repay >= debt - scenarios.rounding, debt, _down(repay, scenarios))
    most = terms.credit_limit if terms.delays["draw"] else today.unused_credit
    return np.minimum(draw, most) * today.may_order("draw"), np.minimum(repay, debt)


def _down(amounts: Floats, scenarios: Scenarios) -> Floats:
    step = scenarios.treasury.terms.round_to
    return np.floor((amounts + np.minimum(scenarios.rounding, 1e-3 * step)) / step) * step


def _up(amounts: Floats, scenarios: Scenarios) -> Floats:
    return 0.0 - _down(-amounts, scenarios)


def _place(placements: Mapping[int, Floats], today: Today, free: Floats, orders: Orders, scenarios: Scenarios) -> None:
    for term, amounts in placements.items():
        if term not in orders.place:
            offered = ", ".join(map(str, orders.place)) or "none"
            raise InputError(
                f"on day {today.day} the policy placed a deposit for {term!r} days. The terms on offer are: {offered}."
            )
        if not (amounts.shape == free.shape and amounts.min() >= 0):
            raise InputError(f"on day {today.day} the policy's deposit is not zero or more on each path.")
        if today.may_place(term):
            placed = np.minimum(amounts, free)
            orders.place[term][today.day - 1] = _down(placed, scenarios) if today.terms.round_to else placed
            free = free - orders.place[term][today.day - 1]
