"""Choosing a format, scaling the problem for it, and rendering its files."""

import math
import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from ..errors import InputError, NoAnswerError, PegscWarning, suggest
from ..files.text import PathLike
from ..files.writing import refuse_overwriting, replacing
from ..models import Problem
from ..models.program import StochasticProgram
from ..models.scaling import Units, decimal_units, in_units
from . import cards, dimacs, mps, smps
from .header import counted, header, own_factors, tree_sizes

FORMATS = ("smps", "smps-indep", "mps", "dimacs")


@dataclass(frozen=True)
class Written:
    """A solver's optimum times `objective_scale` is the problem's, and a variable times `amount_scale` its own.

    `column_scales` has the factor of each column that has another, by its name in the core.
    `rows` and `columns` are those of the core or the extensive form, or a network's nodes and arcs.
    """

    format: str
    files: tuple[Path, ...]
    objective_scale: float
    amount_scale: float
    rows: int = 0
    columns: int = 0
    scenarios: int = 1
    column_scales: Mapping[str, float] = field(default_factory=dict, hash=False)


class _Options(NamedTuple):
    unscaled: bool
    digits: int | None
    objective_scale: float | None


class _Contents(NamedTuple):
    """Files about to be written. `templates` has, for each suffix, the Jinja template and its context."""

    templates: dict[str, tuple[str, dict[str, Any]]]
    written: Written
    what: str
    remarks: list[str]


def write(
    problem: Problem,
    format: str,
    out: PathLike,
    *,
    unscaled: bool = False,
    digits: int | None = None,
    objective_scale: float | None = None,
    stem: str | None = None,
) -> Written:
    """Write a problem into the folder `out`, as `smps`, `smps-indep`, `mps` (the extensive form) or `dimacs`.

    `unscaled` keeps the problem's own units, and `digits` rounds every number to so many significant ones.
    `objective_scale`, a power of ten, takes the place of the one that would be chosen. `stem` names the files.
    """
    if format not in FORMATS:
        raise InputError(f"{format!r} is not a format. {suggest(format, FORMATS)}")
    if digits is not None and not 1 <= digits <= 17:
        raise InputError(f"--digits must be from 1 to 17, not {digits}.")
    if objective_scale is not None and not _is_power_of_ten(abs(objective_scale)):
        raise InputError(f"the objective's scale must be a power of ten, not {objective_scale:g}.")
    options = _Options(unscaled, digits, objective_scale and abs(objective_scale))
    contents = (
        _network_contents(problem, options) if format == "dimacs" else _program_contents(problem, format, options)
    )
    stem = file_stem(problem, format, stem)
    files = tuple(Path(out) / f"{stem}{suffix}" for suffix in contents.templates)
    refuse_overwriting(files, problem.sources)
    shared = {"stem": stem, "header": header(stem, contents.what, contents.written.objective_scale, contents.remarks)}
    with ExitStack() as together:
        for path, (template, context) in zip(files, contents.templates.values(), strict=True):
            with together.enter_context(replacing(path)).open("w", encoding="ascii", newline="") as file:
                file.writelines(_templates().get_template(template).generate(shared | context))
    return replace(contents.written, files=files)


def file_stem(problem: Problem, format: str, wanted: str | None = None) -> str:
    """What a problem's files are called, less their suffixes."""
    own = Path(problem.name.removesuffix(".gz")).stem
    stem = cards.plain(wanted or own, r"A-Za-z0-9_\-").lstrip("-") or "problem"
    return f"{stem}-indep" if format == "smps-indep" else stem


def own_scale(problem: Problem, format: str) -> float:
    """The `objective_scale` that `write` chooses for a problem."""
    if format == "dimacs":
        network = problem.network()
        return _scales(dimacs.in_whole_numbers(network).units, network.sign)[0]
    program = _program_for(problem, format)
    return _scales(decimal_units(program), program.sign)[0]


def _is_power_of_ten(size: float) -> bool:
    return 0 < size < math.inf and math.isclose(size, 10.0 ** round(math.log10(size)), rel_tol=1e-12)


def _scales(units: Units, sign: float) -> tuple[float, float]:
    return float(f"{sign * units.objective:.12g}"), float(f"{units.amount:.12g}")


