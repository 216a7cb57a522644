"""What guarded and miller-orr cost under fixed fees, beside the best policy that dynamic programming finds.

    python -m benchmarks.treasury.wires

Each case is `wires` with some terms changed. The cost of 60 days is r T (opening cash - minimum + opening abroad) less
the corrected utility. Policies are tuned with no risk limit, and all three play the same fresh paths in the ledger.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from pegsc.instances import Instance, load_instance
from pegsc.models import CashTerms
from pegsc.policies import Today, calibrate
from pegsc.policies.ledger import FRESH, Tally, Transfers, play, simulated
from pegsc.policies.tasks.inputs import simulated_treasury
from pegsc.reports.tables import table

DAYS, PATHS = 60, 40_000
CASES = {
    "as it is": {},
    "fees 0.001": {"invest_fixed_fee": 0.001, "withdraw_fixed_fee": 0.001},
    "fees 0.04": {"invest_fixed_fee": 0.04, "withdraw_fixed_fee": 0.04},
    "fees 0.2": {"invest_fixed_fee": 0.2, "withdraw_fixed_fee": 0.2},
    "fees 0.03 out, 0.002 back": {"invest_fixed_fee": 0.03, "withdraw_fixed_fee": 0.002},
    "fees 0.002 out, 0.03 back": {"invest_fixed_fee": 0.002, "withdraw_fixed_fee": 0.03},
    "spread 3": {"sigma": 3.0},
    "spread 30": {"sigma": 30.0},
    "0.0002 a unit too": {"invest_fee": 0.0002, "withdraw_fee": 0.0002},
}


def wires(sigma: float = 10.0, **terms: float) -> Instance:
    instance = load_instance("wires")
    return replace(instance, terms=replace(instance.terms, **terms), model=replace(instance.model, sigma=sigma))


def best_policy(terms: CashTerms, sigma: float, days: int) -> tuple[float, Callable[[Today], Transfers]]:
    """The least expected cost under a delay of one day with plenty abroad, and the policy that has it.

    The state is cash above the minimum after the day's flow, on a grid. Money under way earns nothing for a day.
    """
    step, rate, penalty = sigma / 20, terms.interest_rate, terms.shortfall_penalty
    opening = terms.opening_cash - terms.minimum
    room = np.arange(-20 * sigma, opening + 40 * sigma, step)
    move, short = room - room[:, None], penalty * (-room).clip(0)
    sending = terms.invest_fixed_fee - terms.invest_fee * move + short
    recalling = terms.withdraw_fixed_fee + (terms.withdraw_fee + rate) * move + short[:, None]
    today = rate * room[:, None] + np.where(move < 0, sending, np.where(move > 0, recalling, short[:, None]))
    cost, moves = rate * room + short, []
    for _ in range(days - 1):
        totals = today + gaussian_filter1d(cost, sigma / step, mode="nearest", truncate=6)
        cost = totals.min(axis=1)
        moves.insert(0, room[totals.argmin(axis=1)] - room)

    def policy(today: Today) -> Transfers:
        at = np.rint((today.cash - today.minimum - room[0]) / step).astype(int)
        move = moves[today.day - 1].take(at, mode="clip")
        return (-move).clip(0), move.clip(0)

    return float(np.interp(opening, room, gaussian_filter1d(cost, sigma / step, mode="nearest", truncate=6))), policy


def compare(name: str, instance: Instance) -> tuple[str, ...]:
    terms, (least, best) = instance.terms, best_policy(instance.terms, instance.model.sigma, DAYS)
    blocks = list(simulated(simulated_treasury(instance, None, DAYS, None, None, "same-day"), PATHS, 1, FRESH))
    # The interest on the flows themselves has a mean of zero, and taking it out takes out most of the noise.
    luck = np.concatenate([scenarios.flows.cumsum(axis=0).sum(axis=0) for scenarios in blocks])
    ceiling = terms.interest_rate * (DAYS * (terms.opening_cash - terms.minimum + terms.opening_abroad) + luck)

    def costs(policy: Callable[[Today], Transfers]) -> np.ndarray:
        return ceiling - np.concatenate([play(scenarios, policy).corrected_utility for scenarios in blocks])

    own, cells = costs(best), []
    for policy in ("guarded", "miller-orr"):
        extra = Tally().add(costs(calibrate(instance, policy, days=DAYS, risk=1).policy) - own)
        cells.append(f"{extra.mean / least:.1%} +- {extra.error / least:.1%}")
    played = Tally().add(own)
    return name, f"{least:.4f}", f"{played.mean:.4f} +- {played.error:.4f}", *cells


if __name__ == "__main__":
    rows = [compare(name, wires(**changes)) for name, changes in CASES.items()]
    print(table(rows, ("wires", "least cost", "in the ledger", "guarded costs more by", "miller-orr")))
