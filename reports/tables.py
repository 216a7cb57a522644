"""Plain-text tables for the terminal."""

import math
from collections.abc import Iterable, Sequence


def figure(value: float | None, digits: int = 6) -> str:
    """A number for people: `digits` significant digits, but never fewer than its whole part, and `-` for none."""
    if value is None or math.isnan(value):
        return "-"
    if value == 0 or math.isinf(value) or abs(value) < 1e-6:
        return f"{value + 0.0:.3g}"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def table(rows: Iterable[Sequence[object]], header: Sequence[str] = (), align: str = "") -> str:
    """Aligned columns. `align` has `<` or `>` for each; by default the first is left and the others right."""
    cells = [[_cell(value) for value in row] for row in ([header] if header else []) + list(rows)]
    if not cells:
        return ""
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    sides = (align or "<").ljust(len(widths), ">")
    return "\n".join(
        "  ".join(f"{cell:{side}{width}}" for cell, side, width in zip(row, sides, widths, strict=False)).rstrip()
        for row in cells
    )


def _cell(value: object) -> str:
    if value is None or isinstance(value, float):
        return figure(value)
    if isinstance(value, int) and not isinstance(value, bool):
        return f"{value:,}"
    return printable(str(value))


def printable(text: str) -> str:
    """Users' text with control characters made harmless to a terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)
