import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from policy_cases import bank
from scipy.optimize import differential_evolution

from pegsc.errors import InputError, PegscWarning
from pegsc.flows import load_model
from pegsc.policies import calibrate, evaluate, load_policy, run
from pegsc.policies.ledger import TUNING, play, simulated
from pegsc.policies.tasks.inputs import simulated_treasury

DAYS, PATHS = 15, 1600
FIXTURE = Path(__file__).parent / "policy-format-1.toml"
RANGES = {"four-band": (40, 40), "two-band": (80, 80), "linear": (3, 3), "quadratic": (0.2, 0.2)}


def band(name, lower, width, first, second):
    if name != "four-band":
        return load_policy(name, lower=lower, upper=lower + width, invest=first, withdraw=second)
    targets = {"lower_target": lower + first, "upper_target": lower + first + width}
    return load_policy(name, lower=lower, upper=targets["upper_target"] + second, **targets)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "risk"), [("four-band", 0.1), ("two-band", 1), ("linear", 0.1), ("quadratic", 1)])
def test_both_searches_come_within_one_percent_of_a_global_one(name, risk):
    scenarios = next(simulated(simulated_treasury("bank", "impulse", DAYS, None, None, "same-day"), PATHS, 0, TUNING))

    def value(policy):
        book = play(scenarios, policy)
        over = max(book.bad.mean() + PATHS**-0.5 - risk + 1e-9, 0)
        return book.corrected_utility.mean() if risk == 1 else book.utility.mean() - over - (over > 0)

    bounds = [(50, 150), (0, 60), *((0, high) for high in RANGES[name])]
    options = {"popsize": 8, "maxiter": 50, "polish": False, "seed": np.random.default_rng(1)}
    slow = differential_evolution(lambda x: -value(band(name, *x)), bounds, **options)
    for method in ("nelder-mead", "descent"):
        found = calibrate("bank", name, "impulse", DAYS, risk=risk, method=method, paths=PATHS)
        assert value(found.policy) > -0.99 * slow.fun > 0


@pytest.mark.slow
@pytest.mark.parametrize("name", ["guarded", "moving-two-band", "target"])
def test_a_calibrated_policy_keeps_its_limit_on_other_paths(name):
    found = calibrate("bank", name, "sarima-impulse", DAYS, risk=0.1, paths=PATHS)
    other = evaluate("bank", found.policy, "sarima-impulse", DAYS, paths=20_000, seed=9, regret=False)
    assert found.feasible and 0.05 < other.risk < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("name", ["quadratic", "guarded"])
def test_the_unit_of_money_changes_no_result(name):
    def utility(unit):
        instance = bank(opening_cash=140 * unit, opening_abroad=20 * unit, minimum=70 * unit)
        model = replace(load_model("normal"), mean=1.9 * unit, sigma=11 * unit)
        return calibrate(instance, name, model, DAYS, risk=0.1, paths=900).utility / unit

    assert [utility(1e8), utility(1e-3)] == pytest.approx([utility(1.0)] * 2, rel=0.002)


def test_the_paths_are_enough_for_the_limit_and_the_error():
    assert calibrate("bank", "target", "normal", 5).paths ** -0.5 <= 0.005
    precise = calibrate("bank", "target", "normal", 5, risk=1, error=2e-5)
    assert precise.fresh.utility_error == pytest.approx(2e-5, rel=0.5)


def test_a_limit_out_of_reach_is_reported_with_the_lowest_risk(pegsc):
    """With nothing abroad, never investing is the safest policy."""
    Path("poor.toml").write_text(
        "[cash]\nopening_cash = 85\nopening_abroad = 0\nminimum = 70\n"
        "interest_rate = 0.00015\ninvest_fee = 0.0002\nwithdraw_fee = 0.0002\n"
    )
    words = ["poor.toml", "--model", "normal", "--days", DAYS, "--json"]
    done = pegsc("calibrate", *words, "--policy", "linear", "--paths", PATHS, "--out", "p.toml")
    idle = pegsc("evaluate", *words, "--policy", "idle", "--paths", 4096, "--no-regret").json["risk"]
    assert done.status == 1 and "cannot be met" in done.err and not Path("p.toml").exists()
    assert not done.json["feasible"] and done.json["unavoidable_risk"] == idle > 0.2
    assert done.json["risk"] == pytest.approx(idle, abs=0.01)


