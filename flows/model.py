"""The flow model, which is ARMA with calendar effects and GARCH(1,1); its four presets; and inline models."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from types import MappingProxyType

import numpy as np

from ..errors import InputError, suggest
from ..files.toml import Table
from ..histories.calendar import Calendar
from ..histories.holiday_codes import Holiday
from ..scenario_trees.shocks import Normal, Shocks
from .effects import CODES, EFFECTS
from .minimum import MinimumRule

MAX_LAGS = 400


@dataclass(frozen=True)
class Garch:
    """The shock variance h[t] = omega + alpha u[t-1]^2 + beta h[t-1]."""

    omega: float
    alpha: float
    beta: float

    @property
    def persistence(self) -> float:
        return self.alpha + self.beta

    @property
    def long_run_sd(self) -> float:
        return math.sqrt(self.omega / (1 - self.persistence)) if self.persistence < 1 else math.inf


@dataclass(frozen=True, kw_only=True)
class FlowModel:
    """A daily flow Y, with shocks u and the sum D of each day's calendar effects:

        Y[t] = mean + D[t] + Z[t]
        Z[t] = ar[0] Z[t-1] + ar[1] Z[t-2] + .. + u[t] + ma[0] u[t-1] + ..

    With `effects_carry`, D[t] is added to Z[t] instead, so the lags carry it into later days.
    `sigma` is the standard deviation of u: always, or under `garch` when the model is at rest. A day's `spreads`
    multiply it, and the GARCH recursion sees u without them.
    """

    sigma: float
    mean: float = 0.0
    ar: tuple[float, ...] = ()
    ma: tuple[float, ...] = ()
    effects: Mapping[str, float] = field(default_factory=dict)
    effects_carry: bool = False
    garch: Garch | None = None
    shocks: Shocks = Normal()
    calendar: Calendar = Calendar()
    kind: str = "inline"
    minimum: MinimumRule | None = None
    """The weekly regression, if the model was fitted to a history with minimums."""
    fitted_to: date | None = None
    """The last day of the history that the model was fitted to."""
    without_scheduled: bool = False
    """Whether that history's scheduled flows were taken out first, so that a forecast needs them added."""
    spreads: Mapping[str, float] = field(default_factory=dict)
    """For some calendar effects, the factor by which u's standard deviation is larger on their days."""
    one_offs: Mapping[date, float] = field(default_factory=dict)
    """Amounts on past dates that are no part of the pattern, and so move neither the mean nor the variance."""

    def __post_init__(self) -> None:
        spread = (self.sigma, *((self.garch.omega, self.garch.alpha, self.garch.beta) if self.garch else ()))
        if not all(
            map(
                math.isfinite, (self.mean, *self.ar, *self.ma, *self.effects.values(), *self.one_offs.values(), *spread)
            )
        ):
            raise InputError("a flow model's coefficients must be finite numbers.")
        if min(spread) < 0:
            raise InputError("a flow model's sigma, omega, alpha and beta cannot be negative.")
        if max(len(self.ar), len(self.ma)) > MAX_LAGS:
            raise InputError(f"a flow model's ar and ma are limited to {MAX_LAGS} lags.")
        if not all(0 < factor < 1e6 for factor in self.spreads.values()):
            raise InputError("a flow model's spreads are factors, so they must be above 0, and under a million.")
        for name in {*self.effects, *self.spreads} - CODES.keys():
            raise InputError(f"{name!r} is not a calendar effect. {suggest(name, EFFECTS)}")

    def with_holidays(self, days: Holiday | Iterable[Holiday]) -> "FlowModel":
        """The same model, whose forecasts also pass over these dates, and the holidays of codes such as US."""
        return replace(self, calendar=self.calendar.closed_on(days))

    @property
    def variance_rule(self) -> Garch:
        """The variance recursion, of which a constant variance is a special case."""
        return self.garch or Garch(self.sigma**2, 0.0, 0.0)


def decay(coefficients: Sequence[float]) -> float:
    """The spectral radius of x[t] = c[0] x[t-1] + c[1] x[t-2] + .., by which it shrinks each day in the long run."""
    return float(max(abs(np.roots([1.0, *(-value for value in coefficients)])), default=0.0))


def inline_model(table: Table) -> FlowModel:
    """The model `{ mean = .., ar = [..], ma = [..], sigma = .. }` of an instance file."""
    table.allow(("mean", "ar", "ma", "sigma"))
    return arma_model(table)


def arma_model(table: Table) -> FlowModel:
    """The model that a table's `mean`, `ar`, `ma` and `sigma` describe."""
    ar, ma = (table.numbers(key) if key in table else () for key in ("ar", "ma"))
    for key, lags in (("ar", ar), ("ma", ma)):
        if len(lags) > MAX_LAGS:
            raise table.error(key, f"has {len(lags)} lags, past the limit of {MAX_LAGS}.")
    mean = table.number("mean") if "mean" in table else 0.0
    return FlowModel(mean=mean, ar=ar, ma=ma, sigma=table.number("sigma", least=0))


_IMPULSE, _SARIMA_IMPULSE = Garch(14.817, 0.291, 0.51), Garch(11.675, 0.264, 0.568)

PRESETS: Mapping[str, FlowModel] = MappingProxyType(
    {
        model.kind: model
        for model in (
            FlowModel(kind="normal", mean=1.9, sigma=11.0),
            FlowModel(
                kind="sarima", ar=(0.325009, 0, 0, 0, 0.80096, -0.260319), ma=(0, 0, 0, 0, -0.538806), sigma=10.63769
            ),
            FlowModel(
                kind="impulse",
                ar=(0.38,),
                effects={"monday": -2.855, "tuesday": 17.179, "thursday": -4.195, "december": -5.806},
                effects_carry=True,
                garch=_IMPULSE,
                sigma=_IMPULSE.long_run_sd,
            ),
            FlowModel(
                kind="sarima-impulse",
                ar=(0.686, 0, 0, 0, 0.252, -0.173),
                ma=(-0.399, 0, 0, 0, -0.287),
                effects={
                    "monday": -3.24,
                    "tuesday": 14.734,
                    "wednesday": 4.895,
                    "thursday": -2.508,
                    "friday": -2.151,
                    "december": -6.359,
                },
                garch=_SARIMA_IMPULSE,
                sigma=_SARIMA_IMPULSE.long_run_sd,
            ),
        )
    }
)
"""The Banco Central del Ecuador's models in USD millions, from Soto Lima's 2007 thesis."""
