"""The files that hold a program's rows and columns: SMPS, and the extensive form in MPS or LP."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import PegscWarning
from ..models import Problem
from ..models.extensive import copies, extensive_form, owners
from ..models.program import StochasticProgram
from ..models.scaling import Units, decimal_units, in_units
from . import cards, smps
from .contents import Contents, Options, Written, scales
from .header import counted, own_factors, tree_sizes
from .lp import lp_context
from .mps import mps_context

EXTENSIVE = ("mps", "lp")
"""The formats that hold the extensive form."""


def program_for(problem: Problem, format: str) -> StochasticProgram:
    return problem.independent_program() if format == "smps-indep" else problem.tree_program()


def own_scale(format: str, problem: Problem) -> float:
    program = program_for(problem, format)
    return scales(decimal_units(program), program.sign)[0]


def contents(format: str, problem: Problem, options: Options) -> Contents:
    program = program_for(problem, format)
    units = _units(program, options)
    columns, rows = _own_units(program, units, format)
    program = as_written(in_units(program, units), format)
    templates = (_extensive if format in EXTENSIVE else _smps)(program, format, options.digits)
    sizes = next(iter(templates.values()))[1]["sizes"]
    counts = sizes["rows"], sizes["columns"], program.scenarios
    written = Written(format, (), *scales(units, program.sign), *counts, columns)
    remarks = [
        f"Multiply a variable by {cards.number(written.amount_scale)} to get it in the problem's units.",
        *own_factors("variables", columns),
        *own_factors("rows", rows),
        tree_sizes(program),
        f"{'Extensive form' if format in EXTENSIVE else 'Core'}: {counted(**sizes)}.",
        *problem.description(),
        *problem.legend(),
    ]
    if format in EXTENSIVE and program.scenarios > 1:
        remarks.append("A name ends in _ and its node, counted from 0 stage by stage.")
    elif problem.kept_probabilities:
        remarks.append("The probabilities do not sum to 1. Give pegsc --keep-probabilities to read them as they are.")
    if options.digits:
        remarks.append(f"Numbers are rounded to {options.digits} significant digits.")
    return Contents(templates, written, "a minimisation", remarks)


def _extensive(program: StochasticProgram, format: str, digits: int | None) -> dict[str, tuple[str, dict[str, Any]]]:
    core, context = program.core, mps_context if format == "mps" else lp_context
    columns = node_names(program, core.columns, core.column_stage)
    rows = node_names(program, core.rows, core.row_stage)
    return {f".{format}": (f"{format}.j2", context(extensive_form(program), columns, rows, digits))}


def node_names(program: StochasticProgram, names: Sequence[str], stage_of: np.ndarray) -> list[str]:
    """The names of the extensive form's columns or rows. Where the tree branches, each ends in its node's number."""
    if program.scenarios == 1:
        return list(names)
    places = zip(copies(program, stage_of).tolist(), owners(program, stage_of).tolist(), strict=True)
    return [f"{names[at]}_{node}" for at, node in places]


def _smps(program: StochasticProgram, format: str, digits: int | None) -> dict[str, tuple[str, dict[str, Any]]]:
    if format == "smps":
        stoch = "scenarios.j2", smps.scenarios_context(program, digits)
    else:
        stoch = "independent.j2", smps.independent_context(program, digits)
    return {
        ".cor": ("mps.j2", smps.core_context(program, digits)),
        ".tim": ("time.j2", smps.time_context(program)),
        ".sto": stoch,
        ".smps": ("list.j2", {}),
    }


def _units(program: StochasticProgram, options: Options) -> Units:
    units = decimal_units(program)
    if options.unscaled:
        if units != Units():
            message = f"{program.name}: unscaled, its numbers are so small or large that a solver may call a wrong"
            warnings.warn(f"{message} answer optimal. Try the files with `check --files`.", PegscWarning, stacklevel=4)
        units = Units()
    return replace(units, cost=options.objective_scale / units.amount) if options.objective_scale else units


def _own_units(program: StochasticProgram, units: Units, format: str) -> tuple[dict[str, float], dict[str, float]]:
    """The columns and the rows whose unit is not the usual one, by their names in the file."""
    if not units.columns and not units.rows:
        return {}, {}
    core = _shaped(program, format).core

    def renamed(own: Mapping[str, float], names: Sequence[str], written: Sequence[str]) -> dict[str, float]:
        return {new: float(f"{own[old]:.12g}") for old, new in zip(names, written, strict=True) if old in own}

    columns, rows = cards.file_names(core, format)
    return renamed(units.columns, core.columns, columns), renamed(units.rows, core.rows, rows)


def _shaped(program: StochasticProgram, format: str) -> StochasticProgram:
    return program if format in EXTENSIVE else smps.padded(smps.without_random_bounds(program))


def as_written(program: StochasticProgram, format: str) -> StochasticProgram:
    """The program with the rows, columns and names that a file of this format has."""
    program = _shaped(program, format)
    columns, rows = cards.file_names(program.core, format)
    return replace(program, core=replace(program.core, columns=columns, rows=rows))
