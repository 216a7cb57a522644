"""Policies replayed on consecutive windows of a history."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np

from ....errors import InputError, PegscWarning, suggest
from ....flows import FlowModel, History, load_model
from ....flows.fitting import KINDS, fit_model
from ....histories.schedule import announced
from ....instances import Instance
from ...ledger import (
    Hindsight,
    Policy,
    Progress,
    Scenarios,
    Treasury,
    check_days,
    play,
    prefixed,
    quiet,
    treasury_of,
)
from ...rules.baselines import idle, safest
from ...rules.catalogue import PolicyLike, load_policies
from ...rules.defaults import suited
from ...rules.foresight import replayed
from ..inputs import (
    DEFAULT_KIND,
    HistoryLike,
    InstanceLike,
    ModelLike,
    as_each_morning,
    as_instance,
    history_of,
    optional_fit,
    warn_of_unused,
)
from ..periods import periods_within, seasons_of, warn_of_counting_twice
from ..running import runs_of
from ..tuning.calibration import DEFAULT_RISK, Aim, Calibration, tune
from .past_transfers import PastTransfers
from .results import Backtest, Record

_NOTICE = "Scheduled flows count as announced for the whole of each window, so this is the most that notice can win."
_LEARNT = "Payments are known as they were on each window's first morning, and their amounts only once they are paid."
_REFIT = "The morning routine fits its model afresh every day, and this backtest only once. --refit 1 comes closer."


def backtest(
    instance: InstanceLike,
    policies: Sequence[PolicyLike],
    history: HistoryLike,
    days: int = 30,
    *,
    start: date | None = None,
    model: ModelLike | Sequence[ModelLike] | None = None,
    risk: float = DEFAULT_RISK,
    refit: int | None = None,
    parameters: Mapping[str, Any] | None = None,
    method: str = "nelder-mead",
    paths: int | None = None,
    timing: str = "same-day",
    seed: int = 0,
    progress: Progress = quiet,
) -> Backtest:
    """Replay windows of `days` days from `start`, by default the middle row, each from the opening balances.

    `model` is a model, its file, or a kind to fit. The fit, and the calibration of parameters that have no value,
    use only the rows before `start`. `refit` repeats both every so many windows. With a list of models, each policy
    that forecasts or is calibrated has a record under each.
    """
    aim, instance = Aim(risk, method, paths, None, seed), as_instance(instance)
    rows = history_of(instance, history)
    own = rows.transfers is not None and rows.transfers.any()
    warn_of_unused(instance, "in a backtest", *["as_of"] * (not own), "known", "tree", "first", "forecast")
    blanks, starts = load_policies(policies, parameters), _window_rows(rows, start, days)
    if refit is not None and refit < 1:
        raise InputError(f"--refit must be a number of windows, 1 or more, not {refit}.")
    sources = _model_sources(model, blanks)
    replay, records = _Replay(instance, rows, starts, refit or len(starts), timing, aim), []
    for at, (label, source) in enumerate(sources.items()):
        playing = [policy for policy in blanks if not at or _uses_model(policy)]
        found = replay.records(source, playing, prefixed(progress, label) if len(sources) > 1 else progress)
        for policy, record in zip(playing, found, strict=True):
            named = len(sources) > 1 and _uses_model(policy)
            records.append(replace(record, name=f"{record.name} ({label})", model=label) if named else record)
    doubts = [*_leaks(sources, blanks, rows.dates[starts[0]]), *_failures(records), *replay.doubts]
    if len(sources) > 1 and not any(map(_uses_model, blanks)):
        doubts.append("No policy here forecasts or is calibrated, so the flow models make no difference.")
    for doubt in doubts:
        warnings.warn(doubt, PegscWarning, stacklevel=2)
    learnt = replay.treasury and (streams := replay.treasury.periods[0].streams) and not streams.as_stated
    notice = [_NOTICE] * bool(announced(rows).any() or (instance.schedule and not learnt)) + [_LEARNT] * bool(learnt)
    notice += [_REFIT] * (refit is None and len(starts) > 1 and any(isinstance(each, str) for each in sources.values()))
    tuning = [note for record in records for first in record.calibrations[:1] for note in first.notes]
    assert replay.treasury is not None
    last = replay.treasury.model
    return Backtest(
        instance=instance.name, terms=replay.treasury.terms, history=rows, first_row=starts[0], days=days,
        timing=timing, risk=risk, refit=refit, model=last.kind if last else None,
        policies=tuple(records), unavoidable=len(replay.unavoidable), notes=(*doubts, *notice, *tuning),
        models=tuple(sources) if len(sources) > 1 else (), bad_if_idle=len(replay.bad_if_idle),
    )  # fmt: skip


@dataclass
class _Replay:
    """The windows that begin on the rows `starts`, of which each `stride` share one fit.

    It keeps the last `treasury` played, the rows of the `unavoidable` bad windows, and its `doubts`.
    """

    instance: Instance
    history: History
    starts: range
    stride: int
    timing: str
    aim: Aim
    treasury: Treasury | None = None
    unavoidable: set[int] = field(default_factory=set)
    bad_if_idle: set[int] = field(default_factory=set)
    doubts: list[str] = field(default_factory=list)

    def records(self, source: FlowModel | str | None, blanks: Sequence[Policy], progress: Progress) -> list[Record]:
        records = [Record(policy.name, (), ()) for policy in blanks]
        for done in range(0, len(self.starts) if blanks else 0, self.stride):
            part = self.starts[done : done + self.stride]
            step = prefixed(progress, f"windows {done + 1} to {done + len(part)} of {len(self.starts)}")
            instance = as_each_morning(self.instance, self.history[: part[0]] if part[0] and source else None, source)
            history = instance.marked(self.history)
            model = _fitted(source, history, part[0], step)
            if model is None and part[0] and any(policy.rule.wants_model for policy in blanks):
                model = optional_fit(history[: part[0]])
            model = model and model.with_holidays(self.instance.terms.holidays)
            records = list(map(_joined, records, self._part(instance, history, part, model, blanks, step)))
        return records

    def _part(
        self,
        instance: Instance,
        history: History,
        rows: range,
        model: FlowModel | None,
        blanks: Sequence[Policy],
        progress: Progress,
    ) -> list[Record]:
        days, schedule = rows.step, instance.schedule
        periods = tuple(periods_within(history, model, rows, days, schedule))
        self.treasury = treasury = treasury_of(self.instance, periods, self.timing)
        if rows[0] == self.starts[0]:
            warn_of_counting_twice(replace(periods[0], dates=history.dates[rows[0] :]))
        scenarios = Scenarios(treasury, np.column_stack([history.flows[row : row + days] for row in rows]))
        hindsight, at_rest = Hindsight(treasury)(scenarios), play(scenarios, idle)
        self.bad_if_idle.update(np.compress(at_rest.bad, rows).tolist())
        self.unavoidable.update(np.compress(play(scenarios, safest).bad, rows).tolist())
        own, seasons, records = self._past_transfers(treasury), None, []
        for blank in blanks:
            policy, step = suited(blank, treasury), prefixed(progress, blank.name)
            tunings: tuple[Calibration, ...] = ()
            if policy.unset:
                assert model is not None
                seasons = seasons or treasury_of(
                    self.instance, seasons_of(_before(history, rows[0]), model, days, schedule), self.timing
                )
                tunings = (tune(policy, seasons, self.aim, progress),)
                policy = tunings[0].policy
            book = replayed(policy, scenarios, step)
            over_idle, over_own = (
                book.funded_utility - at_rest.funded_utility,
                own.gains(policy, treasury, rows, step).tolist() if own else (),
            )
            runs = tuple(runs_of(policy, book, hindsight))
            records.append(Record(blank.name, runs, tunings, None, tuple(over_idle.tolist()), tuple(over_own)))
        return records

    def _past_transfers(self, treasury: Treasury) -> PastTransfers | None:
        if not any(each is not None and each.any() for each in (self.history.transfers, self.history.financing)):
            return None
        own = PastTransfers(self.history, treasury, self.starts[0])
        self.doubts[:] = own.doubts
        return own


def _joined(first: Record, then: Record) -> Record:
    names = ("runs", "calibrations", "over_idle", "over_own")
    return replace(first, **{name: getattr(first, name) + getattr(then, name) for name in names})


def _uses_model(policy: Policy) -> bool:
    return bool(policy.rule.forecasts or policy.rule.wants_model or policy.unset)


def _model_sources(
    model: ModelLike | Sequence[ModelLike] | None, policies: Sequence[Policy]
) -> dict[str, FlowModel | str | None]:
    """Each model under a name of its own. One that is named twice counts once."""
    sources: dict[str, FlowModel | str | None] = {}
    listed: list[ModelLike | None] = [*model] if isinstance(model, Sequence) and not isinstance(model, str) else [model]
    for each in listed or [None]:
        label = each.kind if isinstance(each, FlowModel) else str(each)
        if isinstance(each, FlowModel) and label in sources:
            label += f" {len(sources) + 1}"
        sources[label] = _model_source(each, policies)
    return sources


def _window_rows(history: History, start: date | None, days: int) -> range:
    check_days(days)
    first = history.row(start) if start else len(history) // 2
    if len(history) - first < days:
        raise InputError(
            f"{history.source}: the {len(history) - first:,} rows from {start or history.dates[first]} on do not fill "
            f"a window of {days:,} days. Give an earlier --from, or fewer --days."
        )
    return range(first, len(history) - days + 1, days)


def _model_source(model: ModelLike | None, policies: Sequence[Policy]) -> FlowModel | str | None:
    """A model, a kind to fit, or nothing where no policy needs one."""
    if isinstance(model, FlowModel):
        return model
    if model is not None and (os.path.isfile(model) or model not in KINDS):
        if not os.path.exists(model) and not os.path.splitext(model)[1]:
            raise InputError(f"{str(model)!r} is neither a kind of model nor a file. {suggest(str(model), KINDS)}")
        return load_model(model)
    wanted = any(policy.rule.forecasts or policy.unset for policy in policies)
    return str(model or DEFAULT_KIND) if wanted or model else None


def _before(history: History, row: int) -> History:
    if not row:
        raise InputError(f"{history.source}: there are no rows before --from to fit and tune on. Give a later date.")
    return history[:row]


def _fitted(source: FlowModel | str | None, history: History, row: int, progress: Progress) -> FlowModel | None:
    if not isinstance(source, str):
        return source
    progress(f"fitting a {source} model")
    return fit_model(replace(_before(history, row), source=f"{history.source} before {history.dates[row]}"), source)


def _leaks(sources: Mapping[str, FlowModel | str | None], policies: Sequence[Policy], start: date) -> list[str]:
    """What was fitted to days of the test."""
    fitted = {policy.name: (policy.tuned_for or {}).get("fitted_to") for policy in policies}
    for label, source in sources.items():
        if isinstance(source, FlowModel):
            fitted["the flow model" + f" {label}" * (len(sources) > 1)] = source.fitted_to
    return [
        f"{name} rests on flows up to {last}, so the windows from {start} to then are not out of sample."
        for name, last in fitted.items()
        if type(last) is date and last >= start
    ]


def _failures(records: Sequence[Record]) -> list[str]:
    """The limits not met in calibration. One that no policy could meet is told once."""
    failed = [each for record in records for each in record.calibrations if not each.feasible]
    hopeless = [each for each in failed if each.unavoidable_risk > each.limit]
    own = {each.policy.name: each.failure for each in failed if each.unavoidable_risk <= each.limit}
    shared = [
        f"No policy can meet the risk limit of {100 * each.limit:g}% on the flow model: even calling everything back "
        f"leaves {each.unavoidable_risk:.1%}. The policies were tuned to add next to nothing to that."
        for each in hopeless[:1]
    ]
    return [*shared, *own.values()]
