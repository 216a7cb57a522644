"""SDDP's cuts as a policy: each day, solve that day's stage from the true balances and flows."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError, PegscWarning
from ...files.text import PathLike
from ...models import CashTerms, Credit
from ...models.cash.model import cash_program, label
from ...models.scaling import in_units, natural_units
from ...models.stages import stage_of
from ...scenario_trees.growth import GrownTree
from ...scenario_trees.lags import carry, paired
from ...scenario_trees.levels import certain
from ...solvers.sddp.cuts_file import SavedCuts, read_cuts
from ...solvers.sddp.subproblems.stage_solver import StageSolver
from ...support.arrays import Floats
from ..ledger import Policy, Rule, Today, Transfers

_ARRIVING = ("arriving_cash", "arriving_abroad", "arriving_debt")
_RATES = ("interest_rate", "invest_fee", "withdraw_fee", "credit_rate", "unused_rate")
_CHARGES = ("invest_fixed_fee", "withdraw_fixed_fee", "smallest_transfer")
_TAKEN = (
    *("opening_cash", "opening_abroad", "minimum", *_RATES[:3], "shortfall_penalty", *_ARRIVING[:2], *_CHARGES),
    *("delay", "invest_delay", "withdraw_delay"),
)
_REFUSED = ("compound", "deposits", "maturing")
_SIDES = ("cash_balance", "abroad_balance", "debt_balance", "security", "reveal")


class CutsPolicy:
    """The cuts carry their own forecast: a day's shock is its flow less what the instance's model expected.

    Cuts that were trained on a lattice of rates are those of the Markov state whose rate is nearest to the day's.
    """

    def __init__(self, name: str, saved: SavedCuts, cash: Mapping[str, Any]) -> None:
        terms = _with_tuples(cash["terms"])
        _refuse_terms(name, terms, "was trained with")
        self.name, self._saved, self._rates = name, saved, cash.get("rates")
        credit = Credit(**_with_tuples(terms["credit"])) if terms.get("credit") else None
        self.terms = CashTerms(**{key: terms[key] for key in _TAKEN if key in terms}, credit=credit)
        expected = np.array(cash["expected"], dtype=float)
        self.tree = GrownTree(expected, (certain([0.0]),) * len(expected), tuple(cash["ar"]), tuple(cash["ma"]))
        linear: Any = dict.fromkeys(_CHARGES, 0.0)
        program = cash_program(replace(self.terms, **linear), self.tree)
        self._units, core = natural_units(program, weighted=False), program.core
        # The day's right-hand sides, and under fixed charges its wires' bounds, take the place of its random shock.
        place, entries = {row: core.span["rhs"].start + at for at, row in enumerate(core.rows)}, []
        for day in range(1, self.tree.days + 1):
            wires = [core.column_at[label(route.name, day)] for route in self.terms.wires if self.terms.integer_keys]
            bounds = [core.span[side].start + column for side in ("lower", "upper") for column in wires]
            entries.append(np.array([place[label(row, day)] for row in _SIDES if label(row, day) in place] + bounds))
        levels = tuple(certain(np.zeros(len(sides))) for sides in entries)
        self._program = replace(in_units(program, self._units), levels=levels, entries=tuple(entries))
        self._solvers: dict[tuple[int, int], StageSolver] = {}

    def __call__(self, today: Today) -> Transfers:
        if today.day == 1:
            self._check(today)
        # Under next-day timing the orders are tomorrow's, chosen for the flow that is expected then.
        terms, wait, day = self.terms, today.wait, today.day + today.wait
        cash, abroad, debt = (part.sum(axis=1) for part in (*today.receipts(wait + 1), today.debts(wait + 1)))
        lags, shock, deviation = self._shocks(today.flows, day)
        if wait:
            cash = cash + self.tree.expected[day - 1] + deviation
        # A minimum that differs from the trained one is taken to differ as much on every later day.
        minimum = np.full(len(cash), terms.daily("minimum", self.tree.days)[day - 1])
        cash = cash + minimum - today.minimums(wait + 1)[:, wait]
        if terms.shortfall_penalty is None:
            unused = (terms.credit_limit - debt).clip(max=0.0 if terms.delays.get("draw") else np.inf)
            minimum = np.minimum(minimum, cash + abroad * (not terms.delays["withdraw"]) + unused)
        known = {label("lag", day - 1, at): lag for at, lag in enumerate(lags)}
        for name, delay in terms.delays.items():
            arriving = today.under_way(name)
            known |= {label(name, day + lands - delay): arriving[:, wait + lands - 1] for lands in range(1, delay)}
        solver = self._solver(today, day)
        stage = solver.stage
        state = np.array([known.get(name, 0 * cash) for name in stage.names[: stage.incoming]]).reshape(-1, len(cash)).T
        shocks = [shock] * (label("surprise", day) in stage.names)
        sides = [cash - deviation if shocks else cash, abroad, *[debt] * bool(terms.line), minimum, *shocks]
        value, orders = self._best(solver, day, state, np.column_stack(sides))
        # Where no order can keep a hard minimum in every scenario, the most cash comes of calling in all there is.
        safest = np.array([0 * cash, abroad, today.unused_credit, 0 * cash])[: len(orders)]
        invest, withdraw, *credit = np.where(value == np.inf, safest, orders)
        return (invest, withdraw, {}, *credit) if credit else (invest, withdraw)  # type: ignore[return-value]

    def _best(self, solver: StageSolver, day: int, state: Floats, sides: Floats) -> tuple[Floats, Floats]:
        """Each path's least cost, and its orders with a row for each route.

        Under fixed charges that is the best of three linear programs: with no wire, and with one in either direction.
        """
        terms, unit = self.terms, self._units.amount
        shown = np.array([solver.stage.names.index(label(name, day)) for name in terms.delays])

        def solved(bounds: Floats, fee: float = 0.0) -> tuple[Floats, Floats]:
            found = solver.solve(state / unit, np.hstack([sides, bounds]) / unit, shown)
            return found.value * self._units.objective + fee, (found.columns * (found.columns > 1e-8) * unit).T

        if not terms.integer_keys:
            return solved(np.zeros((len(sides), 0)))
        *fees, smallest = (terms.daily(key, self.tree.days)[day - 1] for key in _CHARGES)
        most = 10 * (abs(np.hstack([state, sides])).sum(axis=1, keepdims=True) + terms.credit_limit + smallest)
        choices = [solved(np.zeros((len(sides), 4)))]
        for way, fee in zip(np.eye(2), fees, strict=True):
            choices.append(solved(np.hstack([np.tile(smallest * way, (len(sides), 1)), most * way]), fee))
        values, orders = map(np.array, zip(*choices, strict=True))
        best = values.argmin(axis=0)
        return values.min(axis=0), np.take_along_axis(orders, best[None, None], axis=0)[0]

    def _shocks(self, flows: Floats, day: int) -> tuple[list[Floats], Floats, Floats]:
        """The cash model's lags on the day before `day`, and that day's shock and deviation from its forecast."""
        order = max(len(self.tree.ar), len(self.tree.ma) + 1)
        lags, of_shock = (
            paired((*self.tree.ar, *[0.0] * order)[:order], self.tree.ma),
            (1.0, *self.tree.ma, *[0.0] * order),
        )
        shock = np.zeros(len(flows))
        before = state = pending = [shock] * order
        for at in range(1, day):
            shock = flows[:, at] - self.tree.expected[at] - pending[0] if at < flows.shape[1] else 0 * shock
            before, state = (
                state,
                [carried + weight * shock for carried, weight in zip(pending, of_shock, strict=False)],
            )
            pending = carry(lags, pending, state[0], shock)
        return before, shock, state[0]

    def _solver(self, today: Today, day: int) -> StageSolver:
        rate = today.rates("interest_rate", today.wait + 1)[..., -1].mean()
        node = int(abs(np.array(self._rates[day - 1]) - rate).argmin()) if self._rates else 0
        if (day, node) not in self._solvers:
            solver = self._solvers[day, node] = StageSolver(stage_of(self._program, day - 1))
            if day < self.tree.days:
                self._saved.stages[day - 1].add_to(solver.cuts, solver.stage.state_names, self._units, node)
        return self._solvers[day, node]

    def _check(self, today: Today) -> None:
        """Refuse a run that the cuts cannot describe, and warn of one that they describe badly."""
        then, now, days = self.terms, today.terms, self.tree.days
        _refuse_terms(self.name, vars(now), "meets")
        again = "Solve this instance by --method sddp with a new --cuts file."
        if (then.credit_limit, then.overdraft, bool(then.line)) != (now.credit_limit, now.overdraft, bool(now.line)):
            raise InputError(f"{self.name} was trained with another [credit] than this instance has. {again}")
        for name, delay in then.delays.items():
            if now.delays[name] != delay:
                raise InputError(
                    f"{self.name} was trained with delay {delay} to {name}, but here it is {now.delays[name]}. {again}"
                )
        if (today.days or today.delay + 1) > days:
            raise InputError(f"{self.name} was trained for {days} days, which is too few for this run. {again}")
        for key in _ARRIVING:
            if not np.allclose(then.daily(key, days)[1:], now.daily(key, days)[1:], rtol=1e-9, atol=0):
                raise InputError(f"{self.name} was trained with another {key}. {again}")
        other = [
            key
            for key in (*_RATES, *_CHARGES)
            if not np.allclose(then.daily(key, days), today.rates(key, days), 1e-9, 0)
        ]
        other += ["shortfall_penalty"] * (then.shortfall_penalty not in (None, now.shortfall_penalty))
        other += ["number of days"] * (today.days not in (None, days))
        known, expected = today.scheduled(days - 1), self.tree.expected[1:]
        other += ["schedule"] * bool(known.any() and (expected - known).var() >= expected.var())
        if other:
            warnings.warn(f"{self.name} was trained with another {other[0]}. {again}", PegscWarning, stacklevel=2)

    def reason(self, today: Today) -> str:
        return (
            f"It is day 1 of the {self.tree.days}-day policy that SDDP trained on {self._saved.problem}, "
            "from that instance's forecast and not from this history."
        )


def _with_tuples(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key: tuple(value) if isinstance(value, list) else value for key, value in table.items()}


def _refuse_terms(name: str, terms: Mapping[str, Any], verb: str) -> None:
    for key in _REFUSED:
        if np.any(terms.get(key, 0)):
            raise InputError(f"{name} {verb} {key}, which cuts cannot take as a policy. Use guarded or stochastic.")


def trained_policy(path: PathLike) -> Policy:
    saved = read_cuts(path)
    if saved.cash is None:
        raise InputError(f"{path}: these cuts are of {saved.problem!r}, which is no cash instance with a flow model.")
    rule = CutsPolicy(str(path), saved, saved.cash)
    return Policy(str(path), Rule("sddp", rule, reason=rule.reason), tuned_for={})
