"""Arithmetic on several numbers at once, for formulas that are too hot to call the C library.

A formula is plain Python on `Lanes`. It runs once, while a kernel is compiled, and each operation
writes a vector instruction. exp, log and arctan are series with errors below 1e-8, which is
the rounding of statistics.
"""

import math
from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from mcmc.jit import intrinsic
from pointproc.geometry.arithmetic.vector import LANES, address

_I32, _I64 = ir.IntType(32), ir.IntType(64)
_MANTISSA = 52
_ROUNDER = 1.5 * 2.0**_MANTISSA  # adding it leaves a whole number in the low bits
_ROOT_HALF = 0x3FE6A09E667F3BCD  # the bits of 1 / sqrt(2)


class Lanes:
    """A vector of floats in a function that is being compiled."""

    def __init__(self, builder: Any, vector: Any) -> None:
        self.builder, self.vector = builder, vector

    @classmethod
    def of(cls, builder: Any, values: Sequence[Any]) -> "Lanes":
        """Return a vector of some scalars."""
        vector = ir.VectorType(ir.DoubleType(), len(values))(ir.Undefined)
        for lane, value in enumerate(values):
            vector = builder.insert_element(vector, value, _I32(lane))
        return cls(builder, vector)

    def _raw(self, other: "Lanes | float") -> Any:
        kind = self.vector.type
        return other.vector if isinstance(other, Lanes) else kind([float(other)] * kind.count)

    def _apply(self, operation: str, first: "Lanes | float", second: "Lanes | float") -> "Lanes":
        result = getattr(self.builder, operation)(self._raw(first), self._raw(second))
        return Lanes(self.builder, result)

    def __add__(self, other: "Lanes | float") -> "Lanes":
        return self._apply("fadd", self, other)

    def __sub__(self, other: "Lanes | float") -> "Lanes":
        return self._apply("fsub", self, other)

    def __mul__(self, other: "Lanes | float") -> "Lanes":
        return self._apply("fmul", self, other)

    def __truediv__(self, other: "Lanes | float") -> "Lanes":
        return self._apply("fdiv", self, other)

    def __neg__(self) -> "Lanes":
        return self._apply("fsub", -0.0, self)

    def inverse(self) -> "Lanes":
        """Return the reciprocal."""
        return self._apply("fdiv", 1, self)

    def if_below(
        self, limit: "Lanes | float", yes: "Lanes | float", no: "Lanes | float"
    ) -> "Lanes":
        """Return `yes` in the lanes that are below a limit, and else `no`, as for a NaN."""
        below = self.builder.fcmp_ordered("<", self.vector, self._raw(limit))
        return Lanes(self.builder, self.builder.select(below, self._raw(yes), self._raw(no)))

    def at_most(self, limit: "Lanes | float") -> "Lanes":
        """Return the smaller of two."""
        return self.if_below(limit, self, limit)

    def at_least(self, limit: "Lanes | float") -> "Lanes":
        """Return the larger of two."""
        return self.if_below(limit, limit, self)

    def lane(self, index: int) -> Any:
        """Return one of the scalars."""
        return self.builder.extract_element(self.vector, _I32(index))

    def total(self) -> Any:
        """Return the sum of the lanes, whose number is a power of two."""
        count = self.vector.type.count // 2
        if not count:
            return self.lane(0)
        low, high = (
            self.builder.shuffle_vector(
                self.vector, self.vector, ir.VectorType(_I32, count)([*range(k, k + count)])
            )
            for k in (0, count)
        )
        return Lanes(self.builder, self.builder.fadd(low, high)).total()

    def _call(self, name: str, *others: "Lanes | float") -> "Lanes":
        kind, values = self.vector.type, list(map(self._raw, (self, *others)))
        function = cgutils.get_or_insert_function(
            self.builder.module,
            ir.FunctionType(kind, [kind] * len(values)),
            f"llvm.{name}.v{kind.count}f64",
        )
        return Lanes(self.builder, self.builder.call(function, values))

    def _times_plus(self, factor: "Lanes | float", term: "Lanes | float") -> "Lanes":
        return self._call("fmuladd", factor, term)

    def _series(self, coefficients: Sequence[float]) -> "Lanes":
        """Sum a power series by Estrin's scheme, in which few steps wait for each other."""
        terms: list[Any] = list(coefficients)
        power = self
        while len(terms) > 1:
            paired = [
                power._times_plus(b, a) for a, b in zip(terms[::2], terms[1::2], strict=False)
            ]
            terms, power = paired + terms[2 * len(paired) :], power * power
        return terms[0]

    def _bits(self) -> Any:
        return self.builder.bitcast(self.vector, ir.VectorType(_I64, self.vector.type.count))

    def _whole(self, value: int) -> Any:
        return ir.VectorType(_I64, self.vector.type.count)([value] * self.vector.type.count)

    def _from_bits(self, bits: Any) -> "Lanes":
        return Lanes(self.builder, self.builder.bitcast(bits, self.vector.type))

    def sqrt(self) -> "Lanes":
        """Return the square root."""
        return self._call("sqrt")

    def exp2(self) -> "Lanes":
        """Return 2 to the power of numbers between -1000 and 1000."""
        shifted, builder = self + _ROUNDER, self.builder
        rest = self - (shifted - _ROUNDER)
        series = rest._series([math.log(2) ** k / math.factorial(k) for k in range(8)])
        exponent = builder.shl(shifted._bits(), self._whole(_MANTISSA))
        return self._from_bits(builder.add(series._bits(), exponent))

    def log2(self) -> "Lanes":
        """Return the logarithm to base 2 of numbers that are not negative; about -1023 for 0."""
        builder, bits = self.builder, self._bits()
        bits = builder.add(bits, self._whole((1023 << _MANTISSA) - _ROOT_HALF))
        biased = builder.lshr(bits, self._whole(_MANTISSA))
        exponent = self._from_bits(builder.or_(biased, self._whole(1023 + _MANTISSA << _MANTISSA)))
        fraction = builder.and_(bits, self._whole((1 << _MANTISSA) - 1))
        near_one = self._from_bits(builder.add(fraction, self._whole(_ROOT_HALF)))
        s = (near_one - 1) / (near_one + 1)
        series = (s * s)._series([2 / math.log(2) / k for k in range(1, 10, 2)])
        return s._times_plus(series, exponent - (2.0**_MANTISSA + 1023))

    def angle(self, x: "Lanes") -> "Lanes":
        """Return the angle of the point (x, self), which is neither below the x axis nor at 0."""
        across = x.at_least(-x)
        low, high = self.at_most(across), self.at_least(across)
        eighth = high * math.tan(math.pi / 8)
        t = low.if_below(eighth, low, low - high) / low.if_below(eighth, high, low + high)
        series = (t * t)._series([(-1) ** k / (2 * k + 1) for k in range(11)])
        angle = t._times_plus(series, low.if_below(eighth, 0, math.pi / 4))
        angle = self.if_below(across, angle, -angle + math.pi / 2)
        return x.if_below(0, -angle + math.pi, angle)


@intrinsic
def angle(_: Any, y: Any, x: Any) -> Any:
    """Return ``atan2(y, x)`` for y >= 0, without a call or a branch."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return Lanes.of(builder, args[:1] * 2).angle(Lanes.of(builder, args[1:] * 2)).lane(0)

    return y(y, x), generate


@intrinsic
def exponentiate(_: Any, values: Any, offset: Any) -> Any:
    """Replace eight values from `offset` on by their exponentials, kept within 2^±1000."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = address(context, builder, values, args[0], args[1])
        place = builder.bitcast(first, ir.VectorType(ir.DoubleType(), LANES).as_pointer())
        power = Lanes(builder, builder.load(place, align=8)) * (1 / math.log(2))
        builder.store(power.at_least(-1000).at_most(1000).exp2().vector, place, align=8)
        return context.get_dummy_value()

    return types.void(values, types.int64), generate
