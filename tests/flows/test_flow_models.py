import math
import random
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from arch.univariate import ARX, GARCH
from scipy import integrate, stats
from statsmodels.tsa.statespace.sarimax import SARIMAX

from pegsc.errors import InputError, PegscWarning
from pegsc.flows import FlowModel, History, MinimumRule, forecast, load_model, save_model, simulate
from pegsc.flows.effects import EFFECTS, effect_days
from pegsc.flows.minimum import daily_minimums
from pegsc.flows.model import PRESETS
from pegsc.flows.outlook import outlook, outlook_of
from pegsc.flows.simulation import path_blocks
from pegsc.flows.state import after_history, at_rest
from pegsc.histories.calendar import Calendar
from pegsc.scenario_trees.shocks import Empirical, Normal, StudentT

MONDAY = date(2024, 1, 1)
STORED = Path(__file__).with_name("model-format-1.toml")


def noise(days, seed=0):
    return History(Calendar().after(date(2022, 11, 6), days), np.random.default_rng(seed).normal(2, 10, days))


def test_sarima_has_the_published_weights():
    psi = [1, 0.325009, 0.105631, 0.034331, 0.011158, 0.265780]
    found = outlook(load_model("sarima"), 7, first=10.0)
    assert found.sd == pytest.approx(10.63769 * np.sqrt(np.cumsum(np.square(psi))), rel=1e-6)
    assert found.expected[:6] == pytest.approx(10 * np.array(psi), abs=1e-5)
    assert found.dates is None


def test_day_one_is_a_shock_to_a_model_at_rest():
    found = outlook(load_model("sarima-impulse"), 3, first=6.76, start=MONDAY)
    assert found.expected[1] == pytest.approx(14.734 + (0.686 - 0.399) * 10)
    second = 11.675 + 0.264 * 100 + 0.568 * 11.675 / (1 - 0.264 - 0.568)
    assert found.variance == pytest.approx([second, 11.675 + 0.832 * second])


def test_forecasts_agree_with_statsmodels():
    history, model = noise(400), load_model("sarima")
    theirs = SARIMAX(history.flows, order=(6, 0, 5)).filter([*model.ar, *model.ma, model.sigma**2]).get_forecast(15)
    ours = forecast(model, 15, history=history)
    assert ours.mean == pytest.approx(theirs.predicted_mean, abs=1e-6)
    assert ours.sd == pytest.approx(theirs.se_mean, rel=1e-7)
    assert np.transpose(ours.interval(0.8)) == pytest.approx(theirs.conf_int(alpha=0.2), abs=1e-5)


def test_forecasts_agree_with_arch():
    history = noise(275)
    ours = forecast(load_model("impulse"), 15, history=history)
    days = [*history.dates, *ours.dates]
    x = np.array([[*(day.weekday() == weekday for weekday in (0, 1, 3)), day.month == 12] for day in days], float)
    model = ARX(history.flows, x[:275], lags=1, constant=False, volatility=GARCH(), rescale=False)
    fixed = model.fix([0.38, -2.855, 17.179, -4.195, -5.806, 14.817, 0.291, 0.51])
    theirs = fixed.forecast(horizon=15, x=x[275:].T[:, None, :])
    assert {day.month for day in ours.dates} == {11, 12}
    assert ours.mean == pytest.approx(theirs.mean.to_numpy()[-1])
    assert ours.sd**2 == pytest.approx(theirs.variance.to_numpy()[-1])


def test_simulation_is_the_published_recursion():
    drawn = simulate(load_model("sarima-impulse"), 40, 3, start=date(2024, 11, 18), seed=5)
    for path, draws in zip(drawn.flows, np.random.default_rng(5).standard_normal((3, 40)), strict=True):
        z, u, h, flows = [0.0] * 6, [0.0] * 6, 11.675 / (1 - 0.832), []
        for day, draw in zip(drawn.dates, draws, strict=True):
            shock = math.sqrt(h) * draw
            z.append(0.686 * z[-1] + 0.252 * z[-5] - 0.173 * z[-6] + shock - 0.399 * u[-1] - 0.287 * u[-5])
            u.append(shock)
            h = 11.675 + 0.264 * shock**2 + 0.568 * h
            flows.append(z[-1] + [-3.24, 14.734, 4.895, -2.508, -2.151][day.weekday()] - 6.359 * (day.month == 12))
        assert path == pytest.approx(flows)


