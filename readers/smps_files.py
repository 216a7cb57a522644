"""Finding the core, time and stoch files of an SMPS problem."""

import os
import warnings
from pathlib import Path

from ..errors import InputError, PegscWarning
from ..files.text import read_text

CORE, TIME, STOCH = (".cor", ".core", ".mps"), (".tim", ".time"), (".sto", ".stoch", ".stoc")
SUFFIXES = (".smps", *CORE, *TIME, *STOCH)


def find_files(path: Path) -> list[Path]:
    """The core, time and stoch files that go with a list or with any one of them. A plain MPS file stands alone."""
    suffix = path.suffix.lower()
    if suffix == ".smps":
        return _listed(path)
    if not os.path.isfile(path):
        raise InputError(f"{path}: there is no such file. Check the path.")
    beside = sorted(file for file in path.parent.iterdir() if file.is_file())
    kinds = [[file for file in beside if file.suffix.lower() in kind] for kind in (CORE, TIME, STOCH)]
    own = 1 if suffix in TIME else 2 if suffix in STOCH else 0
    twins = [[file for file in kind if file.stem == path.stem] for kind in kinds]
    if suffix == ".mps" and len(twins[0]) > 1:
        return [path]
    twins[own] = [path]
    if all(twins):
        return [min(files, key=lambda file: file.suffix.lower() == ".mps") for files in twins]
    lists = [file for file in beside if file.suffix.lower() == ".smps" and path.name in _names(file)]
    if len(lists) == 1:
        return _listed(lists[0])
    related = [
        same or [file for file in kind if file.stem.startswith(path.stem)]
        for same, kind in zip(twins, kinds, strict=True)
    ]
    if suffix == ".mps" and not lists and not any(twins[1:]):
        if len(kinds[2]) > sum(file.suffix.lower() != ".mps" for file in kinds[0]):
            message = f"{path}: no time and stoch files share its name, so it is read as a plain linear program."
            warnings.warn(message, PegscWarning, stacklevel=1)
        return [path]
    for files, what in zip(related, ("core", "time", "stoch"), strict=True):
        if len(files) != 1:
            found = f"{len(files)} {what} files may go" if files else f"no {what} file goes"
            raise InputError(f"{path}: {found} with it. Name a .smps file that lists the core, time and stoch files.")
    return [files[0] for files in related]


def _names(path: Path) -> list[str]:
    lines = [line.strip() for line in read_text(path, 1).split("\n")]
    names = [line.replace("\\", "/") for line in lines if line and not line.startswith(("*", "#"))]
    return names[0].split() if len(names) == 1 else names


def _listed(path: Path) -> list[Path]:
    """The files of a list, told apart by their suffixes, or else by their order."""
    files = [path.parent / name for name in _names(path)]
    if len(files) != 3:
        raise InputError(f"{path}: the list names {len(files)} files. It needs three: the core, time and stoch files.")
    by_kind = [file for kind in (CORE, TIME, STOCH) for file in files if file.suffix.lower() in kind]
    return by_kind if len(by_kind) == 3 else files
