"""The guarded policy: a safety-stock rule, which keeps the projected balance a margin above the minimum.

For each coming day j, `room[j]` is the expected cash less the minimum, counting the transfers under way.
`near[j]` is the standard deviation of the shocks that come too late for any transfer to answer them by day j,
and `total[j]` that of all shocks from today on.

    lack  = floor[delay] - room[delay]
    spare = the least over j of  room[j] - floor[j] - slack (near[j] + FAR_WEIGHT (total[j] - near[j]))

The floor is `margin near[j]`. Where payments vary or may be late, it is instead the quantile of their sum and those
shocks together, at the chance that a shock alone has of falling `margin` deviations.

It withdraws what it lacks, and invests what is spare. The days j run until money sent today could have come back
with its proportional fees earned. Under a fixed fee or a smallest transfer, whose natural size is a `lot`,

    withdraw = lack + refill lot + cover,     if lack > tolerance lot
    invest   = spare - refill lot - cover,    if that is over zone lot, and can still earn its fee

where `cover` is as much of the later outflows as is cheaper to hold in cash than to wire for. Under `[credit]`,
`credit.py` takes these amounts as the limits of what is safe.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...flows import FlowModel
from ...histories.schedule import Due
from ...histories.streams.pending import Item
from ...support.arrays import Floats
from ..ledger import Parameter, Rule, Today, Transfers, money
from ..ledger.arrivals import Reserve
from ..ledger.policy import amount, whole
from .credit import backing, credit_reason, with_credit
from .deposits import placements, placing_reason
from .lots import lot_of
from .projection import projection, running, safety_floor

FAR_WEIGHT = 0.25
"""A shock that a later withdrawal can answer costs only fees, so it counts for less."""
MAX_STAY = 20
REFILL, ZONE = 1.0, 1.5
_EARNING_DAYS = 2500


@dataclass(frozen=True, eq=False)
class Prospect:
    """The part of a decision that depends on the flows alone, which calibration works out once for all candidates.

    Tables have a row for each day from today, and a column for each path. `drift` is the expected flow since today,
    less the minimum. `earns` is the most that a unit sent today can still earn, and `saves` the most negative interest
    that one called back can escape, each after its proportional fee. `cover` has a row for a withdrawal, and one for
    an investment.
    """

    drift: Floats
    near: Floats
    far: Floats
    earns: Floats
    saves: Floats
    cover: Floats | None
    reserve: Reserve | None


def prospect_of(today: Today) -> Prospect:
    delay, out, treasury = today.delay, today.lag("invest"), today.treasury
    rates = np.atleast_2d(today.rates("interest_rate", today.within_run(out + _EARNING_DAYS)))
    fee_out, fee_back = today.rates("invest_fee", 1)[0], today.rates("withdraw_fee", 1)[0]
    earned = np.cumsum(rates[:, out:], axis=1) - fee_out
    # How far it looks must not hang on the weekday, or paths that are played together would affect each other.
    usual = rates[0] if today.terms.yearly_rate is None else np.full(rates.shape[1], treasury.usual_rates[0])
    days = out + delay + int((np.cumsum(usual[out : out + MAX_STAY]) - fee_out <= fee_back).sum()) + 1
    days, longer = today.within_run(days), today.within_run(days + MAX_STAY * treasury.fixed_charges)
    ahead, earns = projection(today, days, longer - days), earned.max(axis=1, initial=0.0)
    near, total = ahead.spread(days, delay), ahead.spread(days)
    for deposit in today.terms.deposits:
        if today.may_place(deposit.days + out - today.wait):
            earns = np.maximum(earns, today.deposit_interest(deposit.days) - fee_out)
    cover = (
        np.array([_cover(today, ahead.drift[day:]) for day in (delay, days - 1)]) if treasury.fixed_charges else None
    )
    saves = -np.cumsum(rates, axis=1).min(axis=1) - fee_back
    far = near + FAR_WEIGHT * (total - near)
    return Prospect(ahead.drift[:days].copy(), near, far, earns, saves, cover, ahead.reserve(near, out + delay))


def _cover(today: Today, drift: Floats) -> Floats:
    """The deepest fall of `drift` from its first row that costs less in interest to hold from then on than a wire."""
    fall = running(np.maximum, drift[0] - drift)
    waiting = running(np.add, np.diff(fall, axis=0) * np.arange(1, len(fall))[:, None])
    cheap = waiting * today.treasury.usual_rates[0] < today.rates("withdraw_fixed_fee", 1)[0]
    return (fall[1:] * cheap).max(axis=0, initial=0.0)


def projected(today: Today) -> tuple[Prospect, Floats]:
    """Today's prospect, and the room expected on each of its days."""
    prospect = today.remembered("guarded", lambda: prospect_of(today))
    room = prospect.drift + today.cash
    for day, landing in enumerate(today.arriving_cash.T, 1):
        room[day:] += landing
    return prospect, room