def test_given_parameters_stay_fixed():
    found = calibrate(
        "bank", "four-band", "normal", DAYS, risk=1, paths=300, parameters={"upper_target": 75}
    ).parameters
    assert found["lower"] <= found["lower_target"] <= found["upper_target"] == 75 <= found["upper"]


def test_a_functions_float_arguments_are_tuned():
    """With free and instant transfers, the best level is the minimum itself."""

    def keep(today, level=100.0):
        return np.maximum(today.cash - level, 0), np.maximum(level - today.cash, 0)

    instance = bank(delay=0, invest_fee=0.0, withdraw_fee=0.0)
    for risk in (1, 0.2):
        assert calibrate(instance, keep, "normal", 8, risk=risk, paths=400).parameters["level"] == pytest.approx(
            70, abs=1
        )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["forecast-lp", "stochastic"])
def test_a_rolling_horizons_buffer_is_tuned_on_few_paths(name):
    policy = load_policy(name, horizon=5, **({"depth": 3} if name == "stochastic" else {}))
    found = calibrate("bank", policy, "normal", 8, risk=0.1, paths=100)
    assert found.parameters["buffer"] > 0 and found.parameters.get("depth") != 2 and "100 paths" in found.notes[0]
    tuned, bare = (evaluate("bank", each, "normal", 8, paths=150, seed=4).risk for each in (found.policy, policy))
    assert tuned < 0.1 < bare


def test_a_saved_policy_is_the_one_found_and_can_be_tuned_again(pegsc):
    words = ["bank", "--model", "normal", "--days", 10, "--json"]
    found = pegsc("calibrate", *words, "--policy", "target", "--risk", 0.1, "--out", "p.toml").json
    saved = tomllib.loads(Path("p.toml").read_text())
    assert (saved["format"], saved["parameters"]) == (1, found["parameters"])
    assert {"risk": 0.1, "days": 10, "model": "normal"}.items() <= saved["tuned_for"].items()
    again = pegsc("evaluate", *words, "--policy", "p.toml", "--paths", found["paths"], "--no-regret").json
    assert (again["utility"], again["risk"]) == (found["utility"], found["risk"])
    looser = pegsc("calibrate", *words, "--policy", "p.toml", "--risk", 0.3).json
    assert looser["parameters"]["balance"] < found["parameters"]["balance"]


def test_a_policy_file_is_known_by_its_content_whatever_its_name(tmp_path):
    (path := tmp_path / "p.json").write_bytes(FIXTURE.read_bytes())
    assert load_policy(path).parameters == load_policy(FIXTURE).parameters


def test_a_format_1_file_opens_and_warns_of_other_terms():
    assert load_policy(FIXTURE).parameters["upper"] == 121.73129633473116
    with pytest.warns(PegscWarning, match="tuned with delay 2, but here it is 3"):
        run(bank([1.0] * 5, delay=3), FIXTURE)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "format"),
        ('"linear"', '"liner"', "Did you mean 'linear'"),
        ("upper =", "uper =", "Did you mean 'upper'"),
        ("upper =", "# upper =", "upper is missing"),
        ("upper = 121.7", "upper = 21.7", "Keep lower <= upper"),
        ("invest = 0", "invest = -0", "cannot be negative"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, old, new, message):
    (path := tmp_path / "p.toml").write_text(FIXTURE.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"p.toml.*{message}"):
        load_policy(path)


@pytest.mark.slow
def test_the_frontier_shows_that_safety_and_a_higher_minimum_cost(pegsc):
    words = "frontier bank --model normal --days 12 --paths 900 --policy guarded idle --risk 0.3 --risk 0.1 --json"
    found = pegsc(
        *words.split(), "--minimum-change", -10, "--minimum-change", 10, "--plot", "f.png", "--out", "f.csv"
    ).json
    safe, bold, idle = found["points"]
    assert safe["risk"] < 0.1 < bold["risk"] < 0.3 and bold["utility"] > safe["utility"] > idle["utility"]
    assert idle["limit"] is None and idle["utility"] == pytest.approx(20 * 12 * 0.00015)
    lower, same, higher = found["minimums"]
    assert [lower["minimum"], higher["minimum"]] == [60, 80] and same == safe
    # Ten more abroad earn ten days of interest, less the fee.
    assert lower["utility"] - same["utility"] == pytest.approx(10 * (10 * 0.00015 - 0.0002), rel=0.15)
    assert len(Path("f.csv").read_text().splitlines()) == 6 and Path("f.png").read_bytes().startswith(b"\x89PNG")
