"""Weighted k-means: Lloyd's algorithm (1982) from the k-means++ start of Arthur and Vassilvitskii (2007)."""

import numpy as np

from ...support.arrays import Floats, Indices

_ITERATIONS = 25
"""A fixed limit keeps the time in proportion to the points. Later iterations move few of them."""
_BLOCK = 1_000_000


def clusters(points: Floats, weights: Floats, count: int, fewest: int, random: np.random.Generator) -> Indices:
    """Each point's cluster, numbered from the highest centre down. There are `count`, or one for each distinct point.

    Each holds at least `fewest` points, or an equal share of them if that is less.
    """
    centres, exact = _seeds(points, weights, count, random)
    labels = _nearest(points, centres)
    if not exact:
        for _ in range(_ITERATIONS):
            centres = group_means(points, weights, labels, centres)
            labels, before = _nearest(points, centres), labels
            if np.array_equal(labels, before):
                break
        labels = assigned(points, centres, fewest)
    order = np.argsort(-centres.sum(axis=1), kind="stable")
    return np.unique(np.argsort(order)[labels], return_inverse=True)[1]


def standardised(values: Floats, weights: Floats) -> Floats:
    """Each quantity in its standard deviations from its mean, and exactly 0 if it is the same on every path."""
    centred = np.where(np.ptp(values, axis=0) > 0, values - weights @ values, 0.0)
    return centred / np.where(centred.any(axis=0), np.sqrt(weights @ centred**2), 1.0)


def masses(labels: Indices, weights: Floats) -> Floats:
    """The total weight of each label."""
    return np.bincount(labels, weights).astype(float)


def group_means(values: Floats, weights: Floats, labels: Indices, otherwise: Floats | None = None) -> Floats:
    """The weighted mean of the rows with each label. A label with no row keeps its row of `otherwise`."""
    means = np.zeros((labels.max() + 1, values.shape[1])) if otherwise is None else otherwise.copy()
    mass = np.bincount(labels, weights, len(means))
    for column, own in zip(means.T, values.T, strict=True):
        np.divide(np.bincount(labels, weights * own, len(means)), mass, out=column, where=mass > 0)
    return means


def _seeds(points: Floats, weights: Floats, count: int, random: np.random.Generator) -> tuple[Floats, bool]:
    """The first centres, and whether every point is one of them."""
    picks, distances, odds = list[int](), np.full(len(points), np.inf), weights
    while len(picks) < count and odds.any():
        total = np.cumsum(odds)
        picks.append(int(total.searchsorted(random.random() * total[-1], side="right")))
        gaps = points - points[picks[-1]]
        distances = np.minimum(distances, np.einsum("ij,ij->i", gaps, gaps))
        odds = weights * distances
    return points[picks], not odds.any()


def _nearest(points: Floats, centres: Floats) -> Indices:
    half_squares, step = (centres**2).sum(axis=1) / 2, max(1, _BLOCK // len(centres))
    blocks = (points[first : first + step] for first in range(0, len(points), step))
    return np.concatenate([(block @ centres.T - half_squares).argmax(axis=1) for block in blocks])


def assigned(points: Floats, centres: Floats, fewest: int) -> Indices:
    """Each point's nearest centre. One with too few then takes the points that lose least, from those with more."""
    labels, fewest = _nearest(points, centres), min(fewest, len(points) // len(centres))
    sizes = np.bincount(labels, minlength=len(centres))
    for small in np.flatnonzero(sizes < fewest):
        loss = ((points - centres[small]) ** 2).sum(axis=1) - ((points - centres[labels]) ** 2).sum(axis=1)
        for point in np.argsort(loss, kind="stable"):
            if sizes[labels[point]] > fewest:
                sizes[labels[point]] -= 1
                labels[point] = small
                sizes[small] += 1
            if sizes[small] == fewest:
                break
    return labels
