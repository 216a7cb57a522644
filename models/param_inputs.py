"""A Pyomo model's mutable Params as random inputs, and the columns of a tree that set them."""

import os
from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from ..errors import InputError, suggest
from ..files.text import PathLike
from ..scenario_trees.levels import Level
from ..scenario_trees.tree import ColumnNode, ScenarioTree, entry_of
from ..scenario_trees.tree_file import read_any_tree
from ..support.arrays import Floats, Indices
from .inputs import RandomInputs, Titles, spellings


@dataclass(frozen=True, eq=False)
class ParamInputs(RandomInputs):
    """`compiled` is the model, in which each random number of the core is a formula of these Params."""

    compiled: Any = None
    fixed: Mapping[int, float] = field(default_factory=dict)
    """The formulas' other Params by `id`, as they were when the problem was made. The model may change later."""

    @classmethod
    def of_model(cls, compiled: Any, levels: Sequence[Level]) -> "ParamInputs":
        from .compiling.formulas import parameters

        random = {id(param) for params in compiled.random for param in params}
        used = (param for formula in compiled.formulas for param in parameters(formula.expression))
        fixed = {id(param): param() for param in used if id(param) not in random}
        entries = [[entry_of(p.parent_component().name, p.index()) for p in params] for params in compiled.random]
        return cls(entries, levels, compiled=compiled, fixed=fixed)

    @cached_property
    def _formulas(self) -> dict[int, Any]:
        return {formula.position: formula.expression for formula in self.compiled.formulas}

    @cached_property
    def _places(self) -> dict[int, tuple[int, int]]:
        """Here by the `id` of the Param."""
        stages = enumerate(self.compiled.random)
        return {id(param): (stage, at) for stage, params in stages for at, param in enumerate(params)}

    def _params(self, positions: Indices) -> list[int]:
        from .compiling.formulas import parameters

        if not self._formulas.keys() >= {*positions.tolist()}:
            raise InputError("a right-hand side of this model is infinite in some outcomes, so it takes no others.")
        keys = {id(param) for at in positions.tolist() for param in parameters(self._formulas[at])}
        return sorted(keys & self._places.keys(), key=self._places.__getitem__)

    def needed(self, positions: Indices) -> list[tuple[int, int]]:
        return [self._places[key] for key in self._params(positions)]

    def numbers(self, positions: Indices, tables: Sequence[Floats]) -> Floats:
        from .compiling.formulas import evaluate

        known = {key: tables[self._places[key][0]][:, self._places[key][1]] for key in self._params(positions)}
        values = np.empty((len(tables[0]), len(positions)))
        with np.errstate(all="ignore"):
            for column, at in enumerate(positions.tolist()):
                values[:, column] = evaluate(self._formulas[at], ChainMap(known, self.fixed))  # type: ignore[arg-type]
        return values


class _Reading(NamedTuple):
    """One way to read a column: as these single Params by stage, of the Param `name`, whose stage is at `place`."""

    name: str
    place: int | None
    by_stage: dict[int, Any]


def goes_by_column(tree: object) -> TypeGuard[ColumnNode]:
    """Whether this is the `root` of a ScenarioTree, with a plain number for each column still."""
    return isinstance(tree, ColumnNode) and all(
        isinstance(value, float) for node in (tree, *tree.descendants) for value in node.values.values()
    )


def bound_tree(
    model: Any, tree: ScenarioTree | ColumnNode | PathLike, columns: Mapping[str, Any], name: str
) -> tuple[list[list[Any]], list[Level]]:
    """The single Params that each stage of a tree sets, and its levels with their values in that order.

    `columns` gives, for any column, its Params in the order of the stages, or None to leave it out.
    """
    if isinstance(tree, str | os.PathLike):
        tree = read_any_tree(tree)
    elif isinstance(tree, ColumnNode):
        tree = ScenarioTree.of(tree, name)
    titles = tree.quantities
    for title in (title for title in columns if title not in titles):
        raise InputError(f"{name}: `columns` names {title!r}, which the tree lacks. {suggest(title, titles)}")
    is_set = np.array([~np.isnan(level.values).all(axis=0) for level in tree.levels])
    stages = {title: np.flatnonzero(own).tolist() for title, own in zip(titles, is_set.T, strict=True)}
    targets = _found(model, {title: own for title, own in stages.items() if title not in columns}, tree.stages, name)
    targets |= {title: _given(title, params, tree.stages, name) for title, params in columns.items()}
    random, levels, setters = [], [], dict[int, str]()
    for stage, level in enumerate(tree.levels):
        used = [at for at, title in enumerate(titles) if is_set[stage, at] and stage in targets[title]]
        random.append([targets[titles[at]][stage] for at in used])
        values = level.values[:, used]
        for at, param, own in zip(used, random[-1], values.T, strict=True):
            if id(param) in setters:
                raise InputError(f"{name}: both {setters[id(param)]!r} and {titles[at]!r} set {param.name}. Keep one.")
            setters[id(param)] = titles[at]
            if np.isnan(own).any():
                own[np.isnan(own)] = param()
        levels.append(replace(level, values=values))
    return random, levels


