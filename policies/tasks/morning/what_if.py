"""The same morning, if some payments came later or were of another size, or others were added."""

import datetime
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from ....errors import InputError, naming
from ....histories.entries import searchable
from ....histories.schedule import Payment, Schedule
from ....histories.streams.streams import Streams
from ....histories.streams.window import RECEIPTS
from .alerts import warn
from .morning import Morning


@dataclass(frozen=True)
class Changes:
    """The business days by which streams are `late`, the factors that `scale` them, and amounts to `add` on dates.

    A stream goes by its name or its category.
    """

    late: Mapping[str, int] = field(default_factory=dict)
    scale: Mapping[str, float] = field(default_factory=dict)
    add: Mapping[datetime.date, float] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.late or self.scale or self.add)

    def __iter__(self) -> Iterator[str]:
        """Each change in words."""
        for name, days in self.late.items():
            yield f"{name} comes {abs(days)} business day{'s' * (abs(days) != 1)} {'earlier' if days < 0 else 'later'}"
        for name, factor in self.scale.items():
            yield f"the amounts of {name} are {abs(100 * factor - 100):.6g}% {'lower' if factor < 1 else 'higher'}"
        for day, amount in self.add.items():
            yield f"{abs(amount):,.15g} more {'is paid' if amount < 0 else 'comes in'} on {day}"

    def applied(self, morning: Morning, until: datetime.date) -> Morning:
        """The morning with these changes, whose outlook runs `until` a date."""
        streams = _streams_with(morning, [*self.late, *self.scale])
        for name, days in self.late.items():
            with naming("--late"):
                streams = streams.delayed(name, days)
        for name, factor in self.scale.items():
            with naming("--scale"):
                streams = streams.scaled(name, factor)
        for day, amount in self.add.items():
            if day < morning.today or not math.isfinite(amount):
                raise InputError(f"--add {day}={amount:g} needs a finite amount, and a date from {morning.today} on.")
            if day > until:
                warn(f"--add {day} lies after the outlook, which ends on {until}. Give more --weeks.")
            streams = streams.plus(day, amount)
        return replace(morning, period=replace(morning.period, streams=streams))


def _streams_with(morning: Morning, names: list[str]) -> Streams:
    """The morning's streams. A name that none has, but that rows have, stands for those rows at their recent rate."""
    history, schedule = morning.history, morning.period.schedule or Schedule((), morning.history.source)
    labels = searchable(text or "" for line in schedule.payments for text in (line.title, line.category, line.match))
    names = [name for name in names if searchable([name]) != searchable([RECEIPTS])]
    recent = [row for row in history[-65:].entries if row.is_flow]
    texts = [name for name in names if searchable([name]) not in labels and any(row.matches(name) for row in recent)]
    if morning.period.streams and not texts:
        return morning.period.streams
    daily = (Payment(history.dates[-1], None, text, "daily", match=text) for text in dict.fromkeys(texts))
    return replace(schedule, payments=(*schedule.payments, *daily)).streams(history, morning.period.calendar)
