"""A program of independent stages or on a lattice, cut into one subproblem a stage: its policy graph."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..scenario_trees.levels import Level
from ..support.arrays import Floats, Indices
from .core import Address, Column, Kind, Row, unused_name
from .extensive import LinearProgram
from .program import StochasticProgram


@dataclass(frozen=True, eq=False)
class Stage:
    """The columns of `lp` are the incoming state, the stage's own, and last the cost-to-go. It is the relaxation:
    `integer` says which columns must be whole.

    A state is every column that a later stage's row uses, and `outgoing` places it among the columns. The incoming
    state's bounds in `lp` are the widest that it can have. `random` says, for each kind of number, which of an
    outcome's values replace which of the lp's.
    """

    lp: LinearProgram
    integer: NDArray[np.bool_]
    incoming: int
    outgoing: Indices
    names: tuple[str, ...]
    random: dict[Kind, tuple[Indices, Indices]]
    level: Level
    last: bool

    @property
    def outcomes(self) -> Floats:
        return self.level.values

    @cached_property
    def possible(self) -> NDArray[np.bool_]:
        """Which outcomes follow each Markov state of the stage before."""
        return (self.level.chances > 0) | (self.level.transition is None)

    @cached_property
    def branching(self) -> Indices:
        """The stage's own integer columns."""
        return self.incoming + np.flatnonzero(self.integer[self.incoming :])

    @property
    def state_names(self) -> list[str]:
        return [self.names[column] for column in self.outgoing]

    @property
    def only_sides_vary(self) -> bool:
        """Whether every outcome has the same costs and matrix, and so the same dual solutions to choose from."""
        return not len(self.priced)

    @property
    def shares_duals(self) -> bool:
        """Whether only finite right-hand sides vary, so that the bound from any duals is linear in the outcome."""
        return len(self.random["rhs"][0]) == self.outcomes.shape[1] and bool(np.isfinite(self.outcomes).all())

    @property
    def priced(self) -> Indices:
        """Which of an outcome's values are costs or coefficients."""
        return np.concatenate([self.random["cost"][0], self.random["matrix"][0]])

    def with_prices_of(self, outcome: Floats) -> "Stage":
        """The stage in which only sides vary, with this outcome's costs and coefficients."""
        lp, nothing = self.given(np.zeros(self.incoming), outcome), np.empty(0, dtype=np.intp)
        random = {kind: (nothing, nothing) if kind in ("cost", "matrix") else at for kind, at in self.random.items()}
        return replace(self, lp=replace(self.lp, cost=lp.cost, entry_value=lp.entry_value), random=random)

    def integer_box(self, outcomes: Floats) -> tuple[Floats, Floats]:
        """The whole bounds of the `branching` columns in some outcomes."""
        lp = self.given(np.zeros((len(outcomes), self.incoming)), outcomes)
        return np.ceil(lp.lower[:, self.branching] - 1e-9), np.floor(lp.upper[:, self.branching] + 1e-9)

    def with_integer_box(self) -> "Stage":
        """The stage at a node of a branch and bound: its outcomes end in the two halves of an `integer_box`."""
        lower, upper = self.integer_box(self.outcomes)
        return self._with_random("lower", self.branching, lower)._with_random("upper", self.branching, upper)

    def with_free_state(self) -> "Stage":
        """The Lagrangian relaxation in which the stage chooses its incoming state, at costs that end its outcomes."""
        costs = np.zeros((len(self.level), self.incoming))
        return replace(self._with_random("cost", np.arange(self.incoming), costs), incoming=0)

    def _with_random(self, kind: Kind, places: Indices, values: Floats) -> "Stage":
        which = self.outcomes.shape[1] + np.arange(len(places))
        random = np.append(self.random[kind][0], which), np.append(self.random[kind][1], places)
        level = replace(self.level, values=np.hstack([self.outcomes, values]))
        return replace(self, random=self.random | {kind: random}, level=level)

    def given(self, states: Floats, outcomes: Floats) -> LinearProgram:
        """The program of one state and outcome, or of several along a leading axis."""
        lp, numbers = self.lp, {}
        for kind, (which, places) in self.random.items():
            name, bounds = "entry_value" if kind == "matrix" else kind, kind in ("lower", "upper")
            if len(which) or bounds:
                numbers[name] = np.tile(getattr(lp, name), (*states.shape[:-1], 1))
                numbers[name][..., places] = outcomes[..., which]
            if bounds:
                numbers[name][..., : self.incoming] = states
        return replace(lp, **numbers)


