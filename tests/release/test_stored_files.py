"""The files that release 204aebd wrote open whole. Never write them again with a later release.

Its instances, schedules and journals are also read field by field in released_program_204aebd.py.
"""

import hashlib
import json
import tomllib
from pathlib import Path

import pytest
import recording
from pytest import approx
from released_program_204aebd import rows_of

from pegsc.flows import load_model, save_model
from pegsc.policies import decide, load_policy
from pegsc.solvers import solve


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    recording.lay_files(tmp_path)
    monkeypatch.chdir(tmp_path / "204aebd")


def toml(path):
    return tomllib.loads(Path(path).read_text("utf-8"))


def test_a_flow_model_loses_nothing_when_saved_again():
    save_model(load_model("model.toml"), "again.toml")
    then, now = toml("model.toml"), toml("again.toml")
    del then["format"]
    for key, old in then.items():
        assert old.items() <= now[key].items() if isinstance(old, dict) else now[key] == old, key


def test_a_policy_keeps_every_parameter():
    then, policy = toml("policy.toml"), load_policy("policy.toml")
    assert policy.rule.name == then["policy"]
    assert then["parameters"].items() <= dict(policy.parameters).items()


def test_training_goes_on_from_the_stored_cuts():
    then = json.loads(Path("cuts.json").read_text("utf-8"))
    resumed, optimum = solve("six-day-grown", "sddp", cuts="cuts.json", iterations=1), solve("six-day-grown").objective
    assert optimum * (1 - 1e-6) <= resumed.bound <= optimum * 1.011
    assert json.loads(Path("cuts.json").read_text("utf-8"))["iterations"] >= then["iterations"]


def test_a_journal_keeps_its_orders_when_one_is_added():
    (then,) = rows_of("cash-journal.csv")
    order = decide("cash.toml", load_policy("target", balance=200_000), model="model.toml", record=True)
    kept, added = rows_of("cash-journal.csv")
    assert then.items() <= kept.items()
    assert (added["date"], float(added["invest"])) == ("2025-06-10", approx(order.invest))


def test_every_file_of_a_manifest_has_its_checksum_and_its_optimum():
    rows = rows_of("family/manifest.csv")
    assert len(rows) == 10
    for row in rows:
        path = Path("family", row["file"])
        assert hashlib.sha256(path.read_bytes()).hexdigest() == row["sha256"]
        if path.suffix in (".smps", ".mps", ".min"):
            assert solve(path).objective * float(row["objective_scale"]) == approx(float(row["objective"]), rel=1e-6)
