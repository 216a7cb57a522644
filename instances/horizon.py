"""The days that an instance plans: their dates, their tree of flows, and the terms on them."""

import warnings
from dataclasses import replace
from datetime import date
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError, PegscWarning
from ..flows import FlowModel
from ..flows.double_counting import warn_of_double_counting, warn_of_missing_schedule
from ..flows.outlook import after_day_one, outlook_after
from ..histories.schedule import Due, daily_sums
from ..models.cash.rates import accrued
from ..models.cash.terms import NEEDS_DATES, CashTerms
from ..scenario_trees import FlowTree
from ..scenario_trees.growth import GrownTree, grow
from ..scenario_trees.levels import MAX_NODES, node_counts
from ..scenario_trees.rates import MAX_RATE_STATES, on_lattice, rate_paths, with_rates

if TYPE_CHECKING:
    from .instance import Instance

MAX_DAYS = 10_000
_SCHEDULE_NEEDS_DATES = "[flows] schedule needs dates, to place its payments. Give [flows] start, or a history."


def first_day(instance: "Instance") -> date | None:
    """The date of day 1, if anything gives one."""
    history, model, start = instance.history, instance.model, instance.start
    if model and history:
        return history.dates[-1] if instance.first is None else instance.calendar().after(history.dates[-1], 1)[0]
    if start:
        return start
    before = instance.terms.as_of or (history and history.dates[-1]) or (model and model.fitted_to)
    return instance.calendar().after(before, 1)[0] if before else None


def dates_of(instance: "Instance", days: int, complaint: str) -> tuple[date, ...]:
    """The dates of so many days. `complaint` is the error where there are none."""
    if (first := first_day(instance)) is None:
        raise InputError(complaint)
    calendar = instance.calendar()
    if not calendar.is_open(first) and not (instance.model and instance.history):
        following = calendar.after(first, 1)[0]
        raise InputError(f"start is {first:%A} {first}, which is not a business day. The next is {following}.")
    return (first, *calendar.after(first, days - 1))


def tree_of(instance: "Instance") -> FlowTree | GrownTree:
    """The tree in its smallest form, with the schedule's amounts added to its flows."""
    if instance.model is not None:
        tree: FlowTree | GrownTree = _grown(instance, instance.model)
    elif instance.tree is None and instance.known is None:
        raise InputError("there are no flows. Add a [flows] table with known, tree or model.")
    else:
        tree = listed = instance.tree or FlowTree.path(np.array(instance.known))
        if instance.schedule:
            dates = dates_of(instance, listed.days, _SCHEDULE_NEEDS_DATES)
            tree = listed.plus(
                daily_sums(instance.schedule.planned(dates, instance.calendar(), instance.history), listed.days)
            )
    _warn_of_idle_keys(instance, tree.days)
    return tree


def scheduled(instance: "Instance") -> list[Due]:
    """The payments that were added to the tree's flows."""
    if instance.schedule is None:
        return []
    dates = dates_of(instance, instance.unbuilt_tree.days, _SCHEDULE_NEEDS_DATES)
    return instance.schedule.planned(dates, instance.calendar(), instance.history)


def terms_of(instance: "Instance", days: int) -> CashTerms:
    """The terms on the days planned. A model's history, if it has minimums, gives its last one to every day."""
    terms, history = instance.terms, instance.history
    if terms.needs_dates:
        terms = terms.dated(dates_of(instance, days, NEEDS_DATES), instance.calendar())
    if instance.model is None or history is None or history.minimum is None:
        return terms
    if (minimum := float(history.minimum[-1])) != terms.minimum:
        message = f"the history's last minimum, {minimum:.15g}, is used in place of [cash] minimum."
        _warn(instance, f'{message} To ignore it, set minimum_column = "none".')
    return replace(terms, minimum=minimum)


