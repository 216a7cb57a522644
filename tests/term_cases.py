"""Seeded instances with a real treasury's terms, and a MILP written straight from the equations for their optima."""

from dataclasses import replace

import numpy as np
from anytree import PreOrderIter
from cases import in_unit, random_tree
from scipy.optimize import Bounds, LinearConstraint, milp

from pegsc.instances import Instance
from pegsc.models import CashTerms, Credit, Deposit

MORE_AMOUNTS = ("invest_fixed_fee", "withdraw_fixed_fee", "smallest_transfer", "maturing")
LOOSE_LIMIT = 5000.0
"""Several times all the money in any of these instances."""


def instance_with_terms(seed):
    """A path or a small tree, in millions. Penalties are low enough that borrowing is often worth a fee."""
    random = np.random.default_rng(seed)

    def maybe(chance, value, otherwise=0.0):
        return value if random.random() < chance else otherwise

    def daily(low, high):
        return maybe(0.3, tuple(random.uniform(low, high, days).tolist()), random.uniform(low, high))

    days, most = maybe(0.5, (int(random.integers(4, 10)), 1), (int(random.integers(3, 6)), 2))
    delay, tree = int(random.integers(0, 3)), random_tree(random, days, most)
    tree = tree.plus(random.choice([0, 0, 0, 60, -45], days))
    offers = maybe(0.4, random.choice([1, 2, 3, 5], 2, replace=False).tolist(), [])
    terms = CashTerms(
        opening_cash=random.uniform(40, 220),
        opening_abroad=maybe(0.7, random.uniform(0, 200)),
        minimum=daily(20, 70),
        interest_rate=daily(maybe(0.2, -3e-3, 1e-3), 3e-3),
        invest_fee=maybe(0.6, daily(0, 2e-3)),
        withdraw_fee=maybe(0.6, daily(0, 2e-3)),
        delay=delay,
        shortfall_penalty=maybe(0.65, random.choice([2e-3, 4.2e-3, 6e-3, 3e-2]), None),
        arriving_cash=maybe(0.5, tuple(random.uniform(0, 20, delay).tolist()), ()),
        arriving_abroad=maybe(0.5, tuple(random.uniform(0, 20, delay).tolist()), ()),
        invest_fixed_fee=maybe(0.75, daily(0, 0.2)),
        withdraw_fixed_fee=maybe(0.75, daily(0, 0.2)),
        smallest_transfer=maybe(0.4, daily(1, 50)),
        compound=maybe(0.3, True, False),
        deposits=tuple(Deposit(term, random.uniform(1e-3, 4e-3)) for term in offers),
        maturing=maybe(0.2, tuple(random.uniform(0, 30, 3).tolist()), ()),
    )
    if random.random() < 0.3:
        spans = {"interest_rate": (5e-4, 3e-3), "withdraw_fee": (0, 2e-3), "minimum": (20, 70)}
        low, high = np.array(list(spans.values())).T
        levels = [
            replace(at, values=np.hstack([at.values, random.uniform(low, high, (len(at), 3))])) for at in tree.levels
        ]
        tree = replace(tree, levels=tuple(levels), columns=tuple(spans))
    return Instance(terms, tree=tree, name=f"t{seed}")


def instance_with_credit(seed):
    """One of those with less cash, a delay for each direction, and a line or an overdraft. Half are linear."""
    instance, random = instance_with_terms(seed), np.random.default_rng(seed + 500)
    days, tree, overdraft = instance.tree.days, instance.tree, random.random() < 0.3
    out, back, notice = random.integers(0, 3, 3).tolist()
    limit, rates = random.uniform(10, 90), random.uniform(3e-4, 2e-3 if overdraft else 5e-3, days)
    credit = Credit(limit, rate=tuple(rates.tolist()), unused_rate=random.uniform(0, 3e-4), overdraft=overdraft)
    changes = {"opening_cash": random.uniform(-20, 30), "minimum": 0.0} if overdraft else {}
    if overdraft:
        tree = replace(tree, levels=tuple(replace(at, values=at.values[:, :3]) for at in tree.levels))
        tree = replace(tree, columns=tree.columns[:2])
    else:
        arriving = tuple(random.uniform(0, 30, notice).tolist())
        credit = replace(credit, opening=random.uniform(0, limit), delay=notice, arriving=arriving)
        changes["opening_cash"] = random.uniform(50, 130)
    if random.random() < 0.5:
        changes |= dict.fromkeys(MORE_AMOUNTS[:3], 0.0)
    arriving = {
        "arriving_abroad": instance.terms.arriving_abroad[:out],
        "arriving_cash": instance.terms.arriving_cash[:back],
    }
    terms = replace(instance.terms, invest_delay=out, withdraw_delay=back, credit=credit, **arriving, **changes)
    return Instance(terms, tree=tree, name=f"c{seed}")


