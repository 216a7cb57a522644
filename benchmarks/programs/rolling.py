"""What a stage of the rolling horizon costs, beside HiGHS's own warm re-solve of the same programs.

    python -m benchmarks.programs.rolling

The problem has four reservoirs, twelve stages and ten inflows a stage. pegsc's time is that of the whole simulation,
with building each lookahead, reading the duals and testing every decision. HiGHS's is that of taking the new numbers
and running.
"""

import os
import time
from unittest.mock import patch

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import highspy
import numpy as np
import pyomo.environ as pyo

from pegsc.models import Problem, from_pyomo
from pegsc.reports.tables import table
from pegsc.scenario_trees import Node
from pegsc.solvers import simulate

STAGES, OUTCOMES, DAMS = range(1, 13), 10, range(4)
FUEL = (20, 50, 120, 1000)


def hydrothermal() -> Problem:
    m, random = pyo.ConcreteModel("hydrothermal"), np.random.default_rng(1)
    m.inflow = pyo.Param(STAGES, DAMS, mutable=True, initialize=45)
    m.stored, m.hydro = pyo.Var(STAGES, DAMS, bounds=(0, 200)), pyo.Var(STAGES, DAMS, bounds=(0, 70))
    m.burn = pyo.Var(STAGES, FUEL, bounds=lambda m, t, price: (0, 60 if price < max(FUEL) else None))

    def water(m, t, dam):
        return m.stored[t, dam] + m.hydro[t, dam] <= (m.stored[t - 1, dam] if t > 1 else 100) + m.inflow[t, dam]

    m.water = pyo.Constraint(STAGES, DAMS, rule=water)
    m.demand = pyo.Constraint(STAGES, rule=lambda m, t: sum(m.hydro[t, :]) + sum(m.burn[t, :]) == 260)
    m.cost = pyo.Objective(expr=sum(price * m.burn[t, price] for t, price in m.burn))
    outcomes = []
    for t in STAGES[1:]:
        noise = 0.8 * random.normal(size=(OUTCOMES, 1)) + 0.6 * random.normal(size=(OUTCOMES, len(DAMS)))
        rows = ((35 + 20 * np.sin(t * np.pi / 6)) * np.exp(0.4 * noise)).tolist()
        outcomes.append([Node("", None, 1 / OUTCOMES, {"inflow": {(t, d): row[d] for d in DAMS}}) for row in rows])
    return from_pyomo(m, [[*m.stored[t, :], *m.hydro[t, :], *m.burn[t, :]] for t in STAGES], outcomes)


def measured(problem: Problem, horizon: int, count: int) -> tuple[object, ...]:
    """No two paths are alike, so that every stage of each takes a solve."""
    noise = np.random.default_rng(0).lognormal(0, 0.4, (count, len(STAGES), len(DAMS)))
    paths = (35 + 20 * np.sin(np.array(STAGES) * np.pi / 6))[:, None] * noise
    paths[:, 0] = 45
    began = time.process_time()
    simulate(problem, "stochastic", paths, horizon=horizon)
    whole, spent = time.process_time() - began, {name: [] for name in ("changeColsBounds", "changeRowsBounds", "run")}

    def timed(name: str):
        method = getattr(highspy.Highs, name)

        def call(*arguments):
            began = time.process_time()
            status = method(*arguments)
            spent[name].append(time.process_time() - began)
            return status

        return call

    with patch.multiple(highspy.Highs, **{name: timed(name) for name in spent}):
        simulate(problem, "stochastic", paths, horizon=horizon)
    peer, solves = sum(map(sum, spent.values())), len(spent["run"])
    times = (f"{1000 * seconds / solves:.3f}" for seconds in (whole, peer))
    return horizon, OUTCOMES ** (horizon - 1), count, *times, f"{whole / peer:.2f}"


if __name__ == "__main__":
    problem = hydrothermal()
    simulate(problem, "stochastic", 2, horizon=1)
    rows = [measured(problem, *size) for size in ((1, 1000), (2, 500), (3, 100), (4, 10))]
    print(table(rows, ("horizon", "scenarios", "paths", "ms a stage", "ms in HiGHS", "ratio"), ">"))
