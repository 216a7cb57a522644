"""The one way that files are written: whole or not at all, and never at the cost of another."""

import os
import re
import secrets
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError
from .posix import keep_owner
from .sheets import WORKBOOKS, Rows, save_table
from .text import PathLike, reason_of

_MOST_LINKS = 40


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which takes the place of `path` if the block ends well.

    A file that exists keeps its mode and, where that is allowed, its owner. A link is followed. A link to a stream
    of this process, such as standard output, is written to where the stream stands.
    """
    _refuse_unwritable(path)
    try:
        stream = _stream(path)
        with _into_file(path) if stream is None else _into_stream(stream, Path(path).suffix) as scratch:
            yield scratch
    except OSError as error:
        raise _cannot_write(path, reason_of(error)) from None


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text, whole or not at all."""
    if (suffix := Path(path).suffix.lower()) in WORKBOOKS:
        raise InputError(f"{path}: this output is text, not a workbook. Give it a name that does not end in {suffix}.")
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="replace", newline="")


def write_csv(path: PathLike, header: Sequence[str], rows: Rows, decimals: int | None = None) -> None:
    """Write a table: as a workbook if the name ends in .xlsx, with tabs if in .tsv, and else as CSV.

    With `decimals`, a workbook is laid out for reading: its amounts show so many, and its first column names the rows.
    """
    with replacing(path) as scratch:
        save_table(scratch, path, header, rows, decimals)


def refuse_overwriting(targets: Iterable[PathLike | None], sources: Iterable[PathLike | None]) -> None:
    """Refuse, before the work, a target that is an input or another target, or cannot be written.

    None is passed over.
    """
    inputs = {_identity(source) for source in sources if source and os.path.exists(source)}
    outputs: set[object] = set()
    for target in filter(None, targets):
        _refuse_unwritable(target)
        if (identity := _identity(target)) in inputs:
            raise InputError(f"{target}: this file is an input, and would be overwritten. Choose another place.")
        if identity in outputs:
            raise InputError(f"{target}: two outputs have this name. Give each its own.")
        outputs.add(identity)


def _identity(path: PathLike) -> object:
    """What is equal for all names of one file, whether or not it exists yet."""
    with suppress(OSError):
        if (found := os.stat(path)).st_ino:
            return found.st_dev, found.st_ino
    return os.path.normcase(os.path.realpath(path))


def _refuse_unwritable(path: PathLike) -> None:
    if (suffix := Path(path).suffix.lower()) in WORKBOOKS and suffix != ".xlsx":
        raise InputError(f"{path}: a {suffix} workbook cannot be written. Give a name that ends in .xlsx or .csv.")
    try:
        if _stream(path) is not None:
            return
        mode = os.stat(path).st_mode
    except (FileNotFoundError, NotADirectoryError):
        mode = None
    except (OSError, ValueError) as error:
        raise _cannot_write(path, reason_of(error)) from None
    if mode is not None:
        if not stat.S_ISREG(mode):
            what = "a folder" if stat.S_ISDIR(mode) else "not an ordinary file"
            raise InputError(f"{path}: this is {what}. Name a file to write.")
        # The administrator may write anywhere, so the mode is read as well.
        if not (mode & 0o222 and os.access(path, os.W_OK)):
            raise InputError(f"{path}: the file is read-only. Make it writable, or choose another place.")
        if _identity(path) in _printed_to():
            raise InputError(f"{path}: what the command prints goes to this file too. Give each its own name.")
    folder = next(filter(os.path.exists, Path(os.path.realpath(path)).parents))
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise _cannot_write(path, f"{folder} is no writable folder")


def _printed_to() -> Iterator[object]:
    for descriptor in (1, 2):
        with suppress(OSError):
            found = os.fstat(descriptor)
            yield found.st_dev, found.st_ino


def _stream(path: PathLike) -> int | None:
    """The descriptor of this process that a path stands for, through any links."""
    name = os.path.abspath(path)
    for _ in range(_MOST_LINKS):
        folder, last = os.path.split(name)
        folder = os.path.realpath(folder)
        if re.fullmatch(rf"(/dev|/proc/{os.getpid()}(/task/\d+)?)/fd/\d+", f"{folder}/{last}"):
            return int(last)
        if not os.path.islink(name):
            break
        name = os.path.join(folder, os.readlink(name))
    return None


@contextmanager
def _into_file(path: PathLike) -> Iterator[Path]:
    target = Path(os.path.realpath(path))
    target.parent.mkdir(parents=True, exist_ok=True)
    old = target.stat() if target.exists() else None
    scratch = target.with_name(f".{secrets.token_hex(6)}{Path(path).suffix[:20]}")
    try:
        scratch.touch(0o600 if old else 0o666, exist_ok=False)
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        if old:
            keep_owner(scratch, old)
            scratch.chmod(stat.S_IMODE(old.st_mode))
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def _into_stream(descriptor: int, suffix: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield (scratch := Path(folder, f"output{suffix}"))
        sys.stdout.flush()
        with suppress(BrokenPipeError), scratch.open("rb") as content, open(descriptor, "wb", closefd=False) as stream:
            shutil.copyfileobj(content, stream)


def _cannot_write(path: PathLike, reason: str) -> InputError:
    return InputError(f"{path}: cannot write it: {reason}. Choose another place.")
