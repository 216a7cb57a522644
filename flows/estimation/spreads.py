"""What would distort a constant or GARCH variance: a one-off flow, and kinds of day that vary more than others."""

from datetime import date

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from ...histories.calendar import WEEKDAYS, Calendar
from ...histories.history import History
from ...support.arrays import Floats
from ..effects import AFTER_HOLIDAY, CODES, DAYS_OF_MONTH, EFFECTS, FIRST_DAYS, LAST_DAYS, effect_days
from .selection import stepwise

_ONE_OFF_SPREADS, _ONE_OFF_GAP = 8.0, 2.0
_DAYS_FOR_EACH_ONE_OFF, _FEWEST_DAYS = 400, 40
_FEWEST_OF_A_KIND = 5
_MODERATE_KURTOSIS = 6.0
_ROUNDS = (((*WEEKDAYS, AFTER_HOLIDAY), 0.2), ((FIRST_DAYS[0], LAST_DAYS[0]), 1.0), (DAYS_OF_MONTH, 1.0))
"""The kinds of day that are tried in turn, the likeliest first, each with the least factor that it may have."""
_POWER = 1.5
"""Factors are fitted to this power of the errors' size, which heeds the tails without resting on one day."""


def one_offs(history: History) -> dict[date, float]:
    """The additive outliers: one or two days far beyond all the others, each with its distance from the median.

    They must be over eight standard deviations of the other days, and twice as far out as the furthest of those.
    """
    if (busy := int(np.count_nonzero(history.flows))) < _FEWEST_DAYS:
        return {}
    deviations = history.flows - np.median(history.flows)
    rows = np.argsort(-abs(deviations))
    sizes = abs(deviations[rows])
    for count in range(min(1 + busy // _DAYS_FOR_EACH_ONE_OFF, 2), 0, -1):
        others = sizes[count:]
        if others[0] and sizes[count - 1] > max(
            _ONE_OFF_GAP * others[0], _ONE_OFF_SPREADS * np.sqrt(np.mean(others**2))
        ):
            return {history.dates[row]: float(deviations[row]) for row in sorted(rows[:count])}
    return {}


def calendar_spreads(errors: Floats, dates: tuple[date, ...], calendar: Calendar, has_texts: bool) -> dict[str, float]:
    """The weekdays on which errors are larger or smaller, and then the days of the month on which they are larger.

    Each has a factor, and they multiply. There are none if the errors stay heavy-tailed: their large ones are then
    payments that wander from day to day, and a smaller margin on the quiet days would not cover them.
    Without texts no such payment was taken out as a stream, so there the tails must pass for normal.
    """
    rows, codes = effect_days(dates, calendar)
    table = csc_array((np.ones(len(rows)), (rows, codes)), shape=(len(dates), len(EFFECTS)))
    spreads, scaled = dict[str, float](), errors.copy()
    for kinds, least in _ROUNDS:
        for at, factor, days in _factors(scaled, table[:, [CODES[name] for name in kinds]]):
            if (factor := max(factor, least)) != 1:
                spreads[kinds[at]] = factor * spreads.get(kinds[at], 1.0)
                scaled[days] /= factor
    moderate = _MODERATE_KURTOSIS if has_texts else min(3 + 3 * np.sqrt(24 / len(errors)), _MODERATE_KURTOSIS)
    return spreads if _kurtosis(scaled) < max(moderate, _kurtosis(errors) / 2) else {}


def _factors(errors: Floats, table: csc_array) -> list[tuple[int, float, NDArray[np.bool_]]]:
    """The columns of days on which the errors' size differs, each with its factor and its days.

    They are chosen by stepwise regression on that size, as in Glejser's test (1969), and the factors are
    fitted by iterative proportional scaling. One that rests on few days is widened, as a Student-t forecast would be.
    """
    distances, family = abs(errors), min(4 * table.shape[1], len(DAYS_OF_MONTH))
    families = np.where(table.sum(axis=0) < _FEWEST_OF_A_KIND, np.inf, family)
    if not distances.std() or not (chosen := stepwise(distances / distances.std(), table, families)):
        return []
    days = np.vstack([np.ones(len(errors), dtype=bool), table[:, chosen].toarray().T > 0])
    sizes, factors = abs(errors) ** _POWER + 1e-9 * np.mean(abs(errors) ** _POWER), np.ones(len(days))
    for _ in range(20):
        for at, kind in enumerate(days):
            factors[at] *= (ratio := sizes[kind].mean())
            sizes[kind] /= ratio
    widened = factors ** (1 / _POWER) * np.sqrt(1 + 3 / days.sum(axis=1))
    return list(zip(chosen, widened[1:].tolist(), days[1:], strict=True))


def _kurtosis(errors: Floats) -> float:
    return float(np.mean(errors**4) / np.mean(errors**2) ** 2)
