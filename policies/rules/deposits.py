"""Placing on deposit what the treasury as a whole can do without until it could be home again.

Liquidity on a coming day is the expected cash above the minimum, less any debt, plus all that could have been called
back by then. Less `reserve` standard deviations of the flows until that day, its lowest value over a term is what that
term can take. Each layer of money goes to the best term that can take it.
"""

from collections.abc import Mapping
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from ...support.arrays import Floats
from ..ledger import Today, money
from .projection import projection, running

_ENDLESS = 1_000_000


def reserve_for(risk: float) -> float:
    """The deviations that add a twentieth to a risk over 30 days. Each day's placing uses up what is spare anew."""
    return round(-NormalDist().inv_cdf(risk / 20 / 30), 2)


RESERVE = reserve_for(0.05)


def placements(
    today: Today, invest: Floats, withdraw: Floats, reserve: float, buffer: float = 0.0
) -> dict[int, Floats]:
    """What to place for each term beside today's transfers. `buffer` is added to the minimum."""
    terms = sorted(deposit.days for deposit in today.terms.deposits if today.may_place(deposit.days))
    if not terms:
        return {}
    best, delay = today.remembered("best terms", lambda: _best_terms(today, terms)), today.delay
    days = today.within_run(terms[-1] + today.wait + delay)
    cash, abroad = (table.T for table in today.receipts(days))
    cash[delay:] += abroad[: max(days - delay, 0)]
    cash[0] -= invest
    cash[today.lag("invest") + delay :][:1] += invest
    if today.terms.line:
        cash -= today.debts(days).T
    drift, spread = today.remembered("liquidity", lambda: _flows_ahead(today, days))
    # No withdrawal lands before `delay`, so a deposit changes nothing there.
    spare = (running(np.add, cash) + drift - reserve * spread)[delay:]
    lowest = np.array([spare[: term + today.wait].min(axis=0, initial=np.inf) for term in terms])
    limits = np.minimum(lowest - buffer, today.abroad - withdraw).clip(0.0)
    layers = -np.diff(limits, axis=0, append=0.0)
    return {term: (layers * (best == term)).sum(axis=0) for term in terms}


def _flows_ahead(today: Today, days: int) -> tuple[Floats, Floats]:
    ahead = projection(today, days)
    return ahead.drift, ahead.spread(days)


def _best_terms(today: Today, terms: list[int]) -> Floats:
    """For money that can be spared for each of the rising `terms`, the one to take, or 0 if none beats the call rate.

    A term is judged by what it would add if renewed until the end, and the days then left were used as well as can be.
    """
    call = np.atleast_2d(today.rates("interest_rate", today.wait + terms[-1]))[:, today.wait :].cumsum(axis=1)
    gains = [(today.deposit_interest(term) - call[:, term - 1]).clip(0.0) for term in terms]
    left, best = (today.days or _ENDLESS + today.day) - today.day - today.wait, []
    for count in range(1, len(terms) + 1):
        offers = list(zip(terms[:count], gains, strict=False))
        totals = [
            (gain > 0) * (gain * (left // term) + np.max([later * (left % term // n) for n, later in offers], axis=0))
            for term, gain in offers
        ]
        best.append(np.where(np.max(totals, axis=0) > 0, np.take(terms, np.argmax(totals, axis=0)), 0))
    return np.array(best)


def placing_reason(place: Mapping[int, ArrayLike]) -> str:
    """A sentence to follow the reason for a transfer, or nothing."""
    parts = [f"{money(size)} for {term} business days" for term, sizes in place.items() if (size := np.ravel(sizes)[0])]
    return f" Both accounts together can spare {' and '.join(parts)}, which earns more on deposit." if parts else ""
