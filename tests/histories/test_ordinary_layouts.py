"""Layouts that invite a wrong sum: summaries, mixed accounts, superseded reports, partial details and signs."""

import tomllib
from datetime import date
from pathlib import Path

import pytest

from pegsc.errors import InputError, PegscWarning
from pegsc.flows import HistoryOptions, read_history

pytestmark = pytest.mark.filterwarnings("ignore::pegsc.errors.PegscWarning")
FAULTS = Path(__file__).with_name("faults")
EXPORTS = tomllib.loads(Path(__file__).with_name("exports.toml").read_text("utf-8"))
LOOKALIKES = tomllib.loads(Path(__file__).with_name("lookalikes.toml").read_text("utf-8"))
WISE = {"flow_column": "Source amount (after fees)"}
RESERVE = {"own_transfers": ["RESERVE FUND"]}


@pytest.mark.parametrize(
    ("name", "options", "total", "closing", "reconciled"),
    [
        ("turnover-rows.csv", {}, 210, 5210, True),
        ("turnover-rows-lv.csv", {"flow_column": "Summa"}, 210, 5210, True),
        ("period-totals.csv", {}, 1500, None, None),
        ("paypal-memo.csv", {}, 355, None, None),
        ("footer-balance.csv", {}, 200, 1200, True),
        ("ledger-sections.csv", {"account": "Current account"}, 720, 720, True),
        ("two-accounts.bai", {"account": "4567890"}, 300, None, None),
        ("two-accounts.bai", {"account": "94567890"}, -5000, None, None),
        ("ofx-accttype.ofx", {"account": "checking"}, 70, 1070, None),
        ("ofx-accttype.ofx", {"account": "440012 SAVINGS"}, 40, 90040, None),
        ("wise-currencies.csv", WISE | {"account": "EUR"}, 2100, None, None),
        ("wise-currencies.csv", {"account": "jpy"}, -40000, None, None),
        ("mt942-currency", {"account": "EUR"}, 100, 1000, True),
        ("pending-twice", {}, 2175, None, None),
        ("reserved-date.csv", {}, 1800, 6800, True),
        ("mt942-then-940.sta", {}, -50, 850, True),
        ("mt942-twice", {}, -300, 600, None),
        ("bai-update", {}, 600, 1500, True),
        ("bai-delete.bai", {}, 150, None, None),
        ("ofx-moved", {}, 70, 1070, None),
        ("partial-detail.bai", {}, 2000, 3000, None),
        ("mt942-floor", {}, -490, 410, None),
        ("signed-and-typed.csv", {}, 405.5, None, None),
        ("wise-fee.csv", WISE, 1687, None, None),
        ("wise-fee.csv", WISE | {"fee_column": "Source fee amount"}, 1687, None, None),
        ("camt-reversal.xml", RESERVE, 100, 9100, True),
        ("camt-batch.xml", RESERVE, -3000, 1000, True),
        ("mt940-backvalue.sta", {}, -250, 650, True),
        ("camt-pages", {}, 175, 1175, True),
        ("ing-dates.csv", {}, 2080, None, None),
        ("dotted-dates.csv", {}, 2080, None, None),
        ("mt942-expected.sta", {}, -100, 800, None),
        ("bai-noamount.bai", {}, 100, 1100, True),
        ("bai-loan.bai", {"account": "7001"}, 100, 1100, True),
        ("camt-latin2.xml", {"own_transfers": ["oszczędnościowe"]}, 100, 4100, True),
    ],
)
def test_sums_and_balances(name, options, total, closing, reconciled):
    history = read_history(FAULTS / name, HistoryOptions(**options))
    assert (history.total, history.closing_balance, history.reconciled) == (total, closing, reconciled)


@pytest.mark.parametrize(
    ("name", "flow"),
    [
        ("mt942-then-940.sta", -150),
        ("bai-update", 500),
        ("bai-delete.bai", 50),
        ("mt942-floor", -590),
        ("mt942-value", -130),
        ("mt940-backvalue.sta", -350),
    ],
)
def test_the_fourth_of_march_is_the_last_day(name, flow):
    history = read_history(FAULTS / name)
    assert (history.dates[-2:], history.flows[-1]) == ((date(2025, 3, 3), date(2025, 3, 4)), flow)


def test_a_back_valued_entry_leaves_the_earlier_close_alone():
    assert read_history(FAULTS / "mt940-backvalue.sta").balances.tolist() == [1000, 650]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("ledger-sections.csv", {}, "'Current account', 'Revenue', 'Overheads'.*--account"),
        ("two-accounts.bai", {}, "'4567890', '94567890'.*--account"),
        ("two-accounts.bai", {"account": "567890"}, "no account '567890'"),
        ("ofx-accttype.ofx", {}, "'440012 CHECKING', '440012 SAVINGS'.*--account"),
        ("ofx-accttype.ofx", {"account": "440012"}, "'440012 CHECKING', '440012 SAVINGS'"),
        ("wise-currencies.csv", WISE, "'JPY', 'EUR', 'USD'.*--account"),
        ("mt942-currency", {}, "'55501234 EUR', '55501234 JPY'.*--account"),
        ("bai-loan.bai", {"account": "8002"}, "line 7.*'721'"),
        ("xlsxwriter.xlsx", {}, "line 3.*formula"),
        ("error-cell.xls", {}, "line 3.*'#.*not a number"),
    ],
)
def test_refusals(name, options, message):
    with pytest.raises(InputError, match=message):
        read_history(FAULTS / name, HistoryOptions(**options))


@pytest.mark.parametrize("name", EXPORTS)
def test_exports_give_the_same_days(name, tmp_path):
    case, path = EXPORTS[name], tmp_path / "export.csv"
    path.write_text(case["text"], "utf-8")
    if "refusal" in case:
        with pytest.raises(InputError, match=case["refusal"]):
            read_history(path)
    history = read_history(path, HistoryOptions(**case.get("options", {})))
    assert ([day.day for day in history.dates], history.flows.tolist()) == ([17, 18, 19], [3000, -900.5, -20.25])
    assert history.reconciled is (True if "closing" in case else None)
    assert history.closing_balance == case.get("closing")


@pytest.mark.parametrize("name", LOOKALIKES)
def test_lookalikes_are_told_apart(name, tmp_path):
    case, path = LOOKALIKES[name], tmp_path / "export.csv"
    path.write_text(case["text"], "utf-8")
    if "refusal" in case:
        with pytest.raises(InputError, match=case["refusal"]):
            read_history(path)
    if "warning" in case:
        with pytest.warns(PegscWarning, match=case["warning"]):
            read_history(path)
    history = read_history(path, HistoryOptions(**case.get("options", {})))
    assert (history.total, history.closing_balance) == (pytest.approx(case["sum"]), case.get("closing"))
    assert (
        history.reconciled
        is {True: True, False: False, "null": None}[case.get("reconciled", "closing" in case or "null")]
    )
    assert history.currency == case.get("currency", history.currency)
