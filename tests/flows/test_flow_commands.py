import csv
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from make_sample_history import sample_text

from pegsc import instances

SAMPLE = Path(instances.__file__).parent / "builtin" / "sample-history.csv"


def rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_the_sample_is_what_its_script_prints():
    assert SAMPLE.read_text() == sample_text()


def test_history_reports_and_rewrites_a_file(pegsc):
    Path("a.csv").write_text("when;x\n02/01/2024;1,5\n02/01/2024;2\n03/01/2024;-1\n")
    done = pegsc("history", "a.csv", "--flow-column", "x", "--date-order", "day-first", "--out", "b.csv", "--json")
    assert [done.json[key] for key in ("rows", "first", "last", "sum")] == [2, "2024-01-02", "2024-01-03", 2.5]
    assert any("summed" in note for note in done.json["notes"])
    assert Path("b.csv").read_text() == "date,flow\n2024-01-02,3.5\n2024-01-03,-1.0\n"


@pytest.mark.slow
def test_a_fitted_model_forecasts_and_grows_a_tree_with_its_own_shocks(pegsc):
    fitted = pegsc("fit", SAMPLE, "--out", "model.toml", "--plot", "fit.png", "--json").json
    assert fitted["parameters"]["last-day"] == pytest.approx(-38, abs=4)
    words = ("--model", "model.toml", "--history", SAMPLE, "--days", 1, "--level", 0.9, "--json")
    (day,) = pegsc("forecast", *words, "--plot", "fan.png", "--out", "days.csv").json["days"]
    assert (day["date"], float(rows("days.csv")[0]["low_90"])) == ("2025-06-06", day["intervals"][0]["low"])
    assert all(Path(name).read_bytes().startswith(b"\x89PNG") for name in ("fit.png", "fan.png"))
    pegsc("init", "sample", "--out", "sample.toml")
    cash = Path("sample.toml").read_text().split("[flows]")[0]
    flows = '[flows]\nmodel = "model.toml"\nhistory = "sample-history.csv"\n'
    Path("own.toml").write_text(f"{cash}{flows}[tree]\nbranching = [2]\nlevels = {{ 2 = [0.9] }}\n")
    assert pegsc("tree", "own.toml", "--out", "tree.csv").status == 0
    high, low = (float(row["flow"]) for row in rows("tree.csv")[1:])
    assert high - low == pytest.approx((day["intervals"][0]["high"] - day["intervals"][0]["low"]) / 2)


def test_forecast_of_a_preset_without_dates(pegsc):
    (day,) = pegsc("forecast", "--model", "normal", "--days", 1, "--json").json["days"]
    assert (day["date"], day["mean"], day["sd"]) == (None, 1.9, 11)
    assert day["intervals"][1]["high"] == pytest.approx(1.9 + 11 * 1.959964)


def test_simulate_repeats_with_its_seed(pegsc):
    for name, seed in (("a.csv", 1), ("b.csv", 1), ("c.csv", 2)):
        done = pegsc(
            "simulate", "--model", "impulse", "--days", 4, "--paths", 3, "--seed", seed, "--out", name, "--json"
        )
    assert rows("a.csv") == rows("b.csv") != rows("c.csv")
    last = [float(row["flow"]) for row in rows("c.csv") if row["day"] == "4"]
    assert (len(last), done.json["days"][3]["mean"]) == (3, pytest.approx(sum(last) / 3))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("history none.csv", "cannot read"),
        ("history a.csv --decimal dot", "point or comma"),
        ("fit a.csv --out a.csv", "would be overwritten"),
        ("fit a.csv --plot a.gif", ".png"),
        ("forecast --model sarma --days 2", "Did you mean 'sarima'"),
        ("forecast --model a.csv --days 2", "not valid TOML"),
        ("forecast --model normal --days 0", "at least 1"),
        ("forecast --model normal --days 9999999", "limit"),
        ("forecast --model normal --days 2 --level 95", "between 0 and 1"),
        ("forecast --model normal --days 2 --start 0001-01-01", "outside the years"),
        ("forecast --model normal --days 2 --sheet x", "no history"),
        ("forecast --model normal --days 2 --history a.csv --start 2024-03-01", "2024-01-15"),
        ("simulate --model normal --days 1000 --paths 1000000", "limit"),
        ("simulate --model normal --days 1 --paths 0", "one path"),
    ],
)
def test_bad_input_gets_one_line(pegsc, words, message):
    Path("a.csv").write_text("date,flow\n2024-01-12,1\n")
    done = pegsc(*words.split())
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err


def test_reading_and_forecasting_load_no_heavy_library():
    code = (
        "import sys; from pegsc.flows import *;"
        f"forecast(load_model('impulse'), 5, history=read_history({str(SAMPLE)!r})).interval(0.9);"
        "print(*sys.modules)"
    )
    loaded = set(
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    )
    assert loaded & {"numpy", "scipy", "pandas", "statsmodels", "arch", "openpyxl", "matplotlib"} == {"numpy"}


@pytest.mark.parametrize("week", ["previous", "same"])
def test_simulate_writes_the_weekly_minimum(pegsc, week):
    words = "simulate --model normal --days 10 --paths 2 --start 2024-01-01 --out p.csv --minimum published"
    assert pegsc(*words.split(), "--minimum-week", week).status == 0
    flows, minimums = np.loadtxt("p.csv", delimiter=",", skiprows=1, usecols=(3, 4)).T.reshape(2, 2, 2, 5)
    means = flows.mean(axis=2) if week == "same" else np.column_stack([[1.9, 1.9], flows[:, 0].mean(axis=1)])
    assert minimums == pytest.approx(np.repeat(75.615 - 3.3307 * means[..., None], 5, axis=2))


@pytest.mark.parametrize("command", ["fit", "forecast --model normal --days 2 --history"])
def test_monthly_data_is_refused(pegsc, command):
    Path("m.csv").write_text("date,flow\n" + "".join(f"2024-{month:02}-28,{month % 5 - 2}\n" for month in range(1, 13)))
    done = pegsc(*command.split(), "m.csv")
    assert done.status == 2 and "its rows are monthly" in done.err


@pytest.mark.slow
def test_a_first_fit_passes_on_no_warning_of_statsmodels(tmp_path):
    history = Path(__file__).parents[1] / "policies" / "morning" / "faults" / "company.csv"
    words = ["fit", history, "--model", "sarima", "--order", "1,0,1", "--out", tmp_path / "model.toml"]
    done = subprocess.run([sys.executable, "-m", "pegsc.cli", *words], capture_output=True, text=True, check=True)
    assert "sarima" in done.stdout and "starting" not in done.stderr
