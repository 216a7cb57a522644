"""Bunching (Wets), with Gassmann's trickling down: a small block's outcomes solved together by dual simplex in NumPy.

A call to HiGHS costs far more than the few pivots that an outcome needs. Outcomes that stand at one basis and break
the same bound take the same pivot, so it is made once for them all.
"""

import numpy as np

from ...support.arrays import Floats, Indices
from .bases import Bases
from .blocks import Block
from .subproblem_results import Answers, Multipliers, Tick

_POOL_NUMBERS, _WAVE_NUMBERS = 60_000_000, 1_000_000
_GUIDES, _OLDEST = 256, 2_000
_FEASIBLE = 1e-9


class Bunching:
    """Each outcome keeps its last basis. A few, the guides, are solved first, and offer theirs to those near them."""

    def __init__(self, block: Block) -> None:
        rows = len(block.rhs)
        slots = min(len(block) + 1, _POOL_NUMBERS // (rows * rows + 2 * len(block.cost) + 5 * rows))
        self.block, self.bases = block, Bases(block, slots)
        self.slot = np.full(len(block), -1)
        self._users = np.zeros(slots, dtype=np.intp)
        self._guide, self._waves = _guides(
            block, max(1, min(slots // 2 if slots <= len(block) else slots, _WAVE_NUMBERS // rows))
        )

    def solve(self, x: Floats, tick: Tick) -> Answers:
        count, rows = len(self.block), len(self.block.rhs)
        duals, rays, basic, high, vertices = list[Floats](), list[Floats](), [], [], np.empty((count, rows))
        dual_of, ray_of = np.full(count, -1), np.full(count, -1)
        for wave in self._waves:
            sides = self.block.sides(x, wave) * self.bases.row_scale
            self._make_room(wave)
            values, from_afar = self._begin(wave, sides)
            unsolved = self._optimise(wave, values, rays, ray_of, tick)
            if from_afar:
                self.bases.bring_near(np.unique(self.slot[wave]))
                ray_of[wave], values = -1, self.bases.vertices(self.slot[wave], sides)
                unsolved = self._optimise(wave, values, rays, ray_of, tick)
            slots, same = np.unique(self.slot[wave], return_inverse=True)
            dual_of[wave] = sum(map(len, duals)) + same
            dual_of[wave[unsolved]] = -1
            duals.append(self.bases.duals(slots))
            basic.append(self.bases.basic[slots])
            high.append(self.bases.move[slots] < 0)
            vertices[wave] = values
            self._share(wave, slots, same)
            self.slot[wave[unsolved]] = -1
        self.slot[self.bases.age[self.slot] > _OLDEST] = -1
        found = Multipliers(np.vstack([np.empty((0, rows)), *rays]), ray_of)
        basics, highs = np.vstack(basic), np.vstack(high)

        def columns(outcomes: Indices) -> Floats:
            return self.bases.columns(basics[dual_of[outcomes]], highs[dual_of[outcomes]], vertices[outcomes])

        return Answers(Multipliers(np.vstack(duals), dual_of), found, columns)

    def _make_room(self, wave: Indices) -> None:
        """Each outcome of a wave needs at most one new slot. Guides keep their bases, and others lose theirs."""
        self._users = np.bincount(self.slot[self.slot >= 0], minlength=len(self._users))
        if (self._users == 0).sum() < len(wave) < len(self._users) <= len(self.block):
            kept = np.zeros(len(self._users) + 1, dtype=bool)
            kept[self.slot[self._guide[wave]]] = True
            kept[np.flatnonzero(kept)[len(kept) // 2 - 1 :]] = False
            self.slot[~kept[self.slot]] = -1
            self._users = np.bincount(self.slot[self.slot >= 0], minlength=len(self._users))

    def _take(self, count: int) -> Indices:
        return np.flatnonzero(self._users == 0)[:count]

    def _stand(self, outcomes: Indices, slots: Indices) -> None:
        old = self.slot[outcomes]
        self._users += np.bincount(slots, minlength=len(self._users))
        self._users -= np.bincount(old[old >= 0], minlength=len(self._users))
        self.slot[outcomes] = slots

    def _begin(self, wave: Indices, sides: Floats) -> tuple[Floats, bool]:
        """Stand each outcome at its own basis or its guide's, whichever breaks fewer bounds.

        Returns the vertices, and whether some may lie so far off that pivots from there lose digits.
        """
        bases, offered = self.bases, self.slot[self._guide[wave]]
        new = self.slot[wave] < 0
        self._stand(wave[new & (offered >= 0)], offered[new & (offered >= 0)])
        if len(cold := wave[self.slot[wave] < 0]):
            kinds, same = np.unique(self.block.kinds[cold], return_inverse=True)
            bases.start(slots := self._take(len(kinds)), kinds)
            self._stand(cold, slots[same])
        own = self.slot[wave]
        values = bases.vertices(own, sides)
        broken = (self._breaches(own, values) > _FEASIBLE).sum(axis=1)
        if len(at := np.flatnonzero((broken > 0) & (offered >= 0) & (offered != own))):
            others = bases.vertices(offered[at], sides[at])
            better = (self._breaches(offered[at], others) > _FEASIBLE).sum(axis=1) <= broken[at]
            values[at[better]] = others[better]
            self._stand(wave[at[better]], offered[at[better]])
        return values, bool(abs(values).max() > 1e6 or len(cold))

    def _breaches(self, slots: Indices, values: Floats) -> Floats:
        under, over = self.bases.least.take(slots, axis=0), self.bases.most.take(slots, axis=0)
        under -= values
        return np.maximum(under, np.subtract(values, over, out=over), out=under)

    def _optimise(self, wave: Indices, values: Floats, rays: list[Floats], ray_of: Indices, tick: Tick) -> Indices:
        """Pivot until each outcome's vertex, in `values`, is feasible or a ray is found. Returns those unsolved."""
        bases, size = self.bases, values.shape[1]
        active, now = np.arange(len(wave)), values
        tolerance = _FEASIBLE + 1e-14 * abs(values).max(axis=1)
        for _ in range(50 + 6 * size):
            tick()
            slots = self.slot[wave[active]]
            breaches = self._breaches(slots, now)
            row = breaches.argmax(axis=1)
            each = np.arange(len(active))
            breach, rising = breaches[each, row], now[each, row] < bases.least[slots, row]
            going = breach > tolerance[active]
            if not going.any():
                values[active] = now
                return active[:0]
            keys, same = np.unique(((slots * size + row) * 2 + rising)[going], return_inverse=True)
            parents, rows, up = keys // (2 * size), keys // 2 % size, keys % 2 == 1
            chosen = bases.choose(parents, rows, up)
            if not (found := chosen.found).all():
                stuck = ~found[same]
                ray_of[wave[active[going][stuck]]] = sum(map(len, rays)) + (np.cumsum(~found) - 1)[same[stuck]]
                rays.append((chosen.inverse_row * np.where(up, -1.0, 1.0)[:, None] * bases.row_scale)[~found])
                going[np.flatnonzero(going)[stuck]] = False
                same, parents, rows, up = (np.cumsum(found) - 1)[same[~stuck]], parents[found], rows[found], up[found]
                chosen = chosen.existing()
            if not going.all():
                values[active[~going]] = now[~going]
                active, now, row, breach, rising = (part[going] for part in (active, now, row, breach, rising))
            if not len(active):
                return active
            children = self._children(parents, np.bincount(same))
            self.slot[wave[active]] = children[same]
            columns, rested = bases.pivot(children, rows, up, chosen)
            step = np.where(rising, -breach, breach) / columns[same, row]
            now = now - step[:, None] * columns.take(same, axis=0)
            now[np.arange(len(active)), row] = rested[same] + step
        return active

    def _children(self, parents: Indices, movers: Indices) -> Indices:
        """A slot for each pivot: its parent's own if nothing else needs that, and otherwise a copy."""
        left = self._users[parents] - np.bincount(parents, movers, len(self._users))[parents]
        copied = np.flatnonzero((left > 0) | (np.diff(parents, prepend=-1) == 0))
        children = parents.copy()
        if len(copied):
            children[copied] = self._take(len(copied))
            self.bases.copy(parents[copied], children[copied])
            np.subtract.at(self._users, parents[copied], movers[copied])
            self._users[children[copied]] = movers[copied]
        return children

    def _share(self, wave: Indices, slots: Indices, same: Indices) -> None:
        """Outcomes that reached one basis by different ways keep one copy of it."""
        first, equal = np.unique(self.bases.fingerprints(slots), return_index=True, return_inverse=True)[1:]
        shared = slots[first][equal]
        self.slot[wave] = np.where(self.bases.kind[shared] == self.bases.kind[slots], shared, slots)[same]


def _guides(block: Block, longest: int) -> tuple[Indices, list[Indices]]:
    """For each outcome, the nearest of its kind that is solved in an earlier wave; and the waves."""
    count, kinds = len(block), block.kinds
    leaders = np.unique(kinds, return_index=True)[1]
    guide, waves = leaders[kinds], [leaders]
    places = block.values - block.values[0]
    places /= np.where((spread := places.std(axis=0)) > 0, spread, 1.0)
    order = np.random.default_rng(0).permutation(np.setdiff1d(np.arange(count), leaders))
    guides, rest = (np.sort(part) for part in np.split(order, [min(_GUIDES, longest // 2, count // 16)]))
    if len(guides):
        doubled, squares = 2 * places[guides].T, (places[guides] ** 2).sum(axis=1)
        for part in np.array_split(rest, len(rest) // 512 + 1):
            nearness = places[part] @ doubled - squares
            if len(leaders) > 1:
                nearness[kinds[part, None] != kinds[guides]] = -np.inf
            nearest = guides[nearness.argmax(axis=1)]
            guide[part] = np.where(kinds[nearest] == kinds[part], nearest, guide[part])
    waves += [guides, rest]
    return guide, [part for wave in waves if len(wave) for part in np.array_split(wave, -(-len(wave) // longest))]
