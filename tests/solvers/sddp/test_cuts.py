import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cases import in_unit, plain_optimum, random_grown, random_unit

from pegsc.errors import InputError, PegscWarning
from pegsc.instances import Instance, load_instance
from pegsc.policies import load_policy, run
from pegsc.scenario_trees import TreeRule
from pegsc.solvers import solve

FORMAT_1 = Path(__file__).with_name("cuts-format-1.json")
SIX_DAY = 0.05341916


def ledger_value(instance, policy, timing="same-day"):
    """The policy's expected corrected utility, from running it on each scenario of the tree."""
    total = 0.0
    for leaf in instance.scenario_tree().root.leaves:
        known = Instance(instance.terms, known=[node.values["flow"] for node in leaf.path])
        chance = np.prod([node.probability for node in leaf.path])
        total += chance * run(known, policy, timing=timing).corrected_utility
    return total


def small(seed):
    instance = random_grown(seed, days=6)
    return replace(instance, rule=TreeRule([2, 2, 1, 2, 2]))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_the_trained_policy_earns_the_optimum_in_the_ledger(tmp_path, seed):
    unit, path = random_unit(seed), tmp_path / "cuts.json"
    instance = in_unit(small(seed), unit)
    assert solve(instance, gap=1e-8, cuts=path).acceptable
    assert ledger_value(instance, load_policy(path)) == pytest.approx(plain_optimum(small(seed)) * unit, rel=1e-6)


@pytest.mark.parametrize("seed", [0, 2, 4, 6])
def test_a_half_trained_policy_earns_what_was_reported(tmp_path, seed):
    solution = solve(small(seed), gap=0, iterations=1, cuts=tmp_path / "cuts.json")
    assert ledger_value(small(seed), load_policy(tmp_path / "cuts.json")) == pytest.approx(solution.objective, rel=1e-6)


def test_next_day_timing_costs_nothing_after_day_1_when_flows_are_certain(tmp_path):
    month = load_instance("month")
    terms = replace(month.terms, opening_cash=70 - month.first)
    certain = replace(month, terms=terms, rule=TreeRule([1] * 11))
    solve(certain, gap=0, cuts=tmp_path / "cuts.json")
    value = ledger_value(certain, load_policy(tmp_path / "cuts.json"), "next-day")
    assert value == pytest.approx(plain_optimum(certain), rel=1e-6)


def test_a_higher_minimum_moves_the_cash_up_with_it(tmp_path):
    instance, path = replace(load_instance("month"), rule=TreeRule([3] * 7)), tmp_path / "cuts.json"
    solve(instance, cuts=path)
    flows, terms = [2.12, -15, 20, -30, 5, 9, -4, 1], instance.terms
    higher = replace(terms, minimum=terms.minimum + 25, opening_cash=terms.opening_cash + 25)
    before, after = (run(Instance(each, known=flows), path) for each in (terms, higher))
    assert before.invest.sum() > 0
    assert after.cash == pytest.approx(before.cash + 25)


def test_a_run_resumes_where_it_stopped(tmp_path):
    path = tmp_path / "cuts.json"
    first = solve("wide-78125", gap=0, iterations=6, cuts=path)
    second = solve("wide-78125", gap=0, iterations=6, cuts=path)
    assert second.steps[0].bound == pytest.approx(first.bound, rel=1e-9)
    assert 0.04192687196 <= second.bound < first.bound
    assert json.loads(path.read_text())["iterations"] == 12


def test_cuts_outlive_a_change_of_opening_balances_but_not_of_the_future(tmp_path):
    instance, path = small(0), tmp_path / "cuts.json"
    solve(instance, gap=1e-8, cuts=path)
    richer = replace(instance, terms=replace(instance.terms, opening_cash=instance.terms.opening_cash + 30))
    assert solve(richer, gap=1e-8, cuts=path).bound == pytest.approx(plain_optimum(richer), rel=1e-6)
    saved = path.read_bytes()
    for other in (
        replace(instance, terms=replace(instance.terms, shortfall_penalty=instance.terms.shortfall_penalty * 1.0001)),
        replace(instance, model=replace(instance.model, sigma=instance.model.sigma * 1.0001)),
        replace(instance, rule=TreeRule([2, 2, 1, 2])),
    ):
        with pytest.raises(InputError, match="false bound"):
            solve(other, cuts=path)
    assert path.read_bytes() == saved


