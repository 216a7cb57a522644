"""The interest that has joined the money abroad since `as_of`, under `compound`."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .....models import CashTerms
from .....models.cash.transition import replay
from .matching import Transfer
from .position import Maturity
from .records import Records


def with_interest(deposit: Maturity, records: Records) -> Maturity:
    """The deposit with what it earns at the rate on offer for its term, or for the nearest term."""
    if not (records.terms.compound and records.terms.deposits and deposit.placed):
        return deposit
    term, day = (
        records.days.between(deposit.placed, deposit.matures),
        records.days.between(records.first, deposit.placed),
    )
    offer = min(records.terms.deposits, key=lambda offer: abs(offer.days - term))
    if offer.yearly_rate is not None:
        share = offer.yearly_rate * (deposit.matures - deposit.placed).days / records.terms.day_count
    else:
        share = float(np.atleast_1d(offer.rate or 0.0).take(np.arange(day, day + term), mode="clip").sum())
    return replace(deposit, interest=share * deposit.amount)


def interest_abroad(
    opening: float, transfers: Sequence[Transfer], deposits: Sequence[Maturity], records: Records
) -> float:
    """What the closing balances abroad have earned before the statement's last day, rounded down to a cent."""
    count = records.days.between(records.first, records.last)
    if not records.terms.compound or count <= 0:
        return 0.0
    wires = [each for each in transfers if not each.financing]
    moves = [(each.lands if each.kind == "invest" else each.ordered, -each.signed) for each in wires]
    moves += [(each.placed or records.as_of, -each.amount) for each in deposits]
    moves += [(each.matures, each.amount + each.interest) for each in deposits]
    moved = np.zeros(count + 1)
    for day, amount in moves:
        moved[min(max(records.days.between(records.first, day), 0), count)] += amount
    dates = [records.days.after(records.first, day) for day in range(count + 1)]
    rates = {key: getattr(records.terms, key) for key in ("interest_rate", "yearly_rate", "day_count", "compound")}
    savings = CashTerms(0.0, opening, 0.0, delay=0, **rates)
    closes = replay(savings.dated(dates, records.days.calendar), np.zeros(count + 1), {"invest": moved})["abroad"]
    return math.floor((closes[-1] - opening - moved.sum()) / records.cent + 1e-6) * records.cent
