"""A network as the lines of a DIMACS file, whose numbers are all integers."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import PegscWarning
from ..models.network import Network
from ..models.scaling import Units
from ..scenario_trees.levels import Floats

# Solvers read numbers as doubles and total the cost in 64 bits.
_LARGEST_NUMBER, _LARGEST_TOTAL = 1e14, 9e18


@dataclass(frozen=True, eq=False)
class WholeNetwork:
    """A network in whole `units`, and how far an amount and a cost were moved at most to make it so."""

    network: Network
    units: Units
    amount_rounding: float
    cost_rounding: float


def _decimals(values: Floats) -> int:
    """The fewest decimals that hold the values, up to the noise of a few sums."""
    largest = float(np.abs(values).max(initial=0))
    if largest == 0 or (largest < _LARGEST_NUMBER and (values == values.round()).all()):
        return 0
    most = 13 - math.floor(math.log10(largest))
    return next((count for count in range(min(0, most), most) if not _rounding(values, count)), most)


def _rounding(values: Floats, decimals: int) -> float:
    moved = float(np.abs((values * 10.0**decimals).round() / 10.0**decimals - values).max(initial=0))
    if not moved:
        return 0.0
    # One huge number does not make the ordinary ones noise.
    sizes = np.abs(values[values != 0])
    return moved if moved > min(2e-14 * sizes.max(), 1e-7 * np.median(sizes)) else 0.0


def in_whole_numbers(network: Network) -> WholeNetwork:
    """Scale amounts and costs by powers of ten: exactly if the totals then fit, and else as finely as they do."""
    network = _without_idle_capacities(network)
    finite = np.isfinite(network.capacity)
    amounts = np.concatenate([network.supply, network.lower, network.capacity[finite]])
    most_flow, most_cost = _most_flow(network), float(np.abs(network.cost).max(initial=0))
    total = float(np.abs(network.cost) @ np.where(finite, np.abs([network.lower, network.capacity]).max(0), most_flow))
    of_amount, of_cost = _decimals(amounts), _decimals(network.cost)
    exact = not _rounding(amounts, 0) and not _rounding(network.cost, 0) and finite.all()
    while not exact and (total * 10.0 ** (of_amount + of_cost) > _LARGEST_TOTAL):
        # Take a digit from the side that then has the smaller relative error.
        amount_error = _rounding(amounts, of_amount - 1) / np.abs(amounts).max()
        if amount_error <= _rounding(network.cost, of_cost - 1) / most_cost:
            of_amount -= 1
        else:
            of_cost -= 1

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
    huge = np.isfinite(network.capacity) & (network.capacity >= _LARGEST_NUMBER)
    freed = replace(network, capacity=np.where(huge, np.inf, network.capacity))
    idle = huge.any() and _most_flow(freed) < network.capacity[huge].min() and not freed.has_free_lunch()
    return freed if idle else network


def _most_flow(network: Network) -> float:
    """No arc of a basic solution carries more than all supplies and finite bounds together."""
    bounds = 2 * np.abs(network.lower).sum() + np.abs(network.capacity[np.isfinite(network.capacity)]).sum()
    return float(np.maximum(network.supply, 0).sum() + bounds)


def dimacs_context(whole: WholeNetwork) -> dict[str, Any]:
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
