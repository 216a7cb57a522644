"""What the rules make of fixed fees, known payments and deposits."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from policy_cases import bank, drawn_history, transfers

from pegsc.errors import PegscWarning
from pegsc.flows import FlowModel, History
from pegsc.histories.schedule import Payment, Schedule
from pegsc.instances import load_instance
from pegsc.models import Deposit
from pegsc.policies import calibrate, decide, evaluate, load_policy, run
from pegsc.policies.ledger import FRESH, quiet, scored, simulated
from pegsc.policies.tasks.inputs import simulated_treasury
from pegsc.policies.tasks.tuning.calibration import Aim
from pegsc.policies.tasks.tuning.on_the_spot import with_all_parameters

MONDAY = date(2024, 3, 4)
NOISE, STILL = FlowModel(sigma=10.0), FlowModel(sigma=1e-9)
OFFERS = Deposit(5, 0.00016), Deposit(20, 0.00019)
GUARDED = load_policy("guarded", margin=2.6, slack=1)

pytestmark = pytest.mark.filterwarnings("ignore:.*daily flows of about 1e-09")


def paying(*payments, known=None, **terms):
    return replace(bank(known, **terms), schedule=Schedule(payments), start=MONDAY)


def test_miller_orr_has_the_textbooks_limits():
    fees = {"invest_fixed_fee": 20.0, "withdraw_fixed_fee": 20.0, "shortfall_penalty": 1.0}
    instance = bank([31_600.0, 40.0, -7_200.0, -20.0], opening_cash=0.0, interest_rate=0.09 / 360, delay=0, **fees)
    result = run(instance, load_policy("miller-orr", floor=10_000, spread=2_500))
    assert result.cash == pytest.approx([31_600, 17_211.2, 10_011.2, 17_211.2], abs=0.1)


@pytest.mark.slow
def test_guarded_is_near_the_best_policy_under_fixed_fees():
    """Dynamic programming gives 0.3333. The flows' own effect on the cost is known, and is taken out."""
    fixed = {"slack": 0, "tolerance": 0}
    policy = calibrate("wires", "guarded", days=60, risk=1, paths=300, parameters=fixed, initial={"margin": 2}).policy
    treasury = simulated_treasury("wires", None, 60, None, None, "same-day")
    blocks = list(simulated(treasury, 8192, 3, FRESH))
    drift = np.mean([block.flows.cumsum(axis=0).sum(axis=0) for block in blocks])
    cost = 0.00015 * (60 * 2050 + drift) - scored(policy, blocks).corrected_utility
    assert 0.99 * 0.3333 < cost < 1.05 * 0.3333


def test_a_larger_fee_widens_the_zone_of_no_action():
    fees = [{"invest_fixed_fee": fee, "withdraw_fixed_fee": fee} for fee in (0.0, 0.002, 0.02)]
    counts = [evaluate(bank(opening_abroad=900.0, **fee), GUARDED, NOISE, paths=200, regret=False) for fee in fees]
    assert counts[0].transfers > 2 * counts[1].transfers > 4 * counts[2].transfers > 0


@pytest.mark.parametrize("name", ["guarded", "forecast-lp", "stochastic"])
def test_a_known_payment_is_met_just_in_time(name):
    instance = paying(Payment(date(2024, 3, 18), -300.0), known=[0.0] * 14, opening_cash=70.0, opening_abroad=900.0)
    result = run(instance, GUARDED if name == "guarded" else load_policy(name, horizon=4), STILL)
    assert result.withdraw == pytest.approx(300 * np.eye(14)[8], abs=1e-5)
    assert result.regret == pytest.approx(0, abs=1e-7)


def test_one_wire_covers_the_payments_that_are_cheaper_to_hold_than_to_wire_for():
    payments = Payment(date(2024, 3, 8), -100.0), Payment(date(2024, 3, 12), -40.0), Payment(date(2024, 3, 29), -90.0)
    instance = paying(*payments, known=[0.0] * 22, opening_cash=70.0, opening_abroad=900.0, withdraw_fixed_fee=0.05)
    result = run(instance, load_policy("guarded", margin=1, slack=0, refill=0, zone=0, tolerance=1), STILL)
    assert result.withdraw[result.withdraw > 0] == pytest.approx([140, 90], abs=1e-5)


def test_the_reason_names_only_the_payments_that_cash_is_held_for():
    days = {"Payroll": (6, -100.0), "Grant": (7, 500.0), "Rent": (8, -480.0), "Tax": (11, -30.0)}
    payments = [Payment(date(2024, 3, day), amount, name) for name, (day, amount) in days.items()]
    instance = paying(*payments, opening_cash=70.0, opening_abroad=900.0, withdraw_fixed_fee=0.05)
    reason = decide(replace(instance, start=None), GUARDED, History([MONDAY], [0.0]), FlowModel(sigma=1.0)).reason
    assert "Payroll (100 on 2024-03-06) and Tax (30 on 2024-03-11)." in reason and "Rent" not in reason


