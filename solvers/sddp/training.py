"""The iterations that add cuts. Every rank holds all the cuts, and follows its own share of the paths."""

import math
from contextlib import suppress

import numpy as np

from ..runtime.clock import Clock, OutOfTime
from ..runtime.outcome import Status
from ..runtime.task import Team
from .cuts import distinct
from .mean_path import mean_cuts
from .passes import Chain, NewCuts, Trials
from .stages import Solved

_SOLVES_A_PASS = {True: 400_000, False: 4_000}
"""By whether the stages are solved in batches."""
_FIRST_PATHS, _GROWTH, _STATES_A_BATCH, _CUTS_A_PATH = 30, 1.15, 1_500, 7
_EARLY_STAGES, _EARLY_PASSES, _EARLY_PATHS = 4, 3, 100
_LEEWAY = 0.025
"""As a share of what a stage's new cuts gain."""


class Training:
    """`done` counts the iterations of earlier runs too, so that a resumed one draws new paths.

    `work` counts paths, and `gain` is by how much the last backward pass raised the cuts along one, on average.
    """

    def __init__(self, chain: Chain, team: Team, clock: Clock, seed: int, done: int) -> None:
        self.chain, self.team, self.clock, self.done = chain, team, clock, done
        self.random = np.random.default_rng((seed, team.rank, done))
        self.batched = all(solver.batches for solver in chain.solvers[1 :: 1 + len(chain.solvers) // 50])
        self.affordable = _SOLVES_A_PASS[self.batched] // chain.solves_a_path
        self.bound, self.work, self.gain = -math.inf, 0, math.inf

    @property
    def paths(self) -> int:
        """For one iteration on all ranks: few at first, then enough to fill a batch, and more as the cuts grow."""
        stages = max(1, len(self.chain.cuts))
        filling = self.team.size * _STATES_A_BATCH * stages / self.chain.solves_a_path
        optimality = sum(len(cuts.optimality) for cuts in self.chain.cuts) / stages
        wanted = max(min(_FIRST_PATHS * _GROWTH ** min(self.done, 100), filling), optimality / _CUTS_A_PATH)
        return int(max(4, min(wanted, self.affordable * self.team.size)))

    @property
    def visits_all(self) -> bool:
        """Whether the whole tree costs no more than an iteration's paths."""
        return self.chain.program.nodes - 1 <= self.paths * self.chain.solves_a_path

    def start(self, clock: Clock) -> Status:
        """Take the first rank's cuts from the mean path, and give that path's status."""
        found = mean_cuts(self.chain, clock) if self.team.rank == 0 else None
        status, optimality = self.team.gathered([found])[0]
        for cuts, cut in zip(reversed(self.chain.cuts), optimality, strict=False):
            cuts.add(cut)
        return status

    def root(self, clock: Clock) -> Solved | None:
        """The first rank's, since several first decisions may be equally good. None if time is up."""
        root = None
        with suppress(OutOfTime):
            root = self.chain.root(clock)
        if (root := self.team.gathered([root])[0]) is not None and root.cost[0] < math.inf:
            self.bound = max(self.bound, float(root.bound[0]))
        return root

    def explore(self, root: Solved, paths: int, stages: int | None = None) -> list[Trials]:
        """The states that this rank's share of the paths comes to."""
        drawn = self.chain.paths(self.random, -(-paths // self.team.size), True, stages)
        with suppress(OutOfTime):
            return self.chain.walk(root, drawn, self.clock).trials
        return []

    def iterate(self, root: Solved, trials: list[Trials] | None = None) -> int:
        """Cut at the trials, or else along new paths. Returns how many cuts that made."""
        paths = self.paths
        made, self.gain = self.cut(self.explore(root, paths) if trials is None else trials)
        self.work, self.done = self.work + paths, self.done + 1
        # The early stages have few states, so one pass gives them few cuts, and the next decision is a wild one.
        for _ in range(_EARLY_PASSES if self.batched and len(self.chain.cuts) > 2 * _EARLY_STAGES else 0):
            if (again := self.root(self.clock)) is not None and again.cost[0] < math.inf:
                _, gain = self.cut(self.explore(again, min(paths, _EARLY_PATHS), _EARLY_STAGES), _EARLY_STAGES)
                if gain <= self.gain * _EARLY_STAGES / len(self.chain.cuts) / 2:
                    break
        typical = self.gain / max(1, len(self.chain.cuts))
        for cuts in self.chain.cuts[1:]:
            cuts.leeway = _LEEWAY * typical if math.isfinite(typical) and not self.visits_all else 0.0
        return made

    def cut(self, trials: list[Trials], stages: int | None = None) -> tuple[int, float]:
        """A backward pass over the first so many stages. Returns how many cuts it made, and their gain."""
        made, gain = 0, 0.0
        for at, cuts in reversed(list(enumerate(self.chain.cuts[:stages]))):
            new = NewCuts(cuts.optimality[:0], cuts.feasibility[:0], math.inf)
            with suppress(OutOfTime):
                new = self.chain.cuts_at(at, trials[at], self.clock) if trials else new
            optimality, feasibility, gains, wanted = zip(
                *self.team.gathered([(*new, cuts.wanted(self.team.size))]), strict=True
            )
            cuts.keep(np.any(wanted, axis=0))
            cuts.add(distinct(np.vstack(optimality)) if self.team.size > 1 else optimality[0])
            cuts.add_feasibility(distinct(np.vstack(feasibility)) if self.team.size > 1 else feasibility[0])
            made, gain = made + sum(map(len, optimality + feasibility)), gain + sum(gains) / len(gains)
        return made, gain
