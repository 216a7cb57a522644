"""What a policy achieved on many paths, and how sure that is."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ...support.intervals import Tally, share_interval
from .book import Book, Decider, play
from .hindsight import Hindsight, gap
from .orders import Transfers
from .policy import Policy, Value
from .scenarios import Scenarios
from .today import Today

Progress = Callable[[str], None]
MOST_SEARCHES = 100
"""How many paths may take branch and bound for their hindsight."""


def quiet(line: str) -> None:
    """The progress of work that nobody watches."""


def prefixed(progress: Progress, prefix: str) -> Progress:
    return lambda line: progress(f"{prefix}: {line}")


def watched(policy: Decider, progress: Progress) -> Decider:
    """The same policy, which also reports each day."""

    def decider(today: Today) -> Transfers:
        progress(f"day {today.day:,} of {today.days or 1:,}")
        return policy(today)

    return decider


@dataclass(frozen=True)
class Evaluation:
    """Means over simulated paths. Each `_error` is half the width of a 95% confidence interval.

    `risk` is the share of paths with a bad day. The figures that need hindsight are None if it was not asked for.
    They rest on the first `regret_paths` paths, which are all unless hindsight takes a search on each. `placed` is
    the sum of a path's deposits. The utility is net of the `credit_cost`.
    """

    policy: str
    parameters: dict[str, Value]
    days: int
    paths: int
    utility: float
    utility_error: float | None
    corrected_utility: float
    corrected_utility_error: float | None
    risk: float
    risk_error: float
    regret: float | None
    regret_error: float | None
    hindsight: float | None
    gap: float | None
    fees: float = 0.0
    transfers: float = 0.0
    placed: float = 0.0
    regret_paths: int = 0
    credit_cost: float = 0.0


def scored(
    policy: Policy,
    blocks: Iterable[Scenarios],
    *,
    regret: bool = False,
    progress: Progress = quiet,
    books: list[Book] | None = None,
) -> Evaluation:
    """Each block's book is added to `books`, if that is given."""
    utility, corrected, risk, lost, fees, transfers, placed, credit_cost = (Tally() for _ in range(8))
    hindsight: Hindsight | None = None
    for scenarios in blocks:
        book = play(scenarios, watched(policy, prefixed(progress, f"{utility.count + scenarios.paths:,} paths")))
        if books is not None:
            books.append(book)
        utility.add(book.utility)
        corrected.add(book.corrected_utility)
        risk.add(book.bad.astype(float))
        fees.add(book.fees)
        credit_cost.add(book.credit_cost)
        transfers.add(book.transfers.astype(float))
        placed.add(sum((table.sum(axis=0) for table in book.placed.values()), np.zeros(scenarios.paths)))
        if regret and not (hindsight and hindsight.searches >= MOST_SEARCHES):
            progress(f"hindsight on {utility.count:,} paths")
            hindsight = hindsight or Hindsight(scenarios.treasury)
            optima = hindsight(scenarios, MOST_SEARCHES)
            lost.add(optima - book.corrected_utility[: len(optima)])
    low, high = share_interval(risk.mean, risk.count)
    best = corrected.mean + lost.mean
    return Evaluation(
        policy=policy.name,
        parameters=dict(policy.parameters),
        days=scenarios.treasury.days,
        paths=utility.count,
        utility=utility.mean,
        utility_error=utility.error,
        corrected_utility=corrected.mean,
        corrected_utility_error=corrected.error,
        risk=round(risk.mean * risk.count) / risk.count,
        risk_error=max(risk.mean - low, high - risk.mean),
        regret=lost.mean if regret else None,
        regret_error=lost.error,
        hindsight=best if regret else None,
        gap=gap(best, corrected.mean) if regret else None,
        fees=fees.mean,
        transfers=transfers.mean,
        placed=placed.mean,
        regret_paths=lost.count,
        credit_cost=credit_cost.mean,
    )
