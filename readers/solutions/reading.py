"""Telling by its content who wrote a solution file."""

import os
import re
from pathlib import Path

from ...files.tables import is_workbook, text_grid, workbook_grid
from ...files.text import PathLike, decode
from ..sources import source_bytes
from . import tables
from .contents import SolutionFile, numbers
from .solver_files import FORMS

_OPENING, _LONG = 20_000, 100_000
_NAME_AND_VALUE = re.compile(r"^[ \t]*((?:\[[^\]\n]*\]|\([^)\n]*\)|[^\s,;|\"\[(])+)(?: *=)? +([-+.\deE]+)[ \t]*$", re.M)


def read_solution(source: PathLike) -> SolutionFile:
    """A solver's solution file or a table, plain or gzipped, or mpi-sppy's folder of scenarios."""
    path = str(source)
    if os.path.isdir(source):
        return tables.from_scenario_files(Path(source))
    content = source_bytes(Path(source))
    if content.startswith(b"\x93NUMPY"):
        return tables.from_npy(content, path)
    if is_workbook(content):
        return tables.from_grid(workbook_grid(content, path, None), path)
    text = decode(content, path)
    opening = text[:_OPENING].lstrip()
    if opening.startswith("# mpi-sppy xhat"):
        return tables.from_xhat(text, path)
    if reader := next((reader for form, reader in FORMS.items() if re.search(form, opening, re.M)), None):
        return reader(text.lstrip(), path)
    if opening.startswith("{"):
        return tables.from_json(text, path)
    found = _between_blanks(text, path) or (len(text) > _LONG and tables.from_plain_csv(text, path))
    return found or tables.from_grid(text_grid(text, path), path)


def _between_blanks(text: str, path: str) -> SolutionFile | None:
    """Lines of a name and a value with blanks or `=` between them, perhaps under a header and comments."""
    body = re.sub(r"\A(\s*#.*\n)*\s*(?i:(variable|name) +value *\n)?", "", text)
    if not _NAME_AND_VALUE.match(body):
        return None
    pairs = _NAME_AND_VALUE.findall(body)
    if len(pairs) < len(re.findall(r"(?m)^[ \t]*[^\s#]", body)):
        return None
    names = [name for name, _ in pairs]
    return SolutionFile(path, tables.TABLE, numbers([text for _, text in pairs], names, path), names, digits=None)
