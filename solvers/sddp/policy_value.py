"""The expected cost of the policy that the cuts give: exact where its states are few, and else from a sample."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats
from ...support.intervals import FEWEST_PATHS, mean_and_error, tail_is_seen
from ..runtime.clock import Clock, OutOfTime
from .passes import Sweep, Trials
from .paths import EXTREMES, Paths
from .subproblems.solved import Solved
from .training import Training

_FEWEST, _USUAL, _MOST = 1_000, 4_000, 8_000
_PARTS, _ROUNDS = 4, 8
_ROUNDING = 1e-10
_WIDER = 1.12
"""A run ends on the first sample that closes the gap, which favours the lucky ones. So a sample's interval is 97%."""
_LAST_RESORT, _OVERTIME = 10, 2.0
"""The fewest paths that give a stopped run its value, and the seconds beyond the limit that they may take."""


class Estimate(NamedTuple):
    """A policy's expected cost, within `error`, and the `size` of the terms that it is a sum of.

    The error is 0 where every node was visited. It is infinite for a sample with no spread, which proves nothing.
    `paths` is the size of that sample.
    """

    mean: float
    error: float
    size: float
    paths: int = 0


class Valuation(NamedTuple):
    """There is no estimate if time ran out or a node failed. `trials` are this rank's states of the largest errors."""

    estimate: Estimate | None
    trials: list[Trials]


