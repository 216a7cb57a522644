"""From a history to a fitted flow model and its report."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError, PegscWarning, suggest
from ..histories.calendar import Calendar
from ..histories.history import History
from ..histories.holiday_codes import Holiday
from ..histories.schedule import unscheduled
from ..histories.spacing import require_daily
from ..histories.streams.pairing import has_texts
from . import diagnostics
from .estimation.sarima import Orders, orders_of
from .minimum import Week
from .model import FlowModel
from .results import Estimated, Fit
from .scoring import Score, score

FEWEST_ROWS = {"normal": 10, "sarima": 40, "impulse": 60, "sarima-impulse": 60, "calendar": 60}
KINDS = (*FEWEST_ROWS, "auto")
SHOCKS = ("normal", "t", "empirical")
HOLDOUT = 0.25
FEWEST_HELD_BACK = 10
MAX_ROWS = 50_000
EMPIRICAL_ROWS = 750
"""The rows it takes to expect one shock beyond each end of a tree's 99.73% interval."""


@dataclass(frozen=True)
class _Task:
    history: History
    kind: str
    shocks: str
    holidays: tuple[Holiday, ...]
    without_scheduled: bool
    has_texts: bool
    """Whether it is a statement, whose large rows are taken out as streams and so no longer fill the tails."""
    orders: Orders | None = None
    with_errors: bool = True

    def estimate(self, kind: str, rows: int | None = None) -> Estimated:
        from .estimation.means import Form, estimate

        part, form = (
            self.history[:rows],
            Form(kind, self.shocks, self.orders, self.with_errors, self.has_texts and kind == "calendar"),
        )
        found = estimate(part, part.calendar.closed_on(self.holidays), form)
        return replace(found, model=replace(found.model, without_scheduled=self.without_scheduled))


def fit(
    history: History,
    kind: str = "calendar",
    *,
    shocks: str | None = None,
    holdout: float = HOLDOUT,
    holidays: Iterable[Holiday] = (),
    minimum_week: Week = "previous",
    order: Sequence[int] | None = None,
    seasonal_order: Sequence[int] | None = None,
) -> Fit:
    """Fit a model to a whole history, and test it. Each of the result's `problems` is also a PegscWarning.

    What the history has as `scheduled` is taken out first. `order` is (p, d, q) and `seasonal_order` (P, D, Q) or
    (P, D, Q, s), in place of the lags of `sarima` or `sarima-impulse`. The season s is the week by default.
    `shocks` is normal, t or empirical: by default normal for the published forms, and for `calendar` and `auto`
    empirical, or t on fewer than EMPIRICAL_ROWS rows if it has at least four degrees of freedom.
    The last `holdout` share of the rows scores a second fit, made without them; `auto` picks its kind by that score.
    """
    task = replace(_task(history, kind, shocks, holidays), orders=orders_of(order, seasonal_order))
    if task.orders and not kind.startswith("sarima"):
        raise InputError(f"orders go with the kinds sarima and sarima-impulse, not {kind}. Give --model sarima.")
    if not 0 <= holdout < 1:
        raise InputError(f"the share held back must be at least 0 and under 1, not {holdout:g}.")
    if minimum_week not in ("previous", "same"):
        raise InputError(f"the minimum's week cannot be {minimum_week!r}. Choose previous or same.")
    from .estimation.means import MIN_WEEKS, estimate_minimum

    scores = _scores(task, holdout)
    found = task.estimate(_best(task, scores))
    model, parameters, unstable = found.model, found.parameters, diagnostics.instabilities(found.model)
    problems = unstable + diagnostics.doubts(found, task.history) + diagnostics.set_aside(model, history)
    if holdout and not scores:
        problems.append("the rows are too few or too uniform to hold some back, so the forecasts are untested.")
    if weekly := estimate_minimum(history, model.calendar, minimum_week):
        model, parameters = replace(model, minimum=weekly[0]), parameters | weekly[1]
    elif history.minimum is not None:
        problems.append(f"the minimum was not fitted: that takes {MIN_WEEKS} weeks whose mean flows differ.")
    _warn(history, problems)
    standard = found.errors / np.sqrt(found.variances)
    aic, bic = diagnostics.criteria(found)
    return Fit(
        model=model,
        history=task.history,
        parameters=parameters,
        aic=aic,
        bic=bic,
        converged=found.converged,
        stationary=not unstable,
        problems=tuple(problems),
        shocks=standard,
        ljung_box=diagnostics.ljung_box(standard, found),
        arch_test=diagnostics.arch_test(standard, model),
        held_back=scores.get(model.kind),
        candidates=scores if kind == "auto" else {},
    )


