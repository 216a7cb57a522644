"""A stagewise-independent program, cut into one linear program a stage."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...models.core import Address, Column, Kind, Row, unused_name
from ...models.extensive import LinearProgram
from ...models.program import StochasticProgram
from ...support.arrays import Floats, Indices
from ..runtime.task import Refused

MAX_STATE = 2_000


@dataclass(frozen=True, eq=False)
class Stage:
    """The columns of `lp` are the incoming state, the stage's own, and last the cost-to-go.

    A state is every column that a later stage's row uses. `outgoing` places it among the columns. `random` says,
    for each kind of number, which of an outcome's values replace which of the lp's.
    """

    lp: LinearProgram
    incoming: int
    outgoing: Indices
    names: tuple[str, ...]
    random: dict[Kind, tuple[Indices, Indices]]
    outcomes: Floats
    probability: Floats
    last: bool

    @property
    def state_names(self) -> list[str]:
        return [self.names[column] for column in self.outgoing]

    @property
    def only_sides_vary(self) -> bool:
        """Whether every outcome has the same costs and matrix, and so the same dual solutions to choose from."""
        return not len(self.priced)

    @property
    def priced(self) -> Indices:
        """Which of an outcome's values are costs or coefficients."""
        return np.concatenate([self.random["cost"][0], self.random["matrix"][0]])

    def with_prices_of(self, outcome: Floats) -> "Stage":
        """The stage in which only sides vary, with this outcome's costs and coefficients."""
        lp, nothing = self.given(np.zeros(self.incoming), outcome), np.empty(0, dtype=np.intp)
        random = {kind: (nothing, nothing) if kind in ("cost", "matrix") else at for kind, at in self.random.items()}
        return replace(self, lp=replace(self.lp, cost=lp.cost, entry_value=lp.entry_value), random=random)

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


class Solved(NamedTuple):
    """A stage solved for many pairs of a state and an outcome, with a row for each.

    `cost` is that of the stage's own columns, and `cost_to_go` what the cuts foresee after them. `bound` is what
    the duals prove of the two together, and `slope` its gradient in the incoming state. A cost or a bound is -inf
    where the cuts do not bound the stage yet, or where it failed its test. Where the stage is infeasible the cost is
    +inf, and the bound is on the least violation of its rows. `columns` are those that were asked for.
    """

    cost: Floats
    cost_to_go: Floats
    bound: Floats
    slope: Floats
    columns: Floats

    @classmethod
    def blank(cls, count: int, incoming: int, columns: int) -> "Solved":
        cost, bound = np.full((2, count), -math.inf)
        return cls(cost, np.zeros(count), bound, np.zeros((count, incoming)), np.zeros((count, columns)))

    @property
    def value(self) -> Floats:
        return self.cost + self.cost_to_go

    def enter(self, places: slice | Indices, found: "Solved") -> None:
        for whole, part in zip(self, found, strict=True):
            whole[places] = part


def staged(program: StochasticProgram) -> StochasticProgram:
    """An independent program in the form that SDDP needs. One that has none is refused."""
    program = _carrying_early_values(program) if program.reveals_early else program
    core, stages = program.core, program.stages
    leaving = np.bincount(core.column_stage, minlength=stages) - np.bincount(core.last_use, minlength=stages)
    if (widest := np.cumsum(leaving).max()) > MAX_STATE:
        raise Refused(
            f"{program.name}: a stage hands {widest:,} columns to later ones, past SDDP's limit of {MAX_STATE:,}."
        )
    return program


def stage_of(program: StochasticProgram, at: int) -> Stage:
    core, own, rows, entries = (
        program.core,
        program.core.stage_columns(at),
        program.core.stage_rows(at),
        program.core.stage_entries(at),
    )
    state = np.flatnonzero(core.last_use[: own.start] >= at)
    columns = np.concatenate([state, np.arange(own.start, own.stop)])
    last = at == program.stages - 1

    def padded(kind: Kind, cost_to_go: float) -> Floats:
        return np.concatenate([np.zeros(len(state)), core.part(kind)[own], [cost_to_go]])

    lp = LinearProgram(
        cost=padded("cost", 1.0),
        lower=padded("lower", 0.0 if last else -math.inf),
        upper=padded("upper", 0.0 if last else math.inf),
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
    names, level = tuple(core.columns[column] for column in columns), program.levels[at]
    outgoing = np.flatnonzero(core.last_use[columns] > at)
    return Stage(lp, len(state), outgoing, names, random, level.values, level.probability, last)


def _carrying_early_values(program: StochasticProgram) -> StochasticProgram:
    """A right-hand side that is revealed before its stage becomes a column, which the state then carries."""
    core, columns, rows = program.core, [], []
    numbers: dict[Address, float] = {}
    taken, renamed = {*core.columns, *core.rows}, {}
    for stage, entries in enumerate(program.entries):
        for place in np.flatnonzero(core.data_stage[entries] > stage):
            address = core.address(entries[place])
            if address.kind != "rhs":
                raise Refused(
                    f"{program.name}: the tree is dependent: the {address.kind} of {address.column} is revealed "
                    "before its own stage. SDDP can carry only a right-hand side forward."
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
