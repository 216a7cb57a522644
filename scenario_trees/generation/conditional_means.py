"""What a node of a reduced tree expects of the next stage, estimated so that noise is not taken for a forecast."""

import math

import numpy as np

from ...support.arrays import Floats, Indices
from .clustering import group_means
from .moments import covariance_of, scales_of

_SIGNIFICANT = 1e-3


def conditional_means(
    own: Floats, weights: Floats, above: Indices, past: list[tuple[Floats, Floats]]
) -> tuple[Floats, Floats]:
    """What each node above expects of this stage, and each path's residual from its own expectation.

    `past` has earlier stages by path: as drawn, and as the tree holds them.

    The mean of a node's few paths is mostly noise, on which an optimiser would trade as if it were a forecast. So the
    estimate is a regression over all paths, plus as much of the node's own residual as is likely to be real.
    """
    mean = weights @ own
    expected, residuals = np.broadcast_to(mean, own.shape), own - mean
    if past:
        drawn, held = (np.hstack(tables) for tables in zip(*past, strict=True))
        centre = np.where(np.ptp(drawn, axis=0) > 0, weights @ drawn, drawn[0])
        slopes = _significant_slopes(drawn - centre, residuals, weights)
        expected, residuals = mean + (held - centre) @ slopes, residuals - (drawn - centre) @ slopes
    own_part = _shrunk_means(residuals, weights, above)
    means = group_means(expected, weights, above) + own_part
    return means + mean - np.bincount(above, weights) @ means, residuals - own_part[above]


def _significant_slopes(causes: Floats, effects: Floats, weights: Floats) -> Floats:
    """Least squares on centred values, by forward selection under the extended BIC (Chen and Chen, 2008)."""
    count, gram = 1 / (weights @ weights), covariance_of(causes, weights)
    sd = scales_of(gram)
    gram, slopes = gram / np.outer(sd, sd), np.zeros((causes.shape[1], effects.shape[1]))
    least_gain = 1 - math.exp(-(math.log(count) + 2 * math.log(len(gram))) / count)
    crossed = covariance_of(causes, weights, effects) / sd[:, None]
    for effect, (cross, variance) in enumerate(zip(crossed.T, weights @ effects**2, strict=True)):
        used: list[int] = []
        while len(used) < count / 2:
            solved = np.linalg.solve(gram[np.ix_(used, used)], np.column_stack([cross[used], gram[used]]))
            slopes[used, effect], left = solved[:, 0] / sd[used], variance - cross[used] @ solved[:, 0]
            new = np.diag(gram) - (gram[used] * solved[:, 1:]).sum(axis=0)
            gains = np.where(new > 1e-9, (cross - solved[:, 0] @ gram[used]) ** 2 / new.clip(min=1e-9), 0.0)
            if left <= 1e-12 * variance or gains.max() <= least_gain * left:
                break
            used.append(int(gains.argmax()))
    return slopes


def _shrunk_means(residuals: Floats, weights: Floats, groups: Indices) -> Floats:
    """Each group's mean, shrunk as in a random-effects model, and to zero where an F test finds no difference."""
    from scipy.special import fdtri

    mass, means = np.bincount(groups, weights), group_means(residuals, weights, groups)
    sizes, count = mass**2 / np.bincount(groups, weights**2), len(mass)
    if count == 1 or (freedom := sizes.sum() - count) < 1:
        return 0 * means
    within = weights @ (residuals - means[groups]) ** 2 * sizes.sum() / freedom
    between = sizes @ means**2 / (count - 1)
    real = np.where(between > fdtri(count - 1, freedom, 1 - _SIGNIFICANT) * within, between - within, 0) / sizes.mean()
    total = real + within / sizes[:, None]
    return means * np.divide(real, total, out=np.zeros_like(total), where=total > 0)
