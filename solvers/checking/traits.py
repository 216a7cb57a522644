"""The traits of a valid file that some solver declines or misreads. `outside.catalogue` says which solver does."""

import math
import re
import warnings
from collections import defaultdict
from collections.abc import Callable
from functools import cached_property
from itertools import groupby

import numpy as np

from ...errors import InputError
from ...models.core import Address
from ...models.extensive import stacked
from ...models.program import StochasticProgram
from ...readers.cards import Section, is_number, read_sections
from ...readers.core_file import CORE_SECTIONS, CoreFile, read_core
from ...readers.smps import stoch_sections
from ...readers.sources import source_text
from ...writers.dimacs import in_whole_numbers
from ..outside.solver import OutsideSolver
from .subjects import Subject

_BIG_M, _WIDE = 1e5, 1e7


class Traits:
    """What the tests below look at in one subject. Its text is read only if it is the user's own, and only once."""

    def __init__(self, subject: Subject, program: StochasticProgram) -> None:
        self.subject, self.program, self.core = subject, program, program.core

    def has(self, trait: str) -> bool:
        subject, smps = self.subject, self.subject.format.startswith("smps")
        own_text = subject.source == "original"
        tests = _OF_ANY | (_OF_SMPS if smps else {}) | (_OF_NETWORKS if subject.network is not None else {})
        tests |= _OF_SMPS_TEXT if smps and own_text else {}
        tests |= _OF_MPS_TEXT if own_text and (smps or subject.format == "mps") else {}
        tests |= _OF_LP_TEXT if own_text and subject.format == "lp" else {}
        try:
            return trait in tests and bool(tests[trait](self))
        except InputError:
            # The file was read before, so it must be one of fixed columns.
            return trait == "blanks_in_names"

    @cached_property
    def random(self) -> list[Address]:
        return [self.core.address(at) for entries in self.program.entries[1:] for at in entries.tolist()]

    @cached_property
    def row_at(self) -> dict[str, int]:
        return {row: at for at, row in enumerate(self.core.rows)}

    @cached_property
    def ranged(self) -> np.ndarray:
        return (self.core.below + self.core.above > 0) & np.isfinite(self.core.below + self.core.above)

    @cached_property
    def mps(self) -> CoreFile:
        with warnings.catch_warnings(action="ignore"):
            return read_core(self.subject.files[0], fixed=False)

    @cached_property
    def time(self) -> list[Section]:
        return read_sections(self.subject.files[1], ("PERIODS", "ROWS", "COLUMNS"), fixed=False)

    @cached_property
    def stoch(self) -> list[Section]:
        return stoch_sections(self.subject.files[2], fixed=False)

    @property
    def periods(self) -> list[str]:
        return [card.fields[-1] for card in self.time[0].cards]

    def lines(self, *keywords: str) -> list[list[str]]:
        """The fields of each line in the stoch file's sections of these kinds."""
        return [card.fields for section in self.stoch if section.keyword in keywords for card in section.cards]


Tests = dict[str, Callable[[Traits], object]]


def _scattered_columns(it: Traits) -> bool:
    sections = read_sections(it.subject.files[0], CORE_SECTIONS, fixed=False)
    names = (card.fields[0] for section in sections if section.keyword == "COLUMNS" for card in section.cards)
    return sum(1 for _ in groupby(name for name in names if name in it.mps.integer)) > len(it.mps.integer)


def _partial_blocks(it: Traits) -> bool:
    outcomes: dict[str, list[set[tuple[str, ...]]]] = defaultdict(list)
    given: set[tuple[str, ...]] = set()
    for fields in it.lines("BLOCKS"):
        if fields[0] == "BL":
            outcomes[fields[1]].append(given := set())
        else:
            given.add(tuple(fields[:2]))
    return any(outcome != block[0] for block in outcomes.values() for outcome in block)


def _elements_in_one_row(it: Traits) -> bool:
    elements = {tuple(fields[:2]) for fields in it.lines("INDEP")}
    return len({row for _, row in elements}) < len(elements)


def _fractional_network(it: Traits) -> bool:
    network = it.subject.network
    assert network is not None
    numbers = np.concatenate([network.supply, network.lower, network.capacity, network.cost])
    return it.subject.source == "original" and bool((numbers != numbers.round()).any())


