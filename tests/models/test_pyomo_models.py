"""The textbook models, and a user's own."""

import math

import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements
from pyomo.network import Arc, Port
from pytest import approx

from pegsc.errors import InputError, PegscWarning
from pegsc.models import farmer, financial_planning, from_pyomo, newsvendor
from pegsc.scenario_trees import Node
from pegsc.solvers import check, solve
from pegsc.writers import write


@pytest.mark.parametrize("method", ["compact", "ef"])
@pytest.mark.parametrize(
    "name, optimum, first",
    [
        ("farmer", 108390, [170, 80, 250]),
        ("financial-planning", -1.514085, [41.479, 13.521]),
        ("newsvendor", sum(20 * min(demand, 125) - 5 * 125 for demand in range(50, 151)) / 101, [125]),
    ],
)
def test_textbook_optima(name, optimum, first, method):
    found = solve(name, method)
    assert found.objective == approx(optimum, rel=1e-6)
    assert list(found.first_stage.values()) == approx(first, abs=1e-3)


def test_textbook_data_are_adjustable():
    assert solve(farmer(yield_factors=[1.0])).objective == approx(118600)
    assert solve(newsvendor(cost=20)).first_stage == approx({"buy": 75})
    assert solve(newsvendor(demands=[10, 30], probabilities=[0.9, 0.1])).first_stage == approx({"buy": 10})
    certain = financial_planning(periods=2, returns=[{"stocks": 1.5, "bonds": 1.1}])
    assert solve(certain).objective == approx(55 * 1.5**2 - 80)


def shop():
    """Buy at 1 now, or at 3 once the demand of 2 or 6 is known."""
    m = pyo.ConcreteModel()
    m.demand = pyo.Param(mutable=True, initialize=0)
    m.none = pyo.Param(mutable=True, initialize=math.inf)
    m.fixed = pyo.Param(initialize=1)
    m.now, m.later = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, None))
    m.need = pyo.Constraint(expr=m.now + m.later >= m.demand)
    m.cost = pyo.Objective(expr=m.now + 3 * m.later)
    return m


def problem_of(m, key="demand", chances=(0.5, 0.5), stages=None):
    root = Node("today")
    for demand, chance in zip((2, 6), chances, strict=True):
        Node(f"demand {demand}", root, chance, {key: demand})
    return from_pyomo(m, stages or [m.now, m.later], root)


@pytest.mark.parametrize(
    "change, optimum",
    [
        (lambda m: None, 6),
        (lambda m: m.now.fix(3), 3 + 1.5 * 3),
        (lambda m: m.now.setub(m.demand), 2 + 1.5 * 4),
        (lambda m: m.later.setlb(m.demand / 2), 3 + 3 * 2),
        (lambda m: m.cost.set_value(m.cost.expr + m.demand**2), 6 + 20),
        (lambda m: m.cost.set_value(m.demand / 8 * m.now + 3 * m.later), 3),
        (lambda m: m.cost.set_value(m.now + pyo.sqrt(m.demand - 2) * 0.25 * m.later), 1.5),
        (lambda m: m.need.set_value(m.demand * m.now + m.later >= 12), 6),
        (lambda m: m.need.set_value((m.demand, m.now + m.later, m.demand + 1)), 3 + 1.5 * 3),
        (lambda m: m.need.set_value(m.now + m.later >= pyo.Expr_if(m.demand >= 5, 1.5 * m.demand, 1)), 9),
        (lambda m: m.need.set_value(pyo.Expr_if(m.demand >= 5, 2 * m.later, m.now) >= m.demand), 2 + 1.5 * 3),
        (lambda m: m.need.set_value(m.now >= pyo.Expr_if(m.demand >= 5, pyo.sqrt(m.demand - 5), 0.5)), 1),
        (lambda m: m.cost.set_value(m.now + pyo.Expr_if(m.demand == 6, 1, 9) * m.later), 2 + 0.5 * 4),
        (lambda m: m.add_component("cap", pyo.Constraint(expr=m.now <= m.none)), 6),
        (lambda m: m.add_component("cap", pyo.Constraint(expr=m.later <= pyo.Expr_if(m.demand > 5, 1, m.none))), 6),
        (lambda m: (m.need.set_value(4 * m.now + m.later >= m.demand), setattr(m.now, "domain", pyo.Integers)), 2),
    ],
)
def test_random_numbers_may_stand_anywhere(change, optimum, tmp_path):
    change(m := shop())
    problem = problem_of(m)
    assert [solve(problem, method).objective for method in ("compact", "ef")] == approx([optimum] * 2)
    written = write(problem, "smps", tmp_path)
    assert solve(written.files[-1]).objective * written.objective_scale == approx(optimum)
    assert m.demand.value == 0


