"""Having outside solvers solve a problem's files, and comparing their answers with ours."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError, NoAnswerError
from ...files.text import PathLike
from ...files.writing import refuse_overwriting
from ...models import Problem
from ...readers.solutions import read_solution
from ...readers.sources import suffix_of
from ...writers import write
from ...writers.formats import WRITERS
from ...writers.writing import file_stem
from ..outside import catalogue
from ..outside.described import CommandSolver, read_solvers
from ..outside.solver import SECONDS_EACH, TimeLimits
from ..problems import load_problem
from ..runtime.clock import OutOfTime, deadline
from ..runtime.processes import workspace
from ..solving import solve
from .manifests import Member, checksum, is_manifest, read_manifest
from .results import Agreement, Check, some
from .running import Panel, run_checks
from .solutions.completing import seconds_left
from .solutions.judging import judged
from .subjects import (
    UNVERIFIED,
    WIDELY_READ,
    Subject,
    Target,
    is_of_smps_set,
    newly_written,
    on_disk,
    original,
    target_of,
    written_earlier,
)

__all__ = ["Agreement", "Check", "CommandSolver", "check"]

_SECONDS_TO_FINISH = 2.0


@dataclass(frozen=True)
class Asked:
    """The options of `check`."""

    limits: TimeLimits
    out: PathLike | None = None
    files: PathLike | None = None
    solver: Sequence[str | CommandSolver] = ()
    solvers: PathLike | Sequence[CommandSolver] = ()
    solution: PathLike | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if self.files is not None and self.folder is not None:
            raise InputError("--files checks files that exist, so there are none to keep. Leave out --out.")
        if self.solution is not None and (self.folder or self.solver or self.solvers):
            flag = "--out" if self.folder else "--solver" if self.solver else "--solvers"
            raise InputError(f"--solution tests a file that exists, and runs no outside solver. Leave out {flag}.")

    @property
    def table(self) -> PathLike | None:
        return self.out if self.out is not None and is_manifest(self.out) else None

    @property
    def folder(self) -> PathLike | None:
        return None if self.table else self.out

    def panel(self) -> Panel:
        """A table is for its seconds, so its solvers take turns, unless they must share a time limit."""
        named = self.solver
        added = read_solvers(self.solvers) if isinstance(self.solvers, str | os.PathLike) else self.solvers
        described = [solver.as_outside() for solver in (*added, *named) if isinstance(solver, CommandSolver)]
        solvers = catalogue.chosen([getattr(solver, "name", str(solver)) for solver in named], described)
        return Panel(solvers, reads_back=not named, in_turn=bool(self.table) and self.limits.overall is None)


class Job(NamedTuple):
    """What is to be checked. `groups` makes the files in a scratch folder, and gives those of each problem in turn.

    A manifest has no answer of `ours`, but its `members`.
    """

    name: str
    ours: Target | None
    panel: Panel
    groups: Callable[[Path], Iterator[list[Subject]]] = lambda scratch: iter(())
    members: Sequence[Member] = ()
    original_scale: float | None = None


def check(
    problem: Problem | PathLike,
    *,
    time_limit: float = SECONDS_EACH,
    out: PathLike | None = None,
    files: PathLike | None = None,
    overall_limit: float | None = None,
    solver: str | CommandSolver | Sequence[str | CommandSolver] = (),
    solvers: PathLike | Sequence[CommandSolver] = (),
    solution: PathLike | None = None,
    seed: int = 0,
) -> Agreement:
    """Compare a problem's optimum with what each outside solver at hand makes of its files, or test a `solution`.

    The files are each format that applies, kept only if `out` names a folder, and the very ones that it was read from.
    With `files`, they are instead those in that folder. A manifest's files are compared with the optima that it lists.
    If `out` names a table, that gets a row for each check. `solvers` adds some, from a TOML file or from Python, and
    `solver` asks only those that it names. Each gets `time_limit` seconds a file, and the whole check `overall_limit`.
    """
    named = [solver] if isinstance(solver, str | CommandSolver) else solver
    asked = Asked(TimeLimits(time_limit, overall_limit), out, files, named, solvers, solution, seed)
    name = None if isinstance(problem, Problem) else problem
    return finished(planned(name, partial(load_problem, problem), asked), asked)


def planned(source: PathLike | None, load: Callable[[], Problem], asked: Asked) -> Job | Agreement:
    """Read the problem and find our own answer. This leaves nothing to tidy, so it may be ended at any moment.

    A solution needs no more than that, so its check is finished here.
    """
    panel, clock = asked.panel(), asked.limits.clock
    inputs = [source, asked.solution, asked.solvers if isinstance(asked.solvers, str | os.PathLike) else None]
    refuse_overwriting([asked.table], inputs)
    if source is not None and is_manifest(source):
        if asked.files is not None or asked.solution is not None or asked.folder is not None:
            remedy = "Leave out --files and --solution, and give --out only the name of a table, such as results.csv."
            raise InputError(f"{source}: a manifest names its own files. {remedy}")
        members = read_manifest(source)
        return Job(str(source), None, panel, partial(_listed, members), members)
    given = None if asked.solution is None else read_solution(asked.solution)
    try:
        with deadline(clock.until, _SECONDS_TO_FINISH):
            problem = load()
            earlier = [] if asked.files is None else written_earlier(problem, asked.files)
            kept = asked.folder and Path(asked.folder) / f"{file_stem(problem, 'mps')}.mps"
            refuse_overwriting([kept, asked.table], problem.sources)
            if given is None:
                problem.tree_program()
        if given is not None:
            return judged(problem, given, earlier, clock, asked.seed)
    except OutOfTime:
        message = f"{source or 'the problem'}: the time limit was reached while it was being read and built."
        return Job(str(source), Target("limit", message=message), panel)
    target = _own_answer(problem, asked.limits)
    if target.status == "limit" and asked.limits.reached:
        return Job(problem.name, target, panel)
    groups = partial(_earlier, earlier, target) if earlier else partial(_written, problem, target, panel, asked.folder)
    return Job(problem.name, target, panel, groups, (), problem.original_scale)


def finished(job: Job | Agreement, asked: Asked) -> Agreement:
    agreement = job if isinstance(job, Agreement) else _compared(job, asked.limits)
    if asked.table:
        agreement.write_table(asked.table)
    return agreement


def _compared(job: Job, limits: TimeLimits) -> Agreement:
    """Put a job's files to the solvers. However this ends, no process and no scratch file is left."""
    groups, sums, ready = list[list[Subject]](), list[Check](), False
    with workspace() as space:
        with suppress(OutOfTime), deadline(limits.clock.until, _SECONDS_TO_FINISH):
            sums += map(checksum, job.members)
            groups += job.groups(space.folder)
            ready = True
        found = iter(run_checks([subject for group in groups for subject in group], job.panel, space, limits))
    checks, unchecked = list[Check](), list[str]()
    for group in groups:
        checks += (own := [made for _ in group for made in next(found)])
        if not any(made.agrees for made in own if made.kind == "outside"):
            unchecked.append(group[0].name if len(groups) > 1 else "it")
    agreement = _agreement(job, [*checks, *sums], unchecked if ready else ["it"], limits)
    agreement = replace(agreement, notes=tuple(_silent(job.panel, checks) if ready and groups else ()))
    if agreement.agree and not groups:
        return replace(agreement, agree=None, message=f"{job.name}: the files are unchanged, but it lists no optimum.")
    if job.original_scale is None or agreement.objective is None:
        return agreement
    return replace(agreement, original_objective=agreement.objective * job.original_scale + 0.0)


