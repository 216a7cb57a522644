"""What can go wrong: bad input, apart from a sound question that has no answer."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from difflib import get_close_matches

__all__ = ["InputError", "NoAnswerError", "PegscError", "PegscWarning"]


class PegscError(Exception):
    """Any failure that pegsc can explain. The message names the place, the cause and the remedy."""


class InputError(PegscError):
    """A file, an argument or a model is malformed, ambiguous or past a limit. Commands exit with 2."""


class NoAnswerError(PegscError):
    """The input is sound, but no acceptable answer exists or was found. Commands exit with 1."""


class PegscWarning(UserWarning):
    """The work went on, but the user should know something about its result."""


@contextmanager
def naming(place: object, separator: str = ": ") -> Iterator[None]:
    """Put a file's or a policy's name before an input error that does not know it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}{separator}{error}") from None


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest choice, or else all of them."""
    known = list(choices)
    near = get_close_matches(word, known, n=1) or get_close_matches(word.lower(), known, n=1)
    if near:
        return f"Did you mean '{near[0]}'?"
    return f"Choose from {', '.join(known[:20])}{', ...' if len(known) > 20 else ''}."


def count_text(count: int) -> str:
    """A count for a message. That of a tree's scenarios can be too long to write out."""
    return f"{count:,}" if count < 10**30 else f"about {Decimal(count):.2e}"


def percent_text(share: float) -> str:
    """A share with three significant digits, so that a small one is never printed as 0."""
    return f"{100 * share:,.0f}%" if share >= 1 else f"{100 * share:.3g}%"
