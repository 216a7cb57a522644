"""Putting files to the solvers, against the clock, and judging each answer."""

import shutil
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ...readers.formats import READERS
from ...readers.sources import is_zipped, source_bytes
from ..outside.solver import ANSWERS, FAILED, NOT_CHECKED, OutsideSolver, Run, TimeLimits, Verdict
from ..runtime.clock import OutOfTime, deadline
from ..runtime.processes import Workspace
from .blaming import Trial
from .reading_back import PEGSC, read_back
from .results import Check
from .subjects import WIDELY_READ, Subject
from .traits import Traits, likely_cause, misreading, unsupported_reason

# Reading back a linear program with fewer numbers than this takes less time than starting a process for it.
_SMALL = 20_000
_MOST_ROUNDING = 1e-5
"""An objective that is printed less exactly than this share of itself confirms nothing."""
_SECONDS_TO_BLAME = 2.0


class Panel(NamedTuple):
    """The solvers that are asked. pegsc `reads_back` too, unless they were named.

    Each has a thread of its own, so that one that hangs holds up no other, unless they are to be timed `in_turn`.
    """

    solvers: Sequence[OutsideSolver]
    reads_back: bool = True
    in_turn: bool = False


def run_checks(subjects: Sequence[Subject], panel: Panel, space: Workspace, limits: TimeLimits) -> list[list[Check]]:
    """Each subject's checks."""
    files = [_copied(subject, space.folder / f"copy-{at}") for at, subject in enumerate(subjects)]
    traits = [Traits(subject, subject.program) if subject.program else None for subject in subjects]
    verdicts: dict[tuple[int, OutsideSolver], Verdict] = {}
    queues: dict[OutsideSolver, list[int]] = {solver: [] for solver in (*panel.solvers, PEGSC)}
    for at, subject in enumerate(subjects):
        for solver in (solver for solver in panel.solvers if subject.format in solver.formats):
            reason = solver.absence or (limits.note if limits.reached else None)
            if reason := reason or unsupported_reason(solver, subject, traits[at]):
                verdicts[at, solver] = Verdict(NOT_CHECKED, note=reason)
            else:
                queues[solver].append(at)
        if subject.program is None:
            verdicts[at, PEGSC] = Verdict(FAILED, note=subject.complaint)
        elif subject.read_back and panel.reads_back:
            if _is_small(subject) and not limits.reached:
                verdicts[at, PEGSC] = read_back(files[at])
            else:
                queues[PEGSC].append(at)

    def work(solver: OutsideSolver) -> None:
        for at in queues[solver]:
            verdicts[at, solver] = _verdict(solver, subjects[at], Run(files[at]), space, limits)

    def checks(at: int) -> list[Check]:
        def own() -> Verdict:
            if (at, PEGSC) in verdicts:
                return verdicts[at, PEGSC]
            return read_back(files[at]) if _is_small(subjects[at]) else PEGSC.solve(Run(files[at]), space, limits)

        trial = Trial(subjects[at], files[at], own, limits.clock.end())
        asked = ((solver, verdicts[at, solver]) for solver in queues if (at, solver) in verdicts)
        return [_explained(solver, verdict, trial, traits[at]) for solver, verdict in asked]

    with ThreadPoolExecutor(1 if panel.in_turn else len(queues)) as pool:
        try:
            list(pool.map(work, queues))
        except BaseException:
            limits.stop.set()
            raise
    return [checks(at) for at in range(len(subjects))]


def _is_small(subject: Subject) -> bool:
    return subject.program is not None and subject.program.size < _SMALL and not subject.program.core.integer.any()


def _copied(subject: Subject, folder: Path) -> Path:
    """A copy of the very bytes, unpacked, under the names that every solver expects. Returns the file to name."""
    folder.mkdir(parents=True)
    if subject.format.startswith("smps"):
        suffixes: Sequence[str] = (".cor", ".tim", ".sto")
    else:
        suffixes = READERS[subject.format].suffixes[:1] if subject.format in READERS else (".mps",)
    copies = [folder / f"problem{suffix}" for suffix in suffixes]
    for file, copy in zip(subject.files, copies, strict=False):
        if is_zipped(file):
            copy.write_bytes(source_bytes(file))
        else:
            shutil.copyfile(file, copy)
    if len(copies) == 1:
        return copies[0]
    (folder / "problem.smps").write_text("".join(f"{copy.name}\n" for copy in copies))
    return folder / "problem.smps"


def _verdict(solver: OutsideSolver, subject: Subject, run: Run, space: Workspace, limits: TimeLimits) -> Verdict:
    """A solver's usual tolerances fail it on widely spread numbers, so one that differs is asked again, strictly."""
    first = solver.solve(run, space, limits)
    if not solver.has_strict or first.status == FAILED or _compared(solver, subject, first).agrees is not False:
        return first
    second = solver.solve(run._replace(strict=True), space, limits)
    if not _compared(solver, subject, second).agrees:
        return first
    usual = first.status if first.minimum is None else f"{first.minimum * subject.scale + 0.0:.9g}"
    return second._replace(note=f"with strict tolerances; its usual ones gave {usual}")


def _compared(solver: OutsideSolver, subject: Subject, verdict: Verdict) -> Check:
    status, note, target, outside = verdict.status, verdict.note, subject.target, solver is not PEGSC
    objective = None if verdict.minimum is None or status != "optimal" else verdict.minimum * subject.scale + 0.0
    # A file of ours that a solver rejects is our fault. But readers of SMPS also fail on valid files.
    if status == FAILED and outside and (subject.source == "original" or subject.format not in WIDELY_READ):
        status, note = NOT_CHECKED, f"cannot read it: {note}"
    status = status if status in (*ANSWERS, FAILED) else NOT_CHECKED
    agrees = (
        None if status == NOT_CHECKED or not (target.known or status == FAILED) else target.met_by(status, objective)
    )
    rounding = verdict.rounding * abs(subject.scale)
    if agrees is False and objective is not None and replace(target, slack=rounding).met_by(status, objective):
        agrees = True if rounding <= _MOST_ROUNDING * abs(objective) else None
        note = "to the digits that it prints" if agrees else "prints too few digits to confirm anything"
    if agrees is False and subject.rescaled:
        status, agrees, note = NOT_CHECKED, None, "takes the probabilities as written: add --keep-probabilities"
    kind, file = "outside" if outside else "read-back", (subject.source, subject.name)
    return Check(
        solver.name, subject.format, kind, status, objective, agrees, note, *file, target.objective, verdict.seconds
    )


def _explained(solver: OutsideSolver, verdict: Verdict, trial: Trial, traits: Traits | None) -> Check:
    """The check, with who is wrong if it differs. The solution of a solver that a user described is always tested."""
    made = _compared(solver, trial.subject, verdict)
    tested = made.agrees is False or (made.agrees and solver.described and verdict.solution)
    if not tested or solver is PEGSC or traits is None or made.status == FAILED:
        return made
    if reason := misreading(solver, traits):
        # The format leaves this point open, so the file means two things and nobody is wrong.
        return replace(made, note=reason)
    wrong, evidence = None, ""
    with suppress(OutOfTime), deadline(trial.until, _SECONDS_TO_BLAME):
        wrong, evidence = trial.finding(verdict, bool(made.agrees))
    agrees = bool(made.agrees) and wrong is None
    cause = "" if agrees or wrong == "pegsc" else likely_cause(traits)
    return replace(made, agrees=agrees, wrong=wrong, note="; ".join(filter(None, (made.note, evidence, cause))))
