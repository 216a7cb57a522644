"""Seeded random instances, and an LP written straight from the equations to give their right answers."""

from dataclasses import replace

import numpy as np
from anytree import PreOrderIter
from scipy.optimize import linprog

from pegsc.flows import FlowModel
from pegsc.instances import Instance
from pegsc.models import CashTerms
from pegsc.scenario_trees import FlowTree, TreeRule
from pegsc.scenario_trees.levels import Level

AMOUNTS = ("opening_cash", "opening_abroad", "minimum", "arriving_cash", "arriving_abroad")


def random_terms(random, days, hard):
    delay = int(random.integers(0, 4))

    def daily(low, high):
        return tuple(random.uniform(low, high, days).tolist()) if random.random() < 0.5 else random.uniform(low, high)

    return CashTerms(
        opening_cash=random.uniform(110, 200) + (22 * days if hard else 0),
        opening_abroad=random.uniform(0, 60),
        minimum=daily(40, 90),
        interest_rate=daily(1e-4, 3e-4),
        invest_fee=daily(0.5e-4, 3e-4),
        withdraw_fee=daily(0.5e-4, 3e-4),
        delay=delay,
        shortfall_penalty=None if hard else random.uniform(5e-4, 4e-3),
        arriving_cash=tuple(random.uniform(0, 20, delay).tolist()),
        arriving_abroad=tuple(random.uniform(0, 20, delay).tolist()),
    )


def random_tree(random, days, most):
    levels = [Level(random.uniform(-20, 25, (1, 1)), np.ones(1), np.zeros(1, dtype=int))]
    for _ in range(days - 1):
        children = random.integers(1, most + 1, len(levels[-1]))
        chances = np.concatenate([random.dirichlet(np.full(count, 3.0)) for count in children])
        parents = np.repeat(np.arange(len(children)), children)
        levels.append(Level(random.uniform(-20, 25, (len(parents), 1)), chances, parents))
    return FlowTree(tuple(levels))


def random_instance(seed, *, days=None, most=3):
    """An uneven tree, in millions. Odd seeds have a hard minimum that can be met."""
    random = np.random.default_rng(seed)
    days = days or int(random.integers(3, 7))
    return Instance(random_terms(random, days, hard=seed % 2), tree=random_tree(random, days, most), name=f"r{seed}")


def random_grown(seed, *, days=None):
    random = np.random.default_rng(seed)
    days = days or int(random.integers(4, 8))
    ar, ma = (tuple(random.uniform(-0.3, 0.4, random.integers(0, 3)).tolist()) for _ in range(2))
    model = FlowModel(mean=random.uniform(-2, 4), ar=ar, ma=ma, sigma=random.uniform(4, 10))
    rule = TreeRule(random.integers(1, 4, days - 1).tolist())
    return Instance(random_terms(random, days, hard=seed % 2), model=model, rule=rule, first=3.0, name=f"g{seed}")


def random_unit(seed):
    return 10 ** np.random.default_rng(seed + 1000).uniform(-2, 8)


def in_unit(instance, unit):
    """The same instance with every amount multiplied by `unit`."""

    def times(value):
        return tuple(item * unit for item in value) if isinstance(value, tuple) else value * unit

    changes = {"terms": replace(instance.terms, **{key: times(getattr(instance.terms, key)) for key in AMOUNTS})}
    if instance.tree:
        changes["tree"] = FlowTree(tuple(replace(level, values=level.values * unit) for level in instance.tree.levels))
    if instance.model:
        changes["model"] = replace(instance.model, mean=instance.model.mean * unit, sigma=instance.model.sigma * unit)
    changes |= {key: times(value) for key in ("known", "first", "forecast") if (value := getattr(instance, key))}
    return replace(instance, **changes)


def plain_optimum(instance):
    """The optimum of an instance in millions, from a dense LP in the transfers and shortfalls alone."""
    terms, nodes = instance.terms, list(PreOrderIter(instance.scenario_tree().root))
    place, count = {node: at for at, node in enumerate(nodes)}, len(nodes)
    invest, withdraw, short = np.eye(3 * count + 1)[:-1].reshape(3, count, -1)
    one = np.eye(3 * count + 1)[-1]

    def on(key, day):
        value = getattr(terms, key)
        return value[day] if isinstance(value, tuple) else value

    utility, nonnegative = 0 * one, []
    for node in nodes:
        cash, abroad = terms.opening_cash * one, terms.opening_abroad * one
        for day, step in enumerate(node.path):
            cash = cash + step.values["flow"] * one - invest[place[step]]
            abroad = abroad - withdraw[place[step]]
            if day >= terms.delay:
                sent = place[node.path[day - terms.delay]]
                cash, abroad = cash + withdraw[sent], abroad + invest[sent]
            elif terms.arriving_cash:
                cash, abroad = cash + terms.arriving_cash[day] * one, abroad + terms.arriving_abroad[day] * one
        day, at, penalty = node.depth, place[node], terms.shortfall_penalty
        nonnegative += [abroad, cash - on("minimum", day) * one + (0 if penalty is None else short[at])]
        gain = on("interest_rate", day) * abroad - on("invest_fee", day) * invest[at]
        gain = gain - on("withdraw_fee", day) * withdraw[at] - (penalty or 0) * short[at]
        utility = utility + np.prod([step.probability for step in node.path]) * gain
    rows = np.array(nonnegative)
    found = linprog(-1e7 * utility[:-1], A_ub=-rows[:, :-1], b_ub=rows[:, -1])
    assert found.status == 0, found.message
    return utility[-1] - found.fun / 1e7
