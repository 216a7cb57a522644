"""Whether a run still improves: what its bound and its policy gained in the second half of its work so far."""

import bisect

_WITHOUT_A_VALUE = 0.05
"""Until the policy has a value, the gap is taken to be this share of the bound."""


class Headway:
    """The work, the bound and the far end of the value's interval at each iteration."""

    def __init__(self) -> None:
        self._work, self._bounds, self._values = list[int](), list[float](), list[float | None]()

    def note(self, work: int, bound: float, value: float | None) -> None:
        self._work.append(work)
        self._bounds.append(bound)
        self._values.append(value)

    @property
    def iterations(self) -> int:
        """How many the second half has."""
        return len(self._work) - bisect.bisect(self._work, (self._work[0] + self._work[-1]) / 2)

    def is_under(self, share: float, iterations: int) -> bool:
        """Whether in so many iterations or more the bound gained under this share of the gap, and the value little."""
        if self.iterations < iterations:
            return False
        then, bound, value = -1 - self.iterations, self._bounds[-1], self._values[-1]
        gap = _WITHOUT_A_VALUE * abs(bound) if value is None else value - bound
        best = min((old for old in self._values[: then + 1] if old is not None), default=None)
        improved = value is not None and (best is None or best - value > 0.2 * gap)
        return bound - self._bounds[then] <= share * gap and not improved
