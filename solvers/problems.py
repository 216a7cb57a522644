"""From whatever names a problem to the problem."""

import os
import re
import warnings
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from types import ModuleType

from ..errors import InputError, PegscWarning, suggest
from ..files.text import PathLike
from ..models import Problem
from ..models.textbook import TEXTBOOK
from ..readers.formats import read_problem
from ..readers.python_models import model_file, read_model


def load_problem(source: Problem | PathLike, *, keep_probabilities: bool = False, flags: Sequence[str] = ()) -> Problem:
    """A problem from an instance file, another solver's files, a Python model, or a built-in one's name.

    `keep_probabilities` takes those of SMPS files as they are written. `flags` are a Python model's own.
    """
    if not isinstance(source, Problem) and (file := model_file(source) if flags else _model_file(source)):
        problem = read_model(source, file, flags)
    elif flags:
        name = getattr(source, "name", source)
        raise InputError(f"{name} is no Python model, so it has no use for {' '.join(flags)[:80]!r}. Leave that out.")
    elif isinstance(source, Problem):
        problem = source
    else:
        problem = _named(source, keep_probabilities)
    if keep_probabilities and len(problem.originals) < 3:
        message = f"{problem.name}: --keep-probabilities is for SMPS files, and is not used here."
        warnings.warn(message, PegscWarning, stacklevel=2)
    return problem


def cash_side() -> ModuleType:
    """The toolkit's one door to cash instances. It opens only when a name may be one."""
    return import_module("..instances", __package__)


def _model_file(source: PathLike) -> Path | None:
    """With no flags for a model, a built-in problem goes before a module of its name."""
    if str(source) in TEXTBOOK or not (file := model_file(source)):
        return None
    if str(source).isidentifier():
        return None if str(source) in cash_side().builtin_instances() else file
    return file


def _named(source: PathLike, keep_probabilities: bool) -> Problem:
    path = Path(source)
    if not os.path.isfile(path) and str(source) in TEXTBOOK:
        return TEXTBOOK[str(source)]()
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
        raise InputError(f"{source}: a table alone is not a problem. Name an instance file whose [flows] refers to it.")
    # A built-in problem goes before a folder of its name.
    hidden = os.path.isdir(path) and str(source) == path.name and path.name in cash_side().builtin_instances()
    if not hidden and (problem := read_problem(source, keep_probabilities)):
        return problem

    names = [*cash_side().builtin_instances(), *TEXTBOOK]
    if not os.path.exists(path) and not path.suffix and str(source) not in names:
        raise InputError(f"{str(source)!r} is neither a file nor a built-in problem. {suggest(str(source), names)}")
    if not os.path.exists(path) and path.suffix.lower() != ".toml" and re.fullmatch(r"\w+(\.\w+)+", str(source)):
        raise InputError(f"{source}: there is no such file, and no module of that name with a model. Check the name.")
    return cash_side().load_instance(source)
