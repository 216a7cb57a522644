"""A flow model's outlook from day 1, on which a scenario tree is grown."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Any

from ..errors import InputError
from ..histories.history import History
from ..scenario_trees.generation.processes import LinearProcess, linear_process
from ..scenario_trees.outlook import Outlook
from ..support.arrays import frozen
from .model import FlowModel
from .results import Fit
from .state import FlowState, after_history, at_rest


def outlook(
    model: FlowModel,
    days: int,
    *,
    first: float | None = None,
    history: History | None = None,
    start: date | None = None,
    forecast: Sequence[float] | None = None,
) -> Outlook:
    """The outlook for `days` days, of which the first is known.

    Day 1's flow is `first`, on the business day after `history`; or else it is the history's last row. With no
    history the model starts at rest on `start`. `forecast` replaces the expected flows of days 2..T.
    Errors name these arguments, but no file.
    """
    return outlook_after(after_day_one(model, first, history, start), days, forecast)


def outlook_after(state: FlowState, days: int, forecast: Sequence[float] | None = None) -> Outlook:
    """The outlook whose day 1 is the last day that a single path's state has seen."""
    if days < 1:
        raise InputError(f"an outlook needs at least one day, not {days}.")
    if forecast is not None and len(forecast) != days - 1:
        raise InputError(f"forecast has {len(forecast)} flows, but needs {days - 1}: one for each day after the first.")
    found = outlook_of(state, days)
    return found if forecast is None else replace(found, expected=frozen([found.expected[0], *forecast]))


def outlook_of(state: FlowState, days: int, path: int = 0, dates: Sequence[date] | None = None) -> Outlook:
    """One path's outlook, whose day 1 is the last day that the state has seen. `dates` are those of days 2..T."""
    if state.last_flow is None:
        raise InputError("day 1's flow is not known. Advance the state by it first.")
    one, model = state.select(path), state.model
    ahead = one.forecast(days - 1, dates)
    return Outlook(
        frozen([state.last_flow[path], *ahead.mean[0]]),
        ahead.variance[0],
        model.ar,
        model.ma,
        model.shocks,
        (state.recent[-1], *ahead.dates) if state.dated else None,
    )


def after_day_one(model: FlowModel, first: float | None, history: History | None, start: date | None) -> FlowState:
    """The state at the close of day 1, which `outlook` describes."""
    if history is None:
        if first is None:
            raise InputError("day 1's flow is not known. Give it as first, or as the last row of a history.")
        return at_rest(model, start).advance(first)
    state = after_history(model, history)
    if first is None:
        if start not in (None, history.dates[-1]):
            raise InputError(
                f"start is {start}, but day 1 is the history's last row, {history.dates[-1]}. Remove start."
            )
        return state
    if start not in (None, following := state.next_dates(1)[0]):
        raise InputError(
            f"start is {start}, but day 1 is the business day after the history, {following}. "
            "Remove start, or give day 1's flow as the history's last row in place of first."
        )
    return state.advance(first)


@linear_process.register
def _process_at_rest(source: FlowModel, stages: int, first: Any = None) -> LinearProcess:
    """A flow model is one of the processes that `grow_tree` takes."""
    return linear_process(outlook(source, stages, first=first), stages)


@linear_process.register
def _process_after_history(source: Fit, stages: int, first: Any = None) -> LinearProcess:
    return linear_process(outlook(source.model, stages, first=first, history=source.history), stages)
