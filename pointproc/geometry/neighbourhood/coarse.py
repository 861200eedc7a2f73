"""Plane coordinates in 16 bits, which settle nearly every count of neighbours at half the cost.

A location is rounded down to a step of 1/8192 of a cell, and its two coordinates are packed into
one word. Where a pair is so near the radius that rounding could matter, the caller is told, or
gets a bound. So no count ever changes.
"""

from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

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

#: The steps by which a location from `locate_words` may be off, with a margin.
ROUGH = 4

#: The locations that are placed and screened at once.
BATCH = 16

_LONGEST = 0.51 * STEPS  # a search reaches half a cell
_DOUBT = int(3 * _LONGEST)  # in squared steps, for each step by which a coordinate may be off

_I8, _I16, _I32, _I64 = map(ir.IntType, (8, 16, 32, 64))


@inline
def packed(x: int, y: int) -> int:
    """Return a location, in steps, as one word. It repeats every eight cells."""
    return x & 0xFFFF | y << 16


def _all(kind: Any, value: float) -> Any:
    return kind([value] * kind.count)


def _squares(builder: Any, first: Any, word: Any, count: int) -> Any:
    """Return the squared distances of some packed locations from one."""
    halves, words = ir.VectorType(_I16, 2 * count), ir.VectorType(_I32, count)
    centres = builder.bitcast(splat(builder, builder.trunc(word, _I32), words(None)), halves)
    values = builder.load(builder.bitcast(first, halves.as_pointer()), align=4)
    gaps = builder.sext(builder.sub(centres, values), ir.VectorType(_I32, 2 * count))
    squares = builder.mul(gaps, gaps)  # with the sum below, one instruction on x86
    axes = (words([*range(axis, 2 * count, 2)]) for axis in range(2))
    return builder.add(*(builder.shuffle_vector(squares, squares, axis) for axis in axes))


def _below(builder: Any, squares: Any, r2: Any, off: Any) -> Any:
    most = r2.type(_LONGEST**2)
    limit = builder.fptosi(builder.select(builder.fcmp_ordered("<", r2, most), r2, most), _I32)
    limit = splat(builder, builder.add(limit, builder.mul(off, _I32(_DOUBT))), squares)
    return builder.icmp_signed("<", squares, limit)


def _nearby(builder: Any, first: Any, cell: Any, row: Any, narrow: Any, word: Any) -> Iterator[Any]:
    """Yield the squared distances in each of two rows of two cells."""
    lanes = LANES >> len(narrow)
    for rows in (first, builder.gep(first, [builder.mul(row, _I64(lanes))])):
        yield _squares(
            builder, builder.gep(rows, [builder.mul(cell, _I64(lanes))]), word, 2 * lanes
        )


def _twice_each(builder: Any, flags: Any, others: Any) -> Any:
    """Return a word with two bits for each lane of two comparisons: two steps on x86."""
    count = flags.type.count
    words, halves = ir.VectorType(_I32, count), ir.VectorType(_I16, 2 * count)
    both = (builder.bitcast(builder.sext(some, words), halves) for some in (flags, others))
    in_turn = ir.VectorType(_I32, 2 * count)([k + k % 2 * 2 * count for k in range(2 * count)])
    mixed = builder.bitcast(builder.shuffle_vector(*both, in_turn), ir.VectorType(_I8, 4 * count))
    return as_bits(builder, builder.icmp_signed("<", mixed, mixed.type(None)))


