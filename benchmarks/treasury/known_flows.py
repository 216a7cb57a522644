"""`solve` on ever more known days, and on two trees, in the least CPU seconds of some runs."""

import os
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.whole_commands import PEGSC, run
from pegsc.instances.catalogue import FOLDER
from pegsc.reports.tables import table

START_UP, SHORT, LONG = "10 days", "1,000 days", "10,000 days"


def known_days(folder: str, days: int) -> Path:
    """The terms of `bank`, on normal flows."""
    flows = np.random.default_rng(0).normal(1.9, 11, days).round(3).tolist()
    (path := Path(folder, f"{days}.toml")).write_text(f"{(FOLDER / 'bank.toml').read_text()}[flows]\nknown = {flows}\n")
    return path


def seconds(problem: object) -> float:
    before = sum(os.times()[2:4])
    run(*PEGSC, "solve", problem, "--json")
    return sum(os.times()[2:4]) - before


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        # It starts from compiled modules, as an installed one does.
        os.environ |= {"PYTHONPYCACHEPREFIX": folder, "PYTHONDONTWRITEBYTECODE": ""}
        problems: dict[str, object] = {f"{days:,} days": known_days(folder, days) for days in (10, 1000, 10_000)}
        problems |= {name: name for name in ("six-day", "wide-3125")}
        times = {name: min(map(seconds, [problem] * (1 if name == LONG else 5))) for name, problem in problems.items()}
    growth = (times[LONG] - times[START_UP]) / (times[SHORT] - times[START_UP])
    rows = [(name, f"{value:.2f}") for name, value in times.items()]
    print(table([*rows, ("growth, start-up aside", f"{growth:.1f}")], ("", "CPU seconds")))


if __name__ == "__main__":
    main()
