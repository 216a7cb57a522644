"""The table of formats that are written. A new one is a module, a template and a line here."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ..errors import InputError, suggest
from ..models import Problem
from . import dimacs, programs, smps, sof
from .contents import Contents, Options


class Format(NamedTuple):
    contents: Callable[[Problem, Options], Contents]
    own_scale: Callable[[Problem], float]
    """The `objective_scale` that is chosen unless one is given."""
    suits: Callable[[Problem], bool] = lambda problem: True
    """Whether `check` writes a problem, whose tree can be built, in this format."""


def _of_program(name: str, suits: Callable[[Problem], bool] = lambda problem: True) -> Format:
    return Format(partial(programs.contents, name), partial(programs.own_scale, name), suits)


WRITERS = {
    "smps": _of_program("smps", lambda problem: problem.program().stages > 1 and smps.states_paths(problem.program())),
    "smps-indep": _of_program(
        "smps-indep", lambda problem: problem.program().scenarios > 1 and not problem.dependence()
    ),
    "mps": _of_program("mps"),
    "dimacs": Format(dimacs.contents, dimacs.own_scale, dimacs.can_state),
    "lp": _of_program("lp"),
    "sof": Format(sof.contents, lambda problem: 1.0, sof.can_state),
}
FORMATS = tuple(WRITERS)


def format_named(name: str) -> Format:
    if name not in WRITERS:
        raise InputError(f"{name!r} is not a format. {suggest(name, FORMATS)}")
    return WRITERS[name]
