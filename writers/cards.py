"""Names, numbers and lines as MPS readers expect them."""

import math
import re
from collections.abc import Iterable

import numpy as np

from ..files.text import unaccented
from ..models.core import unused_name
from ..scenario_trees.levels import Floats

NAME_WIDTH, NUMBER_WIDTH = 8, 12
OBJECTIVE, RHS, RANGES, BOUNDS = "OBJ", "RHS", "RNG", "BND"

_LONGEST_NAME = 100
_KEYWORDS = ("SC", "BL", "UP", "LO", "FX", "FR", "MI", "PL", "BV", "MARKER", "NAME", "ENDATA")


def card(code: str, first: str, second: str = "", value: str = "", third: str = "", other: str = "") -> str:
    """One line on the fixed grid. A field that is too long pushes the rest along, which makes it free format."""
    return f" {code:<2} {first:<8}  {second:<8}  {value:>12}   {third:<8}  {other:>12}".rstrip()


def number(value: float) -> str:
    """The shortest text for a value. Nothing is rounded away but the noise in a float's last two bits."""
    if math.isinf(value):
        return "1e30" if value > 0 else "-1e30"
    text = f"{value + 0.0:.15g}"
    if abs(float(text) - value) > 2 * math.ulp(value):
        return repr(float(value))
    if len(text) > NUMBER_WIDTH:
        digits, exponent = f"{value:.14e}".split("e")
        text = min(re.sub(r"^(-?)0\.", r"\1.", text), f"{digits.rstrip('0').rstrip('.')}e{int(exponent)}", key=len)
    return text


def numbers(values: Floats) -> list[str]:
    """`number` for many values, of which few are usually distinct."""
    distinct, which = np.unique(values, return_inverse=True)
    return np.array([number(value) for value in distinct.tolist()], dtype=object)[which].tolist()


def plain(text: str, allowed: str = r"A-Za-z0-9_.,()\[\]{}<>#+\-/&%@!=:") -> str:
    """Users' text as one word of ASCII that no reader can take for a comment, a quote or a new line."""
    return re.sub(f"[^{allowed}]", "_", unaccented(text))[:_LONGEST_NAME] or "_"


def safe_names(names: Iterable[str]) -> tuple[str, ...]:
    """Distinct names that are safe in any field. Those that already are stay as they were."""
    taken = {OBJECTIVE, RHS, RANGES, BOUNDS, *_KEYWORDS}
    safe = []
    for name in names:
        safe.append(unused_name(plain(name), taken))
        taken.add(safe[-1])
    return tuple(safe)
