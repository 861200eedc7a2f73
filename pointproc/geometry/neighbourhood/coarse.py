"""Plane coordinates in 16 bits, which settle nearly every count of neighbours at half the cost.

A location is rounded down to a step of 1/8192 of a cell, and its two coordinates are packed into
one word. Where a pair is so near the radius that rounding could matter, the caller is told, or
gets a bound. So no count ever changes.
"""

from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba import types

from mcmc.jit import inline, intrinsic
from pointproc.geometry.arithmetic.vector import LANES, address, as_bits, splat

BITS = 13
STEPS = 1 << BITS  # along a cell

#: Added to a packed location, this moves it four cells along x, out of the reach of any search.
ABSENT = 4 * STEPS

#: A slot that was never used lies so far along x from its cell. No square then overflows.
VACANT = 5 * STEPS // 2

#: Along an axis, for `locate_words` to be right within two steps in single precision.
MOST_CELLS = 2**9

_LONGEST = 0.51 * STEPS  # a search reaches half a cell
_DOUBT = int(3 * _LONGEST)  # in squared steps, for each step by which a coordinate may be off
_ROUGH = 4  # steps by which a location may be off, where only a bound is wanted

_I16, _I32, _I64 = ir.IntType(16), ir.IntType(32), ir.IntType(64)


@inline
def packed(x: int, y: int) -> int:
    """Return a location, in steps, as one word. It repeats every eight cells."""
    return x & 0xFFFF | y << 16


def _squares(builder: Any, first: Any, word: Any, count: int) -> Any:
    """Return the squared distances of some packed locations from one."""
    halves, words = ir.VectorType(_I16, 2 * count), ir.VectorType(_I32, count)
    centres = builder.bitcast(splat(builder, builder.trunc(word, _I32), words(None)), halves)
    values = builder.load(builder.bitcast(first, halves.as_pointer()), align=4)
    gaps = builder.sext(builder.sub(centres, values), ir.VectorType(_I32, 2 * count))
    squares = builder.mul(gaps, gaps)  # with the sum below, one instruction on x86
    axes = (words([*range(axis, 2 * count, 2)]) for axis in range(2))
    return builder.add(*(builder.shuffle_vector(squares, squares, axis) for axis in axes))


def _below(builder: Any, squares: Any, r2: Any, doubts: int) -> Any:
    most = r2.type(_LONGEST**2)
    limit = builder.fptosi(builder.select(builder.fcmp_ordered("<", r2, most), r2, most), _I32)
    limit = splat(builder, builder.add(limit, _I32(doubts * _DOUBT)), squares)
    return as_bits(builder, builder.icmp_signed("<", squares, limit))


def _nearby(context: Any, builder: Any, signature: Any, args: Any) -> Iterator[Any]:
    """Yield the squared distances in each of two rows of two cells."""
    array, cell, row, _, word, _ = args
    lanes = LANES >> len(signature.args[3])
    for block in (cell, builder.add(cell, row)):
        first = address(context, builder, signature.args[0], array, builder.mul(block, _I64(lanes)))
        yield _squares(builder, first, word, 2 * lanes)


@intrinsic
def coarse_count(_: Any, words: Any, cell: Any, row: Any, narrow: Any, word: Any, r2: Any) -> Any:
    """Count the packed locations within a squared distance of one, or return -1 if in doubt.

    They are in blocks `cell` and `cell + row`, and in the next of each. Lengths are in steps.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        count = doubts = _I64(0)
        for squares in _nearby(context, builder, signature, args):
            surely, perhaps = (_below(builder, squares, args[5], k) for k in (-1, 1))
            count = builder.add(count, builder.ctpop(surely))
            doubts = builder.or_(doubts, builder.xor(surely, perhaps))
        return builder.select(builder.icmp_signed("==", doubts, _I64(0)), count, _I64(-1))

    whole = types.int64
    return whole(words, whole, whole, narrow, whole, types.float64), generate


@intrinsic
def coarse_bound(_: Any, words: Any, cell: Any, row: Any, narrow: Any, word: Any, r2: Any) -> Any:
    """Return a lower bound on such a count, for a location that may be a few steps off."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows = _nearby(context, builder, signature, args)
        return builder.add(*(builder.ctpop(_below(builder, r, args[5], -_ROUGH)) for r in rows))

    whole = types.int64
    return whole(words, whole, whole, narrow, whole, types.float64), generate


@intrinsic(prefer_literal=True)
def coarse_lanes(_: Any, words: Any, count: Any, word: Any, r2: Any) -> Any:
    """Return a bit for each of a constant number of packed locations that may be close to one."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = address(context, builder, words, args[0], _I64(0))
        squares = _squares(builder, first, args[2], count.literal_value)
        return _below(builder, squares, args[3], _ROUGH)

    return types.int64(words, count, types.int64, types.float64), generate


@intrinsic(prefer_literal=True)
def locate_words(_: Any, words: Any, count: Any, box: Any, row: Any, out: Any) -> Any:
    """Place a constant number of 64-bit words in a box: its low corner, then its sides.

    The halves of a word are its shares of the sides. `out` gets each one's packed location, and
    after those the first of the cells around each, which lie in rows of `row`.
    """
    long, whole, real = (
        ir.VectorType(kind, count.literal_value) for kind in (_I64, _I32, ir.FloatType())
    )

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def shifted(vector: Any, by: int) -> Any:
            return builder.lshr(vector, vector.type([by] * whole.count))

        def side(k: int) -> Any:
            value = builder.fptrunc(builder.extract_value(args[2], k), real.element)
            return splat(builder, value, real(None))

        first = address(context, builder, words, args[0], _I64(0))
        values, steps = builder.load(builder.bitcast(first, long.as_pointer()), align=8), []
        for axis, by in enumerate((32, 0)):
            share = builder.sitofp(shifted(builder.trunc(shifted(values, by), whole), 8), real)
            along = builder.fmul(share, builder.fmul(side(2 + axis), real([2**-24] * real.count)))
            steps.append(builder.fptosi(builder.fadd(along, side(axis)), whole))
        x, y = steps
        low = builder.and_(x, whole([0xFFFF] * whole.count))
        rows = builder.mul(shifted(x, BITS), splat(builder, builder.trunc(args[3], _I32), x))
        high = builder.shl(y, whole([16] * whole.count))
        for k, vector in enumerate((builder.or_(low, high), builder.add(rows, shifted(y, BITS)))):
            place = address(context, builder, out, args[4], _I64(k * whole.count))
            builder.store(vector, builder.bitcast(place, whole.as_pointer()), align=4)
        return context.get_dummy_value()

    return types.void(words, count, box, types.int64, out), generate
