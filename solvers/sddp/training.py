"""The iterations that add cuts. Every rank holds all the cuts, and follows its own share of the paths."""

import math
from contextlib import suppress

import numpy as np

from ..runtime.clock import Clock, OutOfTime
from ..runtime.outcome import Status
from ..runtime.task import Team
from ..verifying.cuts import ProvenCuts
from .backward import BackwardPass, NewCuts
from .long_passes import LongPasses
from .mean_path import mean_cuts, mean_solution
from .passes import PolicyGraph, Trials
from .subproblems.cuts import Cuts, alike
from .subproblems.solved import Solved

_SOLVES_A_PASS = {True: 400_000, False: 4_000}
"""By whether the stages are solved in batches."""
_FIRST_PATHS, _GROWTH, _STATES_A_BATCH = 30, 1.15, 1_500
_CUTS_A_PATH = {False: 7, True: 25}
"""By whether there are long passes besides."""
_LONGEST = 10
"""A long pass has at most so many times the paths that are affordable."""
_EARLY_STAGES, _EARLY_PASSES, _EARLY_PATHS = 4, 3, 100
_LEEWAY, _ALLOWANCE = 0.025, 0.5
"""What a solve may miss a cut by, and what shared duals may lose, as shares of what a stage's new cuts gain."""
_SOLVES_A_TREE, _LAGRANGIAN_PATHS = 8, 4
_KEPT = 0.95
"""Idle cuts are dropped once no more than this share would be kept, which repays rebuilding the stage."""


