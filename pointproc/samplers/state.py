"""The pattern that a sampler changes, with its running statistics."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc.jit import dispatched, inline, kernel
from mcmc.workers import check_stop
from mcmc.xoshiro import State, borrow, give_back
from pointproc.geometry.grid import (
    Grid,
    enlarged,
    has_room,
    hide,
    insert,
    point_at,
    release,
)
from pointproc.geometry.vector import Point, row_of
from pointproc.geometry.window import Floats
from pointproc.models.system import Kinds, System
from pointproc.models.target import Target, Vector, change, is_typed


class Configuration(NamedTuple):
    """Points in a grid. The first ``size[0]`` of `slots` are those that may move."""

    grid: Grid
    slots: NDArray[np.int32]
    size: NDArray[np.int64]
    totals: Floats  # the statistics T, then the number of accepted moves


class Lifted(NamedTuple):
    """A point that is hidden from searches while a sampler decides its fate."""

    slot: int
    point: Point
    kind: int
    delta: Vector  # what it adds to the statistics of the others


@inline
def kind_at(target: Target, grid: Grid, slot: int) -> int:
    """Return the type of the point in a slot."""
    return int(grid.kinds[slot]) + 0 if is_typed(target) else 0


@inline
def lift(target: Target, x: Configuration, index: int) -> Lifted:
    """Hide point number `index`. Follow with `restore`, `relocate` or `delete`."""
    slot = x.slots[np.uint64(index)] + 0
    point, kind = point_at(x.grid, slot), kind_at(target, x.grid, slot)
    hide(x.grid, slot)
    return Lifted(slot, point, kind, change(target, x.grid, point, kind))


@inline
def place(target: Target, grid: Grid, point: Point, kind: int) -> int:
    """Put a point of some type in a grid that has room, and return its slot."""
    slot = insert(grid, point)
    if is_typed(target):
        grid.kinds[slot] = kind
    return slot


@inline
def append(target: Target, x: Configuration, point: Point, kind: int, delta: Vector) -> None:
    """Add a point."""
    x.slots[np.uint64(x.size[0])] = place(target, x.grid, point, kind)
    x.size[0] += 1
    for j in range(len(delta)):
        x.totals[j] += delta[j]


@inline
def delete(x: Configuration, index: int, old: Lifted) -> None:
    """Remove a lifted point."""
    release(x.grid, old.slot, old.point)
    x.size[0] -= 1
    x.slots[np.uint64(index)] = x.slots[np.uint64(x.size[0])]
    for j in range(len(old.delta)):
        x.totals[j] -= old.delta[j]


@inline
def relocate(
    target: Target,
    x: Configuration,
    index: int,
    old: Lifted,
    point: Point,
    kind: int,
    delta: Vector,
) -> None:
    """Replace a lifted point by another."""
    release(x.grid, old.slot, old.point)
    x.slots[np.uint64(index)] = place(target, x.grid, point, kind)
    for j in range(len(delta)):
        x.totals[j] += delta[j] - old.delta[j]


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
) -> int:
    """Make updates number `done` to `stop`, or fewer if memory runs out; return how far it got.

    After every `thin` updates, `x.totals` goes into the next row of `out`.
    """
    rng = borrow(state)
    row = done // thin
    while done < stop and can_grow(x):
        pause = min(stop, (row + 1) * thin)
        accepted = 0
        while done < pause and can_grow(x):
            accepted += update(move, target, x, rng)
            done += 1
        x.totals[-1] += accepted
        if done == (row + 1) * thin:
            for j in range(len(x.totals)):
                out[row, j] = x.totals[j]
            row += 1
    give_back(rng, state)
    return done


@kernel
def _fill(
    target: Target, x: Configuration, points: Floats, kinds: Kinds, done: int, stop: int
) -> int:
    """Add rows `done` to `stop` of `points`, or fewer if memory runs out; return how far it got."""
    while done < stop and can_grow(x):
        point, kind = row_of(points, done, x.grid.scale), int(kinds[done]) + 0
        append(target, x, point, kind, change(target, x.grid, point, kind))
        done += 1
    return done


@kernel
def _export(grid: Grid, slots: NDArray[np.int32], points: Floats, kinds: Kinds) -> None:
    for row in range(len(slots)):
        point = point_at(grid, slots[row] + 0)
        for axis in range(len(point)):
            points[row, axis] = point[axis]
        kinds[row] = grid.kinds[slots[row]] if len(grid.kinds) else 0


def points_in(grid: Grid, slots: NDArray[np.int32]) -> tuple[Floats, Kinds]:
    """Return copies of the points in some slots, and their types."""
    points, kinds = np.empty((len(slots), len(grid.scale))), np.empty(len(slots), np.uint8)
    _export(grid, slots, points, kinds)
    return points, kinds


def filled(target: Target, x: Configuration, points: Floats, kinds: Kinds) -> Configuration:
    """Add points to a configuration that has slots for them, enlarging its grid if need be."""
    done = 0
    while done < len(points):
        check_stop()
        done = _fill(target, x, points, kinds, done, min(done + 2**13, len(points)))
        if not has_room(x.grid):
            x = x._replace(grid=enlarged(x.grid))
    return x


def configuration(
    system: System, target: Target, points: Floats, kinds: Kinds, capacity: int = 0, pool: int = 0
) -> Configuration:
    """Put points, measured from the low corner, in a new grid and count their statistics."""
    size = max(len(points), min(system.expected, capacity))
    grid = system.grid(system.window, size, pool)
    slots = np.empty(max(capacity, len(points)) + 1, np.int32)
    x = Configuration(grid, slots, np.zeros(1, np.int64), np.zeros(len(target.theta) + 1))
    return filled(target, x, points, kinds)
