"""Plane coordinates in 16 bits, which settle nearly every count of neighbours at half the cost.

A location is rounded down to a step of 1/8192 of a cell, and its two coordinates are packed into
one word. Where a pair is so near the radius that rounding could matter, the caller is told, or
gets a bound. So no count ever changes.
"""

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

_LONGEST = 0.51 * STEPS  # a search reaches half a cell
_DOUBT = int(3 * _LONGEST)  # in squared steps, as a gap may be off by a step along each axis

_I8, _I16, _I32, _I64 = map(ir.IntType, (8, 16, 32, 64))


@inline
def packed(x: int, y: int) -> int:
    """Return a location, in steps, as one word. It repeats every eight cells."""
    return x & 0xFFFF | y << 16


def constant(kind: Any, value: float) -> Any:
    """Emit a vector with one number in every lane."""
    return kind([value] * kind.count)


def squares_from(builder: Any, others: Any, word: Any) -> Any:
    """Emit the squared distances of a vector of packed locations from one."""
    words, count = others.type, others.type.count
    halves = ir.VectorType(_I16, 2 * count)
    centres = builder.bitcast(splat(builder, builder.trunc(word, _I32), others), halves)
    gaps = builder.sub(centres, builder.bitcast(others, halves))
    gaps = builder.sext(gaps, ir.VectorType(_I32, 2 * count))
    squares = builder.mul(gaps, gaps)  # with the sum below, one instruction on x86
    axes = (words([*range(axis, 2 * count, 2)]) for axis in range(2))
    return builder.add(*(builder.shuffle_vector(squares, squares, axis) for axis in axes))


def below(builder: Any, squares: Any, r2: Any, side: int) -> Any:
    """Emit whether squared distances are surely (-1) or perhaps (1) below one, given rounding."""
    most = r2.type(_LONGEST**2)
    limit = builder.fptosi(builder.select(builder.fcmp_ordered("<", r2, most), r2, most), _I32)
    limit = splat(builder, builder.add(limit, _I32(side * _DOUBT)), squares)
    return builder.icmp_signed("<", squares, limit)


def nearby_words(builder: Any, first: Any, cell: Any, row: Any, narrow: Any) -> list[Any]:
    """Emit the packed locations in blocks `cell` and `cell + row`, each with the next block's."""
    lanes = _I64(LANES >> len(narrow))
    kind = ir.VectorType(_I32, 2 * lanes.constant).as_pointer()
    rows = first, builder.gep(first, [builder.mul(row, lanes)])
    starts = (builder.gep(start, [builder.mul(cell, lanes)]) for start in rows)
    return [builder.load(builder.bitcast(start, kind), align=4) for start in starts]


def _twice_each(builder: Any, flags: Any, others: Any) -> Any:
    """Return a word with two bits for each lane of two comparisons: two steps on x86."""
    count = flags.type.count
    words, halves = ir.VectorType(_I32, count), ir.VectorType(_I16, 2 * count)
    both = (builder.bitcast(builder.sext(some, words), halves) for some in (flags, others))
    in_turn = ir.VectorType(_I32, 2 * count)([k + k % 2 * 2 * count for k in range(2 * count)])
    mixed = builder.bitcast(builder.shuffle_vector(*both, in_turn), ir.VectorType(_I8, 4 * count))
    return as_bits(builder, builder.icmp_signed("<", mixed, mixed.type(None)))


@intrinsic
def coarse_count(_: Any, words: Any, cell: Any, row: Any, narrow: Any, word: Any, r2: Any) -> Any:
    """Count the packed locations within a squared distance of one, or return -1 if in doubt.

    They are in blocks `cell` and `cell + row`, and in the next of each. Lengths are in steps.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = address(context, builder, words, args[0], _I64(0))
        nearby = nearby_words(builder, first, args[1], args[2], narrow)
        rows = [squares_from(builder, others, args[4]) for others in nearby]
        surely, perhaps = (
            _twice_each(builder, *(below(builder, squares, args[5], side) for squares in rows))
            for side in (-1, 1)
        )
        count = builder.lshr(builder.ctpop(surely), _I64(1))
        return builder.select(builder.icmp_signed("==", surely, perhaps), count, _I64(-1))

    whole = types.int64
    return whole(words, whole, whole, narrow, whole, types.float64), generate


@intrinsic
def links_around(_: Any, link: Any, cell: Any, row: Any) -> Any:
    """Return 0 unless one of those four blocks chains another, whose points were not counted."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        cells = args[1], builder.add(args[1], args[2])
        places = (address(context, builder, link, args[0], cell) for cell in cells)
        return builder.or_(
            *(builder.load(builder.bitcast(two, _I64.as_pointer()), align=4) for two in places)
        )

    return types.int64(link, types.int64, types.int64), generate
