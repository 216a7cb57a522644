"""The largest transfers that an optimal plan needs: the big-Ms that tie each transfer to its fixed fee.

Let the *surplus* be cash less the minimum if nothing is transferred, and the *net* all that has been withdrawn less
all that has been invested. Exchanging a little of one transfer against the next opposite one shows that, in some
optimal plan and in every scenario:

- no withdrawal lifts the net above the deepest later deficit, unless a rate is negative;
- no investment sinks the net below minus that day's surplus or, under a penalty, minus the highest later one;
- no transfer is ordered that would land after the last day, unless it flees a negative rate.

So a transfer is at most the distance between the two. An exchange stops at a transfer that is the smallest allowed,
and each limit is widened by the sum of those. With credit, a deficit counts the debt, which a withdrawal may repay,
and a surplus counts the unused limit, which may be invested.
"""

from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...scenario_trees import FlowTree
from ...scenario_trees.growth import GrownTree
from ...support.arrays import Floats
from .terms import CashTerms

_MOST_FEEDBACK = 0.9


@dataclass(frozen=True, eq=False)
class _Days:
    """Each day's extremes over its nodes. `abroad` is what would be there with no transfer and no interest."""

    lowest_surplus: Floats
    highest_surplus: Floats
    abroad: Floats
    lowest_rate: Floats
    best_rate: Floats
    """The most that money can earn in a day, in a deposit or out of one."""
    smallest: Floats


def transfer_limits(terms: CashTerms, tree: FlowTree | GrownTree) -> tuple[Floats, Floats] | None:
    """The most that each day needs to invest and to withdraw, or None if the problem is unbounded."""
    if terms.shortfall_penalty is not None and _borrowing_pays(terms, tree, best_case=True):
        if _borrowing_pays(terms, tree, best_case=False):
            return None
        raise _no_limit(terms, "so near the interest that borrowing may pay. Raise it, or remove it")
    days = _extremes(terms, tree)
    slack, count = days.smallest.sum(), tree.days
    arrives, lands = (np.arange(count) < count - route.delay for route in terms.wires)
    spare, depth, interest = _investing(terms, tree, days)
    available = days.abroad + interest
    if days.lowest_rate.min() < 0:
        need, height, withdraws = available, available, np.ones(count, dtype=bool)
    else:
        deficit = _from_now_on(-days.lowest_surplus)[np.minimum(np.arange(count) + terms.delays["withdraw"], count - 1)]
        need, withdraws = np.minimum(deficit + slack, available), lands
        height = np.minimum(_so_far(need)[:-1] + slack, available)
    invest = np.maximum(height + spare, 0.0) + days.smallest
    withdraw = np.maximum(need + depth[:-1], 0.0) + days.smallest
    return invest * arrives, withdraw * withdraws


def _investing(terms: CashTerms, tree: FlowTree | GrownTree, days: _Days) -> tuple[Floats, Floats, float]:
    """How far under zero the net can be after a day's investment, and before each day; and the interest that joins."""
    penalty, slack, rates = terms.shortfall_penalty, days.smallest.sum(), np.maximum(days.best_rate, 0) * terms.compound
    spare = days.highest_surplus
    if penalty is not None:
        spare = np.maximum(_from_now_on(spare), 0.0) + slack
    depth = _so_far(spare) + (0.0 if penalty is None else slack)
    if penalty is None or not (terms.deposits or days.lowest_rate.min() < -penalty):
        return spare, depth, (days.abroad[-1] + depth[-1]) * (float(np.prod(1 + rates)) - 1)
    # It can pay to borrow against a deposit that is about to come back. One investment is still at most all that the
    # treasury will own, and what is out at once is at most two such on a path, and every day's on a tree.
    wealth = max((days.highest_surplus + days.abroad).max(), days.abroad[-1]) + 2 * slack
    times = 2 if all(len(level) == 1 for level in tree.levels) else tree.days
    if (feedback := (times + 1) * rates.sum()) > _MOST_FEEDBACK:
        raise _no_limit(terms, "beside deposits that compound for so long. Remove it, or plan fewer days")
    out = (days.abroad[-1] + times * wealth) / (1 - feedback)
    return np.full(tree.days, out), np.append(0.0, np.full(tree.days, out)), out * rates.sum()


def _extremes(terms: CashTerms, tree: FlowTree | GrownTree) -> _Days:
    count = tree.days
    (least, most), (lowest_rate, best_rate) = (_range(terms, tree, key) for key in ("minimum", "interest_rate"))
    low, high = tree.total_range()
    cash, abroad, debt = (terms.receipts(account, count).cumsum() for account in ("cash", "abroad", "debt"))
    for deposit in terms.deposits:
        best_rate = np.maximum(best_rate, np.atleast_1d(deposit.rate or 0.0).take(np.arange(count), mode="clip"))
    smallest = terms.daily("smallest_transfer", count)
    return _Days(
        cash - debt + low - most,
        cash - debt + terms.credit_limit + high - least,
        abroad,
        lowest_rate,
        best_rate,
        smallest,
    )


def _range(terms: CashTerms, tree: FlowTree | GrownTree, term: str) -> tuple[Floats, Floats]:
    usual = terms.daily(term, tree.days)
    if term not in tree.columns:
        return usual, usual
    low, high = np.array([(values.min(), values.max()) for values in tree.by_node(term, usual)]).T
    return low, high


def _borrowing_pays(terms: CashTerms, tree: FlowTree | GrownTree, *, best_case: bool) -> bool:
    """Whether a unit that cash lacks earns more than its penalty: on each day's best terms, or on its worst."""
    count, grows, (out, back) = tree.days, best_case and terms.compound, (route.delay for route in terms.wires)
    rate = _range(terms, tree, "interest_rate")[best_case].tolist()
    invest_fee, withdraw_fee = (_range(terms, tree, key)[not best_case] for key in ("invest_fee", "withdraw_fee"))
    in_cash = (terms.shortfall_penalty or 0.0) * np.maximum(count - np.arange(count + back), 0)
    earned, abroad = terms.deposit_interest(count), np.zeros(count + out + 1)
    for day in reversed(range(count)):
        kept = [(rate[day], day + 1)]
        kept += [(earned[at, day], day + d.days) for at, d in enumerate(terms.deposits) if day + d.days < count]
        held = max(gain + (1 + gain * grows) * abroad[then] for gain, then in kept)
        abroad[day] = max(held, in_cash[day + back] - withdraw_fee[day])
    gain = abroad[out : out + count] - invest_fee - in_cash[:count]
    return bool((gain > 1e-12 * in_cash[:count]).any())


def _from_now_on(values: Floats) -> Floats:
    return np.maximum.accumulate(values[::-1])[::-1]


def _so_far(values: Floats) -> Floats:
    """The highest of zero and the values before each day, and before the day after the last."""
    return np.maximum.accumulate(np.append(0.0, values))


def _no_limit(terms: CashTerms, cause: str) -> InputError:
    return InputError(
        f"{terms.integer_keys[0]} needs a limit on each transfer, and none is known with a shortfall_penalty of "
        f"{terms.shortfall_penalty:g}, {cause}."
    )
