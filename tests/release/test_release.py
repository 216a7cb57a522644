"""Holds today's code to the recorded answers of each release. Later work may add to these tests, never weaken them.

Every key of an answer must still be there. Text for people may change. Figures are compared as their command is marked:

    exact       by value
    fitted      to the precision of an optimiser
    simulated   within twice their 95% error. What a search chose, and how much work it took, may differ
    bounded     each release's bound and value must leave room for the other's optimum

The other marks leave room for better forecasts and solvers. They hold the FACTS of an answer by value, and all else
only to its keys, columns and types:

    solved      the optimum, by whatever method and plan
    estimated   the question asked, and not the estimate
    advised     the day, and what the journal says, and not the advice
    drafted     the statement's last day and balance, and not what is found in it
    replayed    the windows, and not the scores
"""

import json

import pytest
import recording
from pytest import approx

RELEASES = {path.stem: json.loads(path.read_text("utf-8")) for path in sorted(recording.HERE.glob("*.json"))}
PROSE = {"message", "reason", "notes", "note", "description", "problems"}
MAY_GROW = {"instances", "textbook", "files"}
CHOSEN = {"parameters", "candidates", "paths", "gap", "hindsight"}
CHANCES = {"shortfall_chance", "unavoidable_risk"}
FACTS = {
    "solved": "files rows status objective original_objective cvar scenarios format manifest agree checks",
    "estimated": "files rows scenarios sample method model risk delay minimum yearly_rate",
    "advised": "files date policy minimum under_way overdue ladder",
    "drafted": "last closing_balance",
    "replayed": "files windows days first last timing",
}
MAY_BE_EMPTY = PROSE | {"algorithm", "lands", "danger", "payments"}


def recorded(section):
    items = [
        (key, answer, f"{release} {key}") for release, each in RELEASES.items() for key, answer in each[section].items()
    ]
    return pytest.mark.parametrize(
        ("name", "then"), [pytest.param(key, answer, id=text[:70]) for key, answer, text in items]
    )


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    recording.lay_files(tmp_path)


def tolerance(kind, key, then):
    """The distance allowed to a figure of the object `then`, or None where any figure will do."""
    if kind == "fitted":
        return 0.01 * abs(then[key]) + 0.01
    if kind == "bounded" and key != "scenarios":
        return None
    if kind == "simulated":
        if key in CHOSEN or key.endswith("_error"):
            return None
        if then.get(f"{key}_error") is not None:
            return 2 * then[f"{key}_error"]
        if key in CHANCES:
            return 2 * 1.96 * (max(then[key] * (1 - then[key]), 1e-3) / 4000) ** 0.5
        if key in ("low", "high"):
            return 0.03 * (then["high"] - then["low"])
    return 1e-6 * abs(then[key]) + 1e-9


def assert_kept(then, now, kind, place):
    if isinstance(then, list):
        assert isinstance(now, list) and len(now) == len(then), place
        then, now = dict(enumerate(then)), dict(enumerate(now))
    assert isinstance(now, dict), place
    for key, old in then.items():
        assert key in now, f"{place}.{key} is gone"
        new, where = now[key], f"{place}.{key}"
        if key in PROSE:
            continue
        if key in MAY_GROW:
            for each in old:
                name = next(iter(each.values())) if isinstance(each, dict) else each
                assert name in [next(iter(it.values())) if isinstance(it, dict) else it for it in new], where
                assert not isinstance(each, dict) or all(each.keys() <= it.keys() for it in new), where
        elif key == "checks":
            # Which outside solvers answer depends on the machine.
            assert new and all(old[0].keys() <= each.keys() for each in new), where
        elif key == "status" and kind == "bounded":
            assert new in ("optimal", "within-gap"), where
        elif key == "parameters" and kind == "simulated":
            assert old.keys() <= new.keys() if isinstance(old, dict) else new, where
        elif isinstance(old, dict | list):
            assert_kept(old, new, kind, where)
        elif isinstance(old, int | float) and not isinstance(old, bool):
            allowed = tolerance(kind, str(key), {str(name): item for name, item in then.items()})
            assert isinstance(new, int | float) and (allowed is None or new == approx(old, abs=allowed)), where
        elif not (kind == "bounded" and old is None):
            assert new == old, where


