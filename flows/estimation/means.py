"""Estimating a flow model: its mean, then the variance of what is left.

Each estimator is given data of unit spread, so that a fit does not depend on the unit of the amounts.
"""

import math
import warnings
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csc_array, hstack

from ...errors import InputError, naming
from ...histories.calendar import WEEKDAYS, Calendar
from ...histories.history import History
from ...support.arrays import Floats
from ..effects import CODES, DAYS_OF_MONTH, EFFECTS, FORTNIGHT, effect_days, fortnight_places
from ..minimum import MinimumRule, Week, weeks
from ..model import FlowModel, decay
from ..results import Estimate, Estimated
from .sarima import Orders, fit_lags
from .selection import stepwise
from .spreads import one_offs
from .variance import spread, with_variance

MIN_WEEKS = 6
_ALTERNATION = 3
"""By how many standard errors a weekday must differ between odd and even weeks to have a fortnightly effect."""


@dataclass(frozen=True)
class Form:
    """What to fit. Standard errors take statsmodels, which is slow to load, so they may be left out."""

    kind: str
    shocks: str
    orders: Orders | None = None
    with_errors: bool = True
    pareto: bool = False


def estimate(history: History, calendar: Calendar, form: Form) -> Estimated:
    """Fit one kind of model to all of a history."""
    if apart := one_offs(history) if form.kind == "calendar" else {}:
        history = replace(history, flows=history.flows - [apart.get(day, 0.0) for day in history.dates])
    scale = float(history.flows.std())
    if scale <= 1e-12 * abs(history.flows).max():
        raise InputError(f"{history.source}: every flow is the same, so there is nothing to fit. Check the column.")
    base = FlowModel(kind=form.kind, sigma=scale, calendar=calendar, fitted_to=history.dates[-1])
    with warnings.catch_warnings(action="ignore"):  # What the libraries warn of is read from their results.
        found = with_variance(
            _MEANS[form.kind](history, base, form), history, form.shocks, form.with_errors, form.pareto
        )
    return replace(found, model=replace(found.model, one_offs=apart))


def estimate_minimum(
    history: History, calendar: Calendar, week: Week
) -> tuple[MinimumRule, dict[str, Estimate]] | None:
    """Regress each week's minimum on a week's mean flow, if there are minimums and enough weeks."""
    if history.minimum is None or len(rows := weeks(history.dates, calendar)) < MIN_WEEKS:
        return None
    starts, counts = [part.start for part in rows], [part.stop - part.start for part in rows]
    minimums, means = (np.add.reduceat(values, starts) / counts for values in (history.minimum, history.flows))
    if week == "previous":
        minimums, means = minimums[1:], means[:-1]
    if (scale := means.std()) <= 1e-9 * history.flows.std():
        return None
    intercept, slope = _regress(minimums, np.column_stack([np.ones(len(means)), means / scale]))
    slope = slope.scaled(1 / scale)
    return MinimumRule(intercept.value, slope.value, week), {"minimum_intercept": intercept, "minimum_slope": slope}


def _regress(values: Floats, design: Floats, with_errors: bool = True, lags: int = 0) -> list[Estimate]:
    """Least squares, with White's standard errors, or with Newey and West's over `lags` days."""
    if not with_errors:
        return [Estimate(value, math.nan) for value in np.linalg.lstsq(design, values)[0].tolist()]
    from statsmodels.regression.linear_model import OLS

    robust = {"cov_type": "HAC", "cov_kwds": {"maxlags": lags}} if lags else {"cov_type": "HC1"}
    result = OLS(values, design).fit(**robust)
    return [Estimate(*pair) for pair in zip(result.params.tolist(), result.bse.tolist(), strict=True)]


def _indicators(history: History, calendar: Calendar) -> csc_array:
    rows, codes = effect_days(history.dates, calendar)
    return csc_array((np.ones(len(rows)), (rows, codes)), shape=(len(history), len(EFFECTS)))


def _published_effects(history: History, calendar: Calendar) -> tuple[list[str], Floats]:
    """Each weekday, and December where the history has enough days both in and out of it."""
    weekday, december = np.array([(day.weekday(), day.month == 12) for day in history.dates]).T
    columns = {name: weekday == day for day, name in enumerate(WEEKDAYS) if day in calendar.weekdays}
    if 10 <= december.sum() <= len(history) - 10:
        columns["december"] = december
    return list(columns), np.column_stack(list(columns.values())).astype(float)


def _normal(history: History, base: FlowModel, form: Form) -> Estimated:
    (mean,) = _regress(history.flows, np.ones((len(history), 1)), form.with_errors)
    return Estimated(replace(base, mean=mean.value), {"mean": mean})


