"""SDDP on the thirty-day problems, beside release eef50d3, on two ranks, and as the days grow.

    python -m benchmarks.programs.sddp [PART ..]

The parts are `release`, `threads`, `ranks` and `days`, and all by default. Times are of whole commands. The release
lets BLAS take every core, which slows it: `release` runs it so, and `threads` holds it to one thread.
Run it in a git checkout, from which it takes the release.
"""

import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.treasury.deciding import released
from benchmarks.whole_commands import PEGSC, run
from pegsc.instances import copy_instance
from pegsc.reports.tables import table

HEADER = ("run", "asked", "seconds", "CPU seconds", "peak MB", "gap", "bound", "value")


def measured(name: str, command: tuple[str, ...], problem: object, gap: float, *options: object) -> list[str]:
    before = os.times()
    seconds, megabytes, found = run(*command, "solve", problem, "--gap", gap, "--json", *options)[:3]
    after = os.times()
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    figures = f"{gap:.1%}", f"{seconds:.1f}", f"{cpu:.1f}", f"{megabytes:.0f}", f"{found['gap']:.2%}"
    return [name, *figures, f"{found['bound']:.5f}", f"{found['objective']:.5f} +- {found['objective_error']:.5f}"]


def release(folder: str, name: str = "release", *prefix: str) -> Iterator[list[str]]:
    rows = [measured("month", PEGSC, "month", 0.025), measured(name, (*prefix, *released(folder)), "month", 0.025)]
    yield from rows
    yield ["times faster", "", *(f"{float(rows[1][at]) / float(rows[0][at]):.1f}" for at in (2, 3)), *[""] * 4]


def threads(folder: str) -> Iterator[list[str]]:
    return release(folder, "release, one thread", "env", "OPENBLAS_NUM_THREADS=1")


def ranks(_folder: str) -> Iterator[list[str]]:
    yield measured("month, two ranks", PEGSC, "month", 0.01, "--ranks", 2)


def days(folder: str) -> Iterator[list[str]]:
    (path,) = copy_instance("month-ar", Path(folder) / "days.toml")
    start = path.read_text().partition("branching =")[0]
    for count in (10, 30, 100):
        path.write_text(f"{start}branching = {[5] * (count - 1)}\n")
        yield measured(f"month-ar, {count} days", PEGSC, path, 0.01)


def main(names: list[str]) -> None:
    parts = {part.__name__: part for part in (release, threads, ranks, days)}
    for name in names or parts:
        with tempfile.TemporaryDirectory() as folder:
            print(table(list(parts[name](folder)), HEADER), end="\n\n", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
