"""Trees and lattices from sampled paths, by clustering and moment matching.

A tree clusters the paths stage by stage within each node, like the forward construction of Heitsch and Römisch (2009).
A lattice clusters each stage's values over all paths, and counts the transitions. Cluster means vary less than the
paths do, so each stage is then mapped back onto the paths' own mean and covariance.
"""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, PegscWarning
from ...support.arrays import Floats, Indices
from ..levels import MAX_NODES, Level, markov_levels
from ..paths import Paths, paths_of
from ..tree import ScenarioTree
from .clustering import clusters, group_means, masses, standardised
from .conditional_means import conditional_means
from .moments import covariance_of, scales_of, with_covariance
from .shaping import MOST_POINTS, shaped

MAX_LATTICE_STATES = 2000
_LAGS = 4
_PRIOR_PATHS = 10
"""For each quantity, the paths at which a node's own covariance counts as much as the stage's."""
_ROUNDS, _MARGIN = 100, 0.01
_NOTABLE = 0.01


class Nearness(NamedTuple):
    """How near one stage is to the paths. All is in units of the paths' standard deviations, so 0 is exact.

    `distance` is the root mean square distance from a path to its node. The others are the largest errors in a mean,
    in a covariance, and in a covariance with the stage before.
    """

    stage: int
    nodes: int
    distance: float
    mean_error: float
    covariance_error: float
    lag_error: float


@dataclass(frozen=True, eq=False)
class ReducedTree(ScenarioTree):
    """A tree or a lattice that stands for so many `paths`."""

    paths: int = 0
    nearness: tuple[Nearness, ...] = field(default=(), repr=False)

    @property
    def distance(self) -> float:
        """The root mean square of the stages' distances, which bounds the Wasserstein distance in that metric."""
        return math.sqrt(np.mean([stage.distance**2 for stage in self.nearness]))


def tree_from_paths(paths: Any, branching: Sequence[int], *, columns: Sequence[str] = (), seed: int = 0) -> ReducedTree:
    """A tree whose nodes at stages 2, 3, .. have so many siblings, with each stage's mean and covariance.

    `paths` is a file, a data frame, or an array by path, stage and quantity, whose names are `columns`.
    """
    source, random = _rooted(paths_of(paths, columns), branching, MAX_NODES), np.random.default_rng(seed)
    values, weights = np.nan_to_num(source.values), source.probability
    levels = [Level(_root(source), np.ones(1), np.zeros(1, dtype=np.intp))]
    nodes, exact = [np.zeros(len(source), dtype=np.intp)], True
    for stage, count in enumerate(branching, 1):
        own, above, fewest = values[:, stage], nodes[-1], math.prod(map(int, branching[stage:]))
        points = standardised(own, weights)
        labels = _children(points, weights, above, int(count), fewest, random)
        if sum(map(len, levels)) + labels.max() >= MAX_NODES:
            raise InputError(f"branching: the tree passes the limit of {MAX_NODES:,} nodes. Use fewer branches.")
        member = np.unique(labels, return_index=True)[1]
        # Paths that are a tree already are kept as they are.
        found, parent = own[member], above[member]
        if not (exact := exact and np.array_equal(found[labels], own)):
            past = range(max(1, stage - _LAGS), stage)
            known = [(values[:, at], np.nan_to_num(levels[at].values)[nodes[at]]) for at in past]
            centres, residuals = conditional_means(own, weights, above, known)
            if not above.any() and 1 < len(member) <= MOST_POINTS:
                labels, spread = shaped(points, weights, labels, fewest, random)
                spread *= scales_of(covariance_of(own, weights))
            else:
                spread = _spread(own, residuals, weights, above, labels, parent)
            found = _matched(centres[parent], spread, masses(labels, weights), own, weights)
        nodes.append(labels)
        mass = masses(labels, weights)
        levels.append(Level(_with_unset(found, source, stage), mass / masses(above, weights)[parent], parent))
    if not exact and len(levels[-1]) < math.prod(branching):
        warnings.warn(
            f"{source.name}: some nodes hold too few different paths for all their branches, so the tree has "
            f"{len(levels[-1]):,} scenarios. Give more paths or fewer branches.",
            PegscWarning,
            stacklevel=2,
        )
    return _reduced(source, levels, nodes)


