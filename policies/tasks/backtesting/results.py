"""What a backtest found."""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from ....flows import History
from ....models import CashTerms
from ...ledger import Tally
from ...rules.foresight import HINDSIGHT
from ..running import Run
from ..tuning.calibration import Calibration

_BY_CHANCE = 0.05
"""A count of bad windows is evidence where a policy that keeps its risk would reach it less often than this."""


class Gain(NamedTuple):
    """An amount a year, after fees, and half the width of its 95% interval."""

    mean: float
    error: float | None


@dataclass(frozen=True, eq=False)
class Record:
    """One policy's run in each window, and its calibration at each fit if it needed any.

    Utilities, regrets and gaps are means over the windows, and the other figures totals. `model` tells its flow
    model from the backtest's others. `over_idle` and `over_own` are what it earned in each window, after fees, over
    doing nothing and over the treasury's own past transfers.
    """

    name: str
    runs: tuple[Run, ...]
    calibrations: tuple[Calibration, ...]
    model: str | None = None
    over_idle: tuple[float, ...] = ()
    over_own: tuple[float, ...] = ()

    @property
    def utility(self) -> float:
        return float(np.mean([run.utility for run in self.runs]))

    @property
    def corrected_utility(self) -> float:
        return float(np.mean([run.corrected_utility for run in self.runs]))

    @property
    def regret(self) -> float:
        return float(np.mean([run.regret for run in self.runs]))

    @property
    def regret_error(self) -> float | None:
        """Half the width of a 95% interval, taking the windows as independent."""
        return Tally().add(np.array([run.regret for run in self.runs])).error

    @property
    def mean_gap(self) -> float | None:
        """Over the windows in which hindsight earns something."""
        return float(np.mean(self._gaps)) if self._gaps else None

    @property
    def max_gap(self) -> float | None:
        return max(self._gaps, default=None)

    @property
    def fees(self) -> float:
        return sum(run.fees for run in self.runs)

    @property
    def credit_cost(self) -> float:
        return sum(run.credit_cost for run in self.runs)

    @property
    def deepest_shortfall(self) -> float:
        return max(float(run.shortfall.max()) for run in self.runs)

    @property
    def transfers(self) -> int:
        return sum(run.transfers for run in self.runs)

    @property
    def foresees(self) -> bool:
        return self.runs[0].policy.rule is HINDSIGHT

    @property
    def bad_windows(self) -> int:
        return sum(run.bad_days > 0 for run in self.runs)

    @property
    def bad_days(self) -> int:
        return sum(run.bad_days for run in self.runs)

    def surely_behind(self, other: "Record") -> bool:
        """Whether the 95% interval of its extra regret, window by window, lies above zero."""
        extra = Tally().add(np.array([a.regret - b.regret for a, b in zip(self.runs, other.runs, strict=True)]))
        return extra.error is not None and extra.mean > extra.error

    @property
    def _gaps(self) -> list[float]:
        return [run.gap for run in self.runs if run.gap is not None]


@dataclass(frozen=True, eq=False)
class Backtest:
    """`policies` are in the order given. `unavoidable` counts the windows that are bad whatever is done.

    `bad_if_idle` counts those that are bad if nothing is done. `models` names the flow models, if there were several.
    `model` is then the kind of the last.
    """

    instance: str
    terms: CashTerms
    history: History
    first_row: int
    days: int
    timing: str
    risk: float
    refit: int | None
    model: str | None
    policies: tuple[Record, ...]
    unavoidable: int
    notes: tuple[str, ...]
    models: tuple[str, ...] = ()
    bad_if_idle: int = 0

    @property
    def windows(self) -> int:
        return len(self.policies[0].runs)

    @property
    def dates(self) -> tuple[date, ...]:
        """The days replayed."""
        return self.history.dates[self.first_row : self.first_row + self.windows * self.days]

    @property
    def ranking(self) -> list[Record]:
        """The policies, least regret first."""
        return sorted(self.policies, key=lambda record: record.regret)

    @property
    def contenders(self) -> list[Record]:
        """The ranking less hindsight, which nobody can follow, unless there is nothing else."""
        return [record for record in self.ranking if not record.foresees] or self.ranking

    @property
    def best(self) -> list[Record]:
        """The contender with the least regret in each window. A tie goes to the better one overall."""
        contenders = self.contenders
        regrets = np.array([[run.regret for run in record.runs] for record in contenders])
        return [contenders[at] for at in regrets.argmin(axis=0)]

    def unsafe(self, record: Record) -> bool:
        """Whether its count of bad windows is evidence of a risk above the limit, by a one-sided binomial test."""
        from scipy.special import bdtrc

        return record.bad_windows > 0 and bool(bdtrc(record.bad_windows - 1, self.windows, self.risk) < _BY_CHANCE)

    @property
    def years(self) -> float:
        """The time replayed, up to the business day after the last."""
        return (self.history.calendar.after(self.dates[-1], 1)[0] - self.dates[0]).days / 365.25

    def yearly(self, gains: tuple[float, ...]) -> Gain | None:
        """A record's `over_idle` or `over_own`, scaled to a year."""
        if not gains:
            return None
        tally = Tally().add(np.array(gains) * self.windows / self.years)
        return Gain(tally.mean, tally.error)
