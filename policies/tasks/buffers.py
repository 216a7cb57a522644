"""Reviewing the minimum: the cash that the flows call for, and what holding more costs."""

import math
import warnings
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from ...errors import InputError, PegscWarning, naming
from ...flows import FlowModel, History, MinimumRule
from ...flows.fitting import FEWEST_ROWS, fit_model
from ...flows.simulation import path_blocks, usual_flow
from ...flows.state import FlowState, after_history, at_rest
from ...histories.schedule import Schedule, unscheduled
from ...histories.streams.pending import Draws, Pending
from ...histories.streams.streams import Streams
from ...instances import Instance
from ...instances.horizon import first_day
from ...support.arrays import Floats
from .inputs import HistoryLike, InstanceLike, ModelLike, as_each_morning, as_instance, chosen_model, history_of

DEFAULT_RISK, LEAST_RISK = 0.01, 1e-4
_DAYS_DRAWN, _DAYS_DRAWN_A_REVIEW = 5_000_000, 500_000
_REVIEW_ROWS, _MOST_REVIEWS = 60, 20
_EVIDENCE = 0.01
_CURVE = np.geomspace(LEAST_RISK, 0.25, 60)
_UNUSED = ("known", "tree", "first", "forecast", "journal", "rates", "deposits")


@dataclass(frozen=True)
class Breaches:
    """How a buffer fared on `days` days from `first`, set again every `review` days from the earlier ones alone."""

    first: date
    days: int
    review: int
    of_buffer: int
    of_minimum: int

    @property
    def rate(self) -> float:
        return self.of_buffer / self.days


@dataclass(frozen=True, eq=False)
class Buffer:
    """The cash that covers the worst cumulative outflow over `delay` days, on all but a share `risk` of days.

    `minimum` is the present one, on average, and `minimum_risk` the share of days that would use it all up.
    `yearly_rate` is what a unit earns abroad in a year. `risks` and `buffers` trace other choices.
    For a firm in debt it is what a unit costs to borrow. `with_credit` is the buffer while credit is unused, if that
    is quicker than a withdrawal.
    """

    buffer: float
    risk: float
    delay: int
    minimum: float
    minimum_risk: float
    yearly_rate: float
    risks: Floats
    buffers: Floats
    model: FlowModel
    without_scheduled: bool
    breaches: Breaches | None
    with_credit: float | None = None

    @property
    def yearly_cost(self) -> float:
        """The interest that the part of the minimum above the buffer would earn in a year."""
        return max(self.minimum - self.buffer, 0.0) * self.yearly_rate + 0.0


def buffer(
    instance: InstanceLike,
    history: HistoryLike | None = None,
    model: ModelLike | None = None,
    *,
    risk: float = DEFAULT_RISK,
    seed: int = 0,
) -> Buffer:
    """The buffer for the coming year, by simulation. With a history, also how the same method did on its later half.

    A withdrawal can be ordered ahead of listed payments, so only what they may take beyond the plan counts.
    """
    if not LEAST_RISK <= risk <= 0.5:
        raise InputError(f"the risk is a share of days from {LEAST_RISK:g} to 0.5, such as 0.01, not {risk:g}.")
    instance = as_instance(instance)
    past = instance.history if history is None else history_of(instance, history)
    instance = as_each_morning(instance, past, model)
    past = past and instance.marked(past)
    if (flow_model := chosen_model(instance, model, past)) is None:
        raise InputError(f"{instance.name}: there are no flows to size a buffer by. Give --history or --model.")
    instance.warn_of_unused(_UNUSED, "by buffer")
    instance.warn_of_other_unit(flow_model)
    with naming(instance.name):
        state = (
            after_history(flow_model, past) if past else at_rest(flow_model, first_day(replace(instance, history=None)))
        )
        year = state.calendar.between(state.recent[-1] + timedelta(1), state.recent[-1] + timedelta(365))
        minimum = _present_minimum(instance, flow_model, past)
        terms = instance.terms.dated(year, state.calendar)
        owes = terms.opening_debt or (terms.overdraft and terms.opening_cash < 0)
        rates = terms.borrowing_cost(len(year)) if owes else terms.daily("interest_rate", 1, len(year) - 1)
    delay, marked = instance.terms.delays["withdraw"], past is not None and past.scheduled is not None
    streams = instance.schedule.streams(past, state.calendar) if instance.schedule else None
    outflows = _simulated_outflows(state, streams, len(year), delay, _DAYS_DRAWN, seed)
    found, *buffers = np.quantile(outflows, 1 - np.append(risk, _CURVE)).tolist()
    with_credit, floor = None, minimum + terms.overdraft
    if terms.credit and (notice := terms.credit.delay) < delay:
        quicker = _simulated_outflows(state, streams, len(year), notice, _DAYS_DRAWN_A_REVIEW, seed)
        with_credit = float(np.quantile(quicker, 1 - risk))
    return Buffer(
        buffer=found,
        risk=risk,
        delay=delay,
        minimum=minimum,
        minimum_risk=float(np.mean(outflows > floor)),
        yearly_rate=float(rates.sum()),
        risks=_CURVE,
        buffers=np.array(buffers),
        model=flow_model,
        without_scheduled=flow_model.without_scheduled or bool(instance.schedule) or marked,
        breaches=_breaches(past, instance.schedule, flow_model, delay, floor, risk, seed) if past and delay else None,
        with_credit=with_credit,
    )


