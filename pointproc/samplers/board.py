"""A pattern cut into tiles for one round, and the update of a pair of them."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from mcmc.workers import check_stop
from mcmc.xoshiro import State
from pointproc.geometry.box import Box
from pointproc.geometry.grid import empty_grid
from pointproc.geometry.window import Floats
from pointproc.models.system import Kinds, System
from pointproc.models.target import FORBIDDEN, Target
from pointproc.samplers import state, tiles
from pointproc.samplers.chain import make_move
from pointproc.samplers.tiles import Frame, Tiling

#: Two tiles of this many points, with their grid, fit in a processor's second-level cache.
POINTS_IN_TILE = 2000

Index = tuple[int, ...]
Pair = tuple[Index, ...]  # two tiles, or one that is left over

_UPDATES_AT_ONCE = 2**15


def halo_of(system: System) -> float:
    """Return the distance from which a point can affect an update."""
    return 1.001 * max(system.model._range, system.model._reach)


def tile_counts(system: System) -> tuple[int, ...]:
    """Return the number of tiles along each axis: an even one, or 0 if two do not fit."""
    window = system.window
    width = (POINTS_IN_TILE * window.volume / max(system.expected, 1)) ** (1 / window.dimension)
    narrowest = max(4 * halo_of(system), 1e-6 * width)
    return tuple(
        2 * min(max(round(side / width / 2), 1), int(side / narrowest / 2))
        for side in window.lengths
    )


class _Tile(NamedTuple):
    points: Floats
    kinds: Kinds
    rim: int  # the first so many lie in the halo of a neighbour


class Board:
    """A randomly shifted chequerboard. Tiles of one colour cannot affect each other."""

    def __init__(
        self, system: System, points: Floats, kinds: Kinds, generator: np.random.Generator
    ) -> None:
        window, counts = system.window, tile_counts(system)
        width = tuple(side / m for side, m in zip(window.lengths, counts, strict=True))
        shift = tuple((generator.random(len(width)) * width).tolist())
        shape = tuple(m + (not window.periodic) for m in counts)
        period = window.lengths if window.periodic else ()
        self._system = system
        self._tiling = Tiling(width, shift, shape, halo_of(system), window.lengths, period)
        starts = np.zeros(2 * math.prod(shape) + 2, np.int64)
        ordered, ordered_kinds = np.empty_like(points), np.empty_like(kinds)
        tiles.sort_into_tiles(self._tiling, points, kinds, starts, ordered, ordered_kinds)
        edges = starts.tolist()
        self._tiles = {
            index: _Tile(ordered[a:c], ordered_kinds[a:c], b - a)
            for index, a, b, c in zip(
                np.ndindex(shape), edges[::2], edges[1::2], edges[2::2], strict=False
            )
        }
        self._spans = [[self._span(axis, i) for i in range(m)] for axis, m in enumerate(shape)]
        self.colours: list[list[Pair]] = []
        for colour in np.ndindex((2,) * len(shape)):
            own = list(
                itertools.product(*(range(c, m, 2) for c, m in zip(colour, shape, strict=True)))
            )
            own = [own[i] for i in generator.permutation(len(own))]
            self.colours.append([tuple(own[i : i + 2]) for i in range(0, len(own), 2)])

    def _span(self, axis: int, i: int) -> tuple[float, float, float]:
        """Return where a tile begins, how much is cut off there, and the length that is left."""
        tiling = self._tiling
        low, width = i * tiling.width[axis] - tiling.shift[axis], tiling.width[axis]
        if tiling.period:
            return low, 0.0, width
        return low, max(-low, 0.0), max(min(low + width, tiling.sides[axis]) - max(low, 0.0), 0.0)

    def size(self, pair: Pair) -> int:
        """Return the number of points in some tiles."""
        return sum(len(self._tiles[index].points) for index in pair)

    def volume(self, pair: Pair) -> float:
        """Return the volume of some tiles, within the window's bounding box."""
        return sum(
            math.prod(self._spans[axis][i][2] for axis, i in enumerate(index)) for index in pair
        )

    def points(self) -> tuple[Floats, Kinds]:
        """Return the whole pattern."""
        parts = self._tiles.values()
        return np.concatenate([t.points for t in parts]), np.concatenate([t.kinds for t in parts])

    def _target(self, pair: Pair) -> Target:
        tiling, whole = self._tiling, self._system.target
        seam = tiling.width[0] + 2 * tiling.halo
        lows, sides, origins = [], [], []
        for half, index in enumerate((pair[0], pair[-1])):
            spans = [self._spans[axis][i] for axis, i in enumerate(index)]
            corner = [tiling.halo + half * seam * (axis == 0) for axis in range(len(index))]
            lows.append(tuple(c + cut for c, (_, cut, _) in zip(corner, spans, strict=True)))
            sides.append(tuple(left * (half < len(pair)) for _, _, left in spans))
            origins.append(tuple(low - c for c, (low, _, _) in zip(corner, spans, strict=True)))
        share = self.volume(pair[:1]) / (self.volume(pair) or 1.0)
        frame = Frame(
            (lows[0], lows[1]),
            (sides[0], sides[1]),
            share,
            seam,
            (origins[0], origins[1]),
            tiling.period,
        )
        target = whole._replace(region=frame)
        if self._system.model.trend:
            target = target._replace(trend=tiles.FramedTrend(whole.trend, frame))
        if not isinstance(self._system.window, Box):
            fenced = tiles.Fenced(whole.interaction, whole.region, frame)
            target = target._replace(interaction=fenced, theta=(*whole.theta, FORBIDDEN))
        return target

    def _neighbours(self, index: Index) -> set[Index]:
        axes = [
            [j % m for j in (i - 1, i, i + 1) if self._tiling.period or 0 <= j < m]
            for i, m in zip(index, self._tiling.shape, strict=True)
        ]
        return set(itertools.product(*axes)) - {index}

    def _loaded(
        self, pair: Pair, target: Target, room: int, count: bool
    ) -> state.Configuration | None:
        system, tiling = self._system, self._tiling
        sides = [width + 2 * tiling.halo for width in tiling.width]
        box = Box((0, 2 * sides[0]), *((0, side) for side in sides[1:]))
        likely = max(self.size(pair), system.expected * box.volume / system.window.volume)
        grid = empty_grid(box, system.reach, likely, system.kinds > 1, int(likely * room / 32))
        slots = np.empty(int(likely * (1 + room / 2)) + 16, np.int32)
        x = state.Configuration(grid, slots, np.zeros(1, np.int64), np.zeros(len(target.theta) + 1))
        for half, index in enumerate(pair):
            # To count each interaction once, a tile sees only those of earlier colours.
            colour, own = [i % 2 for i in index], self._tiles[index]
            near = [
                self._tiles[j]
                for j in self._neighbours(index)
                if not count or [i % 2 for i in j] < colour
            ]
            points = np.concatenate([*(t.points[: t.rim] for t in near), own.points])
            kinds = np.concatenate([*(t.kinds[: t.rim] for t in near), own.kinds])
            if not tiles.load(tiling, target, x, half, points, kinds, len(own.points), count):
                return None
        return x

    def statistics(self, pair: Pair) -> Floats:
        """Return what a pair's points add to the statistics of all earlier colours."""
        target, room = self._target(pair), 1
        while (x := self._loaded(pair, target, room, count=True)) is None:
            room *= 4
        return x.totals

    def _attempt(
        self, pair: Pair, target: Target, method: str, updates: int, rng: State, room: int
    ) -> state.Configuration | None:
        x = self._loaded(pair, target, room, count=False)
        if x is None:
            return None
        move, out = (
            make_move(self._system, method, x, self.volume(pair)),
            np.empty((1, len(x.totals))),
        )
        for done in range(0, updates, _UPDATES_AT_ONCE):
            check_stop()
            stop = min(done + _UPDATES_AT_ONCE, updates)
            if state.advance(move, target, x, rng, out, updates, done, stop) < stop:
                return None
        return x

    def update(self, pair: Pair, method: str, updates: int, rng: State) -> Floats:
        """Make updates in a pair of tiles. Return the change in the totals."""
        target, room = self._target(pair), 1
        while (x := self._attempt(pair, target, method, updates, rng.copy(), room)) is None:
            room *= 4  # the same updates again, with more memory
        size, ends = int(x.size[0]), np.zeros(5, np.int64)
        points, kinds = np.empty((size, len(pair[0]))), np.empty(size, np.uint8)
        tiles.unload(self._tiling, target, x, ends, points, kinds)
        edges = [0, *ends.tolist()]
        for index, a, b, c in zip(pair, edges[::2], edges[1::2], edges[2::2], strict=False):
            self._tiles[index] = _Tile(points[a:c], kinds[a:c], b - a)
        return x.totals
