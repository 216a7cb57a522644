"""Deciding online: policies, the day-by-day ledger, calibration and backtests."""

from .backtesting import Backtest, backtest
from .calibration import Calibration, calibrate
from .catalogue import load_policy
from .decision import Decision, decide
from .evaluation import evaluate
from .frontiers import Frontier, frontier
from .policy import Policy
from .running import Run, run
from .scores import Evaluation
from .today import Today

__all__ = [
    "Backtest",
    "Calibration",
    "Decision",
    "Evaluation",
    "Frontier",
    "Policy",
    "Run",
    "Today",
    "backtest",
    "calibrate",
    "decide",
    "evaluate",
    "frontier",
    "load_policy",
    "run",
]