@intrinsic
def coarse_count(
    _: Any, words: Any, cell: Any, row: Any, narrow: Any, word: Any, r2: Any, off: Any
) -> Any:
    """Count the packed locations within a squared distance of one, or return -1 if in doubt.

    They are in blocks `cell` and `cell + row`, and in the next of each. Lengths are in steps, and
    the location may be `off` by so many.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first, off = address(context, builder, words, args[0], _I64(0)), args[6]
        rows = list(_nearby(builder, first, args[1], args[2], narrow, args[4]))
        surely, perhaps = (
            _twice_each(builder, *(_below(builder, squares, args[5], k) for squares in rows))
            for k in (builder.neg(off), off)
        )
        count = builder.lshr(builder.ctpop(surely), _I64(1))
        return builder.select(builder.icmp_signed("==", surely, perhaps), count, _I64(-1))

    whole = types.int64
    return whole(words, whole, whole, narrow, whole, types.float64, types.int32), generate


@intrinsic
def uncrowded_lanes(
    _: Any, words: Any, row: Any, narrow: Any, r2: Any, places: Any, draws: Any, allowed: Any
) -> Any:
    """Return a bit for each location of a batch, unless it surely has too many neighbours.

    `places` is from `locate_words`. A location may have the count that `allowed` lists for the last
    byte of its word in `draws`.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def item(k: int, index: Any) -> Any:
            return builder.load(address(context, builder, signature.args[k], args[k], index))

        first = address(context, builder, words, args[0], _I64(0))
        counts, most = ir.VectorType(_I32, BATCH // 4)(None), ir.VectorType(_I8, BATCH)(None)
        for group in range(BATCH // 4):
            total = None  # a byte for each of four locations, so that one sum serves them all
            for lane in reversed(range(4 * group, 4 * group + 4)):
                word, cell = item(4, _I64(lane)), builder.zext(item(4, _I64(BATCH + lane)), _I64)
                rows = list(_nearby(builder, first, cell, args[1], narrow, word))
                kind = rows[0].type
                total = builder.shl(total or kind(None), _all(kind, 8))
                for squares in rows:
                    close = _below(builder, squares, args[3], _I32(-ROUGH))
                    total = builder.sub(total, builder.sext(close, kind))
                limit = item(6, builder.and_(item(5, _I64(lane)), _I64(255)))
                most = builder.insert_element(most, limit, _I32(lane))
            name = f"llvm.vector.reduce.add.v{kind.count}i32"
            add = cgutils.get_or_insert_function(
                builder.module, ir.FunctionType(_I32, [kind]), name
            )
            counts = builder.insert_element(counts, builder.call(add, [total]), _I32(group))
        return as_bits(
            builder, builder.icmp_unsigned("<=", builder.bitcast(counts, most.type), most)
        )

    return types.int64(words, types.int64, narrow, types.float64, places, draws, allowed), generate


@intrinsic
def coarse_lanes(_: Any, words: Any, word: Any, r2: Any) -> Any:
    """Return a bit for each of a batch of packed locations that may be close to one."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = address(context, builder, words, args[0], _I64(0))
        squares = _squares(builder, first, args[1], BATCH)
        return as_bits(builder, _below(builder, squares, args[2], _I32(ROUGH)))

    return types.int64(words, types.int64, types.float64), generate


def _is_inside(builder: Any, words: Any) -> Any:
    """Tell which packed locations lie `ROUGH` steps or more from any multiple of half a cell."""
    halves = ir.VectorType(_I16, 2 * BATCH)
    along = builder.add(builder.bitcast(words, halves), _all(halves, ROUGH))
    along = builder.and_(along, _all(halves, STEPS // 2 - 1))
    near = builder.sext(builder.icmp_signed("<", along, _all(halves, 2 * ROUGH)), halves)
    return builder.icmp_signed("==", builder.bitcast(near, words.type), words.type(None))


@intrinsic
def locate_words(_: Any, words: Any, box: Any, row: Any, out: Any) -> Any:
    """Place a batch of 64-bit words in a box: its low corner, then its sides.

    The halves of a word are its shares of the sides. `out` gets the packed locations, then the
    first of the cells around each, then each one's own cell, or -1 if either cell may be wrong.
    Cells lie in rows of `row`.
    """
    long, whole, real = (ir.VectorType(kind, BATCH) for kind in (_I64, _I32, ir.FloatType()))

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def shifted(vector: Any, by: int) -> Any:
            return builder.lshr(vector, _all(vector.type, by))

        def side(k: int) -> Any:
            value = builder.fptrunc(builder.extract_value(args[1], k), real.element)
            return splat(builder, value, real(None))

        def cell(ahead: int) -> Any:
            i, j = (shifted(builder.add(along, _all(whole, ahead)), BITS) for along in steps)
            return builder.add(builder.mul(i, splat(builder, builder.trunc(args[2], _I32), i)), j)

        first = address(context, builder, words, args[0], _I64(0))
        values, steps = builder.load(builder.bitcast(first, long.as_pointer()), align=8), []
        for axis, by in enumerate((32, 0)):
            share = builder.sitofp(shifted(builder.trunc(shifted(values, by), whole), 8), real)
            along = builder.fmul(share, builder.fmul(side(2 + axis), _all(real, 2**-24)))
            steps.append(builder.fptosi(builder.fadd(along, side(axis)), whole))
        low = builder.and_(steps[0], _all(whole, 0xFFFF))
        word = builder.or_(low, builder.shl(steps[1], _all(whole, 16)))
        own = builder.select(_is_inside(builder, word), cell(STEPS // 2), _all(whole, -1))
        for k, vector in enumerate((word, cell(0), own)):
            place = address(context, builder, out, args[3], _I64(k * BATCH))
            builder.store(vector, builder.bitcast(place, whole.as_pointer()), align=4)
        return context.get_dummy_value()

    return types.void(words, box, types.int64, out), generate
