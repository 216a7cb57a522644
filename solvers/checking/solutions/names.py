"""A solution's names, brought to the spelling of the problem's own."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection
from dataclasses import replace

from ....readers.solutions import SolutionFile

_PADDING = re.compile(r"PAD\d+")
_MOST_NAMES = 200_000
"""A longer file is a program's, which spells its names as it was given them."""


def respelled(given: SolutionFile, known: Collection[str]) -> SolutionFile:
    """`x(1, 'a')` stands for `x[1,a]`. The columns that only pad a stage of our SMPS files are dropped where 0."""
    if not given.names or len(given.names) > _MOST_NAMES:
        return given
    if not (strange := {name for name in given.names if name not in known and not _is_plain(name)}):
        return given
    counts = Counter(map(_bare, known))
    own = {_bare(name): name for name in known if counts[_bare(name)] == 1}
    meant = {name: own.get(_bare(name), name) for name in strange}
    padding = set(filter(_PADDING.fullmatch, strange))
    kept = [at for at, name in enumerate(given.names) if name not in padding or given.values[at]]
    return replace(
        given,
        values=given.values[kept],
        names=[meant.get(given.names[at], given.names[at]) for at in kept],
        nodes=given.nodes and [given.nodes[at] for at in kept],
    )


def _is_plain(name: str) -> bool:
    """Whether it may be a name of the extensive form, in which every letter counts."""
    return name.isascii() and name.isidentifier() and not _PADDING.fullmatch(name)


def _bare(name: str) -> str:
    """Xpress writes `[` as `@5B` in an LP file, and as itself in that file's solution."""
    name = re.sub("@([0-9A-F]{2})", lambda found: chr(int(found[1], 16)), name)
    return re.sub(r"""[\s'"]""", "", unicodedata.normalize("NFC", name)).replace("(", "[").replace(")", "]")
