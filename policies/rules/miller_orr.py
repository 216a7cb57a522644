"""Miller and Orr's rule of 1966: let cash wander between two limits, and return to a target from outside them.

target = floor + (3 fee spread^2 / (4 rate))^(1/3),        upper limit = 3 target - 2 floor
"""

from math import inf

import numpy as np

from ...errors import InputError
from ...models.cash.rates import in_force
from ..ledger import Parameter, Rule, Today, Transfers, money
from ..ledger.policy import amount
from .lots import mean_fixed_fee, miller_orr_lot


def limits(today: Today, floor: float, spread: float | None = None) -> tuple[float, float]:
    """The target and the upper limit. A yearly rate counts as the textbook's does, over the days of the year."""
    treasury, terms = today.treasury, today.terms
    if spread is None and today.model is None:
        raise InputError("miller-orr needs the flows' daily spread. Give --param spread=VALUE, --model or a --history.")
    spread = treasury.periods[0].usual_spread if spread is None else spread
    first = treasury.periods[0].dates[0]
    rate = (
        treasury.usual_rates[0] if terms.yearly_rate is None else in_force(terms.yearly_rate, first) / terms.day_count
    )
    if rate <= 0:
        return floor, inf
    lot = miller_orr_lot(mean_fixed_fee(treasury), spread, rate)
    return floor + lot, floor + 3 * lot


def miller_orr(today: Today, floor: float, spread: float | None = None) -> Transfers:
    """Withdrawals under way count, so that none is ordered twice."""
    (target, upper), held = limits(today, floor, spread), today.cash + today.arriving_cash.sum(axis=1)
    invest = np.minimum(held - target, today.cash - floor).clip(0.0, np.inf) * (held > upper)
    return invest, (target - held).clip(0.0, np.inf) * (held < floor)


def _reason(today: Today, floor: float, spread: float | None = None) -> str:
    (target, upper), held = limits(today, floor, spread), today.cash[0] + today.arriving_cash[0].sum()
    if upper == inf:
        return f"The interest rate is not above zero, so cash is only kept from falling under {money(floor)}."
    return (
        f"Cash and the withdrawals under way come to {money(held)}. They return to {money(target)} from under "
        f"{money(floor)} or over {money(upper)}."
    )


MILLER_ORR = Rule(
    "miller-orr", miller_orr, (Parameter("floor", 0, 5, "level"),), {"spread": amount}, _reason, wants_model=True
)
