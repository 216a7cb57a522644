"""How reading and fitting grow with a history, and what a fit costs beside the library calls inside it.

    python -m benchmarks.treasury.fitting [HISTORY]

The long history is the given one ten times over, on consecutive business days. Times are CPU seconds.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import gc
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from statsmodels.regression.linear_model import OLS
from statsmodels.stats import diagnostic
from statsmodels.tsa.statespace.sarimax import SARIMAX

from pegsc.flows import History, fit, read_history
from pegsc.flows.fitting import FEWEST_ROWS
from pegsc.histories.calendar import Calendar
from pegsc.reports.flows.history_summary import write_history
from pegsc.reports.tables import table

DEFAULT = Path(__file__).resolve().parents[3] / "shared" / "data" / "us-treasury-2016-2025.csv"
LIBRARY_CALLS = [
    *((model, method) for model in (OLS, SARIMAX) for method in ("__init__", "fit")),
    (diagnostic, "acorr_ljungbox"),
    (diagnostic, "het_arch"),
]


def timed(work: Callable[[], object]) -> tuple[float, float]:
    """The seconds that the work takes, and those of them spent in statsmodels."""
    inside, depth = 0.0, 0

    def counted(call: Callable[..., Any]) -> Callable[..., Any]:
        def run(*arguments: Any, **named: Any) -> Any:
            nonlocal inside, depth
            began, depth = time.process_time(), depth + 1
            try:
                return call(*arguments, **named)
            finally:
                depth -= 1
                inside += 0 if depth else time.process_time() - began

        return run

    with ExitStack() as stack:
        for owner, name in LIBRARY_CALLS:
            stack.enter_context(patch.object(owner, name, counted(getattr(owner, name))))
        began = time.process_time()
        work()
        return time.process_time() - began, inside


def typical(work: Callable[[], object]) -> tuple[float, float]:
    """The median of up to ten runs, begun within three seconds."""
    runs = [timed(work)]
    while len(runs) < 10 and sum(whole for whole, _ in runs) < 3:
        runs.append(timed(work))
    return sorted(runs)[(len(runs) - 1) // 2]


def compare(name: str, jobs: list[Callable[[], object]]) -> list[str]:
    short, long = map(typical, jobs)
    overheads = [f"{whole / inside:.2f}" if inside else "-" for whole, inside in (short, long)]
    return [name, f"{short[0]:.3f}", f"{long[0]:.3f}", f"{long[0] / short[0]:.1f}", *overheads]


def main(path: Path) -> None:
    warnings.simplefilter("ignore")
    gc.freeze()  # Or long reads pay for sweeping statsmodels' objects, which `pegsc history` never loads.
    short = read_history(path)
    long = History(Calendar(short.weekdays).after(short.dates[0], 10 * len(short)), np.tile(short.flows, 10))
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, "short.csv"), Path(folder, "long.csv")]
        for history, file in zip((short, long), files, strict=True):
            write_history(history, file)
        rows = [compare("read", [partial(read_history, file) for file in files])]
    rows += [compare(kind, [partial(fit, history, kind) for history in (short, long)]) for kind in FEWEST_ROWS]
    print(table(rows, ("", f"{len(short):,} days", f"{len(long):,} days", "Growth", "Over libraries", "At ten times")))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else DEFAULT)
