"""What a family of problems is asked to vary, and one member of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..errors import InputError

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

    def unvaried(self, problem: "Problem") -> "list[Member]":
        """The one member of a problem that has no sizes of its own to vary."""
        for flag, given in (("--days", self.days), ("--branches", self.branches), ("--model", self.model)):
            if given:
                raise InputError(f"{problem.name}: {flag} is for a cash instance. Use --vary or --sample.")
        if self.seeds:
            raise InputError(
                f"{problem.name}: --seeds needs something to draw. Give --sample N, or give a Python model a seed flag."
            )
        return [Member(self.stem, None, tuple(self.formats), lambda: problem)]


@dataclass(frozen=True)
class Member:
    """One problem of a family, which `build` makes when it is needed."""

    name: str
    seed: int | None
    formats: tuple[str, ...]
    build: "Callable[[], Problem]"


def refuse_large_family(members: int) -> None:
    if members > MAX_MEMBERS:
        raise InputError(f"a family of {members:,} members passes the limit of {MAX_MEMBERS:,}. Ask for fewer.")
