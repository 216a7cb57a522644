"""Python files and modules as problems: mpi-sppy model modules, and those with a `problem()` function.

Reading one runs its code.
"""

import ast
import contextlib
import copy
import importlib
import inspect
import os
import re
import sys
import sysconfig
import traceback
from collections.abc import Iterator, Sequence
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from ..errors import InputError, PegscError, suggest
from ..files.text import PathLike, read_bytes
from ..models import Problem

_MAX_MEGABYTES = 50


def model_file(source: PathLike) -> Path | None:
    """The file of the Python model that a path or a module's name stands for. Nothing is run to find it."""
    if Path(source).suffix.lower() == ".py":
        return Path(source)
    if len(Path(source).parts) > 1 and not os.path.exists(source) and os.path.isfile(f"{source}.py"):
        return Path(f"{source}.py")
    top, *parts = str(source).split(".")
    if os.path.isfile(source) or not all(map(str.isidentifier, (top, *parts))) or top in sys.stdlib_module_names:
        return None
    with contextlib.suppress(ImportError, ValueError, OSError, KeyError):
        PathFinder.invalidate_caches()
        spec = PathFinder.find_spec(top, [os.getcwd()]) or find_spec(top)
        for part in parts:
            spec = PathFinder.find_spec(part, list(spec and spec.submodule_search_locations or ()))
        file = Path(spec and spec.origin or "")
        # A mistyped name must not run whichever library happens to have it.
        if file.suffix == ".py" and re.search(rb"\bscenario_creator\b|\b(def|import) problem\b", file.read_bytes()):
            return file
    return None


def read_model(source: PathLike, file: Path, flags: Sequence[str]) -> Problem:
    """The problem of the model in `file`, which `source` names by its path or as a module."""
    by_path = Path(source) == file or len(Path(source).parts) > 1
    name = str(source) if by_path else str(source).rpartition(".")[2]
    with _running(name, file, file.resolve().parent if by_path else Path.cwd()):
        if b"mpisppy" in read_bytes(file, _MAX_MEGABYTES):
            # This loads mpi-sppy without its greeting.
            from . import mpisppy_driver  # noqa: F401
        module = _executed(file) if by_path else importlib.import_module(str(source))
        if hasattr(module, "scenario_creator") or hasattr(module, "get_mpisppy_helper_object"):
            from .mpisppy_modules import module_problem

            problem = module_problem(module, name, flags)
        elif callable(getattr(module, "problem", None)):
            problem = copy.copy(_own_problem(module.problem, name, flags))
        else:
            raise InputError(f"{name}: it defines neither scenario_creator, as for mpi-sppy, nor problem(). Add one.")
    # An instance is frozen.
    object.__setattr__(problem, "sources", (*problem.sources, file))
    return problem


@contextlib.contextmanager
def _running(name: str, file: Path, folder: Path) -> Iterator[None]:
    """Let a model import its neighbours, keep what it prints off standard output, and turn its errors into ours."""
    arguments, sys.argv = sys.argv, [str(file)]
    sys.path.insert(0, str(folder))
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    except (PegscError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        raise InputError(_complaint(name, file, error)) from error
    finally:
        sys.argv = arguments
        with contextlib.suppress(ValueError):
            sys.path.remove(str(folder))


def _complaint(name: str, file: Path, error: BaseException) -> str:
    """The error, at the last line of the user's own code that it passed through."""
    place, text = name, " ".join(str(error).split())
    others = (sysconfig.get_path("purelib"), sysconfig.get_path("stdlib"), str(Path(__file__).parents[1]), "<")
    for frame in traceback.extract_tb(error.__traceback__):
        if frame.filename == str(file) or not frame.filename.startswith(others):
            place = f"{frame.filename}, line {frame.lineno}"
    if isinstance(error, SyntaxError) and error.lineno:
        place, text = f"{error.filename}, line {error.lineno}", error.msg
    return f"{place}: the model stopped with {type(error).__name__}: {text[:300].rstrip('.')}."


def _executed(file: Path) -> ModuleType:
    """A file run as a module of its own, so that neither an edit nor a namesake elsewhere is ever missed."""
    code = compile(read_bytes(file, _MAX_MEGABYTES), str(file), "exec", dont_inherit=True)
    module = ModuleType(f"_pegsc_model_{file.stem}")
    module.__file__ = os.path.abspath(file)
    sys.modules[module.__name__] = module
    exec(code, vars(module))
    return module


def _own_problem(function: Any, name: str, flags: Sequence[str]) -> Problem:
    """Call `problem()`, with each `--flag value` as a keyword argument."""
    signature, given = inspect.signature(function), _keywords(name, flags)
    if not any(item.kind is item.VAR_KEYWORD for item in signature.parameters.values()):
        for key in (key for key in given if key not in signature.parameters):
            hint = suggest(key, signature.parameters) if signature.parameters else "It takes none."
            raise InputError(f"{name}: problem() has no argument {key!r}. {hint}")
    try:
        signature.bind(**given)
    except TypeError as error:
        raise InputError(f"{name}: problem() is {error}. Give it after --, as --name value.") from None
    problem = function(**given)
    if not isinstance(problem, Problem):
        raise InputError(f"{name}: problem() returned a {type(problem).__name__}. Return the result of from_pyomo.")
    return problem


def _keywords(name: str, flags: Sequence[str]) -> dict[str, Any]:
    """A value is a Python literal if it reads as one, and else text. A flag with no value is True."""
    given: dict[str, Any] = {}
    key = None
    for word in (part for flag in flags for part in (flag.split("=", 1) if flag.startswith("--") else [flag])):
        if word.startswith("--"):
            given[key := word[2:].replace("-", "_")] = True
            continue
        if key is None:
            raise InputError(f"{name}: {word!r} follows no flag. Give problem() each argument as --name value.")
        try:
            given[key] = ast.literal_eval(word)
        except (ValueError, SyntaxError, TypeError):
            given[key] = word
        key = None
    return given
