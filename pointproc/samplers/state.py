"""The pattern that a sampler changes, with its running statistics."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc.jit import as_int, dispatched, inline, kernel
from mcmc.workers import check_stop
from mcmc.xoshiro import State, borrow, give_back, uniform
from pointproc.geometry.arithmetic.vector import Point, row_of
from pointproc.geometry.neighbourhood.grid import (
    Grid,
    enlarged,
    has_room,
    hide,
    insert,
    point_at,
    release,
    restore,
)
from pointproc.geometry.window import Floats
from pointproc.models.compiled.sinks import Vector
from pointproc.models.compiled.target import Target, effect, is_typed, record
from pointproc.models.interaction import Types
from pointproc.models.process import Process


class Configuration(NamedTuple):
    """Points in a grid. The first ``size[0]`` of `slots` are those that may move."""

    grid: Grid
    slots: NDArray[np.int32]
    size: NDArray[np.int64]
    totals: Floats  # the statistics T, then the number of accepted moves


class Snapshots(NamedTuple):
    """The points in successive draws. Each has `room` rows, of which it uses its size."""

    points: Floats
    types: Types
    sizes: NDArray[np.int64]
    shifts: Floats  # (draw, axis): uniform numbers, for whatever is to be computed from each
    room: int


def snapshots(draws: int, room: int, dimension: int) -> Snapshots:
    """Return memory for so many patterns."""
    points, types = np.empty((draws * room, dimension)), np.zeros(draws * room, np.int32)
    return Snapshots(points, types, np.empty(draws, np.int64), np.empty((draws, dimension)), room)


#: Keeps no pattern.
NO_SNAPSHOTS = snapshots(0, 0, 0)


class Lifted(NamedTuple):
    """A point that is hidden from searches while a sampler decides its fate."""

    slot: int
    point: Point
    type_: int
    delta: Vector  # its effect, given the others


@inline
def type_at(target: Target, grid: Grid, slot: int) -> int:
    """Return the type of the point in a slot."""
    return as_int(grid.types[slot]) if is_typed(target) else 0


@inline
def lift(target: Target, x: Configuration, index: int) -> Lifted:
    """Hide point number `index`. Follow with `restore`, `relocate` or `delete`."""
    slot = x.slots[np.uint64(index)] + 0
    point, type_ = point_at(x.grid, slot), type_at(target, x.grid, slot)
    hide(x.grid, slot)
    return Lifted(slot, point, type_, effect(target, x.grid, point, type_))


@inline
def place(target: Target, grid: Grid, point: Point, type_: int) -> int:
    """Put a point of some type in a grid that has room, and return its slot."""
    slot = insert(grid, point)
    if is_typed(target):
        grid.types[slot] = type_
    return slot


@inline
def append(target: Target, x: Configuration, point: Point, type_: int, delta: Vector) -> None:
    """Add a point."""
    record(target, x.grid, point, type_, delta, 1.0, x.totals)
    x.slots[np.uint64(x.size[0])] = place(target, x.grid, point, type_)
    x.size[0] += 1


@inline
def delete(target: Target, x: Configuration, index: int, old: Lifted) -> None:
    """Remove a lifted point."""
    record(target, x.grid, old.point, old.type_, old.delta, -1.0, x.totals)
    release(x.grid, old.slot, old.point)
    x.size[0] -= 1
    x.slots[np.uint64(index)] = x.slots[np.uint64(x.size[0])]


@inline
def relocate(
    target: Target,
    x: Configuration,
    index: int,
    old: Lifted,
    point: Point,
    type_: int,
    delta: Vector,
) -> None:
    """Replace a lifted point by another."""
    record(target, x.grid, old.point, old.type_, old.delta, -1.0, x.totals)
    record(target, x.grid, point, type_, delta, 1.0, x.totals)
    release(x.grid, old.slot, old.point)
    x.slots[np.uint64(index)] = place(target, x.grid, point, type_)


@inline
def can_grow(x: Configuration) -> bool:
    """Tell whether there is memory for any one update."""
    return has_room(x.grid) and x.size[0] < len(x.slots)


@dispatched
def update(move: Any, target: Target, x: Configuration, rng: State) -> bool:
    """Make one update that leaves the target invariant, and tell whether it was accepted."""
    raise NotImplementedError


@dispatched
def restarted(move: Any, volume: float, afresh: bool) -> Any:
    """Return the move for a region of another volume; `afresh`, with nothing carried over."""
    raise NotImplementedError


@kernel
def advance(
    move: Any,
    target: Target,
    x: Configuration,
    state: State,
    out: Floats,
    thin: int,
    done: int,
    stop: int,
    kept: Snapshots,
) -> int:
    """Make updates number `done` to `stop`, or fewer if memory runs out; return how far it got.

    After every `thin` updates, `x.totals` goes into the next row of `out`. The first of
    those patterns go into `kept`, for as long as it has sizes.
    """
    rng = borrow(state)
    row, k = done // thin, 0
    while done < stop and can_grow(x):
        pause, accepted = (row + 1) * thin, 0
        pause = pause if pause < stop else stop
        while done < pause and can_grow(x):
            accepted += update(move, target, x, rng)
            done += 1
        x.totals[-1] += accepted
        if done == (row + 1) * thin:
            for j in range(len(x.totals)):
                out[row, j] = x.totals[j]
            if k < len(kept.sizes):
                kept.sizes[k] = x.size[0]
                for axis in range(kept.shifts.shape[1]):
                    kept.shifts[k, axis] = uniform(rng)
                for i in range(x.size[0]):
                    slot, at = x.slots[i] + 0, np.uint64(k * kept.room + i)
                    point = point_at(x.grid, slot)
                    for axis in range(len(point)):
                        kept.points[at, axis] = point[axis]
                    if is_typed(target):
                        kept.types[at] = x.grid.types[slot]
            row, k = row + 1, k + 1
    give_back(rng, state)
    return done


@kernel
def add_changes(
    target: Target,
    x: Configuration,
    points: Floats,
    types: Types,
    without: NDArray[np.int64],
    out: Floats,
    keep: bool,
) -> int:
    """Add what each point would add to the statistics, and return how many points were done.

    Each has a row of `out`, and a row of `without` with up to two of x's points to leave out. To
    `keep` them, they join x and share the first row, until memory runs out. One kernel does both,
    as a second would lengthen every first fit by a tenth.
    """
    grid, hidden = x.grid, without.shape[1]
    first = second = grid.scale
    for row in range(len(points)):
        if keep and not can_grow(x):
            return row
        if hidden:
            a, b = x.slots[without[row, 0]] + 0, x.slots[without[row, hidden - 1]] + 0
            first, second = point_at(grid, a), point_at(grid, b)
            hide(grid, a)
        if hidden > 1:
            hide(grid, b)
        point, type_ = row_of(points, row, grid.scale), as_int(types[row])
        delta = effect(target, grid, point, type_)
        record(target, grid, point, type_, delta, 1.0, out[0 if keep else row])
        if keep:
            x.slots[np.uint64(x.size[0])] = place(target, grid, point, type_)
            x.size[0] += 1
        if hidden:
            restore(grid, a, first)
        if hidden > 1:
            restore(grid, b, second)
    return len(points)


@kernel
def _export(grid: Grid, slots: NDArray[np.int32], points: Floats, types: Types) -> None:
    for row in range(len(slots)):
        point = point_at(grid, slots[row] + 0)
        for axis in range(len(point)):
            points[row, axis] = point[axis]
        types[row] = grid.types[slots[row]] if len(grid.types) else 0


def points_in(grid: Grid, slots: NDArray[np.int32]) -> tuple[Floats, Types]:
    """Return copies of the points in some slots, and their types."""
    points, types = np.empty((len(slots), len(grid.scale))), np.empty(len(slots), np.int32)
    _export(grid, slots, points, types)
    return points, types


def filled(target: Target, x: Configuration, points: Floats, types: Types) -> Configuration:
    """Add points to a configuration that has slots for them, enlarging its grid if need be."""
    done, nobody = 0, np.empty((0, 0), np.int64)
    while done < len(points):
        check_stop()
        part = slice(done, done + 2**13)
        done += add_changes(target, x, points[part], types[part], nobody, x.totals[None], True)
        if not has_room(x.grid):
            x = x._replace(grid=enlarged(x.grid))
    return x


def configuration(
    process: Process,
    target: Target,
    points: Floats,
    types: Types,
    capacity: int = 0,
    pool: int = 0,
    spare: int = 0,
) -> Configuration:
    """Put points, measured from the low corner, in a new grid and count their statistics.

    `spare` is the number of statistics that the target has beyond the process's.
    """
    held = len(process.held[0]) if process.held else 0
    size = held + max(len(points), min(process.expected, capacity))
    grid = process.grid(process.window, size, pool)
    slots = np.empty(max(capacity, len(points), held) + 1, np.int32)
    x = Configuration(grid, slots, np.zeros(1, np.int64), np.zeros(len(process.terms) + spare + 1))
    if process.held:
        x = filled(target, x, *process.held)
        x.size[0], x.totals[:] = 0, 0.0
    return filled(target, x, points, types)


def apart(value: Any) -> Any:
    """Give a small array, or each one in some named tuples, cache lines of its own.

    NumPy packs them together, and two threads that write to one line keep taking it from each
    other. It also starts on a line, so that no vector of it lies across two.
    """
    if isinstance(value, np.ndarray) and 0 < value.nbytes < 1024 and value.flags.writeable:
        lines = np.empty(value.nbytes + 320, np.uint8)
        start = 128 + -lines.ctypes.data % 64
        own = lines[start : start + value.nbytes].view(value.dtype).reshape(value.shape)
        own[...] = value
        return own
    return type(value)(*map(apart, value)) if hasattr(value, "_fields") else value
