"""A treasury's terms: its balances, its minimum, and what money earns and costs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..flows.minimum import MinimumRule

Daily = float | tuple[float, ...]
MAX_DELAY = 250


@dataclass(frozen=True)
class CashTerms:
    """The `[cash]` table of an instance. A `Daily` value is one number, or one for each day.

    Opening balances are those at the close of the day before day 1. `arriving_*` are earlier transfers that
    land on days 1 to `delay`. Without a `shortfall_penalty` the minimum is hard.
    """

    opening_cash: float
    opening_abroad: float
    minimum: Daily | MinimumRule
    interest_rate: Daily
    invest_fee: Daily
    withdraw_fee: Daily
    delay: int = 2
    shortfall_penalty: float | None = None
    arriving_cash: tuple[float, ...] = ()
    arriving_abroad: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if not 0 <= self.delay <= MAX_DELAY or self.delay != int(self.delay):
            raise InputError(f"delay must be a whole number of days from 0 to {MAX_DELAY}, not {self.delay}.")
        for name, value in vars(self).items():
            if value is None or isinstance(value, MinimumRule):
                continue
            if not np.isfinite(value).all():
                raise InputError(f"{name} must be finite.")
            if name not in ("opening_cash", "minimum", "interest_rate") and np.min(value, initial=0) < 0:
                raise InputError(f"{name} cannot be negative, but has {np.min(value):g}.")
            if name.startswith("arriving") and np.any(value[self.delay :]):
                raise InputError(
                    f"{name} lists {len(value)} days, but with delay = {self.delay} every earlier transfer "
                    f"has landed by day {self.delay}. Shorten the list."
                )

    def daily(self, name: str, days: int, beyond: int = 0) -> NDArray[np.float64]:
        """The minimum, a rate or the arrivals, for each of `days + beyond` days.

        A list must cover `days`. Past its end a rate or a minimum repeats its last value, and nothing arrives.
        """
        value, total = getattr(self, name), days + beyond
        if isinstance(value, MinimumRule):
            raise InputError(
                "[cash] minimum is a regression, which needs simulated or replayed flows. "
                "To solve, write or check, give one number or a list."
            )
        if np.ndim(value) == 0:
            return np.full(total, float(value))
        listed = np.array(value[:total], dtype=float)
        if name.startswith("arriving"):
            return np.pad(listed, (0, total - len(listed)))
        if len(listed) < max(days, 1):
            raise InputError(f"[cash] {name} lists {len(listed)} days, but {days} are needed. Give one for each day.")
        return np.pad(listed, (0, total - len(listed)), mode="edge")
