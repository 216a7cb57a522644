"""Few points with a given covariance: moment matching in the manner of Høyland, Kaut and Wallace (2003)."""

import numpy as np

from ...support.arrays import Floats

_RANK = 1e-7
"""A singular value under this share of the largest is rounding."""
_TRIES = 40


def covariance_of(values: Floats, weights: Floats, others: Floats | None = None) -> Floats:
    """The covariance of rows whose weights sum to one, with themselves or with other rows."""
    centred = values - weights @ values
    return (centred * weights[:, None]).T @ (centred if others is None else others - weights @ others)


def scales_of(covariance: Floats) -> Floats:
    """The standard deviations, with 1 for a quantity that does not vary, so that they can divide."""
    return np.where(np.diag(covariance) > 0, np.sqrt(np.diag(covariance).clip(min=0)), 1.0)


def principal_factors(covariance: Floats) -> Floats:
    """F with F F' = covariance, whose columns are the principal components of the correlations, largest first.

    Components with no variance are left out, and so are the negative ones of a matrix that is not quite a covariance.
    """
    sd = scales_of(covariance)
    variances, axes = np.linalg.eigh(covariance / np.outer(sd, sd))
    kept = np.flatnonzero(variances > _RANK**2 * 100)[::-1]
    signs = np.where(axes.sum(axis=0) + 1e-9 * axes[0] < 0, -1.0, 1.0)
    return sd[:, None] * (axes * signs)[:, kept] * np.sqrt(variances[kept])


def with_covariance(deviations: Floats, weights: Floats, covariance: Floats) -> Floats:
    """The nearest rows that have this covariance about zero, by the orthogonal Procrustes solution (Schönemann, 1966).

    They are one linear map of the given rows, so a group of rows whose mean is zero keeps that mean. Rows that span
    too few dimensions get each quantity's variance, but not the correlations.
    """
    sd, factors = scales_of(covariance), principal_factors(covariance)
    scores = deviations / sd @ (factors / sd[:, None])
    _, sizes, axes = np.linalg.svd(np.sqrt(weights)[:, None] * scores, full_matrices=False)
    kept = sizes > _RANK * sizes.max(initial=0)
    matched = scores @ (axes[kept].T / sizes[kept]) @ axes[kept] @ factors.T
    return matched * _stretch(weights @ matched**2, np.diag(covariance))


def leading_factors(covariance: Floats, count: int) -> Floats:
    """So many principal factors, stretched to give each quantity its whole variance if others are left out."""
    every = principal_factors(covariance)
    kept = np.zeros((len(covariance), count))
    kept[:, : every.shape[1]] = every[:, :count]
    # A quantity that owes nothing to the leading components must follow one of them all the same.
    kept[(kept**2).sum(axis=1) < 1e-12 * np.diag(covariance), -1] = 1.0
    return kept * _stretch((kept**2).sum(axis=1), np.diag(covariance))[:, None]


def sibling_shocks(slices: Floats, probability: Floats, dimensions: int, parents: Floats) -> Floats:
    """Uncorrelated shocks, by parent, child and dimension, each with the variance of the `slices` of one quantity.

    k children can vary in only k - 1 dimensions. Further dimensions are mixed from those, differently under each of the
    `parents`, so that the stage as a whole has no correlation. What not even the stage can hold is left out.
    """
    design = _orthogonal_orders(slices, probability, min(dimensions, len(slices) - 1))
    spanned = design.shape[1]
    dimensions = min(dimensions, spanned * len(parents))
    if dimensions <= spanned:
        return np.broadcast_to(design, (len(parents), *design.shape))
    random, weights = np.random.default_rng(0), np.outer(parents, probability).ravel()

    def mixed() -> Floats:
        mixes = random.standard_normal((len(parents), spanned, dimensions))
        mixes[:, :, :spanned] = np.eye(spanned)
        return (design @ (mixes / np.linalg.norm(mixes, axis=1, keepdims=True))).reshape(-1, dimensions)

    tries = (mixed() for _ in range(_TRIES if len(parents) < 100 else 1))
    best = max(tries, key=lambda shocks: np.linalg.eigvalsh(covariance_of(shocks, weights))[0])
    variance = float(probability @ slices**2)
    return with_covariance(best, weights, variance * np.eye(dimensions)).reshape(len(parents), -1, dimensions)


def _orthogonal_orders(slices: Floats, probability: Floats, count: int) -> Floats:
    """The slices, and further columns that hold them in other orders, as in a Latin hypercube, made uncorrelated.

    Of several orders, each column takes the one whose third and fourth moments are nearest to the slices' own.
    """
    size = float(np.sqrt(probability @ slices**2))
    if count < 2 or not size:
        return slices[:, None][:, :count]
    random, unit = np.random.default_rng(0), slices / size
    basis = np.column_stack([np.ones(len(slices)), unit])
    for _ in range(count - 1):
        # The noise parts orders that would all lie in the span of the columns so far.
        orders = random.permuted(np.tile(unit, (5 * _TRIES, 1)), axis=1)
        orders += 0.1 * random.standard_normal(orders.shape)
        orders -= (orders * probability) @ basis @ basis.T
        orders /= np.sqrt(orders**2 @ probability)[:, None]
        misfit = abs(orders**3 @ probability) + abs((orders**4 - unit**4) @ probability) / 2
        basis = np.column_stack([basis, orders[misfit.round(9).argmin()]])
    return basis[:, 1:] * size


def _stretch(found: Floats, wanted: Floats) -> Floats:
    return np.sqrt(np.divide(wanted.clip(min=0), found, out=np.zeros_like(found), where=found > 0))
