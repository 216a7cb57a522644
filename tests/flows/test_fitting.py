from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pytest
from arch.univariate import ARX, GARCH, arch_model
from scipy import stats
from statsmodels.tsa.statespace.sarimax import SARIMAX

from pegsc.errors import InputError, PegscWarning
from pegsc.flows import FlowModel, History, fit, forecast, load_model, read_history, simulate
from pegsc.flows.estimation.likelihood import fit_variance
from pegsc.flows.fitting import fit_model
from pegsc.flows.model import Garch
from pegsc.flows.state import after_history
from pegsc.histories.calendar import Calendar
from pegsc.scenario_trees.shocks import StudentT

CALENDAR = {"friday": -6, "last-day": -30, "on-or-after-10": 20, "on-or-before-25-in-mar-jun-sep-dec": 45}
TRUTH = {
    "normal": {"mean": 1.9, "sigma": 11},
    "sarima": {"mean": 0, "ar1": 0.325009, "seasonal_ar": 0.80096, "seasonal_ma": -0.538806, "sigma": 10.63769},
    "impulse": {"ar1": 0.38, "monday": -2.855, "tuesday": 17.179, "wednesday": 0, "thursday": -4.195, "friday": 0}
    | {"december": -5.806, "omega": 14.817, "alpha": 0.291, "beta": 0.51},
    "sarima-impulse": {"ar1": 0.686, "seasonal_ar": 0.252, "ma1": -0.399, "ma5": -0.287, "monday": -3.24}
    | {"tuesday": 14.734, "wednesday": 4.895, "thursday": -2.508, "friday": -2.151, "december": -6.359}
    | {"omega": 11.675, "alpha": 0.264, "beta": 0.568},
    "calendar": {"mean": 3, "ar1": 0.38, **CALENDAR, "omega": 14.817, "alpha": 0.291, "beta": 0.51, "degrees": 7},
}
PURE_NUMBERS = {"ar1", "ma1", "ma5", "seasonal_ar", "seasonal_ma", "alpha", "beta", "degrees"}


def drawn(model, days, seed=0):
    paths = simulate(model, days, 1, start=date(2001, 1, 1), seed=seed)
    return History(paths.dates, paths.flows[0])


@cache
def fitted(kind, unit=1):
    own = replace(load_model("impulse"), mean=3, effects=CALENDAR, shocks=StudentT(7))
    history = drawn(own if kind == "calendar" else load_model(kind), 4000)
    shocks = "t" if kind == "calendar" else None
    return fit(replace(history, flows=history.flows * unit), kind, shocks=shocks, holdout=0)


@pytest.mark.slow
@pytest.mark.parametrize("kind", TRUTH)
def test_known_coefficients_are_recovered_in_any_unit(kind):
    small, large = fitted(kind), fitted(kind, 1e7)
    assert small.parameters.keys() == large.parameters.keys() == TRUTH[kind].keys()
    for name, truth in TRUTH[kind].items():
        value, error = small.parameters[name]
        assert abs(value - truth) < 3.5 * error, name
        assert error < (0.1 if name in PURE_NUMBERS - {"degrees"} else 2.5), name
        unit = 1 if name in PURE_NUMBERS else 1e14 if name == "omega" else 1e7
        assert large.parameters[name].value / unit == pytest.approx(value, abs=0.02 * error)
    assert large.aic - small.aic == pytest.approx(2 * 4000 * np.log(1e7), abs=0.1)
    assert (small.converged, small.stationary, small.problems) == (True, True, ())


def test_the_fit_and_its_forecast_agree_with_statsmodels_own():
    ours = fitted("sarima")
    theirs = SARIMAX(ours.history.flows, order=(1, 0, 0), seasonal_order=(1, 0, 1, 5), trend="c").fit(disp=False)
    ahead, their_ahead = forecast(ours.model, 10, history=ours.history), theirs.get_forecast(10)
    assert ahead.mean == pytest.approx(their_ahead.predicted_mean, abs=0.03)
    assert ahead.sd == pytest.approx(their_ahead.se_mean, rel=0.002)
    assert ours.aic == pytest.approx(theirs.aic, abs=3)


def test_the_two_step_fit_is_near_archs_joint_one():
    ours = fitted("impulse")
    x = np.array([[*(day.weekday() == n for n in range(5)), day.month == 12] for day in ours.history.dates], float)
    theirs = ARX(ours.history.flows, x, lags=1, constant=False, volatility=GARCH(), rescale=False).fit(disp="off")
    for (value, error), their_value in zip(ours.parameters.values(), theirs.params, strict=True):
        assert abs(value - their_value) < 1.5 * error


def test_diagnostics_tell_a_wrong_model_from_the_right_one():
    right = fitted("impulse")
    wrong = fit(right.history, "normal", holdout=0)
    assert max(wrong.ljung_box.p_value, wrong.arch_test.p_value) < 1e-6
    assert min(right.ljung_box.p_value, right.arch_test.p_value) > 0.01
    assert wrong.aic == pytest.approx(
        4 - 2 * stats.norm(*stats.norm.fit(right.history.flows)).logpdf(right.history.flows).sum()
    )


