"""Edge corrections: the weight of a pair, for the pairs like it that the window hides."""

import functools
import math

import numpy as np

from mcmc.jit import inline, kernel
from mcmc.workers import check_stop
from pointproc.geometry import boundary
from pointproc.geometry.arithmetic.vector import multiply_add
from pointproc.geometry.box import Box
from pointproc.geometry.counting.cells import Indices
from pointproc.geometry.polygon import Polygon
from pointproc.geometry.window import Floats, Window

MOST_WEIGHT = 100.0  # as in spatstat; a pair across the whole window would otherwise swamp all

_ANGLES = 90
_TANGENT = 1e-6  # of a circle
_BLOCK = 2**9  # pairs, whose scratch stays in the nearest cache


def _arc_series() -> Floats:
    """Return the coefficients of arccos(1 - u) / sqrt(u) on (0, 1), highest power first."""
    fitted = np.polynomial.Chebyshev.interpolate(
        lambda u: 2 * np.arcsin(np.sqrt(u / 2)) / np.sqrt(u), 15, (0, 1)
    )
    return fitted.convert(kind=np.polynomial.Polynomial).coef[::-1].astype(float)


_SERIES = _arc_series()


@inline
def _half_arc(gap: float, inverse: float) -> float:
    """Return arccos(gap / r) to 12 digits, or 0 beyond r. Unlike acos, this runs in vectors."""
    u, odd, even = max(1 - gap * inverse, 0.0), 0.0, 0.0
    for k in range(len(_SERIES) // 2):  # two sums, as each step waits for the last
        odd = multiply_add(odd, u * u, _SERIES[2 * k])
        even = multiply_add(even, u * u, _SERIES[2 * k + 1])
    return math.sqrt(u) * (odd * u + even)


@inline
def _quarter(first: float, second: float) -> float:
    """Return what two neighbouring sides cut off their quarter of the circle."""
    return min(first + second, math.pi / 2)


@inline
def _block_of_arcs(
    gaps: Floats,
    sides: tuple[float, float],
    centres: Indices,
    distance: Floats,
    reach: float,
    rows: Indices,
    scratch: Floats,
    out: Floats,
) -> None:
    """`gaps` is (point, axis), to the nearer side. `rows` and `scratch` are room to work in."""
    xs, ys, values, count = scratch[0], scratch[1], scratch[2], 0
    for k in range(len(centres)):
        i, out[k] = np.uint64(centres[k]), 1.0
        gap = min(gaps[i, 0], gaps[i, 1])
        if gap < reach:  # predictable, unlike a comparison with the pair's own distance
            r, at = distance[k], np.uint64(count)
            xs[at], ys[at], values[at], rows[at] = gaps[i, 0], gaps[i, 1], r, k
            count += gap < r
    if 2 * reach > min(sides[0], sides[1]):
        for k in range(count):
            inverse = 1 / values[k]
            a, b = _half_arc(xs[k], inverse), _half_arc(ys[k], inverse)
            c, d = _half_arc(sides[0] - xs[k], inverse), _half_arc(sides[1] - ys[k], inverse)
            outside = _quarter(a, b) + _quarter(b, c) + _quarter(c, d) + _quarter(d, a)
            values[k] = 2 * math.pi / max(2 * math.pi - outside, 2 * math.pi / MOST_WEIGHT)
    else:
        for k in range(count):
            inverse = 1 / values[k]
            a, b = _half_arc(xs[k], inverse), _half_arc(ys[k], inverse)
            values[k] = 2 * math.pi / (2 * math.pi - a - b - _quarter(a, b))
    for k in range(count):
        out[np.uint64(rows[k])] = values[k]


@kernel
def _arcs_in_box(
    gaps: Floats,
    sides: tuple[float, float],
    centres: Indices,
    distance: Floats,
    reach: float,
    rows: Indices,
    scratch: Floats,
    out: Floats,
) -> None:
    for start in range(0, len(centres), _BLOCK):
        end = start + _BLOCK
        _block_of_arcs(
            gaps,
            sides,
            centres[start:end],
            distance[start:end],
            reach,
            rows,
            scratch,
            out[start:end],
        )


class Isotropic:
    """Ripley's (1976) weight: one over the share of the circle through a partner that is inside."""

    def __init__(self, window: Window, points: Floats, reach: float) -> None:
        self._window, self._points = window, window._to_local(points)
        if isinstance(window, Polygon):
            self._clearance = boundary.distances(window._boundary, self._points, reach)
        else:
            self._gaps = np.minimum(self._points, window.lengths - self._points)

    def __call__(self, centres: Indices, partners: Indices, distance: Floats) -> Floats:
        window = self._window
        if not isinstance(window, Polygon):
            reach = float(distance.max(initial=0.0))
            (x, y), weights = window.lengths, np.empty(len(centres))
            rows, scratch = np.empty(_BLOCK, np.int32), np.empty((3, _BLOCK))
            _arcs_in_box(self._gaps, (x, y), centres, distance, reach, rows, scratch, weights)
            return weights
        weights = np.ones(len(centres))
        cut = np.flatnonzero(self._clearance[centres] < distance)
        centres, radii = centres[cut], distance[cut]
        shares = boundary.arcs_inside(window._boundary, self._points, centres, radii)
        # A circle that the boundary does not cross is wholly inside, or wholly outside.
        if (whole := np.minimum(shares, 1 - shares) < _TANGENT).any():
            on_circle = self._points[centres[whole]] + np.outer(
                radii[whole], [np.cos(1), np.sin(1)]
            )
            shares[whole] = window.contains(on_circle + window.low)
        weights[cut] = 1 / np.maximum(shares, 1 / MOST_WEIGHT)
        return weights


@functools.lru_cache(maxsize=1024)
def _overlaps(window: Polygon, radius: float) -> Floats:
    """Return the share of a polygon that its shifted copy covers, over half a turn."""
    import shapely

    check_stop()
    local = shapely.transform(window.geometry, lambda points: points - window.low)
    angles = np.arange(_ANGLES) * math.pi / _ANGLES
    shifts = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    copies = [shapely.transform(local, functools.partial(np.add, shift)) for shift in shifts]
    shares = shapely.area(shapely.intersection(local, copies)) / local.area
    return np.append(shares, shares[0])


class Translation:
    """Ohser and Stoyan's (1981) weight: the window over its overlap with a shifted copy.

    In a polygon the overlap is computed on a polar grid of shifts, and interpolated. The grid
    depends on the polygon alone.
    """

    def __init__(self, window: Window, points: Floats, reach: float) -> None:
        self._window, self._points = window, points
        if isinstance(window, Polygon):
            from scipy.interpolate import RegularGridInterpolator

            radii, step = [0.0], window.volume / window.geometry.length / 8
            while radii[-1] <= min(reach, math.hypot(*window.lengths)):
                radii.append(radii[-1] + max(step, radii[-1] / 10))
            table = [np.ones(_ANGLES + 1), *(_overlaps(window, radius) for radius in radii[1:])]
            angles = np.linspace(0, math.pi, _ANGLES + 1)
            self._share = RegularGridInterpolator(
                (radii, angles), table, bounds_error=False, fill_value=None
            )

    def __call__(self, centres: Indices, partners: Indices, distance: Floats) -> Floats:
        shift = self._points.take(partners, axis=0) - self._points.take(centres, axis=0)
        if isinstance(self._window, Box):
            share = math.prod(
                1 - np.abs(gap) / side
                for gap, side in zip(shift.T, self._window.lengths, strict=True)
            )
        else:
            share = self._share((distance, np.arctan2(shift[:, 1], shift[:, 0]) % math.pi))
        return 1 / np.maximum(share, 1 / MOST_WEIGHT)
