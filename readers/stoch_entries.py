"""What all sections of a stoch file share: their options, and lines that change a number of the core."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError, PegscWarning, count_text
from ..models.core import Address
from ..scenario_trees.levels import MAX_VALUES
from ..scenario_trees.nodes import normalised
from ..support.arrays import Floats
from .cards import Card, Section, is_number
from .core_file import BOUND_CODES, VALUED_BOUNDS, CoreFile, bound_values, described
from .stoch_distributions import SMPS_DISTRIBUTIONS
from .time_file import Periods

Changes = dict[Address, float]

_MODES = ("REPLACE", "ADD", "MULTIPLY")


@dataclass(frozen=True)
class EntryReader:
    """Reads the lines of one section, whose `mode` says how a value acts on the core's."""

    core: CoreFile
    periods: Periods
    mode: str

    @classmethod
    def of(cls, section: Section, core: CoreFile, periods: Periods) -> "EntryReader":
        known = ("DISCRETE", *(SMPS_DISTRIBUTIONS if section.keyword == "INDEP" else ()))
        for option in section.options:
            if option not in (*known, *_MODES):
                raise section.header.error(
                    f"the distribution {option} is not supported in {section.keyword}, only {', '.join(known)}. "
                    "Sample it into discrete outcomes."
                )
        if len(set(known) & set(section.options)) > 1:
            raise section.header.error("give only one distribution.")
        modes = {option for option in section.options if option in _MODES}
        if len(modes) > 1:
            raise section.header.error("give only one of REPLACE, ADD and MULTIPLY.")
        return cls(core, periods, modes.pop() if modes else "REPLACE")

    def starts(self, card: Card, code: str) -> bool:
        """Whether a line opens a scenario or a block, and is not an entry of a column that has the code's name."""
        fields = card.fields
        entry = fields[0] in self.core.integer and len(fields) in (3, 5) and fields[1] in self.core.senses
        return fields[0].upper() == code and not (entry and is_number(fields[2]))

    def is_bound(self, card: Card) -> bool:
        fields = card.fields
        entry = fields[0] in self.core.integer and len(fields) > 1 and fields[1] in self.core.senses
        return fields[0].upper() in BOUND_CODES and not entry

    def changes(self, card: Card) -> Changes:
        """The new values that a line gives."""
        found = self._bound(card) if self.is_bound(card) else self._entries(card)
        for address, value in found.items():
            if complaint := self.periods.looks_ahead(address):
                raise card.error(complaint)
            if self.mode != "REPLACE":
                old = self.core.value(address)
                found[address] = new = old + value if self.mode == "ADD" else old * value
                if math.isnan(new) or (math.isinf(new) and (new > 0) != (address.kind == "upper")):
                    raise card.error(f"{self.mode} leaves {described(address)} undefined, as it is infinite.")
        return found

    def _bound(self, card: Card) -> Changes:
        code = card.fields[0].upper()
        card.expect([4] if code in VALUED_BOUNDS else [3, 4], "type set column value")
        column = card.known(card.fields[2], self.core.integer, "column of the core file")
        if code in ("LI", "UI", "BV") and not self.core.integer[column]:
            raise card.error(f"{code} would make {column!r} integer in some scenarios only. Declare it in the core.")
        return bound_values(card, code, column, card.fields[-1])

    def _entries(self, card: Card) -> Changes:
        name, sets = card.fields[0], self.core.sets
        pairs = list(card.pairs(1, "column row value [row value]"))
        if name in self.core.integer and name == sets.get("RHS"):
            raise card.error(f"{name!r} names both a column and the right-hand side. Rename one.")
        if name not in self.core.integer and not self._names_sides(name):
            if name.upper() in (sets.get("RANGES", "").upper(), "RANGES"):
                raise card.error("random RANGES are not supported. State the range as two rows.")
            card.known(name, [*self.core.integer, sets.get("RHS") or "RHS"], "column or right-hand side of the core")
        column = name if name in self.core.integer else None
        return {address: value for row, value in pairs if (address := self.core.entry(card, column, row))}

    def _names_sides(self, name: str) -> bool:
        sets = self.core.sets
        if name.upper().startswith(("RHS", "RIGHT")):
            return True
        # A core without right-hand sides leaves their name to the stoch file.
        sets["RHS"] = sets.get("RHS") or sets.get("RHS header") or name
        return name.upper() in (sets["RHS"].upper(), sets.get("RHS header", "").upper())


def add_changes(card: Card, into: Changes, changes: Changes) -> None:
    """Add a line's values to those of one outcome, which may not give a number two values."""
    for address, value in changes.items():
        if into.setdefault(address, value) != value:
            raise card.error(f"{described(address)} already has another value in this outcome. Keep one.")


@dataclass
class Probabilities:
    """Takes a file's sets of probabilities: rescaled to sum to one, or with `keep` as they are written."""

    keep: bool
    uneven: bool = False
    """Whether some set did not sum to one."""

    def taken(self, given: Sequence[float], whose: str) -> Floats:
        total = math.fsum(given)
        self.uneven |= (uneven := abs(total - 1) > 1e-12)
        if self.keep and uneven and total > 0:
            if abs(total - 1) > 1e-6:
                warnings.warn(f"{whose} sum to {total:.12g}, and are taken as written.", PegscWarning, stacklevel=1)
            return np.array(given, dtype=float)
        try:
            return normalised(given, whose)
        except InputError as error:
            raise InputError(f"{error} Or give --keep-probabilities." if total > 0 else str(error)) from None


def probability(card: Card, text: str) -> float:
    value = card.number(text)
    if not 0 <= value <= 1.01:
        raise card.error(f"the probability {text} must lie from 0 to 1.")
    return value


def value_table(outcomes: list[Changes], core: CoreFile) -> tuple[list[Address], Floats]:
    """The numbers that any outcome changes, and a row of their values for each outcome."""
    addresses = list({address: None for changes in outcomes for address in changes})
    refuse_many_values(core, len(outcomes) * len(addresses))
    place = {address: at for at, address in enumerate(addresses)}
    table = np.tile(np.array([core.value(address) for address in addresses], dtype=float), (len(outcomes), 1))
    for row, changes in zip(table, outcomes, strict=True):
        row[[place[address] for address in changes]] = list(changes.values())
    return addresses, table


def refuse_many_values(core: CoreFile, count: int) -> None:
    if count > MAX_VALUES:
        raise InputError(f"{core.path}: the tree holds {count_text(count)} values, past the limit of {MAX_VALUES:,}.")
