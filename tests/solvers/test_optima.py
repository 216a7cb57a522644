"""The cash problem's optima: published and independently computed figures, and a plain LP on random instances."""

import signal
from dataclasses import replace

import numpy as np
import pytest
from cases import in_unit, plain_optimum, random_grown, random_instance, random_unit
from pytest import approx

from pegsc.flows import FlowModel
from pegsc.instances import load_instance
from pegsc.models.problem import NetworkProblem, ProgramProblem
from pegsc.scenario_trees import TreeRule
from pegsc.solvers import solve
from pegsc.solvers.runtime import highs

REFERENCE = {
    "six-day": (0.053419185, 86.494),
    "six-day-published": (0.050875735, 86.494),
    "six-day-penalty": (0.05376087, 86.494),
    "six-day-grown": (0.05341916, 86.494),
    "wide-3125": (0.02793468019, 36.8409),
    "wide-78125": (0.04192687196, 34.9427),
    "five-days": (0.0344122, 73.692),
    "thirty-days": (0.4737163, 99.957),
}
SMALL = [name for name in REFERENCE if not name.startswith("wide")]


def with_terms(name, **terms):
    instance = load_instance(name)
    return replace(instance, terms=replace(instance.terms, **terms))


@pytest.mark.slow
@pytest.mark.parametrize(
    "name, method", [*((name, "compact") for name in REFERENCE), *((name, "ef") for name in SMALL)]
)
def test_reference_optima(name, method, pegsc):
    done = pegsc("solve", name, "--method", method, "--json")
    optimum, invest = REFERENCE[name]
    assert (done.status, done.json["status"]) == (0, "optimal")
    assert done.json["objective"] == done.json["bound"] == approx(optimum, rel=1e-6)
    assert done.json["first_stage"] == approx({"invest": invest, "withdraw": 0}, abs=1e-3)
    parts = done.json["breakdown"]
    assert parts["interest"] - parts["fees"] - parts["penalty"] == approx(optimum, rel=1e-6)


def test_thirty_days_as_published():
    minimum = (*load_instance("thirty-days").terms.minimum[1:], 77.51)
    assert solve(with_terms("thirty-days", minimum=minimum)).objective == approx(0.4709161, rel=1e-6)


@pytest.mark.parametrize("name", [*SMALL, "wide-3125"])
def test_millions_and_cents_give_the_same_plan(name):
    instance = load_instance(name)
    millions, cents = solve(instance), solve(in_unit(instance, 1e8))
    assert cents.objective == approx(1e8 * millions.objective, rel=1e-9)
    for key in ("invest", "withdraw", "shortfall"):
        plans = [np.array([row[key] for row in found.plan()]) for found in (millions, cents)]
        assert np.abs(plans[1] / 1e8 - plans[0]).max() < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("make", [random_instance, random_grown])
@pytest.mark.parametrize("seed", range(20))
def test_methods_agree_with_a_plain_lp_in_any_unit(make, seed):
    instance, unit = make(seed), random_unit(seed)
    optimum, scaled = approx(plain_optimum(instance) * unit, rel=1e-7), in_unit(instance, unit)
    assert solve(scaled).objective == optimum
    assert solve(ProgramProblem(scaled.program())).objective == optimum
    if seed < 10:
        assert solve(scaled, "ef").objective == optimum


@pytest.mark.parametrize("seed", range(20))
def test_the_network_equals_the_lp(seed):
    instance, unit = random_instance(seed, days=1 + seed, most=1), random_unit(seed)
    network = NetworkProblem(in_unit(instance, unit).network())
    assert solve(network).objective == approx(plain_optimum(instance) * unit, rel=1e-7)


@pytest.mark.parametrize("method", ["compact", "ef", "ph"])
@pytest.mark.parametrize("seed", [0, 3, 4])
def test_a_plan_keeps_the_books_and_earns_its_objective(seed, method):
    instance = random_instance(seed, days=5)
    terms, found = instance.terms, solve(instance, method)
    paths, utility, short = {None: []}, 0.0, 0.0
    for row in found.plan():
        path = paths[row["node"]] = [*paths[row["parent"]], row]
        day, landed = len(path), path[: max(len(path) - terms.delay, 0)]
        cash = terms.opening_cash + sum(terms.arriving_cash[:day]) + sum(step["withdraw"] for step in landed)
        abroad = terms.opening_abroad + sum(terms.arriving_abroad[:day]) + sum(step["invest"] for step in landed)
        assert row["cash"] == approx(cash + sum(step["flow"] - step["invest"] for step in path), abs=1e-6)
        assert row["abroad"] == approx(abroad - sum(step["withdraw"] for step in path), abs=1e-6)
        assert row["shortfall"] == approx(max(row["minimum"] - row["cash"], 0), abs=1e-6)
        assert min(row["abroad"], row["invest"], row["withdraw"]) >= -1e-7
        assert terms.shortfall_penalty or row["shortfall"] == 0
        rate, *fees = (terms.daily(key, 5)[day - 1] for key in ("interest_rate", "invest_fee", "withdraw_fee"))
        gain = rate * row["abroad"] - fees[0] * row["invest"] - fees[1] * row["withdraw"]
        utility += row["path_probability"] * (gain - (terms.shortfall_penalty or 0) * row["shortfall"])
        short += row["path_probability"] * (day == 5 and any(step["shortfall"] for step in path))
    assert found.objective == approx(utility, rel=1e-6)
    assert found.breakdown["shortfall_probability"] == approx(short)


