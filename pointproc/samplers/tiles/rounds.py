"""A pattern cut into tiles for one round, and the threads that work through them."""

import collections
import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc.workers import Team, check_stop
from pointproc.geometry.box import Box
from pointproc.geometry.window import Floats
from pointproc.models.compiled.target import Target
from pointproc.models.interaction import Types
from pointproc.models.links import FORBIDDEN
from pointproc.models.process import Process
from pointproc.samplers.chain import make_move
from pointproc.samplers.state import NO_SNAPSHOTS, Configuration, apart
from pointproc.samplers.tiles import frames
from pointproc.samplers.tiles import pairs as tile_pairs
from pointproc.samplers.tiles.frames import Frame, Indices, Tiling
from pointproc.samplers.tiles.pairs import RoundTables, Workspace

#: Two tiles of this many points, with their grid, fit in a processor's second-level cache.
POINTS_IN_TILE = 1000

_UPDATES_AT_ONCE = 2**18  # among few neighbours; between calls a thread needs the interpreter lock


class OutOfRoom(Exception):
    """More points were born in a pair of tiles than the round had rows for."""


class PointRows(NamedTuple):
    """Points in (start, stop) runs of rows, with unused rows between."""

    points: Floats
    types: Types
    runs: Indices

    @classmethod
    def whole(cls, points: Floats, types: Types) -> "PointRows":
        """Use every row."""
        edges = np.linspace(0, len(points), 65).astype(np.int64)
        return cls(points, types, np.column_stack([edges[:-1], edges[1:]]))

    def size(self) -> int:
        """Return the number of points."""
        return int(np.diff(self.runs).sum())

    def gathered(self) -> tuple[Floats, Types]:
        """Return copies of the points and their types."""
        runs = [slice(*run) for run in self.runs.tolist()]
        points, types = ([values[run] for run in runs] for values in (self.points, self.types))
        return np.concatenate(points), np.concatenate(types)


def tile_counts(process: Process) -> tuple[int, ...]:
    """Return the number of tiles along each axis: an even one, or 0 if two do not fit."""
    window = process.window
    width = (POINTS_IN_TILE * window.volume / max(process.expected, 1)) ** (1 / window.dimension)
    narrowest = max(4 * process.halo, 1e-6 * width)
    return tuple(
        2 * min(max(round(side / width / 2), 1), int(side / narrowest / 2))
        for side in window.lengths
    )


@functools.lru_cache(maxsize=4)
def _topology(shape: tuple[int, ...], periodic: bool) -> tuple[Indices, Indices, Indices]:
    """Return each tile's index along the axes, its colour, and its neighbours with itself last."""
    index = np.indices(shape).reshape(len(shape), -1).T
    steps = np.array(
        [step for step in itertools.product((-1, 0, 1), repeat=len(shape)) if any(step)]
    )
    near = index[:, None] + steps
    numbers = np.ravel_multi_index(tuple(np.moveaxis(near, 2, 0)), shape, mode="wrap")
    if not periodic:
        numbers[((near < 0) | (near >= shape)).any(axis=2)] = -1
    numbers.sort(axis=1)
    numbers[:, 1:][numbers[:, 1:] == numbers[:, :-1]] = -1  # on a torus, one tile on both sides
    colours = index % 2 @ 2 ** np.arange(len(shape))
    return index, colours, np.column_stack([numbers, np.arange(len(index))])


