"""What a solver of a block's outcomes gives back. None of it is trusted until it is verified."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats, Indices

Tick = Callable[[], float | None]
"""Called between small pieces of work. It raises OutOfTime, or gives the time by which the next must end."""


class Multipliers(NamedTuple):
    """A `table` with a row of multipliers for each distinct answer, and `which` of them each outcome has, or -1."""

    table: Floats
    which: Indices

    @classmethod
    def none(cls, outcomes: int, rows: int) -> "Multipliers":
        return cls(np.empty((0, rows)), np.full(outcomes, -1))


class Valued(NamedTuple):
    """A block's verified solutions. Each outcome has a cost, which is inf if it is infeasible, and its terms' size."""

    costs: Floats
    terms: Floats
    columns: Floats | None


class Answers(NamedTuple):
    """`duals` bound each outcome's cost, and the Farkas `rays` show that it is infeasible.

    `columns` gives the solutions of those outcomes for which they are wanted.
    """

    duals: Multipliers
    rays: Multipliers
    columns: Callable[[Indices], Floats]
