"""When a wire is worth its fees, where credit covers whatever cash lacks.

The *net position* x is the cash expected above the minimum on the day that a withdrawal would land, less the debt.
Above zero it forgoes the interest rate r, and below zero it costs the credit's rate c, less r. That is Eppen and
Fama's cash balance problem (1969), and backward induction over the forecast solves it on a grid:

    stay[t](x) = r x + c E max(-x - error, 0) + E cost[t+1](x + flow + shock)
    cost[t](x) = the least of stay[t](x), and over y of the fees for a wire from x to y + stay[t](y)

Money under way earns nothing, which counts as a fee. No investment takes more than the cash in hand.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...support.arrays import Floats, Indices
from ..ledger import Today
from .lots import lot_of, mean_fixed_fee, miller_orr_lot

_HALF = 40
"""The grid's points on either side of zero. They crowd towards it."""
_SHOCKS, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
_FEWEST_DAYS, _MOST_DAYS = 20, 120


@dataclass(frozen=True, eq=False)
class Costs:
    """What it costs to leave the net position at each point of a `grid`, with a row for each period of the run.

    `to_invest` and `to_withdraw` are the costs of today's wire for each unit. `drift` is the expected flow from the
    day that a withdrawal lands to each later one, and `premium` what debt then costs over the interest rate.
    """

    grid: Floats
    stay: Floats
    to_invest: Floats
    to_withdraw: Floats
    drift: Floats
    premium: Floats

    def targets(self) -> tuple[Floats, Floats]:
        """The positions to which an investment and a withdrawal are best made."""
        totals = self.stay - self.to_invest * self.grid, self.stay + self.to_withdraw * self.grid
        down, up = (np.take_along_axis(self.grid, total.argmin(axis=1)[:, None], 1)[:, 0] for total in totals)
        return down, up

    def saving(self, rows: Indices, position: Floats, move: Floats) -> Floats:
        """What a wire that adds `move` to each path's position saves, before its fixed fee."""
        before, after = (_interpolated(self.grid, self.stay, rows, x) for x in (position, position + move))
        return before - after - np.where(move < 0, -self.to_invest[rows, 0], self.to_withdraw[rows, 0]) * move

    def repaying(self, rows: Indices, position: Floats) -> Floats:
        """What a unit withdrawn saves until the forecast ends the debt, if no further wire follows."""
        in_debt = np.logical_and.accumulate(position + self.drift[:, rows] < 0)
        return (in_debt * self.premium[:, rows]).sum(axis=0) - self.to_withdraw[rows, 0]


def horizon_of(today: Today) -> int:
    """Days enough for several wires, and for a unit sent out and back to earn its fees."""
    treasury = today.treasury
    rate, spread = treasury.usual_rates[0], treasury.periods[0].usual_spread
    fees = today.rates("invest_fee", 1)[0] + today.rates("withdraw_fee", 1)[0]
    gain = min((each for each in (rate, treasury.usual_borrowing_cost - rate) if each > 0), default=np.inf)
    cycle = (lot_of(treasury) / spread) ** 2 if spread else _MOST_DAYS * treasury.fixed_charges
    return today.within_run(
        max(treasury.lags.values()) + int(min(_FEWEST_DAYS + 4 * cycle + 2 * fees / gain, _MOST_DAYS))
    )


