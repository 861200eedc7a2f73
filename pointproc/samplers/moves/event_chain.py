"""Event-chain Monte Carlo for hard cores on a torus (Bernard, Krauth and Wilson 2009).

One point glides along an axis until it touches another, which glides on in its place. An
update is a fixed total displacement: states seen at collisions would be biased to contact.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc.jit import inline
from mcmc.xoshiro import State, below, uniform
from pointproc.geometry.arithmetic.vector import (
    LANES,
    Point,
    lowest_bit,
    nearest_image,
    replaced,
    wrapped,
)
from pointproc.geometry.neighbourhood.grid import Grid, close_in_block, next_block, point_at
from pointproc.models.compiled.target import Target, effect
from pointproc.models.process import Process
from pointproc.samplers.moves.metropolis import free_path
from pointproc.samplers.state import Configuration, lift, relocate

#: The radius that the grid must search, in diameters.
SEARCH = 1.5

_MOST_EVENTS = 1000  # in one update; only a closed ring of touching points gets there
_ACTIVE, _AXIS = range(2)


class EventChain(NamedTuple):
    """The glide, and which point is gliding along which axis."""

    contact2: float  # the squared diameter
    search2: float  # within this, a point can be met during one update
    length: float  # the displacement in one update
    restart: float  # the chance that an update begins a new chain
    marks: NDArray[np.int64]  # the active point, or -1, and the axis
    owner: NDArray[np.int32]  # the number of the point in each slot

    def update(self, target: Target, x: Configuration, rng: State) -> bool:
        if self.marks[_ACTIVE] < 0 or uniform(rng) < self.restart:
            self.marks[_ACTIVE] = below(rng, x.size[0])
            self.marks[_AXIS] = below(rng, len(x.grid.scale))
        left, axis = self.length, self.marks[_AXIS]
        for _ in range(_MOST_EVENTS):
            index = self.marks[_ACTIVE]
            old = lift(target, x, index)
            flight, struck = _collision(self, x.grid, old.point, axis, left)
            point = wrapped(replaced(old.point, axis, old.point[axis] + flight), x.grid.period)
            relocate(target, x, index, old, point, 0, effect(target, x.grid, point, 0))
            self.owner[x.slots[index]] = index
            if struck < 0:
                return True
            self.marks[_ACTIVE] = self.owner[struck]
            left -= flight
        return False


@inline
def _collision(
    move: EventChain, grid: Grid, point: Point, axis: int, flight: float
) -> tuple[float, int]:
    """Return how far a point can glide, up to `flight`, and the slot that it strikes or -1."""
    struck = -1
    corner, block = next_block(grid, point, -1, -1)
    while block >= 0:
        near = close_in_block(grid, block, point, move.search2)
        while near:
            slot = block * LANES + lowest_bit(near)
            other, ahead, room = point_at(grid, slot), 0.0, move.contact2
            for k in range(len(point)):
                gap = nearest_image(other[k] - point[k], grid.period, k)
                ahead += gap * (k == axis)
                room -= gap * gap * (k != axis)
            free = max(ahead - math.sqrt(max(room, 0.0)), 0.0)
            if (ahead > 0) & (room > 0) & (free < flight):
                flight, struck = free, slot
            near &= near - 1
        corner, block = next_block(grid, point, corner, block)
    return flight, struck


def event_chain_move(process: Process, x: Configuration) -> EventChain:
    """Prepare the move for a configuration whose pool has a spare block for every point."""
    diameter, n = process.given.hard_core, int(x.size[0])
    length = min(free_path(process), 0.98 * (SEARCH - 1) * diameter)
    owner = np.zeros(len(x.grid.link) * LANES, np.int32)
    owner[x.slots[:n]] = np.arange(n)
    # Stopping a rounding error early keeps touching points from counting as overlapped.
    contact = diameter + process.window._rounding(diameter)
    restart = 1 / max(n ** (1 / process.window.dimension), 2.0)
    search = 1.001 * contact + length
    return EventChain(contact**2, search**2, length, restart, np.array([-1, 0]), owner)
