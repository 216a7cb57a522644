"""Distributions of a standardised shock. Each has mean 0 and variance 1."""

import math
from dataclasses import dataclass
from functools import cache
from statistics import NormalDist
from typing import Any, ClassVar, Protocol

import numpy as np

from ..errors import InputError
from ..support.arrays import Floats

_TAIL = (0.0, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.015, 0.025, 0.035, 0.05, 0.075)
_KNOTS = (*_TAIL, *(step / 20 for step in range(2, 19)), *(round(1 - tail, 4) for tail in reversed(_TAIL)))
_LONG_SAMPLE = 200


class Quantiles(Protocol):
    """What it takes to cut a distribution into slices."""

    def quantile(self, p: float) -> float:
        """The shock that is not exceeded with probability `p`."""

    def mean_between(self, p_low: float, p_high: float) -> float:
        """The mean of the shocks between two cumulative probabilities."""


@dataclass(frozen=True)
class Normal:
    """Normal shocks."""

    name: ClassVar[str] = "normal"

    def quantile(self, p: float) -> float:
        return NormalDist().inv_cdf(p) if 0 < p < 1 else math.copysign(math.inf, p - 0.5)

    def mean_between(self, p_low: float, p_high: float) -> float:
        density = NormalDist().pdf
        return (density(self.quantile(p_low)) - density(self.quantile(p_high))) / (p_high - p_low)

    def draw(self, random: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return random.standard_normal(shape)


@dataclass(frozen=True)
class StudentT:
    """Student-t shocks, whose tails are the heavier the fewer their degrees of freedom."""

    degrees: float
    name: ClassVar[str] = "t"

    def __post_init__(self) -> None:
        if not 2 < self.degrees <= 1e6:
            raise InputError(f"Student-t shocks need over 2 and up to 1e6 degrees of freedom, not {self.degrees:g}.")

    def quantile(self, p: float) -> float:
        from scipy.special import stdtrit

        return float(stdtrit(self.degrees, p)) * self._scale if 0 < p < 1 else math.copysign(math.inf, p - 0.5)

    def mean_between(self, p_low: float, p_high: float) -> float:
        return (self._moment_above(p_low) - self._moment_above(p_high)) / (p_high - p_low)

    def draw(self, random: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return random.standard_t(self.degrees, shape) * self._scale

    @property
    def _scale(self) -> float:
        return math.sqrt(1 - 2 / self.degrees)

    def _moment_above(self, p: float) -> float:
        """The integral of x f(x) above a quantile t, which is f(t) (n + t^2) / (n - 1) before scaling."""
        n, t = self.degrees, self.quantile(p) / self._scale
        peak = math.exp(math.lgamma((n + 1) / 2) - math.lgamma(n / 2)) / math.sqrt(n * math.pi)
        return self._scale * peak * n / (n - 1) * (1 + t * t / n) ** ((1 - n) / 2)


@dataclass(frozen=True)
class Empirical:
    """Shocks shaped like those seen: the quantile function runs straight between the given points."""

    probabilities: tuple[float, ...]
    quantiles: tuple[float, ...]
    name: ClassVar[str] = "empirical"

    def __post_init__(self) -> None:
        p, q = np.array(self.probabilities), np.array(self.quantiles)
        if len(p) != len(q) or len(p) < 2 or p[0] != 0 or p[-1] != 1 or min(np.diff(p)) <= 0 or min(np.diff(q)) < 0:
            raise InputError("empirical shocks need probabilities that rise from 0 to 1, and as many rising quantiles.")
        mean, variance = _moments(p, q)
        if not (abs(mean) < 1e-3 and abs(variance - 1) < 1e-3):
            raise InputError(f"empirical shocks need mean 0 and variance 1, not {mean:.4g} and {variance:.4g}.")

    @classmethod
    def of(cls, sample: Floats) -> "Empirical":
        """The shape of a sample, moved and scaled to mean 0 and variance 1."""
        quantiles = np.quantile(sample, _KNOTS) if len(sample) >= _LONG_SAMPLE else _with_tails(np.sort(sample))
        mean, variance = _moments(np.array(_KNOTS), quantiles)
        return cls(_KNOTS, tuple(((quantiles - mean) / math.sqrt(variance)).round(6).tolist()))

    def quantile(self, p: float) -> float:
        return float(np.interp(p, self.probabilities, self.quantiles))

    def mean_between(self, p_low: float, p_high: float) -> float:
        cuts = [p_low, *(p for p in self.probabilities if p_low < p < p_high), p_high]
        return float(np.trapezoid(np.interp(cuts, self.probabilities, self.quantiles), cuts)) / (p_high - p_low)

    def draw(self, random: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return np.interp(random.random(shape), self.probabilities, self.quantiles)


Shocks = Normal | StudentT | Empirical


class Standardised:
    """A frozen SciPy distribution, less its mean and over its standard deviation."""

    def __init__(self, distribution: Any) -> None:
        self.mean, self.sd, self._ppf = float(distribution.mean()), float(distribution.std()), distribution.ppf

    def quantile(self, p: float) -> float:
        return (float(self._ppf(p)) - self.mean) / self.sd

    def mean_between(self, p_low: float, p_high: float) -> float:
        points, weights = _gauss_legendre()
        return (float(weights @ self._ppf(p_low + (p_high - p_low) * (points + 1) / 2)) / 2 - self.mean) / self.sd


@cache
def _gauss_legendre() -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(64)


def _with_tails(ordered: Floats) -> Floats:
    """The quantiles of a short sample. The next value has a chance of 1 / (n + 1) to pass each end of it.

    Past the ends the tails fall exponentially, as fast as they do over the sample's outer tenth.
    """
    count, knots = len(ordered), np.clip(_KNOTS, _TAIL[1] / 2, 1 - _TAIL[1] / 2)
    outer = max(count // 10, 2)
    low, high = ordered[outer] - ordered[:outer].mean(), ordered[-outer:].mean() - ordered[-outer - 1]
    below, above = (np.maximum(-np.log((count + 1) * tail), 0) for tail in (knots, 1 - knots))
    return np.quantile(ordered, knots, method="weibull") - low * below + high * above


def _moments(probabilities: Floats, quantiles: Floats) -> tuple[float, float]:
    mass, low, high = np.diff(probabilities), quantiles[:-1], quantiles[1:]
    mean = float(mass @ (low + high)) / 2
    return mean, float(mass @ (low * low + low * high + high * high)) / 3 - mean * mean
