"""Making a policy ready to decide, where the user did not ask for a calibration."""

from dataclasses import replace

from ..errors import InputError
from ..flows import MinimumRule
from .calibration import DEFAULT_RISK, PILOT_PATHS, Aim, best_policy
from .course import NO_MODEL, TUNING, simulated
from .policy import Policy
from .policy_file import warn_of_other_terms
from .scores import Progress, prefixed
from .setting import Setting, check_days
from .situations import seasons_at_rest
from .space import spread_of

RISK_DAYS = 30
"""The days over which risk is counted, where nothing says how many."""
_SETTLING_DAYS = 8


def aim_for(policy: Policy, risk: float | None, seed: int) -> Aim:
    """What `ready` is to tune for. It refuses a policy that cannot be made ready, and a risk that would do nothing."""
    aim = Aim(DEFAULT_RISK if risk is None else risk, seed=seed)
    if policy.missing and not policy.kind.unitless:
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


def ready(policy: Policy, setting: Setting, aim: Aim, progress: Progress, days: int = RISK_DAYS) -> Policy:
    """The policy with every parameter set. A unitless one is tuned for a treasury that never runs out of money.

    That tuning knows neither the balances nor the date, so that a run and each day's decision agree.
    """
    warn_of_other_terms(policy, setting)
    if policy.missing:
        policy = best_policy(policy, _standing(setting, days), aim, prefixed(progress, f"calibrating {policy.name}"))[0]
    return policy.with_defaults()


def _standing(setting: Setting, days: int) -> Setting:
    """Any stretch of days in the life of a treasury that has long followed the policy."""
    check_days(days)
    if setting.model is None:
        raise InputError(NO_MODEL)
    terms = setting.terms
    rates = {name: float(setting.schedule(name, 0, 1)[0]) for name in ("interest_rate", "invest_fee", "withdraw_fee")}
    minimum = terms.minimum if isinstance(terms.minimum, MinimumRule) else 0.0
    terms = replace(terms, minimum=minimum, opening_cash=0.0, arriving_cash=(), arriving_abroad=(), **rates)  # type: ignore[arg-type]
    warm_up = _SETTLING_DAYS + 2 * setting.lag
    eves = seasons_at_rest(setting.model, warm_up + days)
    standing = Setting(setting.name, terms, eves, setting.timing, endless=True, warm_up=warm_up)
    pilot = next(simulated(standing, PILOT_PATHS, 0, TUNING))
    spread, lowest = spread_of(pilot), float(pilot.flows.cumsum(axis=0).min(initial=0.0))
    return standing.with_terms(
        opening_cash=float(pilot.minimum.mean()) + spread, opening_abroad=20 * spread - 3 * lowest
    )