class Training:
    """`done` counts the iterations of earlier runs too, so that a resumed one draws new paths.

    `work` counts paths, and `gain` is by how much the last backward pass raised the cuts along one, on average.
    Where there are integers the linear relaxation is trained first, since its cuts are far cheaper, and then the cuts
    are `strengthened`.
    """

    def __init__(self, graph: PolicyGraph, team: Team, clock: Clock, seed: int, done: int) -> None:
        self.graph, self.team, self.clock, self.done = graph, team, clock, done
        self.random = np.random.default_rng((seed, team.rank, done))
        self.backward = BackwardPass(graph, self.random)
        self.integer, self.strengthened = bool(graph.program.core.integer.any()), False
        self.batched = all(layer.relaxations[0].batches for layer in graph.layers[1 :: 1 + len(graph.layers) // 50])
        self.affordable = _SOLVES_A_PASS[self.batched] // graph.solves_a_path // (_SOLVES_A_TREE if self.integer else 1)
        self.long_passes = LongPasses(len(graph.layers), max(layer.stage.incoming for layer in graph.layers))
        self.bound, self.work, self.gain = -math.inf, 0, math.inf

    @property
    def paths(self) -> int:
        """For one iteration on all ranks: few at first, then enough to fill a batch, and more as the cuts grow."""
        if self.strengthened:
            return _LAGRANGIAN_PATHS * self.team.size
        graph = self.graph
        filling = _STATES_A_BATCH * max(1, len(graph.layers) - 1) / graph.solves_a_path
        cuts = sum(len(cuts.optimality) for cuts in graph.cuts) / max(1, len(graph.cuts))
        early = self.team.size * min(_FIRST_PATHS * _GROWTH ** min(self.done, 100), filling)
        wanted = max(early, cuts / _CUTS_A_PATH[self.long_passes.last > 0])
        return int(max(4, min(wanted, self.affordable * self.team.size)))

    def aim_at(self, excess: float, most_paths: float) -> None:
        """Plan the next iterations for a gap that is `excess` times that asked for."""
        if self.batched and not self.integer and not self.visits_all:
            self.long_passes.plan(self.work, excess, min(most_paths, _LONGEST * self.affordable * self.team.size))

    @property
    def visits_all(self) -> bool:
        """Whether the whole tree costs no more than an iteration's paths."""
        return (
            self.graph.program.nodes - 1 <= max(self.paths, _FIRST_PATHS * self.strengthened) * self.graph.solves_a_path
        )

    def start(self, clock: Clock) -> Status:
        """Take the first cuts from the first rank's solution of the mean path, and give that path's status."""
        program, verifier = self.graph.program, self.backward.verifier
        mean = self.team.gathered([mean_solution(program, verifier.stages, clock) if self.team.rank == 0 else None])[0]
        for cuts in mean_cuts(program, mean, verifier):
            self._admit(cuts)
        return mean.status

    def assume(self, at: int, node: int, cuts: Cuts) -> None:
        """Take the cuts of an earlier run."""
        self.backward.verifier.assumed |= bool(len(cuts.optimality) or len(cuts.feasibility))
        self._admit(ProvenCuts(at, node, cuts.optimality, cuts.feasibility))

    def root(self, clock: Clock, relaxed: bool = False) -> Solved | None:
        """The first rank's, since several first decisions may be equally good. None if time is up."""
        root = None
        with suppress(OutOfTime):
            root = self.graph.root(clock, relaxed)
        if (root := self.team.gathered([root])[0]) is not None and root.cost[0] < math.inf:
            self.bound = max(self.bound, float(root.bound[0]))
        return root

    def explore(self, root: Solved, paths: int, stages: int | None = None) -> list[Trials]:
        """The forward pass: the states that this rank's share of the paths comes to."""
        drawn = self.graph.paths(self.random, -(-paths // self.team.size), True, stages)
        with suppress(OutOfTime):
            return self.graph.walk(root, drawn, self.clock, not self.strengthened).trials
        return []

    def iterate(self, root: Solved, trials: list[Trials] | None = None) -> int:
        """Cut at the trials, or else along new paths. Returns how many cuts that made."""
        long = self.long_passes.next()
        paths, stages, self.backward.choosy = long or self.paths, len(self.graph.layers) - 1, not long
        if self.integer and not self.strengthened:
            own = self.explore(self.root(self.clock, relaxed=True) or root, paths)
            trials = [Trials.joined(*pair) for pair in zip(own, trials, strict=False)] if trials else own
        self.backward.allowance = 0.0 if self.visits_all else _ALLOWANCE * self.gain / max(1, stages)
        made, self.gain = self.cut(self.explore(root, paths) if trials is None else trials)
        self.work, self.done = self.work + paths, self.done + 1
        # The early stages have few states, so one pass gives them few cuts, and the next decision is a wild one.
        for _ in range(_EARLY_PASSES if self.batched and stages > 2 * _EARLY_STAGES and not self.strengthened else 0):
            if (again := self.root(self.clock, relaxed=True)) is not None and again.cost[0] < math.inf:
                _, gain = self.cut(self.explore(again, min(paths, _EARLY_PATHS), _EARLY_STAGES), _EARLY_STAGES)
                if gain <= self.gain * _EARLY_STAGES / stages / 2:
                    break
        if long:
            return made  # Its gain is mostly that of renewing stale cuts, and no measure for the leeway.
        typical, exact = self.gain / max(1, stages), self.visits_all or self.integer
        for cuts in self.graph.cuts[1:]:
            cuts.leeway = _LEEWAY * typical if math.isfinite(typical) and not exact else 0.0
        return made

    def cut(self, trials: list[Trials], stages: int | None = None) -> tuple[int, float]:
        """A backward pass over the first so many stages. Returns how many cuts it made, and their gain."""
        made, gain = 0, 0.0
        for at, layer in reversed(list(enumerate(self.graph.layers[:-1][:stages]))):
            new = NewCuts([], math.inf)
            with suppress(OutOfTime):
                if trials:
                    new = self.backward.cuts_at(at, self._with_visited(at, trials[at]), self.clock, self.strengthened)
            used = [cuts.wanted(self.team.size) for cuts in layer.cuts]
            found, gains, duals, wanted = zip(*self.team.gathered([(*new, used)]), strict=True)
            for node, kept in enumerate(np.any(masks, axis=0) for masks in zip(*wanted, strict=True)):
                if at and kept.sum() < _KEPT * len(kept):
                    layer.cuts[node].keep(kept)
                    self.backward.verifier.keep(at, node, kept)
            if (pool := self.graph.layers[at + 1].pool) is not None:
                for others in (each for rank, own in enumerate(duals) if rank != self.team.rank for each in own):
                    pool.add(others)
            made += sum(self._admit(cuts) for rank in found for cuts in rank)
            gain += sum(gains) / len(gains)
        return made, gain

    def _with_visited(self, at: int, trials: Trials) -> Trials:
        if (visited := self.backward.lagrangian.visited.get(at)) is None:
            return trials
        trials = Trials.joined(trials, visited.at(self.random.permutation(len(visited.nodes))[:_LAGRANGIAN_PATHS]))
        return trials.at(alike(trials.nodes, trials.states)[0])

    def _admit(self, new: ProvenCuts) -> int:
        cuts = self.graph.layers[new.stage].cuts[new.node]
        cuts.add(new.optimality)
        cuts.add_feasibility(new.feasibility)
        self.backward.verifier.admit(new)
        return len(new.optimality) + len(new.feasibility)
