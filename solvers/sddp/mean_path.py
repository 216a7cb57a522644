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
from .proofs import proven_cut, with_cuts
from .stages import Stage


def mean_cuts(chain: Chain, clock: Clock = NO_LIMIT) -> tuple[Status, list[Floats]]:
    """The mean path's status, or `limit` if it says nothing, and a cut for each stage from the last but one back.

    If only finite sides and bounds are random, its multipliers suit every scenario, and so does any direction in
    which it is unbounded. So the cuts are valid and bound every stage, and the program has no optimum if the mean
    path has none.
    """
    found, mean = None, chain.program.mean_path
    if all(_has_a_mean(solver.stage) for solver in chain.solvers):
        with suppress(Unverified):
            found = solve_linear(extensive_form(mean()), clock.until)
    if found is None or found.values is None or found.duals is None:
        return found.status if found else "limit", []
    core, cut, cost_to_go = chain.program.core, np.empty((0, 1)), 0.0
    optimality: list[Floats] = []
    for at in range(chain.program.stages - 1, 0, -1):
        stage = chain.solvers[at].stage
        values = np.append(found.values[[core.column_at[name] for name in stage.names]], cost_to_go)
        state, duals = values[: stage.incoming], np.append(found.duals[core.stage_rows(at)], np.ones(len(cut)))
        lp = with_cuts(stage.given(state, stage.probability @ stage.outcomes), stage, cut, 0)
        bound, slope, _ = proven_cut(lp, stage.incoming, duals, values)
        if not np.isfinite(bound):
            return "limit", optimality
        cut, cost_to_go = through(state[None], bound[None], slope[None]), float(bound)
        optimality.append(cut)
    return "optimal", optimality


def _has_a_mean(stage: Stage) -> bool:
    whole = abs(stage.probability.sum() - 1) < 1e-12
    return bool(stage.only_sides_vary and whole and (abs(stage.outcomes) < 1e20).all())
