"""Finding the best point within a risk limit.

The search climbs an augmented Lagrangian, `value - max(0, price - STIFFNESS * room)^2 / (2 STIFFNESS)`, which has
no cliff at the limit. It scatters points over the first ranges, climbs from the best few on a sample of the paths,
climbs on from the winner on more of them, and at last moves it onto the limit on all of them.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ....support.arrays import Floats
from .trials import Trial, Trials

Height = Callable[[Floats], float]
Box = tuple[Floats, Floats]

STIFFNESS = 3.0
FIRST_PRICE = 0.7
"""Raising every balance by one unit costs at most one unit of value, in interest forgone."""
ARMIJO = 1e-4
STARTS = 4


def nelder_mead(height: Height, start: Floats, box: Box, step: float, budget: int) -> Floats:
    from scipy.optimize import Bounds, minimize

    simplex = np.clip(start + np.vstack([np.zeros(len(start)), step * np.eye(len(start))]), *box)
    options = {"initial_simplex": simplex, "maxfev": budget, "xatol": step / 30, "fatol": 2e-4}
    return minimize(lambda point: -height(point), start, method="Nelder-Mead", bounds=Bounds(*box), options=options).x


def descent(height: Height, start: Floats, box: Box, step: float, budget: int) -> Floats:
    """Steepest descent on the negated height, with central differences and Armijo's rule, kept inside the box."""
    point, level, length, width = start, height(start), step, step / 4
    for _ in range(2 * budget // (2 * len(start) + 2)):
        sides = [(np.clip(point + move, *box), np.clip(point - move, *box)) for move in width * np.eye(len(point))]
        slope = np.array([(height(up) - height(down)) / (up - down).sum() for up, down in sides])
        slope[(point <= box[0]) & (slope < 0)] = 0.0
        while slope.any() and length > width / 16:
            moved = np.clip(point + length * slope / np.linalg.norm(slope), *box)
            if (reached := height(moved)) > level + ARMIJO * float(slope @ (moved - point)):
                point, level, length = moved, reached, 2 * length
                break
            length /= 2
        else:
            length, width = width, width / 2
            if width < step / 40:
                break
    return point


METHODS = {"nelder-mead": nelder_mead, "descent": descent}


def _height(trials: Trials, price: float) -> Height:
    def height(point: Floats) -> float:
        trial = trials(point)
        return trial.value - max(0.0, price - STIFFNESS * trial.room) ** 2 / (2 * STIFFNESS)

    return height


def climbed(trials: Trials, method: str, point: Floats, price: float, step: float, budget: int) -> tuple[Floats, float]:
    """A higher point, and the price of risk there. `budget` is the number of trials for each parameter."""
    point = METHODS[method](_height(trials, price), point, trials.space.bounds, step, budget * trials.space.size)
    return point, max(0.0, price - STIFFNESS * trials(point).room)


def search(stages: Sequence[Trials], method: str, seed: int, first: Floats | None = None) -> Trial:
    """The best trial on the last of three sets of paths, each of which holds the one before.

    A `first` point takes the place of the scattered ones.
    """
    sample, more, every = stages
    size, box = sample.space.size, sample.space.bounds
    scattered = _latin_square(np.random.default_rng(seed), 24 * size, size) if first is None else [first]
    starts = sorted(scattered, key=_height(sample, FIRST_PRICE), reverse=True)[: min(size, STARTS)]
    tops = [climbed(sample, method, start, FIRST_PRICE, 0.2, 30) for start in starts]
    point, price = max(tops, key=lambda top: onto_limit(sample, top[0]).rank)
    for step in (0.3, 0.15):
        point, price = climbed(sample, method, point, price, step, 30)
    point, price = climbed(more, method, onto_limit(sample, point).point, price, 0.08, 25)
    for finalist in (point, more.best.point, sample.best.point):
        onto_limit(every, finalist)
    if every.best.room < 0:
        nelder_mead(lambda point: min(every(point).room, 0.0), every.best.point, box, 0.3, 30 * size)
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
    """The best trial met while turning the first parameter, by secant steps, until the risk is just in its limit."""
    met = [trials(point)]
    parameter = trials.space.policy.unset[0]
    slope = parameter.high - parameter.low if parameter.power else 3.0
    while trials.limited and len(met) < 12 and np.isfinite(met[-1].room) and not 0 <= met[-1].room <= tolerance:
        last = met[-1]
        if len(met) > 1:
            if last.point[0] == met[-2].point[0]:
                break
            secant = (last.room - met[-2].room) / (last.point[0] - met[-2].point[0])
            slope = secant if abs(secant) > abs(slope) / 3 else slope / 3
        place = last.point[0] + (tolerance / 2 - last.room) / slope
        safe, unsafe = ([trial for trial in met if (trial.room >= 0) == side] for side in (True, False))
        if safe and unsafe:
            low, high = sorted((safe[-1].point[0], unsafe[-1].point[0]))
            place = place if low < place < high else (low + high) / 2
        met.append(trials(np.array([place, *point[1:]])))
    return max(met, key=lambda trial: trial.rank)


def _latin_square(random: np.random.Generator, count: int, size: int) -> list[Floats]:
    """Points in the unit box that cover each coordinate evenly."""
    return list((np.column_stack([random.permutation(count) for _ in range(size)]) + 0.5) / count)
