"""Whether guarded earns more than the other policies, and keeps its risk limit, out of sample.

    python -m benchmarks.treasury.guarded [HISTORY]

It backtests every policy on the history from 2021-01-01, and then compares the fast ones on fresh paths of the
sarima-impulse model. Intervals are at 95%, from a paired bootstrap that picks the best band anew in each resample.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
from collections.abc import Mapping
from datetime import date
from pathlib import Path

import numpy as np

from pegsc.policies import backtest, calibrate
from pegsc.policies.ledger import FRESH, Hindsight, play, simulated
from pegsc.policies.ledger.scores import share_interval
from pegsc.policies.rules.catalogue import GROUPS
from pegsc.policies.tasks.inputs import simulated_treasury
from pegsc.reports.tables import figure, table

DEFAULT = Path(__file__).resolve().parents[3] / "shared" / "data" / "us-treasury-2016-2025.csv"
RESAMPLES, FRESH_PATHS = 2000, 20_000


def compare(title: str, regrets: Mapping[str, np.ndarray], bad: Mapping[str, int]) -> None:
    """Print each policy's regret, how much less guarded's is, and the share of runs that were bad."""
    random, count = np.random.default_rng(0), len(regrets["guarded"])
    rows = np.array(list(regrets.values()))
    resampled = np.array([rows[:, random.integers(count, size=count)].mean(axis=1) for _ in range(RESAMPLES)])
    means = dict(zip(regrets, np.vstack([rows.mean(axis=1), resampled]).T, strict=True))

    def saving(rival: np.ndarray) -> str:
        shares = 1 - means["guarded"] / rival
        return "{:.1%} ({:.1%} to {:.1%})".format(shares[0], *np.quantile(shares[1:], [0.025, 0.975]))

    def risk(name: str) -> str:
        return "{:.1%} ({:.1%} to {:.1%})".format(bad[name] / count, *share_interval(bad[name] / count, count))

    lines = [
        (name, figure(means[name][0], 4), "" if name == "guarded" else saving(means[name]), bad[name], risk(name))
        for name in sorted(regrets, key=lambda name: means[name][0])
    ]
    print(f"{title}\n{table(lines, ('policy', 'regret', 'guarded has less by', 'bad', f'share of {count:,}'))}")
    print(f"Less than the best band: {saving(np.min([means[name] for name in GROUPS['bands']], axis=0))}\n", flush=True)


def on_history(history: Path, risk: float) -> None:
    records = backtest("treasury", ["all"], history, 30, start=date(2021, 1, 1), risk=risk).policies
    regrets = {record.name: np.array([run.regret for run in record.runs]) for record in records}
    compare(f"{history.name}, risk {risk:g}", regrets, {record.name: record.bad_windows for record in records})


def on_simulation() -> None:
    treasury = simulated_treasury("bank", "sarima-impulse", 30, None, None, "same-day")
    blocks = list(simulated(treasury, FRESH_PATHS, 1, FRESH))
    hindsight = np.concatenate(list(map(Hindsight(treasury), blocks)))
    regrets, bad = {}, {}
    for name in ("guarded", *GROUPS["bands"], "target", "idle"):
        tuned = calibrate("bank", name, "sarima-impulse", 30, risk=0.05)
        books = [play(scenarios, tuned.policy) for scenarios in blocks]
        regrets[name] = hindsight - np.concatenate([book.corrected_utility for book in books])
        bad[name] = sum(int(book.bad.sum()) for book in books)
    compare(f"bank under sarima-impulse, risk 0.05, of which {tuned.unavoidable_risk:.3f} is unavoidable", regrets, bad)


if __name__ == "__main__":
    path = Path(sys.argv[1]) if len(sys.argv) > 1 else DEFAULT
    if path.exists():
        on_history(path, 0.05)
        on_history(path, 1)
    else:
        print(f"{path} is absent, so only the simulation is run.\n")
    on_simulation()
