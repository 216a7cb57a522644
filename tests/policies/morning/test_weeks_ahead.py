"""The weeks by category, the funding need, what-ifs and the look back, on flows whose answers are known."""

import random
from datetime import date
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from morning_cases import decided, own_folder, write_instance, write_statement  # noqa: F401

from pegsc.histories.calendar import Calendar
from pegsc.policies import draft_instance
from pegsc.policies.tasks.morning import dating

SCHEDULE = """date,amount,name,repeat,category,late
2025-03-14,-300000,Wages,fortnightly,Payroll,
2025-03-20,-50000,Pensions,monthly,Payroll,
2025-03-10,400000,Megamart,monthly,=Sales,0:100%
"""
IDLE = "decide", "cash.toml", "--policy", "idle"


@pytest.fixture
def account():
    """On Monday 3 March 700,000 is spare. The other flows are 1,000 a day, and all but certain."""
    write_statement([(3, "Trade", 1000)], opening=599_000)
    Path("schedule.csv").write_text(SCHEDULE)
    flows = {"model": "{ mean = 1000.0, sigma = 0.001 }", "schedule": '"schedule.csv"'}
    write_instance(flows, opening_cash=599_000, opening_abroad=200_000, firm='"Acme"', currency='"EUR"')


def test_weeks_have_each_categorys_expected_flow(account, pegsc):
    weeks = pegsc(*IDLE, "--json", "--out", "weeks.xlsx").json["weeks"]
    assert len(weeks) == 13 and (weeks[0]["first"], weeks[-1]["last"]) == ("2025-03-04", "2025-06-02")
    assert weeks[0]["categories"] == pytest.approx({"=Sales": 400_000, "Payroll": 0, "Other flows": 5000})
    assert [week["categories"]["Payroll"] for week in weeks[:4]] == [0, -300_000, -50_000, -300_000]
    assert [week["cash"] for week in weeks] == pytest.approx(600_000 + np.cumsum([week["net"] for week in weeks]))
    header, *rows = openpyxl.load_workbook("weeks.xlsx").active.iter_rows()
    assert {cell.number_format for cell in rows[0][1:]} == {"#,##0.00"}
    table = {row[0].value: [cell.value for cell in row[1:]] for row in rows}
    assert header[0].value.startswith("Acme, EUR") and {row[0].data_type for row in rows} == {"s"}
    assert table["Closing cash"][:2] == table["Opening cash"][1:3] == [1_005_000, 710_000]


def test_the_funding_need_of_sure_flows_is_their_deepest_lack(account):
    assert decided("idle", weeks=9)[0].funding_need == 0
    funding = decided("idle", weeks=14)[0].funding
    # By 6 June: 7 wages, 3 pensions, 3 receipts and 69 days of trade, against 700,000.
    assert funding.need == pytest.approx(2_100_000 + 150_000 - 1_200_000 - 69_000 - 700_000, abs=1)
    assert (funding.first, funding.worst) == (date(2025, 5, 9), date(2025, 6, 6))


def test_unused_credit_counts_and_a_deposit_only_once_it_matures(account):
    Path("journal.csv").write_text("date,invest,withdraw,place,matures\n2025-03-03,0,0,150000,2025-07-01\n")
    with open("cash.toml", "a") as instance:
        instance.write("[credit]\nlimit = 90000\nopening = 20000\nyearly_rate = 0.08\n")
    funding = decided("idle", weeks=14)[0].funding
    assert funding.need == pytest.approx(281_000 + 150_000 - 70_000, abs=1)
    assert (funding.borrowing.first, funding.borrowing.peak) == (date(2025, 5, 9), 90_000)


@pytest.mark.parametrize("risk", [0.05, 0.3])
def test_the_funding_need_is_passed_as_often_as_the_risk_says(risk):
    write_statement([(3, "Trade", 2000 + 0.8 * 10_000)], opening=90_000)
    write_instance({"model": "{ mean = 2000.0, sigma = 10000.0 }"}, opening_cash=90_000, opening_abroad=0)
    need = decided("idle", weeks=26, risk=risk)[0].funding_need
    lacks = -np.random.default_rng(1).normal(2000, 10_000, (20_000, 130)).cumsum(axis=1).min(axis=1)
    assert (lacks > need).mean() == pytest.approx(risk, rel=0.12)


