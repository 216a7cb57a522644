"""The minimum balance as a regression on a week's mean flow."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from typing import Literal

import numpy as np

from ..files.toml import Table
from ..histories.calendar import Calendar
from ..histories.history import History
from ..support.arrays import Floats

Week = Literal["previous", "same"]


@dataclass(frozen=True)
class MinimumRule:
    """A week's minimum is `intercept + slope * mean flow`, of the week before or, as published, of the same week."""

    intercept: float
    slope: float
    week: Week = "previous"


PUBLISHED_RULE = MinimumRule(75.615, -3.3307)
"""The Banco Central del Ecuador's, in USD millions, from Soto Lima's 2007 thesis."""


def weeks(dates: Sequence[date], calendar: Calendar) -> list[slice]:
    """The rows of each calendar week that has any."""
    groups = [list(rows) for _, rows in groupby(range(len(dates)), lambda row: calendar.week(dates[row]))]
    return [slice(rows[0], rows[-1] + 1) for rows in groups]


def daily_minimums(
    rule: MinimumRule,
    flows: Floats,
    dates: Sequence[date],
    calendar: Calendar,
    *,
    before: History | None = None,
    usual: float = 0.0,
) -> Floats:
    """The minimum on each of `dates`, shaped like `flows`, whose last axis is the days.

    `before` holds the days up to the first date. Where there is no week before, its mean flow is taken as `usual`.
    A week that is cut short has the mean of the days that it has.
    """
    earlier = () if before is None else before.dates[-14:]
    if before is not None:
        flows = np.concatenate([np.broadcast_to(before.flows[-14:], (*flows.shape[:-1], len(earlier))), flows], axis=-1)
    means = np.empty(flows.shape)
    previous: Floats | float = usual
    for rows in weeks([*earlier, *dates], calendar):
        mean = flows[..., rows].mean(axis=-1, keepdims=True)
        means[..., rows], previous = mean if rule.week == "same" else previous, mean
    return rule.intercept + rule.slope * means[..., len(earlier) :]


def minimum_rule(table: Table) -> MinimumRule:
    """The rule as an instance or a model file states it."""
    table.allow(("intercept", "slope", "week"))
    same = "week" in table and table.choice("week", ("previous", "same")) == "same"
    return MinimumRule(table.number("intercept"), table.number("slope"), "same" if same else "previous")
