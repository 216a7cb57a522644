"""A solver's file as it lies on disk: plain or gzipped, and perhaps with a header that pegsc wrote."""

import gzip
import io
import math
import os
import re
import zlib
from itertools import takewhile
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..files.text import decode, read_bytes

MAX_MEGABYTES, MAX_FIELDS = 200, 8_000_000
"""What can be read in 4 GB of memory. Each name or number of a file takes up to 400 bytes while it is read."""
MEMORY_VARIABLE = "PEGSC_MEMORY_GB"

_BYTES_AT_ONCE = 1 << 22
_GZIP_MARK = b"\x1f\x8b"
_FACTOR = r"\d*\.?\d+(?:e[-+]?\d+)?"
_SCALE = re.compile(r"^[*c\\] Multiply the optimum by (\S+) to get", re.M)


def unzipped(path: Path) -> Path:
    """The name without its `.gz`."""
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def suffix_of(path: Path) -> str:
    return unzipped(path).suffix.lower()


def is_zipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == _GZIP_MARK


def source_bytes(path: Path) -> bytes:
    """A file's content, unpacked if it is gzipped. The limit holds for what it unpacks to."""
    megabytes = math.ceil(MAX_MEGABYTES * _memory_factor())
    if os.path.isfile(path) and os.path.getsize(path) > megabytes * 1_000_000:
        raise _too_large(path, f"is larger than the limit of {megabytes:,} MB")
    content = read_bytes(path, megabytes)
    if not content.startswith(_GZIP_MARK):
        return content
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as file:
            # Seeking unpacks without keeping, so that a small file cannot fill the memory.
            if file.seek(megabytes * 1_000_000 + 1) > megabytes * 1_000_000:
                raise _too_large(path, f"is, unpacked, larger than the limit of {megabytes:,} MB")
            file.seek(0)
            return file.read()
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{path}: the gzip file is damaged or cut short. Fetch or pack it again.") from None


def source_text(path: Path) -> str:
    """The text of a problem's file. It is refused if its fields, however short, would not fit in memory."""
    content = source_bytes(path)
    if len(content) > (most := most_fields()) and _fields(content) > most:
        raise too_many_fields(path)
    return decode(content, path)


def most_fields() -> int:
    return round(MAX_FIELDS * _memory_factor())


def too_many_fields(path: Path) -> InputError:
    return _too_large(path, f"has more than the limit of {most_fields():,} names and numbers")


def _fields(content: bytes) -> int:
    """About how many words there are between blanks."""
    count = 0
    for start in range(0, len(content), _BYTES_AT_ONCE):
        blank = np.frombuffer(content[start : start + _BYTES_AT_ONCE + 1], np.uint8) <= ord(" ")
        count += int(np.count_nonzero(blank[:-1] & ~blank[1:]))
    return count


def _memory_factor() -> float:
    try:
        gigabytes = float(os.environ.get(MEMORY_VARIABLE) or 4)
    except ValueError:
        gigabytes = math.nan
    if not 0 < gigabytes < 1e6:
        raise InputError(f"{MEMORY_VARIABLE} must be a number of gigabytes, such as 16.")
    return gigabytes / 4


def _too_large(path: Path, cause: str) -> InputError:
    memory = f"{4 * _memory_factor():g} GB"
    return InputError(f"{path}: the file {cause}, for {memory} of memory. If there is more, set {MEMORY_VARIABLE}.")


def opening(path: Path) -> str:
    """The first few hundred lines of a file, or nothing if it cannot be read as text."""
    try:
        with gzip.open(path) if is_zipped(path) else path.open("rb") as file:
            return decode(file.read(65536), path)
    except (OSError, EOFError, zlib.error, InputError):
        return ""


def stated_scale(path: Path) -> float | None:
    """The factor from a file's optimum to the objective of the problem that pegsc wrote it from."""
    found = _SCALE.search(opening(path)) if path.is_file() else None
    try:
        scale = float(found[1]) if found else 0.0
    except ValueError:
        return None
    return scale if scale and math.isfinite(scale) else None


def stated_factors(path: Path) -> tuple[float, dict[str, float]]:
    """The factor from a file's variables to the problem's that pegsc wrote it from, and the names with another."""
    with gzip.open(path) if is_zipped(path) else path.open("rb") as file:
        comments = takewhile(lambda line: line[:1] in b"*c\\" or not line.strip(), file)
        header = " ".join(line[1:].strip().decode("latin-1") for line in comments)
    usual = re.search(rf"Multiply a (?:variable|flow) by ({_FACTOR}) to get", header)
    lists = re.findall(rf"Multiply these variables by ({_FACTOR}) instead: (.*?)(?= Multiply these | Tree: |$)", header)
    return float(usual[1]) if usual else 1.0, {name: float(factor) for factor, names in lists for name in names.split()}