def test_a_season_too_faint_for_the_fit_is_in_the_range_and_a_one_off_is_not():
    draw, dates = random.Random(0), Calendar().between(date(2022, 3, 1), date(2025, 2, 28))
    rows = [(day, "Trade", round(draw.gauss(-2200 if 3 <= day.month <= 8 else 2200, 10_000), 2)) for day in dates]
    write_statement(sorted([*rows, (date(2024, 5, 7), "Sale of land", 9e6)]))
    write_instance({"own_transfers": None}, as_of=date(2022, 2, 28))
    decision = decided("idle", weeks=26)[0]
    summers = sum(amount for day, _, amount in rows if 3 <= day.month <= 8) / 3
    middle = (decision.weeks[-1].low + decision.weeks[-1].high) / 2
    assert middle - decision.cash == pytest.approx(summers, abs=40_000) and summers < -200_000


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "need"),
    [
        (["--scale", "megamart=50%"], 281_000 + 600_000),
        (["--scale", "Payroll=1.1"], 281_000 + 225_000),
        (["--add", "2025-04-01=-70,000", "--add", "2025-04-01=20000"], 281_000 + 50_000),
        (["--late", "Megamart=21"], 281_000 + 400_000),
        (["--late", "Wages=2", "--add", "2025-03-03=19000"], 0),
    ],
)
def test_a_what_if_stands_beside_the_base_case(account, pegsc, flags, need):
    found = pegsc(*IDLE, "--weeks", 14, *flags, "--json").json
    assert (found["funding_need"], found["what_if"]["funding_need"]) == pytest.approx((281_000, need), abs=1)


def test_only_the_base_case_is_recorded(account, pegsc):
    words = "decide", "cash.toml", "--policy", "guarded", "--param", "margin=2", "--param", "slack=0", "--record"
    found = pegsc(*words, "--add", "2025-03-04=-600000", "--json").json
    assert found["invest"] > 0 and found["what_if"]["withdraw"] >= 99_000 and not found["what_if"]["recorded"]
    assert Path("journal.csv").read_text() == f"date,invest,withdraw\n2025-03-03,{found['invest']:.2f},0.00\n"


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--late", "Megamrat=5"], "Megamart"),
        (["--late", "Megamart=soon"], "--late cannot be"),
        (["--late", "Wages=1", "--late", "Wages=2"], "twice"),
        (["--scale", "Wages=-1"], "0 or more"),
        (["--add", "2025-01-01=5"], "from 2025-03-03 on"),
        (["--add", "2025-04-01=nan"], "finite"),
        (["--add", "5"], "--add cannot be"),
        (["--weeks", 80], "limit of 79"),
        (["--weeks", 0], "from 1"),
        (["--out", "journal.csv"], "journal"),
    ],
)
def test_what_cannot_be_asked_is_refused_before_anything_is_recorded(account, pegsc, flags, cause):
    done = pegsc("decide", "cash.toml", "--policy", "target", "--param", "balance=1", "--record", *flags)
    assert done.status == 2 and cause in done.err and not Path("journal.csv").exists()


def firm_rows(days=130):
    """Sales on a third of the days, and a supplier run of 40,000 on Thursdays."""
    draw, dates = random.Random(0), Calendar().after(date(2024, 9, 1), days)
    rows = [(day, "Shop sales", round(draw.gauss(24_000, 500), 2)) for day in dates if draw.random() < 1 / 3]
    rows += [(day, "Supplier run", -40_000) for day in dates if day.weekday() == 3]
    return sorted([*rows, *((day, "Sundry", round(draw.gauss(0, 300), 2)) for day in dates)])


def test_rows_that_are_no_stream_can_be_scaled():
    write_statement(firm_rows())
    draft_instance("statement.csv", "cash.toml", accept=True)
    decision = decided("idle", scale={"shop sales": 0.5})[0]
    base, other = (sum(week.net for week in case.weeks) for case in (decision, decision.what_if))
    sales = sum(amount for day, text, amount in firm_rows() if text == "Shop sales" and day >= date(2024, 12, 2))
    assert base - other == pytest.approx(sales / 2, rel=0.1)


