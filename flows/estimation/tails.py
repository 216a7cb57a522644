"""Shocks shaped like a sample, with tails that reach beyond it.

A risk of 5% in 30 days is a chance of 1 in 600 on each, which two years of flows show once or never. So each tail is a
generalised Pareto distribution over a threshold (Pickands 1975), averaged over the posterior of its two parameters.
"""

import math

import numpy as np

from ...scenario_trees.shocks import Empirical
from ...support.arrays import Floats

_TAIL_SHARE, _MOST_IN_TAIL, _FEWEST_IN_TAIL = 0.15, 120, 5
_SHAPES = np.linspace(-0.29, 0.41, 15)[:, None]
_SHAPE_PRIOR = 0.05, 0.13
"""The mean and spread of the shape. It is about -0.15 for normal errors, 0 for exponential ones, 0.2 for lognormal."""
_SCALES = np.geomspace(0.4, 2.5, 31)
_FURTHEST = 0.00015
_REACH = np.append(0.0, np.geomspace(0.05, 60, 80))


def with_pareto_tails(sample: Floats) -> tuple[Empirical, float]:
    """The standardised shocks, and their standard deviation before that, in the sample's unit."""
    levels = np.array(Empirical.of(sample).probabilities)
    quantiles = np.quantile(sample, levels, method="weibull")
    for side, tails in ((-1, levels), (1, 1 - levels)):
        ordered = np.sort(side * sample)[::-1]
        count = min(round(_TAIL_SHARE * len(sample)), _MOST_IN_TAIL)
        excesses = ordered[:count] - ordered[count]
        if len(excesses := excesses[excesses > 1e-9 * sample.std()]) >= _FEWEST_IN_TAIL:
            share = len(excesses) / len(sample)
            beyond = _predictive(excesses, np.maximum(tails, _FURTHEST) / share)
            quantiles = np.where(tails < share, side * (ordered[count] + beyond), quantiles)
    quantiles = np.sort(quantiles)
    mass, low, high = np.diff(levels), quantiles[:-1], quantiles[1:]
    mean = float(mass @ (low + high)) / 2
    spread = math.sqrt(float(mass @ (low * low + low * high + high * high)) / 3 - mean * mean)
    return Empirical(tuple(levels.tolist()), tuple(((quantiles - mean) / spread).round(6).tolist())), spread


def _predictive(excesses: Floats, chances: Floats) -> Floats:
    """The excesses that the next one passes with these chances."""
    unit = float(excesses.mean())

    def log_survival(sizes: Floats) -> Floats:
        """By size, shape and scale. Past the end of a bounded distribution it is all but minus infinity."""
        base = 1 + _SHAPES * sizes[:, None, None] / _SCALES
        return -np.log(np.maximum(base, 1e-30)) / _SHAPES

    fit = ((1 + _SHAPES) * log_survival(excesses / unit) - np.log(_SCALES)).sum(axis=0)
    fit -= ((_SHAPES - _SHAPE_PRIOR[0]) / _SHAPE_PRIOR[1]) ** 2 / 2
    weights = np.exp(fit - fit.max())
    survival = (np.exp(log_survival(_REACH)) * weights).sum(axis=(1, 2)) / weights.sum()
    return unit * np.interp(-np.log(chances), -np.log(survival + 1e-300), _REACH)