def assert_shaped(then, now, place):
    """Holds keys and types alone. What was null may become anything, and a list may have any length."""
    if isinstance(then, dict):
        assert isinstance(now, dict), place
        for key, old in then.items():
            assert key in now, f"{place}.{key} is gone"
            if key == "table":
                assert old[0].keys() <= now[key][0].keys(), f"{place}.{key}"
            elif now[key] or key not in MAY_BE_EMPTY:
                assert_shaped(old, now[key], f"{place}.{key}")
    elif isinstance(then, list):
        assert isinstance(now, list) and (now or not then), place
        for at, each in enumerate(now if then else ()):
            assert_shaped(then[at if len(then) == len(now) else 0], each, f"{place}[]")
    elif then is not None:
        assert type(now) is type(then) or {type(now), type(then)} == {int, float}, place


def assert_facts_kept(then, now, kind):
    names = {"exit", *FACTS[kind].split()}
    for old, new in ((then, now), (then["json"], now["json"])):
        facts = {key: item for key, item in old.items() if key in names and item is not None}
        if "rows" in facts and "format" in facts:
            del facts["rows"]  # A written model may be formulated anew.
        assert_kept(facts, new, "exact", "answer")
        assert_shaped({key: item for key, item in old.items() if key not in (*facts, "json")}, new, "answer")


@pytest.mark.slow
@recorded("commands")
def test_a_command_answers_as_released(name, then, folder):
    kind, now = name.split()[0], recording.answer_of(name)
    if kind in FACTS:
        assert_facts_kept(then, now, kind)
        return
    assert_kept(then, now, kind, "answer")
    if kind == "bounded":
        old, new = then["json"], now["json"]
        assert new["gap"] <= 0.01
        for one, other in ((old, new), (new, old)):
            assert one["objective"] - 2 * (one["objective_error"] or 0) <= other["bound"] * (1 + 1e-9)


@pytest.mark.slow
@recorded("program")
def test_a_program_written_against_the_release_gets_the_same_figures(name, then, folder):
    assert_kept(then, recording.plain(recording.PARTS[name]()), "exact", name)


@recorded("signatures")
def test_arguments_keep_their_names_places_and_defaults(name, then):
    now = recording.signatures()[name]
    by_place = [key for key, (kind, *_) in then.items() if kind == "POSITIONAL_OR_KEYWORD"]
    assert [key for key, (kind, *_) in now.items() if kind == "POSITIONAL_OR_KEYWORD"][: len(by_place)] == by_place
    for key, (_, optional, *default) in then.items():
        assert now[key][1] >= optional and now[key][2 : 2 + len(default)] == default, key
    assert all(optional or kind.startswith("VAR") for key, (kind, optional, *_) in now.items() if key not in then)


@pytest.mark.slow
@recorded("flags")
def test_a_command_keeps_its_flags(name, then):
    assert set(then) <= set(recording.flags()[name])


def test_the_comparison_can_fail():
    for now in ({}, {"utility": 1.001}, {"utility": None}, {"utility": [1.0]}):
        with pytest.raises(AssertionError):
            assert_kept({"utility": 1.0}, now, "exact", "")
    with pytest.raises(AssertionError):
        assert_kept({"risk": 0.1, "risk_error": 0.01}, {"risk": 0.13, "risk_error": 0.01}, "simulated", "")


def test_the_comparison_of_facts_frees_the_advice_alone():
    then = {"exit": 0, "json": {"date": "2025-06-10", "invest": 5.0, "outlook": [{"cash": 1.0}]}}

    def compare(status=0, **changes):
        assert_facts_kept(then, {"exit": status, "json": then["json"] | changes}, "advised")

    compare(invest=0, outlook=[{"cash": 2.0, "low": 1.0}] * 2, added=True)
    for change in ({"status": 1}, {"date": "2025-06-11"}, {"invest": None}, {"outlook": []}, {"outlook": [{}]}):
        with pytest.raises(AssertionError):
            compare(**change)
