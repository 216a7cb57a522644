"""The minimum balance as a regression on a week's mean flow."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class MinimumRule:
    """A week's minimum is `intercept + slope * mean flow`, of the week before or, as published, of the same week."""

    intercept: float
    slope: float
    week: Literal["previous", "same"] = "previous"
