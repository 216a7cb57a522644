"""The calendar model on what streams leave over: spreads by kind of day, one huge row, and skewed tails."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from stream_cases import DAYS, statement

from pegsc.errors import PegscWarning
from pegsc.flows import Entry, FlowModel, History, forecast, load_model, save_model, simulate
from pegsc.flows.fitting import fit_model
from pegsc.flows.model import Garch
from pegsc.flows.state import at_rest


def test_the_spread_follows_the_weekday_and_the_end_of_the_month():
    true = np.array(
        [
            (3 if day.weekday() == 0 else 1) * (2.5 if day.month != later.month else 1)
            for day, later in zip(DAYS, DAYS[1:], strict=False)
        ]
    )
    history = History(DAYS[:500], np.random.default_rng(0).normal(0, 10 * true[:500]))
    model = fit_model(history)
    ahead = forecast(model, 40, history=history)
    assert ahead.sd == approx(10 * true[500:540], rel=0.45)  # Three standard errors of a spread from 23 month-ends.
    assert simulate(model, 40, 4000, history=history).sd == approx(ahead.sd, rel=0.06)
    assert not fit_model(History(DAYS[:500], np.random.default_rng(0).normal(0, 10, 500))).spreads


@pytest.mark.parametrize("ma", [(), (0.3,)])
def test_garch_does_not_take_a_busy_weekday_for_a_storm(ma):
    plain = FlowModel(sigma=1, ma=ma, garch=Garch(0.1, 0.2, 0.7))
    busy, shocks = replace(plain, spreads={"monday": 4.0}), np.random.default_rng(0).standard_normal((1, 12))
    variances = []
    for model in (plain, busy):
        state = at_rest(model, DAYS[0])
        variances.append(state.follow(History(DAYS[:12], state.respond(shocks)[0]))[2])
    assert variances[1] == approx(variances[0] * [16 if day.weekday() == 0 else 1 for day in DAYS[:12]])


@pytest.mark.parametrize("row, amount", [(120, 4000), (249, -4000)])
def test_one_huge_row_is_named_and_moves_no_forecast(row, amount):
    usual, history = statement([], DAYS[249]), statement([(DAYS[row], "SALE OF WAREHOUSE", amount)], DAYS[249])
    with pytest.warns(PegscWarning, match=f"'SALE OF WAREHOUSE' of {amount:,} on {DAYS[row]}"):
        save_model(fit_model(history), "model.toml")
    ahead, expected = (
        forecast(load_model("model.toml"), 3, history=history),
        forecast(fit_model(usual), 3, history=usual),
    )
    assert (ahead.mean, ahead.sd) == (approx(expected.mean, abs=0.2), approx(expected.sd, rel=0.03))


def test_payments_that_come_again_are_no_one_offs():
    assert not fit_model(statement([(DAYS[row], "TAX", -4000) for row in (31, 97, 166, 240)], DAYS[249])).one_offs


def test_the_stored_sample_of_format_2_is_read():
    model = load_model(Path(__file__).with_name("model-format-2.toml"))
    assert (model.spreads, model.one_offs) == ({"friday": 1.5}, {date(2024, 6, 18): 4000})


@pytest.mark.slow
@pytest.mark.parametrize("costs", [stats.lognorm(0.7), stats.gamma(3)])
def test_the_tail_of_skewed_costs_is_passed_about_as_often_as_it_says(costs):
    chances = []
    for seed in range(15):
        flows = -costs.rvs(400, random_state=seed)
        history = History(DAYS[:400], flows, entries=(Entry(DAYS[399], flows[-1], ("COSTS",)),))
        chances.append(costs.sf(-forecast(fit_model(history), 1, history=history).interval(0.996)[0][0]))
    assert 0.0007 < np.mean(chances) < 0.003


def test_spreads_that_leave_heavy_tails_are_used_only_where_streams_could_be_taken_out():
    shocks = np.random.default_rng(0).permutation(stats.t(8).ppf((np.arange(700) + 0.5) / 700))
    flows = shocks * [17 if day.weekday() == 0 else 10 for day in DAYS[:700]]
    with_texts = History(DAYS[:700], flows, entries=(Entry(DAYS[699], flows[-1], ("COSTS",)),))
    assert fit_model(with_texts).spreads == approx({"monday": 1.7}, rel=0.2)
    assert not fit_model(History(DAYS[:700], flows)).spreads
