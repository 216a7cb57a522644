"""A small stage solved for thousands of states at once, by the dual simplex method in NumPy.

A call to HiGHS costs far more than the few pivots that such a stage needs. Once its equations are eliminated, a
day of the cash problem has four free columns z, and with p = (state, outcome, 1) it reads

    minimise  cost . (p, z)   subject to   rows . (p, z) >= 0

A basis is as many rows as there are free columns. Its multipliers do not depend on p, so any old basis is a valid
start, and each pivot brings in a violated row. The tolerances of the pivots only steer them: an answer counts if its
columns and its multipliers pass a test of their residuals, each relative to its own terms.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....models.stages import Stage
from ....support.arrays import Floats, Indices
from ...verifying import feasibility
from ...verifying.cuts import product
from ...verifying.stage_bounds import CANCELLED, ROUNDING, StageDuals
from .cuts import CLEARANCE, Cuts
from .elimination import Reduced
from .envelope import highest
from .solved import DualLog, Solved

_BOX = 1e9
_RESIDUAL, _NOISE, _PIVOT, _CLEARLY = 1e-10, 1e-12, 1e-11, 1e-7
_BATCH_NUMBERS = 1_000_000
_STARTS = 400
_KEPT_NUMBERS = 40_000
"""A wide stage's rows are built again for each batch if they are more, lest a hundred stages fill the memory."""
WIDE = 10
"""From so many free columns on, a pivot costs more than a search of the cuts."""


class _Bases(NamedTuple):
    """The rows of each basis, and the inverse of their free part. The last axis runs over the bases."""

    rows: Indices
    inverse: Floats

    def at(self, places: Indices) -> "_Bases":
        return _Bases(self.rows.take(places, axis=1), self.inverse.take(places, axis=2))


class _Answers(NamedTuple):
    """Each point's bound as a linear form in p, its basis and multipliers, and what the tests made of it."""

    forms: Floats
    rows: Indices
    multipliers: Floats
    proven: NDArray[np.bool_]
    infeasible: NDArray[np.bool_]


