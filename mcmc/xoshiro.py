"""xoshiro256++ (Blackman and Vigna 2021) and the variates that kernels draw from it.

A state is an array of four ``uint64`` words, changed in place.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numpy.typing import NDArray

from mcmc.jit import as_int, inline, intrinsic

State = NDArray[np.uint64]

NAME = "xoshiro256++"


@intrinsic
def borrow(_: Any, state: Any) -> Any:
    """Return a copy that the compiler can keep in registers. Call `give_back` when done."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(state)(context, builder, args[0])
        copy = cgutils.alloca_once(builder, context.get_data_type(state.dtype), size=4)
        cgutils.raw_memcpy(builder, copy, array.data, cgutils.intp_t(4), 8)
        array.data = copy
        array.meminfo = cgutils.get_null_value(array.meminfo.type)  # the copy holds no reference
        return array._getvalue()

    return state(state), generate


@inline
def give_back(borrowed: State, state: State) -> None:
    """Store a borrowed state."""
    for word in range(4):
        state[word] = borrowed[word]


@inline
def rotated(word: np.uint64, by: int) -> np.uint64:
    """Return a word with its bits moved left, and those that leave brought in on the right."""
    return (word << np.uint64(by)) | (word >> np.uint64(64 - by))


@inline
def bits(state: State) -> np.uint64:
    """Return the next 64 random bits."""
    a, b, c, d = state[0], state[1], state[2] ^ state[0], state[3] ^ state[1]
    result = rotated(a + state[3], 23) + a
    state[0] = a ^ d
    state[1] = b ^ c
    state[2] = c ^ (b << np.uint64(17))
    state[3] = rotated(d, 45)
    return result


@intrinsic(prefer_literal=True)
def fill_bits(_: Any, states: Any, out: Any, start: Any, count: Any) -> Any:
    """Fill a constant multiple of four words from ``out[start]`` on, from four generators.

    They run side by side. `states` holds the first word of each, then the second, and so on.
    """
    four = ir.VectorType(ir.IntType(64), 4)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def row(index: int) -> Any:
            data = context.make_array(states)(context, builder, args[0]).data
            return builder.gep(builder.bitcast(data, four.as_pointer()), [four.element(index)])

        def rotate(word: Any, by: int) -> Any:
            left, right = four([by] * 4), four([64 - by] * 4)
            return builder.or_(builder.shl(word, left), builder.lshr(word, right))

        a, b, c, d = (builder.load(row(index), align=8) for index in range(4))
        words = ir.VectorType(four.element, count.literal_value)(None)
        for index in range(0, count.literal_value, 4):
            found = builder.add(rotate(builder.add(a, d), 23), a)
            for lane in range(4):
                word = builder.extract_element(found, four.element(lane))
                words = builder.insert_element(words, word, four.element(index + lane))
            c, d, shifted = builder.xor(c, a), builder.xor(d, b), builder.shl(b, four([17] * 4))
            a = builder.xor(a, d)
            b = builder.xor(b, c)
            c = builder.xor(c, shifted)
            d = rotate(d, 45)
        first = builder.gep(context.make_array(out)(context, builder, args[1]).data, [args[2]])
        # At once, as a wide load of narrow stores would have to wait for them to finish.
        builder.store(words, builder.bitcast(first, words.type.as_pointer()), align=8)
        for index, word in enumerate((a, b, c, d)):
            builder.store(word, row(index), align=8)
        return context.get_dummy_value()

    return types.void(states, out, types.int64, count), generate


@inline
def fraction(word: np.uint64) -> float:
    """Return the number in [0, 1) that a word's first 53 bits stand for."""
    return float(as_int(word >> np.uint64(11))) * 2.0**-53


@inline
def uniform(state: State) -> float:
    """Return a uniform number in [0, 1)."""
    return fraction(bits(state))


@inline
def below(state: State, n: int) -> int:
    """Return a uniform integer in [0, n), each with a probability right to within 2^-52."""
    return as_int(uniform(state) * n)


def _ziggurat(tail: float, area: float, power: int) -> NDArray[np.float64]:
    """Return the right edges of 256 layers of equal area under exp(-x^power / power)."""
    edges = [area / math.exp(-(tail**power) / power), tail]
    while len(edges) < 256:
        height = area / edges[-1] + math.exp(-(edges[-1] ** power) / power)
        edges.append((-power * math.log(height)) ** (1 / power))
    return np.array([*edges, 0.0])


# Marsaglia and Tsang (2000): where the tail must start for the top layer to close.
_NORMAL_TAIL = 3.6541528853610088
_EXPONENTIAL_TAIL = 7.69711747013105
_NORMAL_EDGES = _ziggurat(
    _NORMAL_TAIL,
    _NORMAL_TAIL * math.exp(-(_NORMAL_TAIL**2) / 2)
    + math.sqrt(math.pi / 2) * math.erfc(_NORMAL_TAIL / math.sqrt(2)),
    2,
)
_EXPONENTIAL_EDGES = _ziggurat(
    _EXPONENTIAL_TAIL, (_EXPONENTIAL_TAIL + 1) * math.exp(-_EXPONENTIAL_TAIL), 1
)
_NORMAL_HEIGHTS = np.exp(-(_NORMAL_EDGES**2) / 2)
_EXPONENTIAL_HEIGHTS = np.exp(-_EXPONENTIAL_EDGES)


@inline
def _height_in(heights: NDArray[np.float64], layer: int, state: State) -> float:
    return heights[layer] + uniform(state) * (heights[layer + 1] - heights[layer])


@inline
def exponential(state: State) -> float:
    """Return a standard exponential variate, by the ziggurat method."""
    offset = 0.0
    while True:
        word = bits(state)
        layer = as_int(word & np.uint64(255))
        x = fraction(word) * _EXPONENTIAL_EDGES[layer]
        if x < _EXPONENTIAL_EDGES[layer + 1]:
            return offset + x
        if layer == 0:
            offset += _EXPONENTIAL_TAIL
        elif _height_in(_EXPONENTIAL_HEIGHTS, layer, state) < math.exp(-x):
            return offset + x


@inline
def normal(state: State) -> float:
    """Return a standard normal variate, by the ziggurat method."""
    while True:
        word = bits(state)
        layer = as_int(word & np.uint64(255))
        x = (2.0 * fraction(word) - 1.0) * _NORMAL_EDGES[layer]
        if abs(x) < _NORMAL_EDGES[layer + 1]:
            return x
        if layer == 0:
            while True:
                excess = -math.log(1.0 - uniform(state)) / _NORMAL_TAIL
                if -2.0 * math.log(1.0 - uniform(state)) > excess * excess:
                    return math.copysign(_NORMAL_TAIL + excess, x)
        if _height_in(_NORMAL_HEIGHTS, layer, state) < math.exp(-0.5 * x * x):
            return x


@inline
def branch(key: State, number: int, state: State) -> None:
    """Overwrite `state` with the start of stream `number` of a key, by SplitMix64's hash."""
    for word in range(4):
        z = key[word] + np.uint64(number) * np.uint64(0x9E3779B97F4A7C15)
        z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        state[word] = z ^ (z >> np.uint64(31))
