"""SDDP's cuts as a policy in the ledger, under credit, fixed fees and persistent rates."""

from dataclasses import replace

import numpy as np
import pytest
from policy_cases import bank
from pytest import approx
from term_cases import exact_optimum

from pegsc.errors import InputError
from pegsc.flows import FlowModel
from pegsc.models import Credit
from pegsc.policies import load_policy, run
from pegsc.scenario_trees import RateRule, TreeRule
from pegsc.solvers import solve

LINE = Credit(25, 5, rate=7e-4, unused_rate=5e-5)


def grown(**terms):
    plain = {"opening_cash": 85.0, "opening_abroad": 15.0, "minimum": 70.0, "interest_rate": 4e-4, "delay": 1}
    model = FlowModel(mean=-3.0, ar=(0.3,), sigma=10.0)
    return replace(bank(**plain | terms), model=model, rule=TreeRule([2, 2, 2, 1, 1]), first=2.0)


def earned(instance):
    """The mean over the tree's scenarios, which are equally likely."""
    policy, paths = load_policy("cuts.json"), (instance.along(at) for at in range(8))
    return np.mean([run(path, policy).corrected_utility for path in paths])


@pytest.mark.slow
@pytest.mark.parametrize(
    "terms",
    [
        {"credit": LINE, "invest_delay": 0, "withdraw_delay": 2},
        {"credit": replace(LINE, delay=2), "invest_delay": 2},
        {"credit": replace(LINE, overdraft=True), "minimum": 0.0, "opening_cash": 15.0},
    ],
)
def test_the_cuts_earn_the_optimum_under_credit(terms):
    instance = grown(**terms)
    solve(instance, "sddp", gap=1e-7, cuts="cuts.json")
    # Notice is free, so draws tie, and another choice among them leads to states at which the cuts are not tight.
    assert earned(instance) == approx(exact_optimum(instance), rel=0.01 if instance.terms.credit.delay else 1e-4)
    with pytest.raises(InputError, match=r"another \[credit\]"):
        earned(grown())


@pytest.mark.slow
def test_under_fixed_fees_the_cuts_earn_what_sddp_reports():
    instance = grown(opening_cash=120.0, invest_fixed_fee=0.003, withdraw_fixed_fee=0.003, smallest_transfer=4.0)
    found = solve(instance, "sddp", cuts="cuts.json", iterations=30)
    assert earned(instance) == approx(found.objective, rel=1e-4)
    assert found.objective <= exact_optimum(instance) * (1 + 1e-6) <= found.bound * (1 + 2e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*another interest_rate")
def test_the_cuts_of_a_lattice_follow_the_days_rate():
    """Rates that persist make day 2's worth the fee where it is high, and not where it is low."""
    instance = replace(grown(invest_fee=1.3e-3, opening_cash=200.0), rates=RateRule(2e-4, [2, 1, 1, 1, 1], 1.0))
    instance = replace(instance, terms=replace(instance.terms, interest_rate=(0.0, *[2e-4] * 5)))
    solve(instance, "sddp", gap=1e-7, cuts="cuts.json")
    high, low = (run(instance.along(at), "cuts.json").invest[1] for at in (0, 4))
    assert high > 50 and low == 0
