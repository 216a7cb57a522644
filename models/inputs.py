"""The random inputs of a problem, under the names that its user knows, and the columns of a table that give them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..scenario_trees.levels import Level
from ..scenario_trees.tree import Entry, ScenarioTree, column_names
from ..support.arrays import Floats, Indices
from .program import StochasticProgram


@dataclass(frozen=True, eq=False)
class RandomInputs:
    """What each stage reveals, as `entries`, and the problem's own outcomes of those, as `levels`.

    Here an input is one number of the core, at the position in `positions`. A modelling layer has its own subclass.
    """

    entries: Sequence[Sequence[Entry]]
    levels: Sequence[Level]
    positions: Sequence[Indices] = ()
    signs: Sequence[Floats] = ()

    @classmethod
    def of(cls, program: StochasticProgram) -> "RandomInputs":
        """A right-hand side is named by its row, and others as `cost[x]`, `upper[x]` or `matrix[row,x]`."""
        addresses = [[program.core.address(at) for at in own.tolist()] for own in program.entries]
        entries = [
            [
                _entry_named(row) if kind == "rhs" else (kind, (row, column) if row else (column,))
                for kind, row, column in own
            ]
            for own in addresses
        ]
        signs = [np.array([program.sign if at.kind == "cost" else 1.0 for at in own]) for own in addresses]
        levels = [replace(at, values=at.values * sign) for at, sign in zip(program.levels, signs, strict=True)]
        return cls(entries, levels, program.entries, signs)

    @cached_property
    def titles(self) -> dict[Entry, str]:
        """The usual title of each input's column."""
        return column_names(self.entries)

    def certain(self, stage: int) -> Floats:
        """The value of each of a stage's inputs that has only one, and NaN for the others."""
        values = self.levels[stage].values
        return np.where((values == values[0]).all(axis=0), values[0], np.nan)

    def needed(self, positions: Indices) -> list[tuple[int, int]]:
        """The inputs that some numbers of the core depend on, each as its stage and its place there."""
        return [self._places[at] for at in positions.tolist()]

    def numbers(self, positions: Indices, tables: Sequence[Floats]) -> Floats:
        """Some numbers of the core on each path, from the inputs of the stages so far. Both have a row a path."""
        values = np.empty((len(tables[0]), len(positions)))
        for column, (stage, at) in enumerate(self.needed(positions)):
            values[:, column] = tables[stage][:, at] * self.signs[stage][at]
        return values

    @cached_property
    def _places(self) -> dict[int, tuple[int, int]]:
        """Each input's stage and place there, by its position in the core."""
        return {key: (stage, at) for stage, own in enumerate(self.positions) for at, key in enumerate(own.tolist())}

    def tree(self) -> ScenarioTree:
        """The outcomes as a tree, with a column for each input."""
        titles = self.titles
        columns = {title: at for at, title in enumerate(dict.fromkeys(titles.values()))}
        levels = []
        for level, entries in zip(self.levels, self.entries, strict=True):
            values = np.full((len(level), len(columns)), np.nan)
            values[:, [columns[titles[entry]] for entry in entries]] = level.values
            levels.append(replace(level, values=values))
        return ScenarioTree(tuple(levels), columns=tuple(columns))

    def matched(self, stage: int, titles: Sequence[str], place: object) -> list[int | None]:
        """For each of a stage's inputs, which of the titles names it, if any does. The fullest spelling counts."""
        entries, known = self.entries[stage], Titles(titles)
        indices: dict[str, list[tuple[str, ...]]] = {}
        for name, index in entries:
            indices.setdefault(name, []).append(index)
        # An index that is the same throughout a stage may be the stage's own, which a title need not give.
        shared = {
            name: [at for at, parts in enumerate(zip(*own, strict=False)) if len(set(parts)) == 1]
            for name, own in indices.items()
        }
        found = [known.find(spellings(entry, [None, *shared[entry[0]]])) for entry in entries]
        owners: dict[int | None, Entry] = {}
        for entry, at in zip(entries, found, strict=True):
            if at is not None and (other := owners.setdefault(at, entry)) != entry:
                raise InputError(
                    f"{place}: {titles[at]!r} may be {full_name(other)} or {full_name(entry)}. Write it in full."
                )
        return found


class Titles:
    """Column titles, which are found whatever their punctuation, and in any case unless case tells two apart."""

    def __init__(self, titles: Sequence[str]) -> None:
        self._exact = {_plain(title): at for at, title in enumerate(titles)} | {t: at for at, t in enumerate(titles)}
        self._lower = {title.lower(): at for title, at in self._exact.items()}

    def find(self, names: Iterable[str], any_case: bool = True) -> int | None:
        names = [spelt for name in names for spelt in (name, _plain(name))]
        found = [self._exact.get(name) for name in names] + [self._lower.get(name.lower()) for name in names] * any_case
        return next((at for at in found if at is not None), None)


def _entry_named(name: str) -> Entry:
    """`water[3,north]` taken apart, so that the same row of other stages can share its column."""
    parts = re.fullmatch(r"([^\[\]]+)\[([^\[\]]+)\]", name)
    return (parts[1], tuple(parts[2].split(","))) if parts else (name, ())


def full_name(entry: Entry) -> str:
    name, index = entry
    return f"{name}[{','.join(index)}]" if index else name


def spellings(entry: Entry, stage_places: Sequence[int | None]) -> Iterator[str]:
    """The titles that may stand for an entry, if the stage is its index at one of these places, or at None of them.

    For r[3,0] with the stage first, they are `r[t,0]`, `r[0]` and `r0`. inflow[3,north] may also be `north`.
    """
    name, index = entry
    for place in stage_places:
        rest = tuple(part for at, part in enumerate(index) if at != place)
        if place is not None:
            yield full_name((name, tuple("t" if at == place else part for at, part in enumerate(index))))
        yield full_name((name, rest))
        if len(rest) == 1:
            yield from (f"{name}{rest[0]}", rest[0])


def _plain(title: str) -> str:
    """`r[t, 'x']` and `r_t_x` alike."""
    return "_".join(re.findall(r"(?:[^\W_]|[-+])+", title))
