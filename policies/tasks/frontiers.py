"""What safety costs: utility against risk, and against the minimum."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np

from ...errors import InputError
from ...flows import MinimumRule
from ..ledger import FRESH, TUNING, Evaluation, Policy, Progress, Treasury, prefixed, quiet, scored, simulated
from ..rules.catalogue import PolicyLike, load_policies
from ..rules.defaults import suited
from .inputs import HistoryLike, InstanceLike, ModelLike, simulated_treasury
from .tuning.calibration import DEFAULT_RISK, PILOT_PATHS, Aim, best_policy
from .tuning.space import spread_of

POLICIES = ("guarded", "linear", "target")
RISKS = (0.02, 0.05, 0.1, 0.2)
MINIMUM_SHARES = (-0.25, -0.1, 0.1, 0.25)
FRESH_PATHS = 20_000


@dataclass(frozen=True)
class Point:
    """A policy tuned for a `limit`, with every day's minimum moved by `change`. `limit` is None if it was fixed."""

    limit: float | None
    change: float
    minimum: float
    result: Evaluation

    @property
    def feasible(self) -> bool:
        return self.limit is None or self.result.risk <= self.limit


@dataclass(frozen=True)
class Frontier:
    """`points` vary the policy and the limit. `minimums` vary the minimum, for the first policy at one limit."""

    days: int
    points: tuple[Point, ...]
    minimums: tuple[Point, ...]


def frontier(
    instance: InstanceLike,
    policies: Sequence[PolicyLike] = POLICIES,
    model: ModelLike | None = None,
    days: int = 30,
    *,
    risks: Sequence[float] = RISKS,
    changes: Sequence[float] | None = None,
    parameters: Mapping[str, Any] | None = None,
    paths: int | None = None,
    history: HistoryLike | None = None,
    start: date | None = None,
    timing: str = "same-day",
    seed: int = 0,
    progress: Progress = quiet,
) -> Frontier:
    """Tune each policy for each risk, and score them all on the same fresh paths.

    `changes` are amounts added to the minimum: by default 10% and 25% of it, either way. They are tried at the risk
    nearest to 5%.
    """
    aims = [Aim(risk, paths=paths, seed=seed) for risk in sorted(set(risks))]
    if not aims or not all(map(math.isfinite, changes or ())):
        raise InputError("a frontier needs at least one risk, and changes to the minimum that are finite.")
    blanks = load_policies(policies, parameters)
    treasury = simulated_treasury(instance, model, days, history, start, timing)
    pilot = next(simulated(treasury, PILOT_PATHS, seed, TUNING))
    minimum = float(pilot.minimum.mean()) - treasury.terms.overdraft

    def point(policy: Policy, aim: Aim, change: float = 0.0) -> Point:
        moved, limit = _moved(treasury, change), aim.risk if policy.unset else None
        step = prefixed(progress, f"{policy.name} at risk {aim.risk:g} and minimum {minimum + change:g}")
        if policy.unset:
            policy = best_policy(policy, moved, aim, step).policy
        count = (paths or policy.rule.few_paths) if policy.rule.few_paths else FRESH_PATHS
        return Point(
            limit, change, minimum + change, scored(policy, simulated(moved, count, seed, FRESH), progress=step)
        )

    blanks = [suited(blank, treasury) for blank in blanks]
    curves = [{aim: point(blank, aim) for aim in (aims if blank.unset else aims[:1])} for blank in blanks]
    usual = min(curves[0], key=lambda aim: abs(aim.risk - DEFAULT_RISK))
    if changes is None:
        changes = [share * (abs(minimum) or spread_of(pilot)) for share in MINIMUM_SHARES]
    moved = [point(blanks[0], usual, change) if change else curves[0][usual] for change in sorted({0.0, *changes})]
    return Frontier(days, tuple(each for curve in curves for each in curve.values()), tuple(moved))


def _moved(treasury: Treasury, change: float) -> Treasury:
    """The treasury with its minimum raised. Under an overdraft that is the floor, and so the limit is lowered."""
    if (credit := treasury.terms.credit) and treasury.terms.overdraft:
        return treasury.with_terms(credit=replace(credit, limit=credit.limit - change))

    def raised(values: Any) -> Any:
        return tuple((np.array(values) + change).tolist()) if np.ndim(values) else values + change

    old = treasury.terms.minimum
    new = replace(old, intercept=old.intercept + change) if isinstance(old, MinimumRule) else raised(old)
    periods = tuple(replace(period, minimum=raised(period.minimum)) for period in treasury.periods)
    return replace(treasury, periods=periods).with_terms(minimum=new)
