"""Inputs on which release eef50d3 advised wrongly, and a real treasury's terms in `decide`."""

import random
import re
import shlex
from datetime import date
from pathlib import Path

import pytest
from morning_cases import FAULTS, decided, own_folder, write_instance, write_statement  # noqa: F401

from pegsc.policies import load_policy
from pegsc.policies.tasks.tuning import on_the_spot

T = "--policy", "target", "--param", "balance=300000"
GUARDED = "--policy", "guarded", "--param", "margin=3", "--param", "slack=1"


@pytest.fixture
def decide(pegsc):
    def run(instance, history, *words, added=""):
        Path("edited.toml").write_text((FAULTS / instance).read_text() + added)
        done = pegsc("decide", "edited.toml", "--history", FAULTS / history, *words)
        assert done.status == 0, done.err
        return done

    return run


def test_yesterdays_wire_counts_once(decide):
    done = decide("own-transfer.toml", "own-transfer.csv", *T, added='[flows]\nown_transfers = ["to savings"]')
    assert done.out.startswith("2025-03-04: invest 10,000.00\n") and "disagrees" not in done.err


def test_an_unmarked_wire_makes_the_statement_disagree(decide):
    assert re.search(
        "disagrees .* -10,000.00, .* shows 310,000.00", decide("own-transfer.toml", "own-transfer.csv", *T).err
    )


def test_a_stale_balance_is_called_out(decide):
    assert "shows 620,000.00" in decide("stale-balance.toml", "one-day.csv", *T).err


def test_known_flows_are_said_to_be_ignored(decide):
    assert "[flows] known is not used by decide" in decide("known-payment.toml", "company.csv", *GUARDED).err


@pytest.mark.parametrize(
    ("instance", "key"), [("yearly-rate.toml", "yearly_rate"), ("dollar-fee.toml", "invest_fixed_fee")]
)
def test_a_mistyped_term_names_the_key_that_was_meant(decide, instance, key):
    assert key in decide(instance, "company.csv", *GUARDED).err


def test_a_swept_account_has_the_flows_of_one_that_is_not(pegsc):
    found = pegsc("history", FAULTS / "company-swept.csv", "--own-transfer", "savings", "--json").json
    assert found["sum"] == pytest.approx(1_148_641.71)


def test_a_forecast_needs_no_model(decide):
    found = decide("forecast-only.toml", "company.csv", *GUARDED, "--json").json
    assert [day["flow"] for day in found["outlook"][:2]] == pytest.approx([0, -900_000], abs=1e-6) and not found[
        "invest"
    ]


def test_reading_options_need_no_model(decide):
    found = decide("history-options.toml", "german-two-dates.csv", "--policy", "idle", "--json").json
    assert (found["date"], found["cash"]) == ("2025-03-17", 599_940)


@pytest.mark.parametrize(("rate", "word"), [("0", "zero"), ("-0.00002", "negative")])
def test_a_rate_that_earns_nothing_is_the_reason_and_nothing_is_tuned(pegsc, monkeypatch, rate, word):
    monkeypatch.setattr(on_the_spot, "simulated", None)
    Path("terms.toml").write_text((FAULTS / "terms.toml").read_text().replace("0.000179", rate))
    found = pegsc("decide", "terms.toml", "--history", FAULTS / "company.csv", "--json").json
    assert f"interest rate is {word}" in found["reason"] and not found["invest"]


def test_cash_is_held_for_a_known_payment_which_the_reason_names():
    write_statement([(3, "Invoice", 20_000)])
    policy, flows = load_policy("guarded", margin=2, slack=0), {"model": "{ mean = 0.0, sigma = 10000.0 }"}
    write_instance(flows, invest_fixed_fee=0, withdraw_fixed_fee=0)
    usual = decided(policy)[0]
    Path("schedule.csv").write_text("date,amount,name\n2025-03-05,-200000,Payroll\n2025-03-15,-5,Dues\n")
    write_instance(flows | {"schedule": '"schedule.csv"'}, invest_fixed_fee=0, withdraw_fixed_fee=0)
    warned = decided(policy)[0]
    assert usual.invest - warned.invest == pytest.approx(200_000, abs=0.011) and "Payroll" in warned.reason
    assert [day.flow for day in warned.outlook] == [0, -200_000, 0, 0]
    assert [day.high - day.low for day in warned.outlook] == pytest.approx(
        [day.high - day.low for day in usual.outlook]
    )
    assert [(due.date, due.name) for due in warned.payments] == [
        (date(2025, 3, 5), "Payroll"),
        (date(2025, 3, 14), "Dues"),
    ]


