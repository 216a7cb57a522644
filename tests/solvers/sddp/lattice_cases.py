"""A reservoir whose inflows follow a Markov chain, and lot sizing with setups, each with its dynamic program."""

import numpy as np
import pyomo.environ as pyo

from pegsc.models import from_pyomo
from pegsc.scenario_trees import Lattice, Node

CHAIN, INFLOWS = np.array([[0.6, 0.3, 0.1], [0.25, 0.5, 0.25], [0.1, 0.3, 0.6]]), [10, 40, 80]


def reservoir(stages, as_tree=False):
    m, days = pyo.ConcreteModel("reservoir"), range(1, stages + 1)
    m.inflow = pyo.Param(days, mutable=True, initialize=40)
    m.volume, m.release, m.fuel, m.unmet = (pyo.Var(days, bounds=(0, most)) for most in (200, 70, 30, None))
    m.water = pyo.Constraint(
        days, rule=lambda m, t: m.volume[t] <= (m.volume[t - 1] if t > 1 else 100) + m.inflow[t] - m.release[t]
    )
    m.demand = pyo.Constraint(days, rule=lambda m, t: m.release[t] + m.fuel[t] + m.unmet[t] == 65)
    m.cost = pyo.Objective(expr=sum(50 * m.fuel[t] + 1000 * m.unmet[t] for t in days))
    states = [[Node(str(flow), values={"inflow": {t: flow}}) for flow in INFLOWS] for t in days[1:]]
    tree = Lattice(states, CHAIN, start=1)
    if as_tree:
        tree = Node("root")
        level = [(tree, 1)]
        for own in states:
            level = [(Node("n", up, CHAIN[i, j], own[j].values), j) for up, i in level for j in range(3)]
    return from_pyomo(m, [[m.volume[t], m.release[t], m.fuel[t], m.unmet[t]] for t in days], tree)


