"""Maximising a policy's mean utility under a chance constraint, by the method of multipliers (Hestenes; Powell, 1969).

The merit function is the augmented Lagrangian `value - max(0, multiplier - PENALTY * slack)^2 / (2 PENALTY)`, which has
a slope on both sides of the risk limit. Local searches start from the best points of a Latin hypercube on a sample of
the paths. The winner is improved on more of them, and at last moved onto the limit on all of them.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ....models.sampling import latin_hypercube
from ....support.arrays import Floats
from .trials import Trial, Trials

Merit = Callable[[Floats], float]
Box = tuple[Floats, Floats]

PENALTY = 3.0
FIRST_MULTIPLIER = 0.7
"""Raising every balance by one unit costs at most one unit of value, in interest forgone."""
ARMIJO = 1e-4
STARTS = 4


def nelder_mead(merit: Merit, start: Floats, box: Box, step: float, budget: int) -> Floats:
    """The simplex method of Nelder and Mead (1965), on the negated merit."""
    from scipy.optimize import Bounds, minimize

    simplex = np.clip(start + np.vstack([np.zeros(len(start)), step * np.eye(len(start))]), *box)
    options = {"initial_simplex": simplex, "maxfev": budget, "xatol": step / 30, "fatol": 2e-4}
    return minimize(lambda point: -merit(point), start, method="Nelder-Mead", bounds=Bounds(*box), options=options).x


def descent(merit: Merit, start: Floats, box: Box, step: float, budget: int) -> Floats:
    """Steepest descent on the negated merit, with central differences and Armijo's (1966) rule, inside the box."""
    point, level, length, width = start, merit(start), step, step / 4
    for _ in range(2 * budget // (2 * len(start) + 2)):
        sides = [(np.clip(point + move, *box), np.clip(point - move, *box)) for move in width * np.eye(len(point))]
        gradient = np.array([(merit(up) - merit(down)) / (up - down).sum() for up, down in sides])
        gradient[(point <= box[0]) & (gradient < 0)] = 0.0
        while gradient.any() and length > width / 16:
            moved = np.clip(point + length * gradient / np.linalg.norm(gradient), *box)
            if (reached := merit(moved)) > level + ARMIJO * float(gradient @ (moved - point)):
                point, level, length = moved, reached, 2 * length
                break
            length /= 2
        else:
            length, width = width, width / 2
            if width < step / 40:
                break
    return point


METHODS = {"nelder-mead": nelder_mead, "descent": descent}


def _merit(trials: Trials, multiplier: float) -> Merit:
    def merit(point: Floats) -> float:
        trial = trials(point)
        return trial.value - max(0.0, multiplier - PENALTY * trial.slack) ** 2 / (2 * PENALTY)

    return merit


def local_search(
    trials: Trials, method: str, point: Floats, multiplier: float, step: float, budget: int
) -> tuple[Floats, float]:
    """A local maximum of the merit, and the updated multiplier. `budget` is the number of trials for each parameter."""
    point = METHODS[method](_merit(trials, multiplier), point, trials.space.bounds, step, budget * trials.space.size)
    return point, max(0.0, multiplier - PENALTY * trials(point).slack)


def search(stages: Sequence[Trials], method: str, seed: int, first: Floats | None = None) -> Trial:
    """The best trial on the last of three sets of paths, each of which holds the one before.

    A `first` point takes the place of the scattered ones.
    """
    sample, more, every = stages
    size, box = sample.space.size, sample.space.bounds
    cells = np.floor(latin_hypercube(count := 24 * size, size, np.random.default_rng(seed)) * count)
    scattered = list((cells + 0.5) / count) if first is None else [first]
    starts = sorted(scattered, key=_merit(sample, FIRST_MULTIPLIER), reverse=True)[: min(size, STARTS)]
    maxima = [local_search(sample, method, start, FIRST_MULTIPLIER, 0.2, 30) for start in starts]
    point, multiplier = max(maxima, key=lambda maximum: onto_limit(sample, maximum[0]).rank)
    for step in (0.3, 0.15):
        point, multiplier = local_search(sample, method, point, multiplier, step, 30)
    point, multiplier = local_search(more, method, onto_limit(sample, point).point, multiplier, 0.08, 25)
    for finalist in (point, more.best.point, sample.best.point):
        onto_limit(every, finalist)
    if every.best.slack < 0:
        nelder_mead(lambda point: min(every(point).slack, 0.0), every.best.point, box, 0.3, 30 * size)
    return every.best


def search_buffer(trials: Trials, first: Floats | None = None) -> Trial:
    """The best value of a single parameter, in as few trials as can be."""
    from scipy.optimize import minimize_scalar

    if first is not None:
        trials(first)
    if trials.limited:
        onto_limit(trials, np.array([0.3]) if first is None else first, tolerance=0.02)
    else:
        options = {"maxiter": 6, "xatol": 0.02}
        found = minimize_scalar(lambda x: -trials(np.array([x])).value, bounds=(0, 0.75), options=options).x
        if not 0.1 < found < 0.65:
            trials(np.array([0.0 if found < 0.1 else 1.0]))
    return trials.best


def onto_limit(trials: Trials, point: Floats, tolerance: float = 0.002) -> Trial:
    """The best trial met while moving the first parameter, by secant steps, until the risk is just in its limit."""
    met = [trials(point)]
    parameter = trials.space.policy.unset[0]
    slope = parameter.high - parameter.low if parameter.power else 3.0
    while trials.limited and len(met) < 12 and np.isfinite(met[-1].slack) and not 0 <= met[-1].slack <= tolerance:
        last = met[-1]
        if len(met) > 1:
            if last.point[0] == met[-2].point[0]:
                break
            secant = (last.slack - met[-2].slack) / (last.point[0] - met[-2].point[0])
            slope = secant if abs(secant) > abs(slope) / 3 else slope / 3
        place = last.point[0] + (tolerance / 2 - last.slack) / slope
        safe, unsafe = ([trial for trial in met if (trial.slack >= 0) == side] for side in (True, False))
        if safe and unsafe:
            low, high = sorted((safe[-1].point[0], unsafe[-1].point[0]))
            place = place if low < place < high else (low + high) / 2
        met.append(trials(np.array([place, *point[1:]])))
    return max(met, key=lambda trial: trial.rank)
