"""The steady state of a treasury that follows a policy and never runs out of money: days scored after a warm-up."""

from dataclasses import replace
from typing import Any

import numpy as np

from ....flows import MinimumRule
from ....models import CashTerms
from ....support.arrays import Floats
from ...ledger import TUNING, Period, Treasury, simulated
from ...ledger.treasury import FEES
from ...rules.lots import lot_of
from ..periods import seasons_at_rest, seasons_with
from .calibration import PILOT_PATHS
from .space import spread_of

_SETTLING_DAYS, _LONGEST_CYCLE = 8, 60
_YEAR, _LONGEST_SCHEDULE = 260, 10_000
_LARGE = 3.0
"""The spreads of a day's flow past which a payment is no more likely to bring cash down to its margin."""


def steady_treasury(treasury: Treasury, days: int) -> Treasury:
    """The treasury whose last `days` days are scored. It depends on neither the balances nor the date."""
    assert treasury.model is not None
    terms, lot, period = treasury.terms, lot_of(treasury), treasury.periods[0]
    fees: dict[str, Any] = {name: float(treasury.schedule(name, 0, 1)[0]) for name in FEES}
    minimum = terms.minimum if isinstance(terms.minimum, MinimumRule) else 0.0
    fees |= {f"{route.name}_delay": route.delay for route in terms.wires}
    terms = CashTerms(0.0, 0.0, minimum, treasury.usual_rates[0], shortfall_penalty=treasury.penalty, **fees)
    # The days between two transfers, by noise or by drift.
    cycle = 2 * lot**2 / (period.usual_spread**2 + 2 * lot * abs(period.usual_flow) or 1.0)
    warm_up = _SETTLING_DAYS + 2 * treasury.lag + int(min(cycle, _LONGEST_CYCLE))
    periods = seasons_at_rest(treasury.model, warm_up + days)
    if period.streams and not period.streams.as_stated:
        periods = seasons_with(period.streams, treasury.model, warm_up + days, period.dates[0])
    elif (known := _busiest(period, days)).any():
        ahead = warm_up + days + 2 * treasury.lag + _LONGEST_CYCLE
        lists = [tuple(np.resize(np.roll(known, at), ahead).tolist()) for at in range(len(periods))]
        periods = tuple(replace(each, scheduled=own, announced=own) for each, own in zip(periods, lists, strict=True))
    steady = Treasury(treasury.name, terms, periods, treasury.timing, endless=True, warm_up=warm_up)
    pilot = next(simulated(steady, PILOT_PATHS, 0, TUNING))
    spread, lowest = spread_of(pilot), float(pilot.flows.cumsum(axis=0).min(initial=0.0))
    return steady.with_terms(
        opening_cash=float(pilot.minimum.mean()) + spread, opening_abroad=20 * (spread + lot) - 3 * lowest
    )


def _busiest(period: Period, days: int) -> Floats:
    """The known amounts of the `days` days with the most payments and the fewest receipts.

    Each payment brings cash down to its margin. A margin tuned without them could lean on the other flows' drift.
    """
    known = _known(period, days)
    size = _LARGE * period.usual_spread
    weights = np.convolve(np.clip(-known, -size, size), np.ones(days), "valid")
    first = int((weights >= weights.max() - 1e-9 * size).argmax())
    return known[first : first + days]


def _known(period: Period, days: int) -> Floats:
    """At least `days` days of known amounts: a schedule's until a year after its last line begins, or a history's."""
    if period.schedule and (dates := [payment.date for payment in period.schedule.payments]):
        first = period.calendar.before(min(dates), 2)[0]
        count = min((max(dates) - first).days + _YEAR, _LONGEST_SCHEDULE) + days
        return period.schedule.amounts(period.calendar.after(first, count), period.calendar)
    past = period.before.scheduled if period.before else None
    known = np.array(period.scheduled) if past is None else past[-_YEAR:]
    return np.pad(known, (0, max(days - len(known), 0)))
