"""The files that are put to the solvers, and the answer that they should give."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...errors import InputError, PegscWarning
from ...files.text import PathLike
from ...models import Problem
from ...models.extensive import stacked, weighted_costs
from ...models.network import Network
from ...models.program import StochasticProgram
from ...readers.formats import READERS, format_by_name, format_of, read_problem
from ...readers.sources import stated_scale, suffix_of, unzipped
from ...writers import FORMATS, Written
from ...writers.dimacs import network_of
from ...writers.programs import as_written, program_for
from ...writers.writing import file_stem
from ..solution import Solution
from .results import some

TOLERANCE = 1e-6
UNVERIFIED = "unverified"
WIDELY_READ = ("mps", "lp", "dimacs")
"""Few solvers read the other formats, or read them rightly, so pegsc reads those back."""

_ROUNDING, _NEAR_ZERO = 1e-11, 1e-9


@dataclass(frozen=True)
class Target:
    """The status and the optimum to be met. `slack` allows for rounding, and matters only near an optimum of zero."""

    status: str
    objective: float | None = None
    slack: float = 0.0
    message: str | None = None
    proven: bool = False
    """Whether it rests on a proof that was tested, and not on a solver's word."""

    @property
    def known(self) -> bool:
        return self.status in ("optimal", "infeasible", "unbounded")

    def met_by(self, status: str, objective: float | None) -> bool:
        if status != self.status or objective is None or self.objective is None:
            return status == self.status
        return abs(objective - self.objective) <= max(TOLERANCE * abs(self.objective), self.slack)


def target_of(ours: Solution) -> Target:
    """Only the costs that the optimal solution pays count towards the slack, so an unpaid penalty cannot widen it."""
    closed = ours.status == "within-gap" and ours.gap is not None and ours.gap <= TOLERANCE / 10
    if (ours.status != "optimal" and not closed) or ours._plan is None or ours.objective is None:
        return Target(ours.status, message=ours.message, proven=not ours.word)
    program, values = ours._plan.program, np.concatenate([np.ravel(table) for table in ours._plan.values])
    costs = np.abs(weighted_costs(program))
    slack = _ROUNDING * float(costs @ np.abs(values))
    if abs(ours.objective) <= slack:
        amounts = np.abs(np.concatenate([stacked(program, "rhs"), values]))
        slack += _NEAR_ZERO * _least(costs) * _least(amounts)
    return Target("optimal", ours.objective, slack, proven=not ours.word)


def _least(sizes: np.ndarray) -> float:
    return float(sizes[sizes > 0].min()) if sizes.any() else 1.0


@dataclass(frozen=True, eq=False)
class Subject:
    """One problem on disk: its core, time and stoch files, or its one file. Its optimum times `scale` is compared.

    `program` and `network` are what pegsc takes the files to hold. There is no program if it cannot read them.
    """

    format: str
    source: str
    files: tuple[Path, ...]
    scale: float
    target: Target
    program: StochasticProgram | None
    network: Network | None = None
    name: str = ""
    read_back: bool = False
    earlier: bool = False
    """Whether the files were written before this check, and so may no longer hold what the target is of."""
    rescaled: bool = False
    """Whether the target is that of rescaled probabilities, which solvers take as written."""
    complaint: str = ""
    """Why pegsc cannot read the files."""


def newly_written(problem: Problem, written: Written, source: str, target: Target, scale: float = 1.0) -> Subject:
    """Files that were just written. `scale` takes the problem's objective on to the target's."""
    format, program = written.format, program_for(problem, written.format)
    return Subject(
        format,
        source,
        written.files[:3],
        scale * written.objective_scale,
        target,
        as_written(program, format) if format.startswith("smps") else program,
        problem.network() if format == "dimacs" else None,
        written.files[-1].name,
        read_back=format not in WIDELY_READ,
    )


def original(problem: Problem, target: Target, scale: float = 1.0) -> Subject:
    """The very files that a problem was read from."""
    program, files = problem.program(), problem.originals
    format = "smps-indep" if program.levels[0].parent is None else "smps"
    format = format if len(files) > 1 else _format_of_one(files[0])
    subject = Subject(format, "original", files, scale, target, program, network_of(problem), problem.name)
    return replace(subject, rescaled=problem.rescaled_probabilities)


def _format_of_one(file: Path) -> str:
    return "mps" if (format := format_of(file)) in ("smps", None) else str(format)


def on_disk(file: Path, target: Target, scale: float | None = None) -> tuple[Subject, Problem | None]:
    """Files written earlier, as they now stand, and their problem if it can be read. Their header has the scale."""
    try:
        problem = problem_in(file)
        if scale is None and problem.original_scale is None:
            message = f"{file}: no header states its scale, so its optimum is compared as it is."
            warnings.warn(message, PegscWarning, stacklevel=2)
        subject = original(problem, target, scale or problem.original_scale or 1.0)
    except InputError as error:
        problem, format = None, "smps" if is_of_smps_set(file) else _format_of_one(file)
        files = () if format == "smps" or not file.is_file() else (file,)
        scale = scale or stated_scale(file) or 1.0
        subject = Subject(format, "original", files, scale, target, None, None, str(file), complaint=str(error))
    return replace(subject, read_back=True, earlier=True), problem


def problem_in(file: Path) -> Problem:
    """The problem of a solver's file, with its probabilities as they are written, as other solvers take them."""
    if (problem := read_problem(file, keep_probabilities=True)) is None:
        raise InputError(f"{file}: this is in none of the formats that are read.")
    return problem


def is_of_smps_set(file: Path) -> bool:
    return format_by_name(file) == "smps" and suffix_of(file) != ".mps"


def written_earlier(problem: Problem, folder: PathLike) -> list[Path]:
    """One file for each problem in a folder. Where some are named after this problem, only those."""
    try:
        files = [Path(folder)] if Path(folder).is_file() else sorted(Path(folder).iterdir())
    except OSError:
        raise InputError(f"{folder}: there is no such folder to read. Name the one that `write` was given.") from None
    sets: dict[tuple[str, str], Path] = {}
    for file in files:
        if format := format_by_name(file):
            name = unzipped(file).name
            suffix = next(suffix for suffix in READERS[format].suffixes if name.lower().endswith(suffix))
            key = name[: -len(suffix)], ".smps" if is_of_smps_set(file) else suffix
            if suffix == ".smps" or key not in sets:
                sets[key] = file
    if not sets:
        raise InputError(f"{folder}: it holds no SMPS, MPS, LP or DIMACS file. Name the folder that `write` was given.")
    stems = {file_stem(problem, format) for format in FORMATS}
    own = [file for (stem, _), file in sets.items() if stem in stems]
    if own and (others := [file.name for file in sets.values() if file not in own]):
        warnings.warn(
            f"{folder}: not named after the problem, and not checked: {some(others)}.", PegscWarning, stacklevel=2
        )
    return own or list(sets.values())
