"""Forecasts with intervals."""

from dataclasses import dataclass
from datetime import date

from ..errors import InputError
from ..histories.history import History
from ..histories.schedule import Due, Schedule, daily_sums
from ..scenario_trees.shocks import Shocks
from ..support.arrays import Floats
from .double_counting import warn_of_double_counting, warn_of_missing_schedule
from .model import FlowModel
from .state import FlowState, state_before


@dataclass(frozen=True, eq=False)
class Forecast:
    """Each coming day's expected flow, and the standard deviation of its error. `dates` is None if none was given.

    `mean` includes the `payments` of a schedule, which add nothing to `sd`.
    """

    dates: tuple[date, ...] | None
    mean: Floats
    sd: Floats
    shocks: Shocks
    payments: tuple[Due, ...] = ()

    @property
    def scheduled(self) -> Floats:
        """The sum of each day's known payments."""
        return daily_sums(self.payments, len(self.mean))

    def interval(self, level: float) -> tuple[Floats, Floats]:
        """The low and high ends of each day's central interval, such as 0.95.

        They are the shocks' quantiles times `sd`. That is exact for the first day, and for every day under normal
        shocks of constant variance. Otherwise later days' errors have that spread, but only roughly that shape.
        """
        if not 0 < level < 1:
            raise InputError(f"an interval's level must lie between 0 and 1, such as 0.95, not {level:g}.")
        low, high = (self.mean + self.sd * self.shocks.quantile((1 + side * level) / 2) for side in (-1, 1))
        return low, high


def forecast(
    model: FlowModel,
    days: int,
    *,
    history: History | None = None,
    start: date | None = None,
    schedule: Schedule | None = None,
) -> Forecast:
    """Forecast the days after `history`. Without one, the model is at rest and the first day is `start`."""
    state, dates, payments = days_ahead(model, days, history, start, schedule)
    ahead = state.forecast(days, dates)
    mean = ahead.mean[0] + daily_sums(payments, days)
    return Forecast(dates if state.dated else None, mean, ahead.sd[0], model.shocks, payments)


def days_ahead(
    model: FlowModel, days: int, history: History | None, start: date | None, schedule: Schedule | None
) -> tuple[FlowState, tuple[date, ...], tuple[Due, ...]]:
    """The model's state on the eve of the days asked for, their dates, and the payments due on them."""
    if schedule and not (history or start or model.fitted_to):
        raise InputError(
            f"{schedule.source}: a schedule needs dates, to place its payments. Give a history or a start."
        )
    history = schedule.marked(history) if schedule and history else history
    state, dates = state_before(model, days, history, start)
    if schedule:
        warn_of_double_counting(schedule, state, dates, history)
    else:
        warn_of_missing_schedule(history, model)
    return state, dates, tuple(schedule.due(dates, state.calendar)) if schedule else ()
