"""The rolling horizon, or stochastic model predictive control: solve a tree from today's state, and carry out day 1.

A binary at every node would take hours. So only day 1 has the fixed fees and the smallest transfer, and a later
transfer pays its fixed fee by the unit, spread over a usual lot. Deposits outlast the tree, and are placed by rule.
The tree branches on the flow model's shocks. Uncertain payments enter it at their mean, with a chance constraint.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import InputError, NoAnswerError, suggest
from ...flows import FlowModel
from ...flows.outlook import Outlook
from ...instances import Instance
from ...models import CashTerms
from ...scenario_trees import FlowTree, TreeRule
from ...scenario_trees.growth import MAX_BRANCHES, grow
from ...scenario_trees.lags import forecast_sd
from ...scenario_trees.levels import refuse_large
from ...support.arrays import Floats
from ..ledger import Parameter, Policy, Rule, Today, Transfers, money
from ..ledger.arrivals import USUAL_CHANCE
from ..ledger.policy import amount, whole
from .credit import planned_credit
from .deposits import RESERVE, placements, placing_reason
from .lots import lot_of
from .projection import projection

if TYPE_CHECKING:
    from ..ledger.planner import Planner

HORIZON, BRANCHES = 6, 5
FORECAST_HORIZON = 10
MAX_HORIZON = 600
MAX_DAILY_NODES = 100_000
"""The largest `[tree]` that is taken whole as the daily tree. Of a larger one, the first days are taken."""
SOLVERS = ("compact", "ef")
_WAYS = ("invest", "withdraw")


class Rolling:
    """A rolling horizon's rule. It keeps a warm planner for each shape of tree that it has met."""

    def __init__(self, name: str, branching: bool) -> None:
        self.name, self._branching = name, branching
        self._planners: dict[object, tuple[Planner, Floats]] = {}

    def __call__(
        self, today: Today, buffer: float = 0.0, solver: str = "compact", reserve: float = RESERVE, **shape: int
    ) -> Transfers:
        if not any(map(today.may_order, today.terms.delays)):
            plans: Any = [(0.0, 0.0)]
        elif solver == "compact":
            plans = self._planned(today, buffer, self.rule(today, **shape))
        else:
            problems = (self.problem(today, path, buffer, solver, reserve, **shape) for path in range(len(today.cash)))
            plans = [_solved(problem, solver) for problem in problems]
        invest, withdraw, *credit = np.array(plans).T[: len(today.terms.routes)]
        if not (today.terms.deposits or credit):
            return invest, withdraw
        return invest, withdraw, placements(today, invest, withdraw, reserve, buffer), *credit  # type: ignore[return-value]

    def _planned(self, today: Today, buffer: float, rule: TreeRule) -> list[Floats]:
        (cash, abroad), minimums = today.receipts(rule.days), _minimums(today, rule.days) + buffer
        mean, spread = today.remembered(repr(rule), lambda: _outlooks(today, rule))
        *fees, smallest = _wire_terms(today).values()
        inflow, debts, dated, plans = cash + mean, today.debts(rule.days), today.terms.needs_dates, []
        for path in range(len(cash)):
            if not path or (dated and today.periods[path] != today.periods[path - 1]):
                planner, unit_flows = self.planner(today, rule, _linear_terms(today, path, rule.days))
            flows = inflow[path, planner.node_days] + unit_flows @ spread[path]
            plans.append(planner.transfers(flows, abroad[path], minimums[path], fees, smallest, debts[path]))
        return plans

    def rule(
        self, today: Today, horizon: int | None = None, branches: int | None = None, depth: int | None = None
    ) -> TreeRule:
        """Today's tree: the instance's `[tree]` as far as the parameters leave it open, cut at the run's last day."""
        delay = max(today.treasury.lags.values())
        if not self._branching:
            return TreeRule([1] * (today.within_run(horizon or max(FORECAST_HORIZON, 3 * delay + 1)) - 1))
        own = today.tree or TreeRule([BRANCHES] * (HORIZON - 1))
        days = horizon or (own.days if _nodes(list(own.branching)) <= MAX_DAILY_NODES else min(own.days, HORIZON))
        if today.within_run(days + 1) > days <= delay:
            raise InputError(
                f"{self.name}: a horizon of {days} days ends before a transfer lands. "
                f"Give --param horizon={delay + 4} or more, with fewer branches if need be."
            )
        listed = [branches] if branches else list(own.branching) or [BRANCHES]
        counts = [listed[min(day, len(listed) - 1)] for day in range(today.within_run(days) - 1)]
        if depth:
            # One more day of two branches stands in well for all the spread that is left out.
            counts[depth:] = [min(count, 1 if day else 2) for day, count in enumerate(counts[depth:])]
        return replace(own, branching=counts)

    def problem(
        self, today: Today, path: int = 0, buffer: float = 0.0, solver: str = "", reserve: float = 0.0, **shape: int
    ) -> Instance:
        """One path's problem of today, as an instance that can be solved by any method or written to files."""
        rule, name = self.rule(today, **shape), f"day-{today.day}"
        ahead, credit = today.forecast(rule.days - 1), planned_credit(today, path, rule.days, bare=False)
        flow, maturing = float(today.flows[path, -1]), today.maturing(rule.days - 1)[path]
        first_day: dict[str, Any] = {
            key: (value, *[0.0] * (rule.days - 1)) for key, value in _wire_terms(today).items() if value
        }
        terms = replace(
            _linear_terms(today, path, rule.days),
            credit=credit,
            opening_cash=float(today.cash[path]) - flow - sum(credit.arriving[:1] if credit else ()),
            opening_abroad=float(today.abroad[path]),
            minimum=tuple((_minimums(today, rule.days)[path] + buffer).tolist()),
            arriving_cash=(0.0, *today.under_way("withdraw")[path, : rule.days - 1].tolist()),
            arriving_abroad=(0.0, *today.arriving_abroad[path, : rule.days - 1].tolist()),
            maturing=(0.0, *maturing.tolist()) if maturing.any() else (),
            **first_day,
        )
        return Instance(
            terms, tree=_tree(name, ahead.model, [flow, *ahead.mean[path]], ahead.variance[path], rule), name=name
        )

    def planner(self, today: Today, rule: TreeRule, terms: CashTerms) -> "tuple[Planner, Floats]":
        """The planner of a tree's shape, and what one unit of each day's spread adds to each node's flow."""
        from ..ledger.planner import Planner

        model = today.model or today.forecast(0).model
        key = repr(rule), model.ar, model.ma, model.shocks, terms.routes, terms.credit_limit
        if key not in self._planners:
            counts = list(rule.branching)
            refuse_large(
                self.name, _nodes(counts), _nodes(counts) - _nodes(counts[:-1]), "Give fewer branches or days."
            )
            flat, single = [0.0] * rule.days, replace(rule, spread="one-step")
            planner = Planner(self.name, terms, _tree(self.name, model, flat, np.zeros(rule.days - 1), single))
            unit_flows = np.zeros((len(planner.node_days), rule.days - 1))
            for day in np.flatnonzero(np.array(counts) > 1):
                unit_flows[:, day] = np.concatenate(
                    _tree(self.name, model, flat, np.eye(rule.days - 1)[day], single).flows
                )
            self._planners[key] = planner, unit_flows
        self._planners[key][0].reprice(terms)
        return self._planners[key]

    def reason(
        self, today: Today, buffer: float = 0.0, solver: str = "", reserve: float = RESERVE, **shape: int
    ) -> str:
        rule = self.rule(today, **shape)
        over = f"{np.prod(rule.branching):,} scenarios" if self._branching else "the forecast"
        above = f", with {money(buffer)} added to the minimum" if buffer else ""
        place: Any = self(today, buffer, "compact", reserve, **shape)[2:3] if today.terms.deposits else ({},)
        return f"It is day 1 of the best plan for {rule.days} days over {over}{above}.{placing_reason(*place)}"


