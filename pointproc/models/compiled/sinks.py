"""Where an interaction sends what one more point would add to its statistics.

A sink is an immutable tuple, so that it can live in registers. Emitting returns the next one.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types

from mcmc.jit import dispatched, intrinsic
from pointproc.geometry.arithmetic.vector import Point, replaced
from pointproc.geometry.neighbourhood.grid import Grid
from pointproc.geometry.window import Floats

Vector = tuple[float, ...]
Sink = Any
Jumps = list[float] | None

#: Real changes are rounded to a multiple of this. Their sums are then exact, so they neither
#: depend on the order of the neighbours nor drift over a long run.
QUANTUM = 2.0**-26
ROUNDER = 1.5 * 2**52 * QUANTUM  # adding and subtracting it does that

#: The most that a pair may add to a statistic that has no bound, for sums to stay exact.
LARGEST = 2.0**20


@intrinsic
def rounded(_: Any, value: Any) -> Any:
    """Return a number as a float that is a multiple of `QUANTUM`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        number = context.cast(builder, args[0], value, types.float64)
        if not isinstance(value, types.Float):
            return number
        shift = number.type(ROUNDER)
        return builder.fsub(builder.fadd(number, shift), shift)

    return types.float64(value), generate


@dispatched
def emit(sink: Sink, index: int, value: float) -> Sink:
    """Add `value` to the change in statistic number `index`, and return the sink to go on with."""
    raise NotImplementedError


@dispatched
def shifted(sink: Sink, by: int) -> Sink:
    """Return the sink with its statistics numbered from a later one."""
    raise NotImplementedError


@dispatched
def change(interaction: Any, grid: Grid, point: Point, type_: int, sink: Sink) -> Sink:
    """Emit what a point that is not in the grid would add to an interaction's statistics."""
    raise NotImplementedError


def jumps_of(*interactions: Any) -> Jumps:
    """Return the squared distances from a point at which alone the changes jump, if known.

    An interaction whose changes are constant between such circles lists them in a method `jumps`.
    """
    found = [one.jumps() if callable(getattr(one, "jumps", 0)) else None for one in interactions]
    return None if None in found else [square for some in found for square in some or ()]


class Collecting(NamedTuple):
    """Keeps each of a few changes, so that an accepted proposal needs no second search."""

    values: Vector
    first: int

    def emit(self, index: int, value: float) -> "Collecting":
        values, added = self.values, rounded(value)
        for j in range(len(values)):
            values = replaced(
                values, j, values[j] + added if j == self.first + index else values[j]
            )
        return Collecting(values, self.first)

    def shifted(self, by: int) -> "Collecting":
        return Collecting(self.values, self.first + by)


class Weighting(NamedTuple):
    """Sums the changes times their natural parameters: the log conditional intensity."""

    theta: Floats
    total: float
    first: int

    def emit(self, index: int, value: float) -> "Weighting":
        j = np.uint64(self.first + index)
        if j < np.uint64(len(self.theta)):
            return Weighting(self.theta, self.total + self.theta[j] * rounded(value), self.first)
        return self

    def shifted(self, by: int) -> "Weighting":
        return Weighting(self.theta, self.total, self.first + by)


class Adding(NamedTuple):
    """Adds the changes to the running statistics, or to a row of a design matrix."""

    totals: Floats
    sign: float
    first: int

    def emit(self, index: int, value: float) -> "Adding":
        j = np.uint64(self.first + index)
        if j < np.uint64(len(self.totals)):
            self.totals[j] += self.sign * rounded(value)
        return self

    def shifted(self, by: int) -> "Adding":
        return Adding(self.totals, self.sign, self.first + by)
