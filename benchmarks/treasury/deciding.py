"""`decide` on the sample history beside release eef50d3: CPU time, memory, and the risk that each one's tuning keeps.

Run it in a git checkout, from which it takes the release.
"""

import io
import os
import subprocess
import tarfile
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.whole_commands import PEGSC, Run, run
from pegsc.flows.fitting import fit_model
from pegsc.instances import load_instance
from pegsc.instances.catalogue import FOLDER
from pegsc.policies import load_policy
from pegsc.policies.ledger import FRESH, play, simulated
from pegsc.policies.tasks.inputs import simulated_treasury

RELEASE = "eef50d3"
HISTORY = FOLDER / "sample-history.csv"
PATHS, DAYS, SETTLING, REPEATS = 8192, 30, 15, 3


def released(folder: str) -> tuple[str, ...]:
    """The command of the release, unpacked into a folder."""
    packed = subprocess.check_output(["git", "archive", "--prefix=pegsc/", RELEASE], cwd=Path(__file__).parents[2])
    with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
        archive.extractall(folder, filter="data")
    return "env", f"PYTHONPATH={folder}", *PEGSC


def measured(command: tuple[str, ...]) -> Run:
    """The run of `decide` that takes the fewest CPU seconds. Both sides get one BLAS thread, as idle ones spin."""
    runs = []
    for _ in range(REPEATS):
        before = os.times()
        done = run("env", "OPENBLAS_NUM_THREADS=1", *command, "decide", "bank", "--history", HISTORY, "--json")
        runs.append(done._replace(seconds=sum(os.times()[2:4]) - sum(before[2:4])))
    return min(runs, key=lambda done: done.seconds)


def risk_of(parameters: dict[str, float]) -> tuple[float, float]:
    """The share of fresh 30-day paths with a bad day, and its 95% error: in four seasons, with plenty abroad."""
    bank, policy, bad = load_instance("bank"), load_policy("guarded", **parameters), []
    bank = replace(bank, terms=replace(bank.terms, opening_abroad=10_000.0))
    history = bank.read_history(HISTORY)
    for season in range(4):
        start = history.dates[-1 - 63 * season]
        treasury = simulated_treasury(bank, fit_model(history), SETTLING + DAYS, history, start, "same-day")
        treasury = replace(treasury, endless=True, warm_up=SETTLING)
        bad += [play(paths, policy).bad for paths in simulated(treasury, PATHS, 100 + season, FRESH)]
    share = float(np.concatenate(bad).mean())
    return share, 1.96 * (share * (1 - share) / (4 * PATHS)) ** 0.5


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        commands = {RELEASE: released(folder), "now": PEGSC}
        runs = {name: measured(command) for name, command in commands.items()}
    print(f"{'':8} {'CPU s':>8} {'MB':>5} {'margin':>7} {'slack':>6}  risk, for a limit of 5%")
    for name, done in runs.items():
        tuned = done.result["parameters"]
        risk, error = risk_of(tuned)
        cells = f"{done.seconds:8.2f} {done.megabytes:5.0f} {tuned['margin']:7.2f} {tuned['slack']:6.2f}"
        print(f"{name:8} {cells}  {risk:.1%} +- {error:.1%}")
    then, now = runs.values()
    print(f"{then.seconds / now.seconds:.1f} times as fast, in {now.megabytes / then.megabytes:.0%} of the memory")


if __name__ == "__main__":
    main()
