"""The certificate of SDDP's bound: its cuts, each worked out here from duals that are taken on no trust.

A long run makes hundreds of thousands of cuts, and the duals behind them would fill gigabytes. So they are tested as
they come, and not at the end. A `CutVerifier` keeps its own copy of the stages and of the cuts that it has proven, and
proves a stage's cuts only from those of the next. What it hands over at the end is the first stage's cuts, from which
the certificate solves that stage again.
"""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...models.program import StochasticProgram
from ...models.scaling import in_units
from ...models.stages import Stage, carrying_early_values, stage_of, stages_of, with_cuts
from ...support.arrays import Floats, Indices
from ..common.forest import Relaxed, Searched, branch_and_bound
from ..runtime.clock import OutOfTime
from ..runtime.task import Task
from .linear import solve_linear
from .stage_bounds import (
    CANCELLED,
    ROUNDING,
    Bounds,
    StageDuals,
    bounds_of,
    quick_bounds,
    suits_quick_bounds,
    with_state_prices,
)

MOST_NODES = 400
"""Of one subproblem's branch and bound."""
_NUMBERS_AT_ONCE = 40_000
_TERMS_A_ROUNDING = 8
"""A sum of so many terms errs by at most ROUNDING of their sizes."""


class Minorants(NamedTuple):
    """Proven affine functions of the incoming state, each with its `value` and `slope` at a `state`.

    Each lies under the value of the `stage` in its `outcome`, or if it is `farkas` is 0 or less wherever that is
    feasible. A value of -inf proves nothing. Where only right-hand sides are random, `sides` has a Benders minorant's
    slopes in the outcome's values. Otherwise it has no columns.
    """

    stage: Indices
    outcome: Indices
    state: Floats
    value: Floats
    slope: Floats
    farkas: NDArray[np.bool_]
    sides: Floats

    def at(self, places: Indices) -> "Minorants":
        return Minorants._make([part[places] for part in self])

    @classmethod
    def joined(cls, parts: Sequence["Minorants"]) -> "Minorants":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class ProvenCuts(NamedTuple):
    """For one Markov state of a stage. They may come from the verifier of another rank."""

    stage: int
    node: int
    optimality: Floats
    feasibility: Floats


Relax = Callable[[Indices, Floats], tuple[Floats, StageDuals]]
"""Solves a stage's Lagrangian relaxations, given their outcomes' numbers and values. It gives their values too."""


