"""What would distort a constant or GARCH variance: a one-off flow, and kinds of day that vary more than others."""

import math
from datetime import date

import numpy as np
from scipy.sparse import csc_array

from ...histories.calendar import WEEKDAYS, Calendar
from ...histories.history import History
from ...support.arrays import Floats
from ..effects import AFTER_HOLIDAY, CODES, DAYS_OF_MONTH, EFFECTS, effect_days
from .selection import stepwise

_ONE_OFF_SPREADS, _ONE_OFF_GAP = 8.0, 2.0
_DAYS_FOR_EACH_ONE_OFF, _FEWEST_DAYS = 400, 40
_KINDS = (*WEEKDAYS, AFTER_HOLIDAY, *DAYS_OF_MONTH)
_FAMILIES = np.array([30.0] * (len(WEEKDAYS) + 1) + [float(len(DAYS_OF_MONTH))] * len(DAYS_OF_MONTH))
_FEWEST_OF_A_KIND = 5
_LEAST_FACTOR = 0.2
_POWER = 1.5
"""Factors are fitted to this power of the errors' size, which heeds the tails without resting on one day."""


def one_offs(history: History) -> dict[date, float]:
    """The additive outliers: one or two days far beyond all the others, each with its distance from the median.

    They must be over eight standard deviations of the other days, and twice as far out as the furthest of those.
    """
    if (busy := np.count_nonzero(history.flows)) < _FEWEST_DAYS:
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


def calendar_spreads(errors: Floats, dates: tuple[date, ...], calendar: Calendar) -> dict[str, float]:
    """The weekdays and days of the month on which errors are larger or smaller, each with its factor.

    They are chosen by stepwise regression on the root of the errors' size, which is close to normal, as in Glejser's
    test (1969). The factors multiply, and are fitted by iterative proportional scaling.
    """
    rows, codes = effect_days(dates, calendar)
    table = csc_array((np.ones(len(rows)), (rows, codes)), shape=(len(dates), len(EFFECTS)))
    table = table[:, [CODES[name] for name in _KINDS]]
    roots = np.sqrt(abs(errors))
    chosen = stepwise(roots / roots.std(), table, np.where(table.sum(axis=0) < _FEWEST_OF_A_KIND, np.inf, _FAMILIES))
    days = np.vstack([np.ones(len(dates), dtype=bool), table[:, chosen].toarray().T > 0])
    sizes, factors = abs(errors) ** _POWER + 1e-9 * np.mean(abs(errors) ** _POWER), np.ones(len(days))
    for _ in range(20 * bool(chosen)):
        for at, kind in enumerate(days):
            factors[at] *= (ratio := sizes[kind].mean())
            sizes[kind] /= ratio
    # A factor that rests on few days is widened, as a Student-t forecast would be.
    return {
        _KINDS[at]: max(factor ** (1 / _POWER) * math.sqrt(1 + 3 / kind.sum()), _LEAST_FACTOR)
        for at, factor, kind in zip(chosen, factors[1:].tolist(), days[1:], strict=True)
    }
