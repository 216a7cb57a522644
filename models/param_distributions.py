"""The distributions of a stage, from the numbers and SciPy distributions that its nodes give to Params."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError, PegscWarning
from ..support.arrays import Floats
from .distributions import Distribution, Mixture, Outcomes, ScipyDistribution


def is_distribution(value: object) -> bool:
    """Whether a value is meant as a SciPy distribution, of either generation."""
    return any(hasattr(value, name) for name in ("ppf", "icdf", "rvs"))


def scipy_distribution(value: Any, place: str) -> Outcomes | ScipyDistribution:
    """The distribution of a number, or of a SciPy distribution of one number. `place` begins a message."""
    if not is_distribution(value):
        return Outcomes(np.array([[value]], dtype=float), np.ones(1))
    if not (hasattr(value, "ppf") or hasattr(value, "icdf")):
        raise InputError(
            f"{place} follows a distribution of several numbers. Give each Param its own, and state any "
            "dependence as a formula of them."
        )
    try:
        mean, variance = value.mean(), value.var() if hasattr(value, "var") else value.variance()
    except TypeError:
        raise InputError(f"{place} follows a distribution with no parameters. Give them: stats.gamma(2).") from None
    if np.ndim(mean):
        raise InputError(f"{place} follows an array of distributions. Give a mapping from index to distribution.")
    if not math.isfinite(mean):
        raise InputError(f"{place} follows a distribution with no finite mean. Check its parameters.")
    if not math.isfinite(variance):
        message = f"{place} follows a distribution with no finite variance, so a sample's interval may be too narrow."
        warnings.warn(message, PegscWarning, stacklevel=2)
    return ScipyDistribution(value)


def stage_distributions(
    nodes: Sequence[Sequence[Any]], probability: Floats, places: Sequence[str]
) -> tuple[Distribution, ...]:
    """The distributions of a stage whose nodes each give a number or a SciPy distribution for every one of `places`."""
    if not any(is_distribution(value) for node in nodes for value in node):
        return (Outcomes(np.array(nodes, dtype=float).reshape(len(nodes), -1), probability),)
    cases = tuple(tuple(map(scipy_distribution, node, places)) for node in nodes)
    return cases[0] if len(cases) == 1 else (Mixture(cases, probability),)
