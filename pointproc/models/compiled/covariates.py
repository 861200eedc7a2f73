"""Covariates as kernels see them: values on lattices, looked up or interpolated."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc.jit import as_int, inline, kernel
from pointproc.geometry.arithmetic.vector import Point, replaced, row_of
from pointproc.geometry.polygon import Polygon
from pointproc.geometry.rasters.raster import Raster, filled
from pointproc.geometry.window import Floats, Window
from pointproc.models.compiled.sinks import Vector

NODES = 2**18  # at which a function is evaluated


class Lattices(NamedTuple):
    """The covariates of a trend. Lattice j starts at ``values[first[j]]``, with x slowest."""

    values: Floats
    first: NDArray[np.int64]
    smooth: NDArray[np.bool_]  # whether to interpolate between nodes, or to look up a pixel
    low: Floats  # (covariate, axis), from the window's low corner
    scale: Floats  # (covariate, axis)
    shape: NDArray[np.int64]  # (covariate, axis)
    none: Vector

    def covariates_at(self, point: Point) -> Vector:
        found = self.none
        for j in range(len(found)):
            found = replaced(found, j, _value(self, j, point))
        return found


@inline
def _value(lattices: Lattices, j: int, point: Point) -> float:
    smooth, index, weights = as_int(lattices.smooth[j]), 0, point
    for axis in range(len(point)):
        at = (point[axis] - lattices.low[j, axis]) * lattices.scale[j, axis]
        cell = min(max(as_int(at), 0), lattices.shape[j, axis] - 1 - smooth)
        index = index * lattices.shape[j, axis] + cell
        weights = replaced(weights, axis, at - cell)
    index += lattices.first[j]
    if not smooth:
        return lattices.values[index]
    total = 0.0
    for corner in range(1 << len(point)):
        weight, offset = 1.0, 0
        for axis in range(len(point)):
            up = corner >> axis & 1
            weight *= weights[axis] if up else 1 - weights[axis]
            offset = offset * lattices.shape[j, axis] + up
        total += weight * lattices.values[index + offset]
    return total


def _completed(
    name: str, values: Floats, axes: list[Floats], window: Window, notes: Sequence[str] = ()
) -> Floats:
    """Fill gaps outside the window from their nearest neighbours; refuse gaps inside."""
    missing = ~np.isfinite(values)
    if not missing.any():
        return values
    gaps = np.column_stack([axis[i] for axis, i in zip(axes, np.nonzero(missing), strict=True)])
    inside = window.contains(gaps)
    if inside.any() or missing.all():
        causes = "".join(f" ({note})" for note in notes)
        where = ", ".join(f"{value:.8g}" for value in gaps[np.argmax(inside)])
        raise ValueError(
            f"the covariate {name!r} is NaN or infinite inside the window, at ({where}). Look "
            f"there for missing data{causes}, a level with no name, or the logarithm of 0"
        )
    return filled(values)


def evaluated(name: str, function: Callable[..., Any], *axes: Floats) -> Floats:
    """Call a user's function of the coordinates, which may be written for single numbers."""
    with np.errstate(all="ignore"):
        try:
            return np.broadcast_to(np.asarray(function(*axes), dtype=float), axes[0].shape)
        except (TypeError, ValueError):
            try:
                return np.vectorize(function, otypes=[float])(*axes)
            except (TypeError, ValueError) as error:
                raise ValueError(
                    f"the covariate {name!r} must take {', '.join('xyz'[: len(axes)])} and return "
                    f"a number: {error}"
                ) from error


def exactly_at(name: str, covariate: Any, points: Floats, window: Window) -> Floats:
    """Return a covariate at some points of a window, with no lattice in between."""
    if isinstance(covariate, Raster):
        return covariate._in_window(points, window, name)
    return evaluated(name, covariate, *points.T)


def axes_over(window: Window, nodes: int = NODES) -> list[Floats]:
    """Return the axes of a grid over a window, with about so many nodes."""
    step = (math.prod(window.lengths) / nodes) ** (1 / window.dimension)
    return [
        np.linspace(low, high, min(max(round((high - low) / step), 1), 2**12) + 1)
        for low, high in window.bounds
    ]


def _from_function(name: str, function: Callable[..., Any], window: Window, plot: Window) -> Floats:
    axes = axes_over(window)
    values = evaluated(name, function, *np.meshgrid(*axes, indexing="ij"))
    return _completed(name, values, axes, plot)


