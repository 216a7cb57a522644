"""Daily histories and flow models: read, fit, forecast and simulate."""

from .history import History
from .history_options import HistoryOptions
from .minimum import MinimumRule
from .model import FlowModel
from .model_file import load_model, save_model
from .reading import read_history

__all__ = ["FlowModel", "History", "HistoryOptions", "MinimumRule", "load_model", "read_history", "save_model"]
