"""The members of a family of instances: one instance over other days, branches and seeds."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError, PegscWarning, naming
from ..flows import FlowModel, MinimumRule, Simulation, load_model, simulate
from ..flows.outlook import after_day_one, outlook_after
from ..models.cash.rates import Daily, Yearly, every_rate
from ..models.cash.terms import CashTerms, Deposit
from ..models.family import FamilyRequest, Member, refuse_large_family
from ..scenario_trees import TreeRule
from ..support.arrays import Floats
from . import horizon

if TYPE_CHECKING:
    from .instance import Instance

_FLOW_DIGITS, _RATE_DIGITS = 5, 6


def members_of(base: "Instance", asked: FamilyRequest) -> list[Member]:
    formats, days, branches, seeds = asked.formats, asked.days, asked.branches, asked.seeds
    if (model := asked.model) is not None:
        base = replace(base, known=None, tree=None, model=model if isinstance(model, FlowModel) else load_model(model))
    if base.model is None and (branches or seeds):
        flag = "--branches" if branches else "--seeds"
        raise InputError(f"{base.name}: {flag} needs a flow model to draw from. Give --model, or [flows] model.")
    if not (days := days or [count for count in [own_days(base)] if count]):
        raise InputError(f"{base.name}: nothing says how many days to plan. Give --days.")
    if not 1 <= min(days) <= max(days) <= horizon.MAX_DAYS:
        raise InputError(f"--days must be from 1 to the limit of {horizon.MAX_DAYS:,}.")
    refuse_large_family(len(days) * max(len(branches), 1) * max(len(seeds), 1))

    def member(length: int, width: int | None, seed: int | None, own: tuple[str, ...]) -> Member:
        marks = "".join(f"-{mark}{n}" for mark, n in (("d", length), ("b", width), ("s", seed)) if n is not None)
        if own != ("dimacs",):
            return Member(asked.stem + marks, seed, own, partial(tree_member, base, length, width, seed))
        # Drawn flows or rounded rates make the network another problem than the same member in other formats.
        kind = "-path" if base.model or base.terms.needs_dates else ""
        return Member(asked.stem + kind + marks, seed, own, partial(path_member, base, length, seed))

    members = []
    drawn: list[int | None] = [0] if base.model else [None]
    if trees := tuple(format for format in formats if format != "dimacs"):
        own: list[int | None] = drawn if base.first is None and base.history is None else [None]
        widths: Sequence[int | None] = branches or [None]
        members += [member(*at, trees) for at in product(days, widths, seeds or own)]
    elif branches:
        warnings.warn("--branches is not used, since a DIMACS file holds one path.", PegscWarning, stacklevel=3)
    if "dimacs" in formats:
        members += [member(count, None, seed, ("dimacs",)) for count, seed in product(days, seeds or drawn)]
    return members


def own_days(instance: "Instance") -> int | None:
    """The days that the instance itself plans, if it says."""
    if instance.known is not None:
        return len(instance.known)
    source = instance.tree or instance.rule
    return source.days if source else None


def tree_member(instance: "Instance", days: int, branches: int | None, seed: int | None) -> "Instance":
    """The instance over so many days, with so many children to a node. A seed draws day 1's flow."""
    if instance.model is None:
        return _shortened(instance, days)
    if branches is None and instance.rule is None:
        raise InputError(f"{instance.name}: a tree needs a number of branches. Give --branches, or a [tree] table.")
    rule, rates = instance.rule or TreeRule(()), instance.rates
    if rates and isinstance(rates.branching, Sequence):
        rates = replace(rates, branching=_stretched(rates.branching, days - 1))
    branching = _stretched(rule.branching if branches is None else [branches], days - 1)
    forecast = None if instance.forecast is None else instance.forecast[: days - 1]
    member = replace(instance, rule=replace(rule, branching=branching), rates=rates, forecast=forecast)
    if seed is None:
        return member
    member = _before_day_one(member)
    with naming(instance.name):
        return replace(member, first=float(_rounded(_drawn(member, 1, seed).flows[0], instance.model)[0]))


