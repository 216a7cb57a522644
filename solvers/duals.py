"""Duals as a user reads them: by node and constraint, in the problem's own sense and units."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..models import Problem
from ..models.extensive import copies, extensive_form
from ..models.program import StochasticProgram
from ..models.scaling import TYPICAL_AMOUNT, in_units, units_to_try
from ..support.arrays import Floats
from ..writers.cards import file_names
from .runtime.task import Unverified
from .verifying.linear import solve_linear

HEADER = ("node", "stage", "constraint", "dual")
_TRACE = 1e-6 * TYPICAL_AMOUNT


@dataclass(frozen=True, eq=False)
class Duals:
    """For each row of the extensive form, the change in the objective for one more unit on its right-hand side."""

    problem: Problem
    program: StochasticProgram
    values: Floats

    def rows(self) -> Iterator[Sequence[object]]:
        core, duals = self.program.core, iter(self.values.tolist())
        _, constraints = file_names(core)
        numbered = itertools.starmap(range, itertools.pairwise(itertools.accumulate(self.program.counts, initial=0)))
        for stage, nodes in enumerate(self.problem.node_names() or numbered):
            for node, constraint in itertools.product(nodes, constraints[core.stage_rows(stage)]):
                yield node, stage + 1, constraint, next(duals)

    def minimum_cost(self, until: float | None) -> float | None:
        """The duals of a minimum that is a trace higher. Optima often sit on a kink, where duals are not unique."""
        if not (rows := self.problem.minimum_rows()):
            return None
        program, core, units = self.program, self.program.core, next(units_to_try(self.program))
        rise = (np.isin(core.rows, rows) / units.of_rows(core.rows))[copies(program, core.row_stage)]
        lp = extensive_form(in_units(program, units))
        try:
            found = solve_linear(replace(lp, rhs=lp.rhs + _TRACE * units.amount * rise), until)
        except Unverified:
            return None
        if found.duals is None:
            return math.inf if found.status == "infeasible" else None
        return float(found.duals @ rise) * units.objective + 0.0
