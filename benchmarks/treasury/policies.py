"""The speed and memory of simulation, calibration and the rolling horizon, each beside a peer.

    python -m benchmarks.treasury.policies

Times are CPU seconds.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from unittest.mock import patch

import numpy as np

from pegsc.models import CashTerms
from pegsc.policies import calibrate, evaluate, load_policy, run
from pegsc.policies.ledger import FRESH, play, simulated
from pegsc.policies.ledger.scenarios import BLOCK_PATHS
from pegsc.policies.tasks.inputs import simulated_treasury
from pegsc.reports.tables import figure, table
from pegsc.solvers import solve
from pegsc.solvers.runtime import highs

BANDS = {"lower": 110.0, "upper": 130.0, "invest": 0.8, "withdraw": 0.7}
DAYS = 30


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    best = np.inf
    for _ in range(repeats):
        began = time.process_time()
        work()
        best = min(best, time.process_time() - began)
    return best


def linear_band(cash: float, minimum: float, bands: dict[str, float]) -> tuple[float, float]:
    if cash > bands["upper"]:
        return max(min(bands["invest"] * (cash - bands["upper"]), cash - minimum), 0.0), 0.0
    return 0.0, bands["withdraw"] * max(bands["lower"] - cash, 0.0)


def plain_loop(terms: CashTerms, flows: list[float]) -> float:
    """The linear band's corrected utility on one path, in plain Python."""
    cash, abroad, utility = terms.opening_cash, terms.opening_abroad, 0.0
    sent, recalled = [0.0] * terms.delay, [0.0] * terms.delay
    for day, flow in enumerate(flows):
        cash, abroad = cash + flow + recalled[day], abroad + sent[day]
        invest, withdraw = linear_band(cash, terms.minimum, BANDS) if day < len(flows) - terms.delay else (0.0, 0.0)
        withdraw = min(withdraw, abroad)
        cash, abroad = cash - invest, abroad - withdraw
        sent.append(invest)
        recalled.append(withdraw)
        utility += terms.interest_rate * abroad - terms.invest_fee * invest - terms.withdraw_fee * withdraw
        utility -= terms.shortfall_penalty * max(terms.minimum - cash, 0.0)
    return utility


def simulation() -> list[tuple[str, str]]:
    treasury, policy = (
        simulated_treasury("bank", "normal", DAYS, None, None, "same-day"),
        load_policy("linear", **BANDS),
    )
    scenarios = next(simulated(treasury, BLOCK_PATHS, 0, FRESH))
    paths = scenarios.flows.T.tolist()
    np.testing.assert_allclose(
        play(scenarios, policy).corrected_utility, [plain_loop(treasury.terms, p) for p in paths]
    )
    ours = seconds(lambda: play(scenarios, policy).corrected_utility, 50)
    plain = seconds(lambda: [plain_loop(treasury.terms, path) for path in paths], 5)
    each = [f"{1e9 * total / scenarios.flows.size:.0f} ns" for total in (ours, plain)]
    return [("linear band, a path and day", f"{each[0]}; plain loop {each[1]}; {plain / ours:.0f} times faster")]


def memory() -> list[tuple[str, str]]:
    lines = []
    for paths in (10_000, 1_000_000):
        tracemalloc.start()
        evaluate("bank", load_policy("linear", **BANDS), "sarima-impulse", DAYS, paths=paths, regret=False)
        lines.append((f"peak memory, {paths:,} paths", f"{tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB"))
        tracemalloc.stop()
    return lines


def calibration() -> list[tuple[str, str]]:
    tasks = {name: partial(calibrate, "bank", name, "sarima-impulse", DAYS) for name in ("linear", "guarded")}
    return [(f"calibrating {name}, {DAYS} days", f"{seconds(task):.1f} s") for name, task in tasks.items()]


def rolling() -> list[tuple[str, str]]:
    """Days 2 to 25 of thirty-days, whose trees all have 3,125 scenarios. Day 1 builds the program."""
    policy, days, solves = load_policy("stochastic"), [], []
    solver = highs.run

    def timed_solve(model: object) -> str:
        began = time.process_time()
        status = solver(model)
        solves.append(time.process_time() - began)
        return status

    def timed_day(today: object) -> object:
        began = time.process_time()
        with patch.object(highs, "run", timed_solve):
            transfers = policy(today)
        days.append(time.process_time() - began)
        return transfers

    run("thirty-days", timed_day, "sarima")
    ours, own = np.mean(days[1:25]), np.mean(solves[1:25])
    stock = seconds(partial(solve, run("thirty-days", policy, "sarima").problem(2), "ef"))
    return [
        ("a rolling day, 3,125 scenarios", f"{1e3 * ours:.1f} ms, after a first day of {1e3 * days[0]:.0f} ms"),
        ("HiGHS's warm re-solve alone", f"{1e3 * own:.1f} ms; the day takes {ours / own:.2f} times that"),
        ("rebuilt in mpi-sppy", f"{figure(stock, 3)} s; the day is {stock / ours:,.0f} times faster"),
    ]


if __name__ == "__main__":
    evaluate("bank", "idle", "normal", paths=2)  # So that no import is measured.
    print(table([*simulation(), *memory(), *calibration(), *rolling()], align="<<"))
