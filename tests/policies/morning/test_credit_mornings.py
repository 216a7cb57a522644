"""A credit line in `init`, in the journal and in the position, against a bank that keeps its own books."""

import random
from collections import defaultdict
from datetime import date
from pathlib import Path

import pytest
from morning_cases import decided, own_folder, write_instance, write_statement  # noqa: F401

from pegsc.errors import InputError
from pegsc.histories.calendar import Calendar
from pegsc.instances import load_instance
from pegsc.policies import load_policy
from pegsc.policies.tasks.morning import outlook
from pegsc.policies.tasks.morning.accounts.journal import Order, read_journal, record

JOURNAL = Path("journal.csv")
DRAW = Order(date(2025, 3, 14), draw=20_000.25)
MODEL = {"model": "{ mean = 0.0, sigma = 50000.0 }"}


def line(**keys):
    keys = {"limit": 2e6, "yearly_rate": '"9%"', "transfers": '["revolver"]'} | keys
    return "[credit]\n" + "".join(f"{key} = {value}\n" for key, value in keys.items() if value is not None)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("policy", "delays", "round_to"),
    [
        (load_policy("guarded", margin=2.5, slack=1), {"invest": 0, "withdraw": 1, "draw": 0, "repay": 0}, 0),
        (load_policy("target", balance=300_000), {"invest": 2, "withdraw": 0, "draw": 2, "repay": 0}, 5000),
    ],
)
def test_every_balance_is_right_to_the_cent_through_a_season(monkeypatch, policy, delays, round_to):
    monkeypatch.setattr(outlook, "_PATHS", 200)
    cash = {"invest_delay": delays["invest"], "withdraw_delay": delays["withdraw"], "round_to": round_to}
    write_instance(MODEL, line(delay=delays["draw"]), opening_abroad=200_000, **cash)
    draw, rows, landing, kinds = random.Random(3), [], defaultdict(list), set()
    held = {"cash": 600_000, "abroad": 200_000, "debt": 0}

    def book(day, text, amount):
        rows.append((day, text, amount))
        held["cash"] += amount

    def settle(day, at):
        for kind, amount in landing.pop(at, ()):
            if kind == "invest":
                held["abroad"] += amount
            else:
                book(day, "From savings" if kind == "withdraw" else "Revolver in", amount)
                held["debt"] += amount * (kind == "draw")

    for at, day in enumerate(Calendar().after(date(2025, 2, 28), 34)):
        book(day, "Trade", round(draw.gauss(-90_000 if at < 15 else 110_000, 50_000), 2))
        settle(day, at)
        write_statement(rows)
        decision, warned = decided(policy, record=True, weeks=1, days=1)
        sent = {kind: amount for kind in delays if (amount := getattr(decision, kind))}
        for kind, amount in sent.items():
            if kind in ("invest", "repay"):
                book(day, "To savings" if kind == "invest" else "Revolver out", -amount)
            held["abroad"] -= amount * (kind == "withdraw")
            held["debt"] -= amount * (kind == "repay")
            landing[at + delays[kind]] += [(kind, amount)] * (kind != "repay")
            assert amount % (round_to or amount) == 0
        settle(day, at)
        kinds |= sent.keys()
        assert {name: getattr(decision, name) for name in held} == pytest.approx(held, abs=1e-4)
        assert not (decision.invest and decision.debt) and "statement.csv: the" not in warned
    assert kinds == delays.keys() and JOURNAL.read_text().startswith("# format = 2\n")


def test_the_advice_names_the_draw_and_a_second_run_adds_none(pegsc):
    write_statement([(3, "Trade", -550_000)])
    words = "decide", write_instance(MODEL, line(delay=1), opening_abroad=0), "--policy", "target", "--param"
    done = pegsc(*words, "balance=300000", "--record")
    assert "Draw 250,000.00 from the credit line to cash. It lands on Tuesday 4 March." in done.out
    again = pegsc(*words, "balance=300000", "--json").json
    assert (again["draw"], again["debt"], again["outlook"][0]["debt"]) == (0, 0, 250_000)
    assert [each["kind"] for each in again["under_way"]] == ["draw"]


def test_a_draw_and_a_withdrawal_of_one_amount_are_not_mixed_up():
    write_statement([(3, "Trade", 5), (4, "Revolver", 80_000), (5, "Trade", 7)])
    write_instance(tail=line())
    JOURNAL.write_text("date,invest,withdraw\n2025-03-03,0,80000\n")
    decision, warned = decided("idle")
    assert (decision.debt, decision.under_way[0].kind) == (80_000, "withdraw") and "does not show" in warned


@pytest.mark.parametrize(("amount", "words"), [(-80_000, "more was repaid"), (2_500_000, "over the limit")])
def test_a_debt_that_cannot_be_is_called_out(amount, words):
    write_statement([(3, "Trade", 5), (4, "Revolver", amount)])
    write_instance(tail=line())
    decision, warned = decided("idle")
    assert words in warned and decision.debt == max(amount, 0)


