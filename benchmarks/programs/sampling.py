"""Sampling: how soon its interval is narrow on public problems, and how often it holds a known optimum.

    python -m benchmarks.programs.sampling public FOLDER
    python -m benchmarks.programs.sampling coverage [SEEDS [PART-OF-A-NAME]]

FOLDER holds optima.csv and a folder for each problem. Those times are on the clock, and need two idle cores.
Coverage is of a newsvendor, whose optimum follows from a quantile of the total demand. The loss is in the high tail
where buying late costs much, and in the low one where the random number is a supply.
"""

import csv
import os
import statistics
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pyomo.environ as pyo
from scipy import stats

from pegsc.models import Problem, from_pyomo
from pegsc.reports.tables import table
from pegsc.scenario_trees import Node
from pegsc.solvers import solve

TARGETS = {"gbd": (0.005, 120, 1), "20term": (0.005, 120, 1), "ssn": (0.2, 600, 2)}
"""The gap, the time limit and the ranks."""
HANDLING = 0.01
"""A small cost on every outcome, so that the common ones do not all cost the same."""


class Case(NamedTuple):
    """The demand is `base` plus `sign` times the sum of the `parts`. `total` is its distribution, or None."""

    parts: list[Any]
    total: Any
    sign: int = 1
    penalty: float = 5e3
    base: float = 0.0
    gap: float = 0.01


def cases() -> dict[str, Case]:
    shares, random = (np.arange(5000) + 0.5) / 5000, np.random.default_rng(0)
    skewed, heavy = stats.lognorm(0.5, scale=20), stats.t(3, 50, 2)
    bimodal = np.append(random.normal(20, 2, 4500), random.normal(60, 5, 500))
    shapes = {
        "lognormal": ([skewed], skewed),
        "lognormal, listed": ([skewed.ppf(shares)], None),
        "bimodal, listed": ([bimodal], None),
        "Student's t, 3 degrees": ([heavy], heavy),
        "sum of 6 exponentials": ([stats.expon(scale=5)] * 6, stats.gamma(6, scale=5)),
    }
    sides = {"high": (1, 5e3, 0.0), "low": (-1, 5e3, 100.0)}
    found = {
        f"{name}, {side}": Case(*shape, *sides[side], 0.01 if len(shape[0]) == 1 else 0.1)
        for name, shape in shapes.items()
        for side in sides
    }
    return found | {"lognormal, mild penalty": Case([skewed], skewed, penalty=7.0)}


def public(folder: Path) -> None:
    with (folder / "optima.csv").open() as file:
        known = {Path(row["file"]).stem: row for row in csv.DictReader(file)}
    rows = []
    for name, (gap, limit, ranks) in TARGETS.items():
        began = time.perf_counter()
        found = solve(folder / known[name]["file"], "sample", gap=gap, time_limit=limit, ranks=ranks)
        seconds, published = time.perf_counter() - began, float(known[name]["optimum"])
        low, high = found.interval or (float("nan"),) * 2
        interval = f"{low:.7g} to {high:.7g}", f"{high / low - 1:.2%}", f"{published:.8g}", low <= published <= high
        rows.append([name, ranks, f"{gap:.1%}", f"{seconds:.1f}", *interval])
    print(table(rows, ("problem", "ranks", "asked", "seconds", "interval", "width", "published", "inside")))


def newsvendor(case: Case) -> Problem:
    model = pyo.ConcreteModel("newsvendor")
    model.part = pyo.Param(range(len(case.parts)), mutable=True, initialize=1.0)
    model.early, model.late, model.total = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None)), pyo.Var()
    model.adding = pyo.Constraint(expr=model.total == sum(model.part.values()))
    model.need = pyo.Constraint(expr=model.early + model.late >= case.base + case.sign * model.total)
    model.cost = pyo.Objective(expr=2 * model.early + case.penalty * model.late + HANDLING * model.total)
    later = [Node("later", None, 1.0, {"part": dict(enumerate(case.parts))})]
    if isinstance(values := case.parts[0], np.ndarray):
        later = [Node(str(at), None, 1 / len(values), {"part": {0: value}}) for at, value in enumerate(values)]
    return from_pyomo(model, [[model.early], [model.late, model.total]], [later])


def optimum(case: Case) -> float:
    """Buy early up to the quantile at which a unit more saves what it costs."""
    chance, total = 2 / case.penalty, case.total
    if isinstance(values := case.parts[0], np.ndarray):
        edge = case.sign * np.sort(case.sign * values)[-1 - int(chance * len(values))]
        excess, mean = (case.sign * (values - edge)).clip(min=0).mean(), values.mean()
    else:
        edge = total.isf(chance) if case.sign > 0 else total.ppf(chance)
        ends = {"lb" if case.sign > 0 else "ub": edge}
        excess, mean = total.expect(lambda value: case.sign * (value - edge), **ends), total.mean()
    return float(2 * (case.base + case.sign * edge) + case.penalty * excess + HANDLING * mean)


def held(case: Case, seeds: int) -> list[str]:
    problem, truth, began = newsvendor(case), optimum(case), time.process_time()
    runs = [solve(problem, "sample", gap=case.gap, seed=seed) for seed in range(seeds)]
    inside = sum(bool(run.interval and run.interval[0] <= truth <= run.interval[1]) for run in runs)
    rounds, seconds = statistics.mean(len(run.steps) for run in runs), (time.process_time() - began) / seeds
    return [f"{rounds:.1f}", f"{seconds:.2f}", f"{inside} of {seeds}"]


def coverage(seeds: int, only: str = "") -> None:
    rows = [[name, *held(case, seeds)] for name, case in cases().items() if only in name]
    print(table(rows, ("demand, and the costly tail", "mean rounds", "CPU seconds", "intervals that hold the optimum")))


if __name__ == "__main__":
    if sys.argv[1] == "public":
        public(Path(sys.argv[2]))
    else:
        coverage(int(sys.argv[2]) if len(sys.argv) > 2 else 200, *sys.argv[3:4])