def with_cuts(lp: LinearProgram, stage: Stage, cuts: Floats, feasibility: int) -> LinearProgram:
    """One or several of a stage's programs, with a row for each cut. The first so many are feasibility cuts."""
    table = np.column_stack([-cuts[:, 1:], np.arange(len(cuts)) >= feasibility])
    rows, places = np.nonzero(table)

    def after(old: Floats, new: Floats) -> Floats:
        return np.concatenate([old, np.broadcast_to(new, (*old.shape[:-1], len(new)))], axis=-1)

    return replace(
        lp,
        rhs=after(lp.rhs, cuts[:, 0]),
        below=np.append(lp.below, np.zeros(len(cuts))),
        above=np.append(lp.above, np.full(len(cuts), np.inf)),
        row_start=np.append(lp.row_start, lp.row_start[-1] + rows.searchsorted(np.arange(len(cuts)), "right")),
        entry_column=np.append(lp.entry_column, np.append(stage.outgoing, len(lp.integer) - 1)[places]),
        entry_value=after(lp.entry_value, table[rows, places]),
    )


def stages_of(program: StochasticProgram) -> list[Stage]:
    return [stage_of(program, at) for at in range(program.stages)]


def stage_of(program: StochasticProgram, at: int) -> Stage:
    """Of a program that reveals no value early."""
    core, last, (least, most) = program.core, at == program.stages - 1, program.widest_bounds
    own, rows, entries = core.stage_columns(at), core.stage_rows(at), core.stage_entries(at)
    state = program.states(at - 1)
    columns = np.concatenate([state, np.arange(own.start, own.stop)])
    lp = LinearProgram(
        cost=np.concatenate([np.zeros(len(state)), core.part("cost")[own], [1.0]]),
        lower=np.append(least[columns], 0.0 if last else -math.inf),
        upper=np.append(most[columns], 0.0 if last else math.inf),
        integer=np.zeros(len(columns) + 1, dtype=bool),
        rhs=core.part("rhs")[rows],
        below=core.below[rows],
        above=core.above[rows],
        row_start=core.entry_row[entries].searchsorted(np.arange(rows.start, rows.stop + 1)),
        entry_column=columns.searchsorted(core.entry_column[entries]),
        entry_value=core.part("matrix")[entries],
    )
    random, positions = {}, program.entries[at]
    for kind, span in core.span.items():
        first = {"rhs": rows.start, "matrix": entries.start}.get(kind, own.start - len(state))
        which = np.flatnonzero((span.start <= positions) & (positions < span.stop))
        random[kind] = which, positions[which] - span.start - first
    names, outgoing = tuple(core.columns[column] for column in columns), np.flatnonzero(core.last_use[columns] > at)
    integer = np.append(core.integer[columns], False)
    return Stage(lp, integer, len(state), outgoing, names, random, program.levels[at], last)


def carrying_early_values(program: StochasticProgram) -> StochasticProgram:
    """A right-hand side that is revealed before its stage becomes a column, which the state then carries."""
    if not program.reveals_early:
        return program
    core, columns, rows = program.core, [], []
    numbers: dict[Address, float] = {}
    taken, renamed = {*core.columns, *core.rows}, {}
    for stage, entries in enumerate(program.entries):
        for place in np.flatnonzero(core.data_stage[entries] > stage):
            address = core.address(entries[place])
            if address.kind != "rhs":
                raise InputError(
                    f"{program.name}: the tree is dependent: the {address.kind} of {address.column} is revealed "
                    "before its own stage. A policy graph can carry only a right-hand side forward."
                )
            taken.add(name := unused_name(f"{address.row}.known", taken))
            columns.append(Column(name, stage))
            rows.append(Row(name, stage))
            numbers |= {Address("lower", column=name): -math.inf, Address("matrix", name, name): 1.0}
            numbers |= {Address("matrix", address.row, name): -1.0, address: 0.0}
            renamed[stage, place] = name
    wider = program.extended(columns, rows, numbers)
    moved = [entries.copy() for entries in wider.entries]
    for (stage, place), name in renamed.items():
        moved[stage][place] = wider.core.span["rhs"].start + wider.core.rows.index(name)
    return replace(wider, entries=tuple(moved))
