"""Reading the words of the commands tree, generate and evaluate."""

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, TypeGuard

from typer import Argument

from ...errors import InputError

if TYPE_CHECKING:
    from ...instances import Instance

ModelFlags = Annotated[list[str] | None, Argument(metavar="[-- FLAGS]", help="A Python model's own flags, after --.")]


def is_cash(problem: object) -> "TypeGuard[Instance]":
    """Whether a problem is a cash instance, told without loading the cash side for one that is not."""
    loaded = sys.modules.get(f"{__name__.partition('.')[0]}.instances.instance")
    return loaded is not None and isinstance(problem, loaded.Instance)


def whole_number(word: str | None) -> int | None:
    digits = (word or "").strip().removeprefix("-")
    return int(word or 0) if digits.isascii() and digits.isdigit() and len(digits) < 30 else None


def words_of(given: Sequence[str] | None) -> list[str]:
    """The words of a flag that may be repeated, or list several with commas."""
    return [word for text in given or () for word in text.replace(",", " ").split()]


def counts_of(flag: str, given: Sequence[str] | None) -> list[int]:
    for word in (words := words_of(given)):
        if not 0 < (whole_number(word) or 0) < 10**9:
            raise InputError(f"{flag} takes whole numbers from 1, not {word!r}. Write it like {flag} 4,6,8.")
    return list(map(int, words))


def settings_of(flag: str, given: Sequence[str] | None, example: str = "horizon=3") -> dict[str, str]:
    """The values of a repeated NAME=VALUE flag."""
    found: dict[str, str] = {}
    for setting in given or ():
        name, equals, value = (part.strip() for part in setting.partition("="))
        if not (name and equals):
            raise InputError(f"{flag} {setting!r} is not NAME=VALUE. Write it as in {flag} {example}.")
        if found.setdefault(name, value) != value:
            raise InputError(f"{flag} {name} is given twice, as {found[name]} and {value}. Keep one.")
    return found
