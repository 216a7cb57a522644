"""What each outside solver is known to refuse or to misread."""

import math
import re
import warnings
from collections import defaultdict
from itertools import groupby
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...models.core import Address
from ...models.extensive import stacked
from ...models.program import StochasticProgram
from ...readers.cards import Section, is_number, read_sections
from ...readers.core_file import CORE_SECTIONS, read_core
from ...readers.smps import stoch_sections
from ...readers.sources import source_text
from ...writers.dimacs import in_whole_numbers
from .outside import OutsideSolver
from .subjects import Subject

_MOST_FOR_MPISPPY = 1000
_BIG_M, _WIDE = 1e5, 1e7


def unsupported_reason(solver: OutsideSolver, subject: Subject) -> str | None:
    """Why a solver is not given a file, though it is valid. None if it can take it."""
    program, network = subject.program, subject.network
    if program is None:
        return None if subject.files else "the files cannot be read"
    if not solver.integers and program.core.integer.any():
        return "solves no integer programs"
    if solver.name == "clp" and (stacked(program, "lower") > stacked(program, "upper")).any():
        return "reads no lower bound above its upper bound"
    if network is not None and solver.name == "dimacs-solver":
        numbers = np.concatenate([network.supply, network.lower, network.capacity, network.cost])
        if subject.source == "original" and (numbers != numbers.round()).any():
            return "reads only integers"
        return "takes unbalanced supplies for inequalities" if round(network.supply.sum()) < 0 else None
    if network is not None:
        return "reads no negative lower bounds" if (network.lower < 0).any() else None
    if subject.format == "mps":
        return None
    reason = _scip(subject.format, program) if solver.name == "SCIP" else _mpisppy(program)
    return reason or (_smps_text(subject, program, solver.name) if subject.source == "original" else None)


def _random(program: StochasticProgram) -> list[Address]:
    return [program.core.address(at) for entries in program.entries[1:] for at in entries.tolist()]


def _scip(format: str, program: StochasticProgram) -> str | None:
    core = program.core
    if format == "smps" and program.stages > 2:
        return "misreads SCENARIOS with more than two stages"
    if program.is_random("lower") or program.is_random("upper"):
        return "reads no random bounds"
    if program.reveals_early:
        return "reads no value that is revealed before its period"
    row_at = {row: at for at, row in enumerate(core.rows)}
    for kind, row, column in _random(program):
        if kind == "rhs" and 0 < core.below[row_at[row]] + core.above[row_at[row]] < math.inf:
            return "misreads a random right-hand side of a row with a range"
        if kind == "matrix" and 0 < core.column_stage[core.column_at[column]] < core.row_stage[row_at[row]]:
            return "reads no random entry that links two later stages"
        if column.startswith(("RHS", "rhs", "RIGHT")):
            return f"takes the name {column} for a keyword"
        if kind == "matrix" and re.search("MINI|obj|OBJ", row):
            return f"takes the row {row} for the objective"
    return None


def _mpisppy(program: StochasticProgram) -> str | None:
    width = program.core.below + program.core.above
    if program.stages != 2:
        return "reads only two stages"
    if not math.isclose(program.levels[1].probability.sum(), 1):
        return "rescales probabilities that do not sum to 1"
    if program.scenarios > _MOST_FOR_MPISPPY:
        return f"is too slow past {_MOST_FOR_MPISPPY:,} scenarios"
    if any(kind in ("cost", "lower", "upper") for kind, _, _ in _random(program)):
        return "reads no random costs or bounds"
    return "reads no RANGES" if ((width > 0) & np.isfinite(width)).any() else None


def _smps_text(subject: Subject, program: StochasticProgram, solver: str) -> str | None:
    """Both readers of SMPS take a plain form of it, and go wrong without a word on most others."""
    try:
        sections = stoch_sections(subject.files[2], fixed=False)
        periods = read_sections(subject.files[1], ("PERIODS", "ROWS", "COLUMNS"), fixed=False)
        misreadings = _mps_misreadings(subject.files[0])
    except InputError:
        return "reads no names with blanks"
    if reason := misreadings.get(solver):
        return reason
    if len(periods) > 1 or any(len(card.fields) != 3 for card in periods[0].cards):
        return "reads only an implicit time file, with one word for a period"
    if len(sections) != 1:
        return "reads only a stoch file of one section"
    if mode := next((option for option in sections[0].options if option in ("ADD", "MULTIPLY")), None):
        return f"reads {mode} as REPLACE"
    if any(is_number(field) and "d" in field.lower() for card in sections[0].cards for field in card.fields):
        return "misreads a number with the exponent D"
    names = [card.fields[2] for card in periods[0].cards]
    if sections[0].keyword == "SCENARIOS":
        return _scenarios(sections[0], names)
    if not all(map(len, program.entries[1:])):
        return "leaves out a stage that the stoch file does not mention"
    if len(names) > 2 and any(late in early for at, late in enumerate(names) for early in names[1:at]):
        return "confuses periods whose names lie within each other"
    return _blocks(sections[0]) if sections[0].keyword == "BLOCKS" else _elements(sections[0])


