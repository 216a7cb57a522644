"""Choosing calendar effects and lags from the data, by stepwise regression."""

import math

import numpy as np
from scipy.sparse import csc_array

from ...support.arrays import Floats

MIN_OCCURRENCES = 3
MAX_TERMS = 80


def stepwise(flows: Floats, candidates: csc_array, family: Floats) -> list[int]:
    """The columns to regress on beside a constant: forward selection, and then backward elimination.

    A column needs a squared t statistic over 2 ln(m) + 2, where m is its entry in `family`: the number of columns
    of its kind. That is Foster and George's risk inflation criterion (1994) plus Akaike's, and chance seldom passes it.
    A column must also be nonzero on MIN_OCCURRENCES days, and reach half that statistic without its most favourable
    day, so that one large payment does not become a rule.
    """
    days, by_column = len(flows), candidates.T
    hurdle, squares = 2 * np.log(family) + 2, by_column.power(2).sum(axis=1)
    basis = np.full((1, days), 1 / math.sqrt(days))
    residual, unexplained = flows - flows.mean(), squares - (by_column @ basis[0]) ** 2
    allowed = np.diff(candidates.indptr) >= MIN_OCCURRENCES
    chosen: list[int] = []
    while len(chosen) < min(MAX_TERMS, days // 10) and residual @ residual > 1e-12:
        allowed &= unexplained > 1e-6 * squares
        gains = (by_column @ residual) ** 2 / np.where(allowed, unexplained, np.inf)
        noise = np.maximum(residual @ residual - gains, 1e-12) / (days - len(chosen) - 2)
        if (merit := gains / noise - hurdle).max() <= 0:
            break
        best = int(merit.argmax())
        allowed[best] = False
        column = _dense(candidates, [best])[:, 0]
        column = column - (basis @ column) @ basis
        column /= np.linalg.norm(column)
        support = column * residual * np.sign(column @ residual)
        top = support.argmax()
        if (support.sum() - support[top]) ** 2 <= hurdle[best] / 2 * noise[best] * (1 - column[top] ** 2):
            continue
        chosen.append(best)
        basis, residual = np.vstack([basis, column]), residual - column * (column @ residual)
        unexplained = unexplained - (by_column @ column) ** 2
    return _pruned(flows, candidates, sorted(chosen), hurdle)


def _pruned(flows: Floats, candidates: csc_array, chosen: list[int], hurdle: Floats) -> list[int]:
    """Backward elimination: drop, weakest first, the columns that later ones made insignificant."""
    design, flows = _dense(candidates, chosen), flows - flows.mean()
    design -= design.mean(axis=0)
    gram, moments, kept = design.T @ design, design.T @ flows, list(range(len(chosen)))
    while kept:
        inverse = np.linalg.inv(gram[np.ix_(kept, kept)])
        sizes = inverse @ moments[kept]
        noise = max(flows @ flows - sizes @ moments[kept], 1e-12) / (len(flows) - len(kept) - 1)
        merit = sizes**2 / np.diag(inverse) / noise - hurdle[chosen][kept]
        if merit.min() > 0:
            break
        del kept[merit.argmin()]
    return [chosen[place] for place in kept]


def _dense(matrix: csc_array, columns: list[int]) -> Floats:
    dense = np.zeros((matrix.shape[0], len(columns)))
    for place, column in enumerate(columns):
        entries = slice(matrix.indptr[column], matrix.indptr[column + 1])
        dense[matrix.indices[entries], place] = matrix.data[entries]
    return dense
