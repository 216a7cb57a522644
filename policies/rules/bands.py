"""The eight band rules. Each acts when cash is above `upper` or below `lower`, and knows nothing else."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...errors import InputError
from ...models.cash.rates import Daily
from ...support.arrays import Floats
from ..ledger import Parameter, Rule, Today, Transfers, money
from ..ledger.policy import amounts


def four_band(
    today: Today, level: Floats, lower: float, lower_target: float, upper_target: float, upper: float
) -> Transfers:
    return (level - upper_target) * (level > upper), (lower_target - level) * (level < lower)


def two_band(today: Today, level: Floats, lower: float, upper: float, invest: float, withdraw: float) -> Transfers:
    return _capped(today, (level > upper).astype(float) * invest), withdraw * (level < lower)


def linear(today: Today, level: Floats, lower: float, upper: float, invest: float, withdraw: float) -> Transfers:
    return _capped(today, invest * (level - upper)), withdraw * (lower - level).clip(0.0, np.inf)


def quadratic(today: Today, level: Floats, lower: float, upper: float, invest: float, withdraw: float) -> Transfers:
    over, under = (level - upper).clip(0.0, np.inf), (lower - level).clip(0.0, np.inf)
    return _capped(today, invest * over * over), withdraw * under * under


def _capped(today: Today, invest: Floats) -> Floats:
    """No more than the cash above the minimum, and never less than nothing."""
    return np.minimum(invest, today.cash - today.minimum).clip(0.0, np.inf)


def _base(today: Today, moving: bool, base: Daily | None) -> Floats | float:
    if isinstance(base, tuple):
        if len(base) < (today.days or 1):
            raise InputError(f"base lists {len(base)} days, but the run has {today.days}. Give one for each day.")
        return base[min(today.day, len(base)) - 1]
    return 0.0 if not moving else today.minimum if base is None else base


def _rule(
    shape: Callable[..., Transfers], moving: bool, today: Today, base: Daily | None = None, **bands: float
) -> Transfers:
    return shape(today, today.cash - _base(today, moving, base) if moving else today.cash, **bands)


def _reason(moving: bool, today: Today, lower: float, upper: float, base: Daily | None = None, **_: float) -> str:
    origin, cash = float(np.ravel(_base(today, moving, base))[0]), float(today.cash[0])
    if cash - origin > upper:
        return f"Cash is {money(cash)}, above the upper band of {money(origin + upper)}."
    if cash - origin < lower:
        return f"Cash is {money(cash)}, below the lower band of {money(origin + lower)}."
    return f"Cash is {money(cash)}, between the bands of {money(origin + lower)} and {money(origin + upper)}."


_LOWER, _UPPER = Parameter("lower", 0, 5, "level"), Parameter("upper", 0, 3, "step")


def _sizes(power: int) -> tuple[Parameter, ...]:
    return _LOWER, _UPPER, Parameter("invest", 0.1, 3, "ratio", power), Parameter("withdraw", 0.1, 3, "ratio", power)


_SHAPES: dict[str, tuple[Callable[..., Transfers], tuple[Parameter, ...]]] = {
    "four-band": (
        four_band,
        (_LOWER, *(Parameter(name, 0, 2, "step") for name in ("lower_target", "upper_target", "upper"))),
    ),
    "two-band": (two_band, _sizes(1)),
    "linear": (linear, _sizes(0)),
    "quadratic": (quadratic, _sizes(-1)),
}

BANDS = tuple(
    Rule(
        f"moving-{name}" if moving else name,
        partial(_rule, shape, moving),
        tunable,
        {"base": amounts} if moving else {},
        partial(_reason, moving),
        moving=moving,
    )
    for moving in (False, True)
    for name, (shape, tunable) in _SHAPES.items()
)
