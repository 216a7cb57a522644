import csv
import re
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from policy_cases import BANDS, bank, drawn_history, flags, ready, save_history, transfers

from pegsc.errors import PegscWarning
from pegsc.flows import MinimumRule, load_model
from pegsc.flows.fitting import fit_model
from pegsc.policies import backtest, run
from pegsc.reports.backtest.page import write_report

pytestmark = pytest.mark.filterwarnings("ignore::pegsc.errors.PegscWarning")
HISTORY = drawn_history(207)
QUICK = {"model": "normal", "risk": 0.2, "paths": 400}


@pytest.mark.slow
@pytest.mark.parametrize("minimum", ["given", "regression", "column"])
def test_each_window_is_a_run_from_the_opening_balances(minimum):
    instance = bank(minimum=MinimumRule(75, -3)) if minimum == "regression" else bank()
    history = replace(HISTORY, minimum=60.0 + np.arange(207) // 5 % 3 * 10) if minimum == "column" else HISTORY
    names, model = ["guarded", "moving-linear", "forecast-lp"], load_model("sarima-impulse")
    result = backtest(instance, list(map(ready, names)), history, 20, model=model)
    assert (result.windows, result.dates) == (5, history.dates[103:203])
    for name, record in zip(names, result.policies, strict=True):
        runs = [run(instance, ready(name), model, history=history, start=day, days=20) for day in result.dates[::20]]
        assert record.regret == pytest.approx(np.mean([each.hindsight - each.corrected_utility for each in runs]))
        assert record.max_gap == pytest.approx(max(each.gap for each in runs if each.hindsight > 0))
        assert record.bad_days == sum((each.cash < each.minimum - 1e-6).sum() for each in runs)
        assert not record.calibrations


@pytest.mark.slow
@pytest.mark.parametrize("refit", [None, 2])
def test_fitting_and_tuning_see_no_later_row(refit):
    changed = replace(HISTORY, flows=np.where(np.arange(207) < 143, 1, 3) * HISTORY.flows)
    first, second = (
        backtest("bank", ["guarded", "target"], each, 20, refit=refit, **QUICK) for each in (HISTORY, changed)
    )
    for one, other in zip(first.policies, second.policies, strict=True):
        same = [a.parameters == b.parameters for a, b in zip(one.calibrations, other.calibrations, strict=True)]
        assert same == ([True, True, False] if refit else [True])
        assert (transfers(one.runs[1]) == transfers(other.runs[1])).all()


def test_a_model_that_has_seen_the_windows_is_called_out():
    with pytest.warns(PegscWarning, match="not out of sample"):
        result = backtest("bank", [ready("guarded")], HISTORY, 20, model=fit_model(HISTORY, "normal"))
    assert "not out of sample" in result.notes[0]


def test_set_policies_need_no_earlier_rows():
    result = backtest("bank", [ready("linear"), lambda today: (0, 0)], HISTORY, 100, start=HISTORY.dates[0])
    assert result.windows == 2 and result.policies[1].utility == pytest.approx(20 * 100 * 0.00015)


def test_the_command_exports_days_and_a_page_that_stands_alone(pegsc):
    words = [
        "backtest",
        "bank",
        "--history",
        save_history(HISTORY),
        "--days",
        20,
        "--policy",
        "linear",
        "--policy",
        "idle",
    ]
    found = pegsc(*words, *flags(BANDS["linear"]), "--out", "days.csv", "--report", "r.html", "--json").json
    assert found["windows"] == 5 and [each["name"] for each in found["policies"]] == ["linear", "idle"]
    with open("days.csv") as file:
        rows = [row for row in csv.DictReader(file) if row["policy"] == "linear"]
    assert [float(row["flow"]) for row in rows] == HISTORY.flows[103:203].tolist()
    assert found["policies"][0]["bad_days"] == sum(float(row["cash"]) < 70 for row in rows)
    page = Path("r.html").read_text("utf-8")
    assert [link[:22] for link in re.findall(r'(?:src|href)="(.*?)"', page)] == ["data:image/png;base64,"] * 5
    assert f"{found['policies'][0]['mean_gap']:.1%}" in page


def test_names_stay_text_in_the_page(tmp_path):
    name = "<script>$\\x$"
    result = backtest(
        replace(bank(), name=name), [replace(ready("idle"), name=name)], replace(HISTORY, source=name), 100
    )
    write_report(result, tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "<script>" not in page and "&lt;script&gt;" in page


@pytest.mark.slow
def test_guarded_beats_a_band_on_the_treasurys_history(public_data):
    history = public_data / "us-treasury-2016-2025.csv"
    result = backtest("treasury", ["guarded", "linear"], history, 30, start=date(2021, 1, 1), risk=1, paths=2000)
    guarded, linear = result.policies
    assert result.windows == 41 and guarded.regret < 0.8 * linear.regret
    safe = backtest("treasury", ["guarded"], history, 30, start=date(2021, 1, 1), paths=8192).policies[0]
    assert safe.bad_windows <= 41 / 8