@pytest.mark.parametrize("limit", [lambda m: m.now.setub(m.none), lambda m: m.later.setub(m.none - 4)])
def test_a_bound_may_be_infinite_in_some_scenarios(limit, tmp_path):
    limit(m := shop())
    tree = [[Node("low", None, 0.5, {"demand": 2, "none": 4}), Node("high", None, 0.5, {"demand": 6})]]
    problem, optimum = from_pyomo(m, [m.now, m.later], tree), 6 if m.now.ub == 10 else 4 + 1.5 * 2
    assert [solve(problem).objective, solve(write(problem, "smps", tmp_path).files[-1]).objective] == approx(
        [optimum] * 2
    )


@pytest.mark.parametrize("conditional, optimum", [(True, 16), (False, 8)])
def test_a_condition_on_a_param_and_an_infinite_param_are_linear(conditional, optimum):
    m = pyo.ConcreteModel()
    m.d, m.cap = pyo.Param(mutable=True, initialize=0), pyo.Param(mutable=True, initialize=math.inf)
    m.x, m.y = pyo.Var(bounds=(0, 20)), pyo.Var(bounds=(0, 50))
    m.need = pyo.Constraint(expr=m.x + m.y >= (pyo.Expr_if(m.d >= 5, 2 * m.d, 1) if conditional else m.d))
    m.most, m.cost = pyo.Constraint(expr=m.x <= m.cap), pyo.Objective(expr=m.x + 3 * m.y)
    outcomes = [Node(str(demand), None, 0.5, {"d": demand}) for demand in (3, 8)]
    assert solve(from_pyomo(m, [m.x, m.y], [outcomes])).objective == approx(optimum)


def test_a_share_of_a_large_amount_is_not_lost_in_the_tolerances():
    m = shop()
    m.now.setub(0.5)
    m.need.set_value(1e10 * m.now + m.later >= 1e10 * m.demand / 6)
    m.cost.set_value(1e10 * m.now + 3 * m.later)
    found = solve(problem_of(m))
    assert (found.objective, found.first_stage["now"]) == approx((0.5e10 + 1.5 * 0.5e10, 0.5))


@pytest.mark.slow
def test_awkward_names_stay_names_in_every_file():
    m = shop()
    m.extra = pyo.Var(["a b", "a_b", "*año\nENDATA"], bounds=(1, 2))
    m.RHS = pyo.Var(bounds=(1, 2))
    m.OBJ = pyo.Constraint(expr=4 * m.RHS - m.demand >= 0)
    m.cost.set_value(m.cost.expr + sum(m.extra.values()) + m.RHS)
    agreement = check(problem_of(m, stages=[[m.now, m.extra], [m.later, m.RHS]]))
    assert (agreement.agree, agreement.objective) == (True, approx(6 + 3 + 1.25))


@pytest.mark.parametrize(
    "make, complaint",
    [
        (lambda m: problem_of(m, "demmand"), "Did you mean 'demand'"),
        (lambda m: problem_of(m, "fixed"), "mutable=True"),
        (lambda m: problem_of(m, chances=(0.5, 0.3)), "sum to 0.8"),
        (lambda m: problem_of(m, stages=[m.now, []]), "later is in no stage"),
        (lambda m: problem_of(m, stages=[m.now, [m.now, m.later]]), "listed twice"),
        (lambda m: problem_of(m, stages=[[m.now, m.later]]), "the tree has 2 stages"),
        (lambda m: (m.need.set_value(m.now * m.later >= m.demand), problem_of(m)), "need is not linear"),
        (lambda m: (m.need.set_value(m.now / (m.demand - 2) >= 1), problem_of(m)), "not a finite number"),
        (lambda m: (m.need.set_value((m.demand * m.now) ** 2 >= 1), problem_of(m)), "need is not linear"),
        (lambda m: (m.need.set_value(pyo.Expr_if(m.now >= 1, 1, 0) >= m.demand), problem_of(m)), "need is not linear"),
        (lambda m: (m.need.set_value(m.now >= m.none + m.demand), problem_of(m)), "not a finite number"),
        (lambda m: (m.now.fix(), problem_of(m)), "now is fixed, but has no value"),
        (lambda m: (m.cost.deactivate(), problem_of(m)), "0 active objectives"),
    ],
)
def test_a_model_that_cannot_be_compiled_says_why(make, complaint):
    with pytest.raises(InputError, match=complaint):
        make(shop())