@pytest.mark.filterwarnings("ignore::pegsc.errors.PegscWarning")
def test_noise_with_heavy_tails_is_seldom_given_effects():
    models = [fit_model(drawn(FlowModel(sigma=1, shocks=StudentT(3)), 1300, seed)) for seed in range(20)]
    assert sum(len(model.effects) for model in models) <= 10


@pytest.mark.parametrize("week", [tuple(range(7)), (0, 1, 2, 3, 6)])
def test_other_weeks(week):
    truth = FlowModel(sigma=5, effects={"sunday": 12, "last-day": -25}, calendar=Calendar(week))
    model = fit_model(drawn(truth, 1500))
    assert (model.calendar.weekdays, model.effects) == (week, pytest.approx(truth.effects, abs=2))


def test_a_fortnightly_payroll_is_found():
    history = drawn(load_model("normal"), 400)
    paydays = np.array([(day - date(2024, 1, 12)).days % 14 == 0 for day in history.dates])
    model = fit_model(replace(history, flows=history.flows - 80 * paydays))
    assert (model.effects, model.garch) == (pytest.approx({"even-friday": -80}, abs=5), None)


@pytest.mark.filterwarnings("ignore::pegsc.errors.PegscWarning")
@pytest.mark.parametrize("seed", [2, 13, 17, 38])
def test_a_growing_spread_converges_and_is_followed(seed):
    flows = np.random.default_rng(seed).standard_t(5, 1200) * np.exp(np.linspace(0, 3, 1200))
    history = replace(drawn(load_model("normal"), 1200), flows=flows)
    result = fit(history, holdout=0)
    assert result.converged
    assert forecast(result.model, 1, history=history).sd[0] == pytest.approx(np.exp(3) * (5 / 3) ** 0.5, rel=0.4)


def test_mostly_idle_days_keep_their_variance():
    history = drawn(load_model("normal"), 500)
    flows = history.flows * (np.random.default_rng(1).random(500) < 0.15)
    with pytest.warns(PegscWarning, match="no flow"):
        model = fit_model(replace(history, flows=flows))
    assert simulate(model, 1, 50_000).sd[0] == pytest.approx(flows.std(), rel=0.1)


def test_a_mistyped_flow_is_pointed_out():
    history = drawn(load_model("normal"), 300)
    with pytest.warns(PegscWarning, match="12,345 on 2001-01-08"):
        fit_model(replace(history, flows=np.where(np.arange(300) == 5, 12345, history.flows)), "normal")


def test_auto_picks_the_best_held_back_score():
    result = fit(fitted("calendar").history[:900], "auto")
    assert result.model.kind == "calendar"
    assert len(result.candidates) == 5
    assert result.held_back.crps == min(score.crps for score in result.candidates.values())


def test_held_back_forecasts_never_see_their_future():
    history = fitted("calendar").history[:800]
    changed = replace(history, flows=np.concatenate([history.flows[:700], history.flows[700:] + 9]))
    one, other = fit(history).held_back, fit(changed).held_back
    assert one.model == other.model
    assert (one.mean[:101].tolist(), one.sd[:101].tolist()) == (other.mean[:101].tolist(), other.sd[:101].tolist())
    tomorrow = forecast(one.model, 1, history=history[:650])
    assert (tomorrow.mean[0], tomorrow.sd[0]) == pytest.approx((one.mean[50], one.sd[50]))


def test_scores_of_a_right_model_are_the_theoretical_ones():
    score = fit(drawn(load_model("normal"), 8000), "normal", holdout=0.75).held_back
    assert score.crps == pytest.approx(11 / np.sqrt(np.pi), rel=0.03)
    assert score.coverage == pytest.approx({level: level for level in score.coverage}, abs=0.02)


@pytest.mark.parametrize("week", ["previous", "same"])
def test_the_weekly_minimum_is_recovered(week):
    history = drawn(load_model("normal"), 100)
    means = np.roll(history.flows.reshape(20, 5).mean(axis=1), week == "previous")
    history = replace(history, minimum=np.repeat(75.615 - 3.3307 * means, 5))
    rule = fit(history, "normal", minimum_week=week).model.minimum
    assert (rule.intercept, rule.slope, rule.week) == (pytest.approx(75.615), pytest.approx(-3.3307), week)


def test_a_trend_is_reported_as_not_stationary():
    history = drawn(load_model("normal"), 1500)
    with pytest.warns(PegscWarning) as said:
        assert not fit(replace(history, flows=history.flows.cumsum()), "impulse", holdout=0).stationary
    assert "mean is not stationary" in str(said[0].message)


