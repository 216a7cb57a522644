"""Tuning a policy whose parameters are missing, where the user did not ask for a calibration."""

from dataclasses import replace
from typing import Any

import numpy as np

from ....errors import InputError
from ....support.arrays import Floats
from ...ledger import TUNING, Policy, Progress, Treasury, check_days, play, prefixed, simulated
from ...ledger.scenarios import BLOCK_PATHS, NO_MODEL
from ...rules.defaults import aimed, suited
from ...rules.deposits import reserve_for
from ...rules.guarded import reserve_beside, without_interest
from .calibration import DEFAULT_RISK, PILOT_PATHS, Aim, paths_within, search_space, share_allowed
from .search import FIRST_MULTIPLIER, local_search, onto_limit
from .space import SearchSpace
from .steady_state import steady_treasury
from .trials import Trials

RISK_DAYS = 30
"""The days over which risk is counted, where nothing says how many."""
_FORECASTS = 1_200_000
"""About how many forecasts are held at once."""
_BRACKET = 0.03
"""How far either side of the sample's best the first parameter is tried on all paths, as a share of its range."""


def aim_for(policy: Policy, risk: float | None, seed: int) -> Aim:
    """What to tune for. It refuses a policy that cannot be tuned unasked, and a risk that would do nothing."""
    aim = Aim(DEFAULT_RISK if risk is None else risk, seed=seed)
    if policy.missing and not policy.rule.unitless:
        raise InputError(
            f"{policy.name} needs a value for {', '.join(policy.missing)}. "
            f"Give each as --param {policy.missing[0]}=VALUE, or name a file from `pegsc calibrate`."
        )
    if risk is not None and not policy.missing:
        raise InputError(
            f"--risk has no effect on {policy.name}, whose parameters are set. "
            "Leave it out, or tune the policy with `pegsc calibrate --risk`."
        )
    return aim


def with_all_parameters(
    policy: Policy, treasury: Treasury, aim: Aim, progress: Progress, days: int = RISK_DAYS
) -> Policy:
    """The policy with every parameter set. A unitless one is tuned for a treasury that never runs out of money.

    That tuning knows neither the balances nor the date, so that a run and each day's decision agree.
    """
    policy = suited(policy, treasury)
    if not policy.missing:
        return policy.with_defaults()
    check_days(days)
    if treasury.model is None:
        raise InputError(NO_MODEL)
    given, policy = policy.parameters, aimed(policy, treasury, aim.risk)
    if treasury.usual_rates[0] <= 0:
        policy = policy.given({**without_interest(treasury.model, aim.risk, days), **policy.parameters}).with_defaults()
    else:
        policy = _tuned(policy, steady_treasury(treasury, days), aim, prefixed(progress, f"calibrating {policy.name}"))
    if treasury.terms.line and "margin" not in given:
        # Draws bring cash to its margin every day, where wires that wait for their fees do so only now and then.
        # A fifth of the risk is left for the error in the spread that the policy estimates.
        daily = without_interest(treasury.model, 0.8 * aim.risk, days)["margin"]
        policy = policy.given({"margin": max(policy.parameters["margin"], daily)})
    if treasury.terms.deposits and "reserve" not in policy.parameters:
        margin: Any = policy.parameters["margin"]
        policy = policy.given({"reserve": max(reserve_beside(margin), reserve_for(aim.risk))})
    return policy


def _tuned(policy: Policy, steady: Treasury, aim: Aim, progress: Progress) -> Policy:
    """Search on a sample of paths, and then move the first parameter until the risk is at its limit on many more."""
    space, paths = search_space(policy, steady, aim)
    share = share_allowed(aim.risk, paths, 0.0, few=False)
    held = min(max(paths_within(_FORECASTS, steady), PILOT_PATHS), BLOCK_PATHS)
    sample = max(held // 2, PILOT_PATHS) if steady.periods[0].streams else held  # Paths with streams cost more.
    point = _best_on_sample(space, steady, sample, share, aim, progress)
    for _ in range(0 if share is None else 4):
        progress(f"checking the risk on {paths:,} paths")
        step = _BRACKET * np.eye(space.size)[0]
        low, high = np.clip([point - step, point + step], *space.bounds)
        slacks = _slacks([space.at(low), space.at(high)], steady, paths, held, share or 0.0, aim.seed)
        if slacks[1] <= slacks[0]:
            break
        place = float(slacks[0] / (slacks[0] - slacks[1]))
        point = np.clip(low + place * (high - low), *space.bounds)
        if -0.5 <= place <= 1.5 or point[0] == space.bounds[0][0] == low[0]:
            break
    return space.at(point)


def _best_on_sample(
    space: SearchSpace, steady: Treasury, paths: int, share: float | None, aim: Aim, progress: Progress
) -> Floats:
    blocks = list(simulated(steady, paths, aim.seed, TUNING, reused=paths))
    trials = Trials(space, blocks, [np.zeros(each.paths, dtype=bool) for each in blocks], share, progress, [])
    point, multiplier = np.full(space.size, 0.5), FIRST_MULTIPLIER
    for step in (0.25, 0.15):
        point, multiplier = local_search(
            trials, aim.method, onto_limit(trials, point, 0.02).point, multiplier, step, 6 * space.size
        )
    return onto_limit(trials, point).point


def _slacks(policies: list[Policy], steady: Treasury, paths: int, held: int, share: float, seed: int) -> Floats:
    """How far the minimum could rise under each policy before more than a `share` of the paths went bad.

    The paths are drawn one season at a time, which is several times quicker than all together, and are not kept.
    """
    headrooms, each = [], -(-paths // len(steady.periods))
    for at, period in enumerate(steady.periods):
        season = replace(steady, periods=(period,))
        for scenarios in simulated(season, each, seed, TUNING + 1 + at, reused=each, block=held):
            headrooms.append([play(scenarios, policy).headroom for policy in policies])
    return np.quantile(np.hstack(headrooms), share, axis=1, method="lower")
