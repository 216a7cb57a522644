"""Finding the highest of many cuts at many points, where most of a long run's time goes.

A cut that is nearly the highest serves too, if it falls short by no more than a leeway: the cut that is made from
it is a little weaker, and no less true.
"""

import numpy as np

from ....support.arrays import Floats, Indices

_CACHED_NUMBERS = 100_000
_SINGLE = float(np.finfo(np.float32).eps) / 2
_MANY_CUTS, _MANY_PAIRS, _SAMPLE = 500, 250_000, 100
_GUIDES, _PARTS = 96, 24
_REACHES = (0.03, 0.06, 0.1, 0.16, 0.25)


class Envelope:
    """The cuts in order along the direction in which their slopes differ most. For cash that is total liquidity.

    The highest of a few guides then tells in which stretch to look. How far the stretch must reach is measured on
    the first points, and if no reach will do, every cut is searched.
    """

    def __init__(self, cuts: Floats, leeway: float) -> None:
        self._cuts, self._leeway = cuts, leeway
        self._reach: float | None = None

    def highest(self, points: Floats) -> Indices:
        count = len(self._cuts)
        if not self._leeway or count < _MANY_CUTS or len(points) < _SAMPLE or count * len(points) < _MANY_PAIRS:
            return highest(self._cuts, points, self._leeway)
        if self._reach is None:
            self._reach = self._measured(points[:: len(points) // _SAMPLE])
        if self._reach == 1:
            return highest(self._cuts, points, self._leeway)
        points = points.astype(self._across.dtype)
        parts = self._parts(points)
        order, places = parts.argsort(kind="stable"), np.empty(len(points), dtype=np.intp)
        edges, points = parts[order].searchsorted(np.arange(_PARTS + 1)).tolist(), points.take(order, axis=0)
        firsts, stops = self._stretches(np.arange(_PARTS), self._reach)
        for begin, end, first, stop in zip(edges, edges[1:], firsts.tolist(), stops.tolist(), strict=False):
            if begin < end:
                places[order[begin:end]] = first + _searched(self._across[:, first:stop], points[begin:end])
        return self._order[places]

    def _parts(self, points: Floats) -> Indices:
        """In which part of the order each point's highest guide lies."""
        return (points @ self._guides).argmax(axis=1) * _PARTS // _GUIDES

    def _stretches(self, parts: Indices, reach: float) -> tuple[Indices, Indices]:
        ends = np.array([parts / _PARTS - reach, (parts + 1) / _PARTS + reach]).clip(0, 1) * len(self._cuts)
        return ends[0].astype(np.intp), np.ceil(ends[1]).astype(np.intp)

    def _measured(self, points: Floats) -> float:
        """Put the cuts in order, and give the least reach that loses under half the leeway on average."""
        slopes = self._cuts[:, 1:] - self._cuts[:, 1:].mean(axis=0)
        if not slopes.any():
            return 1.0
        slopes /= abs(slopes).max()
        self._order = (slopes @ np.linalg.eigh(slopes.T @ slopes)[1][:, -1]).argsort()
        self._across = _across(self._cuts[self._order], points, self._leeway)
        places, points = np.arange(len(self._order)), points.astype(self._across.dtype)
        self._guides = self._across[:, np.linspace(0, places[-1], _GUIDES).astype(np.intp)].copy()
        heights, parts = points @ self._across, self._parts(points)
        best, top = heights.argmax(axis=1), heights.max(axis=1)
        for reach in _REACHES:
            firsts, stops = self._stretches(parts, reach)
            missed = np.flatnonzero((best < firsts) | (best >= stops))
            lost = sum(top[at] - heights[at, firsts[at] : stops[at]].max() for at in missed)
            if lost <= len(points) * self._leeway / 2:
                return reach
        return 1.0


def highest(forms: Floats, points: Floats, leeway: float) -> Indices:
    """Which linear form is highest at each point, of them all."""
    across = _across(forms, points, leeway) if leeway and len(points) > 30 else forms.T
    return _searched(across, points.astype(across.dtype, copy=False))


def _across(forms: Floats, points: Floats, leeway: float) -> Floats:
    """The forms as columns: in single precision, which is twice as fast, if the steepest's rounding allows it."""
    with np.errstate(over="ignore", invalid="ignore"):
        single = forms.T.astype(np.float32, order="C")
        rounding = _SINGLE * abs(single).max(axis=1) @ abs(points[:20]).mean(axis=0)
    return single if rounding < 20 * leeway else forms.T  # type: ignore[return-value]


def _searched(across: Floats, points: Floats) -> Indices:
    step = max(32, _CACHED_NUMBERS // across.shape[1])
    if len(points) <= step:
        return (points @ across).argmax(axis=1)
    places, scratch = np.empty(len(points), dtype=np.intp), np.empty((step, across.shape[1]), dtype=points.dtype)
    for first in range(0, len(points), step):
        part = points[first : first + step]
        np.matmul(part, across, out=scratch[: len(part)]).argmax(axis=1, out=places[first : first + step])
    return places
