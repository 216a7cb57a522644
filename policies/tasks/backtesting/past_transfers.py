"""The treasury's own past transfers, and other policies in their place, from the position that it really had."""

import warnings
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....errors import PegscWarning
from ....flows import History
from ....support.arrays import Floats
from ...ledger import Orders, Policy, Progress, Scenarios, Treasury, play
from ...rules.foresight import replayed


class PastTransfers:
    """A history's own transfers, with the balances at the close of the day before each of its rows.

    The instance's opening balances hold at `as_of`, or else before `first_row`. A statement's cash overrules them.
    `raised` is what had to be added to the money abroad for the withdrawals to have been possible.
    """

    def __init__(self, history: History, treasury: Treasury, first_row: int) -> None:
        assert history.transfers is not None
        terms, self._history = treasury.terms, history
        anchor = first_row if terms.as_of is None else bisect_right(history.dates, terms.as_of)
        moved, flowed = (np.append(0.0, each.cumsum()) for each in (history.transfers, history.flows))
        self._cash = terms.opening_cash + flowed + moved - (flowed + moved)[anchor]
        if history.balances is not None:
            self._cash = np.append(history.balances[0] - flowed[1] - moved[1], history.balances)
        # Here a transfer counts on the day that the statement shows it. `_window` takes off what is under way.
        self._abroad = terms.opening_abroad - moved + moved[anchor]
        self._sent, self._recalled = (np.pad(each, terms.delay) for each in _each_way(history, history.transfers))
        under_way = [self._under_way(row, terms.delay) for row in range(first_row, len(history) + 1)]
        free = self._abroad[first_row:] - [sum(cash) + sum(abroad) for cash, abroad in under_way]
        self.raised = max(-float(free.min()), 0.0)

    def _under_way(self, row: int, delay: int) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """What lands in cash, and abroad, on the `delay` days from `row`."""
        return tuple(self._recalled[row + delay : row + 2 * delay].tolist()), tuple(
            self._sent[row : row + delay].tolist()
        )

    def _window(self, treasury: Treasury, window: int, row: int) -> Scenarios:
        cash, abroad = self._under_way(row, treasury.terms.delay)
        opening = max(float(self._abroad[row]) + self.raised - sum(cash) - sum(abroad), 0.0)
        real = replace(treasury, periods=treasury.periods[window : window + 1]).with_terms(
            opening_cash=float(self._cash[row]), opening_abroad=opening, arriving_cash=cash, arriving_abroad=abroad,
            maturing=(),
        )  # fmt: skip
        return Scenarios(real, self._history.flows[row : row + treasury.days, None])

    def _own_utility(self, scenarios: Scenarios, row: int) -> float:
        """A withdrawal that shows on one day was ordered `delay` days before it."""
        treasury = replace(scenarios.treasury, timing="same-day").with_terms(smallest_transfer=0.0)
        first, delay = row + treasury.terms.delay, treasury.terms.delay
        sent, recalled = self._sent[first:][: treasury.days], self._recalled[first + delay :][: treasury.days]
        orders = Orders({"invest": sent[:, None], "withdraw": recalled[:, None]}, {})
        return float(play(Scenarios(treasury, scenarios.flows), orders.on).utility[0])

    def gains(self, policy: Policy, treasury: Treasury, rows: Sequence[int], progress: Progress) -> Floats:
        """What a policy earns over the own transfers, after fees, in the treasury's windows that begin on `rows`."""
        gains = np.empty(len(rows))
        with warnings.catch_warnings():
            # The policy has played these windows already, and said what it had to.
            warnings.simplefilter("ignore", PegscWarning)
            for window, row in enumerate(rows):
                scenarios = self._window(treasury, window, row)
                gains[window] = replayed(policy, scenarios, progress).utility[0] - self._own_utility(scenarios, row)
        return gains


def _each_way(history: History, net: Floats) -> tuple[Floats, Floats]:
    """What left cash on each day, and what came back. A day with both shows that only in the statement's own rows."""
    both = np.zeros((2, len(net)))
    for entry in history.entries:
        if entry.own:
            both[int(entry.amount > 0), min(history.row(entry.date), len(net) - 1)] += abs(entry.amount)
    return (-net).clip(0.0) + both.min(axis=0), net.clip(0.0) + both.min(axis=0)