def reservoir_optimum(stages):
    """Every number is a multiple of 5, and so is every vertex: the grid loses nothing."""
    volumes, releases, future = np.arange(0, 201, 5), np.arange(0, 66, 5), np.zeros((3, 41))
    cost = 50 * np.minimum(65 - releases, 30) + 1000 * np.maximum(35 - releases, 0)
    for _ in range(stages):
        left = volumes[:, None] + np.array(INFLOWS)[:, None, None] - releases
        after = np.array([row[own.clip(0, 200) // 5] for row, own in zip(future, left, strict=True)])
        value = np.where(left >= 0, cost + after, np.inf).min(axis=2)
        future = CHAIN @ value
    return value[1, 20]


def lots(stages):
    m, days = pyo.ConcreteModel("lots"), range(1, stages + 1)
    m.demand = pyo.Param(days, mutable=True, initialize=50)
    m.make, m.stock, m.lost = (pyo.Var(days, bounds=(0, None)) for _ in range(3))
    m.setup = pyo.Var(days, domain=pyo.Binary)
    m.balance = pyo.Constraint(
        days, rule=lambda m, t: m.stock[t] == (m.stock[t - 1] if t > 1 else 0) + m.make[t] + m.lost[t] - m.demand[t]
    )
    m.capacity = pyo.Constraint(days, rule=lambda m, t: m.make[t] <= 200 * m.setup[t])
    m.cost = pyo.Objective(expr=sum(300 * m.setup[t] + 2 * m.make[t] + m.stock[t] + 20 * m.lost[t] for t in days))
    outcomes = [[Node(str(size), None, 1 / 3, {"demand": {t: size}}) for size in (20, 50, 80)] for t in days[1:]]
    return from_pyomo(m, [[m.make[t], m.setup[t], m.stock[t], m.lost[t]] for t in days], outcomes)


def lots_optimum(stages):
    """On a grid of 10, of which every demand and the capacity are multiples."""
    stock, made, future = np.arange(0, 601, 10)[:, None], np.arange(0, 201, 10), np.zeros(61)
    for _ in range(stages):
        values = []
        for demand in (20, 50, 80):
            left, lost = (stock + made - demand).clip(min=0), (demand - stock - made).clip(min=0)
            cost = 300 * (made > 0) + 2 * made + left + 20 * lost + future[left.clip(max=600) // 10]
            values.append(cost.min(axis=1))
        future = np.mean(values, axis=0)
    return values[1][0]


def random_lattice(seed, integers=False, most_stages=5):
    """Two stocks, with prices and demands that depend on a Markov state, and some transitions that never happen."""
    random = np.random.default_rng(seed)
    m, days, goods = pyo.ConcreteModel(f"shop{seed}"), range(int(random.integers(3, most_stages + 1))), range(2)
    m.demand = pyo.Param(days, goods, mutable=True, initialize=3.0)
    m.price = pyo.Param(days, mutable=True, initialize=2.0)
    m.buy = pyo.Var(days, goods, bounds=(0, 9), domain=pyo.Integers if integers and seed % 2 else pyo.Reals)
    m.stock, m.lost = pyo.Var(days, goods, bounds=(0, 12)), pyo.Var(days, goods, bounds=(0, None))
    m.order = pyo.Var(days, bounds=(0, 1), domain=pyo.Integers if integers else pyo.Reals)
    m.balance = pyo.Constraint(
        days,
        goods,
        rule=lambda m, t, i: (
            m.stock[t, i] <= (m.stock[t - 1, i] if t else 1) + m.buy[t, i] + m.lost[t, i] - m.demand[t, i]
        ),
    )
    m.lorry = pyo.Constraint(days, rule=lambda m, t: sum(m.buy[t, :]) <= 13 * m.order[t])
    fee, holding, loss = random.uniform(1, 9), random.uniform(0.1, 1), random.uniform(5, 9)
    m.cost = pyo.Objective(
        expr=sum(
            fee * m.order[t] + m.price[t] * sum(m.buy[t, :]) + holding * sum(m.stock[t, :]) + loss * sum(m.lost[t, :])
            for t in days
        )
    )
    states, matrices = [], []
    for t in days[1:]:
        before, count = len(states[-1]) if states else 1, int(random.integers(1, 4))
        states.append([Node(f"s{at}", values={"price": {t: random.uniform(1, 4)}}) for at in range(count)])
        for state in states[-1]:
            for chance in random.dirichlet(np.ones(random.integers(1, 3))):
                Node("o", state, chance, {"demand": {(t, i): round(random.uniform(0, 7), 1) for i in goods}})
        matrix = random.random((before, count)) * (random.random((before, count)) < 0.7)
        matrix[np.arange(before), random.integers(count, size=before)] += 0.3
        matrices.append(matrix / matrix.sum(axis=1, keepdims=True))
    variables = [[m.buy[t, :], m.stock[t, :], m.lost[t, :], m.order[t]] for t in days]
    return from_pyomo(m, variables, Lattice(states, matrices))


def hydrothermal(stages, outcomes=10, persistence=0.6, plants=3, demand=260):
    """Four reservoirs whose inflows are autoregressive, and so states too, beside a merit order of thermal plants."""
    random, days, lakes = np.random.default_rng(1), range(1, stages + 1), range(4)
    m, usual = pyo.ConcreteModel("hydrothermal"), 35 + 20 * np.sin(2 * np.pi * np.arange(stages + 1) / 12)
    m.shock = pyo.Param(days, lakes, mutable=True, initialize=1.0)
    m.volume, m.release, m.spill, m.inflow = (pyo.Var(days, lakes, bounds=(0, most)) for most in (200, 70, None, None))
    m.fuel, m.unmet = pyo.Var(days, range(plants), bounds=(0, 180 / plants)), pyo.Var(days, bounds=(0, None))

    def inflow(m, t, i):
        carried = usual[t] / usual[t - 1] * m.inflow[t - 1, i] if t > 1 else usual[t]
        return m.inflow[t, i] == (1 - persistence) * usual[t] * m.shock[t, i] + persistence * carried

    def water(m, t, i):
        return (
            m.volume[t, i] == (m.volume[t - 1, i] if t > 1 else 100) + m.inflow[t, i] - m.release[t, i] - m.spill[t, i]
        )

    m.weather, m.water = pyo.Constraint(days, lakes, rule=inflow), pyo.Constraint(days, lakes, rule=water)
    m.demand = pyo.Constraint(days, rule=lambda m, t: sum(m.release[t, :]) + sum(m.fuel[t, :]) + m.unmet[t] == demand)
    prices = np.interp(np.linspace(0, 2, plants), range(3), [20, 50, 120])
    m.cost = pyo.Objective(
        expr=sum(
            0.99**t * (sum(price * m.fuel[t, j] for j, price in enumerate(prices)) + 1000 * m.unmet[t]) for t in days
        )
    )
    tree = []
    for t in days[1:]:
        shocks = np.exp(0.6 * (0.8 * random.normal(size=(outcomes, 1)) + 0.6 * random.normal(size=(outcomes, 4))))
        values = ({"shock": {(t, i): row[i] for i in lakes}} for row in shocks / shocks.mean(axis=0))
        tree.append([Node("outcome", None, 1 / outcomes, own) for own in values])
    parts = m.volume, m.release, m.spill, m.inflow, m.fuel
    return from_pyomo(m, [[*(part[t, :] for part in parts), m.unmet[t]] for t in days], tree)