def lattice_from_paths(paths: Any, states: Sequence[int], *, columns: Sequence[str] = (), seed: int = 0) -> ReducedTree:
    """A lattice with so many Markov states at stages 2, 3, .. The arguments are as for `tree_from_paths`."""
    source, random = _rooted(paths_of(paths, columns), states, MAX_LATTICE_STATES), np.random.default_rng(seed)
    weights, nodes = source.probability, [np.zeros(len(source), dtype=np.intp)]
    stages = [(_root(source), np.ones((1, 1)), np.zeros(1, dtype=np.intp))]
    for stage, count in enumerate(states, 1):
        own = np.nan_to_num(source.values[:, stage])
        nodes.append(clusters(standardised(own, weights), weights, count, 1, random))
        flows = np.zeros((nodes[-2].max() + 1, nodes[-1].max() + 1))
        np.add.at(flows, (nodes[-2], nodes[-1]), weights)
        found = own[np.unique(nodes[-1], return_index=True)[1]]
        if not np.array_equal(found[nodes[-1]], own):
            mean = np.broadcast_to(weights @ own, found.shape)
            found = _matched(mean, group_means(own, weights, nodes[-1]) - mean, flows.sum(axis=0), own, weights)
        transition = flows / flows.sum(axis=1, keepdims=True)
        stages.append((_with_unset(found, source, stage), transition, np.arange(len(found))))
    return _reduced(source, markov_levels(stages), nodes)


def _rooted(paths: Paths, branching: Sequence[int], most: int) -> Paths:
    """The paths with a first stage that the root can stand for."""
    for count in (count for count in branching if not 1 <= count <= most or count != int(count)):
        raise InputError(f"branching must be whole numbers from 1 to {most:,}, not {count}.")
    varies = bool((np.ptp(np.nan_to_num(paths.values[:, 0]), axis=0) > 0).any())
    if varies and paths.stages == len(branching):
        message = "stage 1 differs between paths, so a root with no values goes before it, and it becomes stage 2."
        warnings.warn(f"{paths.name}: {message}", PegscWarning, stacklevel=3)
        values = np.pad(paths.values, ((0, 0), (1, 0), (0, 0)), constant_values=np.nan)
        return Paths(values, paths.columns, paths.probability, paths.labels, paths.name)
    if paths.stages != len(branching) + 1 or not len(branching):
        raise InputError(
            f"{paths.name}: the paths have {paths.stages} stages, but branching makes {len(branching) + 1}. "
            "Give a number of branches for each stage after the first."
        )
    if varies:
        message = "stage 1 differs between paths, and the root takes its mean. One more number of branches keeps it."
        warnings.warn(f"{paths.name}: {message}", PegscWarning, stacklevel=3)
    return paths


def _root(paths: Paths) -> Floats:
    first = paths.values[:, 0]
    return np.where(np.ptp(first, axis=0) > 0, paths.probability @ first, first[:1])


def _with_unset(values: Floats, paths: Paths, stage: int) -> Floats:
    return np.where(np.isnan(paths.values[0, stage]), np.nan, values)


def _children(
    points: Floats, weights: Floats, above: Indices, count: int, fewest: int, random: np.random.Generator
) -> Indices:
    """Each path's node. A node gets the `fewest` paths that its later branches need, if its parent has them."""
    nodes, made = np.empty_like(above), 0
    if count == 1:
        return above
    for members in _members(above):
        labels = clusters(points[members], weights[members], count, fewest, random)
        nodes[members], made = made + labels, made + labels.max() + 1
    return nodes


def _members(nodes: Indices) -> list[Indices]:
    return np.split(np.argsort(nodes, kind="stable"), np.cumsum(np.bincount(nodes))[:-1])