def _given(title: str, given: Any, stages: int, name: str) -> dict[int, Any]:
    from pyomo.core import Param

    if given is None:
        return {}
    if hasattr(type(given), "is_indexed"):
        given = given.values() if given.is_indexed() else [given]
    params = list(given) if hasattr(type(given), "__iter__") else [given]
    if not all(getattr(p, "ctype", None) is Param and p.parent_component().mutable for p in params):
        raise InputError(f"{name}: `columns` must give {title!r} mutable Params, such as model.inflow[:, 'north'].")
    if len(params) not in (stages, stages - 1):
        raise InputError(
            f"{name}: `columns` gives {title!r} {len(params)} Params. Give one for each of the {stages} stages, "
            "or for each but the first."
        )
    return dict(enumerate(params, stages - len(params)))


def _found(model: Any, stages: Mapping[str, list[int]], count: int, name: str) -> dict[str, dict[int, Any]]:
    """The Params that each title names, by stage. `stages` are those at which each column has values."""
    from pyomo.core import Param

    titles, params = list(stages), list(model.component_objects(Param))
    readings: dict[str, list[_Reading]] = {title: [] for title in titles}
    for any_case in (False, True):
        open_titles = [title for title in titles if not readings[title]]
        for param in params if open_titles else ():
            for title, reading in _readings(param, open_titles, stages, count, any_case) if param.mutable else ():
                readings[title].append(reading)
    # The stage's index has one place in a Param, so a place that serves fewer columns than another is not it.
    served: dict[tuple[str, int | None], int] = {}
    for reading in (reading for own in readings.values() for reading in own):
        served[reading[:2]] = served.get(reading[:2], 0) + 1
    found = {}
    for title, own in readings.items():
        most = {key: max(served[each[:2]] for each in own if each.name == key) for key, *_ in own}
        own = [reading for reading in own if served[reading[:2]] == most[reading.name]]
        if not own:
            raise InputError(f"{name}: the tree's column {title!r} {_why_unmatched(title, params, count)}")
        if others := [reading for reading in own if _ids(reading) != _ids(own[0])]:
            one, other = ([*reading.by_stage.values()][-1].name for reading in (own[0], others[0]))
            raise InputError(
                f"{name}: at its last stage, the tree's column {title!r} may set {one} or {other}. "
                "Write t for the stage in its title, as in inflow[t,1], or give its Params in `columns`."
            )
        found[title] = own[0].by_stage
    return found


def _ids(reading: _Reading) -> dict[int, int]:
    return {stage: id(param) for stage, param in reading.by_stage.items()}


def _readings(
    param: Any, titles: Sequence[str], stages: Mapping[str, list[int]], count: int, any_case: bool
) -> Iterator[tuple[str, _Reading]]:
    known = Titles(titles)
    indices = {index: index if isinstance(index, tuple) else (index,) for index in param.index_set()}
    for place in (None, *range(min(map(len, indices.values()), default=0) if param.is_indexed() else 0)):
        groups: dict[tuple[Any, ...], dict[Any, Any]] = {}
        for index, parts in indices.items():
            rest = tuple(part for at, part in enumerate(parts) if at != place)
            groups.setdefault(rest, {})[None if place is None else parts[place]] = index
        for by_label in groups.values():
            entry = entry_of(param.name, next(iter(by_label.values())))
            if (at := known.find(spellings(entry, [place]), any_case)) is not None and (
                labels := _labels(list(by_label), stages[titles[at]], count)
            ):
                by_stage = {stage: param[by_label[label]] for stage, label in labels.items()}
                yield titles[at], _Reading(param.name, place, by_stage)


def _labels(labels: list[Any], stages: list[int], count: int) -> dict[int, Any]:
    """The index that stands for each stage: its number, or else its place among the indices. The root may have none."""
    later = [stage for stage in stages if stage]
    if labels == [None]:
        return {(later or [0])[0]: None} if len(later) < 2 else {}
    numbered = {stage: stage + 1 for stage in range(count) if stage + 1 in labels}
    if len(labels) in (count, count - 1) and not numbered.keys() >= {*range(1, count)}:
        return dict(enumerate(labels, count - len(labels)))
    return numbered if numbered.keys() >= {*later} else {}


def _why_unmatched(title: str, params: Sequence[Any], count: int) -> str:
    names = [param.name for param in params]
    if (at := Titles(names).find([title.partition("[")[0]])) is None:
        mutable = [param.name for param in params if param.mutable]
        hint = suggest(title, mutable) if mutable else "The model has none."
        return f"names no mutable Param. {hint} Or give its Params, or None, in `columns`."
    if not params[at].mutable:
        return f"names {names[at]}, which is not mutable. Declare it with mutable=True."
    return (
        f"does not give one number of {names[at]} for each stage. Index it by the stages 2 to {count}, "
        f"and put any other index in the title, as in {names[at]}[t,north]."
    )