def dying_away():
    model = FlowModel(mean=0.0, ar=(0.3,), sigma=10.0)
    return replace(
        with_terms("six-day-penalty", minimum=0.0), tree=None, model=model, rule=TreeRule([2] + [1] * 90), first=2.0
    )


@pytest.mark.parametrize(
    "make",
    [
        dying_away,
        lambda: with_terms("thirty-days", opening_cash=1e10 + 140, minimum=1e10 + 33),
        lambda: with_terms("thirty-days", shortfall_penalty=1e9),
        lambda: with_terms("thirty-days", minimum=-1e9),
        lambda: with_terms("thirty-days", interest_rate=-1e-5),
        lambda: with_terms("thirty-days", delay=40),
        lambda: with_terms("six-day-penalty", opening_cash=1e11),
        lambda: with_terms("six-day-penalty", invest_fee=1e-15, withdraw_fee=1e-15),
        lambda: replace(with_terms("thirty-days", minimum=0.0), known=[1e-14] * 30),
    ],
)
def test_numbers_of_very_different_sizes(make):
    instance = make()
    assert solve(instance).objective == approx(plain_optimum(instance), rel=1e-6)


@pytest.mark.parametrize("method", ["compact", "ef", "ph"])
def test_an_infeasible_instance_names_the_day_the_scenario_and_the_amount(method):
    # Node 6 has 140.844 + 2.12 - 3.1337 - 11.4524, and the 20 called back on day 1.
    found = solve(with_terms("six-day", minimum=(100, 100, 150, 150, 150, 150)), method)
    assert (found.status, found.objective) == ("infeasible", None)
    assert all(words in found.message for words in ("on day 3", "node '6'", "148.3779", "1.6221 short"))


@pytest.mark.parametrize("seed", range(1, 16, 2))
def test_the_shortfall_that_is_named_is_the_least_that_helps(seed):
    instance = (random_instance if seed % 4 == 1 else random_grown)(seed)
    days = instance.scenario_tree().days

    def needing(last):
        return solve(replace(instance, terms=replace(instance.terms, minimum=(0.0,) * (days - 1) + (last,))))

    most = float(needing(5000.0).message.split("at most ")[1].split(",")[0])
    assert (needing(most - 1e-3).status, needing(most + 1e-3).status) == ("optimal", "infeasible")


@pytest.mark.parametrize("method", ["compact", "ef", "ph"])
def test_a_low_penalty_is_called_unbounded(method):
    found = solve(with_terms("six-day", shortfall_penalty=1e-5), method)
    assert found.status == "unbounded"
    assert "too low to outweigh the interest" in found.message


def test_no_answer_is_exit_1_with_json(pegsc, tmp_path):
    pegsc("init", "five-days")
    file = tmp_path / "five-days.toml"
    file.write_text(file.read_text().replace("73.303", "400"))
    done = pegsc("solve", file, "--json", "--out", "plan.csv")
    assert (done.status, done.json["status"], done.json["objective"]) == (1, "infeasible", None)
    assert done.err.count("\n") == 1 and "on day 5" in done.err
    assert not (tmp_path / "plan.csv").exists()


def test_ctrl_c_need_not_wait_for_highs(pegsc, monkeypatch):
    handlers, run = [], highs.run_until
    monkeypatch.setattr(highs, "run_until", lambda *all: handlers.append(signal.getsignal(signal.SIGINT)) or run(*all))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert pegsc("solve", "six-day").status == pegsc("value", "six-day").status == 0
    finally:
        after = signal.signal(signal.SIGINT, before)
    assert (set(handlers), after) == ({signal.SIG_DFL}, signal.default_int_handler)


def test_a_time_limit_is_never_called_optimal(pegsc):
    done = pegsc("solve", "wide-3125", "--time-limit", "1e-9", "--json")
    assert (done.status, done.json["status"]) == (1, "limit")
