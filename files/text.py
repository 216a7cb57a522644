"""Reading text whatever its encoding, and writing files whole or not at all."""

import codecs
import os
import secrets
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: PathLike, megabytes: int) -> bytes:
    """A file's content. One larger than the limit is refused without being read whole."""
    limit = megabytes * 1_000_000
    try:
        with open(path, "rb") as file:
            content = b"" if (large := os.fstat(file.fileno()).st_size > limit) else file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read it: {_reason(error)}. Check the path.") from None
    if large or len(content) > limit:
        raise InputError(f"{path}: the file is larger than the limit of {megabytes} MB.")
    return content


def decode(content: bytes, name: PathLike) -> str:
    """Text with plain newlines, from UTF-8, UTF-16, UTF-32 or, failing those, Windows-1252."""
    encoding = _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding not in (None, "utf-8-sig"):
            raise InputError(f"{name}: the {encoding} text is damaged. Save it again as UTF-8.") from None
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{name}: this is not a text file. Save it as plain text in UTF-8.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: PathLike, megabytes: int) -> str:
    """A text file's content, with plain newlines."""
    return decode(read_bytes(path, megabytes), path)


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which takes the place of `path` if the block ends well."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{path}: this is a folder. Name a file to write.")
    target = target.resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"{path}: this is not an ordinary file. Name a file to write.")
    scratch = target.with_name(f".{secrets.token_hex(6)}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {_reason(error)}. Choose another place.") from None


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text, whole or not at all."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def refuse_overwriting(targets: Iterable[PathLike | None], sources: Iterable[PathLike | None]) -> None:
    """Refuse, before the work, a target that is one of its inputs or cannot be written. None is passed over."""
    inputs = [source for source in sources if source and os.path.exists(source)]
    for target in targets:
        if not target:
            continue
        if os.path.isdir(target):
            raise InputError(f"{target}: this is a folder. Name a file to write.")
        folder = next(filter(os.path.exists, Path(os.path.realpath(target)).parents))
        if not (folder.is_dir() and os.access(folder, os.W_OK)):
            raise InputError(f"{target}: cannot write it: {folder} is no writable folder. Choose another place.")
        if os.path.exists(target) and any(os.path.samefile(target, source) for source in inputs):
            raise InputError(f"{target}: this file is an input, and would be overwritten. Choose another place.")


def unaccented(text: str) -> str:
    return (
        text
        if text.isascii()
        else "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    )


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # UTF-16 without a mark shows itself by the zero half of each Latin letter.
    head = content[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _reason(error: Exception) -> str:
    return (getattr(error, "strerror", None) or str(error)).lower()
