"""A run of a program's stages as a linear program of its own, which begins from any state and any outcome."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...models.core import KINDS, Core, Kind
from ...models.extensive import LinearProgram, copies, extensive_form, owners
from ...models.program import StochasticProgram
from ...scenario_trees.levels import Level, reach
from ...support.arrays import Floats, Indices

_FIELDS = {kind: "entry_value" if kind == "matrix" else kind for kind in KINDS}


def pending(program: StochasticProgram, stage: int) -> Indices:
    """The numbers of the core that are revealed by a stage, and that only a later one needs."""
    revealed = np.concatenate([np.empty(0, dtype=np.intp), *program.entries[: stage + 1]])
    return revealed[program.core.data_stage[revealed] > stage]


def incoming(program: StochasticProgram, stage: int) -> Indices:
    """The columns of earlier stages that this one or a later one uses."""
    return program.states(stage - 1) if stage else np.empty(0, dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Form:
    """An extensive form whose first columns are the incoming state, and whose first rows are the present stage's.

    `places` says, for each kind of number, which known value goes where in `lp`, and with what weight.
    """

    lp: LinearProgram
    places: dict[Kind, tuple[Indices, Indices, Floats]]

    def changes(self, kind: Kind, known: Floats) -> tuple[Indices, Floats]:
        """Where the known values of one kind go, and what they are there."""
        which, where, weights = self.places[kind]
        return where, known[..., which] * weights

    def given(self, states: Floats, known: Floats) -> LinearProgram:
        """The program of one state and its known values, or of several along a leading axis."""
        numbers = {}
        for kind, field in _FIELDS.items():
            where, values = self.changes(kind, known)
            if (bounds := kind in ("lower", "upper")) or len(where):
                numbers[field] = np.tile(getattr(self.lp, field), (*states.shape[:-1], 1))
                numbers[field][..., where] = values
            if bounds:
                numbers[field][..., : states.shape[-1]] = states
        return replace(self.lp, **numbers)


class Window:
    """The stages from `first` up to `stop`. Its *known* values are those `pending` before it, then `first`'s own."""

    def __init__(self, program: StochasticProgram, first: int, stop: int) -> None:
        core, state = program.core, incoming(program, first)
        own, rows, entries = (
            np.arange(*stages.searchsorted([first, stop]))
            for stages in (core.column_stage, core.row_stage, core.data_stage[core.span["matrix"]])
        )
        columns = np.concatenate([state, own])
        parts = {"rhs": rows, "matrix": entries}
        source = np.concatenate([core.span[kind].start + parts.get(kind, columns) for kind in KINDS])
        self.core = Core(
            columns=tuple(core.columns[at] for at in columns),
            rows=tuple(core.rows[at] for at in rows),
            column_stage=(core.column_stage[columns] - first).clip(min=0),
            row_stage=core.row_stage[rows] - first,
            integer=core.integer[columns] & (core.column_stage[columns] >= first),
            below=core.below[rows],
            above=core.above[rows],
            entry_row=rows.searchsorted(core.entry_row[entries]),
            entry_column=columns.searchsorted(core.entry_column[entries]),
            data=core.data[source],
        )
        self.core.part("cost")[: len(state)] = 0.0
        self._place = np.full(len(core.data), -1)
        self._place[source] = np.arange(len(source))
        self._name, self._later = program.name, program.entries[first + 1 : stop]
        self._known = self._place[np.concatenate([pending(program, first - 1), program.entries[first]])]

    def program(self, later: Sequence[Level] = ()) -> StochasticProgram:
        """The window on an expanded tree of the stages after the first, whose values are those of their entries."""
        levels = [Level(np.empty((1, 0)), np.ones(1), np.zeros(1, dtype=np.intp))]
        entries = [np.empty(0, dtype=np.intp)]
        for stage, (level, own) in enumerate(zip(later, self._later, strict=True), 1):
            # A value that is revealed early is handed down to the nodes that need it.
            early, inside = self.core.data_stage[entries[-1]] >= stage, self._place[own] >= 0
            values = np.hstack([levels[-1].values[:, early][level.parents], level.values[:, inside]])
            levels.append(replace(level, values=values))
            entries.append(np.concatenate([entries[-1][early], self._place[own][inside]]))
        decisions = np.zeros(len(self.core.columns), dtype=bool)
        return StochasticProgram(self._name, self.core, tuple(levels), tuple(entries), decisions)

    def alone(self) -> Form:
        """The form of a window of one stage."""
        return self.form(self.program())

    def form(self, program: StochasticProgram) -> Form:
        """The extensive form of what `program` gave."""
        core, which = self.core, np.full(len(self.core.data), -1)
        which[self._known[self._known >= 0]] = np.flatnonzero(self._known >= 0)
        places = {}
        for kind in KINDS:
            stages = core.data_stage[core.span[kind]]
            own = which[core.span[kind]]
            own = own[copies(program, stages)] if (own >= 0).any() else own[:0]
            where, weights = np.flatnonzero(own >= 0), np.ones(np.count_nonzero(own >= 0))
            if kind == "cost" and len(where):
                weights = np.concatenate(reach(program.levels))[owners(program, stages)[where]]
            places[kind] = own[where], where, weights
        return Form(extensive_form(program), places)
