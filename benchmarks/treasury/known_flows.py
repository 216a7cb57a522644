"""`solve` on ever more known days, and on two trees, beside release eef50d3, in the least CPU seconds of some runs.

Run it in a git checkout, from which it takes the release.
"""

import os
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.treasury.deciding import released
from benchmarks.whole_commands import PEGSC, run
from pegsc.instances.catalogue import FOLDER
from pegsc.reports.tables import table

START_UP, SHORT, LONG = "10 days", "1,000 days", "10,000 days"


def known_days(folder: str, days: int) -> Path:
    """The terms of `bank`, on normal flows."""
    flows = np.random.default_rng(0).normal(1.9, 11, days).round(3).tolist()
    (path := Path(folder, f"{days}.toml")).write_text(f"{(FOLDER / 'bank.toml').read_text()}[flows]\nknown = {flows}\n")
    return path


def solved(command: tuple[str, ...], problem: object, repeats: int) -> tuple[float, float]:
    """The CPU seconds and the optimum."""
    found = []
    for _ in range(repeats):
        before = sum(os.times()[2:4])
        objective = run(*command, "solve", problem, "--json").result["objective"]
        found.append((sum(os.times()[2:4]) - before, objective))
    return min(found)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        # Both versions start from compiled modules, as installed ones do.
        os.environ |= {"PYTHONPYCACHEPREFIX": folder, "PYTHONDONTWRITEBYTECODE": ""}
        commands = (released(folder), PEGSC)
        problems: dict[str, object] = {f"{days:,} days": known_days(folder, days) for days in (10, 1000, 10_000)}
        problems |= {name: name for name in ("six-day", "wide-3125")}
        times = {}
        for name, problem in problems.items():
            (then, was), (now, found) = (solved(command, problem, 1 if name == LONG else 5) for command in commands)
            if abs(found - was) > 1e-7 * abs(was):
                raise SystemExit(f"{name}: the release gives {was}, and this version {found}.")
            times[name] = np.array([then, now])
    growth = (times[LONG] - times[START_UP]) / (times[SHORT] - times[START_UP])
    rows = [(name, *(f"{value:.2f}" for value in (*pair, pair[1] / pair[0]))) for name, pair in times.items()]
    rows.append(("growth, start-up aside", *(f"{value:.1f}" for value in growth), ""))
    print(table(rows, ("", "release", "now", "ratio")))


if __name__ == "__main__":
    main()
