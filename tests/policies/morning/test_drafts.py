import re
import shlex
import tomllib
from datetime import date, timedelta
from pathlib import Path

import pytest
from make_sample_statement import statement_text
from morning_cases import FAULTS, decided, own_folder, write_statement  # noqa: F401

from pegsc.instances import load_instance
from pegsc.policies import draft_instance
from pegsc.policies.tasks.morning.drafting import SAMPLE

TERMS = shlex.split("--yearly-rate 4.5% --wire-fee 25 --minimum 1e5 --abroad 1.5e6 --delay 1 --holidays US")


def test_the_sample_statement_is_what_its_script_makes():
    assert SAMPLE.read_text() == statement_text()


def test_the_instance_has_the_statements_position_and_the_terms_given(pegsc):
    done = pegsc("init", "--from", FAULTS / "company-swept.csv", "--out", "books/cash.toml", *TERMS, "--json")
    assert done.status == 0 and done.json["to_fill_in"] == []
    instance = load_instance("books/cash.toml")
    terms = instance.terms
    assert (terms.as_of, terms.opening_cash, terms.opening_abroad) == (date(2025, 6, 10), 573_641.71, 1.5e6)
    assert (terms.yearly_rate, terms.minimum, terms.delay, terms.holidays) == (pytest.approx(0.045), 1e5, 1, ("US",))
    assert (terms.invest_fixed_fee, terms.withdraw_fixed_fee, terms.invest_fee) == (25, 25, 0)
    assert instance.journal.parent == Path("books") and instance.history_options.date_order == "month-first"
    assert instance.schedule is None and instance.history.transfers is None


def test_the_suggestions_are_accepted_by_removing_a_mark(pegsc):
    pegsc("init", "--from", FAULTS / "company-swept.csv", *TERMS)
    text = re.sub(r"(?m)^# (?=own_transfers =|schedule =)", "", Path("cash.toml").read_text())
    Path("cash.toml").write_text(text)
    instance = load_instance("cash.toml")
    assert instance.history.total == pytest.approx(1_148_641.71)
    assert {(each.match, each.repeat) for each in instance.schedule.payments} == {
        ("PAYROLL", "monthly"), ("PAYROLL", "month-end"), ("RENT", "monthly"), ("ESTIMATED TAX", "yearly"),
        ("CUSTOMER RECEIPT", "daily"),
    }  # fmt: skip
    pegsc("init", "--from", FAULTS / "company-swept.csv", *TERMS, "--accept", "--force")
    assert tomllib.loads(Path("cash.toml").read_text()) == tomllib.loads(text)


def test_reading_flags_become_keys(pegsc):
    flags = "--date-column", "Buchungstag", "--own-transfer", "dauerauftrag", "--cash", 5000, "--abroad", 700
    assert pegsc("init", "--from", FAULTS / "german-two-dates.csv", *flags).status == 0
    found = pegsc("decide", "cash.toml", "--policy", "idle", "--json").json
    assert (found["date"], found["cash"], found["abroad"]) == ("2025-03-17", 5000, 700)


def test_nothing_is_made_up_for_what_was_not_given(pegsc):
    write_statement([(3, "Invoice", 5), (4, "Bill", -7)], balances=False)
    assert "Fill in opening_cash, opening_abroad, minimum, yearly_rate" in pegsc("init", "--from", "statement.csv").out
    done = pegsc("decide", "cash.toml")
    assert done.status == 2 and "opening_cash is missing" in done.err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "either"),
        (["bank", "--from", "sample"], "either"),
        (["bank", "--minimum", 5], "goes with --from"),
        (["--from", "sample", "--yearly-rate", 4.5], "450% a year"),
        (["--from", "sample", "--yearly-rate", "nan"], "finite"),
        (["--from", "sample", "--wire-fee", -1], "negative"),
        (["--from", "statement.csv", "--out", "statement.csv", "--force"], "is an input"),
        (["--from", "statement.csv", "--out", "old.toml"], "exists"),
        (["--from", "."], "journal would be read as a statement"),
    ],
)
def test_what_cannot_be_done_is_refused_and_nothing_is_written(pegsc, words, cause):
    write_statement([(3, "Invoice", 5), (4, "Bill", -7)])
    Path("old.toml").write_text("# mine")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    done = pegsc("init", *words)
    assert done.status == 2 and cause in done.err
    assert before == {path: path.read_bytes() for path in Path().iterdir()}


def test_a_transfer_one_way_suggests_the_way_back():
    write_statement([(day, "Trade", 90 + day) for day in (3, 4, 5, 6)] + [(7, "Wire To Savings 0042", -5000)])
    assert draft_instance("statement.csv", "cash.toml").own_transfers == ("Wire To Savings", "Wire From Savings")


def test_the_text_of_rows_stays_text():
    hostile = 'savings "]\n[tree]\nbranching = \\ {{ x }}'
    rows = [(day, "Trade", 90 + day) for day in (3, 4, 5, 6)] + [(7, hostile, -5000)]
    write_statement(rows)
    draft_instance("statement.csv", "cash.toml", accept=True)
    instance = load_instance("cash.toml")
    assert instance.rule is None and instance.history.transfers.sum() == -5000


@pytest.mark.parametrize(
    ("every", "delay", "said"), [(7, 3, "written 2 days longer"), (70, 1, "add 2 days to each delay"), (4, 1, "")]
)
def test_a_seven_day_statement_whose_wires_wait_for_monday_gets_longer_delays(pegsc, every, delay, said):
    days = [date(2025, 1, 7) + timedelta(count) for count in range(120)]
    wires = [(day, "TO SAVINGS", -9000) for day in days[::every]]
    write_statement(sorted([(day, "Cards", 1000.5 + day.day) for day in days] + wires))
    done = pegsc("init", "--from", "statement.csv", "--delay", 1, "--credit-limit", 5000, "--abroad", 9, "--accept")
    delays = load_instance("cash.toml").terms.delays
    assert (delays["withdraw"], delays["draw"]) == (delay, delay - 1)
    assert said in done.err and ("weekends" in done.err) == bool(said)
