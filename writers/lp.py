"""A linear program as the lines of an LP file, in the part of CPLEX's format that all readers take alike."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..models.core import unused_name
from ..models.extensive import LinearProgram
from ..support.arrays import Floats, Indices
from .cards import number, numbers
from .mps import rounded_program, sizes

# With a row's name and its right-hand side, a line then stays within the 255 characters of the oldest readers.
_WIDTH = 100


def lp_context(lp: LinearProgram, columns: Sequence[str], rows: Sequence[str], digits: int | None) -> dict[str, Any]:
    """What lp.j2 needs.

    The objective names every column, since readers number them as they first appear. A solution file that gives only
    numbers then means the same for this file as for the MPS file.
    """
    lp = rounded_program(lp, digits)
    names = np.array(columns, dtype=object)
    return {
        "sizes": sizes(lp),
        "objective": _lines(_terms(lp.cost, names, np.arange(len(names)))),
        "rows": _rows(lp, _terms(lp.entry_value, names, lp.entry_column), rows, nothing=f"0 {columns[0]}"),
        "bounds": list(_bounds(lp, columns)),
        "integers": _lines(names[lp.integer].tolist()),
    }


def _number(value: float) -> str:
    """CBC takes a word that starts with a point for a name."""
    return re.sub(r"^(-?)\.", r"\g<1>0.", number(value))


def _terms(values: Floats, names: np.ndarray, columns: Indices) -> list[str]:
    parts = zip(
        np.where(values < 0, "-", "+").tolist(), numbers(np.abs(values), _number), names[columns].tolist(), strict=True
    )
    return [f"{sign} {name}" if size == "1" else f"{sign} {size} {name}" for sign, size, name in parts]


def _lines(terms: list[str]) -> list[str]:
    count = max(_WIDTH // (max(map(len, terms), default=0) + 1), 1)
    return [" ".join(terms[at : at + count]) for at in range(0, len(terms), count)]


def _rows(
    lp: LinearProgram, terms: list[str], rows: Sequence[str], nothing: str
) -> Iterator[tuple[str, list[str], str, str]]:
    """Each row's name, lines, sense and right-hand side. Readers differ on a range, so that is two rows."""
    starts, taken = lp.row_start.tolist(), set(rows)
    has_low, has_high = np.isfinite(lp.below).tolist(), np.isfinite(lp.above).tolist()
    lows = numbers(lp.rhs - np.where(has_low, lp.below, 0.0), _number)
    highs = numbers(lp.rhs + np.where(has_high, lp.above, 0.0), _number)
    for at, name in enumerate(rows):
        lines = _lines(terms[starts[at] : starts[at + 1]]) or [nothing]
        if has_low[at] and has_high[at] and lows[at] == highs[at]:
            yield name, lines, "=", lows[at]
            continue
        if has_low[at]:
            yield name, lines, ">=", lows[at]
        if has_high[at]:
            yield unused_name(f"{name}.up", taken) if has_low[at] else name, lines, "<=", highs[at]
    if not rows:
        # GLPK reads no file without a constraint.
        yield "NONE", [nothing], "=", "0"


def _bounds(lp: LinearProgram, columns: Sequence[str]) -> Iterator[str]:
    for at in np.flatnonzero((lp.lower != 0) | np.isfinite(lp.upper)).tolist():
        name, lower, upper = columns[at], float(lp.lower[at]), float(lp.upper[at])
        if lower == upper:
            yield f"{name} = {_number(lower)}"
        elif upper < np.inf:
            yield f"{_number(lower) if lower > -np.inf else '-inf'} <= {name} <= {_number(upper)}"
        else:
            yield f"{name} >= {_number(lower)}" if lower > -np.inf else f"{name} free"
