"""The distribution of a stream's amount: as stated, or as learnt from its past rows."""

import datetime
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import compress
from statistics import NormalDist

import numpy as np

from ...support.arrays import Floats

SCORES = np.linspace(-4, 4, 33)
"""The normal scores at which a distribution's quantiles are kept."""
LEVELS = np.array([NormalDist().cdf(score) for score in SCORES])
_FINE = np.linspace(-5, 5, 321)
_WEIGHTS = np.exp(-(_FINE**2) / 2) / np.exp(-(_FINE**2) / 2).sum()

_POWERS = np.array([[0.0], [0.5], [1.0]])
_POWER_PRIOR = np.log([0.6, 0.25, 0.15])
_GAINS = np.array([0.0, 0.1, 0.2, 0.35, 0.6, 1.0])
_GAIN_EVIDENCE = 2.0
"""The log-likelihood by which a moving level must beat a fixed one."""
_PRIOR_SPREAD, _PRIOR_DEGREES = 0.15, 2
_MOST_ROWS = 110
_SEASON_DAYS, _SEASON_EVIDENCE = 540, 10.0
_FEWEST_FOR_STEP, _LEAST_CHANCE = 6, 0.05
_JUMP, _STEADY_DAYS = 0.3, 1500
"""Before any row is seen, the logarithm of a level jumps by about so much, once in so many business days."""
_CAP = 4.0
"""No amount is taken to be more than this many times the largest seen."""


@dataclass(frozen=True, eq=False)
class Amount:
    """A distribution, as its rising quantiles at SCORES. It is negative for money out."""

    quantiles: Floats

    @classmethod
    def lognormal(cls, mean: float, spread: float) -> "Amount":
        """The lognormal distribution with this mean and standard deviation, which keeps the mean's sign."""
        if not spread or not mean:
            return cls(mean + spread * SCORES)
        shape = cls(np.exp(math.sqrt(math.log1p((spread / mean) ** 2)) * SCORES))
        sizes = abs(mean) + (shape.quantiles - shape.mean) * spread / (shape.spread or 1.0)
        return cls(sizes).times(math.copysign(1.0, mean))

    @cached_property
    def mean(self) -> float:
        low = float(self.quantiles[0])
        return low if low == self.quantiles[-1] else float(self.at(_FINE) @ _WEIGHTS)

    @cached_property
    def spread(self) -> float:
        fixed = self.quantiles[0] == self.quantiles[-1]
        return 0.0 if fixed else math.sqrt((self.at(_FINE) - self.mean) ** 2 @ _WEIGHTS)

    def at(self, scores: Floats) -> Floats:
        """The amounts that standard normal draws stand for."""
        return np.interp(scores, SCORES, self.quantiles)

    def mixed(self, other: "Amount", chance: float) -> "Amount":
        """The distribution that is the `other` with this chance."""
        pooled = np.append(self.at(_FINE), other.at(_FINE))
        order = np.argsort(pooled)
        weights = np.append((1 - chance) * _WEIGHTS, chance * _WEIGHTS)[order]
        return Amount(np.interp(LEVELS, weights.cumsum() - weights / 2, pooled[order]))

    def times(self, factor: float) -> "Amount":
        return self if factor == 1 else Amount(np.sort(factor * self.quantiles))


@dataclass(frozen=True, eq=False)
class LearntAmount:
    """The size of a stream's next amount, before a factor for its date.

    `season` gives that factor, and `yearly` a further one for the anniversaries of some dates.
    """

    size: Amount
    yearly: dict[datetime.date, float]
    season: Callable[[datetime.date], float] | None = None

    def factor(self, day: datetime.date, period: float) -> float:
        ratios = (ratio for then, ratio in reversed(self.yearly.items()) if _same_season(day, then, period))
        return next(ratios, 1.0) * (self.season(day) if self.season else 1.0)


