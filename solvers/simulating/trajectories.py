"""Every variable and dual along every path of a simulation, and their tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...files.text import PathLike
from ...files.writing import write_csv
from ...support.arrays import Floats


@dataclass(frozen=True, eq=False, repr=False)
class Trajectories:
    """`variables` and `duals` give each name its value on every path, and the `_stages` its stage, counted from 1."""

    labels: Sequence[str]
    probability: Floats
    variables: Mapping[str, Floats]
    variable_stages: Mapping[str, int]
    duals: Mapping[str, Floats]
    dual_stages: Mapping[str, int]

    @property
    def paths(self) -> int:
        return len(self.probability)

    def write(self, path: PathLike) -> None:
        """Write every variable along every path. Paths that are not equally likely also get their `probability`."""
        self._write(path, ("variable", "value"), self.variables, self.variable_stages)

    def write_duals(self, path: PathLike) -> None:
        self._write(path, ("constraint", "dual"), self.duals, self.dual_stages)

    def _write(
        self, path: PathLike, titles: tuple[str, str], values: Mapping[str, Floats], stages: Mapping[str, int]
    ) -> None:
        weighted = bool(np.ptp(self.probability) > 1e-9 * self.probability.max())
        table = np.column_stack([np.empty((self.paths, 0)), *values.values()]) + 0.0

        def rows() -> Iterator[Sequence[object]]:
            for label, chance, own in zip(self.labels, self.probability.tolist(), table, strict=True):
                last = (chance,) * weighted
                pairs = zip(values, own.tolist(), strict=True)
                yield from ((label, stages[name], name, value, *last) for name, value in pairs if value == value)

        write_csv(path, ("path", "stage", *titles, *("probability",) * weighted), rows())
