"""Names, numbers and lines as readers of MPS and LP files expect them."""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from ..files.text import unaccented
from ..models.core import Core
from ..support.arrays import Floats

NAME_WIDTH, NUMBER_WIDTH = 8, 12
OBJECTIVE, RHS, RANGES, BOUNDS = "OBJ", "RHS1", "RNG", "BND"

_LONGEST_NAME = 100
# Words that some reader takes for a keyword wherever they open a line. COIN-OR's Smi adds RE, AD and DI.
_KEYWORDS = (
    *("SC", "BL", "UP", "LO", "FX", "FR", "MI", "PL", "BV", "RE", "AD", "DI", "MARKER", "NAME", "ENDATA"),
    *("ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "TIME", "PERIODS", "STOCH", "SCENARIOS", "INDEP", "BLOCKS"),
)
# mpi-sppy's reader makes each row and column an attribute of one Pyomo model, which has these already.
_ATTRIBUTES = (
    *("objective", "activate", "active", "clear", "clone", "component", "construct", "ctype", "deactivate", "dim"),
    *("display", "getname", "index", "items", "keys", "load", "model", "name", "pprint", "type", "values", "write"),
    *("doc", "solutions", "statistics", "config"),
)
# Matches before a name that a reader of LP files would take for a number, such as 1A, E5 or inflow, or for a keyword.
_NO_LP_NAME = re.compile(
    r"^(?=\d|e\d|inf|nan|(?:e|m(?:in|ax)(?:imi[sz]e|imum)?|st|subject|such|to|that|bounds?|free|gen(?:erals?)?"
    r"|bin(?:ary|aries)?|int(?:egers?|s)?|semis?|sos[12]?|end|lazy|user|delayed|partial)$)",
    re.I,
)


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


def numbers(values: Floats, text: Callable[[float], str] = number) -> list[str]:
    """The `text` of many values, of which few are usually distinct."""
    distinct, which = np.unique(values, return_inverse=True)
    return np.array([text(value) for value in distinct.tolist()], dtype=object)[which].tolist()


def rounded(values: Floats, digits: int | None) -> Floats:
    """The values to so many significant digits, if any are given."""
    if digits is None:
        return values
    distinct, which = np.unique(values, return_inverse=True)
    return np.array([float(f"{value:.{digits}g}") for value in distinct.tolist()])[which].reshape(values.shape)


def rounded_probabilities(values: Floats, digits: int | None) -> Floats:
    """As `rounded`, but what one loses goes to the next larger, so that only the last digit of their sum can move."""
    if digits is None:
        return values
    shares, lost = values.copy(), 0.0
    for at in np.argsort(values, kind="stable").tolist():
        shares[at] = float(f"{values[at] + lost:.{digits}g}")
        lost += values[at] - shares[at]
    return shares


def plain(text: str, allowed: str = r"A-Za-z0-9_{}<>#+\-/&%@!=") -> str:
    """Users' text as one word of ASCII that no reader can take for a comment, a quote, an index or a new line."""
    return re.sub(f"[^{allowed}]", "_", unaccented(text))[:_LONGEST_NAME] or "_"


def file_names(core: Core, format: str = "mps") -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The names of the columns and of the rows in a written file. Those that any reader takes stay as they are."""
    rows = _safe_names(core.rows, _ATTRIBUTES, format)
    # SCIP takes a column for the right-hand side by the start of its name.
    columns = [f"_{name}" if name.startswith(("RHS", "rhs", "RIGHT")) else name for name in core.columns]
    return _safe_names(columns, (*rows, *_ATTRIBUTES), format), rows


def _safe_names(names: Sequence[str], others: Sequence[str], format: str) -> tuple[str, ...]:
    reserved = {OBJECTIVE, RHS, RANGES, BOUNDS, *_KEYWORDS, *others}
    wanted = [plain(name.replace("]", "").replace(")", "")) for name in names]
    if format == "lp":
        wanted = [_NO_LP_NAME.sub("_", plain(name, "A-Za-z0-9_")) for name in wanted]
    kept = {name for name, safe in zip(names, wanted, strict=True) if name == safe} - reserved
    taken, counts, safe_names = reserved | kept, Counter[str](), []
    for name, stem in zip(names, wanted, strict=True):
        safe = stem
        while name not in kept and safe in taken:
            counts[stem] += 1
            safe = f"{stem}_{counts[stem] + 1}"
        taken.add(safe)
        safe_names.append(safe)
    return tuple(safe_names)
