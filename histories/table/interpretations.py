"""The search for the signs, fee columns and unbooked rows under which a table reconciles with its running balance."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from ...files.cells import Cell
from ...support.arrays import Floats
from .directions import SignedAmounts, lack_signs, word_signs
from .running_balances import RunningBalance, Trial
from .sheet import Sheet, codes_of

MOST_COLUMNS = 12
_MOST_GUESSES = 3


@dataclass(frozen=True, eq=False)
class Signs:
    """Amounts with their signs, and what gave those. `unsure` are the rows whose sign nothing tells."""

    amounts: Floats
    source: str = ""
    reversed: bool = False
    unsure: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Fee:
    """What a column adds to each row's amount."""

    place: int
    amounts: Floats


@dataclass(frozen=True, eq=False)
class Interpretation:
    chain: RunningBalance
    signs: Signs
    fees: tuple[Fee, ...]

    @property
    def amounts(self) -> Floats:
        return sum((fee.amounts for fee in self.fees), self.signs.amounts)

    @cached_property
    def trial(self) -> Trial:
        return self.chain.trial(self.amounts)

    @property
    def breaks(self) -> int:
        return len(self.trial.check.failed)

    @property
    def rank(self) -> tuple[float, int, bool]:
        """Lower is better: the share of steps that fail, then the rows left out, then whether signs are in doubt."""
        steps = len(self.trial.check.gaps)
        return self.breaks / steps if steps else 1.0, int(self.trial.unbooked.sum()), bool(self.signs.unsure)

    @property
    def perfect(self) -> bool:
        return not any(self.rank)


def best_interpretation(sheet: Sheet, found: SignedAmounts, plain: Interpretation, fees: list[Fee]) -> Interpretation:
    """The reading that explains most steps, by the fewest changes to the plain one. `fees` are those to try."""
    best = plain
    for signs in _signs(sheet, found, plain.chain):
        reading = replace(plain, signs=signs)
        while reading.breaks or reading.rank[1]:
            unused = [fee for fee in fees if fee.place not in {used.place for used in reading.fees}]
            more = (replace(reading, fees=(*reading.fees, fee)) for fee in unused)
            if (closer := min(more, key=_distance, default=None)) is None or _distance(closer) >= _distance(reading):
                break
            reading = closer
        for fee in reading.fees[len(plain.fees) :]:
            without = replace(reading, fees=tuple(other for other in reading.fees if other is not fee))
            reading = without if without.rank <= reading.rank else reading
        earned = not signs.source or found.doubt or _has_fewer_breaks(reading, replace(reading, signs=plain.signs))
        if earned and reading.rank < best.rank and not reading.trial.check.mostly_fails:
            best = reading
        if best.perfect:
            break
    return best


def possible_fees(sheet: Sheet, balance: int) -> list[Fee]:
    """Each spare column of figures, taken off the amounts or added to them."""
    if "fee" in sheet.columns.asked:
        return []
    places = [place for place in sheet.unused if place != balance and place not in sheet.textual][:MOST_COLUMNS]
    columns = {place: np.nan_to_num(sheet.figures(place)) for place in places}
    return [Fee(place, sign * values) for place, values in columns.items() if values.any() for sign in (-1, 1)]


def _has_fewer_breaks(reading: Interpretation, other: Interpretation) -> bool:
    """Whether a reading does better with every row counted, so that its gain is no accident of the rows left out."""
    return len(reading.chain.check(reading.amounts).failed) < len(other.chain.check(other.amounts).failed)


def _distance(reading: Interpretation) -> tuple[int, int, float]:
    return reading.breaks, reading.rank[1], round(float(abs(reading.trial.check.gaps).sum()), 4)


def _signs(sheet: Sheet, found: SignedAmounts, chain: RunningBalance) -> Iterator[Signs]:
    """The signs as they were read, their reverse, those that a column's values go with, and those of the steps."""
    yield Signs(found.amounts)
    if found.booked or found.sizes is None or not lack_signs(found.sizes):
        yield Signs(-found.amounts, reversed=True)
    if (sizes := found.sizes) is None:
        return
    if "direction" in sheet.columns.places:
        places, sizes = [sheet.columns.places["direction"]], sizes if lack_signs(sizes) else abs(sizes)
    elif lack_signs(sizes):
        places = sheet.unused
    else:
        return
    columns = {place: sheet.column(place) for place in places}
    counts = {place: len(set(column)) for place, column in columns.items()}
    telling = [p for p in places if counts[p] == 2 or (counts[p] > 2 and p in sheet.textual) or len(places) == 1]
    for place in sorted(telling, key=counts.__getitem__)[:MOST_COLUMNS]:
        yield from _signs_from_steps(sizes, columns[place], chain, sheet.columns.title(place))
    if "direction" not in sheet.columns.places:
        yield from _signs_from_steps(sizes, list(map(float, range(len(sizes)))), chain, "the balances")


def _signs_from_steps(sizes: Floats, column: list[Cell], chain: RunningBalance, source: str) -> Iterator[Signs]:
    """Give each value of a column the sign of the steps that its rows make. Words decide only what no step does."""
    codes = codes_of(column)
    rows, steps = chain.single_steps()
    voted = np.sign(np.bincount(codes[rows], np.sign(steps * sizes[rows]), codes.max() + 1))
    tested = np.unique(codes[chain.tested[sizes[chain.tested] != 0]])
    open_values = tested[voted[tested] == 0]
    open_values = open_values[: _MOST_GUESSES * (len(open_values) <= _MOST_GUESSES)]
    worded, used = word_signs(column)[0], np.unique(codes[sizes != 0])
    for guess in product((1, -1), repeat=len(open_values)):
        values = voted.copy()
        values[open_values] = guess
        if len(used) == 2 < len(column) and values[used].any():
            values[used] = np.where(values[used] == 0, -values[used].sum(), values[used])
        signs = np.where(values[codes] == 0, worded, values[codes])
        unsure = np.flatnonzero((signs == 0) & (sizes != 0))
        yield Signs(sizes * np.where(signs == 0, 1, signs), source, unsure=tuple(unsure.tolist()))
