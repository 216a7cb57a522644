"""A 95% interval for the mean of a sample with a heavy tail."""

import math

import numpy as np

from .arrays import Floats

FEWEST_PATHS = 200
"""Fewer paths than this often miss the tail altogether, so no interval is given for them."""
_Z = 1.96


def mean_and_error(sample: Floats) -> tuple[float, float]:
    """The mean, and the half-width of its interval.

    A sample that missed the rare large values has both a low mean and a low spread, so the normal interval fails on
    one side. The Cornish-Fisher term of the t statistic, skewness (2 z^2 + 1) / (6 sqrt n), widens it for that.
    """
    root = math.sqrt(len(sample))
    widening = (_skewness(sample) or 0.0) * (2 * _Z**2 + 1) / (6 * root)
    return float(sample.mean()), float(sample.std(ddof=1)) / root * (_Z + widening)


def tail_is_seen(sample: Floats) -> bool:
    """Cochran's rule, n > 25 skewness^2. A sample with no spread has not met its rare values yet."""
    skewness = _skewness(sample)
    return skewness is not None and len(sample) > 25 * skewness**2


def _skewness(sample: Floats) -> float | None:
    """In size, or None if the spread is only rounding."""
    mean, spread = sample.mean(), sample.std()
    return abs(float(np.mean(((sample - mean) / spread) ** 3))) if spread > 1e-14 * abs(mean) else None
