"""A treasury as a run finds it: its terms, the period to be played, and what is known before that begins."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...errors import InputError, naming, suggest
from ...flows import FlowModel, MinimumRule
from ...instances import Instance
from ...instances.horizon import warn_of_long_deposits
from ...instances.instance import MAX_DAYS
from ...models import CashTerms
from ...models.cash.rates import Daily, Yearly, in_force
from ...models.cash.terms import NEEDS_DATES
from ...scenario_trees import TreeRule
from ...support.arrays import Floats
from .period import Period

DEFAULT_PENALTY = 0.002
TIMINGS = ("same-day", "next-day")
RATES = ("interest_rate", "credit_rate", "unused_rate")
FEES = ("invest_fee", "withdraw_fee", "invest_fixed_fee", "withdraw_fixed_fee", "smallest_transfer")
_LOOK_AHEAD = 700
"""How many days past a run's last a yearly rate is worked out for."""


@dataclass(frozen=True, eq=False)
class Treasury:
    """A run's terms, which always have a penalty. Simulated paths are shared out evenly among the `periods`.

    An `endless` run has no last day: its dates are only those played so far. The first `warm_up` days count
    towards no score.
    """

    name: str
    terms: CashTerms
    periods: tuple[Period, ...]
    timing: str = "same-day"
    tree: TreeRule | None = None
    endless: bool = False
    warm_up: int = 0
    _schedules: dict[str | int, Floats] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        if self.timing not in TIMINGS:
            raise InputError(f"the timing cannot be {self.timing!r}. {suggest(self.timing, TIMINGS)}")
        needed = 1 if self.endless else self.days
        with naming(self.name):
            for name in ("minimum", *RATES, *FEES):
                if not isinstance(getattr(self.terms, name), MinimumRule):
                    own = self.dated_terms if name in RATES else self.dated_terms[:1]
                    lists = [terms.daily(name, needed, beyond=np.size(getattr(terms, name))) for terms in own]
                    self._schedules[name] = np.column_stack(lists)
        earned = np.stack([terms.deposit_interest(self.days + 1) for terms in self.dated_terms], axis=-1)
        self._schedules.update(zip((deposit.days for deposit in self.terms.deposits), earned, strict=True))

    @cached_property
    def dated_terms(self) -> tuple[CashTerms, ...]:
        """The terms with a rate for each day: one for each period under yearly rates, and else one for all."""
        if not self.terms.needs_dates:
            return (self.terms,)
        if not self.periods[0].dated:
            raise InputError(NEEDS_DATES)
        return tuple(self.terms.dated(period.dates, period.calendar, _LOOK_AHEAD) for period in self.periods)

    @cached_property
    def fixed_charges(self) -> bool:
        """Whether a transfer has a fixed fee or a smallest size."""
        return bool(self.terms.integer_keys)

    @cached_property
    def usual_rates(self) -> list[float]:
        """The interest rate and then each deposit's: day 1's, or under a yearly rate an average business day's."""
        deposits = (self._usual(each.rate, each.yearly_rate) for each in self.terms.deposits)
        return [self._usual(self.terms.interest_rate, self.terms.yearly_rate), *deposits]

    @cached_property
    def usual_borrowing_cost(self) -> float:
        """Likewise the credit's rate, less the fee that a unit of debt saves on the unused limit."""
        if (credit := self.terms.credit) is None:
            return 0.0
        return self._usual(credit.rate, credit.yearly_rate) - self._usual(credit.unused_rate, credit.unused_yearly_rate)

    def _usual(self, daily: Daily | None, yearly: Yearly | None) -> float:
        if yearly is None:
            return float(np.ravel(daily or 0.0)[0])
        period = self.periods[0]
        return in_force(yearly, period.dates[0]) * (7 / len(period.calendar.weekdays) / self.terms.day_count)

    @property
    def days(self) -> int:
        return len(self.periods[0].dates)

    @property
    def wait(self) -> int:
        """The days from a decision until its order leaves."""
        return int(self.timing == "next-day")

    @cached_property
    def lags(self) -> dict[str, int]:
        """The days from a decision until each kind of order lands."""
        return {name: delay + self.wait for name, delay in self.terms.delays.items()}

    @property
    def lag(self) -> int:
        """A withdrawal's lag, which is the lead time that a buffer must cover."""
        return self.lags["withdraw"]

    @property
    def penalty(self) -> float:
        assert self.terms.shortfall_penalty is not None
        return self.terms.shortfall_penalty

    @property
    def model(self) -> FlowModel | None:
        tracker = self.periods[0].tracker
        return tracker.state.model if tracker else None

    def rates(self, name: str | int, start: int, days: int) -> Floats:
        """A rate, a fee or a given minimum on a run of days counted from 0. Past a list's end its last value repeats.

        It has one column, or one for each period. A deposit's term names all that a unit placed that day earns.
        """
        return self._schedules[name].take(np.arange(start, start + days), axis=0, mode="clip")

    def schedule(self, name: str, start: int, days: int) -> Floats:
        """The `rates` of the first period."""
        return self.rates(name, start, days)[:, 0]

    def with_terms(self, **changes: object) -> "Treasury":
        return replace(self, terms=replace(self.terms, **changes))  # type: ignore[arg-type]


def treasury_of(instance: Instance, periods: tuple[Period, ...], timing: str, *, endless: bool = False) -> Treasury:
    """A treasury under an instance's terms. A hard minimum gets the default penalty."""
    _refuse_random_rates(instance)
    terms = instance.terms
    if periods[-1].minimum:
        terms = replace(terms, minimum=periods[-1].minimum[-1])
    if terms.shortfall_penalty is None:
        terms = replace(terms, shortfall_penalty=_default_penalty(terms, periods))
    treasury = Treasury(instance.name, terms, periods, timing, instance.rule, endless)
    if not endless:
        warn_of_long_deposits(instance, treasury.days)
    if treasury.model:
        instance.warn_of_other_unit(treasury.model)
    return treasury


def _default_penalty(terms: CashTerms, periods: tuple[Period, ...]) -> float:
    """Where credit is dearer than the usual default, twice its dearest day, so that a bad day is never a bargain."""
    dated = (terms.dated(period.dates, period.calendar, _LOOK_AHEAD) for period in periods if terms.credit)
    dearest = max((float(np.max(each.credit_rate, initial=0)) for each in dated), default=0.0)
    return DEFAULT_PENALTY if dearest < DEFAULT_PENALTY else 2 * dearest


def _refuse_random_rates(instance: Instance) -> None:
    columns = instance.tree.columns if instance.tree else ()
    if named := "[rates]" if instance.rates else columns and f"the tree's {columns[0]} column":
        raise InputError(
            f"{instance.name}: policies take the terms of [cash] as sure, so they cannot take {named}. "
            "Remove it, or use `pegsc solve`."
        )


def check_days(days: int) -> None:
    if not 1 <= days <= MAX_DAYS:
        raise InputError(f"a run must have from 1 to the limit of {MAX_DAYS:,} days, not {days:,}.")
