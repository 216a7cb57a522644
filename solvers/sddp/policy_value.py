"""The expected cost of the policy that the cuts give: exact where its states are few, and else from a sample."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats
from ...support.intervals import FEWEST_PATHS, mean_and_error, tail_is_seen
from ..runtime.clock import Clock, OutOfTime
from .passes import Sweep, Trials
from .paths import EXTREMES, Paths
from .stages import Solved
from .training import Training

_FEWEST, _USUAL, _MOST = 1_000, 4_000, 8_000
_PARTS, _ROUNDS = 4, 8
_ROUNDING = 1e-10


class Estimate(NamedTuple):
    """A policy's expected cost, within `error`, and the `size` of the terms that it is a sum of.

    The error is 0 where every node was visited. It is infinite for a sample with no spread, which proves nothing.
    """

    mean: float
    error: float
    size: float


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
        sweep = training.chain.whole(root, most, training.paths, clock)
    found = team.gathered([sweep and (float(sweep.costs[0]), sweep.size)])
    if sweep is None or None in found:
        return None
    mean, size = found[0]
    trials = [found.at(slice(team.rank, None, team.size), team.size) for found in sweep.trials]
    return Valuation(Estimate(mean, 0.0, size) if math.isfinite(mean) else None, trials)


def probe(training: Training, root: Solved, paths: int) -> Valuation:
    """A first look, on few paths."""
    sample = _Sample(training, lambda drawn: training.chain.forward(root, drawn, training.paths, training.clock))
    sample.grow(paths)
    return sample.valuation()


def simulate(training: Training, root: Solved, hopeful: Callable[[Estimate], bool]) -> tuple[Valuation, bool]:
    """The value to report, from fresh paths, and whether they are all in. It is given up once it is not `hopeful`."""
    chain, paths = training.chain, simulation_paths(training)
    if exact := exactly(training, root, paths, training.clock):
        return exact, True
    sample = _Sample(training, lambda drawn: chain.forward(root, drawn, training.paths, training.clock))
    for part in range(1, _PARTS):
        sample.grow(paths // _PARTS)
        if (found := sample.estimate()) is None:
            return sample.valuation(), False
        if found.error < math.inf and not hopeful(found._replace(error=found.error * (part / _PARTS) ** 0.5)):
            return sample.valuation(), False
    return _completed(sample, root, paths // _PARTS, training.clock), True


def last_simulation(training: Training, root: Solved, clock: Callable[[], Clock]) -> Estimate | None:
    """From as many paths as there is time for: with their siblings, or else without."""
    chain, paths, first = training.chain, simulation_paths(training), clock()
    if exact := exactly(training, root, paths, first):
        return exact.estimate
    sample = _Sample(training, lambda drawn: chain.forward(root, drawn, 0, first))
    found = _completed(sample, root, paths, first).estimate
    if found is None and len(sample.costs) < FEWEST_PATHS and np.isfinite(sample.costs).all():
        second = clock()
        sample = _Sample(training, lambda drawn: chain.walk(root, drawn, second)._replace(trials=[]))
        sample.grow(paths)
        return sample.estimate()
    return found


def _completed(sample: "_Sample", root: Solved, rest: int, clock: Clock) -> Valuation:
    """Add the rest of the paths, and more while they are cheap and the tail is not seen."""
    training, paths = sample.training, simulation_paths(sample.training)
    for more in [rest] + [paths] * (min(12 * training.affordable // paths, _ROUNDS) - 1):
        sample.grow(more)
        if (found := sample.estimate()) is None or found.error == math.inf or tail_is_seen(sample.costs):
            break
    if found and found.error == math.inf:
        return exactly(training, root, 10 * max(paths, training.affordable), clock) or sample.valuation()
    return sample.valuation()


class _Sample:
    """The costs of all ranks' paths, and the trials of each of this rank's sweeps."""

    def __init__(self, training: Training, follow: Callable[[Paths], Sweep]) -> None:
        self.training, self.follow = training, follow
        self.costs, self.size, self._trials = np.empty(0), 0.0, list[list[Trials]]()

    def grow(self, paths: int) -> None:
        training, found = self.training, [(np.empty(0), 0.0)]
        own = -(-paths // training.team.size)
        blocks = -(-own // int(np.clip(4 * training.affordable, 16, 3 * FEWEST_PATHS)))
        with suppress(OutOfTime):
            for _ in range(blocks):
                sweep = self.follow(training.chain.paths(training.random, -(-own // blocks)))
                found.append((_sampled(sweep.costs), sweep.size))
                self._trials.append(sweep.trials)
                if not np.isfinite(sweep.costs).all():
                    break
        costs, sizes = zip(*training.team.gathered(found), strict=True)
        self.costs, self.size = np.concatenate([self.costs, *costs]), max(self.size, *sizes)

    def estimate(self) -> Estimate | None:
        if len(self.costs) < FEWEST_PATHS or not np.isfinite(self.costs).all():
            return None
        mean, error = mean_and_error(self.costs)
        return Estimate(mean, error if np.ptp(self.costs) > _ROUNDING * self.size else math.inf, self.size)

    def valuation(self) -> Valuation:
        count = -(-self.training.paths // self.training.team.size)
        stages = (Trials(*map(np.concatenate, zip(*found, strict=True))) for found in zip(*self._trials, strict=True))
        return Valuation(self.estimate(), [trials.worst(count, 1 / len(self._trials)) for trials in stages])


def _sampled(costs: Floats) -> Floats:
    """The extreme paths count only if they show that the policy fails."""
    return costs[EXTREMES:] if np.isfinite(costs[:EXTREMES]).all() else costs
