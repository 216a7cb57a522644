"""A policy's expected results, by simulation."""

from datetime import date

from ...errors import InputError
from ..ledger import FRESH, Evaluation, Progress, prefixed, quiet, scored, simulated
from ..rules.catalogue import PolicyLike, load_policy
from ..rules.defaults import suited
from .inputs import HistoryLike, InstanceLike, ModelLike, simulated_treasury
from .tuning.calibration import best_policy
from .tuning.on_the_spot import aim_for, with_all_parameters

DEFAULT_PATHS = 4000
MAX_FLOWS = 3_000_000_000


def evaluate(
    instance: InstanceLike,
    policy: PolicyLike,
    model: ModelLike | None = None,
    days: int = 30,
    *,
    paths: int | None = None,
    risk: float | None = None,
    regret: bool = True,
    history: HistoryLike | None = None,
    start: date | None = None,
    timing: str = "same-day",
    seed: int = 0,
    progress: Progress = quiet,
) -> Evaluation:
    """Mean results over simulated paths, which depend on the seed but not on the policy.

    `guarded` with no parameters is first tuned for `risk`, on other paths. Regret takes a program a path:
    `regret=False` leaves it out.
    """
    chosen = load_policy(policy)
    aim = aim_for(chosen, risk, seed)
    count = (chosen.rule.few_paths or DEFAULT_PATHS) if paths is None else paths
    if count < 1 or count * days > MAX_FLOWS:
        raise InputError(
            f"give at least one path and at most {MAX_FLOWS:,} flows, not {count:,} paths of {days:,} days."
        )
    treasury = simulated_treasury(instance, model, days, history, start, timing)
    if chosen.missing:
        step = prefixed(progress, f"calibrating {chosen.name}")
        chosen = best_policy(suited(chosen, treasury), treasury, aim, step).policy
    else:
        chosen = with_all_parameters(chosen, treasury, aim, progress)
    return scored(chosen, simulated(treasury, count, seed, FRESH), regret=regret, progress=progress)
