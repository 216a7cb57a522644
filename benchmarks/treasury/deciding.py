"""The CPU time and the memory of the morning's commands on the sample statement, beside that of only reading it.

    python -m benchmarks.treasury.deciding [COMMAND ..]

A COMMAND, such as the path of another installation's `pegsc`, is timed too, on the instance that its own `init` writes.
"""

import contextlib
import os
import sys
import tempfile

from benchmarks.whole_commands import PEGSC, Run, run
from pegsc.reports.tables import table

REPEATS = 2
TERMS = "--yearly-rate 4% --wire-fee 25 --minimum 100000 --abroad 1500000 --delay 1 --holidays US"
STEPS = {
    "init": f"init --from sample --accept --force {TERMS}",
    "reading alone": "history sample-statement.csv",
    "decide": "decide cash.toml --today 2025-06-10",
    "with the page": "decide cash.toml --today 2025-06-10 --report today.html",
}


def measured(*words: str) -> Run:
    """The run that takes the fewest CPU seconds. It gets one BLAS thread, as idle ones spin."""
    runs = []
    for _ in range(REPEATS):
        before = os.times()
        done = run("env", "OPENBLAS_NUM_THREADS=1", *words, "--json")
        runs.append(done._replace(seconds=sum(os.times()[2:4]) - sum(before[2:4])))
    return min(runs, key=lambda done: done.seconds)


def main() -> None:
    for command in filter(None, (PEGSC, sys.argv[1:])):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            runs = {name: measured(*command, *words.split()) for name, words in STEPS.items()}
        reading = runs["reading alone"].seconds
        rows = [
            (name, f"{done.seconds:.2f}", f"{done.seconds / reading:.1f}", f"{done.megabytes:.0f}")
            for name, done in runs.items()
        ]
        print(table(rows, (" ".join(command), "CPU s", "times reading", "MB")))


if __name__ == "__main__":
    main()