def fit_model(
    history: History, kind: str = "calendar", *, shocks: str | None = None, holidays: Iterable[Holiday] = ()
) -> FlowModel:
    """The flow model that `fit` gives, without its tests, its standard errors or its minimum."""
    task = replace(_task(history, kind, shocks, holidays), with_errors=False)
    if task.without_scheduled and not task.history.flows.any():  # A schedule stands for every row.
        calendar, last = history.calendar.closed_on(task.holidays), history.dates[-1]
        return FlowModel(kind="normal", sigma=0.0, calendar=calendar, fitted_to=last, without_scheduled=True)
    found = task.estimate(_best(task, _scores(task, HOLDOUT if kind == "auto" else 0)))
    _warn(history, diagnostics.instabilities(found.model) + diagnostics.doubts(found, task.history))
    _warn(history, diagnostics.set_aside(found.model, history))
    return found.model


def _task(history: History, kind: str, shocks: str | None, holidays: Iterable[Holiday]) -> _Task:
    if kind not in KINDS:
        raise InputError(f"{kind!r} is not a kind of model to fit. {suggest(kind, KINDS)}")
    if shocks is not None and shocks not in SHOCKS:
        raise InputError(f"the shocks cannot be {shocks!r}. {suggest(shocks, SHOCKS)}")
    if len(require_daily(history)) > MAX_ROWS:
        raise InputError(
            f"{history.source}: {len(history):,} days pass the limit of {MAX_ROWS:,} for a fit. Use fewer."
        )
    if len(history) < (fewest := FEWEST_ROWS.get(kind, 0)):
        remedy = "Give a longer history" + (
            ", or try --model normal." if len(history) >= FEWEST_ROWS["normal"] else "."
        )
        raise InputError(f"{history.source}: {kind} needs {fewest} days to fit, but has {len(history)}. {remedy}")
    heavy = "empirical" if len(history) >= EMPIRICAL_ROWS else "t-if-fair"
    shocks = shocks or (heavy if kind in ("calendar", "auto") else "normal")
    taken_out = history.scheduled is not None and bool(history.scheduled.any())
    return _Task(
        unscheduled(history), kind, shocks, Calendar().closed_on(holidays).named, taken_out, has_texts(history)
    )


def _scores(task: _Task, holdout: float) -> dict[str, Score]:
    """The held-back score of each kind in question that the earlier rows can be fitted with."""
    held = round(holdout * len(task.history))
    rows, scores = len(task.history) - held, {}
    for kind in FEWEST_ROWS if task.kind == "auto" else [task.kind]:
        if held >= FEWEST_HELD_BACK and rows >= FEWEST_ROWS[kind]:
            try:
                scores[kind] = score(task.estimate(kind, rows).model, task.history, rows)
            except InputError:
                continue  # The fit to all rows meets the same fault, or else the caller reports the missing score.
    return scores


def _best(task: _Task, scores: dict[str, Score]) -> str:
    if task.kind != "auto":
        return task.kind
    if not scores:
        raise InputError(
            f"{task.history.source}: auto needs {FEWEST_HELD_BACK} days to hold back, and {FEWEST_ROWS['normal']} "
            "differing flows before them. Give a longer history or another --holdout, or name a kind."
        )
    return min(scores, key=lambda kind: scores[kind].crps)


def _warn(history: History, problems: list[str]) -> None:
    for problem in problems:
        warnings.warn(f"{history.source}: {problem}", PegscWarning, stacklevel=3)
