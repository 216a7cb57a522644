"""The three records that the position is made from: the instance, the statement and the journal."""

import datetime
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .....errors import PegscWarning
from .....histories.entries import Entry
from .....histories.history import History
from .....models import CashTerms
from ....ledger.treasury import FEES
from .journal import Order
from .matching import BusinessDays, Transfer
from .position import decimals_of

_NOUNS = {"invest": "investment", "withdraw": "withdrawal"}


@dataclass(frozen=True)
class Records:
    """An instance's terms, which have an `as_of`, beside its statement and its journal's orders."""

    name: str
    terms: CashTerms
    history: History
    orders: Sequence[Order]
    days: BusinessDays

    @property
    def as_of(self) -> datetime.date:
        assert self.terms.as_of is not None
        return self.terms.as_of

    @property
    def first(self) -> datetime.date:
        """The business day after `as_of`."""
        return self.days.after(self.as_of + datetime.timedelta(1), 0)

    @property
    def last(self) -> datetime.date:
        """The last business day of the statement."""
        return self.days.after(self.history.dates[-1] + datetime.timedelta(1), -1)

    @property
    def days_before(self) -> int:
        """How many of the statement's days the opening balances already hold."""
        return self.history.row(self.as_of + datetime.timedelta(1))

    def transfers(self) -> list[Transfer]:
        """The journal's transfers, each with the day on which it lands."""
        return [
            Transfer(kind, amount, order.date, self.days.after(order.date, self.terms.delay), awaited=True)  # type: ignore[arg-type]
            for order in self.orders
            for kind, amount in (("invest", order.invest), ("withdraw", order.withdraw))
            if amount
        ]

    def fee(self, transfer: Transfer) -> float:
        """The most that the bank charges for a transfer."""
        return self._fees[f"{transfer.kind}_fixed_fee"] + self._fees[f"{transfer.kind}_fee"] * transfer.amount

    @cached_property
    def _fees(self) -> dict[str, float]:
        return {key: float(np.max(getattr(self.terms, key))) for key in FEES}

    def as_transfer(self, row: Entry) -> Transfer:
        """The transfer that would show as this row."""
        if row.amount < 0:
            return Transfer("invest", -row.amount, row.date, self.days.after(row.date, self.terms.delay))
        return Transfer("withdraw", row.amount, self.days.after(row.date, -self.terms.delay), row.date)

    @cached_property
    def decimals(self) -> int:
        return decimals_of(self.history)

    @property
    def cent(self) -> float:
        return 10.0**-self.decimals

    def money(self, amount: float) -> str:
        return f"{amount:,.{self.decimals}f}"

    def describe(self, transfer: Transfer) -> str:
        return f"the {_NOUNS[transfer.kind]} of {self.money(transfer.amount)} ordered on {transfer.ordered}"


def warn(message: str) -> None:
    warnings.warn(message, PegscWarning, stacklevel=2)
