"""The record of what was done to a file on the way to a history."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date

from ..errors import InputError
from ..files.cells import Cell, quoted


@dataclass(slots=True)
class Notes:
    """A file's name, and the sentences said of it so far, each with whether it is a warning."""

    path: str
    said: dict[str, bool] = field(default_factory=dict)
    breaks: list[str] = field(default_factory=list)

    def add(self, text: str) -> None:
        self.said.setdefault(text, False)

    def warn(self, text: str) -> None:
        """A note that the user should see whichever command reads the file."""
        self.said[text] = True

    def report_break(self, text: str) -> None:
        """A warning that the flows miss a stated balance or total, so that the history is not reconciled."""
        self.warn(text)
        self.breaks.append(text)

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {cause}")


def listed(lines: Sequence[int]) -> str:
    """Line numbers for a message, cut short if many."""
    more = f" and {len(lines) - 6:,} more" if len(lines) > 6 else ""
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:6]))}{more}"


def some(days: Sequence[date]) -> str:
    """Days for a message: the one, or their number and the first."""
    return str(days[0]) if len(days) == 1 else f"{len(days):,} days from {days[0]}"


def named(names: Iterable[Cell]) -> str:
    """Names for a message, each once and in quotes, cut short if many."""
    distinct = list(dict.fromkeys(names))
    return ", ".join(map(quoted, distinct[:20])) + (f" and {len(distinct) - 20:,} more" if len(distinct) > 20 else "")


def money(amount: float) -> str:
    return f"{amount + 0.0:,.2f}" if abs(amount - round(amount, 2)) < 1e-6 or abs(amount) > 100 else f"{amount:.6g}"
