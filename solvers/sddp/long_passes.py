"""When one backward pass should take many times the usual number of paths.

A cut is only as high as the next stage's cuts were when it was made. So over many stages most older cuts are stale,
and a run of equal passes has in effect only its last tenth. One long pass makes all its cuts from fresh ones. A few
short passes must follow, since the new policy finds the states that the old one's paths left uncovered.
"""

from collections import deque

_FEWEST_STAGES, _FEWEST_STATES, _FIRST_WORK = 8, 4, 2_000
_WORTHWHILE, _SPARE = 1.2, 1.03
_FIRST_GROWTH, _MOST_GROWTH = 1.5, 8
_SHORT_PASSES = 4


class LongPasses:
    """The paths of the iterations that are planned, with 0 for a pass of the usual length.

    With few stages or a narrow state, usual passes close the gap fast, and none is planned.
    """

    def __init__(self, stages: int, states: int) -> None:
        self.suits = stages >= _FEWEST_STAGES and states >= _FEWEST_STATES
        self.planned, self.last = deque[int](), 0

    def plan(self, work: int, excess: float, most: float) -> None:
        """For a gap of `excess` times that asked for, which falls about as the root of a pass's paths grows."""
        if not self.suits or work < _FIRST_WORK or excess < (_WORTHWHILE if self.last else _WORTHWHILE**2):
            return
        wanted = self.last * min(_SPARE * excess, _MOST_GROWTH) ** 2 or _FIRST_GROWTH * work
        if self.last and wanted > _MOST_GROWTH * self.last:
            wanted = max(wanted / _MOST_GROWTH, 2 * self.last)
        if (paths := int(min(wanted, most))) >= work / 2:
            self.planned.extend([0, paths, *[0] * _SHORT_PASSES])
            self.last = paths

    def next(self) -> int:
        return self.planned.popleft() if self.planned else 0