def learn_amount(dates: Sequence[datetime.date], sizes: Floats, period: float, outflow: bool) -> LearntAmount:
    """Learn from at least one positive size. `period` is the business days between two of them.

    An outlier that came on the same date in every year on record, as a bonus does, is expected there again, and is
    no part of the spread. So is a lone one: cash is held for a payment's, and a receipt's is not counted on.
    """
    dates, sizes = dates[-_MOST_ROWS:], sizes[-_MOST_ROWS:]
    ratios, yearly, kept = _outliers(sizes), {}, np.ones(len(sizes), dtype=bool)
    for at, ratio in ratios.items():
        twins = [other for other, day in enumerate(dates) if _same_season(day, dates[at], period) and other != at]
        seasonal = all(ratios.get(twin, 1.0) ** math.log(ratio) > 1 for twin in twins)
        lasting = all(ratios.get(later, 1.0) ** math.log(ratio) > 1 for later in range(at, len(sizes)))
        if lasting and (1 / 3 < ratio < 3 or at < len(sizes) - 1 or at - 1 in ratios) and not (twins and seasonal):
            continue  # It may be a new level.
        if len(ratios) == 1 or (seasonal and (twins or len(ratios) == 2)) or ratio < 1 and outflow:
            kept[at] = False
            if seasonal and (twins or (ratio > 1) == outflow):
                yearly[dates[at]] = ratio
    dates, sizes = list(compress(dates, kept)), sizes[kept]
    season, terms = _season(dates, np.log(sizes))
    plain = sizes / [season(day) for day in dates] if season else sizes
    size, (chance, since, ratio) = _predictive(plain, terms), _step(np.log(plain), period)
    if chance > (_LEAST_CHANCE if (ratio > 1) == outflow else 1 - _LEAST_CHANCE):  # Good news must be all but sure.
        stepped = _predictive(plain * np.where(np.arange(len(plain)) < len(plain) - since, ratio, 1.0), terms, since)
        size = stepped if chance > 1 - _LEAST_CHANCE else size.mixed(stepped, chance)
    return LearntAmount(size, yearly, season)


def _step(logs: Floats, period: float) -> tuple[float, int, float]:
    """The likeliest jump in the level: its chance, give or take two sizes, the sizes since, and its ratio.

    One change point is weighed against none, each with a trend and without. The last size alone may be a one-off.
    """
    if (count := len(logs)) < _FEWEST_FOR_STEP or np.ptp(logs) < 1e-9:
        return 0.0, 0, 1.0
    rows = np.arange(count)
    basis = np.linalg.qr(np.column_stack([np.ones(count), rows]))[0]
    columns = np.column_stack([logs, rows[:, None] >= rows[3:]])
    left = np.array([columns - part @ (part.T @ columns) for part in (basis[:, :1], basis)])
    errors, steps = left[:, :, :1], left[:, :, 1:]
    weights, totals = (steps**2).sum(axis=1), (errors**2).sum(axis=1)
    jumps = (errors * steps).sum(axis=1) / weights
    noise = (totals - weights * jumps**2).clip(0) / (count - 3) + 1e-8
    trend = np.array([[0.0], [math.log(count)]])
    steady = -(count - 3) / 2 * np.log(totals / (count - 3) + 1e-8) - trend
    stepped = -(count - 3) / 2 * np.log(noise) - trend + math.log(min(period / _STEADY_DAYS, 0.1))
    stepped -= (np.log1p(_JUMP**2 * weights / noise) + np.minimum(jumps**2 / (_JUMP**2 + noise / weights), 4)) / 2
    best, at = np.unravel_index(stepped.argmax(), stepped.shape)
    near, every = stepped[:, max(at - 2, 0) : at + 3], np.append(stepped, steady)
    chance, since = np.exp(near - every.max()).sum() / np.exp(every - every.max()).sum(), count - 3 - int(at)
    return float(chance) / (1 + (since == 1)), since, math.exp(jumps[best, at])


