"""What any policy offers to the simulation."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ...models.program import StochasticProgram
from ...support.arrays import Floats, Indices


class Decisions(NamedTuple):
    """A stage's own columns on each path, the state that it hands on, and the duals of its rows if those were asked."""

    values: Floats
    state: Floats
    feasible: NDArray[np.bool_]
    duals: Floats | None


class StagePolicy(Protocol):
    """Stages count from 0, and all is in the problem's own units and sense."""

    @property
    def program(self) -> StochasticProgram:
        """The program whose Markov states and outcomes it knows."""

    def incoming(self, stage: int) -> Sequence[str]: ...

    def columns(self, stage: int) -> Sequence[str]: ...

    def rows(self, stage: int) -> Sequence[str]: ...

    def decide(self, stage: int, markov: Indices, states: Floats, outcomes: Floats, *, duals: bool = False) -> Any:
        """The `Decisions` of many paths, from each one's Markov state, incoming state and outcome at this stage."""
