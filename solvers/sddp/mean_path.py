"""The first cuts, from the one path on which every random number takes its mean."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ...models.extensive import extensive_form
from ...models.program import StochasticProgram
from ...models.stages import Stage
from ..runtime.clock import Clock
from ..runtime.task import Unverified
from ..verifying.cuts import CutVerifier, ProvenCuts
from ..verifying.linear import Answer, solve_linear
from ..verifying.stage_bounds import StageDuals


def mean_solution(program: StochasticProgram, stages: list[Stage], clock: Clock) -> Answer:
    """That of the mean path's linear relaxation, with the status `limit` if it says nothing of the program.

    If only finite sides and bounds are random, its duals suit every scenario, and so does any direction in which it is
    unbounded. So they give cuts that bound every stage, and the program has no optimum if the mean path has none.
    """
    if all(stage.only_sides_vary and (abs(stage.outcomes) < 1e20).all() for stage in stages):
        with suppress(Unverified):
            return solve_linear(extensive_form(program.mean_path()), clock.until)
    return Answer("limit")


def mean_cuts(program: StochasticProgram, mean: Answer, verifier: CutVerifier) -> Iterator[ProvenCuts]:
    """A cut for each node, from the last stage but one back. Each must be admitted before the next stage's are made."""
    if mean.values is None or mean.duals is None:
        return
    for at in range(program.stages - 1, 0, -1):
        stage = verifier.stages[at]
        count, own = len(stage.level), np.append(program.states(at - 1), np.r_[program.core.stage_columns(at)])
        values, rows = (
            np.tile(part, (count, 1))
            for part in (np.append(mean.values[own], 0.0), mean.duals[program.core.stage_rows(at)])
        )
        first = np.zeros((count, 0 if stage.last else 1), dtype=np.intp)
        duals = StageDuals(values, rows, first, np.ones(first.shape))
        minorants = verifier.benders(at, np.arange(count), values[:, : stage.incoming], duals, np.zeros(count, bool))
        if not np.isfinite(minorants.value).all():
            return
        for node, possible in enumerate(stage.possible):
            yield verifier.cuts(at - 1, node, minorants, np.flatnonzero(possible)[None], first[:0, :0].ravel())