def _silent(panel: Panel, checks: list[Check]) -> Iterator[str]:
    """The solvers that the user named or described, and that gave no answer."""
    for solver in (solver for solver in panel.solvers if solver.described or not panel.reads_back):
        if not (own := [made for made in checks if made.solver == solver.name]):
            yield f"{solver.name} was not asked: it reads only {', '.join(solver.formats)}."
        elif all(made.agrees is None for made in own):
            yield f"{solver.name} confirmed nothing."


def _own_answer(problem: Problem, limits: TimeLimits) -> Target:
    try:
        return target_of(solve(problem, "compact", time_limit=seconds_left(limits.clock)))
    except NoAnswerError as error:
        return Target(UNVERIFIED, message=str(error))


def _written(
    problem: Problem, target: Target, panel: Panel, out: PathLike | None, scratch: Path
) -> Iterator[list[Subject]]:
    """The problem in each format that suits it, and that somebody will read."""
    read = {format for solver in panel.solvers for format in solver.formats}
    read |= set(WRITERS) - set(WIDELY_READ) if panel.reads_back else set()
    formats = [name for name, format in WRITERS.items() if name in read and format.suits(problem)]
    source, folder = "rewritten" if problem.originals else "written", out or scratch / "written"
    subjects = [newly_written(problem, write(problem, format, folder), source, target) for format in formats]
    yield [original(problem, target), *subjects] if problem.originals else subjects