class BatchStage:
    """`size` is how many states are best solved at once.

    A point is (p, z) and then the largest amount in p, by which rows take a clearance or a tolerance. A missed
    row counts at the `dearest` price. If only `screening`, a stage that seems infeasible is taken to be so.
    """

    def __init__(self, stage: Stage, cuts: Cuts, form: Reduced, dearest: float, screening: bool = False) -> None:
        self.stage, self.cuts, self.form, self._given = stage, cuts, form, form.given
        self._dearest, self._screening = max(dearest, 1.0), screening
        self.free = form.lift.shape[1] - form.given
        self._z = slice(form.given, -1)
        self.size = min(4096, _BATCH_NUMBERS // (self.free * form.lift.shape[1]))
        self._lift, self._paid = (np.pad(forms, ((0, 0), (0, 1))) for forms in (form.lift, form.paid))
        self._cost = product(form.price, self._paid) + self._lift[-1]
        self._dual_range = _dual_range(stage)
        self._state = np.vstack([np.eye(len(self._cost))[form.given - 1], self._lift[stage.outgoing]])
        # The first rows are the sides of a huge box, which give a start where there is no other.
        signs = np.diag(np.where(self._cost[self._z] < 0, -1.0, 1.0))
        box = np.hstack([np.zeros((self.free, form.given - 1)), np.full((self.free, 1), _BOX), signs])
        self._fixed_rows = np.pad(np.vstack([box, form.rows]), ((0, 0), (0, 1)))
        self._rows: Floats = self._fixed_rows
        self._starts = self._corner = _Bases(np.arange(self.free)[:, None], signs[:, :, None])
        self._start_bounds = np.zeros((1, form.given))
        self._serials, self._first_cut, self._version = np.empty(0, dtype=np.intp), 0, (-1, -1, False)

    def solve(
        self, states: Floats, outcomes: Floats, shown: Indices, log: DualLog | None = None
    ) -> tuple[Solved, NDArray[np.bool_]]:
        """The answers, and which of them passed the tests."""
        self._catch_up()
        points = np.zeros((len(states), len(self._cost)))
        points[:, : states.shape[1]], points[:, states.shape[1] : self._given - 1] = states, outcomes
        points[:, self._given - 1] = 1.0
        points[:, -1] = np.ascontiguousarray(abs(points[:, : self._given]).T).max(axis=0)
        if self._starts is self._corner and len(points) > 100:
            self._optimise(points[:: len(points) // 20].copy())
        found = self._optimise(points)
        if self.free >= WIDE and self._rows.size > _KEPT_NUMBERS:
            self._rows, self._version = self._fixed_rows, (-1, -1, False)
        # The cost is summed over the columns. In terms of the free ones, a large penalty would cancel to noise.
        lift = np.vstack([self._lift[shown], self._paid])
        columns, terms = lift @ points.T, abs(lift) @ abs(points.T)
        paid = columns[len(shown) :] * (abs(columns[len(shown) :]) > _NOISE * terms[len(shown) :])
        price, cost_to_go = self.form.price, points @ self._lift[-1]
        cost, bound = price @ paid, np.einsum("ij,ij->i", found.forms, points[:, : self._given])
        # What was taken for noise was a real cost, if the value without it is under the bound.
        size = (abs(price) @ abs(paid) + abs(cost_to_go)).clip(min=1)
        proven = found.proven & (cost + cost_to_go >= bound - feasibility.TOLERANCE * size)
        if self._screening:
            cost[found.infeasible] = bound[found.infeasible] = np.inf
            proven |= found.infeasible
        ticket = (
            np.zeros(len(cost), np.intp) if log is None else log.add(len(cost), partial(self._duals, points, found))
        )
        slope = found.forms[:, : self.stage.incoming]
        return Solved(
            cost, cost_to_go, bound, slope, _denoised(columns[: len(shown)], terms[: len(shown)]).T, ticket
        ), proven

    def _duals(self, points: Floats, found: _Answers, places: Indices) -> StageDuals:
        """Some answers in terms of the stage as it was given. Its cuts must not have changed since."""
        rows, multipliers, first = found.rows[:, places].T, found.multipliers[:, places].T, len(self._fixed_rows)
        order = np.argsort(-rows, axis=1)[:, : max(1, (rows >= first).sum(axis=1).max())]
        cuts = np.take_along_axis(rows, order, axis=1) - first
        weights, cuts = np.take_along_axis(multipliers, order, axis=1) * (cuts >= 0), cuts.clip(min=0)
        table = np.vstack([self.cuts.feasibility, self.cuts.optimality, np.zeros(len(self._state))])
        factors = np.zeros((len(places), len(self._state) + first + 1 - self.free))
        slopes = table[cuts, 1:]
        factors[:, 0], factors[:, 1 : len(self._state)] = 1.0, np.einsum("ij,ijk->ik", weights, slopes)
        np.put_along_axis(factors, len(self._state) + rows.clip(self.free, first) - self.free, multipliers, axis=1)
        sizes = factors[:, :-1].copy()
        sizes[:, 1 : len(self._state)] = np.einsum("ij,ijk->ik", weights, abs(slopes))
        duals = factors[:, :-1] @ self.form.duals
        duals *= abs(duals) > _NOISE * (sizes @ abs(self.form.duals))
        return StageDuals(points[places] @ self._lift.T, duals.clip(*self._dual_range), cuts, weights)

    def _catch_up(self) -> None:
        cuts, version = self.cuts, (self.cuts.edition, len(self.cuts.optimality), self.cuts.leeway > 0)
        if version == self._version:
            return
        hard = np.vstack([self._fixed_rows, product(-cuts.feasibility, self._state)])
        self._rows = np.vstack([hard, self._lift[-1] - product(cuts.optimality, self._state)])
        sizes = abs(np.delete(self._rows, self._given - 1, axis=1)).sum(axis=1)
        self._rows[len(hard) :, -1] = -CLEARANCE * sizes[len(hard) :]
        self._hard = hard[self.free :].T.copy()
        self._hard[-1] = _NOISE * sizes[self.free : len(hard)]
        self._hard[self._given - 1] += _NOISE * abs(self._hard[self._given - 1])
        self._lengths = np.linalg.norm(self._rows[:, self._z], axis=1).clip(min=_PIVOT)
        self._hard /= self._lengths[self.free : len(hard)]
        self._miss_prices = self._dearest * np.append(self.form.reach, np.ones(len(cuts.feasibility))).clip(
            min=1 / self._dearest
        )
        self._envelope = cuts.envelope
        if self._starts is not self._corner:
            moved = np.concatenate([np.arange(self._first_cut), cuts.places(self._serials) + len(hard)])
            rows = moved[self._starts.rows]
            whole = np.flatnonzero((rows >= 0).all(axis=0))
            self._starts = _Bases(rows, self._starts.inverse).at(whole) if len(whole) else self._corner
            self._start_bounds = self._start_bounds[whole] if len(whole) else np.zeros((1, self._given))
        self._serials, self._first_cut, self._version = cuts.serials, len(hard), version

    def _optimise(self, points: Floats) -> _Answers:
        """Fill in the points' free columns."""
        bases = self._starts.at(highest(self._start_bounds, points[:, : self._given], self.cuts.leeway))
        optimal, infeasible = self._pivot(points, bases)
        forms, multipliers, proven = self._tested(points, bases)
        proven &= optimal
        if len(again := np.flatnonzero(~proven & ~(infeasible & self._screening))):
            # Steep rows wear an inverse out.
            fresh, nearer = self._inverted(bases.rows[:, again]), points[again]
            optimal, infeasible[again] = self._pivot(nearer, fresh)
            forms[again], multipliers[:, again], passed = self._tested(
                nearer, fresh := self._inverted(fresh.rows), True
            )
            points[again], bases.rows[:, again], proven[again] = nearer, fresh.rows, passed & optimal
        good = np.flatnonzero(proven)
        binding = bases.rows[:, good].ravel()
        self.cuts.note_solves(len(good), binding[binding >= self._first_cut] - self._first_cut)
        self._remember(bases.rows[:, good], forms[good, : self._given])
        return _Answers(forms[:, : self._given], bases.rows, multipliers, proven, infeasible)

    def _pivot(self, points: Floats, bases: _Bases) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Improve the bases in place, and move the points to their vertices.

        Returns which points violate no row at the end, and which clearly violate one that no pivot can mend.
        """
        optimal, infeasible = np.zeros((2, len(points)), dtype=bool)
        z, cost = self._z, self._cost[self._z]
        points[:, z] = 0.0
        sides = np.einsum("jik,ik->ji", self._rows.take(bases.rows, axis=0), points)
        active, (rows, inverse), near = np.arange(len(points)), bases, points
        for _ in range(30 + 10 * self.free):
            near[:, z] = -np.einsum("kji,ji->ki", inverse, sides).T
            entering, row, violated = self._violated(near, rows)
            optimal[active[~violated]] = True
            weights = np.einsum("ki,kji->ji", np.ascontiguousarray(row[:, z].T), inverse)
            multipliers = np.maximum(cost @ inverse.reshape(len(cost), -1), 0.0).reshape(weights.shape)
            # The small addition makes ties go to the larger pivot.
            ratios = np.maximum(weights, 0.0) * (weights > _PIVOT) / (multipliers + 1e-13)
            best = ratios.max(axis=0)
            if len(stuck := np.flatnonzero(violated & (best == 0))):
                terms = row[stuck] * near[stuck]
                infeasible[active[stuck]] = terms.sum(axis=1) < -_CLEARLY * abs(terms).sum(axis=1)
                violated[stuck] = False
            done, going = np.flatnonzero(~violated), np.flatnonzero(violated)
            if near is not points:
                places = active[done]
                points[places], bases.rows[:, places] = near[done], rows.take(done, axis=1)
                bases.inverse[:, :, places] = inverse.take(done, axis=2)
            if not len(going):
                break
            active, near, entering, row = (
                active[going],
                near.take(going, axis=0),
                entering[going],
                row.take(going, axis=0),
            )
            rows, inverse = _Bases(rows, inverse).at(going)
            sides, weights, ratios = (part.take(going, axis=1) for part in (sides, weights, ratios))
            leaving = ratios.argmax(axis=0) * len(going) + np.arange(len(going))
            flat = inverse.reshape(len(cost), -1)
            edge = flat.take(leaving, axis=1) / weights.take(leaving)
            inverse -= edge[:, None] * weights
            flat[:, leaving] = edge
            near[:, z] = 0.0
            rows.put(leaving, entering)
            sides.put(leaving, np.einsum("ij,ij->i", row, near))
        return optimal, infeasible

    def _violated(self, points: Floats, basic: Indices) -> tuple[Indices, Floats, NDArray[np.bool_]]:
        """For each point the number of the row that it is furthest from meeting, that row, and whether it is violated.

        In a narrow stage the many cuts are searched only once the other rows are met. A `basic` row is violated only
        by rounding, which must not keep them from being searched.
        """
        slacks = points @ self._hard
        entering = slacks.argmin(axis=1)
        distance = slacks.take(entering + np.arange(0, slacks.size, slacks.shape[1]))
        entering += self.free
        violated = (distance < 0) & (basic != entering).all(axis=0)
        if len(self.cuts.optimality) and len(rest := np.flatnonzero(~violated | (self.free >= WIDE))):
            near = points.take(rest, axis=0)
            cut = self._first_cut + self._envelope.highest(near @ self._state.T)
            row = self._rows.take(cut, axis=0)
            slack = np.einsum("ij,ij->i", row, near) + self.cuts.leeway - 0.1 * row[:, -1] * near[:, -1]
            further = slack / self._lengths[cut] < np.where(violated[rest], distance[rest], 0.0)
            further &= (basic.take(rest, axis=1) != cut).all(axis=0)
            entering[rest[further]], violated[rest[further]] = cut[further], True
        return entering, self._rows.take(entering, axis=0), violated

    def _tested(self, points: Floats, bases: _Bases, polish: bool = False) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        """Each basis's bound as a linear form in p, its multipliers, and whether all residuals are small."""
        z, cost, rows = self._z, self._cost, self._rows.take(bases.rows, axis=0)
        multipliers = np.einsum("k,kji->ji", cost[z], bases.inverse)
        if polish:
            points[:, z] -= np.einsum("kji,ji->ik", bases.inverse, np.einsum("jik,ik->ji", rows, points))
            left = cost[z] - np.einsum("ji,jik->ik", multipliers, rows[:, :, z])
            multipliers += np.einsum("ik,kji->ji", left, bases.inverse)
            multipliers *= multipliers > ROUNDING * np.einsum("k,kji->ji", abs(cost[z]), abs(bases.inverse))
        multipliers = np.maximum(multipliers, 0.0) * (bases.rows >= self.free)
        points[:, z] = _denoised(points[:, z], points[:, -1:])
        amounts, hard = abs(points), self._rows[self.free : self._first_cut]
        missed, terms = -hard @ points.T, abs(hard) @ amounts.T
        passed = (missed <= _RESIDUAL * terms).all(axis=0)
        missed -= feasibility.ROUNDING * terms
        paid = abs(self.form.price) @ abs(self._paid @ points.T) + amounts @ abs(self._lift[-1])
        passed &= self._miss_prices @ missed.clip(min=0, out=missed) <= feasibility.TOLERANCE * paid.clip(min=1)

        forms = cost - np.einsum("ji,jik->ik", multipliers, rows)
        terms = abs(cost) + np.einsum("ji,jik->ik", multipliers, np.abs(rows, out=rows))
        left = abs(forms)
        passed &= (left[:, z].T <= _RESIDUAL * terms[:, z].T).all(axis=0)
        forms *= left > 4 * ROUNDING * terms
        size = np.einsum("ij,ij->i", terms, amounts)
        forms[:, self._given - 1] -= ROUNDING * size + np.einsum("ij,ij->i", left[:, z], amounts[:, z])
        gap = points @ cost - np.einsum("ij,ij->i", forms[:, : self._given], points[:, : self._given])
        passed &= abs(gap) <= _RESIDUAL * (amounts @ abs(cost)) + _NOISE * size + 2 * terms[:, -1] * points[:, -1]
        return forms, multipliers, passed & (bases.rows >= self.free).all(axis=0)

    def _inverted(self, rows: Indices) -> _Bases:
        """A basis that is singular becomes the box's corner."""
        matrices = self._rows[:, self._z].take(rows.T, axis=0)
        sizes = abs(matrices).max(axis=2, keepdims=True).clip(min=1e-300)
        try:
            inverse = np.linalg.inv(matrices / sizes) / sizes.transpose(0, 2, 1)
        except np.linalg.LinAlgError:
            return self._inverted(np.where(np.linalg.det(matrices / sizes) == 0, self._corner.rows, rows))
        return _Bases(np.ascontiguousarray(rows), np.ascontiguousarray(inverse.transpose(1, 2, 0)))

    def _remember(self, rows: Indices, bounds: Floats) -> None:
        """Keep some of the latest bases as starts, each once. They are inverted afresh, lest rounding pile up."""
        if not len(bounds):
            return
        picks = np.arange(0, len(bounds), 3 * len(bounds) // _STARTS + 1)
        picks = picks[_distinct(rows[:, picks])]
        starts, bounds = self._inverted(rows[:, picks]), bounds[picks]
        if self._starts is not self._corner:
            starts = _Bases(*(np.concatenate(pair, axis=-1) for pair in zip(starts, self._starts, strict=True)))
            kept = _distinct(starts.rows)[:_STARTS]
            starts, bounds = starts.at(kept), np.vstack([bounds, self._start_bounds])[kept]
        self._starts, self._start_bounds = starts, bounds


def _denoised(values: Floats, sizes: Floats) -> Floats:
    """With 0 for rounding. A speck above 0 is kept, since it may be what clears a steep cut."""
    return values * ((values > CANCELLED * sizes) | (values < -_NOISE * sizes))


def _dual_range(stage: Stage) -> tuple[Floats, Floats]:
    """What each row's dual must lie within, lest a column that is in no other row lower the cost without limit."""
    lp, (least, most) = stage.lp, np.array([[-np.inf], [np.inf]]) * np.ones(len(stage.lp.rhs))
    alone = np.bincount(lp.entry_column, minlength=len(lp.cost)) == 1
    alone[: stage.incoming] = alone[stage.outgoing] = alone[stage.random["upper"][1]] = False
    entries = np.flatnonzero((alone & (lp.upper == np.inf))[lp.entry_column] & (lp.entry_value != 0))
    rows, value = lp.entry_row[entries], lp.entry_value[entries]
    prices = lp.cost[lp.entry_column[entries]] / value
    np.minimum.at(most, rows[value > 0], prices[value > 0])
    np.maximum.at(least, rows[value < 0], prices[value < 0])
    return least, most


def _distinct(rows: Indices) -> Indices:
    """The first of each set of bases that have the same rows, going by a sum that seldom agrees otherwise."""
    return np.sort(np.unique((rows * rows * (rows + 7919)).sum(axis=0), return_index=True)[1])
