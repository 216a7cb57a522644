"""The solver that a user asks `solve` for, with its options."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from ...errors import InputError

OptionValue = str | int | float | bool


class SolverChoice(NamedTuple):
    """`name` is in lower case. Options keep the solver's own names."""

    name: str = "highs"
    options: tuple[tuple[str, OptionValue], ...] = ()

    @classmethod
    def of(cls, name: str | None, options: Mapping[str, OptionValue] | None) -> "SolverChoice":
        return cls("highs" if name is None else name.strip().lower(), tuple((options or {}).items()))

    @property
    def is_default(self) -> bool:
        """Whether this is HiGHS as pegsc sets it up, which every method can use."""
        return self == SolverChoice()


def parsed_options(texts: Iterable[str]) -> dict[str, OptionValue]:
    """Options from `KEY=VALUE`. A value is a number, true or false wherever it reads as one."""
    options: dict[str, OptionValue] = {}
    for text in texts:
        key, _, value = (part.strip() for part in text.partition("="))
        if not key or not value:
            raise InputError(f"--solver-option takes KEY=VALUE, as in Threads=2, not {text[:80]!r}.")
        if options.setdefault(key, _typed(value)) != _typed(value):
            raise InputError(f"--solver-option gives {key} two values. Keep one.")
    return options


def _typed(text: str) -> OptionValue:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text)
