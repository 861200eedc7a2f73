"""The neighbour grid: a changing set of points, searched at a cost that does not grow with it.

Cells are at least twice the search radius wide, so a search meets two along each axis. A cell
is a block of eight slots, or four if points are few and even, compared with the location in one
vector operation; an empty slot holds NaN. A crowded cell chains further blocks from a pool, so
memory stays linear in the number of points however they cluster. Coordinates are measured from
the window's low corner. In the plane, counts are first tried on a coarse copy of them.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import boolean, int64
from numpy.typing import NDArray

from mcmc.jit import as_int, inline, intrinsic
from pointproc.geometry.arithmetic.vector import (
    LANES,
    Point,
    bit_count,
    close_lanes,
    empty_lanes,
    lowest_bit,
    replaced,
    store_squares,
)
from pointproc.geometry.neighbourhood.coarse import (
    ABSENT,
    BITS,
    STEPS,
    VACANT,
    coarse_count,
    links_around,
    packed,
)
from pointproc.geometry.window import Window

_OCCUPANCY = 2.5  # points per cell: few cells overflow, and few slots are wasted
_NARROW_OCCUPANCY = 1.0, 1.6  # the same for four slots, and the most that they can take


class Grid(NamedTuple):
    """Points in blocks. Slot s is lane ``s % 8`` of block ``s // 8``."""

    coordinates: NDArray[np.float64]  # (block, axis, lane), flattened
    coarse: NDArray[np.int32]  # (block, lane), flattened; empty if it is not kept
    types: NDArray[np.int32]  # the type of the point in each slot; empty if there is one type
    link: NDArray[np.int32]  # the next block of the cell or of the pool; 0 ends a chain
    spare: NDArray[np.int64]  # one number: the first block of the pool, or 0
    scale: Point  # cells per unit of length; cell i is centred on i / scale
    shape: tuple[int, ...]  # cells along each axis
    cells: int  # the blocks before the pool
    period: Point  # the sides of a torus, or ()
    fold: tuple[int, ...]  # (), or a mask that maps the cells of a sparse window onto few blocks
    narrow: tuple[int, ...]  # (), or (0,) if blocks have only their first four lanes


# These two are settled by a grid's type. A compiled helper would take longer to say so.
@intrinsic
def _lanes(_: Any, grid: Any) -> Any:
    lanes = LANES >> len(grid[Grid._fields.index("narrow")])
    return int64(grid), lambda context, *_: context.get_constant(int64, lanes)


@intrinsic
def _has_coarse(_: Any, grid: Any) -> Any:
    plain = sum(len(grid[Grid._fields.index(name)]) for name in ("scale", "period", "fold")) == 2
    return boolean(grid), lambda context, *_: context.get_constant(boolean, plain)


@inline
def _free_lanes(grid: Grid, block: int) -> int:
    return empty_lanes(grid.coordinates, block * _lanes(grid) * len(grid.scale), grid.narrow)


@inline
def _cell(grid: Grid, point: Point, ahead: int, corner: int) -> int:
    """Return the cell of a location moved by some steps, and by a cell along `corner`'s bits."""
    cell = 0
    for axis in range(len(point)):
        count, steps = grid.shape[axis], as_int(point[axis] * (grid.scale[axis] * STEPS))
        index = (steps + ahead >> BITS) + (corner >> axis & 1)
        cell = cell * count + (index - count if len(grid.period) and index >= count else index)
    return cell & (*grid.fold, -1)[0]


@inline
def nearby_cell(grid: Grid, point: Point, corner: int) -> int:
    """Return one of the 2^d distinct cells that hold everything within reach of a location."""
    return _cell(grid, point, 0, corner)


@inline
def close_in_block(grid: Grid, block: int, point: Point, r2: float) -> int:
    """Return one bit for each slot of a block whose point has a squared distance below r2."""
    start = block * _lanes(grid) * len(point)
    return close_lanes(grid.coordinates, start, _lanes(grid), grid.narrow, point, grid.period, r2)


@inline
def squares_in_block(grid: Grid, block: int, point: Point, out: Any, place: int) -> None:
    """Write the squared distance of each slot of a block, from ``out[place]`` on."""
    start = block * _lanes(grid) * len(point)
    store_squares(grid.coordinates, start, grid.narrow, point, grid.period, out, place)


