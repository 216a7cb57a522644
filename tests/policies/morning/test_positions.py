import random
from datetime import date
from pathlib import Path

import pytest
from morning_cases import decided, own_folder, write_instance, write_journal, write_statement  # noqa: F401

from pegsc.errors import InputError
from pegsc.flows import Entry
from pegsc.histories.calendar import Calendar
from pegsc.policies import load_policy
from pegsc.policies.tasks.morning import dating
from pegsc.policies.tasks.morning.accounts.matching import BusinessDays, Transfer, matched
from pegsc.policies.tasks.morning.dating import warn_unless_current

IDLE = load_policy("idle")
TRADE = [(3, "Invoice 12", 20_000), (4, "Invoice 13", 10_000)]


def march(day):
    return date(2025, 3, day)


def balances(**options):
    decision, warned = decided(IDLE, **options)
    return pytest.approx((decision.cash, decision.abroad)), warned


@pytest.mark.parametrize("with_balances", [True, False])
def test_cash_and_the_money_abroad_follow_the_statement(with_balances):
    rows = [(3, "Invoice", 20_000), (3, "To savings", -50_000), (4, "From Savings", 8_000), (5, "Rent", -900)]
    write_statement(rows, balances=with_balances)
    write_instance()
    assert balances()[0] == (577_100, 1_542_000)


@pytest.mark.parametrize("shown", [3, 4, None])
def test_an_investment_leaves_the_cash_once_whenever_it_shows(shown):
    write_statement(sorted([*TRADE, *([(shown, "To savings", -320_000)] if shown else [])]))
    write_instance()
    write_journal("2025-03-03,320000,0")
    decision, warned = decided()
    assert (decision.invest, decision.withdraw, decision.abroad) == (10_000, 0, 1_820_000)
    assert ("does not show" in warned) == (shown is None)


def test_a_withdrawal_is_under_way_until_it_shows(pegsc):
    write_statement(TRADE, opening=200_000)
    write_instance(delay=2, opening_cash=200_000)
    write_journal("2025-03-03,0,80000")
    found = pegsc("decide", "cash.toml", "--policy", "target", "--param", "balance=300000", "--json").json
    assert (found["invest"], found["withdraw"], found["abroad"], found["lands"]) == (1e4, 0, 1_420_000, "2025-03-06")
    assert found["under_way"] == [
        {"kind": "withdraw", "amount": 80_000, "ordered": "2025-03-03", "lands": "2025-03-05", "awaited": True}
    ]


def test_money_that_has_not_come_is_not_invested():
    write_statement(TRADE, opening=100_000)
    write_instance(opening_cash=100_000)
    write_journal("2025-03-03,0,900000")
    decision, _ = decided()
    assert decision.invest == 30_000 and "not on the statement yet" in decision.reason


def test_an_overdue_withdrawal_is_named_and_not_counted_on(pegsc):
    write_statement([(day, "Invoice", 1000 + day) for day in (3, 4, 5, 6, 7)], opening=200_000)
    write_instance(opening_cash=200_000)
    write_journal("2025-03-03,0,80000")
    done = pegsc("decide", "cash.toml", "--policy", "target", "--param", "balance=300000")
    assert done.out.startswith("2025-03-07: withdraw 94,975.00") and "Overdue, and not counted on" in done.out
    assert "withdrawal of 80,000.00 ordered on 2025-03-03 is overdue" in done.err


def test_a_fee_netted_by_the_bank_does_not_hide_the_order():
    write_statement([TRADE[0], (3, "To savings", -320_025), TRADE[1]])
    write_instance()
    write_journal("2025-03-03,320000,0")
    assert balances() == ((309_975, 1_820_000), "")


def test_a_fee_under_the_wires_own_text_does_not_reach_the_savings():
    write_statement([TRADE[0], (3, "To savings", -320_000), (3, "Fee, wire to savings", -25), TRADE[1]])
    write_instance()
    write_journal("2025-03-03,320000,0")
    assert balances() == ((309_975, 1_820_000), "")


