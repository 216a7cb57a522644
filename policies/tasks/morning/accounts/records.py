"""The three records that the position is made from: the instance, the statement and the journal."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .....errors import InputError
from .....histories.entries import Entry
from .....histories.history import History
from .....models import CashTerms
from ....ledger.treasury import FEES
from ..alerts import warn
from .journal import Order
from .matching import KINDS, BusinessDays, Transfer
from .position import decimals_of

_NOUNS = {"invest": "investment", "withdraw": "withdrawal", "draw": "draw", "repay": "repayment"}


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
            Transfer(kind, amount, order.date, self.days.after(order.date, self.terms.delays[kind]), awaited=True)
            for order in self.orders
            for kind in KINDS
            if (amount := getattr(order, kind))
        ]

    def fee(self, transfer: Transfer) -> float:
        """The most that the bank charges for a transfer."""
        if transfer.financing:
            return 0.0
        return self._fees[f"{transfer.kind}_fixed_fee"] + self._fees[f"{transfer.kind}_fee"] * transfer.amount

    @cached_property
    def _fees(self) -> dict[str, float]:
        return {key: float(np.max(getattr(self.terms, key))) for key in FEES}

    def as_transfer(self, row: Entry) -> Transfer:
        """The transfer that would show as this row."""
        out, back = ("repay", "draw") if row.financing else ("invest", "withdraw")
        if row.amount < 0:
            return Transfer(out, -row.amount, row.date, self.days.after(row.date, self.terms.delays.get(out, 0)))
        return Transfer(back, row.amount, self.days.after(row.date, -self.terms.delays.get(back, 0)), row.date)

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


def marking_key(financing: bool) -> str:
    """The key of the instance whose texts mark such transfers."""
    return "[credit] transfers" if financing else "[flows] own_transfers"


def require_reconciled(history: History, unreconciled: bool) -> None:
    """Where the rows do not explain the bank's own balances, a wrong reading is likelier than a wrong bank."""
    if history.reconciled is not False:
        return
    cause = f"{history.source}: it does not reconcile. {history.discrepancy or ''}".strip()
    if not unreconciled:
        raise InputError(
            f"{cause} See how it is read with `pegsc history`. If that is right, go on with --unreconciled, or with "
            "unreconciled = true under [flows]."
        )
    warn(f"{cause} The advice rests on rows that may be wrong or missing.")
