"""From whatever names a problem to the problem."""

import os
import re
from pathlib import Path

from ..errors import InputError, suggest
from ..files.text import PathLike, decode
from ..models import Problem
from ..models.textbook import TEXTBOOK
from ..readers import dimacs, read_dimacs, read_smps, smps_files


def load_problem(source: Problem | PathLike) -> Problem:
    """A problem from an instance file, SMPS, MPS or DIMACS files, or the name of a built-in or textbook one."""
    if isinstance(source, Problem):
        return source
    path = Path(source)
    if not os.path.isfile(path) and str(source) in TEXTBOOK:
        return TEXTBOOK[str(source)]()
    if path.suffix.lower() in smps_files.SUFFIXES:
        return read_smps(source)
    if path.suffix.lower() in dimacs.SUFFIXES:
        return read_dimacs(source)
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
        raise InputError(f"{source}: a table alone is not a problem. Name an instance file whose [flows] refers to it.")
    if path.suffix.lower() != ".toml" and os.path.isfile(path) and _looks_like_dimacs(path):
        return read_dimacs(source)

    from ..instances import builtin_instances, load_instance

    names = [*builtin_instances(), *TEXTBOOK]
    if os.path.isdir(path) and str(source) not in names:
        raise InputError(f"{source}: this is a folder. Name the instance, .smps or DIMACS file in it.")
    if not os.path.exists(path) and not path.suffix and str(source) not in names:
        raise InputError(f"{str(source)!r} is neither a file nor a built-in problem. {suggest(str(source), names)}")
    return load_instance(source)


def _looks_like_dimacs(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return re.search(r"^\s*p\s+\w+\s+\d", decode(file.read(65536), path), re.M) is not None
    except OSError:
        return False
