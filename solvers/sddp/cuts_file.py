"""The cuts file: what SDDP has learnt of a problem, as JSON, in the problem's own units."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...errors import InputError
from ...files.text import PathLike, read_text
from ...files.writing import replacing
from ...models.program import StochasticProgram
from ...models.scaling import Units
from ...support.arrays import Floats
from .subproblems.cuts import Cuts

KIND, FORMAT = "pegsc cuts", 2
MAX_MEGABYTES = 1000
_TABLES = ("optimality", "feasibility")


@dataclass(frozen=True, eq=False)
class StageCuts:
    """The names of the state's columns, and for each Markov state its optimality and feasibility cuts, as in `Cuts`."""

    state: list[str]
    nodes: list[tuple[Floats, Floats]]

    @classmethod
    def of(cls, nodes: Sequence[Cuts], state: list[str], units: Units) -> "StageCuts":
        amounts = _amounts(state, units)
        return cls(state, [(cuts.optimality * amounts * units.cost, cuts.feasibility * amounts) for cuts in nodes])

    def add_to(self, cuts: Cuts, state: list[str], units: Units, node: int = 0) -> None:
        order, amounts = [0, *(1 + self.state.index(name) for name in state)], _amounts(state, units)
        optimality, feasibility = self.nodes[node]
        cuts.add(optimality[:, order] / amounts / units.cost)
        cuts.add_feasibility(feasibility[:, order] / amounts)


@dataclass(frozen=True, eq=False)
class SavedCuts:
    """`future` is the problem's `fingerprint`. `cash` has what a policy needs of a cash instance, if it was one."""

    problem: str
    future: str
    iterations: int
    cash: Mapping[str, Any] | None
    stages: list[StageCuts]


def write_cuts(path: PathLike, saved: SavedCuts) -> None:
    """One table at a time, since a long run's cuts as Python's lists would take ten times their memory."""
    text = partial(json.dumps, separators=(",", ":"))
    head = {"kind": KIND, "format": FORMAT, **vars(saved), "checksum": _checksum(saved)}
    with replacing(path) as draft, draft.open("w", encoding="ascii") as file:
        file.write(text({key: value for key, value in head.items() if key != "stages"})[:-1] + ',"stages":[')
        for at, stage in enumerate(saved.stages):
            nodes = [{key: table.tolist() for key, table in zip(_TABLES, node, strict=True)} for node in stage.nodes]
            file.write("," * bool(at) + text({"state": stage.state, "nodes": nodes}))
        file.write("]}\n")


def read_cuts(path: PathLike) -> SavedCuts:
    try:
        content = json.loads(read_text(path, MAX_MEGABYTES))
    except (ValueError, RecursionError):
        content = None
    if not (isinstance(content, dict) and content.get("kind") == KIND):
        raise InputError(f"{path}: this is not a whole cuts file from `pegsc solve --cuts`. Name one, or a new file.")
    if content.get("format") not in (1, FORMAT):
        found = str(content.get("format"))[:20]
        raise InputError(f"{path}: format is {found}, but this pegsc reads up to {FORMAT}. Upgrade pegsc.")
    try:
        stages = [_stage(stage, content["format"]) for stage in content["stages"]]
        saved = SavedCuts(str(content["problem"]), content["future"], content["iterations"], content["cash"], stages)
        if _checksum(saved) == content["checksum"]:
            return saved
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
        pass
    raise InputError(f"{path}: the file was changed or damaged, so its cuts prove nothing. Delete it, and solve again.")


def _stage(content: Any, format: int) -> StageCuts:
    """Format 1 had no Markov states, and its own words for the two tables."""
    nodes = (
        [[content["planes"], content["walls"]]]
        if format == 1
        else [[node[key] for key in _TABLES] for node in content["nodes"]]
    )
    width = 1 + len(content["state"])
    return StageCuts(content["state"], [(_table(first, width), _table(second, width)) for first, second in nodes])


def cuts_for(path: PathLike, name: str, program: StochasticProgram) -> SavedCuts:
    """The cuts of a file, if they were made for this program."""
    found = read_cuts(path)
    if found.future != fingerprint(program):
        raise InputError(
            f"{path}: these cuts were made for {found.problem!r}, which differs after its first stage from "
            f"{name} as it is now, so they would give a false bound. Name a new file."
        )
    return found


def fingerprint(program: StochasticProgram) -> str:
    """A digest of every stage after the first, which is all that cuts depend on.

    It goes by names and by nine digits, so that neither the order of rows nor rounding changes it.
    """
    core, digest = program.core, hashlib.sha256()
    fixed = core.data_stage > 0
    fixed[np.concatenate(program.entries)] = False
    numbers = {tuple(core.address(at)): core.data[at : at + 1] for at in np.flatnonzero(fixed).tolist()}
    for stage, (level, entries) in enumerate(zip(program.levels, program.entries, strict=True)):
        if stage:
            numbers["probability", str(stage), ""] = level.probability
            numbers |= {tuple(core.address(at)): values for at, values in zip(entries, level.values.T, strict=True)}
            if level.transition is not None:
                numbers["transition", str(stage), ""] = np.append(level.transition, level.states)
            rows = core.stage_rows(stage)
            ranges = zip(core.rows[rows], core.below[rows], core.above[rows], strict=True)
            numbers |= {("range", row, str(stage)): np.array(widths) for row, *widths in ranges}
    if core.integer.any():
        # Lagrangian cuts hold only for whole columns, and for states within their bounds, the first stage's too.
        numbers |= {("integer", core.columns[at], ""): np.ones(1) for at in np.flatnonzero(core.integer)}
        least, most = program.widest_bounds
        numbers |= {("state", core.columns[at], ""): np.array([least[at], most[at]]) for at in program.states(0)}
    for address in sorted(numbers):
        mantissa, exponent = np.frexp(numbers[address])
        rounded = np.ldexp((mantissa * 2**32).round(), exponent - 32) + 0.0
        digest.update(json.dumps(address).encode() + rounded.astype("<f8").tobytes())
    return digest.hexdigest()


def _amounts(state: list[str], units: Units) -> Floats:
    """The intercept is an amount, and a slope is an amount for each unit of its column."""
    return units.amount / np.append(1.0, units.of_columns(state))


def _table(rows: Any, width: int) -> Floats:
    return np.array(rows, dtype=float).reshape(len(rows), width)


def _checksum(saved: SavedCuts) -> str:
    # Reading every number as a float lets a tool write 70 for 70.0.
    described = json.loads(json.dumps([saved.future, saved.cash, [at.state for at in saved.stages]]), parse_int=float)
    digest = hashlib.sha256(json.dumps([described, range(saved.iterations).stop], sort_keys=True).encode())
    for at in saved.stages:
        for table in (table for node in at.nodes for table in node):
            digest.update(f"{len(table)}".encode() + (table + 0.0).astype("<f8").tobytes())
    return digest.hexdigest()
