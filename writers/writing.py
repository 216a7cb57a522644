"""Rendering a problem's files in any format, whole or not at all."""

import math
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from ..errors import InputError
from ..files.text import PathLike
from ..files.writing import refuse_overwriting, replacing
from ..models import Problem
from . import cards
from .contents import Options, Written
from .formats import FORMATS as FORMATS
from .formats import format_named
from .header import header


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
    """Write a problem into the folder `out`, in one of the `FORMATS`.

    `unscaled` keeps the problem's own units, and `digits` rounds every number to so many significant ones.
    `objective_scale`, a power of ten, takes the place of the one that would be chosen. `stem` names the files.
    """
    chosen = format_named(format)
    if digits is not None and not 1 <= digits <= 17:
        raise InputError(f"--digits must be from 1 to 17, not {digits}.")
    if objective_scale is not None and not _is_power_of_ten(abs(objective_scale)):
        raise InputError(f"the objective's scale must be a power of ten, not {objective_scale:g}.")
    contents = chosen.contents(problem, Options(unscaled, digits, objective_scale and abs(objective_scale)))
    stem = file_stem(problem, format, stem)
    files = tuple(Path(out) / f"{stem}{suffix}" for suffix in contents.templates)
    refuse_overwriting(files, problem.sources)
    shared = {"stem": stem, "header": header(stem, contents.what, contents.written.objective_scale, contents.remarks)}
    with ExitStack() as together:
        for path, (template, context) in zip(files, contents.templates.values(), strict=True):
            render(template, shared | context, together.enter_context(replacing(path)))
    return replace(contents.written, files=files)


def render(template: str, context: Mapping[str, Any], path: Path) -> None:
    with path.open("w", encoding="ascii", newline="") as file:
        file.writelines(_templates().get_template(template).generate(context))


def file_stem(problem: Problem, format: str, wanted: str | None = None) -> str:
    """What a problem's files are called, less their suffixes."""
    own = Path(problem.name.removesuffix(".gz")).stem
    stem = cards.plain(wanted or own, r"A-Za-z0-9_\-").lstrip("-") or "problem"
    return f"{stem}-indep" if format == "smps-indep" else stem


def own_scale(problem: Problem, format: str) -> float:
    """The `objective_scale` that `write` chooses for a problem."""
    return format_named(format).own_scale(problem)


def _is_power_of_ten(size: float) -> bool:
    return 0 < size < math.inf and math.isclose(size, 10.0 ** round(math.log10(size)), rel_tol=1e-12)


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
