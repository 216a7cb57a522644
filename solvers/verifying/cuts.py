"""The certificate of SDDP's bound: its cuts, each worked out here from duals that are taken on no trust.

A long run makes hundreds of thousands of cuts, and the duals behind them would fill gigabytes. So they are tested as
they come, and not at the end. A `CutVerifier` keeps its own copy of the stages and of the cuts that it has proven, and
proves a stage's cuts only from those of the next. What it hands over at the end is the first stage's cuts, from which
the certificate solves that stage again.
"""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...models.extensive import LinearProgram
from ...models.program import StochasticProgram
from ...models.scaling import in_units
from ...models.stages import Stage, carrying_early_values, stage_of, stages_of, with_cuts
from ...support.arrays import Floats, Indices
from ..common.forest import Relaxed, Searched, branch_and_bound
from ..runtime.clock import OutOfTime
from ..runtime.task import Task
from .bounds import dual_bound
from .feasibility import TIGHT
from .linear import solve_linear

CANCELLED = 1e-14
"""A sum that is no more than this share of its terms is rounding."""
ROUNDING = 1e-15
"""A cut is lowered by this share of the terms that made it, which may have cancelled."""
MOST_NODES = 400
"""Of one subproblem's branch and bound."""
_PROOF = 1e-10
_NUMBERS_AT_ONCE = 40_000


class StageDuals(NamedTuple):
    """What a solver says of a batch of one stage's relaxations: the columns' `values`, the duals of its `rows`, and
    the `weights` on a few `cuts`, which are numbered with the feasibility cuts first."""

    values: Floats
    rows: Floats
    cuts: Indices
    weights: Floats

    @classmethod
    def of(cls, values: Floats, duals: Floats, rows: int) -> "StageDuals":
        """From the duals of so many rows and then of every cut."""
        weights = duals[:, rows:]
        cuts = np.argsort(weights <= 0, axis=1, kind="stable")[:, : (weights > 0).sum(axis=1).max()]
        return cls(values, duals[:, :rows].copy(), cuts.copy(), np.take_along_axis(weights, cuts, axis=1))

    def at(self, places: Indices) -> "StageDuals":
        return StageDuals(*(part[places] for part in self))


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
        return Minorants(*(part[places] for part in self))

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
        self, at: int, outcomes: Indices, states: Floats, duals: StageDuals, farkas: NDArray[np.bool_]
    ) -> Minorants:
        """What the duals of the linear relaxation prove, at some states in some outcomes."""
        value, slope, taken = self._bounds(
            at, False, outcomes, states, self.stages[at].outcomes[outcomes], duals, farkas
        )
        which, rows = self.stages[at].random["rhs"]
        sides = taken[:, rows[np.argsort(which)]] if self.stages[at].shares_duals else taken[:, :0]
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
        outcomes, usable = (
            np.flatnonzero(after.possible[node]),
            (minorants.stage == at + 1) & np.isfinite(minorants.value),
        )
        fits = (usable & ~minorants.farkas)[averaged] & (minorants.outcome[averaged] == outcomes)
        averaged, chances = averaged[fits.all(axis=1)], after.level.chances[node, outcomes]
        states, slopes = minorants.state[averaged[:, 0]], minorants.slope[averaged]
        values = minorants.value[averaged] + (slopes * (states[:, None] - minorants.state[averaged])).sum(axis=2)
        optimality = through(states, values @ chances - ROUNDING * abs(values) @ chances, product(chances, slopes))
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
    ) -> tuple[Floats, Floats, Floats]:
        """The bounds on a stage or on its `free` relaxation, or on their violations, their slopes and their duals."""
        if (at, free) not in self._priced:
            stage = self.stages[at]
            self._priced[at, free] = _with_state_prices(stage.with_free_state().with_integer_box() if free else stage)
        stage, value, slope = self._priced[at, free], np.empty(len(states)), np.empty(states.shape)
        taken = np.empty(duals.rows.shape)
        groups, step = 2 * stage.level.states[outcomes] + farkas, 8 + _NUMBERS_AT_ONCE // len(stage.lp.cost)
        for group in np.unique(groups).tolist():
            members = np.flatnonzero(groups == group)
            for part in np.split(members, range(step, len(members), step)):
                lp, cuts = stage.given(states[part], given[part]), self._cuts[at][group // 2]
                value[part], slope[part], taken[part] = _bounded(stage, lp, *cuts, duals.at(part), bool(group % 2))
        return value, slope, taken


def _with_state_prices(stage: Stage) -> Stage:
    """The stage without its cost-to-go, and with two rows for each outgoing column, whose duals charge and credit it.

    They carry the slopes of a weighted sum of cuts, with the terms that cancel in them kept apart.
    """
    unit = np.eye(len(stage.outgoing), 1 + len(stage.outgoing), 1)
    lp = with_cuts(stage.lp, stage, np.vstack([unit, -unit]), 2 * len(unit))
    return replace(stage, lp=replace(lp, lower=np.append(lp.lower[:-1], 0.0), upper=np.append(lp.upper[:-1], 0.0)))


def _bounded(
    stage: Stage, lp: LinearProgram, table: Floats, hard: int, duals: StageDuals, farkas: bool
) -> tuple[Floats, Floats, Floats]:
    """The cost-to-go is at least any convex combination of its cuts, and a feasibility cut may be added at will."""
    weights, optimality = duals.weights.clip(min=0), duals.cuts >= hard
    total = (weights * optimality).sum(axis=1, keepdims=True)
    weights = np.where(optimality, weights * (not farkas) / np.where(total > 0, total, 1.0), weights)
    used = table[duals.cuts] if len(table) else np.zeros((*weights.shape, table.shape[1]))
    sums, terms = np.einsum("ij,ijk->ik", weights, used), np.einsum("ij,ijk->ik", weights, abs(used))
    prices = np.hstack([terms[:, 1:] + sums[:, 1:], terms[:, 1:] - sums[:, 1:]]).clip(min=0) / 2
    lp = replace(lp, cost=0 * lp.cost) if farkas else lp
    bound, slope, size, taken = supporting_cut(lp, stage.incoming, np.hstack([duals.rows, prices]), duals.values)
    bound += sums[:, 0] - ROUNDING * terms[:, 0]
    taken, proven = taken[:, : duals.rows.shape[1]], (taken[:, duals.rows.shape[1] :] == prices).all(axis=1)
    if not farkas:
        return np.where(proven & ((total[:, 0] > 0) | stage.last), bound, -np.inf), slope, taken
    empty = (lp.lower > lp.upper).any(axis=1)
    bound = np.where(empty, 1.0, np.where(proven & (bound > TIGHT * size), bound, -np.inf))
    return bound, slope * ~empty[:, None], taken * ~empty[:, None]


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


def supporting_cut(
    lp: LinearProgram, incoming: int, duals: Floats, values: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """The bound that duals prove, its slope in the incoming state, the size of its terms, and the duals as taken."""
    proof = dual_bound(lp, duals, values, _PROOF)
    terms = abs(lp.cost) + lp.weighing(proof.duals, absolute=True)
    slope = proof.reduced[..., :incoming]
    slope = slope * (abs(slope) > CANCELLED * terms[..., :incoming])
    return proof.bound, slope, np.einsum("...i,...i", terms, abs(values)), proof.duals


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
