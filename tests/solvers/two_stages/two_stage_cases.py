"""Seeded two-stage programs in dense arrays, with optima from SciPy on an extensive form that is built here."""

import math
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from pegsc.models import from_pyomo
from pegsc.models.core import Address, Column, Row, assemble
from pegsc.models.problem import ProgramProblem
from pegsc.models.program import StochasticProgram, linking_columns
from pegsc.scenario_trees import Node
from pegsc.scenario_trees.levels import Level

KINDS = ("rhs", "cost", "technology", "recourse", "lower", "upper")


@dataclass
class Case:
    """Columns and rows of the first stage come first. Each of `numbers` has a leading axis of scenarios."""

    width: int
    integer: np.ndarray
    below: np.ndarray
    above: np.ndarray
    numbers: dict
    chances: np.ndarray

    def problem(self):
        columns = [Column(f"c{at}", int(at >= self.width), bool(whole)) for at, whole in enumerate(self.integer)]
        rows = [Row(f"r{at}", int(at > 0), *ends) for at, ends in enumerate(zip(self.below, self.above, strict=True))]
        series = {}
        for kind, table in self.numbers.items():
            for place in np.argwhere(table.any(axis=0) | (kind != "matrix")).tolist():
                row, column = f"r{place[0]}" * (kind in ("rhs", "matrix")), f"c{place[-1]}" * (kind != "rhs")
                series[Address(kind, row, column)] = table[:, *place]
        core, position = assemble(columns, rows, {address: own[0] for address, own in series.items()})
        random = [address for address, own in series.items() if (own != own[0]).any()]
        values = np.array([series[address] for address in random]).reshape(len(random), len(self.chances)).T
        levels = (Level(np.empty((1, 0)), np.ones(1)), Level(values, self.chances))
        entries = (np.empty(0, dtype=np.intp), np.array([position[address] for address in random], dtype=np.intp))
        return ProgramProblem(StochasticProgram("case", core, levels, entries, linking_columns(core)))

    def optimum(self, first=None, cvar=0.0, weight=0.0):
        """inf if it is infeasible, and -inf if unbounded. The first stage is fixed at `first`, if that is given."""
        width, count, numbers = self.width, len(self.chances), self.numbers
        cost, matrix, rhs = numbers["cost"], numbers["matrix"], numbers["rhs"]
        lower, upper = (np.append(numbers[end][0, :width], numbers[end][:, width:]) for end in ("lower", "upper"))
        if first is not None:
            lower[:width] = upper[:width] = first
        # The last columns are CVaR's threshold, and each scenario's cost over it.
        rows = sparse.block_array(
            [
                [np.vstack(matrix[:, :, :width]), sparse.block_diag(matrix[:, :, width:]), None, None],
                [None, -sparse.block_diag(cost[:, None, width:]), np.ones((count, 1)), sparse.eye_array(count)],
            ]
        )
        low, high = np.append(rhs - self.below, np.zeros(count)), np.append(rhs + self.above, [math.inf] * count)
        mean, tail = (1 - weight) * self.chances[:, None] * cost[:, width:], weight * self.chances / (1 - cvar)
        costs = np.concatenate([cost[0, :width], mean.ravel(), [weight], tail])
        given = {
            "constraints": LinearConstraint(rows, low, high),
            "bounds": Bounds([*lower, -math.inf, *[0] * count], [*upper, *[math.inf] * (count + 1)]),
            "integrality": np.append(self.integer[:width], np.zeros(len(costs) - width)),
        }
        found = milp(costs, **given, options={"mip_rel_gap": 0})
        return found.fun if found.status == 0 else -math.inf if milp(0 * costs, **given).success else math.inf


