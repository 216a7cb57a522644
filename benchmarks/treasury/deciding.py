"""The CPU time and the memory of the morning's commands on the sample statement, beside that of only reading it.

    python -m benchmarks.treasury.deciding [COMMAND ..]

A COMMAND, such as the path of another installation's `pegsc`, is timed too, on the instance that its own `init` writes.
"""

import contextlib
import os
import sys
import tempfile
from collections import defaultdict
from itertools import product

from benchmarks.whole_commands import PEGSC, Run, run
from pegsc.reports.tables import table

REPEATS = 3
TERMS = "--yearly-rate 4% --wire-fee 25 --minimum 100000 --abroad 1500000 --delay 1 --holidays US"
STEPS = {
    "init": f"init --from sample --accept --force {TERMS}",
    "reading alone": "history sample-statement.csv",
    "decide": "decide cash.toml --today 2025-06-10",
    "with the page": "decide cash.toml --today 2025-06-10 --report today.html",
}


def measured(*words: str) -> Run:
    """A run's CPU seconds. It gets one BLAS thread, as idle ones spin."""
    before = os.times()
    done = run("env", "OPENBLAS_NUM_THREADS=1", *words, "--json")
    return done._replace(seconds=sum(os.times()[2:4]) - sum(before[2:4]))


def main() -> None:
    commands, runs = list(filter(None, (PEGSC, tuple(sys.argv[1:])))), defaultdict(list)
    with tempfile.TemporaryDirectory() as scratch:
        # The commands take turns, so that a busy spell slows both.
        for (name, words), _, (at, command) in product(STEPS.items(), range(REPEATS), enumerate(commands)):
            os.makedirs(folder := os.path.join(scratch, str(at)), exist_ok=True)
            with contextlib.chdir(folder):
                runs[command, name].append(measured(*command, *words.split()))
    for command in commands:
        best = {name: min(runs[command, name], key=lambda done: done.seconds) for name in STEPS}
        rows = [
            (
                name,
                f"{done.seconds:.2f}",
                f"{done.seconds / best['reading alone'].seconds:.1f}",
                f"{done.megabytes:.0f}",
            )
            for name, done in best.items()
        ]
        print(table(rows, (" ".join(command), "CPU s", "times reading", "MB")))


if __name__ == "__main__":
    main()