@pytest.mark.parametrize("invoices", [False, True])
def test_receipts_stand_for_all_that_comes_in_whether_or_not_a_line_has_it(invoices):
    days = Calendar().between(date(2024, 3, 4), date(2025, 3, 3))
    rows = [(day, f"{'ABCDEFG'[at % 7] * 5} {at}", 7000 + at % 3) for at, day in enumerate(days)]
    write_statement(sorted(rows + [(day, str(at), -6000 - 900 * (at % 5)) for at, day in enumerate(days)]))
    Path("open.csv").write_text("Customer,Due date,Amount\nAAAAA,2025-03-10,7050\n")
    flows = {"find_streams": "false", "schedule": '"open.csv"' if invoices else None}
    write_instance(flows, as_of=date(2025, 3, 3))
    decision = decided("idle", scale={"receipts": 0.8})[0]
    base, other = (sum(week.net for week in case.weeks) for case in (decision, decision.what_if))
    assert base - other == pytest.approx(0.2 * 65 * 7000, rel=0.03)


def test_the_look_back_expects_a_stream_before_the_date_of_its_line():
    rent = [(date(2024 + month // 12, month % 12 + 1, 10), "Rent", -90_000) for month in (8, 9, 11, 12, 13)]
    rent.append((date(2024, 11, 11), "Rent", -90_000))
    write_statement(sorted(firm_rows() + rent))
    draft_instance("statement.csv", "cash.toml", accept=True)
    misses = [week.misses["Rent"] for week in decided("idle", weeks=1)[0].past_weeks() if "Rent" in week.misses]
    assert len(misses) >= 2 and max(map(abs, misses)) < 20_000


def test_the_look_back_puts_a_miss_down_to_its_stream_and_knew_nothing_of_it():
    def look_back(rows):
        write_statement(rows)
        draft_instance("statement.csv", "cash.toml", overwrite=True)
        return decided("idle", weeks=1)[0].past_weeks()

    usual = look_back(rows := firm_rows())
    day = usual[3].last.replace(day=usual[3].last.day - 1)
    weeks = look_back([(*row[:2], -65_000) if row[:2] == (day, "Supplier run") else row for row in rows])
    assert [week.forecast for week in weeks[:4]] == pytest.approx([week.forecast for week in usual[:4]])
    assert next(iter(weeks[3].misses.items())) == ("Supplier run", pytest.approx(-25_000, abs=100))
    assert all(sum(week.misses.values()) == pytest.approx(week.actual - week.forecast) for week in weeks)


@pytest.mark.parametrize(
    ("edit", "amounts"),
    [
        (lambda text: text, {-40_000}),
        (lambda text: text.replace(",,Supplier run", ",-55000,Supplier run"), {-55_000}),
        (lambda text: text.splitlines()[0], set()),
    ],
    ids=["kept", "corrected", "deleted"],
)
def test_the_schedule_has_the_last_word(edit, amounts):
    write_statement(firm_rows())
    schedule = draft_instance("statement.csv", "cash.toml", accept=True).files[1]
    schedule.write_text(edit(schedule.read_text()))
    assert {round(item.amount) for item in decided("idle", weeks=2)[0].payments} == amounts


@pytest.mark.parametrize(
    ("flows", "count"), [({}, 2), ({"find_streams": "false"}, 0), ({"schedule": '"typed.csv"'}, 2)]
)
def test_a_stream_that_the_schedule_lacks_is_found_and_never_doubled(flows, count):
    write_statement(firm_rows())
    Path("typed.csv").write_text("date,amount,name,repeat\n2024-09-05,-41000,The run,weekly\n")
    write_instance(flows, as_of=date(2024, 9, 1))
    assert len(decided("idle", weeks=2)[0].payments) == count


@pytest.mark.parametrize(("now", "day"), [(5, 5), (8, 10)])
def test_today_may_be_now_in_the_instance(account, monkeypatch, now, day):
    monkeypatch.setattr(dating, "date_now", lambda: date(2025, 3, now))
    Path("cash.toml").write_text(Path("cash.toml").read_text() + 'today = "now"\n')
    assert [decided("idle", today=today)[0].date.day for today in (None, date(2025, 3, 4))] == [day, 4]


def test_a_statement_that_does_not_reconcile_is_refused(pegsc):
    write_statement([(day, f"Trade {day}", 1000 + day) for day in (3, 4, 5, 6, 7, 10, 11, 12)])
    lines = Path("statement.csv").read_text().splitlines()
    Path("statement.csv").write_text("\n".join(lines[:4] + lines[5:]))
    write_instance()
    for words in (IDLE, ("init", "--from", "statement.csv", "--out", "new.toml")):
        refused, forced = pegsc(*words), pegsc(*words, "--unreconciled")
        assert refused.status == 2 and "1,006" in refused.err and "--unreconciled" in refused.err
        assert forced.status == 0 and "does not reconcile" in forced.err
    assert pegsc("decide", "new.toml", "--policy", "idle").status == 0
