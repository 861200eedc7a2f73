"""A model in a window, as kernels see it.

Every model has a density proportional to exp(theta . T(x)). The vector T holds the number of
points of each type, then the trend's statistics, then the interaction's. Samplers and
estimators know a model only through `change`: what one more point adds to T.
"""

from typing import Any, NamedTuple

from mcmc.jit import dispatched, inline
from mcmc.xoshiro import State, below
from pointproc.geometry.grid import Grid
from pointproc.geometry.vector import Point, replaced

Vector = tuple[float, ...]

#: Stands for log 0. It is finite, so that 0 * log 0 = 0, and outweighs any other term.
FORBIDDEN = -1e9


@dispatched
def added(term: Any, grid: Grid, point: Point, kind: int) -> Vector:
    """Return what a point that is not in the grid would add to a term's statistics."""
    raise NotImplementedError


class Nothing(NamedTuple):
    """A term with no statistics: no trend, or no interaction."""

    unused: int = 0

    def added(self, grid: Grid, point: Point, kind: int) -> Vector:
        return ()


class Target(NamedTuple):
    """Everything that defines a density."""

    region: Any
    trend: Any
    interaction: Any
    no_points: Vector  # a zero for each type
    theta: Vector
    ceiling: float  # bounds the log conditional intensity, if points only repel


@inline
def is_typed(target: Target) -> bool:
    """Tell whether there are several types. This is known while compiling."""
    return len(target.no_points) > 1


@inline
def draw_kind(target: Target, rng: State) -> int:
    """Return a type, each with the same probability."""
    return below(rng, len(target.no_points)) if is_typed(target) else 0


@inline
def change(target: Target, grid: Grid, point: Point, kind: int) -> Vector:
    """Return T(x + point) - T(x), where x is what the grid holds."""
    return (
        replaced(target.no_points, kind, 1.0)
        + added(target.trend, grid, point, kind)
        + added(target.interaction, grid, point, kind)
    )


@inline
def log_intensity(target: Target, delta: Vector) -> float:
    """Return the log of the conditional intensity that belongs to a change."""
    total = target.theta[0] * delta[0]
    for j in range(1, len(delta)):
        total += target.theta[j] * delta[j]
    return total
