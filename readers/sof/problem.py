"""A policy graph as a program on a lattice.

A stage has the columns and rows of all its layer's subproblems, each named with the layer's number, as in `volume[3]`.
Whatever differs between its nodes is random. A column that a node lacks is fixed at 0 there, and a row is empty.
"""

import hashlib
import math
import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, PegscWarning
from ...files.text import PathLike
from ...models.core import Address, Column, Row, assemble, unused_name
from ...models.problem import ProgramProblem
from ...models.program import StochasticProgram, linking_columns
from ...scenario_trees.levels import MAX_VALUES, markov_levels
from ...support.arrays import Floats, Indices
from .fields import Field, read_json
from .graph import STOPPED, GraphLayer, initial_state, read_layers, support_of
from .subproblems import Polynomial, Subproblem, evaluated, summed

_SCALE = re.compile(r"Multiply the optimum by (-?\d[\d.]*(?:e[-+]?\d+)?) to get")
_ONE = (0, 0)


@dataclass
class _Builder:
    """The core's columns and rows so far. `state` has the column that holds each state after the last stage."""

    initial: dict[str, float]
    sign: float
    columns: dict[str, Column] = field(default_factory=dict)
    rows: dict[str, Row] = field(default_factory=dict)
    state: dict[str, str] = field(default_factory=dict)
    _named: dict[tuple[object, ...], str] = field(default_factory=dict)

    def column(self, name: str, stage: int, layer: int, integer: bool = False, kind: str = "variable") -> str:
        if (key := (kind, name, stage, integer)) not in self._named:
            own = self._named[key] = unused_name(f"{name}[{layer}]", self.columns)
            self.columns[own] = Column(own, stage, integer)
        return self._named[key]

    def row(self, name: str, repeat: int, stage: int, layer: int, below: float, above: float) -> str:
        if (key := ("row", name, repeat, stage, below, above)) not in self._named:
            own = self._named[key] = unused_name(f"{name}[{layer}]", self.rows)
            self.rows[own] = Row(own, stage, below, above)
        return self._named[key]

    def start(self) -> dict[Address, Polynomial]:
        """A stage for the root, which holds only the initial state."""
        numbers: dict[Address, Polynomial] = {}
        for name, value in (self.initial or {"start": 0.0}).items():
            self.state[name] = self.column(name, 0, 0)
            numbers |= {Address(kind, column=self.state[name]): {_ONE: value} for kind in ("lower", "upper")}
        return numbers

    def add(self, layer: GraphLayer, stage: int, number: int) -> list[dict[Address, Polynomial]]:
        """Add a layer's columns and rows, and give each of its nodes' numbers."""
        subproblems = {id(node.subproblem): node.subproblem for node in layer.nodes if node is not STOPPED}
        after, apart = {}, []
        for name in self.initial:
            ends = {
                (out := each.states[name][1], out in each.variables and each.variables[out].integer)
                for each in subproblems.values()
            }
            if len(ends) > 1 or any(out in each.random for each in subproblems.values()):
                after[name] = self.column(name, stage, number, kind="state")
                apart.append(name)
            else:
                after[name] = self.column(out, stage, number, ends.pop()[1])
        numbers = {
            key: dict(self._numbers(each, layer.discount, stage, number, after, apart))
            for key, each in subproblems.items()
        }
        self.state = after
        return [numbers.get(id(node.subproblem), {}) for node in layer.nodes]

    def _numbers(
        self, subproblem: Subproblem, discount: float, stage: int, number: int, after: dict[str, str], apart: list[str]
    ) -> Iterator[tuple[Address, Polynomial]]:
        """The states that are kept `apart` have columns of their own, since the nodes' outgoing variables differ."""
        names: dict[str | None, str] = {}
        for name, variable in subproblem.variables.items():
            names[name] = self.column(name, stage, number, variable.integer)
            yield Address("lower", column=names[name]), {_ONE: variable.lower}
            yield Address("upper", column=names[name]), {_ONE: variable.upper}
        for priced, cost in subproblem.objective.items():
            if priced is None and any(cost.values()):
                names[None] = self.column("constant", stage, number, kind="constant")
                yield from ((Address(kind, column=names[None]), {_ONE: 1.0}) for kind in ("lower", "upper"))
            if priced in names:
                yield Address("cost", column=names[priced]), _times(cost, self.sign * discount)
        rows, repeats = [(*row, None) for row in subproblem.rows], dict[str, int]()
        for name, (incoming, outgoing) in subproblem.states.items():
            side = 0.0 if self.state else self.initial[name]
            rows.append((f"{name}.in", subproblem.term(1.0, incoming), side, side, self.state.get(name)))  # type: ignore[arg-type]
            if name in apart:
                rows.append((f"{name}.out", subproblem.term(1.0, outgoing), 0.0, 0.0, after[name]))  # type: ignore[arg-type]
                yield Address("lower", column=after[name]), {_ONE: -math.inf}
                yield Address("upper", column=after[name]), {_ONE: math.inf}
        for name, function, lower, upper, state in rows:
            for side, below, above in _sides(lower, upper):
                repeats[name] = repeats.get(name, 0) + 1
                row = self.row(name, repeats[name], stage, number, below, above)
                yield (
                    Address("rhs", row),
                    summed([{None: {_ONE: side}}, {None: _times(function.get(None, {}), -1.0)}])[None],
                )
                yield from (
                    (Address("matrix", row, names[at]), value) for at, value in function.items() if at is not None
                )
                if state:
                    yield Address("matrix", row, state), {_ONE: -1.0}


