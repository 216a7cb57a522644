"""The draws that keep rare costly outcomes in a sample: slices of each tail, and of one joint tail of all the numbers.

Every random number has both its tails cut into slices that grow thinner outward, with one draw in each. A loss may
also need several numbers to be bad together. So where probes find one, the same is done along the direction that
leads to it, in the space of normal scores (Glasserman, Heidelberger and Shahabuddin, 1999).
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ...models.distributions import (
    THINNEST_TAIL,
    UNDRAWN_TAIL,
    Distribution,
    Mixture,
    Outcomes,
    ScipyDistribution,
    Stratum,
    joint_quantiles,
    median,
)
from ...support.arrays import Floats

_COARSEST_STEP = 32.0
_PROBES = np.array([0.0, -2.0, 2.0, 6.5])
_SURPRISE = 20.0
"""How many times more than the usual swing of the cost a joint tail must reach, to be sampled on its own."""


class Run(NamedTuple):
    """The draws of one stratum, from its inner end outward. `source` numbers the distribution that it is a part of."""

    source: int
    rows: slice
    tail: bool


def slice_edges(depth: float | None, fineness: int) -> Floats:
    """Shares from 1 down to 0: even, or geometric for a tail of that `depth`. Each step of `fineness` doubles them."""
    if depth is None:
        return np.linspace(1.0, 0.0, 2**fineness + 1)
    count = math.ceil(-math.log(depth, _COARSEST_STEP)) * 2**fineness
    return np.append(np.geomspace(1.0, depth, count + 1), 0.0)


def stratum_edges(stratum: Stratum, fineness: int) -> Floats:
    """A stratum of few outcomes needs few slices."""
    most = math.ceil(math.log2(count)) if (count := stratum.distribution.count) else fineness
    return slice_edges(stratum.depth, min(fineness, most))


def within(edges: Floats, shares: Floats) -> Floats:
    return edges[1:] - shares * np.diff(edges)


class JointTail:
    """The outcomes whose normal scores lie furthest along a `direction` of length 1."""

    def __init__(self, distributions: Sequence[Outcomes | ScipyDistribution], direction: Floats) -> None:
        self.distributions, self.direction = distributions, direction

    @classmethod
    def found(
        cls, distributions: Sequence[Distribution], corners: Floats, costs: Callable[[Floats], Floats | None]
    ) -> "JointTail | None":
        """The direction in which the cost falls off from the dearest corner, if the cost soars along it."""
        plain = [each for each in distributions if each.width == 1 and not isinstance(each, Mixture)]
        if len(plain) < max(len(distributions), 2) or (at_corners := costs(corners)) is None:
            return None
        corner, middle = corners[at_corners.argmax()], median(distributions)[0]
        if (eased := costs(np.where(np.eye(len(corner), dtype=bool), middle, corner))) is None:
            return None
        with np.errstate(invalid="ignore", divide="ignore"):
            slopes = np.nan_to_num((at_corners.max() - eased) / (corner - middle), posinf=0.0, neginf=0.0)
        low, high = joint_quantiles(distributions, np.tile([[0.025], [0.975]], len(corner)))
        direction = slopes * (high - low)
        if np.count_nonzero(direction) < 2 or not np.isfinite(direction).all():
            return None
        direction = direction / np.linalg.norm(direction)
        along = costs(joint_quantiles(distributions, ndtr(np.outer(_PROBES, direction))))
        soars = along is not None and along[-1] - along[0] > _SURPRISE * abs(along[1:-1] - along[0]).max()
        return cls(plain, direction) if soars else None

    def draw(self, size: int, fineness: int, random: np.random.Generator) -> tuple[Floats, Floats]:
        """Outcomes in the outermost 1 / `size` of the tail, and their weights."""
        edges = slice_edges(THINNEST_TAIL * size, fineness) / size
        distance = -ndtri(within(edges, random.random(len(edges) - 1)).clip(min=UNDRAWN_TAIL))
        scores = random.standard_normal((len(distance), len(self.direction)))
        scores += np.outer(distance - scores @ self.direction, self.direction)
        return joint_quantiles(self.distributions, ndtr(scores)), -np.diff(edges) * self._claim(scores, size)

    def claim(self, values: Floats, size: int, random: np.random.Generator) -> Floats:
        """The share of each outcome's weight that this tail's own draws stand for."""
        spans = [each.shares(own) for each, own in zip(self.distributions, values.T, strict=True)]
        least, most = np.transpose(spans, (1, 2, 0))
        shares = least + random.random(least.shape) * (most - least)
        return self._claim(ndtri(shares.clip(UNDRAWN_TAIL, 1 - UNDRAWN_TAIL)), size)

    def _claim(self, scores: Floats, size: int) -> Floats:
        """The balance heuristic (Veach and Guibas, 1995): each way of drawing counts as densely as it draws there."""
        joint, single = ndtr(-scores @ self.direction), ndtr(-abs(scores).max(axis=1)).clip(max=1 / size)
        return np.where(joint * size < 1, single / (single + joint).clip(min=1e-300), 0.0)