@pytest.mark.parametrize("name", [*PRESETS, STORED])
def test_simulated_paths_have_the_forecast_mean_and_spread(name):
    model, history = load_model(name), noise(50)
    drawn, expected = simulate(model, 12, 100_000, history=history), forecast(model, 12, history=history)
    assert (abs(drawn.mean - expected.mean) < 0.015 * expected.sd).all()
    assert drawn.sd == pytest.approx(expected.sd, rel=0.025)


@pytest.mark.parametrize("name", [*PRESETS, STORED])
def test_many_paths_advanced_by_day_equal_each_history_read_whole(name):
    model, histories = load_model(name), [noise(45, seed) for seed in range(3)]
    state = at_rest(model, histories[0].dates[0])
    for row, day in enumerate(histories[0].dates):
        state = state.advance([history.flows[row] for history in histories], day)
    for path, history in enumerate(histories):
        stepped, whole = outlook_of(state, 8, path), outlook(model, 8, history=history)
        assert stepped.expected == pytest.approx(whole.expected)
        assert state.forecast(7).sd[path] == pytest.approx(whole.sd)
        assert stepped.dates == whole.dates


@pytest.mark.parametrize("cut", [1, 2, 20])
def test_a_history_followed_in_parts_equals_its_days_one_by_one(cut):
    model = replace(load_model("impulse"), mean=3, ar=(0.3, 0, 0, 0.2))
    history, stepped, seen = noise(22), at_rest(model, noise(1).dates[0]), []
    state, *first = stepped.follow(history[:cut])
    state, *rest = state.follow(history[cut:])
    for flow in history.flows:
        ahead, stepped = stepped.forecast(1), stepped.advance(flow)
        seen.append([ahead.mean.item(), ahead.variance.item()])
    assert np.transpose(seen) == pytest.approx(np.hstack([first, rest]))
    assert state.forecast(6).mean == pytest.approx(stepped.forecast(6).mean)
    assert (state.last_shock, state.recent) == (pytest.approx(stepped.last_shock), stepped.recent)


def test_paths_do_not_depend_on_the_blocks():
    state = at_rest(load_model(STORED))
    small, large = (np.concatenate(list(path_blocks(state, 9, 50, 3, block=size))) for size in (7, 50))
    assert (small == large).all()


def test_first_follows_the_history_and_forecast_replaces_the_means():
    model, history = load_model("impulse"), noise(30)
    whole = outlook(model, 3, history=history)
    split = outlook(model, 3, history=history[:-1], first=history.flows[-1], forecast=[1, 2])
    assert split.expected.tolist() == [history.flows[-1], 1, 2]
    assert (split.dates, split.sd.tolist()) == (whole.dates, whole.sd.tolist())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "not known"),
        ({"history": noise(5), "start": MONDAY}, "last row"),
        ({"history": noise(5), "first": 1.0, "start": MONDAY}, "day after the history, 2022-11-14"),
        ({"first": 1.0, "start": date(2024, 1, 6)}, "Saturday"),
        ({"first": 1.0, "forecast": [1.0]}, "needs 2"),
    ],
)
def test_contradictions_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        outlook(load_model("impulse"), 3, **arguments)


def test_unusable_models_say_so():
    with pytest.raises(InputError, match="not stationary"):
        forecast(FlowModel(sigma=1, ar=(3.0,)), 2000)
    with pytest.raises(InputError, match="not invertible"):
        forecast(FlowModel(sigma=1, ma=(2.0,)), 2, history=noise(9))
    with pytest.warns(PegscWarning, match="one unit"):
        after_history(load_model("impulse"), replace(noise(30), flows=noise(30).flows * 1e6))


def named(dates, calendar):
    found = [set() for _ in dates]
    for row, code in zip(*effect_days(dates, calendar), strict=True):
        found[row].add(EFFECTS[code])
    return found


def test_effects_move_off_weekends_and_holidays():
    # 15 June 2024 is a Saturday. Monday 2 September is a holiday, and the 1st is a Sunday.
    calendar = Calendar(holidays=frozenset([date(2024, 9, 2)]))
    dates = calendar.after(date(2024, 6, 1), 80)
    on = dict(zip(dates, named(dates, calendar), strict=True))
    assert {"on-or-before-15", "second-friday", "june"} <= on[date(2024, 6, 14)]
    assert {"on-or-after-15", "on-or-after-15-in-june", "on-or-after-15-in-mar-jun-sep-dec"} <= on[date(2024, 6, 17)]
    assert {"last-day-in-august", "last-friday", "on-or-before-2-in-september"} <= on[date(2024, 8, 30)]
    assert {"first-day", "after-holiday", "on-or-after-2"} <= on[date(2024, 9, 3)]
    for effect in ("first-day", "third-last-day", "on-or-after-15", "on-or-before-28", "last-monday"):
        assert sum(effect in names for day, names in on.items() if day.month <= 8) == 3


