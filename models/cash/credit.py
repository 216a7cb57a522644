"""The terms of a credit line or an overdraft."""

from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from .rates import Daily, Yearly, checked, every_rate
from .routes import check_arrivals, check_delay


@dataclass(frozen=True)
class Credit:
    """The `[credit]` table: up to `limit` may be owed, and `opening` is owed before day 1.

    The `rate` is paid on each day's closing debt, and the `unused_rate` on the rest of the limit. A draw lands after
    `delay` business days, and is debt from then. `arriving` are earlier draws that land on days 1 to `delay`. Under an
    `overdraft` there are no orders, and a negative cash balance is the debt. `transfers` are texts that mark draws and
    repayments on a statement, and `name` is what the advice calls the line.
    """

    limit: float
    opening: float = 0.0
    rate: Daily | None = None
    yearly_rate: Yearly | None = None
    unused_rate: Daily | None = None
    unused_yearly_rate: Yearly | None = None
    delay: int = 0
    overdraft: bool = False
    transfers: tuple[str, ...] = ()
    arriving: tuple[float, ...] = ()
    name: str = "credit line"

    def __post_init__(self) -> None:
        if self.unused_rate is None and self.unused_yearly_rate is None:
            object.__setattr__(self, "unused_rate", 0.0)
        for name, yearly_name in (("rate", "yearly_rate"), ("unused_rate", "unused_yearly_rate")):
            daily = getattr(self, name)
            object.__setattr__(
                self, yearly_name, yearly := checked(name, daily, yearly_name, getattr(self, yearly_name))
            )
            if np.min(daily if yearly is None else every_rate(yearly), initial=0) < 0:
                raise InputError(f"{name if yearly is None else yearly_name} is what you pay, and cannot be negative.")
        for name in ("limit", "opening", "arriving"):
            if not all(0 <= amount < np.inf for amount in np.ravel(getattr(self, name))):
                raise InputError(f"{name} must be zero or more, and finite. Give debt as a positive amount.")
        if self.opening > self.limit:
            raise InputError(f"opening is {self.opening:,.15g}, which is over the limit of {self.limit:,.15g}.")
        check_delay("delay", self.delay)
        for name in ("delay", "transfers") if self.overdraft else ():
            if getattr(self, name):
                raise InputError(f"{name} does not go with an overdraft, which takes no orders. Remove one of the two.")
        check_arrivals("arriving", self.arriving, "delay", self.delay)
