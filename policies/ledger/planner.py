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

_ROWS = ("cash_balance", "abroad_balance", "security", "debt_balance", "limit", "draw_most")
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
        self._limits = np.full(np.count_nonzero(kinds >= _ROWS.index("limit")), terms.credit_limit)
        self.columns = core.column_at
        self._decisions = np.array([self.columns[label(decision, 1)] for decision in terms.delays])
        self.node_days = np.repeat(np.arange(tree.days), program.counts)
        """Each node's day, counted from 0."""

    def reprice(self, terms: CashTerms) -> None:
        """Take the rates of terms that have the same routes and credit limit, and no compounding."""
        if terms != self._terms:
            self._terms = terms
            self._solver.update(in_units(cash_program(terms, self._tree), self._units))

    def optima(self, inflows: Floats, abroad: Floats, minimums: Floats, debt: Floats) -> tuple[Floats, Floats]:
        """The optimal utility and solution of each path of known flows, each proven by its duals. Paths are rows.

        `inflows`, `abroad` and `debt` are each account's receipts by day, and day 1 includes the opening balances.
        """
        lp, solver = self._solver.lp, self._solver.highs
        sides, duals = np.empty((2, len(inflows), len(lp.rhs)))
        units, plans = np.empty(len(inflows)), np.empty((len(inflows), len(lp.cost)))
        for path, (inflow, minimum) in enumerate(zip(inflows, minimums, strict=True)):
            units[path], sides[path, self._rows] = self._load(inflow, abroad, minimum, debt)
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
        self,
        inflow: Floats,
        abroad: Floats,
        minimum: Floats,
        fees: Sequence[float] = (0, 0),
        smallest: float = 0.0,
        debt: Floats | None = None,
    ) -> Floats:
        """Day 1's optimal order on each route. `inflow` is by node, and the others are by day.

        Day 1 alone may have fixed `fees` and a `smallest` transfer. The utility is concave in the transfer, so the
        optimum is that with no transfer, or the best one that goes the way the linear program would.
        """
        unit = self._load(inflow, abroad, minimum, debt)[0]
        utility, orders = self._utility(), self._orders(unit)
        if not (orders[:2].any() and (smallest or any(fees))):
            return orders
        way = int(orders[:2].argmax())
        if orders[way] < smallest and way and smallest > abroad[0]:
            utility = -np.inf
        elif orders[way] < smallest:
            utility, orders = self._with_wires(smallest * np.eye(2)[way], unit)
        without, others = self._with_wires(np.zeros(2), unit)
        return orders if (utility - without) * unit > fees[way] else others

    def _orders(self, unit: float) -> Floats:
        values = self._solver.highs.getSolution().col_value
        return np.array([values[column] * unit if values[column] > 1e-9 else 0.0 for column in self._decisions])

    def _load(self, inflow: Floats, abroad: Floats, minimum: Floats, debt: Floats | None) -> tuple[float, Floats]:
        """Set the amounts in a unit that suits them, and return both. A change of unit keeps the basis warm."""
        sides = np.concatenate([inflow, abroad[self.node_days], minimum[self.node_days]])
        unit = float(abs(sides).mean()) / TYPICAL_AMOUNT or 1.0
        if self._terms.credit:
            owed = debt[self.node_days] if self._terms.line and debt is not None else np.zeros(0)
            sides = np.concatenate([sides, owed, self._limits])
        sides /= unit
        highs.set_sides(self._solver.highs, self._rows, sides - self._below, sides + self._above)
        return unit, sides

    def _problem(self) -> Instance:
        return Instance(self._terms, tree=self._tree, name=self._name)

    def _utility(self) -> float:
        if (status := highs.run(self._solver.highs)) != "optimal":
            raise NoAnswerError(self._problem().explain(status))
        return 0.0 - self._solver.highs.getObjectiveValue() * self._units.cost

    def _with_wires(self, amounts: Floats, unit: float) -> tuple[float, Floats]:
        """The utility and the orders where day 1's investment and withdrawal are fixed."""
        bound, columns = self._solver.highs.changeColsBounds, self._decisions[:2].astype(np.int32)
        bound(2, columns, amounts / unit, amounts / unit)
        try:
            return self._utility(), np.append(amounts, self._orders(unit)[2:])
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
    """The terms with every amount but the credit limit zero, which is how a planner wants them."""
    bare: dict[str, Any] = dict.fromkeys(("opening_cash", "opening_abroad", "minimum", *terms.integer_keys), 0.0)
    credit = terms.credit and replace(terms.credit, opening=0.0, arriving=())
    return replace(terms, arriving_cash=(), arriving_abroad=(), maturing=(), credit=credit, **bare)
