"""What policies cost a firm that saves in winter and borrows in summer, beside the optimum of a dynamic programme.

    python -m benchmarks.treasury.seasonal_firm

A year's *cost* is what it earns less than an ideal bank would pay, which sweeps everything above the minimum into the
savings and lends the rest, at once and with no fee. So the interest that no policy can avoid is no part of it.
`guarded` is tuned as `decide` tunes it, for a risk of 5% in 30 days.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from dataclasses import replace
from datetime import date

import numpy as np
from scipy.special import ndtr

from pegsc.flows import FlowModel
from pegsc.instances import Instance
from pegsc.models import CashTerms, Credit
from pegsc.policies import load_policy
from pegsc.policies.ledger import FRESH, Tally, play, quiet, simulated
from pegsc.policies.tasks.inputs import simulated_treasury
from pegsc.policies.tasks.tuning.on_the_spot import aim_for, with_all_parameters
from pegsc.reports.tables import table

DAYS, PATHS, SPREAD = 250, 1000, 30_000.0
LINE = Credit(4e6, yearly_rate=0.085, unused_yearly_rate=0.0025)
TERMS = CashTerms(
    200_000.0, 900_000.0, 100_000.0, yearly_rate=0.04, delay=1, invest_fixed_fee=20.0, withdraw_fixed_fee=20.0,
    shortfall_penalty=0.002, credit=LINE,
)  # fmt: skip
NO_FEE = {"invest_fixed_fee": 0.0, "withdraw_fixed_fee": 0.0}
CASES = {
    "as it is": {},
    "an overdraft": {"opening_cash": 100_000.0, "minimum": 0.0, "credit": replace(LINE, overdraft=True)},
    "no fees": NO_FEE,
    "0.0002 a unit, and no fixed fee": NO_FEE | {"invest_fee": 0.0002, "withdraw_fee": 0.0002},
    "100 a wire": {"invest_fixed_fee": 100.0, "withdraw_fixed_fee": 100.0},
    "same-day wires": {"delay": 0},
    "a spread of 10,000": {"spread": 10_000.0},
    "credit at 15%": {"credit": replace(LINE, yearly_rate=0.15)},
    "a day's notice to draw": {"credit": replace(LINE, delay=1)},
    "that, with standby=1": {"credit": replace(LINE, delay=1), "standby": 1},
}


def mean_flows(days: int = DAYS) -> np.ndarray:
    """The firm's money is 1,000,000 above its minimum in January, and as far below it in July."""
    return np.diff(1e6 * np.cos(2 * np.pi * np.arange(days + 1) / DAYS))


def firm(spread: float = SPREAD, days: int = DAYS, **terms: object) -> Instance:
    first, *later = mean_flows(days).tolist()
    model = FlowModel(mean=0.0, sigma=spread)
    return Instance(replace(TERMS, **terms), model=model, first=first, forecast=later, start=date(2026, 1, 5))


def _opening_wealth(terms: CashTerms) -> float:
    return terms.opening_cash + terms.opening_abroad - terms.opening_debt - terms.minimum


def _holding(terms: CashTerms, day: int | np.ndarray, net: np.ndarray, days: int) -> np.ndarray:
    """What a day costs with this much cash above the minimum, less the debt."""
    cost, unused = terms.borrowing_cost(days)[day], terms.daily("unused_rate", days)[day] * terms.credit_limit
    past_limit = (-net - terms.credit_limit).clip(0)
    return unused + cost * (-net).clip(0) + (terms.shortfall_penalty - cost) * past_limit


def ideal(terms: CashTerms, flows: np.ndarray) -> np.ndarray:
    """What the ideal bank pays on dated terms, for flows with a row for each day and a column for each path."""
    wealth, days = _opening_wealth(terms) + flows.cumsum(axis=0), len(flows)
    holding = _holding(terms, np.arange(days)[:, None], wealth, days)
    return terms.daily("interest_rate", days) @ wealth.clip(0) - holding.sum(axis=0)


