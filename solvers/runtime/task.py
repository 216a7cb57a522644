"""What the methods are told, and how they learn that it is time to stop."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ...errors import InputError, NoAnswerError, PegscError
from ...files.text import PathLike
from ...models import Problem
from ...models.program import StochasticProgram
from ...models.scaling import Units, in_units
from ...support.arrays import Floats
from ..ph.options import HedgingOptions
from .outcome import Outcome, Progress, relative_gap
from .solver_choice import SolverChoice

DEFAULT_GAP = 0.01
INTERRUPTED = "it was interrupted"


@dataclass(frozen=True)
class Settings:
    """`started` is on the wall clock, so that it means the same to every rank."""

    gap: float = DEFAULT_GAP
    time_limit: float | None = None
    iterations: int | None = None
    seed: int = 0
    rho: float | None = None
    bundles: int | None = None
    started: float = field(default_factory=time.time)
    solver: SolverChoice = field(default_factory=SolverChoice)
    start: tuple[Floats, Floats] | None = field(default=None, compare=False)
    """A solution to start from, in the problem's own units, and how far each value may be off."""
    hedging: HedgingOptions = field(default_factory=HedgingOptions)

    @property
    def seconds(self) -> float:
        return time.time() - self.started

    @property
    def until(self) -> float | None:
        """When the time limit is reached, on the wall clock."""
        return None if self.time_limit is None else self.started + self.time_limit

    def closed(self, bound: float, objective: float, error: float = 0.0) -> bool:
        """Whether the gap of a scaled program is reached, or is no more than rounding."""
        rounding = abs(objective - bound) + error <= 1e-8 * max(1.0, min(abs(objective), abs(bound)))
        gap = relative_gap(bound, objective, error)
        return rounding or (gap is not None and gap <= self.gap)


@dataclass(frozen=True, eq=False)
class Task:
    """One solve. `program` has the form that the method asks for, and the method minimises it in `units`.

    `gap` is None unless the user gave one, while `settings.gap` has the default of 1%.
    """

    problem: Problem
    program: StochasticProgram
    units: Units
    settings: Settings
    gap: float | None
    ranks: int
    progress: Progress
    cuts: PathLike | None
    method: str = ""

    @cached_property
    def scaled(self) -> StochasticProgram:
        return in_units(self.program, self.units)


class Unsuited(PegscError):
    """A method's failure that another might not share. `solve` adds the names of those that apply."""


class Refused(Unsuited, InputError):
    """The method does not take this problem."""


class Stuck(Unsuited, NoAnswerError):
    """The method took the problem, and cannot go on."""


class Unverified(Stuck):
    """An answer failed its test. `solve` tries other units, and then names the numbers that span too wide a range.

    `rest` is an outcome with the status `limit`, if some of the answer may still hold.
    """

    def __init__(self, message: str, rest: Outcome | None = None) -> None:
        super().__init__(message)
        self.rest = rest


@dataclass(frozen=True)
class Team:
    """The ranks that share a solve. `comm` is an mpi4py communicator, or None for one process alone."""

    comm: Any
    progress: Progress
    interrupted: Callable[[], bool]

    @property
    def rank(self) -> int:
        return 0 if self.comm is None else self.comm.rank

    @property
    def size(self) -> int:
        return 1 if self.comm is None else self.comm.size

    def gathered(self, items: list[Any]) -> list[Any]:
        """Every rank's items, in the order of the ranks, on every rank."""
        return items if self.comm is None else [item for part in self.comm.allgather(items) for item in part]

    def reason_to_stop(self, settings: Settings, iteration: int) -> str | None:
        """The same answer on every rank."""
        reasons = []
        if self.interrupted():
            reasons.append(INTERRUPTED)
        if settings.time_limit is not None and settings.seconds >= settings.time_limit:
            reasons.append(f"the time limit of {settings.time_limit:g} s was reached")
        if settings.iterations is not None and iteration >= settings.iterations:
            reasons.append(f"the limit of {settings.iterations:,} iterations was reached")
        return next(iter(self.gathered(reasons)), None)


@contextmanager
def first_interrupt() -> Iterator[Callable[[], bool]]:
    """Yield a function that tells whether Ctrl-C was pressed. A second press raises KeyboardInterrupt as usual."""
    pressed = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield pressed.is_set
        return

    def note(*_signal: object) -> None:
        if pressed.is_set():
            raise KeyboardInterrupt
        pressed.set()

    previous = signal.signal(signal.SIGINT, note)
    try:
        yield pressed.is_set
    finally:
        signal.signal(signal.SIGINT, previous)
