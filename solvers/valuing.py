"""What uncertainty costs: the value of perfect information, and of the stochastic solution."""

from dataclasses import dataclass

import numpy as np

from ..errors import NoAnswerError
from ..files.text import PathLike
from ..models import Problem
from ..models.program import StochasticProgram
from ..models.scaling import in_units, natural_units
from ..scenario_trees.levels import reach
from .compact import CompactSolver
from .problems import load_problem

_COLUMNS_AT_ONCE = 5000

MEANINGS = {
    "rp": "the optimum under uncertainty",
    "ws": "the mean optimum if the future were known",
    "ev": "the optimum if everything took its mean",
    "eev": "the result of taking EV's first decision, then adapting",
    "evpi": "what knowing the future would be worth",
    "vss": "what planning on the tree gains over planning on the mean",
}


@dataclass(frozen=True)
class Values:
    """The figures of MEANINGS. One that does not exist is None, and `notes` says why."""

    rp: float
    ws: float | None
    ev: float | None
    eev: float | None
    evpi: float | None
    vss: float | None
    notes: dict[str, str]


def value(problem: Problem | PathLike) -> Values:
    """RP, WS, EV and EEV in the problem's own sense and units, and the differences EVPI and VSS."""
    problem = load_problem(problem)
    original = problem.tree_program()
    units = natural_units(original)
    program = in_units(original, units)
    solver = CompactSolver(program)
    stochastic = solver.solve()
    if stochastic.objective is None:
        raise NoAnswerError(problem.explain(stochastic.status))
    rp, ws, eev, notes = stochastic.objective, _wait_and_see(program), None, {}
    if ws is None:
        notes["ws"] = notes["evpi"] = "unbounded: a known scenario allows a gain without limit"

    mean = CompactSolver(program.mean_path()).solve()
    if mean.values is None:
        notes["ev"], notes["eev"] = f"{mean.status} on the mean path", "there is no EV decision"
    else:
        first = np.flatnonzero(program.decisions[program.core.stage_columns(0)])
        solver.fix(first, mean.values[0][0, first])
        if (eev := solver.solve().objective) is None:
            notes["eev"] = "infeasible: EV's first decision fails in some scenario"
    if eev is None:
        notes["vss"] = "there is no EEV"

    def signed(minimum: float | None) -> float | None:
        return None if minimum is None else minimum * program.sign * units.objective + 0.0

    def excess(higher: float | None, lower: float | None) -> float | None:
        if higher is None or lower is None:
            return None
        return 0.0 if abs(higher - lower) <= 1e-11 * abs(rp) else (higher - lower) * units.objective

    own = rp * program.sign * units.objective + 0.0
    return Values(own, signed(ws), signed(mean.objective), signed(eev), excess(rp, ws), excess(eev, rp), notes)


def _wait_and_see(program: StochasticProgram) -> float | None:
    """The mean of each scenario's own minimum. Linear ones are solved many at a time, side by side in one program."""
    last, core = program.stages - 1, program.core
    chances, total = reach(program.levels)[last], 0.0
    batch = 1 if core.integer.any() else max(1, _COLUMNS_AT_ONCE // len(core.columns))
    for first in range(0, program.scenarios, batch):
        weights = chances[first : first + batch]
        if weights.any():
            paths = program.subtree(last, first, first + len(weights), weights / weights.max())
            minimum = CompactSolver(paths).solve().objective
            if minimum is None:
                return None
            total += minimum * weights.max()
    return float(total)
