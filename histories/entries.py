"""One row of a statement, as it is kept with a history."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import NamedTuple

from ..files.cells import Cell, cell_text
from ..files.dates import is_date
from ..files.numbers import is_number
from ..files.text import unaccented


class Entry(NamedTuple):
    """A booked amount, negative for money out, with its row's cells and place.

    `own` marks a transfer to or from one's own savings, and `financing` a draw on a credit line or a repayment.
    `reference` is the bank's own identifier of the row, where it gives one. `parts` are the payments of a batch.
    """

    date: date
    amount: float
    cells: Sequence[Cell] = ()
    line: int = 0
    source: str = ""
    own: bool = False
    financing: bool = False
    reference: str = ""
    parts: tuple["Entry", ...] = ()

    @property
    def is_flow(self) -> bool:
        return not (self.own or self.financing)

    @property
    def words(self) -> tuple[str, ...]:
        """The cells that describe the row: those that are neither numbers nor dates."""
        texts = (cell for cell in self.cells if isinstance(cell, str) and cell)
        return tuple(" ".join(text.split()) for text in texts if not (is_number(text) or is_date(text)))

    @property
    def text(self) -> str:
        return ", ".join(dict.fromkeys(self.words))

    def matches(self, text: str) -> bool:
        """Whether any cell holds the text, whatever its case, accents and spacing."""
        return searchable([text]) in searchable(self.cells)


def searchable(cells: Iterable[Cell]) -> str:
    """Cells as one text to search in, where no match can run from one cell into the next."""
    return " ".join(unaccented("\0".join(map(cell_text, cells))).casefold().split())
