"""The manifest of a family of files: their checksums, and the optimum that each should give."""

import hashlib
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ...files.cells import cell_text
from ...files.numbers import parse_numbers
from ...files.tables import read_grid
from ...files.text import PathLike, reason_of
from ..families import MANIFEST_FORMAT
from .results import Check

_FIGURES = ("objective_scale", "objective")
_NEEDED = ("format", "file", *_FIGURES, "sha256")


class Member(NamedTuple):
    format: str
    file: Path
    objective_scale: float
    objective: float | None
    sha256: str


def is_manifest(source: PathLike) -> bool:
    """Whether a name is that of a table, which is no problem."""
    return Path(source).suffix.lower() in (".csv", ".tsv", ".xlsx")


def read_manifest(path: PathLike) -> list[Member]:
    grid = read_grid(path)
    titles = [[cell_text(cell).lower() for cell in cells] for _, cells in grid.rows[:20]]
    top = next((at for at, header in enumerate(titles) if "sha256" in header), 0)
    if missing := [name for name in _NEEDED if not titles or name not in titles[top]]:
        remedy = "Name one from `pegsc generate`, or a problem."
        raise InputError(f"{path}: this table is no manifest, as it has no column {missing[0]!r}. {remedy}")
    rows = [(line, dict(zip(titles[top], cells, strict=False))) for line, cells in grid.rows[top + 1 :]]
    if not rows:
        raise InputError(f"{path}: the manifest lists no file. Generate it again.")
    for line, row in rows:
        if (version := cell_text(row.get("manifest_format", "") or "1")) not in map(str, range(1, MANIFEST_FORMAT + 1)):
            cause = f"manifest_format is {version[:20]}, but this pegsc reads up to {MANIFEST_FORMAT}"
            raise InputError(f"{path}, line {line}: {cause}. Upgrade pegsc.")
        if blank := [name for name in _NEEDED if name != "objective" and row.get(name, "") == ""]:
            raise InputError(f"{path}, line {line}: {blank[0]} is empty. Generate the manifest again.")
    keys = [(line, name, row[name]) for line, row in rows for name in _FIGURES if row.get(name, "") != ""]
    figures = parse_numbers([(line, cell) for line, _, cell in keys], path, delimiter=grid.delimiter)
    numbers = {(line, name): figure for (line, name, _), figure in zip(keys, figures, strict=True)}
    members = []
    for line, row in rows:
        if not (scale := numbers[line, "objective_scale"]):
            raise InputError(f"{path}, line {line}: objective_scale is 0. Generate the manifest again.")
        format, file, digest = (cell_text(row[name]) for name in ("format", "file", "sha256"))
        file = file.replace("\\", "/")
        members.append(
            Member(format, Path(path).parent / file, scale, numbers.get((line, "objective")), digest.lower())
        )
    return members


def checksum(member: Member) -> Check:
    try:
        with member.file.open("rb") as file:
            same = hashlib.file_digest(file, "sha256").hexdigest() == member.sha256
        status, note = ("unchanged", "") if same else ("changed", "its bytes are not those that were listed")
        note = note or "no optimum is listed, so it is not solved" * (member.objective is None)
    except (OSError, ValueError) as error:
        same, status, note = False, "failed", reason_of(error)
    return Check("sha256", member.format, "checksum", status, None, same, note, "original", str(member.file))