def test_a_fit_cut_short_is_reported_and_not_saved(pegsc, monkeypatch, tmp_path):
    whole = SARIMAX.fit
    monkeypatch.setattr(SARIMAX, "fit", lambda self, **options: whole(self, **options | {"maxiter": 1}))
    pegsc("simulate", "--model", "sarima", "--days", 200, "--paths", 1, "--start", "2024-01-01", "--out", "flows.csv")
    done = pegsc("fit", "flows.csv", "--model", "sarima", "--out", "model.toml", "--json")
    assert (done.status, done.json["converged"], (tmp_path / "model.toml").exists()) == (1, False, False)
    assert "did not converge" in done.err


@pytest.mark.parametrize(
    ("flows", "kind", "message"),
    [
        ([5.0] * 100, "calendar", "every flow is the same"),
        ([1.0, 2, 3, 4, 9] * 20, "impulse", "exact pattern"),
        ([1.0, 2, 3, 4, 9] * 20, "calendar", "exact pattern"),
        ([1.0, 2] * 10, "calendar", "needs 60 days"),
        ([1.0, 2] * 10, "auto", "hold back"),
        ([1.0, 2] * 10, "calender", "Did you mean 'calendar'"),
    ],
)
def test_what_cannot_be_fitted_is_refused(flows, kind, message):
    with pytest.raises(InputError, match=message):
        fit(History(Calendar().after(date(2024, 1, 1), len(flows)), flows), kind)


@pytest.mark.filterwarnings("ignore::pegsc.errors.PegscWarning")
def test_calendar_forecasts_the_second_half_of_the_treasury_series(public_data):
    score = fit(read_history(public_data / "us-treasury-2016-2025.csv"), "calendar", holdout=0.5).held_back
    assert score.r_squared >= 0.25
    assert (score.coverage[0.8], score.coverage[0.95]) == pytest.approx((0.8, 0.95), abs=0.05)


@pytest.mark.parametrize("garch, student", [(True, True), (True, False), (False, True), (False, False)])
def test_the_variance_and_its_standard_errors_are_those_of_arch(garch, student):
    errors = drawn(FlowModel(sigma=1, garch=Garch(0.1, 0.15, 0.75), shocks=StudentT(6)), 900).flows
    ours = fit_variance(errors, garch, student, with_errors=True)
    theirs = arch_model(errors, mean="zero", vol="GARCH" if garch else "constant", dist="t" if student else "normal")
    theirs = theirs.fit(disp="off")
    values, spreads = np.array(list(ours.coefficients.values())).T
    assert values == pytest.approx(theirs.params.to_numpy(), rel=1e-3)
    assert spreads == pytest.approx(theirs.std_err.to_numpy(), rel=1e-2)
    assert ours.likelihood == pytest.approx(theirs.loglikelihood)


@pytest.mark.filterwarnings("ignore::pegsc.errors.PegscWarning")
def test_three_months_of_a_quiet_account_keep_their_spread():
    history, random = drawn(load_model("normal"), 63), np.random.default_rng(0)
    for _ in range(20):
        flows = np.subtract(*((random.random((2, 63)) < 0.1) * random.lognormal(10, 0.8, (2, 63))))
        past = replace(history, flows=flows)
        assert forecast(fit_model(past), 1, history=past).sd[0] == pytest.approx(flows.std(), rel=0.35)


@pytest.mark.filterwarnings("ignore::pegsc.errors.PegscWarning")
@pytest.mark.parametrize("order, seasonal", [((2, 0, 1), None), ((1, 1, 0), (0, 0, 1, 4))])
def test_given_orders_agree_with_statsmodels(order, seasonal):
    history = drawn(FlowModel(mean=3, ar=(0.5, -0.3), ma=(0.4,), sigma=2), 400)
    ours = fit(history, "sarima", order=order, seasonal_order=seasonal, holdout=0)
    trend = "n" if order[1] else "c"
    theirs = SARIMAX(history.flows, order=order, seasonal_order=seasonal or (0, 0, 0, 0), trend=trend).fit(disp=False)
    ahead, their_ahead = forecast(ours.model, 6, history=history), theirs.get_forecast(6)
    assert ahead.mean == pytest.approx(their_ahead.predicted_mean, abs=0.02)
    assert ahead.sd == pytest.approx(their_ahead.se_mean, rel=0.01)
    assert ours.bic - ours.aic == pytest.approx(theirs.bic - theirs.aic, abs=0.02)


def test_ninety_days_forecast_with_the_spread_that_they_then_meet():
    random, dates, ratios = np.random.default_rng(0), Calendar().after(date(2024, 1, 1), 124), []
    for _ in range(60):
        history = History(dates, random.normal(0, 1, 124) + [4 * (day.weekday() == 1) for day in dates])
        model = fit_model(history[:62])
        _, expected, variance = after_history(model, history[:62]).follow(history[62:])
        ratios.append(np.mean((history.flows[62:] - expected) ** 2 / variance))
    assert np.mean(ratios) == pytest.approx(1, abs=0.09)
