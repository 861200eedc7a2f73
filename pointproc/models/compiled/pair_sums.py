"""Sums of smooth functions of the distance over a location's neighbours, four at a time.

The interaction is a NamedTuple of floats, with the squared range `r2` and a method
``terms(self, square)``. That is a formula on `Lanes`, which returns a value for each sum.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils

from mcmc.jit import inline, intrinsic
from pointproc.geometry.arithmetic.lanes import Lanes
from pointproc.geometry.arithmetic.vector import LANES, Point, lowest_bit, replaced, stack_space
from pointproc.geometry.neighbourhood.grid import (
    Grid,
    close_in_block,
    nearby_cell,
    squares_in_block,
)
from pointproc.models.compiled.sinks import ROUNDER, Vector

_BATCH = 16  # enough to keep the processor busy while each step of a formula waits for the last
_NONE = 64  # the place that `lowest_bit` gives once no bit is left


def _added(builder: Any, kind: Any, interaction: Any, square: Lanes, sums: Any) -> Any:
    count = square.vector.type.count
    fields = cgutils.unpack_tuple(builder, interaction)
    own = kind.instance_class(*(Lanes.of(builder, [field] * count) for field in fields))
    for j, term in enumerate(own.terms(square)):
        total = square.if_below(own.r2, term + ROUNDER - ROUNDER, 0.0).total()
        sums = builder.insert_value(sums, builder.fadd(builder.extract_value(sums, j), total), j)
    return sums


@intrinsic
def _add_some(_: Any, interaction: Any, squares: Any, sums: Any) -> Any:
    """Add the terms for a tuple of squared distances."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        square = Lanes.of(builder, cgutils.unpack_tuple(builder, args[1]))
        return _added(builder, interaction, args[0], square, args[2])

    return sums(interaction, squares, sums), generate


@intrinsic
def _add_batch(_: Any, interaction: Any, squares: Any, sums: Any) -> Any:
    """Add the terms for a batch of squared distances in memory."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), _BATCH)
        square = builder.load(builder.bitcast(args[1], vector.as_pointer()), align=8)
        return _added(builder, interaction, args[0], Lanes(builder, square), args[2])

    return sums(interaction, numba.types.CPointer(numba.float64), sums), generate


@inline
def pair_sums(interaction: Any, grid: Grid, point: Point, sums: Vector) -> Vector:
    """Add the terms of each neighbour to `sums`. Each is rounded, so their order is no matter."""
    squares, found, chained = stack_space(), 0, 0
    squares[_NONE] = interaction.r2
    for corner in range(1 << len(point)):
        cell = nearby_cell(grid, point, corner)
        found |= close_in_block(grid, cell, point, interaction.r2) << LANES * corner
        squares_in_block(grid, cell, point, squares, LANES * corner)
        chained |= grid.link[np.uint64(cell)]
    while True:  # mostly once, which the processor can predict
        four: Vector = (0.0, 0.0, 0.0, 0.0)
        for lane in range(4):
            four, found = replaced(four, lane, squares[lowest_bit(found)]), found & (found - 1)
        sums = _add_some(interaction, four, sums)
        if not found:
            break
    if chained:
        nowhere = replaced(point, 0, np.nan)
        for corner in range(1 << len(point)):
            block = grid.link[nearby_cell(grid, point, corner)]
            while block:
                for place in range(0, _BATCH, LANES >> len(grid.narrow)):
                    squares_in_block(grid, block, point if block else nowhere, squares, place)
                    block = grid.link[block] if block else block
                sums = _add_batch(interaction, squares, sums)
    return sums
