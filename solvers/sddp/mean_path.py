"""The first cuts, from the one path on which every random number takes its mean."""

from contextlib import suppress

import numpy as np

from ...models.extensive import extensive_form
from ...support.arrays import Floats
from ..runtime.clock import NO_LIMIT, Clock
from ..runtime.outcome import Status
from ..runtime.task import Unverified
from ..verifying.linear import solve_linear
from .cuts import through
from .passes import Chain
from .proofs import proven_plane, with_cuts
from .stages import Stage


def mean_planes(chain: Chain, clock: Clock = NO_LIMIT) -> tuple[Status, list[Floats]]:
    """The mean path's status, or `limit` if it says nothing, and a plane for each stage from the last but one back.

    If only finite sides and bounds are random, its multipliers suit every scenario, and so does any direction in
    which it is unbounded. So the planes are valid and bound every stage, and the program has no optimum if the mean
    path has none.
    """
    found, mean = None, chain.program.mean_path
    if all(_has_a_mean(solver.stage) for solver in chain.solvers):
        with suppress(Unverified):
            found = solve_linear(extensive_form(mean()), clock.until)
    if found is None or found.values is None or found.duals is None:
        return found.status if found else "limit", []
    core, plane, future = chain.program.core, np.empty((0, 1)), 0.0
    planes: list[Floats] = []
    for at in range(chain.program.stages - 1, 0, -1):
        stage = chain.solvers[at].stage
        values = np.append(found.values[[core.column_at[name] for name in stage.names]], future)
        state, duals = values[: stage.incoming], np.append(found.duals[core.stage_rows(at)], np.ones(len(plane)))
        lp = with_cuts(stage.given(state, stage.probability @ stage.outcomes), stage, plane, 0)
        bound, slope, _ = proven_plane(lp, stage.incoming, duals, values)
        if not np.isfinite(bound):
            return "limit", planes
        plane, future = through(state[None], bound[None], slope[None]), float(bound)
        planes.append(plane)
    return "optimal", planes


def _has_a_mean(stage: Stage) -> bool:
    whole = abs(stage.probability.sum() - 1) < 1e-12
    return bool(stage.only_sides_vary and whole and (abs(stage.outcomes) < 1e20).all())
