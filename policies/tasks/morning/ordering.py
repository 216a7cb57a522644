"""Asking a policy for today's order, and making that one which a bank can carry out."""

import math
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise

from ...ledger import Policy, Scenarios, Today, Treasury, play
from ...rules.baselines import idle
from .accounts.journal import Order
from .accounts.matching import Transfer
from .accounts.position import Maturity, Position
from .morning import Morning


@dataclass(frozen=True)
class Advice:
    """Today's transfers, what to `place` for each term, and why."""

    invest: float = 0.0
    withdraw: float = 0.0
    place: dict[int, float] = field(default_factory=dict)
    reason: str = ""

    def orders(self, morning: Morning) -> list[Order]:
        """Its lines in the journal: one, and one more for each further deposit."""
        day = morning.today
        lines = [
            Order(day, place=size, matures=morning.days.after(day, term)) for term, size in self.place.items() if size
        ]
        if self.invest or self.withdraw:
            lines[:1] = [replace(lines[0] if lines else Order(day), invest=self.invest, withdraw=self.withdraw)]
        return lines

    def fees(self, today: Today) -> float:
        sent = [(kind, size) for kind, size in (("invest", self.invest), ("withdraw", self.withdraw)) if size]
        return float(
            sum(today.rates(f"{kind}_fixed_fee", 1)[0] + size * today.rates(f"{kind}_fee", 1)[0] for kind, size in sent)
        )

    def carried_out(self, morning: Morning) -> Position:
        """The position once it has been sent."""
        position, lands = morning.position, morning.days.after(morning.today, morning.instance.terms.delay)
        for transfer in (
            Transfer("invest", self.invest, morning.today, lands),
            Transfer("withdraw", self.withdraw, morning.today, lands),
        ):
            position = position.sending(transfer) if transfer.amount else position
        for order in self.orders(morning):
            position = position.placing(Maturity(order.matures, order.place, order.date)) if order.matures else position
        return position


def first_day(morning: Morning, treasury: Treasury) -> Today:
    return play(Scenarios(treasury, morning.history.flows[-1:, None]), idle, keep=True).todays[0]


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
    return morning.treasury(position, morning.instance.terms.delay + morning.behind)


def as_expected(morning: Morning, flow: float) -> Treasury:
    """For a policy with no forecast: today's treasury, if the days since the statement's end bring in `flow`."""
    position = replace(morning.position, date=morning.today, cash=morning.position.cash + flow)
    return morning.treasury(position, morning.instance.terms.delay)


def advice_of(morning: Morning, policy: Policy, treasury: Treasury) -> tuple[Advice, Today]:
    """The policy's order, and the day as it saw it. A day that the journal has gets no second order."""
    if morning.given:
        nothing = dict.fromkeys((deposit.days for deposit in treasury.terms.deposits), 0.0)
        return Advice(place=nothing, reason=_already_given(morning)), first_day(morning, treasury)
    book = play(Scenarios(treasury, morning.history.flows[-1:, None]), policy, keep=True)
    today, place = book.todays[0], {term: float(table[0, 0]) for term, table in book.placed.items()}
    invest, withdraw = float(book.invest[0, 0]) + 0.0, float(book.withdraw[0, 0]) + 0.0
    reasons = [
        policy.rule.reason(today, **policy.parameters) if policy.rule.reason else f"{policy.name} gives no reason."
    ]
    if morning.behind:
        by_count = today.delay > morning.instance.terms.delay and not today.terms.as_of
        counted = ", and the days below count from then" * by_count
        reasons.insert(
            0, f"The flows after {morning.history.dates[-1]}, when the statement ends, are forecast{counted}."
        )
    if withdraw and withdraw >= today.abroad[0]:
        name = today.terms.abroad_name
        reasons.append(f"The {morning.money(withdraw)} called back is all that is {'in ' * (name != 'abroad')}{name}.")
    if invest > (most := _in_hand(morning, today)):
        invest = most if most >= today.rates("smallest_transfer", 1)[0] else 0.0
        reasons.append("A withdrawal that is not on the statement yet is not invested.")
    advice = Advice(invest, withdraw, place, " ".join(reasons))
    return _to_the_cent(advice, morning.decimals) if today.terms.as_of else advice, today


def _in_hand(morning: Morning, today: Today) -> float:
    """The most that can be invested without a withdrawal that should have landed, but does not show."""
    position = morning.position
    if any(each.kind == "withdraw" and each.awaited and each.lands <= position.date for each in position.under_way):
        return max(position.cash - float(today.minimum[0]), 0.0)
    return math.inf


def _to_the_cent(advice: Advice, decimals: int) -> Advice:
    """The sum of the deposits is rounded down, as they may take all that a withdrawal leaves."""
    scale = 10**decimals
    cents = pairwise(math.floor(total * scale + 1e-3) for total in accumulate(advice.place.values(), initial=0.0))
    place = {term: (after - before) / scale for term, (before, after) in zip(advice.place, cents, strict=True)}
    return Advice(round(advice.invest, decimals), round(advice.withdraw, decimals), place, advice.reason)


def _already_given(morning: Morning) -> str:
    assert morning.journal is not None
    sizes = [(verb, getattr(order, verb)) for order in morning.given for verb in ("invest", "withdraw", "place")]
    orders = " and ".join(f"{verb} {morning.money(size)}" for verb, size in sizes if size) or "no transfer"
    lines = " and ".join(str(order.line) for order in morning.given)
    return (
        f"Today's order is already in the journal: {orders}. "
        f"To decide afresh, delete line {lines} of {morning.journal.path.name}."
    )
