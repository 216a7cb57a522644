"""A textbook SDDP on highspy: warm starts, one path an iteration, and one cut a stage. Only right-hand sides vary."""

import time
from collections.abc import Iterator

import highspy
import numpy as np

from pegsc.models import Problem
from pegsc.models.scaling import in_units, natural_units
from pegsc.models.stages import Stage, stages_of
from pegsc.solvers.runtime import highs


class Subproblem:
    def __init__(self, stage: Stage) -> None:
        self.stage, self.solver = stage, highs.load(stage.lp, presolve="off", dual_feasibility_tolerance=1e-7)
        self.incoming, (which, self.rows) = np.arange(stage.incoming, dtype=np.int32), stage.random["rhs"]
        self.sides = stage.outcomes[:, which]
        if not stage.last:
            self.solver.changeColBounds(len(stage.lp.cost) - 1, 0.0, highspy.kHighsInf)

    def fix(self, state: np.ndarray) -> None:
        self.solver.changeColsBounds(len(state), self.incoming, state, state)

    def solve(self, outcome: int) -> tuple[float, highspy.HighsSolution]:
        lp, sides = self.stage.lp, self.sides[outcome]
        highs.set_sides(self.solver, self.rows, sides - lp.below[self.rows], sides + lp.above[self.rows])
        self.solver.run()
        return self.solver.getObjectiveValue(), self.solver.getSolution()

    def add_cut(self, value: float, slope: np.ndarray, state: np.ndarray) -> None:
        columns = np.append(self.stage.outgoing, len(self.stage.lp.cost) - 1).astype(np.int32)
        self.solver.addRow(value - slope @ state, highspy.kHighsInf, len(columns), columns, np.append(-slope, 1.0))


def bounds(problem: Problem, seed: int = 0) -> Iterator[tuple[float, float]]:
    """The CPU seconds so far and the bound after each iteration, for a minimisation whose costs are not negative."""
    began, program, random = time.process_time(), problem.independent_program(), np.random.default_rng(seed)
    units = natural_units(program, weighted=False)
    subproblems = [Subproblem(stage) for stage in stages_of(in_units(program, units))]
    while True:
        states = [np.empty(0)]
        for own in subproblems[:-1]:
            own.fix(states[-1])
            _, solution = own.solve(random.choice(len(own.sides), p=own.stage.level.probability))
            states.append(np.array(solution.col_value)[own.stage.outgoing])
        for before, own, state in reversed(list(zip(subproblems, subproblems[1:], states[1:], strict=False))):
            own.fix(state)
            value, slope = 0.0, np.zeros(len(state))
            for outcome, chance in enumerate(own.stage.level.probability):
                objective, solution = own.solve(outcome)
                value, slope = value + chance * objective, slope + chance * np.array(solution.col_dual[: len(state)])
            before.add_cut(value, slope, state)
        yield time.process_time() - began, subproblems[0].solve(0)[0] * units.objective
