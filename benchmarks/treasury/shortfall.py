"""How far policies fall short of SDDP's bound on the thirty-day problems.

    python -m benchmarks.treasury.shortfall

The bound holds for the tree, so every policy is tuned on paths of the tree itself, with no risk limit, and scored
on fresh ones. A policy's shortfall is that of SDDP's own policy, plus the mean difference between the two on the same
paths, which is far less noisy than either's utility.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import math
import tempfile
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from pegsc.instances import load_instance
from pegsc.policies import Policy, load_policy
from pegsc.policies.ledger import Hindsight, Scenarios, Tally, play, quiet
from pegsc.policies.rules.catalogue import GROUPS
from pegsc.policies.tasks.inputs import simulated_treasury
from pegsc.policies.tasks.tuning.calibration import Aim, best_on
from pegsc.policies.tasks.tuning.space import SearchSpace, spread_of
from pegsc.reports.tables import table
from pegsc.solvers import solve

PATHS, FEW_PATHS = 8000, 400


def tree_paths(name: str, paths: int, seed: int) -> Scenarios:
    tree, random = load_instance(name).unbuilt_tree, np.random.default_rng(seed)
    shocks = [random.choice(level.values[:, 0], paths, p=level.probability) for level in tree.levels]
    flows = tree.expected[:, None] + lfilter([1, *tree.ma], [1, *np.negative(tree.ar)], shocks, axis=0)
    return Scenarios(simulated_treasury(name, None, tree.days, None, None, "same-day"), flows, reused=True)


def tuned(name: str, scenarios: Scenarios) -> Policy:
    blank = load_policy(name)
    space = SearchSpace(blank.given(blank.rule.cheaper), spread_of(scenarios), float(scenarios.minimum.mean()))
    return best_on([scenarios], blank, space, [np.zeros(scenarios.paths, dtype=bool)], None, Aim(1), quiet)[0]


def compare(name: str, cuts: Path) -> None:
    solution = solve(name, "sddp", gap=0.01, time_limit=600, cuts=cuts)
    tuning, fresh = tree_paths(name, PATHS, 1), tree_paths(name, PATHS, 2)
    trained = play(fresh, load_policy(cuts)).corrected_utility
    foresight = Hindsight(fresh.treasury)(fresh) - trained
    bands = [tuned(band, tuning) for band in GROUPS["bands"]]
    band = max(bands, key=lambda policy: play(tuning, policy).corrected_utility.mean())
    policies = {
        "guarded": tuned("guarded", tuning),
        "stochastic": tuned("stochastic", tree_paths(name, FEW_PATHS, 1)),
        f"best band: {band.name}": band,
    }
    own, rows = solution.bound - solution.objective, []
    differences = {"SDDP's policy": Tally().add(np.zeros(PATHS))}
    for label, policy in policies.items():
        scenarios = Scenarios(fresh.treasury, fresh.flows[:, :FEW_PATHS]) if policy.rule.few_paths else fresh
        differences[label] = Tally().add(trained[: scenarios.paths] - play(scenarios, policy).corrected_utility)
    for label, behind in differences.items():
        short, error = own + behind.mean, math.hypot(solution.objective_error, behind.error)
        regret = foresight.mean() + behind.mean
        shares = f"{short / solution.bound:.1%}", f"{regret:.4f}", f"{short / regret:.0%}"
        rows.append((label, f"{short:.4f} +- {error:.4f}", *shares))
    print(f"{name}: bound {solution.bound:.4f}")
    print(table(rows, ("policy", "short of it, at 95%", "of the bound", "regret", "to be won")), end="\n\n", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for instance in ("month-ar", "month"):
            compare(instance, Path(folder) / f"{instance}.json")