def terms_in_unit(instance, unit):
    """The same instance with every amount multiplied by `unit`, and no rate."""
    changed = in_unit(instance, unit)
    amounts = {key: np.multiply(getattr(instance.terms, key), unit).tolist() for key in MORE_AMOUNTS}
    amounts = {key: tuple(value) if isinstance(value, list) else value for key, value in amounts.items()}
    changed = replace(changed, terms=replace(changed.terms, **amounts))
    if credit := instance.terms.credit:
        arriving = tuple(amount * unit for amount in credit.arriving)
        credit = replace(credit, limit=credit.limit * unit, opening=credit.opening * unit, arriving=arriving)
        changed = replace(changed, terms=replace(changed.terms, credit=credit))
    if schedule := instance.schedule:
        payments = tuple(replace(payment, amount=payment.amount * unit) for payment in schedule.payments)
        changed = replace(changed, schedule=replace(schedule, payments=payments))
    if tree := instance.tree:
        units = [unit if column in ("flow", "minimum") else 1 for column in ("flow", *tree.columns)]
        levels = tuple(replace(level, values=level.values * units) for level in tree.levels)
        changed = replace(changed, tree=replace(tree, levels=levels))
    return changed


def exact_optimum(instance):
    """The optimum, "infeasible" or "unbounded", from a dense MILP in the decisions alone. Rates are daily."""
    terms, nodes = instance.terms, list(PreOrderIter(instance.scenario_tree().root))
    days, offers, penalty = nodes[0].height + 1, terms.deposits, terms.shortfall_penalty
    kinds, credit = 7 + len(offers), terms.credit or Credit(0.0, rate=0.0)
    out, back = (terms.delay if own is None else own for own in (terms.invest_delay, terms.withdraw_delay))
    *columns, one = np.eye(kinds * len(nodes) + 1)
    invest, withdraw, short, investing, withdrawing, draw, repay, *placed = (
        dict(zip(nodes, columns[kind::kinds], strict=True)) for kind in range(kinds)
    )

    def on(key, node, table=terms):
        value = node.values.get(key, getattr(table, key))
        return (value + (0.0,) * days)[node.depth] if isinstance(value, tuple) else value

    utility, nonnegative, links, cash, abroad, debt = 0 * one, [], [], {}, {}, {}
    for node in nodes:
        day, parent = node.depth, node.parent
        at_home = cash[parent] if parent else terms.opening_cash * one
        away = (
            abroad[parent] * (1 + on("interest_rate", parent) * terms.compound)
            if parent
            else terms.opening_abroad * one
        )
        at_home = at_home + (node.values["flow"] + on("arriving_cash", node)) * one - invest[node]
        away = away + (on("arriving_abroad", node) + on("maturing", node)) * one - withdraw[node]
        at_home = at_home + (withdraw[node.path[day - back]] if day >= back else 0)
        away = away + (invest[node.path[day - out]] if day >= out else 0)
        # An overdraft is stated here as a line with no delay and a minimum of zero.
        drawn = draw[node.path[day - credit.delay]] if day >= credit.delay else on("arriving", node, credit) * one
        at_home, owed = (
            at_home + drawn - repay[node],
            (debt[parent] if parent else credit.opening * one) + drawn - repay[node],
        )
        nonnegative += [owed, credit.limit * one - owed]
        gain = -(penalty or 0) * short[node] - on("rate", node, credit) * owed
        gain = gain - on("unused_rate", node, credit) * (credit.limit * one - owed)
        for offer, amount in zip(offers, placed, strict=True):
            if day + offer.days < days:
                away, gain = away - amount[node], gain + offer.rate * offer.days * amount[node]
            if day >= offer.days:
                away = away + amount[node.path[day - offer.days]] * (1 + offer.rate * offer.days * terms.compound)
        for name, amount, made in (
            ("invest", invest[node], investing[node]),
            ("withdraw", withdraw[node], withdrawing[node]),
        ):
            gain = gain - on(f"{name}_fee", node) * amount - on(f"{name}_fixed_fee", node) * made
            links += [LOOSE_LIMIT * made - amount, amount - on("smallest_transfer", node) * made]
        nonnegative += [away, at_home - on("minimum", node) * one + (0 if penalty is None else short[node])]
        cash[node], abroad[node], debt[node] = at_home, away, owed
        utility = utility + np.prod([step.probability for step in node.path]) * (
            gain + on("interest_rate", node) * away
        )
    binary = np.isin(np.arange(len(columns)) % kinds, (3, 4))

    def best(rows, integer, low, high):
        rows = np.array(rows)
        within, exact = LinearConstraint(rows[:, :-1], -rows[:, -1]), {"mip_rel_gap": 1e-9}
        return milp(
            -1e4 * utility[:-1], constraints=within, integrality=integer, bounds=Bounds(low, high), options=exact
        )

    if penalty is not None and best(nonnegative, 0, 0, np.inf).status != 0:
        return "unbounded"
    found = best(nonnegative + links, binary, 0, np.where(binary, 1, np.inf))
    if found.status == 2:
        return "infeasible"
    chosen = found.x.round()
    found = best(nonnegative + links, 0, np.where(binary, chosen, 0), np.where(binary, chosen, np.inf))
    return utility[-1] - found.fun / 1e4
