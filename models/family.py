"""What a family of problems is asked to vary, and one member of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .problem import Problem

MAX_MEMBERS = 10_000


@dataclass(frozen=True)
class FamilyRequest:
    """The arguments of `generate`. `stem` begins the name of each member."""

    stem: str
    formats: list[str]
    days: list[int]
    branches: list[int]
    seeds: list[int]
    model: Any


@dataclass(frozen=True)
class Member:
    """One problem of a family, which `build` makes when it is needed."""

    name: str
    days: int
    seed: int | None
    formats: tuple[str, ...]
    build: "Callable[[], Problem]"
