"""Aversion to risk, as one transformation of the neutral program, which every method and writer then takes.

For the total cost Z of a scenario, a level A and a weight W (Rockafellar and Uryasev):

minimise   (1 - W) mean(Z) + W CVaR(Z),       CVaR(Z) = least over v of   v + mean(max(Z - v, 0)) / (1 - A)

The first stage's cost is certain, so it stays as it is. Each later stage carries the cost so far, less v, in one
column, and the last pays for what is over.
"""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..errors import InputError, PegscWarning
from ..scenario_trees.levels import reach
from ..support.arrays import Floats
from .core import Address, Column, Row, unused_name
from .network import Network
from .problem import Problem, TreeSolution
from .program import StochasticProgram
from .sampling import ImplicitProblem


@dataclass(frozen=True)
class Aversion:
    """The weight on the mean of the worst `1 - level` of the scenarios' totals."""

    level: float
    weight: float

    def __post_init__(self) -> None:
        if not 0 <= self.level < 1:
            raise InputError(f"--cvar must be at least 0 and under 1, not {self.level:g}. For the worst 5%, give 0.95.")
        if not 0 <= self.weight <= 1:
            raise InputError(f"--cvar-weight must be from 0 to 1, not {self.weight:g}.")

    def __str__(self) -> str:
        tail = f"the mean of the worst {100 * (1 - self.level):.10g}% of scenario totals"
        return (
            tail if self.weight == 1 else f"{1 - self.weight:.10g} times the mean, plus {self.weight:.10g} times {tail}"
        )

    def tail_mean(self, costs: Floats, chances: Floats) -> float:
        """CVaR: the mean of the highest costs, of which the last may count with only a part of its chance."""
        worst = np.argsort(-costs)
        shares = np.diff(np.minimum(np.cumsum(chances[worst]), 1 - self.level), prepend=0.0)
        return float(shares @ costs[worst] / shares.sum())

    def objective(self, costs: Floats, chances: Floats) -> float:
        return (1 - self.weight) * float(chances @ costs) + self.weight * self.tail_mean(costs, chances)


def aversion_of(level: float | None, weight: float | None) -> Aversion | None:
    """What `--cvar` and `--cvar-weight` ask for."""
    if level is None and weight is not None:
        raise InputError("--cvar-weight needs a level. Add --cvar 0.95, for the worst 5% of scenarios.")
    return None if level is None else Aversion(level, 1.0 if weight is None else weight)


def with_cvar(problem: Problem, aversion: Aversion | None) -> Problem:
    """The problem with this aversion to risk, if there is one."""
    if aversion is None:
        return problem
    if problem.kept_probabilities:
        raise InputError(f"{problem.name}: --cvar needs probabilities that sum to 1. Leave out --keep-probabilities.")
    if isinstance(problem, ImplicitProblem):
        return _AverseImplicit(problem, aversion)
    if problem.program().scenarios == 1:
        message = f"{problem.name}: --cvar changes nothing, since there is only one scenario."
        warnings.warn(message, PegscWarning, stacklevel=2)
    return AverseProblem(problem, aversion)


def averse_program(program: StochasticProgram, aversion: Aversion, unit: float | None = None) -> StochasticProgram:
    """The added columns count cost in this `unit`, so that their rows' entries are near 1."""
    if program.stages == 1:
        return program
    core, unit, last = program.core, unit or _cost_unit(program), program.stages - 1
    taken = {*core.columns, *core.rows}
    added = [unused_name(name, taken) for name in ("VAR", *(f"OVER{stage + 1}" for stage in range(1, last + 1)))]
    rows = [Row(unused_name(f"RISK{stage + 1}", taken), stage) for stage in range(1, last + 1)]
    rows[-1] = rows[-1]._replace(above=math.inf)
    numbers = {Address("lower", column=name): -math.inf for name in added[:-1]}
    numbers[Address("cost", column=added[0])] = aversion.weight * unit
    numbers[Address("cost", column=added[-1])] = aversion.weight * unit / (1 - aversion.level)
    for row in rows:
        numbers[Address("matrix", row.name, added[row.stage])] = 1.0
        numbers[Address("matrix", row.name, added[row.stage - 1])] = 1.0 if row.stage == 1 else -1.0
    costs = core.part("cost")
    random = np.isin(np.arange(len(costs)) + core.span["cost"].start, np.concatenate(program.entries))
    for at in np.flatnonzero(((costs != 0) | random) & (core.column_stage > 0)):
        numbers[Address("cost", column=core.columns[at])] = (1 - aversion.weight) * costs[at]
        numbers[Address("matrix", rows[core.column_stage[at] - 1].name, core.columns[at])] = -costs[at] / unit
    wider = program.extended([Column(name, stage) for stage, name in enumerate(added)], rows, numbers)
    return _with_random_costs(wider, aversion.weight, unit)