def least_cost(terms: CashTerms, means: np.ndarray, spread: float, points: int = 4) -> float:
    """The least expected cost of any policy, on dated terms with delays of 0 or 1. Day 1's flow is its mean.

    The states are the firm's wealth above the minimum and its savings, with `points` to a `spread`. A draw's delay
    is left out: a policy may give notice of the whole limit each day, and repay what it does not need as it lands.
    """
    days, step, (out, back) = len(means), spread / points, (route.delay for route in terms.wires)
    assert max(out, back) <= 1 and not (terms.deposits or terms.compound or terms.smallest_transfer)
    path, reach = _opening_wealth(terms) + means.cumsum(), 3.5 * spread * days**0.5
    wealth = step * np.arange((path.min() - reach) // step, (path.max() + reach) // step)[:, None]
    savings = step * np.arange(max(wealth[-1, 0], terms.opening_abroad) // step + 2)
    rates, cost = terms.daily("interest_rate", days), np.zeros((len(wealth), len(savings)))
    for day in reversed(range(days)):
        holding, interest = _holding(terms, day, wealth - savings, days), rates[day] * savings
        ceiling = rates[day] * wealth.clip(0) - _holding(terms, day, wealth, days)
        best = holding - interest + cost
        if day + out < days:  # An investment leaves cash at once, and earns once it has landed.
            after = holding + cost - (not out) * interest + terms.invest_fee * savings
            after = np.minimum.accumulate(after[:, ::-1], axis=1)[:, ::-1] - terms.invest_fee * savings
            best = np.minimum(best, after - out * interest + terms.invest_fixed_fee)
        if day + back < days:
            after = (not back) * holding + cost - interest - terms.withdraw_fee * savings
            after = np.minimum.accumulate(after, axis=1) + terms.withdraw_fee * savings
            best = np.minimum(best, after + back * holding + terms.withdraw_fixed_fee)
        cost = best + ceiling
        if day:
            cost = _expected(cost, means[day] / step, points)
    by_wealth = [np.interp(terms.opening_abroad, savings, row) for row in cost]
    return float(np.interp(path[0], wealth[:, 0], by_wealth))


def _expected(cost: np.ndarray, mean: float, spread: float) -> np.ndarray:
    """The mean over a normal step in the rows. Past the last row the firm is taken to stay where it is."""
    from scipy.ndimage import correlate1d

    reach = int(abs(mean) + 5 * spread)
    chances = np.diff(ndtr((np.arange(-reach, reach + 2) - 0.5 - mean) / np.sqrt(spread**2 - 1 / 12)))
    return correlate1d(cost, chances / chances.sum(), axis=0, mode="nearest")


def compare(name: str, paths: int = PATHS, standby: int = 0, **changes: object) -> tuple[str, ...]:
    instance = firm(**changes)
    treasury = simulated_treasury(instance, None, len(instance.forecast) + 1, None, None, "same-day")
    terms, scenarios = treasury.dated_terms[0], next(simulated(treasury, paths, 1, FRESH))
    least = least_cost(terms, mean_flows(treasury.days), instance.model.sigma)
    blank, ceiling = load_policy("guarded", **{"standby": 1} if standby else {}), ideal(terms, scenarios.flows)
    book = play(scenarios, with_all_parameters(blank, treasury, aim_for(blank, None, 0), quiet))
    cost, bad = Tally().add(ceiling - book.corrected_utility), (book.shortfalls() > 0)[:240].reshape(8, 30, -1)
    over = f"{cost.mean / least - 1:.1%} +- {cost.error / least:.1%}"
    return name, f"{ceiling.mean():,.0f}", f"{least:,.0f}", f"{cost.mean:,.0f}", over, f"{bad.any(axis=1).mean():.1%}"


if __name__ == "__main__":
    rows = [compare(name, **changes) for name, changes in CASES.items()]
    print(table(rows, ("firm", "ideal bank pays", "least cost", "guarded's", "more by", "risk in 30 days")))