def guarded(
    today: Today, margin: float, slack: float, reserve: float | None = None, standby: int = 0, **zone: float
) -> Transfers:
    invest, withdraw = _transfers(today, margin, slack, **zone) if today.may_transfer else np.zeros((2, 1))
    invest, withdraw, *credit = (
        with_credit(today, invest, withdraw, margin, bool(standby)) if today.terms.credit else (invest, withdraw)
    )
    if not (today.terms.deposits or credit):
        return invest, withdraw
    reserve = reserve_beside(margin) if reserve is None else reserve
    return invest, withdraw, placements(today, invest, np.minimum(withdraw, today.abroad), reserve), *credit  # type: ignore[return-value]


def reserve_beside(margin: float) -> float:
    """The reserve at which deposits add little to a margin's risk. Like the margin, it grows with the model's tails."""
    return max(1.5 * margin, 3.0)


def _transfers(
    today: Today, margin: float, slack: float, refill: float = REFILL, zone: float = ZONE, tolerance: float = 0.0
) -> tuple[Floats, Floats]:
    prospect, spare = projected(today)
    spare -= safety_floor(prospect.near, prospect.reserve, margin) - backing(today)
    withdraw = (-spare[today.delay]).clip(0.0, np.inf)
    spare -= slack * prospect.far
    if prospect.cover is None:
        invest = spare.min(axis=0).clip(0.0, np.inf) * (prospect.earns > 0)
    else:
        lot, smallest = lot_of(today.treasury), today.rates("smallest_transfer", 1 + today.wait)[-1]
        withdraw = (withdraw + refill * lot + prospect.cover[0]).clip(smallest) * (withdraw > tolerance * lot)
        spare[-1] -= prospect.cover[1]
        invest = (spare.min(axis=0) - refill * lot).clip(0.0, np.inf)
        invest *= (invest >= max(zone * lot, smallest)) & (invest * prospect.earns > today.rates("invest_fixed_fee", 1))
    if prospect.saves.max() > 0:
        withdraw = np.where(_recalls_all(today, prospect), today.abroad, withdraw)
    return invest, withdraw


def _recalls_all(today: Today, prospect: Prospect) -> NDArray[np.bool_]:
    """Where a negative rate will cost more than calling everything back."""
    return (prospect.earns <= 0) & (today.abroad * prospect.saves > today.rates("withdraw_fixed_fee", 1))


def without_interest(model: FlowModel, risk: float, days: int) -> dict[str, float]:
    """Parameters for money that earns nothing, where safety is all but free: each day gets a share of the risk."""
    return {"margin": max(-float(model.shocks.quantile(min(risk / days, 0.5))), 0.0), "slack": 1.0}


def _reason(today: Today, **parameters: Any) -> str:
    answer: Any = guarded(today, **parameters)
    parameters.pop("reserve", None)
    standby = bool(parameters.pop("standby", 0))
    placing = placing_reason(answer[2]) if answer[2:] else ""
    orders = [float(np.ravel(amounts)[0]) for amounts in (*answer[:2], *answer[3:])]
    if today.terms.credit:
        reason = credit_reason(today, orders, parameters["margin"], standby, _day_phrase)
        reason += _payments_held_for(today, today.delay, 0.0) if orders[1] else ""
    else:
        reason = _transfer_reason(today, *orders, **parameters)
    return reason + _waiting_for(today) + placing


