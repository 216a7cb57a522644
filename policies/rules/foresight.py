"""Hindsight as a policy, to set beside the others where the flows are known."""

from ...errors import InputError
from ..ledger import Book, Hindsight, Policy, Progress, Rule, Scenarios, Today, Transfers, play, watched
from ..ledger.hindsight import exact


def _refuse(today: Today) -> Transfers:
    raise InputError(
        "hindsight must know every flow beforehand, so only run and backtest take it. Name another policy."
    )


HINDSIGHT = Rule("hindsight", _refuse)


def replayed(policy: Policy, scenarios: Scenarios, progress: Progress, *, keep: bool = False) -> Book:
    """Play a policy on known flows."""
    if policy.rule is not HINDSIGHT:
        return play(scenarios, watched(policy, progress), keep=keep)
    scenarios = Scenarios(exact(scenarios.treasury), scenarios.flows)
    return play(scenarios, Hindsight(scenarios.treasury).orders(scenarios).on, keep=keep)
