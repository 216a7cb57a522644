"""The comments that open a written file: who wrote it, its scale, its sizes and the problem's terms."""

import textwrap
from collections.abc import Iterable, Mapping
from importlib.metadata import PackageNotFoundError, version

from ..errors import count_text
from ..files.text import unaccented
from ..models.program import StochasticProgram
from .cards import number

# With its comment mark, a line fits the 80 columns of the oldest readers.
_WIDTH = 78


def header(stem: str, what: str, objective_scale: float, remarks: Iterable[str]) -> list[str]:
    """The lines, without their comment marks. The reader looks for the one with the objective's scale."""
    title = f"{stem}, written by pegsc{_version()} as {what}."
    scale = f"Multiply the optimum by {number(objective_scale)} to get the problem's objective."
    return [*_wrapped(title), scale, *(line for remark in remarks for line in _wrapped(remark))]


def _wrapped(text: str) -> list[str]:
    printable = "".join(letter if " " <= letter <= "~" else " " for letter in unaccented(text))
    return textwrap.wrap(printable, _WIDTH, break_long_words=False, break_on_hyphens=False)


def _version() -> str:
    try:
        return f" {version('pegsc')}"
    except PackageNotFoundError:
        return ""


def counted(**counts: int) -> str:
    """As in `rows 12, integer columns 3`."""
    return ", ".join(f"{name.replace('_', ' ')} {count_text(count)}" for name, count in counts.items())


def own_factors(what: str, factors: Mapping[str, float]) -> list[str]:
    """A remark for each factor that some rows or columns have in place of the usual one."""
    names: dict[float, list[str]] = {}
    for name, factor in factors.items():
        names.setdefault(factor, []).append(name)
    return [f"Multiply these {what} by {number(factor)} instead: {' '.join(names[factor])}" for factor in sorted(names)]


def tree_sizes(program: StochasticProgram) -> str:
    return f"Tree: {counted(stages=program.stages, scenarios=program.scenarios, nodes=program.nodes)}."
