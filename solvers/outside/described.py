"""A solver that its user describes, in a TOML file or from Python."""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from pathlib import Path

from ...errors import InputError, suggest
from ...files.text import PathLike
from ...files.toml import Table, read_toml
from ...readers.solutions import read_solution
from ...writers import FORMATS
from .solver import NOT_CHECKED, Output, OutsideSolver, Run, Verdict, complaint

_PLACEHOLDER = re.compile(r"\{(\w+)\}")
_SMPS_FILES = {"core": ".cor", "time": ".tim", "stoch": ".sto"}
_FILES = ("file", "stem", "folder", *_SMPS_FILES)
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]{1,3})?")
_PATTERNS = ("objective", "infeasible", "unbounded")


@dataclass(frozen=True)
class CommandSolver:
    """Any program that solves a file, for `check`. The fields are the keys of a solvers file.

    `command` is run with no shell, in `folder`. In its words, `{file}` stands for the file, and `{solution}` for one
    that it may write its solution to. `objective` is a pattern with one group, whose last match in what the program
    prints is the optimum. `infeasible` and `unbounded` are patterns for those answers.
    """

    name: str
    command: Sequence[PathLike]
    formats: Sequence[str]
    objective: str
    infeasible: str | None = None
    unbounded: str | None = None
    folder: PathLike = "."

    def __post_init__(self) -> None:
        if isinstance(self.command, str | os.PathLike) or not self.command:
            raise self._error("command", 'must be a list of words, such as ["solver", "{file}"]: it has no shell.')
        named = {name for word in self.command for name in _PLACEHOLDER.findall(os.fspath(word))}
        for name in sorted(named - {*_FILES, "solution"}):
            # Other braces may belong to a script, so only a slip of the pen is refused.
            if name.lower() in (*_FILES, "solution") or named.isdisjoint(_FILES):
                raise self._error("command", f"has the unknown {{{name}}}. {suggest(name, [*_FILES, 'solution'])}")
        if named.isdisjoint(_FILES):
            raise self._error("command", "never names the file to solve. Add {file}.")
        for format in self._formats or [""]:
            if format not in FORMATS:
                raise self._error("formats", f"cannot be {format!r}. {suggest(format, FORMATS)}")
            if not format.startswith("smps") and (name := min(named & _SMPS_FILES.keys(), default=None)):
                raise self._error("command", f"has {{{name}}}, which the format {format} lacks. Use {{file}}.")
        for key in _PATTERNS:
            try:
                groups = re.compile(getattr(self, key) or "").groups
            except re.error as error:
                raise self._error(key, f"is not a regular expression: {error}.") from None
            if key == "objective" and groups != 1:
                raise self._error(key, r"needs one group in parentheses, for the number, as in 'Optimum: *(\S+)'.")

    @property
    def _formats(self) -> tuple[str, ...]:
        formats = [self.formats] if isinstance(self.formats, str) else self.formats
        return tuple(format.lower() for format in formats)

    def _error(self, key: str, cause: str) -> InputError:
        return InputError(f"[{self.name}] {key} {cause}")

    def as_outside(self) -> OutsideSolver:
        home, program = Path(self.folder).resolve(), os.path.expanduser(self.command[0])
        program = os.path.join(home, program) if os.path.dirname(program) else program
        return OutsideSolver(
            self.name,
            self._formats,
            lambda run: [program, *(_filled(os.fspath(word), run) for word in self.command[1:])],
            self._verdict,
            program=program,
            remedy=f"there is no program {os.fspath(self.command[0])!r} that can be run",
            described=True,
            home=home,
        )

    def _verdict(self, output: Output) -> Verdict:
        """The objective is looked for last, since some solvers print one whatever they find."""
        printed = output.printed.replace("\r\n", "\n")
        for status in ("infeasible", "unbounded"):
            if (pattern := getattr(self, status)) and re.search(pattern, printed, re.M):
                return Verdict(status)
        if output.exit_status:
            return Verdict(NOT_CHECKED, note=f"crashed with exit status {output.exit_status}: {complaint(output)}")
        if not printed.strip():
            return Verdict(NOT_CHECKED, note="printed nothing")
        if not (matches := re.findall(self.objective, printed, re.M)):
            return Verdict(NOT_CHECKED, note=f"printed nothing that matches `objective`, but: {complaint(output)}")
        text = matches[-1].strip().rstrip(",;").lower().replace("d", "e")
        text = text[:-1] if text.endswith(".") else text
        if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
            return Verdict(NOT_CHECKED, note=f"printed {matches[-1][:40]!r} as its objective, which is no plain number")
        file = output.folder / "solution"
        solution = partial(read_solution, file) if file.exists() else None
        return Verdict("optimal", float(text), rounding=_rounding(text), solution=solution)


def _filled(word: str, run: Run) -> str:
    stem = run.file.with_suffix("")
    paths = {"file": run.file, "stem": stem, "folder": stem.parent, "solution": run.folder / "solution"}
    paths |= {name: stem.with_suffix(suffix) for name, suffix in _SMPS_FILES.items()}
    return _PLACEHOLDER.sub(lambda found: str(paths.get(found[1], found[0])), word)


def _rounding(text: str) -> float:
    """Half a unit of the last digit. A short whole number, such as 42 or 42.0, is taken to be exact."""
    if re.fullmatch(r"[-+]?\d{1,5}(\.0)?", text):
        return 0.0
    return 0.5 * 10.0 ** min(int(Decimal(text).as_tuple().exponent), 300)


def read_solvers(path: PathLike) -> list[CommandSolver]:
    """The solvers of a TOML file, which has a table for each. Their commands run in the file's folder."""
    top = read_toml(path)
    if not top.values:
        raise InputError(f"{path}: the file describes no solver. Start one with its name in brackets, as in [mine].")
    if loose := [key for key, value in top.values.items() if not isinstance(value, dict)]:
        raise top.error(loose[0], "belongs to no solver. Put a name in brackets above it, as in [mine].")
    names = [name.strip().lower() for name in top.values]
    if twice := [name for name in names if names.count(name) > 1 or name in ("", "pegsc")]:
        raise InputError(f"{path}: the name {twice[0]!r} is taken. Give each solver its own.")
    return [_solver(top.table(name), Path(path).parent) for name in top.values]


def _solver(table: Table, folder: Path) -> CommandSolver:
    table.allow(["command", "formats", *_PATTERNS])
    command, formats = table.get("command"), table.texts("formats")
    if not isinstance(command, list) or not all(type(word) in (str, int, float) for word in command):
        raise table.error("command", 'must be a list of words, such as ["solver", "{file}"]: it has no shell.')
    # A pattern is taken as it is written, since a blank at its end counts.
    patterns = {key: table.text(key) and table.get(key) for key in _PATTERNS if key in table or key == "objective"}
    try:
        return CommandSolver(table.name.strip(), [str(word) for word in command], formats, folder=folder, **patterns)
    except InputError as error:
        raise InputError(f"{table.file}: {error}") from None
