"""Finding the core, time and stoch files of an SMPS problem."""

import os
import warnings
from pathlib import Path

from ..errors import InputError, PegscWarning
from ..files.text import read_text
from .sources import source_text, suffix_of, unzipped

CORE, TIME, STOCH = (".cor", ".core", ".mps"), (".tim", ".time"), (".sto", ".stoch", ".stoc")
SUFFIXES = (".smps", *CORE, *TIME, *STOCH)


def find_files(path: Path) -> list[Path]:
    """The core, time and stoch files that go with a list or with any one of them. A plain MPS file stands alone."""
    if os.path.isdir(path):
        return _in_folder(path)
    suffix = suffix_of(path)
    if suffix == ".smps":
        return _listed(path)
    if not os.path.isfile(path):
        raise InputError(f"{path}: there is no such file. Check the path.")
    beside = sorted(file for file in path.parent.iterdir() if file.is_file() and not _packed_twin(file, path))
    kinds = [[file for file in beside if suffix_of(file) in kind] for kind in (CORE, TIME, STOCH)]
    own = 1 if suffix in TIME else 2 if suffix in STOCH else 0
    twins = [[file for file in kind if _stem(file) == _stem(path)] for kind in kinds]
    if suffix == ".mps" and len(twins[0]) > 1:
        return [path]
    twins[own] = [path]
    if all(twins):
        return [min(files, key=lambda file: suffix_of(file) == ".mps") for files in twins]
    lists = [file for file in beside if file.suffix.lower() == ".smps" and _lists(file, path)]
    if len(lists) == 1:
        return _listed(lists[0])
    related = [
        same or [file for file in kind if _stem(file).startswith(_stem(path))]
        for same, kind in zip(twins, kinds, strict=True)
    ]
    if (suffix == ".mps" or suffix not in SUFFIXES) and not lists and not any(twins[1:]):
        if len(kinds[2]) > sum(suffix_of(file) != ".mps" for file in kinds[0]):
            message = f"{path}: no time and stoch files share its name, so it is read as a plain linear program."
            warnings.warn(message, PegscWarning, stacklevel=1)
        return [path]
    for files, what in zip(related, ("core", "time", "stoch"), strict=True):
        if len(files) != 1:
            found = f"{len(files)} {what} files may go" if files else f"no {what} file goes"
            raise InputError(f"{path}: {found} with it. Name a .smps file that lists the core, time and stoch files.")
    return [files[0] for files in related]


def _in_folder(folder: Path) -> list[Path]:
    """The files of the one SMPS problem in a folder. Its stoch file stands for it, since cores may be shared."""
    files = sorted(file for file in folder.iterdir() if file.is_file() and not file.name.startswith("."))
    files = [file for file in files if not _packed_twin(file, unzipped(file))]
    lists = [file for file in files if suffix_of(file) == ".smps"]
    cores, times, stochs = ([file for file in files if suffix_of(file) in kind] for kind in (CORE, TIME, STOCH))
    family = " `check` takes a whole family by its manifest.csv." * (folder / "manifest.csv").exists()
    if len(lists) > 1 or len(stochs) > 1:
        names = [file.name for file in (lists if len(lists) > 1 else stochs)]
        some = ", ".join(names[:3]) + ", ..." * (len(names) > 3)
        raise InputError(f"{folder}: this folder holds {len(names):,} SMPS problems: {some}. Name one of them.{family}")
    if not lists and not stochs:
        raise InputError(
            f"{folder}: this folder holds no SMPS problem. Name the instance or the problem's file in it.{family}"
        )
    if lists:
        return _listed(lists[0])
    return [*cores, *times, *stochs] if len(cores) == len(times) == 1 else find_files(stochs[0])


def _stem(path: Path) -> str:
    return unzipped(path).stem


def _packed_twin(file: Path, named: Path) -> bool:
    """Whether a file lies beside its own unpacked or packed form, and the other is stored as the named one is."""
    packed = file != unzipped(file)
    twin = unzipped(file) if packed else file.with_name(f"{file.name}.gz")
    return packed != (named != unzipped(named)) and os.path.isfile(twin)


def _lists(listing: Path, path: Path) -> bool:
    return not {path.name, unzipped(path).name}.isdisjoint(_names(listing))


def _names(path: Path) -> list[str]:
    text = read_text(path, 1) if path == unzipped(path) else source_text(path)
    lines = [line.strip() for line in text.split("\n")]
    names = [line.replace("\\", "/") for line in lines if line and not line.startswith(("*", "#"))]
    return names[0].split() if len(names) == 1 else names


def _listed(path: Path) -> list[Path]:
    """The files of a list, told apart by their suffixes, or else by their order."""
    files = [path.parent / name for name in _names(path)]
    files = [packed if not os.path.exists(at) and os.path.isfile(packed := Path(f"{at}.gz")) else at for at in files]
    if len(files) != 3:
        raise InputError(f"{path}: the list names {len(files)} files. It needs three: the core, time and stoch files.")
    by_kind = [file for kind in (CORE, TIME, STOCH) for file in files if suffix_of(file) in kind]
    return by_kind if len(by_kind) == 3 else files