def simulation_paths(training: Training) -> int:
    """As many as are cheap, and more after a long training."""
    cheap = min(3 * training.affordable // 4, _USUAL)
    return int(np.clip(max(cheap, training.work // 5), _FEWEST, _MOST))


def exactly(training: Training, root: Solved, most: int, clock: Clock) -> Valuation | None:
    """None if a stage has more than `most` states."""
    sweep, team = None, training.team
    with suppress(OutOfTime):
        sweep = training.graph.whole(root, most, training.paths, clock)
    found = team.gathered([sweep and (float(sweep.costs[0]), sweep.size)])
    if sweep is None or None in found:
        return None
    mean, size = found[0]
    trials = [found.at(slice(team.rank, None, team.size), team.size) for found in sweep.trials]
    return Valuation(Estimate(mean, 0.0, size) if math.isfinite(mean) else None, trials)


def probe(training: Training, root: Solved, paths: int) -> Valuation:
    """A first look, on few paths."""
    sample = _Sample(training, lambda drawn: training.graph.forward(root, drawn, training.paths, training.clock))
    sample.grow(paths)
    return sample.valuation()


def simulate(training: Training, root: Solved, hopeful: Callable[[Estimate], bool]) -> tuple[Valuation, bool]:
    """The value to report, from fresh paths, and whether they are all in. It is given up once it is not `hopeful`."""
    graph, paths = training.graph, simulation_paths(training)
    if exact := exactly(training, root, paths, training.clock):
        return exact, True
    sample = _Sample(training, lambda drawn: graph.forward(root, drawn, training.paths, training.clock))
    for part in range(1, _PARTS):
        sample.grow(paths // _PARTS)
        if (found := sample.estimate()) is None:
            return sample.valuation(), False
        if found.error < math.inf and not hopeful(found._replace(error=found.error * (part / _PARTS) ** 0.5)):
            return sample.valuation(), False
    return _completed(sample, root, paths // _PARTS, training.clock, hopeful), True


def last_simulation(training: Training, root: Solved, clock: Clock, seconds_a_path: float) -> Estimate | None:
    """The value of a policy whose training was stopped. A path and its siblings take about so many seconds.

    A few plain paths come first, and run into overtime if they must. In the time that is left, paths with their
    siblings take their place if enough of them fit, and else there are more plain ones.
    """
    graph, paths = training.graph, simulation_paths(training)

    def walk(drawn: Paths) -> Sweep:
        return graph.walk(root, drawn, clock if len(plain.costs) else replace(clock, overtime=_OVERTIME))._replace(
            trials=[]
        )

    plain, block = (
        _Sample(training, walk),
        FEWEST_PATHS if training.batched and not training.integer else 2 * _LAST_RESORT,
    )
    plain.grow(_LAST_RESORT)
    plain.grow(FEWEST_PATHS - _LAST_RESORT, block)
    if exact := exactly(training, root, paths, clock):
        return exact.estimate
    if min(training.team.gathered([clock.left()])) > seconds_a_path * FEWEST_PATHS:
        sample = _Sample(training, lambda drawn: graph.forward(root, drawn, 0, clock))
        found = _completed(sample, root, paths, clock).estimate
        if found or not np.isfinite(sample.costs).all():
            return found if np.isfinite(plain.costs).all() else None
    plain.grow(_MOST, 3 * block)
    return plain.estimate(_LAST_RESORT)


def plain_share(training: Training) -> float:
    """What a path without its siblings costs, as a share of one with them. Its solves start from further off."""
    return min(1.0, 2 * len(training.graph.layers) / training.graph.solves_a_path)


def _completed(
    sample: "_Sample", root: Solved, rest: int, clock: Clock, closed: Callable[[Estimate], bool] = lambda _: False
) -> Valuation:
    """Add the rest of the paths, and more while they are cheap and the tail is not seen.

    Once the sample is large, it is enough that the gap is `closed`.
    """
    training, paths = sample.training, simulation_paths(sample.training)
    for more in [rest] + [paths] * (min(12 * training.affordable // paths, _ROUNDS) - 1):
        sample.grow(more)
        if (found := sample.estimate()) is None or found.error == math.inf or tail_is_seen(sample.costs):
            break
        if found.paths >= _MOST and closed(found):
            break
    if found and found.error == math.inf:
        return exactly(training, root, 10 * max(paths, training.affordable), clock) or sample.valuation()
    return sample.valuation()


class _Sample:
    """The costs of all ranks' paths, and the trials of each of this rank's sweeps."""

    def __init__(self, training: Training, follow: Callable[[Paths], Sweep]) -> None:
        self.training, self.follow = training, follow
        self.costs, self.size, self._trials = np.empty(0), 0.0, list[list[Trials]]()

    def grow(self, paths: int, block: int | None = None) -> None:
        """By so many paths, a `block` at a time, or by as many blocks as there is time for."""
        training, found = self.training, [(np.empty(0), 0.0)]
        own = -(-paths // training.team.size)
        blocks = -(-own // (block or int(np.clip(4 * training.affordable, 16, 3 * FEWEST_PATHS))))
        with suppress(OutOfTime):
            for _ in range(blocks):
                sweep = self.follow(training.graph.paths(training.random, -(-own // blocks)))
                found.append((_sampled(sweep.costs), sweep.size))
                self._trials.append(sweep.trials)
                if not np.isfinite(sweep.costs).all():
                    break
        costs, sizes = zip(*training.team.gathered(found), strict=True)
        self.costs, self.size = np.concatenate([self.costs, *costs]), max(self.size, *sizes)

    def estimate(self, fewest: int = FEWEST_PATHS) -> Estimate | None:
        if len(self.costs) < fewest or not np.isfinite(self.costs).all():
            return None
        mean, error = mean_and_error(self.costs)
        error *= _WIDER
        return Estimate(
            mean, error if np.ptp(self.costs) > _ROUNDING * self.size else math.inf, self.size, len(self.costs)
        )

    def valuation(self) -> Valuation:
        count = -(-self.training.paths // self.training.team.size)
        stages = (Trials.joined(*found) for found in zip(*self._trials, strict=True))
        return Valuation(self.estimate(), [trials.worst(count, 1 / len(self._trials)) for trials in stages])


def _sampled(costs: Floats) -> Floats:
    """The extreme paths count only if they show that the policy fails."""
    return costs[EXTREMES:] if np.isfinite(costs[:EXTREMES]).all() else costs
