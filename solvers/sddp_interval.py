"""A 95% interval for the mean of a sample with a heavy tail."""

import math

import numpy as np

from ..scenario_trees.levels import Floats

FEWEST_PATHS = 200
"""Fewer paths than this often miss the tail altogether, so no interval is given for them."""
_Z = 1.96


def mean_and_error(sample: Floats) -> tuple[float, float]:
    """The mean, and the half-width of its interval.

    A sample that missed the rare large values has both a low mean and a low spread, so the normal interval fails on
    one side. The Cornish-Fisher term of the t statistic, skewness (2 z^2 + 1) / (6 sqrt n), widens it for that.
    """
    mean, spread, root = float(sample.mean()), float(sample.std(ddof=1)), math.sqrt(len(sample))
    if spread == 0:
        return mean, 0.0
    skewness = abs(float(np.mean(((sample - mean) / spread) ** 3)))
    return mean, spread / root * (_Z + skewness * (2 * _Z**2 + 1) / (6 * root))
