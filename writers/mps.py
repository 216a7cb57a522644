"""A linear program as the lines of an MPS file."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from ..models.extensive import LinearProgram
from .cards import NAME_WIDTH, NUMBER_WIDTH, OBJECTIVE, number, numbers, rounded

_NUMBERS = ("cost", "lower", "upper", "rhs", "below", "above", "entry_value")


def rounded_program(lp: LinearProgram, digits: int | None) -> LinearProgram:
    """The program to so many digits, and with whole bounds on its integers, since GLPK refuses a fraction there."""
    parts: dict[str, Any] = {part: rounded(getattr(lp, part), digits) for part in _NUMBERS}
    parts["lower"] = np.where(lp.integer, np.ceil(parts["lower"] - 1e-9), parts["lower"])
    parts["upper"] = np.where(lp.integer, np.floor(parts["upper"] + 1e-9), parts["upper"])
    return replace(lp, **parts)


def sizes(lp: LinearProgram) -> dict[str, int]:
    counts = len(lp.rhs), len(lp.cost), int(lp.integer.sum()), len(lp.entry_value)
    return dict(zip(("rows", "columns", "integer_columns", "entries"), counts, strict=True))


def mps_context(lp: LinearProgram, columns: Sequence[str], rows: Sequence[str], digits: int | None) -> dict[str, Any]:
    lp = rounded_program(lp, digits)
    # A column's cost comes first among its entries. One with no entry at all is declared by a cost of zero.
    priced = np.flatnonzero((lp.cost != 0) | (np.bincount(lp.entry_column, minlength=len(columns)) == 0))
    column = np.concatenate([priced, lp.entry_column])
    order = np.argsort(column, kind="stable")
    row = np.concatenate([np.full(len(priced), -1), lp.entry_row])[order]
    values = numbers(np.concatenate([lp.cost[priced], lp.entry_value])[order])
    column, row_names = column[order], np.array([*rows, OBJECTIVE], dtype=object)
    column_names, whole = np.array(columns, dtype=object)[column], lp.integer[column]
    edges = [0, *(np.flatnonzero(np.diff(whole)) + 1).tolist(), len(whole)]

    width = lp.below + lp.above
    given, ranged = np.flatnonzero(lp.rhs), np.flatnonzero((width > 0) & np.isfinite(width))
    # Some readers learn the name of the right-hand side only from a line that has it.
    given = given if len(given) else np.arange(min(len(rows), 1))
    sides, ranges, bounds = numbers(lp.rhs[given]), numbers(width[ranged]), list(_bounds(lp, columns))
    figures = chain(values, sides, ranges, (value for *_, value in bounds))
    return {
        "sizes": sizes(lp),
        "free": max(map(len, chain(columns, rows))) > NAME_WIDTH or max(map(len, figures)) > NUMBER_WIDTH,
        "rows": zip(np.where(lp.below > 0, "L", np.where(lp.above > 0, "G", "E")).tolist(), rows, strict=True),
        "runs": (
            (whole[start], zip(column_names[start:stop], row_names[row[start:stop]], values[start:stop], strict=True))
            for start, stop in zip(edges, edges[1:], strict=False)
        ),
        "sides": zip(row_names[given], sides, strict=True),
        "ranges": list(zip(row_names[ranged], ranges, strict=True)),
        "bounds": bounds,
    }


def _bounds(lp: LinearProgram, columns: Sequence[str]) -> Iterator[tuple[str, str, str]]:
    """Readers differ on the default bounds of an integer column, so it always gets both."""
    for at in np.flatnonzero((lp.lower != 0) | np.isfinite(lp.upper) | lp.integer).tolist():
        name, lower, upper = columns[at], float(lp.lower[at]), float(lp.upper[at])
        if lower == upper:
            yield "FX", name, number(lower)
        elif lower == -math.inf and upper == math.inf:
            yield "FR", name, ""
        else:
            if lower == -math.inf:
                yield "MI", name, ""
            elif lower != 0 or upper < 0 or lp.integer[at]:
                yield "LO", name, number(lower)
            if upper < math.inf:
                yield "UP", name, number(upper)
            elif lp.integer[at]:
                yield "PL", name, ""
