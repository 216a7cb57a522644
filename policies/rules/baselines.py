"""The plainest policies, against which the others must prove their worth."""

import numpy as np

from ..ledger import Parameter, Rule, Today, Transfers, money


def idle(today: Today) -> Transfers:
    return 0.0, 0.0


def safest(today: Today) -> Transfers:
    """Call everything back and draw all the credit. No policy has more cash on any day of any path."""
    return 0.0, today.abroad, {}, today.unused_credit if today.terms.line else 0.0, 0.0


def target(today: Today, balance: float) -> Transfers:
    """Return to one balance every day. Withdrawals and draws under way count, so that none is ordered twice."""
    excess = today.cash + today.arriving_cash.sum(axis=1) - balance
    return np.minimum(excess, today.cash - today.minimum).clip(0.0, np.inf), (-excess).clip(0.0, np.inf)


def _target_reason(today: Today, balance: float) -> str:
    cash = today.cash[0] + today.arriving_cash[0].sum()
    return f"Cash and the withdrawals under way come to {money(cash)}, against a target of {money(balance)}."


IDLE = Rule("idle", idle, reason=lambda today: "This policy never transfers.")
TARGET = Rule("target", target, (Parameter("balance", 0, 6, "level"),), reason=_target_reason)