def _with_random_costs(program: StochasticProgram, weight: float, unit: float) -> StochasticProgram:
    """Each random cost after the first stage is a random entry too, in the last row of its stage."""
    core, levels, entries = program.core, [], []
    for level, places in zip(program.levels, program.entries, strict=True):
        columns = places - core.span["cost"].start
        costs = np.flatnonzero((columns >= core.stage_columns(0).stop) & (columns < len(core.columns)))
        added = []
        for column in columns[costs]:
            row = core.stage_rows(core.column_stage[column]).stop - 1
            first, stop = core.entry_row.searchsorted([row, row + 1])
            added.append(core.span["matrix"].start + first + core.entry_column[first:stop].searchsorted(column))
        values = np.hstack([level.values, -level.values[:, costs] / unit])
        values[:, costs] *= 1 - weight
        levels.append(replace(level, values=values))
        entries.append(np.append(places, np.array(added, dtype=np.intp)))
    return replace(program, levels=tuple(levels), entries=tuple(entries))


def _cost_unit(program: StochasticProgram) -> float:
    costs = program.sizes[program.core.span["cost"]][program.core.column_stage > 0]
    return 10.0 ** round(math.log10(np.quantile(costs[costs > 0], 0.25, method="lower"))) if costs.any() else 1.0


class AverseProblem(Problem):
    """A problem with an aversion to risk. Its solutions are shown as the original's, without the added columns."""

    def __init__(self, original: Problem, aversion: Aversion) -> None:
        self.name, self.sources, self.original, self.aversion = original.name, original.sources, original, aversion
        self.original_scale, self.objective_name = original.original_scale, original.objective_name

    @cached_property
    def _program(self) -> StochasticProgram:
        return averse_program(self.original.program(), self.aversion)

    def program(self) -> StochasticProgram:
        return self._program

    def tree_program(self) -> StochasticProgram:
        return averse_program(self.original.tree_program(), self.aversion).expanded()

    def expandable(self) -> bool:
        return self.original.expandable()

    def dependence(self) -> str | None:
        return self.original.dependence()

    def solution_text(self, solution: TreeSolution, objective: float, suffix: str) -> str | None:
        return self.original.solution_text(self._own(solution), objective, suffix)

    def network(self) -> Network:
        raise InputError(f"{self.name}: a network has one scenario, and no use for --cvar. Leave that out.")

    def first_stage(self, values: dict[str, float]) -> dict[str, float]:
        return self.original.first_stage(_without_threshold(values) if self._program.stages > 1 else values)

    def breakdown(self, solution: TreeSolution) -> dict[str, float]:
        return self.original.breakdown(self._own(solution))

    def plan_table(self, solution: TreeSolution) -> tuple[list[str], Iterator[Sequence[object]]]:
        return self.original.plan_table(self._own(solution))

    def known_feasible(self) -> bool | None:
        return self.original.known_feasible()

    def integer_reason(self) -> str:
        return self.original.integer_reason()

    def node_names(self) -> Sequence[Sequence[str]] | None:
        return self.original.node_names()

    def minimum_rows(self) -> Sequence[str]:
        return self.original.minimum_rows()

    def decision_label(self, name: str) -> str:
        return self.original.decision_label(name)

    def explain(self, status: str) -> str:
        return self.original.explain(status)

    def description(self) -> list[str]:
        return [*self.original.description(), f"The objective is {self.aversion}."]

    def legend(self) -> list[str]:
        added = "VAR is the total at which the worst scenarios start, and RISKt makes OVERt the total so far less that."
        return [*self.original.legend(), added]

    def mean_and_cvar(self, solution: TreeSolution) -> tuple[float, float]:
        """Of the solution's scenario totals, in the problem's own sense."""
        own = self._own(solution)
        totals, chances, sign = scenario_costs(own), reach(own.program.levels)[-1], float(own.program.sign)
        return sign * float(chances @ totals) + 0.0, sign * self.aversion.tail_mean(totals, chances) + 0.0

    def _own(self, solution: TreeSolution) -> TreeSolution:
        values = [table[:, :-1] for table in solution.values] if solution.program.stages > 1 else solution.values
        program = self.original.tree_program()
        if len(program.core.columns) != sum(table.shape[1] for table in values):
            program = self.original.program().expanded()
        return TreeSolution(program, values)


class _AverseImplicit(ImplicitProblem):
    def __init__(self, original: ImplicitProblem, aversion: Aversion) -> None:
        change = partial(averse_program, aversion=aversion, unit=_cost_unit(original.outline()))
        super().__init__(original.implicit.transformed(change), original.sources)
        self.original = original

    def first_stage(self, values: dict[str, float]) -> dict[str, float]:
        return self.original.first_stage(_without_threshold(values))


def _without_threshold(values: dict[str, float]) -> dict[str, float]:
    return dict(list(values.items())[:-1])


def scenario_costs(solution: TreeSolution) -> Floats:
    """What a solution costs in each scenario, from the first stage to the last."""
    totals = np.zeros(1)
    for stage, (level, values) in enumerate(zip(solution.program.levels, solution.values, strict=True)):
        totals = totals[level.parents] + (solution.program.numbers("cost", stage) * values).sum(axis=1)
    return totals