def _times(polynomial: Polynomial, factor: float) -> Polynomial:
    return {powers: factor * value for powers, value in polynomial.items()}


def _sides(lower: float, upper: float) -> list[tuple[float, float, float]]:
    """The rows that keep a function between two ends: each one's right-hand side, and its room below and above."""
    if lower == upper:
        return [(lower, 0.0, 0.0)]
    return [row for row in ((lower, 0.0, math.inf), (upper, math.inf, 0.0)) if math.isfinite(row[0])]


class SofProblem(ProgramProblem):
    """If the first layer is random or has several nodes, a stage before it holds the root, and decides nothing."""

    def __init__(self, file: Field) -> None:
        self._file, self._layers = file, read_layers(file)
        senses = [node.subproblem.sense for layer in self._layers for node in layer.nodes]
        builder = _Builder(initial_state(file), -1.0 if -1 in senses else 1.0)
        self._rooted = sum(len(node.probability) for node in self._layers[0].nodes) > 1
        layers = [GraphLayer([STOPPED], np.ones((1, 1)), 1.0)] * self._rooted + self._layers
        self._numbers = [[builder.start()]] if self._rooted else []
        for number, layer in enumerate(self._layers, 1):
            self._numbers.append(builder.add(layer, len(self._numbers), number))
        self._column = builder.column
        self._random = [_varying(nodes) for nodes in self._numbers]
        counts = (sum(len(node.probability) for node in layer.nodes) for layer in layers)
        if sum(count * len(random) for count, random in zip(counts, self._random, strict=True)) > MAX_VALUES:
            raise file.error(f"has outcomes of more than {MAX_VALUES:,} numbers in all, which is the limit.")
        certain = {at: value.get(_ONE, 0.0) for nodes in self._numbers for own in nodes for at, value in own.items()}
        stages = []
        for at, layer in enumerate(layers):
            values = np.vstack([self._values(at, place, node.supports) for place, node in enumerate(layer.nodes)])
            state = np.repeat(np.arange(len(layer.nodes)), [len(node.probability) for node in layer.nodes])
            within = np.concatenate([node.probability for node in layer.nodes])
            stages.append((values, layer.transition[:, state] * within, state))
            certain |= zip(self._random[at], values[0].tolist(), strict=True)
        if not builder.columns:
            raise file.error("has no decision variable, so there is nothing to solve.")
        core, positions = assemble([*builder.columns.values()], [*builder.rows.values()], certain)
        entries = tuple(np.array([positions[at] for at in random], dtype=np.intp) for random in self._random)
        name = file.file.name
        program = StochasticProgram(name, core, markov_levels(stages), entries, linking_columns(core), builder.sign)
        super().__init__(program, (file.file,))
        stated = _SCALE.search(str(file.get("description", "").value))
        self.original_scale = float(stated[1]) if stated and stated[1].count(".") < 2 else None

    def first_stage(self, values: dict[str, float]) -> dict[str, float]:
        first = self._layers[0].nodes[0].subproblem
        given = {incoming for incoming, outgoing in first.states.values() if incoming != outgoing}
        return {} if self._rooted else {name: values[f"{name}[1]"] for name in first.variables if name not in given}

    def validation_scenarios(self) -> list[tuple[Indices, Floats]] | None:
        """Version 0.1 calls them `test_scenarios`."""
        scenarios = self._scenarios()
        listed = scenarios.elements()
        if not listed:
            return None
        if len({each.get("probability", 1.0).number() for each in listed if isinstance(each.value, dict)}) > 1:
            message = f"{self.name}: the probabilities of its {scenarios.place} are not used. They count alike."
            warnings.warn(message, PegscWarning, stacklevel=2)
        paths = [self._path(each["scenario"] if isinstance(each.value, dict) else each) for each in listed]
        stages = []
        for at, visits in enumerate(zip(*paths, strict=True)):
            places = np.array([place for place, _ in visits]) * (at < len(self._numbers) - 1)
            stages.append((places, np.vstack([self._values(at, place, np.array([row])) for place, row in visits])))
        return stages

    def result(self, variables: Mapping[str, Floats], objectives: Floats) -> dict[str, Any]:
        """A policy's decisions and stage objectives on the validation scenarios, in the form of the result schema."""
        scenarios = []
        for at, each in enumerate(self._scenarios().elements()):
            visits, steps = self._path(each["scenario"] if isinstance(each.value, dict) else each)[self._rooted :], []
            for number, (layer, (place, support)) in enumerate(zip(self._layers, visits, strict=True), 1):
                if (node := layer.nodes[place]) is not STOPPED:
                    stage = number - 1 + self._rooted
                    primal = {name: support[column] for name, column in node.subproblem.random.items()}
                    for name, variable in node.subproblem.variables.items():
                        primal[name] = variables[self._column(name, stage, number, variable.integer)][at]
                    objective = objectives[at, stage] / (layer.discount or 1.0)
                    steps.append({"objective": objective, "primal": primal})
            scenarios.append(steps)
        checksum = hashlib.sha256(self.sources[0].read_bytes()).hexdigest()
        return {"problem_sha256_checksum": checksum, "scenarios": scenarios}

    def _scenarios(self) -> Field:
        return self._file.get("validation_scenarios" if "validation_scenarios" in self._file else "test_scenarios", [])

    def _path(self, scenario: Field) -> list[tuple[int, list[float]]]:
        """At each stage, the place of the scenario's node in its layer, and its support."""
        steps, path = scenario.elements(), [(0, [1.0])] * self._rooted
        if len(steps) > len(self._layers):
            raise scenario.error(f"has {len(steps)} steps, and the graph only {len(self._layers)} layers.")
        for at, layer in enumerate(self._layers):
            names = [node.name for node in layer.nodes]
            if (name := steps[at]["node"].text() if at < len(steps) else STOPPED.name) not in names:
                raise scenario.error(f"has no node of layer {at + 1} as its step {at + 1}, such as {names[0]!r:.60}.")
            node = layer.nodes[names.index(name)]
            given = at < len(steps) and ("support" in steps[at] or len(node.supports) > 1)
            path.append(
                (
                    names.index(name),
                    support_of(node.subproblem, steps[at]["support"]) if given else node.supports[0].tolist(),
                )
            )
        return path

    def _values(self, stage: int, node: int, supports: Floats) -> Floats:
        """A stage's random numbers at one of its nodes, with a row for each support."""
        numbers, values = self._numbers[stage][node], np.empty((len(supports), len(self._random[stage])))
        with np.errstate(over="raise"):
            for place, address in enumerate(self._random[stage]):
                values[:, place] = evaluated(numbers.get(address, {}), supports)
        return values


def _varying(nodes: list[dict[Address, Polynomial]]) -> list[Address]:
    """The numbers of a stage that depend on a random variable or on the node."""
    different = list({id(numbers): numbers for numbers in nodes}.values())

    def varies(address: Address) -> bool:
        own = [{powers: value for powers, value in numbers.get(address, {}).items() if value} for numbers in different]
        return bool(own[0].keys() - {_ONE}) or any(other != own[0] for other in own[1:])

    return list(filter(varies, {address: None for numbers in different for address in numbers}))


def read_sof(path: PathLike) -> SofProblem:
    """The problem in a StochOptFormat file, plain or gzipped. Cycles and nonlinear terms are refused."""
    file = read_json(Path(path))
    if not isinstance(file.value, dict) or "nodes" not in file or "root" not in file:
        raise InputError(f"{path}: this JSON is not StochOptFormat, which has a `root` and `nodes`.")
    version = file["version"]["major"].number(), file["version"]["minor"].number()
    if not (0, 1) <= version <= (1, 0):
        raise file["version"].error("is {:g}.{:g}, and versions 0.1 to 1.0 are read.".format(*version))
    try:
        return SofProblem(file)
    except FloatingPointError:
        raise file.error("has random variables whose products are too large for a number.") from None
