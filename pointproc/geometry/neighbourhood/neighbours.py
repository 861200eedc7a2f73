"""``for other in neighbours(grid, point, r2)`` in compiled code, with nothing allocated."""

from typing import Any, NamedTuple

import numpy as np
from numba.core import cgutils, imputils, types
from numba.core.types.common import SimpleIteratorType
from numba.extending import lower_builtin, models, register_model

from mcmc.jit import as_int, inline, intrinsic
from pointproc.geometry.arithmetic.vector import LANES, Point, lowest_bit, nearest_image, replaced
from pointproc.geometry.neighbourhood.grid import Grid, close_in_block, nearby_cell, point_at


class Neighbour(NamedTuple):
    """A point near a location."""

    squared_distance: float
    offset: Point  # from the location, the shorter way round a torus
    point: Point
    slot: int  # tells it from every other point, and gives its type through `type_of`


class _Search(NamedTuple):
    grid: Grid
    point: Point
    r2: float
    found: int  # one bit for each neighbour still to come
    corner: int  # the cell whose further blocks are being searched; 2^d if none is left
    block: int  # 0 while `found` has a byte for the first block of each cell


@inline
def _begin(grid: Grid, point: Point, r2: float) -> _Search:
    """Search all cells at once, so that only the end of the user's loop is mispredicted."""
    found = chained = 0
    for corner in range(1 << len(point)):
        cell = nearby_cell(grid, point, corner)
        found |= close_in_block(grid, cell, point, r2) << LANES * corner
        chained |= grid.link[np.uint64(cell)]
    return _Search(grid, point, r2, found, -1 if chained else 1 << len(point), 0)


@inline
def _step(search: _Search) -> tuple[bool, Neighbour, _Search]:
    grid, point, r2, found, corner, block = search
    while not found:
        block = grid.link[block] + 0 if block else 0
        while not block:
            corner += 1
            if corner >= 1 << len(point):
                return False, Neighbour(0.0, point, point, 0), search
            block = grid.link[nearby_cell(grid, point, corner)] + 0
        found = close_in_block(grid, block, point, r2)
    bit = lowest_bit(found)
    slot = (block if block else nearby_cell(grid, point, bit >> 3)) * LANES + (bit & 7)
    other, offset, square = point_at(grid, slot), point, -0.0
    for axis in range(len(point)):
        gap = nearest_image(other[axis] - point[axis], grid.period, axis)
        offset, square = replaced(offset, axis, gap), square + gap * gap
    rest = _Search(grid, point, r2, found & (found - 1), corner, block)
    return True, Neighbour(square, offset, other, slot), rest


class _Neighbours(SimpleIteratorType):
    def __init__(self, step: Any) -> None:
        self.step, self.search = step, step.args[0]
        super().__init__(f"neighbours({self.search})", step.return_type[1])

    @property
    def key(self) -> Any:
        return self.search


@register_model(_Neighbours)
class _OnStack(models.PrimitiveModel):
    def __init__(self, manager: Any, iterator: _Neighbours) -> None:
        search = manager.lookup(iterator.search).get_value_type()
        super().__init__(manager, iterator, search.as_pointer())


def _call(context: Any, builder: Any, function: Any, signature: Any, args: Any) -> Any:
    callee = context.typing_context.resolve_value_type(function)
    return context.get_function(callee, signature)(builder, args)


@intrinsic
def _iterator(typing: Any, grid: Any, point: Any, r2: Any) -> Any:
    begin = typing.resolve_value_type(_begin).get_call_type(
        typing, (grid, point, types.float64), {}
    )
    step = typing.resolve_value_type(_step).get_call_type(typing, (begin.return_type,), {})

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.alloca_once_value(builder, _call(context, builder, _begin, begin, args))

    return _Neighbours(step)(grid, point, types.float64), generate


@lower_builtin("iternext", _Neighbours)
@imputils.iternext_impl(imputils.RefType.UNTRACKED)
def _next(context: Any, builder: Any, signature: Any, args: Any, result: Any) -> None:
    stepped = _call(context, builder, _step, signature.args[0].step, [builder.load(args[0])])
    valid, neighbour, rest = cgutils.unpack_tuple(builder, stepped, 3)
    builder.store(rest, args[0])
    result.set_valid(valid)
    result.yield_(neighbour)


#: Yields each point whose squared distance from a location is below r2, in no fixed order.
neighbours: Any = _iterator


@inline
def type_of(grid: Grid, other: Neighbour) -> int:
    """Return the number of a neighbour's type among the model's labels."""
    return as_int(grid.types[np.uint64(other.slot)]) if len(grid.types) else 0


@inline
def squared_distance(grid: Grid, first: Point, second: Point) -> float:
    """Return the squared distance between two locations, the shorter way round a torus."""
    square = -0.0
    for axis in range(len(first)):
        gap = nearest_image(first[axis] - second[axis], grid.period, axis)
        square += gap * gap
    return square