def _sorted(tiling: Tiling, x: PointRows, team: Team) -> tuple[Floats, Types, Indices]:
    """Sort by tile, and return each tile's rows. The sort is stable, however it is shared out."""
    shares = np.array_split(x.runs, 3 * team.size - 2)  # so that a quicker core can take more
    counts = np.zeros((len(shares), 2 * math.prod(tiling.shape)), np.int64)
    team.for_each(
        lambda i: frames.count_buckets(tiling, x.points, shares[i], counts[i]),
        range(len(shares)),
    )
    ends = counts.T.cumsum().reshape(-1, len(shares)).T
    starts = np.ascontiguousarray(ends - counts)
    rows = np.zeros((counts.shape[1] // 2, 4), np.int64)
    rows[:, 1:] = np.column_stack([starts[0, ::2], starts[0, 1::2], ends[-1, 1::2]])
    points, types = np.empty((x.size(), len(tiling.shape))), np.empty(x.size(), np.int32)
    team.for_each(
        lambda i: frames.fill_buckets(
            tiling, x.points, x.types, shares[i], starts[i], points, types
        ),
        range(len(shares)),
    )
    return points, types, rows


def _frames(tiling: Tiling, index: Indices, present: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """Return the frames' tables and volumes, from the (pair, half, axis) index of their tiles."""
    low = index * tiling.width - tiling.shift
    cut, sides = np.zeros(low.shape), np.broadcast_to(tiling.width, low.shape)
    if not tiling.period:
        cut = np.maximum(-low, 0)
        sides = np.maximum(np.minimum(low + tiling.width, tiling.sides) - np.maximum(low, 0), 0)
    sides = sides * present[:, :, None]
    corner = np.full(low.shape[1:], tiling.halo)
    corner[1, 0] += tiling.width[0] + 2 * tiling.halo
    volumes, shares = sides.prod(axis=2), np.zeros(low.shape)
    total = volumes.sum(axis=1)
    parts = volumes / np.where(total > 0, total, 1)[:, None]
    shares[:, 1, 0] = parts[:, 0]
    shares[:, :, 1] = sides[:, :, 0] / np.where(parts > 0, parts, 1)
    return np.stack([corner + cut, sides, low - corner, shares], axis=2).reshape(
        len(low), -1
    ), total


def _framed(process: Process, frame: Frame) -> Target:
    trend = frames.FramedTrend(process.trend, frame) if process.given.trend else process.trend
    if isinstance(process.window, Box):
        return process.target_with(frame, trend, process.interaction)
    last = len(process.terms) - process.first_interaction
    confined = frames.InPolygon(process.interaction, process.window._region(), frame, last)
    return process.target_with(frame, trend, confined, FORBIDDEN)


class TileRound:
    """A randomly shifted chequerboard. Tiles of one colour cannot affect each other.

    `room` scales the rows that are set aside for births. Like the `team`, it changes no result.
    """

    def __init__(
        self,
        process: Process,
        method: str,
        x: PointRows,
        updates: int,
        generator: np.random.Generator,
        team: Team,
        room: int,
    ) -> None:
        self._process, self._method, self._team = process, method, team
        window, counts = process.window, tile_counts(process)
        width = tuple(side / m for side, m in zip(window.lengths, counts, strict=True))
        shift = tuple((generator.random(len(width)) * width).tolist())
        shape = tuple(m + (not window.periodic) for m in counts)
        period = window.lengths if window.periodic else ()
        tiling = Tiling(width, shift, shape, process.halo, window.lengths, period)
        points, types, rows = _sorted(tiling, x, team)
        index, colours, neighbours = _topology(shape, window.periodic)
        own = [generator.permutation(np.flatnonzero(colours == c)) for c in range(2 ** len(shape))]
        own = [np.append(some, np.full(len(some) % 2, -1)).reshape(-1, 2) for some in own]
        self._edges = np.cumsum([0, *map(len, own)]).tolist()
        pairs = np.concatenate(own)
        tables, volumes = _frames(tiling, index[pairs], pairs >= 0)
        held = rows[:, tile_pairs.END] - rows[:, tile_pairs.START]
        self._sizes = (held[pairs] * (pairs >= 0)).sum(axis=1)
        shares = np.cumsum(self._sizes if process.counts else volumes)
        quotas = np.diff(np.rint(shares / shares[-1] * updates), prepend=0).astype(np.int64)
        wanted = self._sizes
        if process.counts is None:
            likely = np.maximum(self._sizes, volumes * process.expected / window.volume)
            wanted = np.minimum((likely + room * (likely / 6 + 32)).astype(int), wanted + quotas)
        reserved = np.append(0, wanted.cumsum())
        self._round = RoundTables(
            tiling=tiling,
            before=points,
            before_types=types,
            after=np.empty((reserved[-1], len(shape))),
            after_types=np.empty(reserved[-1], np.int32),
            rows=rows,
            colours=colours,
            neighbours=neighbours,
            pairs=pairs,
            frames=tables,
            volumes=volumes * process.type_count,
            reserved=reserved,
            quotas=quotas,
            states=generator.integers(2**64, size=(len(pairs), 4), dtype=np.uint64),
            changes=np.zeros((len(pairs), len(process.terms) + 1 + (not isinstance(window, Box)))),
            in_turn=method == "gibbs-sweep",
        )
        sides = [side + 2 * tiling.halo for side in width]
        self._box = Box((0, 2 * sides[0]), *((0, side) for side in sides[1:]))
        self._usual = max(process.expected * self._box.volume / window.volume, 1.0)
        neighbours_seen = process.expected * (4 * process.halo) ** len(shape) / window.volume
        self._cost = max(neighbours_seen / 8, 1) * (1 if process.given.pairwise else 8)
        self._idle: dict[int, collections.deque[Workspace]] = collections.defaultdict(
            collections.deque
        )

    def _workspace(self, points: float, room: int) -> Workspace:
        process, tiling = self._process, self._round.tiling
        frame = Frame(
            apart(self._round.frames[0]), self._box.lengths[0] / 2, tiling.width, tiling.period
        )
        grid = process.grid(self._box, points, int(points * room / 32))
        slots = np.empty(int(points * (1 + room)) + 16, np.int32)
        totals = np.zeros(self._round.changes.shape[1])
        x = Configuration(grid, slots, np.zeros(1, np.int64), totals)
        target, counters = _framed(process, frame), apart(np.zeros(6, np.int64))
        sides = tuple(side - 2 * tiling.halo for side in self._box.lengths)
        move = make_move(process, target, self._method, x, ((tiling.halo,) * len(sides), sides))
        rng, unused = apart(np.empty(4, np.uint64)), apart(np.empty((1, len(totals))))
        return Workspace(
            apart(move), target, apart(x), rng, unused, NO_SNAPSHOTS, counters[:4], counters[4:]
        )

    def _work(self, count: bool, pairs: range) -> None:
        """Take some pairs through a workspace whose grid suits the most crowded of them."""
        most = self._sizes[pairs.start : pairs.stop].max(initial=1)
        doublings, room = max(round(math.log2(most / self._usual)), 0), 1
        points, idle = self._usual * 2**doublings, self._idle[doublings]
        try:
            workspace = idle.pop()
        except IndexError:
            workspace = self._workspace(points, room)
        workspace.at[:] = (pairs.start, 0)
        budget = int(_UPDATES_AT_ONCE / self._cost / 2**doublings) + 1
        while True:
            outcome = tile_pairs.work(self._round, workspace, pairs.stop, count, budget)
            if outcome == tile_pairs.ROUND_FULL:
                raise OutOfRoom
            if outcome == tile_pairs.WORKSPACE_FULL:  # the same pair again, with more memory
                room, pair = 4 * room, workspace.at[0]
                workspace = self._workspace(points, room)
                workspace.at[0] = pair
            if workspace.at[0] == pairs.stop:
                return idle.append(workspace)
            check_stop()

    def _share_out(self, count: bool, start: int, stop: int) -> None:
        batches = []
        while start < stop:  # ever smaller, so that the threads finish together
            size = min(math.ceil((stop - start) / (3 * self._team.size - 2)), 32)
            batches.append(range(start, start + size))
            start += size
        self._team.for_each(functools.partial(self._work, count), batches)

    def _total(self) -> Floats:
        total = self._round.changes.sum(axis=0)
        return np.append(total[: len(self._process.terms)], total[-1])  # a polygon adds a statistic

    def statistics(self) -> Floats:
        """Return the totals of the pattern."""
        self._work(True, range(0))  # compiles here, where Ctrl-C reaches
        self._share_out(True, 0, self._edges[-1])
        return self._total()

    def update(self) -> tuple[PointRows, Floats]:
        """Make the round's updates. Return the new pattern, and the change in the totals."""
        for start, stop in itertools.pairwise(self._edges):
            self._share_out(False, start, stop)
        done = self._round
        runs = np.ascontiguousarray(done.rows[:, [tile_pairs.START, tile_pairs.END]])
        return PointRows(done.after, done.after_types, runs), self._total()
