"""A network as the lines of a DIMACS file, whose numbers are all integers."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError, NoAnswerError, PegscWarning
from ..models import Problem
from ..models.network import Network
from ..models.scaling import Units
from ..support.arrays import Floats
from .cards import number
from .contents import Contents, Options, Written, scales
from .header import counted

# Solvers read numbers as doubles and total the cost in 64 bits.
_MOST_DIGITS, _LARGEST_TOTAL = 14, 9e18
_PENALTY = 1e3


@dataclass(frozen=True, eq=False)
class WholeNetwork:
    """A network in whole `units`, and how far an amount and a cost were moved at most to make it so."""

    network: Network
    units: Units
    amount_rounding: float
    cost_rounding: float


def contents(problem: Problem, options: Options) -> Contents:
    network = problem.network()
    if network.has_negative_cycle():
        raise NoAnswerError(f"{problem.explain('unbounded')} A DIMACS file's finite capacities would hide that.")
    if options.unscaled:
        whole = unscaled(network, options.digits)
    else:
        whole = in_whole_numbers(network, options.digits, options.objective_scale)
    written = Written("dimacs", (), *scales(whole.units, network.sign), len(network.supply), len(network.tail))
    remarks = [
        f"Multiply a flow by {number(written.amount_scale)} to get it in the problem's units.",
        f"Network: {counted(nodes=written.rows, arcs=written.columns)}.",
        *problem.description(),
        *network.legend,
    ]
    return Contents({".min": ("dimacs.j2", _context(whole))}, written, "a minimum-cost flow", remarks)


def own_scale(problem: Problem) -> float:
    network = problem.network()
    return scales(in_whole_numbers(network).units, network.sign)[0]


def network_of(problem: Problem) -> Network | None:
    try:
        return problem.network()
    except InputError:
        return None


def can_state(problem: Problem) -> bool:
    return (network := network_of(problem)) is not None and not network.has_negative_cycle()


def _decimals(values: Floats, digits: int | None) -> int:
    """The fewest decimals that hold the values, up to the noise of a few sums, or the most that `digits` allow."""
    largest, digits = float(np.abs(values).max(initial=0)), min(digits or _MOST_DIGITS, _MOST_DIGITS)
    if largest == 0 or (largest < 10**digits and (values == values.round()).all()):
        return 0
    most = digits - 1 - math.floor(math.log10(largest))
    return next((count for count in range(min(0, most), most) if not _rounding(values, count)), most)


def _rounding(values: Floats, decimals: int) -> float:
    moved = float(np.abs((values * 10.0**decimals).round() / 10.0**decimals - values).max(initial=0))
    if not moved:
        return 0.0
    # One huge number does not make the ordinary ones noise.
    sizes = np.abs(values[values != 0])
    return moved if moved > min(2e-14 * sizes.max(), 1e-7 * np.median(sizes)) else 0.0


def unscaled(network: Network, digits: int | None) -> WholeNetwork:
    """A network in its own units, which must then be whole."""
    whole = _in_decimals(_without_idle_capacities(network), 0, 0)
    if whole.amount_rounding or whole.cost_rounding:
        what = "amounts" if whole.amount_rounding else "costs"
        raise InputError(f"{network.name}: DIMACS holds only integers, and the {what} are not. Leave out --unscaled.")
    if digits is not None:
        raise InputError("--digits shortens a DIMACS file's integers by scaling them. Leave out that or --unscaled.")
    return whole


def in_whole_numbers(network: Network, digits: int | None = None, scale: float | None = None) -> WholeNetwork:
    """Scale amounts and costs by powers of ten: exactly if the totals then fit, and else as finely as they do.

    No supply, bound or cost has more than `digits` digits. `scale` is the size of the objective's unit, if it is set.
    """
    network = _without_idle_capacities(network)
    finite, amounts = np.isfinite(network.capacity), _amounts(network)
    most_flow, costs = _most_flow(network), np.abs(network.cost[network.cost != 0])
    # Beside a huge penalty, it is the ordinary costs that must survive.
    usual_cost = min(costs.max(), _PENALTY * costs.min()) if len(costs) else 1.0
    total = float(np.abs(network.cost) @ np.where(finite, np.abs([network.lower, network.capacity]).max(0), most_flow))
    of_amount, of_cost = _decimals(amounts, digits), _decimals(network.cost, digits)
    exact = not _rounding(amounts, 0) and not _rounding(network.cost, 0) and finite.all()
    most = max(of_amount + of_cost if exact else -math.inf, math.log10(_LARGEST_TOTAL / (total or 1e-250)))
    decimals = min(of_amount + of_cost, math.floor(most)) if scale is None else -round(math.log10(scale))
    if decimals > most:
        raise InputError(f"{network.name}: at an objective scale of {scale:g}, DIMACS totals would pass 64 bits.")
    while of_amount + of_cost > decimals:
        # Take a digit from the side that then has the smaller relative error.
        amount_error = _rounding(amounts, of_amount - 1) / (np.abs(amounts).max() or 1.0)
        if amount_error <= _rounding(network.cost, of_cost - 1) / usual_cost:
            of_amount -= 1
        else:
            of_cost -= 1
    return _in_decimals(network, of_amount, decimals - of_amount)


def _amounts(network: Network) -> Floats:
    return np.concatenate([network.supply, network.lower, network.capacity[np.isfinite(network.capacity)]])


def _in_decimals(network: Network, of_amount: int, of_cost: int) -> WholeNetwork:
    amounts = _amounts(network)

    def whole(values: Floats, decimals: int = of_amount) -> Floats:
        return (values * 10.0**decimals).round()

    # Rounding the running total keeps the supplies in balance, and each day's balance within half a unit.
    supply = whole(network.supply)
    if _rounding(network.supply, of_amount):
        supply = np.diff(whole(np.cumsum(network.supply)), prepend=0)
    scaled = replace(
        network,
        supply=supply,
        lower=whole(network.lower),
        capacity=whole(network.capacity),
        cost=whole(network.cost, of_cost),
    )
    units = Units(10.0**-of_amount, 10.0**-of_cost)
    moved = _rounding(amounts, of_amount) and float(np.abs(supply * units.amount - network.supply).max())
    return WholeNetwork(scaled, units, max(moved, _rounding(amounts, of_amount)), _rounding(network.cost, of_cost))


def _without_idle_capacities(network: Network) -> Network:
    """Remove huge capacities that stand for no limit and cannot bind, since they would leave no digits for the rest."""
    huge = np.isfinite(network.capacity) & (network.capacity >= 10**_MOST_DIGITS)
    freed = replace(network, capacity=np.where(huge, np.inf, network.capacity))
    idle = huge.any() and _most_flow(freed) < network.capacity[huge].min() and not freed.has_negative_cycle()
    return freed if idle else network


def _most_flow(network: Network) -> float:
    """No arc of a basic solution carries more than all supplies and finite bounds together."""
    bounds = 2 * np.abs(network.lower).sum() + np.abs(network.capacity[np.isfinite(network.capacity)]).sum()
    return float(np.maximum(network.supply, 0).sum() + bounds)


def _context(whole: WholeNetwork) -> dict[str, Any]:
    """What dimacs.j2 needs. The caller has made sure that the problem is bounded, so the capacities cannot bind."""
    network = whole.network
    moves = {"amounts": whole.amount_rounding, "costs": whole.cost_rounding}
    rounded = " and ".join(f"{what} by up to {size:.2g}" for what, size in moves.items() if size)
    if rounded:
        message = f"{network.name}: DIMACS holds only integers, so rounding moved {rounded}."
        warnings.warn(message, PegscWarning, stacklevel=2)
    unlimited = np.isinf(network.capacity)
    capacity = np.where(unlimited, _most_flow(network) + 1, network.capacity)
    columns = (network.tail + 1, network.head + 1, network.lower, capacity, network.cost)
    return {
        "rounded": rounded,
        "unlimited": int(capacity[unlimited][0]) if unlimited.any() else None,
        "nodes": len(network.supply),
        "supplies": [(node + 1, int(supply)) for node, supply in enumerate(network.supply.tolist()) if supply],
        "arcs": list(zip(*(map(int, column.tolist()) for column in columns), strict=True)),
    }