def _minimums(today: Today, days: int) -> Floats:
    """By path: the minimums, raised by what is unposted today and by a quantile of the uncertain payments."""

    def raised() -> Floats:
        extra = np.zeros((days, len(today.cash)))
        ahead = projection(today, soon := min(days, 2 * today.delay + 1))
        extra[0] = -ahead.drift[0] - today.minimum
        if reserve := ahead.reserve(ahead.spread(soon, today.delay), soon):
            extra[:soon] += reserve.at_chance(USUAL_CHANCE)
        return extra.T

    return today.minimums(days) + (
        today.remembered(("raised", days), raised) if today.treasury.periods[0].streams else 0
    )


def _outlooks(today: Today, rule: TreeRule) -> tuple[Floats, Floats]:
    """By path: the flows still expected, with none for today, and each later day's spread."""
    ahead = today.forecast(rule.days - 1)
    one_step = rule.spread == "one-step"
    spread = np.sqrt(ahead.variance) if one_step else forecast_sd(ahead.model.ar, ahead.model.ma, ahead.variance)
    return np.pad(ahead.mean, ((0, 0), (1, 0))), spread


def _wire_terms(today: Today) -> dict[str, float]:
    keys = ("invest_fixed_fee", "withdraw_fixed_fee", "smallest_transfer")
    return {key: float(today.rates(key, 1 + today.wait)[-1]) if today.treasury.fixed_charges else 0.0 for key in keys}


