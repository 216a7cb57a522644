"""Confidence intervals for a mean, and for a share."""

import math

import numpy as np

from .arrays import Floats

FEWEST_PATHS = 200
"""Fewer paths than this often miss a heavy tail altogether, so no interval is given for them."""
Z95 = 1.959964


def student_quantile(count: int, one_side: float = 0.975) -> float:
    """The quantile of Student's t for the mean of `count` draws."""
    from scipy.special import stdtrit

    return float(stdtrit(count - 1, one_side))


def half_width(deviation: float, count: int, quantile: float, skewness: float = 0.0) -> float:
    """Half the width of the interval for the mean of `count` draws.

    A sample that missed its rare large values has both a low mean and a low deviation, so the plain interval fails on
    one side. A `skewness` widens it by the Cornish-Fisher term of the t statistic (Johnson, 1978).
    """
    root = math.sqrt(count)
    return deviation / root * (quantile + abs(skewness) * (2 * quantile**2 + 1) / (6 * root))


def mean_and_error(sample: Floats) -> tuple[float, float]:
    """The mean of a large sample that may have a heavy tail, and the half-width of its 95% interval."""
    return float(sample.mean()), half_width(float(sample.std(ddof=1)), len(sample), 1.96, _skewness(sample) or 0.0)


def tail_is_seen(sample: Floats) -> bool:
    """Cochran's rule, n > 25 skewness^2. A sample with no spread has not met its rare values yet."""
    skewness = _skewness(sample)
    return skewness is not None and len(sample) > 25 * skewness**2


def _skewness(sample: Floats) -> float | None:
    """None if the spread is only rounding."""
    mean, spread = sample.mean(), sample.std()
    return float(np.mean(((sample - mean) / spread) ** 3)) if spread > 1e-14 * abs(mean) else None


class Tally:
    """A running mean and variance, which merges blocks of draws without keeping them."""

    def __init__(self) -> None:
        self.count, self.mean, self._squares = 0, 0.0, 0.0

    def add(self, values: Floats) -> "Tally":
        count, step = self.count + len(values), float(values.mean()) - self.mean
        self._squares += float(values.var()) * len(values) + step * step * self.count * len(values) / count
        self.count, self.mean = count, self.mean + step * len(values) / count
        return self

    @property
    def error(self) -> float | None:
        """Half the width of the mean's 95% interval."""
        if self.count < 2:
            return None
        return half_width(math.sqrt(self._squares / (self.count - 1)), self.count, student_quantile(self.count))


def share_interval(share: float, count: int) -> tuple[float, float]:
    """Wilson's 95% interval for a share of `count` draws, which keeps a width where the share is 0."""
    pull = Z95**2 / count
    centre, half = share + pull / 2, math.sqrt(pull * (share * (1 - share) + pull / 4))
    return max((centre - half) / (1 + pull), 0.0), min((centre + half) / (1 + pull), 1.0)
