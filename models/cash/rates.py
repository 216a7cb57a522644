"""Yearly rates, which may change on given dates, and the interest that they come to on each business day."""

import warnings
from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np

from ...errors import InputError, PegscWarning
from ...support.arrays import Floats

Daily = float | tuple[float, ...]
"""One number, or one for each day."""
Yearly = float | tuple[tuple[date, float], ...]
"""One rate, or pairs of a date and the rate in force from it."""


def checked(
    name: str, daily: Daily | None, yearly_name: str, yearly: Yearly | Mapping[date, float] | None
) -> Yearly | None:
    """The yearly one of a rate that must be given in exactly one way, with any dates in order."""
    if daily is not None and yearly is not None:
        raise InputError(f"{name} and {yearly_name} are both given. Keep one.")
    if daily is None and yearly is None:
        raise InputError(f'{name} is missing. Add it, as a rate for each business day, or add {yearly_name} = "4.5%".')
    if isinstance(yearly, Mapping | tuple | list):
        pairs = list(yearly.items() if isinstance(yearly, Mapping) else yearly)
        if not pairs or not all(isinstance(at, tuple | list) and len(at) == 2 and type(at[0]) is date for at in pairs):
            raise InputError(f"{yearly_name} must be one rate, or dates with the rate in force from each.")
        if len(dict(pairs)) < len(pairs):
            raise InputError(f"{yearly_name} has two rates for one date. Keep one.")
        yearly = tuple(sorted(dict(pairs).items()))
    if not np.isfinite(daily if yearly is None else every_rate(yearly)).all():  # type: ignore[arg-type]
        raise InputError(f"{name if yearly is None else yearly_name} must be finite.")
    return yearly


def every_rate(rate: Yearly) -> Floats:
    return np.array([value for _, value in rate] if isinstance(rate, tuple) else [rate], dtype=float)


def in_force(rate: Yearly, day: date) -> float:
    """The rate on a date. Before a table's first date, it is the first rate."""
    if not isinstance(rate, tuple):
        return rate
    return next((value for since, value in reversed(rate) if since <= day), rate[0][1])


def accrued(rate: Yearly, dates: Sequence[date], day_count: int) -> Floats:
    """What one unit earns from each of the rising `dates` to the next. Each calendar day counts at its own rate."""
    days = np.array([day.toordinal() for day in dates])
    if not isinstance(rate, tuple):
        return rate * (np.diff(days) / day_count)
    if dates[0] < rate[0][0]:
        message = f"the table of yearly rates begins on {rate[0][0]}, and its first rate is also used for earlier days."
        warnings.warn(f"{message} Add the rate that was in force before.", PegscWarning, stacklevel=2)
    place = np.searchsorted([since.toordinal() for since, _ in rate], np.arange(days[0], days[-1]), "right") - 1
    return np.add.reduceat(every_rate(rate)[place.clip(0)], days[:-1] - days[0]) / day_count
