"""Machine-level operations for kernels: distances to eight points at once, and tuple arithmetic.

These emit LLVM vector code, which LLVM maps to whatever the processor has. Distances are in
double precision with no fused or reordered operations, so every machine finds the same pairs.
Inside a kernel a location is a tuple, which makes the dimension a compile-time constant.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.cpython.unsafe.numbers import trailing_zeros

from mcmc.jit import as_int, inline, intrinsic

Point = tuple[float, ...]

LANES = 8
STACK_SIZE = 128

_I32, _I64 = ir.IntType(32), ir.IntType(64)


def address(context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> Any:
    """Emit the address of an array's element."""
    return builder.gep(context.make_array(kind)(context, builder, array).data, [offset])


def _load(builder: Any, first: Any, lanes: int) -> Any:
    vector = ir.VectorType(ir.DoubleType(), lanes)
    return builder.load(builder.bitcast(first, vector.as_pointer()), align=8)


def splat(builder: Any, value: Any, like: Any) -> Any:
    """Emit a vector with one value in every lane."""
    first = builder.insert_element(like.type(ir.Undefined), value, _I32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_I32, like.type.count)(None))


def joined(builder: Any, first: Any, second: Any) -> Any:
    """Emit two vectors of one type, end to end."""
    count = 2 * first.type.count
    return builder.shuffle_vector(first, second, ir.VectorType(_I32, count)([*range(count)]))


def as_bits(builder: Any, flags: Any) -> Any:
    """Emit a word with one bit for each lane of a comparison."""
    return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), _I64)


def _around(builder: Any, gap: Any, side: Any) -> Any:
    """Return the shorter way round a circle of length `side`."""
    kind, name = ir.FunctionType(gap.type, [gap.type]), f"llvm.fabs.v{gap.type.count}f64"
    direct = builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [gap])
    other = builder.fsub(splat(builder, side, gap), direct)
    return builder.select(builder.fcmp_ordered("<", other, direct), other, direct)


def _squares(builder: Any, first: Any, stride: Any, lanes: int, centre: Any, sides: Any) -> Any:
    """Return the squared distances of the points at the address `first`."""
    total = None
    for axis in range(len(centre.type)):
        values = _load(builder, builder.gep(first, [builder.mul(stride, _I64(axis))]), lanes)
        # In this order x86 loads and subtracts in one instruction.
        gap = builder.fsub(splat(builder, builder.extract_value(centre, axis), values), values)
        if len(sides.type):
            gap = _around(builder, gap, builder.extract_value(sides, axis))
        square = builder.fmul(gap, gap)
        total = square if total is None else builder.fadd(total, square)
    return total


def _lanes(narrow: Any) -> int:
    return LANES >> len(narrow)


@intrinsic
def close_lanes(
    _: Any, values: Any, offset: Any, stride: Any, narrow: Any, point: Any, period: Any, r2: Any
) -> Any:
    """Return one bit for each of eight points: is its squared distance to `point` below `r2`?

    Coordinate k of the points starts at ``values[offset + k * stride]``. There are only four
    unless the tuple `narrow` is empty. `period` holds the sides of a torus, or is empty. A NaN
    is close to nothing.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = address(context, builder, values, args[0], args[1])
        squares = _squares(builder, first, args[2], _lanes(narrow), args[4], args[5])
        limit = splat(builder, args[6], squares)
        return as_bits(builder, builder.fcmp_ordered("<", squares, limit))

    whole = types.int64
    return whole(values, whole, whole, narrow, point, period, types.float64), generate


@intrinsic
def store_squares(
    _: Any, values: Any, offset: Any, narrow: Any, point: Any, period: Any, out: Any, place: Any
) -> Any:
    """Write the squared distances of such points, whose rows adjoin, from ``out[place]`` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first, lanes = address(context, builder, values, args[0], args[1]), _lanes(narrow)
        squares = _squares(builder, first, _I64(lanes), lanes, args[3], args[4])
        target = builder.bitcast(builder.gep(args[5], [args[6]]), squares.type.as_pointer())
        builder.store(squares, target, align=8)
        return context.get_dummy_value()

    return types.void(values, types.int64, narrow, point, period, out, types.int64), generate


