"""Optimality cuts from a block's duals, and feasibility cuts from its Farkas rays, by way of the verifier.

Multipliers y that pass prove, for every first stage x, that an outcome costs at least

    constant + y . rhs - (y technology) x

A cut is a row of numbers: that intercept, and then the slopes. A feasibility cut must not be above zero.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...support.arrays import Floats, Indices
from ..verifying.bounds import dual_bound
from ..verifying.feasibility import EPSILON, TIGHT, TOLERANCE
from .blocks import Block, summing
from .subproblem_results import Multipliers

DUAL_TOLERANCE = 1e-11
_NUMBERS_AT_ONCE = 200_000
_MOST_CUTS = 30


class FeasibilityCuts(NamedTuple):
    """Each cut comes from one of the `outcomes`, by one of the `rays`. The `shallow` ones' rays do not cut off x."""

    cuts: Floats
    outcomes: Indices
    rays: Floats
    shallow: Indices


def batches(block: Block, count: int) -> list[slice]:
    """Runs of outcomes that are short enough for their tables to stay in the cache."""
    random = len(block.random_recourse.place) + len(block.random_technology.place)
    size = len(block.cost) + len(block.rhs) + len(block.used) + (block.recourse.nnz if random else 0)
    step = max(8, _NUMBERS_AT_ONCE // max(size, 1))
    return [slice(first, first + step) for first in range(0, count, step)]


def examples(multipliers: Multipliers) -> Indices:
    """For each row of the table, an outcome that has it."""
    found, has = np.zeros(len(multipliers.table), dtype=np.intp), np.flatnonzero(multipliers.which >= 0)
    found[multipliers.which[has]] = has
    return found


def proven(block: Block, table: Floats, outcomes: Indices, solutions: Floats | None) -> Floats:
    """Each row of multipliers as the verifier takes it, after its constant, which is -inf if it proves nothing.

    Without the `solutions` that go with them, they are Farkas rays.
    """
    found = np.empty((len(table), 1 + table.shape[1]))
    for part in batches(block, len(table)):
        lp = block.program(outcomes[part])
        if solutions is None:
            lp = replace(lp, cost=np.zeros(len(block.cost)))
        proof = dual_bound(lp, table[part], None if solutions is None else solutions[part], DUAL_TOLERANCE)
        found[part, 0], found[part, 1:] = proof.bound, proof.duals
    return found


def summed(block: Block, proofs: Floats, which: Indices, weights: sparse.csr_array) -> Floats:
    """A cut for each row of `weights`, which weighs the outcomes. Outcome s has the proof `which[s]`."""
    count, cuts = weights.shape[0], np.zeros((weights.shape[0], 1 + block.technology.shape[1]))
    by_proof = sparse.csr_array((weights.data, which[weights.indices], weights.indptr), (count, len(proofs)))
    duals = proofs[:, 1:]
    total, sizes = by_proof @ duals, by_proof @ abs(duals)
    cuts[:, 0], cuts[:, 1:] = by_proof @ proofs[:, 0] + total @ block.rhs, -(total @ block.technology)
    terms = np.column_stack([sizes @ abs(block.rhs), sizes @ abs(block.technology)])
    sides, links = block.random_rhs, block.random_technology
    if len(places := np.append(sides.place, links.place)):
        products = duals[:, np.append(sides.row, links.row)].take(which, axis=0) * block.values[:, places]
        products[:, len(sides.place) :] *= -1.0
        targets = summing(np.append(0 * sides.row, 1 + links.column), cuts.shape[1])
        cuts += weights @ products @ targets
        terms += weights @ abs(products) @ targets
    cuts[:, 0] -= 2 * EPSILON * terms[:, 0]
    cuts[:, 1:][abs(cuts[:, 1:]) <= TIGHT * terms[:, 1:]] = 0.0
    return cuts


def feasibility_cuts(block: Block, proofs: Floats, which: Indices, x: Floats, recession: bool) -> FeasibilityCuts:
    """The deepest cuts that some outcomes' Farkas rays give. If `recession`, x is a direction."""
    outcomes = np.flatnonzero(which >= 0)
    rays, which, infeasible = proofs[which[outcomes]], which[outcomes], block.part(outcomes)
    sides = (infeasible.at_infinity() if recession else infeasible).sides(x)
    depth = (rays[:, 1:] * sides).sum(axis=1) + (
        np.where(np.isfinite(rays[:, 0]), 0.0, -np.inf) if recession else rays[:, 0]
    )
    terms = (abs(rays[:, 1:]) * (abs(sides) + abs(block.technology) @ abs(x))).sum(axis=1)
    violated = np.flatnonzero(depth > TOLERANCE / 10 * terms)
    deepest = violated[np.argsort(-depth[violated], kind="stable")]
    deepest = deepest[np.unique(which[deepest], return_index=True)[1]]
    deepest = deepest[np.argsort(-depth[deepest] / terms[deepest].clip(min=1e-300), kind="stable")][: 4 * _MOST_CUTS]
    found = summed(infeasible.part(deepest), proofs, which[deepest], sparse.eye_array(len(deepest), format="csr"))
    size = abs(found[:, 1:]).max(axis=1, initial=0.0)
    size = np.where(size > 0, size, abs(found[:, 0]).clip(min=1e-300))[:, None]
    kept = strongest(found / size)[:_MOST_CUTS]
    scaled = found[kept] / size[kept], outcomes[deepest[kept]], rays[deepest[kept], 1:] / size[kept]
    return FeasibilityCuts(*scaled, np.delete(outcomes, violated))


def strongest(cuts: Floats) -> Indices:
    """Of parallel feasibility cuts, whose largest slopes are 1, only the deepest."""
    order = np.argsort(-cuts[:, 0], kind="stable")
    return np.sort(order[np.unique(cuts[order, 1:].astype(np.float32), axis=0, return_index=True)[1]])