def path_member(instance: "Instance", days: int, seed: int | None) -> "Instance":
    """The instance on known flows, which a seed draws. They and yearly rates are rounded, so that DIMACS is exact."""
    if instance.model is None:
        member = _shortened(instance, days)
        is_path = member.tree is None or member.tree.scenarios == 1
        return replace(path := member.along(0), terms=_whole(path.terms, instance.terms)) if is_path else member
    instance.warn_of_unused(["rates"], "in a DIMACS file, whose seed draws only flows")
    member = _before_day_one(instance)
    with naming(instance.name):
        drawn, terms = _drawn(member, days, seed or 0, scheduled=True), horizon.terms_of(member, days)
        flows = drawn.flows[0]
        if instance.forecast is not None:
            model, start = horizon.model_and_start(member, instance.model)
            state = after_day_one(model, float(flows[0] - drawn.scheduled[0]), member.history, start)
            own = outlook_after(state, days, instance.forecast[: days - 1])
            flows = flows + own.expected - outlook_after(state, days).expected
    if drawn.minimum is not None and isinstance(terms.minimum, MinimumRule):
        terms = replace(terms, minimum=tuple(_rounded(drawn.minimum[0], instance.model).tolist()))
    terms = replace(_whole(terms, instance.terms), holidays=(), as_of=None)
    return type(instance)(
        terms, tuple(_rounded(flows, instance.model).tolist()), name=instance.name, sources=instance.sources
    )


def _shortened(instance: "Instance", days: int) -> "Instance":
    if (most := own_days(instance)) is None or (instance.known is None and instance.tree is None):
        raise InputError(f"{instance.name}: there are no flows. Give --model, or [flows] with known, tree or model.")
    if days > most:
        raise InputError(
            f"{instance.name}: its flows cover {most:,} days, not {days:,}. Ask for fewer, or give --model."
        )
    if tree := instance.tree:
        levels = tree.levels[:days]
        return replace(instance, tree=replace(tree, levels=levels, labels=tree.labels[: sum(map(len, levels))]))
    return replace(instance, known=tuple(instance.known or ())[:days])


def _stretched(branching: Sequence[int], count: int) -> list[int]:
    """The first so many numbers, the last one repeating."""
    return [*branching, *[branching[-1] if branching else 1] * count][:count]


def _before_day_one(instance: "Instance") -> "Instance":
    """The instance whose day 1 is not yet in its history, so that it can be drawn."""
    if not (history := instance.history) or instance.first is not None:
        return replace(instance, first=0.0)
    if len(history) == 1:
        return replace(instance, history=None, start=history.dates[0], first=0.0)
    return replace(instance, history=history[:-1], start=None, first=0.0)


def _drawn(instance: "Instance", days: int, seed: int, scheduled: bool = False) -> Simulation:
    assert instance.model is not None
    model, start = horizon.model_and_start(instance, instance.model)
    model = replace(model, minimum=rule if isinstance(rule := instance.terms.minimum, MinimumRule) else None)
    schedule = instance.schedule if scheduled else None
    return simulate(model, days, 1, history=instance.history, start=start, seed=seed, schedule=schedule)


def _rounded(amounts: Floats, model: FlowModel) -> Floats:
    return _to_digits(amounts, model.sigma or abs(model.mean), _FLOW_DIGITS)


def _to_digits(values: Floats, size: float, digits: int) -> Floats:
    """Values with the decimals that give a number of this size so many digits."""
    return np.round(values, digits - 1 - math.floor(math.log10(size))) + 0.0 if size else values


def _whole(dated: CashTerms, given: CashTerms) -> CashTerms:
    """The terms with the daily rates that came from yearly ones cut short."""

    def cut(rate: Daily | None, yearly: Yearly | None) -> Daily | None:
        if not yearly:
            return rate
        return tuple(_to_digits(np.array(rate), abs(every_rate(yearly)).max() / given.day_count, _RATE_DIGITS).tolist())

    pairs = zip(dated.deposits, given.deposits, strict=True)
    deposits = tuple(Deposit(offer.days, cut(offer.rate, written.yearly_rate)) for offer, written in pairs)
    if dated.credit and given.credit:
        rate = cut(dated.credit.rate, given.credit.yearly_rate)
        unused = cut(dated.credit.unused_rate, given.credit.unused_yearly_rate)
        dated = replace(dated, credit=replace(dated.credit, rate=rate, unused_rate=unused))
    return replace(dated, interest_rate=cut(dated.interest_rate, given.yearly_rate), deposits=deposits)
