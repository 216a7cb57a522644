"""SDDP's cuts as a policy: each day, solve that day's stage from the true balances and flows."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError, PegscWarning
from ...files.text import PathLike
from ...models import CashTerms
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

_ARRIVING = ("arriving_cash", "arriving_abroad")
_RATES = ("interest_rate", "invest_fee", "withdraw_fee")
_TAKEN = ("opening_cash", "opening_abroad", "minimum", *_RATES, "delay", "shortfall_penalty", *_ARRIVING)
_REFUSED = ("invest_fixed_fee", "withdraw_fixed_fee", "smallest_transfer", "compound", "deposits", "maturing", "credit")
_SIDES = ("cash_balance", "abroad_balance", "security", "reveal")


class CutsPolicy:
    """The cuts carry their own forecast: a day's shock is its flow less what the instance's model expected."""

    def __init__(self, name: str, saved: SavedCuts, cash: Mapping[str, Any]) -> None:
        terms: Any = {key: tuple(value) if isinstance(value, list) else value for key, value in cash["terms"].items()}
        _refuse_terms(name, terms, "was trained with")
        self.name, self._saved = name, saved
        self.terms = CashTerms(**{key: terms[key] for key in _TAKEN})
        expected = np.array(cash["expected"], dtype=float)
        self.tree = GrownTree(expected, (certain([0.0]),) * len(expected), tuple(cash["ar"]), tuple(cash["ma"]))
        program = cash_program(self.terms, self.tree)
        self._units = natural_units(program, weighted=False)
        # The day's right-hand sides take the place of its random shock.
        place = {row: program.core.span["rhs"].start + at for at, row in enumerate(program.core.rows)}
        days = range(1, self.tree.days + 1)
        entries = [np.array([place[label(row, day)] for row in _SIDES if label(row, day) in place]) for day in days]
        levels = tuple(certain(np.zeros(len(sides))) for sides in entries)
        self._program = replace(in_units(program, self._units), levels=levels, entries=tuple(entries))
        self._solvers: dict[int, StageSolver] = {}

    def __call__(self, today: Today) -> Transfers:
        if today.day == 1:
            self._check(today)
        # Under next-day timing the transfer is tomorrow's, chosen for the flow that is expected then.
        wait, delay = today.delay - self.terms.delay, self.terms.delay
        day, (cash, abroad) = today.day + wait, (part.sum(axis=1) for part in today.receipts(wait + 1))
        lags, shock, deviation = self._shocks(today.flows, day)
        if wait:
            cash = cash + self.tree.expected[day - 1] + deviation
        # A minimum that differs from the trained one is taken to differ as much on every later day.
        minimum = np.full(len(cash), self.terms.daily("minimum", self.tree.days)[day - 1])
        cash = cash + minimum - today.minimums(wait + 1)[:, wait]
        if self.terms.shortfall_penalty is None:
            minimum = np.minimum(minimum, cash if delay else cash + abroad)
        known = {label("lag", day - 1, at): lag for at, lag in enumerate(lags)}
        for variable, arriving in (("withdraw", today.arriving_cash), ("invest", today.arriving_abroad)):
            known |= {label(variable, day + lands - delay): arriving[:, wait + lands - 1] for lands in range(1, delay)}
        solver = self._solver(day)
        stage, has_lags = solver.stage, solver.stage.outcomes.shape[1] == len(_SIDES)
        state = np.array([known.get(name, 0 * cash) for name in stage.names[: stage.incoming]]).reshape(-1, len(cash)).T
        sides = np.column_stack([cash - deviation, abroad, minimum, shock] if has_lags else [cash, abroad, minimum])
        shown = np.array([stage.names.index(label(decision, day)) for decision in ("invest", "withdraw")])
        solved = solver.solve(state / self._units.amount, sides / self._units.amount, shown)
        invest, withdraw = (solved.columns * (solved.columns > 1e-8) * self._units.amount).T
        # Where no transfer can keep a hard minimum in every scenario, the most cash comes of calling all back.
        return invest, np.where(solved.value == np.inf, abroad, withdraw)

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

    def _solver(self, day: int) -> StageSolver:
        if day not in self._solvers:
            solver = self._solvers[day] = StageSolver(stage_of(self._program, day - 1))
            if day < self.tree.days:
                self._saved.stages[day - 1].add_to(solver.cuts, solver.stage.state_names, self._units)
        return self._solvers[day]

    def _check(self, today: Today) -> None:
        """Refuse a run that the cuts cannot describe, and warn of one that they describe badly."""
        then, now, days = self.terms, today.terms, self.tree.days
        _refuse_terms(self.name, vars(now), "meets")
        again = "Solve this instance by --method sddp with a new --cuts file."
        if now.delay != then.delay:
            raise InputError(f"{self.name} was trained with delay {then.delay}, but here it is {now.delay}. {again}")
        if (today.days or today.delay + 1) > days:
            raise InputError(f"{self.name} was trained for {days} days, which is too few for this run. {again}")
        for key in _ARRIVING:
            if not np.allclose(then.daily(key, days)[1:], now.daily(key, days)[1:], rtol=1e-9, atol=0):
                raise InputError(f"{self.name} was trained with another {key}. {again}")
        other = [key for key in _RATES if not np.allclose(then.daily(key, days), today.rates(key, days), 1e-9, 0)]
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