def test_a_wire_lands_after_the_holiday_and_goes_between_the_users_accounts(pegsc):
    write_statement([(date(2025, 7, 3), "Invoice", 20_000.10)])
    write_instance(as_of=date(2025, 7, 2), holidays='"US"', cash_name='"Checking"', abroad_name='"the fund"')
    out = pegsc("decide", "cash.toml", *T).out
    assert "Send 320,000.10 from Checking to the fund. It lands on Monday 7 July." in out and "abroad" not in out


@pytest.mark.slow
def test_ninety_days_and_a_schedule_give_sensible_advice(pegsc):
    header, *rows = (FAULTS / "company-swept.csv").read_text().splitlines()
    Path("statement.csv").write_text(
        "\n".join([header, *(row for row in rows if re.search(r",0(3/[123].|[456]/..)/2025", row))])
    )
    terms = shlex.split("--yearly-rate 4% --wire-fee 25 --minimum 1e5 --abroad 1.5e6 --delay 1 --holidays US")
    pegsc("init", "--from", "statement.csv", "--accept", *terms)
    with open("cash-schedule.csv", "a") as schedule:
        schedule.write("2025-06-15,-180000,Tax,quarterly,ESTIMATED TAX\n")
    found = pegsc("decide", "cash.toml", "--json").json
    # Payroll and tax take about 390,000 on 13 June. The other flows have a daily spread of about 25,000.
    assert found["withdraw"] == 0 and found["cash"] > 150_000 and found["shortfall_chance"] < 0.01
    assert found["outlook"][2]["flow"] == pytest.approx(-375_000, abs=25_000) and found["danger"] == "2025-06-13"
    assert 50_000 < found["outlook"][0]["high"] - found["outlook"][0]["low"] < 120_000


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_a_second_run_has_the_outlook_of_the_first(seed):
    chance = random.Random(seed)
    write_statement([(3, "Invoice", 10_000)], opening=(opening := chance.choice([150_000, 900_000])))
    deposits = '[[deposits]]\ndays = 10\nyearly_rate = "5%"\n' * (seed % 2)
    terms = {"delay": seed % 3, "opening_cash": opening, "opening_abroad": 400_000}
    write_instance({"model": "{ mean = -20000.0, sigma = 20000.0 }"}, deposits, **terms)
    policy, today = load_policy("guarded", margin=3, slack=0.5), date(2025, 3, chance.choice([3, 3, 5]))
    first, second = (decided(policy, record=True, today=today)[0] for _ in range(2))
    assert first.recorded == bool(first.invest or first.withdraw or any(first.place.values())) and not second.recorded
    assert [day.cash for day in second.weeks] == pytest.approx([day.cash for day in first.weeks])
    assert (second.danger.date, second.running_dry.date) == (first.danger.date, first.running_dry.date)


def test_money_that_is_on_its_way_out_cannot_cover_a_payment_before_it_lands():
    # 500,000 leaves on Monday, lands on Wednesday, and could be back on Friday. Thursday needs 400,000 of it.
    write_statement([(3, "Invoice", 200_000)])
    Path("due.csv").write_text("date,amount\n2025-03-06,-600000\n")
    write_instance({"model": "{ sigma = 20000.0 }", "schedule": '"due.csv"'}, delay=2, opening_abroad=0)
    decision = decided()[0]
    assert (decision.invest, decision.danger.date, decision.running_dry.date) == (500_000, *[date(2025, 3, 6)] * 2)


def test_an_instance_with_only_a_statement_can_be_simulated_and_replayed(pegsc):
    deposits = '[[deposits]]\ndays = 5\nyearly_rate = "5%"\n[[deposits]]\ndays = 30\nyearly_rate = "6%"\n'
    flows = {"history": f"'{FAULTS / 'company.csv'}'", "journal": None, "own_transfers": None}
    words = write_instance(flows, deposits, holidays='"US"', as_of=None), "--policy", "idle", "--days", 10
    for done in (pegsc("evaluate", *words, "--paths", 3), pegsc("backtest", *words, "--from", "2025-05-01")):
        assert done.status == 0 and done.err.count("warning") == 1 and "deposit of 30 days is not used" in done.err