@pytest.mark.parametrize(("delay", "chance"), [(0, 0.16), (1, 0.5)])
def test_a_line_that_lends_the_same_day_covers_tomorrow(delay, chance):
    write_statement([(3, "Trade", -40_000)], opening=140_000)
    write_instance(MODEL, line(limit=80_000, opening=30_000, delay=delay), opening_cash=140_000, opening_abroad=0)
    assert decided("idle", weeks=1)[0].outlook[0].shortfall_chance == pytest.approx(chance, abs=0.01)


def test_an_overdrafts_debt_is_the_negative_balance_and_its_limit_is_the_floor():
    write_statement([(3, "Trade", -900_000)])
    write_instance(MODEL, line(overdraft="true", transfers=None, limit=400_000), minimum=0, opening_abroad=0)
    decision = decided("idle")[0]
    # The limit is 100,000 away, which is two standard deviations, and a few percent more for today's large error.
    assert (decision.cash, decision.debt, decision.draw) == (-300_000, 300_000, 0)
    assert 0.02 < decision.shortfall_chance < 0.06


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("date,invest,withdraw\n2025-03-13,1234.50,", "utf-8"),
        ("# format = 1\ndate,invest,withdraw\n2025-03-13,1234.50,\n", "utf-8"),
        ('Date,Invest,Withdraw\r\n3/13/2025,"1,234.50",-\r\n', "utf-8-sig"),
        ("sep=;\r\ndate;withdraw;invest;Notiz\r\n13.03.2025;0,00;1.234,50;für Müller\r\n", "cp1252"),
        ("note\tdate\tinvest\twithdraw\n给\t2025-03-13\t1234.5\t0\n", "utf-16"),
    ],
)
def test_a_journal_becomes_format_2_with_its_first_draw(text, encoding):
    JOURNAL.write_bytes(text.encode(encoding))
    record(read_journal(JOURNAL, credit=True), [DRAW], 2)
    after = JOURNAL.read_bytes().decode(encoding).splitlines()
    assert read_journal(JOURNAL).orders == (Order(date(2025, 3, 13), 1234.5), DRAW)
    assert after.count("# format = 2") == 1 and text.splitlines()[-1] in after and "# format = 1" not in after


def test_format_2_opens_whole():
    assert read_journal(Path(__file__).with_name("journal-format-2.csv")).orders == (
        Order(date(2025, 3, 3), 320_000),
        Order(date(2025, 3, 5), 0, 125_000.5, draw=40_000),
        Order(date(2025, 3, 6), place=500_000, matures=date(2025, 4, 3), repay=40_000),
    )


def test_a_column_of_the_users_own_named_draw_stays_theirs_in_format_1():
    JOURNAL.write_text("date,invest,withdraw,draw\n2025-03-13,5,0,second of the month\n")
    record(read_journal(JOURNAL), [Order(date(2025, 3, 14), 6)], 2)
    assert JOURNAL.read_text().endswith("month\n2025-03-14,6.00,0.00,\n")


def test_draws_need_a_credit_line():
    write_statement([(3, "Trade", 5)])
    write_instance()
    JOURNAL.write_text("# format = 2\ndate,invest,withdraw,draw\n2025-03-03,0,0,100\n")
    with pytest.raises(InputError, match=r"line 3.*Add \[credit\]"):
        decided("idle")


@pytest.mark.parametrize("balances", [True, False])
def test_init_writes_the_credit_that_it_is_told_of(pegsc, balances):
    write_statement([(3, "Trade", 5), (4, "Trade", -9), (5, "Revolver draw", 3000)], 100, balances)
    flags = "--credit-limit", 9000, "--credit-rate", "8%", "--debt", 5000, "--firm", "Acme", "--currency", "CHF"
    done = pegsc("init", "--from", "statement.csv", *flags, "--round-to", 50, *["--cash", 3096] * (not balances))
    terms, decision = load_instance("cash.toml").terms, decided("idle")[0]
    assert (terms.credit.limit, terms.credit.yearly_rate, terms.round_to) == (9000, 0.08, 50)
    assert (terms.firm, terms.currency, decision.cash, decision.debt) == ("Acme", "CHF", 3096, 5000)
    assert "draws and repayments" in done.out


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--credit-limit", 5, "--debt", 6], "over the limit"),
        (["--credit-rate", 8], "800% a year"),
        (["--overdraft", "--debt", 6], "negative balance"),
        (["--overdraft", "--minimum", 6], "minimum is 0"),
    ],
)
def test_init_refuses_credit_that_cannot_be(pegsc, flags, cause):
    write_statement([(3, "Trade", 5), (4, "Trade", -9)])
    done = pegsc("init", "--from", "statement.csv", *flags)
    assert done.status == 2 and cause in done.err and not Path("cash.toml").exists()
