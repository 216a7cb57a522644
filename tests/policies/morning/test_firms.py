"""Made-up firms to which release 204aebd gave orders that nobody should send. The limits follow from their rows."""

import shutil
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from morning_cases import decided, own_folder, write_instance, write_statement  # noqa: F401

from pegsc.flows import HistoryOptions, read_history
from pegsc.instances import load_instance
from pegsc.policies import draft_instance, load_policy

FIRMS = Path(__file__).parent / "firms"
GUARDED = load_policy("guarded", margin=2.5, slack=1)
TERMS = {"yearly_rate": 0.042, "wire_fee": 20, "minimum": 1e5, "abroad": 2e6, "delay": 1, "accept": True}


@pytest.fixture(params=["stored", "drafted"])
def firm(request):
    """Lays out a firm with the instance that the release wrote, or with the one that `init` writes now."""

    def lay(name):
        shutil.copytree(FIRMS / name, ".", dirs_exist_ok=True)
        if request.param == "drafted":
            stored = load_instance("cash.toml")
            terms = TERMS | {key: getattr(stored.terms, key) for key in ("minimum", "delay")}
            terms["abroad"] = stored.terms.opening_abroad
            draft_instance("stmt.csv", "cash.toml", **terms, options=HistoryOptions(holidays="US"), overwrite=True)

    return lay


def stored(name):
    shutil.copytree(FIRMS / name, ".", dirs_exist_ok=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "most", "held_for", "waiting"),
    [
        ("weekend-roll", 169_000, "TERM LOAN INSTALMENT", False),
        ("payroll-not-yet-posted", 182_000, "ADP PAYROLL", True),
        ("intraday-download", 200_000, "SUPPLIERS", True),
    ],
)
def test_what_is_due_is_not_invested(firm, name, most, held_for, waiting):
    firm(name)
    decision = decided(GUARDED, weeks=1)[0]
    assert decision.invest <= most and decision.withdraw == 0 and held_for in decision.reason
    assert (held_for in [item.name for item in decision.waiting]) == waiting


def test_what_is_not_posted_is_in_the_risk():
    stored("payroll-not-yet-posted")
    assert decided(lambda today: (583_366, 0), weeks=1)[0].shortfall_chance > 0.95


def test_payroll_is_covered_without_the_invoice_that_falls_due_on_payday():
    stored("invoice-counted-as-sure")
    decision = decided(GUARDED, weeks=1)[0]
    assert decision.cash - 402_000 + 36_000 > 100_000 and "Megamart" in decision.notes[0]


def test_a_receipt_that_was_late_at_3_of_11_month_ends(firm):
    firm("receipt-counted-as-sure")
    assert decided("idle", weeks=1)[0].shortfall_chance == pytest.approx(3 / 11, abs=0.1)
    decision = decided(GUARDED, weeks=1)[0]
    (receipt,) = (item for item in decision.payments if "MEGAMART" in item.name)
    assert decision.withdraw > 66_000 and receipt.late_chance == pytest.approx(3 / 11, abs=0.1)


@pytest.mark.slow
def test_the_true_risk_of_a_run_that_varies_is_within_the_limit():
    stored("variable-payment")
    rows, decision = read_history("stmt.csv").entries, decided("guarded", weeks=1)[0]
    runs, cards = (np.array([row.amount for row in rows if row.matches(text)]) for text in ("AP RUN", "CARD"))
    random, logs = np.random.default_rng(0), np.log(-runs)
    close = decision.cash + decision.withdraw + random.choice(cards, 10**5)
    true = (close - random.lognormal(logs.mean(), logs.std(), 10**5) < 100_000).mean()
    # Thirty days have six such runs, and the limit is 5% for them all.
    assert true < 0.05 / 4 and decision.shortfall_chance >= true / 2


def test_a_one_off_is_named_and_not_forecast():
    stored("one-off")
    decision, warned = decided("idle", weeks=1)
    assert "SALE OF WAREHOUSE" in warned and decision.outlook[0].flow == pytest.approx(-1134, abs=300)


def test_a_four_weekly_payday_is_found():
    draft_instance(FIRMS / "four-weekly.csv", "cash.toml", accept=True)
    days = {day.date: day.flow for day in decided("idle", weeks=5)[0].days_ahead}
    assert [days[date(2025, 6, 12)], days[date(2025, 7, 10)]] == pytest.approx([-28_500] * 2, abs=1500)


def test_draws_and_repayments_are_debt(firm):
    firm("credit-line")
    before, after = (decided("idle", history=name, weeks=1)[0] for name in ("stmt.csv", "stmt-next-day.csv"))
    assert [(each.cash, each.abroad, each.debt) for each in (before, after)] == [(9e5, 2e6, 5e5), (4e5, 2e6, 0)]


def test_an_overdrawn_firm_invests_nothing(firm):
    firm("overdraft")
    decision, warned = decided(GUARDED, weeks=1)
    assert decision.invest == 0 and (decision.debt == 100_000 or "[credit]" in warned)


def test_a_poor_season_is_given_its_amount_and_its_date():
    stored("season")
    shutil.copy("poor.toml", "cash.toml")
    history, funding = read_history("stmt.csv"), decided("idle", weeks=26)[0].funding
    starts = [history.row(date(year, 5, 1)) for year in (2022, 2023, 2024)]
    falls = [-history.flows[row : row + 126].cumsum().min() - 400_000 for row in starts]
    assert np.mean(falls) < funding.need < np.mean(falls) + 900_000
    assert funding.first.month == 5 and funding.worst.month in (8, 9, 10)


@pytest.mark.slow
def test_decembers_trough_is_named_although_it_lies_past_the_outlook(firm, pegsc):
    firm("city")
    done = pegsc("decide", "cash.toml", "--policy", "idle")
    assert "Within a year, the funding need is" in done.out and "December" in done.out
    funding = decided("idle", weeks=26)[0].funding
    # 13,000,000 is spare. The bond takes 3,100,000, and each day about 99,000 until the tax comes after 100 to 105.
    assert 500_000 < funding.need < 2_500_000 and date(2025, 12, 10) < funding.worst < date(2025, 12, 31)


def test_a_new_rate_leaves_past_interest_alone():
    days = [date(2025, 3, day) for day in (3, 4, 5, 6, 7, 10, 11)]
    write_statement([(day, "Trade", day.day) for day in days])
    write_instance(compound="true", yearly_rate='{ 2025-01-01 = "3.6%", 2025-03-07 = "7.2%" }')
    assert decided("idle")[0].abroad == pytest.approx(1.5e6 * 1.0001**4 * 1.0006 * 1.0002, abs=0.01)
