from datetime import date
from pathlib import Path

import numpy as np
import pytest
from cases import plain_optimum
from pytest import approx

from pegsc.instances import builtin_instances, load_instance
from pegsc.models import CashTerms
from pegsc.solvers import solve

STORED = Path(__file__).with_name("instance-format-1.toml")
TEXT = STORED.read_text()


def test_format_1_stays_readable():
    instance = load_instance(STORED)
    assert instance.terms == CashTerms(
        100, 10, (50, 50, 60), 0.001, 0.0002, (0.0003, 0.0003, 0.0004), 1, 0.01, (5,), (7,)
    )
    assert instance.start == date(2005, 1, 24)
    # Day 2's shock is one sigma either way, and three quarters of it reaches day 3.
    assert np.concatenate(instance.scenario_tree().flows) == approx([3, 5, -3, 5, -1], abs=1e-4)
    assert solve(instance).objective == approx(plain_optimum(instance))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_instances_saved_on_windows(encoding, tmp_path):
    (tmp_path / "a.toml").write_bytes(f"# Año\n{TEXT}".replace("\n", "\r\n").encode(encoding))
    assert solve(tmp_path / "a.toml").objective == solve(STORED).objective


@pytest.mark.parametrize(
    "old, new, complaint",
    [
        ("opening_cash", "openning_cash", "Did you mean 'opening_cash'?"),
        ("[flows]", "[flow]", "Did you mean 'flows'?"),
        ("sigma", "sigm", "Did you mean 'sigma'?"),
        ("first = 3", "first = 3\ndelay = 2", "belongs in the table [cash]"),
        ("format = 1", "format = 2", "Upgrade pegsc"),
        ("opening_abroad = 10", "", "opening_abroad is missing"),
        ("opening_abroad = 10", "opening_abroad = -10", "opening_abroad cannot be negative"),
        ("opening_cash = 100", "opening_cash = nan", "must be a finite number"),
        ("opening_cash = 100", 'opening_cash = "100"', "without quotes"),
        ("opening_cash = 100", "opening_cash = 100,5", "decimal point"),
        ("delay = 1", "delay = 1.5", "whole number"),
        ("[50, 50, 60]", "[50, 50]", "minimum lists 2 days, but 3 are needed"),
        ("[50, 50, 60]", "{ intercept = 75, slope = -3 }", "regression"),
        ("[5]", "[5, 5]", "with delay = 1"),
        ("first = 3", "first = 3\nknown = [1]", "both known and model"),
        ("first = 3", "", "day 1's flow is not known"),
        ("[1, 2]", "[1]", "forecast"),
        ("[2, 1]", "[2, 0]", "at least 1"),
        ("[0.9545]", "[95]", "write 95% as 0.95"),
        ("[0.9545]", "[1e-320]", "between 0 and 1"),
        ("[0.9545]", "[0.5, 0.9]", "must list 1"),
        ('"midpoint"', '"midpont"', "Did you mean 'midpoint'?"),
        ("{ mean = 0, ar = [0.5], ma = [0.25], sigma = 4 }", '"sarma"', "Did you mean 'sarima'?"),
    ],
)
def test_a_bad_instance_gets_one_clear_line(old, new, complaint, pegsc):
    assert old in TEXT
    Path("mine.toml").write_text(TEXT.replace(old, new))
    done = pegsc("solve", "mine.toml", "--json")
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert "mine.toml" in done.err and complaint in done.err


@pytest.mark.parametrize(
    "words, complaint",
    [
        ("solve six-dya", "Did you mean 'six-day'?"),
        ("solve absent.toml", "cannot read it"),
        ("solve .", "folder"),
        ("solve flows.csv", "a table alone is not a problem"),
        ("solve bank", "there are no flows"),
        ("solve six-day --method hp", "not a method"),
        ("solve six-day --method ph --gap -1", "--gap"),
        ("solve six-day --time-limit nan", "--time-limit"),
        ("solve six-day --ranks 2", "--ranks goes with"),
        ("solve six-day --method ph --plot a.txt", ".png"),
        ("write six-day --format dimacs", "only known flows make a network"),
        ("write six-day --format smps-indep", "dependent"),
        ("write six-day --format xml", "not a format"),
        ("check six-day --time-limit 0", "above 0"),
        ("init farmer", "Pyomo model"),
        ("solve", "PROBLEM"),
    ],
)
def test_a_bad_command_gets_one_clear_line(words, complaint, pegsc):
    done = pegsc(*words.split())
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert complaint in done.err


@pytest.mark.slow
@pytest.mark.parametrize("name", builtin_instances())
def test_every_builtin_is_listed_and_copied_with_its_files(name, pegsc):
    assert name in [known["name"] for known in pegsc("instances", "--json").json["instances"]]
    files = pegsc("init", name, "--out", "copy/mine.toml", "--json").json["files"]
    copy = load_instance("copy/mine.toml")
    assert copy.terms == load_instance(name).terms
    assert sorted(map(str, copy.sources)) == sorted(files)


def test_a_users_files_are_not_overwritten(pegsc):
    pegsc("init", "six-day")
    edited = Path("six-day-tree.csv").read_text().replace("2.1200", "2.5")
    Path("six-day-tree.csv").write_text(edited)
    assert pegsc("init", "six-day").status == 2
    assert pegsc("solve", "six-day.toml", "--out", "six-day-tree.csv").status == 2
    assert pegsc("tree", "six-day.toml", "--out", "six-day-tree.csv").status == 2
    assert Path("six-day-tree.csv").read_text() == edited
    assert pegsc("init", "six-day", "--force").status == 0
    assert Path("six-day-tree.csv").read_text() != edited


def test_a_history_with_a_minimum_column_overrides_the_instance(pegsc):
    Path("flows.csv").write_text("date,flow,minimum\n2024-03-04,1,50\n2024-03-05,2,64\n")
    text = (
        "[cash]\nopening_cash = 100\nopening_abroad = 0\nminimum = 1\ninterest_rate = 0.01\ninvest_fee = 0\n"
        'withdraw_fee = 0\ndelay = 0\n[tree]\nbranching = [1]\n[flows]\nmodel = "normal"\nhistory = "flows.csv"\n'
    )
    Path("own.toml").write_text(text)
    done = pegsc("solve", "own.toml", "--json")
    assert done.json["first_stage"]["invest"] == pytest.approx(100 + 2 - 64)
    assert "64, is used in place of [cash] minimum" in done.err
    written = pegsc("write", "own.toml", "--format", "dimacs", "--json").json
    # All that is over 64 earns 1% a day, and day 2 brings the model's mean of 1.9.
    assert solve("own.min").objective * written["objective_scale"] == approx(0.01 * (38 + 38 + 1.9))
    Path("own.toml").write_text(text + 'minimum_column = "none"\n')
    assert pegsc("solve", "own.toml", "--json").json["first_stage"]["invest"] == pytest.approx(100 + 2 - 1)
