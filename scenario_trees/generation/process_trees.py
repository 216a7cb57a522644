"""Trees and independent stages from any process, by the confidence-interval rule of `growth`."""

import warnings
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from ...errors import InputError, PegscWarning
from ...support.arrays import Floats
from ..growth import TreeRule, carried_forward
from ..levels import MAX_VALUES, Level, certain, node_counts, refuse_large
from ..shocks import Normal, Quantiles, Standardised
from ..tree import ScenarioTree, named
from .moments import covariance_of, leading_factors, principal_factors, scales_of, sibling_shocks
from .processes import LinearProcess, linear_process

Forecaster = Callable[[Floats], Any]
"""From the values so far, a row a stage, to the next stage's (mean, sd), (means, covariance) or SciPy distribution."""


def grow_tree(
    process: Any,
    branching: Sequence[int] | TreeRule,
    *,
    first: float | Sequence[float] | None = None,
    columns: Sequence[str] = (),
    independent: bool = False,
) -> ScenarioTree:
    """A tree whose nodes at stages 2, 3, .. have so many siblings, cut from the confidence intervals of a forecast.

    `process` is a flow model, a fitted statsmodels model, the result of `fit_series`, or a `Forecaster`. `first` is
    stage 1's value, where the process has no last observation. With plain `branching`, a node's children have the mean
    and the covariance of its one-step forecast. A `TreeRule` chooses otherwise.

    With `independent`, all nodes of a stage share one set of outcomes, cut from that stage's forecast as made at
    stage 1. That drops the dependence between stages.
    """
    rule = branching if isinstance(branching, TreeRule) else matched_rule(branching)
    if not independent:
        counts = node_counts([Level(np.empty((int(count), 0)), np.empty(int(count))) for count in (1, *rule.branching)])
        refuse_large("branching", sum(counts), counts[-1], "Use fewer branches or stages, or independent stages.")
    if callable(process):
        levels, names = _by_function(process, rule, first, independent), tuple[str, ...]()
    else:
        linear = linear_process(process, rule.days, first)
        levels, names = (_independent if independent else _dependent)(linear, rule), linear.columns
    if not all(np.isfinite(level.values).all() for level in levels):
        raise InputError("the process has forecasts that are not finite numbers. Correct or refit it.")
    return ScenarioTree(tuple(levels), columns=named(columns or names, levels[0].values.shape[1]))


def matched_rule(branching: Sequence[int]) -> TreeRule:
    return TreeRule(list(branching), representative="matched", spread="one-step")


def _dependent(process: LinearProcess, rule: TreeRule) -> list[Level]:
    spreads = process.error_covariance() if rule.spread == "forecast-error" else process.covariance
    shocks, chances = [Level(0 * process.expected[:1], np.ones(1), np.zeros(1, dtype=np.intp))], np.ones(1)
    for stage, (count, covariance) in enumerate(zip(rule.branching, spreads, strict=True), 2):
        if len(chances) * count * process.expected[stage - 1 :].size > MAX_VALUES:
            raise InputError(f"branching: the tree passes the limit of {MAX_VALUES:,} numbers. Use fewer branches.")
        values, probability = _shocks(rule, stage, process.shocks, covariance, chances)
        parent = np.repeat(np.arange(len(chances)), int(count))
        shocks.append(Level(values, np.tile(probability, len(chances)), parent))
        chances = np.outer(chances, probability).ravel()
    values_by_stage = carried_forward(process.expected, process.responses, shocks)
    return [
        Level(process.restore(values), level.probability, level.parent)
        for level, values in zip(shocks, values_by_stage, strict=True)
    ]


def _independent(process: LinearProcess, rule: TreeRule) -> list[Level]:
    levels = [certain(process.restore(process.expected[:1]))]
    for stage, covariance in enumerate(process.error_covariance(), 2):
        values, probability = _shocks(rule, stage, process.shocks, covariance, np.ones(1))
        levels.append(Level(process.restore(process.expected[stage - 1] + values), probability))
    return levels


def _shocks(
    rule: TreeRule, stage: int, shocks: Quantiles, covariance: Floats, parents: Floats
) -> tuple[Floats, Floats]:
    """The shocks of every parent's children at a stage counted from 1, and one parent's probabilities."""
    slices, probability = rule.slices(int(rule.branching[stage - 2]), shocks)
    rank = principal_factors(covariance).shape[1]
    if len(slices) == 1 or not rank:
        return np.zeros((len(parents) * len(slices), len(covariance))), probability
    standard = sibling_shocks(slices, probability, rank, parents)
    values = standard.reshape(-1, standard.shape[2]) @ leading_factors(covariance, standard.shape[2]).T
    if standard.shape[2] < rank:
        _warn_of_correlations(stage, rank, covariance_of(values, np.outer(parents, probability).ravel()), covariance)
    return values, probability


