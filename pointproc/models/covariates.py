"""Covariates as kernels see them: values on lattices, looked up or interpolated."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcmc.jit import inline, kernel
from pointproc.geometry.box import Box
from pointproc.geometry.vector import Point, replaced, row_of
from pointproc.geometry.window import Floats, Window
from pointproc.models.sinks import Vector

_NODES = 2**18  # at which a function is evaluated


class Raster:
    """A covariate that is constant within each pixel of a regular grid.

    Parameters
    ----------
    values : 2-D array
        ``values[row, column]``, with columns along x and rows along y. For a 3-D window, a
        3-D array indexed (z, y, x). Pixels that lie outside the window may be NaN.
    extent : Box or sequence of (low, high), optional
        The outer edges of the pixels. By default, the window's bounding box.
    origin : {"lower", "upper"}
        Whether row 0 has the lowest y or, as in most image and GIS files, the highest.

    Examples
    --------
    >>> Raster([[1, 2, 3], [4, 5, 6]], extent=[(0, 30), (0, 20)]).values.shape
    (2, 3)
    """

    def __init__(self, values: ArrayLike, extent: Any = None, origin: str = "lower") -> None:
        if origin not in ("lower", "upper"):
            raise ValueError(f"origin must be 'lower' or 'upper', not {origin!r}")
        try:
            pixels: Floats = np.ma.filled(np.ma.array(values, dtype=float, copy=True), np.nan)
        except (TypeError, ValueError):
            raise TypeError(
                "a covariate must be a function f(x, y) or an array of numbers"
            ) from None
        if pixels.ndim not in (2, 3) or not pixels.size:
            raise ValueError(f"a raster must be a 2-D or 3-D array, not of shape {pixels.shape}")
        self.values = np.flip(pixels, -2) if origin == "upper" else pixels
        self.values.flags.writeable = False
        self.extent = extent if extent is None or isinstance(extent, Box) else Box(*extent)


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
    smooth, index, weights = int(lattices.smooth[j]), 0, point
    for axis in range(len(point)):
        at = (point[axis] - lattices.low[j, axis]) * lattices.scale[j, axis]
        cell = min(max(int(at), 0), lattices.shape[j, axis] - 1 - smooth)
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


def _completed(name: str, values: Floats, axes: list[Floats], window: Window) -> Floats:
    """Fill gaps outside the window from their nearest neighbours; refuse gaps inside."""
    missing = ~np.isfinite(values)
    if not missing.any():
        return values
    gaps = np.column_stack([axis[i] for axis, i in zip(axes, np.nonzero(missing), strict=True)])
    inside = window.contains(gaps)
    if inside.any() or missing.all():
        where = ", ".join(f"{value:.8g}" for value in gaps[np.argmax(inside)])
        raise ValueError(
            f"the covariate {name!r} is NaN or infinite inside the window, at ({where})"
        )
    from scipy.ndimage import distance_transform_edt

    return values[
        tuple(distance_transform_edt(missing, return_distances=False, return_indices=True))
    ]


def _from_function(name: str, function: Callable[..., Any], window: Window, plot: Window) -> Floats:
    step = (math.prod(window.lengths) / _NODES) ** (1 / window.dimension)
    axes = [
        np.linspace(low, high, min(max(round((high - low) / step), 1), 2**12) + 1)
        for low, high in window.bounds
    ]
    mesh = np.meshgrid(*axes, indexing="ij")
    with np.errstate(all="ignore"):
        try:
            values = np.broadcast_to(np.asarray(function(*mesh), dtype=float), mesh[0].shape)
        except (TypeError, ValueError):  # written for single numbers, perhaps
            try:
                values = np.vectorize(function, otypes=[float])(*mesh)
            except (TypeError, ValueError) as error:
                raise ValueError(
                    f"the covariate {name!r} must take {', '.join('xyz'[: len(mesh)])} and return "
                    f"a number: {error}"
                ) from error
    return _completed(name, values, axes, plot)


def _from_raster(name: str, raster: Raster, window: Window) -> tuple[Floats, Window]:
    extent = raster.extent or Box(*window.bounds)
    if not raster.values.ndim == extent.dimension == window.dimension:
        raise ValueError(f"the raster {name!r} must have {window.dimension} axes, like the window")
    if not extent.contains(np.transpose(window.bounds)).all():
        raise ValueError(f"the raster {name!r} covers {extent}, not all of the window {window}")
    values = raster.values.T
    centres = [
        low + (np.arange(m) + 0.5) * (high - low) / m
        for m, (low, high) in zip(values.shape, extent.bounds, strict=True)
    ]
    return _completed(name, values, centres, window), extent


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


@kernel
def _means(found: Lattices, points: Floats, like: Point, out: Floats) -> None:
    for row in range(len(points)):
        for j in range(len(out)):
            out[j] += _value(found, j, row_of(points, row, like)) / len(points)


def centred(found: Lattices, points: Floats) -> tuple[Lattices, Floats]:
    """Return covariates less their means at some points, and those means."""
    means = np.zeros(len(found.none))
    _means(found, points, (0.0,) * points.shape[1], means)
    return found._replace(values=found.values - np.repeat(means, np.diff(found.first))), means


def highest(found: Lattices, coefficients: Floats) -> float:
    """Return an upper bound on the trend. Functions share their nodes, so theirs is exact."""
    parts = [
        b * table
        for b, table in zip(coefficients, np.split(found.values, found.first[1:]), strict=False)
    ]
    smooth = sum(part for part, flag in zip(parts, found.smooth, strict=True) if flag)
    rough = sum(part.max() for part, flag in zip(parts, found.smooth, strict=True) if not flag)
    return float(np.max(smooth) + rough)