_OF_ANY: Tests = {
    "integers": lambda it: it.core.integer.any(),
    "crossed_bounds": lambda it: (stacked(it.program, "lower") > stacked(it.program, "upper")).any(),
}
_OF_NETWORKS: Tests = {
    "fractional_network": _fractional_network,
    "excess_demand": lambda it: it.subject.network and round(it.subject.network.supply.sum()) < 0,
    "negative_arc_bound": lambda it: it.subject.network and (it.subject.network.lower < 0).any(),
    "late_supplies": lambda it: re.search(r"(?ms)\A(?>.*?^[ \t]*a\s).*^[ \t]*n\s", source_text(it.subject.files[0])),
}
_OF_SMPS: Tests = {
    "not_two_stages": lambda it: it.program.stages != 2,
    "deep_scenarios": lambda it: it.subject.format == "smps" and it.program.stages > 2,
    "over_1000_scenarios": lambda it: it.program.scenarios > 1000,
    "uneven_probabilities": lambda it: not math.isclose(it.program.levels[1].probability.sum(), 1),
    "smps_ranges": lambda it: it.ranged.any(),
    "early_revelation": lambda it: it.program.reveals_early,
    "random_costs": lambda it: any(kind == "cost" for kind, _, _ in it.random),
    "random_bounds": lambda it: it.program.is_random("lower") or it.program.is_random("upper"),
    "random_ranged_row": lambda it: any(kind == "rhs" and it.ranged[it.row_at[row]] for kind, row, _ in it.random),
    "random_later_link": lambda it: any(
        kind == "matrix" and 0 < it.core.column_stage[it.core.column_at[column]] < it.core.row_stage[it.row_at[row]]
        for kind, row, column in it.random
    ),
    "random_column_like_rhs": lambda it: any(column.startswith(("RHS", "rhs", "RIGHT")) for _, _, column in it.random),
    "random_row_like_objective": lambda it: any(
        kind == "matrix" and re.search("MINI|obj|OBJ", row) for kind, row, _ in it.random
    ),
}
_OF_MPS_TEXT: Tests = {
    "scattered_columns": _scattered_columns,
    "repeated_coefficient": lambda it: it.mps.repeats,
    "objective_rhs": lambda it: it.mps.value(Address("rhs", it.mps.objective)),
    "negative_upper_bound": lambda it: it.mps.freed_below,
    "objsense_max": lambda it: it.mps.sign < 0,
}
_OF_LP_TEXT: Tests = {
    "lp_constant": lambda it: it.core.columns[-1].startswith("CONSTANT"),
    "leading_point": lambda it: re.search(r"(?m)^[^\\\n]*(?<![\w.])\.\d", source_text(it.subject.files[0])),
}
_OF_SMPS_TEXT: Tests = {
    "blanks_in_names": lambda it: not (it.mps, it.time, it.stoch),
    "explicit_time": lambda it: len(it.time) > 1 or any(len(card.fields) != 3 for card in it.time[0].cards),
    "several_stoch_sections": lambda it: len(it.stoch) != 1,
    "add_mode": lambda it: "ADD" in it.stoch[0].options,
    "multiply_mode": lambda it: "MULTIPLY" in it.stoch[0].options,
    "exponent_d": lambda it: any(
        is_number(field) and "d" in field.lower() for card in it.stoch[0].cards for field in card.fields
    ),
    "second_pair": lambda it: any(
        len(fields) != 3 and fields[0] not in ("SC", "BL") for fields in it.lines("SCENARIOS", "BLOCKS")
    ),
    "scenarios_with_parents": lambda it: any(
        fields[0] == "SC" and (fields[2].strip("'") != "ROOT" or fields[-1] == it.periods[0])
        for fields in it.lines("SCENARIOS")
    ),
    "unmentioned_stage": lambda it: it.lines("INDEP", "BLOCKS") and not all(map(len, it.program.entries[1:])),
    "nested_period_names": lambda it: (
        it.lines("INDEP", "BLOCKS")
        and any(late in early for at, late in enumerate(it.periods) for early in it.periods[1:at])
    ),
    "block_without_period": lambda it: any(
        fields[0].upper() == "BL" and (fields[0] != "BL" or len(fields) != 4) for fields in it.lines("BLOCKS")
    ),
    "partial_blocks": _partial_blocks,
    "elements_in_one_row": _elements_in_one_row,
}
TRAITS = (*_OF_ANY, *_OF_NETWORKS, *_OF_SMPS, *_OF_MPS_TEXT, *_OF_LP_TEXT, *_OF_SMPS_TEXT)


def unsupported_reason(solver: OutsideSolver, subject: Subject, traits: Traits | None) -> str | None:
    """Why a solver is not given a file. There are no `traits` if pegsc cannot read it.

    A misreading of SMPS says nothing of the file, since its readers have so many.
    """
    if traits is None:
        return None if subject.files else "the files cannot be read"
    known = {**solver.declines, **(solver.misreads if subject.format.startswith("smps") else {})}
    return next((reason for trait, reason in known.items() if traits.has(trait)), None)


def misreading(solver: OutsideSolver, traits: Traits) -> str | None:
    return next((reason for trait, reason in solver.misreads.items() if traits.has(trait)), None)


def likely_cause(traits: Traits) -> str:
    """What in a file's numbers may have led a solver astray."""
    subject, program, core = traits.subject, traits.program, traits.core
    if subject.network is not None and subject.source != "original":
        whole = in_whole_numbers(subject.network)
        return "the file's integers are rounded" if whole.amount_rounding or whole.cost_rounding else ""
    if (program.sizes[core.span["matrix"]][core.integer[core.entry_column]] >= _BIG_M).any():
        return "a big-M may slip through its tolerance for integers"
    costs = program.sizes[core.span["cost"]]
    return "the costs may span too much for it" if costs.max() > _WIDE * costs[costs > 0].min(initial=math.inf) else ""