@pytest.mark.slow
@pytest.mark.parametrize("repeating", [True, False])
def test_tuning_on_the_spot_keeps_its_risk_where_payments_undo_the_drift(repeating):
    fridays = [Payment(date.fromordinal(MONDAY.toordinal() + 4 + 7 * week), -100.0) for week in range(12)]
    payments = [replace(fridays[0], repeat="weekly")] if repeating else fridays
    model = FlowModel(sigma=10.0, mean=15.0)
    treasury = simulated_treasury(paying(*payments, opening_abroad=9000.0), model, 45, None, MONDAY, "same-day")
    policy = with_all_parameters(load_policy("guarded"), treasury, Aim(0.1), quiet)
    assert 0.06 < scored(policy, simulated(replace(treasury, endless=True, warm_up=15), 4096, 1, FRESH)).risk < 0.105


def test_a_scheduled_column_is_known_and_tells_the_business_days():
    days, seen = [date(2024, 7, day) for day in (1, 2, 3, 5, 8)], []
    model = FlowModel(sigma=10.0, effects={"friday": 7.0})

    def watching(today):
        seen.append(today.forecast(3))
        return 0.0, 0.0

    run(bank(), watching, model, history=History(days, [1.0, -50, 3, 9, 2], scheduled=np.array([0.0, -50, 0, 1, 0])))
    assert seen[0].mean[0].tolist() == [-50, 0, 8] and seen[0].variance[0].tolist() == [100] * 3


def test_guarded_wins_most_of_what_deposits_add():
    plain, placing = (
        evaluate(bank(opening_abroad=2000.0, deposits=offers), GUARDED, "normal", paths=40) for offers in ((), OFFERS)
    )
    assert 0.8 < (placing.corrected_utility - plain.corrected_utility) / (placing.hindsight - plain.hindsight) < 1.01


@pytest.mark.parametrize("model", ["normal", "sarima-impulse"])
@pytest.mark.parametrize("abroad", [100.0, 400.0])
def test_deposits_add_little_risk(model, abroad):
    policy = load_policy("guarded", margin=2.6 if model == "normal" else 2.9, slack=1)
    plain, placing = (
        evaluate(bank(opening_abroad=abroad, deposits=offers), policy, model, paths=2000, regret=False)
        for offers in ((), OFFERS)
    )
    assert placing.risk < plain.risk + 0.005 and placing.utility > plain.utility


@pytest.mark.parametrize("policy", [GUARDED, load_policy("forecast-lp")])
def test_nothing_is_placed_that_a_known_payment_will_need(policy):
    terms = {"opening_cash": 70.0, "opening_abroad": 900.0, "deposits": OFFERS[1:]}
    result = run(paying(Payment(date(2024, 3, 25), -600.0), known=[0.0] * 25, **terms), policy, STILL)
    assert (result.placed[20][0], result.bad_days) == (pytest.approx(300, abs=1e-4), 0)


def test_a_policy_that_returns_two_values_ignores_the_deposits():
    def sweep(today):
        return (today.cash - 100).clip(0), 0.0

    flows = drawn_history(25).flows.tolist()
    plain, offered = run(bank(flows), sweep), run(bank(flows, deposits=OFFERS), sweep)
    assert (transfers(offered) == transfers(plain)).all() and offered.utility == plain.utility
    assert offered.hindsight > plain.hindsight


def test_a_parameter_that_these_terms_do_not_use_is_named():
    with pytest.warns(PegscWarning, match="zone is not used without a fixed fee"):
        run("thirty-days", GUARDED.given({"zone": 1}), "normal")


def test_a_policy_tuned_under_new_terms_is_saved_whole_and_warns_of_other_fees():
    wires = load_instance("wires")
    terms = {"interest_rate": None, "yearly_rate": 0.04, "holidays": ("US", date(2024, 3, 6)), "deposits": OFFERS[:1]}
    instance = replace(wires, terms=replace(wires.terms, **terms), start=MONDAY)
    fixed = {"slack": 0, "refill": 1, "tolerance": 0}
    tuned = calibrate(instance, "guarded", days=7, risk=1, paths=20, parameters=fixed)
    tuned.save("policy.toml")
    assert load_policy("policy.toml").parameters == tuned.parameters
    with pytest.warns(PegscWarning, match="tuned with (invest|withdraw)_fixed_fee 0.01, but here it is 0.0"):
        evaluate(bank(delay=1), "policy.toml", "normal", paths=2)
