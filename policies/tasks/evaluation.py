"""A policy's expected results, by simulation."""

from datetime import date

import numpy as np

from ...errors import InputError
from ...solvers.simulating.trajectories import Trajectories
from ...support.arrays import Floats
from ..ledger import FRESH, Book, Evaluation, Progress, prefixed, quiet, scored, simulated
from ..rules.catalogue import PolicyLike, load_policy
from ..rules.defaults import suited
from .inputs import HistoryLike, InstanceLike, ModelLike, simulated_treasury
from .tuning.calibration import best_policy
from .tuning.on_the_spot import aim_for, with_all_parameters

DEFAULT_PATHS = 4000
MAX_FLOWS, MAX_KEPT_FLOWS = 3_000_000_000, 5_000_000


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
    books: list[Book] | None = None,
) -> Evaluation:
    """Mean results over simulated paths, which depend on the seed but not on the policy.

    `guarded` with no parameters is first tuned for `risk`, on other paths. Regret takes a program a path:
    `regret=False` leaves it out. A list given as `books` receives the ledger of each block of paths.
    """
    chosen = load_policy(policy)
    aim = aim_for(chosen, risk, seed)
    count = (chosen.rule.few_paths or DEFAULT_PATHS) if paths is None else paths
    most = MAX_FLOWS if books is None else MAX_KEPT_FLOWS
    if count < 1 or count * days > most:
        raise InputError(f"give at least one path and at most {most:,} flows, not {count:,} paths of {days:,} days.")
    treasury = simulated_treasury(instance, model, days, history, start, timing)
    if chosen.missing:
        step = prefixed(progress, f"calibrating {chosen.name}")
        chosen = best_policy(suited(chosen, treasury), treasury, aim, step).policy
    else:
        chosen = with_all_parameters(chosen, treasury, aim, progress)
    return scored(chosen, simulated(treasury, count, seed, FRESH), regret=regret, progress=progress, books=books)


def trajectories(books: list[Book]) -> Trajectories:
    """Each day's flow, transfers and closing balances on every path, named as in `cash[3]`."""

    def tables(book: Book) -> dict[str, Floats]:
        names = ["cash", "abroad", "invest", "withdraw"]
        names += ["debt", "draw", "repay"] * bool(book.scenarios.treasury.terms.credit_limit)
        own = {"flow": book.scenarios.flows, "minimum": np.broadcast_to(book.scenarios.minimum, book.cash.shape)}
        deposits = {f"place_{term}": amounts for term, amounts in book.placed.items()}
        return own | {name: getattr(book, name) for name in names} | deposits

    blocks = list(map(tables, books))
    whole = {name: np.hstack([block[name] for block in blocks]) for name in blocks[0]}
    days, count = whole["cash"].shape
    stages = {f"{name}[{day}]": day for day in range(1, days + 1) for name in whole}
    variables = {key: whole[key.partition("[")[0]][day - 1] for key, day in stages.items()}
    return Trajectories([str(path + 1) for path in range(count)], np.full(count, 1 / count), variables, stages, {}, {})
