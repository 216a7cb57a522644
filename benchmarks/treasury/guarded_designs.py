"""Guarded against designs that each differ from it in one way, on series that break a flow model's assumptions.

    python -m benchmarks.treasury.guarded_designs [HISTORY]

Every design is fitted and tuned on a series' first rows, and backtested on 30-day windows of the rest. The simulated
series have 750 rows and then 80 windows. Of the history only the rows before 2021 are used: split after 500 and 750,
and with every sign reversed, which turns its largest inflows into payments.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from datetime import date
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy.signal import lfilter

from pegsc.flows import FlowModel, History, load_model, read_history, simulate
from pegsc.flows.fitting import fit_model
from pegsc.histories.calendar import Calendar
from pegsc.instances import Instance, load_instance
from pegsc.policies import Policy, Today, backtest, load_policy
from pegsc.policies.ledger import Transfers, tracking
from pegsc.policies.ledger.scenarios import Forecast
from pegsc.policies.rules import guarded, projection
from pegsc.reports.tables import table

DEFAULT = Path(__file__).resolve().parents[3] / "shared" / "data" / "us-treasury-2016-2025.csv"
TRAINING, WINDOWS, PATHS = 750, 80, 8192
MISS = 0.05
SIZES = tracking.Tracker._sizes


def series() -> Iterator[tuple[str, Instance, History, int]]:
    rows, random = TRAINING + 30 * WINDOWS, np.random.default_rng(2)
    dates = Calendar().after(date(2000, 1, 2), rows)
    weekday, new_month = [day.weekday() for day in dates], np.diff([day.month for day in dates], prepend=0) != 0
    pattern = np.array([-4, 9, 3, -5, 2])[weekday] - 20 * new_month

    def noise(scale: np.ndarray | float = 1.0) -> np.ndarray:
        return lfilter([1], [1, -0.3], 7 * scale * random.standard_t(4, rows))

    flows = {
        "heavy": pattern + noise(),
        "garch": simulate(load_model("sarima-impulse"), rows, 1, start=dates[0], seed=2).flows[0],
        "regimes": pattern + noise(np.exp(random.normal(0, 0.5, rows // 150)).repeat(150)),
        "growth": (pattern + noise()) * np.exp(np.arange(rows) / 2500),
    }
    bank = load_instance("bank")
    rich = replace(bank, terms=replace(bank.terms, opening_cash=250.0, opening_abroad=1500.0))
    for name, values in flows.items():
        yield name, rich, History(dates, values), TRAINING
    if (path := Path(sys.argv[1]) if len(sys.argv) > 1 else DEFAULT).exists():
        real, treasury = read_history(path).before(date(2021, 1, 1)), load_instance("treasury")
        yield from ((f"real-{split}", treasury, real, split) for split in (500, 750))
        yield "reversed", treasury, History(real.dates, -real.flows), 500


def short_sighted(today: Today, margin: float, slack: float) -> Transfers:
    """It looks no further than the day on which a transfer lands."""
    prospect, room = guarded.projected(today)
    spare = (room - margin * prospect.near)[: today.delay + 1]
    invest = (spare - slack * prospect.near[: today.delay + 1]).min(axis=0)
    return invest.clip(0) * (prospect.earns > 0), (-spare[-1]).clip(0)


def rolling_lp() -> Policy:
    """forecast-lp, with guarded's margins for its buffer."""
    lp = load_policy("forecast-lp").rule

    def rule(today: Today, margin: float) -> Transfers:
        near = guarded.projected(today)[0].near
        return lp.transfers(today, buffer=margin * near.T, horizon=len(near))

    parameter = replace(guarded.GUARDED.tunable[0], low=0.3, high=7)
    return Policy("lp", replace(lp, transfers=rule, tunable=(parameter,), options={}, cheaper={}))


class MissTracker(tracking.Tracker):
    """It widens the margins after each flow under the forecast's 5% quantile, and narrows them on other days."""

    def advance(self, flows: np.ndarray, day: date) -> "MissTracker":
        later = super().advance(flows, day)
        quantile = self.state.model.shocks.quantile(MISS) * np.sqrt(self.state.variance) * self.error_ratio
        missed = later.state.last_shock < quantile
        return MissTracker(later.state, later.usual_sd, self.error_ratio * np.exp(0.05 * (missed - MISS)))

    def follow(self, history: History) -> "MissTracker":
        tracker = self
        for day, flow in zip(history.dates, history.flows, strict=True):
            tracker = tracker.advance(np.array([flow]), day)
        return tracker


def miss_tracker(model: FlowModel, history: History) -> MissTracker:
    start = tracking.tracker_before(model, history)
    return MissTracker(start.state, start.usual_sd)


def downside_sizes(tracker: tracking.Tracker, shocks: np.ndarray, sd: np.ndarray) -> np.ndarray:
    return SIZES(tracker, 2 * np.minimum(shocks, 0), sd)


def fixed_variance(ahead: Forecast) -> np.ndarray:
    return np.full_like(ahead.variance.T, ahead.model.sigma**2)


def designs() -> dict[str, tuple[Policy, AbstractContextManager, str | None]]:
    """Each design's policy, the change that it makes to the code, and the distribution of its shocks."""
    own = load_policy("guarded")
    return {
        "guarded": (own, nullcontext(), None),
        "normal shocks": (own, nullcontext(), "normal"),
        "no error ratio": (own, patch.object(tracking.Tracker, "_sizes", lambda self, shocks, sd: sd * 0 + 1), None),
        "ratio from outflows": (own, patch.object(tracking.Tracker, "_sizes", downside_sizes), None),
        "ratio from misses": (own, patch("pegsc.policies.tasks.inputs.tracker_before", miss_tracker), None),
        "fixed margins": (own, patch.object(projection, "damped_variance", fixed_variance), None),
        "undamped spread": (own, patch.object(projection, "RESPONSE", 1.0), None),
        "short sight": (replace(own, rule=replace(own.rule, transfers=short_sighted)), nullcontext(), None),
        "rolling LP": (rolling_lp(), nullcontext(), None),
        "linear band": (load_policy("linear"), nullcontext(), None),
    }


def main() -> None:
    warnings.simplefilter("ignore")
    cases = list(series())
    distributions = (None, "normal")
    models = {
        (name, distribution): fit_model(rows[:split], shocks=distribution)
        for name, _, rows, split in cases
        for distribution in distributions
    }
    for risk in (0.05, 1):
        lines, own = [], {}
        for design, (policy, change, distribution) in designs().items():
            cells, ratios, bad, windows = [], [], 0, 0
            for name, instance, rows, split in cases:
                paths = None if policy.rule.few_paths else PATHS if risk < 1 else PATHS // 4
                options = {
                    "start": rows.dates[split],
                    "model": models[name, distribution],
                    "risk": risk,
                    "paths": paths,
                }
                with change:
                    record = backtest(instance, [policy], rows, 30, **options).policies[0]
                ratios.append(record.regret / own.setdefault(name, record.regret))
                cells.append(f"{ratios[-1]:.2f} {record.bad_windows / len(record.runs):4.0%}")
                bad, windows = bad + record.bad_windows, windows + len(record.runs)
            lines.append((design, *cells, f"{np.mean(ratios):.2f} {bad / windows:5.1%}"))
        print(f"Risk {risk:g}: regret over guarded's, and the share of bad windows")
        print(table(lines, ("design", *own, "all")), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
