"""What verifying costs, and how often each method is right on hostile numbers.

python -m benchmarks.programs.verifying             the time that it adds to `wide-78125`
python -m benchmarks.programs.verifying hostile     the tests' hostile problems, with fifty times as many seeds
"""

import math
import sys
import time
from collections import Counter
from multiprocessing import Pool
from pathlib import Path

from pegsc.instances import load_instance
from pegsc.models.extensive import extensive_form
from pegsc.models.scaling import in_units, natural_units
from pegsc.reports.tables import table
from pegsc.solvers import solve
from pegsc.solvers.methods import METHODS
from pegsc.solvers.runtime import highs

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tests"))
from hostile import KINDS, SEEDS, trial

REPEATS, TIMES_CI, CORES = 3, 50, 2
VERDICTS = ("right", "unsure", "wrong")


def on_trust() -> float:
    """Build, scale and solve, and take HiGHS's word."""
    program = load_instance("wide-78125").tree_program()
    units = natural_units(program)
    solver = highs.load(extensive_form(in_units(program, units)))
    solver.run()
    highs.column_values(solver)
    return program.sign * units.objective * solver.getInfo().objective_function_value


def verified() -> float:
    return solve("wide-78125").objective or math.nan


def overhead() -> str:
    seconds: dict[str, list[float]] = {"on_trust": [], "verified": []}
    for _ in range(REPEATS):
        for way in (on_trust, verified):
            began = time.process_time()
            assert math.isclose(way(), 0.04192687196, rel_tol=1e-6)
            seconds[way.__name__].append(time.process_time() - began)
    plain, ours = map(min, seconds.values())
    rows = [("HiGHS's word", round(plain, 2), ""), ("verified", round(ours, 2), f"{ours / plain - 1:+.1%}")]
    return table(rows, ("wide-78125", "CPU seconds", "added"))


def _trial(case: tuple[str, int]) -> dict[str, str]:
    """The verdicts on one problem. Those that break a promise are printed at once."""
    found = trial(*case)
    for method, verdict in found.items():
        if verdict != "right" and (verdict != "unsure" or case[0] == "fair-cash" or method == "compact"):
            print(f"{case}, {method}: {verdict}", flush=True)
    return found


def hostile() -> str:
    cases = [(kind, seed) for seed in range(TIMES_CI * SEEDS) for kind in KINDS]
    with Pool(CORES) as pool:
        found = pool.map(_trial, cases, chunksize=len(KINDS))
    counts: Counter[tuple[str, str]] = Counter()
    for (kind, _), verdicts in zip(cases, found, strict=True):
        for method, verdict in verdicts.items():
            counts.update((group, verdict if verdict in VERDICTS else "wrong") for group in (method, kind, "all"))
    rows = [(group, *(counts[group, verdict] for verdict in VERDICTS)) for group in (*METHODS, *KINDS, "all")]
    return table(rows, (f"{len(cases):,} problems", *VERDICTS))


if __name__ == "__main__":
    print(hostile() if sys.argv[1:] == ["hostile"] else overhead())
