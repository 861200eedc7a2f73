"""Machine-level operations for kernels: distances to eight points at once, and tuple arithmetic.

These emit LLVM vector code, which LLVM maps to whatever the processor has. Distances are in
double precision with no fused or reordered operations, so every machine finds the same pairs.
Inside a kernel a location is a tuple, which makes the dimension a compile-time constant.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.cpython.unsafe.tuple import tuple_setitem

from mcmc.jit import inline, intrinsic

Point = tuple[float, ...]

LANES = 8

_I32, _I64 = ir.IntType(32), ir.IntType(64)
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [offset])


def _load(builder: Any, address: Any) -> Any:
    return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=8)


def _splat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), value, _I32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_I32, LANES)(None))


def _as_bits(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(LANES)), _I64)


def _around(builder: Any, gap: Any, side: Any) -> Any:
    """Return the shorter way round a circle of length `side`."""
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    fabs = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fabs.v{LANES}f64")
    direct = builder.call(fabs, [gap])
    other = builder.fsub(_splat(builder, side), direct)
    return builder.select(builder.fcmp_ordered("<", other, direct), other, direct)


def _squares(builder: Any, first: Any, stride: Any, centre: Any, sides: Any) -> Any:
    """Return the squared distances from `centre` to the eight points at the address `first`."""
    total = None
    for axis in range(len(centre.type)):
        lanes = _load(builder, builder.gep(first, [builder.mul(stride, _I64(axis))]))
        # In this order x86 loads and subtracts in one instruction.
        gap = builder.fsub(_splat(builder, builder.extract_value(centre, axis)), lanes)
        if len(sides.type):
            gap = _around(builder, gap, builder.extract_value(sides, axis))
        square = builder.fmul(gap, gap)
        total = square if total is None else builder.fadd(total, square)
    return total


@intrinsic
def close_lanes(
    _: Any, values: Any, offset: Any, stride: Any, point: Any, period: Any, r2: Any
) -> Any:
    """Return one bit for each of eight points: is its squared distance to `point` below `r2`?

    Coordinate k of the points starts at ``values[offset + k * stride]``. `period` holds the
    sides of a torus, or is empty. A NaN is close to nothing.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, start, step, centre, sides, limit = args
        first = _address(context, builder, values, array, start)
        squares = _squares(builder, first, step, centre, sides)
        return _as_bits(builder, builder.fcmp_ordered("<", squares, _splat(builder, limit)))

    return types.int64(values, types.int64, types.int64, point, period, types.float64), generate


@intrinsic
def count_lanes(_: Any, values: Any, blocks: Any, point: Any, period: Any, r2: Any) -> Any:
    """Count the bits of `close_lanes` over a tuple of blocks, in (block, axis, lane) values.

    The verdicts are added up as vectors, as gathering bits is slow without AVX-512.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, numbers, centre, sides, limit = args
        counts = ir.VectorType(_I64, LANES)
        total = counts(None)
        for k in range(len(blocks)):
            start = builder.mul(builder.extract_value(numbers, k), _I64(LANES * len(point)))
            first = _address(context, builder, values, array, start)
            squares = _squares(builder, first, _I64(LANES), centre, sides)
            close = builder.fcmp_ordered("<", squares, _splat(builder, limit))
            total = builder.sub(total, builder.sext(close, counts))
        name, kind = f"llvm.vector.reduce.add.v{LANES}i64", ir.FunctionType(_I64, [counts])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [total])

    return types.int64(values, blocks, point, period, types.float64), generate


@intrinsic
def empty_lanes(_: Any, values: Any, offset: Any) -> Any:
    """Return one bit for each of the eight values from `offset` on: is it NaN?"""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = _load(builder, _address(context, builder, values, args[0], args[1]))
        return _as_bits(builder, builder.fcmp_unordered("uno", lanes, lanes))

    return types.int64(values, types.int64), generate


@intrinsic
def bit_count(_: Any, word: Any) -> Any:
    """Return the number of set bits."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.int64(types.int64), generate


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Ask for ``array[offset]`` to be brought into the cache. Any offset is safe."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, array, args[0], args[1])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _I32, _I32, _I32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        pointer = builder.bitcast(address, cgutils.voidptr_t)
        builder.call(function, [pointer, _I32(0), _I32(3), _I32(1)])
        return context.get_dummy_value()

    return types.void(array, types.int64), generate


@inline
def lowest_bit(word: int) -> int:
    """Return the position of the lowest set bit."""
    return trailing_zeros(word)


@inline
def replaced(point: Point, axis: int, value: float) -> Point:
    """Return `point` with one coordinate changed."""
    return tuple_setitem(point, axis, value)


@inline
def row_of(points: Any, row: int, like: Point) -> Point:
    """Return a row of an array as a tuple with the length of `like`."""
    for axis in range(len(like)):
        like = replaced(like, axis, points[np.uint64(row), axis])
    return like


@inline
def nearest_image(gap: float, period: Point, axis: int) -> float:
    """Return a difference of coordinates, taken the shorter way round a torus."""
    if len(period):
        side = (*period, 0.0)[axis]
        if 2 * abs(gap) > side:
            return gap - math.copysign(side, gap)
    return gap


@inline
def wrapped(point: Point, period: Point) -> Point:
    """Bring a location that has left a torus, by less than one side, back into it."""
    for axis in range(len(period)):
        side = (*period, 0.0)[axis]
        shift = side * (int(point[axis] < 0) - int(point[axis] >= side))
        point = replaced(point, axis, point[axis] + shift)
    return point
