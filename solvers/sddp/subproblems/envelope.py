"""Finding the highest of many cuts at many points, where most of a long run's time goes.

A cut that is nearly the highest serves too, if it falls short by no more than a leeway: the cut that is made from
it is a little weaker, and no less true.
"""

import numpy as np

from ....support.arrays import Floats, Indices

_CACHED_NUMBERS = 200_000
_SINGLE = float(np.finfo(np.float32).eps) / 2
_MANY_CUTS, _MANY_PAIRS = 1_500, 2_500_000
_BLOCKS, _NEIGHBOURS, _GUIDES = 32, 1, (4, 16)
_DOUBT, _LEEWAYS = 10.0, 20.0
_SAMPLE, _MOST_MISSED = 100, 0.05


class Envelope:
    """The cuts in blocks, along the direction in which their slopes differ most. For cash that is total liquidity.

    A few cuts of each block are its guides. A point first searches the block of its highest guide and that block's
    neighbours. The best cut there beats that guide by some margin, and any other block is searched too if its own
    guides are within a few such margins of the best. That takes about a fifth of the cuts. Where it misses the
    highest too often on the first points, the cuts have no such order, and all are searched.
    """

    def __init__(self, cuts: Floats, leeway: float) -> None:
        self._cuts, self._leeway = cuts, leeway
        self._across: Floats | None = None
        self._has_order: bool | None = None

    def is_of(self, cuts: Floats, leeway: float) -> bool:
        return cuts is self._cuts and (leeway > 0) == (self._leeway > 0)

    def highest(self, points: Floats) -> Indices:
        count = len(self._cuts)
        if not self._leeway or len(points) < 2:
            return highest(self._cuts, points, 0.0)
        across = self._ordered(points) if self._across is None else self._across
        points = points.astype(across.dtype)
        if count < _MANY_CUTS or count * len(points) < _MANY_PAIRS or self._has_order is False:
            return self._order[_searched(across, points)]
        places = self._by_blocks(across, points)
        if self._has_order is None:
            some = slice(None, None, 1 + len(points) // _SAMPLE)
            missed = self._rows[_searched(across, points[some])] - self._rows[places[some]]
            self._has_order = bool((np.einsum("ij,ij->i", missed, points[some]) > self._leeway).mean() <= _MOST_MISSED)
        return self._order[places if self._has_order else _searched(across, points)]

    def _by_blocks(self, across: Floats, points: Floats) -> Indices:
        count, columns, each = len(points), np.ascontiguousarray(points.T), np.arange(len(points))
        guides, scratch = self._guides[0] @ columns, np.empty((_BLOCKS, count), points.dtype)
        for more in self._guides[1:]:
            np.maximum(guides, np.matmul(more, columns, out=scratch), out=guides)
        top, own = guides.max(axis=0), np.ascontiguousarray(guides.T).argmax(axis=1)
        order, places, best = own.astype(np.uint8).argsort(kind="stable"), np.empty(count, np.intp), np.empty_like(top)
        places[order], best[order] = self._within(across, points.take(order, axis=0), own.take(order), _NEIGHBOURS)
        margins = best - top
        doubted = guides > best - _DOUBT * margins.clip(min=max(np.median(margins[::8]), _LEEWAYS * self._leeway))
        for step in range(-_NEIGHBOURS, _NEIGHBOURS + 1):
            doubted.put((own + step).clip(0, _BLOCKS - 1) * count + each, False)
        blocks, asking = np.divmod(np.flatnonzero(doubted), count)
        found, heights = self._within(across, points.take(asking, axis=0), blocks, 0)
        higher = np.flatnonzero(heights > best.take(asking))
        higher = higher[heights[higher].argsort()]
        places[asking[higher]] = found[higher]
        return places

    def _within(self, across: Floats, points: Floats, blocks: Indices, reach: int) -> tuple[Indices, Floats]:
        """Each point's highest cut within so many blocks of its own, and its height. They are sorted by block."""
        starts, places = blocks.searchsorted(np.arange(_BLOCKS + 1)).tolist(), np.empty(len(points), dtype=np.intp)
        for block, (begin, end) in enumerate(zip(starts, starts[1:], strict=False)):
            if begin < end:
                first, stop = self._edges[max(block - reach, 0)], self._edges[min(block + reach + 1, _BLOCKS)]
                places[begin:end] = first + _searched(across[:, first:stop], points[begin:end])
        return places, np.einsum("ij,ij->i", self._rows.take(places, axis=0), points)

    def _ordered(self, points: Floats) -> Floats:
        """Put the cuts in order, as columns in the precision that these points allow."""
        count, self._order = len(self._cuts), np.arange(len(self._cuts))
        if count >= _MANY_CUTS and (slopes := self._cuts[:, 1:] - self._cuts[:, 1:].mean(axis=0)).any():
            slopes /= abs(slopes).max()
            self._order = (slopes @ np.linalg.eigh(slopes.T @ slopes)[1][:, -1]).argsort()
        self._across = _across(self._cuts[self._order], points, self._leeway)
        self._rows, self._edges = (
            np.ascontiguousarray(self._across.T),
            np.linspace(0, count, _BLOCKS + 1).astype(int).tolist(),
        )
        guides = np.linspace(0, count - 1, _BLOCKS * int(np.clip(count // _BLOCKS // 20, *_GUIDES))).astype(np.intp)
        self._guides = self._rows[guides.reshape(_BLOCKS, -1).T]
        return self._across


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
