"""Reducing paths to a tree: how good the tree's first decision is, and what a reduction costs.

    python -m benchmarks.programs.reduction decisions [SEEDS]
    python -m benchmarks.programs.reduction scale

The problem splits 100 among five assets for three periods, pays out 3 after each but the last, and counts a final
shortfall under 100 four times. A first decision is judged on fresh returns, with the best decisions after it. Those
come from dynamic programming over wealth, which uses nothing of pegsc.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pyomo.environ as pyo
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize
from scipy.stats import norm, qmc

from benchmarks.whole_commands import PEGSC, run
from pegsc.models import from_pyomo
from pegsc.reports.tables import table
from pegsc.scenario_trees import ScenarioTree, tree_from_paths
from pegsc.scenario_trees.levels import Level
from pegsc.solvers import solve

DRIFT, SD = np.array([0.01, 0.025, 0.04, 0.05, 0.055]), np.array([0.005, 0.05, 0.1, 0.16, 0.22])
STAGES, PATHS, BRANCHING = 4, 1000, (8, 6, 5)
ASSETS = range(len(SD))
COLUMNS = tuple(f"r[t,{asset}]" for asset in ASSETS)


def returns(normals: np.ndarray) -> np.ndarray:
    """From six standard normals, of which the first is common to all assets."""
    return np.exp(DRIFT + SD * (0.6 * normals[..., :1] + 0.8 * normals[..., 1:]))


def drawn_paths(count: int, random: np.random.Generator) -> np.ndarray:
    paths = returns(random.standard_normal((count, STAGES, 6)))
    paths[:, 0] = 1.0
    return paths


def first_decision(tree: ScenarioTree) -> tuple[float, np.ndarray]:
    """The optimum on a tree, and its first holdings."""
    m = pyo.ConcreteModel("alm")
    m.r = pyo.Param(range(2, STAGES + 1), ASSETS, mutable=True, initialize=1.0)
    m.hold = pyo.Var(range(1, STAGES), ASSETS, bounds=(0, None))
    m.over, m.under = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))

    def wealth(t: int) -> object:
        return sum(m.r[t, asset] * m.hold[t - 1, asset] for asset in ASSETS)

    m.budget = pyo.Constraint(
        range(1, STAGES), rule=lambda m, t: sum(m.hold[t, :]) == (wealth(t) - 3 if t > 1 else 100)
    )
    m.goal = pyo.Constraint(expr=wealth(STAGES) - m.over + m.under == 100)
    m.utility = pyo.Objective(expr=m.over - 4 * m.under, sense=pyo.maximize)
    found = solve(from_pyomo(m, [*(list(m.hold[t, :]) for t in range(1, STAGES)), [m.over, m.under]], tree), "compact")
    return found.objective, np.array([found.first_stage[f"hold[1,{asset}]"] for asset in ASSETS])


def sampled_tree(branching: tuple[int, ...], random: np.random.Generator) -> ScenarioTree:
    """Every node draws its own children. With 1,000 and then ones, that is the fan."""
    levels = [Level(np.ones((1, len(SD))), np.ones(1), np.zeros(1, dtype=np.intp))]
    for count in branching:
        parent = np.repeat(np.arange(len(levels[-1])), count)
        levels.append(Level(returns(random.standard_normal((len(parent), 6))), np.full(len(parent), 1 / count), parent))
    return ScenarioTree(tuple(levels), columns=COLUMNS)


def fan(paths: np.ndarray) -> ScenarioTree:
    count = len(paths)
    levels = [Level(paths[:1, 0], np.ones(1), np.zeros(1, dtype=np.intp))]
    levels.append(Level(paths[:, 1], np.full(count, 1 / count), np.zeros(count, dtype=np.intp)))
    levels += [Level(paths[:, stage], np.ones(count), np.arange(count)) for stage in range(2, STAGES)]
    return ScenarioTree(tuple(levels), columns=COLUMNS)


def best_split(amount: float, value, slope, fresh: np.ndarray) -> tuple[float, np.ndarray]:
    """The greatest mean of a concave `value` of the next wealth, and the holdings that give it."""

    def loss(shares: np.ndarray) -> tuple[float, np.ndarray]:
        wealth = amount * (fresh @ shares)
        return -value(wealth).mean(), -amount * (slope(wealth) @ fresh) / len(fresh)

    whole = {"type": "eq", "fun": lambda shares: shares.sum() - 1}
    found = minimize(loss, np.full(len(SD), 0.2), jac=True, bounds=[(0, 1)] * len(SD), constraints=whole, tol=1e-7)
    return -found.fun, amount * found.x


def judge():
    """The value of any first holdings, and the best that there is."""
    fresh = returns(norm.ppf(qmc.Sobol(6, seed=1).random(2**14)))
    value, slope = (lambda w: np.minimum(w - 100, 4 * (w - 100))), (lambda w: np.where(w < 100, 4.0, 1.0))
    grid = np.concatenate([[10, 30, 50, 60, 70], np.arange(76, 130, 2.0), [135, 145, 160, 200, 300, 500]])
    for _ in range(STAGES - 2):
        value = CubicSpline(grid, [best_split(wealth - 3, value, slope, fresh)[0] for wealth in grid])
        slope = value.derivative()
    return (lambda holdings: float(value(fresh @ holdings).mean())), best_split(100, value, slope, fresh)


def decisions(seeds: int = 30) -> None:
    worth, (best, holdings) = judge()
    results: dict[str, list[tuple[float, float]]] = {"reduced tree": [], "sampled tree": [], "fan": []}
    for seed in range(seeds):
        paths = drawn_paths(PATHS, random := np.random.default_rng(seed))
        trees = tree_from_paths(paths, BRANCHING, columns=COLUMNS), sampled_tree(BRANCHING, random), fan(paths)
        for own, tree in zip(results.values(), trees, strict=True):
            promised, first = first_decision(tree)
            own.append((promised, best - worth(first)))
    print(f"The best policy is worth {best:.2f}, and begins with {holdings.round(1)}. Over {seeds} seeds:")
    reduced = np.array(results["reduced tree"])[:, 1]
    rows = []
    for name, own in results.items():
        promised, lost = np.array(own).T
        beaten = f"{np.sum(lost > reduced + 1e-9)} and {np.sum(lost < reduced - 1e-9)}"
        rows.append((name, *(f"{x:.3f}" for x in (promised.mean(), lost.mean(), np.median(lost), lost.max())), beaten))
    print(table(rows, ("", "own optimum", "mean loss", "median", "worst", "worse and better than reduced")))


def scale() -> None:
    rows, line = [], "%d,%d" + ",%.8f" * len(SD) + "\n"
    tree_from_paths(drawn_paths(PATHS, np.random.default_rng(0)), BRANCHING)
    with tempfile.TemporaryDirectory() as folder:
        for count in (10_000, 100_000, 1_000_000):
            paths, file = drawn_paths(count, np.random.default_rng(0)), Path(folder, "paths.csv")
            with file.open("w") as lines:
                lines.write(f"path,stage,{','.join(f'r{asset}' for asset in ASSETS)}\n")
                for label, path in enumerate(paths):
                    lines.writelines(line % (label, stage, *row) for stage, row in enumerate(path.tolist(), 1))
            began = time.process_time()
            tree_from_paths(paths, BRANCHING)
            seconds, before = time.process_time() - began, sum(os.times()[2:4])
            done = run(
                *PEGSC, "tree", "--paths", file, "--branching", "8,6,5", "--out", Path(folder, "t.csv"), "--json"
            )
            rows.append((count, f"{seconds:.2f}", f"{sum(os.times()[2:4]) - before:.1f}", round(done.megabytes)))
    print(table(rows, ("paths", "CPU s to reduce", "CPU s for the command", "MB"), ">"))


if __name__ == "__main__":
    {"decisions": decisions, "scale": scale}[sys.argv[1]](*map(int, sys.argv[2:]))
