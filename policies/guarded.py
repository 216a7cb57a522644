"""The guarded policy."""

from dataclasses import dataclass

import numpy as np

from ..flows.arrays import Floats
from ..flows.lags import psi_weights
from .ledger import Transfers
from .policy import Kind, Knob
from .today import Today

MAX_STAY = 20


@dataclass(frozen=True, eq=False)
class Prospect:
    drift: Floats
    near: Floats
    total: Floats
    pays: bool


def _prospect(today: Today) -> Prospect:
    delay = today.delay
    rates = today.rates("interest_rate", today.within_run(delay + 250))[delay:]
    earned = np.cumsum(rates) - today.rates("invest_fee", 1)[0]
    stay = int((earned[:MAX_STAY] <= today.rates("withdraw_fee", 1)[0]).sum())
    days = today.within_run(2 * delay + stay + 1) - 1
    ahead = today.forecast(days)
    lasting = np.cumsum(psi_weights(ahead.model.ar, ahead.model.ma, days)) ** 2
    age = np.arange(days + 1)[:, None] - np.arange(1, days + 1)
    weights = lasting[age.clip(0)] * (age >= 0)
    variance = ahead.variance.T * ahead.error_ratio**2
    drift = np.vstack([-today.minimum, np.cumsum(ahead.mean.T, axis=0) - ahead.minimum.T])
    return Prospect(drift, np.sqrt(weights * (age < delay) @ variance), np.sqrt(weights @ variance), earned.max() > 0)


def guarded(today: Today, margin: float, slack: float) -> Transfers:
    prospect, delay = today.remembered("guarded", lambda: _prospect(today)), today.delay
    room = prospect.drift + today.cash
    for day, landing in enumerate(today.arriving_cash.T, 1):
        room[day:] += landing
    spare = room - margin * prospect.near
    invest = (spare - slack * prospect.total).min(axis=0).clip(0.0, np.inf)
    return invest * prospect.pays, (-spare[delay]).clip(0.0, np.inf)


GUARDED = Kind(
    "guarded", guarded, (Knob("margin", 1, 5, power=0), Knob("slack", 0, 1, power=0)), forecasts=True, unitless=True
)
