"""Flow models: fit, forecast and simulate. The public names of `histories` are exported here too."""

from typing import TYPE_CHECKING

from ..histories.entries import Entry
from ..histories.history import History
from ..histories.options import HistoryOptions
from ..histories.schedule import Payment, Schedule
from ..histories.schedule_file import read_schedule
from ..support.lazy import on_first_use
from . import outlook  # noqa: F401  (it registers flow models as processes)
from .fitting import fit
from .forecasting import Forecast, forecast
from .minimum import MinimumRule
from .model import FlowModel
from .model_file import load_model, save_model
from .results import Fit
from .simulation import Simulation, simulate

if TYPE_CHECKING:
    from ..histories.reading import read_history

__all__ = [
    "Entry",
    "Fit",
    "FlowModel",
    "Forecast",
    "History",
    "HistoryOptions",
    "MinimumRule",
    "Payment",
    "Schedule",
    "Simulation",
    "fit",
    "forecast",
    "load_model",
    "read_history",
    "read_schedule",
    "save_model",
    "simulate",
]


# Most problems have no history, so the readers of statements load on first use.
__getattr__ = on_first_use(__name__, {".histories.reading": ("read_history",)})


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