def _from_raster(name: str, raster: Raster, window: Window) -> tuple[Floats, Window]:
    raster, name = raster._for(window), getattr(raster, "name", name)  # a spline has its source's
    extent = raster._placed(window, name)
    values = raster.values.T
    centres = [
        low + (np.arange(m) + 0.5) * (high - low) / m
        for m, (low, high) in zip(values.shape, extent.bounds, strict=True)
    ]
    return _completed(name, values, centres, window, raster.notes), extent


def lattices(covariates: Mapping[str, Any], window: Window, plot: Window) -> Lattices:
    """Lay covariates out over a window. Beyond `plot`, a raster continues as at its edge."""
    tables, extents = [], []
    for name, covariate in covariates.items():
        if isinstance(covariate, Raster):
            table, extent = _from_raster(name, covariate, plot)
        else:
            table, extent = _from_function(name, covariate, window, plot), window
        tables.append(table)
        extents.append(extent)
    smooth = np.array([not isinstance(covariate, Raster) for covariate in covariates.values()])
    shape = np.array([table.shape for table in tables])
    return Lattices(
        values=np.concatenate([table.ravel() for table in tables]),
        first=np.cumsum([0, *(table.size for table in tables)]),
        smooth=smooth,
        low=np.array([extent.low for extent in extents]) - window.low,
        scale=(shape - smooth[:, None]) / np.array([extent.lengths for extent in extents]),
        shape=shape,
        none=(0.0,) * len(tables),
    )


@inline
def total_at(found: Lattices, point: Point) -> float:
    """Return the sum of all the lattices at a point."""
    total = 0.0
    for j in range(len(found.smooth)):
        total += _value(found, j, point)
    return total


@kernel
def _values(found: Lattices, points: Floats, like: Point, out: Floats) -> None:
    for j in range(out.shape[1]):
        for row in range(len(points)):
            out[row, j] = _value(found, j, row_of(points, row, like))


def values_at(found: Lattices, points: Floats) -> Floats:
    """Return (point, covariate) values. The points are measured from the window's low corner."""
    out = np.empty((len(points), len(found.smooth)))
    _values(found._replace(none=()), np.ascontiguousarray(points), (0.0,) * points.shape[1], out)
    return out


def less(found: Lattices, centres: Floats) -> Lattices:
    """Return covariates less a value for each."""
    if not centres.any():
        return found
    return found._replace(values=found.values - np.repeat(centres, np.diff(found.first)))


def centred(found: Lattices, points: Floats) -> tuple[Lattices, Floats]:
    """Return covariates less their means at some points, and those means."""
    means = values_at(found, points).sum(axis=0) / max(len(points), 1)
    return less(found, means), means


def combined(found: Lattices, coefficients: Floats) -> Lattices:
    """Return lattices that add up to a trend: one for all the covariates that share their nodes."""
    sums: dict[bytes, tuple[int, Floats]] = {}
    for j, b in enumerate(coefficients):
        nodes = np.hstack([found.smooth[j], found.low[j], found.scale[j], found.shape[j]]).tobytes()
        part = b * found.values[found.first[j] : found.first[j + 1]]
        sums[nodes] = j, part + sums[nodes][1] if nodes in sums else part
    kept, tables = (list(column) for column in zip(*sums.values(), strict=True))
    first = np.cumsum([0, *map(len, tables)])
    layout = found.smooth[kept], found.low[kept], found.scale[kept], found.shape[kept]
    return Lattices(np.concatenate(tables), first, *layout, ())


@functools.lru_cache(maxsize=8)
def _in_use(window: Window, axes: tuple[tuple[float, float, int], ...]) -> NDArray[np.bool_]:
    """Tell which nodes can affect a window, from the first node, spacing and count on each axis."""
    import shapely

    assert isinstance(window, Polygon)
    x, y = (start + step * np.arange(count) for start, step, count in axes)
    near = window.geometry.buffer(1.1 * math.hypot(axes[0][1], axes[1][1]))
    return shapely.contains_xy(near, window.low[0] + x[:, None], window.low[1] + y[None, :])


def highest(parts: Lattices, window: Window) -> float:
    """Return an upper bound, in a window, on the sum of some lattices. For one it is tight."""
    total = 0.0
    for j, shape in enumerate(parts.shape):
        table = parts.values[parts.first[j] : parts.first[j + 1]].reshape(shape)
        steps = 1 / parts.scale[j]
        if isinstance(window, Polygon):
            starts = parts.low[j] + (not parts.smooth[j]) * steps / 2
            table = table[_in_use(window, tuple(zip(starts, steps, shape, strict=True)))]
        else:
            ends = np.clip((np.outer([0, 1], window.lengths) - parts.low[j]) // steps, 0, shape - 1)
            table = table[tuple(slice(max(a - 1, 0), b + 2) for a, b in ends.T.astype(int))]
        total += float(table.max())
    return total
