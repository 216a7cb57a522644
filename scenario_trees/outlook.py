"""What is known at stage 1 about the stages ahead: all that growing a scenario tree needs."""

from dataclasses import dataclass
from datetime import date

from ..errors import InputError
from ..support.arrays import Floats, frozen
from .lags import forecast_sd
from .shocks import Normal, Shocks


@dataclass(frozen=True, eq=False)
class Outlook:
    """Flows on days 1..T: `expected` plus the shocks since day 1, carried forward by the lags `ar` and `ma`.

    `expected[0]` is day 1's known flow. `variance` holds the shock variances of days 2..T as forecast on day 1,
    and `shocks` is the distribution of a shock divided by its standard deviation.
    """

    expected: Floats
    variance: Floats
    ar: tuple[float, ...] = ()
    ma: tuple[float, ...] = ()
    shocks: Shocks = Normal()
    dates: tuple[date, ...] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "expected", frozen(self.expected))
        object.__setattr__(self, "variance", frozen(self.variance))
        if self.expected.ndim != 1 or self.variance.shape != (len(self.expected) - 1,):
            raise InputError("an outlook needs an expected flow for each day, and a variance for each but the first.")

    @property
    def sd(self) -> Floats:
        """The standard deviation of the forecast error on days 2..T."""
        return forecast_sd(self.ar, self.ma, self.variance)
