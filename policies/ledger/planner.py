"""The cash problem on a tree of one shape, held in HiGHS and solved again and again from new amounts."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import NoAnswerError
from ...instances import Instance
from ...models import CashTerms
from ...models.cash.model import cash_program, label
from ...models.extensive import LinearProgram, copies
from ...models.scaling import TYPICAL_AMOUNT, Units, in_units, natural_units
from ...scenario_trees import FlowTree
from ...solvers.extensive.compact import CompactSolver
from ...solvers.runtime import highs
from ...solvers.runtime.task import Unverified
from ...solvers.verifying.bounds import AGREEMENT, dual_bound
from ...solvers.verifying.feasibility import TOLERANCE, row_errors, snapped
from ...solvers.verifying.integers import solve_verified
from ...solvers.verifying.linear import Answer
from ...support.arrays import Floats

_ROWS = ("cash_balance", "abroad_balance", "security")
_NOISE = 1e-12 * TYPICAL_AMOUNT


class Planner:
    """Amounts enter the Pyomo model only as right-hand sides, so a new day or path changes nothing else."""

    def __init__(self, name: str, terms: CashTerms, tree: FlowTree) -> None:
        self._name, self._terms, self._tree = name, terms, tree
        program = cash_program(terms, tree)
        self._units = Units(1.0, natural_units(program).cost)
        self._solver = CompactSolver(in_units(program, self._units))
        core, days = program.core, range(1, tree.days + 1)
        place = {label(row, day): kind for kind, row in enumerate(_ROWS) for day in days}
        kinds = np.array([place[row] for row in core.rows])[copies(program, core.row_stage)]
        self._rows = np.argsort(kinds, kind="stable")
        self._below, self._above = self._solver.lp.below[self._rows], self._solver.lp.above[self._rows]
        self.columns = core.column_at
        self._decisions = np.array([self.columns[label(decision, 1)] for decision in ("invest", "withdraw")])
        self.node_days = np.repeat(np.arange(tree.days), program.counts)
        """Each node's day, counted from 0."""

    def reprice(self, terms: CashTerms) -> None:
        """Take the rates of terms that have the same delay, and no compounding."""
        if terms != self._terms:
            self._terms = terms
            self._solver.update(in_units(cash_program(terms, self._tree), self._units))

    def optima(self, inflows: Floats, abroad: Floats, minimums: Floats) -> tuple[Floats, Floats]:
        """The best utility and plan of each path of known flows, each proven by its duals. Paths are rows.

        `inflows` are all that reaches cash on each day, and day 1 includes the opening balances.
        """
        lp, solver = self._solver.lp, self._solver.highs
        sides, duals = np.empty((2, len(inflows), len(lp.rhs)))
        units, plans = np.empty(len(inflows)), np.empty((len(inflows), len(lp.cost)))
        for path, (inflow, minimum) in enumerate(zip(inflows, minimums, strict=True)):
            units[path], sides[path, self._rows] = self._load(inflow, abroad, minimum)
            self._utility()
            found = solver.getSolution()
            plans[path], duals[path] = found.col_value, found.row_dual
        batch, plans = replace(lp, rhs=sides), snapped(lp, plans * (abs(plans) > _NOISE))
        costs = plans @ lp.cost
        proven = abs(costs - dual_bound(batch, duals, plans).bound) <= AGREEMENT * abs(costs)
        for path in np.flatnonzero(~proven | (row_errors(batch, plans).max(axis=1) > TOLERANCE)).tolist():
            answer = verified(replace(lp, rhs=sides[path]), self._problem())
            costs[path], plans[path] = answer.objective, answer.values
        return 0.0 - costs * units * self._units.cost, plans * units[:, None]

    def transfers(
        self, inflow: Floats, abroad: Floats, minimum: Floats, fees: Sequence[float] = (0, 0), smallest: float = 0.0
    ) -> Floats:
        """Day 1's investment and withdrawal in the best plan. `inflow` is by node, and the others are by day.

        Day 1 alone may have fixed `fees` and a `smallest` transfer. The utility is concave in the transfer, so the
        best plan is that with no transfer, or the best one that goes the way the linear program would.
        """
        unit = self._load(inflow, abroad, minimum)[0]
        utility, values = self._utility(), self._solver.highs.getSolution().col_value
        plan = np.array([values[column] * unit if values[column] > 1e-9 else 0.0 for column in self._decisions])
        if not (plan.any() and (smallest or any(fees))):
            return plan
        way = int(plan.argmax())
        if plan[way] < smallest:
            plan = smallest * np.eye(2)[way]
            utility = -np.inf if way and smallest > abroad[0] else self._utility_with(plan / unit)
        return plan * ((utility - self._utility_with(np.zeros(2))) * unit > fees[way])

    def _load(self, inflow: Floats, abroad: Floats, minimum: Floats) -> tuple[float, Floats]:
        """Set the amounts in a unit that suits them, and return both. A change of unit keeps the basis warm."""
        sides = np.concatenate([inflow, abroad[self.node_days], minimum[self.node_days]])
        unit = float(abs(sides).mean()) / TYPICAL_AMOUNT or 1.0
        sides /= unit
        highs.set_sides(self._solver.highs, self._rows, sides - self._below, sides + self._above)
        return unit, sides

    def _problem(self) -> Instance:
        return Instance(self._terms, tree=self._tree, name=self._name)

    def _utility(self) -> float:
        if (status := highs.run(self._solver.highs)) != "optimal":
            raise NoAnswerError(self._problem().explain(status))
        return 0.0 - self._solver.highs.getObjectiveValue() * self._units.cost

    def _utility_with(self, transfers: Floats) -> float:
        bound, columns = self._solver.highs.changeColsBounds, self._decisions.astype(np.int32)
        bound(2, columns, transfers, transfers)
        try:
            return self._utility()
        finally:
            bound(2, columns, np.zeros(2), np.full(2, np.inf))


def verified(lp: LinearProgram, problem: Instance, seconds: float | None = None) -> Answer:
    """The proven optimum of a problem's program, or what is known of it after so many seconds."""
    try:
        answer = solve_verified(lp, seconds and time.time() + seconds)
    except Unverified as doubt:
        raise NoAnswerError(f"{problem.name}: in hindsight, {doubt} Check the scale of [cash].") from None
    if answer.status in ("infeasible", "unbounded"):
        raise NoAnswerError(problem.explain(answer.status))
    return answer


def rates_only(terms: CashTerms) -> CashTerms:
    """The terms with every amount zero, which is how a planner wants them."""
    bare: dict[str, Any] = dict.fromkeys(("opening_cash", "opening_abroad", "minimum", *terms.integer_keys), 0.0)
    return replace(terms, arriving_cash=(), arriving_abroad=(), maturing=(), **bare)
