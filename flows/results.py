"""What a fit reports."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..histories.history import History
from ..support.arrays import Floats
from .model import FlowModel
from .scoring import Score


class Estimate(NamedTuple):
    """A coefficient and its standard error, which is NaN where there is none."""

    value: float
    error: float

    def scaled(self, factor: float) -> "Estimate":
        return Estimate(float(self.value * factor), float(self.error * factor))


@dataclass(frozen=True, eq=False)
class Estimated:
    """A model with its coefficients by name. Once the variance is fitted, also each row's shock and its variance."""

    model: FlowModel
    parameters: dict[str, Estimate]
    converged: bool = True
    problems: tuple[str, ...] = ()
    errors: Floats = field(default_factory=lambda: np.empty(0))
    variances: Floats = field(default_factory=lambda: np.empty(0))


class Diagnostic(NamedTuple):
    """A test of the standardised shocks. A small `p_value` speaks against the model."""

    statistic: float
    p_value: float
    lags: int


@dataclass(frozen=True, eq=False)
class Fit:
    """A model fitted to a whole history, and the means to judge it."""

    model: FlowModel
    history: History
    parameters: Mapping[str, Estimate]
    aic: float
    converged: bool
    stationary: bool
    problems: tuple[str, ...]
    shocks: Floats
    """Each row's forecast error over its forecast standard deviation."""
    ljung_box: Diagnostic
    arch_test: Diagnostic
    held_back: Score | None
    """The same kind of model, fitted without the last rows and scored on them."""
    candidates: Mapping[str, Score]
    """Under `auto`, the held-back score of each kind that could be fitted."""
    bic: float = math.nan
