import csv
from pathlib import Path

import pytest
from policy_cases import drawn_history, save_history

LINEAR = "--policy linear --param upper=130 --param lower=90 --param invest=1 --param withdraw=1"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run thirty-days --policy liner", "Did you mean 'linear'"),
        ("run thirty-days --policy linear --param upper=130", "needs a value for lower, invest, withdraw"),
        ("run thirty-days --policy idle --param upper=1", "It takes none"),
        ("run thirty-days --policy target --param balance", "NAME=VALUE"),
        ("run thirty-days --policy target --param balance=nan", "finite number"),
        ("run thirty-days --policy target --param balance=1 --param balance=2", "given twice"),
        ("run thirty-days --policy stochastic", "Give --model"),
        ("run thirty-days --policy guarded", "Give --model"),
        ("run thirty-days --policy stochastic --model normal --param horizon=2", "before a transfer lands"),
        ("run thirty-days --policy stochastic --model normal --param horizon=25", "limit"),
        ("run thirty-days --policy idle --smps out", "solves no program"),
        ("run thirty-days --policy forecast-lp --model normal --smps out --smps-day 29", "first 28 days"),
        ("run thirty-days --policy idle --risk 0.1", "no effect"),
        ("run thirty-days --policy idle --history flows.csv", "days before day 1"),
        ("run thirty-days --policy idle --plot run.doc", ".png"),
        ("run bank --policy idle", "no known flows"),
        ("run bank --policy idle --history flows.csv --out flows.csv", "overwritten"),
        ("run bank --policy idle --history flows.csv --days 99", "only 30"),
        ("evaluate bank --policy idle", "no flow model"),
        ("evaluate bank --policy idle --model normal --paths 0", "at least one path"),
        ("evaluate bank --policy idle --model normal --days 0", "from 1"),
        ("evaluate thirty-days --policy idle --model normal --days 31", "lists 30 days"),
        ("calibrate bank --policy linear --model normal --risk 5", "as 0.05 is for 5%"),
        ("calibrate bank --policy linear --model normal --risk nan", "above 0"),
        ("calibrate bank --policy linear --model normal --risk 0.0001", "past the limit"),
        ("calibrate bank --policy linear --model normal --paths 400", "--paths 1,600"),
        ("backtest bank --history flows.csv", "do not fill a window"),
        ("backtest bank --history flows.csv --from 2020-01-01", "no rows before --from"),
        ("backtest bank --history flows.csv --days 5 --refit 0", "--refit"),
        ("backtest bank --history flows.csv --days 5 --model calender", "Did you mean 'calendar'"),
        ("backtest bank --history flows.csv --days 5 --param liner.upper=1", "Did you mean 'linear'"),
        ("backtest bank --history flows.csv --days 5 --out a --report a", "two outputs"),
        ("decide bank", "Give --history"),
        ("frontier bank --model normal --minimum-change inf", "finite"),
    ],
)
def test_bad_input_names_its_cause(pegsc, words, message):
    save_history(drawn_history(30))
    done = pegsc(*words.split())
    assert (done.status, done.out) == (2, "") and message in done.err
    assert [path.name for path in Path().iterdir()] == ["flows.csv"]


def test_a_run_is_shown_written_and_drawn(pegsc):
    done = pegsc("run", "thirty-days", *LINEAR.split(), "--out", "run.csv", "--plot", "run.svg")
    with open("run.csv") as file:
        first, *_ = rows = list(csv.DictReader(file))
    assert (len(rows), first["date"], float(first["invest"])) == (30, "2005-01-24", pytest.approx(13.03))
    assert "0.293968" in done.out and "<svg" in Path("run.svg").read_text()


def test_evaluation_repeats_with_its_seed_and_gives_every_error(pegsc):
    words = ["evaluate", "bank", *LINEAR.split(), "--model", "impulse", "--days", 10, "--paths", 50, "--json"]
    found = pegsc(*words).json
    assert found == pegsc(*words).json != pegsc(*words, "--seed", 1).json
    assert found["utility"] != pegsc(*words, "--start", "2024-12-02").json["utility"]
    assert min(found[f"{key}_error"] for key in ("utility", "corrected_utility", "risk", "regret")) > 0
    assert found["regret"] > 0