def _scenarios(section: Section, periods: list[str]) -> str | None:
    for fields in (card.fields for card in section.cards):
        if fields[0] != "SC" and len(fields) != 3:
            return "drops the second pair on a line"
        if fields[0] == "SC" and (fields[2].strip("'") != "ROOT" or fields[-1] == periods[0]):
            return "misreads scenarios that do not all leave ROOT in the second period"
    return None


def _blocks(section: Section) -> str | None:
    outcomes: dict[str, list[set[tuple[str, ...]]]] = defaultdict(list)
    given: set[tuple[str, ...]] = set()
    for fields in (card.fields for card in section.cards):
        if fields[0] == "BL" and len(fields) == 4:
            outcomes[fields[1]].append(given := set())
        elif len(fields) != 3 or fields[0].upper() == "BL":
            return "drops the second pair on a line, and needs each block's period"
        else:
            given.add(tuple(fields[:2]))
    partial = any(outcome != block[0] for block in outcomes.values() for outcome in block)
    return "takes what a block omits from the core" if partial else None


def _elements(section: Section) -> str | None:
    elements = {tuple(card.fields[:2]) for card in section.cards}
    return "merges random entries of one row" if len({row for _, row in elements}) < len(elements) else None


def _mps_misreadings(path: Path) -> dict[str, str]:
    """For each solver, something in an MPS file that it reads otherwise than pegsc does."""
    with warnings.catch_warnings(action="ignore"):
        core = read_core(path, fixed=False)
    sections = read_sections(path, CORE_SECTIONS, fixed=False)
    lines = [card.fields[0] for section in sections if section.keyword == "COLUMNS" for card in section.cards]
    runs = [column for column, _ in groupby(line for line in lines if line in core.integer)]
    misreadings: dict[str, str] = {}
    if len(runs) > len(core.integer):
        misreadings |= dict.fromkeys(
            ("SCIP", "mpi-sppy", "clp"), "takes a column whose lines are scattered for several"
        )
    if core.repeats:
        misreadings |= dict.fromkeys(("SCIP", "mpi-sppy"), "adds up a repeated coefficient")
    if core.value(Address("rhs", core.objective)):
        misreadings |= dict.fromkeys(("GLPK", "glpsol"), "adds the objective's right-hand side, which others subtract")
        misreadings["mpi-sppy"] = "drops the objective's right-hand side"
    if core.freed_below:
        keeping = ("SCIP", "mpi-sppy", "GLPK", "glpsol")
        misreadings |= dict.fromkeys(keeping, "keeps the lower bound of 0 under a negative upper bound")
    if core.sign < 0:
        misreadings |= dict.fromkeys(("clp", "mpi-sppy"), "ignores OBJSENSE, and minimises")
    return misreadings


def likely_cause(solver: str, subject: Subject) -> str:
    """Why a solver may have made something else of a file."""
    if subject.network is not None and subject.source != "original":
        whole = in_whole_numbers(subject.network)
        return "the file's integers are rounded" if whole.amount_rounding or whole.cost_rounding else ""
    return _misreading(solver, subject) or (_wide_numbers(subject.program) if subject.program else "")


def _wide_numbers(program: StochasticProgram) -> str:
    core = program.core
    if (program.sizes[core.span["matrix"]][core.integer[core.entry_column]] >= _BIG_M).any():
        return "a big-M may slip through its tolerance for integers"
    costs = program.sizes[core.span["cost"]]
    return "the costs may span too much for it" if costs.max() > _WIDE * costs[costs > 0].min(initial=math.inf) else ""


def _misreading(solver: str, subject: Subject) -> str:
    if subject.source != "original" or not subject.files:
        return ""
    try:
        if subject.format != "dimacs":
            return _mps_misreadings(subject.files[0]).get(solver, "")
        late = re.search(
            r"^\s*n\s", "".join(re.split(r"(?m)^\s*a\s", source_text(subject.files[0]), maxsplit=1)[1:]), re.M
        )
        return "ignores `n` lines after the arcs" if late and solver in ("GLPK", "glpsol") else ""
    except InputError:
        return ""