def test_a_stored_format_1_file_resumes_and_decides(tmp_path):
    path = shutil.copy(FORMAT_1, tmp_path / "cuts.json")
    assert ledger_value(load_instance("six-day-grown"), load_policy(path)) == pytest.approx(SIX_DAY, rel=1e-6)
    assert solve("six-day-grown", iterations=0, cuts=path).bound == pytest.approx(SIX_DAY, rel=1e-6)


def test_a_file_that_was_saved_again_by_another_tool_still_opens(tmp_path):
    text = json.dumps(json.loads(FORMAT_1.read_text()), indent=2, sort_keys=True).replace(".0,", ",")
    (tmp_path / "cuts.json").write_text(text, "utf-16", newline="\r\n")
    assert solve("six-day-grown", iterations=0, cuts=tmp_path / "cuts.json").bound == pytest.approx(SIX_DAY, rel=1e-6)


def test_a_changed_file_is_refused_and_left_as_it_is(pegsc):
    text, random = FORMAT_1.read_text(), np.random.default_rng(0)
    changes = [text[: len(text) // 2], "", "[1]", text.replace('"format":1', '"format":3')]
    for key in ("future", "iterations", "cash", "stages", "checksum"):
        changes += [json.dumps(json.loads(text) | {key: value}) for value in (None, "x", [{}], 1.5)]
    for _ in range(10):
        content = json.loads(text)
        content["stages"][random.integers(5)]["planes"][0][random.integers(3)] += 1e-6
        changes.append(json.dumps(content))
    for changed in changes:
        Path("cuts.json").write_text(changed)
        done = pegsc("solve", "six-day-grown", "--cuts", "cuts.json")
        assert (done.status, done.out) == (2, "") and done.err.startswith("error: cuts.json: ")
        assert Path("cuts.json").read_text() == changed


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_file_that_cannot_be_written_is_refused_before_the_work(pegsc, ranks):
    Path("file").touch()
    done = pegsc("solve", "month", "--cuts", "file/cuts.json", "--ranks", ranks)
    assert done.status == 2 and "cannot write it" in done.err


def test_the_policy_refuses_or_warns_of_other_terms(tmp_path):
    terms, flows = load_instance("six-day-grown").terms, [1.0] * 6
    for changes, days, cause in (
        ({"delay": 1}, 6, "delay 2"),
        ({"arriving_cash": (0, 9)}, 6, "arriving_cash"),
        ({}, 7, "6 days"),
    ):
        with pytest.raises(InputError, match=cause):
            run(Instance(replace(terms, minimum=60.0, **changes), known=[1.0] * days), FORMAT_1)
    with pytest.warns(PegscWarning, match="another interest_rate"):
        run(Instance(replace(terms, interest_rate=0.0003), known=flows), FORMAT_1)
    solve("farmer", cuts=tmp_path / "farm.json")
    with pytest.raises(InputError, match="no cash instance"):
        load_policy(tmp_path / "farm.json")


@pytest.mark.slow
def test_the_policy_works_in_every_command(pegsc):
    pegsc("init", "month-ar", "--out", "ten.toml")
    text = Path("ten.toml").read_text()
    Path("ten.toml").write_text(text[: text.index("branching")] + f"branching = {[5] * 9}\n")
    solved = pegsc("solve", "ten.toml", "--cuts", "ten.cuts", "--gap", 0.02, "--json").json
    pegsc("init", "sample", "--out", "sample.toml")
    history, policy = ("--history", "sample-history.csv"), ("--policy", "ten.cuts", "--json")
    means = pegsc("evaluate", "ten.toml", "--days", 10, "--paths", 1000, *policy).json
    assert means["corrected_utility"] == pytest.approx(solved["objective"], rel=0.25)
    assert pegsc("backtest", "ten.toml", "--days", 10, *history, *policy).json["policies"][0]["regret"] > 0
    first_day = pegsc("run", "ten.toml", "--days", 10, *history, *policy).json["days"][0]
    assert first_day["invest"] > 0
    assert pegsc("decide", "ten.toml", *history, *policy).json["invest"] > 0