@pytest.mark.parametrize(
    "outcome, complaint",
    [
        (Node("low", None, 1, {"demand": "three"}), "node 'low' sets 'demand' to 'three', which is not a number"),
        (Node("low", None, 1, {"demand": math.nan}), "node 'low' sets 'demand' to nan"),
        (Node("lower", Node("low", None, 1, {"demand": 3}), 1, {"demand": 9}).parent, "'low' has children"),
    ],
)
def test_an_outcome_that_cannot_be_used_whole_is_refused(outcome, complaint):
    m = shop()
    with pytest.raises(InputError, match=complaint):
        from_pyomo(m, [m.now, m.later], [[outcome]])


def with_extra(kind):
    """Order at 1 now, or at 3 later, for a demand of 3 or 8. Without the extra component the optimum is 8."""
    m = shop()
    m.now.setub(20), m.later.setub(50)
    m.inner = pyo.Block()
    m.inner.out, m.inner.back = Port(initialize={"f": m.now}), Port(initialize={"f": m.later})
    m.time = ContinuousSet(bounds=(0, 1))
    m.level, m.pair, m.yes = pyo.Var(m.time), pyo.Var([1, 2], bounds=(0, 1)), pyo.BooleanVar()
    m.inner.extra = {
        "Disjunction": lambda: Disjunction(expr=[[m.now <= 1], [m.now >= 15]]),
        "Disjunct": Disjunct,
        "Complementarity": lambda: Complementarity(expr=complements(m.now >= 0, m.later >= 1)),
        "Arc": lambda: Arc(source=m.inner.out, destination=m.inner.back),
        "SOSConstraint": lambda: pyo.SOSConstraint(var=m.pair, sos=1),
        "LogicalConstraint": lambda: pyo.LogicalConstraint(expr=m.yes),
        "DerivativeVar": lambda: DerivativeVar(m.level, wrt=m.time),
    }[kind]()
    return m, [[Node("low", None, 0.5, {"demand": 3}), Node("high", None, 0.5, {"demand": 8})]]


@pytest.mark.parametrize(
    "kind", ["Disjunction", "Disjunct", "Complementarity", "Arc", "SOSConstraint", "LogicalConstraint", "DerivativeVar"]
)
def test_a_component_that_cannot_be_honoured_is_refused_by_name(kind):
    m, tree = with_extra(kind)
    with pytest.raises(InputError, match=rf"inner\.extra\S* is of type {kind},"):
        from_pyomo(m, [m.now, m.later], tree)
    if kind != "DerivativeVar":
        m.inner.deactivate()
        assert solve(from_pyomo(m, [m.now, m.later], tree)).objective == approx(8)


@pytest.mark.parametrize(
    "kind, remedy, optimum",
    [
        ("Disjunction", ["gdp.bigm"], 14.5),
        ("Complementarity", ["mpec.simple_disjunction", "gdp.bigm"], 10),
        ("Arc", ["network.expand_arcs"], 16),
    ],
)
def test_the_remedy_that_a_refusal_names_gives_the_right_optimum(kind, remedy, optimum):
    m, tree = with_extra(kind)
    for transformation in remedy:
        pyo.TransformationFactory(transformation).apply_to(m)
    switches = [part.binary_indicator_var for part in m.component_data_objects(Disjunct, descend_into=True)]
    assert solve(from_pyomo(m, [m.now, [m.later, switches]], tree)).objective == approx(optimum)


def test_a_param_that_is_set_and_never_used_gets_a_warning():
    m = shop()
    m.need.set_value(m.now + m.later >= pyo.value(m.demand))
    with pytest.warns(PegscWarning, match="the tree sets demand, which no constraint, bound or cost uses"):
        problem_of(m)
