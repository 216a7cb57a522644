"""How the policies that forecast use a credit line or an overdraft.

For `guarded`, credit that can arrive as soon as a withdrawal stands in for the safety stock. So its own rule sees the
unused limit as cash, and binds only near that limit. Away from it, wires follow the costs of the net position. Then it
draws what cash would lack when a draw lands, and repays whatever is spare until then. It borrows to invest only where
the savings rate is over the credit's by enough to pay the fees.

A line that needs notice leaves the safety stock in cash. On `standby` the policy instead gives notice of that stock
each day, and repays what it does not need as it lands. The terms charge nothing for that, but a bank may object.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...models.cash.credit import Credit
from ...support.arrays import Floats
from ..ledger import Today, money
from ..ledger.arrivals import Reserve
from .net_position import Costs, costs_of, horizon_of
from .projection import projection, running, safety_floor

_WAYS = ("invest", "withdraw")
_CARRY_DAYS = 250
"""The longest that money is borrowed to be invested, in judging whether that pays."""


@dataclass(frozen=True, eq=False)
class _Ahead:
    """What depends on the flows alone. Tables have a row for each day until both a draw and a withdrawal could land.

    `near` and `reserve` make the safety floor of the days until a draw lands. `carry` is the most that a borrowed
    unit can earn abroad.
    """

    drift: Floats
    near: Floats
    reserve: Reserve | None
    carry: Floats
    costs: Costs | None


def notice_of(today: Today) -> int:
    """The days until credit can reach cash. An overdraft needs none."""
    return today.lag("draw") if today.terms.line else 0


def backing(today: Today) -> Floats | float:
    """The credit that can stand in for a withdrawal."""
    if today.terms.line is None:
        return today.terms.overdraft
    return today.unused_credit if notice_of(today) <= today.delay else 0.0


def _ahead_of(today: Today, standby: bool) -> _Ahead:
    days, notice, delay = horizon_of(today), notice_of(today), today.delay
    ahead, soon = projection(today, days), min(notice + 1, days)
    waits = 0 if standby else min(notice, delay)
    costs = costs_of(today, ahead.drift, ahead.spread(days) ** 2, waits) if today.may_transfer else None
    longest = today.within_run(_CARRY_DAYS)
    earned = today.rates("interest_rate", longest) * (np.arange(longest) >= today.lag("invest"))
    gains = (earned - today.rates("credit_rate", longest) + today.rates("unused_rate", longest)).cumsum(axis=-1)
    carry = gains.max(axis=-1) - today.rates("invest_fee", 1)[0] - today.rates("withdraw_fee", 1)[0]
    near = ahead.spread(soon, notice)
    return _Ahead(ahead.drift[: max(notice, delay) + 1].copy(), near, ahead.reserve(near, notice), carry, costs)


def _rooms(today: Today, ahead: _Ahead, margin: float) -> tuple[Floats, Floats]:
    """The cash expected above the minimum on each day, and the floor on those until a draw lands."""
    room = ahead.drift + running(np.add, today.receipts(len(ahead.drift))[0].T)
    return room, safety_floor(ahead.near, ahead.reserve, margin) * bool(today.terms.line)


def with_credit(
    today: Today, invest: Floats, withdraw: Floats, margin: float, standby: bool
) -> tuple[Floats, Floats, Floats, Floats]:
    """What to invest, withdraw, draw and repay, given the most that is safe to `invest` and least to `withdraw`."""
    ahead, notice, delay = (
        today.remembered(("credit", standby), lambda: _ahead_of(today, standby)),
        notice_of(today),
        today.delay,
    )
    room, floor = _rooms(today, ahead, margin)
    spare, fixed_fees = room[: len(floor)] - floor, sum(today.rates(f"{way}_fixed_fee", 1)[0] for way in _WAYS)
    carries = (invest + today.debt + today.unused_credit) * ahead.carry > fixed_fees
    safe = np.minimum(invest, spare[:notice].min(axis=0, initial=np.inf).clip(0.0))
    if ahead.costs:
        invest, wanted = _wires(today, ahead, room, floor[:1] if standby else floor)
        invest, withdraw = np.where(carries, safe, np.minimum(safe, invest)), np.maximum(withdraw, wanted * ~carries)
    smallest, withdraw = today.rates("smallest_transfer", 1 + today.wait)[-1], np.minimum(withdraw, today.abroad)
    withdraw *= withdraw >= smallest
    invest = invest * (withdraw <= 0) * (invest >= smallest)
    if today.terms.line is None:
        return invest, withdraw, 0 * invest, 0 * invest
    spare -= invest
    spare[delay:] += withdraw
    if len(spare) > delay + 1:
        # A later withdrawal is quicker than a draw, so these days may count on the savings.
        savings = running(np.add, today.receipts(len(spare) - delay)[1].T)[1:] - withdraw
        spare[delay + 1 :] += savings * (savings >= smallest)
    repay = spare[: notice if standby and notice else None].min(axis=0).clip(0.0, today.debt) * ~(
        carries & bool(notice)
    )
    draw = np.where(carries & bool(notice), np.inf, repay - spare[-1]).clip(0.0, today.unused_credit + repay)
    return invest, withdraw, draw * today.may_order("draw"), repay


def _wires(today: Today, ahead: _Ahead, room: Floats, floor: Floats) -> tuple[Floats, Floats]:
    """The investment and the withdrawal that are worth their fees."""
    assert ahead.costs is not None
    delay, rows, fee_out, fee_back = today.delay, today.periods, *(today.rates(f"{way}_fixed_fee", 1) for way in _WAYS)
    owed = today.debts(len(room)).sum(axis=1)
    net = room[: delay + 1] - owed - floor.take(np.arange(delay + 1), axis=0, mode="clip")
    (down, up), smallest = ahead.costs.targets(), today.rates("smallest_transfer", 1 + today.wait)[-1]
    invest = np.minimum(net[-1] - down[rows], net[: max(delay, len(floor))].min(axis=0)).clip(0.0)
    invest *= ahead.costs.saving(rows, net[-1], -invest) > fee_out
    withdraw = np.minimum((up[rows] - net[-1]).clip(smallest), today.abroad) * (net[-1] < up[rows])
    saving = ahead.costs.saving(rows, net[-1], withdraw)
    # The costs take the savings as ample. The last of them are judged by the days of debt that they would spare.
    last = np.flatnonzero((withdraw >= today.abroad) & (withdraw > 0))
    spared = ahead.costs.repaying(rows[last], net[-1, last] + withdraw[last] / 2)
    saving[last] = np.maximum(saving[last], spared * withdraw[last])
    return invest, withdraw * (saving > fee_back)


def credit_reason(
    today: Today, orders: list[float], margin: float, standby: bool, on_day: Callable[[Today, int], str]
) -> str:
    """Why the first path invests, withdraws, draws and repays these amounts. `on_day` names a coming day."""
    assert today.terms.credit is not None
    (invest, withdraw, draw, repay), name = orders, f"the {today.terms.credit.name}"
    ahead, notice, delay = _ahead_of(today, standby), notice_of(today), today.delay
    room, floor = (table[:, 0] for table in _rooms(today, ahead, margin))
    debt, unused, said = float(today.debt[0]), float(today.unused_credit[0]), []
    owed = float(today.debts(len(room))[0].sum())
    if ahead.carry.max() > 0 and (invest or draw or debt):
        said.append(f"Savings earn more than {name} costs, after fees, so it is kept drawn up to the safety margin.")
    elif repay:
        said.append(
            f"Cash can spare {money(repay)}, which repays {'all the' if repay >= debt else 'part of the'} debt."
        )
    if withdraw:
        stands = _stands(room[delay] - owed, "cash less the debt" if owed else "cash", delay)
        said.append(
            f"{on_day(today, delay)}, when a withdrawal lands, {stands}. Calling back savings costs less than {name}."
        )
    if draw and ahead.carry.max() <= 0:
        when = f"{on_day(today, notice)}, when a draw lands," if notice else "Today"
        said.append(f"{when} {_stands(room[notice] - invest - repay + withdraw * (delay <= notice), 'cash', notice)}.")
        said.append(f"The safety margin is {money(floor[-1])}." * bool(floor[-1] > 0))
        if standby and notice:
            said.append(f"Notice to draw on {name} covers it, and what is not needed can be repaid as it lands.")
        elif today.abroad[0] <= withdraw:
            said.append(f"With no {'more ' * bool(withdraw)}savings to call back, {name} covers it.")
        elif notice < delay:
            said.append(f"A withdrawal would land too late, so {name} covers it.")
        else:
            said.append(f"For now, {name} costs less than a withdrawal's fees.")
        said.append("That is all that is left of its limit." * (draw >= unused + repay))
    elif invest and ahead.carry.max() <= 0:
        said.append(f"{'Another ' * bool(repay)}{money(invest)} will be spare for long enough to earn its fees.")
        said.append(f"If cash falls short, {name} covers it until a withdrawal lands." * (notice <= delay))
    if not said:
        lacking = room[min(notice, len(room) - 1)] < floor[-1] - today.terms.overdraft and unused <= 0
        said.append(f"{on_day(today, 0)} {_stands(room[0], 'cash', 0)}.")
        if lacking:
            said.append(f"Nothing is left of {name}'s limit, and nothing can be called back.")
        elif debt:
            said.append(f"The debt is {money(debt)}, and {money(unused)} of {name} is unused.")
            said.append("Calling back savings to repay it is not yet worth the fees." * bool(today.abroad[0] > 0))
        else:
            said.append(
                f"No transfer is worth its fees yet, and {money(unused)} of {name} is there if cash falls short."
            )
    return " ".join(filter(None, said))


def _stands(room: float, what: str, day: int) -> str:
    return f"{what} {'would be' if day else 'is'} {money(abs(room))} {'below' if room < 0 else 'above'} the minimum"


def planned_credit(today: Today, path: int, days: int, *, bare: bool = True) -> Credit | None:
    """The credit on the days ahead for a rolling horizon, with one path's debt unless it is `bare`.

    An overdraft becomes a line with no delay, so that a buffer can be added to its minimum.
    """
    if (credit := today.terms.credit) is None:
        return None
    rate, unused = (
        tuple(np.broadcast_to(today.rates(key, days), (len(today.cash), days))[path].tolist())
        for key in ("credit_rate", "unused_rate")
    )
    line = Credit(credit.limit, rate=rate, unused_rate=unused, delay=notice_of(today))
    if bare:
        return line
    owed = today.debts(max(line.delay, 1))[path].tolist()
    excess = max(owed[0] - credit.limit, 0.0)  # What has landed past the limit is left to land on day 1.
    return replace(line, opening=min(owed[0], credit.limit), arriving=(excess, *owed[1:])[: line.delay])
