from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from pegsc.errors import PegscWarning
from pegsc.flows import FlowModel, History, read_history
from pegsc.histories.calendar import Calendar
from pegsc.instances import Instance
from pegsc.models import CashTerms
from pegsc.policies.tasks.buffers import buffer, worst_outflows

NOISE = FlowModel(sigma=10)


def bank(delay, **terms):
    return Instance(replace(CashTerms(100, 0, 70, 0.0001, delay=delay), **terms))


def history(flows, **more):
    return History(Calendar().after(date(2018, 1, 1), len(flows)), flows, **more)


@pytest.mark.slow
@pytest.mark.parametrize("delay, right", [(0, 0), (1, 23.3), (2, 33.0)])
def test_the_buffer_for_normal_flows(delay, right):
    review = buffer(bank(delay, interest_rate=None, yearly_rate=0.036), model=NOISE, risk=0.01)
    assert review.buffer == approx(right, abs=0.1)
    assert review.yearly_cost == approx((70 - right) * 0.0365, rel=0.01)


def test_the_worst_outflow_may_come_before_the_last_day():
    assert worst_outflows(np.array([-5.0, 9, -1, -2, 4]), 2).tolist() == [5, 0, 3, 2]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pegsc.errors.PegscWarning")
def test_breaches_are_counted_out_of_sample():
    flows = np.random.default_rng(0).normal(0, 10, 400)
    flows[340:] = -100
    tested = buffer(bank(1), history(flows[:380]), NOISE, risk=0.05).breaches
    assert (tested.days, tested.of_minimum) == (190, 40)
    assert tested.of_buffer == np.sum(flows[190:380] < -16.45)
    # The last fit is to 300 days, so it cannot know of the outflows from day 340.
    assert buffer(bank(1), history(flows[:360]), risk=0.01).breaches.of_buffer >= 20


def test_a_model_that_the_history_belies_gets_a_warning():
    with pytest.warns(PegscWarning, match="too far over the risk to be chance"):
        buffer(bank(2), history(np.random.default_rng(0).normal(0, 20, 200)), NOISE)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_scheduled_payments_need_no_buffer():
    scheduled = -500.0 * (np.arange(150) % 20 == 0)
    past = history(np.random.default_rng(1).normal(0, 10, 150) + scheduled, scheduled=scheduled)
    assert buffer(bank(1), past).buffer == approx(23.3, rel=0.2)


def test_the_command_draws_cost_against_risk(pegsc):
    found = pegsc("buffer", "wires", "--plot", "cost.png", "--json").json
    assert (found["buffer"], found["minimum"]) == (approx(23.3, abs=0.1), 70)
    assert found["yearly_cost"] == approx(46.7 * 0.00015 * 261, rel=0.01)
    costs = [point["yearly_cost"] for point in found["curve"]]
    assert costs == sorted(costs, reverse=True) and Path("cost.png").stat().st_size
    assert "Give --history or --model" in pegsc("buffer", "bank").err


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pegsc.errors.PegscWarning")
def test_the_treasurys_breach_rate_is_of_the_size_asked_for(public_data):
    tested = buffer("treasury", read_history(public_data / "us-treasury-2016-2025.csv"), risk=0.05).breaches
    assert 0.025 < tested.rate < 0.1