def _transfer_reason(
    today: Today,
    invest: float,
    withdraw: float,
    margin: float,
    slack: float,
    refill: float = REFILL,
    zone: float = ZONE,
    tolerance: float = 0.0,
) -> str:
    prospect, rooms = projected(today)
    room, floor, delay = rooms[:, 0], safety_floor(prospect.near, prospect.reserve, margin)[:, 0], today.delay
    lot, cover = (0.0, (0.0, 0.0)) if prospect.cover is None else (lot_of(today.treasury), prospect.cover[:, 0])
    rate = today.treasury.usual_rates[0]
    idle = f"The interest rate is {'negative' if rate else 'zero'}, so" if rate <= 0 >= prospect.earns[0] else ""
    if idle and _recalls_all(today, prospect)[0]:
        return f"{idle} all the money is called back."
    if withdraw:
        lands = f"{_day_phrase(today, delay)}, when a withdrawal lands, {_room_phrase(room, delay)}."
        kept = f" The safety margin is {money(floor[delay])}.{_payments_held_for(today, delay, cover[0])}"
        more = " It calls back more than it lacks, so that the next wire can wait." if lot else ""
        return f"{idle} nothing is invested. " * bool(idle) + lands + kept + (_empty_savings(today) or more)
    if idle:
        return f"{idle} nothing is invested. Cash is enough until a withdrawal could land."
    if prospect.earns[0] <= 0:
        return "The safety margin is kept, and interest would not repay the fee for investing."
    ceiling = floor + slack * prospect.far[:, 0] + refill * lot
    ceiling[-1] += cover[1]
    day = int(np.argmin(room - ceiling))
    held = _payments_held_for(today, day, cover[1] * (day == len(room) - 1))
    spare = f"Only what is over {money(ceiling[day])} can be spared."
    if not invest and room[day] > ceiling[day]:
        spare += f" That is {money(room[day] - ceiling[day])}, too little to be worth a transfer."
    return f"{_day_phrase(today, day)}, the tightest day in sight, {_room_phrase(room, day)}.{held} {spare}"


def _day_phrase(today: Today, day: int) -> str:
    """Balances rolled forward to a statement's last day may be older than today, so those days go by their dates."""
    if today.terms.as_of and today.date:
        return f"On {today.treasury.periods[0].dates_until(today.day + day)[-1]}"
    return {0: "Today", 1: "On the next business day"}.get(day, f"In {day} business days")


def _room_phrase(room: Floats, day: int) -> str:
    side = "below" if room[day] < 0 else "above"
    return f"cash {'would be' if day else 'is'} {money(abs(room[day]))} {side} the minimum"


def _empty_savings(today: Today) -> str:
    if today.abroad[0] <= 0:
        return " There is nothing to call back."
    if today.abroad[0] < today.rates("smallest_transfer", 1)[0]:
        return f" The {money(today.abroad[0])} that could be called back is under the smallest transfer."
    return ""


def _payments_held_for(today: Today, days: int, cover: float) -> str:
    """The known payments that cash is held for: those of the next `days` days, and later ones within the `cover`."""
    due = [each for each in today.payments(days + MAX_STAY * bool(cover)) if each.amount < 0]
    drift = projection(today, days + MAX_STAY + 1).drift[:, 0] if cover else np.zeros(0)
    fall = np.maximum.accumulate(drift[days : days + 1] - drift[days:])
    deepened = days + np.flatnonzero((np.diff(fall) > 0) & (fall[1:] <= cover * (1 + 1e-9)))
    held = [each for each in due if (each.row < days or each.row in deepened) and not getattr(each, "waiting", False)]
    return f" Cash is held for {_listed(held)}." if held else ""


def _waiting_for(today: Today) -> str:
    """The items that are due and not on the statement, and the receipts soon due that may be late."""
    items = [each for each in today.payments(2 * today.delay + 1) if isinstance(each, Item)]
    unpaid = [each for each in items if each.waiting and each.amount < 0]
    unsure = [each for each in items if each.amount > 0 and each.late_chance > 0.01 and not each.overdue]
    said = f" Still due, and not on the statement: {_listed(unpaid)}." if unpaid else ""
    return said + (f" It does not rely on {_listed(unsure)}, which may be late." if unsure else "")


def _listed(items: Sequence[Due]) -> str:
    """The largest three, in order of date."""
    largest = sorted(sorted(items, key=lambda each: -abs(each.amount))[:3], key=lambda each: each.row)
    named = [f"{each.name} ({_amount_and_day(each)})" for each in largest]
    *first, last = named + [f"{len(items) - len(largest):,} more"] * (len(items) > len(largest))
    return f"{', '.join(first)} and {last}" if first else last


def _amount_and_day(due: Due) -> str:
    about = "about " * (isinstance(due, Item) and due.spread > 0.005 * abs(due.amount))
    day = f", due on {due.due_date}" if isinstance(due, Item) and due.waiting else f" on {due.date}"
    return f"{about}{money(abs(due.amount))}{day}"


GUARDED = Rule(
    "guarded",
    guarded,
    (Parameter("margin", 0.5, 5, power=0), Parameter("slack", 0, 2, power=0)),
    {"reserve": amount, "standby": whole(0, 1)},
    _reason,
    forecasts=True,
    unitless=True,
    for_wires=(
        Parameter("refill", 0, 1.5, power=0, default=REFILL),
        Parameter("zone", 0, 3, power=0, default=ZONE),
        Parameter("tolerance", 0, 0.6, power=0, default=0.0, risky=True),
    ),
)
