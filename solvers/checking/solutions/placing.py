"""Finding the column and the unit of each value in a solution file."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ....errors import InputError, suggest
from ....models import Problem
from ....models.extensive import copies, stacked
from ....models.program import StochasticProgram
from ....models.risk import AverseProblem
from ....models.sampling import ImplicitProblem
from ....models.scaling import decimal_units
from ....readers.formats import format_by_name
from ....readers.solutions import SolutionFile
from ....readers.solutions.tables import MPI_SPPY, TABLE
from ....readers.sources import stated_factors, stated_scale, suffix_of
from ....support.arrays import Floats, Indices
from ....writers.cards import file_names
from ....writers.programs import node_names
from ..results import some
from .names import respelled
from .nodes import find_nodes, place_name, places_at, plan_columns

_MOST_TO_SUGGEST = 20_000
_SCIP_COPY = re.compile(r"(.+)_(\d+)_(\d+)")
"""SCIP names a column of an SMPS problem by its stage and its outcome there."""


@dataclass(frozen=True, eq=False)
class Placement:
    """A solution in a program's own units. NaN stands for a value that is left open.

    The values are those of the extensive form, or of the first stage alone, when the program may be too large to
    list. `rounding` is how far each may be off, and `spread` how far the scenarios that share a node differ on it.
    The file's own objective times one of the `scales` is the program's.
    """

    program: StochasticProgram
    values: Floats
    rounding: Floats
    scales: tuple[float, ...] = (1.0,)
    notes: tuple[str, ...] = ()
    spread: Floats | float = 0.0
    given: np.ndarray | bool = True
    """Which values are the file's, and so in its units. The others are those of fixed columns."""

    @property
    def has_later_stages(self) -> bool:
        return len(self.values) > self.program.core.stage_columns(0).stop

    @property
    def complete(self) -> bool:
        return (self.has_later_stages or self.program.stages == 1) and not np.isnan(self.values).any()


def placements(problem: Problem, given: SolutionFile, files: Sequence[Path] = ()) -> Iterator[Placement]:
    """The ways to read a solution, which differ in their units.

    A solution of `files` is in the units that their headers state. Without them, it is in the problem's own, or in
    those that `write` gives it.
    """
    placed = _Placer(problem, given, bool(files)).placement()
    program, core = placed.program, placed.program.core
    columns = copies(program, core.column_stage) if placed.has_later_stages else np.arange(len(placed.values))

    def in_units(factors: Floats, scale: float, note: tuple[str, ...] = ()) -> Placement:
        factors = np.where(placed.given, factors[columns], 1.0)
        parts = {name: getattr(placed, name) * factors for name in ("values", "rounding", "spread")}
        return replace(placed, scales=(scale,), notes=(*placed.notes, *note), **parts)

    stated: dict[tuple[float, ...], Path] = {}
    for file in [file for file in files if format_by_name(file) != "sof"] or files:
        usual, own = stated_factors(file)
        names = file_names(core, "lp" if suffix_of(file) == ".lp" else "mps")[0] if own else core.columns
        stated.setdefault(tuple(own.get(name, usual) for name in names), file)
    if not placed.complete and len({factors[: len(columns)] for factors in stated}) > 1:
        differing = [file.name for file in stated.values()]
        cause = f"only a whole solution tells which of {some(differing)} it is of, and their units differ"
        raise InputError(f"{given.path}: {cause}. Name that file with --files.")
    yield from (in_units(np.array(factors), stated_scale(file) or 1.0) for factors, file in stated.items())
    if files:
        return
    units, of_our_files = decimal_units(program), given.writer not in (TABLE, MPI_SPPY) and not problem.originals
    factors, scale = units.of_columns(core.columns), program.sign * units.objective
    if (factors == 1).all():
        yield replace(placed, scales=(scale, program.sign) if of_our_files else (1.0, scale))
        return
    # A first stage alone is often feasible in any units, so only its writer can tell which it has.
    if placed.complete or not of_our_files:
        yield placed
    if of_our_files or (placed.complete and not (problem.originals and given.writer == TABLE)):
        yield in_units(factors, scale, ("Its values were read in the units that `write` gives this problem.",))


