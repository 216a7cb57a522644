"""The continuous distributions that an INDEP section of a stoch file may name."""

import math

import numpy as np

from ..models.distributions import Outcomes, ScipyDistribution

SMPS_DISTRIBUTIONS = {
    "NORMAL": ("mean", "variance"),
    "UNIFORM": ("lower end", "upper end"),
    "GAMMA": ("scale", "shape"),
    "BETA": ("first shape", "second shape"),
    "LOGNORM": ("mean of the logarithm", "variance of the logarithm"),
}
"""What the two numbers on a line of an INDEP section mean."""


def smps_distribution(name: str, first: float, second: float) -> Outcomes | ScipyDistribution:
    """One of SMPS_DISTRIBUTIONS, from its two numbers. Raises ValueError, which says what is wrong with them."""
    from scipy import stats

    meanings = SMPS_DISTRIBUTIONS[name]
    for meaning, number in zip(meanings, (first, second), strict=True):
        if not abs(number) < 1e20:
            raise ValueError(f"the {meaning} of {name} must be finite")
        if name in ("GAMMA", "BETA") and number <= 0:
            raise ValueError(f"the {meaning} of {name} must be above 0, not {number:g}")
    if name == "GAMMA":
        return ScipyDistribution(stats.gamma(second, scale=first))
    if name == "BETA":
        return ScipyDistribution(stats.beta(first, second))
    if name == "UNIFORM":
        if second < first:
            raise ValueError(f"UNIFORM takes its lower end first, but {first:g} is above {second:g}")
        return ScipyDistribution(stats.uniform()).changed(first, second - first)
    if second < 0:
        raise ValueError(f"the {meanings[1]} of {name} must be 0 or more, not {second:g}")
    if name == "NORMAL":
        return ScipyDistribution(stats.norm()).changed(first, math.sqrt(second))
    if first + 9 * math.sqrt(second) > math.log(1e20):
        raise ValueError("LOGNORM takes the mean and the variance of the logarithm, and these give values past 1e20")
    if not second:
        return Outcomes(np.array([[math.exp(first)]]), np.ones(1))
    return ScipyDistribution(stats.lognorm(math.sqrt(second), scale=math.exp(first)))