@pytest.mark.parametrize("sent", [177_071, 177_000, 175_000, 180_000])
def test_an_order_sent_as_a_round_sum_counts_once_as_it_was_sent(sent):
    write_statement([TRADE[0], (3, "To savings", -sent), TRADE[1]])
    write_instance(invest_fixed_fee=0)
    write_journal("2025-03-03,177071.65,0")
    found, warned = balances()
    assert found == (630_000 - sent, 1_500_000 + sent) and f"taken to be the transfer of {sent:,}.00" in warned


def test_an_order_sent_in_parts_counts_once():
    write_statement([TRADE[0], (3, "To savings", -250_000), (3, "To savings", -70_000.10), TRADE[1]])
    write_instance()
    write_journal("2025-03-03,320000.10,0")
    assert balances() == ((309_999.90, 1_820_000.10), "")


def test_the_first_withdrawal_is_known_by_its_cents_though_its_text_is_new():
    write_statement([*TRADE, (4, "Incoming wire", 81_234.56)])
    write_instance()
    write_journal("2025-03-03,0,81234.56")
    found, warned = balances()
    assert found == (711_234.56, 1_418_765.44) and "'Incoming wire'" in warned


def test_a_wire_of_another_amount_is_pointed_out():
    write_statement([TRADE[0], (3, "To savings", -250_000), TRADE[1]])
    write_instance()
    write_journal("2025-03-03,320000,0")
    assert "If it is the transfer of 250,000.00 on 2025-03-03, correct the journal" in decided()[1]


@pytest.mark.parametrize(("texts", "cash"), [(None, 310_000), ('["sweep"]', -10_000)])
def test_an_order_whose_row_no_text_marks_is_pointed_out(texts, cash):
    write_statement([TRADE[0], (3, "Wire 4471", -320_000), TRADE[1]])
    write_instance({"own_transfers": texts})
    write_journal("2025-03-03,320000,0")
    found, warned = balances()
    assert found == (cash, 1_820_000) and "'Wire 4471'" in warned and "own_transfers" in warned


@pytest.mark.parametrize(("opening", "abroad"), [(620_000, 1_820_000), (295_000, 1_500_000)], ids=["before", "after"])
@pytest.mark.parametrize("journal", [["2025-03-03,320000,0"], []], ids=["ordered", "by hand"])
def test_balances_taken_before_or_after_a_wire_of_their_own_day(opening, abroad, journal):
    write_statement([TRADE[0], (3, "To savings", -320_000), (3, "Late bill", -5_000), TRADE[1]])
    write_instance(as_of=march(3), opening_cash=opening)
    write_journal(*journal)
    assert balances() == ((305_000, abroad), "")


def test_with_no_balance_an_order_of_as_of_is_called_out():
    write_statement([TRADE[0], (3, "To savings", -320_000), TRADE[1]], balances=False)
    write_instance(as_of=march(3), opening_cash=300_000)
    write_journal("2025-03-03,320000,0")
    found, warned = balances()
    assert found == (310_000, 1_500_000) and "taken to be in the opening balances" in warned


def test_a_withdrawal_may_draw_on_what_lands_abroad_that_day():
    write_statement([TRADE[0], (3, "To savings", -600_000), TRADE[1]])
    write_instance(opening_abroad=0, maturing=[0, 50_000])
    decision, _ = decided(load_policy("target", balance=660_000))
    assert (decision.withdraw, decision.abroad) == (630_000, 20_000)
    decision, _ = decided(load_policy("target", balance=660_000), today=march(5))
    assert (decision.withdraw, decision.abroad) == (630_000, 20_000)


def test_under_compound_the_savings_gain_their_interest():
    write_statement([(day, "Invoice", 100 + day) for day in (3, 4, 5, 6, 7, 10)])
    write_instance(compound="true", yearly_rate='"3.6%"', tail='[[deposits]]\ndays = 2\nyearly_rate = "7.2%"\n')
    Path("journal.csv").write_text("date,invest,withdraw,place,matures\n2025-03-04,0,0,500000,2025-03-06\n")
    thursday = (1_500_000 * 1.0001 - 500_000) * 1.0001**2 + 500_000 * 1.0004
    assert decided(IDLE)[0].abroad == pytest.approx(thursday * 1.0001 * 1.0003, abs=0.01)