def costs_of(today: Today, drift: Floats, variance: Floats, notice: int) -> Costs:
    """`drift` and `variance` are those of the flows from today to each coming day, with a column for each path.

    Paths of one period share their mean. A draw needs `notice` days, up to a withdrawal's.
    """
    from scipy.special import ndtr

    days, delay, out = len(drift), today.delay, today.lag("invest")
    starts = np.flatnonzero(np.diff(today.periods, prepend=-1))

    def shared(table: Floats) -> Floats:
        sums = np.add.reduceat(np.broadcast_to(table, (len(table), len(today.cash))), starts, axis=1)
        return (sums / np.diff(starts, append=len(today.cash)))[:, :, None]

    def rates(name: str) -> Floats:
        return np.atleast_2d(today.rates(name, days + out)).T

    drift, variance = shared(drift), np.maximum.accumulate(shared(variance))
    rate, cost = shared(rates("interest_rate")), shared(rates("credit_rate") - rates("unused_rate"))
    fee_out, fee_back, fixed_out, fixed_back = (
        today.rates(f"{way}_{kind}", days) for kind in ("fee", "fixed_fee") for way in ("invest", "withdraw")
    )
    grid = _grid(today, drift, variance)
    rows, later = np.arange(len(grid))[:, None, None], np.zeros(grid.shape)
    for day in reversed(range(days - delay)):
        lands = day + delay
        error = np.sqrt(variance[lands - notice] - variance[day]) + 1e-9 * grid[:, -1:]
        lack = error * np.exp(-((grid / error) ** 2) / 2) / np.sqrt(2 * np.pi) - grid * ndtr(-grid / error)
        stay = rate[lands] * grid + cost[lands] * lack
        if lands + 1 < days:
            shocks = np.sqrt(variance[day + 1] - variance[day]) * _SHOCKS
            moved = (grid + drift[lands + 1] - drift[lands])[:, :, None] + shocks[:, None]
            stay += _interpolated(grid, later, rows, moved) @ _WEIGHTS / _WEIGHTS.sum()
        in_transit = rate[day:lands].sum(axis=0)
        to_invest, to_withdraw = (
            fee_out[day] + rate[day : day + out].sum(axis=0) - in_transit,
            fee_back[day] + in_transit,
        )
        in_hand = grid >= drift[lands] - drift[day : day + max(delay, notice + 1)].min(axis=0)
        down = np.minimum.accumulate(np.where(in_hand, stay - to_invest * grid, np.inf), axis=1) + to_invest * grid
        up = np.minimum.accumulate((stay + to_withdraw * grid)[:, ::-1], axis=1)[:, ::-1] - to_withdraw * grid
        later = np.minimum(stay, np.minimum(down + fixed_out[day], up + fixed_back[day]))
    return Costs(
        grid, stay, to_invest, to_withdraw, (drift - drift[delay])[delay:, :, 0], (cost - rate)[delay:days, :, 0]
    )


def _grid(today: Today, drift: Floats, variance: Floats) -> Floats:
    """On either side it reaches past several lots, by Miller and Orr's rule or Baumol's at that side's cost."""
    treasury, days = today.treasury, len(drift)
    fee, rate = mean_fixed_fee(treasury), treasury.usual_rates[0]
    spread, flow = np.sqrt(variance[-1] / days), abs(np.diff(drift, axis=0)).sum(axis=0) / days
    farthest, sides = days * flow + 3 * np.sqrt(variance[-1]), []
    for holding in (treasury.usual_borrowing_cost - rate, rate):
        lot: ArrayLike = farthest
        if holding > 0:
            fees = today.rates("invest_fee", 1)[0] + today.rates("withdraw_fee", 1)[0]
            lot = miller_orr_lot(fee, spread, holding) + np.sqrt(2 * fee * flow / holding)
            lot = np.minimum(lot + spread * np.sqrt(fees / holding) + flow * fees / holding, farthest)
        sides.append(4 * np.add(lot, spread * np.sqrt(today.delay + 1)) + flow + 1e-300)
    steps = np.linspace(0, 1, _HALF + 1) ** 2
    return np.hstack([-sides[0] * steps[:0:-1], sides[1] * steps])


def _interpolated(grid: Floats, values: Floats, rows: Indices, x: Floats) -> Floats:
    """Linear between the points of each row's grid, and past its ends."""
    share = np.minimum(x / np.where(x > 0, grid[rows, -1], grid[rows, 0]), 1.0)
    at = rows * grid.shape[1] + (_HALF * (1 + np.sign(x) * np.sqrt(share))).astype(int).clip(0, 2 * _HALF - 1)
    left, low = grid.take(at), values.take(at)
    return low + (x - left) * (values.take(at + 1) - low) / (grid.take(at + 1) - left)
