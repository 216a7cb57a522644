"""INDEP and BLOCKS sections: random elements that are independent of each other."""

import math
import warnings
from dataclasses import dataclass, field

from ..errors import PegscWarning
from ..models.core import Address
from ..models.distributions import Outcomes, ScipyDistribution
from .cards import Card, Section
from .core_file import CoreFile, described
from .stoch_distributions import SMPS_DISTRIBUTIONS, smps_distribution
from .stoch_entries import (
    Changes,
    EntryReader,
    Probabilities,
    add_changes,
    probability,
    refuse_many_values,
    value_table,
)
from .time_file import Periods, with_period


@dataclass
class _Block:
    """A block, or an INDEP element, which is a block of one number."""

    title: str
    card: Card
    period: str | None
    weights: list[float] = field(default_factory=list)
    outcomes: list[Changes] = field(default_factory=list)
    distribution: Outcomes | ScipyDistribution | None = None

    def open_outcome(self, card: Card, period: str | None, weight: str) -> Changes:
        if None not in (period, self.period) and period != self.period:
            raise card.error(f"{self.title} has the period {self.period} on line {self.card.line}, but {period} here.")
        self.period = self.period or period
        self.weights.append(probability(card, weight))
        self.outcomes.append({})
        return self.outcomes[-1]


def independent_distributions(
    sections: list[Section], core: CoreFile, periods: Periods, probabilities: Probabilities
) -> tuple[list[list[Address]], list[list[Outcomes | ScipyDistribution]]]:
    """For each stage, the numbers revealed in it, and the independent distributions that they follow."""
    blocks: dict[object, _Block] = {}
    for section in sections:
        read = _continuous if SMPS_DISTRIBUTIONS.keys() & section.options else _elements
        (read if section.keyword == "INDEP" else _blocks)(section, EntryReader.of(section, core, periods), blocks)
    addresses: list[list[Address]] = [[] for _ in periods.names]
    distributions: list[list[Outcomes | ScipyDistribution]] = [[] for _ in periods.names]
    owner: dict[Address, _Block] = {}
    for block in blocks.values():
        refuse_many_values(core, len(block.outcomes) * len(block.outcomes[0]))
        own, table = value_table([block.outcomes[0] | changes for changes in block.outcomes], core)
        for address in own:
            if (other := owner.setdefault(address, block)) is not block:
                raise block.card.error(f"{described(address)} is already random on line {other.card.line}. Keep one.")
        whose = f"{block.card.path}, line {block.card.line}: the probabilities of {block.title}"
        weights = probabilities.taken(block.weights, whose)
        if own:
            stage = _stage(block, own, periods)
            addresses[stage] += own
            distributions[stage].append(
                block.distribution or Outcomes(table, weights if stage else weights / weights.sum())
            )
    return addresses, distributions


def _continuous(section: Section, reader: EntryReader, blocks: dict[object, _Block]) -> None:
    """Each line gives one number its own distribution, which ADD and MULTIPLY apply to the core's value."""
    name = next(option for option in section.options if option in SMPS_DISTRIBUTIONS)
    first, second = (meaning.replace(" ", "-") for meaning in SMPS_DISTRIBUTIONS[name])
    for card in section.cards:
        size = 4 if reader.is_bound(card) else 3
        card = with_period(card, size, 1, reader.periods.names)
        card.expect([size + 1, size + 2], f"column row {first} [period] {second}")
        try:
            distribution = smps_distribution(name, card.number(card.fields[size - 1]), card.number(card.fields[-1]))
        except ValueError as error:
            raise card.error(f"{error}.") from None
        at_0, at_1 = (reader.changes(card._replace(fields=[*card.fields[: size - 1], value])) for value in "01")
        if len(at_0) > 1 or not all(map(math.isfinite, at_0.values())):
            raise card.error(f"{name} needs one finite number to act on. State this bound as a row.")
        for address, shift in at_0.items():
            period = card.fields[size] if len(card.fields) == size + 2 else None
            factor = at_1[address] if reader.mode == "MULTIPLY" else 1.0
            block = _Block(described(address), card, period, [1.0], [at_0], distribution.changed(shift, factor))
            blocks.setdefault((name, reader.mode, *card.fields), block)


def _elements(section: Section, reader: EntryReader, blocks: dict[object, _Block]) -> None:
    for card in section.cards:
        size = 4 if reader.is_bound(card) else 3
        card = with_period(card, size, 1, reader.periods.names)
        card.expect([size + 1, size + 2], "column row value [period] probability")
        period = card.fields[size] if len(card.fields) == size + 2 else None
        if changes := reader.changes(card._replace(fields=card.fields[:size])):
            block = blocks.setdefault(tuple(changes), _Block(described(next(iter(changes))), card, period))
            block.open_outcome(card, period, card.fields[-1]).update(changes)


def _blocks(section: Section, reader: EntryReader, blocks: dict[object, _Block]) -> None:
    outcome = None
    for card in section.cards:
        if reader.starts(card, "BL"):
            card = with_period(card, 2, 1, reader.periods.names)
            card.expect([3, 4], "BL block period probability")
            name, period = card.fields[1], card.fields[2] if len(card.fields) == 4 else None
            block = blocks.setdefault(name, _Block(f"block {name!r}", card, period))
            outcome = block.open_outcome(card, period, card.fields[-1])
        elif outcome is None:
            raise card.error("this entry belongs to no block. Open one with `BL block period probability`.")
        else:
            add_changes(card, outcome, reader.changes(card))


def _stage(block: _Block, addresses: list[Address], periods: Periods) -> int:
    """When a block is revealed: in its stated period, or else as late as its earliest number allows."""
    earliest = min(addresses, key=periods.of)
    needed = periods.of(earliest)
    if block.period is not None and block.period not in periods.names and len(periods.names) > 2:
        message = f"{block.card.path}: the time file has no period {block.period!r}, so its rows' period is used."
        warnings.warn(message, PegscWarning, stacklevel=1)
    stage = periods.names.get(block.period or "", needed)
    if stage > needed:
        raise block.card.error(
            f"{described(earliest)} is needed in period {periods.name(needed)}, but revealed only in {block.period}."
        )
    if stage == 0 and (len(block.outcomes) > 1 or isinstance(block.distribution, ScipyDistribution)):
        raise block.card.error(f"{block.title} is random in the first period, which must be certain.")
    return stage
