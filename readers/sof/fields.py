"""A JSON file, and its parts with the place of each, so that whatever is wrong with one can be named."""

import json
import math
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...files.text import decode
from ..sources import source_bytes

MAX_MEGABYTES, MAX_DEPTH = 100, 100
_STRING = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"')
_KINDS: dict[type, str] = {dict: "an object", list: "a list", str: "text"}


@dataclass(frozen=True)
class Field:
    """A `value` at a `place` in a file, such as nodes/2/realizations/0."""

    value: Any
    file: Path
    place: str = ""

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.file}: {self.place[:200] or 'the file'} {cause}")

    def __contains__(self, key: str) -> bool:
        return self._of(dict).get(key) is not None

    def __getitem__(self, key: str) -> "Field":
        if key not in self:
            raise self.error(f"has no {key!r}. Check it against the schema of StochOptFormat.")
        return self._part(key, self.value[key])

    def get(self, key: str, default: Any) -> "Field":
        return self[key] if key in self else self._part(key, default)

    def items(self) -> list[tuple[str, "Field"]]:
        return [(key, self._part(key, value)) for key, value in self._of(dict).items()]

    def elements(self) -> list["Field"]:
        return [self._part(at, value) for at, value in enumerate(self._of(list))]

    def text(self) -> str:
        return self._of(str)

    def number(self, infinite: bool = False) -> float:
        if not (isinstance(self.value, float) and (math.isfinite(self.value) or (infinite and math.isinf(self.value)))):
            raise self.error(f"is {self.value!r:.40}, and must be a finite number.")
        return self.value

    def probability(self) -> float:
        if not 0 <= self.number() <= 1 + 1e-9:
            raise self.error(f"is {self.value:g}, and a probability must be from 0 to 1.")
        return self.value

    def _of(self, kind: type) -> Any:
        if not isinstance(self.value, kind):
            raise self.error(f"is {self.value!r:.40}, and must be {_KINDS[kind]}.")
        return self.value

    def _part(self, key: str | int, value: Any) -> "Field":
        return Field(value, self.file, f"{self.place}/{key}".lstrip("/"))


def read_json(path: Path) -> Field:
    """Every number is read as a float."""
    content = source_bytes(path)
    if len(content) > MAX_MEGABYTES * 1_000_000:
        raise InputError(f"{path}: unpacked, it is past the limit of {MAX_MEGABYTES} MB for StochOptFormat.")
    text = decode(content, path)

    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{path}: an object has the key {key!r:.60} twice. Keep one.")
        return found

    try:
        value = json.loads(text, parse_int=float, object_pairs_hook=once_each)
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at")
        raise InputError(
            f"{path}, line {error.lineno}: this is not whole JSON: {cause} at column {error.colno}."
        ) from None
    except RecursionError:
        value = None
    marks = np.frombuffer(_STRING.sub("", text).encode("ascii", "replace"), np.uint8) | 0x20
    steps = marks[(marks == ord("{")) | (marks == ord("}"))] == ord("{")
    if np.cumsum(2 * steps.astype(np.int32) - 1).max(initial=0) > MAX_DEPTH:
        raise InputError(
            f"{path}: its JSON is nested past the limit of {MAX_DEPTH} levels, which no linear model needs."
        )
    return Field(value, path)