def test_an_opening_cash_that_the_statement_never_showed_is_called_out():
    write_statement(TRADE)
    write_instance(as_of=march(3), opening_cash=2_000_000)
    found, warned = balances()
    assert found == (630_000, 1_500_000) and "shows 620,000.00 at the close of as_of" in warned


@pytest.mark.parametrize("shown", [True, False])
def test_the_lists_of_arrivals_count_from_as_of(shown):
    write_statement([TRADE[0], *[(3, "From savings", 7_000)] * shown, TRADE[1]])
    write_instance(delay=2, arriving_cash=[7_000], arriving_abroad=[0, 9_000], maturing=[0, 400, 50])
    assert balances()[0] == (637_000, 1_509_400)


def test_a_list_of_minimums_counts_from_as_of():
    write_statement(TRADE)
    write_instance(minimum=[1, 2, 3])
    assert decided(IDLE)[0].minimum == 2


def test_a_statement_that_no_longer_reaches_back_to_as_of():
    write_statement(rows := [(24, "Invoice 12", 20_000), (25, "Invoice 13", 10_000)], opening=250_000)
    write_instance()
    write_journal("2025-03-03,320000,0", "2025-03-10,0,20000")
    found, warned = balances()
    assert found == (280_000, 1_800_000) and "taken as made" in warned and "overdue" not in warned
    write_statement(rows, balances=False)
    with pytest.raises(InputError, match="the cash is not known"):
        decided()


def test_a_statement_older_than_as_of_is_refused():
    write_statement(TRADE)
    write_instance(as_of=march(5))
    with pytest.raises(InputError, match="ends on 2025-03-04, before as_of"):
        decided()


def test_more_cannot_have_come_back_than_was_abroad():
    write_statement([*TRADE, (4, "From savings", 5_000)])
    write_instance(opening_abroad=1_000)
    found, warned = balances()
    assert found == (635_000, 0) and "4,000.00 more was withdrawn" in warned


def test_a_stale_statement_is_called_out_unless_today_is_given(monkeypatch):
    write_statement(TRADE)
    write_instance()
    monkeypatch.setattr(dating, "warn_unless_current", warn_unless_current)
    monkeypatch.setattr(dating, "date_now", lambda: march(3))
    assert "booked ahead, give --today now" in decided()[1]
    monkeypatch.setattr(dating, "date_now", lambda: march(9))
    assert "or give --today 2025-03-07" in decided()[1] and not decided(today=march(7))[1]
    monkeypatch.setattr(dating, "date_now", lambda: march(4))
    assert not decided()[1]


def test_the_days_until_today_are_forecast_with_their_risk():
    write_statement(TRADE)
    write_instance({"model": "{ mean = -5000.0, sigma = 10000.0 }"}, invest_fixed_fee=0, withdraw_fixed_fee=0)
    decision, _ = decided(today=march(7))
    assert (decision.date, decision.invest, decision.lands, decision.cash) == (march(7), 315_000, march(10), 300_000)
    spread = 10_000 * decision.error_ratio * 4**0.5
    assert decision.outlook[0].date == march(10)
    assert decision.outlook[0].high - decision.outlook[0].low == pytest.approx(2 * 1.645 * spread, rel=0.03)
    write_instance(
        {"model": "{ mean = -5000.0, sigma = 10000.0 }"}, withdraw_fixed_fee=0, invest_fixed_fee=0, minimum=6e5
    )
    guarded = decided(load_policy("guarded", margin=2, slack=0), today=march(7))[0]
    assert guarded.withdraw == pytest.approx(600_000 + 2 * spread - 610_000, abs=0.01)


def test_an_order_recorded_for_a_later_day_is_not_given_again():
    write_statement(TRADE)
    write_instance()
    assert decided(today=march(5), record=True)[0].invest == 330_000
    decision, warned = decided(record=True)
    assert (decision.date, decision.invest, decision.cash) == (march(5), 0, 300_000) and "taken for today" in warned