@inline
def count_close(grid: Grid, point: Point, r2: float) -> int:
    """Count the points whose squared distance from a location is below r2."""
    total = chained = 0
    if _has_coarse(grid):
        scale, row = grid.scale[0] * STEPS, grid.shape[1]
        x, y = as_int(point[0] * scale), as_int(point[1] * scale)
        first, steps2 = (x >> BITS) * row + (y >> BITS), r2 * scale * scale
        total = coarse_count(grid.coarse, first, row, grid.narrow, packed(x, y), steps2)
        chained = links_around(grid.link, first, row)
    else:
        for corner in range(1 << len(point)):
            cell = nearby_cell(grid, point, corner)
            total += bit_count(close_in_block(grid, cell, point, r2))
            chained |= grid.link[np.uint64(cell)]
    if chained | (total < 0):  # apart from the above, which then has no branch
        again, corner, block = total < 0, 0, 0
        total = 0 if again else total
        while block or corner < 1 << len(point):
            is_cell = not block
            if is_cell:
                block, corner = nearby_cell(grid, point, corner), corner + 1
            if again or not is_cell:
                total += bit_count(close_in_block(grid, block, point, r2))
            block = grid.link[np.uint64(block)] + 0
    return total


@inline
def first_around(grid: Grid, word: int, home: int) -> int:
    """Return the first of the cells around a packed location, given its own."""
    return home - (word >> BITS - 1 & 1) * grid.shape[1] - (word >> 16 + BITS - 1 & 1)


@inline
def count_close_to_both(grid: Grid, point: Point, other: Point, r2: float) -> int:
    """Count the points whose squared distances from two locations are both below r2."""
    total = 0
    for corner in range(1 << len(point)):
        block = nearby_cell(grid, point, corner)
        while True:
            near = close_in_block(grid, block, point, r2)
            total += bit_count(near & close_in_block(grid, block, other, r2))
            block = grid.link[np.uint64(block)] + 0
            if not block:
                break
    return total


@inline
def next_block(grid: Grid, point: Point, corner: int, block: int) -> tuple[int, int]:
    """Step through the blocks near a location. Begin with (-1, -1); block -1 marks the end."""
    if block >= 0 and grid.link[block]:
        return corner, grid.link[block] + 0
    if corner + 1 == 1 << len(point):
        return corner, -1
    return corner + 1, nearby_cell(grid, point, corner + 1)


@inline
def _offset(lanes: int, axes: int, slot: int, axis: int) -> np.uint64:
    return np.uint64(((slot >> 3) * axes + axis) * lanes + (slot & 7))


@inline
def point_at(grid: Grid, slot: int) -> Point:
    """Return the point in a slot."""
    point = grid.scale
    for axis in range(len(point)):
        point = replaced(
            point, axis, grid.coordinates[_offset(_lanes(grid), len(grid.scale), slot, axis)]
        )
    return point


@inline
def word_at(grid: Grid, slot: int) -> int:
    """Return the packed location of the point in a slot, where the grid has a coarse copy."""
    return grid.coarse[_offset(_lanes(grid), 1, slot, 0)] + 0


@inline
def hide(grid: Grid, slot: int) -> None:
    """Take a point out of all searches, once. Follow with `restore` or `release`."""
    grid.coordinates[_offset(_lanes(grid), len(grid.scale), slot, 0)] = np.nan
    if _has_coarse(grid):
        grid.coarse[_offset(_lanes(grid), 1, slot, 0)] ^= ABSENT


@inline
def restore(grid: Grid, slot: int, point: Point) -> None:
    """Put a hidden point back."""
    grid.coordinates[_offset(_lanes(grid), len(grid.scale), slot, 0)] = point[0]
    if _has_coarse(grid):
        grid.coarse[_offset(_lanes(grid), 1, slot, 0)] ^= ABSENT


