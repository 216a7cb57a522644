"""Quantiles of a sum of flows: a model's shock, and items whose amount is random and which may not have come yet.

A late receipt makes the sum bimodal, so no multiple of its standard deviation will do. The distribution is convolved
on a grid by the fast Fourier transform, as Bertram (1981) does for aggregate claims.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..histories.streams.amounts import LEVELS, Amount
from ..scenario_trees.shocks import Empirical, Shocks
from ..support.arrays import Floats

TAIL = np.array(
    [1e-5, 3e-5, 1e-4, 2e-4, 5e-4, 1e-3, 1.5e-3, 2.5e-3, 5e-3, 0.01, 0.02, 0.035, 0.06, 0.1, 0.2, 0.35, 0.5]
)
_SCORED = np.unique(np.concatenate([np.geomspace(2e-6, 0.1, 45), np.linspace(0.1, 0.5, 17)]))
_SHOCK_LEVELS = np.concatenate([_SCORED, 1 - _SCORED[-2::-1]])
_CELLS = 1024
_MOST_EXACT = 12
"""The items beyond the largest so many are summed as a normal variable."""


def sum_quantiles(
    sizes: Sequence[Amount], chances: Floats, sd: Floats, shocks: Shocks, levels: Floats = TAIL
) -> Floats:
    """Quantiles of the sum less its mean, with a row for each case and a column for each level.

    In case k, item i is in the sum with `chances[k, i]`, and the shock has the standard deviation `sd[k]`.
    """
    means, spreads = (np.array([getattr(size, name) for size in sizes]) for name in ("mean", "spread"))
    variances = chances * (spreads**2 + (1 - chances) * means**2)
    exact = [at for at in np.argsort(-variances.max(axis=0))[:_MOST_EXACT] if variances[:, at].any()]
    shape = shock_quantiles(shocks)
    if not exact:
        return sd[:, None] * np.interp(levels, _SHOCK_LEVELS, shape)
    mixed = np.count_nonzero((chances > 0) & (chances < 1), axis=0)
    reaches = [abs(sizes[at].quantiles - means[at] * (not mixed[at])).max() for at in exact]
    items_reach = max(reaches) + 5 * np.sqrt(variances.sum(axis=1).max())
    items_reach = min(items_reach, sum(reaches)) if len(exact) < _MOST_EXACT else items_reach
    step = 2.02 * (items_reach + sd.max() * abs(shape).max()) / _CELLS
    if (largest := abs(means[exact[0]])) > 10 * step:  # So that the largest item moves by whole cells.
        step = largest / (largest // step)
    edges, frequencies = (np.arange(_CELLS + 1) - _CELLS // 2 - 0.5) * step, np.arange(_CELLS // 2 + 1)
    turn = -2j * np.pi * frequencies / _CELLS

    def transform(quantiles: Floats, at_levels: Floats) -> NDArray[np.complex128]:
        """The discrete transform of a distribution about zero."""
        mass = np.diff(np.interp(edges, quantiles, at_levels, left=0.0, right=1.0))
        return np.fft.rfft(mass) * (1 - 2 * (frequencies % 2))

    unique, place = np.unique(sd, return_inverse=True)
    product = np.array([transform(each * shape, _SHOCK_LEVELS) for each in unique])[place]
    centre = np.zeros(len(sd))
    for at in exact:
        cells, chance = round(means[at] / step), chances[:, at : at + 1]
        own = transform(sizes[at].quantiles - means[at], LEVELS) if spreads[at] else 1.0
        product *= 1 - chance + chance * (own * np.exp(turn * cells))
        centre += chance[:, 0] * cells
    others = np.delete(variances, exact, axis=1).sum(axis=1)[:, None] / step**2
    product *= np.exp(turn * (_CELLS // 2 - centre.round())[:, None] + others * turn**2 / 2)
    below = np.fft.irfft(product).clip(0).cumsum(axis=1)
    found = np.array([np.interp(levels, row / row[-1], edges[1:]) for row in below])
    found += step * (centre.round() - centre)[:, None]
    return np.where(variances.any(axis=1)[:, None], found, sd[:, None] * np.interp(levels, _SHOCK_LEVELS, shape))


def tail_margins(shocks: Shocks) -> Floats:
    """The standard deviations below its mean at which a shock has each chance in TAIL of being lower still."""
    return -np.interp(TAIL, _SHOCK_LEVELS, shock_quantiles(shocks))


@lru_cache(maxsize=16)
def shock_quantiles(shocks: Shocks) -> Floats:
    """A table of a shock's quantiles. Empirical shocks stop at the worst one seen, so they get exponential tails."""
    quantiles = np.array([shocks.quantile(level) for level in _SHOCK_LEVELS])
    if isinstance(shocks, Empirical):
        for side, tails in ((-1, _SHOCK_LEVELS), (1, 1 - _SHOCK_LEVELS)):
            inner, outer = (shocks.quantile(0.5 + side * (0.5 - tail)) for tail in (0.01, 0.001))
            slope = side * max(abs(outer - inner), 0.3)
            quantiles = np.where(tails < 0.001, outer + slope * np.log10(0.001 / tails), quantiles)
    return quantiles