def model_and_start(instance: "Instance", model: FlowModel) -> tuple[FlowModel, date | None]:
    """A flow model on the instance's calendar, and the `start` to give it beside the instance's history."""
    if instance.history:
        return model.with_holidays(instance.terms.holidays), instance.start
    return replace(model, calendar=instance.calendar()), first_day(instance)


def _grown(instance: "Instance", model: FlowModel) -> GrownTree:
    if instance.rule is None:
        raise InputError("a flow model needs a [tree] table to grow a tree. Add one with branching = [5, 5].")
    instance.warn_of_other_unit(model)
    days, history, calendar = instance.rule.days, instance.history, instance.calendar()
    model, start = model_and_start(instance, model)
    state = after_day_one(model, instance.first, history, start)
    tree = grow(outlook_after(state, days, instance.forecast), instance.rule)
    known = np.zeros(days)
    if instance.schedule:
        dates = dates_of(instance, days, _SCHEDULE_NEEDS_DATES)
        known = daily_sums(instance.schedule.planned(dates, calendar, history), days)
        if instance.forecast is None:
            warn_of_double_counting(instance.schedule, state, dates[1:], history)
    elif instance.forecast is None:
        warn_of_missing_schedule(history, model)
    if history and instance.first is None:
        # Day 1 has happened: its row holds whatever was paid, of which the model saw only the unscheduled part.
        known[0] = 0.0 if history.scheduled is None else history.scheduled[-1]
    tree = replace(tree, expected=tree.expected + known)
    if instance.rates is None:
        return tree
    terms, weight = instance.terms, np.ones(days)
    if terms.yearly_rate is not None:
        dates = dates_of(instance, days + 1, NEEDS_DATES)
        expected, weight = (accrued(rate, dates, terms.day_count) for rate in (terms.yearly_rate, 1.0))
    else:
        expected = terms.daily("interest_rate", days)
    tree = with_rates(tree, instance.rule, instance.rates, expected, weight)
    if not tree.rates_persist or sum(node_counts(tree.levels)) <= MAX_NODES:
        return tree
    if rate_paths(tree) > MAX_RATE_STATES:
        message = (
            "the tree is too large to build, so its rates recombine on a lattice with the same means and variances."
        )
        _warn(instance, f"{message} The result is that lattice's.")
    return on_lattice(tree)


def _warn_of_idle_keys(instance: "Instance", days: int) -> None:
    terms, model, history = instance.terms, instance.model, instance.history
    instance.warn_of_unused(["journal"], "here: only decide reads it")
    instance.warn_of_unused(["round_to"], "here, where amounts are exact. Policies round their orders")
    if history is None:
        instance.warn_of_unused(instance.history_options.given(), "without a history")
    elif model is None:
        instance.warn_of_unused(["history"], "for flows where they are known or in a tree file")
    if not (terms.needs_dates or instance.schedule or history or (model and model.effects)):
        instance.warn_of_unused(["holidays"], "here, with no yearly_rate, schedule or calendar effect to move")
    if instance.schedule and not instance.schedule.streams(history, instance.calendar()).as_stated:
        _warn(instance, "a plan takes payments at their due dates and mean amounts. Policies allow for their risk.")
    warn_of_long_deposits(instance, days)
    if terms.as_of and (first := first_day(instance)) != instance.calendar().after(terms.as_of, 1)[0]:
        message = f"[cash] as_of is {terms.as_of}, but day 1 is {first}, and only decide rolls balances forward."
        _warn(instance, f"{message} They are taken as those on the eve of day 1.")


def warn_of_long_deposits(instance: "Instance", days: int) -> None:
    for term in (deposit.days for deposit in instance.terms.deposits if deposit.days >= days):
        _warn(instance, f"the deposit of {term} days is not used, since it cannot be back within the {days} planned.")


def _warn(instance: "Instance", message: str) -> None:
    warnings.warn(f"{instance.name}: {message}", PegscWarning, stacklevel=2)