def _impulse(history: History, base: FlowModel, form: Form) -> Estimated:
    names, design = _published_effects(history, base.calendar)
    flows = history.flows / base.sigma
    ar, *sizes = _regress(flows[1:], np.column_stack([flows[:-1], design[1:]]), form.with_errors)
    effects = {name: size.scaled(base.sigma) for name, size in zip(names, sizes, strict=True)}
    model = replace(base, ar=(ar.value,), effects=_values(effects), effects_carry=True)
    return Estimated(model, {"ar1": ar, **effects})


def _calendar(history: History, base: FlowModel, form: Form) -> Estimated:
    week, centre = len(base.calendar.weekdays), float(history.flows.mean())
    flows = (history.flows - centre) / base.sigma
    lagged = np.column_stack([flows[week - lag : -lag] for lag in range(1, week + 1)])
    candidates = hstack([csc_array(lagged), _indicators(history, base.calendar)[week:]], format="csc")
    names = [*(f"ar{lag}" for lag in range(1, week + 1)), *EFFECTS]
    kinds = [week + CODES[DAYS_OF_MONTH[0]], *(len(DAYS_OF_MONTH) * count for count in (1, 3, 12))]
    family = np.repeat(kinds, kinds).astype(float)
    family[[week + CODES[name] for name in _steady_weekdays(history)]] = np.inf
    chosen = stepwise(flows[week:], candidates, family)
    design = np.column_stack([np.ones(len(lagged)), candidates[:, chosen].toarray()])
    constant, *sizes = _regress(flows[week:], design, form.with_errors)
    found = {names[place]: size for place, size in zip(chosen, sizes, strict=True)}
    lags = {name: size for name, size in found.items() if name not in CODES}
    effects = {name: size.scaled(base.sigma) for name, size in found.items() if name in CODES}
    ar = np.trim_zeros([lags[name].value if name in lags else 0.0 for name in names[:week]], "b")
    shift = constant.scaled(base.sigma / (1 - sum(ar)))
    mean = Estimate(centre + shift.value, abs(shift.error))
    model = replace(base, mean=mean.value, ar=tuple(ar), effects=_values(effects), effects_carry=True)
    return Estimated(model, {"mean": mean, **lags, **effects})


def _steady_weekdays(history: History) -> list[str]:
    """The fortnightly effects that would only stand in for a weekday's, its odd and even weeks being much alike."""
    places = fortnight_places(history.dates)
    counts = np.maximum(np.bincount(places, minlength=len(FORTNIGHT)), 1)
    means = np.bincount(places, history.flows, len(FORTNIGHT)) / counts
    noise = np.bincount(places, (history.flows - means[places]) ** 2, len(FORTNIGHT)) / counts**2
    alike = (means - np.roll(means, 7)) ** 2 <= _ALTERNATION**2 * (noise + np.roll(noise, 7))
    return [name for name, steady in zip(FORTNIGHT, alike, strict=True) if steady]


def _sarima(history: History, base: FlowModel, form: Form) -> Estimated:
    centre, orders = float(history.flows.mean()), form.orders or Orders(1, 0, 0, (1, 0, 1), _season(history, base))
    with naming(history.source):
        found = fit_lags((history.flows - centre) / base.sigma, base, orders, with_mean=not orders.differenced)
    if orders.differenced:
        return replace(found, model=replace(found.model, mean=centre))
    shift = found.parameters["mean"].scaled(base.sigma)
    mean = Estimate(centre + shift.value, shift.error)
    return replace(found, model=replace(found.model, mean=mean.value), parameters=found.parameters | {"mean": mean})


def _sarima_impulse(history: History, base: FlowModel, form: Form) -> Estimated:
    week, (names, design) = _season(history, base), _published_effects(history, base.calendar)
    effects = dict(zip(names, _regress(history.flows, design, form.with_errors, lags=4 * week), strict=True))
    base = replace(base, effects=_values(effects))
    rest = history.flows - design @ np.array(list(base.effects.values()))
    rest /= spread(rest, history)
    with naming(history.source):
        found = fit_lags(rest, base, form.orders or Orders(1, 0, (1, week), (1, 0, 0)))
    # statsmodels ensures invertible lags only where they have no gaps.
    if not form.orders and decay([-value for value in found.model.ma]) >= 1:
        found = fit_lags(rest, base, Orders(1, 0, 1, (1, 0, 0)))
        found = replace(found, problems=(f"ma{week} was left out, because with it the model is not invertible.",))
    return replace(found, parameters=found.parameters | effects)


_MEANS = {
    "normal": _normal,
    "sarima": _sarima,
    "impulse": _impulse,
    "sarima-impulse": _sarima_impulse,
    "calendar": _calendar,
}


def _season(history: History, base: FlowModel) -> int:
    if (week := len(base.calendar.weekdays)) < 2:
        raise InputError(f"{history.source}: {base.kind} needs at least two business days a week. Try --model normal.")
    return week


def _values(found: dict[str, Estimate]) -> dict[str, float]:
    return {name: size.value for name, size in found.items()}
