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
from numpy.typing import NDArray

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

    `near` and `reserve` make the safety floor of the days until a draw lands. `carry` is what `_carry` gives.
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
    near = ahead.spread(soon, notice)
    return _Ahead(ahead.drift[: max(notice, delay) + 1].copy(), near, ahead.reserve(near, notice), _carry(today), costs)


def _carry(today: Today) -> Floats:
    """The most that a borrowed unit can earn abroad, after its fees, while the savings rate stays over the credit's."""
    days = today.within_run(_CARRY_DAYS)
    rate, cost = today.rates("interest_rate", days), today.rates("credit_rate", days) - today.rates("unused_rate", days)
    gains = (rate * (np.arange(days) >= today.lag("invest")) - cost) * np.logical_and.accumulate(rate > cost, axis=-1)
    return gains.cumsum(axis=-1).max(axis=-1) - sum(today.rates(f"{way}_fee", 1)[0] for way in _WAYS)


def _carries(today: Today, ahead: _Ahead) -> NDArray[np.bool_]:
    """Where borrowing to invest pays."""
    return today.terms.credit_limit * ahead.carry > sum(today.rates(f"{way}_fixed_fee", 1)[0] for way in _WAYS)


def _rooms(today: Today, ahead: _Ahead, margin: float) -> tuple[Floats, Floats]:
    """The cash expected above the minimum on each day, and the floor on those until a draw lands."""
    room = ahead.drift + running(np.add, today.receipts(len(ahead.drift))[0].T)
    return room, safety_floor(ahead.near, ahead.reserve, margin) * bool(today.terms.line)


def with_credit(
    today: Today, invest: Floats, withdraw: Floats, margin: float, standby: bool
) -> tuple[Floats, Floats, Floats, Floats]:
    """What to invest, withdraw, draw and repay, given the most that is safe to `invest` and least to `withdraw`."""
    ahead = today.remembered(("credit", standby), lambda: _ahead_of(today, standby))
    notice, delay, carries = notice_of(today), today.delay, _carries(today, ahead)
    room, floor = _rooms(today, ahead, margin)
    spare = room[: len(floor)] - floor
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
    # Credit that is borrowed to invest and needs notice is drawn whole, and invested once it has landed.
    whole, kept = carries & bool(notice), spare[:notice] if standby and notice else spare
    repay = np.where(whole, 0.0, kept.min(axis=0).clip(0.0, today.debt))
    draw = np.where(whole, np.inf, repay - spare[-1]).clip(0.0, today.unused_credit + repay)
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
    rooms, floors = _rooms(today, ahead, margin)
    room, floor, carries = rooms[:, 0], floors[:, 0], bool(np.any(_carries(today, ahead)))
    debt, unused, said = float(today.debt[0]), float(today.unused_credit[0]), []
    if carries and (invest or draw or debt):
        said.append(f"Savings earn more than {name} costs, after fees, so it is kept drawn up to the safety margin.")
    elif repay:
        said.append(f"Cash can spare {money(repay)}, which repays {'all' if repay >= debt else 'part of'} the debt.")
    if withdraw:
        owed = float(today.debts(len(room))[0].sum())
        stands = _stands(room[delay] - owed, "cash less the debt" if owed else "cash", delay)
        said.append(f"{on_day(today, delay)}, when a withdrawal lands, {stands}.")
        wanted = _wires(today, ahead, rooms, floors[:1] if standby else floors)[1][0]
        if withdraw > wanted or (notice > delay and not owed):
            said.append(
                f"It restores the safety margin, for which {name} is too {'slow' if notice > delay else 'small'}."
            )
        else:
            said.append(f"Over the days ahead, calling back savings costs less than {name} would.")
    if draw and not carries:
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
    elif invest and not carries:
        said.append(f"{'Another ' * bool(repay)}{money(invest)} will be spare for long enough to earn its fees.")
        said.append(f"If cash falls short, {name} covers it until a withdrawal lands." * (notice <= delay))
    if not said:
        said.append(f"{on_day(today, 0)} {_stands(room[0], 'cash', 0)}.")
        if unused <= 0 and today.abroad[0] <= 0:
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