def _linear_terms(today: Today, path: int, days: int) -> CashTerms:
    """The rates of the days ahead, with every amount zero. Fixed fees after day 1 are spread over a lot."""
    interest = np.broadcast_to(today.rates("interest_rate", days), (len(today.cash), days))[path]
    fees = [today.rates(f"{way}_fee", days) for way in _WAYS]
    if today.treasury.fixed_charges and (lot := lot_of(today.treasury)):
        for way, own in zip(_WAYS, fees, strict=True):
            own[1:] += today.rates(f"{way}_fixed_fee", days)[1:] / lot
    rate, invest_fee, withdraw_fee = (tuple(each.tolist()) for each in (interest, *fees))
    terms = CashTerms(0.0, 0.0, 0.0, rate, invest_fee, withdraw_fee, today.delay, today.terms.shortfall_penalty)
    out = None if today.lag("invest") == today.delay else today.lag("invest")
    return replace(terms, invest_delay=out, credit=planned_credit(today, path, days))


def _tree(name: str, model: FlowModel, expected: list[float], variance: Floats, rule: TreeRule) -> FlowTree:
    return grow(Outlook(np.array(expected), variance, model.ar, model.ma, model.shocks), rule).built(name)


def _nodes(branching: list[int]) -> int:
    nodes = 1
    for count in reversed(branching):
        nodes = 1 + int(count) * nodes
    return nodes


def _solved(problem: Instance, method: str) -> list[float]:
    from ...solvers import solve

    solution = solve(problem, method)
    if not solution.acceptable:
        raise NoAnswerError(solution.message)
    return [max(solution.first_stage[decision], 0.0) for decision in problem.terms.delays]


def _solver(name: str, value: Any) -> str:
    if value not in SOLVERS:
        raise InputError(f"{name} cannot be {value!r}. {suggest(str(value), SOLVERS)}")
    return value


def _rule(plan: Rolling, options: dict[str, Any], few_paths: int, **cheaper: int) -> Rule:
    tunable, options = (
        (Parameter("buffer", 0, 4, default=0.0),),
        {"horizon": whole(1, MAX_HORIZON), "solver": _solver, "reserve": amount} | options,
    )
    rule = Rule(plan.name, plan, tunable, options, plan.reason, forecasts=True, few_paths=few_paths)
    return replace(rule, cheaper={"solver": "compact", **cheaper})


FORECAST_LP = _rule(Rolling("forecast-lp", branching=False), {}, few_paths=800)
_SHAPE = {"branches": whole(1, MAX_BRANCHES), "depth": whole(1, MAX_HORIZON)}
STOCHASTIC = _rule(Rolling("stochastic", branching=True), _SHAPE, few_paths=400, depth=2)


def day_problem(policy: Policy, today: Today) -> Instance:
    """The problem that a rolling horizon solves on a day."""
    if not isinstance(policy.rule.transfers, Rolling):
        raise InputError(f"{policy.name} solves no program. Only stochastic and forecast-lp have one to write.")
    parameters: dict[str, Any] = dict(policy.parameters)
    return policy.rule.transfers.problem(today, **parameters)
