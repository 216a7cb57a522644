"""Moving a few points, whose mean and covariance are right, until they value convex functions as a sample does.

Recourse functions are convex and piecewise linear. So the points are fitted to the sample's expectations of
max(a x - c, 0), its stop-loss transforms, over many directions a and thresholds c.
A tree does this for the root's children, on which the first decision rests most.
"""

import numpy as np

from ...support.arrays import Floats, Indices
from .clustering import assigned, group_means, masses
from .moments import covariance_of, with_covariance

MOST_POINTS = 50
"""More points than this are near enough to the sample as they are."""
_DIRECTIONS, _THRESHOLDS = 400, np.linspace(-2, 2, 9)
_STEPS, _SAMPLE = (60, 20), 10_000


def shaped(
    sample: Floats, weights: Floats, labels: Indices, fewest: int, random: np.random.Generator
) -> tuple[Indices, Floats]:
    """Better clusters of a standardised sample, each with at least `fewest` members, and the point of each."""
    covariance = covariance_of(sample, weights)
    directions = random.standard_normal((sample.shape[1], _DIRECTIONS))
    directions /= np.sqrt(((covariance @ directions) * directions).sum(axis=0))
    part = slice(None) if len(sample) <= _SAMPLE else random.choice(len(sample), _SAMPLE, replace=False)
    shares = weights[part] / weights[part].sum()
    projected = with_covariance(sample[part] - shares @ sample[part], shares, covariance) @ directions
    wanted = np.array([shares @ np.maximum(projected - threshold, 0) for threshold in _THRESHOLDS])

    def tried(points: Floats, mass: Floats) -> tuple[float, Floats, Floats]:
        """The misfit of the nearest points with the right moments, those points, and its gradient there."""
        points = with_covariance(points - mass @ points, mass, covariance)
        excess = points @ directions - _THRESHOLDS[:, None, None]
        errors = mass @ np.maximum(excess, 0) - wanted
        return (errors**2).mean(), points, (errors[:, None] * (excess > 0)).sum(axis=0) @ directions.T / _DIRECTIONS

    points = group_means(sample, weights, labels)
    for turn, steps in enumerate(_STEPS):
        labels = assigned(sample, points, fewest) if turn else labels
        mass, length = masses(labels, weights), 3.0
        misfit, points, gradient = tried(points, mass)
        for _ in range(steps):
            if (trial := tried(points - length * gradient, mass))[0] < misfit:
                (misfit, points, gradient), length = trial, 1.3 * length
            else:
                length /= 2
    order = np.argsort(-points.sum(axis=1), kind="stable")
    return np.argsort(order)[labels], points[order]