@intrinsic
def stack_space(_: Any) -> Any:
    """Return room for `STACK_SIZE` floats, which lasts until the calling function returns."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        with builder.goto_entry_block():
            space = builder.alloca(ir.DoubleType(), STACK_SIZE)
        space.align = 64
        return space

    return types.CPointer(types.float64)(), generate


@intrinsic
def empty_lanes(_: Any, values: Any, offset: Any, narrow: Any) -> Any:
    """Return one bit for each of the eight or four values from `offset` on: is it NaN?"""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = address(context, builder, values, args[0], args[1])
        lanes = _load(builder, first, _lanes(narrow))
        return as_bits(builder, builder.fcmp_unordered("uno", lanes, lanes))

    return types.int64(values, types.int64, narrow), generate


@intrinsic
def store_lanes(_: Any, out: Any, place: Any, bits: Any, start: Any) -> Any:
    """Write `start` plus the position of each set bit of a byte, from ``out[place]`` on.

    Eight 32-bit numbers are written: the rest are `start` itself.
    """
    positions = np.zeros((256, LANES), np.uint8)
    for byte, row in enumerate(positions):
        row[: byte.bit_count()] = [k for k in range(LANES) if byte >> k & 1]

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        short, whole = (ir.VectorType(kind, LANES) for kind in (ir.IntType(8), _I32))
        table = context.insert_const_bytes(builder.module, positions.tobytes(), "lanes")
        row = builder.gep(builder.bitcast(table, short.as_pointer()), [args[2]])
        lanes = builder.zext(builder.load(row, align=1), whole)
        numbers = builder.add(lanes, splat(builder, builder.trunc(args[3], _I32), lanes))
        target = address(context, builder, out, args[0], args[1])
        builder.store(numbers, builder.bitcast(target, whole.as_pointer()), align=4)
        return context.get_dummy_value()

    return types.void(out, types.int64, types.int64, types.int64), generate


@intrinsic
def prefetch(_: Any, values: Any, index: Any) -> Any:
    """Start to fetch an element that will soon be written. It need not lie within the array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = builder.bitcast(address(context, builder, values, *args), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [place.type, _I32, _I32, _I32])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(fetch, [place, _I32(1), _I32(3), _I32(1)])  # to write, keep close, data
        return context.get_dummy_value()

    return types.void(values, types.int64), generate


@intrinsic
def add_in_any_order(_: Any, total: Any, value: Any) -> Any:
    """Add to a sum whose terms may be reordered, so that its loop can use vectors."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fadd(*args, flags=("reassoc",))

    return total(total, total), generate


@intrinsic
def multiply_add(_: Any, first: Any, second: Any, term: Any) -> Any:
    """Return a product plus a term, in one instruction where the processor has that."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        product = builder.fmul(*args[:2], flags=("contract",))
        return builder.fadd(product, args[2], flags=("contract",))

    return first(first, first, first), generate


@intrinsic
def bit_count(_: Any, word: Any) -> Any:
    """Return the number of set bits."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.int64(types.int64), generate


#: Returns the position of a word's lowest set bit.
lowest_bit: Callable[[int], int] = trailing_zeros


@intrinsic
def replaced(_: Any, point: Any, axis: Any, value: Any) -> Any:
    """Return `point` with one coordinate changed."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = args[0]
        for k in range(len(point)):
            chosen = builder.icmp_signed("==", args[1], _I64(k))
            own = builder.select(chosen, args[2], builder.extract_value(result, k))
            result = builder.insert_value(result, own, k)
        return result

    return point(point, types.int64, point[0] if len(point) else value), generate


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
        shift = side * (as_int(point[axis] < 0) - as_int(point[axis] >= side))
        point = replaced(point, axis, point[axis] + shift)
    return point
