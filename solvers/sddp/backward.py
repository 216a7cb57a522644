"""The backward pass of SDDP at one stage: cuts on its cost-to-go, from the next stage solved at trial states.

Every outcome is solved once for a trial state, and gives cuts to all the Markov states that it can follow.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats, Indices
from ..runtime.clock import Clock
from ..verifying.cuts import CutVerifier, Minorants, ProvenCuts, normalised, through
from .lagrangian import Lagrangian
from .layers import NO_COLUMNS
from .passes import PolicyGraph, Trials
from .subproblems.cuts import alike, height, worth_adding
from .subproblems.solved import DualLog, Solved

_LEAST_GAIN = 0.15
"""A new cut must rise above the others by this share of what the stage's new cuts gain on average."""
_AS_CLAIMED = 1e-9
_FIRST_SHARE, _FIRST_WAVE = 1 / 16, 40
"""Of the outcomes that could share duals, this share is solved first, and at least so many."""


class NewCuts(NamedTuple):
    """`gain` is by how much the cuts rise over the old ones at the trial states, on average. `duals` were pooled."""

    cuts: list[ProvenCuts]
    gain: float
    duals: tuple[Minorants, ...] = ()


class _Chosen(NamedTuple):
    """For a node, the children whose means are to be its optimality cuts, and those that give feasibility cuts."""

    node: int
    averaged: Indices
    farkas: Indices


