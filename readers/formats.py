"""The table of formats that are read. A new one is a module with a function that reads it, and a line here."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..files.text import PathLike
from ..models import Problem
from . import dimacs, lp, smps_files
from .smps import read_smps
from .sof import read_sof
from .sources import opening, suffix_of, unzipped

_NOT_READ = (".nl", ".mod", ".gms", ".json", ".zip", ".tar", ".tgz", ".bz2", ".xz")


class Reader(NamedTuple):
    read: Callable[[PathLike], Problem]
    suffixes: tuple[str, ...]
    """How its files' names end, before any `.gz`."""
    signature: str
    """A pattern that the opening of a file matches, for when its name tells nothing."""


READERS = {
    "smps": Reader(read_smps, smps_files.SUFFIXES, r"(?m)^ROWS\s*$"),
    "dimacs": Reader(dimacs.read_dimacs, dimacs.SUFFIXES, r"(?m)^\s*p\s+\w+\s+\d"),
    "lp": Reader(lp.read_lp, (".lp",), r"(?im)^\s*(subject to|such that|s\.t\.|st)\s*$"),
    "sof": Reader(read_sof, (".sof.json",), r'(?s)\A\s*\{.*"(state_variables|realizations|successors)"'),
}


def format_by_name(path: Path) -> str | None:
    """The format that a file's name says it has. A plain MPS file counts as `smps`."""
    name = unzipped(path).name.lower()
    return next((format for format, reader in READERS.items() if name.endswith(reader.suffixes)), None)


def format_of(path: Path) -> str | None:
    """The format of a solver's file, by its name or else by its content. A folder is taken to hold SMPS files."""
    format = "smps" if os.path.isdir(path) else format_by_name(path)
    if format is None and os.path.isfile(path) and path.suffix.lower() != ".toml":
        text = opening(path)
        return next((format for format, reader in READERS.items() if re.search(reader.signature, text)), None)
    return format


def read_problem(source: PathLike, keep_probabilities: bool = False) -> Problem | None:
    """The problem in a solver's file, or in a folder of SMPS files. None if it is neither."""
    format = format_of(path := Path(source))
    if format is None and os.path.isfile(path) and suffix_of(path) in _NOT_READ:
        known = ", ".join(name.upper() for name in ("mps", *READERS))
        raise InputError(f"{source}: a {suffix_of(path)} file is not read. Give one of {known}, plain or gzipped.")
    if format == "smps":
        return read_smps(source, keep_probabilities=keep_probabilities)
    if format is None:
        return None
    problem = READERS[format].read(source)
    problem.originals = (path,)
    return problem