def _spread(own: Floats, residuals: Floats, weights: Floats, above: Indices, nodes: Indices, parent: Indices) -> Floats:
    """Each node's distance from its parent's mean. Siblings get the covariance of their parent's paths' `residuals`.

    That of few paths is mostly noise, so it is shrunk toward the whole stage's.
    """
    spread = group_means(own, weights, nodes) - group_means(own, weights, above)[parent]
    spread[abs(spread) <= 1e-9 * scales_of(covariance_of(own, weights))] = 0.0
    mass, pooled = masses(nodes, weights), covariance_of(residuals, weights)
    for paths, siblings in zip(_members(above), _members(parent), strict=True):
        if len(siblings) > 1:
            trust, total = len(paths) / (len(paths) + _PRIOR_PATHS * len(pooled)), mass[siblings].sum()
            covariance = trust * covariance_of(residuals[paths], weights[paths] / total) + (1 - trust) * pooled
            spread[siblings] = with_covariance(spread[siblings], mass[siblings] / total, covariance)
    return spread


def _matched(centres: Floats, spread: Floats, mass: Floats, own: Floats, weights: Floats) -> Floats:
    """Values for nodes of this mass, about their parents' `centres`, with the mean and covariance of the paths' `own`.

    They stay within the paths' range if they can. Even at the cost of the covariance, a quantity keeps its sign, and a
    share stays between 0 and 1.
    """
    low, high = own.min(axis=0), own.max(axis=0)
    mean, covariance = weights @ own, covariance_of(own, weights) * np.outer(high > low, high > low)
    sd, share = scales_of(covariance), (low >= 0) & (high <= 1)
    widest = np.where(low >= 0, 0.0, -np.inf), np.where(high <= 0, 0.0, np.where(share, 1.0, np.inf))
    spread, values = np.where(abs(spread) > 1e-9 * sd, spread, 0.0), centres
    if spread.any():
        # The rest of the covariance is found in the paths' own scale, where rounding is told from variance.
        rest = (covariance - covariance_of(centres, mass)) / np.outer(sd, sd)
        rest *= np.outer(np.diag(rest) > 1e-12, np.diag(rest) > 1e-12)
        values = centres + with_covariance(spread / sd, mass, rest) * sd
        # Alternating projections: onto the moments, and onto a box that is a little narrower than need be.
        for least, most in [(low, high)] * _ROUNDS + [widest] * _ROUNDS:
            values = mean + with_covariance(values - mass @ values, mass, covariance)
            if ((least <= values) & (values <= most))[:, high > low].all():
                break
            values = values.clip(least + _MARGIN * sd * (high > low), most - _MARGIN * sd * (high > low))
    for _ in range(_ROUNDS):
        values = (values + mean - mass @ values).clip(*widest)
        if (abs(mean - mass @ values) <= 1e-12 * sd).all():
            break
    return np.where(high > low, values, low)


def _reduced(paths: Paths, levels: Sequence[Level], nodes: list[Indices]) -> ReducedTree:
    nearness = tuple(_nearness(paths, levels, nodes))
    if poor := [stage for stage in nearness if stage.covariance_error > _NOTABLE]:
        warnings.warn(
            f"{paths.name}: stage {', '.join(str(stage.stage) for stage in poor[:5])}{' and more' * (len(poor) > 5)} "
            f"has too few branches to keep the covariance, which is off by up to "
            f"{max(stage.covariance_error for stage in poor):.2f} in standard units. Give it more.",
            PegscWarning,
            stacklevel=3,
        )
    return ReducedTree(tuple(levels), (), paths.columns, len(paths), nearness)


def _nearness(paths: Paths, levels: Sequence[Level], nodes: list[Indices]) -> Iterator[Nearness]:
    weights, before = paths.probability, None
    for stage in range(1, paths.stages):
        drawn, held = np.nan_to_num(paths.values[:, stage]), np.nan_to_num(levels[stage].values)[nodes[stage]]
        varies = np.ptp(drawn, axis=0) > 0
        mean, sd = weights @ drawn, np.where(varies, scales_of(covariance_of(drawn, weights)), np.inf)
        drawn, held = (drawn - mean) / sd, (held - mean) / sd
        errors = [weights @ held, covariance_of(held, weights) - covariance_of(drawn, weights), np.zeros(1)]
        if before:
            errors[2] = covariance_of(held, weights, before[1]) - covariance_of(drawn, weights, before[0])
        distance = math.sqrt((weights @ (held - drawn) ** 2).sum() / max(varies.sum(), 1))
        yield Nearness(stage + 1, len(levels[stage]), distance, *(float(abs(error).max()) for error in errors))
        before = drawn, held
