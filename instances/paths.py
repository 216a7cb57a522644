"""Instances of known flows, cut from a tree or from a history."""

from dataclasses import replace
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, count_text
from ..flows import History, MinimumRule
from ..flows.minimum import daily_minimums
from ..histories.spacing import require_daily
from ..scenario_trees.growth import GrownTree
from ..scenario_trees.levels import certain, node_counts

if TYPE_CHECKING:
    from .instance import Instance


def along(instance: "Instance", scenario: int) -> "Instance":
    tree, terms = instance.unbuilt_tree, instance.tree_terms
    if not 0 <= scenario < (count := node_counts(tree.levels)[-1]):
        raise InputError(f"{instance.name}: there is no such scenario. The tree has {count_text(count)}.")
    if any(level.transition is not None for level in tree.levels):
        raise InputError(f"{instance.name}: the scenarios of a lattice of [rates] have no numbers. Plan fewer days.")
    if isinstance(tree, GrownTree):
        shocks = []
        for level in reversed(tree.levels):
            scenario, child = divmod(scenario, len(level))
            shocks.append(certain(level.values[child]))
        tree = replace(tree, levels=tuple(shocks[::-1])).built()
    flows, *own = tree.scenario(scenario).T
    changes: dict[str, Any] = {
        key: tuple(np.where(np.isnan(values), terms.daily(key, tree.days), values).tolist())
        for key, values in zip(tree.columns, own, strict=True)
    }
    plain = replace(terms, holidays=(), as_of=None, **changes)
    return type(instance)(plain, tuple(flows.tolist()), name=instance.name, sources=instance.sources)


def over(instance: "Instance", history: History, start: date | None, days: int | None) -> "Instance":
    row = history.row(start) if start else 0
    if row == len(history):
        raise InputError(f"{history.source}: it ends on {history.dates[-1]}, before {start}. Give an earlier day.")
    if days is not None and not 1 <= days <= len(history) - row:
        left = f"it has {len(history) - row:,} days from {history.dates[row]}"
        raise InputError(f"{history.source}: {left}. Ask for 1 to that many, not {days:,}.")
    rows, calendar = require_daily(history)[row : None if days is None else row + days], instance.calendar(history)
    terms = instance.terms.dated(history.dates[row:], calendar)
    if rows.minimum is not None:
        terms = replace(terms, minimum=tuple(rows.minimum.tolist()))
    elif isinstance(rule := terms.minimum, MinimumRule):
        minimums = daily_minimums(rule, rows.flows, rows.dates, calendar, before=history[:row] if row else None)
        terms = replace(terms, minimum=tuple(minimums.tolist()))
    instance.warn_of_unused(["known", "tree", "model", "schedule", "rates"], "beside a history's own flows")
    plain = replace(terms, holidays=(), as_of=None)
    return type(instance)(plain, tuple(rows.flows.tolist()), name=instance.name, sources=instance.sources)
