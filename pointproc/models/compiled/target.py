"""A model in a window, as kernels see it.

Every model has a density proportional to exp(theta . T(x)). The vector T holds the number of
points of each type, then the trend's statistics, then the interaction's. A sampler asks for
the `effect` of one more point, judges it by `log_intensity`, and may then `record` it.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import boolean

from mcmc.jit import dispatched, inline, intrinsic
from mcmc.xoshiro import State, below
from pointproc.geometry.arithmetic.vector import Point, replaced
from pointproc.geometry.neighbourhood.grid import Grid, count_close
from pointproc.geometry.window import Floats
from pointproc.models.compiled.sinks import (
    Adding,
    Collecting,
    Jumps,
    Sink,
    Vector,
    Weighting,
    change,
    emit,
    jumps_of,
    shifted,
)
from pointproc.models.interaction import Places

_FEW = 8  # statistics of an interaction that are kept in registers


@dispatched
def covariates_at(trend: Any, point: Point) -> Vector:
    """Return the value of each of a trend's covariates."""
    raise NotImplementedError


class NoTrend(NamedTuple):
    """A trend with no covariates."""

    unused: int = 0

    def covariates_at(self, point: Point) -> Vector:
        return ()


class WithCore(NamedTuple):
    """The pairs within a hard core, then the statistics of an interaction."""

    core2: float
    interaction: Any

    def change(self, grid: Grid, point: Point, type_: int, sink: Sink) -> Sink:
        sink = shifted(emit(sink, 0, count_close(grid, point, self.core2)), 1)
        return shifted(change(self.interaction, grid, point, type_, sink), -1)

    def jumps(self) -> Jumps:
        return None if (own := jumps_of(self.interaction)) is None else [self.core2, *own]


@dispatched
def effect(target: "Target", grid: Grid, point: Point, type_: int) -> Vector:
    """Return what a sampler needs to know of T(x + point) - T(x), where x is in the grid."""
    raise NotImplementedError


@dispatched
def record(
    target: "Target", grid: Grid, point: Point, type_: int, delta: Vector, sign: float, out: Floats
) -> None:
    """Add T(x + point) - T(x) to `out`, or subtract it. The grid is as it was for `effect`."""
    raise NotImplementedError


@dispatched
def term_count(target: "Target") -> int:
    """Return the length of T. For a few statistics it is known while compiling."""
    raise NotImplementedError


@dispatched
def store_changes(
    target: "Target", grid: Grid, point: Point, type_: int, out: Floats, start: int
) -> float:
    """Write T(x + point) - T(x) from ``out[start]`` on; return the log conditional intensity."""
    raise NotImplementedError


class Target(NamedTuple):
    """Everything that defines a density."""

    region: Any
    trend: Any
    interaction: Any
    weights: Vector  # turn an effect into a log conditional intensity
    log_bound: float  # on the conditional intensity; infinite if none is known
    types: tuple[int, ...]  # (), or the number of types or of marks if there are several
    layout: Any  # what else a subclass needs


class _FewStatistics(Target):
    """The effect is the change in every statistic. `layout` has a zero for the interaction's."""

    def effect(self, grid: Grid, point: Point, type_: int) -> Vector:
        nothing = self.layout
        for j in range(len(nothing)):
            nothing = replaced(nothing, j, -0.0)  # which the compiler knows to add nothing
        changes = change(self.interaction, grid, point, type_, Collecting(nothing, 0)).values
        return (1.0,) + covariates_at(self.trend, point) + changes  # noqa: RUF005

    def record(
        self, grid: Grid, point: Point, type_: int, delta: Vector, sign: float, out: Floats
    ) -> None:
        for j in range(len(delta)):
            out[j] += sign * delta[j]

    def term_count(self) -> int:
        return len(self.weights)

    def store_changes(self, grid: Grid, point: Point, type_: int, out: Floats, start: int) -> float:
        delta = effect(self, grid, point, type_)
        for j in range(len(delta)):
            out[np.uint64(start + j)] = delta[j]
        return log_intensity(self, delta)


class _ManyStatistics(Target):
    """The effect is the log conditional intensity alone, so its cost follows the neighbours.

    `layout` holds theta, the interaction's first term, and the term of each type and covariate.
    """

    def effect(self, grid: Grid, point: Point, type_: int) -> Vector:
        theta, first, places = self.layout
        values = (0.0,) + covariates_at(self.trend, point)  # noqa: RUF005
        row = np.uint64(type_ * (len(places) > 1))  # a mark has no beta of its own
        total = theta[row]
        for j in range(1, len(values)):
            place = places[row, j - 1]
            if place >= 0:
                total += theta[place] * values[j]
        return (change(self.interaction, grid, point, type_, Weighting(theta, total, first)).total,)

    def record(
        self, grid: Grid, point: Point, type_: int, delta: Vector, sign: float, out: Floats
    ) -> None:
        _, first, places = self.layout
        values = (0.0,) + covariates_at(self.trend, point)  # noqa: RUF005
        row = np.uint64(type_ * (len(places) > 1))
        out[row] += sign
        for j in range(1, len(values)):
            place = places[row, j - 1]
            if place >= 0:
                out[place] += sign * values[j]
        change(self.interaction, grid, point, type_, Adding(out, sign, first))

    def term_count(self) -> int:
        return len(self.layout[0])

    def store_changes(self, grid: Grid, point: Point, type_: int, out: Floats, start: int) -> float:
        theta, total = self.layout[0], 0.0
        row = out[start : start + len(theta)]
        for j in range(len(row)):
            row[j] = 0.0
        record(self, grid, point, type_, self.weights, 1.0, row)
        for j in range(len(row)):
            total += theta[j] * row[j]
        return total


def make_target(
    region: Any,
    trend: Any,
    interaction: Any,
    theta: Floats,
    places: Places,
    codes: int,
    bound: float,
) -> Target:
    """Return the density in the form that suits it. `places` are those of the trend's terms."""
    types, several = len(places), (codes,) if codes > 1 else ()
    first = int(places.max(initial=types - 1)) + 1
    if types == 1 and len(theta) - first <= _FEW:
        zeros = (0.0,) * (len(theta) - first)
        return _FewStatistics(
            region, trend, interaction, tuple(theta.tolist()), bound, several, zeros
        )
    return _ManyStatistics(
        region, trend, interaction, (1.0,), bound, several, (theta.copy(), first, places)
    )


@intrinsic
def is_typed(_: Any, target: Any) -> Any:
    """Tell whether there are several types. This is known while compiling."""
    several = len(target[Target._fields.index("types")]) > 0
    return boolean(target), lambda context, *_: context.get_constant(boolean, several)


@inline
def draw_type(target: Target, rng: State) -> int:
    """Return a type, each with the same probability."""
    return below(rng, (*target.types, 1)[0]) if len(target.types) else 0


@inline
def log_intensity(target: Target, delta: Vector) -> float:
    """Return the log of the conditional intensity that belongs to an effect."""
    total = target.weights[0] * delta[0]
    for j in range(1, len(delta)):
        total += target.weights[j] * delta[j]
    return total
