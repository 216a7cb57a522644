"""Sampling: how soon its interval is narrow on public problems, and how often it holds a known optimum.

    python -m benchmarks.programs.sampling public FOLDER
    python -m benchmarks.programs.sampling coverage [SEEDS]

FOLDER holds optima.csv and a folder for each problem. Those times are on the clock, and need two idle cores.
Coverage is of a newsvendor, whose optimum follows from a quantile of the total demand.
"""

import csv
import os
import statistics
import sys
import time
from pathlib import Path
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pyomo.environ as pyo
from scipy import stats

from pegsc.models import Problem, from_pyomo
from pegsc.reports.tables import table
from pegsc.scenario_trees import Node
from pegsc.solvers import solve

TARGETS = {"gbd": (0.005, 120, 1), "20term": (0.005, 120, 1), "ssn": (0.2, 600, 2)}
"""The gap, the time limit and the ranks."""
DEMANDS = {
    "normal": ([stats.norm(20, 4)], stats.norm(20, 4), 0.01),
    "lognormal": ([stats.lognorm(1.0, scale=20)], stats.lognorm(1.0, scale=20), 0.05),
    "sum of 8 exponentials": ([stats.expon(scale=5)] * 8, stats.gamma(8, scale=5), 0.1),
}
"""The parts of a demand, their total, and the gap."""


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


def newsvendor(parts: list[Any]) -> Problem:
    model = pyo.ConcreteModel("newsvendor")
    model.demand = pyo.Param(range(len(parts)), mutable=True, initialize=1.0)
    model.early, model.late = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    model.need = pyo.Constraint(expr=model.early + model.late >= sum(model.demand.values()))
    model.cost = pyo.Objective(expr=2 * model.early + 7 * model.late)
    later = Node("later", None, 1.0, {"demand": dict(enumerate(parts))})
    return from_pyomo(model, [[model.early], [model.late]], [[later]])


def held(parts: list[Any], total: Any, gap: float, seeds: int) -> list[str]:
    problem, early = newsvendor(parts), total.ppf(5 / 7)
    optimum = 2 * early + 7 * total.expect(lambda demand: demand - early, lb=early)
    runs = [solve(problem, "sample", gap=gap, seed=seed) for seed in range(seeds)]
    inside = sum(bool(run.interval and run.interval[0] <= optimum <= run.interval[1]) for run in runs)
    return [f"{gap:.0%}", f"{statistics.mean(len(run.steps) for run in runs):.1f}", f"{inside} of {seeds}"]


def coverage(seeds: int) -> None:
    rows = [[name, *held(*given, seeds)] for name, given in DEMANDS.items()]
    print(table(rows, ("demand", "gap", "mean rounds", "intervals that hold the optimum")))


if __name__ == "__main__":
    if sys.argv[1] == "public":
        public(Path(sys.argv[2]))
    else:
        coverage(int(sys.argv[2]) if len(sys.argv) > 2 else 100)