def _network_contents(problem: Problem, options: _Options) -> _Contents:
    network = problem.network()
    if network.has_negative_cycle():
        raise NoAnswerError(f"{problem.explain('unbounded')} A DIMACS file's finite capacities would hide that.")
    if options.unscaled:
        whole = dimacs.unscaled(network, options.digits)
    else:
        whole = dimacs.in_whole_numbers(network, options.digits, options.objective_scale)
    written = Written("dimacs", (), *_scales(whole.units, network.sign), len(network.supply), len(network.tail))
    remarks = [
        f"Multiply a flow by {cards.number(written.amount_scale)} to get it in the problem's units.",
        f"Network: {counted(nodes=written.rows, arcs=written.columns)}.",
        *problem.description(),
        *network.legend,
    ]
    return _Contents({".min": ("dimacs.j2", dimacs.dimacs_context(whole))}, written, "a minimum-cost flow", remarks)


def _program_for(problem: Problem, format: str) -> StochasticProgram:
    return problem.independent_program() if format == "smps-indep" else problem.tree_program()


def _program_contents(problem: Problem, format: str, options: _Options) -> _Contents:
    program = _program_for(problem, format)
    units = _units(program, options)
    columns, rows = _own_units(program, units, format)
    program = as_written(in_units(program, units), format)
    if format == "mps":
        context = mps.extensive_context(program, options.digits)
        templates = {".mps": ("mps.j2", context)}
    else:
        context = smps.core_context(program, options.digits)
        stoch = (
            ("scenarios.j2", smps.scenarios_context)
            if format == "smps"
            else ("independent.j2", smps.independent_context)
        )
        templates = {
            ".cor": ("mps.j2", context),
            ".tim": ("time.j2", smps.time_context(program)),
            ".sto": (stoch[0], stoch[1](program, options.digits)),
            ".smps": ("list.j2", {}),
        }
    sizes = context["sizes"]
    counts = sizes["rows"], sizes["columns"], program.scenarios
    written = Written(format, (), *_scales(units, program.sign), *counts, columns)
    remarks = [
        f"Multiply a variable by {cards.number(written.amount_scale)} to get it in the problem's units.",
        *own_factors("variables", columns),
        *own_factors("rows", rows),
        tree_sizes(program),
        f"{'Extensive form' if format == 'mps' else 'Core'}: {counted(**sizes)}.",
        *problem.description(),
        *problem.legend(),
    ]
    if format == "mps" and program.scenarios > 1:
        remarks.append("A name ends in _ and its node, counted from 0 stage by stage.")
    elif problem.kept_probabilities:
        remarks.append("The probabilities do not sum to 1. Give pegsc --keep-probabilities to read them as they are.")
    if options.digits:
        remarks.append(f"Numbers are rounded to {options.digits} significant digits.")
    return _Contents(templates, written, "a minimisation", remarks)


def _units(program: StochasticProgram, options: _Options) -> Units:
    units = decimal_units(program)
    if options.unscaled:
        if units != Units():
            message = f"{program.name}: unscaled, its numbers are so small or large that a solver may call a wrong plan"
            warnings.warn(f"{message} optimal. Try the files with `check --files`.", PegscWarning, stacklevel=4)
        units = Units()
    return replace(units, cost=options.objective_scale / units.amount) if options.objective_scale else units


def _own_units(program: StochasticProgram, units: Units, format: str) -> tuple[dict[str, float], dict[str, float]]:
    """The columns and the rows whose unit is not the usual one, by their names in the file."""
    if not units.columns and not units.rows:
        return {}, {}
    core = _shaped(program, format).core

    def renamed(own: Mapping[str, float], names: Sequence[str], written: Sequence[str]) -> dict[str, float]:
        return {new: float(f"{own[old]:.12g}") for old, new in zip(names, written, strict=True) if old in own}

    columns, rows = cards.file_names(core)
    return renamed(units.columns, core.columns, columns), renamed(units.rows, core.rows, rows)


def _shaped(program: StochasticProgram, format: str) -> StochasticProgram:
    return program if format == "mps" else smps.padded(smps.without_random_bounds(program))


def as_written(program: StochasticProgram, format: str) -> StochasticProgram:
    """The program with the rows, columns and names that a file of this format has."""
    program = _shaped(program, format)
    columns, rows = cards.file_names(program.core)
    return replace(program, core=replace(program.core, columns=columns, rows=rows))


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.globals.update(card=cards.card, RHS=cards.RHS, RNG=cards.RANGES, BND=cards.BOUNDS, OBJ=cards.OBJECTIVE)
    return environment