@pytest.mark.parametrize(
    ("today", "cause"),
    [("2025-03-08", "not a business day"), ("2025-07-01", "limit of 30"), ("2025-02-03", "begins on"), ("3/4", "now")],
)
def test_a_today_that_cannot_be_is_refused(pegsc, today, cause):
    write_statement(TRADE)
    done = pegsc("decide", write_instance(), "--policy", "idle", "--today", today)
    assert done.status == 2 and cause in done.err


def test_a_known_payment_that_does_not_show_is_still_due():
    Path("schedule.csv").write_text("date,amount,name,match\n2025-03-04,-90000,Payroll,wages\n")
    write_instance({"schedule": '"schedule.csv"'})
    write_statement(TRADE)
    assert [(item.name, item.amount, item.due_date) for item in decided()[0].waiting] == [
        ("Payroll", -90_000, march(4))
    ]
    write_statement([*TRADE, (4, "WAGES", -91_000)])
    decision, warned = decided()
    assert not (decision.payments or warned)


def test_a_known_payment_that_was_paid_early_is_not_counted_again():
    Path("schedule.csv").write_text("date,amount,name,match,repeat\n2025-02-26,-90000,Payroll,wages,weekly\n")
    write_instance({"schedule": '"schedule.csv"'}, as_of=date(2025, 2, 25))
    rows = [(date(2025, 2, day), "WAGES" if day == 26 else "Bill", -3000 * day) for day in (26, 27, 28)] + TRADE
    write_statement(rows)
    assert decided()[0].payments[0].due_date == march(5)
    write_statement([*rows, (4, "WAGES", -91_000)])
    assert decided()[0].payments[0].due_date == march(12)


@pytest.mark.parametrize("with_balances", [True, False])
def test_a_weekend_row_counts_in_the_cash_and_brings_no_wire_nearer(with_balances):
    days = Calendar().between(date(2025, 2, 3), march(7))
    rows = [(day, f"Trade {day}", day.day - 10) for day in days]
    write_statement([*rows, (8, "Card sales", 700)], opening=600_000 + 10 * len(days), balances=with_balances)
    write_instance(as_of=march(7), opening_cash=600_000 + sum(day.day for day in days), delay=2)
    write_journal("2025-03-07,0,5000")
    decision, warned = decided()
    assert (decision.date, decision.lands, decision.under_way[0].lands) == (march(10), march(12), march(11))
    assert decision.invest == 305_700 + sum(day.day for day in days) and not warned


def test_rows_that_look_like_own_transfers_are_called_out_until_a_text_is_given():
    write_statement([*TRADE, (4, "Sweep to savings", -90_000)])
    write_instance({"own_transfers": None})
    assert "'Sweep to savings' look like your own transfers" in decided()[1]


def test_business_days_go_on_past_those_listed():
    days = BusinessDays([march(5), march(6)])
    assert [days.after(march(5), count) for count in (-3, 1, 2, 3)] == [date(2025, 2, 28), *map(march, (6, 7, 10))]


@pytest.mark.parametrize("seed", range(20))
def test_each_row_finds_an_order_of_its_amount_whenever_one_is_in_reach(seed):
    draw, days = random.Random(seed), BusinessDays(Calendar().after(march(3), 60))
    orders = [
        Transfer(draw.choice(["invest", "withdraw"]), draw.choice([10, 20, 30]), day, days.after(day, 2))
        for day in days.dates[:15]
    ]
    sent = [order for order in orders if draw.random() < 0.8]
    rows = sorted(Entry(days.after(order.due, draw.choice([0, 0, 1, 3])), order.signed) for order in sent)
    found = matched(orders, rows, days, lambda order, row: order.signed == row.amount)
    assert sorted(found.values()) == list(range(len(rows)))
    assert all(orders[at].signed == rows[row].amount for at, row in found.items())


@pytest.mark.parametrize(("text", "abroad"), [("Umbuchung auf Tagesgeld", 1_670_000), ("Holzland", 1_500_000)])
def test_a_round_order_is_known_by_a_row_that_names_savings_in_words_not_listed(text, abroad):
    write_statement([(3, "From savings", 1), (3, "To savings", -1), (4, text, -170_000), (12, "Trade", 5)])
    write_journal("2025-03-04,170000,0")
    write_instance()
    assert decided("idle")[0].abroad == abroad