def _implied(program: StochasticProgram, given: np.ndarray) -> np.ndarray:
    """The first stage's columns that are given, or that its equations then fix. A whole solution implies nothing."""
    from ....models.compiling.staging import determined

    core, settled = program.core, given.copy()
    rows, columns = core.entry_row[core.stage_entries(0)], core.entry_column[core.stage_entries(0)]
    usable = (core.below[rows] == 0) & (core.above[rows] == 0) & (program.numbers("matrix", 0)[0] != 0)
    while program.stages > 1 and len(found := determined(rows, columns, usable, settled)):
        settled[found] = True
    return settled


class _Placer:
    """Puts a file's values in their places, by whichever names it has for them."""

    def __init__(self, problem: Problem, given: SolutionFile, of_files: bool) -> None:
        self.problem, self.of_files, self.notes = problem, of_files, list[str]()
        if isinstance(problem, ImplicitProblem):
            self.program = problem.outline()
        else:
            self.program = problem.tree_program() if problem.expandable() else problem.program()
        self.core, self.width = self.program.core, self.program.core.stage_columns(0).stop
        self.given = respelled(given, self.column_at) if given.names else given

    @cached_property
    def namings(self) -> list[Sequence[str]]:
        """The core's columns as MPS files, LP files and the problem itself name them."""
        return list(dict.fromkeys([file_names(self.core)[0], file_names(self.core, "lp")[0], self.core.columns]))

    @cached_property
    def decisions(self) -> dict[str, int]:
        """The column of each key of `first_stage`, found by giving each column its own number as its value."""
        keyed = self.problem.first_stage({name: at + 0.5 for at, name in enumerate(self.core.columns[: self.width])})
        return {key: int(number) for key, number in keyed.items() if number % 1 == 0.5 and number < self.width}

    @cached_property
    def column_at(self) -> dict[str, int]:
        """The core's column for any of its names."""
        return self.decisions | {name: at for names in self.namings for at, name in enumerate(names)}

    def placement(self) -> Placement:
        given = self.given
        if given.names is None:
            return self._by_position()
        if given.nodes is not None:
            return self._filled(self._places_by_node(given.names, given.nodes))
        at_root = {f"{name}_0": at for names in self.namings for at, name in enumerate(names[: self.width])}
        first = at_root | {name: at for name, at in self.column_at.items() if at < self.width}
        # In a sparse file only SCIP, on SMPS files, names a tree's first stage as the core does.
        by_core = (
            given.writer == "SCIP" and self.program.scenarios > 1 and given.names and given.names[0] in self.column_at
        )
        whole = given.sparse and self.problem.expandable() and not by_core
        if not whole and all(name in first for name in given.names):
            return self._filled(np.array([first[name] for name in given.names], dtype=np.intp), first_only=True)
        if given.writer == "SCIP" and self.program.scenarios > 1 and self._is_from_smps(given.names):
            return self._from_scip(given.names, first)
        if not self.problem.expandable():
            raise self._unknown(next((name for name in given.names if name not in first), given.names[0]), first)
        return self._filled(self._places_by_name(given.names, first))

    def _by_position(self) -> Placement:
        count, path = len(self.given.values), self.given.path
        if self.given.writer == MPI_SPPY:
            places, first_only = np.array(self._saved_by_mpisppy(), dtype=np.intp), True
        else:
            self._require_tree()
            places, first_only = np.arange(len(copies(self.program, self.core.column_stage))), False
            # The constant of a file's objective is our last column.
            constant = count == len(places) - 1 and self.core.columns[-1].startswith("CONSTANT")
            places = places[:count] if constant else places
        if count != len(places):
            raise InputError(f"{path}: it has {count:,} values, and {self.problem.name} has {len(places):,} columns.")
        return self._filled(places, first_only)

    def _saved_by_mpisppy(self) -> list[int]:
        """Of SMPS files it saves the whole first stage, which ends in a padding column if the stage has no row."""
        problem = self.problem.original if isinstance(self.problem, AverseProblem) else self.problem
        if self.of_files or problem.originals:
            return [*range(self.width), *[-1] * (self.of_files and not self.core.stage_rows(0).stop)]
        if saved := getattr(problem, "saved", None):
            return [self.column_at.get(name, -1) for name in saved]
        return list(self.decisions.values())

    def _places_by_name(self, names: Sequence[str], first: Mapping[str, int]) -> Indices:
        known = dict(first)
        for naming in self.namings:
            listed = node_names(self.program, naming, self.core.column_stage)
            if listed == list(names):
                return np.arange(len(listed))
            known |= {name: at for at, name in enumerate(listed) if name not in known or name in first}
            if -1 not in (places := [known.get(name, -1) for name in names]):
                return np.array(places, dtype=np.intp)
        name = names[places.index(-1)]
        if name in self.column_at:
            cause = f"{name!r} belongs to a later stage, which has a value at each node"
            raise InputError(f"{self.given.path}: {cause}. Add a column `node`, or give only the first stage.")
        raise self._unknown(name, known)

    def _is_from_smps(self, names: Sequence[str]) -> bool:
        at_root = {f"{name}_0" for naming in self.namings for name in naming[: self.width]}
        copied = (_SCIP_COPY.fullmatch(name) for name in names if name not in self.column_at)
        return at_root.isdisjoint(names) and any(found and found[1] in self.column_at for found in copied)

    def _from_scip(self, names: Sequence[str], first: Mapping[str, int]) -> Placement:
        """Its names tell the nodes apart only in two stages, and in a known order only if the file lists them."""
        found = [None if name in first else _SCIP_COPY.fullmatch(name) for name in names]
        listed = self.problem.expandable() and (not self.problem.originals or self.problem.source_labels)
        if self.program.stages == 2 and listed and all(it[1] in self.column_at for it in found if it):
            nodes = [str(1 + int(it[3])) if it else "0" for it in found]
            return self._filled(
                self._places_by_node([it[1] if it else name for it, name in zip(found, names, strict=True)], nodes)
            )
        self.notes.append("SCIP's names do not tell the later nodes apart, so only its first stage was used.")
        return self._filled(np.array([first.get(name, -1) for name in names], dtype=np.intp), first_only=True)

    def _places_by_node(self, names: Sequence[str], nodes: Sequence[str]) -> Indices:
        given = self.given
        if set(nodes) - {"0", "ROOT"}:
            self._require_tree()
        stages, within = find_nodes(self.problem, self.program, given, nodes)
        if given.writer == TABLE and given.partial:
            self._require_tree()
            titled = plan_columns(self.problem, self.program, given)
            columns = np.array([titled.get(key, -1) for key in zip(names, stages.tolist(), strict=True)], dtype=np.intp)
        else:
            columns = np.array([self.column_at.get(name, -1) for name in names], dtype=np.intp)
            if unused := sorted({names[at] for at in np.flatnonzero(columns < 0).tolist()}):
                if given.writer != MPI_SPPY:
                    raise self._unknown(unused[0], self.column_at)
                self.notes.append(f"These are no variables of the problem, and were not used: {some(unused)}.")
        own = np.where(columns < 0, stages, self.core.column_stage[columns])
        # A scenario's file also has the columns of the stages before its last.
        for at in np.flatnonzero(own > stages if given.writer == MPI_SPPY else own != stages)[:1].tolist():
            raise InputError(f"{given.path}: {names[at]!r} is of stage {own[at] + 1}, and node {nodes[at]} is not.")
        return places_at(self.program, columns, stages, within)

    def _filled(self, places: Indices, first_only: bool = False) -> Placement:
        """The values in their places. One whose place is -1 is not used."""
        given, program, used = self.given, self.program, places >= 0
        first_only |= not given.sparse and places.max(initial=0) < self.width
        lower, upper = (
            program.numbers(kind, 0)[0] if first_only else stacked(program, kind) for kind in ("lower", "upper")
        )
        places, count = places[used], len(lower)
        values, highest, rounding = np.full(count, np.nan), np.full(count, np.nan), np.zeros(count)
        values[places] = highest[places] = given.values[used]
        rounding[places] = given.rounding()[used]
        if len(places) > np.count_nonzero(~np.isnan(values)):
            np.minimum.at(values, places, given.values[used])
            np.maximum.at(highest, places, given.values[used])
        spread = np.nan_to_num(highest - values)
        if spread.any() and given.writer != MPI_SPPY:
            raise InputError(f"{given.path}: {self._name(int(spread.argmax()))} has two values. Keep one.")
        # No file lists the column that holds an objective's constant.
        fixed = (lower == upper) & ~(given.sparse & ~self._constants(count))
        listed = ~np.isnan(values)
        values = np.where(listed, values, np.where(fixed, lower, 0.0 if given.sparse else np.nan))
        lacking = self._lacking(np.isnan(values), first_only) if np.isnan(values).any() else []
        # CPLEX and Gurobi can be told to write the integers alone.
        if lacking and not (given.partial and given.writer in ("CPLEX", "Gurobi")):
            more = f" or {len(lacking) - 1:,} more" * (len(lacking) > 1)
            remedy = "Add it, even if it is 0" + ", or give only the first stage" * (not first_only)
            raise InputError(f"{given.path}: it has no value for {self._name(lacking[0])}{more}. {remedy}.")
        return Placement(program, values, rounding, (1.0,), tuple(self.notes), spread, listed)

    def _lacking(self, unset: np.ndarray, first_only: bool) -> list[int]:
        """The places that need a value. A first stage may leave out what follows from the rest by an equation."""
        core, problem = self.core, self.problem
        if not (first_only or self.given.partial):
            # The last column of each stage measures the risk, and no plan lists it.
            added = (np.diff(core.column_stage, append=-1) != 0) & isinstance(problem, AverseProblem)
            return np.flatnonzero(unset & ~added[copies(self.program, core.column_stage)]).tolist()
        if not (absent := [at for at in self.decisions.values() if unset[at]]):
            return []
        settled = _implied(self.program, ~unset[: self.width])
        if derived := [self._name(at) for at in absent if settled[at]]:
            self.notes.append(f"These are not given, and follow from the rest: {some(derived)}.")
        wanted = set(self._saved_by_mpisppy())
        return [at for at in absent if not settled[at] and at in wanted]

    def _constants(self, count: int) -> np.ndarray:
        marked = np.array([name.startswith("CONSTANT") for name in self.core.columns])
        return marked[:count] if count <= self.width else marked[copies(self.program, self.core.column_stage)]

    def _name(self, place: int) -> str:
        keys = {at: key for key, at in self.decisions.items()}
        return repr(keys[place]) if place in keys else place_name(self.problem, self.program, "column", place)

    def _require_tree(self) -> None:
        if not self.problem.expandable():
            raise InputError(f"{self.given.path}: {self.problem.name} cannot be listed. Give only its first stage.")

    def _unknown(self, name: str, known: Mapping[str, int]) -> InputError:
        hint = suggest(name, known) if len(known) <= _MOST_TO_SUGGEST else ""
        if not hint.startswith("Did you mean"):
            hint = f"Its first stage has {some(list(self.decisions))}."
        stage = "" if self.problem.expandable() else " in its first stage"
        return InputError(f"{self.given.path}: {self.problem.name} has no variable {name[:80]!r}{stage}. {hint}")
