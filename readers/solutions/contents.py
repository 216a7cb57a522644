"""What a solution file holds, and how far its values may be off for the digits that were printed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...support.arrays import Floats

ALL_DIGITS = 15
_FEWEST_DIGITS, _USUAL_DIGITS = 4, 6
_SAMPLE = 2000


@dataclass(frozen=True, eq=False)
class SolutionFile:
    """Values by their `names`, or else in the order of the problem's columns. `writer` is who wrote the file.

    In a `sparse` file, a variable that is left out is zero. In a `partial` one, it is left open.
    """

    path: str
    writer: str
    values: Floats
    names: Sequence[str] | None = None
    nodes: Sequence[str] | None = None
    """The node or the scenario that each value belongs to, if the names do not tell."""
    sparse: bool = False
    partial: bool = False
    objective: float | None = None
    duals: Floats | None = None
    digits: int | None = ALL_DIGITS
    """The significant digits that its writer prints, unless the values show otherwise. None if anybody may have."""

    def rounding(self) -> Floats:
        """Half a unit of each value's last printed place.

        Trailing zeros are seldom printed, so 170 may have any number of digits. The longest values tell how many there
        are. Fewer than the writer's usual are believed only if several values were plainly cut to them.
        """
        sizes = np.abs(self.values)
        powers = 10.0 ** np.floor(np.log10(sizes, where=sizes > 1e-290, out=np.full(len(sizes), -np.inf)))
        mantissas = sizes[powers > 0] / powers[powers > 0]
        digits, typed = 1 + _decimals(mantissas), self.digits is None
        believed = digits >= (_FEWEST_DIGITS if typed else _USUAL_DIGITS)
        fractional = mantissas[sizes[powers > 0] % 1 > 0]
        if digits < (self.digits or _USUAL_DIGITS) and not (believed and _cut(fractional, digits - 1)):
            digits = self.digits or ALL_DIGITS
        rounding = 0.5 * powers * 10.0 ** (1 - digits)
        places = _decimals(sizes)
        if (2 if typed else _USUAL_DIGITS) <= places < ALL_DIGITS - 1 and _cut(sizes, places):
            return np.maximum(rounding, 0.5 * 10.0**-places)
        return rounding


def _fits(sizes: Floats, decimals: int) -> np.ndarray:
    scaled = sizes * 10.0**decimals
    return np.abs(scaled - scaled.round()) <= 1e-15 * scaled


def _decimals(sizes: Floats) -> int:
    """The fewest decimals that hold all the sizes, up to ALL_DIGITS - 1."""
    sample = sizes[:: len(sizes) // _SAMPLE + 1]
    counts = range(ALL_DIGITS - 1)
    return next((count for count in counts if _fits(sample, count).all() and _fits(sizes, count).all()), len(counts))


def _cut(sizes: Floats, decimals: int) -> bool:
    """Whether at least two different sizes need all these decimals, and not as halves, quarters or eighths do."""
    longest = sizes[~_fits(2 * sizes, decimals - 1)]
    return len(longest) > 0 and longest.min() < longest.max()


def numbers(texts: Sequence[str], names: Sequence[str] | None, path: str) -> Floats:
    """The values of a solver's file."""
    try:
        values = np.array(list(map(float, texts)))
    except ValueError:
        values = np.array([_number_or_nan(text) for text in texts])
    if len(bad := np.flatnonzero(~(np.abs(values) < 1e100))):
        whose = f"column {bad[0] + 1:,}" if names is None else repr(names[bad[0]][:80])
        raise InputError(f"{path}: the value of {whose} is {texts[bad[0]][:40]!r}, which is no finite number.")
    return values


def _number_or_nan(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan
