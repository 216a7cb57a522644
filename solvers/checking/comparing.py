"""Having outside solvers solve a problem's files, and comparing their answers with ours."""

import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError, NoAnswerError
from ...files.text import PathLike
from ...files.writing import refuse_overwriting
from ...models import Problem
from ...readers.smps_files import SUFFIXES
from ...readers.sources import suffix_of
from ...writers import write
from ...writers.formats import WRITERS
from ...writers.writing import file_stem
from ..problems import load_problem
from ..runtime.clock import OutOfTime, deadline
from ..solving import solve
from .manifests import Member, checksum, is_manifest, read_manifest
from .outside import SECONDS_EACH, SOLVERS, TimeLimits
from .results import Agreement, Check
from .running import run_checks
from .subjects import (
    UNVERIFIED,
    Subject,
    Target,
    newly_written,
    on_disk,
    original,
    target_of,
    written_earlier,
)

__all__ = ["Agreement", "Check", "check"]

# Our own solve always gets this long, so that a short limit still has an answer to compare with.
_LEAST_SECONDS = 1.0
_SECONDS_TO_FINISH = 2.0


class Job(NamedTuple):
    """What is to be checked. `groups` makes the files in a scratch folder, and gives those of each problem in turn.

    A manifest has no answer of `ours`, but its `members`.
    """

    name: str
    ours: Target | None
    groups: Callable[[Path], Iterator[list[Subject]]]
    members: Sequence[Member] = ()
    original_scale: float | None = None


def check(
    problem: Problem | PathLike,
    *,
    time_limit: float = SECONDS_EACH,
    out: PathLike | None = None,
    files: PathLike | None = None,
    overall_limit: float | None = None,
) -> Agreement:
    """Compare a problem's optimum with what each outside solver at hand makes of its files.

    Those are each format that applies, kept only if `out` names a folder, and the very files that it was read from.
    With `files`, they are instead those in that folder. A manifest's files are compared with the optima that it lists.
    Each solver gets `time_limit` seconds for each file, and the whole check `overall_limit`.
    """
    limits, name = TimeLimits(time_limit, overall_limit), None if isinstance(problem, Problem) else problem
    return compared(planned(name, partial(load_problem, problem), limits, out, files), limits)


def planned(
    source: PathLike | None,
    load: Callable[[], Problem],
    limits: TimeLimits,
    out: PathLike | None,
    files: PathLike | None,
) -> Job:
    """Read the problem and find our own answer. This leaves nothing to tidy, so it may be ended at any moment."""
    if files is not None and out is not None:
        raise InputError("--files checks files that exist, so there are none to keep. Leave out --out.")
    if source is not None and is_manifest(source):
        if files is not None or out is not None:
            raise InputError(f"{source}: a manifest names its own files. Leave out --files and --out.")
        members = read_manifest(source)
        return Job(str(source), None, partial(_listed, members), members)
    try:
        with deadline(limits.clock.until, _SECONDS_TO_FINISH):
            problem = load()
            earlier = None if files is None else written_earlier(problem, files)
            refuse_overwriting([out and Path(out) / f"{file_stem(problem, 'mps')}.mps"], problem.sources)
            problem.tree_program()
    except OutOfTime:
        message = f"{source or 'the problem'}: the time limit was reached while it was being read and built."
        return Job(str(source), Target("limit", message=message), lambda _: iter(()))
    target = _own_answer(problem, limits)
    if target.status == "limit" and limits.reached:
        return Job(problem.name, target, lambda _: iter(()))
    groups = partial(_written, problem, target, out) if earlier is None else partial(_earlier, earlier, target)
    return Job(problem.name, target, groups, (), problem.original_scale)


def compared(job: Job, limits: TimeLimits) -> Agreement:
    """Put a job's files to the solvers. However this ends, no process and no scratch file is left."""
    groups, sums, ready = list[list[Subject]](), list[Check](), False
    with tempfile.TemporaryDirectory(prefix="pegsc-") as folder:
        with suppress(OutOfTime), deadline(limits.clock.until, _SECONDS_TO_FINISH):
            sums += map(checksum, job.members)
            groups += job.groups(Path(folder))
            ready = True
        checks, unchecked = _run(groups, Path(folder), limits)
    agreement = _agreement(job.name, job.ours, [*checks, *sums], unchecked if ready else ["it"], limits)
    if agreement.agree and not groups:
        return replace(agreement, agree=None, message=f"{job.name}: the files are unchanged, but it lists no optimum.")
    if job.original_scale is None or agreement.objective is None:
        return agreement
    return replace(agreement, original_objective=agreement.objective * job.original_scale + 0.0)


def _own_answer(problem: Problem, limits: TimeLimits) -> Target:
    try:
        return target_of(
            solve(problem, "compact", time_limit=limits.overall and max(limits.clock.left(), _LEAST_SECONDS))
        )
    except NoAnswerError as error:
        return Target(UNVERIFIED, message=str(error))


def _written(problem: Problem, target: Target, out: PathLike | None, scratch: Path) -> Iterator[list[Subject]]:
    source, folder = "rewritten" if problem.originals else "written", out or scratch / "written"
    subjects = [newly_written(problem, write(problem, format, folder), source, target) for format in _formats(problem)]
    yield [original(problem, target), *subjects] if problem.originals else subjects


def _earlier(files: Sequence[Path], target: Target, scratch: Path) -> Iterator[list[Subject]]:
    for at, file in enumerate(files):
        yield _as_they_stand(file, target, None, scratch / str(at))


def _formats(problem: Problem) -> list[str]:
    return [name for name, format in WRITERS.items() if name != "lp" and format.suits(problem)]


def _as_they_stand(file: Path, target: Target, scale: float | None, scratch: Path) -> list[Subject]:
    """Files written earlier. Few solvers read SMPS, so it also goes to the others as its extensive form."""
    subject, problem = on_disk(file, target, scale)
    if problem is None or len(subject.files) == 1 or not problem.expandable():
        return [subject]
    return [subject, newly_written(problem, write(problem, "mps", scratch), "rewritten", target, subject.scale)]


def _listed(members: Sequence[Member], scratch: Path) -> Iterator[list[Subject]]:
    """The list of an SMPS problem goes first, and stands for its other files."""
    seen = set()
    for at, member in enumerate(sorted(members, key=lambda member: suffix_of(member.file) != ".smps")):
        of_a_set = suffix_of(member.file) in SUFFIXES and suffix_of(member.file) != ".mps"
        key = member.file.with_suffix("") if of_a_set else member.file, member.objective, member.objective_scale
        if member.objective is not None and key not in seen and os.path.isfile(member.file):
            seen.add(key)
            slack = 0.0 if member.objective else 1e-9 * abs(member.objective_scale)
            target = Target("optimal", member.objective, slack)
            yield _as_they_stand(member.file, target, member.objective_scale, scratch / str(at))


def _run(groups: Sequence[Sequence[Subject]], scratch: Path, limits: TimeLimits) -> tuple[list[Check], list[str]]:
    """All checks, and the name of each group of files of which no outside solver confirmed any."""
    found = iter(run_checks([subject for group in groups for subject in group], SOLVERS, scratch / "copies", limits))
    checks, unchecked = [], []
    for group in groups:
        checks += (own := [made for _ in group for made in next(found)])
        if not any(made.agrees for made in own if made.kind == "outside"):
            unchecked.append(group[0].name if len(groups) > 1 else "it")
    return checks, unchecked


def _agreement(
    name: str, ours: Target | None, checks: list[Check], unchecked: list[str], limits: TimeLimits
) -> Agreement:
    agree, message = None, None
    if differing := [made for made in checks if made.agrees is False]:
        places = [f"{made.solver} on {made.file if made.source == 'original' else made.format}" for made in differing]
        agree, message = False, f"{name}: {_some(places)} did not agree."
    elif ours and not ours.known:
        message = f"{ours.message or f'{name}: our own answer is not verified.'} So nothing is confirmed."
    elif unchecked:
        remedy = "Raise --time-limit." if limits.reached else "Install the `check` extra, or see each solver's note."
        message = f"{name}: no outside solver checked {_some(unchecked)}. {remedy}"
    else:
        agree, message = True, ours.message if ours else None
    status, objective = (ours.status, ours.objective) if ours else ("listed", None)
    return Agreement(agree, status, objective, tuple(checks), message)


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:4]) + f" and {len(names) - 4:,} more" * (len(names) > 4)
