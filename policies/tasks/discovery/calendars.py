"""The calendar behind some dates, chosen by minimum description length (Rissanen, 1978).

With no calendar, naming n dates among T business days takes T H(n / T) nats. A calendar names its repeat and phase,
and then for each due date only how late the row came, or that it never did. The calendar that saves most is taken.
"""

import datetime
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from ....histories.history import History
from ....histories.schedule import REPEATS, Payment
from ....support.arrays import Floats

EARLIEST, LATEST = 3, 20
"""The business days by which a row may come before its due date, and after it."""
_MISSED = math.log(0.04)
"""The log chance that a due date passes with no row."""
_FROM_LAST, _FROM_FIRST = 4, 9
"""The most business days by which a punctual line is counted from a month's last day, and from its first."""
_MOST_LINES = 4
_FURTHER_LINE = 3.0
"""The nats that a text's second line costs over its first, since lateness can mimic a mixture of calendars."""
_COMMON = ("weekly", "fortnightly", "monthly", "quarterly", "yearly")
_ROUND_DAYS = (1, 5, 10, 15, 20, 25, 31)
_LAGS = np.arange(-EARLIEST, LATEST + 1)


def _lateness_shapes() -> Floats:
    """Log chances of each lag, with a row for each kind of payer: punctual, mostly so, tardy, or within a window."""

    def geometric(mean: float) -> Floats:
        return (_LAGS >= 0) * (mean / (1 + mean)) ** _LAGS / (1 + mean)

    def window(days: int) -> Floats:
        return ((_LAGS >= 0) & (days > _LAGS)) / days

    shapes = [0.95 * window(1) + 0.05 * geometric(2), 0.5 * window(1) + 0.5 * geometric(4), geometric(1), geometric(4)]
    shapes += [window(3), window(6), window(11), window(16), window(LATEST + 1)]
    shapes.append(0.35 * window(1) + 0.65 * window(LATEST + 1))
    return np.log(0.97 * np.array(shapes) + 0.012 * 0.4 ** abs(abs(_LAGS) - 1) + 1e-4)


_SHAPES = _lateness_shapes()
_ENTROPY = -(np.exp(_SHAPES) * _SHAPES).sum(axis=1)


@dataclass(frozen=True)
class Series:
    """A repeating line, dated on a recent due date, and the days that it explains, as rows of the history.

    `cost` is its description length in nats. It has `stopped` if it is long overdue.
    """

    payment: Payment
    rows: tuple[int, ...]
    cost: float
    stopped: bool


@dataclass(frozen=True, eq=False)
class _Repeat:
    """Every phase of one repeat. Each due date has a `phase`, and two `rows`: rolled back from a closed day, and on."""

    lines: list[Payment]
    dates: NDArray[np.int64]
    phase: NDArray[np.intp]
    rows: NDArray[np.intp]
    period: float
    punctual: bool = False