@inline
def release(grid: Grid, slot: int, point: Point) -> None:
    """Give up the slot of a hidden point, returning an emptied extra block to the pool."""
    block = slot >> 3
    if block >= grid.cells and _free_lanes(grid, block) == (1 << _lanes(grid)) - 1:
        before = _cell(grid, point, STEPS // 2, 0)
        while grid.link[before] != block:
            before = grid.link[before]
        grid.link[before] = grid.link[block]
        grid.link[block] = grid.spare[0]
        grid.spare[0] = block


@inline
def has_room(grid: Grid) -> bool:
    """Tell whether one more point can be inserted, wherever it lies."""
    return grid.spare[0] != 0


@inline
def insert(grid: Grid, point: Point) -> int:
    """Add a point to a grid that `has_room`, and return its slot."""
    x, y = as_int(point[0] * (grid.scale[0] * STEPS)), as_int(point[1] * (grid.scale[1] * STEPS))
    return insert_in(grid, _cell(grid, point, STEPS // 2, 0), point, packed(x, y))


@inline
def insert_in(grid: Grid, block: int, point: Point, word: int) -> int:
    """The same, for a point whose cell and packed location are known."""
    free = _free_lanes(grid, block)
    while not free:
        if not grid.link[block]:
            extra = grid.spare[0]
            grid.spare[0] = grid.link[extra]
            grid.link[extra] = 0
            grid.link[block] = extra
        block = grid.link[block]
        free = _free_lanes(grid, block)
    lanes, lane = _lanes(grid), lowest_bit(free)
    for axis in range(len(point)):
        grid.coordinates[np.uint64((block * len(point) + axis) * lanes + lane)] = point[axis]
    if _has_coarse(grid):
        grid.coarse[np.uint64(block * lanes + lane)] = word
    return block * LANES + lane


@inline
def clear(grid: Grid) -> None:
    """Remove every point from a grid that is not folded."""
    for i in range(len(grid.coordinates)):
        grid.coordinates[i] = np.nan
    row = grid.shape[1] * _lanes(grid)
    for i in range(grid.shape[0] * _has_coarse(grid)):
        for j in range(i * row, (i + 1) * row):
            grid.coarse[np.uint64(j)] = i * STEPS + VACANT
    for block in range(len(grid.link)):
        grid.link[block] = block + 1 if grid.cells <= block < len(grid.link) - 1 else 0
    grid.spare[0] = grid.cells


def _empty_values(size: int) -> NDArray[np.float64]:
    """Return NaNs that start on a cache line."""
    memory = np.full(size + LANES, np.nan)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + size]


def _pool(first: int, stop: int) -> NDArray[np.int32]:
    links = np.arange(first + 1, stop + 1, dtype=np.int32)
    links[-1] = 0
    return links


def _cell_width(sides: Point, reach: float, cells: float) -> float:
    width = max(2.000001 * reach, (math.prod(sides) / cells) ** (1 / len(sides)))
    while math.prod(max(side / width, 1.0) for side in sides) > 1.01 * cells:  # a thin box
        width *= 1.1
    return width


def empty_grid(
    window: Window, reach: float, points: float, typed: bool, even: bool, pool: int = 0
) -> Grid:
    """Lay out a grid over a window, for searches up to `reach` among about so many points.

    `even` says that they do not cluster.
    """
    sides = window.lengths
    reach = min(reach, math.hypot(*sides))
    filled = window.volume / math.prod(sides)
    width = _cell_width(sides, reach, max(points / _OCCUPANCY, 1.0) / filled)
    usual, most = _NARROW_OCCUPANCY
    tight = _cell_width(sides, reach, max(points / usual, 1.0) / filled)
    narrow = even and points * tight ** len(sides) <= most * window.volume
    width = tight if narrow else width
    if window.periodic:
        # Two cells cover any reach, as both are searched. The factor keeps a point on the far
        # edge in the last cell.
        shape = tuple(max(int(side / width), 2) for side in sides)
        scale = tuple(m / side * (1 - 1e-15) for m, side in zip(shape, sides, strict=True))
    else:
        scale = (1 / width,) * len(sides)
        shape = tuple(int(side * scale[0] + 1e-3) + 2 for side in sides)
    cells = math.prod(shape)
    fold: tuple[int, ...] = ()
    if filled < 0.1:
        # Distant cells may share a block, as distances are checked anyway. The golden ratio
        # spreads a strip in any direction, and keeps the four cells of a search apart.
        cells = 1 << max(int(points).bit_length(), 4)
        shape, fold = (shape[0], int(0.618 * cells) & ~3 | 2), (cells - 1,)
    blocks = cells + 8 + max(cells // (8 if narrow else 32), pool)
    coarse: NDArray[np.int32] = np.zeros(0, np.int32)
    if len(sides) == 2 and not window.periodic and not fold:
        rows = np.arange(VACANT, VACANT + (blocks // shape[1] + 1) * STEPS, STEPS).astype(np.uint16)
        coarse = rows.astype(np.int32).repeat(shape[1] * LANES >> narrow)[
            : blocks * LANES >> narrow
        ]
    return Grid(
        coordinates=_empty_values(blocks * len(sides) * (LANES >> narrow)),
        coarse=coarse,
        types=np.zeros(blocks * LANES * typed, np.int32),
        link=np.concatenate([np.zeros(cells, np.int32), _pool(cells, blocks)]),
        spare=np.array([cells]),
        scale=scale,
        shape=shape,
        cells=cells,
        period=sides if window.periodic else (),
        fold=fold,
        narrow=(0,) * narrow,
    )


def enlarged(grid: Grid) -> Grid:
    """Return a grid whose pool has run out with a larger one. Points keep their slots."""
    old = len(grid.link)
    new = 2 * old - grid.cells
    coordinates = _empty_values(len(grid.coordinates) // old * new)
    coordinates[: len(grid.coordinates)] = grid.coordinates
    return grid._replace(
        coordinates=coordinates,
        coarse=np.pad(grid.coarse, (0, len(grid.coarse) // old * (new - old))),
        types=np.pad(grid.types, (0, (new - old) * LANES if len(grid.types) else 0)),
        link=np.concatenate([grid.link, _pool(old, new)]),
        spare=np.array([old]),
    )
