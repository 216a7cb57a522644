"""Deciding online: policies, the day-by-day ledger, calibration and backtests."""

from .ledger import Evaluation, Policy, Today
from .rules.catalogue import load_policy
from .tasks.backtesting.results import Backtest
from .tasks.backtesting.windows import backtest
from .tasks.buffers import Buffer, buffer
from .tasks.evaluation import evaluate
from .tasks.frontiers import Frontier, frontier
from .tasks.morning.decision import Decision, decide
from .tasks.morning.drafting import draft_instance
from .tasks.running import Run, compare, run
from .tasks.tuning.calibration import Calibration, calibrate

__all__ = [
    "Backtest",
    "Buffer",
    "Calibration",
    "Decision",
    "Evaluation",
    "Frontier",
    "Policy",
    "Run",
    "Today",
    "backtest",
    "buffer",
    "calibrate",
    "compare",
    "decide",
    "draft_instance",
    "evaluate",
    "frontier",
    "load_policy",
    "run",
]
