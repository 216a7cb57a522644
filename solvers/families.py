"""Writing a reproducible family of instances, with a manifest of sizes, optima and checksums."""

import hashlib
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import astuple, dataclass, fields, replace
from pathlib import Path
from typing import Any

from ..errors import InputError, NoAnswerError, PegscWarning, suggest
from ..files.text import PathLike
from ..files.writing import refuse_overwriting, write_csv
from ..models import Problem
from ..models.family import FamilyRequest, Member
from ..writers.writing import FORMATS, file_stem, own_scale, write
from .problems import cash_side
from .solving import solve

SOLVED_NODES, SOLVED_INTEGER_NODES = 100_000, 200
"""The largest trees whose optimum is sought. A limit on time would make the manifest differ from run to run."""


@dataclass(frozen=True)
class ManifestRow:
    """One file's row of a manifest. A solver's optimum times `objective_scale` is `objective`."""

    name: str
    format: str
    file: str
    days: int
    scenarios: int
    rows: int
    columns: int
    seed: int | None
    objective_scale: float
    objective: float | None
    sha256: str
    status: str


@dataclass(frozen=True)
class Family:
    """What `generate` wrote. `files` leaves out the manifest."""

    manifest: Path
    files: tuple[Path, ...]
    listed: tuple[ManifestRow, ...]


def generate(
    instance: Problem | PathLike,
    formats: Sequence[str],
    out: PathLike,
    *,
    days: Sequence[int] = (),
    branches: Sequence[int] = (),
    seeds: Sequence[int] = (),
    model: Any = None,
    solve_up_to: int | None = None,
    progress: Callable[[str], None] = lambda line: None,
) -> Family:
    """Write a member for each number of days, of branches and each seed, in each format, into the folder `out`.

    What is not given is the instance's own. A seed draws day 1's flow for a tree, and the whole path for DIMACS.
    `model` takes the place of the instance's flows. A member of over `solve_up_to` nodes is listed with no optimum.
    """
    base = instance if isinstance(instance, Problem) else cash_side().load_instance(instance)
    manifest = Path(out) / "manifest.csv"
    refuse_overwriting([manifest], base.sources)
    formats = [formats] if isinstance(formats, str) else formats
    for format in formats or [""]:
        if format not in FORMATS:
            raise InputError(f"{format!r} is not a format. {suggest(format, FORMATS)}")
    varied = _distinct(formats), _distinct(days), _distinct(branches), _distinct(seeds)
    asked = FamilyRequest(file_stem(base, "mps"), *varied, model)
    members, scale = _writable(base.members(asked), progress)
    listed: list[ManifestRow] = []
    for count, member in enumerate(members, 1):
        progress(f"writing {member.name}, {count:,} of {len(members):,}")
        listed += _written(member, Path(out), scale, solve_up_to)
    write_csv(manifest, [field.name for field in fields(ManifestRow)], map(astuple, listed))
    return Family(manifest, tuple(Path(out) / row.file for row in listed), tuple(listed))


def _distinct(values: Sequence[Any]) -> list[Any]:
    return list(dict.fromkeys(values))


def _writable(members: list[Member], progress: Callable[[str], None]) -> tuple[list[Member], float]:
    """The members with the formats that can hold them, and the finest scale that any needs. Nothing is written."""
    kept, scales = [], []
    for member in members:
        progress(f"sizing {member.name}")
        instance, formats = member.build(), member.formats
        if not instance.expandable() and "smps-indep" in formats and len(formats) > 1:
            message = f"{member.name} is too large to list node by node, so it is written only as smps-indep."
            warnings.warn(message, PegscWarning, stacklevel=3)
            formats = ("smps-indep",)
        scales += [abs(own_scale(instance, format)) for format in formats]
        kept.append(replace(member, formats=formats))
    return kept, min(scales)


def _written(member: Member, out: Path, scale: float, solve_up_to: int | None) -> Iterator[ManifestRow]:
    instance = member.build()
    status, objective = _optimum(instance, member.name, solve_up_to)
    for format in member.formats:
        written = write(instance, format, out, objective_scale=scale, stem=member.name)
        sizes = member.days, written.scenarios, written.rows, written.columns
        for path in written.files:
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
            yield ManifestRow(
                member.name, format, path.name, *sizes, member.seed, written.objective_scale, objective, digest, status
            )


def _optimum(instance: Problem, name: str, most_nodes: int | None) -> tuple[str, float | None]:
    if not instance.expandable():
        return "unsolved", None
    program = instance.program()
    if most_nodes is None:
        most_nodes = SOLVED_INTEGER_NODES if program.core.integer.any() else SOLVED_NODES
    if program.nodes > most_nodes:
        return "unsolved", None
    try:
        solution = solve(instance, "compact")
    except NoAnswerError as error:
        warnings.warn(f"{name} is listed with no optimum. {error}", PegscWarning, stacklevel=4)
        return "unsolved", None
    if solution.status != "optimal" or solution.objective is None:
        warnings.warn(f"{name} is listed with no optimum. {solution.message}", PegscWarning, stacklevel=4)
        return solution.status, None
    return "optimal", float(f"{solution.objective:.12g}")
