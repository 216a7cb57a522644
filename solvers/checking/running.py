"""Putting files to the solvers, side by side and against the clock, and judging each answer."""

import shutil
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from ...readers.sources import is_zipped, source_bytes
from .limitations import likely_cause, unsupported_reason
from .outside import FAILED, NOT_CHECKED, PEGSC, OutsideSolver, TimeLimits, Verdict
from .reading_back import read_back
from .results import Check
from .subjects import Subject

# Reading back a linear program with fewer numbers than this takes less time than starting a process for it.
_SMALL = 20_000


def run_checks(
    subjects: Sequence[Subject], solvers: Sequence[OutsideSolver], scratch: Path, limits: TimeLimits
) -> list[list[Check]]:
    """Each subject's checks. Every solver has a thread of its own, so one that hangs holds up no other."""
    files = [_copied(subject, scratch / str(at)) for at, subject in enumerate(subjects)]
    verdicts: dict[tuple[int, OutsideSolver], Verdict] = {}
    queues: dict[OutsideSolver, list[int]] = {solver: [] for solver in (*solvers, PEGSC)}
    for at, subject in enumerate(subjects):
        for solver in (solver for solver in solvers if subject.format in solver.formats):
            if reason := solver.absence or (unsupported_reason(solver, subject) if not limits.reached else limits.note):
                verdicts[at, solver] = Verdict(NOT_CHECKED, note=reason)
            else:
                queues[solver].append(at)
        if subject.read_back:
            if subject.program is None:
                verdicts[at, PEGSC] = Verdict(FAILED, note=subject.complaint)
            elif subject.program.size < _SMALL and not subject.program.core.integer.any() and not limits.reached:
                verdicts[at, PEGSC] = read_back(files[at])
            else:
                queues[PEGSC].append(at)

    def work(solver: OutsideSolver) -> None:
        for at in queues[solver]:
            verdicts[at, solver] = _verdict(solver, subjects[at], files[at], limits)

    with ThreadPoolExecutor(len(queues)) as pool:
        try:
            list(pool.map(work, queues))
        except BaseException:
            limits.stop.set()
            raise
    return [
        [_judged(solver, subject, verdicts[at, solver]) for solver in queues if (at, solver) in verdicts]
        for at, subject in enumerate(subjects)
    ]


def _verdict(solver: OutsideSolver, subject: Subject, file: Path, limits: TimeLimits) -> Verdict:
    """A solver's usual tolerances fail it on widely spread numbers, so one that differs is asked again, strictly."""
    first = solver.solve(file, limits)
    if solver.strict is None or first.status == FAILED or _judged(solver, subject, first).agrees is not False:
        return first
    second = replace(solver, command=solver.strict).solve(file, limits)
    if not _judged(solver, subject, second).agrees:
        return first
    usual = first.status if first.minimum is None else f"{first.minimum * subject.scale + 0.0:.9g}"
    return second._replace(note=f"with strict tolerances; its usual ones gave {usual}")


def _copied(subject: Subject, folder: Path) -> Path:
    """A copy of the very bytes, unpacked, under the names that every solver expects. Returns the file to name."""
    folder.mkdir(parents=True)
    suffixes = {"mps": [".mps"], "dimacs": [".min"]}.get(subject.format, [".cor", ".tim", ".sto"])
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


def _judged(solver: OutsideSolver, subject: Subject, verdict: Verdict) -> Check:
    status, note = verdict.status, verdict.note
    objective = None if verdict.minimum is None else verdict.minimum * subject.scale + 0.0
    outside, target = solver is not PEGSC, subject.target
    # A file of ours that a solver rejects is our fault. But readers of SMPS also fail on valid files.
    if status == FAILED and outside and (subject.source == "original" or subject.format.startswith("smps")):
        status, note = NOT_CHECKED, f"cannot read it: {note}"
    agrees = None if status == NOT_CHECKED else target.met_by(status, objective)
    if not target.known and status != FAILED:
        agrees = None
    elif agrees is False and subject.rescaled:
        status, agrees, note = NOT_CHECKED, None, "takes the probabilities as written: add --keep-probabilities"
    elif agrees is False and outside and not note:
        note = likely_cause(solver.name, subject)
    kind = "outside" if outside else "read-back"
    return Check(
        solver.name,
        subject.format,
        kind,
        status,
        objective,
        agrees,
        note,
        subject.source,
        subject.name,
        target.objective,
    )
