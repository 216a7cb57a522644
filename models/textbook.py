"""Three models from Birge and Louveaux's *Introduction to Stochastic Programming*. The defaults are the book's."""

from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType

from ..errors import InputError
from ..scenario_trees import Node
from .problem import Problem
from .pyomo_problem import from_pyomo

ByCrop = Mapping[str, float]


def _outcomes(values: Sequence[Mapping[str, object]], probabilities: Sequence[float] | None) -> list[Node]:
    if not values or (probabilities is not None and len(probabilities) != len(values)):
        raise InputError("give at least one outcome, and one probability for each or none at all.")
    chances = [1 / len(values)] * len(values) if probabilities is None else probabilities
    return [Node(str(at), None, chances[at], outcome) for at, outcome in enumerate(values)]


def farmer(
    *,
    land: float = 500,
    planting_cost: ByCrop = MappingProxyType({"wheat": 150, "corn": 230, "beets": 260}),
    mean_yield: ByCrop = MappingProxyType({"wheat": 2.5, "corn": 3, "beets": 20}),
    selling_price: ByCrop = MappingProxyType({"wheat": 170, "corn": 150, "beets": 36}),
    need: ByCrop = MappingProxyType({"wheat": 200, "corn": 240}),
    buying_price: ByCrop = MappingProxyType({"wheat": 238, "corn": 210}),
    quota: ByCrop = MappingProxyType({"beets": 6000}),
    excess_price: ByCrop = MappingProxyType({"beets": 10}),
    yield_factors: Sequence[float] = (1.2, 1.0, 0.8),
    probabilities: Sequence[float] | None = None,
) -> Problem:
    """Divide the land among crops before the yield is known; then buy what the farm needs and sell the rest."""
    import pyomo.core as pyo

    crops = list(planting_cost)
    if not ({*crops} == {*mean_yield} == {*selling_price} >= {*need, *buying_price, *quota, *excess_price}):
        raise InputError("each crop needs a planting_cost, a mean_yield and a selling_price, and no other is named.")
    m = pyo.ConcreteModel("farmer")
    m.weather = pyo.Param(mutable=True, initialize=1.0)
    m.acres = pyo.Var(crops, bounds=(0, None))
    m.buy = pyo.Var(list(buying_price), bounds=(0, None))
    m.sell = pyo.Var(crops, bounds=lambda m, crop: (0, quota.get(crop)))
    m.excess = pyo.Var(list(excess_price), bounds=(0, None))
    m.land = pyo.Constraint(expr=sum(m.acres.values()) <= land)
    m.harvest = pyo.Constraint(crops)
    for crop in crops:
        bought = m.buy[crop] if crop in buying_price else 0
        excess = m.excess[crop] if crop in excess_price else 0
        grown = m.weather * mean_yield[crop] * m.acres[crop]
        m.harvest[crop] = grown + bought - m.sell[crop] - excess >= need.get(crop, 0)
    income = pyo.sum_product(selling_price, m.sell) + pyo.sum_product(excess_price, m.excess)
    outlay = pyo.sum_product(planting_cost, m.acres) + pyo.sum_product(buying_price, m.buy)
    m.profit = pyo.Objective(expr=income - outlay, sense=pyo.maximize)
    weather = _outcomes([{"weather": factor} for factor in yield_factors], probabilities)
    return from_pyomo(m, [m.acres, [m.buy, m.sell, m.excess]], [weather])


def newsvendor(
    *,
    cost: float = 10,
    price: float = 25,
    refund: float = 5,
    limit: float = 150,
    demands: Sequence[float] = range(50, 151),
    probabilities: Sequence[float] | None = None,
) -> Problem:
    """Buy papers before the demand is known; then sell up to it, and return the rest."""
    import pyomo.core as pyo

    m = pyo.ConcreteModel("newsvendor")
    m.demand = pyo.Param(mutable=True, initialize=0.0)
    m.buy = pyo.Var(bounds=(0, limit))
    m.sell = pyo.Var(bounds=(0, None))
    m.unsold = pyo.Var(bounds=(0, None))
    m.market = pyo.Constraint(expr=m.sell <= m.demand)
    m.stock = pyo.Constraint(expr=m.sell + m.unsold <= m.buy)
    m.profit = pyo.Objective(expr=price * m.sell + refund * m.unsold - cost * m.buy, sense=pyo.maximize)
    market = _outcomes([{"demand": demand} for demand in demands], probabilities)
    return from_pyomo(m, [m.buy, [m.sell, m.unsold]], [market])


def financial_planning(
    *,
    wealth: float = 55,
    goal: float = 80,
    periods: int = 3,
    returns: Sequence[Mapping[str, float]] = ({"stocks": 1.25, "bonds": 1.14}, {"stocks": 1.06, "bonds": 1.12}),
    probabilities: Sequence[float] | None = None,
    surplus_weight: float = 1,
    shortfall_weight: float = 4,
) -> Problem:
    """Spread wealth over assets in each period, to end above a goal. Returns are random in each."""
    import pyomo.core as pyo

    if periods < 1 or not returns or any(outcome.keys() != returns[0].keys() for outcome in returns):
        raise InputError("give at least one period and one outcome of returns, each with the same assets.")
    assets, times = list(returns[0]), range(1, periods + 1)
    m = pyo.ConcreteModel("financial-planning")
    m.growth = pyo.Param(times, assets, mutable=True, initialize=1.0)
    m.hold = pyo.Var(times, assets, bounds=(0, None))
    m.surplus = pyo.Var(bounds=(0, None))
    m.shortfall = pyo.Var(bounds=(0, None))
    worth = {0: wealth} | {t: sum(m.growth[t, asset] * m.hold[t, asset] for asset in assets) for t in times}
    m.budget = pyo.Constraint(times, rule=lambda m, t: sum(m.hold[t, :]) == worth[t - 1])
    m.outcome = pyo.Constraint(expr=worth[periods] - m.surplus + m.shortfall == goal)
    m.utility = pyo.Objective(expr=surplus_weight * m.surplus - shortfall_weight * m.shortfall, sense=pyo.maximize)
    markets = [
        _outcomes([{"growth": {(t, asset): outcome[asset] for asset in assets}} for outcome in returns], probabilities)
        for t in times
    ]
    return from_pyomo(m, [*(m.hold[t, :] for t in times), [m.surplus, m.shortfall]], markets)


TEXTBOOK: Mapping[str, Callable[[], Problem]] = {
    "farmer": farmer,
    "newsvendor": newsvendor,
    "financial-planning": financial_planning,
}