def test_a_days_effects_do_not_depend_on_later_rows():
    chance = random.Random(0)
    dates = [day for day in Calendar().after(MONDAY, 150) if chance.random() > 0.15]
    whole = named(dates, Calendar())
    assert [named(dates[: row + 1], Calendar())[-1] for row in range(len(dates))] == whole


def test_future_days_follow_the_history_and_announced_holidays():
    every_day = History([MONDAY + timedelta(step) for step in range(26)], np.arange(26.0))
    model = load_model("normal").with_holidays([date(2024, 1, 28)])
    assert forecast(model, 2, history=every_day).dates == (date(2024, 1, 27), date(2024, 1, 29))


@pytest.mark.parametrize(("shocks", "law"), [(Normal(), stats.norm()), (StudentT(5), stats.t(5, scale=0.6**0.5))])
def test_shocks_agree_with_scipy(shocks, law):
    for low, high in ((0, 0.1), (0.00135, 0.3), (0.6, 1)):
        assert shocks.quantile(high) == pytest.approx(law.ppf(high))
        assert shocks.mean_between(low, high) == pytest.approx(
            law.expect(lb=law.ppf(low), ub=law.ppf(high), conditional=True)
        )


def test_empirical_shocks_keep_a_samples_shape():
    shocks = Empirical.of(np.random.default_rng(0).exponential(7, 50_000))
    assert [shocks.quantile(p) for p in (0.1, 0.5, 0.95)] == pytest.approx(
        stats.expon.ppf([0.1, 0.5, 0.95]) - 1, abs=0.04
    )
    area = integrate.quad(shocks.quantile, 0.72, 0.93, points=[0.75, 0.8, 0.85, 0.9, 0.925])[0]
    assert shocks.mean_between(0.72, 0.93) == pytest.approx(area / 0.21)
    draws = shocks.draw(np.random.default_rng(1), (400_000,))
    assert (draws.mean(), draws.var()) == pytest.approx((0, 1), abs=0.02)


def test_weekly_minimums():
    dates, flows = Calendar().after(date(2024, 1, 3), 8), np.array([[1.0, 3, 5, 5, 5, 5, 10, 9]])
    before = History([date(2023, 12, 29), date(2024, 1, 3)], [7.0, 8.0])
    for rule, history, means in (
        (MinimumRule(100, -2), None, [4, 4, 2, 2, 2, 2, 2, 6]),
        (MinimumRule(100, -2), before, [7, 7, 4, 4, 4, 4, 4, 6]),
        (MinimumRule(100, -2, "same"), None, [2, 2, 6, 6, 6, 6, 6, 9]),
    ):
        found = daily_minimums(rule, flows, dates, Calendar(), before=history, usual=4)
        assert found.tolist() == [[100 - 2 * mean for mean in means]]


def test_a_file_of_format_one_still_opens():
    model = load_model(STORED)
    found = forecast(model, 2)
    assert found.dates == (date(2024, 12, 31), date(2025, 1, 2))
    assert found.mean == pytest.approx([2 - 30, 2 + 0.5 * -30 + 8], abs=1e-3)
    assert found.sd == pytest.approx([10, math.sqrt(100 + 0.75**2 * 100)])
    assert (model.minimum, model.shocks) == (MinimumRule(75, -3, "previous"), StudentT(8))


@pytest.mark.parametrize("name", [*PRESETS, STORED])
@pytest.mark.parametrize("shocks", [Normal(), StudentT(4.5), Empirical.of(np.arange(100.0) ** 2)])
def test_a_saved_model_is_read_back_exactly(name, shocks, tmp_path):
    model = replace(load_model(name), shocks=shocks)
    save_model(model, tmp_path / "model.toml")
    assert load_model(tmp_path / "model.toml") == model


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 3", "Upgrade"),
        ("sigma", "sigam", "Did you mean 'sigma'"),
        ("last-day", "last_day", "Did you mean 'last-day'"),
        ("degrees = 8.0", "degrees = 2", "degrees of freedom"),
        ("alpha = 0.1", "alpha = -0.1", "at least 0"),
        ("2025-01-01", '"soon"', "no holidays for .SOON."),
    ],
)
def test_a_spoiled_model_file_is_refused(old, new, message, tmp_path):
    (tmp_path / "model.toml").write_text(STORED.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"model.toml.*{message}"):
        load_model(tmp_path / "model.toml")
