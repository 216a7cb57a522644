"""The best corrected utility that knowing every flow would have allowed."""

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...errors import NoAnswerError, PegscWarning, naming
from ...instances import Instance
from ...models import CashTerms
from ...scenario_trees import FlowTree
from ...support.arrays import Floats
from .book import play
from .known_plans import known_planner
from .orders import Orders
from .scenarios import Scenarios
from .treasury import Treasury

if TYPE_CHECKING:
    from .planner import Planner

SEARCH_SECONDS = 60.0
"""The longest that branch and bound may take over one path."""
_BATCH_DAYS = 10_000


def exact(treasury: Treasury) -> Treasury:
    """The treasury as hindsight finds it, which need neither wait a day nor round its orders."""
    return replace(treasury, timing="same-day", terms=replace(treasury.terms, round_to=0.0))


class Hindsight:
    """Call it with scenarios of the treasury, for the optimum of each path.

    `searches` counts the paths that took branch and bound, which is far slower than the other ways.
    """

    def __init__(self, treasury: Treasury) -> None:
        self._treasury, self.searches = exact(treasury), 0
        self._warm: tuple[CashTerms, Planner] | None = None

    def __call__(self, scenarios: Scenarios, most_searches: float = np.inf) -> Floats:
        """It stops short, with the paths so far, rather than search more than `most_searches` times in all."""
        return self._best(scenarios, _no_orders(scenarios), most_searches)

    def orders(self, scenarios: Scenarios) -> Orders:
        """Optimal orders for each path, which leave on the day that they are filed under."""
        orders = _no_orders(scenarios)
        self._best(scenarios, orders, np.inf)
        return orders

    def _best(self, scenarios: Scenarios, orders: Orders, most_searches: float) -> Floats:
        dated, minimum = self._treasury.dated_terms, np.broadcast_to(scenarios.minimum, scenarios.flows.shape)
        own = scenarios.period_of if len(dated) > 1 else np.zeros(scenarios.paths, dtype=int)
        values = np.full(scenarios.paths, np.inf)
        for at in np.unique(own):
            if planner := known_planner(dated[at], self._treasury.days):
                paths = own == at
                values[paths], best = planner.plans(scenarios.flows[:, paths], minimum[:, paths])
                for name, table in best.items():
                    orders.send[name][:, paths] = table
        book = play(Scenarios(self._treasury, scenarios.flows), orders.on)
        size = abs(book.interest + book.credit_cost) + book.credit_cost + book.fees + book.penalty
        proven = abs(values - book.corrected_utility) <= 1e-8 * size
        values, unproven = np.where(proven, book.corrected_utility, values), np.flatnonzero(~proven)
        if not self._treasury.fixed_charges:
            for at in np.unique(own[unproven]):
                left = unproven[own[unproven] == at]
                values[left] = self._linear(dated[at], scenarios, left, orders)
            return values
        for path in unproven.tolist():
            if self.searches >= most_searches:
                return values[:path]
            terms = replace(dated[own[path]], minimum=tuple(minimum[:, path].tolist()))
            values[path] = self._searched(terms, scenarios.flows[:, path], values[path], orders, path)
        return values

    def _linear(self, terms: CashTerms, scenarios: Scenarios, paths: np.ndarray, orders: Orders) -> Floats:
        from .planner import Planner, rates_only

        days = self._treasury.days
        if self._warm is None or self._warm[0] is not terms:
            self._warm = terms, Planner(self._treasury.name, rates_only(terms), FlowTree.path(np.zeros(days)))
        planner, minimum = self._warm[1], np.broadcast_to(scenarios.minimum, scenarios.flows.shape)
        cash, abroad, debt = (terms.receipts(account, days) for account in ("cash", "abroad", "debt"))
        values = []
        for part in np.array_split(paths, min(len(paths), 1 + len(paths) * days // _BATCH_DAYS)):
            utilities, plans = planner.optima(scenarios.flows.T[part] + cash, abroad, minimum.T[part], debt)
            values.append(utilities)
            _enter(orders, part, planner.columns, plans.T)
        return np.concatenate(values)

    def _searched(self, terms: CashTerms, flows: Floats, bound: float, orders: Orders, path: int) -> float:
        """The mixed-integer program's optimum, or where that takes too long, the least bound that is proven."""
        from ...models.cash.model import cash_program
        from ...models.extensive import extensive_form
        from .planner import verified

        self.searches += 1
        problem = Instance(terms, known=flows.tolist(), name=self._treasury.name)
        span = f"{problem.name}: hindsight over {len(flows):,} days"
        with naming(problem.name):
            program = cash_program(terms, FlowTree.path(flows), problem.name)
        found = verified(extensive_form(program), problem, SEARCH_SECONDS)
        bound = min(bound, np.inf if found.bound is None else 0.0 - found.bound)
        if found.values is None or found.objective is None or bound == np.inf:
            raise NoAnswerError(f"{span} was not found in {SEARCH_SECONDS:g} s. Give fewer --days.")
        _enter(orders, path, program.core.column_at, found.values)
        if found.status == "optimal":
            return 0.0 - found.objective
        warnings.warn(
            f"{span} lies from {-found.objective:.7g} to {bound:.7g}, and {SEARCH_SECONDS:g} s did not settle it. "
            "The larger is used. Give fewer --days for an exact figure.",
            PegscWarning,
            stacklevel=2,
        )
        return bound


def _no_orders(scenarios: Scenarios) -> Orders:
    shape, terms = scenarios.flows.shape, scenarios.treasury.terms
    return Orders({name: np.zeros(shape) for name in terms.delays}, {at.days: np.zeros(shape) for at in terms.deposits})


def _enter(orders: Orders, paths: np.ndarray | int, columns: dict[str, int], plans: Floats) -> None:
    """Copy the decisions out of plans that have a row for each of the cash program's `columns`."""
    from ...models.cash.model import label

    for day in range(1, len(orders.send["invest"]) + 1):
        tables = {label(name, day): table for name, table in orders.send.items()}
        for name, table in (tables | {label("place", day, term): own for term, own in orders.place.items()}).items():
            table[day - 1, paths] = plans[columns[name]].clip(0.0) if name in columns else 0.0


def gap(hindsight: float, corrected_utility: float) -> float | None:
    """Regret as a share of hindsight, which is undefined unless hindsight earns something."""
    return (hindsight - corrected_utility) / hindsight if hindsight > 0 else None
