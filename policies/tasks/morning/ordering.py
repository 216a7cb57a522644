"""Asking a policy for today's order, and making that one which a bank can carry out."""

import math
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise

import numpy as np

from ....flows import MinimumRule
from ...ledger import Book, Policy, Scenarios, Today, Treasury, play
from ...ledger.book import Decider
from ...rules.baselines import idle
from .accounts.journal import Order
from .accounts.matching import KINDS, Transfer
from .accounts.position import Maturity, Position
from .morning import Morning


@dataclass(frozen=True)
class Advice:
    """What to `send` today by each kind of order, what to `place` for each term, and why."""

    send: dict[str, float]
    place: dict[int, float] = field(default_factory=dict)
    reason: str = ""

    def transfers(self, morning: Morning) -> list[Transfer]:
        day, delays = morning.today, morning.instance.terms.delays
        return [
            Transfer(kind, size, day, morning.days.after(day, delays[kind])) for kind, size in self.send.items() if size
        ]

    def orders(self, morning: Morning) -> list[Order]:
        """Its lines in the journal: one, and one more for each further deposit."""
        day = morning.today
        lines = [
            Order(day, place=size, matures=morning.days.after(day, term)) for term, size in self.place.items() if size
        ]
        if any(self.send.values()):
            lines[:1] = [replace(lines[0] if lines else Order(day), **self.send)]  # type: ignore[arg-type]
        return lines

    def fees(self, today: Today) -> float:
        sent = [(route.name, self.send[route.name]) for route in today.terms.wires if self.send[route.name]]
        return float(
            sum(today.rates(f"{kind}_fixed_fee", 1)[0] + size * today.rates(f"{kind}_fee", 1)[0] for kind, size in sent)
        )

    def carried_out(self, morning: Morning) -> Position:
        """The position once it has been sent."""
        position = morning.position
        for transfer in self.transfers(morning):
            position = position.sending(transfer)
        for order in self.orders(morning):
            position = position.placing(Maturity(order.matures, order.place, order.date)) if order.matures else position
        return position


def _first_book(morning: Morning, treasury: Treasury, policy: Decider) -> Book:
    return play(Scenarios(treasury, morning.history.flows[-1:, None]), policy, keep=True)


def first_day(morning: Morning, treasury: Treasury) -> Today:
    return _first_book(morning, treasury, idle).todays[0]


def with_longer_delay(morning: Morning) -> Treasury:
    """The treasury at the statement's end, for which an order of today lands later by the days between.

    So a policy that forecasts bears the risk of those days as it bears that of any delay.
    """
    position = morning.position
    early = {"lands": position.date}
    under_way = (
        replace(each, **early) if each.kind == "invest" and each.lands <= morning.today else each  # type: ignore[arg-type]
        for each in position.under_way
    )
    ladder = (
        replace(each, matures=position.date) if each.matures <= morning.today else each for each in position.ladder
    )
    position = replace(position, under_way=tuple(under_way), ladder=tuple(ladder))
    return morning.treasury(position, morning.behind)


def as_expected(morning: Morning, flow: float) -> Treasury:
    """For a policy with no forecast: today's treasury, if the days since the statement's end bring in `flow`."""
    position = replace(morning.position, date=morning.today, cash=morning.position.cash + flow)
    return morning.treasury(position)


def advice_of(morning: Morning, policy: Policy, treasury: Treasury) -> tuple[Advice, Today]:
    """The policy's order, and the day as it saw it. A day that the journal has gets no second order."""
    if morning.given:
        nothing = dict.fromkeys((deposit.days for deposit in treasury.terms.deposits), 0.0)
        return Advice(dict.fromkeys(KINDS, 0.0), nothing, _already_given(morning)), first_day(morning, treasury)
    book = _first_book(morning, treasury, policy)
    today, place = book.todays[0], {term: float(table[0, 0]) for term, table in book.placed.items()}
    send = {kind: float(getattr(book, kind)[0, 0]) + 0.0 for kind in KINDS}
    if (line := morning.instance.terms.line) and not line.delay:  # An old statement makes it look like a delay.
        send["draw"], send["repay"] = max(send["draw"] - send["repay"], 0.0), max(send["repay"] - send["draw"], 0.0)
    reasons = [
        policy.rule.reason(today, **policy.parameters) if policy.rule.reason else f"{policy.name} gives no reason."
    ]
    if morning.behind:
        by_count = today.delay > morning.instance.terms.delays["withdraw"] and not today.terms.as_of
        counted = ", and the days below count from then" * by_count
        reasons.insert(
            0, f"The flows after {morning.history.dates[-1]}, when the statement ends, are forecast{counted}."
        )
    if (withdraw := send["withdraw"]) and withdraw >= today.abroad[0]:
        name = today.terms.abroad_name
        reasons.append(f"The {morning.money(withdraw)} called back is all that is {'in ' * (name != 'abroad')}{name}.")
    if today.terms.as_of and not isinstance(today.terms.minimum, MinimumRule) and today.minimum[0] < 0:
        send["invest"] = _without_overdrawing(morning, treasury, policy)
        reasons.append("The account is not overdrawn in order to invest. Give its overdraft under [credit].")
    if send["invest"] + send["repay"] > (most := _in_hand(morning, today)):
        step = today.terms.round_to
        send["repay"] = _rounded_down(most, step) if send["repay"] > most else send["repay"]
        left = _rounded_down(min(most - send["repay"], send["invest"]), step)
        send["invest"] = left if left >= today.rates("smallest_transfer", 1)[0] else 0.0
        reasons.append("Money that is not on the statement yet is not sent on.")
    advice = Advice(send, place, " ".join(reasons))
    return _to_the_cent(advice, morning.decimals) if today.terms.as_of else advice, today


def _without_overdrawing(morning: Morning, treasury: Treasury, policy: Policy) -> float:
    """A negative minimum is an overdraft with no price, on which any policy would borrow all it could to invest it."""
    floor = tuple(np.array(treasury.terms.minimum, dtype=float, ndmin=1).clip(0.0).tolist())
    return float(_first_book(morning, treasury.with_terms(minimum=floor), policy).invest[0, 0]) + 0.0


def _in_hand(morning: Morning, today: Today) -> float:
    """The most that can be sent without a withdrawal or a draw that should have landed, but does not show."""
    position = morning.position
    if any(not each.outgoing and each.awaited and each.lands <= position.date for each in position.under_way):
        return max(position.cash - float(today.minimum[0]), 0.0)
    return math.inf


def _rounded_down(amount: float, step: float) -> float:
    return amount // step * step if step else amount


def _to_the_cent(advice: Advice, decimals: int) -> Advice:
    """The sum of the deposits is rounded down, as they may take all that a withdrawal leaves."""
    scale = 10**decimals
    cents = pairwise(math.floor(total * scale + 1e-3) for total in accumulate(advice.place.values(), initial=0.0))
    place = {term: (after - before) / scale for term, (before, after) in zip(advice.place, cents, strict=True)}
    return Advice({kind: round(size, decimals) for kind, size in advice.send.items()}, place, advice.reason)


def _already_given(morning: Morning) -> str:
    assert morning.journal is not None
    sizes = [pair for order in morning.given for pair in order.amounts.items()]
    orders = " and ".join(f"{verb} {morning.money(size)}" for verb, size in sizes) or "no transfer"
    lines = " and ".join(str(order.line) for order in morning.given)
    return (
        f"Today's order is already in the journal: {orders}. "
        f"To decide afresh, delete line {lines} of {morning.journal.path.name}."
    )
