"""SMPS files to a stochastic program."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from ..errors import InputError, PegscWarning
from ..files.text import PathLike
from ..models import Problem
from ..models.core import Address, Column, Row, assemble, unused_name
from ..models.problem import ProgramProblem
from ..models.program import StochasticProgram, linking_columns
from ..models.sampling import problem_of
from ..scenario_trees.levels import Level, certain
from .cards import INFINITY, Section, read_sections
from .core_file import CoreFile, read_core
from .smps_files import find_files
from .sources import stated_scale
from .stoch_blocks import independent_distributions
from .stoch_entries import Probabilities
from .stoch_scenarios import scenario_levels
from .time_file import Periods, one_period, read_periods

_UNSUPPORTED = ("NODES", "DISTRIB", "CHANCE", "ICC", "SIMPLE", "ROBUST", "PLINQUAD")


def read_smps(path: PathLike, *, keep_probabilities: bool = False) -> Problem:
    """The problem in SMPS files, named by their `.smps` list, their folder or one of them, or in a plain MPS file.

    Probabilities that do not sum to one are rescaled, unless `keep_probabilities` takes them as they are written.
    """
    files, probabilities = find_files(Path(path)), Probabilities(keep_probabilities)
    try:
        problem = _read(str(path), files, probabilities, fixed=False)
    except InputError as error:
        # Names with blanks in them make sense only in fixed columns.
        try:
            problem = _read(str(path), files, probabilities, fixed=True)
        except InputError:
            raise error from None
    problem.sources, problem.originals = (Path(path), *files), tuple(files)
    problem.original_scale = stated_scale(files[0])
    problem.kept_probabilities = probabilities.uneven and keep_probabilities
    problem.rescaled_probabilities = probabilities.uneven and not keep_probabilities
    return problem


def _read(name: str, files: list[Path], probabilities: Probabilities, fixed: bool) -> Problem:
    core = read_core(files[0], fixed)
    if len(files) == 1:
        return one_stage_problem(name, core)
    periods = read_periods(files[1], core, fixed)
    for address, value in list(core.numbers.items()):
        if complaint := periods.looks_ahead(address):
            if value:
                raise InputError(f"{core.path}, line {core.lines[address]}: {complaint}")
            del core.numbers[address]
    sections = stoch_sections(files[2], fixed)
    if not sections and len(periods.names) > 1:
        message = f"{files[2]}: the file has no outcomes, so the core is the only scenario."
        warnings.warn(message, PegscWarning, stacklevel=1)
    if sections and sections[0].keyword == "SCENARIOS":
        random, levels, labels = scenario_levels(sections, core, periods, probabilities)
        signed = [
            replace(level, values=level.values * [_factor(core, address) for address in stage])
            for level, stage in zip(levels, random, strict=True)
        ]
        problem = ProgramProblem(_program(name, core, periods, random, probabilities, signed))
        problem.source_labels = labels
        return problem
    random, distributions = independent_distributions(sections, core, periods, probabilities)
    for stage, addresses in zip(distributions, random, strict=True):
        factors = (_factor(core, address) for address in addresses)
        stage[:] = [
            distribution.changed(0.0, np.array(list(islice(factors, distribution.width)))) for distribution in stage
        ]
    return problem_of(distributions, partial(_program, name, core, periods, random, probabilities), direct=True)


def one_stage_problem(name: str, core: CoreFile) -> Problem:
    """The problem of a core that stands alone."""
    return ProgramProblem(_program(name, core, one_period(core), [[]], Probabilities(keep=False), [certain()]))


def stoch_sections(path: Path, fixed: bool) -> list[Section]:
    """The sections of a stoch file that hold anything."""
    sections = read_sections(path, ("INDEP", "BLOCKS", "SCENARIOS", *_UNSUPPORTED), fixed)
    for section in sections:
        if section.keyword in _UNSUPPORTED:
            raise section.header.error(f"{section.keyword} is not supported: only INDEP, BLOCKS and SCENARIOS are.")
        if (section.keyword == "SCENARIOS") != (sections[0].keyword == "SCENARIOS"):
            raise section.header.error("SCENARIOS cannot share a file with INDEP or BLOCKS.")
    return [section for section in sections if section.cards]


def _factor(file: CoreFile, address: Address) -> float:
    """What turns a file's number into the neutral form's."""
    return -file.sign if address == Address("rhs", file.objective) else file.sign if address.kind == "cost" else 1.0


def _free_rows(file: CoreFile) -> set[str]:
    """The rows whose right-hand side is so large that every solver takes it for no limit."""
    sides = ((row, file.value(Address("rhs", row)), *widths) for row, widths in file.widths.items())
    return {
        row for row, side, below, above in sides if abs(side) >= INFINITY and (below if side > 0 else above) == np.inf
    }


def _program(
    name: str,
    file: CoreFile,
    periods: Periods,
    random: list[list[Address]],
    probabilities: Probabilities,
    levels: Sequence[Level],
) -> StochasticProgram:
    """The neutral form, which minimises, and whose numbers the levels already hold.

    The objective's right-hand side is the cost of a column fixed at 1. That lies in the last stage, unless
    probabilities that do not sum to one would there give a constant the wrong weight.
    """
    columns = [Column(column, periods.columns[column], integer) for column, integer in file.integer.items()]
    rows = [Row(row, periods.rows[row], *widths) for row, widths in file.widths.items()]
    varying = {address: file.value(address) for stage in random for address in stage}
    offset, constant = Address("rhs", file.objective), unused_name("CONSTANT", file.integer)

    def moved(address: Address) -> Address:
        return Address("cost", column=constant) if address == offset else address

    numbers = {moved(address): value * _factor(file, address) for address, value in (varying | file.numbers).items()}
    if free := _free_rows(file) - {address.row for address in varying}:
        numbers = {address: value for address, value in numbers.items() if address.row not in free}
    if moved(offset) in numbers:
        first = probabilities.keep and probabilities.uneven and offset not in varying
        columns.append(Column(constant, 0 if first else len(levels) - 1))
        numbers |= {Address("lower", column=constant): 1.0, Address("upper", column=constant): 1.0}
    core, positions = assemble(columns, rows, numbers)
    entries = [np.array([positions[moved(address)] for address in stage], dtype=np.intp) for stage in random]
    return StochasticProgram(name, core, tuple(levels), tuple(entries), linking_columns(core), file.sign)