class CutVerifier:
    """`assumed` says that some cuts came from a file, without their proofs, so that there is no certificate."""

    def __init__(self, program: StochasticProgram) -> None:
        self.stages, self.assumed, self._digest = stages_of(program), False, _digest(program)
        self._cuts = [
            [(np.empty((0, 1 + len(stage.outgoing))), 0) for _ in range(stage.level.markov_states)]
            for stage in self.stages
        ]
        """For each stage and Markov state, a table of cuts, and how many at its top are feasibility cuts."""
        self._priced: dict[tuple[int, bool], Stage] = {}

    def benders(
        self,
        at: int,
        outcomes: Indices,
        states: Floats,
        duals: StageDuals,
        farkas: NDArray[np.bool_],
        quick: bool = False,
    ) -> Minorants:
        """What the duals of the linear relaxation prove, at some states in some outcomes.

        If `quick`, a little more may be lost to rounding.
        """
        stage, given = self.stages[at], self.stages[at].outcomes[outcomes]
        value, slope, taken = np.full(len(states), -np.inf), np.empty(states.shape), np.empty(duals.rows.shape)
        if quick and not farkas.any() and suits_quick_bounds(stage):
            for node, part in _parts(stage.level.states[outcomes], stage):
                table, hard = self._cuts[at][node]
                found = quick_bounds(stage, states[part], given[part], table, hard, duals.at(part))
                value[part], slope[part], taken[part] = found
        if len(rest := np.flatnonzero(value == -np.inf)):
            found = self._bounds(at, False, outcomes[rest], states[rest], given[rest], duals.at(rest), farkas[rest])
            value[rest], slope[rest], taken[rest] = found
        which, rows = stage.random["rhs"]
        sides = taken[:, rows[np.argsort(which)]] if stage.shares_duals else taken[:, :0]
        return Minorants(np.full(len(value), at), outcomes, states, value, slope, farkas, sides)

    def shifted(self, minorants: Minorants, outcomes: Indices, states: Floats) -> Minorants:
        """What one stage's Benders minorants prove in other outcomes of their Markov states, and at other states."""
        level = self.stages[minorants.stage[0]].level
        steps = np.hstack([states - minorants.state, level.values[outcomes] - level.values[minorants.outcome]])
        terms = np.hstack([minorants.slope, minorants.sides]) * steps
        value = minorants.value + terms.sum(axis=1) - ROUNDING * (abs(minorants.value) + abs(terms).sum(axis=1))
        value[level.states[outcomes] != level.states[minorants.outcome]] = -np.inf
        return minorants._replace(outcome=outcomes, state=states, value=value)

    def lagrangian(
        self, at: int, outcomes: Indices, states: Floats, slopes: Floats, relax: Relax
    ) -> tuple[Minorants, Searched]:
        """The highest minorants with these slopes that a branch and bound proves, and what that found."""
        stage = self.stages[at].with_free_state()
        given = np.hstack([self.stages[at].outcomes[outcomes], -slopes])

        def relaxed(owner: Indices, lower: Floats, upper: Floats) -> Relaxed:
            boxed = np.hstack([given[owner], lower, upper])
            value, duals = relax(outcomes[owner], boxed)
            farkas = value == np.inf
            bound, _, _ = self._bounds(at, True, outcomes[owner], boxed[:, :0], boxed, duals, farkas)
            bound[farkas & (bound > 0)] = np.inf
            return Relaxed(bound, value, duals.values[:, stage.branching], duals.values)

        found = branch_and_bound(*stage.integer_box(given), relaxed, MOST_NODES)
        never = found.bound == np.inf
        value = found.bound + (slopes * states).sum(axis=1) - ROUNDING * abs(slopes * states).sum(axis=1)
        value, slopes = np.where(never, 1.0, value), slopes * ~never[:, None]
        return Minorants(np.full(len(value), at), outcomes, states, value, slopes, never, slopes[:, :0]), found

    def cuts(self, at: int, node: int, minorants: Minorants, averaged: Indices, farkas: Indices) -> ProvenCuts:
        """Cuts for a Markov state of stage `at`, from minorants of the next stage. One that fails is left out.

        A row of `averaged` picks a minorant for each outcome that can follow, and gives an optimality cut. Each of
        `farkas` picks one for a feasibility cut.
        """
        after = self.stages[at + 1]
        outcomes = np.flatnonzero(after.possible[node])
        usable = (minorants.stage == at + 1) & np.isfinite(minorants.value)
        fits = (usable & ~minorants.farkas)[averaged] & (minorants.outcome[averaged] == outcomes)
        averaged, chances = averaged[fits.all(axis=1)], after.level.chances[node, outcomes]
        states, slopes = minorants.state[averaged[:, 0]], minorants.slope[averaged]
        values = minorants.value[averaged] + (slopes * (states[:, None] - minorants.state[averaged])).sum(axis=2)
        # The rounding of a sum grows with its length, and that of the slopes counts over a distance like the state's.
        terms = abs(values) + np.einsum("ijk,ik->ij", abs(slopes), abs(states))
        rounding = ROUNDING * max(1.0, len(outcomes) / _TERMS_A_ROUNDING) * terms @ chances
        optimality = through(states, values @ chances - rounding, product(chances, slopes))
        farkas = farkas[(usable & minorants.farkas & after.possible[node, minorants.outcome])[farkas]]
        feasibility = through(minorants.state[farkas], minorants.value[farkas], minorants.slope[farkas])
        return ProvenCuts(at, node, optimality, normalised(feasibility))

    def admit(self, cuts: ProvenCuts) -> None:
        table, hard = self._cuts[cuts.stage][cuts.node]
        table = np.vstack([table[:hard], cuts.feasibility, table[hard:], cuts.optimality])
        self._cuts[cuts.stage][cuts.node] = table, hard + len(cuts.feasibility)

    def keep(self, at: int, node: int, wanted: NDArray[np.bool_]) -> None:
        """Forget the other optimality cuts."""
        table, hard = self._cuts[at][node]
        self._cuts[at][node] = np.vstack([table[:hard], table[hard:][wanted]]), hard

    def certificate(self) -> "CutCertificate | None":
        return None if self.assumed else CutCertificate(self._digest, *self._cuts[0][0])

    def _bounds(
        self,
        at: int,
        free: bool,
        outcomes: Indices,
        states: Floats,
        given: Floats,
        duals: StageDuals,
        farkas: NDArray[np.bool_],
    ) -> Bounds:
        """The bounds on a stage or on its `free` relaxation, or on their violations."""
        if (at, free) not in self._priced:
            stage = self.stages[at]
            self._priced[at, free] = with_state_prices(stage.with_free_state().with_integer_box() if free else stage)
        stage, value, slope = self._priced[at, free], np.empty(len(states)), np.empty(states.shape)
        taken = np.empty(duals.rows.shape)
        for group, part in _parts(2 * stage.level.states[outcomes] + farkas, stage):
            lp, (table, hard) = stage.given(states[part], given[part]), self._cuts[at][group // 2]
            value[part], slope[part], taken[part] = bounds_of(stage, lp, table, hard, duals.at(part), bool(group % 2))
        return Bounds(value, slope, taken)


def _parts(groups: Indices, stage: Stage) -> Iterator[tuple[int, Indices]]:
    """Each group and its members, in runs that are short enough to stay in the cache."""
    step = 8 + _NUMBERS_AT_ONCE // len(stage.lp.cost)
    for group in np.unique(groups).tolist():
        members = np.flatnonzero(groups == group)
        yield from ((group, part) for part in np.split(members, range(step, len(members), step)))


@dataclass(frozen=True, eq=False)
class CutCertificate:
    """The first stage's `cuts`, of which the first so many are `feasibility` cuts, and a digest of their program."""

    digest: str
    cuts: Floats
    feasibility: int

    def bound(self, task: Task) -> float:
        program = in_units(carrying_early_values(task.program), task.units)
        if _digest(program) != self.digest:
            return -np.inf
        stage = stage_of(program, 0)
        boxed = stage.with_integer_box()

        def relaxed(_owner: Indices, lower: Floats, upper: Floats) -> Relaxed:
            bounds, values = np.full(len(lower), np.inf), np.zeros((len(lower), len(stage.lp.cost)))
            for at, box in enumerate(np.hstack([lower, upper])):
                lp = boxed.given(np.empty(0), np.append(stage.outcomes[0], box))
                found = solve_linear(with_cuts(lp, stage, self.cuts, self.feasibility))
                if found.status == "limit":
                    raise OutOfTime
                if found.status != "infeasible":
                    bounds[at], values[at] = (-np.inf, 0.0) if found.values is None else (found.bound, found.values)
            return Relaxed(bounds, bounds, values[:, stage.branching], values[:, :0])

        return float(branch_and_bound(*stage.integer_box(stage.outcomes), relaxed, 4 * MOST_NODES).bound[0])


def product(left: Floats, right: Floats) -> Floats:
    """A matrix product in which terms that cancel but for rounding give zero."""
    found = left @ right
    return found * (abs(found) > CANCELLED * (abs(left) @ abs(right)))


def through(states: Floats, values: Floats, slopes: Floats) -> Floats:
    """The cuts that have these values and slopes at these states, or lie just under."""
    terms = abs(values) + np.einsum("ij,ij->i", abs(slopes), abs(states))
    return np.column_stack([values - np.einsum("ij,ij->i", slopes, states) - ROUNDING * terms, slopes])


def normalised(feasibility: Floats) -> Floats:
    """Feasibility cuts with their steepest slope at 1."""
    steepest = abs(feasibility[:, 1:]).max(axis=1, initial=0)
    return feasibility / np.where(steepest > 0, steepest, abs(feasibility[:, 0]))[:, None]


def _digest(program: StochasticProgram) -> str:
    core, digest = program.core, hashlib.sha256()
    tables = [core.data, core.below, core.above, core.integer, core.entry_row, core.entry_column]
    tables += [core.row_stage, core.column_stage, *program.entries]
    for table in tables + [part for level in program.levels for part in (level.values, level.chances, level.states)]:
        digest.update(np.ascontiguousarray(table).tobytes())
    return digest.hexdigest()