def random_case(
    seed, kinds=KINDS, scenarios=30, complete=True, integers=False, bounded=True, size=(4, 4, 6), spread=0.4
):
    """Unless it is `complete`, some rows have no slack, and so rule plans out."""
    random = np.random.default_rng(seed)
    width, height, later = size
    matrix = random.uniform(-2, 3, (1 + height, width + later)).round(2)
    matrix *= random.random(matrix.shape) < min(0.6, 6 / (width + later))
    matrix[0] = np.append(np.ones(width), np.zeros(later))
    senses = random.choice(list("GLER"), height, p=[0.4, 0.3, 0.2, 0.1])
    below = np.array([math.inf, *({"L": math.inf, "R": 3.0}.get(sense, 0.0) for sense in senses)])
    above = np.array([0.0 if bounded else math.inf, *(math.inf if sense == "G" else 0.0 for sense in senses)])
    rhs = matrix @ random.uniform(1, 5, width + later) + 4 * (np.isinf(below) * 1.0 - np.isinf(above))
    soft = [row for row in range(1, 1 + height) if complete or senses[row - 1] == "E" or random.random() < 0.3]
    slacks = np.eye(1 + height)[:, soft]
    cost = np.concatenate([random.uniform(-1, 3, width + later), random.uniform(8, 20, 2 * len(soft))]).round(2)
    lower, upper = np.zeros(len(cost)), np.full(len(cost), math.inf)
    upper[width : width + later] = np.where(random.random(later) < (1 if bounded else 0.7), 9.0, math.inf)
    lower[: width + later] = random.choice([0.0, 0.5, -2.0, -2.0 if bounded else -math.inf], width + later)
    base = {"matrix": np.hstack([matrix, slacks, -slacks]), "rhs": rhs, "cost": cost, "lower": lower, "upper": upper}
    numbers = {kind: np.repeat(table[None], scenarios, axis=0) for kind, table in base.items()}
    own = slice(width, width + later)
    views = {kind: numbers[kind][:, own] for kind in ("cost", "lower", "upper")} | {
        "rhs": numbers["rhs"][:, 1:],
        "technology": numbers["matrix"][:, 1:, :width],
        "recourse": numbers["matrix"][:, 1:, own],
    }
    for view in (views[kind] for kind in kinds):
        view *= np.where(random.random(view.shape[1:]) < 0.6, 1 + random.uniform(-spread, spread, view.shape), 1.0)
    integer = np.arange(len(cost)) < (width + 1) // 2 * integers
    return Case(width, integer, below, above, numbers, random.dirichlet(np.full(scenarios, 3.0)))


def bakery(demand, *, most_bought=None, price=7.0, crust=1.0):
    """Bake at 2 a loaf, and then buy at `price` what is short of `demand`. Any of these may be a distribution."""
    model = pyo.ConcreteModel("bakery")
    given = {"demand": demand, "price": price, "crust": crust}
    for name in given:
        model.add_component(name, pyo.Param(mutable=True, initialize=1.0))
    model.bake, model.buy = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, most_bought))
    model.need = pyo.Constraint(expr=model.crust * model.bake + model.buy >= model.demand)
    model.cost = pyo.Objective(expr=2 * model.bake + model.price * model.buy)
    cases = demand if isinstance(demand, list) else [(1.0, demand)]
    nodes = [Node(str(at), None, chance, given | {"demand": own}) for at, (chance, own) in enumerate(cases)]
    return from_pyomo(model, [[model.bake], [model.buy]], [nodes])


def bakery_optimum(demand):
    """The newsvendor's: bake up to the quantile at which a loaf more saves what it costs."""
    baked = demand.ppf(5 / 7)
    return 2 * baked + 7 * demand.expect(lambda need: need - baked, lb=baked)


def bakery_file(folder, distribution, first, second):
    return _shop_files(folder, [""], [f"INDEP {distribution}", f" RHS NEED {first} LATER {second}"])


def shops(folder, count):
    """Each needs 12 loaves, or one time in five 30. It is best to bake 12, at an expected cost of 49.2."""
    lines = [f" RHS NEED{at} {need} LATER {chance}" for at in range(count) for need, chance in ((12, 0.8), (30, 0.2))]
    return _shop_files(folder, range(count), ["INDEP DISCRETE", *lines])


def _shop_files(folder, names, stoch):
    core = [
        *("NAME SHOPS", "ROWS", " N COST", " L OVEN", *(f" G NEED{at}" for at in names), "COLUMNS"),
        *(f" BAKE{at} COST 2 OVEN 1\n BAKE{at} NEED{at} 1" for at in names),
        *(f" BUY{at} COST 7 NEED{at} 1" for at in names),
        *("RHS", " RHS OVEN 9000", *(f" RHS NEED{at} 12" for at in names)),
    ]
    time = ["TIME SHOPS", "PERIODS", f" BAKE{names[0]} OVEN NOW", f" BUY{names[0]} NEED{names[0]} LATER"]
    for suffix, lines in {"cor": core, "tim": time, "sto": ["STOCH SHOPS", *stoch]}.items():
        (folder / f"shops.{suffix}").write_text("\n".join([*lines, "ENDATA", ""]))
    return folder / "shops.cor"
