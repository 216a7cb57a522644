"""The cuts file: what SDDP has learnt of a problem, as JSON, in the problem's own units."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError
from ...files.text import PathLike, read_text
from ...files.writing import write_text
from ...models.program import StochasticProgram
from ...models.scaling import Units
from ...support.arrays import Floats
from .cuts import Cuts

KIND, FORMAT = "pegsc cuts", 1
MAX_MEGABYTES = 1000


@dataclass(frozen=True, eq=False)
class StageCuts:
    """As in `Cuts`, for the cost that is minimised, with the names of the state's columns."""

    state: list[str]
    optimality: Floats
    feasibility: Floats

    @classmethod
    def of(cls, cuts: Cuts, state: list[str], units: Units) -> "StageCuts":
        amounts = _amounts(state, units)
        return cls(state, cuts.optimality * amounts * units.cost, cuts.feasibility * amounts)

    def add_to(self, cuts: Cuts, state: list[str], units: Units) -> None:
        order, amounts = [0, *(1 + self.state.index(name) for name in state)], _amounts(state, units)
        cuts.add(self.optimality[:, order] / amounts / units.cost)
        cuts.add_feasibility(self.feasibility[:, order] / amounts)


@dataclass(frozen=True, eq=False)
class SavedCuts:
    """`future` is the problem's `fingerprint`. `cash` has what a policy needs of a cash instance, if it was one."""

    problem: str
    future: str
    iterations: int
    cash: Mapping[str, Any] | None
    stages: list[StageCuts]


def write_cuts(path: PathLike, saved: SavedCuts) -> None:
    stages = [
        {"state": at.state, "planes": at.optimality.tolist(), "walls": at.feasibility.tolist()} for at in saved.stages
    ]
    content = {"kind": KIND, "format": FORMAT, **vars(saved), "stages": stages, "checksum": _checksum(saved)}
    write_text(path, json.dumps(content, separators=(",", ":")) + "\n")


def read_cuts(path: PathLike) -> SavedCuts:
    try:
        content = json.loads(read_text(path, MAX_MEGABYTES))
    except (ValueError, RecursionError):
        content = None
    if not (isinstance(content, dict) and content.get("kind") == KIND):
        raise InputError(f"{path}: this is not a whole cuts file from `pegsc solve --cuts`. Name one, or a new file.")
    if content.get("format") != FORMAT:
        found = str(content.get("format"))[:20]
        raise InputError(f"{path}: format is {found}, but this pegsc reads up to {FORMAT}. Upgrade pegsc.")
    try:
        stages = [
            StageCuts(at["state"], *(_table(at[key], 1 + len(at["state"])) for key in ("planes", "walls")))
            for at in content["stages"]
        ]
        saved = SavedCuts(str(content["problem"]), content["future"], content["iterations"], content["cash"], stages)
        if _checksum(saved) == content["checksum"]:
            return saved
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
        pass
    raise InputError(f"{path}: the file was changed or damaged, so its cuts prove nothing. Delete it, and solve again.")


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
            rows = core.stage_rows(stage)
            ranges = zip(core.rows[rows], core.below[rows], core.above[rows], strict=True)
            numbers |= {("range", row, str(stage)): np.array(widths) for row, *widths in ranges}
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
        for table in (at.optimality, at.feasibility):
            digest.update(f"{len(table)}".encode() + (table + 0.0).astype("<f8").tobytes())
    return digest.hexdigest()
