"""How often flows fall under the forecast of a model that was fitted to ninety days of statement.

    python -m benchmarks.treasury.short_histories HISTORY..

The default kind is fitted again every few rows, and each fit forecasts the 20 days after it.
"""

import sys
import warnings

import numpy as np

from pegsc.flows import History, read_history, simulate
from pegsc.flows.fitting import fit_model
from pegsc.histories.schedule import unscheduled
from pegsc.reports.tables import table

ROWS, STEP, DAYS, PATHS = 62, 6, 20, 2000
SHARES, SPANS = (0.01, 0.05), (1, 5, 20)


def shares_under(history: History) -> list[float]:
    """For each span of days and each share, how often the span's sum was under the forecast's quantile."""
    under = []
    for row in range(ROWS, len(history) - DAYS + 1, STEP):
        past, real = history[row - ROWS : row], history[row : row + DAYS]
        closed = set(past.calendar.between(past.dates[-1], real.dates[-1])) - set(real.dates)
        paths = simulate(fit_model(past).with_holidays(closed - {past.dates[-1]}), DAYS, PATHS, history=past).flows
        for span in SPANS:
            quantiles = np.quantile(paths.reshape(PATHS, -1, span).sum(axis=2), SHARES, axis=0)
            under.append((real.flows.reshape(-1, span).sum(axis=1) < quantiles).mean(axis=1))
    return np.reshape(under, (-1, len(SPANS) * len(SHARES))).mean(axis=0).tolist()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    histories = {name: unscheduled(read_history(name)) for name in sys.argv[1:]}
    rows = [(name, *(f"{share:.1%}" for share in shares_under(history))) for name, history in histories.items()]
    print(table(rows, ("", *(f"{span} days, {share:.0%}" for span in SPANS for share in SHARES))))
