import shutil
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from cases import random_grown, random_unit
from pytest import approx
from scipy.optimize import linprog
from scipy.sparse import coo_array
from term_cases import exact_optimum, instance_with_terms, terms_in_unit

from pegsc.errors import InputError, PegscWarning
from pegsc.flows import FlowModel
from pegsc.instances import Instance, load_instance
from pegsc.models import CashTerms, Deposit
from pegsc.models.cash.big_m import transfer_limits
from pegsc.models.cash.network import cash_network
from pegsc.scenario_trees import FlowTree, RateRule, TreeRule
from pegsc.solvers import check, solve
from pegsc.writers import write

# From an independent MILP.
OPTIMA = {
    "thirty-days-yearly": 0.5189304222,
    "thirty-days-fixed": 0.4389753,
    "six-day-fixed": 0.05158324062,
    "thirty-days-scheduled": 0.39442665,
    "thirty-days-deposits": 0.5529405007,
    "six-day-rates": 0.0518585595,
}


def changed(instance, **terms):
    return replace(instance, terms=replace(instance.terms, **terms))


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e-3, 1, 1e6, 1e8])
@pytest.mark.parametrize("name", OPTIMA)
def test_the_reference_optima_in_any_unit(name, unit):
    solution = solve(terms_in_unit(load_instance(name), unit))
    assert (solution.status, solution.objective / unit) == ("optimal", approx(OPTIMA[name], rel=1e-8))
    parts = solution.breakdown
    assert parts["interest"] - parts["fees"] - parts["penalty"] == approx(solution.objective, rel=1e-8)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("glpsol"), reason="GLPK is not installed")
