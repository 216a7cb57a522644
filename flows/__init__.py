"""Daily histories and flow models: read, fit, forecast and simulate."""

from .fitting import fit
from .forecasting import Forecast, forecast
from .history import History
from .history_options import HistoryOptions
from .minimum import MinimumRule
from .model import FlowModel
from .model_file import load_model, save_model
from .reading import read_history
from .results import Fit
from .simulation import Simulation, simulate

__all__ = [
    "Fit",
    "FlowModel",
    "Forecast",
    "History",
    "HistoryOptions",
    "MinimumRule",
    "Simulation",
    "fit",
    "forecast",
    "load_model",
    "read_history",
    "save_model",
    "simulate",
]