class BackwardPass:
    """The solvers only propose cuts. Those that are worth adding are then worked out by the `verifier`.

    A cut from shared duals may fall short by about the `allowance`. Unless the pass is `choosy`, it adds every cut
    that gains anything.
    """

    def __init__(self, graph: PolicyGraph, random: np.random.Generator) -> None:
        self.graph, self.verifier, self.allowance, self._random = graph, CutVerifier(graph.program), 0.0, random
        self.lagrangian, self.choosy = Lagrangian(graph, self.verifier), True

    def cuts_at(
        self, at: int, trials: Trials, clock: Clock, strengthened: bool = False, by_highs: bool = False
    ) -> NewCuts:
        """Benders cuts at some of stage `at`'s outgoing states. If `strengthened`, integers make them Lagrangian."""
        layer, log, trials = self.graph.layers[at + 1], DualLog(), self._with_bare_nodes(at, trials)
        if self.allowance and not by_highs and (shared := self._shared(at, trials, clock)):
            return shared
        solve = partial(layer.relaxed, shown=NO_COLUMNS, clock=clock, log=log, by_highs=by_highs)
        children, width = layer.children(trials.nodes, trials.states, solve), len(layer.stage.level)

        quick = self.allowance > 0 and not by_highs

        def benders(places: Indices) -> Minorants:
            duals, farkas = log.duals(children.ticket[places]), children.cost[places] == np.inf
            return self.verifier.benders(at + 1, places % width, trials.states[places // width], duals, farkas, quick)

        if strengthened and len(layer.stage.branching):
            places = np.flatnonzero(layer.stage.possible[trials.nodes].ravel() & (children.bound > -np.inf))
            if not len(places):
                return NewCuts([], np.inf)
            proven = self.lagrangian.strengthened(at + 1, benders(places), clock)
            children.bound[places], children.slope[places] = proven.value, proven.slope
            children.cost[places[proven.farkas]] = np.inf
            chosen, gain = self._chosen(at, trials, children)
            return NewCuts([self._proven(at, own, proven, places) for own in chosen], gain)
        chosen, gain = self._chosen(at, trials, children)
        if not chosen:
            return NewCuts([], gain)
        places = np.unique(np.concatenate([np.append(own.averaged, own.farkas) for own in chosen]))
        proven, claimed = benders(places), children.bound[places]
        terms = abs(claimed) + np.einsum("ij,ij->i", abs(children.slope[places]), abs(proven.state))
        cuts, doubted = (
            [self._proven(at, own, proven, places) for own in chosen],
            proven.value < claimed - _AS_CLAIMED * terms,
        )
        if doubted.any() and not by_highs:
            cuts += self.cuts_at(at, trials.at(np.unique(places[doubted] // width)), clock, by_highs=True).cuts
        return NewCuts(cuts, gain)

    def _shared(self, at: int, trials: Trials, clock: Clock) -> NewCuts | None:
        """Solve children in random waves, until the pool's duals are good enough for the rest.

        None if there is no pool, or a child is infeasible or nothing is known of one, since all must then be solved.
        """
        layer = self.graph.layers[at + 1]
        pool, level = layer.pool, layer.stage.level
        if pool is None or not len(places := np.flatnonzero(layer.stage.possible[trials.nodes])):
            return None
        states, outcomes = trials.states[places // len(level)], places % len(level)
        order = self._random.permutation(len(places))
        done, wanted, found = 0, max(_FIRST_WAVE, int(_FIRST_SHARE * len(places))), []
        while len(wave := order[done:wanted]):
            log, own = DualLog(), outcomes[wave]
            solved = layer.relaxed(level.states[own], states[wave], level.values[own], NO_COLUMNS, clock, log)
            if not np.isfinite(solved.value).all():
                return None
            new = self.verifier.benders(
                at + 1, own, states[wave], log.duals(solved.ticket), np.zeros(len(own), bool), True
            )
            if (new.value == -np.inf).mean() > 0.2:
                return None
            found.append(new.at(np.flatnonzero(new.value > -np.inf)))
            pool.add(found[-1])
            done, excess = wanted, min(pool.loss(found[-1]) / self.allowance, 10.0)
            wanted = done if excess <= 1 else int(done * max(2.0, excess))
        best, _ = pool.best(states, outcomes, self.allowance / 20)
        if pool.minorants is None or (best < 0).any():
            return None
        proven = self.verifier.shifted(pool.minorants.at(best), outcomes, states)
        pool.note_use(best)
        children = Solved.blank(len(trials.nodes) * len(level), layer.stage.incoming, 0, 0.0)
        children.bound[places], children.slope[places] = proven.value, proven.slope
        chosen, gain = self._chosen(at, trials, children)
        return NewCuts([self._proven(at, own, proven, places) for own in chosen], gain, tuple(found))

    def _proven(self, at: int, chosen: _Chosen, minorants: Minorants, places: Indices) -> ProvenCuts:
        return self.verifier.cuts(at, chosen.node, minorants, *map(places.searchsorted, chosen[1:]))

    def _with_bare_nodes(self, at: int, trials: Trials) -> Trials:
        """No stage before has a bound until every node has a cut, so one that no path came to borrows a state."""
        bare = np.array([not len(cuts.optimality) for cuts in self.graph.layers[at].cuts])
        bare &= ~self.graph.layers[at + 1].covers[trials.nodes].any(axis=0)
        if not (bare.any() and len(trials.nodes)):
            return trials
        borrowed = trials.at(np.arange(bare.sum()) % len(trials.nodes), 0.0)
        return Trials.joined(trials, borrowed._replace(nodes=np.flatnonzero(bare)))

    def _chosen(self, at: int, trials: Trials, children: Solved) -> tuple[list[_Chosen], float]:
        """The cuts that are worth adding to each node, and their gain."""
        layer, chosen, total = self.graph.layers[at + 1], [], 0.0
        count, width = len(trials.nodes), len(layer.stage.level)
        infeasible, covers = (children.cost == np.inf).reshape(count, width), layer.covers[trials.nodes]
        bounds, slopes = (
            children.bound.reshape(count, width),
            children.slope.reshape(count, width, layer.stage.incoming),
        )
        for node in np.flatnonzero(covers.any(axis=0)).tolist():
            cuts, possible = self.graph.layers[at].cuts[node], layer.stage.possible[node]
            value = layer.expected(np.full(count, node), np.where(infeasible, np.inf, bounds))
            new = np.flatnonzero(np.isfinite(value) & covers[:, node])
            states, weights = trials.states[new], trials.weights[new] * (trials.nodes[new] == node)
            old = height(cuts.optimality, states, cuts.envelope)
            gains, known = (value[new] - old).clip(min=0), len(cuts.optimality) > 0
            gain = float(weights @ gains) if known else np.inf
            total += gain if np.isfinite(value[trials.nodes == node]).all() else np.inf
            least = 0.0
            if self.choosy and known and len(new):
                usual = gain * trials.weights.sum() / weights.sum() if weights.any() else gains.mean()
                least = _LEAST_GAIN * min(usual, gains.max())
            proposed = through(states, value[new], layer.stage.level.chances[node] @ slopes[new])
            averaged = new[worth_adding(proposed, states, old, least), None] * width + np.flatnonzero(possible)
            stuck = np.flatnonzero(value == np.inf)
            worst = stuck * width + np.where(infeasible & possible, bounds, -np.inf)[stuck].argmax(axis=1)
            farkas = _deepest(worst, trials.states[stuck], children, cuts.feasibility) if len(stuck) else worst
            if len(averaged) or len(farkas):
                chosen.append(_Chosen(node, averaged, farkas))
        return chosen, total


def _deepest(places: Indices, states: Floats, children: Solved, old: Floats) -> Indices:
    """Of some infeasible children, those whose feasibility cuts are worth adding to the `old`."""
    proposed = normalised(through(states, children.bound[places], children.slope[places]))
    wanted = worth_adding(proposed, states, height(old, states), 0.0)
    return places[wanted[np.sort(alike(0 * wanted, proposed[wanted])[0])]]