def _season(dates: list[datetime.date], logs: Floats) -> tuple[Callable[[datetime.date], float] | None, int]:
    """The factor for the time of year and its number of terms, if one clearly beats a trend by Schwarz's criterion.

    It is one or two yearly harmonics, or a level for each month. Every time of year must have been seen about twice.
    """
    months = sorted({day.month for day in dates})
    if (dates[-1] - dates[0]).days < _SEASON_DAYS or np.ptp(logs) < 0.1:
        return None, 0

    def terms(days: Sequence[datetime.date], waves: int) -> Floats:
        if not waves:
            return np.array([[day.month == month for month in months[1:]] for day in days], dtype=float)
        angles = 2 * np.pi / 365.25 * np.outer([day.toordinal() for day in days], np.arange(1, waves + 1))
        return np.hstack([np.sin(angles), np.cos(angles)])

    def fitted(columns: Floats) -> tuple[float, Floats]:
        design = np.column_stack([np.ones(len(logs)), [(day - dates[0]).days / 365 for day in dates], columns])
        sizes = np.linalg.lstsq(design, logs)[0]
        spare, squares = len(logs) - design.shape[1], float(((logs - design @ sizes) ** 2).sum()) + 1e-6 * len(logs)
        misfit = len(logs) * math.log(squares / spare) if spare > 2 else math.inf
        return misfit + design.shape[1] * math.log(len(logs)), sizes[2:]

    fits = {waves: fitted(terms(dates, waves)) for waves in (1, 2, 0)}
    waves = min(fits, key=lambda waves: fits[waves][0])
    misfit, sizes = fits[waves]
    if not misfit + _SEASON_EVIDENCE < fitted(np.zeros((len(logs), 0)))[0]:
        return None, 0
    centre = float((terms(dates, waves) @ sizes).mean())
    return lambda day: math.exp(terms([day], waves)[0] @ sizes - centre), len(sizes)


def _same_season(day: datetime.date, other: datetime.date, period: float) -> bool:
    apart = (day - other).days % 365.25
    return min(apart, 365.25 - apart) <= min(0.7 * period, 16)


def _outliers(sizes: Floats) -> dict[int, float]:
    """Hampel's filter: the sizes far from the median of their neighbours, each with its ratio to that median."""
    if len(sizes) < 8:
        return {}
    logs = np.log(sizes)
    windows = np.lib.stride_tricks.sliding_window_view(logs, 5)
    deviations = logs - np.pad(np.median(windows, axis=1), 2, mode="edge")
    noise = 1.4826 * np.median(abs(np.diff(logs))) / math.sqrt(2)
    far = np.flatnonzero(abs(deviations) > max(4.5 * noise, 0.2))
    return {int(at): math.exp(deviations[at]) for at in far}


def _predictive(sizes: Floats, terms: int, since: int = 0) -> Amount:
    """The Student-t predictive distribution of the next size, after a Box-Cox transform, about a smoothed level.

    Each power's level is the mean, or an exponentially weighted mean where that forecasts clearly better. The powers'
    quantiles are averaged by their posterior chances. So many `terms` have already been fitted to the sizes.
    After a jump, the level rests on only those `since`.
    """
    count, unit = len(sizes), float(np.exp(np.log(sizes).mean()))
    if count > 1 and np.ptp(sizes[-12:]) <= 1e-9 * unit:
        return Amount(np.full(len(SCORES), sizes[-1]))
    # Over their geometric mean, the sizes have a Jacobian of 1 under every power.
    values = np.vstack([np.log(sizes / unit), ((sizes / unit) ** _POWERS[1:] - 1) / _POWERS[1:]])
    levels, squares = np.repeat(values[:, :1], len(_GAINS), axis=1), np.zeros((len(_POWERS), len(_GAINS)))
    for seen in range(1, count):
        errors = values[:, seen : seen + 1] - levels
        squares += errors**2 / (1 + 1 / seen)
        levels += np.maximum(_GAINS, 1 / (seen + 1)) * errors
    merits = -(count - 1) / 2 * np.log(squares + 1e-18) - _GAIN_EVIDENCE * (_GAINS > 0)
    best = np.arange(len(_POWERS)), merits.argmax(axis=1)
    weights = np.exp(merits[best] - merits.max() + _POWER_PRIOR)
    prior = np.minimum(_PRIOR_SPREAD**2, 4 * squares[best] / (count - 1)) if count > 1 else _PRIOR_SPREAD**2
    spreads = np.sqrt((squares[best] + prior) / (count - terms) * (1 + 1 / (since or count) + terms / count))
    ahead = levels[best][:, None] + spreads[:, None] * _student_scores(max(count - 1 - terms + _PRIOR_DEGREES, 4))
    with np.errstate(over="ignore"):
        curves = np.vstack([np.exp(ahead[0]), np.maximum(1 + _POWERS[1:] * ahead[1:], 0) ** (1 / _POWERS[1:])])
    return Amount(weights @ np.minimum(unit * curves, _CAP * sizes.max()) / weights.sum())


@lru_cache(maxsize=256)
def _student_scores(degrees: int) -> Floats:
    from scipy.special import stdtrit

    return stdtrit(degrees, LEVELS)
