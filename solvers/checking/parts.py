"""What is written or checked of a problem: a sample, one scenario, or a stretch of a history."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from ...errors import InputError, PegscWarning
from ...files.text import PathLike
from ...models import Problem
from ...models.risk import Aversion, with_cvar
from ...models.sampling import sampled
from ...writers.writing import file_stem


@dataclass(frozen=True)
class Part:
    """The flags that `write` and `check` share. With none of them, the part is the whole problem."""

    sample: int | None
    seed: int | None
    scenario: int | None
    statements: Sequence[PathLike]
    options: Any
    start: date | None
    days: int | None
    aversion: Aversion | None

    def __post_init__(self) -> None:
        if self.dated + (self.scenario is not None) + (self.sample is not None) > 1:
            raise InputError("--sample, --scenario and a history each choose what is written. Give only one of them.")
        if self.seed is not None and self.sample is None:
            _warn("--seed is not used, since nothing is drawn without --sample.")
        if self.options.given() and not self.statements:
            _warn("--holidays is not used without --history. Give an instance its holidays in [cash].")

    @property
    def dated(self) -> bool:
        return bool(self.statements or self.start) or self.days is not None

    @property
    def whole(self) -> bool:
        return not self.dated and (self.sample, self.scenario, self.aversion) == (None, None, None)

    def of(self, problem: Problem) -> Problem:
        """A scenario or a stretch has a name of its own, so that its files replace no others."""
        if self.sample is not None:
            problem = sampled(problem, self.sample, self.seed or 0)
        elif self.scenario is not None:
            problem = problem.one_scenario(self.scenario, f"{file_stem(problem, 'mps')}-s{self.scenario}")
        elif self.dated:
            problem = problem.on_history(
                self.statements, self.options, self.start, self.days, file_stem(problem, "mps")
            )
        return with_cvar(problem, self.aversion)

    def to_check(self, problem: Problem) -> Problem:
        if problem.originals and not self.whole:
            _warn(f"{problem.name}: the flags change the problem, so solvers get our files and not its own bytes.")
        return self.of(problem)


def _warn(message: str) -> None:
    warnings.warn(message, PegscWarning, stacklevel=1)