def worst_outflows(flows: Floats, delay: int) -> Floats:
    """For each day but the last `delay` - 1, the most that has gone out, net, at any close of it and the days after.

    Days run along the last axis. A withdrawal ordered on the eve lands on the last of those `delay` days.
    """
    days = flows.shape[-1] - max(delay - 1, 0)
    total, worst = np.zeros((2, *flows.shape[:-1], days))
    for later in range(delay):
        total -= flows[..., later : later + days]
        np.maximum(worst, total, out=worst)
    return worst


def _simulated_outflows(
    state: FlowState, streams: Streams | None, days: int, delay: int, drawn: int, seed: int
) -> Floats:
    dates, random = state.next_dates(days + max(delay - 1, 0)), np.random.default_rng((max(seed, 0), 1))
    pending = streams.pending(dates, waiting=False) if streams else Pending(dates)
    blocks = path_blocks(state, len(dates), drawn // days, seed)
    paths = (flows + _unfunded(pending, pending.draw(random, len(flows))) for flows in blocks)
    return np.concatenate([worst_outflows(flows, delay).ravel() for flows in paths])


def _unfunded(pending: Pending, draws: Draws) -> Floats:
    """By path and day, the streams' flow less what was funded ahead: the day's planned net payment, if it has one.

    Cash is kept for a payment from its due date on, so one that is late counts on that date.
    """
    if not len(pending.uncertain):
        return np.zeros((1, 1))
    items, days = [pending.items[at] for at in pending.uncertain], len(pending.dates)
    plan = Draws(np.array([[item.row] for item in items]), np.array([[item.amount] for item in items]))
    rows = np.where(plan.amounts < 0, np.minimum(draws.rows, plan.rows), draws.rows)
    actual, planned = (each.flows(days).T + pending.certain for each in (Draws(rows, draws.amounts), plan))
    return np.where(planned < 0, actual - planned, np.minimum(actual, 0.0))


def _present_minimum(instance: Instance, model: FlowModel, past: History | None) -> float:
    minimum = instance.terms.minimum
    if past and past.minimum is not None:
        return float(past.minimum[-1])
    if isinstance(minimum, MinimumRule):
        return minimum.intercept + minimum.slope * usual_flow(model)
    return float(instance.terms.daily("minimum", max(np.size(minimum), 1)).mean())


def _breaches(
    past: History, schedule: Schedule | None, model: FlowModel, delay: int, minimum: float, risk: float, seed: int
) -> Breaches | None:
    """Replay the later half. A model that has seen any of it is fitted again, in its own kind, at each review."""
    first, stop = len(past) // 2, len(past) - delay + 1
    refit = model.kind in FEWEST_ROWS and model.fitted_to is not None and model.fitted_to >= past.dates[first]
    if stop - first < FEWEST_ROWS["normal"]:
        warnings.warn(f"{past.source}: {len(past)} days are too few to test a buffer on.", PegscWarning, stacklevel=3)
        return None
    review = max(_REVIEW_ROWS, math.ceil((stop - first) / _MOST_REVIEWS))
    flows, count, over_minimum = unscheduled(past).flows, 0, 0
    for row in range(first, stop, review):
        try:
            with warnings.catch_warnings(action="ignore", category=PegscWarning):  # The whole history's were given.
                kind = model.kind if row >= FEWEST_ROWS.get(model.kind, 0) else "normal"
                known = fit_model(past[:row], kind, holidays=model.calendar.named) if refit else model
                state = after_history(known, past[:row])
        except InputError as error:
            warnings.warn(f"the buffer was not tested, as an earlier fit failed. {error}", PegscWarning, stacklevel=3)
            return None
        year = 52 * len(state.calendar.weekdays)
        streams = schedule.streams(past, state.calendar, row) if schedule else None
        days = slice(row, row + review + delay - 1)
        then = np.quantile(_simulated_outflows(state, streams, year, delay, _DAYS_DRAWN_A_REVIEW, seed), 1 - risk)
        pending = streams.pending(past.dates[days]) if streams else Pending(past.dates[days])
        seen = worst_outflows(flows[days] + _unfunded(pending, pending.recorded)[0], delay)
        count += int((seen > then).sum())
        over_minimum += int((seen > (minimum if past.minimum is None else past.minimum[days][: len(seen)])).sum())
    tested = Breaches(past.dates[first], stop - first, review, count, over_minimum)
    if _too_many(tested, delay, risk):
        remedy = "Hold more than it says" + ("." if refit else ", or fit a model to this history: --model calendar.")
        message = f"such a buffer was breached on {tested.rate:.1%} of days, too far over the risk to be chance."
        warnings.warn(f"{past.source}: {message} {remedy}", PegscWarning, stacklevel=3)
    return tested


def _too_many(tested: Breaches, delay: int, risk: float) -> bool:
    """A binomial test. One outflow is seen from each of `delay` days, so only one day in so many counts as a trial."""
    from scipy.special import bdtrc

    trials = math.ceil(tested.days / delay)
    return bool(bdtrc(math.ceil(tested.of_buffer / delay) - 1, trials, risk) < _EVIDENCE)