class Calendars:
    """The calendars that a history's days can show."""

    def __init__(self, history: History) -> None:
        self._history, self._days = history, len(history)

    @cached_property
    def _repeats(self) -> list[_Repeat]:
        history, repeats = self._history, []
        dates = (*history.dates, *history.calendar.after(history.dates[-1], EARLIEST))
        ordinals = np.array([day.toordinal() for day in dates])
        for repeat in (name for name in REPEATS if name not in ("daily", "month-end")):
            lines, phase, due = _phases(repeat, dates[0].year, dates[-1].year, history.weekdays)
            within = (ordinals[0] <= due) & (due <= ordinals[-1])
            (shown, phase), due = np.unique(phase[within], return_inverse=True), due[within]
            rows = np.array([ordinals.searchsorted(due, "right") - 1, ordinals.searchsorted(due)])
            if (gaps := np.diff(rows[1])[np.diff(phase) == 0]).size:
                repeats.append(_Repeat([lines[at] for at in shown], due, phase, rows, max(gaps.mean(), 1.0)))
        return repeats + [each for repeat in repeats if (each := self._business_days(repeat))]

    def _business_days(self, monthly: _Repeat) -> _Repeat | None:
        """So many business days before a month's last, or after its first. A line learns that as its lateness."""
        phases = {line.date.day: at for at, line in enumerate(monthly.lines) if line.repeat == "monthly"}
        if not {1, 31} <= phases.keys():
            return None
        lines, dates, rows = [], [], []
        for shift in (*range(-_FROM_LAST, 0), *range(1, _FROM_FIRST + 1)):
            phase = phases[31 if shift < 0 else 1]
            moved = monthly.rows[int(shift > 0), own := monthly.phase == phase] + shift
            if (within := (moved >= 0) & (moved < self._days + EARLIEST)).any():
                lines.append(monthly.lines[phase])
                dates.append(monthly.dates[own][within])
                rows.append(moved[within])
        phase_of = np.repeat(np.arange(len(lines)), list(map(len, rows)))
        return _Repeat(lines, np.hstack(dates), phase_of, np.tile(np.hstack(rows), (2, 1)), monthly.period, True)

    def explain(self, rows: set[int]) -> tuple[list[Series], float]:
        """The lines that best explain these days, and the nats that they save.

        Several lines may share a repeat, as a payroll of the 15th and the 30th does. One more may have another.
        """
        first = min(rows)
        span = min(self._days, self._days - first + (max(rows) - first) // max(len(rows) - 1, 1))

        def saving(lines: list[Series]) -> float:
            left = len(rows) - sum(len(line.rows) for line in lines)
            cost = sum(line.cost for line in lines) + _FURTHER_LINE * len(lines[1:])
            return naming_cost(len(rows), span) - naming_cost(left, span) - cost

        def extended(lines: list[Series], repeat: _Repeat) -> Iterator[list[Series]]:
            left = rows.difference(*(line.rows for line in lines))
            if len(left) > 1.5 * _MOST_LINES * (span / repeat.period + 1):
                return
            while len(lines) < _MOST_LINES and len(left) > 1 and 2 * len(left) * repeat.period > max(left) - min(left):
                line = self._best(repeat, left, len(rows) / span)
                if line is None or saving([*lines, line]) < saving(lines) - 2 * _FURTHER_LINE:
                    return
                lines, left = [*lines, line], left.difference(line.rows)
                yield lines

        best: list[Series] = []
        for _ in range(2):
            best = max([best, *(each for repeat in self._repeats for each in extended(best, repeat))], key=saving)
            if not best:
                break
        return best, saving(best)

    def _best(self, repeat: _Repeat, rows: set[int], density: float) -> Series | None:
        """Score every phase, roll and shape of lateness at once, and then pair the winner's due dates with rows."""
        paid = np.zeros(self._days + 2 * EARLIEST + LATEST, dtype=bool)
        paid[[row + EARLIEST for row in rows]] = True
        # A row that is a whole period late cannot be told from the next one.
        reach = (repeat.period - 1 > _LAGS) & (-repeat.period / 4 <= _LAGS)
        due, lag = np.nonzero(np.lib.stride_tricks.sliding_window_view(paid, len(_LAGS)) & reach)
        unpaid = self._unpaid(min(rows))
        gains = unpaid.copy()
        for shape, gain in zip(_SHAPES, gains, strict=True):
            np.maximum.at(gain, due, shape[lag] + 1 - math.log(density))
        # Between phases that roll to the same days, prefer a round date, and then the one that needs no rolling.
        exact = 1e-3 * (repeat.rows[0] == repeat.rows[1]) * paid[repeat.rows[0] + EARLIEST]
        scores = np.add.reduceat(
            gains[:, repeat.rows] + exact, np.flatnonzero(np.diff(repeat.phase, prepend=-1)), axis=2
        )
        scores += [0.1 * (repeat.period > 20.5 and line.date.day in _ROUND_DAYS) for line in repeat.lines]
        scores[1:] -= 1e9 * repeat.punctual
        shape, roll, phase = np.unravel_index(np.argmax(scores + _ENTROPY[:, None, None] / 2), scores.shape)
        dues, dates = (values[repeat.phase == phase].tolist() for values in (repeat.rows[roll], repeat.dates))
        pairs = _paired(dues, rows, np.where(reach, _SHAPES[shape], -np.inf))
        if len(pairs) < 2:
            return None
        missed = [row for at, row in enumerate(dues) if at not in pairs and at > min(pairs)]
        skipped = sum(row >= min(rows) for row in dues[: min(pairs)])
        likelihood = sum(_SHAPES[shape, row - dues[at] + EARLIEST] for at, row in pairs.items())
        likelihood += unpaid[shape, missed].sum() + skipped * _MISSED
        cost = math.log(repeat.period) - _ENTROPY[shape] / 2 + bool(shape) - likelihood
        cost += 0.5 if repeat.lines[0].repeat in _COMMON and not repeat.punctual else 2.5
        stopped = any(dues[max(pairs)] < row < self._days - 1 - LATEST for row in missed)
        line = _dated(repeat.lines[phase], [datetime.date.fromordinal(dates[at]) for at in sorted(pairs)])
        return Series(line, tuple(sorted(pairs.values())), float(cost), stopped)

    def _unpaid(self, first: int) -> Floats:
        """By shape and due day, the log chance of no row so far. Days before the `first` row do not count."""
        unpaid = np.full((len(_SHAPES), self._days + EARLIEST), _MISSED)
        still = np.log(np.maximum(1 - np.exp(_SHAPES).cumsum(axis=1), math.exp(_MISSED)))
        recent = min(len(_LAGS), unpaid.shape[1])
        unpaid[:, -recent:] = still[:, :recent][:, ::-1]
        unpaid[:, :first] = 0.0
        return unpaid


@lru_cache(maxsize=64)
def _phases(
    repeat: str, first_year: int, last_year: int, weekdays: tuple[int, ...]
) -> tuple[list[Payment], NDArray[np.intp], NDArray[np.int64]]:
    """One line for each way in which a repeat can fall. Then each due date of those years: its line, and its day."""
    first, last = datetime.date(first_year, 1, 1), datetime.date(last_year, 12, 31)
    lines, dues, covered = [], [], set[datetime.date]()
    for anchor in (first + datetime.timedelta(day) for day in range(365)):
        if anchor not in covered and any((line := Payment(anchor, 0.0, repeat=repeat)).due_between(anchor, anchor)):
            covered.update(dates := list(line.due_between(anchor, last)))
            if len(dates) < 8 or any(day.weekday() in weekdays for day in dates):
                lines.append(line)
                dues.append([day.toordinal() for day in dates])
    return lines, np.repeat(np.arange(len(lines)), list(map(len, dues))), np.concatenate(dues)


def _paired(dues: list[int], rows: set[int], shape: Floats) -> dict[int, int]:
    """Each due date's row, by the due date's index. The likeliest lags are paired first."""
    pairs: dict[int, int] = {}
    left = set(rows)
    for lag in _LAGS[np.argsort(-shape, kind="stable")][: np.isfinite(shape).sum()].tolist():
        for at, due in enumerate(dues):
            if due + lag in left and at not in pairs:
                left.remove(pairs.setdefault(at, due + lag))
        if not left or len(pairs) == len(dues):
            break
    return pairs


def _dated(line: Payment, paid: list[datetime.date]) -> Payment:
    """The line dated on the latest due date that stands for its phase, as 28 February does not for the 30th."""
    if line.repeat == "monthly" and line.date.day == 31:
        return replace(line, date=paid[-1], repeat="month-end")
    end = paid[-1] + datetime.timedelta(4 * 366)
    for day in reversed(paid):
        if list((moved := replace(line, date=day)).due_between(day, end)) == list(line.due_between(day, end)):
            return moved
    return line


def naming_cost(count: int, among: int) -> float:
    """The nats that it takes to name so many days among others."""
    share = count / among
    return -among * (share * math.log(share) + (1 - share) * math.log(1 - share)) if 0 < share < 1 else 0.0
