"""Sixteen random locations at once: where they lie in a plane grid, and which are too crowded.

A batch lives in rows of `BATCH` numbers. It has a row of random words, two of coordinates, and
the rows `WORD`, `FIRST` and `HOME` of an array of places. Each array holds two batches, so that
one is made ready while the other is in use.

A location's slack is the number of neighbours that it may have, less a lower bound on those it
has. One with a negative slack needs no search.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from mcmc.jit import intrinsic
from pointproc.geometry.arithmetic.vector import address, as_bits, joined, splat
from pointproc.geometry.neighbourhood.coarse import (
    BITS,
    STEPS,
    below,
    constant,
    nearby_words,
    squares_from,
)

BATCH = 16

#: Where the rows of places begin: packed locations, the first of the cells around each, its own.
WORD, FIRST, HOME = 0, BATCH, 2 * BATCH

#: The lengths of a batch's random words, coordinates and places.
LENGTHS = BATCH, 2 * BATCH, 3 * BATCH

#: Along an axis, for steps to be counted in 32 bits.
MOST_CELLS = 2**17

#: No slack may start higher, so that it stays within a byte if it grows twice for each trial.
MOST_SLACK = 90

_I8, _I32, _I64 = map(ir.IntType, (8, 32, 64))


class _Arrays:
    """Emits the loads and stores of an intrinsic's arrays, which are known by their positions."""

    def __init__(self, context: Any, builder: Any, signature: Any, args: Any) -> None:
        self._context, self._builder, self._args = context, builder, args
        self._kinds = signature.args

    def at(self, k: int, index: Any) -> Any:
        index = _I64(index) if isinstance(index, int) else index
        return address(self._context, self._builder, self._kinds[k], self._args[k], index)

    def item(self, k: int, index: Any) -> Any:
        return self._builder.load(self.at(k, index))

    def load(self, k: int, start: int, count: int = BATCH) -> Any:
        kind = ir.VectorType(self._context.get_data_type(self._kinds[k].dtype), count)
        place = self._builder.bitcast(self.at(k, start), kind.as_pointer())
        return self._builder.load(place, align=1)

    def store(self, k: int, start: int, vector: Any) -> None:
        place = self._builder.bitcast(self.at(k, start), vector.type.as_pointer())
        self._builder.store(vector, place, align=1)


def _spare(builder: Any, slack: Any) -> Any:
    """Return a bit for each slack that is not negative, and set all the bits above them."""
    return builder.not_(as_bits(builder, builder.icmp_signed("<", slack, slack.type(None))))


@intrinsic
def locate_next(
    _: Any, draws: Any, points: Any, places: Any, box: Any, scale: Any, row: Any
) -> Any:
    """Place the second batch's random words in a box: its low corner, then its sides.

    The halves of a word lead its shares of the sides. There are `scale` steps in a unit of length,
    and cells lie in rows of `row`. The arithmetic is that of the grid, so it finds the same cells.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        arrays, whole = _Arrays(context, builder, signature, args), ir.VectorType(_I32, BATCH)

        def right(vector: Any, by: int) -> Any:
            return builder.lshr(vector, constant(vector.type, by))

        def left(vector: Any, by: int) -> Any:
            return builder.shl(vector, constant(vector.type, by))

        def cell(ahead: int) -> Any:
            i, j = (right(builder.add(along, constant(whole, ahead)), BITS) for along in steps)
            return builder.add(builder.mul(i, splat(builder, builder.trunc(args[5], _I32), i)), j)

        words, steps, real = arrays.load(0, LENGTHS[0]), [], ir.VectorType(ir.DoubleType(), BATCH)
        for axis, word in enumerate((words, builder.or_(right(words, 32), left(words, 32)))):
            from_one = builder.or_(right(word, 12), constant(word.type, 1023 << 52))
            share = builder.fsub(builder.bitcast(from_one, real), constant(real, 1.0))
            low, side = (
                splat(builder, builder.extract_value(args[3], k), share) for k in (axis, 2 + axis)
            )
            along = builder.fadd(low, builder.fmul(share, side))
            arrays.store(1, LENGTHS[1] + axis * BATCH, along)
            steps.append(builder.fptosi(builder.fmul(along, splat(builder, args[4], along)), whole))
        word = builder.or_(builder.and_(steps[0], constant(whole, 0xFFFF)), left(steps[1], 16))
        for start, vector in ((WORD, word), (FIRST, cell(0)), (HOME, cell(STEPS // 2))):
            arrays.store(2, LENGTHS[2] + start, vector)
        return context.get_dummy_value()

    return types.void(draws, points, places, box, types.float64, types.int64), generate


@intrinsic
def take_next(_: Any, draws: Any, points: Any, places: Any) -> Any:
    """Copy the second batch over the first."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        arrays = _Arrays(context, builder, signature, args)
        for k, length in enumerate(LENGTHS):
            arrays.store(k, 0, arrays.load(k, length, length))
        return context.get_dummy_value()

    return types.void(draws, points, places), generate


@intrinsic
def screen_next(
    _: Any,
    draws: Any,
    places: Any,
    slack: Any,
    allowed: Any,
    words: Any,
    row: Any,
    narrow: Any,
    r2: Any,
) -> Any:
    """Store the second batch's slack among a grid's packed `words`. Return a bit if it is spare.

    A location may have the count that `allowed` lists for the last byte of its random word.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        arrays = _Arrays(context, builder, signature, args)
        counts, most = ir.VectorType(_I32, BATCH // 4)(None), ir.VectorType(_I8, BATCH)(None)
        for group in range(BATCH // 4):
            total = None  # a byte for each of four locations, so that one sum serves them all
            for lane in reversed(range(4 * group, 4 * group + 4)):
                word, cell = (arrays.item(1, LENGTHS[2] + start + lane) for start in (WORD, FIRST))
                rows = nearby_words(
                    builder, arrays.at(4, 0), builder.zext(cell, _I64), args[5], narrow
                )
                squares = squares_from(builder, joined(builder, *rows), word)
                kind, close = squares.type, below(builder, squares, args[7], -1)
                total = builder.shl(total or kind(None), constant(kind, 8))
                total = builder.sub(total, builder.sext(close, kind))
                byte = builder.and_(arrays.item(0, LENGTHS[0] + lane), _I64(255))
                most = builder.insert_element(most, arrays.item(3, byte), _I32(lane))
            name = f"llvm.vector.reduce.add.v{kind.count}i32"
            add = cgutils.get_or_insert_function(
                builder.module, ir.FunctionType(_I32, [kind]), name
            )
            counts = builder.insert_element(counts, builder.call(add, [total]), _I32(group))
        found = builder.sub(most, builder.bitcast(counts, most.type))
        arrays.store(2, 0, found)
        return _spare(builder, found)

    whole = types.int64
    return whole(draws, places, slack, allowed, words, whole, narrow, types.float64), generate


@intrinsic
def slacken(_: Any, places: Any, slack: Any, word: Any, r2: Any) -> Any:
    """Allow for the loss of a packed location in the first batch. Return a bit if it is spare."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        arrays = _Arrays(context, builder, signature, args)
        close = below(builder, squares_from(builder, arrays.load(0, WORD), args[2]), args[3], 1)
        before = arrays.load(1, 0)
        after = builder.sub(before, builder.sext(close, before.type))
        arrays.store(1, 0, after)
        return _spare(builder, after)

    return types.int64(places, slack, types.int64, types.float64), generate
