"""The neutral stochastic program, which every model compiles to and every solver and writer takes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, count_text
from ..scenario_trees.lattices import recombined
from ..scenario_trees.levels import MAX_NODES, MAX_VALUES, Level, descendants, expand, fold, lineage, node_counts, reach
from ..support.arrays import Floats, Indices
from .core import Address, Column, Core, Kind, Row, assemble, disassemble


@dataclass(frozen=True, eq=False)
class StochasticProgram:
    """A core, and a tree of changes to it: at each stage, a node's values replace `core.data[entries[stage]]`.

    The levels are either all expanded, or none is: they are then independent stages or a lattice. In an expanded tree
    a value stands at the stage that needs it, and in the others it may be revealed earlier. The core always minimises:
    `sign` is -1 where the model maximised. `decisions` marks the nonanticipative columns, from which all others follow.
    """

    name: str
    core: Core
    levels: tuple[Level, ...]
    entries: tuple[Indices, ...]
    decisions: NDArray[np.bool_]
    sign: float = 1.0

    @cached_property
    def counts(self) -> list[int]:
        """The number of nodes at each stage."""
        return node_counts(self.levels)

    @property
    def stages(self) -> int:
        return len(self.levels)

    @property
    def nodes(self) -> int:
        return sum(self.counts)

    @property
    def scenarios(self) -> int:
        return self.counts[-1]

    @cached_property
    def size(self) -> int:
        """How many numbers the extensive form holds."""
        per_node = np.bincount(self.core.data_stage, minlength=self.stages).tolist()
        return sum(count * numbers for count, numbers in zip(self.counts, per_node, strict=True))

    @cached_property
    def sizes(self) -> Floats:
        """How large each number of the core gets, leaving infinity aside where it is only one of the outcomes."""
        sizes = np.abs(self.core.data)
        for level, entries in zip(self.levels, self.entries, strict=True):
            sizes[entries] = np.abs(level.values).max(axis=0, where=np.isfinite(level.values), initial=0.0)
        return sizes

    @cached_property
    def widest_bounds(self) -> tuple[Floats, Floats]:
        """The least lower bound and the greatest upper bound that each column has in any outcome."""
        least, most = self.core.data.copy(), self.core.data.copy()
        for level, entries in zip(self.levels, self.entries, strict=True):
            least[entries], most[entries] = level.values.min(axis=0), level.values.max(axis=0)
        return least[self.core.span["lower"]], most[self.core.span["upper"]]

    @property
    def expandable(self) -> bool:
        return self.nodes <= MAX_NODES and self.size <= MAX_VALUES

    @property
    def reveals_early(self) -> bool:
        return any((self.core.data_stage[entries] > stage).any() for stage, entries in enumerate(self.entries))

    def is_random(self, kind: Kind) -> bool:
        """Whether the tree changes any number of this kind."""
        span, entries = self.core.span[kind], np.concatenate(self.entries)
        return bool(((span.start <= entries) & (entries < span.stop)).any())

    def excess(self) -> str | None:
        """Which limit the tree would pass if it were built."""
        scenarios = count_text(self.scenarios)
        if self.nodes > MAX_NODES:
            nodes = count_text(self.nodes)
            return f"the tree has {scenarios} scenarios and {nodes} nodes, past the limit of {MAX_NODES:,} nodes"
        if self.size > MAX_VALUES:
            numbers = f"{self.size:,} numbers, past the limit of {MAX_VALUES:,}"
            return f"its {scenarios} scenarios make an extensive form of {numbers}"
        return None

    def expanded(self) -> "StochasticProgram":
        """The program with every node listed. One past the limits is refused."""
        if excess := self.excess():
            format = "smps-indep" if self.independent() else "sof"
            unbuilt = f" `solve` and `write --format {format}` can do without a built tree." if self.lattice() else ""
            raise InputError(f"{self.name}: {excess}. Use fewer branches.{unbuilt}")
        if self.levels[0].parent is not None:
            return self
        return replace(self, levels=expand(self.levels))._revealed_when_needed()

    def independent(self) -> "StochasticProgram | None":
        """The program as independent stages, or None if a stage's outcomes depend on the past."""
        levels = fold(self.levels)
        return None if levels is None else replace(self, levels=levels)

    def lattice(self) -> "StochasticProgram | None":
        """The program as independent stages or as a lattice, or None for a tree that hardly recombines."""
        return self._lattice

    @cached_property
    def _lattice(self) -> "StochasticProgram | None":
        if self.levels[0].parent is None:
            return self
        if independent := self.independent():
            return independent
        levels = recombined(self.levels)
        return replace(self, levels=levels) if levels and 2 * sum(map(len, levels[1:])) < self.nodes else None

    def states(self, stage: int) -> Indices:
        """The state variables that a stage hands on: the columns up to its own that a later stage's rows use."""
        return np.flatnonzero(self.core.last_use[: self.core.stage_columns(stage).stop] > stage)

    def numbers(self, kind: Kind, stage: int) -> Floats:
        """One stage's numbers of one kind, with a row for each node (or outcome) of its level."""
        core, level = self.core, self.levels[stage]
        own = {"rhs": core.stage_rows, "matrix": core.stage_entries}.get(kind, core.stage_columns)(stage)
        first, stop = core.span[kind].start + own.start, core.span[kind].start + own.stop
        table = np.empty((len(level), stop - first))
        table[:] = core.data[first:stop]
        entries = self.entries[stage]
        if (random := (first <= entries) & (entries < stop)).any():
            table[:, entries[random] - first] = level.values[:, random]
        return table

    def subtree(self, stage: int, first: int, stop: int, weights: Floats | None = None) -> "StochasticProgram":
        """The part of an expanded program that passes through a run of one stage's nodes, given that it does.

        Each of those nodes gets a path of its own from the first stage, so the parts share no decision.
        Their costs are added up, by `weights` if there are any.
        """
        above = lineage(self.levels, stage, np.arange(first, stop))
        own = np.arange(stop - first)
        levels = [Level(self.levels[at].values[above[at]], np.ones(len(own)), own) for at in range(stage + 1)]
        levels[0] = Level(levels[0].values, np.ones(len(own)) if weights is None else weights, np.zeros_like(own))
        runs = descendants(self.levels, stage, first, stop)
        for level, parents, run in zip(self.levels[stage + 1 :], runs, runs[1:], strict=False):
            levels.append(Level(level.values[run], level.probability[run], level.parents[run] - parents.start))
        return replace(self, levels=tuple(levels))

    def mean_path(self) -> "StochasticProgram":
        """The one scenario in which every random number takes its mean."""
        expanded = self.levels[0].parent is not None
        chances = reach(self.levels) if expanded else [level.probability for level in self.levels]
        means = [
            Level((chance[chance > 0] @ level.values[chance > 0])[None], np.ones(1), np.zeros(1, dtype=np.intp))
            for level, chance in zip(self.levels, chances, strict=True)
        ]
        return replace(self, levels=tuple(means))

    def extended(
        self, columns: Sequence[Column], rows: Sequence[Row], numbers: Mapping[Address, float]
    ) -> "StochasticProgram":
        """The program with more columns and rows, and with `numbers` set in its core."""
        old_columns, old_rows, old_numbers = disassemble(self.core)
        core, positions = assemble([*old_columns, *columns], [*old_rows, *rows], old_numbers | dict(numbers))
        moved = np.array([positions[address] for address in old_numbers], dtype=np.intp)
        decisions = linking_columns(core)
        decisions[[core.column_at[name] for name in self.core.columns]] = self.decisions
        return replace(self, core=core, entries=tuple(moved[old] for old in self.entries), decisions=decisions)

    def _revealed_when_needed(self) -> "StochasticProgram":
        if not self.reveals_early:
            return self
        needed = [self.core.data_stage[entries] for entries in self.entries]
        levels, entries = [], []
        for stage, level in enumerate(self.levels):
            above = lineage(self.levels, stage, np.arange(len(level)))
            values = [self.levels[at].values[:, needed[at] == stage][above[at]] for at in range(stage + 1)]
            levels.append(replace(level, values=np.hstack(values)))
            entries.append(np.concatenate([self.entries[at][needed[at] == stage] for at in range(stage + 1)]))
        return replace(self, levels=tuple(levels), entries=tuple(entries))


def linking_columns(core: Core) -> NDArray[np.bool_]:
    """The columns that a later stage uses. Nonanticipativity on these is enough for a common cost-to-go."""
    return core.last_use > core.column_stage
