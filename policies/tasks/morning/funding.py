"""The funding need: what all the accounts and the unused credit together will lack, and when."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....support.arrays import Floats
from .accounts.position import Position
from .morning import Morning


@dataclass(frozen=True)
class Borrowing:
    """The debt that the expected flows call for, if savings are spent first.

    It is needed from `first`, is at its `peak` on `peak_date`, and can be `repaid` by a day within the outlook, or not.
    """

    first: datetime.date
    peak: float
    peak_date: datetime.date
    repaid: datetime.date | None


@dataclass(frozen=True)
class Funding:
    """The `need` is the worst lack up to `until`, on all but a share of paths. It is 0 if there is none on so many.

    `chance` is that of any lack. It passes that share on the day `first`, and the lack is deepest on `worst`.
    """

    need: float
    chance: float
    first: datetime.date | None
    worst: datetime.date | None
    until: datetime.date
    borrowing: Borrowing | None = None


def available(morning: Morning, position: Position, flows: Floats) -> tuple[Floats, Floats]:
    """The firm's own money on each day from the statement's last, and that with the whole credit limit.

    A deposit counts from the day on which it matures, since it cannot be broken.
    """
    own = position.net + np.append(0.0, flows[1:].cumsum())
    for deposit in position.ladder:
        back = max(morning.days.between(position.date, deposit.matures), 0)
        own[:back] -= deposit.amount
        own[back:] += deposit.interest
    return own, own + morning.instance.terms.credit_limit


def funding_of(
    dates: Sequence[datetime.date], lacks: NDArray[np.float32], owed: Floats | None, limit: float, risk: float
) -> Funding:
    """`lacks` has a row for each date and a column for each path. `owed` is the expected lack without the credit."""
    so_far = np.maximum.accumulate(lacks)
    chances, need = (so_far > 0).mean(axis=1), float(np.quantile(so_far[-1], 1 - risk, method="inverted_cdf"))
    borrowing = None if owed is None else _borrowing(dates, owed, limit)
    if need <= 0 or chances[-1] <= risk:
        return Funding(0.0, float(chances[-1]), None, None, dates[-1], borrowing)
    first, by_day = int(np.argmax(chances > risk)), np.quantile(lacks, 1 - risk, axis=1)
    worst = first + int(by_day[first:].argmax())
    return Funding(need, float(chances[-1]), dates[first], dates[worst], dates[-1], borrowing)


def _borrowing(dates: Sequence[datetime.date], owed: Floats, limit: float) -> Borrowing | None:
    peak = int(owed.argmax())
    if owed[peak] <= 0:
        return None
    repaid = next((dates[day] for day in range(peak, len(dates)) if owed[day] <= 0), None)
    return Borrowing(dates[int(np.argmax(owed > 0))], min(float(owed[peak]), limit), dates[peak], repaid)