def _warn_of_correlations(stage: int, rank: int, found: Floats, wanted: Floats) -> None:
    found, wanted = (each / np.outer(scales_of(each), scales_of(each)) for each in (found, wanted))
    warnings.warn(
        f"stage {stage} has too few nodes for the covariance of {rank} quantities. It keeps their means and variances, "
        f"but a correlation is off by {abs(found - wanted).max():.2f}. Give it {rank + 1} branches.",
        PegscWarning,
        stacklevel=5,
    )


def _by_function(forecast: Forecaster, rule: TreeRule, first: Any, independent: bool) -> list[Level]:
    """Ask for a forecast at every node. Independent stages ask along the path of the means."""
    if first is None:
        raise InputError("a tree from a function needs stage 1's value. Give it as `first`.")
    paths, chances = np.array(first, dtype=float).reshape(1, 1, -1), np.ones(1)
    levels = [Level(paths[:, 0], np.ones(1), None if independent else np.zeros(1, dtype=np.intp))]
    width, normal_slices = paths.shape[2], cache(lambda count: rule.slices(count, Normal()))
    for stage, count in enumerate(map(int, rule.branching), 2):
        slices, probability = normal_slices(count)
        standard, children, means = sibling_shocks(slices, probability, width, chances), list[Floats](), []
        for path, shocks in zip(paths, standard, strict=True):
            answer = forecast(path.copy() if np.ndim(first) else path[:, 0].copy())
            if hasattr(answer, "ppf") and width == 1:
                mean, values = _sliced(answer, rule, count, stage)
            else:
                mean, covariance = _normal(answer, width, stage)
                values = mean + (shocks @ leading_factors(covariance, shocks.shape[1]).T if count > 1 else 0 * mean)
                if 0 < shocks.shape[1] < (rank := principal_factors(covariance).shape[1]) and not children:
                    _warn_of_correlations(stage, rank, covariance_of(values, probability), covariance)
            children.append(values.reshape(count, width))
            means.append(mean)
        if independent:
            levels.append(Level(children[0], probability))
            paths = np.concatenate([paths, np.reshape(means, (1, 1, width))], axis=1)
        else:
            parent = np.repeat(np.arange(len(paths)), count)
            levels.append(Level(np.vstack(children), np.tile(probability, len(paths)), parent))
            paths = np.concatenate([paths[parent], levels[-1].values[:, None]], axis=1)
            chances = np.outer(chances, probability).ravel()
    return levels


def _normal(answer: Any, width: int, stage: int) -> tuple[Floats, Floats]:
    """A function's forecast as means and a covariance."""
    if type(answer).__name__ == "multivariate_normal_frozen":
        answer = answer.mean, answer.cov
    try:
        mean, spread = (np.array(part, dtype=float) for part in answer)
        mean = mean.reshape(width)
        covariance = spread if spread.ndim == 2 else np.diag(np.broadcast_to(spread, width) ** 2)
        correlation = covariance.reshape(width, width) / np.outer(scales_of(covariance), scales_of(covariance))
        sound = np.allclose(correlation, correlation.T) and np.linalg.eigvalsh(correlation)[0] > -1e-8
        if sound and (spread.ndim == 2 or (spread >= 0).all()):
            return mean, covariance
    except (TypeError, ValueError):
        pass
    wanted = "(mean, sd) or a SciPy distribution" if width == 1 else f"{width} means and their covariance matrix"
    raise InputError(f"the forecast of stage {stage} is {' '.join(repr(answer).split()):.60}. Return {wanted}.")


def _sliced(distribution: Any, rule: TreeRule, count: int, stage: int) -> tuple[Floats, Floats]:
    """A distribution's mean, and the children that stand for it."""
    shape = Standardised(distribution)
    if not 0 < shape.sd < np.inf:
        raise InputError(f"the distribution of stage {stage} needs a finite variance above 0.")
    values, (low, high) = shape.mean + shape.sd * rule.slices(count, shape)[0], distribution.support()
    if not low <= values.min() <= values.max() <= high:
        raise InputError(
            f"{count} children cannot have the variance of stage {stage}'s distribution and stay inside its range. "
            'Give more branches, or a TreeRule with representative="mean".'
        )
    return np.array([shape.mean]), values