def _earlier(files: Sequence[Path], target: Target, scratch: Path) -> Iterator[list[Subject]]:
    for at, file in enumerate(files):
        yield _as_they_stand(file, target, None, scratch / str(at))


def _as_they_stand(file: Path, target: Target, scale: float | None, scratch: Path) -> list[Subject]:
    """Files written earlier. One in a format that few solvers read also goes to the others as its extensive form."""
    subject, problem = on_disk(file, target, scale)
    if problem is None or subject.format in WIDELY_READ or not problem.expandable():
        return [subject]
    return [subject, newly_written(problem, write(problem, "mps", scratch), "rewritten", target, subject.scale)]


def _listed(members: Sequence[Member], scratch: Path) -> Iterator[list[Subject]]:
    """The list of an SMPS problem goes first, and stands for its other files."""
    seen = set()
    for at, member in enumerate(sorted(members, key=lambda member: suffix_of(member.file) != ".smps")):
        stem = member.file.with_suffix("") if is_of_smps_set(member.file) else member.file
        key = stem, member.objective, member.objective_scale
        if member.objective is not None and key not in seen and os.path.isfile(member.file):
            seen.add(key)
            slack = 0.0 if member.objective else 1e-9 * abs(member.objective_scale)
            target = Target("optimal", member.objective, slack)
            yield _as_they_stand(member.file, target, member.objective_scale, scratch / str(at))


def _agreement(job: Job, checks: list[Check], unchecked: list[str], limits: TimeLimits) -> Agreement:
    name, ours, agree, message = job.name, job.ours, None, None
    if differing := [made for made in checks if made.agrees is False]:
        places = [f"{made.solver} on {made.file if made.source == 'original' else made.format}" for made in differing]
        agree, message = False, f"{name}: {some(places)} did not agree.{_who_is_wrong(differing)}"
    elif ours and not ours.known:
        message = f"{ours.message or f'{name}: our own answer is not verified.'} So nothing is confirmed."
    elif unchecked:
        remedy = "Install the `check` extra, or see each solver's note." if job.panel.reads_back else "See each note."
        if not any(made.kind == "outside" for made in checks) and not job.panel.reads_back:
            remedy = "Those that were named read none of its formats."
        remedy = "Raise --time-limit." if limits.reached else remedy
        message = f"{name}: no outside solver checked {some(unchecked)}. {remedy}"
    else:
        agree, message = True, ours.message if ours else None
    status, objective = (ours.status, ours.objective) if ours else ("listed", None)
    return Agreement(agree, status, objective, tuple(checks), message)


def _who_is_wrong(differing: list[Check]) -> str:
    if any(made.wrong == "pegsc" for made in differing):
        return " A better solution was verified, so pegsc is wrong. Please report this."
    solvers = list(dict.fromkeys(made.solver for made in differing if made.wrong == "solver"))
    files = list(dict.fromkeys(made.file for made in differing if made.wrong == "file"))
    text = f" {some(solvers)} {'is' if len(solvers) == 1 else 'are'} wrong." * bool(solvers)
    return text + f" Another problem is stated in {some(files)}." * bool(files)