@pytest.mark.parametrize("name", ["six-day-fixed", "thirty-days-deposits"])
def test_outside_solvers_confirm_them(name):
    agreement = check(name)
    glpk = [each.objective for each in agreement.checks if "glpk" in each.solver.lower() and each.objective]
    assert agreement.agree and glpk and glpk == approx([OPTIMA[name]] * len(glpk), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_random_terms_give_the_optimum_of_a_plain_milp(seed):
    instance, unit = instance_with_terms(seed), random_unit(seed)
    truth, solution = exact_optimum(instance), solve(terms_in_unit(instance, unit))
    if isinstance(truth, str):
        assert solution.status == truth
    else:
        assert solution.objective / unit == approx(truth, rel=1e-6, abs=1e-9)


def test_it_can_pay_to_invest_more_than_there_is():
    # Sending tomorrow's 10 with today's 600 costs a day's penalty, which is less than a second wire.
    terms = CashTerms(600, 0, 0, 0.001, delay=0, shortfall_penalty=0.002, invest_fixed_fee=0.5)
    solution = solve(Instance(terms, [0, 10] + [0] * 58))
    assert (solution.first_stage["invest"], solution.breakdown["transfers"]) == approx((610, 1))
    assert solution.objective == approx(610 * 0.06 - 0.5 - 10 * 0.002)


def test_the_limits_follow_the_flows_and_not_the_money_abroad():
    terms = CashTerms(100, 1e9, 70, 0.00015, delay=1, invest_fixed_fee=0.01)
    invest, withdraw = transfer_limits(terms, FlowTree.path([5, -50, 10, 0]))
    assert (invest.tolist(), withdraw.tolist()) == ([35, 0, 10, 0], [15, 40, 40, 0])


def test_a_low_penalty_is_still_unbounded_under_fixed_fees():
    solution = solve(changed(load_instance("thirty-days-fixed"), shortfall_penalty=1e-5))
    assert solution.status == "unbounded" and "too low to outweigh the interest" in solution.message


def test_a_smallest_transfer_that_cannot_be_met_is_named():
    solution = solve(Instance(CashTerms(10, 5, 10, 0.001, delay=1, smallest_transfer=6), [0, -3]))
    assert solution.status == "infeasible" and "smallest_transfer" in solution.message


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_a_deposit_on_offer_never_lowers_the_optimum(seed):
    instance, random = random_grown(2 * seed + 1, days=5), np.random.default_rng(seed)
    instance = changed(instance, compound=bool(seed % 2))
    poor, good = (changed(instance, deposits=[Deposit(int(random.integers(1, 3)), rate)]) for rate in (5e-5, 4e-4))
    assert solve(poor).objective == approx(solve(instance).objective, rel=1e-9)
    assert solve(good).objective > solve(instance).objective


def test_a_deposit_at_a_yearly_rate_earns_over_the_weekend():
    terms = CashTerms(0, 1000, 0, 0.0, deposits=[Deposit(2, yearly_rate=0.0365)], day_count=365)
    solution = solve(Instance(terms, [0, 0, 0], start=date(2024, 3, 7)))
    assert (solution.objective, solution.first_stage["place_2"]) == approx((0.4, 1000))


def test_deposits_are_a_network_until_they_compound(tmp_path):
    simple = changed(load_instance("thirty-days-deposits"), compound=False, maturing=(0, 3))
    written = write(simple, "dimacs", tmp_path)
    assert solve(written.files[0]).objective * written.objective_scale == approx(exact_optimum(simple), rel=1e-9)


@pytest.mark.parametrize("name, key", [("thirty-days-deposits", "compound"), ("thirty-days-fixed", "invest_fixed_fee")])
def test_what_has_no_network_is_refused_by_name(name, key, tmp_path):
    with pytest.raises(InputError, match=key):
        write(load_instance(name), "dimacs", tmp_path)


def with_rates(ar, **terms):
    terms = CashTerms(140, 20, 70, 0.0004, 0.0002, 0.0002, 1, 0.002, **terms)
    rates = RateRule(1e-4, 2, ar)
    return Instance(terms, model=FlowModel(sigma=10, ar=(0.3,)), rule=TreeRule([3, 2, 2]), first=2, rates=rates)


def test_a_grown_node_has_a_child_for_every_pair_of_flow_and_rate():
    tree = with_rates(0.5).scenario_tree()
    assert [len(level) for level in tree.levels] == [1, 6, 24, 96]
    assert tree.levels[1].values[:, 0] == approx(0.6 + np.repeat([17.1473, 0, -17.1473], 2), abs=1e-3)
    # Half of day 2's distance lasts, and day 3's spread is the two-step forecast error.
    up, later = 1.49999e-4, 1.49999e-4 * 1.25**0.5
    assert tree.levels[1].values[:2, 1] == approx([4e-4 + up, 4e-4 - up], rel=1e-5)
    assert tree.levels[2].values[:2, 1] == approx([4e-4 + up / 2 + later, 4e-4 + up / 2 - later], rel=1e-5)


def test_sddp_takes_independent_rates_even_if_they_compound():
    instance = with_rates(0, compound=True, deposits=[Deposit(2, 0.00042)])
    truth, found = exact_optimum(instance), solve(instance, "sddp", gap=1e-6)
    assert (solve(instance).objective, found.bound) == approx((truth, truth), rel=1e-5)


@pytest.mark.parametrize("terms", [{}, {"compound": True}])
def test_sddp_takes_rates_that_persist_and_finds_the_trees_optimum(terms):
    instance = with_rates(0.5, **terms)
    truth, found = exact_optimum(instance), solve(instance, "sddp", gap=1e-6)
    assert (found.objective, found.bound) == approx((truth, truth), rel=1e-5)


def test_rates_too_many_to_list_keep_the_trees_means_and_variances_on_a_lattice():
    instance = replace(with_rates(0.8), rule=TreeRule([3] * 29, spread="one-step"), rates=RateRule(1e-5, 3, 0.8))
    with pytest.warns(PegscWarning, match="recombine on a lattice"):
        before, level = instance.unbuilt_tree.levels[10:12]
    distance, later = before.values[:3, 1], level.values[:, 1]
    assert level.chances @ later == approx(0.8 * distance)
    # Three equal slices lie at 0 and 1.71473 deviations either side.
    assert level.chances @ later**2 - (0.8 * distance) ** 2 == approx([2 / 3 * 1.71473e-5**2] * 3, rel=1e-4, abs=0)
    with pytest.raises(InputError, match=r"\[rates\] ar"):
        instance.independent_program()


def test_one_scenario_of_a_tree_keeps_its_own_rates():
    path = load_instance("six-day-rates").along(0)
    assert path.terms.interest_rate[:3] == (0.00015, 0.00012, 0.00009)
    assert path.known[:3] == (2.12, 17.6274, 17.1252)
    grown = with_rates(0.5)
    assert np.column_stack([grown.along(77).known, grown.along(77).terms.interest_rate]) == approx(
        grown.scenario_tree().scenario(77)
    )


@pytest.mark.slow
def test_a_long_path_has_the_optimum_of_its_network():
    flows = np.random.default_rng(0).normal(1.9, 11, 2000).round(3)
    terms = CashTerms(140, 200, 70, 0.00015, 0.0002, 0.0002, shortfall_penalty=0.002)
    network = cash_network(terms, flows, "long")
    arcs = np.arange(len(network.tail))
    balances = coo_array((np.repeat([1.0, -1.0], len(arcs)), (np.append(network.tail, network.head), [*arcs, *arcs])))
    cheapest = linprog(1e4 * network.cost, A_eq=balances.tocsr()[:-1], b_eq=network.supply[:-1]).fun / 1e4
    assert solve(Instance(terms, flows.tolist())).objective == approx(-cheapest, rel=1e-9)
